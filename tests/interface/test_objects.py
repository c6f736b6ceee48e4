"""Objects of SciPy, PyMC, Pint and pandas in a study's dict, each against what its own library says."""

import json

import numpy as np
import pandas as pd
import pint
import pytest
from scipy import stats

import howsafe
from howsafe.formulas.graph import evaluate, symbol

SCORES = np.array([-6.0, -2.0, 0.3, 1.0, 3.0, 6.0])


def quantiles(variable, scores=SCORES):
    marginal = howsafe.Study({"variables": {"x": variable}})._model.variables["x"]
    return evaluate(marginal.quantile(symbol(":")), {":": scores})


def by_scipy(frozen, scores=SCORES):
    return np.where(scores < 0, frozen.ppf(stats.norm.cdf(scores)), frozen.isf(stats.norm.sf(scores)))


SHAPES = {
    **dict.fromkeys(["norm", "halfnorm", "gumbel_r", "gumbel_l", "expon", "rayleigh", "uniform"], ()),
    **dict.fromkeys(["cauchy", "halfcauchy", "logistic", "laplace"], ()),
    **dict.fromkeys(["lognorm", "genextreme", "genpareto", "triang"], (0.3,)),
    **dict.fromkeys(["weibull_min", "weibull_max", "invweibull", "pareto", "gamma", "invgamma"], (2.5,)),
    **dict.fromkeys(["erlang", "chi2", "t"], (4,)),
    "truncnorm": (-1, 2),
    "beta": (2, 5),
}


@pytest.mark.parametrize("name", SHAPES)
def test_a_scipy_distribution_keeps_its_quantiles(name):
    frozen = getattr(stats, name)(*SHAPES[name], loc=3, scale=2)
    assert quantiles(frozen) == pytest.approx(by_scipy(frozen), rel=1e-6)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.poisson(4),
        stats.nbinom(3, 0.2),
        stats.binom(p=0.3, n=9),
        stats.bernoulli(0.3),
        stats.lognorm(0.2, 0, 30),
        stats.weibull_min(c=2),
        stats.norm(scale=2),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_counts_and_each_way_to_give_scipy_its_parameters(frozen):
    assert quantiles(frozen) == pytest.approx(by_scipy(frozen))


def test_scipys_newer_normal_and_a_histogram():
    assert quantiles(stats.Normal(mu=3, sigma=2)) == pytest.approx(3 + 2 * SCORES)
    histogram = stats.rv_histogram(([1, 3], [0, 1, 2]), density=False)
    assert quantiles(histogram, SCORES[1:4]) == pytest.approx(by_scipy(histogram, SCORES[1:4]))


def test_a_distribution_takes_a_unit_and_further_keys():
    greatest = quantiles({"dist": stats.gumbel_r(1, 0.2), "unit": "kPa", "maximum_of": 50})
    assert greatest == pytest.approx(1e3 * by_scipy(stats.gumbel_r(1 + 0.2 * np.log(50), 0.2)))


def test_a_distribution_is_a_prior_and_an_override():
    study = {
        "parameters": {"m": {"prior": stats.norm(38, 5), "unit": "MPa"}},
        "variables": {"x": {"dist": "normal", "mean": 0, "std": 1}},
        "analyses": {
            "a": {"kind": "evaluate", "outputs": ["m"]},
            "b": {"kind": "reliability", "limit_state": "x"},
        },
    }
    results = howsafe.run(study, set={"x": stats.norm(6, 2)})
    assert results["a"]["m"] == pytest.approx(38e6, rel=1e-3)
    assert results["b"]["beta"] == pytest.approx(3, abs=0.02)
    assert json.loads(results.attrs["study"])["variables"]["x"] == {"dist": "normal", "mean": 6, "std": 2}


