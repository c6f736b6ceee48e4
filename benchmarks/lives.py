"""Lives whose yearly failure probability is known exactly, by quadrature. Nothing here uses the product.

Each function draws one, and gives the tables of its study with the true pf of each year; NaN up to its age.
"""

import re

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr
from structures import structure, unit_variable, values_at_scores

GRID = np.linspace(-9, 7, 321)
MASSES = stats.norm.pdf(GRID) / stats.norm.pdf(GRID).sum()


def hazard(log_survivals, masses, age=0):
    """From the log of the chance to survive each year, as (years, ...) for each value of what is fixed."""
    before = np.exp(np.cumsum(np.concatenate([0 * log_survivals[:1], log_survivals[:-1]]), axis=0)) * masses
    axes = tuple(range(1, log_survivals.ndim))
    pf = (before * -np.expm1(log_survivals)).sum(axis=axes) / before.sum(axis=axes)
    return np.where(np.arange(len(pf)) >= age, pf, np.nan)


def log_cdf(law, x):
    return np.maximum(np.log1p(-np.minimum(law.sf(x), 1 - 1e-16)), -700)


def study(variables, limit_state, years, observations=None, **settings):
    life = {"kind": "lifetime", "limit_state": limit_state, "years": int(years), **settings}
    life |= {"time": "t"} if re.search(r"\bt\b", limit_state) else {}
    tables = {"parameters": {"t": 0}, "variables": variables, "observations": observations or {}}
    return {**tables, "analyses": {"a": life}}


def ageing_system(random):
    """A structure of several modes, all of whose variables are yearly; its modes age at their own rates."""
    built, sigma, years = structure(random, (3.5, 6.0)), random.uniform(0.02, 0.1), random.integers(10, 30)
    rates = (random.uniform(0, 0.3, len(built.modes)) / years).round(4)
    variables = {name: {**each, "renewed": 1} for name, each in built.variables.items()}
    variables["F"] = {"dist": "lognormal", "median": 1, "sigma_log": sigma}
    formula = built.formula([f"F * (1 - {rate} * t)" for rate in rates])
    scores = GRID[::8]
    factors = np.exp(sigma * scores) * (1 - rates[:, None, None] * np.arange(1, years + 1)[:, None])
    logs = np.log1p(-np.minimum(built.pf(factors), 1 - 1e-16))
    return study(variables, formula, years), hazard(logs, stats.norm.pdf(scores))


