"""The functions that act along an axis: sums, extremes, integrals, sorting, and the value at a coordinate.

A result along a mesh is also written for a coarser mesh, which keeps every second point and the two ends.
It uses the same random variables, so the two can be compared on the same samples.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from howsafe.errors import InputError
from howsafe.formulas import operations as op
from howsafe.formulas.composite.axes import MAX_COMBINED, Arrays, Axis, Extreme, Place
from howsafe.formulas.composite.stacks import is_sort, sort
from howsafe.formulas.graph import Node, constant, ordered, substituted
from howsafe.formulas.units import PLAIN

REDUCTIONS = ("sum", "mean", "min", "max", "integral")
SEQUENCES = ("cumsum", "sort")
# The most values of a swept coordinate that may lie between the points of a field.
_MOST_BETWEEN = 200


def reduced(arrays: Arrays, function: str, formula: Node, over: Sequence[str]) -> Node:
    """One of the `REDUCTIONS` along each of the axes in turn."""
    arrays.require_few(list(dict.fromkeys([*arrays.axes_of(formula), *over])), MAX_COMBINED)
    array = formula
    for name in reversed(over):
        axis = arrays.axes[name]
        if function == "integral" and not axis.is_mesh:
            raise InputError(f"{name} has no length to integrate over; use sum, or give it from and to")
        others = [each for each in arrays.axes_of(formula) if each != name]
        formula = arrays.new(others, functools.partial(_reduced_row, arrays, function, formula, axis))
    if function in ("min", "max") and formula.operation in op.UNSPLIT and not arrays.axes_of(formula):
        arrays.extremes[formula] = Extreme(
            arrays.axes_of(array), tuple(arrays.elements(array)), function == "min"
        )
    return formula


def _row(arrays: Arrays, formula: Node, axis: Axis, place: Place) -> list[Node]:
    return [arrays.element(formula, {**place, axis.name: each}) for each in axis.positions.tolist()]


def _reduced_row(arrays: Arrays, function: str, formula: Node, axis: Axis, place: Place) -> Node:
    def of(row: list[Node]) -> list[Node]:
        if function in ("min", "max"):
            operation = op.minimum if function == "min" else op.maximum
            # The ranks of a sorted array share all its variables, and so are no failure modes of their own.
            operation = op.UNSPLIT[operation] if any(map(is_sort, ordered(row[:1]))) else operation
            return [functools.reduce(operation, dict.fromkeys(row))]
        if function == "sum" or axis.weights is None:
            return [functools.reduce(op.add, row) / (len(row) if function == "mean" else 1)]
        weights = axis.weights / (axis.weights.sum() if function == "mean" else 1)
        total = functools.reduce(op.add, map(op.multiply, weights.tolist(), row))
        return [total if function == "mean" else axis.scale * total]

    row = _row(arrays, formula, axis, place)
    return _with_coarser(arrays, axis, row, of, interpolated=function not in ("min", "max"))[0]


def sequence(arrays: Arrays, function: str, formula: Node, over: str) -> Node:
    """One of the `SEQUENCES`, which has the axes of its argument."""
    axis, rows = arrays.axes[over], dict[tuple[float, ...], list[Node]]()
    others = [each for each in arrays.axes_of(formula) if each != over]

    def element(place: Place) -> Node:
        if (key := tuple(place[name] for name in others)) not in rows:
            of = sort if function == "sort" else _running_sums
            rows[key] = _with_coarser(arrays, axis, _row(arrays, formula, axis, place), of, interpolated=True)
        return rows[key][axis.required_index(place[over], function)]

    return arrays.new([*others, over], element)


def _running_sums(row: list[Node]) -> list[Node]:
    sums = row[:1]
    for each in row[1:]:
        sums.append(sums[-1] + each)
    return sums


def _with_coarser(
    arrays: Arrays, axis: Axis, row: list[Node], of: Callable[[list[Node]], list[Node]], interpolated: bool
) -> list[Node]:
    """The results of a row. Those on a coarser mesh are noted in `arrays.coarser`."""
    results = of(row)
    if axis.is_mesh and len(axis) > 1:
        kept = substituted(row, arrays.coarser) if arrays.coarser else list(row)
        for index in range(1, len(row) - 1, 2):
            kept[index] = (kept[index - 1] + kept[index + 1]) / 2 if interpolated else kept[index - 1]
        if len(row) == 2:
            kept[1] = kept[0]
        own = set(row)
        pairs = zip(results, of(kept), strict=True)
        arrays.coarser |= {fine: coarse for fine, coarse in pairs if fine.operation and fine not in own}
    return results


def value_at(arrays: Arrays, formula: Node, over: str, position: Node, declared: Sequence[float]) -> Node:
    """The element at a position, which may be a formula of parameters with these `declared` values.

    The result is undefined where an analysis sets the position to one at which the array has no element.
    """
    axis = arrays.axes[over]
    positions = [_checked(axis, each) for each in dict.fromkeys(declared)]
    if sum(axis.index(each) is None for each in positions) > _MOST_BETWEEN:
        raise InputError(
            f"more than {_MOST_BETWEEN} of these coordinates lie between the points of {over}; use fewer"
        )
    # A plain number on a point of the axis may be the year of a life, which the analysis counts up.
    may_count = axis.unit.dimension == PLAIN and all(axis.index(each) is not None for each in positions)
    if position.value is None and (may_count or not axis.is_mesh):
        positions = axis.positions.tolist()

    def element(place: Place) -> Node:
        if position.value is not None:
            return arrays.element(formula, {**place, over: positions[0]})
        found = constant(np.nan)
        for each in dict.fromkeys(positions):
            is_here = abs(position - each) <= 2 * axis.tolerance
            found = op.where(is_here, arrays.element(formula, {**place, over: each}), found)
        return found

    return arrays.new([each for each in arrays.axes_of(formula) if each != over], element)


def _checked(axis: Axis, position: float) -> float:
    """The position of the element that is there, or else a position within a mesh."""
    if (index := axis.index(position)) is not None:
        return float(axis.positions[index])
    if not axis.is_mesh:
        raise InputError(f"{axis.name} has no element at {axis.written(position)}; {axis.nearest(position)}")
    if not axis.ends[0] - axis.tolerance <= position <= axis.ends[1] + axis.tolerance:
        first, last = map(axis.written, axis.ends)
        raise InputError(
            f"{axis.written(position)} is outside {axis.name}, which runs from {first} to {last}; "
            "correct the coordinate or the axis"
        )
    return float(f"{position:.12g}")
