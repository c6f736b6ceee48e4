"""FORM and SORM on the array path, held to closed forms and to OpenTURNS."""

import numpy as np
import openturns as ot
import pytest
from black_box import BlackBox
from hypothesis import given
from hypothesis import strategies as st
from problems import CLASSIC, each, standard, study, uniform, variables
from scipy.special import ndtr

import howsafe
from howsafe.solvers.estimate import Effort
from howsafe.solvers.methods import solve
from howsafe.status import Status

FLOOR = {
    "R": {"dist": "lognormal", "mean": "r", "cov": 0.1},
    "G": {"dist": "weibull", "mean": 6.2, "cov": 0.1},
    "Q": {"dist": "gumbel", "mean": 0.4, "cov": 1.1},
    "t": {"dist": "gamma", "mean": 1, "std": 0.1},
}


def by_openturns(algorithm, tables, **values):
    loaded = howsafe.Study(tables, set=values)
    joint = loaded.distribution()
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(loaded.function("g"), ot.RandomVector(joint)), ot.Less(), 0
    )
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    solver.setMaximumConstraintError(1e-8)
    run = algorithm(solver, event)
    run.run()
    return run.getResult()


def test_a_sweep_of_correlated_variables_agrees_with_openturns_case_by_case():
    tables = study(FLOOR, "R - t * (G + Q)", method="sorm")
    tables |= {
        "parameters": {"r": {"sweep": [8, 11, 16]}},
        "correlations": [{"between": ["G", "Q"], "pearson": 0.4}],
    }
    found = howsafe.run(tables)["a"]
    for index, r in enumerate((8, 11, 16)):
        theirs = by_openturns(ot.SORM, tables, r=r)
        assert found["pf_form"][index] == pytest.approx(ndtr(-theirs.getHasoferReliabilityIndex()), rel=1e-4)
        assert found["design_point"][index].values == pytest.approx(
            theirs.getPhysicalSpaceDesignPoint(), rel=1e-3
        )
        for formula in ("Breitung", "Hohenbichler", "Tvedt"):
            expected = getattr(theirs, f"getEventProbability{formula}")()
            assert found[f"pf_{formula.lower()}"][index] == pytest.approx(expected, rel=2e-3)


@given(st.integers(-150, 150), st.floats(-6, 6))
def test_beta_has_its_sign_and_ignores_the_scale_of_g(analyse, exponent, beta):
    found = analyse(variables(R=(5 * beta, 4), S=(0, 3)), f"1e{exponent} * (R - S)", method="form")
    assert found["beta"] == pytest.approx(beta, abs=1e-6)
    assert found["alpha"].values == pytest.approx([0.8, -0.6], abs=1e-6)
    assert found.attrs["status"] == "approximate"


def test_sorm_where_the_median_fails_is_the_complement(analyse):
    g = "2.5 - x1 + 0.1*x2**2"
    safe, failing = (analyse(standard(2), each, method="sorm")["pf"].item() for each in (g, f"-({g})"))
    assert safe == pytest.approx(1 - failing, rel=1e-6)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    assert safe == pytest.approx(weights @ ndtr(-2.5 - 0.1 * nodes**2) / weights.sum(), rel=0.01)


@pytest.mark.parametrize(
    ("name", "beta"), [("no gradient", 1 / 0.3), ("RP75", 6**0.5), ("RP31", 2), ("RP24", 2.5)]
)
def test_the_search_gets_past_a_flat_start_and_a_strong_curvature(analyse, name, beta):
    assert analyse(*CLASSIC[name][:2], method="form")["beta"] == pytest.approx(beta, abs=1e-3)


def test_a_case_without_a_design_point_keeps_its_own_status(analyse):
    tables = {"parameters": {"c": {"sweep": [-4, 1]}}}
    found = analyse(standard(1), "x1**2 - 2*x1*sin(x1)**2 + 1 + c*exp(x1 - 3)", method="form", tables=tables)
    assert found["status"].values.tolist() != ["approximate"] * 2
    assert found["status"][0] == "approximate"
    assert not found["pf"][1] > 0


def test_a_corner_that_the_formula_does_not_show_is_doubtful():
    found = solve(BlackBox(lambda u: np.maximum(2 - u[0], 7 - 3 * u[1]), 2), "form", Effort())
    assert found.status[0] >= Status.DOUBTFUL
    assert any("auto" in each.text for each in found.notes)


@pytest.mark.parametrize("method", ["form", "sorm", "is", "subset", "mc", "auto", "quadrature"])
def test_no_method_hides_that_g_is_undefined(analyse, method):
    found = analyse(variables(x=(1, 1)), "sqrt(x) - 0.5", method=method)
    assert found.attrs["status"] in ("doubtful", "failed")
    assert "undefined" in found.attrs["warnings"]


@pytest.mark.parametrize("method", ["form", "sorm", "is", "subset", "mc", "auto"])
def test_every_method_knows_what_cannot_fail(analyse, method):
    found = analyse(uniform(R=(10, 12), S=(2, 9)), "R - S", method=method, max_calls=10_000)
    assert (found["pf"], found.attrs["status"]) == (0, "ok")


def test_sorm_on_a_sphere_is_doubtful(analyse):
    assert analyse(standard(4), f"20 - ({each('x#**2', 1, 4)})", method="sorm").attrs["status"] == "doubtful"


@pytest.mark.parametrize(("mean", "std"), [(-1, 1), (-2, 2), (-4, 2), (-3, 1)])
def test_a_branch_is_found_whose_formula_slopes_the_other_way_at_the_median(analyse, mean, std):
    found = analyse(variables(x=(mean, std), y=(0, 1)), "min(6.25 - max(x, 0)^2, 8 - y)", method="form")
    assert found.attrs["status"] == "approximate"
    assert float(found["pf"]) == pytest.approx(ndtr((mean - 2.5) / std), rel=0.01)
