"""Decisions against closed forms: with a normal margin, every pf given a reading is one."""

import json
import re

import numpy as np
import pytest
from lives import GRID, MASSES, hazard, log_cdf
from scipy import stats
from scipy.special import ndtr
from structures import unit_variable

import howsafe

X = np.linspace(-9, 9, 36_001)
WEIGHTS = stats.norm.pdf(X) / stats.norm.pdf(X).sum()
NORMAL = {"dist": "normal", "mean": 0, "std": 1}
GAINS, PRICES = np.array([0, 1.0, 3]), np.array([0, 20.0, 70])
ROWS = [
    {"name": name, "gain": x, "price": y}
    for name, x, y in zip(("keep", "prop", "renew"), GAINS, PRICES, strict=True)
]


def study(tables=None, **settings):
    analysis = {"kind": "decision", "options": "option", "limit_state": "4.5 + gain + x - y", "cost": "price"}
    base = {
        "cases": {"option": {"rows": ROWS}},
        "variables": dict.fromkeys("xyz", NORMAL),
        "learning": {"draws": 200},
    }
    return {**base, **(tables or {}), "analyses": {"a": {**analysis, "failure_cost": 2e4, **settings}}}


def decide(tables=None, **settings):
    return howsafe.run(study(tables, **settings))["a"].to_dataset()


def warnings(found):
    return " ".join(json.loads(found.attrs["warnings"]))


def chances(margin=4.5, error=0.0):
    """Each option's pf given a reading of x, whose own normal score is X."""
    share = 1 / (1 + error**2)
    return ndtr(-(margin + GAINS[:, None] + np.sqrt(share) * X) / np.sqrt(2 - share))


def worth(costs):
    return (costs @ WEIGHTS).min() - costs.min(axis=0) @ WEIGHTS


def edges(found, name):
    return [float(each) for each in re.findall(r"(?:of|to) (-?[\d.]+)", found[name].values.ravel()[0])]


def test_expected_costs_and_the_cost_of_a_life():
    found, pf = decide(swtp=2e4, fatalities=3, cov=0.02), chances() @ WEIGHTS
    assert found["expected_cost"].values == pytest.approx(PRICES + 2e4 * pf, rel=0.06)
    assert (found["best"], found["least_cost"]) == ("keep", found["expected_cost"][0])
    assert found["cost_per_life"].values == pytest.approx(
        [np.nan, *np.diff(PRICES) / -np.diff(3 * pf)], rel=0.08, nan_ok=True
    )
    assert "prop would save further lives for less than SWTP" in warnings(found)


@pytest.mark.parametrize(
    ("target", "best", "allowed", "verdict"),
    [(3.5, "prop", ["no", "yes", "yes"], "pass"), (6, "", ["no"] * 3, "fail")],
)
def test_an_option_that_misses_the_target_is_not_allowed(target, best, allowed, verdict):
    found = decide(target_beta=target, method="form")
    assert (found["best"], found["allowed"].values.tolist(), found["verdict"]) == (best, allowed, verdict)
    assert ("keep would cost less" if best else "no option meets the target") in warnings(found)


def test_options_that_are_level_by_sampling_error_or_by_an_interval():
    pf = chances() @ WEIGHTS
    even = 20 / (pf[0] - pf[1])
    assert sorted(decide(failure_cost=even)["standing"].values) == ["", "best", "level"]
    found = decide(failure_cost={"interval": [0.8 * even, 2 * even]}, method="form")
    assert found["best"] == "prop"
    assert "the intervals leave keep level" in warnings(found)
    assert "level" not in warnings(decide(failure_cost={"interval": [1.1 * even, 2 * even]}, method="form"))


def test_a_sweep_as_the_options_and_a_limit_state_for_each():
    swept = {"cases": {}, "parameters": {"gain": {"sweep": [0, 1, 2, 3]}}}
    assert decide(swept, options="gain", cost="8 * gain", method="form")["best"] == 1
    found = decide(limit_state={"keep": "3 - y", "prop": "min(4 - y, 4 - x)", "renew": "5 - z"})
    assert found["pf"].values == pytest.approx([ndtr(-3), 2 * ndtr(-4), ndtr(-5)], rel=0.15)


