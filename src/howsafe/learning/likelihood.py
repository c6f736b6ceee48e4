"""Prior times likelihood in PyTensor, on unbounded coordinates: for the sampler, and for arrays of points.

For the sampler each tensor is one number. On arrays its last axis runs over the rows of the data, or over the
groups, and the one before it over the points.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from howsafe.arrays import Floats, Integers
from howsafe.distributions.marginals import Marginal
from howsafe.distributions.quantiles import log_mass
from howsafe.formulas.graph import constant, substituted
from howsafe.learning.laws import Law
from howsafe.learning.measured import Measured, Unknown, seen_by
from howsafe.learning.measurement_error import WithError, nodes
from howsafe.learning.tails import AFTER_ALL, log_between
from howsafe.learning.tensors import log_sum_exp, tensors

# The side of a row that is an interval.
_BETWEEN = 2


class Axis:
    """Maps the whole line to the values that a prior allows.

    Unless `centred`, it is in units of the prior's own scale, so that a group's spread can shrink without
    making a funnel (Papaspiliopoulos, Roberts and Sköld 2007).
    """

    def __init__(self, law: Law, centred: bool = False) -> None:
        self.law, (self.lower, self.upper) = law, law.limits()
        self.edge, self.side = (self.lower, 1) if self.upper is None else (self.upper, -1)
        self.origin, self.unit = pt.as_tensor(np.float64(0)), pt.as_tensor(np.float64(1))
        if not centred and self.edge is None:
            self.origin, self.unit = law.loc, law.scale
        elif not centred and (self.lower is None or self.upper is None):
            self.origin = pt.log(law.scale)
            self.unit = law.shapes[0] if law.family == "lognormal" else self.unit

    def coordinate(self, x: Any) -> Any:
        if self.lower is not None and self.upper is not None:
            x = pt.log((x - self.lower) / (self.upper - x))
        elif self.edge is not None:
            x = pt.log(self.side * (x - self.edge))
        return (x - self.origin) / self.unit

    def value(self, coordinate: Any) -> tuple[Any, Any]:
        """The value, and the log of its derivative by the coordinate."""
        y, slope = self.origin + self.unit * coordinate, pt.log(self.unit)
        if self.edge is None:
            return y, slope
        if self.lower is None or self.upper is None:
            return self.edge + self.side * pt.exp(y), y + slope
        width = self.upper - self.lower
        return self.lower + width * pt.sigmoid(y), pt.log(width) - pt.softplus(y) - pt.softplus(-y)


def log_priors(
    unknowns: Sequence[Unknown],
    fixed: Mapping[str, Any],
    place: Callable[[Unknown, Axis], tuple[Any, Any]],
    centred: bool = False,
) -> tuple[list[Any], dict[str, Any]]:
    """A term for each unknown, and all values, the fixed ones too. `place` gives an `Axis.value` for each."""
    values, terms = dict(fixed), []
    for unknown in unknowns:
        given = seen_by(unknown.measured, values)
        law = Law(unknown.marginal, given)
        values[unknown.name], slope = place(unknown, Axis(law, centred))
        terms.append(_if_possible(law.logs(values[unknown.name])[0] + slope, unknown.marginal, given))
    return terms, values


def _if_possible(term: Any, marginal: Marginal, values: Mapping[str, Any]) -> Any:
    """Limits that leave nothing of a distribution need no test, since no value has a density then."""
    left = {log_mass(*marginal.limit_scores()): constant(0)} if marginal.is_truncated else {}
    return pt.switch(pt.eq(tensors(substituted([marginal.possible], left), values)[0], 1), term, -np.inf)


def terms_for_a_row(measured: Measured) -> int:
    return measured.error_nodes if measured.has_integrated_error else 1


@dataclass(frozen=True)
class RowsOfOneSide:
    """Distinct rows that are all exact, all below or above their value, or all intervals."""

    measured: Measured
    side: int
    x: Floats
    ceilings: Floats
    groups: Integers
    covariates: Mapping[str, Floats]
    weights: Floats
    places: Integers  # among all the distinct rows

    def on_arrays(self, values: Mapping[str, Any]) -> Any:
        """The weighted terms, as (points, rows), from values that are (points, 1 or groups)."""
        own = {name: values[name][..., self.groups] for name in self.measured.varying}
        term = self.log_likelihood(
            {**values, **own}, pt.as_tensor, nodes(self.measured.error_nodes)[:, None, None]
        )
        return self.weights * (log_sum_exp(term) if terms_for_a_row(self.measured) > 1 else term)

    def log_likelihood(self, values: Mapping[str, Any], column: Callable[[Floats], Any], angle: Any) -> Any:
        """The density of x, or the probability of lying below it, above it, or up to the ceiling.

        `column` makes a tensor of a number for each row. Where an error has to be integrated, this is the
        part that the node at one `angle` contributes.
        """
        measured, marginal = self.measured, self.measured.marginal
        given = {**values, **{name: column(numbers) for name, numbers in self.covariates.items()}}
        error = None if measured.error is None else tensors([measured.error], given)[0]
        if measured.has_integrated_error:
            term = self._with_error(WithError(marginal, given, error, angle, measured.error_nodes), column)
        else:
            law = Law(marginal, given)
            law.scale = law.scale if error is None else pt.sqrt(law.scale**2 + error**2)
            term = self._without_error(law, column)
        term = _if_possible(term, marginal, given)
        return term if error is None else pt.switch(error > 0, term, -np.inf)

    def _without_error(self, law: Law, column: Callable[[Floats], Any]) -> Any:
        whole = np.floor if law.discrete else np.asarray
        density, tails = law.logs(column(law.just_below(self.x) if self.side > 0 else whole(self.x)))
        if self.side <= 0:
            return density if self.side == 0 else tails.below
        return log_between(
            tails, law.logs(column(whole(self.ceilings)))[1] if self.side == _BETWEEN else AFTER_ALL
        )

    def _with_error(self, rule: WithError, column: Callable[[Floats], Any]) -> Any:
        x = column(self.x)
        if self.side <= 0:
            return rule.exact(x) if self.side == 0 else rule.censored(None, x)
        return rule.censored(x, column(self.ceilings) if self.side == _BETWEEN else None)


def rows_by_side(measured: Measured) -> Iterator[RowsOfOneSide]:
    rows, counts = measured.distinct_rows()
    sides = np.where(np.isfinite(rows[:, 2]), _BETWEEN, rows[:, 0])
    for side in np.unique(sides).astype(int):
        _, x, ceilings, groups, *columns = rows[sides == side].T
        covariates = dict(zip(measured.covariates, columns, strict=True))
        weights = measured.weight * counts[sides == side]
        places = np.flatnonzero(sides == side)
        yield RowsOfOneSide(measured, side, x, ceilings, groups.astype(int), covariates, weights, places)