@pytest.mark.parametrize(
    "given, message",
    [
        (stats.norm, "no frozen SciPy distribution"),
        (stats.multivariate_normal([0, 0]), "of one variable"),
        (stats.norm([1, 2], 1), "loc of SciPy's norm must be one plain number"),
        (stats.norm(1, -1), "not defined for loc = 1, scale = -1"),
        (stats.poisson(3, loc=1), "add a shift in a formula"),
        ({"dist": stats.norm(), "mean": 3}, "mean is given by the distribution already"),
        ({"dist": stats.skewnorm(2), "unit": "m"}, "takes no further keys"),
    ],
)
def test_what_scipy_cannot_mean_is_refused_at_its_place(given, message):
    with pytest.raises(howsafe.InputError, match=message) as refusal:
        quantiles(given)
    assert refusal.value.faults[0].key[:2] == ("variables", "x")


@pytest.mark.slow
def test_a_pymc_distribution_keeps_its_quantiles():
    import pymc as pm

    pairs = [
        (pm.Normal.dist(3, tau=4), stats.norm(3, 0.5)),
        (pm.TruncatedNormal.dist(3, 2, lower=1), stats.truncnorm(-1, np.inf, 3, 2)),
        (pm.HalfNormal.dist(2), stats.halfnorm(0, 2)),
        (pm.LogNormal.dist(1, 0.3), stats.lognorm(0.3, scale=np.e)),
        (pm.Gumbel.dist(3, 2), stats.gumbel_r(3, 2)),
        (pm.Weibull.dist(3, 2), stats.weibull_min(3, scale=2)),
        (pm.Gamma.dist(mu=6, sigma=3), stats.gamma(4, scale=1.5)),
        (pm.Exponential.dist(4), stats.expon(scale=0.25)),
        (pm.Beta.dist(2, 5), stats.beta(2, 5)),
        (pm.Uniform.dist(2, 5), stats.uniform(2, 3)),
        (pm.Triangular.dist(lower=2, c=3, upper=6), stats.triang(0.25, 2, 4)),
        (pm.StudentT.dist(4, mu=3, sigma=2), stats.t(4, 3, 2)),
        (pm.Cauchy.dist(3, 2), stats.cauchy(3, 2)),
        (pm.HalfCauchy.dist(2), stats.halfcauchy(0, 2)),
        (pm.Pareto.dist(3, 2), stats.pareto(3, scale=2)),
        (pm.Logistic.dist(3, 2), stats.logistic(3, 2)),
        (pm.Laplace.dist(3, 2), stats.laplace(3, 2)),
        (pm.InverseGamma.dist(3, 2), stats.invgamma(3, scale=2)),
        (pm.Poisson.dist(4), stats.poisson(4)),
        (pm.NegativeBinomial.dist(mu=6, alpha=2), stats.nbinom(2, 0.25)),
        (pm.Bernoulli.dist(0.3), stats.bernoulli(0.3)),
        (pm.Binomial.dist(9, 0.3), stats.binom(9, 0.3)),
        (pm.Truncated.dist(pm.Exponential.dist(0.5), lower=3), stats.expon(3, 2)),
        (pm.Truncated.dist(pm.HalfNormal.dist(2), lower=-1, upper=4), stats.truncnorm(0, 2, 0, 2)),
    ]
    for given, same in pairs:
        assert quantiles(given) == pytest.approx(by_scipy(same), rel=1e-5), given
    refused = {
        "not a fixed number": pm.Normal.dist(pm.Normal.dist(), 1),
        "has a shape": pm.Normal.dist([1, 2], 1),
        "no family that a study knows": pm.VonMises.dist(0, 1),
        "is no distribution": 2 * pm.Normal.dist(),
    }
    for message, given in refused.items():
        with pytest.raises(howsafe.InputError, match=message):
            quantiles(given)


@pytest.mark.slow
def test_a_parameter_that_pymc_stores_in_another_form_is_noticed(monkeypatch):
    import pymc as pm

    from howsafe.interface.objects import from_pymc

    monkeypatch.setitem(from_pymc._FROZEN, "gamma", lambda alpha, rate: stats.gamma(alpha, scale=1 / rate))
    with pytest.raises(howsafe.InputError, match="keeps the parameters of its gamma"):
        quantiles(pm.Gamma.dist(4, 3))


@pytest.fixture(scope="module")
def unit():
    registry = pint.UnitRegistry(system="cgs")
    registry.define("load_unit = 7 kN = kNm")  # a study reads this symbol as a moment
    return registry


