"""Analyses of members and fields, against quadrature over what the members share, and against kriging."""

import json

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import log_ndtr, ndtr, ndtri

import howsafe

Z = np.linspace(-9, 9, 721)
WEIGHTS = stats.norm.pdf(Z) * (Z[1] - Z[0])
LOAD = {"dist": "normal", "mean": 4, "std": 0.8}


def members(correlation=0.4, mean=10, along="n", **more):
    return {"dist": "normal", "mean": mean, "std": 1, "along": along, "correlation": correlation, **more}


def chances(means, correlation=0.4, load_variance=0.64):
    """The normal score at which each member fails, at each value of what they have in common."""
    return (4 - np.reshape(means, (-1, 1)) + np.sqrt(correlation + load_variance) * Z) / np.sqrt(
        1 - correlation
    )


def series_pf(*arguments, **settings):
    return -np.expm1(log_ndtr(-chances(*arguments, **settings)).sum(axis=0)) @ WEIGHTS


def along(count, **tables):
    return {"axes": {"n": {"count": count}}, **tables}


@pytest.mark.parametrize("count", [10, 100, pytest.param(1000, marks=pytest.mark.slow)])
def test_a_chain(analyse, count):
    found = analyse({"R": members(), "S": LOAD}, "min(R) - S", tables=along(count))
    assert found.attrs["status"] == "ok"
    assert found["pf"] == pytest.approx(series_pf([10] * count), rel=0.15)
    assert list(found["variable"]) == ["R", "S"]
    assert found["alpha"].values == pytest.approx(np.array([1, -0.8]) / np.hypot(1, 0.8), abs=0.005)
    # Given the failing link, the others are at their conditional mean.
    drop = 6 / 1.64
    assert np.sort(found["R_design_point"])[:2] == pytest.approx([10 - drop, 10 - 0.4 * drop], abs=0.02)


def test_the_shares_are_those_of_the_weakest_member(analyse):
    means = 9 + 0.2 * np.arange(1, 6)
    found = analyse({"R": members(0, "9 + 0.2 * n"), "S": LOAD}, "min(R - S)", tables=along(5))
    r = np.linspace(0, 12, 1201)
    others = ndtr(means[:, None] - r).prod(axis=0) / ndtr(means[:, None] - r)
    exact = (stats.norm.pdf(r - means[:, None]) * others * ndtr((4 - r) / 0.8)).sum(axis=1)
    assert found["pf_share"].values == pytest.approx(exact / exact.sum(), abs=0.02)
    assert (np.abs(found["pf_share"] - exact / exact.sum()) < 4 * found["pf_share_error"]).all()


def test_members_that_fail_either_way_without_a_branch(analyse):
    """Each has a second design point, which the route for many members must not overlook."""
    found = analyse({"X": members(0, 0.1)}, "min(25 - X^2)", tables=along(64))
    assert found.attrs["status"] == "ok"
    assert found["pf"] == pytest.approx(64 * (ndtr(-4.9) + ndtr(-5.1)), rel=0.15)


@pytest.mark.parametrize(("formula", "failing"), [("at(sort(R), 3) - S", 3), ("max(R) - S", 20)])
def test_several_of_twenty_must_fail(analyse, formula, failing):
    found = analyse({"R": members(mean=7), "S": LOAD}, formula, tables=along(20))
    exact = stats.binom.sf(failing - 1, 20, ndtr(chances(7)[0])) @ WEIGHTS
    assert found["pf"] == pytest.approx(exact, rel=0.15)


def mean_of_field(length, cells=40):
    x = (np.arange(cells) + 0.5) / cells
    return np.exp(-np.abs(x[:, None] - x) / length).mean()


def test_a_sweep_and_an_interval_of_the_correlation_length(analyse):
    variables = {"R": members("exp(-distance / L)", along="x")}
    exact = [ndtr(-3 / np.sqrt(mean_of_field(each))) for each in (0.3, 1)]
    for given in ({"sweep": [0.3, 1]}, {"interval": [0.3, 1]}):
        tables = {"axes": {"x": {"from": 0, "to": 1, "cells": 40}}, "parameters": {"L": given}}
        found = analyse(variables, "mean(R) - 7", tables=tables)
        assert found["pf"].values == pytest.approx(exact, rel=0.1)
        assert found.attrs["warnings"] == "[]"


