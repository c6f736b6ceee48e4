"""Designs with a cost, and calibration within ranges, against optima that are known."""

import numpy as np
import pytest
from lives import GRID, MASSES, log_cdf
from scipy import optimize
from scipy.special import ndtr, ndtri
from structures import unit_variable

import howsafe

NORMAL = {"dist": "normal", "mean": 0, "std": 1}


def design(tables=None, **settings):
    analysis = {
        "kind": "design",
        "solve_for": ["a", "b"],
        "search": {"a": [0.1, 10], "b": [0.1, 10]},
        "cost": "a + 2 * b",
    }
    study = {"parameters": {"a": 1, "b": 1}, "variables": dict.fromkeys("xy", NORMAL), **(tables or {})}
    settings = {
        key: value for key, value in (analysis | {"target_beta": 3} | settings).items() if value is not None
    }
    return howsafe.run({**study, "analyses": {"a": settings}})["a"].to_dataset()


@pytest.mark.parametrize(("method", "error"), [("form", 1e-3), ("auto", 0.01)])
def test_an_optimum_between_the_corners(method, error):
    found = design(limit_state="a * b - exp(0.3 * x + 0.4 * y)", method=method)
    b = np.sqrt(np.exp(1.5) / 2)
    assert (found["a"], found["b"], found["cost"]) == pytest.approx((2 * b, b, 4 * b), rel=error)
    assert (found["binds"].item(), found["at_limit"].values.tolist()) == ("yes", ["no", "no"])


def test_which_limit_states_and_ranges_bind():
    tables = {"limit_states": {"first": "a - x", "second": "a + b - y"}}
    found = design(tables, limit_state=["first", "second", "b + 4 - y"], search={"a": [0, 10], "b": [1, 5]})
    assert (found["a"], found["b"]) == pytest.approx((3, 1), abs=0.03)
    assert found["component"].values.tolist() == ["first", "second", "limit state 3"]
    assert found["binds"].values.tolist() == ["yes", "no", "no"]
    assert found["at_limit"].values.tolist() == ["no", "lower"]


def test_the_cheaper_of_two_local_optima_is_found_from_the_other():
    found = design({"parameters": {"a": 0.1, "b": 9}}, limit_state="sqrt(a^2 + b^2) - x", method="form")
    assert (found["a"], found["b"], found["optima"]) == pytest.approx((np.sqrt(8.99), 0.1, 2), rel=1e-3)


@pytest.mark.slow
def test_form_is_corrected_in_slope_where_it_misses_a_second_side():
    found = design(
        limit_state="a^2 - (x - b)^2", search={"a": [1, 8], "b": [-2, 2]}, cost="a + 0.6 * b", cov=0.02
    )

    def cost(b):
        return optimize.brentq(lambda a: ndtr(-a - b) + ndtr(b - a) - ndtr(-3), 1, 9) + 0.6 * b

    assert found["cost"] == pytest.approx(optimize.minimize_scalar(cost, bounds=(-2, 2)).fun, rel=0.01)
    assert found.attrs["status"] == "ok"


def test_a_limit_state_without_a_slope():
    found = design(limit_state="0.5 - (floor(1e6 * (x - a * b)) >= 0)", search={"a": [0.5, 4], "b": [0.5, 4]})
    assert found["cost"] == pytest.approx(2 * np.sqrt(6), rel=0.02)


def test_the_least_expected_cost_and_a_target_beside_it():
    settings = {"solve_for": "a", "search": [0, 8], "cost": "a", "limit_state": "a - x", "failure_cost": 1000}
    found, least = design(**settings, target_beta=None), np.sqrt(2 * np.log(1000 / np.sqrt(2 * np.pi)))
    assert (found["a"], found["expected_cost"]) == pytest.approx(
        (least, least + 1000 * ndtr(-least)), rel=0.01
    )
    assert design(**settings, target_beta=4)["a"] == pytest.approx(4, abs=0.03)


def test_an_impossible_target_is_said_to_be_so():
    found = design(limit_state=["a / 5 - x", "b - y"], method="form")
    assert found.attrs["status"] == "failed" and np.isnan(found["a"])
    assert "beta is at most 2 for limit state 1" in found.attrs["warnings"]


@pytest.mark.parametrize(
    ("m", "exact"),
    [({"sweep": [0, 1]}, [3, 4]), ({"interval": [0, 1]}, [3, 4]), ({"prior": NORMAL}, 3 * np.sqrt(2))],
)
@pytest.mark.slow
def test_with_a_sweep_an_interval_and_a_prior(m, exact):
    tables = {"parameters": {"a": 1, "b": 1, "m": m}}
    found = design(tables, limit_state="a - m - x", solve_for="a", search=[0, 10], cost="a")
    assert found["a"].values == pytest.approx(exact, abs=0.05)


