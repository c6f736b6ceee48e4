"""The adaptive importance sampler and its parts, against closed forms."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from howsafe.solvers.estimate import Effort
from howsafe.solvers.sampling.adaptive.adaptation import Schedule, adapt
from howsafe.solvers.sampling.adaptive.dense_mixture import DenseMixture, DenseProposal
from howsafe.solvers.sampling.adaptive.estimate import sample
from howsafe.solvers.sampling.adaptive.integrand import Integrand, Ratios, Terms
from howsafe.solvers.sampling.adaptive.low_rank_proposal import LowRankProposal
from howsafe.solvers.sampling.adaptive.ridge_shear import RidgeShear
from howsafe.solvers.sampling.low_rank_mixture import LowRankMixture, Normal, fit_mixture
from howsafe.solvers.weights import effective_size, hill_index


@dataclass
class Exceeds(Integrand):
    """P(u0 + u1 > limit), for a limit in each case, and perhaps given a reading of u0."""

    limits: np.ndarray
    error: float | None = None

    def terms(self, cases, u, random, fitting):
        fails = 1.0 * (u[:, 0] + u[:, 1] > self.limits[cases, None])
        if self.error is None:
            return Terms(0 * fails, {"pf": Ratios(fails[None])})
        return Terms(
            -0.5 * ((u[:, 0] - 1) / self.error) ** 2, {"pf": Ratios(fails[None], np.ones((1, *fails.shape)))}
        )


def dense(size, dimension):
    wide = DenseMixture.about(np.zeros((size, 1, dimension)), 2.5)
    return DenseProposal(
        wide, DenseMixture.about(np.zeros((size, 2, dimension)), np.array([[1.0], [2.5]])), 0.2
    )


def low_rank(dimension, random):
    wide = LowRankMixture([Normal(np.zeros(dimension), 6.0)], np.ones(1))
    return LowRankProposal(LowRankMixture.standard(dimension), wide, random, wide_share=0.3)


def solved(integrand, proposal, seed=0):
    adapt(integrand, proposal, Schedule(1000), 0.03, np.random.default_rng(seed))
    return sample(integrand, proposal, Effort(0.03, seed=seed), 1000, 10**6)


@pytest.mark.parametrize("kind", ["dense", "low rank"])
def test_a_rare_probability_with_either_proposal(kind):
    proposal = dense(1, 4) if kind == "dense" else low_rank(4, np.random.default_rng(0))
    tally = solved(Exceeds(np.array([5 * np.sqrt(2)])), proposal)
    assert np.exp(tally.log_mean(tally["pf"].numerator[0])) == pytest.approx(ndtr(-5), rel=0.1)
    assert tally.samples[0] < 20_000  # the wide normal alone would need 300,000


def test_the_stated_errors_of_ratios_are_their_true_errors():
    limits, error = np.linspace(3, 5, 200), 0.1
    variance = error**2 / (1 + error**2)
    exact = ndtr((1 - variance - limits) / np.sqrt(1 + variance))
    sums = solved(Exceeds(limits, error), dense(200, 2))["pf"]
    scores = (sums.ratio[0] - exact) / sums.error[0]
    assert (sums.cov <= 0.03).all()
    assert (scores.mean(), scores.std()) == (pytest.approx(0, abs=0.25), pytest.approx(1, abs=0.2))


def test_the_fit_and_the_sample_keep_to_their_budgets():
    integrand, proposal = Exceeds(np.array([6.0, 1e3])), dense(2, 2)
    assert adapt(integrand, proposal, Schedule(100, 450), 1e-3, np.random.default_rng(0)).spent.max() <= 450
    assert sample(integrand, proposal, Effort(1e-3), 100, 700).samples.max() <= 700


def test_the_densities_are_scipys():
    random = np.random.default_rng(0)
    means, roots, u = random.normal(size=(2, 3)), random.normal(size=(2, 3, 3)), random.normal(size=(3, 9))
    each = [
        stats.multivariate_normal(mean, root @ root.T).pdf(u.T)
        for mean, root in zip(means, roots, strict=True)
    ]
    exact = stats.norm.logpdf(u).sum(axis=0) - np.log(np.dot([0.3, 0.7], each))
    assert DenseMixture(means[None], roots[None], np.array([[0.3, 0.7]])).memberships(u[None])[1][
        0
    ] == pytest.approx(exact)
    eigen = map(np.linalg.eigh, roots @ roots.mT)
    parts = [Normal(mean, 1.0, axes, variances) for mean, (variances, axes) in zip(means, eigen, strict=True)]
    assert LowRankMixture(parts, np.array([0.3, 0.7])).memberships(u)[1] == pytest.approx(exact)


def test_both_fits_recover_a_normal_from_weighted_points():
    random, target = np.random.default_rng(0), stats.multivariate_normal([1, -0.5], [[0.5, 0.3], [0.3, 0.4]])
    u = 1.5 * random.standard_normal((2, 40_000))
    weights = target.pdf(u.T) / stats.norm.pdf(u, 0, 1.5).prod(axis=0)
    by_dense = DenseMixture.about(np.zeros((1, 1, 2))).fitted(u[None], weights[None]).draw(40_000, random)[0]
    by_low_rank = fit_mixture(u, weights, effective_size(weights), 1, random).draw(40_000, random)
    for drawn in (by_dense, by_low_rank):
        assert drawn.mean(axis=1) == pytest.approx(target.mean, abs=0.04)
        assert np.cov(drawn) == pytest.approx(1.13 * target.cov, abs=0.04)  # both widen what they fit


def test_a_sheared_normal_follows_a_curved_ridge_and_keeps_an_exact_density():
    def residuals(cases, u):
        return ((u[:, 1] - 0.3 * u[:, 0] ** 2) / 0.01)[:, None]

    random, straight = np.random.default_rng(0), DenseMixture.about(np.zeros((1, 1, 2)), np.array([1, 0.015]))
    shear = RidgeShear.of(residuals, straight.means, straight.roots, random)
    mixture = DenseMixture(straight.means, straight.roots, straight.shares, shear)
    u = mixture.draw(20_000, random)
    weights = np.exp(mixture.log_weights(u, stats.norm.logpdf(0.01 * residuals(None, u)[:, 0], 0, 0.01)))
    x = np.linspace(-8, 8, 1601)
    assert weights.mean() == pytest.approx(
        np.trapezoid(stats.norm.pdf(x) * stats.norm.pdf(0.3 * x**2), x), rel=0.02
    )
    assert effective_size(weights[0]) > 10_000


@pytest.mark.parametrize("k", [0.3, 0.7, 1.2])
def test_hills_index_is_the_shape_of_a_pareto_tail(k):
    weights = np.sort(np.random.default_rng(0).random((400, 1000)) ** -k)
    assert hill_index(weights[:, -50:]).mean() == pytest.approx(k, rel=0.03)


def test_hills_index_is_no_lower_than_the_shape_of_a_light_tail():
    weights = np.sort(np.random.default_rng(0).standard_exponential((50, 1000)))[:, -50:]
    fitted = np.mean([stats.genpareto.fit(row[1:] - row[0], floc=0)[0] for row in weights[:10]])
    assert fitted < hill_index(weights).mean() < 0.5
