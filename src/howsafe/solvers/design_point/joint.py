"""The nearest point at which all margins of a cut set fail, for all cases at once.

Each step goes to the nearest point of the linearised margins, which is the step of Hasofer, Lind, Rackwitz
and Fiessler for a parallel system.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.design_point.restarts import other_starts
from howsafe.solvers.design_point.search import Searching, norm, search, tolerance_of
from howsafe.solvers.problem import LARGEST_INDEX, Problem, slope_cost, slopes

# A plane beyond this distance is as good as at infinity, and one before its negative is no constraint.
FAR = 1e3
# A margin whose plane passes this near to the design point is zero there.
_ACTIVE = 0.05
# Keeps the normal equations solvable where two planes are parallel.
_RIDGE = 1e-10
_LONGEST_STRIDE = 6.0
_LEAST_DAMPING = 1e-3


@dataclass(frozen=True)
class Planes:
    """The margins linearised at `point`: each fails where normal . u >= distance.

    `normals` is (margins, dimension, cases), `distances` (margins, cases). Where the search has not
    `converged`, `least_distance` is how near the failures are at best, as far as the slopes tell.
    """

    point: Floats
    normals: Floats
    distances: Floats
    converged: Mask
    least_distance: Floats
    calls: Integers

    @property
    def active(self) -> Mask:
        return np.abs(np.einsum("mdc,dc->mc", self.normals, self.point) - self.distances) < _ACTIVE

    def take(self, cases: Integers) -> "Planes":
        return Planes(*(each[..., cases] for each in vars(self).values()))


def joint_design_point(
    margins: Sequence[Problem],
    steps: int,
    tolerance: float,
    search: Searching = search,
    reach: float = np.inf,
) -> Planes:
    """From the median, and from elsewhere where that does not converge and no margin is proven safe.

    A search of several margins is given up once both its point and its goal lie beyond the `reach`.
    """
    size, dimension = margins[0].size, margins[0].dimension
    tolerance = max(tolerance, *map(tolerance_of, margins))
    found = joint_search(margins, np.zeros((dimension, size)), steps, tolerance, search, reach)
    left = np.flatnonzero(~found.converged)
    if left.size:
        safe = np.any([margin.take(left).enclosure(LARGEST_INDEX)[0] > 0 for margin in margins], axis=0)
        found.least_distance[left[safe]], left = np.inf, left[~safe]

    def search_again(cases: Integers, start: Floats) -> None:
        again = joint_search(
            [margin.take(cases) for margin in margins], start, steps, tolerance, search, reach
        )
        again = replace(again, calls=again.calls + found.calls[cases])
        better = again.converged | (again.least_distance < found.least_distance[cases])
        for old, new in zip(vars(found).values(), vars(again).values(), strict=True):
            old[..., cases[better]] = new[..., better]
        found.calls[cases] = again.calls

    for start in other_starts(dimension):
        if left.size:
            search_again(left, np.repeat(start, left.size, axis=1))
            left = left[~found.converged[left]]
    for start in _beyond_opposed_planes(found) if len(margins) > 1 else ():
        if left.size:
            there = _linearised([margin.take(left) for margin in margins], start[:, left])
            found.calls[left] += sum(map(slope_cost, margins))
            if (
                cases := left[~_is_empty(there, _nearest(there.normals, there.distances)[0], tolerance)]
            ).size:
                search_again(cases, start[:, cases])
            left = left[~found.converged[left]]
    # A margin that shows no slope and is not proven safe may fail anywhere that the others do.
    flat = (found.distances[:, left] >= FAR) & ~found.normals[..., left].any(axis=1)
    others = np.where(flat, 0, found.distances[:, left]).max(axis=0).clip(0)
    found.least_distance[left] = np.where(flat.any(axis=0), others, found.least_distance[left])
    return found


def _beyond_opposed_planes(planes: Planes) -> list[Floats]:
    """A start beyond each of the two planes that face each other most.

    A margin is linearised outside its own branch too, where it may slope the other way. For max(x, 0)^2 with
    a negative median, the planes then exclude each other although the margins do not.
    """
    count, _, size = planes.normals.shape
    cosines = np.einsum("mdc,ndc->mnc", planes.normals, planes.normals).reshape(-1, size)
    cases = np.arange(size)
    return [
        planes.normals[margin, :, cases].T * (planes.distances[margin, cases].clip(0, LARGEST_INDEX) + 1)
        for margin in np.divmod(cosines.argmin(axis=0), count)
    ]


def joint_search(
    margins: Sequence[Problem],
    start: Floats,
    steps: int,
    tolerance: float,
    search: Searching = search,
    reach: float = np.inf,
) -> Planes:
    if len(margins) > 1:
        return _iterated(margins, start, steps, tolerance, reach)
    # One margin has a search that allows for its curvature. Its plane may have the median behind it.
    found = search(margins[0], start, steps, tolerance)
    point, converged = np.nan_to_num(found.point), found.converged
    normals, distances = np.nan_to_num(found.normal)[None], found.beta[None]
    if (lost := np.flatnonzero(~converged)).size:
        linear = _linearised([margins[0].take(lost)], point[:, lost])
        normals[..., lost], distances[..., lost] = linear.normals, linear.distances
        converged[lost] = linear.distances[0] <= -FAR  # it fails, and has no slope to change that
    least = np.where(converged, distances[0], np.maximum(distances[0], norm(point))).clip(0)
    return Planes(np.where(distances > 0, point, 0), normals, distances, converged, least, found.calls)


@dataclass(frozen=True)
class _Linear:
    normals: Floats
    distances: Floats
    values: Floats
    lengths: Floats


def _linearised(margins: Sequence[Problem], u: Floats) -> _Linear:
    """A margin without a slope is met everywhere or nowhere; one that is undefined is left out for now."""
    values, gradients = map(np.array, zip(*(slopes(margin, u) for margin in margins), strict=True))
    with np.errstate(all="ignore"):
        largest = np.abs(gradients).max(axis=1, keepdims=True)
        scaled = gradients / largest  # its square neither overflows nor vanishes
        length = np.sqrt((scaled**2).sum(axis=1))
        normals, lengths = scaled / -length[:, None], largest[:, 0] * length
        distances = np.einsum("mdc,dc->mc", normals, u) + values / lengths
    sloped = np.isfinite(distances)
    distances = np.where(sloped, distances.clip(-FAR, FAR), np.where(values > 0, FAR, -FAR))
    distances[np.isnan(values)] = 1 - FAR
    return _Linear(
        np.where(sloped[:, None], normals, 0), distances, values, np.where(sloped, lengths, np.inf)
    )


def _nearest(normals: Floats, distances: Floats) -> tuple[Floats, Floats]:
    """The nearest point beyond all planes, and their multipliers, by Murty's (1974) least-index pivoting."""
    count, cases = len(normals), np.arange(distances.shape[1])
    gram, wanted = np.einsum("mdc,ndc->cmn", normals, normals) + _RIDGE * np.eye(count), distances.T
    active = wanted == np.maximum(wanted.max(axis=1, keepdims=True), 0)
    for _ in range(4 * count + 4):
        system = np.where(active[:, :, None] & active[:, None, :], gram, np.eye(count))
        multipliers = np.linalg.solve(system, (wanted * active)[:, :, None])[:, :, 0]
        short = wanted - np.einsum("cmn,cn->cm", gram, multipliers) > 1e-7
        wrong = np.where(active, multipliers < 0, short)
        if not wrong.any():
            break
        active[cases, wrong.argmax(axis=1)] ^= wrong.any(axis=1)
    return np.einsum("mdc,cm->dc", normals, multipliers), multipliers.T