@pytest.mark.parametrize("as_prior", [False, True])
def test_a_failure_that_costs_more_where_it_is_likelier(as_prior):
    tables = {"parameters": {"x": {"prior": NORMAL}}, "variables": {"y": NORMAL}} if as_prior else {}
    found = decide(tables, failure_cost="2e4 * exp(-x)")
    assert found["expected_cost"].values == pytest.approx(
        PRICES + 2e4 * (chances() * np.exp(-X)) @ WEIGHTS, rel=0.1
    )


@pytest.mark.parametrize(("margin", "loss"), [(4.5, 2e4), (8.5, 1e10)])
def test_the_worth_of_knowing_and_its_rule_however_rare_the_failure(margin, loss):
    found = decide(limit_state=f"{margin} + gain + x - y", failure_cost=loss, knowing="x")
    costs = PRICES[:, None] + loss * chances(margin)
    assert found["value_of_knowing"].item() == pytest.approx(worth(costs), rel=0.05)
    assert found["value_of_knowing_error"] < 0.03 * worth(costs)
    assert edges(found, "rule_of_knowing")[-2:] == pytest.approx(
        X[np.flatnonzero(np.diff(costs.argmin(axis=0)))], abs=0.12
    )
    assert found.attrs["status"] == "ok"


def test_a_reading_a_proof_load_and_an_inspection():
    tests = {
        "gauge": {"measured": "x", "error": 0.5, "cost": 1},
        "proof": {"survived": "x + 2", "failure_cost": 70},
        "look": {"survived": "x + 2"},
    }
    found, costs, passes = decide(tests=tests), PRICES[:, None] + 2e4 * chances(), X > -2
    least, passed, failed = ((costs @ (WEIGHTS * side)).min() for side in (1, passes, ~passes))
    exact = [
        worth(PRICES[:, None] + 2e4 * chances(error=0.5)) - 1,
        least - passed - 70 * ndtr(-2),
        least - passed - failed,
    ]
    assert found["value_of_test"].values == pytest.approx(exact, rel=0.05)
    assert found["rule_of_test"].values.tolist()[1:] == [
        "keep if it survives",
        "keep if it passes; otherwise prop",
    ]


def test_with_a_target_a_reading_can_allow_the_cheap_option():
    found = decide(failure_cost=100, target_beta=3.5, tests={"gauge": {"measured": "x", "error": 0.5}})
    pf = chances(error=0.5)
    costs = PRICES[:, None] + 100 * pf
    allowed = (pf <= ndtr(-3.5)) | (GAINS[:, None] == 3)
    exact = costs[1] @ WEIGHTS - np.where(allowed, costs, np.inf).min(axis=0) @ WEIGHTS
    assert found["value_of_test"].item() == pytest.approx(exact, abs=1.5)
    assert edges(found, "rule_of_test")[-1] == pytest.approx(X[allowed[0].argmax()] * np.sqrt(1.25), abs=0.1)


def test_knowing_a_prior_given_an_earlier_reading():
    tables = {"parameters": {"x": {"prior": NORMAL}}, "variables": {"y": NORMAL}}
    found = decide(
        {**tables, "observations": {"old": {"measured": "x", "value": 0, "error": 2}}},
        failure_cost=4e4,
        knowing="x",
    )
    costs = PRICES[:, None] + 4e4 * ndtr(-4.5 - GAINS[:, None] - np.sqrt(0.8) * X)
    assert found["expected_cost"].values == pytest.approx(costs @ WEIGHTS, rel=0.1)
    assert found["value_of_knowing"].item() == pytest.approx(worth(costs), rel=0.06)


def test_knowing_a_rare_count():
    tables = {"variables": {"y": NORMAL, "x": {"dist": "bernoulli", "p": 1e-4}}}
    found = decide(tables, limit_state="5 + gain - 5 * x - y", knowing="x")
    costs = PRICES[:, None] + 2e4 * ndtr(-5 - GAINS[:, None] + [0, 5])
    assert found["value_of_knowing"].item() == pytest.approx(1e-4 * (costs[0, 1] - costs[2, 1]), rel=0.06)
    assert found["rule_of_knowing"].item() == "keep below a value of 1; otherwise renew"


