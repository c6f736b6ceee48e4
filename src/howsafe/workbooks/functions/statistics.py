"""Statistics of ranges, distribution functions and their inverses, and the error and gamma functions."""

import functools
import math
from collections.abc import Callable, Sequence

from howsafe.distributions import quantiles
from howsafe.errors import InputError
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, constant
from howsafe.workbooks import limits
from howsafe.workbooks.functions.aggregates import Entry, Summary, added, entries_of, mean
from howsafe.workbooks.functions.arithmetic import divided, down
from howsafe.workbooks.undefined import ALWAYS, NEVER, finite, switched
from howsafe.workbooks.values import ERROR, Operand, Value, as_choice, each_way, is_error, number

_ERROR, _ZERO, _ONE = map(constant, (ERROR, 0, 1))


def _only(result: Node, *conditions: Node) -> Node:
    """An error value unless all the conditions hold. IFERROR can see such an error."""
    return functools.reduce(lambda rest, holds: switched(holds, rest, _ERROR), conditions, result)


def _cumulative(is_cumulative: Node, below: Node, density: Node) -> Node:
    return switched(op.equal(is_cumulative, 0), density, below)


def _normal(x: Node, middle: Node, std: Node, is_cumulative: Node) -> Node:
    z = (x - middle) / std
    return _only(_cumulative(is_cumulative, op.ndtr(z), op.density(z) / std), std > 0)


def _score(p: Node) -> Node:
    return _only(op.ndtri(p), p > 0, p < 1)


def _normal_inverse(p: Node, middle: Node, std: Node) -> Node:
    return _only(middle + std * _score(p), std > 0)


def _lognormal(x: Node, middle: Node, std: Node, is_cumulative: Node) -> Node:
    return _only(_normal(op.log(x), middle, std, is_cumulative) / _cumulative(is_cumulative, _ONE, x), x > 0)


def _student(x: Node, freedom: Node, is_cumulative: Node = _ONE) -> Node:
    """Excel drops the fraction of the degrees of freedom."""
    nu = down(freedom)
    below, density = op.ndtr(quantiles.student_score(x, nu)), op.exp(quantiles.student_log_density(x, nu))
    return _only(_cumulative(is_cumulative, below, density), nu >= 1)


def _student_tails(x: Node, freedom: Node, tails: Node) -> Node:
    return _only(down(tails) * _student(-x, freedom), x >= 0, tails >= 1, tails < 3)


def _student_inverse(p: Node, freedom: Node) -> Node:
    return _only(quantiles.student(_score(p), down(freedom)), freedom >= 1)


def _gamma(x: Node, shape: Node, scale: Node, is_cumulative: Node) -> Node:
    z = x / scale
    below = op.ndtr(quantiles.gamma_score(z, shape))
    density = finite(z ** (shape - 1) * op.exp(-z - op.gammaln(shape))) / scale
    density = switched(z > 0, op.exp(quantiles.gamma_log_density(z, shape)) / scale, density)
    return _only(_cumulative(is_cumulative, below, density), x >= 0, shape > 0, scale > 0)


def _gamma_inverse(p: Node, shape: Node, scale: Node) -> Node:
    return _only(scale * quantiles.gamma(op.ndtri(p), shape), p >= 0, p < 1, shape > 0, scale > 0)


def _chi_square_above(x: Node, freedom: Node) -> Node:
    return _only(op.ndtr(-quantiles.gamma_score(x / 2, down(freedom) / 2)), x >= 0, freedom >= 1)


def _chi_square_above_inverse(p: Node, freedom: Node) -> Node:
    return _only(2 * quantiles.gamma(-op.ndtri(p), down(freedom) / 2), p > 0, p <= 1, freedom >= 1)


def _weibull(x: Node, shape: Node, scale: Node, is_cumulative: Node) -> Node:
    z = x / scale
    density = finite(shape / scale * z ** (shape - 1) * op.exp(-(z**shape)))
    return _only(_cumulative(is_cumulative, -op.expm1(-(z**shape)), density), x >= 0, shape > 0, scale > 0)