def value_of(given):
    model = howsafe.Study({"parameters": {"x": given}})._model
    return model.fixed["x"], model.terms["x"].shown_in.text


def test_a_quantity_has_the_value_that_its_own_registry_gives_it(unit):
    expected = {
        "2.5 kN/m**2": (2500, "kN/m^2"),
        "30 degree": (np.pi / 6, "deg"),
        "12 percent": (0.12, "%"),
        "2 ton": (2 * 907.18474, "kg"),
        "2 load_unit": (14e3, "N"),
        "3 delta_degC": (3, "K"),
        "50 year": (50, "year"),
        "3 mm/year": (0.003, "mm/year"),
        "0.02 / year": (0.02, "1/year"),
        "2 Hz": (2, "Hz"),
    }
    for text, (value, shown) in expected.items():
        assert value_of(unit.Quantity(text)) == (pytest.approx(value), shown), text
    with pytest.raises(howsafe.InputError, match=r"parameters\.x.*has an offset"):
        value_of(unit.Quantity(20, "degC"))
    with pytest.raises(howsafe.InputError, match="not a unit of mechanics"):
        value_of(2 * unit.volt)


def test_quantities_in_a_sweep_a_field_a_unit_and_an_override(unit):
    study = {
        "parameters": {"span": {"sweep": np.array([400, 600]) * unit.cm}, "width": 1 * unit.m},
        "variables": {"q": {"dist": "normal", "mean": 2, "std": 200 * unit.Pa, "unit": unit.kPa}},
        "analyses": {"a": {"kind": "reliability", "limit_state": "'30 kN' - q * span * width"}},
    }
    found = howsafe.run(study, set={"width": 2000 * unit.mm})["a"]
    assert found["beta"].values == pytest.approx([8.75, 2.5], abs=0.02)
    with pytest.raises(howsafe.InputError, match="width"):
        howsafe.Study(study, set={"width": 2 * unit.kN})


BEAMS = pd.DataFrame({"span (m)": [4.125, 0.1 + 0.2], "load": [1, 2]}, index=["B1", "B2"])


@pytest.mark.parametrize("table", [BEAMS, {"data": BEAMS}, {"data": {"file": BEAMS}}])
def test_a_data_frame_is_a_table_of_cases(table):
    analyses = {"a": {"kind": "evaluate", "outputs": ["moment"]}}
    results = howsafe.run(
        {"cases": {"beam": table}, "expressions": {"moment": "load * span"}, "analyses": analyses}
    )
    assert results["a"]["moment"].to_series().to_dict() == {"B1": 4.125, "B2": 2 * (0.1 + 0.2)}
    assert "DataFrame at cases.beam" in results.attrs["data_files"]


def observed(**observation):
    study = {
        "variables": {"fc": {"dist": "normal"}},
        "observations": {"o": {"variable": "fc", **observation}},
    }
    return howsafe.Study(study)._loaded.learning.measured[0]


CORES = pd.DataFrame({"fc (MPa)": [33, 36, np.nan, 41, 35, 30], "floor": [1, 1, 1, 1, 1, 2]})


def test_a_data_frame_is_data_and_its_gaps_are_counted():
    chosen = observed(data={"file": CORES, "column": "fc", "where": {"floor": 1}})
    assert chosen.values.tolist() == [33e6, 36e6, 41e6, 35e6]
    column = observed(data=CORES["fc (MPa)"])
    assert column.values.tolist() == [33e6, 36e6, 41e6, 35e6, 30e6]
    assert any("1 of 6 cells" in text for text in column.warnings)
    assert observed(values=CORES["fc (MPa)"].dropna(), unit="MPa").values.tolist() == column.values.tolist()
    with pytest.raises(howsafe.InputError, match="no value at 2"):
        observed(values=CORES["fc (MPa)"], unit="MPa")
    with pytest.raises(howsafe.InputError, match="in the place of a file"):
        observed(values=CORES)


def test_the_dates_of_a_record_are_its_index():
    days = pd.date_range("2001-01-01", "2010-12-31")
    record = pd.Series(np.random.default_rng(0).gumbel(size=len(days)), days, name="snow")
    assert observed(data=record, block="year").values == pytest.approx(record.groupby(days.year).max())
