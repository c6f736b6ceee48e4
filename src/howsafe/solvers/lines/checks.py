"""Tests the proofs that line sampling rests on, by the sign of g itself at wide points of each case.

Lines count the failures of each cut set, and trust that the cut sets together are the failure domain. For a
convex cut set they also trust that all of it lies beyond the plane through its design point. Neither claim is
used here: g is evaluated as it was written, and a single point that disagrees refutes the proof.
"""

import numpy as np
from scipy.special import ndtri_exp

from howsafe.arrays import Integers, Mask
from howsafe.solvers.design_point.search import dot
from howsafe.solvers.lines.bundles import Branches
from howsafe.solvers.problem import LARGEST_INDEX, Problem, in_blocks
from howsafe.solvers.proof import is_convex

# With a standard deviation of about beta, a tenth of these points fall in any half-space as near as beta.
_POINTS = 64
# The search for a design point is not exact, so a failure may lie this share of the way to its plane.
_SHORT_OF_THE_PLANE = 0.9
_NUMBERS_AT_ONCE = 2**18


def refuted(problem: Problem, branches: Branches, random: np.random.Generator) -> tuple[Mask, Integers]:
    """The cases in which a point contradicts a proof, and the calls that the test took."""
    cut_sets, found = branches.system.cut_sets, np.zeros(problem.size, dtype=bool)
    is_split = problem.system() is not None
    convex = [np.all([is_convex(margin) for margin in each.margins], axis=0) for each in cut_sets]
    if not (is_split or np.any(convex)):
        return found, np.zeros(problem.size, dtype=int)
    z = random.standard_normal((problem.dimension, 1, _POINTS)) * np.linspace(0.5, 1, _POINTS)
    widths = np.clip(-ndtri_exp(np.minimum(branches.log_total, 0)), 2, LARGEST_INDEX / 4)
    for cases in in_blocks(problem.size, max(1, _NUMBERS_AT_ONCE // z.size)):
        u = z * widths[cases, None]
        g = problem.take(cases).values(u)
        in_any = np.zeros(g.shape, dtype=bool)
        for cut_set, modes, is_one_region in zip(cut_sets, branches.modes, convex, strict=True):
            margins = (each.take(cases).values(u) for each in cut_set.margins) if is_split else [g]
            in_any |= (inside := np.all([each <= 0 for each in margins], axis=0))
            for point in modes.points[:1, :, cases, None]:
                is_short = dot(point, u) < _SHORT_OF_THE_PLANE * dot(point, point)
                found[cases] |= is_one_region[cases] & (inside & is_short).any(axis=1)
        found[cases] |= np.where(in_any, g > 0, g <= 0).any(axis=1)
    each_point = 1 + is_split * sum(len(each.margins) for each in cut_sets)
    return found, np.full(problem.size, each_point * _POINTS)
