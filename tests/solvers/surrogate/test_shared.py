"""One surrogate for many cases, against closed forms. The calls are counted in the function itself."""

import numpy as np
import pytest
from problems import standard
from scipy.special import ndtr

import howsafe
from howsafe.solvers.surrogate.coordinates import Axes, outermost, scattered

ROOT_TWO = np.sqrt(2)


def counted(g, parameters, **settings):
    calls = []

    def margin(x1, x2, c):
        calls.append(len(x1))
        return g(x1, x2, c)

    study = {
        "parameters": parameters,
        "variables": standard(2),
        "limit_states": {"g": margin},
        "learning": {"draws": 200},
        "analyses": {"a": {"kind": "reliability", "method": "surrogate", **settings}},
    }
    return howsafe.run(study)["a"], sum(calls)


def curved(x1, x2, c):
    return np.exp(0.2 * c) - np.exp(0.2 * (x1 + x2) / ROOT_TWO)


def test_axes_leave_out_inputs_that_are_constant_or_follow_from_others():
    x = np.linspace(1, 2, 9)
    inputs = np.column_stack([0 * x, x, 3 - x])
    places = Axes.of(inputs)(inputs)
    assert np.abs(places[:, 0]) == pytest.approx(np.abs(np.linspace(-2, 2, 9)))
    assert places.shape == (9, 1)
    assert sorted(scattered(places, outermost(places), 5)) == [0, 2, 4, 6, 8]


def test_a_sweep_takes_the_calls_of_a_few_cases_also_where_the_median_fails():
    c = np.array([-1.0, 0.5, 1.5, 2.5])
    found, calls = counted(curved, {"c": {"sweep": c.tolist()}}, cov=0.1)
    assert found.attrs["status"] == "ok"
    assert found["pf"].values == pytest.approx(ndtr(-c), rel=0.1)
    assert found["calls"].sum() == calls < 3 * counted(curved, {"c": 2}, cov=0.1)[1]


@pytest.mark.slow
def test_a_search_keeps_what_it_has_learned():
    found, calls = counted(curved, {"c": 2}, kind="design", solve_for="c", target_beta=3.8)
    assert (found.attrs["status"], found["c"]) == ("ok", pytest.approx(3.8, abs=0.03))
    assert calls < 3 * counted(curved, {"c": 3.8})[1]


@pytest.mark.slow
def test_draws_share_it():
    found, calls = counted(curved, {"c": {"prior": {"dist": "normal", "mean": 3, "std": 0.3}}}, cov=0.1)
    assert (found.attrs["status"], found["pf"]) == ("ok", pytest.approx(ndtr(-3 / np.hypot(1, 0.3)), rel=0.1))
    assert found["pf_credible"].values == pytest.approx(ndtr(-3 + np.array([-0.588, 0.588])), rel=0.2)
    assert calls < 300


@pytest.mark.slow
def test_one_case_unlike_its_neighbours_is_not_smoothed_over():
    c = np.arange(1.0, 8)
    found, _ = counted(
        lambda x1, x2, c: 3 - (c == 3) - x1, {"c": {"sweep": c.tolist()}}, cov=0.1, max_calls=60
    )
    is_right = np.isclose(found["pf"].values, ndtr((c == 3) - 3.0), rtol=0.2)
    assert (is_right | (found["status"].values != "ok")).all()
    assert is_right[2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("odd", "exact"),
    [
        (lambda x1, x2: 3 - x1 - x2, ndtr(-3 / ROOT_TWO)),
        (lambda x1, x2: np.minimum(3 - x1, 2 + x1), ndtr(-3) + ndtr(-2)),
    ],
    ids=["turned about the design point", "with a second mode"],
)
def test_a_case_that_agrees_with_its_neighbours_at_their_design_point_is_still_tested(odd, exact):
    c = np.arange(1.0, 8)
    found, _ = counted(
        lambda x1, x2, c: np.where(c == 3, odd(x1, x2), 3 - x1),
        {"c": {"sweep": c.tolist()}},
        cov=0.1,
        max_calls=80,
    )
    is_right = np.isclose(found["pf"].values, np.where(c == 3, exact, ndtr(-3)), rtol=0.2)
    assert (is_right | (found["status"].values != "ok")).all()
    assert is_right[2]
