"""Whatever is proven of a random formula with nested kinks holds at random points."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from howsafe.formulas import operations as op
from howsafe.formulas.branches import Branches, contradicts
from howsafe.formulas.convexity import is_convex
from howsafe.formulas.derivatives import gradient, jumps
from howsafe.formulas.graph import constant, evaluate, ordered, symbol
from howsafe.formulas.interval_arithmetic import enclose, enclose_sign
from howsafe.formulas.sides import has_sides

X, Y = SCORES = [symbol(name) for name in "xy"]
BOX = dict.fromkeys("xy", (np.float64(-4), np.float64(4)))
FIRST, SECOND = (
    dict(zip("xy", each, strict=True)) for each in np.random.default_rng(0).uniform(-4, 4, (2, 2, 2000))
)
NUMBERS = st.sampled_from([-2.0, -0.5, 0.0, 0.3, 1.0, 2.5])
OUTER = (
    *(op.square, op.absolute, op.negative, op.tanh, op.cos, op.cosh, op.density),
    *(
        lambda a: a**4,
        lambda a: a**3,
        lambda a: 1 / (1 + a**2),
        lambda a: 1 / (a + 1),
        lambda a: op.exp(a / 4),
    ),
)


def grown(parts):
    """Half of the steps put a function that is not monotone about a kink, which is where proofs go wrong."""
    kinks = st.builds(
        lambda f, a, b: f(a, b), st.sampled_from([op.minimum, op.maximum]), parts, parts | NUMBERS
    )
    pairs = st.builds(
        lambda f, a, b: f(a, b), st.sampled_from([op.add, op.subtract, op.multiply]), parts, parts
    )
    outer = st.builds(lambda f, a: f(a), st.sampled_from(OUTER), kinks | parts)
    return st.one_of(
        kinks, pairs, outer, outer, st.builds(lambda a, b: op.where(a < 0.1, b, 0.7), parts, parts)
    )


LEAVES = st.builds(lambda x, c: x + c, st.sampled_from([X, Y, -X, 0.6 * X + Y]), NUMBERS)
FORMULAS = st.builds(lambda f, c: f - 0.123 + c * Y, st.recursive(LEAVES, grown, max_leaves=5), NUMBERS)
thorough = settings(max_examples=150)


def at(formula, points):
    return np.broadcast_to(evaluate(formula, points), 2000)


@thorough
@given(FORMULAS)
@example(1 + op.maximum(X, 0) ** 2 + Y)
@example(op.cos(op.minimum(abs(X), 3)) + Y)
@example(1 / op.maximum(X, 0.1) - Y)
def test_the_cut_sets_fail_just_where_the_formula_does(formula):
    branches = Branches(SCORES, [node for node in ordered([formula]) if has_sides(node)], {}, BOX)
    event = branches.failure(formula)
    inside = np.zeros(2000, dtype=bool)
    for cut_set in (each for each in event if each.exact):
        inside |= np.all([at(margin, FIRST) <= 0 for margin in (constant(-1), *cut_set.margins)], axis=0)
    g, is_whole = at(formula, FIRST), branches.complete and all(each.exact for each in event)
    assert not (inside & (g > 0)).any()
    assert not (is_whole and (~inside & (g <= 0)).any())
    assert not contradicts(formula, event, branches.complete, FIRST)


@thorough
@given(FORMULAS)
def test_a_formula_that_is_proven_convex_lies_below_its_chords(formula):
    if is_convex(formula, SCORES, {}):
        chord = (at(formula, FIRST) + at(formula, SECOND)) / 2
        middle = at(formula, {name: (FIRST[name] + SECOND[name]) / 2 for name in "xy"})
        assert not (middle > chord + 1e-9 * (1 + np.abs(chord))).any()


@thorough
@given(FORMULAS)
def test_a_formula_that_is_proven_monotone_is_so(formula):
    if not jumps(formula, SCORES):
        ((least, greatest),) = enclose(gradient(formula, [X]), BOX)
        before, after = at(formula, FIRST), at(formula, FIRST | {"x": np.maximum(FIRST["x"], SECOND["x"])})
        slack = 1e-9 * (1 + np.abs(before))
        assert not (least >= 0 and (after < before - slack).any())
        assert not (greatest <= 0 and (after > before + slack).any())


@thorough
@given(FORMULAS)
def test_a_formula_stays_within_its_enclosure(formula):
    g = at(formula, FIRST)
    slack = 1e-9 * (1 + np.abs(g))
    for least, greatest in (enclose([formula], BOX)[0], enclose_sign(formula, {}, BOX, most=32)):
        assert not ((g < least - slack) | (g > greatest + slack)).any()


def test_formulas_of_this_kind_do_get_proofs():
    assert is_convex(op.maximum(op.square(X + 1), Y) - Y, SCORES, {})
    assert enclose(gradient(op.tanh(op.maximum(X, 0.3)), [X]), BOX)[0][0] == pytest.approx(0)
