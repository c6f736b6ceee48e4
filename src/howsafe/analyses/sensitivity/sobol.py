"""Sobol' indices by OpenTURNS' estimators on scrambled Sobol' points: Saltelli's first, Jansen's total.

Where the output has a rare branch, half of the points go there, and each pair of points gets a weight.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import stdtrit

from howsafe import progress
from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.modes.rare_branches import RareBranches
from howsafe.solvers.variance.moments import outweighs_sample, sobol_normals

SCRAMBLES = 8
# The most outputs to keep for a larger sample, and to compute in one call.
_MOST_KEPT, _AT_ONCE = 2**24, 2**14


@dataclass(frozen=True)
class Indices:
    """`first` and `total` are (cases, groups); their errors are half-widths of 95% intervals."""

    mean: Floats
    std: Floats
    first: Floats
    total: Floats
    first_error: Floats
    total_error: Floats
    calls: int
    points: int  # those of this sample, with the ones that were known
    undefined: Mask
    heavy: Mask
    outputs: list[Floats]  # (sets, cases, points) for each scramble, if they can be used again

    @property
    def largest_error(self) -> Floats:
        return np.nan_to_num(np.hstack([self.first_error, self.total_error])).max(axis=1, initial=0)


# Takes (dimension, cases or 1, points) standard normals to (cases, points).
Output = Callable[[Floats], Floats]


def sobol_indices(
    function: Output,
    groups: Sequence[Sequence[int]],
    rare: RareBranches | None,
    cases: int,
    count: int,
    seed: int,
    tolerated: float = 0.0,
    before: Indices | None = None,
) -> Indices:
    """Groups partition the axes. A `tolerated` share of the points may have no value, and is left out.

    A Sobol' sequence can be continued, so the outputs of a smaller sample from `before` are used again.
    """
    outputs: list[Floats] = []
    dimension, found, calls = sum(map(len, groups)), [], 0
    samples: list[Floats] = []
    weights: list[Floats] = []
    members = [np.isin(np.arange(dimension), group)[:, None, None] for group in groups]
    gaps: Floats = np.zeros(1)
    for scramble in range(SCRAMBLES):
        progress.report(scramble / SCRAMBLES)
        both = sobol_normals(max(2 * dimension, 1), count, np.random.default_rng([seed, scramble]))[:, None]
        first, second = both[0 : 2 * dimension : 2], both[1::2]
        first = rare.moved(first) if rare else first
        points = partial(_point_sets, first, second, members, rare is not None)
        known = before.outputs[scramble] if before and before.outputs else None
        done = 0 if known is None else known.shape[2]
        y = _at_all(function, (u[:, :, done:] for u in points()), cases)
        calls += len(y) * (count - done)
        y = y if known is None else np.concatenate([known, y], axis=2)
        # With a rare branch the points depend on the size of the sample, so they cannot be used again.
        if not rare and SCRAMBLES * y.size <= _MOST_KEPT:
            outputs.append(y)
        gaps = gaps + ~np.isfinite(y) @ np.ones(count) / count
        rows = _complete_rows(y)
        y = np.nan_to_num(np.take_along_axis(y, rows[None], axis=2), posinf=0, neginf=0)
        if rare:
            density = np.exp(np.minimum([rare.log_density(u) for u in points()], 700))
            density = np.take_along_axis(density, rows[None], axis=2)
            indices = _weighted(y, density)
            samples, weights = [*samples, y[0]], [*weights, 1 / density[0]]
        else:
            indices = _by_openturns(y)
            samples, weights = [*samples, y[0], y[1]], [*weights, np.ones((len(y[0]), 2 * count))]
        varying = y[0].std(axis=1) > 1e-13 * np.abs(y[0, :, 0])
        found.append(
            np.where(varying[:, None], indices if len(groups) > 1 else np.ones_like(indices), np.nan)
        )
    undefined = gaps.max(axis=0) / SCRAMBLES > tolerated
    blank = np.where(undefined, np.nan, 1.0)
    first_order, total = np.mean(found, axis=0) * blank[:, None]
    errors = np.std(found, axis=0, ddof=1) * stdtrit(SCRAMBLES - 1, 0.975) / np.sqrt(SCRAMBLES)
    sample, weight = np.hstack(samples), np.hstack(weights)
    mean = np.average(sample, axis=1, weights=weight)
    squares = weight * (sample - mean[:, None]) ** 2
    std = np.sqrt(squares.sum(axis=1) / weight.sum(axis=1))
    heavy = outweighs_sample(squares) & ~np.isnan(total).any(axis=1)
    return Indices(
        mean * blank,
        std * blank,
        first_order,
        total,
        errors[0],
        errors[1],
        calls,
        SCRAMBLES * len(y) * count,
        undefined,
        heavy,
        outputs,
    )


def _at_all(function: Output, sets: Iterator[Floats], cases: int) -> Floats:
    """The output at each set of points, as an array of the shape (sets, cases, points).

    Small sets are evaluated together, because an analysis that the output uses is quicker in large batches.
    """
    first = next(sets)
    together, parts = max(1, _AT_ONCE // (first.shape[2] * cases)), list[Floats]()
    sets = itertools.chain([first], sets)
    while some := list(itertools.islice(sets, together)):
        parts += np.split(function(np.concatenate(some, axis=2)), len(some), axis=1)
    return np.stack(parts)


def _complete_rows(y: Floats) -> Integers:
    """(cases, points): each point, or a neighbour in its place if one of its sets has no value."""
    complete = np.isfinite(y).all(axis=0)
    others = np.argsort(~complete, axis=1, kind="stable")
    places = np.arange(y.shape[2]) % np.maximum(complete.sum(axis=1, keepdims=True), 1)
    return np.where(complete, np.arange(y.shape[2]), np.take_along_axis(others, places, axis=1))


def _point_sets(first: Floats, second: Floats, members: list[Mask], both_ways: bool) -> Iterator[Floats]:
    """Both samples, then the first with each group from the second, and the reverse."""
    yield from (first, second)
    yield from (np.where(group, second, first) for group in members)
    yield from (np.where(group, first, second) for group in members if both_ways)


def _by_openturns(y: Floats) -> Floats:
    """First-order and total indices, (2, cases, groups), from the outputs at each set of points."""
    import openturns as ot

    sets, size, count = y.shape
    indices, spread = np.full((2, size, sets - 2), np.nan), y[0].std(axis=1)
    if (varying := np.flatnonzero(spread > 0)).size and sets > 3:
        flat = np.hstack(list(y))[varying]
        outputs = ot.Sample(((flat - flat.mean(axis=1, keepdims=True)) / spread[varying, None]).T.copy())
        design = ot.Sample(count * sets, sets - 2)  # the estimators read only its shape
        saltelli = ot.SaltelliSensitivityAlgorithm(design, outputs, count)
        jansen = ot.JansenSensitivityAlgorithm(design, outputs, count)
        indices[0, varying] = [saltelli.getFirstOrderIndices(i) for i in range(varying.size)]
        indices[1, varying] = [jansen.getTotalOrderIndices(i) for i in range(varying.size)]
    return indices


def _weighted(y: Floats, density: Floats) -> Floats:
    """The same, where the first points have this density over the standard normal's.

    Both estimators are symmetric in a pair of points, so a pair is weighted as if either could have been the
    first. That keeps the weights bounded where only the second point is on the rare branch.
    """
    y = y - np.average(y[0], axis=1, weights=1 / density[0])[:, None]
    variance = (y[0] ** 2 / density[0]).mean(axis=1)
    (changed, kept), (changed_density, kept_density) = np.split(y[2:], 2), np.split(density[2:], 2)
    first = (2 * y[0] * kept / (density[0] + kept_density)).mean(axis=2)
    total = ((y[0] - changed) ** 2 / (density[0] + changed_density)).mean(axis=2)
    with np.errstate(all="ignore"):
        return (np.stack([first, total]) / variance).transpose(0, 2, 1)
