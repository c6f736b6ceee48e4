"""Bounds over intervals, against closed forms and the quadrature of Soloveva, Smirnov and Solovev's beam."""

import numpy as np
import pytest
from problems import each, standard, variables
from scipy import optimize, stats
from scipy.special import ndtr

import howsafe
from howsafe import InputError


def between(lower, upper):
    return {"interval": [lower, upper]}


def evaluated(formula, **parameters):
    tables = {"parameters": parameters, "expressions": {"y": formula}}
    return howsafe.run({**tables, "analyses": {"a": {"kind": "evaluate", "outputs": ["y"]}}})["a"]


@pytest.mark.parametrize("limits", [{}, {"lower": 0}])
def test_a_moment_box_against_a_constant_is_defined_however_far_out(analyse, limits):
    found = analyse({"x": {"dist": "pbox", "mean": 10, "std": 2, **limits}}, "30 - x")
    assert found.attrs["status"] == "ok"
    assert found["pf"].values == pytest.approx([0, 1 / 101], rel=0.15)


def test_sweeps_come_before_the_bounds_and_beta_follows_pf(analyse):
    given = variables(R=(between(20, 25), 4), S=("s", 3))
    found = analyse(given, "R - S", method="form", tables={"parameters": {"s": {"sweep": [5, 10, 15]}}})
    assert found["pf"].dims == ("s", "bound")
    assert found["beta"].values == pytest.approx(np.array([[4, 3], [3, 2], [2, 1]]))
    assert found["interval_value"].values[0, :, 0] == pytest.approx([25, 20])
    assert set(found["bounds_by"].values.flat) == {"proven monotone"}


@pytest.mark.parametrize("method", ["form", "auto"])
def test_a_spread_is_searched_since_its_effect_changes_sign(analyse, method):
    found = analyse(variables(x=(between(-1, 3), between(1, 2))), "x", method=method, cov=0.02)
    assert found["pf"].values == pytest.approx([ndtr(-3), ndtr(1)], rel=0.07)
    assert found["interval_effect"].values[0].tolist() == ["falls", "searched"]


def test_a_bound_inside_the_box(analyse):
    found = analyse(variables(x=(between(-0.7, 2), 1)), "x**2 - 1", cov=0.01)
    assert found["pf"].values == pytest.approx([ndtr(-1) - ndtr(-3), ndtr(1) - ndtr(-1)], rel=0.04)


def test_a_resonance_between_the_corners(analyse):
    tables = {"parameters": {"w": between(0, 10), "c": between(0, 0.3)}}
    found = analyse(standard(1), "5 + c - 2*exp(-(w - 6.3)**2) - x1", tables=tables)
    assert found["pf"].values == pytest.approx(ndtr([-5.3, -3]), rel=0.17)


def test_extremes_of_a_formula_with_several_humps():
    found = evaluated(
        "sin(a) * cos(b) + a/10 - (c - 0.3)**2", a=between(0, 9), b=between(-1, 4), c=between(0, 1)
    )
    top = -optimize.minimize_scalar(lambda a: -np.sin(a) - a / 10, bounds=(7, 9)).fun
    bottom = optimize.minimize_scalar(lambda a: -np.sin(a) + a / 10, bounds=(0, 3)).fun - 0.49
    assert found["y"].values == pytest.approx([bottom, top], abs=1e-5)


def test_twenty_intervals_cost_few_solves(analyse):
    given = {name: {"dist": "normal", "mean": 0, "std": between(0.8, 1)} for name in standard(20)}
    found = analyse(given, f"12 - ({each('x#', 1, 20)})", method="form")
    assert found["beta"].values == pytest.approx(12 / np.sqrt(20) / np.array([0.8, 1]))
    assert found["calls"][0] < 20_000


def test_the_ends_of_an_interval_may_follow_a_sweep():
    found = evaluated("2 * x", n={"sweep": [1, 10]}, x=between("n - 1", "n + 1"))
    assert found["y"].values.tolist() == [[0, 4], [18, 22]]


def test_a_part_of_the_box_without_a_number_is_said():
    assert evaluated("sqrt(x)", x=between(-1, 4)).attrs["status"] == "doubtful"


