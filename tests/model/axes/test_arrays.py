"""Axes, and the functions along them, against NumPy and closed forms."""

import pickle

import numpy as np
import pytest
from scipy import stats

import howsafe
from howsafe.formulas.composite.stacks import sort
from howsafe.formulas.derivatives import gradient
from howsafe.formulas.graph import Program, symbol

NORMAL = {"dist": "normal", "mean": 10, "std": 2}
AXES = {
    "n": {"count": 5},
    "x": {"from": "1 m", "to": "300 cm", "count": 5},
    "c": {"from": 0, "to": 2, "cells": 4},
    "pile": {"rows": [{"name": "A", "length": 8}, {"name": "B", "length": 5}], "units": {"length": "m"}},
}
N, X, C = np.arange(1, 6), np.linspace(1, 3, 5), np.array([0.25, 0.75, 1.25, 1.75])


def evaluated(formula, axes=AXES, settings=None, **tables):
    expressions = {**tables.pop("expressions", {}), "y": formula}
    analysis = {"kind": "evaluate", "outputs": ["y"], **(settings or {})}
    return howsafe.run({"axes": axes, "expressions": expressions, **tables, "analyses": {"a": analysis}})["a"]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sum(n^2)", 55),
        ("mean(n) + min(n) + 10 * max(n)", 54),
        ("integral(x^2)", np.trapezoid(X**2, X)),
        ("mean(x^2)", np.trapezoid(X**2, X) / 2),
        ("integral(c^2)", (C**2).sum() / 2),
        ("integral(3, over = c)", 6),
        ("cumsum(n)", np.cumsum(N)),
        ("sort(cos(n))", np.sort(np.cos(N))),
        ("min(n, 3)", np.minimum(N, 3)),
        ("at(x^2, '2 m') + at(x^2, '2.2 m')", 4 + 2.2**2),
        ("sum(length * pile)", 18),
        ("n * c", np.outer(N, C)),
        ("sum(n * c)", 60),
        ("max(cumsum(n * c, over = n), over = c)", 1.75 * np.cumsum(N)),
        ("at(n * c, 2, over = n)", 2 * C),
    ],
)
def test_a_formula_of_coordinates(formula, expected):
    assert evaluated(formula)["y"].values == pytest.approx(expected)


def test_results_carry_units_and_labels():
    found = evaluated("integral(x * length, over = x)")
    assert found["y"].attrs["units"] == "m^3"
    assert found["y"].sel(pile="B") == pytest.approx(20)


def test_an_axis_follows_a_swept_length():
    found = evaluated(
        "integral(x) + at(x^2, L / 4)",
        {"x": {"from": 0, "to": "L", "count": "points"}},
        parameters={"L": {"sweep": [2, 4]}, "points": 9},
    )
    assert found["y"].values == pytest.approx([2.25, 9])


def test_the_rows_of_a_file_are_an_axis(tmp_path):
    (tmp_path / "welds.csv").write_text("weld,x (m),throat (mm)\nW1,0,4\nW2,2.5,6\nW3,7,5\n")
    (tmp_path / "study.toml").write_text(
        '[axes]\nx = { data = { file = "welds.csv" } }\n[expressions]\ny = "sum(x * throat)"\n'
        '[analyses.a]\nkind = "evaluate"\noutputs = ["y"]\n'
    )
    assert howsafe.run(tmp_path / "study.toml")["a"]["y"] == pytest.approx(0.05)


def test_a_study_keeps_the_new_words_as_its_own_names():
    found = evaluated(
        "sum + distance * at(mean)",
        {},
        parameters={"sum": 1, "distance": 2, "mean": 0.5},
        functions={"at": {"x": [0, 1], "y": [0, 6]}},
    )
    assert found["y"] == pytest.approx(7)


def test_the_gradient_of_a_sort_goes_to_the_value_of_each_rank():
    leaves = [symbol(name) for name in "abc"]
    least, middle, _ = sort([leaves[0], 2 * leaves[1], leaves[2]])
    slopes = Program(gradient(least + 10 * middle, leaves))({"a": np.array([5, 0]), "b": 1.0, "c": 3.0})
    assert np.array(slopes).T.tolist() == [[0, 2, 10], [1, 20, 0]]


@pytest.mark.parametrize(
    ("correlation", "of_distance"),
    [
        (0, lambda d: 0 * d),
        (-0.04, lambda d: -0.04 + 0 * d),
        (1, lambda d: 1 + 0 * d),
        ("0.6 * exp(-distance / 3)", lambda d: 0.6 * np.exp(-d / 3)),
        ("exp(-(distance / 6)^2)", lambda d: np.exp(-((d / 6) ** 2))),  # singular but for rounding
    ],
)
def test_the_variance_of_a_sum_is_that_of_the_matrix(correlation, of_distance):
    x = np.linspace(0, 10, 21)
    matrix = np.where(np.eye(21), 1, of_distance(np.abs(x[:, None] - x)))
    found = evaluated(
        "sum(x * R)",
        {"x": {"from": 0, "to": 10, "count": 21}},
        variables={"R": {**NORMAL, "along": "x", "correlation": correlation}},
    )
    assert found["y_std"] == pytest.approx(2 * np.sqrt(x @ matrix @ x), rel=0.003)


