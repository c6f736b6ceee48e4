"""The proposal for one case: a mixture of low-rank normals that gains components where its points cluster.

    q = wide + fixed normals + fitted normals + a widened copy of each fitted one

The wide part and each fixed normal keep a share whatever is fitted, which is defensive importance sampling
(Hesterberg 1995). A poor fit then costs samples, but it cannot hide a mode that was already known.
"""

from dataclasses import dataclass, field

import numpy as np

from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.sampling.low_rank_mixture import LowRankMixture, Normal, fit_mixture, tempered
from howsafe.solvers.weights import effective_size

# The share of a fitted normal that goes to its widened copy.
_WIDENED_SHARE = 0.3
# A fitted normal with less of the weight is dropped. A new fit gets this share, and the earlier ones the
# rest.
_LEAST_EARNED, _NEW_SHARE = 0.003, 0.6
_MOST_FITTED_POINTS = 20_000


@dataclass
class LowRankProposal:
    """With `directions`, it is fitted along those columns only. Noise in the others would
    ruin the weights.
    """

    fixed: LowRankMixture
    wide: LowRankMixture
    random: np.random.Generator
    fixed_share: float = 0.15
    wide_share: float = 0.04
    most_parts: int = 6
    directions: Floats | None = None
    size: int = 1
    # The points of each round so far, with their weights for the fit.
    pool: list[tuple[Floats, Floats]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._fitted, self._earned_by_fixed = LowRankMixture([], np.zeros(0)), self.fixed.weights
        self._memberships: Floats = np.empty((0, 0))

    @property
    def mixture(self) -> LowRankMixture:
        fitted, count = self._fitted, len(self.fixed.parts)
        free = np.concatenate(
            [self._earned_by_fixed, (1 - _WIDENED_SHARE) * fitted.weights, _WIDENED_SHARE * fitted.weights]
        )
        free = (1 - self.wide_share - self.fixed_share) * free / max(free.sum(), 1e-300)
        free[:count] += self.fixed_share * self.fixed.weights
        weights = np.append(self.wide_share * self.wide.weights, free)
        parts = [*self.wide.parts, *self.fixed.parts, *fitted.parts, *(x.widened() for x in fitted.parts)]
        return LowRankMixture(parts, weights / weights.sum())

    @property
    def pooled(self) -> tuple[Floats, Floats]:
        """The points of all rounds as columns, and their weights."""
        return np.hstack([u for u, _ in self.pool]), np.concatenate([weights for _, weights in self.pool])

    def of(self, cases: Integers) -> "LowRankProposal":
        self._drawn_from = self.mixture
        return self

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Shuffled, so that any part of the points is a sample of the whole mixture."""
        return self._drawn_from.draw(count, random)[None, :, random.permutation(count)]

    def log_weights(self, u: Floats, log_likelihood: Floats) -> Floats:
        """The density is computed only where the likelihood is above zero, and kept for `adapt`."""
        self._weighed = np.flatnonzero(log_likelihood[0] > -np.inf)
        self._memberships, log_ratios = self._drawn_from.memberships(u[0][:, self._weighed])
        logs = log_likelihood.copy()
        logs[0, self._weighed] += log_ratios
        return logs

    def adapt(self, cases: Integers, u: Floats, importance: Floats, is_good: Mask) -> None:
        """A good mixture only has its shares changed, since no later round would test a new fit."""
        counted = importance[0, self._weighed] > 0
        if not counted.any():
            return
        points, weights = u[0][:, self._weighed[counted]], importance[0, self._weighed[counted]]
        # A round counts for its effective size, and an early one is flattened until it can be fitted.
        flattened = tempered(np.log(weights), 30 + len(points))
        self.pool.append((points, flattened * effective_size(weights)))
        self._share_out(self._memberships[len(self.wide.parts) :, counted] @ flattened)
        if not is_good[0]:
            points, weights = self.pooled
            kept = np.argsort(-weights)[:_MOST_FITTED_POINTS]
            self.add_fit(points[:, kept], weights[kept], effective_size(weights[kept]), self.most_parts)

    def add_fit(self, points: Floats, weights: Floats, size: float, most_parts: int) -> None:
        """Adds normals that are fitted to weighted points, which are worth `size` independent ones."""
        new = self._fit(points, weights, size, most_parts)
        shares = np.append((1 - _NEW_SHARE) * self._fitted.weights, _NEW_SHARE * new.weights)
        self._fitted = LowRankMixture([*self._fitted.parts, *new.parts], shares)
        self._earned_by_fixed = (1 - _NEW_SHARE) * self._earned_by_fixed

    def _fit(self, points: Floats, weights: Floats, size: float, most_parts: int) -> LowRankMixture:
        if (basis := self.directions) is None:
            return fit_mixture(points, weights, size, most_parts, self.random)
        along = basis.T @ points
        across = (points**2).sum(axis=0) - (along**2).sum(axis=0)
        bulk = float(np.average(across, weights=weights)) / (basis.shape[0] - basis.shape[1])
        fitted = fit_mixture(along, weights, size, most_parts, self.random)
        parts = [
            Normal(basis @ x.mean, bulk, basis @ x.axes, x.variances)
            for x in fitted.parts
            if x.axes is not None
        ]
        return LowRankMixture(parts, fitted.weights)

    def _share_out(self, earned: Floats) -> None:
        """Each normal's share becomes the part of the latest round's weight that it accounts for."""
        count = len(self.fixed.parts)
        self._earned_by_fixed, of_fitted = earned[:count], earned[count:].reshape(2, -1).sum(axis=0)
        kept = np.flatnonzero(of_fitted > _LEAST_EARNED)
        self._fitted = LowRankMixture([self._fitted.parts[index] for index in kept.tolist()], of_fitted[kept])
