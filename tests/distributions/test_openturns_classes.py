"""Each class by name, held to OpenTURNS' own object in the body and to SciPy far into the tails."""

import pickle

import numpy as np
import openturns as ot
import pytest
from scipy import special, stats

import howsafe
from howsafe.distributions import openturns_quantiles
from howsafe.distributions.openturns_classes import CLASSES, built
from howsafe.formulas.graph import evaluate, symbol

U = symbol("u")
GIVEN = {
    "Arcsine": [1, 3],
    "Bernoulli": [0.3],
    "Beta": [2, 3, 1, 4],
    "Binomial": [9, 0.3],
    "Burr": [3, 2],
    "Chi": [3],
    "ChiSquare": [3],
    "Dirac": [2.5],
    "Epanechnikov": [],
    "Exponential": [2, 1],
    "FiniteDiscreteDistribution": [0.1, 0.7, 2.5, 0.2, 0.7, 0.1],
    "FisherSnedecor": [5, 9],
    "Frechet": [2, 5, 1],
    "Gamma": [3, 2],
    "GeneralizedExtremeValue": [1, 2, 0.1],
    "Geometric": [0.3],
    "GeneralizedPareto": [2, 0.1, 1],
    "Gumbel": [2, 1],
    "Histogram": [1, 1, 0.5, 2, 0.25],
    "Hypergeometric": [20, 8, 5],
    "InverseChiSquare": [5],
    "InverseGamma": [4, 2],
    "InverseNormal": [2, 5],
    "Laplace": [1, 2],
    "LogNormal": [1, 0.3, 2],
    "LogUniform": [0, 1],
    "Logistic": [1, 0.5],
    "MeixnerDistribution": [1, 0.3, 2, 0],
    "NonCentralChiSquare": [4, 2],
    "NonCentralStudent": [6, 1, 0],
    "Normal": [1, 2],
    "Pareto": [2, 4, 1],
    "Poisson": [3],
    "Polya": [3, 0.4],
    "Rayleigh": [2, 1],
    "Rice": [1, 2],
    "Skellam": [2, 3],
    "SmoothedUniform": [0, 1, 0.3],
    "SquaredNormal": [1, 1],
    "Student": [5, 1, 2],
    "Trapezoidal": [0, 1, 2, 4],
    "Triangular": [1, 2, 5],
    "Uniform": [1, 3],
    "TruncatedNormal": [1, 2, 0, 4],
    "VonMises": [0, 2],
    "WeibullMax": [2, 3, 1],
    "WeibullMin": [2, 3, 1],
    "ZipfMandelbrot": [10, 1, 2],
}
TAILS = {
    "Burr": (stats.burr12(3, 2), 12),
    "FisherSnedecor": (stats.f(5, 9), 12),
    "InverseGamma": (stats.invgamma(4, scale=0.5), 12),
    "Laplace": (stats.laplace(1, 0.5), 12),
    "Logistic": (stats.logistic(1, 0.5), 12),
    "Pareto": (stats.pareto(4, 1, 2), 7),
    "InverseNormal": (stats.invgauss(0.4, scale=5), 9),
    "NonCentralChiSquare": (stats.ncx2(4, 2), 7.5),
    "NonCentralStudent": (stats.nct(6, 1), 7.2),
    "SquaredNormal": (stats.ncx2(1, 1), 6),
}


def study(name, **more):
    return howsafe.Study(
        {"variables": {"X": {"dist": "openturns", "name": name, "parameters": GIVEN[name], **more}}}
    )


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_is_that_of_openturns(name):
    given, u = (
        pickle.loads(pickle.dumps(study(name, unit="kPa")._model.variables["X"])),
        np.array([-3, -0.4, 0.9, 3]),
    )
    theirs = study(name).distribution().getMarginal(0)
    assert theirs.getImplementation().getClassName() == name
    assert list(theirs.getParameter())[: len(GIVEN[name])] == pytest.approx(GIVEN[name])
    x = np.array([theirs.computeQuantile(p)[0] for p in special.ndtr(u)])
    assert evaluate(given.quantile(U), {"u": u}) == pytest.approx(1e3 * x, rel=1e-6)
    below = np.exp(evaluate(given.log_cdf(U), {"u": 1e3 * x}))
    assert below == pytest.approx([theirs.computeCDF(each) for each in x], rel=1e-6)
    far = evaluate(given.quantile(U), {"u": np.linspace(-20, 20, 81)})
    assert np.isfinite(far).all()
    assert (np.diff(far) >= -1e-9).all()


