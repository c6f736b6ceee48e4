"""The default method is right, or says why not."""

import json

import numpy as np
import pytest
from black_box import BlackBox
from hypothesis import given
from hypothesis import strategies as st
from problems import CLASSIC, TRAPS, standard, variables
from scipy import stats
from scipy.special import ndtr
from trust import Trial

from howsafe.solvers.estimate import Effort
from howsafe.solvers.methods import solve

PROBLEMS = CLASSIC | TRAPS


@pytest.mark.parametrize("name", PROBLEMS)
def test_known_problems(analyse, name):
    given, g, pf = PROBLEMS[name]
    found = analyse(given, g, cov=0.03)
    assert found.attrs["status"] == "ok"
    assert found["pf"] == pytest.approx(pf, rel=0.12, abs=0)


@pytest.mark.slow
def test_over_twenty_seeds_nothing_is_silently_wrong_and_the_intervals_cover(analyse):
    scores, calls, doubtful = [], [], 0
    for declared, g, pf in CLASSIC.values():
        for seed in range(20):
            found = analyse(declared, g, seed=seed)
            assert found.attrs["status"] != "ok" or found["pf"] == pytest.approx(pf, rel=0.3, abs=0), (
                g,
                seed,
            )
            scores.append(Trial(found["pf"].item(), pf, "ok", tuple(found["pf_interval"].values)).z_score)
            doubtful += found.attrs["status"] != "ok"
            calls.append(found["calls"])
    scores = np.array(scores)[np.isfinite(scores)]
    assert abs(scores.mean()) < 0.2
    assert np.mean(np.abs(scores) <= 1.96) >= 0.92
    assert doubtful <= 2
    assert np.median(calls) <= 2600


@given(
    dimension=st.integers(3, 30),
    betas=st.lists(st.floats(2.5, 6), min_size=1, max_size=3),
    exponents=st.lists(st.integers(-6, 6), min_size=3, max_size=3),
    jumps=st.booleans(),
    seed=st.integers(0, 2**32),
)
def test_rotated_rescaled_and_hidden_planes(dimension, betas, exponents, jumps, seed):
    """Orthogonal planes fail independently. A large scale hides a plane from the slope of g."""
    normals = stats.ortho_group.rvs(dimension, random_state=seed % 2**31)[: len(betas)]

    def g(u):
        margins = np.array(betas)[:, None, None] - np.tensordot(normals, u, 1)
        if jumps:
            margins[1:] = np.sign(margins[1:]) * 1e20
        return (margins * 10.0 ** np.array(exponents[: len(betas)])[:, None, None]).min(axis=0)

    found = solve(BlackBox(g, dimension), "auto", Effort(seed=seed))
    assert found.status[0] == 0
    assert found.pf[0] == pytest.approx(1 - np.prod(ndtr(betas)), rel=0.22)


def test_it_names_the_modes_their_shares_and_the_error_of_form(analyse):
    found = analyse(variables(a=(10, 2), b=(0, 1)), "min(17 - a, 9*(3 - b))", cov=0.02)
    shares = np.array([ndtr(-3), ndtr(-3.5)])
    assert found["mode_count"] == 2
    assert found["mode_share"].values == pytest.approx(shares / shares.sum(), abs=0.02)
    assert found["mode_point"].values == pytest.approx(np.array([[10, 3], [17, 0]]), abs=1e-3)
    assert found["form_ratio"] == pytest.approx(shares[1] / shares.sum(), rel=0.07)


def test_an_undefined_region_is_measured_and_bounds_pf(analyse):
    found = analyse(variables(x=(1, 1)), "sqrt(x) - 0.5", cov=0.02)
    assert found.attrs["status"] == "doubtful"
    assert found["pf_undefined"] == pytest.approx(ndtr(-1), rel=0.15)
    assert found["pf"] == pytest.approx(ndtr(-0.75) - ndtr(-1), rel=0.07)
    assert found["pf_interval"][1] == pytest.approx(ndtr(-0.75), rel=0.12)


def test_a_formula_that_is_nearly_or_wholly_undefined(analyse):
    assert analyse(standard(1), "sqrt(-1 - x1**2)").attrs["status"] == "failed"
    assert analyse(standard(1), "sqrt(x1 - 2) - 1")["pf_undefined"] == pytest.approx(ndtr(2), abs=0.004)


def test_an_undefined_region_that_cannot_matter_only_warns(analyse):
    found = analyse(variables(R=(7, 1), x=(0, 1)), "sqrt(R) - 2 + sin(x) / 1000")
    assert (found.attrs["status"], len(json.loads(found.attrs["warnings"]))) == ("ok", 1)
    assert found["pf"] == pytest.approx(ndtr(-3), rel=0.17)


def test_beta_is_right_where_failure_is_nearly_certain(analyse):
    assert analyse(standard(1), "x1 - 5")["beta"] == pytest.approx(-5, abs=0.04)


def test_a_sign_that_needs_the_box_split_is_proven(analyse):
    found = analyse(standard(2), "x1**2 - 2*x1 + 1.5 + x2**2")
    assert (found["pf"], found["strategy"], found.attrs["status"]) == (0, "proof", "ok")


def test_no_failure_found_in_a_black_box_is_no_proof():
    found = solve(BlackBox(lambda u: 1 + u[0] ** 2, 1), "auto", Effort())
    assert found.status[0] == 2
    assert 0 < found.upper[0] < 1e-5


@pytest.mark.parametrize(
    ("g", "exact"),
    [
        ("c - x1", lambda c: ndtr(-c)),
        ("c - abs(x1)", lambda c: np.minimum(2 * ndtr(-c), 1)),
        ("min(4 - x1, 50*(c + 1.5 - x2))", lambda c: 1 - ndtr(4) * ndtr(c + 1.5)),
        ("where(x2 > c + 1.5, -1, 4 - x1)", lambda c: 1 - ndtr(4) * ndtr(c + 1.5)),
        ("max(c/2 - x1, c/2 - x2)", lambda c: ndtr(-c / 2) ** 2),
        ("c*abs(c) - x1**2 - x2**2", lambda c: stats.chi2.sf(c * abs(c), 2)),
    ],
)
def test_each_case_of_a_long_sweep_is_right_where_modes_come_and_go(analyse, g, exact):
    found = analyse(standard(2), g, tables={"parameters": {"c": {"from": -3, "to": 6, "count": 150}}})
    assert found.attrs["status"] == "ok"
    assert found["pf"].values == pytest.approx(exact(found["c"].values), rel=0.22, abs=0)
