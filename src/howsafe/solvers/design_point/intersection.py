"""The cut sets that matter in an intersection of events, by branch and bound.

If each event is a union of cut sets, their intersection has a cut set for every way to pick one from each.
Eight inspections with two branches give 256, nearly all of which are far too improbable to matter.

A choice from the first k events contains all the choices that complete it, so its probability bounds theirs:

    P(C_1 and ... and C_n) <= P(C_1 and ... and C_k) <= Phi(-beta_k)

where beta_k is the distance of its design point. The most probable partial choice is extended first. The
search ends when every bound that is left is negligible beside a complete cut set, in every case.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from howsafe.arrays import Floats
from howsafe.solvers.design_point.joint import joint_design_point
from howsafe.solvers.design_point.multinormal import log_probability
from howsafe.solvers.problem import CutSet

# In logarithms: all that is left out together, over the most probable cut set; and a probability so small
# that it never matters.
_NEGLIGIBLE, _REMOTE = np.log(1e-3), np.log(1e-30)
_REACH = 12.0  # the distance of a plane with that remote probability
_STEPS, _TOLERANCE, _LATTICE_POINTS = 40, 1e-2, 16


class _Choice(NamedTuple):
    """One cut set from each of the first `depth` events, and the log of a bound on its probability."""

    cut_set: CutSet
    depth: int
    bound: Floats


def probable_cut_sets(events: Sequence[Sequence[CutSet]], most_searches: int) -> list[CutSet] | None:
    """None if so many searches do not settle it."""
    size = events[0][0].margins[0].size
    waiting, found = [_Choice(CutSet(()), 0, np.zeros(size))], list[CutSet]()
    best, searches = np.full(size, _REMOTE), 0
    while waiting:
        bounds = np.array([each.bound for each in waiting])
        if found and (np.logaddexp.reduce(bounds, axis=0) < best + _NEGLIGIBLE).all():
            break
        parent = waiting.pop(int((bounds - best).max(axis=1).argmax()))
        if (searches := searches + len(events[parent.depth])) > most_searches:
            return None
        for more in events[parent.depth]:
            cut_set = CutSet(parent.cut_set.margins + more.margins, parent.cut_set.exact and more.exact)
            planes = joint_design_point(cut_set.margins, _STEPS, _TOLERANCE, reach=_REACH)
            if parent.depth + 1 < len(events):
                bound = np.minimum(log_ndtr(-planes.least_distance), parent.bound)
                waiting.append(_Choice(cut_set, parent.depth + 1, bound))
            else:
                found.append(cut_set)
                logs = np.where(planes.converged, log_probability(planes, _LATTICE_POINTS), -np.inf)
                best = np.fmax(best, logs)
    return found
