"""The mean of a result over the uncertain parameters, tail included, with the adaptive importance sampler.

    mean = E_q[ result(theta) p(theta) / q(theta) ]

The draws of a posterior end at about 3.5 standard deviations, and much of a predictive pf often lies beyond
them. So a first, wide sample shows where the density times the result is great, q is fitted there, and fresh
samples of q are weighted with the exact posterior density p.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from howsafe.arrays import Floats, Integers
from howsafe.learning.draws import Draws
from howsafe.learning.predictive.space import ParameterSpace
from howsafe.solvers.estimate import Z95, Effort
from howsafe.solvers.sampling.adaptive.adaptation import Schedule, adapt
from howsafe.solvers.sampling.adaptive.estimate import sample
from howsafe.solvers.sampling.adaptive.integrand import Integrand, Ratios, Terms
from howsafe.solvers.sampling.adaptive.low_rank_proposal import LowRankProposal
from howsafe.solvers.sampling.low_rank_mixture import LowRankMixture
from howsafe.solvers.weights import MOST_TAIL_INDEX, hill_index

# Neighbouring points may share a solver's random numbers, so errors are measured on batches of them too.
_BATCHES = 16
# An error from so few batches is itself uncertain: Student's factor over the normal one, at 95%.
_FEW_BATCHES = stdtrit(_BATCHES - 1, 0.975) / Z95
_MOST_ROUNDS = 7
# No more than an analysis takes in one batch, so that it can treat them as draws.
_MOST_AT_ONCE = 4096
# A fit is good once its sample is worth this share of as many points from the ideal density.
_GOOD_FIT = 0.25
# The shares that stay on the draws and on the wide samples. The first round is mostly wide.
_BULK_SHARE, _WIDE_SHARE, _FIRST_WIDE_SHARE = 0.09, 0.05, 2 / 3
# What was survived is averaged over the whole posterior, and that needs more points among the draws.
_BULK_SHARE_WITH_EVIDENCE = 0.45
# A point with less log density than this adds nothing that a double would show, and is not solved.
_NO_DENSITY = -100


@dataclass(frozen=True)
class Measure:
    """Results at points of the parameters: `values` is (points, results), with NaN where there is none.

    `evidence` is the probability of what was survived, which weighs the points too. `source` is the caller's.
    """

    values: Floats
    evidence: Floats | None = None
    source: Any = None


@dataclass(frozen=True)
class Batch:
    """The mean of a result is the sum of `weights` times values, over `count`."""

    weights: Floats
    log_density: Floats
    measure: Measure
    count: int

    @property
    def terms(self) -> Floats:
        return self.weights[:, None] * np.nan_to_num(self.measure.values, posinf=0, neginf=0)


@dataclass(frozen=True)
class WeightedMean:
    """`cov` is the error over the mean of the absolute value. The mean rests on `batches`."""

    mean: Floats
    cov: Floats
    tail_index: float
    batches: list[Batch]

    def is_sound(self, cov: float) -> bool:
        return bool(np.all(self.cov <= cov)) and self.tail_index <= MOST_TAIL_INDEX


Measuring = Callable[[Draws, int], Measure]


class Weighting(Integrand):
    """`measure` takes points and a stream of random numbers. A round of the fit has `size` points.

    It begins with one wide round, which may be all that the caller needs.
    """

    def __init__(
        self, space: ParameterSpace, measure: Measuring, random: np.random.Generator, size: int
    ) -> None:
        self.space, self.measure, self.random, self.size = space, measure, random, size
        self._stream = 0
        self._rounds: list[Batch] = []
        self._final: list[Batch] = []
        bulk = LowRankMixture(space.bulk.parts, space.bulk.weights / space.bulk.weights.sum())
        self._proposal = LowRankProposal(bulk, space.wide, random, _BULK_SHARE, _FIRST_WIDE_SHARE)
        adapt(self, self._proposal, Schedule(size, most_rounds=1, least_rounds=2), 1.0, random)
        has_evidence = self._rounds[0].measure.evidence is not None
        self._proposal.wide_share = _WIDE_SHARE
        self._proposal.fixed_share = _BULK_SHARE_WITH_EVIDENCE if has_evidence else _BULK_SHARE

    @property
    def most_points(self) -> int:
        return _MOST_AT_ONCE

    def terms(self, cases: Integers, u: Floats, random: np.random.Generator, fitting: bool) -> Terms:
        logs, draws = self.space.at(u[0])
        logs, log_normal = logs - self.space.log_integral[0], -0.5 * (u[0] ** 2).sum(axis=0)
        kept = np.flatnonzero(logs + log_normal > _NO_DENSITY)
        measure = self._measured(draws.take(kept))
        self._latest = kept, (logs + log_normal)[kept] + self.space.log_integral[0], measure
        values = np.zeros((measure.values.shape[1], 1, len(logs)))
        values[:, 0, kept] = np.nan_to_num(measure.values, posinf=0, neginf=0).T
        log_likelihood = np.full((1, len(logs)), -np.inf)
        with np.errstate(divide="ignore"):
            evidence = 1.0 if measure.evidence is None else np.nan_to_num(measure.evidence)
            log_likelihood[0, kept] = logs[kept] + np.log(evidence)
        # The error of a mean is taken over the mean of the absolute value, which is never near zero.
        return Terms(log_likelihood, {"means": Ratios(np.abs(values))})

    def record(self, u: Floats, log_weights: Floats, fitting: bool) -> None:
        kept, log_density, measure = self._latest
        with np.errstate(over="ignore"):
            batch = Batch(np.exp(log_weights[0, kept]), log_density, measure, u.shape[2])
        (self._rounds if fitting else self._final).append(batch)

    def least_error(self) -> float:
        return float(np.max(self._so_far().cov))

    def _so_far(self) -> WeightedMean:
        return summed(self._final, self.space.log_integral[1])

    def _measured(self, draws: Draws) -> Measure:
        self._stream += 1
        return self.measure(draws, self._stream)

    def beyond_draws(self) -> Floats:
        """What the first, wide sample found of each mean where the draws do not go."""
        first = self._rounds[0]
        return np.abs(first.terms[first.log_density < self.space.least_drawn]).sum(axis=0) / first.count

    def of_draws(self) -> WeightedMean:
        """The plain mean over the draws."""
        measure, count = self._measured(self.space.draws), self.space.draws.count
        weights = np.ones(count) if measure.evidence is None else np.nan_to_num(measure.evidence)
        return summed([Batch(weights, np.zeros(count), measure, count)], None)

    def mean(self, cov: float, most: int) -> WeightedMean:
        """Fits the proposal, and then samples until the error is reached or `most` points are spent."""
        schedule = Schedule(
            self.size,
            longest=self.size,
            most_rounds=_MOST_ROUNDS - 1,
            trusted_points=_GOOD_FIT * self.size,
            final_over_spent=np.inf,
            empty_rounds=_MOST_ROUNDS,
        )
        adapt(self, self._proposal, schedule, cov, self.random)
        return self.sampled(cov, self.size, most)

    def sampled(self, cov: float, first: int, most: int) -> WeightedMean:
        """From fresh points of the proposal as it is."""
        self._final = []
        sample(self, self._proposal, Effort(cov), first, max(most, first), self.random)
        return self._so_far()


def summed(batches: list[Batch], integral_error: float | None) -> WeightedMean:
    """Without the error of the density's integral, or with evidence, the weights are made to add to one."""
    terms, weights = np.vstack([x.terms for x in batches]), np.concatenate([x.weights for x in batches])
    count, scale = sum(batch.count for batch in batches), np.abs(terms).sum(axis=0)
    with np.errstate(all="ignore"):
        if integral_error is None or batches[0].measure.evidence is not None:
            total, expected, integral_error = weights.sum(), weights / weights.sum(), 0.0
        else:
            total, expected = count, np.full(len(weights), 1 / len(weights))
        deviations = (terms - expected[:, None] * terms.sum(axis=0)) / scale
        sums = np.array([part.sum(axis=0) for part in np.array_split(deviations, _BATCHES)])
        variance = np.maximum((deviations**2).sum(axis=0), (sums**2).sum(axis=0) * _BATCHES / (_BATCHES - 1))
        cov = np.sqrt(variance * _FEW_BATCHES**2 + integral_error**2)
        shape = hill_index(
            np.sort(np.abs(terms / scale)[:, scale > 0].sum(axis=1))[None, -max(len(terms) // 20, 5) :]
        )
    # A result that is zero beside others that are not, as where there are no such columns, has no error.
    cov = np.where(scale > 0, cov, 0 if scale.any() else np.inf)
    rescaled = [replace(batch, weights=batch.weights * count / total) for batch in batches]
    return WeightedMean(terms.sum(axis=0) / total, cov, float(shape[0]), rescaled)
