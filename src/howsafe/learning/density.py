"""The exact density of a posterior on arrays of points, with nothing compiled."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from howsafe.arrays import Floats
from howsafe.formulas.graph import symbols
from howsafe.learning.measured import Measured, places_of, seen_by, unknowns_of
from howsafe.model.model import Model
from howsafe.status import Status

# Points times rows in one go: 2 MB an array, of which a likelihood holds a few dozen.
_NUMBERS_AT_ONCE = 2**18
# Stands for a value that was rounded onto its prior's limit: a share of 1e-16 of the range from it.
_AT_A_LIMIT = 37.0
# The check of a quadrature: the factor on its nodes, the draws, and the allowed difference in log density.
_FINER, _CHECKED_DRAWS, _MOST_DIFFERENCE = 4, 32, 0.1

# The centre of a peak, and a matrix whose columns are its standard deviations; as lists, for the cache.
Peak = tuple[list[float], list[list[float]]]


class LogDensity:
    """Prior times likelihood of observations that share priors, on k unbounded coordinates.

    The values of the unknowns go by their names in the posterior, as (n, 1) or (n, groups).
    """

    def __init__(self, model: Model, observed: Sequence[Measured]) -> None:
        self.observed, self.unknowns = tuple(observed), unknowns_of(observed, model)
        used = model.inputs_of(*(formula for measured in observed for formula in measured.formulas))
        self.fixed = {name: value for name, value in model.fixed.items() if name in used}
        self.places = places_of(self.unknowns)
        self.dimension: int = max(place.stop for place in self.places.values())
        self._functions: dict[tuple[str, bool], Callable[..., list[Floats]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_functions": {}}

    @functools.cached_property
    def cost(self) -> int:
        """The terms that are computed for one point."""
        from howsafe.learning.likelihood import terms_for_a_row

        return self.dimension + sum(len(x.distinct_rows()[0]) * terms_for_a_row(x) for x in self.observed)

    def at(self, points: Floats, centred: bool = False) -> tuple[Floats, dict[str, Floats]]:
        """The log of the density at (k, n) points, up to a constant, and the values there."""
        log_density, table = self._in_pieces("density", centred, points.T, self.cost)
        values = {name: table[:, place] for name, place in self.places.items()}
        return np.where(np.isfinite(log_density), log_density, -np.inf), values

    def coordinates(self, values: Mapping[str, Floats], centred: bool = False) -> tuple[Floats, Floats]:
        """The (k, n) points that have these values, and the log of the Jacobian determinant of the values."""
        table = np.hstack([values[name].reshape(len(values[name]), -1) for name in self.places])
        log_jacobian, points = self._in_pieces("coordinates", centred, table, self.dimension)
        return np.nan_to_num(points.T, nan=0.0, posinf=_AT_A_LIMIT, neginf=-_AT_A_LIMIT), log_jacobian

    def _in_pieces(self, what: str, centred: bool, table: Floats, cost: int) -> list[Floats]:
        if (what, centred) not in self._functions:
            self._functions[what, centred] = self._built(what, centred)
        pieces = np.array_split(table.astype(float), 1 + len(table) // max(1, _NUMBERS_AT_ONCE // cost))
        with np.errstate(all="ignore"):
            results = [self._functions[what, centred](piece) for piece in pieces]
        return [np.concatenate(each) for each in zip(*results, strict=True)]

    def _built(self, what: str, centred: bool) -> Callable[..., list[Floats]]:
        """A function of an (n, k) table that gives a sum for each row, and another such table."""
        import pytensor.tensor as pt

        from howsafe.learning.laws import Law
        from howsafe.learning.likelihood import Axis, log_priors, rows_by_side
        from howsafe.learning.tensors import on_arrays

        table = pt.dmatrix()
        given = {
            unknown.name: table[:, place] if unknown.groups else table[:, place.start][:, None]
            for unknown, place in zip(self.unknowns, self.places.values(), strict=True)
        }
        if what == "density":
            terms, values = log_priors(
                self.unknowns, self.fixed, lambda unknown, axis: axis.value(given[unknown.name]), centred
            )
            terms += [rows.on_arrays(seen_by(x, values)) for x in self.observed for rows in rows_by_side(x)]
            found = {name: values[name] for name in self.places}
        else:
            terms, found = [], {}
            for unknown in self.unknowns:
                axis = Axis(Law(unknown.marginal, seen_by(unknown.measured, self.fixed | given)), centred)
                found[unknown.name] = axis.coordinate(given[unknown.name])
                terms.append(axis.value(found[unknown.name])[1] + 0 * given[unknown.name])
        total = functools.reduce(pt.add, (term.sum(axis=-1) for term in terms))
        return on_arrays([table], [total, pt.concatenate(list(found.values()), axis=1)])


def quadrature_remarks(
    model: Model, observed: Sequence[Measured], draws: Mapping[str, Floats], peaks: Sequence[Peak]
) -> list[tuple[Status, str]]:
    """Compares the integration over the errors with a finer one, at some draws and at every peak.

    A difference that is the same everywhere leaves the posterior as it is, so only its range counts.
    """
    if not (names := [each.name for each in observed if each.has_integrated_error]):
        return []
    usual = LogDensity(model, observed)
    finer = LogDensity(model, [replace(each, error_nodes=_FINER * each.error_nodes + 1) for each in observed])
    flat = {name: x.reshape(x.shape[0] * x.shape[1], -1) for name, x in draws.items()}
    some = {name: x[:: max(1, len(x) // _CHECKED_DRAWS)] for name, x in flat.items()}
    points = np.column_stack([usual.coordinates(some)[0], *(centre for centre, _ in peaks)])
    if np.ptp(finer.at(points)[0] - usual.at(points)[0]) < _MOST_DIFFERENCE:
        return []
    text = (
        f"the error of {', '.join(names)} could not be integrated accurately, so the posterior may be wrong; "
        "narrow the priors, or leave the error out if it is small beside the scatter"
    )
    return [(Status.DOUBTFUL, text)]


class PosteriorDensity:
    """A posterior's draws as `points`, (k, draws), and its density in the same unbounded coordinates.

    `names` are the learned priors that it gives values for. PyMC is imported at the first use of either.
    `peaks` are listed if there are several, since a light one may have no draw and yet hold most of a pf.
    """

    def __init__(
        self,
        model: Model,
        observed: Sequence[Measured],
        draws: Mapping[str, Floats],
        peaks: Sequence[Peak] = (),
    ) -> None:
        self.peaks = peaks
        self._density = LogDensity(model, observed)
        unknowns = self._density.unknowns
        self._draws = {unknown.name: draws[unknown.name] for unknown in unknowns}
        self._columns = {unknown.prior: (unknown.name, 0) for unknown in unknowns if not unknown.groups}
        for unknown in unknowns:
            if unknown.groups and unknown.measured.predict is not None:
                self._columns[unknown.prior] = (unknown.name, unknown.measured.predict)
        self.names = tuple(self._columns)

    @property
    def points(self) -> Floats:
        return self._nearest_to_normal[0]

    def __call__(self, points: Floats) -> tuple[Floats, dict[str, Floats]]:
        """The log of the density at (k, n) points, up to a constant, and the (n,) values of `names` in SI."""
        log_density, values = self._density.at(points, self._nearest_to_normal[1])
        return log_density, {prior: values[name][:, i] for prior, (name, i) in self._columns.items()}

    @functools.cached_property
    def _nearest_to_normal(self) -> tuple[Floats, bool]:
        """Groups with many data are nearer to normal when centred, and those with few when not."""
        density = self._density
        priors = {unknown.prior for unknown in density.unknowns}
        nested = any(symbols(*unknown.marginal.formulas) & priors for unknown in density.unknowns)
        options = []
        for centred in (False, True) if nested and not self.peaks else (False,):
            points, log_jacobian = density.coordinates(self._draws, centred)
            # The Kullback-Leibler divergence from the nearest normal, but for a constant.
            spread = np.linalg.slogdet(np.atleast_2d(np.cov(points)))[1] / 2
            options.append((spread + log_jacobian.mean(), points, centred))
        return min(options, key=lambda option: option[0])[1:]
