"""Variables that are given by characteristic values and quantiles, against SciPy's distributions."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

import howsafe
from howsafe.formulas.graph import Program
from howsafe.model.scope import Scope
from howsafe.model.variables import read_marginal

SCIPY = {
    "normal": stats.norm,
    "lognormal": stats.lognorm,
    "gumbel": stats.gumbel_r,
    "gumbel_min": stats.gumbel_l,
    "gev": lambda shape, **place: stats.genextreme(-shape, **place),
    "generalised_pareto": stats.genpareto,
    "weibull": stats.weibull_min,
    "frechet": stats.invweibull,
    "gamma": stats.gamma,
    "beta": stats.beta,
    "uniform": stats.uniform,
    "triangular": stats.triang,
    "exponential": stats.expon,
    "rayleigh": stats.rayleigh,
    "student": stats.t,
}
OWN = {"gev": {"shape": 0.1}, "student": {"nu": 5}, "beta": {"lower": 1, "upper": 60}}
FAMILIES = [
    *((name, OWN.get(name, {})) for name in SCIPY),
    *((name, {"loc": 4}) for name in ("lognormal", "weibull", "gamma")),
    ("generalised_pareto", {"shape": 0.1}),
]


def law(family, **fields):
    marginal, _ = read_marginal(Scope(), {"dist": family, **fields}, ("variables", "x"))
    loc, scale, *shapes = map(float, Program([marginal.loc, marginal.scale, *marginal.shapes])({}))
    return SCIPY[family](*shapes, loc=loc, scale=scale)


@pytest.mark.parametrize(("family", "own"), FAMILIES)
def test_every_family_has_the_stated_quantiles(family, own):
    for p in (0.05, 0.98):
        found = law(family, characteristic=30, fractile=p, cov=0.15, **own)
        assert (found.ppf(p), found.std() / found.mean()) == pytest.approx((30, 0.15))
    found = law(family, characteristic=30, fractile=0.05, std=4, **own)
    assert (found.cdf(30), found.std()) == pytest.approx((0.05, 4))
    found = law(family, characteristic=30, fractile=0.95, mean=24, **own)
    assert (found.cdf(30), found.mean()) == pytest.approx((0.95, 24))
    found = law(family, characteristic=30, bias=1.1, cov=0.2, **own)
    assert (found.mean(), found.std()) == pytest.approx((33, 6.6))
    found = law(family, median=30, cov=0.2, **own)
    assert (found.median(), found.std() / found.mean()) == pytest.approx((30, 0.2))
    assert law(family, values=[12, 40], probabilities=[0.1, 0.9], **own).cdf([12, 40]) == pytest.approx(
        [0.1, 0.9]
    )
    assert law(family, values=[40, 25], return_periods=[50, 5], **own).sf([40, 25]) == pytest.approx(
        [0.02, 0.2]
    )


def test_a_given_shape_and_a_negative_value():
    assert law("weibull", characteristic=2, fractile=0.05, shape=8).cdf(2) == pytest.approx(0.05)
    assert law("lognormal", characteristic=2, fractile=0.05, sigma_log=0.2, loc=1).cdf(2) == pytest.approx(
        0.05
    )
    assert law("exponential", characteristic=2, fractile=0.9).mean() == pytest.approx(2 / np.log(10))
    suction = law("gumbel_min", characteristic=-2, fractile=0.02, cov=0.3)
    assert (suction.cdf(-2), suction.std() / suction.mean()) == pytest.approx((0.02, -0.3))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"dist": "normal", "characteristic": 3, "cov": 0.1}, "add its fractile"),
        ({"dist": "normal", "characteristic": 3, "fractile": 5, "cov": 0.1}, "for 5% write 0.05"),
        ({"dist": "normal", "characteristic": 3, "fractile": 0.05, "cov": 0.7}, "cannot be reached"),
        ({"dist": "gamma", "characteristic": -3, "fractile": 0.05, "std": 1}, "cannot be reached"),
        ({"dist": "lognormal", "characteristic": -3, "fractile": 0.05, "cov": 0.1}, "cannot be reached"),
        ({"dist": "normal", "characteristic": 3, "fractile": 0.05, "mean": 2}, "cannot be reached"),
        (
            {"dist": "normal", "characteristic": 3, "fractile": 0.05, "mean": 4, "std": 1},
            "cannot be given by",
        ),
        ({"dist": "normal", "mean": 3, "bias": 1, "cov": 0.1}, "give characteristic"),
        ({"dist": "gev", "values": [1, 2], "probabilities": [0.1, 0.9]}, "and its shape"),
        ({"dist": "poisson", "values": [1, 2], "probabilities": [0.1, 0.9]}, "not fixed by its quantiles"),
        ({"dist": "gamma", "values": [1, 2], "exceedance": [0.1, 0.9]}, "must fall"),
        ({"dist": "lognormal", "values": [-2, -1], "probabilities": [0.1, 0.9]}, "within the range"),
        ({"dist": "beta", "values": [0.5, 2], "probabilities": [0.1, 0.9]}, "within the range"),
        ({"dist": "normal", "values": [1, 2, 3], "probabilities": [0.1, 0.5, 0.9]}, "list of two"),
        ({"dist": "normal", "values": ["1 m", 2], "probabilities": [0.1, 0.9]}, "has no unit"),
    ],
)
def test_what_gives_no_distribution_is_refused(fields, words):
    with pytest.raises(howsafe.InputError, match=words):
        howsafe.Study({"variables": {"x": fields}})


def test_sweeps_intervals_and_priors_reach_the_fields(analyse):
    def beta(**fields):
        return analyse({"R": {"dist": "gamma", "fractile": 0.05, "std": 2} | fields}, "R - 10", method="form")

    assert beta(characteristic=10, fractile={"sweep": [0.05, 0.001]})["pf"].values == pytest.approx(
        [0.05, 0.001]
    )
    ends = [float(beta(characteristic=x)["beta"]) for x in (13, 11)]
    assert beta(characteristic={"interval": [11, 13]})["beta"].values == pytest.approx(ends, abs=1e-4)
    prior = {"prior": {"dist": "normal", "mean": 13, "std": 1}}
    found = analyse({"R": {"dist": "normal", "characteristic": prior, "fractile": 0.05, "std": 2}}, "R - 10")
    assert found["beta"] == pytest.approx((3 + 2 * 1.64485) / 5**0.5, abs=0.05)


def test_a_root_reaches_a_worker():
    scope = Scope()
    fields = {"dist": "beta", "values": [0.2, {"sweep": [0.5, 0.6]}], "probabilities": [0.05, 0.95]}
    marginal, _ = read_marginal(scope, fields, ("variables", "x"))
    shapes = pickle.loads(pickle.dumps(Program(marginal.shapes)))({"x.values.1": np.array([0.5, 0.6])})
    assert stats.beta(*shapes).ppf(0.95) == pytest.approx([0.5, 0.6])


def test_characteristic_and_quantile_in_formulas():
    variables = {
        "snow": {
            "dist": "gumbel",
            "characteristic": "1.2 kPa",
            "fractile": 0.98,
            "cov": 0.5,
            "maximum_of": 50,
        },
        "f": {"dist": "normal", "mean": 30, "std": 2, "fractile": 0.05},
        "g": {"dist": "normal", "mean": 30, "std": 2, "characteristic": 25},
        "h": {"dist": "fixed", "characteristic": 2, "bias": 1.1},
    }
    formulas = {name: f"characteristic({name})" for name in variables} | {"q": "quantile(snow, 0.98**50)"}
    study = {
        "variables": variables,
        "expressions": {f"{name}k": text for name, text in formulas.items()},
        "analyses": {"a": {"kind": "evaluate", "outputs": [f"{name}k" for name in formulas]}},
    }
    found = howsafe.run(study)["a"]
    expected = [1200, 30 + 2 * ndtri(0.05), 25, 2, 1200]
    assert [float(found[f"{name}k"]) for name in formulas] == pytest.approx(expected)
    assert found["qk"].attrs["units"] == "Pa"


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("characteristic(x)", "has no characteristic value"),
        ("quantile(x, 95)", "between 0 and 1"),
        ("quantile(2 * x, 0.5)", "the name of a variable"),
        ("quantile(double, 0.5)", "no entry of"),
        ("quantile(y, 0.5)", "would be random"),
    ],
)
def test_a_value_that_is_not_defined_is_refused(formula, words):
    variables = {"x": {"dist": "normal", "mean": 1, "std": 1}, "y": {"dist": "normal", "mean": "x", "std": 1}}
    with pytest.raises(howsafe.InputError, match=words):
        howsafe.Study({"variables": variables, "expressions": {"double": "2 * x", "z": formula}})


def test_a_function_of_the_study_keeps_the_name_quantile():
    study = {
        "functions": {"quantile": {"x": [0, 1], "y": [0, 4]}},
        "parameters": {"characteristic": 0.5},
        "expressions": {"y": "quantile(characteristic)"},
        "analyses": {"a": {"kind": "evaluate", "outputs": ["y"]}},
    }
    assert howsafe.run(study)["a"]["y"] == 2


def learned(family, **fields):
    prior = {"prior": {"dist": "lognormal", "median": 30, "sigma_log": 0.2}}
    return {
        "parameters": {"fk": prior},
        "variables": {"f": {"dist": family, "characteristic": "fk", "fractile": 0.05, **fields}},
        "observations": {"tests": {"variable": "f", "values": [41, 45, 39, 48]}},
        "analyses": {"a": {"kind": "evaluate", "outputs": ["fk"]}},
    }


def test_a_root_is_not_learned():
    with pytest.raises(howsafe.InputError, match="no closed form"):
        howsafe.Study(learned("lognormal", std=4))


@pytest.mark.slow
def test_a_characteristic_value_is_learned():
    """The logarithms are normal with a known variance, so the posterior is in closed form."""
    variance = np.log1p(0.1**2)
    logs = np.log([41, 45, 39, 48]) + ndtri(0.05) * variance**0.5
    precision = 1 / 0.2**2 + 4 / variance
    mean = np.exp((np.log(30) / 0.2**2 + logs.sum() / variance) / precision + 0.5 / precision)
    assert howsafe.run(learned("lognormal", cov=0.1))["a"]["fk"] == pytest.approx(mean, rel=0.005)
