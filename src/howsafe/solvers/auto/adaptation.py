"""Fits the density that one case is sampled from to the failures that it shows.

Whatever is fitted, a fixed share stays on each design point and on one wide normal, and each fitted
part has a widened copy. A poor fit then costs samples, but hides nothing that was found. The fit is that
of the cross-entropy method with a normal mixture (Kurtz and Song 2013).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, softmax

from howsafe.arrays import Floats
from howsafe.solvers.design_point.search import norm
from howsafe.solvers.modes.exploration import MANY_VARIABLES, Exploration
from howsafe.solvers.modes.multimodal import SHARE_POWER
from howsafe.solvers.problem import Problem
from howsafe.solvers.sampling.low_rank_mixture import (
    LowRankMixture,
    Normal,
    clusters,
    fit_mixture,
    fit_normal,
    tempered,
)
from howsafe.solvers.weights import effective_size

_WIDE_SHARE, _ANCHOR_SHARE, _WIDENED_SHARE = 0.04, 0.15, 0.3
_MOST_ROUNDS = 10
# A round's estimate of the variance is trusted from so many effective failures on.
_TRUSTED_FAILURES = 60
# Another round is not worth it once the final sample would be within this factor of what fitting has cost.
_WORTH_FITTING = 2.5
# A fitted part with less of the weight is dropped. A new fit gets this share, and the earlier ones the rest.
_LEAST_EARNED, _NEW_SHARE = 0.003, 0.6
_MOST_NUMBERS = 2_000_000
_MOST_FITTED = 20_000


@dataclass(frozen=True)
class Adapted:
    """`variance` is that of one sample, over pf squared. The failed samples come with weights."""

    mixture: LowRankMixture
    pf: float
    cov: float
    variance: float
    failed: Floats
    weights: Floats


class Adapter:
    """`seen` are failed samples of subset simulation, of which about every fifth is independent."""

    def __init__(
        self, problem: Problem, found: Exploration, seen: Floats, index: float, random: np.random.Generator
    ) -> None:
        self.problem, self.random = problem, random
        self.anchors = _anchors(found, random)
        self.wide = Normal(np.zeros(problem.dimension), max(index / 1.5, 1.3) ** 2)
        marks = np.hstack([found.design_points, found.landmarks])
        few_directions = 0 < marks.shape[1] <= problem.dimension / 4 and not found.chain_samples.size
        self.directions = (
            np.linalg.qr(marks)[0] if few_directions and problem.dimension > MANY_VARIABLES else None
        )
        self.fitted = LowRankMixture([], np.zeros(0))
        if seen.shape[1] > 10:
            self.fitted = self._fit(seen, np.ones(seen.shape[1]), seen.shape[1] / 5, 4)
        self.shares = self.anchors.weights
        # A mode that only random walks found is roughly placed, and its first samples understate it.
        self.least_rounds = 3 if found.chain_samples.size and problem.dimension > 3 else 1

    def _mixture(self) -> LowRankMixture:
        return _defended(self.wide, self.anchors, self.shares, self.fitted)

    def refined(self, cov: float, scale: int) -> Adapted:
        """Sample and fit in turn, until more of that would cost more than it saves in reaching `cov`."""
        count, anchors = self.problem.dimension, len(self.anchors.parts)
        pool: list[tuple[Floats, Floats]] = []
        length = spent = min(scale * (1000 + 20 * count + 20 * anchors), _MOST_NUMBERS // count)
        for round_ in range(1, _MOST_ROUNDS + 1):
            mixture = self._mixture()
            u = mixture.draw(length, self.random)
            u = u[:, self.problem.values(u[:, None, :])[0] <= 0]
            if not u.shape[1]:
                return Adapted(mixture, 0.0, np.inf, np.inf, u, np.zeros(0))
            memberships, logs = mixture.memberships(u)
            weights = np.exp(logs - logs.max())
            size = effective_size(weights)
            pf, variance = weights.sum() / length * np.exp(logs.max()), length / size - 1
            pool.append((u, tempered(logs, 30 + count) * size))
            failed, weights = np.hstack([x for x, _ in pool]), np.concatenate([w for _, w in pool])
            self._reweigh(memberships[1:] @ pool[-1][1] / size)
            enough = size > _TRUSTED_FAILURES and variance / cov**2 < _WORTH_FITTING * spent
            if (enough and round_ >= max(self.least_rounds, 2 * (scale > 1))) or round_ == _MOST_ROUNDS:
                break
            kept = np.argsort(-weights)[:_MOST_FITTED]
            self._add(self._fit(failed[:, kept], weights[kept], effective_size(weights[kept]), 10 + scale))
            length = min(int(length * (1.3 if size > 30 else 2)), _MOST_NUMBERS // count)
            spent += length
        return Adapted(self._mixture(), pf, 1 / np.sqrt(size), variance, failed, weights / weights.sum())

    def _fit(self, failed: Floats, weights: Floats, size: float, most: int) -> LowRankMixture:
        """Among very many variables only along the design points: noise in the rest ruins the weights."""
        if (basis := self.directions) is None:
            return fit_mixture(failed, weights, size, most, self.random)
        along = basis.T @ failed
        across = (failed**2).sum(axis=0) - (along**2).sum(axis=0)
        bulk = float(np.average(across, weights=weights)) / (basis.shape[0] - basis.shape[1])
        fitted = fit_mixture(along, weights, size, most, self.random)
        parts = [
            Normal(basis @ part.mean, bulk, basis @ part.axes, part.variances)
            for part in fitted.parts
            if part.axes is not None
        ]
        return LowRankMixture(parts, fitted.weights)

    def _reweigh(self, earned: Floats) -> None:
        """Fresh samples say which parts earn their weight."""
        self.shares = earned[: len(self.shares)]
        own = earned[len(self.shares) :].reshape(2, -1).sum(axis=0)
        kept = np.flatnonzero(own > _LEAST_EARNED)
        self.fitted = LowRankMixture([self.fitted.parts[index] for index in kept.tolist()], own[kept])

    def _add(self, new: LowRankMixture) -> None:
        weights = np.append((1 - _NEW_SHARE) * self.fitted.weights, _NEW_SHARE * new.weights)
        self.fitted, self.shares = (
            LowRankMixture([*self.fitted.parts, *new.parts], weights),
            (1 - _NEW_SHARE) * self.shares,
        )


def _anchors(found: Exploration, random: np.random.Generator) -> LowRankMixture:
    """A standard normal on each design point, and on each cluster of the random walks' samples."""
    # Design points without end lie on one round surface, which a fitted normal covers better.
    points = found.design_points if found.complete else found.design_points[:, :16]
    points = np.hstack([points, found.landmarks])
    parts = [Normal(point) for point in points.T]
    weights = softmax(SHARE_POWER * log_ndtr(-norm(points))) if parts else np.zeros(0)
    count, chain_samples = found.chain_samples.shape
    # From one cluster to many: in many dimensions only a large cluster's mean rises above its noise.
    for most in (1, 4, max(8, 60 // count)) if chain_samples else ():
        labels = clusters(found.chain_samples, np.ones(chain_samples), most, random)
        for group in (found.chain_samples[:, labels == label] for label in np.unique(labels)):
            members = group.shape[1]
            fitted = fit_normal(group, np.ones(members), max(members / 2, 1))
            parts += [Normal(fitted.mean), fitted]
            weights = np.append(weights, np.full(2, (members / chain_samples + 1 / most) / 12))
    return LowRankMixture(parts, weights / max(weights.sum(), 1e-300))


def _defended(
    wide: Normal, anchors: LowRankMixture, shares: Floats, fitted: LowRankMixture
) -> LowRankMixture:
    free = np.concatenate([shares, (1 - _WIDENED_SHARE) * fitted.weights, _WIDENED_SHARE * fitted.weights])
    weights = np.append(_WIDE_SHARE, (1 - _WIDE_SHARE - _ANCHOR_SHARE) * free / max(free.sum(), 1e-300))
    weights[1 : 1 + len(shares)] += _ANCHOR_SHARE * anchors.weights
    parts = [wide, *anchors.parts, *fitted.parts, *(part.widened() for part in fitted.parts)]
    return LowRankMixture(parts, weights / weights.sum())
