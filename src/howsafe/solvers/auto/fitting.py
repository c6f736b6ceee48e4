"""Fits the density that one case of `auto` is sampled from, with the adaptive sampler.

The fixed normals of the proposal lie on the design points, and on the clusters of the random walks' samples.
The first fit is to the failed samples of subset simulation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, softmax

from howsafe.arrays import Floats, Integers
from howsafe.solvers.design_point.search import norm
from howsafe.solvers.modes.exploration import MANY_VARIABLES, Exploration
from howsafe.solvers.modes.multimodal import SHARE_POWER
from howsafe.solvers.problem import Problem
from howsafe.solvers.sampling.adaptive.adaptation import Schedule, adapt
from howsafe.solvers.sampling.adaptive.integrand import Integrand, Ratios, Terms
from howsafe.solvers.sampling.adaptive.low_rank_proposal import LowRankProposal
from howsafe.solvers.sampling.low_rank_mixture import LowRankMixture, Normal, clusters, fit_normal

_MOST_NUMBERS = 2_000_000
# About every fifth sample of a Markov chain is independent.
_CHAIN_CORRELATION = 5


@dataclass(frozen=True)
class Fit:
    """A mixture, and what its last round showed. `variance` is that of one sample, over pf squared.

    `failed` holds the failed samples of all rounds as columns, and `weights` theirs.
    """

    mixture: LowRankMixture
    pf: float
    cov: float
    variance: float
    failed: Floats
    weights: Floats


@dataclass
class _Failure(Integrand):
    """The indicator of failure, written as the likelihood so that safe points need no density."""

    problem: Problem

    def terms(self, cases: Integers, u: Floats, random: np.random.Generator, fitting: bool) -> Terms:
        fails = self.problem.values(u.swapaxes(0, 1)) <= 0
        return Terms(np.where(fails, 0.0, -np.inf), {"pf": Ratios(np.ones((1, *fails.shape)))})


class Fitter:
    """`seen` are the failed samples of subset simulation, and `index` is the best guess of beta."""

    def __init__(
        self, problem: Problem, found: Exploration, seen: Floats, index: float, random: np.random.Generator
    ) -> None:
        self.problem, self.random, count = problem, random, problem.dimension
        wide = LowRankMixture([Normal(np.zeros(count), max(index / 1.5, 1.3) ** 2)], np.ones(1))
        self.proposal = LowRankProposal(_fixed_normals(found, random), wide, random)
        points = np.hstack([found.design_points, found.landmarks])
        if count > MANY_VARIABLES and 0 < points.shape[1] <= count / 4 and not found.chain_samples.size:
            self.proposal.directions = np.linalg.qr(points)[0]
        if seen.shape[1] > 10:
            self.proposal.add_fit(seen, np.ones(seen.shape[1]), seen.shape[1] / _CHAIN_CORRELATION, 4)
        # A mode that only random walks found is roughly placed, and its first samples understate it.
        self.least_rounds = 3 if found.chain_samples.size and count > 3 else 1

    def fitted(self, cov: float, scale: int) -> Fit:
        """Goes on from the last fit, with rounds that are `scale` times the usual length."""
        proposal, count = self.proposal, self.problem.dimension
        proposal.pool, proposal.most_parts = [], 10 + scale
        schedule = Schedule(
            first=min(scale * (1000 + 20 * count + 20 * len(proposal.fixed.parts)), _MOST_NUMBERS // count),
            longest=_MOST_NUMBERS // count,
            least_rounds=max(self.least_rounds, 2 * (scale > 1)),
            trusted_points=60,
            final_over_spent=2.5,
            empty_rounds=1,
        )
        found = adapt(_Failure(self.problem), proposal, schedule, cov, self.random)
        if not (size := float(found.effective_size[0])):
            return Fit(proposal.mixture, 0.0, np.inf, np.inf, np.empty((count, 0)), np.zeros(0))
        pf, (failed, weights) = np.exp(found.last.log_mean(found.last.first.numerator[0]))[0], proposal.pooled
        variance = found.last.samples[0] / size - 1
        return Fit(proposal.mixture, pf, 1 / np.sqrt(size), variance, failed, weights / weights.sum())


def _fixed_normals(found: Exploration, random: np.random.Generator) -> LowRankMixture:
    """A standard normal on each design point, and on each cluster of the random walks' samples."""
    # If the search never ran out of new design points, they lie on a round surface, and a fit covers that
    # better.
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
