"""The mean of a result over the parameters, tail included, by adaptive importance sampling.

The draws of a posterior end at about three and a half standard deviations, and a predictive pf often lies
beyond. Wide samples of the parameters show where density times result is great, a mixture is fitted there
by the cross-entropy method, and fresh samples of it are weighted with the exact density.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from howsafe.arrays import Floats
from howsafe.learning.draws import Draws
from howsafe.learning.predictive.space import ParameterSpace
from howsafe.solvers.estimate import Z95
from howsafe.solvers.sampling.low_rank_mixture import LowRankMixture, fit_mixture, tempered
from howsafe.solvers.sampling.stopping import more_samples
from howsafe.solvers.weights import MOST_TAIL_INDEX, effective_size, hill_index

# Neighbouring points may share a solver's random numbers, so errors are measured on batches of them too.
_BATCHES = 16
# An error from so few batches is itself uncertain: Student's factor over the normal one, at 95%.
_FEW_BATCHES = stdtrit(_BATCHES - 1, 0.975) / Z95
_MOST_ROUNDS = 6
# No more than an analysis takes in one batch, so that it can treat them as draws.
_MOST_AT_ONCE = 4096
# A fit is good once its sample is worth this share of as many points from the ideal density.
_GOOD_FIT = 0.25
# Whatever is fitted, these shares stay on the draws and on the wide samples.
_BULK_SHARE, _WIDE_SHARE = 0.1, 0.06
# A point with less weight than this adds nothing that a double would show.
_NO_WEIGHT = 1e-40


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

    points: Floats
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


@dataclass
class Weighting:
    """`measure` takes points and a stream of random numbers. A round of the fit has `size` points."""

    space: ParameterSpace
    measure: Measuring
    random: np.random.Generator
    size: int

    def __post_init__(self) -> None:
        self._stream = 0
        self.mixture = self._defended(LowRankMixture([], np.zeros(0)), wide_share=2.0)
        self.pool = [self.batch(self.size)]

    def batch(self, count: int) -> Batch:
        points = self.random.permutation(self.mixture.draw(count, self.random), axis=1)
        logs, draws = self.space.at(points)
        with np.errstate(over="ignore"):
            weights = np.exp(logs + self.mixture.memberships(points)[1] - self.space.log_integral[0])
        kept = np.flatnonzero(weights > _NO_WEIGHT)
        log_density = logs - 0.5 * (points**2).sum(axis=0)
        return self._measured(points[:, kept], weights[kept], log_density[kept], draws.take(kept), count)

    def _measured(
        self, points: Floats, weights: Floats, log_density: Floats, draws: Draws, count: int
    ) -> Batch:
        self._stream += 1
        measure = self.measure(draws, self._stream)
        if measure.evidence is not None:
            weights = weights * np.nan_to_num(measure.evidence)
        return Batch(points, weights, log_density, measure, count)

    def beyond_draws(self) -> Floats:
        """What the first, wide sample found of each mean where the draws do not go."""
        first = self.pool[0]
        return np.abs(first.terms[first.log_density < self.space.least_drawn]).sum(axis=0) / first.count

    def of_draws(self) -> WeightedMean:
        """The plain mean over the draws."""
        count = self.space.draws.count
        batch = self._measured(self.space.points, np.ones(count), np.zeros(count), self.space.draws, count)
        return summed([batch], None)

    def fit(self) -> None:
        for _ in range(_MOST_ROUNDS):
            masses = [_masses(batch) for batch in self.pool]
            if not any(each.any() for each in masses):
                self.pool.append(self.batch(self.size))
                continue
            if len(masses) > 1 and effective_size(masses[-1]) > _GOOD_FIT * self.size:
                return
            # A round counts for as much as it is worth, and a first one is flattened until it can be fitted.
            least = 20 + 5 * len(self.space.points)
            with np.errstate(divide="ignore"):
                weights = np.concatenate(
                    [tempered(np.log(x), least) * effective_size(x) if x.any() else x for x in masses]
                )
            points, used = np.hstack([batch.points for batch in self.pool]), weights > 1e-9 * weights.max()
            fitted = fit_mixture(points[:, used], weights[used], effective_size(weights), 6, self.random)
            if (
                self.space.has_peaks
            ):  # these may be far narrower than a fit can be, and only need their shares
                bulk = self.space.bulk
                shares = bulk.memberships(points[:, used])[0] @ weights[used] / weights[used].sum()
                fitted = LowRankMixture([*fitted.parts, *bulk.parts], np.append(fitted.weights, shares) / 2)
            self.mixture = self._defended(fitted, _WIDE_SHARE)
            self.pool.append(self.batch(self.size))

    def mean(self, cov: float, most: int) -> WeightedMean:
        """From the last round of the fit, and more points until the error is reached or `most` are spent."""
        batches = self.pool[-1:]
        while True:
            found, done = summed(batches, self.space.log_integral[1]), sum(batch.count for batch in batches)
            error = np.max(found.cov, keepdims=True)
            hopeless = not done * error[0] ** 2 < 16 * most * cov**2
            if found.is_sound(cov) or done >= most or (hopeless and len(batches) > 1):
                return found
            wanted = max(more_samples(done, error, cov)[0], done + self.size)
            batches = [*batches, self.batch(min(int(min(wanted, most)) - done, _MOST_AT_ONCE))]

    def _defended(self, fitted: LowRankMixture, wide_share: float) -> LowRankMixture:
        bulk, wide = self.space.bulk, self.space.wide
        # What was survived is averaged over the whole posterior, and that needs points of its own.
        survived = self._stream and self.pool[0].measure.evidence is not None
        bulk_share = 1.0 if survived or not fitted.parts else _BULK_SHARE
        parts = [*fitted.parts, *(part.widened() for part in fitted.parts), *bulk.parts, *wide.parts]
        shares = [
            0.6 * fitted.weights,
            0.4 * fitted.weights,
            bulk_share * bulk.weights,
            wide_share * wide.weights,
        ]
        return LowRankMixture(parts, np.concatenate(shares))


def _masses(batch: Batch) -> Floats:
    """How much each point matters to the results, which count alike."""
    sizes = np.abs(batch.terms)
    return (sizes / np.maximum(sizes.sum(axis=0), np.finfo(float).tiny)).sum(axis=1)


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