def two_members(random):
    """In series or in parallel under one load in pulses.

    One is stronger and ages faster; it may be gauged.
    """
    (load, law), pulses = (
        unit_variable(str(random.choice(["gumbel", "lognormal", "gamma"])), random.uniform(0.08, 0.3)),
        random.choice([1, 1, 12, 365]),
    )
    sigmas, years, pf = random.uniform(0.05, 0.2, 2), random.integers(20, 70), 10 ** random.uniform(-9, -3.5)
    beyond = lambda c: np.log(law.sf(c * np.exp(sigmas[0] * GRID)) @ MASSES * pulses / pf + 1e-300)  # noqa: E731
    first = round(optimize.brentq(beyond, 1, 60), 3)
    second, rate = round(first * random.uniform(1.1, 1.5), 3), round(random.uniform(0.3, 0.5) / years, 5)
    variables = {
        name: {"dist": "lognormal", "median": 1, "sigma_log": x} for name, x in zip("AB", sigmas, strict=True)
    }
    variables["S"] = {**load, "renewed": f"1/{pulses}"}
    pick = random.choice(["min", "min", "max"])
    own = random.choice([f"{first} * A - S", f"({first} * A)^3 - S^3", f"log({first} * A / max(S, 1e-9))"])
    formula = f"{pick}({own}, 1000 * ({second} * B * (1 - {rate} * t) - S))"
    a, b = np.exp(sigmas[0] * GRID[::2, None]), np.exp(sigmas[1] * GRID)
    masses, age, observations = MASSES[::2, None] * MASSES, 0, {}
    if random.random() < 0.5:
        age, value, error = (
            random.integers(1, years // 2),
            np.exp(sigmas[1] * random.normal()),
            sigmas[1] * random.uniform(0.15, 1),
        )
        observations["gauge"] = {
            "measured": f"B * (1 - {rate} * t)",
            "value": value * (1 - rate * age),
            "error": error,
            "at": int(age),
        }
        masses = masses * stats.norm.pdf((b - value) * (1 - rate * age) / error)
    of_first, of_second = (
        log_cdf(law, first * a),
        log_cdf(law, second * b * (1 - rate * np.arange(1, years + 1))[:, None, None]),
    )
    logs = pulses * (np.minimum if pick == "min" else np.maximum)(of_first, of_second)
    return study(variables, formula, years, observations, age=int(age)), hazard(logs, masses, age)


def two_loads(random):
    """One that lasts for some years or is renewed at Poisson times, and one in pulses."""
    (slow, slows), (fast, law) = (
        unit_variable("gamma", random.uniform(0.2, 0.6)),
        unit_variable("gumbel", random.uniform(0.1, 0.4)),
    )
    sigma, years, pulses, share = (
        random.uniform(0.04, 0.15),
        random.integers(8, 25),
        random.choice([1, 4, 360]),
        random.choice([0.2, 1, 3]),
    )
    lasts, is_random = random.integers(1, 7), random.random() < 0.5 and pulses == 360
    x, r = share * values_at_scores(slows)[::3], np.exp(sigma * GRID[::4, None])
    weights = stats.norm.pdf(np.linspace(-9, 12, 631)[::3])
    weights, pf = weights / weights.sum(), 10 ** random.uniform(-8, -3)
    yearly = lambda c: -np.expm1(pulses * log_cdf(law, c * r - x)) @ weights @ MASSES[::4] * 4  # noqa: E731
    capacity = round(optimize.brentq(lambda c: np.log(yearly(c) / pf + 1e-300), 1, 200), 3)
    variables = {
        "R": {"dist": "lognormal", "median": capacity, "sigma_log": sigma},
        "L": {**slow, "renewed": {"mean": int(lasts)} if is_random else int(lasts)},
        "Q": {**fast, "renewed": f"1/{pulses}"},
    }
    logs, standing, alive, failed = (
        log_cdf(law, capacity * r - x),
        [],
        weights + 0 * r,
        np.zeros((years, len(r))),
    )
    for year in range(years):
        standing.append(alive.sum(axis=1))
        steps = pulses if is_random else 1
        kept, lost = np.exp(logs * pulses / steps), -np.expm1(logs * pulses / steps)
        for _ in range(steps):  # a renewal within so short a pulse is taken at its start
            renewed = -np.expm1(-1 / (lasts * steps)) if is_random else year % lasts == 0
            alive = (1 - renewed) * alive + renewed * alive.sum(axis=1, keepdims=True) * weights
            failed[year] += (alive * lost).sum(axis=1)
            alive = alive * kept
    exact = failed @ MASSES[::4] / (np.array(standing) @ MASSES[::4])
    return study(variables, f"R - {share} * L - Q", years), exact


def wearing_out(random):
    """Nothing is renewed: a damage grows, and inspections that may miss it found none."""
    sigma, years = random.uniform(0.3, 0.9), random.integers(15, 60)
    median = round(years * np.exp(sigma * random.uniform(1, 4.5)), 2)
    variables = {
        "A": {"dist": "lognormal", "median": median, "sigma_log": 0.6 * sigma},
        "B": {"dist": "lognormal", "median": 1, "sigma_log": 0.8 * sigma},
    }
    age, observations, scores = random.integers(0, years // 2), {}, np.linspace(-12, 9, 42001)
    edges = median * np.exp(sigma * scores)
    lives, masses = np.sqrt(edges[1:] * edges[:-1]), np.diff(ndtr(scores))
    for number, year in enumerate(np.unique(random.integers(1, age + 1, 2)) if age else ()):
        variables[f"D{number}"] = {"dist": "exponential", "mean": 0.3}
        observations[f"visit{number}"] = {"survived": f"D{number} - t * B / A", "at": int(year)}
        masses = masses * np.exp(-year / lives / 0.3)
    failed = np.interp(np.log(np.arange(years + 1) + 1e-9), np.log(edges[1:]), masses.cumsum())
    exact = np.diff(failed) / (masses.sum() - failed[:-1])
    tables = study(variables, "A - t * B", years, observations, age=int(age))
    return tables, np.where(np.arange(years) >= age, exact, np.nan)


def rare_impacts(random):
    """A yearly load, and an impact at Poisson times that a life may never see."""
    (load, law), (impact, impacts) = (
        unit_variable("gumbel", 0.1),
        unit_variable("lognormal", random.uniform(0.3, 0.5)),
    )
    interval, sigma, years = (
        round(10 ** random.uniform(2, 6)),
        random.uniform(0.05, 0.15),
        random.integers(8, 30),
    )
    age, size = random.integers(1, years // 2), round(random.uniform(1, 3), 2)
    variables = {
        "R": {"dist": "lognormal", "median": 3.3, "sigma_log": sigma},
        "Q": {**load, "renewed": 1},
        "A": {**impact, "renewed": {"mean": interval}},
    }
    r = 3.3 * np.exp(sigma * GRID)
    logs = np.tile(log_cdf(law, r) - impacts.sf(r / size) / interval, (years, 1))
    logs[0] += log_cdf(impacts, r / size)
    return study(variables, f"min(R - Q, R - {size} * A)", years, age=int(age)), hazard(logs, MASSES, age)


def settling(random):
    """A yearly load, and a settlement that has nearly stopped by the age. Each alone is a quadrature."""
    (load, law), (final, finals) = (
        unit_variable("gumbel", 0.12),
        unit_variable("lognormal", random.uniform(0.2, 0.4)),
    )
    age, limit = random.integers(20, 60), round(random.uniform(1.5, 2.5), 2)
    years, pace = age + random.integers(5, 15), round(age / random.uniform(6, 14), 2)
    variables = {
        "R": {"dist": "lognormal", "median": 4, "sigma_log": 0.12},
        "Q": {**load, "renewed": 1},
        "F": final,
        "L": {"dist": "lognormal", "median": limit, "sigma_log": 0.1},
    }
    of_load = hazard(np.tile(log_cdf(law, 4 * np.exp(0.12 * GRID)), (years, 1)), MASSES)
    reached = -np.expm1(-np.arange(1e-9, years + 1) / pace)
    failed = finals.sf(limit * np.exp(0.1 * GRID) / reached[:, None]) @ MASSES
    exact = of_load + (1 - of_load) * np.diff(failed) / (1 - failed[:-1])
    tables = study(variables, f"min(R - Q, L - F * (1 - exp(-t / {pace})))", years, age=int(age))
    return tables, np.where(np.arange(years) >= age, exact, np.nan)
