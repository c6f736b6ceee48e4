"""Formulas: their values against NumPy, their derivatives, their limits, and the whitelist."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from howsafe import InputError
from howsafe.formulas.compiler import ALONG_AXES, FUNCTIONS, OF_VARIABLES, Names, Term, compile_formula
from howsafe.formulas.derivatives import gradient
from howsafe.formulas.graph import digest, evaluate, symbol
from howsafe.formulas.interval_arithmetic import enclose
from howsafe.formulas.syntax import MAX_DEPTH, MAX_LENGTH, parse

X, Y = symbol("x"), symbol("y")
POINTS = {"x": np.array([0.13, 0.62, 0.91]), "y": np.array([0.7, 0.2, 1.8])}
IN_NUMPY = "exp expm1 log log1p log10 log2 sin cos tan sinh cosh tanh arcsin arccos arctan asin acos atan"
IN_NUMPY += " sqrt cbrt abs sign floor ceil round radians degrees"
OF_ONE = {
    **{name: getattr(np, name) for name in IN_NUMPY.split()},
    "ln": np.log,
    "erf": special.erf,
    "erfc": special.erfc,
    "lgamma": special.gammaln,
    "Phi": special.ndtr,
    "Phi_inv": special.ndtri,
}
EXPECTED = {
    **{f"{name}(x)": lambda x, y, function=function: function(x) for name, function in OF_ONE.items()},
    "atan2(x, y)": np.arctan2,
    "hypot(x, y)": np.hypot,
    "pow(x, y)": np.power,
    "min(x, y, 0.5)": lambda x, y: np.minimum(np.minimum(x, y), 0.5),
    "max(x, y)": np.maximum,
    "clip(x, 0.3, y + 0.2)": lambda x, y: np.clip(x, 0.3, y + 0.2),
    "where(x > y, x, y**3)": lambda x, y: np.where(x > y, x, y**3),
    "x**4 if 0.5 < x <= 0.7 else -y": lambda x, y: np.where((x > 0.5) & (x <= 0.7), x**4, -y),
    "(x < y and not y >= 1) + 2*(x == y or x != 0.5)": lambda x, y: ((x < y) & (y < 1)) + 2,
    "x % y + x / y - pi": lambda x, y: x % y + x / y - np.pi,
}


def compiled(text, names=("x", "y")):
    return compile_formula(parse(text), Names({name: Term(symbol(name)) for name in names})).node


def test_every_function_is_tested():
    """Those of a variable are tested with the distributions, and those of an array with the axes."""
    assert {text.split("(")[0] for text in EXPECTED} >= set(FUNCTIONS) - {*OF_VARIABLES, *ALONG_AXES}


@pytest.mark.parametrize("text", EXPECTED)
def test_values_and_derivatives(text):
    node, (x, y), step = compiled(text), POINTS.values(), 1e-6
    function = EXPECTED[text]
    assert evaluate(node, POINTS) == pytest.approx(function(x, y), rel=1e-13)
    by_x, by_y = (np.broadcast_to(evaluate(each, POINTS), 3) for each in gradient(node, [X, Y]))
    assert by_x == pytest.approx((function(x + step, y) - function(x - step, y)) / (2 * step), abs=1e-7)
    assert by_y == pytest.approx((function(x, y + step) - function(x, y - step)) / (2 * step), abs=1e-7)


@pytest.mark.parametrize("text", [*EXPECTED, "x**0", "1**x", "y**(x - x)", "(x > 0)**y", "0*x", "not x"])
def test_an_undefined_value_stays_undefined(text):
    assert np.isnan(evaluate(compiled(text), {"x": np.array([np.nan]), "y": np.array([0.0])}))


def test_a_branch_that_is_not_taken_may_be_undefined():
    node, at = compiled("where(x > 0, sqrt(x), -x)"), {"x": np.array([-4.0, 4.0])}
    assert evaluate(node, at).tolist() == [4, 2]
    assert evaluate(gradient(node, [X])[0], at).tolist() == [-1, 0.25]


@pytest.mark.parametrize(
    ("text", "value"),
    [("2*3^2", 18), ("1+2^3", 9), ("-2^2", -4), ("2^3^2", 512), ("2^-1", 0.5), ("6 − 2×2", 2), ("1\n+ 1", 2)],
)
def test_precedence_and_typography(text, value):
    assert compiled(text).value == value


@pytest.mark.parametrize(
    "name", ["E", "I", "N", "S", "e", "gamma", "beta", "lambda_", "min", "pi", "exp", "σ", "µ", "ϕ", "пролёт"]
)
def test_a_name_means_what_the_study_declares(name):
    assert evaluate(compiled(f"min({name}, 9)^2", [name]), {name: np.float64(3)}) == 9


SMOOTH = ["({} + {})", "({} - {})", "({} * {})", "({} / (1 + {}**2))", "sin({}) * cos({})", "tanh({} - {})"]
ROUGH = ["({} / {})", "({} ** {})", "min({}, {})", "where({} > 0, {}, y)", "({} == {})", "({} % {})"]
ROUGH += [f"({name}({{}}) + {{}})" for name in OF_ONE] + ["({}**3 - {}**-2)", "atan2({}, {})"]


def formulas(forms):
    return st.recursive(
        st.sampled_from(["x", "y", "(x - 1)", "(0.5*y)"]),
        lambda inner: st.builds(str.format, st.sampled_from(forms), inner, inner),
        max_leaves=6,
    )


@given(formulas(SMOOTH))
def test_derivatives_agree_with_a_complex_step(text):
    numpy_value = eval(text, {"sin": np.sin, "cos": np.cos, "tanh": np.tanh, "x": 0.4 + 1e-30j, "y": 1.3})
    slope = evaluate(gradient(compiled(text), [X])[0], {"x": np.float64(0.4), "y": np.float64(1.3)})
    assert slope == pytest.approx(np.imag(numpy_value) * 1e30, abs=1e-12)


@settings(max_examples=300)
@given(formulas(SMOOTH + ROUGH), *[st.tuples(st.integers(-12, 12), st.integers(0, 12))] * 2)
def test_an_enclosure_holds_every_value(text, first, second):
    box = {
        name: (np.float64(a / 4), np.float64((a + b) / 4)) for name, (a, b) in (("x", first), ("y", second))
    }
    node = compiled(text)
    lower, upper = enclose([node], box)[0]
    values = evaluate(node, {"x": np.linspace(*box["x"], 25)[:, None], "y": np.linspace(*box["y"], 25)})
    with np.errstate(all="ignore"):
        slack = 1e-9 * (1 + np.abs(values))
        assert not (values < lower - slack).any()
        assert not (values > upper + slack).any()
    # Limits that are both known prove a sign, so the formula must be defined between them.
    assert not (np.isfinite(lower) and np.isfinite(upper) and np.isnan(values).any())


def test_a_deep_graph_survives_pickling():
    node = compiled("+".join(f"{i}*x" for i in range(2, 1200)))
    assert pickle.loads(pickle.dumps(node)) is node
    assert digest(node) != digest(node + 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (text, "not allowed")
            for text in ("x[0]", "[x]", "lambda: 1", "x.__class__", "(x := 1)", "x // 2")
        ),
        *((text, "not allowed") for text in ("f'{x}'", "True", "1j", "min(*x)", "max(x, key=y)", "x & y")),
        ("__import__('os')", "unknown function"),
        ("x.real", "cannot be used here"),
        ("x # - y", "cannot hold a comment"),
        ("2x", "put \\* between"),
        ("x(y)", "put \\* before the bracket"),
        ("1,5 * x", "decimal point"),
        ("lambda * x", "lambda_"),
        ("e**x", "write exp"),
        ("", "it is empty"),
        ("x * ''", "quotes are empty"),
        ("x\0", "cannot read"),
        ("sqrt(x, y)", "takes 1 argument, not 2"),
        ("x + 1/0", "not a finite number"),
        ("9**9**9**9", "not a finite number"),
        ("'2 m'**1e300", "not a finite|beyond the power"),
        ("'1 m'**1e300", "beyond the power"),
        pytest.param("9" * 5000, "cannot read", id="digits"),
        pytest.param("x" * (MAX_LENGTH + 1), "the limit is", id="long"),
        pytest.param("x" + "+x" * MAX_DEPTH, "operations deep", id="deep"),
        pytest.param("-" * 40_000 + "x", "operations deep", id="signs"),
        pytest.param("(" * 300 + "x" + ")" * 300, "nested brackets", id="brackets"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        compiled(text)
