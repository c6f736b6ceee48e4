"""Operators, elementary functions and rounding. Each takes numbers and gives one."""

import math
from collections.abc import Callable

from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, constant
from howsafe.workbooks.undefined import NEVER, error_condition, finite, switched

# Excel compares and rounds at 15 digits, so that 0.1 + 0.2 is 0.3. Numbers this near, relatively, are one.
LAST_DIGIT = 2.0**-48
_ERROR, _ZERO, _ONE, _TEN = map(constant, (math.nan, 0, 1, 10))


def margin_of(x: Node) -> Node:
    """The last digit's worth. Its kink at zero starts no failure mode."""
    return LAST_DIGIT * op.UNSPLIT[op.maximum](x, -x)


def times(a: Node, b: Node) -> Node:
    """Tables of load factors are mostly zeros."""
    if any(x.value == 0 and error_condition(other) is NEVER for x, other in ((a, b), (b, a))):
        return _ZERO
    return a * b


def divided(a: Node, b: Node) -> Node:
    if b.value is not None:
        return a / b if b.value else _ERROR
    return finite(a / b)


def power(base: Node, exponent: Node) -> Node:
    """0^0 is an error, and an odd root of a negative number is none."""
    if exponent.value is None or exponent.value == 0:
        vanishes = NEVER if base.value else op.equal(base, 0) & op.equal(exponent, 0)
        return switched(vanishes, _ERROR, finite(base**exponent))
    guard = finite if exponent.value < 0 else lambda x: x
    if abs(exponent.value) < 1 and math.isclose(1 / exponent.value % 2, 1, rel_tol=LAST_DIGIT):
        return guard(switched(base < 0, -((-base) ** exponent), base**exponent))
    return guard(base**exponent)


def _ln(x: Node) -> Node:
    return finite(op.log(x))


def _log(x: Node, base: Node = _TEN) -> Node:
    return divided(_ln(x), _ln(base))


def _atan2(x: Node, y: Node) -> Node:
    """x comes first. Adding to zero drops the sign of a zero, which Excel has not."""
    at_origin = NEVER if x.value or y.value else op.equal(x, 0) & op.equal(y, 0)
    return switched(at_origin, _ERROR, op.arctan2(0 - (0 - y), x))


def down(x: Node) -> Node:
    return op.floor(x + margin_of(x))


def _up(x: Node) -> Node:
    return op.ceil(x - margin_of(x))


def _nearest(x: Node) -> Node:
    """The stretch takes a half away from zero, on either side."""
    return op.floor(x * (1 + LAST_DIGIT) + 0.5)


def towards_zero(x: Node) -> Node:
    return switched(x < 0, _up(x), down(x))


def _from_zero(x: Node) -> Node:
    return switched(x < 0, down(x), _up(x))


def _to_digits(whole: Callable[[Node], Node]) -> Callable[..., Node]:
    def rounded(x: Node, digits: Node = _ZERO) -> Node:
        digits = towards_zero(digits)
        # A power of ten is exact, and its reciprocal is not.
        fine, coarse = _TEN**digits, _TEN**-digits
        return switched(digits < 0, whole(x / coarse) * coarse, whole(x * fine) / fine)

    return rounded


def _multiple(whole: Callable[[Node], Node], x: Node, step: Node, of_no_step: Node) -> Node:
    return switched(op.equal(step, 0), of_no_step, whole(x / step) * step)


def _to_step(whole: Callable[[Node], Node], of_no_step: Callable[[Node], Node]) -> Callable[..., Node]:
    """FLOOR and CEILING take no negative step for a positive number."""

    def rounded(x: Node, step: Node) -> Node:
        clash = switched(step < 0, x > 0, NEVER)
        return switched(clash, _ERROR, _multiple(whole, x, step, of_no_step(x)))

    return rounded


def _to_size(whole: Callable[[Node], Node], mirrored: Callable[[Node], Node]) -> Callable[..., Node]:
    """FLOOR.MATH and CEILING.MATH ignore the step's sign. A mode turns a negative number's way."""

    def rounded(x: Node, step: Node = _ONE, mode: Node = _ZERO) -> Node:
        plain, other = (_multiple(each, x, abs(step), times(x, _ZERO)) for each in (whole, mirrored))
        return switched(switched(op.equal(mode, 0), NEVER, x < 0), other, plain)

    return rounded


def _mround(x: Node, step: Node) -> Node:
    return switched(times(x, step) < 0, _ERROR, _multiple(_nearest, x, step, times(x, _ZERO)))


def _of_one(operation: Callable[[Node], Node]) -> Callable[[Node], Node]:
    return lambda x: operation(x)


FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{name.upper(): _of_one(getattr(op, name)) for name in ("sqrt", "sign", "sin", "cos", "tan", "tanh")},
    **{f"A{name.upper()}": _of_one(getattr(op, f"arc{name}")) for name in ("sin", "cos", "tan")},
    "+": lambda a, b: a + b,
    "-": lambda a, b=None: -a if b is None else a - b,
    "*": times,
    "/": divided,
    "^": power,
    "POWER": power,
    "ABS": lambda x: abs(x),
    "MOD": lambda x, divisor: op.remainder(x, divisor),
    "PI": lambda: constant(math.pi),
    "EXP": lambda x: finite(op.exp(x)),
    "LN": _ln,
    "LOG": _log,
    "LOG10": lambda x: _log(x),
    "SINH": lambda x: finite(op.sinh(x)),
    "COSH": lambda x: finite(op.cosh(x)),
    "ASINH": lambda x: switched(x < 0, -_arsinh(-x), _arsinh(x)),
    "ACOSH": lambda x: op.log(x + op.sqrt(x - 1) * op.sqrt(x + 1)),
    "ATANH": lambda x: _ln(divided(1 + x, 1 - x)) / 2,
    "COT": lambda x: divided(_ONE, op.tan(x)),
    "SEC": lambda x: divided(_ONE, op.cos(x)),
    "CSC": lambda x: divided(_ONE, op.sin(x)),
    "ACOT": lambda x: math.pi / 2 - op.arctan(x),
    "ATAN2": _atan2,
    "RADIANS": lambda x: x * (math.pi / 180),
    "DEGREES": lambda x: x * (180 / math.pi),
    "INT": down,
    "TRUNC": _to_digits(towards_zero),
    "ROUND": _to_digits(_nearest),
    "ROUNDDOWN": _to_digits(towards_zero),
    "ROUNDUP": _to_digits(_from_zero),
    "MROUND": _mround,
    "FLOOR": _to_step(down, lambda x: switched(op.equal(x, 0), _ZERO, _ERROR)),
    "CEILING": _to_step(_up, lambda x: times(x, _ZERO)),
    "FLOOR.MATH": _to_size(down, _up),
    "CEILING.MATH": _to_size(_up, down),
}


def _arsinh(x: Node) -> Node:
    """Of a number that is not negative; exact near zero."""
    return op.log1p(x + x * x / (1 + op.sqrt(1 + x * x)))
