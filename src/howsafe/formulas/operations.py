"""The built-in operations: each one's values, derivatives and limits in one place.

An undefined value stays undefined: NaN passes through comparisons and choices, where NumPy would
turn it into "false".
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from howsafe.formulas import interval_arithmetic
from howsafe.formulas.graph import OPERATIONS, Node, Operation

ROOT_TWO_PI = float(np.sqrt(2 * np.pi))


def define(
    name: str,
    function: Callable[..., Any],
    partials: Callable[..., Any] | None,
    enclose: Callable[..., Any] | None = None,
) -> Operation:
    """Add a built-in operation. Without a rule for its limits, they lie at the corners."""
    OPERATIONS[name] = Operation(
        name, function, partials, enclose or interval_arithmetic.at_corners(function)
    )
    return OPERATIONS[name]


def _flat(_: Any, *arguments: Any) -> list[float]:
    return [0.0] * len(arguments)


def _comparison(test: np.ufunc) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and exponent in (3, 4):  # common in mechanics, and pow() is ten times slower
        squared = base * base
        return squared * (base if exponent == 3 else squared)
    if np.ndim(exponent) == 0 and abs(exponent) > 0:
        return np.power(base, exponent)
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, np.power(base, exponent))  # not NaN**0 = 1


def _density(x: Any) -> Any:
    return np.exp(-0.5 * x * x) / ROOT_TWO_PI


def _log1mexp(x: Any) -> Any:
    """log(1 - exp(x)), exact at both ends (Mächler 2012)."""
    return np.where(x < -np.log(2), np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def _between(share: Any, lower: Any, upper: Any) -> Any:
    return (1 - share) * lower + share * upper


def _element(stack: Any, index: Any) -> Any:
    """Limits that are not known come as one NaN for the whole stack."""
    return stack[int(index)] if np.ndim(stack) else stack


def _element_limits(stack: Any, index: Any) -> tuple[Any, Any]:
    return _element(stack[0], index[0]), _element(stack[1], index[0])


add = define("add", np.add, lambda y, a, b: (1, 1))
subtract = define("subtract", np.subtract, lambda y, a, b: (1, -1))
multiply = define("multiply", np.multiply, lambda y, a, b: (b, a))
divide = define("divide", np.divide, lambda y, a, b: (1 / b, -y / b), interval_arithmetic.quotient)
power = define(
    "power", _power, lambda y, a, b: (b * a ** (b - 1), gated(y, log(a))), interval_arithmetic.power
)
remainder = define("remainder", np.mod, lambda y, a, b: (1, -floor(a / b)), interval_arithmetic.remainder)
negative = define("negative", np.negative, lambda y, x: (-1,))
square = define("square", np.square, lambda y, x: (2 * x,), interval_arithmetic.even(np.square))
absolute = define("absolute", np.abs, lambda y, x: (where(x >= 0, 1, -1),), interval_arithmetic.even(np.abs))
sqrt = define("sqrt", np.sqrt, lambda y, x: (0.5 / y,))
cbrt = define("cbrt", np.cbrt, lambda y, x: (1 / (3 * y**2),))
exp = define("exp", np.exp, lambda y, x: (y,))
expm1 = define("expm1", np.expm1, lambda y, x: (exp(x),))
log: Operation = define("log", np.log, lambda y, x: (1 / x,))
log1p = define("log1p", np.log1p, lambda y, x: (1 / (1 + x),))
softplus = define("softplus", lambda x: np.logaddexp(0, x), lambda y, x: (exp(x - y),))
log1mexp = define("log1mexp", _log1mexp, lambda y, x: (-exp(x - y),))
sin = define("sin", np.sin, lambda y, x: (cos(x),), interval_arithmetic.sine)
cos: Operation = define("cos", np.cos, lambda y, x: (-sin(x),), interval_arithmetic.cosine)
tan = define("tan", np.tan, lambda y, x: (1 + y**2,), interval_arithmetic.tangent)
arcsin = define("arcsin", np.arcsin, lambda y, x: (1 / sqrt(1 - x**2),))
arccos = define("arccos", np.arccos, lambda y, x: (-1 / sqrt(1 - x**2),))
arctan = define("arctan", np.arctan, lambda y, x: (1 / (1 + x**2),))
arctan2 = define(
    "arctan2",
    np.arctan2,
    lambda y, a, b: (b / (a**2 + b**2), -a / (a**2 + b**2)),
    interval_arithmetic.direction,
)
sinh = define("sinh", np.sinh, lambda y, x: (cosh(x),))
cosh: Operation = define("cosh", np.cosh, lambda y, x: (sinh(x),), interval_arithmetic.even(np.cosh))
tanh = define("tanh", np.tanh, lambda y, x: (1 - y**2,))

sign = define("sign", np.sign, _flat)
floor: Operation = define("floor", np.floor, _flat)
ceil = define("ceil", np.ceil, _flat)
less = define("less", _comparison(np.less), _flat)
less_equal = define("less_equal", _comparison(np.less_equal), _flat)
equal = define("equal", _comparison(np.equal), _flat, interval_arithmetic.equality)
JUMPING = frozenset({sign, floor, ceil, less, less_equal, equal, remainder})

minimum = define("minimum", np.minimum, lambda y, a, b: (a <= b, b < a))
maximum = define("maximum", np.maximum, lambda y, a, b: (b <= a, a < b))
where: Operation = define(
    "where", _where, lambda y, c, a, b: (0, 1 - equal(c, 0), equal(c, 0)), interval_arithmetic.choice
)
# The same two, for a kink that is known to start no failure mode, so that the formula is not split there.
UNSPLIT = {each: define(f"unsplit_{each.name}", each.function, each.partials) for each in (minimum, maximum)}
BRANCHING = frozenset({minimum, maximum, where, *UNSPLIT.values()})
# A product that is zero with its first factor, even where the second is undefined.
gated: Operation = define("gated", lambda a, b: np.where(a == 0, 0.0, a * b), lambda y, a, b: (b, a))
# Exact at both ends, which lower + share * (upper - lower) is not.
between = define("between", _between, lambda y, t, a, b: (b - a, 1 - t, t))
# One result of an operation that has several.
element = define("element", _element, None, _element_limits)

density = define("density", _density, lambda y, x: (-x * y,), interval_arithmetic.even(_density))
ndtr = define("ndtr", special.ndtr, lambda y, x: (density(x),))
ndtri = define("ndtri", special.ndtri, lambda y, p: (1 / density(y),))
log_ndtr = define("log_ndtr", special.log_ndtr, lambda y, x: (exp(-0.5 * x**2 - y) / ROOT_TWO_PI,))
ndtri_exp = define("ndtri_exp", special.ndtri_exp, lambda y, x: (exp(x + 0.5 * y**2) * ROOT_TWO_PI,))
erf = define("erf", special.erf, lambda y, x: (2 / np.sqrt(np.pi) * exp(-(x**2)),))
digamma = define("digamma", special.digamma, None, interval_arithmetic.exact(special.digamma))
gammaln = define(
    "gammaln", special.gammaln, lambda y, x: (digamma(x),), interval_arithmetic.exact(special.gammaln)
)


def is_condition(formula: Node) -> bool:
    """Whether it is a comparison, or comparisons joined by and, or and not."""
    waiting, seen = [formula], {formula}
    while waiting:
        node = waiting.pop()
        if node.operation in (minimum, maximum):
            waiting += {*node.arguments} - seen
            seen.update(node.arguments)
        elif (
            node.operation is subtract
            and node.arguments[0].value == 1
            and node.arguments[1].operation is equal
        ):
            continue
        elif node.operation not in (less, less_equal, equal):
            return False
    return True
