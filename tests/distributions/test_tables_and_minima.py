"""Tables keep their typed points, and the families of minima are SciPy's."""

import pickle

import numpy as np
import pytest
from scipy import stats

import howsafe
from howsafe.formulas.graph import evaluate, symbol

HAZARD = {"dist": "table", "values": [0.5, 1.7, 2.5, 3.4], "return_periods": [72, 475, 975, 2475]}
X = symbol("x")


def marginal(**fields):
    return pickle.loads(pickle.dumps(howsafe.Study({"variables": {"X": fields}})._model)).variables["X"]


def exceedance(given, values):
    return -np.expm1(evaluate(given.log_cdf(X), {"x": np.array(values, dtype=float)}))


@pytest.mark.parametrize("limits", [{}, {"lower": 0}, {"lower": {"sweep": [0, 0.4]}, "upper": 3}])
def test_a_limit_leaves_the_points_alone(analyse, limits):
    found = analyse({"a_g": HAZARD | limits}, "2.5^2 - a_g^2", cov=0.03)
    assert found["pf"].values == pytest.approx(1 / 975, rel=0.09)
    assert found.attrs["status"] == "ok"


def test_what_is_said_of_limits():
    def said(**fields):
        return str(howsafe.Study({"variables": {"X": fields}}))

    assert "Earlier releases" in said(**HAZARD, lower=0)
    assert "held at zero" in said(**HAZARD)
    assert "negative values are kept" in said(dist="table", values=[1, 5], probabilities=[0.4, 0.9])
    assert "zero" not in said(dist="table", values=[0, 1, 5], return_periods=[1, 10, 50])


def test_truncate_is_conditional():
    cut = marginal(**HAZARD, truncate={"lower": 0.5})
    assert exceedance(cut, [2.5]) == pytest.approx(72 / 975)


@pytest.mark.parametrize(
    ("values", "above", "between"),
    [
        ([0.05, 0.1, 0.5, 4, 8, 16, 24], [1, 1, 0.62, 0.012, 6e-4, 0, 0], {0.3: 0.81, 12: 3e-4, 20: 0}),
        ([2, 6], [1, 0], {1: 1, 3: 0.75, 5: 0.25}),
        ([0, 5, 10], [1, 0.5, 0], {2.5: 0.75}),
        ([1, 2, 3, 4], [0.5, 0.1, 0.1, 0.01], {2.5: 0.1}),
        ([1, 2, 3], [0.5, 0.1, 0.1], {4: stats.norm.sf(2 * stats.norm.isf(0.1))}),
    ],
)
def test_end_points_and_equal_probabilities(values, above, between):
    given = marginal(dist="table", values=values, exceedance=above)
    assert exceedance(given, values) == pytest.approx(above, rel=1e-6, abs=1e-6)
    assert exceedance(given, list(between)) == pytest.approx(list(between.values()), rel=0.005)
    scores = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    drawn = evaluate(given.quantile(X), {"x": scores})
    assert [(drawn > x).mean() for x in between] == pytest.approx(list(between.values()), abs=1e-3)


def test_a_repeated_value_has_the_probability_between_its_points(analyse):
    table = {"dist": "table", "values": [0, 0, 2, 2, 5], "return_periods": [1.5, 2, 10, 100, 1000]}
    assert exceedance(marginal(**table), [-1, 0, 1.999999, 2]) == pytest.approx([1, 0.5, 0.1, 0.01], rel=1e-4)
    assert analyse({"x": table}, "5 - x", method="form")["pf"] == pytest.approx(1e-3, rel=1e-3)


def test_a_failure_between_two_values_of_equal_probability(analyse):
    table = {"dist": "table", "values": [1, 2, 3, 4], "exceedance": [0.5, 1e-3, 1e-3, 1e-4]}
    assert analyse({"x": table}, "2.5 - x", cov=0.02)["pf"] == pytest.approx(1e-3, rel=0.1)


@pytest.mark.parametrize(
    ("fields", "survival"),
    [
        ({"dist": "lognormal", "median": 5, "sigma_log": 0.4}, stats.lognorm(0.4, 0, 5).sf),
        (
            {"dist": "gev", "loc": 5, "scale": 2, "shape": 0.1, "mirrored": True},
            lambda x: stats.genextreme(-0.1, -5, 2).cdf(-x),
        ),
        (
            {"dist": "exponential", "loc": 5, "scale": 2, "mirrored": True},
            lambda x: stats.expon(-5, 2).cdf(-x),
        ),
    ],
)
def test_minima(fields, survival):
    given, scores = marginal(**fields, minimum_of=3.5), np.array([-4.0, 0, 2])
    values = evaluate(given.quantile(X), {"x": scores})
    assert 1 - survival(values) ** 3.5 == pytest.approx(stats.norm.cdf(scores), rel=1e-6)
    assert 1 - exceedance(given, values) == pytest.approx(stats.norm.cdf(scores), rel=1e-6)