def test_the_year_of_a_repair_with_its_discounted_risk_and_the_worth_of_knowing():
    (load, law), repairs, years = unit_variable("gumbel", 0.25), np.array([10, 20, 30]), np.arange(1, 31)
    life = {"kind": "lifetime", "limit_state": "R * (1 - 0.012 * (t - where(t > repair, repair, 0))) - Q"}
    when = {"kind": "decision", "lifetime": "life", "options": "repair", "cost": 10, "paid_in": "repair"}
    tables = {
        "parameters": {"t": 0, "repair": {"sweep": repairs.tolist()}},
        "variables": {
            "R": {"dist": "lognormal", "median": 3, "sigma_log": 0.15},
            "Q": {**load, "renewed": 1},
        },
        "analyses": {
            "when": {**when, "failure_cost": 500, "discount": 0.04, "knowing": "R"},
            "life": {**life, "time": "t", "age": 5, "years": 30},
        },
    }
    found, costs = howsafe.run(tables)["when"], []
    for repair in repairs:
        logs = log_cdf(
            law, 3 * np.exp(0.15 * GRID) * (1 - 0.012 * (years - repair * (years > repair)))[:, None]
        )
        standing = np.exp(logs.cumsum(axis=0))
        risk = 500 * 1.04 ** -(years[5:] - 5.0) @ -np.diff(standing[4:], axis=0)
        costs.append(
            (risk + 10 * 1.04 ** (5.0 - repair) * standing[repair - 1] * (repair < 30))
            / (standing[4] @ MASSES)
        )
    assert found["expected_cost"].values == pytest.approx(np.array(costs) @ MASSES, rel=0.05)
    assert found["best"] == repairs[(np.array(costs) @ MASSES).argmin()]
    exact = (np.array(costs) @ MASSES).min() - np.min(costs, axis=0) @ MASSES
    assert found["value_of_knowing"].item() == pytest.approx(exact, rel=0.08)
    assert found["pf"][-1] == pytest.approx(1 - np.nanprod(1 - hazard(logs, MASSES, 5)), rel=0.1)

    del tables["analyses"]["when"]["knowing"]
    tables["analyses"]["life"]["limit_state"] = "R * (1 + repair / 100 - 0.012 * t) - Q"
    assert "changes the years that it has stood" in warnings(howsafe.run(tables)["when"])


def test_a_later_analysis_can_use_the_least_cost():
    tables = study({"expressions": {"twice": "2 * a.least_cost"}}, method="form")
    tables["analyses"]["b"] = {"kind": "evaluate", "outputs": "twice"}
    least = (PRICES + 2e4 * chances() @ WEIGHTS).min()
    assert howsafe.run(tables)["b"]["twice"] == pytest.approx(2 * least, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"options": []}, "options"),
        ({"options": "choice"}, "it uses no sweep or case table 'choice'"),
        ({"cost": "1 / price"}, "inf is not finite"),
        ({"failure_cost": "log(gain - 1)"}, "is not finite"),
        ({"failure_cost": -1}, "must be at least 0"),
        ({"knowing": "z"}, "no option depends on this"),
        ({"knowing": "gain"}, "is no random variable and has no prior"),
        ({"tests": {"t": {"measured": "z", "error": 1}}}, "no option depends on this"),
        ({"tests": {"t": {"measured": "x"}}}, "takes its error"),
        ({"tests": {"t": {"survived": "x + gain"}}}, "a test comes before the choice"),
        ({"tests": {"t": {}}}, "give measured with its error, or survived"),
        ({"limit_state": {"keep": "x", "prop": "x"}}, "'renew' has no limit state"),
        ({"swtp": 1}, "go together"),
        ({"discount": 0.03}, "need the years of a life"),
        ({"lifetime": "life"}, "there is no analysis 'life'"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(howsafe.InputError, match=words):
        decide(**settings)


@pytest.mark.slow
def test_a_target_that_is_met_only_in_the_tail_of_a_reading_is_not_overlooked():
    """With this seed, the first sample has too few failures there to place the boundary."""
    rows = [{"name": "keep", "gain": 1, "price": 0}, {"name": "strengthen", "gain": 1.5, "price": 25}]
    choice = {"kind": "decision", "options": "option", "limit_state": "gain * R - S", "cost": "price"}
    choice |= {"failure_cost": 100, "target_pf": 7e-5, "tests": {"hammer": {"measured": "R", "error": 25}}}
    variables = {
        "R": {"dist": "lognormal", "mean": 100, "cov": 0.15},
        "S": {"dist": "gumbel", "mean": 45, "std": 8},
    }
    tables = {"cases": {"option": {"rows": rows}}, "variables": variables, "analyses": {"choice": choice}}
    # By quadrature over R, the member may be kept above a reading of 154.2, which saves 0.833.
    assert howsafe.run(tables, seed=3)["choice"]["value_of_test"].item() == pytest.approx(0.833, rel=0.1)
