"""A proof that is wrong is caught at run time. Each test breaks one, or gives an input that once broke it."""

import numpy as np
import pytest
from problems import standard, variables
from scipy import stats
from scipy.special import ndtr

from howsafe.formulas.branches import Branches
from howsafe.model.random_formula import RandomFormula
from howsafe.solvers.lines import checks

CLAMPED = variables(R=(10, 1), S=(5, 1), n=(-2, 1)), "R + max(n, 0)**2 - S"
N = np.linspace(-10, 6, 3201)
CLAMPED_PF = np.average(ndtr(-(5 + N.clip(0) ** 2) / np.sqrt(2)), weights=stats.norm.pdf(N, -2))


@pytest.mark.parametrize("method", ["auto", "form", "line", "is"])
def test_the_square_of_a_kink(analyse, method):
    found = analyse(*CLAMPED, method=method)
    assert found.attrs["status"] in ("ok", "approximate")
    assert found["pf"] == pytest.approx(CLAMPED_PF, rel=0.15)


def test_a_design_with_the_square_of_a_kink(analyse):
    declared = variables(R=("m", 1), S=(5, 1), n=(-2, 1))
    tables = {"parameters": {"m": 12}}
    found = analyse(declared, CLAMPED[1], kind="design", solve_for="m", target_pf=CLAMPED_PF, tables=tables)
    assert found["m"] == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize("method", ["auto", "form"])
def test_cut_sets_from_a_false_monotonicity_are_dropped(analyse, monkeypatch, method):
    monkeypatch.setattr(Branches, "_direction", lambda *_: 1)
    found = analyse(*CLAMPED, method=method)
    assert found.attrs["status"] == "doubtful" or found["pf"] == pytest.approx(CLAMPED_PF, rel=0.15)
    assert method == "form" or found.attrs["status"] == "ok"


def test_lines_test_the_cut_sets_of_their_own_case(analyse, monkeypatch):
    monkeypatch.setattr(Branches, "_direction", lambda *_: 1)
    monkeypatch.setattr("howsafe.model.layout.contradicts", lambda *_: False)
    assert analyse(*CLAMPED)["pf"] == pytest.approx(CLAMPED_PF, rel=0.15)
    monkeypatch.setattr(checks, "_POINTS", 1)
    assert analyse(*CLAMPED)["pf"] < CLAMPED_PF / 5


def test_a_false_convexity_does_not_hide_a_second_mode(analyse, monkeypatch):
    monkeypatch.setattr(RandomFormula, "is_convex", lambda self: np.ones(self.size, dtype=bool))
    found = analyse(standard(2), "12 - (x1 + 0.05)**2 + 0 * x2")
    assert found["pf"] == pytest.approx(ndtr(0.05 - np.sqrt(12)) + ndtr(-0.05 - np.sqrt(12)), rel=0.15)


def test_a_false_enclosure_does_not_prove_that_it_cannot_fail(analyse, monkeypatch):
    monkeypatch.setattr(RandomFormula, "enclosure", lambda self, radius: (np.ones(self.size),) * 2)
    found = analyse(
        standard(2), "c - x1 - x2", tables={"parameters": {"c": {"from": 5, "to": 6, "count": 20}}}
    )
    assert found["pf"].values == pytest.approx(ndtr(-found["c"].values / np.sqrt(2)), rel=0.2)


def test_rp91_of_the_tno_challenge_is_not_too_thin_to_sample(analyse):
    declared = variables(x1=(0.07433, 0.005), x2=(0.1, 0.01), x3=(13, 60), x4=(4751, 48), x5=(-684, 11))
    g = "min(84000*x1 / sqrt(x3**2 + x4**2 - x3*x4 + 3*x5**2) - 1, 84000*x1 / abs(x4) - 1)"
    u = np.random.default_rng(0).standard_normal((3, 100_000))
    x3, x4, x5 = np.array([[13], [4751], [-684]]) + np.array([[60], [48], [11]]) * u
    stress = np.maximum(np.sqrt(x3**2 + x4**2 - x3 * x4 + 3 * x5**2), np.abs(x4))
    found = analyse(declared, g)
    assert found.attrs["status"] == "ok"
    assert found["pf"] == pytest.approx(ndtr((stress / 84000 - 0.07433) / 0.005).mean(), rel=0.15)


@pytest.mark.parametrize("method", ["auto", "form", "is"])
def test_an_overflow_of_a_quantile_is_no_failure(analyse, method):
    declared = {
        "R": {"dist": "lognormal", "mean": 3e5, "cov": 0.1},
        "S": {"dist": "gumbel", "mean": 100, "cov": 0.2},
    }
    found = analyse(declared, "R - S", method=method)
    assert not found["pf"] > 0
    assert not np.isinf(found["design_point"]).any()