def test_a_field_on_two_axes_has_values_between_its_points():
    axes = {"x": {"from": 0, "to": 4, "cells": 4}, "z": {"from": 0, "to": 2, "cells": 2}}
    field = {**NORMAL, "along": ["x", "z"], "correlation": "exp(-distance / 2 - distance_z)"}
    formula = "at(at(R, 0.2, over = x), 0.1) - at(at(R, 3.5, over = x), 1.5)"
    rho = np.exp(-np.hypot(3.3, 1.4) / 2 - 1.4)
    found = evaluated(formula, axes, variables={"R": field})
    assert found["y_std"] == pytest.approx(2 * np.sqrt(2 - 2 * rho), rel=0.002)


def test_an_array_is_evaluated_along_its_axis_with_its_own_fields():
    variable = {"dist": "lognormal", "median": "length", "sigma_log": "0.1 * pile", "along": "pile"}
    found = evaluated("R", variables={"R": variable})
    law = stats.lognorm([[0.1], [0.2]], scale=[[8], [5]])
    assert found["y"].values == pytest.approx(law.mean()[:, 0], rel=1e-3)
    assert found["y_quantiles"].values == pytest.approx(law.ppf([0.05, 0.5, 0.95]), rel=3e-3)


def test_openturns_gets_the_field_and_a_worker_gets_the_plan():
    study = howsafe.Study(
        {
            "axes": {"n": {"count": 3}},
            "variables": {"R": {**NORMAL, "along": "n", "correlation": "0.5^distance"}},
            "analyses": {"a": {"kind": "reliability", "limit_state": "at(sort(R), 2) - 8"}},
        }
    )
    assert np.array(study.distribution().getCovariance())[0] == pytest.approx([4, 2, 1])
    plan = study._loaded.plans["a"]
    first, second = (
        each.evaluate(each.cases(np.arange(1), 1))["pf"] for each in (plan, pickle.loads(pickle.dumps(plan)))
    )
    assert first == second > 0


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"g": "R - 3"}, r"array along n.*reduce it with min"),
        ({"g": "integral(R)"}, "no length to integrate"),
        ({"g": "at(R, 2.5)"}, "no element at 2.5; the nearest are at 2 and 3"),
        ({"g": "at(x, '4 m')"}, "4 m is outside x, which runs from 1 m to 3 m"),
        ({"g": "at(x, 2)"}, "has no unit"),
        ({"g": "at(R, S)"}, "known before the run"),
        ({"g": "at(F, '1.2 m')", "F": {"along": "x"}}, "without a correlation by distance"),
        ({"g": "sum(S)"}, "S' is one number"),
        ({"g": "sum(R, over = m)"}, "'m' is no axis"),
        ({"g": "sum(sort(R * c))"}, "several axes"),
        ({"g": "min(R - x)"}, "cannot subtract"),
        ({"F": {"along": "t"}}, "'t' is no axis"),
        ({"F": {"correlation": 0.5}}, "add along"),
        ({"F": {"mean": "n"}}, 'add along = "n"'),
        ({"F": {"along": "n", "std": "3 - n"}}, "std"),
        ({"F": {"along": "n", "correlation": -0.3}}, "between -0.25 and 1"),
        ({"F": {"along": "n", "correlation": "where(distance < 1.5, 0.9, 0)"}}, "not positive semi-definite"),
        ({"F": {"along": "x", "correlation": "exp(-distance / 2)"}}, "needs a plain number"),
        ({"F": {"along": "n", "correlation": "exp(-distance / L)"}}, "cannot depend on the prior L"),
        ({"axes": {"n": {"count": 2001}}}, "2,001 elements and the limit is 2,000"),
        ({"axes": {"n": {"count": 10**12}}}, "the limit is 2,000"),
        ({"axes": {"n": {"count": 600}}, "F": {"along": ["n", "c"]}}, "2,400 elements"),
        ({"axes": {"n": {"count": {"sweep": [2, 3]}}}}, "one fixed number"),
        ({"axes": {"n": {"from": 2, "to": 1, "cells": 3}}}, "must be above from"),
        ({"axes": {"n": {"cells": 3}}}, "one of these forms"),
        ({"correlations": [{"between": ["R", "S"], "pearson": 0.3}]}, "R lies along an axis"),
    ],
)
def test_what_is_refused(changes, said):
    study = {
        "axes": AXES | changes.get("axes", {}),
        "parameters": {"L": {"prior": {"dist": "uniform", "lower": 1, "upper": 2}}},
        "variables": {"R": {**NORMAL, "along": "n"}, "S": NORMAL, "F": NORMAL | changes.get("F", {})},
        "correlations": changes.get("correlations", []),
        "analyses": {"a": {"kind": "reliability", "limit_state": changes.get("g", "min(R)")}},
    }
    with pytest.raises(howsafe.InputError, match=said):
        howsafe.Study(study)
