"""Samples the first failures of a mode that has nearly stopped growing, such as a settlement that dies away.

Let a margin h(u, t) hold only time-invariant variables. Along its normal, with the coordinate s, it fails by
year t where s >= s_t. Its first failures in year t then fill the band s_t <= s < s_(t-1), which may be a
millionth of a standard deviation wide. No sample would fall there, and the year would seem safe.

So each sampled point is moved along the normal by a piecewise linear map, which sends an ample interval of s
onto each band. The point's weight takes the Jacobian of the map and the change in the normal density:

    E[f(u)] = E[f(u') * phi(u') / phi(u) * ds'/ds]

This holds for any map that is one-to-one on each line. A poor estimate of the bands therefore costs samples,
but cannot bias the result.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from howsafe.arrays import Floats, Integers, Mask
from howsafe.conditioning.evidence.posterior_modes import Observed
from howsafe.conditioning.evidence.readings import InFrames
from howsafe.conditioning.evidence.time_invariants import TimeInvariants
from howsafe.formulas.branches import Branches
from howsafe.formulas.graph import Node, Program, ordered, symbol
from howsafe.formulas.interval_arithmetic import Range
from howsafe.formulas.operations import density
from howsafe.formulas.sides import has_sides
from howsafe.solvers.design_point.search import norm, search
from howsafe.solvers.problem import slopes

# In standard deviations: a narrower band is thin; and the bands of all years together gain this much.
_THIN, _ADDED = 0.003, 0.5
_USUAL_YEARS = 100
# A band with less probability than this needs no samples.
_NEGLIGIBLE = 1e-13
_SECANT_STEPS, _DIFFERENCE = 8, 1e-4
# Beyond so many margins, the search of each would take longer than the life itself.
_MOST_MARGINS = 48


@dataclass(frozen=True)
class ThinBands:
    """Those of one margin. Arrays have a row for each case.

    A point moves along `direction`, and its coordinate is s = `normal` . u. The margin is zero near `start`
    in `year`. `probability` is that of the thin bands to first order, and is zero in a case that has none.
    """

    invariants: TimeInvariants
    margin: Program
    time: str
    age: Integers
    years: Integers
    year: Integers
    direction: Floats
    normal: Floats
    start: Floats
    probability: Floats

    @np.errstate(all="ignore")
    def widened(self, cases: Integers, u: Floats) -> tuple[Floats, Floats]:
        """The (cases, dimension, n) points after the move, and the logarithm of the factor on each weight."""
        direction, s = self.direction[cases, :, None], np.einsum("cd,cdn->cn", self.normal[cases], u)
        edges = self._edges(cases, u - s[:, None] * direction)
        widths = np.diff(edges, axis=0)
        is_thin = (widths > 0) & (widths < _thin_below(self.age, self.years)[cases, None])
        gains = _ADDED * is_thin / is_thin.sum(axis=0)
        # What the bands gain is taken from the interval behind them, which failed before the age.
        target = np.concatenate([edges, edges[-1:] + 2 * _ADDED])
        source = target + np.concatenate([0 * gains[:1], gains.cumsum(axis=0), 0 * gains[:1]])
        is_moved = (s > source[0]) & (s < source[-1]) & (self.probability[cases, None] > 0)
        piece = ((source <= s).sum(axis=0) - 1).clip(0, len(source) - 2)[None]
        low, high, first, last = (
            np.take_along_axis(x, piece + i, 0)[0] for x in (source, target) for i in (0, 1)
        )
        slope = np.where(is_moved, (last - first) / (high - low), 1)
        moved = u + np.where(is_moved, first + slope * (s - low) - s, 0)[:, None] * direction
        return moved, np.log(slope) + 0.5 * (u**2 - moved**2).sum(axis=1)

    def _edges(self, cases: Integers, feet: Floats) -> Floats:
        """s_t on each line, as (years, cases, n), from the last year back to the age; or NaN."""

        def at(s: Floats) -> dict[str, Any]:
            return self.invariants.values(cases, feet + s[:, None] * self.direction[cases, :, None])[0]

        def h(values: Mapping[str, Any], year: Any = self.year[cases, None]) -> Floats:
            return self.margin({**values, self.time: 1.0 * year})[0]

        s = self.start[cases, None] + 0 * feet[:, 0]
        before, h_before = s + 0.1, h(at(s + 0.1))
        for _ in range(_SECANT_STEPS):
            value = h(at(s))
            step = np.nan_to_num(value * (s - before) / (h_before - value), posinf=0, neginf=0).clip(-2, 2)
            before, h_before, s = s, value, s + step
        values = at(s)
        fall = (h(values) - h(at(s + _DIFFERENCE))) / _DIFFERENCE
        years = np.arange(1, self.years.max() + 1)[:, None, None]
        ahead = np.stack([h(values, year) / np.where(fall > 0, fall, np.nan) for year in years])
        return (s + _failed_by(ahead, self.age[cases, None], self.years[cases, None]))[::-1]


def _thin_below(age: Integers, years: Integers) -> Floats:
    """All bands of a long life are narrow, and its sample is larger to suit."""
    return _THIN * np.minimum(1, _USUAL_YEARS / (years - age))


def _failed_by(ahead: Floats, age: Integers, last: Integers) -> Floats:
    """From how far ahead each year's surface lies: where failure by that year begins, within the life."""
    years = np.arange(len(ahead)).reshape(-1, *[1] * age.ndim).clip(np.maximum(age, 1) - 1, last - 1)
    return np.take_along_axis(np.minimum.accumulate(ahead), np.broadcast_to(years, ahead.shape), axis=0)


