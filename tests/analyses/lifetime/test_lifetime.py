"""Yearly curves against quadrature, closed forms and a plain simulation of the renewals."""

import json
import pickle

import numpy as np
import pytest
from lives import GRID, MASSES, hazard, log_cdf
from scipy import optimize, stats
from scipy.special import ndtr
from structures import unit_variable
from trust import figures, taken

import howsafe

LOAD, LAW = unit_variable("gumbel", 0.25)
SIGMA, YEARS = 0.15, np.arange(1, 41)
GIRDER = {"R": {"dist": "lognormal", "median": 3.5, "sigma_log": SIGMA}, "Q": {**LOAD, "renewed": 1}}
G = "R * (1 - k * t) - Q"


def normal(mean=0, std=1, **more):
    return {"dist": "normal", "mean": mean, "std": std, **more}


def study(variables=GIRDER, g=G, parameters=None, observations=None, more=None, **settings):
    life = {
        "kind": "lifetime",
        "limit_state": g,
        "years": 40,
        **({"time": "t"} if " t" in g else {}),
        **settings,
    }
    tables = {"parameters": {"t": 0, "k": 0.01, **(parameters or {})}, "observations": observations or {}}
    return {**tables, "variables": variables, "analyses": {"life": life, **(more or {})}}


def life(*arguments, **settings):
    return howsafe.run(study(*arguments, **settings))["life"].to_dataset()


def girder(median=3.5, k=0.01, sigma=SIGMA, masses=MASSES, age=0):
    return hazard(log_cdf(LAW, median * np.exp(sigma * GRID) * (1 - k * YEARS[:, None])), masses, age)


def warnings(found):
    return " ".join(json.loads(found.attrs["warnings"]))


def test_a_girder_its_last_safe_year_and_its_drivers():
    variables = {**GIRDER, "k": {"dist": "lognormal", "median": 0.01, "sigma_log": 0.3}}
    tables = study(variables, target_beta=3)
    del tables["parameters"]["k"]
    found = howsafe.run(tables)["life"]
    capacity = 3.5 * np.exp(SIGMA * GRID[:, None]) * (1 - 0.01 * np.exp(0.3 * GRID) * YEARS[:, None, None])
    exact = hazard(log_cdf(LAW, capacity), MASSES[:, None] * MASSES)
    assert found["pf_annual"].values == pytest.approx(exact, rel=0.08)
    assert found["pf_cumulative"].values == pytest.approx(1 - np.cumprod(1 - exact), rel=0.08)
    assert found["pf"] == found["pf_cumulative"][-1]
    assert found["pf_annual_cov"].max() <= 0.05
    assert abs(found["last_safe_year"] - np.argmax(exact > ndtr(-3))) <= 1
    assert (found["verdict"], found.attrs["status"]) == ("fail", "ok")
    early, late = (found[name].to_series() for name in ("alpha_early", "alpha_late"))
    assert early["R"] > 0.4 and early["Q"] < -0.6 and abs(early["k"]) < 0.1 and late["k"] < -0.4


@pytest.mark.parametrize("way", ["a life of two members", "a life with two loads", "a life with inspections"])
def test_drawn_lives_are_right(way):
    assert figures(taken(way, 1, seed=1))[:2] == (0, 0)


def simulated(g, renewals, years, count=150_000):
    """Every renewal of standard normal variables, with no weights and no pivot."""
    random = np.random.default_rng(0)

    def gaps(renewal, size):
        return (
            random.exponential(renewal["mean"], size) if isinstance(renewal, dict) else np.full(size, renewal)
        )

    fixed, now, first = random.standard_normal(count), np.zeros(count), np.full(count, np.inf)
    values, ends = (
        random.standard_normal((len(renewals), count)),
        np.array([gaps(x, count) for x in renewals], float),
    )
    while (now < years - 1e-9).any():
        year = np.floor(now + 1e-9) + 1
        first = np.where(g(fixed, year, *values) <= 0, np.minimum(first, year), first)
        now = np.minimum(year, ends.min(axis=0))
        for index, renewal in enumerate(renewals):
            due = np.flatnonzero(ends[index] <= now + 1e-9)
            values[index, due] = random.standard_normal(due.size)
            ends[index, due] += gaps(renewal, due.size)
    failed = np.array([(first == year).sum() for year in range(1, years + 1)])
    return failed / (count - failed.cumsum() + failed), failed**-0.5