@pytest.mark.slow
def test_a_prior_a_proof_load_and_a_design(analyse):
    variables = {"R": members(mean="m"), "S": LOAD}
    prior = {"m": {"prior": {"dist": "normal", "mean": 10, "std": 0.6}}}
    found = analyse(variables, "min(R) - S", tables=along(10, parameters=prior, learning={"draws": 200}))
    assert found["pf"] == pytest.approx(series_pf([10] * 10, load_variance=1), rel=0.15)

    tables = along(10, parameters={"m": 10})
    found = analyse(variables, "min(R) - S", tables=tables, kind="design", solve_for="m", target_beta=3.8)
    assert found["m"] == pytest.approx(
        optimize.brentq(lambda m: ndtri(series_pf([m] * 10)) + 3.8, 8, 14), abs=0.05
    )

    tables = along(30, parameters={"m": 10}, observations={"test": {"survived": "min(R) - 6.5"}})
    s = np.linspace(6.5, 10, 701)
    above = ndtr((10 - s[:, None] + np.sqrt(0.4) * Z) / np.sqrt(0.6)) ** 30 @ WEIGHTS
    exact = np.trapezoid((1 - above / above[0]) * stats.norm.pdf(s, 4, 0.8), s)
    assert analyse(variables, "min(R) - S", tables=tables)["pf"] == pytest.approx(exact, rel=0.15)


def test_damage_adds_up_over_a_life(analyse):
    variables = {"d": {"dist": "normal", "mean": 1, "std": 0.2, "along": "n"}}
    tables = along(10, parameters={"t": 1})
    found = analyse(variables, "12 - at(cumsum(d), t)", tables=tables, kind="lifetime", years=10, time="t")
    assert found["pf"] == pytest.approx(ndtr(-2 / np.sqrt(0.4)), rel=0.1)


def test_a_function_is_called_for_each_element(analyse):
    tables = along(3, functions={"twice": lambda r: 2 * r})
    found = analyse({"R": members(), "S": LOAD}, "min(twice(R)) / 2 - S", tables=tables)
    assert found["pf"] == pytest.approx(series_pf([10] * 3), rel=0.15)


def kriged(x, at, values, error=0.3):
    def matrix(a, b):
        return np.exp(-np.abs(np.subtract.outer(a, b)) / 4)

    gain = np.linalg.solve(matrix(at, at) + error**2 * np.eye(len(at)), matrix(at, x)).T
    return 10 + gain @ (np.array(values) - 10), matrix(x, x) - gain @ matrix(at, x)


@pytest.mark.parametrize("cells", [20, 120])
def test_readings_at_points_are_kriging(cells):
    x, at, values = (np.arange(cells) + 0.5) * 10 / cells, [1.1, 7], [8.5, 10.4]
    results = howsafe.run(
        {
            "axes": {"x": {"from": 0, "to": 10, "cells": cells}},
            "variables": {"R": members("exp(-distance / 4)", along="x")},
            "observations": {
                f"core_{i}": {"measured": f"at(R, {at[i]})", "value": values[i], "error": 0.3} for i in (0, 1)
            },
            "analyses": {
                "a": {"kind": "reliability", "limit_state": "mean(R) - 8.3"},
                "b": {"kind": "evaluate", "outputs": ["R"], "updated": True},
            },
        }
    )
    mean, covariance = kriged(x, at, values)
    assert results["a"]["pf"] == pytest.approx(
        ndtr((8.3 - mean.mean()) / np.sqrt(covariance.mean())), rel=0.12
    )
    assert results["b"]["R"].values == pytest.approx(mean, abs=0.02)
    assert results["b"]["R_std"].values == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.02)
    assert {results[name].attrs["status"] for name in "ab"} == {"ok"}


