"""An entry of [axes], read into an axis and the symbol of its coordinate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from howsafe.arrays import Floats
from howsafe.errors import InputError, Key, at, shown
from howsafe.formulas import units
from howsafe.formulas.compiler import Term
from howsafe.formulas.composite.axes import MAX_ELEMENTS, Axis, Place
from howsafe.formulas.graph import constant, symbols
from howsafe.formulas.units import Unit
from howsafe.model.declarations import AxisRange, validated
from howsafe.model.inputs import Requirement
from howsafe.model.scope import Scope

_FORMS = "{ count }, { from, to, count }, { from, to, cells }, rows or data"


def read_axis(scope: Scope, name: str, raw: Any, key: Key) -> Term:
    if not isinstance(raw, Mapping):
        raise InputError(f"{shown(raw)} is no axis; give it {_FORMS}")
    axis = (
        scope.axis_of_rows(name, raw, key)
        if raw.keys() & {"rows", "data"}
        else _ranged(scope, name, raw, key)
    )
    scope.model.axes[name] = axis
    node = scope.arrays.new([name], lambda place: axis.coordinate(place[name]))
    return Term(node, axis.unit.dimension, axis.unit if axis.unit.text else None)


def _ranged(scope: Scope, name: str, raw: Mapping[str, Any], key: Key) -> Axis:
    table = validated(AxisRange, raw)
    has_ends = table.start is not None and table.stop is not None
    is_count = table.start is None and table.stop is None and table.cells is None and table.unit is None
    if (table.count is None) == (table.cells is None) or not (has_ends or is_count):
        raise InputError(f"an axis has one of these forms: {_FORMS}; write it as one of them")
    part = "cells" if table.count is None else "count"
    with at(part):
        size = _size(scope, getattr(table, part), (*key, part), 2 if has_ends and part == "count" else 1)
    if is_count:
        return Axis.of_members(name, np.arange(1.0, size + 1), Unit())
    with at("unit"):
        unit = None if table.unit is None else units.unit(table.unit)
    (start, stop), like = scope.alike({"from": table.start, "to": table.stop}, key, unit)
    scope.refuse_random([start.node, stop.node], "an axis")
    text = "must be above from, {}; swap them"
    scope.require(Requirement(stop.node > start.node, stop, text, (*key, "to"), limits=(start.node,)), "to")
    if start.node.value is not None and stop.node.value is not None:
        ends, origin, scale = (start.node.value, stop.node.value), constant(0), constant(1)
    else:
        ends, origin, scale = (0.0, 1.0), start.node, stop.node - start.node
    return Axis(name, unit=like.shown_in, start=origin, scale=scale, ends=ends, **_mesh(ends, size, part))


def _mesh(ends: tuple[float, float], size: int, part: str) -> dict[str, Any]:
    """The midpoint rule for cells, and the trapezoidal rule for points."""
    length = ends[1] - ends[0]
    if part == "cells":
        return {
            "positions": ends[0] + length * (np.arange(size) + 0.5) / size,
            "weights": np.full(size, length / size),
        }
    weights = np.full(size, length / (size - 1))
    weights[[0, -1]] /= 2
    return {"positions": np.linspace(*ends, size), "weights": weights}


def _size(scope: Scope, raw: Any, key: Key, least: int) -> int:
    term = scope.term(raw, key, Unit())
    size = scope.number(term)
    if size != round(size) or size < least:
        raise InputError(f"{size:g} is no size of this axis; give a whole number of {least} or more")
    require_size(int(size))
    scope.model.sizes |= symbols(term.node)
    return int(size)


def require_size(size: int) -> None:
    if size > MAX_ELEMENTS:
        raise InputError(f"the axis has {size:,} elements and the limit is {MAX_ELEMENTS:,}; use fewer")


def column(scope: Scope, axis: Axis, values: Sequence[float] | Floats, unit: Unit | None) -> Term:
    """A parameter with a value for each row of an axis."""

    def element(place: Place) -> Any:
        return constant(values[axis.required_index(place[axis.name], "a column")])

    return Term(scope.arrays.new([axis.name], element), (unit or Unit()).dimension, unit)
