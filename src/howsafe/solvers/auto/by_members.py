"""The route of the default method for a series system of many members, such as the links of a chain.

Their design points are known from the formula, and among many variables the full search is slow. The density
of `modes.members` is sampled, and three checks stand in for that search:

1. Wide samples of the typical members must show no second design point.
2. A short subset simulation must not give a far greater pf.
3. Its failed samples must lie where the density reaches: the weight that each would have had shows that.

If a check fails, the case goes on to the full search.
"""

import numpy as np

from howsafe.arrays import Floats
from howsafe.solvers.auto.case import Case, Solved
from howsafe.solvers.auto.full_search import scan_agrees, short_scan
from howsafe.solvers.estimate import Strategy
from howsafe.solvers.modes.exploration import MANY_VARIABLES
from howsafe.solvers.modes.find import Depth, find_modes
from howsafe.solvers.modes.members import member_mixture, member_points
from howsafe.solvers.modes.multimodal import matters
from howsafe.solvers.modes.shares import mixture_proposal
from howsafe.solvers.problem import System
from howsafe.solvers.sampling.mixture_sampling import sample
from howsafe.solvers.sampling.stopping import with_sampling_notes

# The variance of one sample, over pf squared, up to which this route is worth its calls.
_MOST_VARIANCE = 200
# A failure is out of reach if a sample there would make up this share of the estimate. So small a share of
# the simulation's failures may be out of reach.
_HEAVY, _MOST_UNREACHED = 0.1, 0.03
_MOST_TRIED, _WIDE_SAMPLES = 32, 200


def by_members(case: Case) -> Solved | None:
    problem, effort = case.problem, case.effort
    system = problem.system() if problem.dimension > MANY_VARIABLES else None
    if not (system and system.batches and system.complete and case.modes.logs.size):
        return None
    if _has_second_design_point(system, case.random):
        return None
    points, mixture = member_points(case.modes)[0], member_mixture(problem, case.modes, case.random)
    budget = effort.budget(max(int(_MOST_VARIANCE / effort.cov**2), effort.min_samples))
    result = sample(problem, mixture_proposal(mixture, points), effort, budget)
    lost = np.logaddexp(case.modes.unresolved, case.modes.unmet(result.pf))
    if not result.sound(effort)[0] or matters(lost, result.pf, effort)[0]:
        return None
    scan = short_scan(case)
    if not scan.reached or not scan_agrees(scan, result.pf[0]):
        return None
    if _unreached(mixture.memberships(scan.failed)[1], result.pf[0] * result.samples[0]) > _MOST_UNREACHED:
        return None

    estimate = result.estimate(result.samples, np.full((1, problem.dimension), np.nan))
    estimate = with_sampling_notes(estimate.with_details(pf_check=np.array([scan.pf])), np.zeros(1), effort)
    estimate = case.described(estimate, Strategy.IMPORTANCE_SAMPLING, points, result.shares)
    return Solved(estimate, mixture, points, np.ones(points.shape[1], dtype=bool))


def _unreached(log_weights: Floats, total: float) -> float:
    return float(np.mean(log_weights > np.log(_HEAVY * total)))


def _has_second_design_point(system: System, random: np.random.Generator) -> bool:
    """One member stands for all that have the same form of formula."""
    batched = {index for batch in system.batches for index in batch.members}
    typical = [index for batch in system.batches for index in batch.typical]
    others = [index for index in range(len(system.cut_sets)) if index not in batched]
    for index in (*typical[:: -(-len(typical) // _MOST_TRIED)], *others):
        cut_set = system.cut_sets[index]
        if len(cut_set.margins) == 1:
            margin, alone = cut_set.margins[0], System((cut_set,))
            first = find_modes(margin, Depth.BRANCHES, system=alone)
            found = find_modes(margin, Depth.WIDE_SAMPLES, random, known=first, samples=_WIDE_SAMPLES)
            if np.logaddexp(found.log_total, found.unresolved)[0] > first.log_total[0] + 0.01:
                return True
    return False