def test_a_reading_that_is_not_linear_in_the_field(analyse):
    """Given the logarithm at the reading, the mean logarithm is normal, so pf is one quadrature."""
    x = (np.arange(120) + 0.5) / 12
    field = {
        "dist": "lognormal",
        "median": 1,
        "sigma_log": 0.3,
        "along": "x",
        "correlation": "exp(-distance / 4)",
    }
    tables = {
        "axes": {"x": {"from": 0, "to": 10, "cells": 120}},
        "observations": {"core": {"measured": "at(R, 5)", "value": 0.9, "error": 0.12}},
    }
    found = analyse({"R": field}, "mean(log(R)) / 0.3 + 2", tables=tables, cov=0.02)
    slope, variance = np.exp(-np.abs(x - 5) / 4).mean(), np.exp(-np.abs(x[:, None] - x) / 4).mean()
    weights = WEIGHTS * np.exp(-0.5 * ((np.exp(0.3 * Z) - 0.9) / 0.12) ** 2)
    exact = ndtr((-2 - slope * Z) / np.sqrt(variance - slope**2)) @ weights / weights.sum()
    assert (found.attrs["status"], found["strategy"]) == ("ok", "importance sampling")
    assert found["pf"] == pytest.approx(exact, rel=0.06)
    assert found["evidence"] == pytest.approx(weights.sum(), rel=0.02)


@pytest.mark.parametrize(
    ("formula", "cells", "is_coarse"),
    [("min(R) - S", 6, True), ("min(R) - S", 40, False), ("integral(R * x^4) / 2e4 - S", 6, True)],
)
def test_a_coarse_mesh_is_warned_of(analyse, formula, cells, is_coarse):
    variables = {"R": members("exp(-(distance / 2)^2)", along="x"), "S": LOAD}
    found = analyse(variables, formula, tables={"axes": {"x": {"from": 0, "to": 10, "cells": cells}}})
    assert ("finer" in found.attrs["warnings"]) == is_coarse


def test_importance_and_elasticities_are_of_the_whole_array(analyse):
    found = analyse({"R": members(), "S": LOAD}, "mean(R) - S - 2", tables=along(30), kind="sensitivity")
    variances = np.array([0.4 + 0.6 / 30, 0.64])
    beta = 4 / np.sqrt(variances.sum())
    assert found["importance"].values == pytest.approx(variances / variances.sum(), abs=0.02)
    exact = -10 * beta / 4 * stats.norm.pdf(beta) / ndtr(-beta)
    assert found["elasticity"].sel(parameter="R.mean") == pytest.approx(exact, rel=0.05)


def test_the_report_plots_along_one_axis_and_two():
    results = howsafe.run(
        {
            "axes": {"x": {"from": 0, "to": 1, "cells": 3}, "n": {"count": 2}},
            "variables": {"R": members(along=["x", "n"]), "S": LOAD},
            "expressions": {"least": "min(R, over = n)"},
            "analyses": {
                "a": {"kind": "reliability", "limit_state": "min(R) - S"},
                "b": {"kind": "evaluate", "outputs": ["R", "least"]},
            },
        }
    )
    assert results["a"]["pf_share"].dims == ("x", "n")
    page = howsafe.Report(results)._repr_html_()
    for words in ("Where it fails", "R at the design point", "The mean of least along x, with its quantiles"):
        assert words in page


def test_a_decision_among_chains(analyse):
    options = {
        "option": {"rows": [{"name": "keep", "m": 10, "price": 0}, {"name": "new", "m": 11, "price": 5}]}
    }
    found = analyse(
        {"R": members(mean="m"), "S": LOAD},
        "min(R) - S",
        tables=along(4, cases=options),
        kind="decision",
        options="option",
        cost="price",
        failure_cost=1e6,
    )
    exact = [1e6 * series_pf([10] * 4), 5 + 1e6 * series_pf([11] * 4)]
    assert found["expected_cost"].values == pytest.approx(exact, rel=0.12)


def test_a_slip_in_an_array_is_said_once(analyse):
    variables = {
        "R": {"dist": "gumbel", "mean": 10, "std": 1, "unit": "kN", "along": "n"},
        "S": {**LOAD, "unit": "kN"},
    }
    (said,) = json.loads(analyse(variables, "min(R) - S", tables=along(5)).attrs["warnings"])
    assert "R " in said and "[" not in said


def test_the_weakest_of_many_under_the_greatest_of_many(analyse):
    tables = {"axes": {"n": {"count": 15}, "year": {"count": 14}}}
    found = analyse({"R": members(0), "S": members(0, 3, "year")}, "min(R) - max(S)", tables=tables)
    exact = (15 * ndtr(-Z) ** 14 * (1 - ndtr(7 + Z) ** 14)) @ WEIGHTS
    assert found["pf"] == pytest.approx(exact, rel=0.15)