def _is_empty(planes: _Linear, nearest: Floats, tolerance: float) -> Mask:
    """Whether no point lies beyond all the planes."""
    return (planes.distances - np.einsum("mdc,dc->mc", planes.normals, nearest)).max(axis=0) > tolerance


def _iterated(margins: Sequence[Problem], u: Floats, steps: int, tolerance: float, reach: float) -> Planes:
    size, here, cost = u.shape[1], _linearised(margins, u), sum(map(slope_cost, margins))
    cases, damping = np.arange(size), np.ones(size)
    found = Planes(u.copy(), here.normals.copy(), here.distances.copy(), damping < 0, 0 * damping, 0 * cases)
    for step in range(steps + 1):
        goal, multipliers = _nearest(here.normals, here.distances)
        unmet = _is_empty(here, goal, tolerance)
        stride, radius = norm(goal - u), norm(u)
        met = (stride < tolerance) & ~unmet & ~np.isnan(here.values).any(axis=0)
        # Planes that exclude each other may belong to margins that do not, but seldom after a few steps.
        ended = (stride < tolerance) | (unmet & (step > 2)) | (damping < _LEAST_DAMPING) | (step == steps)
        ended |= np.minimum(radius, norm(goal)) > reach
        done = cases[ended]
        found.point[:, done], found.converged[done] = np.where(met, goal, u)[:, ended], met[ended]
        found.normals[..., done], found.distances[:, done] = (
            here.normals[..., ended],
            here.distances[:, ended],
        )
        found.least_distance[done] = np.where(unmet, np.inf, norm(goal))[ended]
        found.calls[done] = (step + 1) * cost
        if ended.all():
            break
        kept = np.flatnonzero(~ended)
        margins, here = (
            [each.take(kept) for each in margins],
            _Linear(*(x[..., kept] for x in vars(here).values())),
        )
        cases, damping, stride, radius = cases[kept], damping[kept], stride[kept], radius[kept]
        u, goal, multipliers = u[:, kept], goal[:, kept], multipliers[:, kept]
        share = damping * np.minimum(1, np.maximum(_LONGEST_STRIDE, radius) / stride)
        trial = u + share * (goal - u)
        there = _linearised(margins, trial)
        # The merit is exact where each margin's penalty is above its multiplier.
        penalties = (2 * multipliers.clip(0, FAR) + 1) / here.lengths
        with np.errstate(all="ignore"):
            excess = np.nan_to_num(penalties * (there.values.clip(0) - here.values.clip(0))).sum(axis=0)
        accepted = (norm(trial) ** 2 - radius**2) / 2 + excess < 0
        accepted &= ~(np.isnan(there.values) & ~np.isnan(here.values)).any(axis=0)
        damping = np.where(accepted, np.minimum(1, 2 * damping), 0.3 * damping)
        u = np.where(accepted, trial, u)
        here = _Linear(
            **{name: np.where(accepted, new, getattr(here, name)) for name, new in vars(there).items()}
        )
    return found
