"""Each family's log-density and distribution function in PyMC are those of OpenTURNS."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats

import howsafe
from howsafe.distributions.families import FAMILIES
from howsafe.learning.laws import Law
from howsafe.learning.tensors import on_arrays

MOMENTS = {"mean": "m", "std": 3}
GIVEN = {
    **{family: {"dist": family, **MOMENTS} for family in FAMILIES if family != "fixed"},
    "gev": {"dist": "gev", **MOMENTS, "shape": -0.2},
    "beta": {"dist": "beta", **MOMENTS, "lower": 1, "upper": 20},
    "student": {"dist": "student", **MOMENTS, "nu": 5},
    "poisson": {"dist": "poisson", "mean": "m"},
    "bernoulli": {"dist": "bernoulli", "p": "m / 10"},
    "binomial": {"dist": "binomial", "n": 20, "mean": "m"},
    "skew triangular": {"dist": "triangular", "lower": 2, "mode": "m", "upper": 9},
    "wide pareto": {"dist": "generalised_pareto", "scale": "m", "shape": 0.2},
    "wide weibull": {"dist": "weibull", "mean": "m", "cov": 1.8},
    "wide frechet": {"dist": "frechet", "mean": "m", "cov": 1.2},
    "truncated": {"dist": "gumbel", **MOMENTS, "lower": 5, "upper": 14},
    "truncated count": {"dist": "poisson", "mean": "m", "lower": 3},
    "repeated": {"dist": "lognormal", **MOMENTS, "maximum_of": 50},
    "repeated count": {"dist": "poisson", "mean": "m", "maximum_of": 5},
    "extra zeros": {"dist": "negative_binomial", **MOMENTS, "zero_share": 0.3},
}


@pytest.mark.parametrize("name", GIVEN)
def test_against_openturns(name):
    study = howsafe.Study({"parameters": {"m": 7}, "variables": {"x": GIVEN[name]}})
    theirs, marginal = study.distribution().getMarginal(0), study._model.variables["x"]
    x = np.array([theirs.computeQuantile(p)[0] for p in (0.001, 0.2, 0.5, 0.9, 0.9999)])
    x = x.round() if marginal.family.discrete else x
    means = pt.dvector()
    density, tails = Law(marginal, {"m": means[:, None]}).logs(pt.as_tensor(x))
    logs = on_arrays([means], [density, *tails])
    with np.errstate(all="ignore"):
        density, cdf, survival = (
            np.broadcast_to(each, (3, 5))[1] for each in logs(np.array([-1.0, 7.0, 8.0]))
        )
    assert density == pytest.approx([np.log(theirs.computePDF(each)) for each in x], abs=1e-6)
    assert cdf == pytest.approx([np.log(theirs.computeCDF(each)) for each in x], abs=1e-6)
    assert np.exp(survival) == pytest.approx([theirs.computeComplementaryCDF(each) for each in x], abs=1e-7)


def logs_of(variable, lower, x):
    study = howsafe.Study({"parameters": {"a": 1}, "variables": {"x": {**variable, "lower": "a"}}})
    marginal = study._model.variables["x"]
    points = pt.dvector()
    density, tails = Law(marginal, {"a": np.float64(lower)}).logs(points)
    with np.errstate(all="ignore"):
        return on_arrays([points], [density, *tails])(np.array(x, dtype=float))


FAR_OUT = [
    ({"dist": "gamma", "shape": 3, "scale": 1}, stats.gamma(3), [45, 300, 2000]),
    ({"dist": "poisson", "mean": 0.5}, stats.poisson(0.5), [20, 100, 400]),
    ({"dist": "normal", "mean": 0, "std": 1}, stats.norm(), [9, 50]),
    ({"dist": "lognormal", "median": 1, "sigma_log": 0.1}, stats.lognorm(0.1), [3, 100]),
    ({"dist": "gumbel", "loc": 0, "scale": 1}, stats.gumbel_r(), [40, 900]),
    ({"dist": "weibull", "shape": 2, "scale": 1}, stats.weibull_min(2), [7, 40]),
    ({"dist": "exponential", "mean": 1}, stats.expon(), [40, 900]),
    ({"dist": "binomial", "n": 900, "p": 0.01}, stats.binom(900, 0.01), [60, 500]),
]


@pytest.mark.parametrize(("variable", "exact", "limits"), FAR_OUT)
def test_a_density_cut_far_out_in_its_tail_is_scaled_by_that_tail(variable, exact, limits):
    is_count = hasattr(exact, "pmf")
    log_density = exact.logpmf if is_count else exact.logpdf
    for lower in limits:
        ratio = lambda x, lower=lower: np.exp(log_density(x) - log_density(lower))  # noqa: E731
        mass = ratio(lower + np.arange(200)).sum() if is_count else integrate.quad(ratio, lower, np.inf)[0]
        found = logs_of(variable, lower, [lower + 1])[0]
        assert found == pytest.approx(log_density(lower + 1) - log_density(lower) - np.log(mass), abs=1e-3)
