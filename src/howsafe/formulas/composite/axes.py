"""Arrays along named axes.

While a study is read, an array is a symbol that stands for any one of its elements. A formula of such symbols
is compiled and checked for dimension once, like any other. A reduction then writes it out for each element,
so the graph that the solvers get has only single numbers in it.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.errors import InputError
from howsafe.formulas.composite.stacks import STACK
from howsafe.formulas.graph import (
    Node,
    calls_out,
    constant,
    evaluate,
    is_result,
    ordered,
    symbol,
    symbols,
)
from howsafe.formulas.units import Unit

# Of an axis or a variable; and of a formula, which may combine the axes of several.
MAX_ELEMENTS, MAX_COMBINED = 2_000, 10_000
# A position this near to a point, as a share of the mean spacing, is that point.
_SAME_POINT = 1e-6

# The position of an element on each axis.
Place = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Axis:
    """The coordinate at a position p is `start + scale * p`, in SI.

    The positions are the coordinates themselves, unless an end of the axis is a formula of parameters: then
    they run from 0 to 1. A mesh, which stands for a continuous line, has `weights` to integrate by.
    """

    name: str
    positions: Floats
    unit: Unit
    start: Node
    scale: Node
    weights: Floats | None = None
    # The first and last position that belongs to a mesh.
    ends: tuple[float, float] = (math.nan, math.nan)
    row_names: tuple[str, ...] = ()

    @classmethod
    def of_members(cls, name: str, positions: Floats, unit: Unit, row_names: Sequence[str] = ()) -> "Axis":
        return cls(name, positions, unit, constant(0), constant(1), row_names=tuple(row_names))

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def is_mesh(self) -> bool:
        return self.weights is not None

    @property
    def tolerance(self) -> float:
        return _SAME_POINT * (float(np.ptp(self.positions)) / len(self) or 1)

    def coordinate(self, position: float) -> Node:
        return self.start + self.scale * float(position)

    def position(self, coordinate: Node) -> Node:
        """A coordinate such as L / 2 has one position on an axis from 0 to L, whatever L is."""
        position = (coordinate - self.start) / self.scale
        names = sorted(symbols(position))
        if self.scale.value is not None or calls_out([position]) or any(map(is_result, ordered([position]))):
            return position
        trials = np.random.default_rng(0).lognormal(0, 3, (len(names), 64))
        found = evaluate(position, dict(zip(names, trials, strict=True)))
        return constant(np.median(found)) if np.ptp(found) < self.tolerance else position

    def index(self, position: float) -> int | None:
        """That of the element at a position, or None between two elements."""
        nearest = int(np.abs(self.positions - position).argmin())
        return nearest if abs(self.positions[nearest] - position) <= self.tolerance else None

    def required_index(self, position: float, what: str) -> int:
        if (index := self.index(position)) is None:
            raise InputError(
                f"{what} has no value between the points of {self.name}; {self.nearest(position)}"
            )
        return index

    def nearest(self, position: float) -> str:
        """The remedy for a position at which there is no element."""
        near = np.sort(self.positions[np.argsort(np.abs(self.positions - position), kind="stable")[:2]])
        return f"the nearest are at {' and '.join(map(self.written, near))}"

    def written(self, position: float) -> str:
        if (value := self.coordinate(position).value) is None:
            return f"{100 * position:.6g}% of its length"
        return f"{value / self.unit.factor:.10g} {self.unit.text}".strip()


@dataclass(frozen=True)
class Extreme:
    """The least or the greatest element of an array."""

    axes: tuple[str, ...]
    elements: tuple[Node, ...]
    is_least: bool

    def index(self, values: Floats) -> Integers:
        """Of the element that it is, from their values along the first dimension."""
        return values.argmin(axis=0) if self.is_least else values.argmax(axis=0)

    def __reduce__(self) -> tuple[object, ...]:
        return _unpacked, (self.axes, STACK(*self.elements), self.is_least)


def _unpacked(axes: tuple[str, ...], packed: Node, is_least: bool) -> Extreme:
    return Extreme(axes, packed.arguments, is_least)


@dataclass(frozen=True)
class _Array:
    axes: tuple[str, ...]
    element: Callable[[Place], Node]


class Arrays:
    """The symbols that stand for arrays in one study. The reductions fill `coarser` and `extremes`."""

    def __init__(
        self, axes: Mapping[str, Axis], coarser: dict[Node, Node], extremes: dict[Node, Extreme]
    ) -> None:
        self.axes, self.coarser, self.extremes = axes, coarser, extremes
        self._arrays: dict[Node, _Array] = {}
        self._steps: dict[Node, dict[Node, tuple[str, ...]]] = {}
        self._elements: dict[tuple[object, ...], Node] = {}

    def __reduce__(self) -> tuple[object, ...]:
        # They are needed only while the study is read.
        return Arrays, (self.axes, {}, {})

    def new(self, axes: Iterable[str], element: Callable[[Place], Node]) -> Node:
        """The symbol of an array with these elements. Without any axis, it is the one element."""
        if not (own := self._in_order(axes)):
            return element({})
        node = symbol(f"array:{len(self._arrays)}")
        self._arrays[node] = _Array(own, element)
        return node

    def _in_order(self, axes: Iterable[str]) -> tuple[str, ...]:
        wanted = set(axes)
        return tuple(name for name in self.axes if name in wanted)

    def _parts(self, formula: Node) -> dict[Node, tuple[str, ...]]:
        """The nodes of a formula that are arrays, each after its arguments, with their axes."""
        if formula not in self._steps:
            found: dict[Node, tuple[str, ...]] = {}
            for node in ordered([formula]):
                if node in self._arrays:
                    found[node] = self._arrays[node].axes
                elif axes := [name for each in node.arguments for name in found.get(each, ())]:
                    found[node] = self._in_order(axes)
            self._steps[formula] = found
        return self._steps[formula]

    def axes_of(self, *formulas: Node) -> tuple[str, ...]:
        if not self._arrays:
            return ()
        return self._in_order(name for each in formulas for name in self._parts(each).get(each, ()))

    def size(self, axes: Iterable[str]) -> int:
        return math.prod(len(self.axes[name]) for name in axes)

    def places(self, axes: Sequence[str]) -> list[Place]:
        """Those of all elements, with the last axis changing fastest."""
        positions = (self.axes[name].positions.tolist() for name in axes)
        return [dict(zip(axes, each, strict=True)) for each in itertools.product(*positions)]

    def element(self, formula: Node, place: Place) -> Node:
        found: dict[Node, Node] = {}
        for node, axes in self._parts(formula).items():
            key = (node, *(place[name] for name in axes))
            if key not in self._elements:
                self._elements[key] = (
                    node.operation(*(found.get(each, each) for each in node.arguments))
                    if node.operation
                    else self._arrays[node].element({name: place[name] for name in axes})
                )
            found[node] = self._elements[key]
        return found.get(formula, formula)

    def elements(self, formula: Node) -> list[Node]:
        self.require_few(axes := self.axes_of(formula), MAX_COMBINED)
        return [self.element(formula, place) for place in self.places(axes)]

    def require_few(self, axes: Sequence[str], most: int) -> None:
        if (size := self.size(axes)) > most:
            raise InputError(
                f"along {' and '.join(axes)} this has {size:,} elements and the limit is {most:,}; "
                "use fewer points"
            )

    def require_number(self, formula: Node, written: str) -> None:
        if axes := self.axes_of(formula):
            raise InputError(
                f"{written} is an array along {' and '.join(axes)}, and one number is needed here; "
                "reduce it with min(...), max(...), sum(...), mean(...), integral(...) or at(..., coordinate)"
            )