def test_free_bounds_enclose_the_parametric_and_reach_rare_events(analyse):
    given = variables(R=(between(20, 21), between(1, 2)), S=(between(6, 7), between(1, 2)))
    free = analyse(given, "R - S", bounds="free", cov=0.02)["pf"].values
    parametric = analyse(given, "R - S", method="form")["pf"].values
    u = np.linspace(-14, 14, 28001)
    # The strongest R against the weakest S, and the reverse.
    gaps = [21 + np.maximum(u, 2 * u) - 6, 20 + np.minimum(u, 2 * u) - 7]
    exact = [
        stats.norm.pdf(u) @ ndtr(-pick(x, x / 2)) * 1e-3
        for x, pick in zip(gaps, (np.maximum, np.minimum), strict=True)
    ]
    assert free == pytest.approx(exact, rel=0.07, abs=0)
    assert exact[0] <= parametric[0] * 1.001 < parametric[1] <= exact[1] * 1.001 < 1e-5


def test_free_bounds_of_a_formula_that_is_not_monotone(analyse):
    found = analyse(variables(x=(between(-0.5, 0.5), 1)), "x**2 - 1", bounds="free", cov=0.01)
    assert found["pf"].values == pytest.approx([2 * ndtr(0.5) - 1, 2 * ndtr(1.5) - 1], rel=0.04)
    assert found["bounds_by"][0] == "search"


def test_free_bounds_still_search_an_interval_in_the_formula(analyse):
    tables = {"parameters": {"c": between(3, 4)}}
    found = analyse(variables(x=(between(0, 1), 1)), "c - x", bounds="free", method="form", tables=tables)
    assert found["beta"].values == pytest.approx([4, 2])


def test_mean_and_std_alone_give_the_bound_of_cantelli(analyse):
    found = analyse({"x": {"dist": "pbox", "mean": 10, "std": 2}}, "18 - x", cov=0.01)
    assert found["pf"].values == pytest.approx([0, 1 / 17], rel=0.04)
    assert found["bounds"][0] == "free"


@pytest.mark.parametrize("level", [1.03, 3.03, 5.03, 8.03])
def test_range_mean_and_std_give_the_narrowest_bounds(analyse, level):
    """A linear programme finds the extreme distributions on a fine grid."""
    x = np.linspace(0, 10, 2001)
    moments = {"A_eq": [x**0, x, x**2], "b_eq": [1, 3, 3**2 + 2**2]}
    exact = [sign * optimize.linprog(sign * (x >= level), **moments).fun for sign in (1, -1)]
    box = {"dist": "pbox", "mean": 3, "std": 2, "lower": 0, "upper": 10}
    assert analyse({"x": box}, f"{level} - x", cov=0.003)["pf"].values == pytest.approx(exact, abs=0.01)


def test_a_sample_gives_its_confidence_band(analyse):
    box = {"dist": "pbox", "values": list(range(1, 101)), "lower": 0, "upper": 200, "confidence": 0.9}
    margin = np.sqrt(np.log(20) / 200)
    found = analyse({"x": box}, "x - 30.5", cov=0.005)
    assert found["pf"].values == pytest.approx([0.3 - margin, 0.3 + margin], rel=0.02)


@pytest.mark.parametrize(
    ("variable", "words"),
    [
        ({"dist": "normal", "mean": between(3, 2), "std": 1}, "variables.x.mean.interval: 3 is above"),
        ({"dist": "normal", "mean": 3, "std": between(-1, 2)}, "variables.x.std: -1 must not be negative"),
        ({"dist": "uniform", "lower": between(0, 3), "upper": between(2, 5)}, "must be above lower"),
        ({"dist": "pbox", "mean": 1, "std": 3, "lower": 0, "upper": 2}, "more than any distribution"),
        ({"dist": "pbox", "values": [1, 2]}, "give lower and upper"),
    ],
)
def test_an_impossible_box_is_refused(analyse, variable, words):
    with pytest.raises(InputError, match=words):
        analyse({"x": variable}, "x")


@pytest.mark.slow
def test_the_roof_beam_meets_the_quadrature():
    found = howsafe.run("roof-beam")
    free = np.array([[1.801e-3, 1.589e-2], [1.575e-3, 1.422e-2], [2.319e-3, 1.805e-2]])
    parametric = np.array([[1.924e-3, 1.516e-2], [1.683e-3, 1.356e-2], [2.478e-3, 1.719e-2]])
    assert found["methods"]["pf"].sel({"method": "quadrature"}).values == pytest.approx(free, rel=0.005)
    assert found["free"]["pf"].values == pytest.approx(free, rel=0.07)
    assert found["parametric"]["pf"].values == pytest.approx(parametric, rel=0.07)
    assert [set(found[name]["verdict"].values) for name in ("free", "parametric")] == [
        {"pass"},
        {"undecided"},
    ]
