"""A cost that uses a sampled result of another analysis, held to optima from closed forms and quadrature."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize, minimize_scalar
from scipy.special import ndtr

import howsafe


def designed(variables, upstream, design, seed=1, **parameters):
    analyses = {"risk": upstream, "d": {"kind": "design", **design}}
    return howsafe.run({"parameters": parameters, "variables": variables, "analyses": analyses}, seed=seed)[
        "d"
    ]


NORMALS = {"R": {"dist": "normal", "mean": 10, "std": 1}, "S": {"dist": "normal", "mean": 4, "std": 1}}


def exact_pf(z):
    return ndtr(-(10 * z - 4) / np.hypot(z, 1))


@pytest.mark.parametrize("method", ["auto", "form"])
def test_the_optimum_of_a_cost_with_a_sampled_pf_is_that_of_the_closed_form(method):
    risk = {"kind": "reliability", "limit_state": "z * R - S", "method": "is"}
    design = {"limit_state": "z * R - S", "solve_for": "z", "search": [0.4, 2], "target_beta": 1}
    found = designed(NORMALS, risk, design | {"cost": "100 * z + 20000 * risk.pf", "method": method}, z=1)
    best = minimize_scalar(lambda z: 100 * z + 20000 * exact_pf(z), bounds=(0.6, 2))
    assert found.attrs["status"] in ("ok", "approximate")
    assert float(found["z"]) == pytest.approx(best.x, abs=0.005)
    assert float(found["cost"]) == pytest.approx(best.fun, rel=0.005)
    assert float(found["z_safe_side"]) == 1


def test_two_parameters_share_the_risk():
    def total(x):
        return 100 * x[0] + 8 * x[1] ** 2 + 20000 * ndtr(-(10 * x[0] + x[1] - 4) / np.hypot(x[0], 1))

    limit_state = "z * R + y - S"
    design = {"limit_state": limit_state, "solve_for": ["z", "y"], "search": {"z": [0.4, 2], "y": [0, 3]}}
    design |= {"cost": "100 * z + 8 * y^2 + 20000 * risk.pf", "target_beta": 1}
    found = designed(NORMALS, {"kind": "reliability", "limit_state": limit_state}, design, z=1, y=1)
    assert found.attrs["status"] == "ok"
    assert total([float(found["z"]), float(found["y"])]) == pytest.approx(
        minimize(total, [1, 1]).fun, rel=1e-3
    )


def test_a_jump_of_the_result_at_the_optimum_is_not_passed_as_ok_and_wrong():
    risk = {"kind": "reliability", "limit_state": "where(z < 1.2, 0.7, 1.5) * R - S"}
    design = {"limit_state": "z * R - S", "solve_for": "z", "search": [0.6, 2], "target_beta": 1}
    found = designed(NORMALS, risk, design | {"cost": "100 * z + 20000 * risk.pf"}, z=1)
    assert found.attrs["status"] == "doubtful" or float(found["cost"]) == pytest.approx(120, rel=0.02)


@pytest.mark.slow
def test_a_cost_with_the_pf_of_a_life():
    z, w = np.polynomial.hermite_e.hermegauss(40)
    sigma = np.sqrt(np.log1p(0.12**2))
    strengths, years = 10 * np.exp(sigma * z - sigma**2 / 2), np.arange(1, 31)[:, None]
    load = stats.gumbel_r(4 - 0.5 * 0.45005, 0.5 * 0.77970)

    def total(size):
        logs = load.logcdf(size * strengths * (1 - 0.004 * years)).sum(axis=0)
        return 100 * size - 5000 * np.expm1(logs) @ w / w.sum()

    variables = {
        "R": {"dist": "lognormal", "mean": 10, "cov": 0.12},
        "Q": {"dist": "gumbel", "mean": 4, "std": 0.5, "renewed": 1},
    }
    life = {"kind": "lifetime", "limit_state": "z * R * (1 - 0.004 * t) - Q", "time": "t", "years": 30}
    design = {"lifetime": "risk", "solve_for": "z", "search": [0.6, 2.5], "target_beta": 2.5}
    found = designed(variables, life, design | {"cost": "100 * z + 5000 * risk.pf"}, z=1, t=0)
    best = minimize_scalar(total, bounds=(0.6, 2.5))
    assert found.attrs["status"] == "ok"
    assert float(found["z"]) == pytest.approx(best.x, abs=0.005)
    assert float(found["cost"]) == pytest.approx(best.fun, rel=0.005)
