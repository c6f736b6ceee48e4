"""A variable along axes, read into one random variable for each element and the field that joins them."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from howsafe.distributions.fields import Field, separation
from howsafe.distributions.marginals import Marginal
from howsafe.distributions.pboxes import Band
from howsafe.errors import InputError, Key, at, nearest, shown
from howsafe.formulas import operations as op
from howsafe.formulas import units
from howsafe.formulas.compiler import Term
from howsafe.formulas.composite.axes import MAX_ELEMENTS, Axis, Place
from howsafe.formulas.graph import Node, ordered, symbol
from howsafe.formulas.units import Unit
from howsafe.model.inputs import Requirement
from howsafe.model.model import ArrayVariable
from howsafe.model.scope import Scope

MAX_AXES = 2
# Of all the variables of a study together.
MAX_ALL_ELEMENTS = 3 * MAX_ELEMENTS


def axes_named(scope: Scope, along: Sequence[str]) -> list[Axis]:
    """In the order in which the study declares them."""
    axes = scope.model.axes
    if scope.broken.intersection(along):
        raise InputError()
    for name in along:
        if name not in axes:
            remedy = nearest(name, axes) if axes else "declare it under [axes]"
            raise InputError(f"{shown(name)} is no axis; {remedy}")
    if not len(along) == len({*along}) <= MAX_AXES:
        raise InputError(f"a variable lies along one axis or two different ones; {shown(along)} are not that")
    scope.arrays.require_few(along, MAX_ELEMENTS)
    total = scope.arrays.size(along) + len(scope.model.element_of)
    if total > MAX_ALL_ELEMENTS:
        raise InputError(
            f"with this the variables have {total:,} elements together, and the limit is "
            f"{MAX_ALL_ELEMENTS:,}; use fewer points"
        )
    return [axis for name, axis in axes.items() if name in along]


def read_array(
    scope: Scope,
    name: str,
    axes: Sequence[Axis],
    marginal: Marginal,
    correlation: Any,
    key: Key,
    declare: Callable[[str, Marginal], Node],
) -> Node:
    """The symbol of the array. `declare` adds one element to the model, and gives its node."""
    model, arrays, names = scope.model, scope.arrays, tuple(axis.name for axis in axes)
    if isinstance(marginal, Band):
        raise InputError("a pbox cannot lie along an axis; give the variable a family with intervals")
    if others := [each for each in arrays.axes_of(*marginal.formulas) if each not in names]:
        raise InputError(f"a field of {name} is an array along {others[0]}; add {others[0]} to along")
    varying = [x for x in ordered(marginal.formulas) if x.name is not None and arrays.axes_of(x)]
    with at("correlation"):
        formula = (
            None if correlation is None else _correlation(scope, axes, correlation, (*key, "correlation"))
        )
    positions: dict[str, tuple[float, ...]] = {}
    field = None if formula is None or formula.value == 0 else Field(positions, formula)

    def element(place: Place) -> Node:
        """Between the points of a mesh, a field gets one more element."""
        indices = [axis.index(place[axis.name]) for axis in axes]
        labels = []
        for axis, index in zip(axes, indices, strict=True):
            if index is None and (field is None or field.is_common):
                axis.required_index(place[axis.name], f"without a correlation by distance, {name}")
            labels.append(f"at {axis.written(place[axis.name])}" if index is None else str(index + 1))
        own = f"{name}[{', '.join(labels)}]"
        at_place = (
            marginal.substituted({x: arrays.element(x, place) for x in varying}) if varying else marginal
        )
        positions[own], model.element_of[own] = tuple(place[each] for each in names), name
        return declare(own, at_place)

    node = arrays.new(names, element)
    arrays.elements(node)
    model.arrays[name] = ArrayVariable(names, tuple(positions), marginal)
    if field is not None and marginal.family.name != "fixed":
        model.dependence = replace(model.dependence, fields=(*model.dependence.fields, field))
        with at("correlation"):
            _require_valid(scope, field, (*key, "correlation"))
    return node


def _correlation(scope: Scope, axes: Sequence[Axis], raw: Any, key: Key) -> Node:
    """`distance` is the straight one, and `distance_x` that along the axis x."""
    along = [Term(axis.scale * separation(i), axis.unit.dimension, in_si=True) for i, axis in enumerate(axes)]
    distances = {f"distance_{axis.name}": term for axis, term in zip(axes, along, strict=True)}
    if len({term.dimension for term in along}) == 1:
        squares = functools.reduce(op.add, [op.square(term.node) for term in along])
        distances["distance"] = along[0] if len(along) == 1 else replace(along[0], node=op.sqrt(squares))
    elif isinstance(raw, str) and "distance" in scope.parsed(raw).names:
        raise InputError(
            "the two axes have different dimensions, so there is no one distance; "
            f"use {' and '.join(distances)}"
        )
    with scope.naming(distances):
        term = scope.term(raw, key)
    units.require_dimension(term.dimension, Unit(), raw)
    scope.refuse_random([term.node], "a correlation")
    return term.node


def _require_valid(scope: Scope, field: Field, key: Key) -> None:
    count = len(field.positions)
    if field.is_common:
        text = (
            f"must lie between {-1 / max(count - 1, 1):.3g} and 1, as the correlation of {count:,} elements"
        )
        scope.require(Requirement(field.is_valid(), Term(field.correlation), text, key))
        return
    if priors := scope.model.priors_of(*map(symbol, field.inputs)):
        raise InputError(
            f"a correlation by distance cannot depend on the prior {priors[0]}, since each draw would need "
            "the eigenvalues of a matrix of its own; give it an interval or a sweep"
        )
    text = (
        "elements with these correlations have a matrix that is not positive semi-definite, so no such field "
        "exists; use a valid function, such as exp(-distance / length) with a length above zero"
    )
    scope.require(Requirement(field.is_valid(), Term(op.add(count, 0)), text, key))