def test_what_was_measured_makes_a_design_possible_that_form_rules_out():
    tables = {"observations": {"gauge": {"measured": "x", "value": -2, "error": 0.5}}}
    found = design(tables, limit_state="a * b - x - y", search={"a": [0.5, 2], "b": [0.5, 1.5]})
    assert found["a"] * found["b"] == pytest.approx(3 * np.sqrt(1.2) - 1.6, abs=0.03)
    assert found["cost"] == pytest.approx(2 * np.sqrt(2 * (3 * np.sqrt(1.2) - 1.6)), rel=0.015)


def calibrate(**settings):
    tables = {"parameters": {"a": 1.0, "b": 0.5, "share": {"sweep": [0.2, 0.5, 0.9]}}}
    settings |= {
        "limit_state": "a + b * share - 4 * share - x",
        "situations": "share",
        "cost": None,
        "method": "form",
    }
    return design(tables, **settings)


def test_a_factor_is_held_at_the_end_of_its_range_and_the_rest_make_up_for_it():
    free, held = calibrate(search={"b": [0, 9]}), calibrate(search={"b": [0, 1]})
    assert (free["a"], free["b"]) == pytest.approx((3, 4), rel=1e-3)
    assert (held["a"], held["b"]) == pytest.approx((3 + 3 * np.mean([0.2, 0.5, 0.9]), 1), rel=1e-3)
    assert (held["at_limit"].values.tolist(), held.attrs["status"]) == (["no", "upper"], "approximate")


def test_psi_of_an_accompanying_load_from_the_exact_combination():
    (snow, snows), (wind, winds) = unit_variable("gumbel", 0.3), unit_variable("gumbel", 0.3)
    shares = np.array([0, 0.4, 0.9])
    study = {
        "parameters": {"gamma": 2, "psi": 0.5, "share": {"sweep": shares.tolist()}},
        "variables": {"S": {**snow, "renewed": 1}, "W": {**wind, "maximum_of": 0.1, "renewed": 0.1}},
        "analyses": {
            "life": {
                "kind": "lifetime",
                "limit_state": "gamma * (1 + psi * share) - S - share * W",
                "years": 1,
                "target_beta": 4,
            },
            "code": {
                "kind": "design",
                "lifetime": "life",
                "solve_for": ["gamma", "psi"],
                "situations": "share",
                "search": {"psi": [0, 1]},
            },
        },
    }

    def misses(factors):
        room, x = factors[0] * (1 + factors[1] * shares), snows.isf(ndtr(GRID))
        pf = -np.expm1(log_cdf(winds, (room[1:, None] - x) / shares[1:, None])) @ MASSES
        return ndtri([snows.sf(room[0]), *pf]) + 4

    found = howsafe.run(study)["code"]
    assert (found["gamma"], found["psi"]) == pytest.approx(
        optimize.least_squares(misses, [3, 0.5]).x, rel=0.04
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"search": {"a": [0, 1]}}, "search = { b = "),
        ({"search": [0, 1]}, "its own range"),
        ({"search": {"a": [0, 1], "b": [0, 1], "c": [0, 1]}}, "'c' is not in solve_for"),
        ({"search": {"a": [2, 1], "b": [0, 1]}}, "put the lower end first"),
        ({"cost": 5}, "must depend on what is solved for"),
        ({"cost": None}, "add a cost"),
        ({"cost": "a * x"}, "cannot use the random variable x"),
        ({"target_beta": None}, "or a failure_cost"),
        ({"cost": None, "solve_for": "a", "search": None, "limit_state": ["a - x", "a - y"]}, "need a cost"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(howsafe.InputError, match=words):
        design(**{"limit_state": "a + b - x", **settings})


def test_the_optima_are_ranked_with_the_observations(analyse):
    """Without the reading, the plate b is cheaper. By quadrature over R, a = 0.207 meets the target."""
    declared = {
        "R": {"dist": "lognormal", "mean": 10, "cov": 0.25},
        "S": {"dist": "gumbel", "mean": 6, "std": 0.8},
    }
    tables = {
        "parameters": {"a": 1, "b": 1},
        "observations": {"gauge": {"measured": "R", "value": 11.5, "error": 0.5}},
    }
    settings = {"solve_for": ["a", "b"], "search": {"a": [0, 1], "b": [0, 8]}, "target_beta": 4.5}
    cost = "30 * sqrt(a + 0.001) + 13 * sqrt(b + 0.01)"
    found = analyse(declared, "(1 + a) * R + b - S", kind="design", cost=cost, tables=tables, **settings)
    assert (found["a"], found["b"]) == (pytest.approx(0.207, abs=0.015), pytest.approx(0, abs=0.01))
