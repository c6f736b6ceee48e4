"""The mean, spread and quantiles of a random formula, by randomised quasi-Monte Carlo.

Eight independently scrambled Sobol' sequences each give a mean, and the scatter of those gives the error.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from howsafe import progress
from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.modes.rare_branches import RareBranches
from howsafe.solvers.problem import Problem
from howsafe.solvers.variance.tails import hides_variance
from howsafe.solvers.weights import hill_index
from howsafe.status import Code, Notes, Status, note, renumbered, selected

SCRAMBLES = 8
# The share of the variance in one sample from which the sample is too small for it.
_HEAVIEST = 0.25
# The variance is infinite from a tail index of 0.5 on. A sample can show that once one point has this share
# of the variance.
_NOTICEABLE, _INFINITE_VARIANCE = 0.02, 0.5
HEAVY_TAIL = "has so heavy a tail that its variance is infinite or out of the sample's reach"
UNREACHED = "has a rare branch that could not be sampled"
_NUMBERS_AT_ONCE = 2**20
# Among many variables the sample is cut to fit in memory, down to so many points in each scramble.
_FEWEST_OF_MANY = 2**9


@dataclass(frozen=True)
class Moments:
    mean: Floats
    error: Floats
    std: Floats
    quantiles: Floats
    notes: Notes

    def take(self, cases: Integers) -> "Moments":
        mean, error, std, quantiles = (x[cases] for x in (self.mean, self.error, self.std, self.quantiles))
        return Moments(mean, error, std, quantiles, selected(self.notes, cases))

    @classmethod
    def joined(cls, parts: Sequence["Moments"]) -> "Moments":
        """Those of consecutive cases."""
        ends = np.cumsum([0, *(len(each.mean) for each in parts)])
        notes = (renumbered(each.notes, np.arange(ends[i], ends[i + 1])) for i, each in enumerate(parts))
        mean, error, std, quantiles = (
            np.concatenate([getattr(each, name) for each in parts])
            for name in ("mean", "error", "std", "quantiles")
        )
        return cls(mean, error, std, quantiles, sum(notes, ()))


def sobol_normals(dimension: int, count: int, random: np.random.Generator) -> Floats:
    """(dimension, count) standard normal points; count is a power of two."""
    from scipy.stats import qmc

    return ndtri(qmc.Sobol(dimension, rng=random).random(count).T + 2.0**-31)


def moments(
    problem: Problem,
    rare: RareBranches | None,
    levels: Floats,
    seed: int,
    draws: int,
    cheap: bool,
    shares: Floats | None = None,
) -> Moments:
    """With so many `draws` to one result, the spread and the quantiles are those of all of them together.

    Half of the points go to the `rare` branches. Only a `cheap` formula is tried far out in its tails.
    `shares` weigh the draws in the spread and the quantiles.
    """
    random = np.random.default_rng(seed)
    draws = draws if problem.size % draws == 0 else 1
    count = (
        2**4
        if problem.evaluation.is_external
        else 2**6
        if draws > 1
        else 2**13
        if problem.size <= 1000
        else 2**10
    )
    while count > _FEWEST_OF_MANY and count * problem.dimension > _NUMBERS_AT_ONCE:
        count //= 2
    if rare:
        count = 2 * max(count, 2 ** int(np.ceil(np.log2(4 * len(rare.points)))))
    u = np.hstack([sobol_normals(problem.dimension, count, random) for _ in range(SCRAMBLES)])[:, None, :]
    step = max(1, _NUMBERS_AT_ONCE // u.shape[2] // draws) * draws
    parts = []
    for first in range(0, problem.size, step):
        progress.report(first / problem.size)
        cases, points = np.arange(first, min(first + step, problem.size)), u
        if draws > 1:  # each draw gets the points shifted its own way, or all would share one error
            points = ndtri((ndtr(u) + random.random((problem.dimension, len(cases), 1))) % 1)
        weights: Floats = np.ones(1)
        if rare:
            here = rare.take(cases)
            scrambles = [here.moved(each) for each in np.split(points, SCRAMBLES, axis=2)]
            points = np.concatenate(scrambles, axis=2)
            weights = np.exp(-np.hstack([here.log_density(each) for each in scrambles]))
        if shares is not None:
            weights = weights * shares[cases % draws, None]
        parts.append(_of_sample(problem.take(cases).values(points), weights, levels, draws))
    mean, error, std, quantiles, undefined, heavy = map(np.concatenate, zip(*parts, strict=True))
    if cheap:  # of many draws, a few stand for all
        tried = np.arange(0, problem.size, max(1, draws // 8))
        hidden = np.zeros(problem.size, dtype=bool)
        hidden[tried] = hides_variance(
            problem.take(tried), mean[tried], std[tried], rare and rare.take(tried), random
        )
        heavy = heavy | np.repeat(hidden.reshape(-1, draws).any(axis=1), draws)
    notes = _notes(undefined, heavy) + note(
        rare is not None and rare.unreached(problem, mean, std), Status.DOUBTFUL, UNREACHED
    )
    return Moments(mean, error, std, quantiles, notes)


def weighted_moments(x: Floats, weights: Floats, levels: Floats, draws: int = 1) -> Moments:
    """Of a row of independent weighted samples for each case. `draws` is as in `moments`."""
    mean, error, std, quantiles, undefined, heavy = _of_sample(x, weights, levels, draws)
    return Moments(mean, error, std, quantiles, _notes(undefined, heavy))


def _notes(undefined: Floats, heavy: Mask) -> Notes:
    return (
        note(undefined == 1, Status.FAILED, "is undefined; check its formula")
        + note(
            (undefined > 0) & (undefined < 1),
            Status.DOUBTFUL,
            "is undefined or infinite in some samples, which are left out",
        )
        + note(heavy, Status.DOUBTFUL, f"{HEAVY_TAIL}; use its quantiles", Code.HEAVY_TAIL)
    )


def outweighs_sample(squares: Floats) -> Mask:
    """Whether rows of weighted squared deviations have too heavy a tail for their sum to be trusted."""
    largest = np.sort(squares, axis=1)[:, -int(np.sqrt(squares.shape[1])) :]
    with np.errstate(all="ignore"):
        heaviest = largest[:, -1] / squares.sum(axis=1)
        shape = np.where(largest[:, 0] > 0, hill_index(np.sqrt(largest)), 0)
    noticeable = _NOTICEABLE if squares.shape[1] >= 2**13 else 1
    return (heaviest > _HEAVIEST) | ((heaviest > noticeable) & (shape > _INFINITE_VARIANCE))


def _of_sample(x: Floats, weights: Floats, levels: Floats, draws: int) -> tuple[np.ndarray, ...]:
    known = np.isfinite(x)
    undefined = np.where(known, 0, weights).sum(axis=1) / np.broadcast_to(weights, x.shape).sum(axis=1)
    weights, filled = np.where(known, weights, 0), np.where(known, x, 0)
    with np.errstate(all="ignore"):
        sums, masses = ((each * weights).reshape(len(x), SCRAMBLES, -1).sum(axis=2) for each in (filled, 1))
        mean, error = (
            sums.sum(axis=1) / masses.sum(axis=1),
            (sums / masses).std(axis=1, ddof=1) / np.sqrt(SCRAMBLES),
        )
        filled, weights = (each.reshape(len(x) // draws, -1) for each in (filled, weights))
        order = np.argsort(filled, axis=1)
        filled, weights = (np.take_along_axis(each, order, axis=1) for each in (filled, weights))
        below = weights.cumsum(axis=1)
        total = below[:, -1:]
        # About a value of the sample, so that a constant has no spread from rounding.
        offsets = filled - np.take_along_axis(filled, weights.argmax(axis=1)[:, None], axis=1)
        squares = weights * (offsets - (weights * offsets).sum(axis=1, keepdims=True) / total) ** 2
        std = np.sqrt(squares.sum(axis=1) / total[:, 0])
    places = np.stack([(below <= level * total).sum(axis=1) for level in levels], axis=1)
    quantiles = np.take_along_axis(filled, places.clip(max=filled.shape[1] - 1), axis=1)
    pooled = std, np.where(total > 0, quantiles, np.nan), outweighs_sample(np.nan_to_num(squares))
    std, quantiles, heavy = (np.repeat(each, draws, axis=0) for each in pooled)
    return mean, error, std, quantiles, undefined, heavy
