"""Decisions and designs on the structures of structures.py, with exact answers.

Nothing here uses the product.
"""

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr, ndtri
from structures import structure

SCORES = np.linspace(-9, 6, 151)
MASSES = stats.norm.pdf(SCORES) / stats.norm.pdf(SCORES).sum()


def repair_or_test(random):
    """Three options for a structure with an uncertain factor F, and three ways to learn of F first.

    Gives the study, each option's expected cost, and the worth of knowing F, of a reading and of a proof
    load.
    """
    built, sigma = structure(random, (4.0, 7.0)), random.uniform(0.05, 0.15)
    gains, error, proof = np.array([1, 1.2, 1.6]), sigma * random.uniform(0.3, 1), random.uniform(-2.5, -1)
    count = len(built.modes)
    coarse = built.pf([gains[:, None] * np.exp(sigma * SCORES)] * count)
    scores = np.linspace(-9, 6, 3001)
    pf = np.exp([np.interp(scores, SCORES, np.log(each + 1e-300)) for each in coarse])
    masses = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    prices = np.array([0, 1, 4]) * random.uniform(0.5, 3)
    loss = float(f"{1 / (pf[0] @ masses):.4g}")
    costs = prices[:, None] + loss * pf
    least, readings = (costs @ masses).min(), np.linspace(-12, 9, 701)[:, None] * sigma
    likelihood = stats.norm.pdf(readings, sigma * scores, error) * masses * 0.03 * sigma
    survives = ndtr((scores - proof) / 1e-3)
    worths = least - np.array(
        [
            costs.min(axis=0) @ masses,
            (likelihood @ costs.T).min(axis=1).sum(),
            prices[2] * (1 - survives) @ masses + (costs @ (masses * survives)).min(),
        ]
    )
    tests = {
        "reading": {"measured": "log(F)", "error": error},
        "proof": {"survived": f"log(F) - {sigma * proof}", "failure_cost": prices[2]},
    }
    rows = [
        {"name": name, "gain": x, "price": y}
        for name, x, y in zip(("keep", "prop", "renew"), gains, prices, strict=True)
    ]
    analysis = {"kind": "decision", "options": "option", "limit_state": built.formula(["gain * F"] * count)}
    analysis |= {"cost": "price", "failure_cost": loss, "knowing": "F", "tests": tests}
    variables = {**built.variables, "F": {"dist": "lognormal", "median": 1, "sigma_log": sigma}}
    study = {"cases": {"option": {"rows": rows}}, "variables": variables, "analyses": {"a": analysis}}
    return study, costs @ masses, worths


def cheapest_system(random):
    """A factor on the first mode and one on the rest, for a target or for the least expected cost.

    Gives the study, the exact pf and cost of any two factors, the target's pf if any, and the least cost.
    """
    built, price = structure(random, (3.0, 5.0)), round(random.uniform(0.3, 3), 2)
    target, loss = (
        (random.uniform(3.5, 4.8), 0) if random.random() < 0.6 else (None, 10 ** random.uniform(3, 5))
    )

    def pf(a, b):
        return built.pf([a, *[b] * (len(built.modes) - 1)])

    def cost(a, b):
        return price * a + b + loss * pf(a, b)

    def penalised(x):
        a, b = np.clip(x, 0.5, 3)
        return cost(a, b) + 100 * (max(target + ndtri(pf(a, b)), 0) if target else 0)

    least = min(
        optimize.minimize(penalised, start, method="Nelder-Mead").fun for start in ([1.2, 1.2], [2, 2])
    )
    analysis = {"kind": "design", "limit_state": built.formula(["a", *["b"] * (len(built.modes) - 1)])}
    analysis |= {
        "solve_for": ["a", "b"],
        "search": {"a": [0.5, 3], "b": [0.5, 3]},
        "cost": f"{price} * a + b",
    }
    analysis |= {"target_beta": target} if target else {"failure_cost": loss}
    study = {"parameters": {"a": 1, "b": 1}, "variables": built.variables, "analyses": {"a": analysis}}
    return study, pf, cost, target and ndtr(-target), least


def with_a_rare_cost(random):
    """A failure costs far more if a rare event coincides with it. Gives the study and each expected cost."""
    built, chance = structure(random, (3.0, 5.0)), float(f"{10 ** random.uniform(-6, -2):.2g}")
    gains, count = np.array([1, 1.2]), len(built.modes)
    pf = built.pf([gains] * count)
    loss = float(f"{1 / pf[0]:.4g}")
    event, variable = [
        ("train", {"dist": "bernoulli", "p": chance}),
        (f"(train > {-ndtri(chance)})", {"dist": "normal", "mean": 0, "std": 1}),
    ][random.integers(2)]
    analysis = {"kind": "decision", "options": "gain", "limit_state": built.formula(["gain"] * count)}
    study = {
        "parameters": {"gain": {"sweep": gains.tolist()}},
        "variables": {**built.variables, "train": variable},
        "analyses": {"a": analysis | {"failure_cost": f"{loss} * (1 + 3 / {chance} * {event})"}},
    }
    return study, 4 * loss * pf


def reading_under_a_target(random):
    """A member misses its target, but a good reading would let it stay. Gives the study and that worth."""
    sigma, error, price = random.uniform(0.1, 0.2), random.uniform(0.05, 0.25), 25.0
    scores = np.linspace(-9, 7, 1601)
    masses, load = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum(), stats.gumbel_r(0.42, 0.06)
    pf = load.sf(np.array([[1], [3]]) * np.exp(sigma * scores))
    readings = np.linspace(-2, 2, 8001)
    joint = stats.norm.pdf(readings[:, None], sigma * scores, error) * masses * (readings[1] - readings[0])
    target = float(f"{(pf[0] @ masses) * random.uniform(0.05, 0.5):.3g}")
    may_stay = joint @ pf[0] <= target * joint.sum(axis=1)
    worth = (joint @ (price + 100 * (pf[1] - pf[0])))[may_stay].sum()
    rows = [{"name": "keep", "gain": 1, "price": 0}, {"name": "strengthen", "gain": 3, "price": price}]
    analysis = {"kind": "decision", "options": "option", "limit_state": "gain * R - S", "cost": "price"}
    analysis |= {
        "failure_cost": 100,
        "target_pf": target,
        "tests": {"t": {"measured": "log(R)", "error": error}},
    }
    variables = {
        "R": {"dist": "lognormal", "median": 1, "sigma_log": sigma},
        "S": {"dist": "gumbel", "loc": 0.42, "scale": 0.06},
    }
    return {"cases": {"option": {"rows": rows}}, "variables": variables, "analyses": {"a": analysis}}, worth
