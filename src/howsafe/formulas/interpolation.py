"""Straight lines through the points of a table, as operations with exact derivatives and proven limits."""

import functools
import hashlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from howsafe.arrays import Floats
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, Operation, constant
from howsafe.formulas.interval_arithmetic import Range

Outside = Literal["undefined", "flat", "extend"]

# A slope that changes by more than this factor may lead a search away from a failure beyond the point.
_SHARP = 1.5
# Each corner is one more cut set, and those of two tables multiply.
MOST_CORNERS = 10
# A change of units may move the last digits of an argument that is meant to be at an end of its table.
_ROUNDING = 1e-12

within = op.define(
    "within", lambda x, lower, upper: np.where((lower <= x) & (x <= upper), x, np.nan), lambda *_: (1, 0, 0)
)


class Polyline:
    """Straight between points whose x rise, and beyond them along the first and the last segment.

    >>> from howsafe.formulas.graph import evaluate, symbol
    >>> line = Polyline([0, 1, 3], [0, 10, 20]).at(symbol("x"))
    >>> evaluate(line, {"x": np.array([-1, 2, 5])})
    array([-10.,  15.,  30.])
    """

    def __init__(self, x: Sequence[float] | Floats, y: Sequence[float] | Floats) -> None:
        self.x, self.y = np.array(x, dtype=float), np.array(y, dtype=float)
        self.slopes = np.diff(self.y) / np.diff(self.x)
        name = hashlib.sha256(self.x.tobytes() + self.y.tobytes()).hexdigest()
        self._value = Operation(f"table:{name}", self, self._partials, self._limits)
        self._slope = Operation(f"table_slope:{name}", self._slope_at, _no_curvature, self._slope_limits)

    def at(self, x: Node) -> Node:
        """As a formula."""
        return self._value(x) if x.value is None else constant(self(x.value))

    @functools.cached_property
    def pieces(self) -> list["Polyline"]:
        """The parts between its sharp corners. Of too many, it takes those that shape it most."""
        before, after = self.slopes[:-1], self.slopes[1:]
        sharp = np.abs(after - before) > (_SHARP - 1) * np.minimum(np.abs(before), np.abs(after))
        left, ends = (np.flatnonzero(sharp) + 1).tolist(), [0, len(self.x) - 1]
        while left and len(ends) < MOST_CORNERS + 2:  # as Douglas and Peucker (1973) simplify a line
            off = np.abs(self.y[left] - np.interp(self.x[left], self.x[ends], self.y[ends]))
            ends = sorted([*ends, left.pop(off.argmax())])
        return [Polyline(self.x[a : b + 1], self.y[a : b + 1]) for a, b in itertools.pairwise(ends)]

    def __call__(self, x: Any) -> Any:
        segment = self._segment(x)
        start, slope = segment + (x >= self.x[-1]), self.slopes[segment]  # so that the last point is exact
        return self.y[start] + slope * np.where((slope == 0) & np.isinf(x), 0, x - self.x[start])

    def __reduce__(self) -> tuple[Any, ...]:
        return Polyline, (self.x, self.y)

    def _segment(self, x: Any) -> Any:
        return np.searchsorted(self.x[1:-1], x, side="right")

    def _slope_at(self, x: Any) -> Any:
        return np.where(np.isnan(x), np.nan, self.slopes[self._segment(x)])

    def _partials(self, _: Node, x: Node) -> tuple[Node]:
        return (self._slope(x),)

    def _limits(self, x: Range) -> Range:
        """They lie at the ends of the range, or at points within it."""
        first, last, ends = self._segment(x[0]), self._segment(x[1]), (self(x[0]), self(x[1]))
        inner = _extremes(self.y, np.minimum(first + 1, last), last)
        least, greatest = (np.where(first < last, each, ends[0]) for each in inner)
        return np.minimum(least, np.minimum(*ends)), np.maximum(greatest, np.maximum(*ends))

    def _slope_limits(self, x: Range) -> Range:
        least, greatest = _extremes(self.slopes, self._segment(x[0]), self._segment(x[1]))
        unknown = np.isnan(x[0]) | np.isnan(x[1])
        return np.where(unknown, np.nan, least), np.where(unknown, np.nan, greatest)


@dataclass(frozen=True)
class Curve:
    """A function that is straight between its points, on axes that may be logarithmic. `x` rises."""

    x: Floats
    y: Floats
    log_x: bool = False
    log_y: bool = False
    outside: Outside = "undefined"

    @functools.cached_property
    def _line(self) -> Polyline:
        x, y = np.log(self.x) if self.log_x else self.x, np.log(self.y) if self.log_y else self.y
        if self.outside == "flat":
            x, y = np.r_[x[0] - np.ptp(x), x, x[-1] + np.ptp(x)], np.pad(y, 1, "edge")
        return Polyline(x, y)

    def at(self, x: Node) -> Node:
        """As a formula."""
        first, last = self.x[[0, -1]].tolist()
        if self.outside == "undefined":
            x = within(x, first - _ROUNDING * abs(first), last + _ROUNDING * abs(last))
        elif self.outside == "flat" and self.log_x:  # level down to zero and below, which have no logarithm
            x = op.UNSPLIT[op.maximum](x, np.finfo(float).tiny)
        y = self._line.at(op.log(x) if self.log_x else x)
        return op.exp(y) if self.log_y else y


def polyline_of(operation: Operation | None) -> Polyline | None:
    """The table whose values an operation gives, if any."""
    return operation.function if operation and isinstance(operation.function, Polyline) else None


def _no_curvature(*_: Node) -> tuple[float]:
    return (0.0,)


def _extremes(values: Floats, first: Any, last: Any) -> Range:
    """The least and the greatest of the values from each `first` index to its `last`."""
    edges = np.stack(np.broadcast_arrays(first, last + 1), axis=-1)
    least, greatest = (
        extreme.reduceat(np.append(values, np.nan), edges.ravel())[::2].reshape(edges.shape[:-1])
        for extreme in (np.minimum, np.maximum)
    )
    return least, greatest
