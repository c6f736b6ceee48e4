import numpy as np
import openturns as ot
import pytest

from howsafe.formulas.compiler import ALONG_AXES, FUNCTIONS, OF_VARIABLES, Names, Term, compile_formula
from howsafe.formulas.graph import evaluate, symbol
from howsafe.formulas.interpolation import Curve
from howsafe.formulas.symbolic import as_text
from howsafe.formulas.syntax import parse

ARGUMENTS = {"atan2": "a, b", "min": "a, b", "max": "a, b", "hypot": "a, b", "pow": "b, a"}
ARGUMENTS |= {"clip": "a, -0.2, b", "where": "a > 0, a, sqrt(-a)"}
FORMULAS = [
    f"{name}({ARGUMENTS.get(name, 'a')})"
    for name in FUNCTIONS
    if name not in ("Phi_inv", *OF_VARIABLES, *{*ALONG_AXES} - {"min", "max"})
]
FORMULAS += ["-a^2 - -b / 1e-7", "a % b", "(a < b) + (a >= 0.5 or not b == b)", "a^3 * b^-1.5"]


def compiled(text):
    return compile_formula(parse(text), Names({name: Term(symbol(name)) for name in "ab"})).node


def assert_alike(formula):
    a, b = np.random.default_rng(1).uniform([-0.9, 0.1], 0.9, (40, 2)).T
    theirs = ot.SymbolicEvaluation(["x0", "x1"], ["g"], as_text(formula, {"a": "x0", "b": "x1"}, "g"))
    theirs.setCheckOutput(False)
    expected = evaluate(formula, {"a": a, "b": b})
    known = np.isfinite(expected)
    assert known.sum() > 10
    assert np.ravel(theirs(np.column_stack([a, b])[known])) == pytest.approx(expected[known], rel=1e-9)


@pytest.mark.parametrize("text", FORMULAS)
def test_openturns_computes_the_same(text):
    assert_alike(compiled(text))


@pytest.mark.parametrize("outside", ["undefined", "flat", "extend"])
def test_a_table(outside):
    curve = Curve(np.array([0.2, 0.4, 0.5, 0.8]), np.array([3, 1, 2, 7.0]), True, True, outside)
    assert_alike(curve.at(symbol("b")))


def test_a_long_sum_and_a_part_without_a_counterpart():
    assert_alike(compiled(" + ".join(f"{i} * a * b" for i in range(900))))
    assert as_text(compiled("1 + Phi_inv(b)"), {"b": "x0"}, "g") is None
