"""A posterior as the sampler sees it: a compiled density on unbounded coordinates, and the way back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from howsafe.arrays import Floats
from howsafe.formulas.graph import Node, Program, evaluate
from howsafe.learning.kernel.formulas import Translation
from howsafe.learning.kernel.source import SCORE, Coordinate, Kernel, Rows
from howsafe.learning.likelihood import Axis, RowsOfOneSide, log_priors, rows_by_side
from howsafe.learning.measured import ERROR_NODES, Measured, Unknown, places_of, seen_by, unknowns_of
from howsafe.learning.measurement_error import nodes
from howsafe.model.model import Model


class CompiledPosterior:
    """Each unknown is one symbol, which stands for a row's own group where it varies by group."""

    def __init__(self, model: Model, observed: Sequence[Measured]) -> None:
        self._unknowns, self._formula = unknowns_of(observed, model), Translation()
        self._places = places_of(self._unknowns)
        self.dimension: int = max(place.stop for place in self._places.values())
        self._axes: dict[str, Axis] = {}

        def place(unknown: Unknown, axis: Axis) -> tuple[Any, Any]:
            self._axes[unknown.name] = axis
            return axis.value(pt.dscalar(unknown.name))

        terms, values = log_priors(self._unknowns, model.fixed, place)
        self._values = Program([self._formula(values[name]) for name in self._places])
        by_count: dict[int, Node] = {}
        for unknown, term in zip(self._unknowns, map(self._formula, terms), strict=True):
            count = unknown.groups or 1
            by_count[count] = by_count[count] + term if count in by_count else term
        sums = [Rows(term, np.ones(count), np.arange(count)) for count, term in by_count.items()]
        sums += [self._of_rows(rows, seen_by(x, values)) for x in observed for rows in rows_by_side(x)]
        coordinates = {x.name: Coordinate(self._places[x.name].start, bool(x.groups)) for x in self._unknowns}
        self.kernel = Kernel(sums, coordinates, nodes(ERROR_NODES))

    def _of_rows(self, rows: RowsOfOneSide, values: Mapping[str, Any]) -> Rows:
        columns: dict[str, Floats] = {}

        def column(numbers: Floats) -> Any:
            columns[name := f":column {len(columns)}"] = numbers
            return pt.dscalar(name)

        term = rows.log_likelihood(values, column, pt.dscalar(SCORE.name))
        return Rows(self._formula(term), rows.weights, rows.groups, columns)

    def point(self, priors: Mapping[str, float]) -> Floats:
        """Where the priors have these values, in every group."""
        found: dict[str, float] = {}
        for unknown in self._unknowns:
            coordinate = self._axes[unknown.name].coordinate(np.float64(priors[unknown.prior]))
            found[unknown.name] = evaluate(self._formula(coordinate), found)
        return np.repeat(list(found.values()), [unknown.groups or 1 for unknown in self._unknowns])

    def values(self, points: Floats) -> dict[str, Floats]:
        """Of each unknown at (..., dimension) points, with a last axis for its groups if it has any."""
        values = self._values({name: points[..., place] for name, place in self._places.items()})
        return {x.name: y if x.groups else y[..., 0] for x, y in zip(self._unknowns, values, strict=True)}
