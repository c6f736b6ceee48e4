"""Elasticities where a plain central difference fails, against derivatives of closed forms."""

import json

import numpy as np
import pytest
from problems import variables
from scipy.special import ndtr


def exact(pf, *values):
    steps = 1e-7 * np.diag(values)
    return [np.log(pf(*values + h) / pf(*values - h)) / 2e-7 for h in steps]


def test_a_two_sided_limit_that_is_narrow_beside_its_means(analyse):
    def pf(d, s, D, S):
        return ndtr((d - D) / np.hypot(s, S)) + ndtr((D - d - 0.2) / np.hypot(s, S))

    found = analyse(
        variables(d=(50, 0.02), D=(50.105, 0.02)), "min(D - d, 0.2 - (D - d))", kind="sensitivity"
    )
    assert found["elasticity"].values == pytest.approx(exact(pf, 50, 0.02, 50.105, 0.02), rel=0.15)


def test_a_pearson_correlation_has_its_own_and_is_held_while_the_others_move(analyse):
    def pf(rho, r, sr, s, ss):
        variance = np.log((1 + (sr / r) ** 2) * (1 + (ss / s) ** 2) / (1 + rho * sr / r * ss / s) ** 2)
        return ndtr(-np.log(r / s * np.sqrt((1 + (ss / s) ** 2) / (1 + (sr / r) ** 2))) / np.sqrt(variance))

    declared = {name: {"dist": "lognormal", "mean": x, "std": x} for name, x in (("R", 5), ("S", 1))}
    tables = {"parameters": {"rho": 0.5}, "correlations": [{"between": ["R", "S"], "pearson": "rho"}]}
    found = analyse(declared, "R - S", kind="sensitivity", tables=tables)
    assert found["elasticity"].values == pytest.approx(exact(pf, 0.5, 5, 5, 1, 1), rel=0.1, abs=0.1)


def test_a_parameter_near_its_end_takes_a_shorter_step(analyse):
    found = analyse({"works": {"dist": "bernoulli", "p": 0.999}}, "works - 0.5", kind="sensitivity")
    assert found["elasticity"].values == pytest.approx([-999], rel=0.15)


def test_a_parameter_at_its_end_takes_a_step_to_one_side(analyse):
    declared = {"x": {"dist": "triangular", "lower": 1, "mode": 3, "upper": 3}}
    found = analyse(declared, "x - 1.2", kind="sensitivity")
    pf = lambda lower, mode, upper: (1.2 - lower) ** 2 / (upper - lower) / (mode - lower)  # noqa: E731
    in_order = found["elasticity"].sel(parameter=["x.lower", "x.mode", "x.upper"]).values
    assert in_order == pytest.approx(exact(pf, 1, 3, 3), rel=0.15)


def test_a_whole_number_has_none_and_that_is_said(analyse):
    found = analyse({"x": {"dist": "binomial", "n": 6, "p": 0.1}}, "3.5 - x", kind="sensitivity")
    assert np.isnan(found["elasticity"].values).tolist() == [True, False]
    assert any("x.n has no elasticity" in each for each in json.loads(found.attrs["warnings"]))