@pytest.mark.parametrize(
    ("formula", "renewals"),
    [
        ("4 + R - 0.1 * t - A - B", [0.7, 0.45]),
        ("4 + R - 0.1 * t - A - B", [{"mean": 2}, {"mean": 0.8}]),
        ("5 + R - 0.1 * t - A - B - C", [2.5, {"mean": 0.5}, 0.4]),
        ("5 + R - 0.1 * t - A - B - C", [0.25, 0.25, 2]),
        ("4 + R - 0.3 * t - A", [2.5]),
        ("4 + R - 0.1 * t - A * B - sin(3 * B)", [{"mean": 2}, 0.5]),
        ("3.5 + 0.3 * R - 0.1 * t - abs(A + 0.5 * B)", [0.5, {"mean": 1.5}]),
        ("2.5 + R - 0.2 * t - 0.05 * A - 0.05 * B", [1, 1 / 3]),
        ("2 + R - 0.1 * t - A - B", [{"mean": 2}, 0.3]),
    ],
)
def test_any_renewals_combine_as_in_a_plain_simulation(formula, renewals):
    variables = {"R": normal(), **{name: normal(renewed=x) for name, x in zip("ABC", renewals, strict=False)}}
    found = life(variables, formula, years=4, cov=0.02)
    g = eval(f"lambda R, t, A, B=0, C=0: {formula}", {"sin": np.sin})
    exact, error = simulated(g, renewals, 4)
    assert np.abs((found["pf_annual"] / exact - 1) / np.hypot(error, found["pf_annual_cov"])).max() < 3.5


def test_poisson_times_have_their_closed_form():
    found = life({"Q": {**LOAD, "renewed": {"mean": 5}}}, "3 - Q", years=10)
    assert found["pf_cumulative"].values == pytest.approx(
        1 - LAW.cdf(3) * np.exp(-YEARS[:10] * LAW.sf(3) / 5), rel=0.03
    )


def test_pulses_of_a_second_at_one_in_a_billion():
    found = life({"Q": normal(renewed="1 / 3e7"), "R": normal(8.7, 0.2)}, "R - Q", years=3)
    logs = 3e7 * stats.norm.logcdf(8.7 + 0.2 * GRID) * np.ones((3, 1))
    assert found["pf_annual"].values == pytest.approx(hazard(logs, MASSES), rel=0.05, abs=0)
    assert found["pf_annual"].max() < 1e-9


@pytest.mark.parametrize(
    ("load", "g", "chance"),
    [
        (
            {"dist": "poisson", "mean": 1e-5},
            "2 + R - where(Q > 0, 4, -5)",
            lambda r: np.where(r <= 2, 1e-5, 0) + (r <= -7),
        ),
        (
            {"dist": "bernoulli", "p": 1e-4},
            "Q * 0 + 7 + R - 7 * (Q >= 1)",
            lambda r: np.where(r <= 0, 1e-4, 0) + (r <= -7),
        ),
        (
            {"dist": "exponential", "mean": 1, "zero_share": 0.99},
            "9 + R - Q",
            lambda r: 0.01 * np.exp(-9 - r),
        ),
        (normal(), "30 + R - Q^2", lambda r: 2 * ndtr(-np.sqrt(30 + r))),
        (normal(5, 1), "Q + 0.5 * R", lambda r: ndtr(-5 - 0.5 * r)),
    ],
)
def test_counts_extra_zeros_both_sides_and_a_renewed_resistance(load, g, chance):
    scores = np.linspace(-6.9995, 6.9995, 14_000)
    exact = hazard(np.log1p(-chance(scores)) * np.ones((5, 1)), stats.norm.pdf(scores))
    found = life({"R": normal(), "Q": {**load, "renewed": 1}}, g, years=5)
    assert found["pf_annual"].values == pytest.approx(exact, rel=0.1)


