"""A distribution from a table of values and their probabilities.

The value is linear in the normal score between the points, and follows the end segments beyond them. Next to
an end point with probability 0 or 1, whose score is infinite, it is linear in the probability instead.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from howsafe.arrays import Floats
from howsafe.distributions.families import Family
from howsafe.errors import InputError
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, constant, evaluate, symbols
from howsafe.formulas.interpolation import Polyline

# The ways to give the level of each value: its normal score, and how the levels go as the values rise.
LEVELS: dict[str, tuple[Callable[[Floats], Floats], str]] = {
    "return_periods": (lambda years: -ndtri(1 / years), "rise"),
    "probabilities": (ndtri, "rise; if they are those of exceeding, write exceedance"),
    "exceedance": (lambda p: -ndtri(p), "fall; if they are those of not exceeding, write probabilities"),
}
# A segment that is linear in the probability is followed in steps of this score, until so little of its
# probability is left. The error is below 0.5% of the segment's length.
_STEP, _REMAINDER = 0.05, 1e-6
# Equal neighbours are moved apart by this share of the table's range, so that both directions are functions.
_NUDGE = 1e-10
# A smaller probability beyond a limit changes the table's other probabilities by less than 0.1%.
_NOTICEABLE = 1e-3


def _sense(values: Floats) -> int:
    """A table may run from its greatest value down."""
    return 1 if values[-1] >= values[0] else -1


def require_order(values: Floats) -> None:
    if len(values) < 2:
        raise InputError("a table needs two values or more; add some")
    if (wrong := np.flatnonzero(_sense(values) * np.diff(values) < 0)).size:
        first, second = values[wrong[0] : wrong[0] + 2]
        raise InputError(
            f"{second:g} after {first:g} is out of order, as the values must rise; sort the rows"
        )
    if values[0] == values[-1]:
        raise InputError(f'the values are all equal to {values[0]:g}; use dist = "fixed"')


@dataclass(frozen=True, kw_only=True)
class Tabulated(Family):
    """Its two shapes are the limits at which the value is held. They leave the points between them alone."""

    line: Polyline
    least_typed: float

    @classmethod
    def of(cls, values: Floats, levels: Floats, kind: str) -> "Tabulated":
        """`values` are in order, and `kind` is one of LEVELS."""
        (score, direction), sense = LEVELS[kind], _sense(values)
        if len(levels) != len(values):
            raise InputError(f"there are {len(levels)} entries for {len(values)} values; give one for each")
        with np.errstate(all="ignore"):
            scores = score(levels)
            against = np.flatnonzero(sense * np.diff(scores) < 0)
        if (wrong := np.flatnonzero(np.isnan(scores))).size:
            wanted = "be at least 1" if kind == "return_periods" else "lie between 0 and 1"
            raise InputError(f"{levels[wrong[0]]:g} must {wanted}; correct it")
        if against.size:
            first, second = levels[against[0] : against[0] + 2]
            raise InputError(
                f"{second:g} after {first:g} is out of order: as the values rise, these must {direction}"
            )
        if scores[0] == scores[-1]:
            raise InputError(
                f"these are all equal to {levels[0]:g}; as the values rise, they must {direction}"
            )
        return cls.through(_line(scores[::sense], values[::sense]), float(values.min()))

    @classmethod
    def through(cls, line: Polyline, least_typed: float) -> "Tabulated":
        """A level segment at an end of the line ends the distribution."""
        least = line.y[0] if line.slopes[0] == 0 else -np.inf
        greatest = line.y[-1] if line.slopes[-1] == 0 else np.inf
        first, last = np.flatnonzero(line.slopes)[[0, -1]]
        inner = Polyline(line.x[first : last + 2], line.y[first : last + 2])
        # The probability of a repeated value belongs to the value itself, so its earlier copies move down.
        inverse = Polyline(-_rising(-inner.y[::-1])[::-1], inner.x)

        def limits(lower: Node, upper: Node) -> tuple[Node, Node]:
            return op.minimum(op.maximum(lower, least), upper), op.minimum(op.maximum(lower, greatest), upper)

        def quantile(u: Node, *given: Node) -> Node:
            # Holding a value starts no failure mode, so the limits are not read as branches.
            lower, upper = limits(*given)
            x = inner.at(u) if lower.value == -np.inf else op.UNSPLIT[op.maximum](inner.at(u), lower)
            return x if upper.value == np.inf else op.UNSPLIT[op.minimum](x, upper)

        def score(x: Node, *given: Node) -> Node:
            lower, upper = limits(*given)
            return op.where(x < lower, -np.inf, op.where(x >= upper, np.inf, inverse.at(x)))

        return cls("table", quantile, score, None, line=line, least_typed=least_typed)

    def share_beyond(self, value: float, side: int) -> float:
        """The probability of lying strictly below (-1) or above (1) a value, without limits."""
        just_beyond = value + side * 1e-7 * np.ptp(self.line.y)
        score = self.score(*map(constant, (just_beyond, -np.inf, np.inf)))
        return float(ndtr(-side * evaluate(score, {})))

    def __reduce__(self) -> tuple[Any, ...]:
        return Tabulated.through, (self.line, self.least_typed)


def with_limits(
    table: Tabulated, fields: Mapping[str, Node], is_hazard: bool, fixed: Mapping[str, float]
) -> tuple[dict[str, Node], list[str]]:
    """The fields, with a lower limit of zero for a hazard that has no negative value; and the warnings."""
    fields, warnings = dict(fields), []
    for end, side, word in (("lower", -1, "below"), ("upper", 1, "above")):
        if end not in fields:
            continue
        is_fixed = symbols(fields[end]) <= fixed.keys()
        share = table.share_beyond(float(evaluate(fields[end], fixed)), side) if is_fixed else np.nan
        if not share < _NOTICEABLE:
            amount = f" ({_in_per_cent(share)} of them)" if is_fixed else ""
            warnings.append(
                f"{end} holds the values {word} it at the limit{amount}, and every point within the limit "
                "keeps its return period or probability. Earlier releases removed those values and scaled up "
                f"the other probabilities; for that, write truncate = {{ {end} = ... }}"
            )
    if fields.keys() & {"lower", "truncate.lower"} or table.least_typed < 0:
        return fields, warnings
    if is_hazard:
        fields["lower"] = constant(0)
    if (share := table.share_beyond(0, -1)) >= _NOTICEABLE:
        end_point = "a return period of 1 or an exceedance of 1" if is_hazard else "a probability of 0"
        warnings.append(
            f"the table's first segment runs below zero with a probability of {_in_per_cent(share)}, and "
            + ("these values are held at zero" if is_hazard else "these negative values are kept")
            + f"; to say where the table starts, add its least value with {end_point}, or give lower"
        )
    return fields, warnings


def _in_per_cent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _rising(numbers: Floats) -> Floats:
    """With each repeated number moved just above the one before it."""
    step = max(_NUDGE * np.ptp(numbers), 4 * np.spacing(np.abs(numbers).max()))
    places = np.arange(len(numbers))
    first = np.maximum.accumulate(np.where(np.diff(numbers, prepend=-np.inf) > 0, places, 0))
    return numbers + step * (places - first)


def _line(scores: Floats, values: Floats) -> Polyline:
    if not np.isfinite(scores).any():  # only probabilities of 0 and 1: add the median between them
        place = int(np.argmax(scores > 0))
        scores, values = np.insert(scores, place, 0), np.insert(values, place, values[place - 1 :][:2].mean())
    scores, values = _with_lower_end(scores, values)
    scores, values = (-each[::-1] for each in _with_lower_end(-scores[::-1], -values[::-1]))
    return Polyline(_rising(scores), values)


def _with_lower_end(scores: Floats, values: Floats) -> tuple[Floats, Floats]:
    """With a finite first segment that can be extended."""
    first = int(np.argmax(scores > -np.inf))
    score, value = scores[first], values[first]
    if first:
        least = values[first - 1]
        added = np.arange(score - _STEP, ndtri(_REMAINDER * ndtr(score)), -_STEP)[::-1]
        shares = np.r_[0, 0, ndtr(added) / ndtr(score)]
        added = np.r_[added[0] - 2 * _STEP, added[0] - _STEP, added]
        return np.r_[added, scores[first:]], np.r_[least + shares * (value - least), values[first:]]
    if scores[1] > score:
        return scores, values
    # Equal probabilities make a vertical segment. Beyond it, the line takes the nearest slope that there is.
    later = int(np.argmax(scores > score))
    slope = (values[later] - values[later - 1]) / min(scores[later] - score, 1e9)
    return np.r_[score - 1, scores], np.r_[value - slope, values]