def _gamma_function(x: Node) -> Node:
    """Below zero it has poles, and alternates in sign between them."""
    sign = switched(x > 0, _ONE, 1 - 2 * op.remainder(op.floor(x), 2))
    return _only(sign * finite(op.exp(op.gammaln(x))), (x > 0) | (op.floor(x) < x))


def _factorial(x: Node) -> Node:
    if x.value is not None and 0 <= x.value < 171:
        return constant(math.factorial(int(x.value)))
    return _only(op.floor(op.exp(op.gammaln(down(x) + 1)) + 0.5), x >= 0, x < 171)


# Each takes numbers and gives one. Names on one line are an old and a new one for the same function.
_OF_NUMBERS: dict[str, Callable[..., Node]] = {
    "NORMSDIST": lambda z: op.ndtr(z),
    "NORM.S.DIST": lambda z, is_cumulative: _normal(z, _ZERO, _ONE, is_cumulative),
    "NORMSINV NORM.S.INV": _score,
    "NORMDIST NORM.DIST": _normal,
    "NORMINV NORM.INV": _normal_inverse,
    "PHI": lambda z: op.density(z),
    "GAUSS": lambda z: op.erf(z / math.sqrt(2)) / 2,
    "STANDARDIZE": lambda x, middle, std: _only((x - middle) / std, std > 0),
    "LOGNORMDIST": lambda x, middle, std: _lognormal(x, middle, std, _ONE),
    "LOGNORM.DIST": _lognormal,
    "LOGINV LOGNORM.INV": lambda p, middle, std: finite(op.exp(_normal_inverse(p, middle, std))),
    "TDIST": _student_tails,
    "T.DIST": lambda x, freedom, is_cumulative: _student(x, freedom, is_cumulative),
    "T.DIST.RT": lambda x, freedom: _student(-x, freedom),
    "T.DIST.2T": lambda x, freedom: _student_tails(x, freedom, constant(2)),
    "T.INV": _student_inverse,
    "TINV T.INV.2T": lambda p, freedom: _only(-_student_inverse(p / 2, freedom), p <= 1),
    "GAMMADIST GAMMA.DIST": _gamma,
    "GAMMAINV GAMMA.INV": _gamma_inverse,
    "CHISQ.DIST": lambda x, freedom, is_cumulative: _gamma(x, down(freedom) / 2, constant(2), is_cumulative),
    "CHISQ.INV": lambda p, freedom: _gamma_inverse(p, down(freedom) / 2, constant(2)),
    "CHIDIST CHISQ.DIST.RT": _chi_square_above,
    "CHIINV CHISQ.INV.RT": _chi_square_above_inverse,
    "WEIBULL WEIBULL.DIST": _weibull,
    "EXPONDIST EXPON.DIST": lambda x, rate, is_cumulative: _weibull(
        x, _ONE, divided(_ONE, rate), is_cumulative
    ),
    "ERF": lambda x, upper=None: op.erf(x) if upper is None else op.erf(upper) - op.erf(x),
    "ERF.PRECISE": lambda x: op.erf(x),
    "ERFC ERFC.PRECISE": lambda x: 2 * op.ndtr(-math.sqrt(2) * x),
    "GAMMALN GAMMALN.PRECISE": lambda x: _only(op.gammaln(x), x > 0),
    "GAMMA": _gamma_function,
    "FACT": _factorial,
    "SQRTPI": lambda x: op.sqrt(math.pi * x),
}


def _deviations(entries: Sequence[Entry]) -> list[Entry]:
    middle = mean(entries)
    return [(switched(counts, x - middle, _ZERO), counts) for x, counts in entries]


def _squared_deviations(entries: Sequence[Entry]) -> Node:
    return added(x * x for x, _ in _deviations(entries)) if entries else _ERROR