def test_a_mode_that_is_there_in_one_year_alone():
    variables = {**GIRDER, "X": normal()}
    found = life(variables, f"min({G}, where( t == 7, 3.5, 50) - X)")
    assert found["pf_annual"].values == pytest.approx(girder() + (YEARS == 7) * ndtr(-3.5), rel=0.1)


def test_a_load_that_grows_within_its_fields_and_correlated_loads():
    variables = {"A": normal("0.1 * t", renewed=1), "B": normal(renewed=1)}
    tables = study(variables, "8 - A - B", time="t", years=10)
    found = howsafe.run({**tables, "correlations": [{"between": ["A", "B"], "pearson": 0.6}]})["life"]
    assert found["pf_annual"].values == pytest.approx(ndtr((0.1 * YEARS[:10] - 8) / np.sqrt(3.2)), rel=0.1)


def test_members_with_their_own_age_years_and_reading():
    rows = [{"stood": 0, "last": 40, "read": 3.4}, {"stood": 25, "last": 30, "read": 2.5}]
    gauge = {"measured": "R * (1 - k * t)", "value": "read", "error": 0.3, "at": "stood"}
    found = howsafe.run(
        {**study(observations={"gauge": gauge}, age="stood", years="last"), "cases": {"m": {"rows": rows}}}
    )
    for pf, row in zip(found["life"]["pf_annual"].values, rows, strict=True):
        seen = stats.norm.pdf(row["read"], 3.5 * np.exp(SIGMA * GRID) * (1 - 0.01 * row["stood"]), 0.3)
        exact = np.where(row["last"] >= YEARS, girder(masses=MASSES * seen, age=row["stood"]), np.nan)
        assert pf == pytest.approx(exact, rel=0.1, nan_ok=True)


def test_the_curves_before_and_after_a_proof_load():
    found = life(observations={"proof": {"survived": "R * (1 - k * t) - 2.5", "at": 20}}, age=30)
    passed = ndtr((3.5 * np.exp(SIGMA * GRID) * 0.8 - 2.5) / 0.01)
    assert found["known"].values.tolist() == ["before", "after proof"]
    exact = [girder(), girder(masses=MASSES * passed, age=20)]
    assert ndtr(-found["beta_annual_known"].values) == pytest.approx(np.array(exact), rel=0.15, nan_ok=True)


def test_an_interval_bounds_each_year():
    found = life(parameters={"k": {"interval": [0.005, 0.01]}}, target_beta=3)
    exact = np.array([girder(k=0.005), girder()])
    assert found["pf_annual"].values == pytest.approx(exact, rel=0.12)
    assert found["last_safe_year"].values == pytest.approx([np.argmax(exact[1] > ndtr(-3)), 40], abs=1)
    assert found["verdict"] == "undecided"


def test_a_prior_is_weighed_by_the_years_that_it_stood():
    variables = {**GIRDER, "R": {"dist": "lognormal", "median": "m", "sigma_log": SIGMA}}
    prior = {"m": {"prior": {"dist": "lognormal", "median": 3, "sigma_log": 0.25}}}
    found = howsafe.run({**study(variables, parameters=prior, age=30), "learning": {"draws": 200}})["life"]
    assert found["pf_annual"].values == pytest.approx(
        girder(3, sigma=np.hypot(0.25, SIGMA), age=30), rel=0.08, nan_ok=True
    )
    assert found["pf_credible"][0] < found["pf"] < found["pf_credible"][1]


@pytest.mark.slow
def test_what_was_learned_counts_out_in_its_tail():
    tests = np.array([5.2, 4.6, 5.5, 4.9, 5.8, 5.1])
    variables = {**GIRDER, "R": {"dist": "lognormal"}}
    tables = study(variables, observations={"tests": {"variable": "R", "values": tests.tolist()}}, age=5)
    found = howsafe.run({**tables, "learning": {"draws": 1000}})["life"]
    logs = np.linspace(-3, 4, 4001)
    masses = stats.t.pdf(logs, 5, np.log(tests).mean(), np.log(tests).std(ddof=1) * np.sqrt(7 / 6))
    exact = hazard(log_cdf(LAW, np.exp(logs) * (1 - 0.01 * YEARS[:, None])), masses, 5)
    assert found["pf_annual"].values == pytest.approx(exact, rel=0.15, nan_ok=True)


