"""Expressions that are defined by an equation, against their closed forms."""

import json

import numpy as np
import pytest
from scipy import stats

import howsafe

A = {"a": {"dist": "lognormal", "median": 8, "sigma_log": 0.3}}


def test_form_is_exact_through_a_root_and_the_expressions_of_its_unknown(analyse):
    expressions = {
        "volume": "area * h",
        "h": {"root_of": "volume - a * '1 m^3'", "between": [0, 2000], "unit": "cm"},
        "area": "h^2",
    }
    found = analyse(A, "'9 m^2' - area", tables={"expressions": expressions}, method="form")
    assert found["beta"] == pytest.approx(np.log(27 / 8) / 0.3, rel=1e-6)
    assert found["calls"] < 700


def test_a_root_for_each_element_and_a_root_of_a_sum(analyse):
    tables = {
        "axes": {"n": {"count": 4}},
        "expressions": {
            "each": {"root_of": "each^2 - n", "between": [0, "n"]},
            "shared": {"root_of": "sum(n * shared^3) - 80", "between": [-5, 5]},
            "open": {"root_of": "sin(open) / open - 2 / pi", "between": [0, 3]},
        },
    }
    found = analyse({}, tables=tables, kind="evaluate", outputs=["each", "shared", "open"])
    assert found["each"].values == pytest.approx(np.sqrt([1, 2, 3, 4]))
    assert [found["shared"], found["open"]] == pytest.approx([2, np.pi / 2])


def test_no_root_is_never_safe(analyse):
    found = analyse(A, "3 - h", tables={"expressions": {"h": {"root_of": "h^3 - a", "between": [0, 2.5]}}})
    assert found.attrs["status"] in ("doubtful", "failed")
    assert found["pf_undefined"] == pytest.approx(stats.norm.sf(np.log(2.5**3 / 8) / 0.3), rel=0.25)
    assert "no root in its range" in found.attrs["warnings"]


@pytest.mark.parametrize(("equation", "said"), [("h^2 - 4", "several roots"), ("1 / (h - 1.1)", "undefined")])
def test_two_roots_or_a_pole_give_no_number(analyse, equation, said):
    tables = {"expressions": {"h": {"root_of": equation, "between": [-5, 5]}}}
    found = analyse({}, tables=tables, kind="evaluate", outputs=["h"])
    assert np.isnan(found["h"])
    assert any(said in each for each in json.loads(found.attrs["warnings"]))


@pytest.mark.parametrize(
    ("expressions", "said"),
    [
        ({"h": {"root_of": "h - 1"}}, "between is missing"),
        ({"h": {"root_of": "h - 1", "between": [2, 0]}}, "put the lower end first"),
        ({"h": {"root_of": "a - 1", "between": [0, 2]}}, "does not depend on h"),
        ({"h": {"root_of": "h - '1 m'", "between": [0, 2]}}, "cannot subtract"),
        (
            {"h": {"root_of": "h - k", "between": [0, 2]}, "k": {"root_of": "k + h", "between": [0, 2]}},
            "itself",
        ),
        ({"h": {"root_of": "p", "between": [0, 2]}, "p": "q + h", "q": "p"}, "itself"),
    ],
)
def test_what_is_refused(expressions, said):
    with pytest.raises(howsafe.InputError, match=said):
        howsafe.Study({"variables": A, "expressions": expressions})
