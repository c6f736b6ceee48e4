"""Failures that plain samples of a life would never show, against quadrature."""

import json

import lives
import numpy as np
import pytest
from scipy import stats

import howsafe

MEMBER = {
    "R": {"dist": "lognormal", "median": 10, "sigma_log": 0.12},
    "Q": {"dist": "gumbel", "loc": 2.9, "scale": 0.2, "renewed": 1},
}
R = 10 * np.exp(0.12 * lives.GRID)
OF_LOAD = lives.log_cdf(stats.gumbel_r(2.9, 0.2), R)


def run(variables, limit_state, years, observations=None, parameters=None, **settings):
    study = lives.study(variables, limit_state, years, observations, **settings)
    return howsafe.run({**study, "parameters": {"t": 0, **(parameters or {})}})["a"].to_dataset()


def assert_is(found, exact):
    assert found.attrs["status"] == "ok"
    assert found["pf_annual"].values == pytest.approx(exact, rel=0.2, abs=1e-12, nan_ok=True)


@pytest.mark.parametrize(("interval", "is_alone"), [(1e5, False), (475, False), (1e5, True)])
def test_an_impact_at_rare_poisson_times(interval, is_alone):
    impact = {"dist": "lognormal", "median": 7.5, "sigma_log": 0.4, "renewed": {"mean": interval}}
    law = stats.lognorm(0.4, scale=7.5)
    logs = np.tile(OF_LOAD * (not is_alone) - law.sf(R) / interval, (8, 1))
    logs[0] += lives.log_cdf(law, R)
    found = run(MEMBER | {"A": impact}, "R - A" if is_alone else "min(R - Q, R - A)", 8, age=2)
    assert_is(found, lives.hazard(logs, lives.MASSES, 2))


@pytest.mark.parametrize("reading", [None, 40.0])
def test_a_settlement_that_has_nearly_stopped(reading):
    final = np.linspace(41.9, 42.1, 400_001)
    likelihood = lambda x: stats.norm.pdf(x, reading, 1) if reading else 1  # noqa: E731
    density = lambda x: stats.lognorm(0.3, scale=25).pdf(x) * likelihood(x)  # noqa: E731
    standing = np.trapezoid(density(below := np.linspace(1, 42, 20_001)), below)
    limits = 42 / -np.expm1(-np.arange(55, 66) / 5)
    bands = -np.diff(limits) * np.interp(limits[1:], final, density(final)) / standing
    of_load = lives.hazard(np.tile(OF_LOAD, (65, 1)), lives.MASSES, 55)
    found = run(
        MEMBER | {"final": {"dist": "lognormal", "median": 25, "sigma_log": 0.3}},
        "min(R - Q, 42 - final * (1 - exp(-t / 5)))",
        65,
        {"survey": {"measured": "final", "value": reading, "error": 1}} if reading else None,
        age=55,
    )
    assert_is(found, of_load + np.append(np.zeros(55), bands))


@pytest.mark.slow
def test_a_weld_with_five_inspections():
    """The first depth and the rate of growth are the two variables of the quadrature."""
    years = [8, 16, 24, 32, 40]
    variables = {
        "a0": {"dist": "exponential", "mean": 0.2},
        "rate": {"dist": "lognormal", "median": 0.008, "sigma_log": 0.8},
        **{f"d{year}": {"dist": "exponential", "mean": 2} for year in years},
    }
    crack = "max(a0^-0.5 - t * rate, 50^-0.5)^-2"
    inspections = {f"i{year}": {"survived": f"d{year} - {crack}", "at": year} for year in years}
    found = run(variables, "a0^-0.5 - t * rate - 50^-0.5", 60, inspections, age=40)
    start = stats.expon(scale=0.2).isf(stats.norm.sf(lives.GRID[20:, None])).clip(1e-30, 49) ** -0.5
    edges = np.concatenate([np.arange(40, 60, 0.02), np.geomspace(60, 1e18, 3000)])
    reach = start - 50**-0.5
    masses = -np.diff(stats.lognorm(0.8, scale=0.008).cdf(reach / edges)) * lives.MASSES[20:, None]
    rates = reach / np.sqrt(edges[1:] * edges[:-1])
    masses = (masses * np.exp(-sum((start - year * rates) ** -2 for year in years) / 2)).sum(axis=0)
    failed = masses[:1000].reshape(20, 50).sum(axis=1)
    assert_is(found, np.append(np.full(40, np.nan), failed / (masses.sum() - failed.cumsum() + failed)))


def test_an_observation_at_each_members_own_age_is_no_hindsight():
    def warnings(at):
        gauge = {"gauge": {"measured": "R", "value": 10, "error": 1, "at": at}}
        found = run(MEMBER, "R - Q", 6, gauge, {"built": {"sweep": [2, 4]}}, age="built", cov=0.3)
        return [each for each in json.loads(found.attrs["warnings"]) if "hindsight" in each]

    assert (len(warnings("built")), len(warnings(4))) == (0, 1)


def test_the_last_safe_year_and_the_verdict_are_bounded_case_by_case():
    """A repair ends the ageing. Each date misses the target at some time, but no year is missed by all."""
    formula, years = "R * (1 - 0.03 * (t - where(t > repair, repair, 0))) - Q", np.arange(1, 31)
    curves = [
        lives.hazard(lives.log_cdf(stats.gumbel_r(2.9, 0.2), R * (1 - 0.03 * ages[:, None])), lives.MASSES)
        for ages in (
            np.where(years > repair, years - repair, years) for repair in np.arange(10.01, 20, 0.245)
        )
    ]
    target = np.sqrt(curves[-1][12] * curves[-1][13])
    last_safe = [(curve > target).argmax() for curve in curves]
    found = run(MEMBER, formula, 30, parameters={"repair": {"interval": [10, 20]}}, target_pf=target)
    assert found["last_safe_year"].values.tolist() == [min(last_safe), max(last_safe)] == [13, 27]
    assert found["verdict"] == "fail"
