"""Draws from all peaks of a posterior in their right shares, by adaptive importance sampling.

The proposal is a mixture of Student distributions, refitted to its own weighted samples (Cappé, Douc,
Guillin, Marin and Robert 2008). It gains a component wherever it falls shortest (Raftery and Bao 2010).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from howsafe.arrays import Floats
from howsafe.learning.peaks.climbing import LogOf
from howsafe.solvers.weights import effective_size

# Tails that are heavier than a posterior's keep the weights bounded.
_FREEDOM = 5
_POINTS_A_ROUND, _MOST_ROUNDS = 2**13, 25
# The share of its points that a sample must be worth for the proposal to count as fitted.
_FITTED = 0.6
# This share of the points is spread evenly, so that a component that seems light can prove otherwise.
_DEFENSIVE = 0.2
# The final sample grows until it is worth twice the draws, or has so many points for each.
_MOST_POINTS_A_DRAW = 50


@dataclass(frozen=True)
class Mixture:
    """Centres are (m, k), and the columns of the (m, k, k) axes span each component."""

    shares: Floats
    centres: Floats
    axes: Floats

    @property
    def _drawn_shares(self) -> Floats:
        return (1 - _DEFENSIVE) * self.shares / self.shares.sum() + _DEFENSIVE / len(self.shares)

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        which = random.choice(len(self.shares), count, p=self._drawn_shares)
        z = random.standard_normal((count, self.centres.shape[1]))
        z /= np.sqrt(random.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        points = self.centres[which]
        for index, axes in enumerate(self.axes):
            points[which == index] += z[which == index] @ axes.T
        return points

    def distances(self, points: Floats) -> Floats:
        """(m, n) squared distances from each centre, in its own standard deviations."""
        inverses = np.linalg.inv(self.axes)
        return np.array(
            [
                (((points - c) @ inverse.T) ** 2).sum(axis=1)
                for c, inverse in zip(self.centres, inverses, strict=True)
            ]
        )

    def log_terms(self, points: Floats) -> Floats:
        """(m, n): each component's part of the density, up to one constant."""
        power = (_FREEDOM + self.centres.shape[1]) / 2
        scale = np.log(self._drawn_shares) - np.linalg.slogdet(self.axes)[1]
        return scale[:, None] - power * np.log1p(self.distances(points) / _FREEDOM)


def weighted_sample(
    log_of: LogOf, mixture: Mixture, draws: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """(n, k) points, and weights that add up to one."""

    def one_round() -> tuple[Floats, Floats, Floats]:
        points = mixture.sample(_POINTS_A_ROUND, random)
        terms = mixture.log_terms(points)
        return points, log_of(points) - logsumexp(terms, axis=0), terms

    for _ in range(_MOST_ROUNDS):
        points, log_weights, terms = one_round()
        weights = softmax(log_weights)
        if effective_size(weights) > _FITTED * len(weights):
            break
        mixture = _refitted(mixture, points, weights, softmax(terms, axis=0))
    points, log_weights = points[:0], log_weights[:0]  # a sample that was picked for its worth is biased
    while len(points) < _MOST_POINTS_A_DRAW * draws:
        more = one_round()
        points, log_weights = np.vstack([points, more[0]]), np.append(log_weights, more[1])
        if effective_size(softmax(log_weights)) > 2 * draws:
            break
    return points, softmax(log_weights)


def _refitted(mixture: Mixture, points: Floats, weights: Floats, belonging: Floats) -> Mixture:
    """One step of expectation-maximisation, and a new component at the heaviest point."""
    count = points.shape[1]
    nearness = (_FREEDOM + count) / (_FREEDOM + mixture.distances(points))
    centres, axes = mixture.centres.copy(), mixture.axes.copy()
    for index, own in enumerate(weights * belonging):
        if not own.sum() > np.sqrt(np.finfo(float).tiny):
            continue
        # What is known counts as a few points for each axis, so that a few heavy ones cannot collapse it.
        trust = effective_size(own) / (effective_size(own) + 3 * count)
        pulls = own * nearness[index] / (own @ nearness[index])
        centres[index] += trust * (pulls @ points - centres[index])
        z = (points - centres[index]) @ np.linalg.inv(axes[index]).T
        variances, directions = np.linalg.eigh((pulls * z.T) @ z)
        axes[index] @= directions * np.sqrt(1 - trust + trust * np.abs(variances))
    heaviest = weights.argmax()
    return Mixture(
        np.append(belonging @ weights, weights[heaviest]),
        np.vstack([centres, points[heaviest]]),
        np.concatenate([axes, mixture.axes[None, belonging[:, heaviest].argmax()]]),
    )