@pytest.mark.parametrize("name", TAILS)
def test_both_tails(name):
    known, reach = TAILS[name]
    low, high = evaluate(study(name)._model.variables["X"].quantile(U), {"u": np.array([-reach, reach])})
    assert [known.cdf(low), known.sf(high)] == pytest.approx([special.ndtr(-reach)] * 2, rel=0.02, abs=0)


def test_a_quantile_that_openturns_misses_is_found_again():
    x = evaluate(study("SmoothedUniform")._model.variables["X"].quantile(U), {"u": np.array([6.5])})[0]
    z = (x - 1) / 0.3
    assert 0.3 * (stats.norm.pdf(z) - z * stats.norm.sf(z)) == pytest.approx(
        special.ndtr(-6.5), rel=0.01, abs=0
    )


def test_values_that_are_not_whole_can_be_cut_and_have_a_unit():
    cut = study("FiniteDiscreteDistribution", lower=0.7, unit="kN")
    assert evaluate(cut._model.variables["X"].quantile(U), {"u": np.array([-9, 1.1, 1.2])}).tolist() == [
        700,
        700,
        2500,
    ]
    assert cut.distribution().getMean()[0] == pytest.approx(700 * 7 / 8 + 2500 / 8)
    assert study("Logistic", unit="kN").distribution().computeCDF([2e3]) == pytest.approx(
        ot.Logistic(1, 0.5).computeCDF(2)
    )


@pytest.mark.parametrize("name", ["Logistic", "Rice"])
@pytest.mark.parametrize("bounds", ["parametric", "free"])
def test_parameters_may_be_swept_or_intervals(analyse, name, bounds):
    given = {"dist": "openturns", "name": name, "parameters": [{"sweep": [1, 1.2]}, {"interval": [0.5, 0.6]}]}
    found = analyse({"X": given}, "6 - X", method="form", bounds=bounds)["pf"].values
    exact = [[getattr(ot, name)(a, b).computeComplementaryCDF(6) for b in (0.5, 0.6)] for a in (1.0, 1.2)]
    assert found == pytest.approx(np.array(exact), rel=1e-3)


def test_a_parameter_may_have_a_prior_and_a_swept_one_is_checked(analyse):
    prior = {"prior": {"dist": "normal", "mean": 1, "std": 0.3}}
    given = {"dist": "openturns", "name": "Laplace", "parameters": [prior, 2]}
    found = analyse({"X": given}, "6 - X", tables={"learning": {"draws": 200}})
    assert found["pf"] == pytest.approx(0.5 * np.exp(-10 + 0.18), rel=0.1)
    with pytest.raises(howsafe.InputError, match="-1 is among parameters that OpenTURNS refuses"):
        analyse({"X": {**given, "parameters": [0, {"sweep": [1, -1]}]}}, "6 - X")


@pytest.mark.parametrize(
    ("name", "parameters", "exact"),
    [
        ("NonCentralChiSquare", [2, 1000], stats.ncx2(2, 1000)),
        ("NonCentralChiSquare", [1, 0.5], stats.ncx2(1, 0.5)),
        ("NonCentralStudent", [20, 40, 0], stats.nct(20, 40)),
        ("Rice", [1, 40], stats.rice(40)),
    ],
)
def test_quantiles_do_not_rest_on_the_range_that_a_class_states(name, parameters, exact):
    u = np.array([-5.0, -3, -1.8, 0, 2, 5])
    found = openturns_quantiles.extended(built(name, *parameters), u)
    assert stats.norm.ppf(exact.cdf(found)) == pytest.approx(u, abs=5e-3)
    assert (
        np.diff(openturns_quantiles.extended(built(name, *parameters), np.array([-9.0, -7, 7, 9]))) >= 0
    ).all()
