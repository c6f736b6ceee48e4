"""The value of a parameter at which a reliability index meets its target, for all cases at once.

The index may be noisy, infinite or undefined, which rules out the usual root finders.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Floats, Integers, Mask

# For values of the parameter and the numbers of their cases: beta less its target, and its sampling error.
Gap = Callable[[Floats, Integers], tuple[Floats, Floats]]

TOLERANCE = 1e-6
# An index with more sampling error than this is not taken to meet its target by that alone.
_MOST_NOISE = 0.05
# A smaller step of the index comes from an integration rule, and is no jump of the structure's.
_LEAST_JUMP = 1e-3
# A guide is corrected so many times at most, and solved no more exactly than a sample can check it.
_CORRECTIONS, _GUIDE_NOISE = 3, 1e-3
# The golden section, and its steps: they narrow a bracket to a thousandth.
_GOLDEN, _SECTIONS = (3 - 5**0.5) / 2, 15
# The first step goes a little beyond the secant's root, unless that is so far that the secant means little.
_OVERSHOOT, _LONGEST_LEAP = 1.05, 1.5
# Distances from the start, in the logarithm of the parameter: up to nine powers of ten.
_LADDER = (0.1, 0.3, 0.7, 1.2, 2.0, 3.2, 5.0, 8.0, 13.0, 21.0)


@dataclass(frozen=True)
class Inverse:
    """`value` is NaN where the target is not met; `nearest` is then the gap that came closest to zero."""

    value: Floats
    jumps: Mask
    nearest: Floats


def meet_target(gap: Gap, start: Floats, limits: tuple[Floats, Floats] | None = None) -> Inverse:
    """The root near `start`. Without limits, the parameter keeps its sign."""
    search = _Search(gap, start, limits)
    everything = np.arange(len(start))
    origin = search.origin.copy()
    first = search.gap(origin, everything)
    for step in (sign * distance for distance in _LADDER for sign in (1, -1)):
        if (lost := np.flatnonzero(np.isnan(first))).size:
            origin[lost] = search.clipped(search.origin[lost] + step, lost)
            first[lost] = search.gap(origin[lost], lost)
    cases = np.flatnonzero(~np.isnan(first) & (search.misses > 0))
    direction, leap = np.ones(len(start)), np.zeros(len(start))
    if cases.size:
        probe = search.gap(search.clipped(origin[cases] + _LADDER[0], cases), cases)
        worse = (abs(probe) > abs(first[cases])) & (np.sign(probe) == np.sign(first[cases]))
        direction[cases[worse]] = -1
        with np.errstate(all="ignore"):
            secant = _OVERSHOOT * _LADDER[0] * abs(first[cases] / (probe - first[cases]))
        leap[cases] = np.where((secant > 0) & (secant < _LONGEST_LEAP), secant, 0)
    for side, first_step in ((direction, leap), (-direction, 0 * leap)):
        search.climb(origin, first, side, first_step, cases[np.isnan(search.root[cases])])
    search.over_the_peak(cases[np.isnan(search.root[cases])])
    return Inverse(search.value(search.root, everything), search.jumps, search.nearest)


def meet_by_guide(
    gap: Gap, guide: Gap, start: Floats, limits: tuple[Floats, Floats] | None = None
) -> Inverse:
    """With few calls of a costly gap: a cheap `guide` is solved, less its error at the last root."""

    def among(function: Gap, cases: Integers, offset: Floats) -> Inverse:
        def shifted(value: Floats, which: Integers) -> tuple[Floats, Floats]:
            found, noise = function(value, cases[which])
            return found + offset[cases[which]], np.fmax(noise, _GUIDE_NOISE * (function is guide))

        return meet_target(shifted, value[cases], limits and (limits[0][cases], limits[1][cases]))

    value, offset, cases = start.astype(float), np.zeros(len(start)), np.arange(len(start))
    found = Inverse(np.full(len(start), np.nan), np.zeros(len(start), dtype=bool), np.zeros(len(start)))
    met = np.zeros(len(start), dtype=bool)
    for correction in range(_CORRECTIONS + 1):
        guided = among(guide, cases, offset)
        sound = ~np.isnan(guided.value) & ~guided.jumps
        cases, met = cases[sound], met[sound]
        value[cases] = guided.value[sound]
        found.value[cases[met]], cases = value[cases[met]], cases[~met]
        if not cases.size or correction == _CORRECTIONS:
            break
        error, noise = gap(value[cases], cases)
        offset[cases], known = offset[cases] + error, np.isfinite(error)
        # The guide's slope is good to a few tenths, so a correction of three times the noise adds little.
        cases, met = cases[known], (np.abs(error) <= 3 * np.clip(np.nan_to_num(noise), 0, _MOST_NOISE))[known]
        if not cases.size:
            break
    if (left := np.flatnonzero(np.isnan(found.value))).size:
        for whole, part in zip(
            vars(found).values(), vars(among(gap, left, 0 * offset)).values(), strict=True
        ):
            whole[left] = part
    return found


class _Search:
    """Works in t, where the parameter is scale * exp(t), or scale * sinh(t) if it may change its sign."""

    def __init__(self, gap: Gap, start: Floats, limits: tuple[Floats, Floats] | None) -> None:
        self._gap, size = gap, len(start)
        if limits is None:
            self.one_sided, self.scale = start != 0, np.where(start == 0, 1.0, start)
            self.ends = np.array([np.full(size, -np.inf), np.full(size, np.inf)])
        else:
            start = np.clip(start, *limits)
            self.one_sided = limits[0] * limits[1] > 0
            self.scale = np.where(start == 0, (limits[1] - limits[0]) / 100, start)
            self.ends = np.sort([self._coordinate(limit) for limit in limits], axis=0)
        self.origin = self._coordinate(start)
        self.root, self.nearest = np.full((2, size), np.nan)
        self.jumps = np.zeros(size, dtype=bool)
        # By how much each case's latest gap is beyond what counts as zero.
        self.misses = np.ones(size)
        self.tried: list[tuple[Integers, Floats, Floats]] = []

    def _coordinate(self, value: Floats) -> Floats:
        ratio = value / self.scale
        return np.where(self.one_sided, np.log(np.where(self.one_sided, ratio, 1)), np.arcsinh(ratio))

    def value(self, t: Floats, cases: Integers) -> Floats:
        return self.scale[cases] * np.where(self.one_sided[cases], np.exp(t), np.sinh(t))

    def clipped(self, t: Floats, cases: Integers) -> Floats:
        return np.clip(t, *self.ends[:, cases])

    def gap(self, t: Floats, cases: Integers) -> Floats:
        gap, noise = self._gap(self.value(t, cases), cases)
        noise = np.clip(np.nan_to_num(noise), 0, _MOST_NOISE)
        self.tried.append((cases, t, gap))
        self.misses[cases] = np.where(np.isnan(gap), 1, abs(gap) - np.maximum(1.5 * noise, TOLERANCE))
        closer = ~np.isnan(gap) & ~(abs(gap) >= abs(self.nearest[cases]))
        self.nearest[cases[closer]] = gap[closer]
        met = self.misses[cases] <= 0
        self.root[cases[met]] = t[met]
        return gap

    def climb(self, origin: Floats, first: Floats, direction: Floats, leap: Floats, cases: Integers) -> None:
        """Walk away from the origin until the gap changes its sign or becomes undefined, then close in."""
        near, near_gap = origin.copy(), first.copy()
        far, far_gap = np.full((2, len(origin)), np.nan)
        for distance in _LADDER:
            further = np.where((leap[cases] > 0) & (distance == _LADDER[0]), 0, distance)
            t = self.clipped(origin[cases] + direction[cases] * (leap[cases] + further), cases)
            cases, t = cases[t != near[cases]], t[t != near[cases]]
            if not cases.size:
                break
            gap = self.gap(t, cases)
            passed = np.sign(gap) != np.sign(first[cases])
            far[cases[passed]], far_gap[cases[passed]] = t[passed], gap[passed]
            near[cases[~passed]], near_gap[cases[~passed]] = t[~passed], gap[~passed]
            cases = cases[~passed & (self.misses[cases] > 0) & (abs(gap) <= abs(first[cases]) + 4)]
        cases = np.flatnonzero(~np.isnan(far) & np.isnan(self.root))
        self._close_in(cases, near[cases], near_gap[cases], far[cases], far_gap[cases])

    def over_the_peak(self, cases: Integers) -> None:
        """Where too little and too much both fail, a step can pass over all that is safe. Search between."""
        if not cases.size:
            return
        t, gap = np.full((2, len(self.tried), len(self.root)), np.nan)
        for row, (which, places, gaps) in enumerate(self.tried):
            t[row, which], gap[row, which] = places, gaps
        t, gap, columns = t[:, cases], gap[:, cases], np.arange(len(cases))
        best = np.nan_to_num(np.abs(gap), nan=np.inf, posinf=np.finfo(float).max).argmin(axis=0)
        b, at_b = t[best, columns], gap[best, columns]
        a, c = np.where(t < b, t, -np.inf).max(axis=0), np.where(t > b, t, np.inf).min(axis=0)
        inside = np.isfinite(a + at_b) & np.isfinite(c)
        cases, (a, b, at_b, c) = cases[inside], np.array([a, b, at_b, c])[:, inside]
        for _ in range(_SECTIONS):
            if not cases.size:
                return
            right = c - b > b - a
            x = b + _GOLDEN * np.where(right, c - b, a - b)
            at_x = self.gap(x, cases)
            passed = (at_x * at_b < 0) & (self.misses[cases] > 0)
            left = ~passed & (self.misses[cases] > 0)
            self._close_in(cases[passed], b[passed], at_b[passed], x[passed], at_x[passed])
            better = np.abs(at_x) < np.abs(at_b)
            dropped = np.where(better, b, x)
            a, c = np.where(better == right, dropped, a), np.where(better == right, c, dropped)
            b, at_b = np.where(better, x, b), np.where(better, at_x, at_b)
            cases, (a, b, at_b, c) = cases[left], np.array([a, b, at_b, c])[:, left]

    def _close_in(self, cases: Integers, a: Floats, at_a: Floats, b: Floats, at_b: Floats) -> None:
        """False position with the Illinois rule; halving while an end is infinite or undefined."""
        slope, moved = np.full((2, len(cases)), np.nan)
        while cases.size:
            with np.errstate(invalid="ignore"):
                slope = np.where(np.isfinite(slope), slope, (at_b - at_a) / (b - a))
                share = np.where(np.isfinite(at_a - at_b), at_a / (at_a - at_b), 0.5)
            t = a + np.clip(share, 1e-4, 1 - 1e-4) * (b - a)
            gap = self.gap(t, cases)
            met = self.misses[cases] <= 0
            rest = np.nan_to_num(gap[met] / slope[met])
            self.root[cases[met]] = np.clip(t[met] - rest, np.minimum(a, b)[met], np.maximum(a, b)[met])

            is_a = np.sign(gap) == np.sign(at_a)
            damping = np.where(moved == is_a, 0.5, 1)
            a, at_a = np.where(is_a, t, a), np.where(is_a, gap, at_a * damping)
            b, at_b = np.where(is_a, b, t), np.where(is_a, at_b * damping, gap)
            closed = ~met & (abs(b - a) < np.where(np.isnan(at_b), 1e-4, 1e-9))
            jump = closed & ~np.isnan(at_b)
            self.root[cases[jump]] = np.where(at_a > 0, a, b)[jump]
            self.jumps[cases[jump]] = (np.abs(gap) > _LEAST_JUMP)[jump] | (
                np.maximum(abs(at_a), abs(at_b)) > _LEAST_JUMP
            )[jump]
            left = ~met & ~closed
            cases = cases[left]
            a, at_a, b, at_b, slope, moved = np.array([a, at_a, b, at_b, slope, is_a])[:, left]