def _variance(lost: int) -> Summary:
    """A sample loses one degree of freedom to its mean, and a population none."""
    return lambda entries: divided(_squared_deviations(entries), added(x for _, x in entries) - lost)


def _geometric_mean(entries: Sequence[Entry]) -> Node:
    return op.exp(mean([(switched(counts, finite(op.log(x)), _ZERO), counts) for x, counts in entries]))


def _sorted(entries: Sequence[Entry]) -> list[Node]:
    """A value that moves is inserted among the others by min and max, so each rank is one formula."""
    if any(counts not in (ALWAYS, NEVER) for _, counts in entries):
        raise InputError("it ranks cells that may be numbers or text; let each of them give a number")
    numbers = [x for x, counts in entries if counts is ALWAYS]
    if any(is_error(x.value) for x in numbers):
        return []
    ranked = [constant(x) for x in sorted(x.value for x in numbers if x.value is not None)]
    moving = [x for x in numbers if x.value is None]
    limits.require(len(moving) * len(numbers), limits.OUTCOMES, "comparisons to rank values that move")
    for x in moving:
        capped = [*(op.minimum(each, x) for each in ranked), x]
        ranked = [capped[0], *map(op.maximum, ranked, capped[1:])]
    return ranked


def _at(ranked: list[Node], place: float) -> Node:
    """Counted from 0, and linear between two ranks."""
    place = round(place, 12)
    if not 0 <= place <= len(ranked) - 1:
        return _ERROR
    lower, share = ranked[int(place)], place % 1
    return lower + share * (ranked[int(place) + 1] - lower) if share else lower


def _median(entries: Sequence[Entry]) -> Node:
    ranked = _sorted(entries)
    return _at(ranked, (len(ranked) - 1) / 2)


def _ranked(place: Callable[[float, int], float]) -> Callable[[Operand, Value], Value]:
    """`place` gives the position from the function's second argument and the count of the values."""

    def function(values: Operand, which: Value) -> Value:
        ranked = _sorted(list(entries_of([values])))
        if (choice := as_choice(number(which))) is None:
            raise InputError("the rank that it takes moves with an argument; give that as a fixed number")
        return each_way(lambda k: ERROR if is_error(k) else _at(ranked, place(k, len(ranked))), choice)

    return function


_OF_RANGES: dict[str, Summary] = {
    "VAR VAR.S": _variance(1),
    "VARP VAR.P": _variance(0),
    "STDEV STDEV.S": lambda entries: op.sqrt(_variance(1)(entries)),
    "STDEVP STDEV.P": lambda entries: op.sqrt(_variance(0)(entries)),
    "DEVSQ": _squared_deviations,
    "AVEDEV": lambda entries: mean([(abs(x), counts) for x, counts in _deviations(entries)]),
    "GEOMEAN": _geometric_mean,
    "MEDIAN": _median,
}
_OF_RANKS = {
    "SMALL": _ranked(lambda k, count: math.floor(k) - 1),
    "LARGE": _ranked(lambda k, count: count - math.ceil(k)),
    "PERCENTILE PERCENTILE.INC": _ranked(lambda p, count: p * (count - 1) if 0 <= p <= 1 else -1),
    "PERCENTILE.EXC": _ranked(lambda p, count: p * (count + 1) - 1),
    "QUARTILE QUARTILE.INC": _ranked(lambda k, count: int(k) / 4 * (count - 1) if 0 <= k < 5 else -1),
    "QUARTILE.EXC": _ranked(lambda k, count: int(k) / 4 * (count + 1) - 1),
}
OF_NUMBERS = {name: function for names, function in _OF_NUMBERS.items() for name in names.split()}
OF_RANGES = {name: function for names, function in _OF_RANGES.items() for name in names.split()}
OF_RANKS = {name: function for names, function in _OF_RANKS.items() for name in names.split()}