def thin_bands(
    invariants: TimeInvariants,
    observed: Observed,
    limit_state: Node,
    time: str,
    age: Integers,
    years: Integers,
) -> list[ThinBands]:
    """Of each margin of the limit state that changes with time, and has only sampled variables."""
    model, unknown = invariants.cases.model, defaultdict[str, Range](lambda: (np.float64(np.nan),) * 2)
    written = [node for node in ordered([limit_state]) if has_sides(node)]
    event = Branches([symbol(name) for name in invariants.variables], written, {}, unknown).failure(
        limit_state
    )
    margins = [
        margin
        for margin in dict.fromkeys(margin for each in event for margin in each.margins)
        if time in model.inputs_of(margin) and set() < {*model.variables_of(margin)} <= {*invariants.sampled}
    ]
    found = [_of_margin(invariants, observed, each, time, age, years) for each in margins[:_MOST_MARGINS]]
    return [each for each in found if each.probability.any()]


@np.errstate(all="ignore")
def _of_margin(
    invariants: TimeInvariants, observed: Observed, margin: Node, time: str, age: Integers, years: Integers
) -> ThinBands:
    """The normal is taken in the posterior's own metric, so that a move keeps to what the readings allow."""
    cases, frames, year = invariants.cases, observed.main_frames, years
    for _ in range(2):  # in the last year, and then in the year of the widest thin band
        problem = InFrames(invariants.problem(margin, cases.with_values({time: 1.0 * year})), frames)
        found = search(problem)
        fall, rows = norm(slopes(problem, found.point)[1]), np.repeat(np.arange(cases.size), years.max())
        every_year = cases.take(rows).with_values({time: np.tile(1.0 + np.arange(years.max()), cases.size)})
        point = frames.from_standard(found.point.T)
        h = invariants.problem(margin, every_year).values(point.T[:, rows, None]).reshape(cases.size, -1)
        edges = _failed_by(h.T / fall, age, years) + found.beta
        widths = -np.diff(edges, axis=0, prepend=edges[:1])
        is_thin: Mask = (widths > 0) & (widths < _thin_below(age, years)) & found.converged
        masses = np.where(is_thin, widths * density.function(edges), 0)
        if not (masses > _NEGLIGIBLE).any():
            break
        year = np.where(masses.max(axis=0) > 0, masses.argmax(axis=0) + 1, years)
    direction = np.einsum("cde,ec->cd", frames.roots, found.normal)
    normal = np.linalg.solve(frames.roots.mT, found.normal.T[:, :, None])[:, :, 0]
    sampled = [invariants.variables.index(name) for name in invariants.sampled]
    padding = [(0, 0), (0, invariants.dimension - len(sampled))]
    direction, normal, point = (
        np.pad(np.nan_to_num(x[:, sampled]), padding) for x in (direction, normal, point)
    )
    normal = np.nan_to_num(normal / (normal * direction).sum(axis=1, keepdims=True))
    probability = np.where((masses > _NEGLIGIBLE).any(axis=0), masses.sum(axis=0), 0)
    program, start = Program(invariants.in_standard_space([margin])), (normal * point).sum(axis=1)
    return ThinBands(invariants, program, time, age, years, year, direction, normal, start, probability)
