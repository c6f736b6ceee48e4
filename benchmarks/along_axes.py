"""Random structures of many members, or with a field, whose failure probability is known exactly.

Members are independent given the load and the part of their strength that they share, so pf is a quadrature
over those two. Nothing here uses the product.
"""

import numpy as np
from scipy import optimize, stats
from scipy.special import log_ndtr, ndtr
from structures import SCORES, WEIGHTS, unit_variable, values_at_scores


def of_members(random):
    """A series system of unlike members, or one that fails with its k-th weakest: the study and its pf."""
    count, failing = int(random.choice([12, 40, 90])), int(random.choice([1, 1, 3]))
    sigma, rho = round(random.uniform(0.05, 0.2), 3), round(random.uniform(0, 0.8), 2)
    taper = round(random.uniform(0, 0.3), 2) * (failing == 1)
    load, law = unit_variable("gumbel", random.uniform(0.05, 0.3))
    loads, sizes = (
        np.log(np.maximum(values_at_scores(law)[::3], 1e-9)),
        1 + taper * np.arange(1, count + 1) / count,
    )

    def pf(capacity):
        needed = (loads[:, None] - np.log(capacity)) / sigma + np.sqrt(rho) * SCORES[::3]
        if failing > 1:
            chances = stats.binom.sf(failing - 1, count, ndtr(needed / np.sqrt(1 - rho)))
        else:
            scores = (needed - np.log(sizes)[:, None, None] / sigma) / np.sqrt(1 - rho)
            chances = -np.expm1(log_ndtr(-scores).sum(axis=0))
        return 9 * WEIGHTS[::3] @ chances @ WEIGHTS[::3]

    wanted = np.log(ndtr(-random.uniform(3, 5)))
    capacity = round(optimize.brentq(lambda c: np.log(pf(c) + 1e-300) - wanted, 1, 20, xtol=0.02), 3)
    strength = f"{capacity} * (1 + {taper} * n / {count}) * R"
    forms = [f"min({strength}) - S", f"min({strength} - S)", f"1 - max(S / ({strength}))"]
    formula = str(random.choice(forms)) if failing == 1 else f"at(sort({strength}), {failing}) - S"
    member = {"dist": "lognormal", "median": 1, "sigma_log": sigma, "along": "n", "correlation": rho}
    study = {"axes": {"n": {"count": count}}, "variables": {"R": member, "S": load}}
    return {**study, "analyses": {"a": {"kind": "reliability", "limit_state": formula}}}, pf(capacity)


def of_a_field(random):
    """A weighted mean of a normal field against a load, given readings at some points: by kriging."""
    cells, length, power = (
        int(random.choice([30, 120])),
        round(random.uniform(0.1, 0.6), 2),
        random.integers(1, 3),
    )
    x, at = (np.arange(cells) + 0.5) / cells, random.random(random.integers(0, 4)).round(3)
    values, error = random.normal(0, 1, len(at)).round(2), round(random.uniform(0.1, 0.6), 2)

    def matrix(a, b):
        return np.exp(-((np.abs(a[:, None] - b) / length) ** power))

    gain = np.linalg.solve(matrix(at, at) + error**2 * np.eye(len(at)), matrix(at, x)).T
    weights = (1 + x) / cells
    std = np.sqrt(weights @ (matrix(x, x) - gain @ matrix(at, x)) @ weights + 0.3**2)
    beta = random.uniform(3, 5)
    field = {
        "dist": "normal",
        "mean": 0,
        "std": 1,
        "along": "x",
        "correlation": f"exp(-(distance / {length})^{power})",
    }
    readings = zip(at.tolist(), values.tolist(), strict=True)
    study = {
        "axes": {"x": {"from": 0, "to": 1, "cells": cells}},
        "variables": {
            "F": field,
            "S": {"dist": "normal", "mean": float(weights @ gain @ values - beta * std), "std": 0.3},
        },
        "observations": {
            f"core_{i}": {"measured": f"at(F, {place})", "value": value, "error": error}
            for i, (place, value) in enumerate(readings)
        },
        "analyses": {"a": {"kind": "reliability", "limit_state": "integral((1 + x) * F) - S"}},
    }
    return study, ndtr(-beta)
