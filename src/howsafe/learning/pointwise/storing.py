"""The observations as a group of the results: all their rows, and the formulas of their distribution.

A formula is a list of steps, each a number, a name, or an operation with the places of earlier steps.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from howsafe.distributions.families import FAMILIES
from howsafe.distributions.marginals import Marginal
from howsafe.formulas.graph import OPERATIONS, Node, constant, ordered, symbol
from howsafe.formulas.interpolation import Polyline, polyline_of
from howsafe.learning.measured import Measured
from howsafe.model.model import Model

# With the usual 4,000 draws, the likelihood of so many rows takes 640 MB.
MOST_ROWS = 20_000
_FIELDS = ("loc", "scale", "possible", "lower", "upper", "maximum_of", "zero_share")


def stored(observed: Sequence[Measured], model: Model) -> xr.Dataset:
    variables = {}
    for measured in (each for each in observed if len(each.values) <= MOST_ROWS):
        marginal, name = measured.marginal, measured.name
        fields = {x: getattr(marginal, x) for x in _FIELDS} | {"error": measured.error}
        nodes = {x: node for x, node in fields.items() if node is not None}
        fixed = {x: value for x, value in model.fixed.items() if x not in measured.covariates}
        steps, places = _steps([*nodes.values(), *marginal.shapes], fixed)
        description = {
            "variable": measured.variable,
            "family": marginal.family.name,
            "steps": steps,
            "fields": dict(zip(nodes, places, strict=False)),
            "shapes": places[len(nodes) :],
            "covariates": list(measured.covariates),
            "varying": list(measured.varying),
            "weight": measured.weight,
        }
        attrs = {"model": json.dumps(description)}
        variables[name] = ((f"{name}_row", f"{name}_column"), measured.table, attrs)
    return xr.Dataset(variables)


def restored(rows: xr.DataArray) -> Measured:
    description, nodes = json.loads(rows.attrs["model"]), list[Node]()
    for step in description["steps"]:
        nodes.append(_node(step, nodes))
    fields: dict[str, Any] = {name: nodes[place] for name, place in description["fields"].items()}
    error, shapes = fields.pop("error", None), tuple(nodes[place] for place in description["shapes"])
    sides, values, ceilings, groups, *covariates = rows.values.T
    return Measured(
        str(rows.name),
        description["variable"],
        Marginal(FAMILIES[description["family"]], shapes=shapes, **fields),
        values,
        sides.astype(int),
        ceilings,
        error,
        dict(zip(description["covariates"], covariates, strict=True)),
        groups.astype(int),
        varying=description["varying"],
        weight=description["weight"],
    )


def _steps(roots: Sequence[Node], fixed: Mapping[str, float]) -> tuple[list[Any], list[int]]:
    places = {node: place for place, node in enumerate(ordered(roots))}
    steps: list[Any] = []
    for node in places:
        if node.operation is None:
            steps.append(node.value if node.name is None else fixed.get(node.name, node.name))
        else:
            line = polyline_of(node.operation)
            operation = [line.x.tolist(), line.y.tolist()] if line else node.operation.name
            steps.append([operation, *(places[argument] for argument in node.arguments)])
    return steps, [places[root] for root in roots]


def _node(step: Any, earlier: Sequence[Node]) -> Node:
    if not isinstance(step, list):
        return symbol(step) if isinstance(step, str) else constant(step)
    operation, *places = step
    function = OPERATIONS[operation] if isinstance(operation, str) else Polyline(*operation).at
    return function(*(earlier[place] for place in places))
