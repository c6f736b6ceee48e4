"""Line sampling, written as importance sampling (Koutsourelakis, Pradlwarter and Schuëller 2004).

    pf = E[ Phi(-t) ]

t is the distance at which a random line, parallel to the direction of a design point, enters failure. One
random point on the line beyond t is then evaluated too. It shows whether the line still fails there, and
which of several modes it counts for, so that nothing is counted twice (as in Karp and Luby 1983).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp, softmax

from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.design_point.search import dot, norm
from howsafe.solvers.estimate import Effort
from howsafe.solvers.lines.bundles import Bundle
from howsafe.solvers.lines.crossing import crossings
from howsafe.solvers.modes.multimodal import SHARE_POWER
from howsafe.solvers.problem import Problem
from howsafe.solvers.sampling.mixture_sampling import MixtureEstimate, sample
from howsafe.solvers.sampling.proposals import WIDENING

# Fewer lines often seem to reach the error, but they miss places where the surface curves towards the median.
# With so many, and this share of them drawn wider, such a place is met as often as by importance sampling.
FIRST_LINES, _WIDENED_SHARE = 256, 0.25
# The error of a crossing may change its line's weight by this part of the asked error.
_CROSSING_ERROR = 0.1
_CALLS_A_LINE = 4  # on average


@dataclass(frozen=True)
class Drawn:
    """Lines, each in one of `cases` and of its `bundles`. `feet` are their points nearest the median."""

    cases: Integers
    bundles: Integers
    feet: Floats
    direction: Floats

    def take(self, lines: Integers) -> "Drawn":
        return Drawn(*(each.take(lines, axis=-1) for each in vars(self).values()))


def _evenly(shape: tuple[int, ...], random: np.random.Generator) -> Floats:
    """Uniform numbers, of which each row has one in each of equal strata."""
    return random.permuted((np.arange(shape[-1]) + random.random(shape)) / shape[-1], axis=-1)


class Lines:
    """Every case needs a bundle. `calls` counts those spent on the lines of each case."""

    def __init__(self, bundles: Sequence[Bundle], effort: Effort) -> None:
        self.bundles, self.regions = bundles, len(bundles)
        self._points = np.array([each.point for each in bundles])
        self._betas, bounds = norm(self._points.transpose(1, 0, 2)), np.array([x.log_bound for x in bundles])
        self._shares = softmax(SHARE_POWER * bounds, axis=0)
        self.error = _CROSSING_ERROR * effort.cov / float(np.nanmax(self._betas, initial=1))
        with np.errstate(all="ignore"):
            self.log_of_a_plane: Floats = np.nanmax(bounds - np.log(self._shares), axis=0)
        self.calls = np.zeros(self._points.shape[2], dtype=int)

    def drawn(self, cases: Integers, z: Floats, random: np.random.Generator) -> tuple[Drawn, Floats, Floats]:
        """From (dimension, cases or 1, lines) normal numbers: lines, their crossings and log weights."""
        (dimension, _, count), of_line = z.shape, np.repeat(cases, z.shape[2])
        z = z * np.where(_evenly(z.shape[1:], random) < _WIDENED_SHARE, WIDENING, 1)
        ends = self._shares[:, cases].cumsum(axis=0)[:, :, None]
        which = (_evenly(z.shape[1:], random) * ends[-1] >= ends).sum(axis=0).ravel()
        betas = self._betas[which, of_line]
        direction = np.ascontiguousarray(self._points[which, :, of_line].T) / betas
        z = np.broadcast_to(z, (dimension, len(cases), count)).reshape(dimension, -1)
        lines = Drawn(of_line, which, z - dot(z, direction) * direction, direction)
        wider = dot(lines.feet, lines.feet) * (1 - WIDENING**-2) / 2 - (dimension - 1) * np.log(WIDENING)
        density = np.logaddexp(np.log1p(-_WIDENED_SHARE), np.log(_WIDENED_SHARE) + wider)
        entries = self.entries(lines, betas)
        return lines, entries, log_ndtr(-entries) - density - np.log(self._shares[which, of_line])

    def entries(self, lines: Drawn, start: Floats) -> Floats:
        found = np.empty(len(start))
        for index, bundle in enumerate(self.bundles):
            if (these := np.flatnonzero(lines.bundles == index)).size:
                own = lines if these.size == len(start) else lines.take(these)
                margins, lengths = [x.take(own.cases) for x in bundle.margins], bundle.lengths[:, own.cases]
                found[these], tried = crossings(
                    margins, lengths, own.feet, own.direction, start[these], self.error
                )
                np.add.at(self.calls, own.cases, tried * len(margins))
        return found

    def beyond(self, lines: Drawn, entries: Floats, random: np.random.Generator) -> tuple[Floats, Mask]:
        """A random point on each half-line, and whether it counts there.

        A point that fails in several modes counts for the one whose plane it is deepest beyond.
        """
        t = -ndtri_exp(log_ndtr(-entries) - random.standard_exponential(len(entries)))
        counts = np.isfinite(t)
        u = lines.feet + np.where(counts, t, 0) * lines.direction
        if len(self.bundles) == 1:
            return u, counts
        betas = self._betas[:, lines.cases]
        depths = np.array([dot(point[:, lines.cases], u) for point in self._points]) / betas - betas
        # Of two that are equally deep, the first.
        ranks = np.argsort(np.argsort(-depths, axis=0, kind="stable"), axis=0)
        own = ranks[lines.bundles, np.arange(len(t))]
        for bundle, rank in zip(self.bundles, ranks, strict=True):
            inside = np.flatnonzero(counts & (rank < own))
            for margin in bundle.margins:
                if inside.size:
                    np.add.at(self.calls, lines.cases[inside], 1)
                    inside = inside[margin.take(lines.cases[inside]).values(u[:, inside, None])[:, 0] <= 0]
            counts[inside] = False
        return u, counts

    def draw(
        self, cases: Integers, count: int, random: np.random.Generator
    ) -> tuple[Floats, Floats, Integers]:
        """As a `Proposal`. A point that does not count is put at the median, which is safe."""
        z, shape = random.standard_normal((self._points.shape[1], 1, count)), (len(cases), count)
        lines, entries, log_weights = self.drawn(cases, z, random)
        u, counts = self.beyond(lines, entries, random)
        log_weights = np.where(counts, log_weights, 0).reshape(shape)
        return (u * counts).reshape(-1, *shape), log_weights, lines.bundles.reshape(shape)


def sample_lines(problem: Problem, bundles: Sequence[Bundle], effort: Effort, most: int) -> MixtureEstimate:
    """On at `most` so many lines, as far as the effort allows. Its `samples` are all the calls on them."""
    budget = min(max(most, effort.min_samples, FIRST_LINES), effort.budget(2**62) // _CALLS_A_LINE)
    lines = Lines(bundles, effort)
    sampled = sample(problem, lines, effort, budget, FIRST_LINES, lines.log_of_a_plane)
    return replace(sampled, samples=sampled.samples + lines.calls)
