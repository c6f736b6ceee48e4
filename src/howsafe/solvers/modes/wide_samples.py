"""Cheap checks for all cases at once: for another failure mode, and for a region where g is undefined.

A normal with the standard deviation beta meets any half-space at the distance beta with the probability
Phi(-1) = 0.16. So a few hundred wide samples show each mode that matters, unless it is small or thin.
"""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.design_point.search import dot, norm
from howsafe.solvers.modes.failure_modes import SAME_MODE, Modes
from howsafe.solvers.modes.following import follow
from howsafe.solvers.problem import LARGEST_INDEX, Problem, in_blocks

# A failed point this far along the way to a design point's plane belongs to that mode.
EXPLAINED = 0.8
# Enough to meet a half-space as near as beta some thirty times, however flat g is towards it.
WIDE_SAMPLES = 400
# The samples' standard deviation runs from this share of beta up to beta, with beta taken as at least 2.
_NARROWEST, _LEAST_WIDTH = 0.45, 2.0
# More new design points than this suggest a round surface, on which the search would never end.
_MOST_NEW = 24
# A half-space with this share of the first-order pf does not matter.
_SLIGHT = 0.01
_NUMBERS_AT_ONCE = 2**18


def with_other_modes(
    problem: Problem, modes: Modes, random: np.random.Generator, samples: int = WIDE_SAMPLES
) -> Modes:
    """Takes wide samples, and searches from every failed one that no known mode explains."""
    z = random.standard_normal((problem.dimension, samples)) * np.linspace(_NARROWEST, 1, samples)
    width = np.clip(-ndtri_exp(np.minimum(modes.log_total, 0)), _LEAST_WIDTH, LARGEST_INDEX)
    step, size = max(1, _NUMBERS_AT_ONCE // z.size), problem.size
    blocks = in_blocks(size, step)
    failed = np.vstack([problem.take(each).values(z[:, None, :] * width[each, None]) <= 0 for each in blocks])
    reach = np.where(failed, -1e9, np.inf)
    for points in modes.points:
        reach = np.fmax(reach, _reach(points, z, width))
    modes, most = replace(modes, calls=modes.calls + samples), len(modes.logs) + _MOST_NEW
    at_once = 1
    while (cases := np.flatnonzero(reach.min(axis=1) < EXPLAINED)).size:
        if len(modes.logs) > most:
            modes.unresolved[cases] = np.logaddexp(modes.unresolved, modes.log_total)[cases]
            break
        # The strangest first. What they lead to accounts for many of the rest.
        picks = np.argsort(reach[cases], axis=1)[:, :at_once]
        row, turn = np.nonzero(np.take_along_axis(reach[cases], picks, axis=1) < EXPLAINED)
        case, pick = cases[row], picks[row, turn]
        modes, planes = _followed(problem, modes, case, turn, z[:, pick] * width[case])
        reach[case, pick] = np.inf
        for here in (turn == each for each in np.unique(turn)):
            for plane in planes:
                reach[case[here]] = np.fmax(reach[case[here]], _reach(plane[:, here], z, width[case[here]]))
        at_once = min(2 * at_once, max(1, 8 * _NUMBERS_AT_ONCE // (cases.size * problem.dimension)))
    return modes


def _reach(points: Floats, z: Floats, width: Floats) -> Floats:
    """How far each wide sample is on the way to the plane through each case's point: (cases, samples)."""
    with np.errstate(all="ignore"):
        return (points.T @ z) * (width / dot(points, points))[:, None]


def _followed(
    problem: Problem, modes: Modes, cases: Integers, turns: Integers, failed: Floats
) -> tuple[Modes, list[Floats]]:
    """Adds the modes that searches from the failed points find. Also gives planes beyond which all is
    explained.

    `cases` and `turns` give each point's case, and its number within that case.
    """
    found = follow(problem.take(cases), failed)
    known = (norm((modes.points[:, :, cases] - found.point).transpose(1, 0, 2)) < SAME_MODE).any(axis=0)
    # A search that only slid back to a known mode says nothing of a jump near where it began.
    lost = np.fmax(found.jump, np.where(found.converged | known, -np.inf, log_ndtr(-norm(found.point))))
    unresolved, calls = modes.unresolved.copy(), modes.calls.copy()
    np.maximum.at(unresolved, cases, lost)
    np.add.at(calls, cases, found.calls)
    modes = replace(modes, unresolved=unresolved, calls=calls)
    for here in ((turns == each) & found.converged & ~known for each in np.unique(turns)):
        points = np.full((problem.dimension, problem.size), np.nan)
        points[:, cases[here]] = found.point[:, here]
        modes = modes.with_mode(points, ~np.isnan(points[0]))
    # All that lies beyond the surface's tangent where a search began would lead the same way, unless the
    # search overshot a steep flank there and slid away to another mode.
    slid = dot(found.point, found.tangent) < EXPLAINED * dot(found.point, found.point)
    slid &= log_ndtr(-norm(found.tangent)) > modes.log_total[cases] + np.log(_SLIGHT)
    return modes, [
        np.where(found.converged, found.point, np.nan),
        np.where(slid, np.nan, found.tangent / EXPLAINED),
    ]


def undefined_near(problem: Problem, pf: Floats, margin: float) -> tuple[Mask, Integers]:
    """Whether g is undefined within `margin` beyond the reliability index, and the calls spent to see."""
    count, radius = problem.dimension, np.abs(np.clip(-ndtri(np.nan_to_num(pf, nan=0.5)), -8, 8)) + margin
    undefined, calls = np.zeros(problem.size, dtype=bool), np.zeros(problem.size, dtype=int)
    # Where limits can be proven, g is defined.
    unproven = np.flatnonzero(
        np.isnan(problem.enclosure(float(radius.max(initial=0)))).any(axis=0) | problem.evaluation.is_opaque
    )
    directions = np.hstack([np.eye(count), -np.eye(count)])
    if not problem.evaluation.is_opaque:
        scattered = np.random.default_rng(0).standard_normal((count, 64))
        directions = np.hstack([directions, scattered / norm(scattered), directions / 2])
    step = max(1, _NUMBERS_AT_ONCE // directions.size)
    for first in range(0, len(unproven), step):
        cases = unproven[first : first + step]
        g = problem.take(cases).values(directions[:, None, :] * radius[cases, None])
        undefined[cases], calls[cases] = np.isnan(g).any(axis=1), directions.shape[1]
    return undefined, calls
