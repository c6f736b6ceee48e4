"""The likelihood of readings with an error, against adaptive quadrature over the variable's score."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp

import howsafe
from howsafe.learning.density import quadrature_remarks
from howsafe.learning.measurement_error import WithError, nodes
from howsafe.learning.tensors import on_arrays
from howsafe.status import Status

VARIABLES = {
    "lognormal": ({"dist": "lognormal", "median": 30, "sigma_log": 0.03}, stats.lognorm(0.03, scale=30)),
    "gumbel": ({"dist": "gumbel", "loc": 30, "scale": 1}, stats.gumbel_r(30)),
    "greatest": (
        {"dist": "gumbel", "loc": 25, "scale": 1, "maximum_of": 150},
        stats.gumbel_r(25 + np.log(150)),
    ),
    "uniform": ({"dist": "uniform", "lower": 29, "upper": 32}, stats.uniform(29, 3)),
    "gamma with a pole": ({"dist": "gamma", "shape": 0.6, "scale": 1}, stats.gamma(0.6)),
    "cut normal": ({"dist": "normal", "mean": 30, "std": 1, "lower": 31}, stats.truncnorm(1, np.inf, 30)),
}


def exactly(law, of_truth, reading):
    def term(u):
        return of_truth(law.ppf(stats.norm.cdf(u)) if u < 0 else law.isf(stats.norm.sf(u))) * stats.norm.pdf(
            u
        )

    near = np.clip(stats.norm.ppf(law.cdf(reading)), -7, 7)
    return integrate.quad(
        term, -8, 8, points=[near - 0.05, near, near + 0.05], limit=200, epsabs=0, epsrel=1e-5
    )[0]


@pytest.mark.parametrize("name", VARIABLES)
def test_exact_and_censored_readings_whether_the_error_or_the_scatter_is_greater(name):
    variable, law = VARIABLES[name]
    marginal = howsafe.Study({"variables": {"x": variable}})._model.variables["x"]
    error, reading = pt.dscalar(), pt.dscalar()
    rule = WithError(marginal, {}, error, pt.as_tensor(nodes(64)), 64)
    terms = [rule.exact(reading), rule.censored(None, reading), rule.censored(reading, None)]
    function = on_arrays([error, reading], [*terms, rule.censored(reading, reading + 1)])
    for s in (0.05, 1.0, 300.0):
        y = law.ppf(0.8) + s
        with np.errstate(all="ignore"):
            found = [logsumexp(each) for each in function(s, y)]
        noise = stats.norm(0, s)
        kernels = (
            lambda t, y=y, e=noise: e.pdf(y - t),
            lambda t, y=y, e=noise: e.cdf(y - t),
            lambda t, y=y, e=noise: e.sf(y - t),
            lambda t, y=y, e=noise: e.sf(y - t) - e.sf(y + 1 - t),
        )
        assert found == pytest.approx([np.log(exactly(law, each, y)) for each in kernels], abs=3e-3), s


def test_a_quadrature_that_a_finer_one_contradicts_is_doubtful():
    def remarks(shapes):
        study = howsafe.Study(
            {
                "parameters": {"k": {"prior": {"dist": "lognormal", "median": 0.5, "sigma_log": 1}}},
                "variables": {"x": {"dist": "gamma", "shape": "k", "scale": 1}},
                "observations": {"seen": {"variable": "x", "values": [-0.1, 0.0, 0.2], "error": 0.3}},
            }
        )
        return quadrature_remarks(
            study._model, study._loaded.learning.measured, {"k": np.array([shapes])}, ()
        )

    assert remarks([0.6, 1.0, 3.0]) == []
    assert [status for status, _ in remarks([0.05, 1.0])] == [Status.DOUBTFUL]