@pytest.mark.parametrize("target_of", ["pf_annual", "pf"])
def test_design_sizes_to_the_target_of_a_life(target_of):
    size = {"kind": "design", "lifetime": "life", "solve_for": "z"}
    found = howsafe.run(
        study(g=f"z * {G}", parameters={"z": 1}, more={"size": size}, target_beta=3.8, target_of=target_of)
    )

    def miss(z):
        curve = girder(3.5 * z)
        return np.log((curve.max() if target_of == "pf_annual" else 1 - np.prod(1 - curve)) / ndtr(-3.8))

    assert found["size"]["z"] == pytest.approx(optimize.brentq(miss, 0.5, 3), rel=0.01)
    assert found["size"].attrs["status"] == "ok"


def test_a_target_for_fifty_years_is_converted_to_one():
    found = life(target={"beta": 3.8, "reference_period": 50})
    assert found["target_beta"] == pytest.approx(4.68, abs=0.005)
    assert "converted" in warnings(found)


def test_years_without_a_first_failure_and_years_that_none_live_to_see():
    still = life({"R": normal(3)}, "R", years=3, target_beta=2)
    assert still["pf_annual"].values == pytest.approx([ndtr(-3), 0, 0], rel=0.01)
    assert "nothing changes with time" in warnings(still) and still["verdict"] == "pass"
    gone = life({"R": normal(3, 0.1), "Q": normal(0, 0.1, renewed=1)}, "R - Q - 0.2 * t")
    assert np.isnan(gone["pf_annual"][-1]) and gone["pf"] == pytest.approx(1)
    assert "all but surely failed" in warnings(gone)


def test_a_forgotten_time_or_renewal_is_pointed_out():
    assert 'add time = "t"' in warnings(life(time=None, years=1))
    assert "Q looks like a greatest load" in warnings(life({**GIRDER, "Q": LOAD}, years=1))


def test_an_undefined_limit_state_and_a_spent_budget_are_doubtful():
    undefined = life({"R": normal(3), "Q": normal(renewed=1)}, "sqrt(R) + 3 - Q")
    assert undefined.attrs["status"] == "doubtful" and "undefined" in warnings(undefined)
    assert life(max_calls=5000).attrs["status"] == "doubtful"


def test_an_own_solver_keeps_to_its_calls():
    calls = []

    def margin(r, q, t):
        calls.append(np.size(r))
        return r * (1 - 0.01 * t) - q

    tables = {**study(g="f(R, Q, t)", years=5), "functions": {"f": margin}}
    with pytest.raises(howsafe.InputError, match="max_calls"):
        howsafe.run(tables)
    tables["analyses"]["life"]["max_calls"] = 400_000
    assert howsafe.run(tables)["life"]["pf_annual"].values == pytest.approx(girder()[:5], rel=0.15)
    assert sum(calls) <= 400_000


@pytest.mark.slow
def test_a_plan_reaches_a_worker(tmp_path):
    tables = study(parameters={"k": {"sweep": {"from": 0, "to": 0.01, "count": 300}}}, years=2, cov=0.2)
    alone, shared = (howsafe.run(tables, workers=count)["life"]["pf"] for count in (1, 2))
    assert pickle.dumps(alone.values) == pickle.dumps(shared.values)


@pytest.mark.parametrize(("period", "is_warned"), [(1, False), (50, True)])
def test_another_kind_warns_that_it_sees_one_interval(period, is_warned):
    check = {"kind": "reliability", "limit_state": G, "reference_period": period}
    found = howsafe.run(study(years=1, more={"check": check}))["check"]
    assert found["pf"] == pytest.approx(girder(k=0)[0], rel=0.2)
    assert ("one interval's value" in warnings(found)) == is_warned


