"""The routes of the default method that need no fitted density: plain Monte Carlo, and proofs."""

from dataclasses import replace

import numpy as np

from howsafe.arrays import Floats
from howsafe.solvers.auto.case import Case, Solved
from howsafe.solvers.design_point.search import norm
from howsafe.solvers.estimate import Strategy
from howsafe.solvers.modes.shares import LEAST_SHARE, modes_among, shares_among
from howsafe.solvers.problem import LARGEST_INDEX, View
from howsafe.solvers.proof import proven
from howsafe.solvers.sampling.low_rank_mixture import LowRankMixture
from howsafe.solvers.sampling.monte_carlo import monte_carlo

# Beyond these normal scores lie probabilities of 1e-19 and 1e-13.
_WEAKER_RADII = (9, 7.5)
# The plain samples that bound pf where no failure was found: of an external program, and of anything else.
_EXTERNAL_SAMPLES, _SAMPLES = 10_000, 2_000_000


class _UndefinedAsSafe(View):
    def values(self, u: Floats) -> Floats:
        return np.nan_to_num(self.inner.values(u), nan=1.0)


def by_plain_samples(case: Case) -> Solved | None:
    if not case.is_common:
        return None
    estimate = monte_carlo(_UndefinedAsSafe(case.problem), case.effort, threads=1)
    points, failed = case.form.point[:, case.form.converged], case.u[:, case.g <= 0]
    if case.form.start_value[0] > 0:
        points = case.modes.points[case.modes.logs[:, 0] > np.log(LEAST_SHARE), :, 0].T
        points = modes_among(points, failed, np.ones(failed.shape[1]) / failed.shape[1])
    points, corners = case.polished(points)
    estimate = case.described(estimate, Strategy.MONTE_CARLO, points, shares_among(points, failed)[None])
    return Solved(estimate, LowRankMixture.standard(case.problem.dimension), points, corners)


def by_proof(case: Case) -> Solved | None:
    is_mode_in_reach = (norm(case.modes.points[:, :, 0].T) < LARGEST_INDEX - 1).any()
    if is_mode_in_reach or (case.g <= 0).any():
        return None
    cases, estimate = proven(case.problem, LARGEST_INDEX)
    return Solved(estimate) if cases.size else None


def without_a_failure(case: Case) -> Solved:
    """No search found one. Unless there is a proof, only plain samples give a bound that assumes nothing."""
    for radius in _WEAKER_RADII:
        cases, estimate = proven(case.problem, radius)
        if cases.size:
            return Solved(estimate)
    most = case.effort.budget(_EXTERNAL_SAMPLES if case.problem.evaluation.is_external else _SAMPLES)
    return Solved(
        monte_carlo(_UndefinedAsSafe(case.problem), replace(case.effort, max_calls=most), threads=1)
    )