def test_a_target_warns_that_it_sees_one_pulse():
    costs = {"construction_cost": 1e6, "safety_cost": 0.01, "discount": 0.03, "obsolescence": 0.02}
    target = {
        "kind": "target",
        "limit_state": "z * R - Q",
        "solve_for": "z",
        "swtp": 3e6,
        "fatalities": 2,
        **costs,
    }
    tables = study({**GIRDER, "Q": {**LOAD, "renewed": 0.1}}, parameters={"z": 1})
    assert "one interval's value" in warnings(howsafe.run({**tables, "analyses": {"a": target}})["a"])


def test_an_age_that_it_cannot_have_reached_fails():
    found = life({"R": {"dist": "uniform", "lower": 1, "upper": 2}}, "R - t", age=2, years=3)
    assert found.attrs["status"] == "failed" and "cannot have stood until its age" in warnings(found)


PROOF = {"survived": "R * (1 - k * t) - 2"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"age": 40}, "is not before the last year, 40"),
        ({"age": {"interval": [1, 2]}}, "uncertain"),
        ({"years": 5000}, "at most 1000"),
        ({"time": "tt"}, "unknown parameter"),
        ({"g": "R - Q", "time": "t"}, "does not depend on t"),
        ({"bounds": "free"}, "do not bound"),
        ({"observations": {"p": {**PROOF, "at": 41}}}, "after the last year, 40"),
        ({"observations": {"p": {**PROOF, "at": -1}}}, "before the structure was built"),
        ({"observations": {"p": PROOF}}, "give it its year"),
        ({"observations": {"p": {"survived": "R - Q", "at": 1}}}, "without renewed"),
        ({"variables": {**GIRDER, "Q": {**LOAD, "renewed": 0}}}, "must be above zero"),
        ({"variables": {**GIRDER, "Q": {**LOAD, "renewed": {"mean": 0}}}}, "must be above zero"),
        ({"variables": {**GIRDER, "Q": {**LOAD, "renewed": "1 day"}}}, "plain number"),
        ({"variables": {**GIRDER, "Q": {**LOAD, "renewed": {"rate": 2}}}}, "unknown key 'rate'"),
        ({"variables": {**GIRDER, "R": normal("9 + Q")}}, "give R a renewed too"),
        ({"variables": {"R": normal(9, renewed=1e-6), "Q": normal(renewed=1e-5)}}, "only one variable"),
        (
            {
                "variables": {**GIRDER, "R": normal("9 - t")},
                "observations": {"p": {"survived": "R", "at": 1}},
            },
            "within the fields of R",
        ),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(howsafe.InputError, match=words):
        life(**changes)


@pytest.mark.parametrize("years", [40, 400, {"sweep": [30, 60]}])
def test_a_life_with_nothing_renewed_or_integrated_has_the_pf_of_the_closed_form_in_each_year(years):
    # The correlation keeps both variables from being integrated over, so the year is found by bisection.
    tables = {
        "parameters": {"t": 0, "n": years},
        "variables": {"R": normal(10, 1), "S": normal(4, 1)},
        "correlations": [{"between": ["R", "S"], "pearson": 0.3}],
        "analyses": {
            "a": {"kind": "lifetime", "limit_state": "R - S - 3 * t / n", "time": "t", "years": "n", "age": 5}
        },
    }
    found = howsafe.run(tables)["a"]
    assert found.attrs["status"] == "ok"
    lengths = np.ravel(found["n"] if isinstance(years, dict) else years).astype(int)
    for row, last in enumerate(lengths):
        failed = ndtr((3 * np.arange(5, last + 1) / last - 6) / np.sqrt(1.4))
        pf, cov = (
            found[x].values.reshape(len(lengths), -1)[row, 5:last] for x in ("pf_annual", "pf_annual_cov")
        )
        scores = (pf / (np.diff(failed) / (1 - failed[:-1])) - 1) / cov
        assert np.abs(scores).max() < 4.5
        assert 0.6 < scores.std() < 1.4
        assert found["pf"].values.ravel()[row] == pytest.approx(failed[-1] - failed[0], rel=0.03)
    assert found["alpha_late"].values.reshape(-1, 2)[0] == pytest.approx([0.59, -0.59], abs=0.03)
    # Year by year, 400 samples of failure in each year would take more calls than this.
    assert found["calls"].max() < 400 * lengths.max() ** 2 or lengths.max() < 100
