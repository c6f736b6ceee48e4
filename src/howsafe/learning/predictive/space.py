"""Priors and posteriors as one density, on coordinates in which their draws are about standard normal."""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from howsafe.arrays import Floats
from howsafe.learning.density import Peak
from howsafe.learning.draws import Draws
from howsafe.solvers.sampling.low_rank_mixture import LowRankMixture, Normal, fit_mixture
from howsafe.solvers.variance.moments import sobol_normals
from howsafe.solvers.weights import effective_size

# Points of the density alone, for its integral: the first sample, the most, and the error to stop at.
_FIRST_POINTS, _MOST_POINTS, _INTEGRAL_ERROR = 2**12, 2**16, 0.004
# How much wider than the draws the samples are that look for the tail. The widest passes ten standard
# deviations once in fifty.
_WIDTHS = (1.6, 2.8, 5.0)
# How much wider than each of several peaks its own samples are: for its body, and for its tail.
_PEAK_WIDTHS = (1.2, 4.0)


@dataclass(frozen=True)
class _Factor:
    """Parameters that are independent of all others: their draws, and the density and values at any point."""

    points: Floats
    density: Callable[[Floats], tuple[Floats, Mapping[str, Floats]]]
    peaks: Sequence[Peak] = ()


class ParameterSpace:
    """It is not `exact` for a posterior of the user's own, whose density is only guessed from its draws."""

    def __init__(self, draws: Draws, names: Sequence[str]) -> None:
        self.names, self.draws = tuple(names), draws
        known = [each for each in draws.densities if {*each.names} & {*names}]
        self._factors = [_Factor(each.points, each, each.peaks) for each in known]
        given = [x for x in names if x in draws.learned and not any(x in each.names for each in known)]
        self.exact, self.has_peaks = not given, any(each.peaks for each in known)
        self._factors += [_normal_like({name: draws.learned[name] for name in given})] if given else []
        self._unlearned = [name for name in names if name not in draws.learned]
        self._factors += [
            _Factor(draws.scores[x][None], functools.partial(_score, x)) for x in self._unlearned
        ]
        points = np.vstack([each.points for each in self._factors])
        self._centre = points.mean(axis=1, keepdims=True)
        self._root = np.linalg.cholesky(
            np.atleast_2d(np.cov(points)) + 1e-12 * np.diag(points.var(axis=1) + 1e-200)
        )
        self.points = np.linalg.solve(self._root, points - self._centre)

    def at(self, points: Floats) -> tuple[Floats, Draws]:
        """The log of the density over that of the standard normal, but for a constant; and the values."""
        ends = np.cumsum([len(each.points) for each in self._factors])[:-1]
        logs = 0.5 * (points**2).sum(axis=0)
        values: dict[str, Floats] = {}
        for factor, part in zip(
            self._factors, np.split(self._centre + self._root @ points, ends), strict=True
        ):
            log_density, own = factor.density(part)
            logs, values = logs + log_density, {**values, **own}
        scores = {name: values.pop(name) for name in self._unlearned}
        return logs, Draws(points.shape[1], values, scores)

    @functools.cached_property
    def bulk(self) -> LowRankMixture:
        """Fitted to the draws, with a wider copy of each part. Several peaks share half of it evenly."""
        count = self.points.shape[1]
        fitted = fit_mixture(self.points, np.ones(count), count / 4, 4, np.random.default_rng(0))
        parts = [*fitted.parts, *(part.widened() for part in fitted.parts)]
        shares, peaks = np.append(0.7 * fitted.weights, 0.3 * fitted.weights), list(self._on_peaks())
        even = np.ones(len(peaks)) / len(peaks)
        return LowRankMixture([*parts, *peaks], np.append(shares / 2, even / 2) if peaks else shares)

    def _on_peaks(self) -> Iterator[Normal]:
        """Each on one peak of a factor, and like the draws in all other factors."""
        start, inverse = 0, np.linalg.inv(self._root)
        for factor in self._factors:
            own, start = slice(start, start + len(factor.points)), start + len(factor.points)
            for (centre, axes), width in itertools.product(factor.peaks, _PEAK_WIDTHS):
                offset, spread = (
                    np.zeros(len(inverse)),
                    np.hstack([self._root, np.zeros((len(inverse), len(centre)))]),
                )
                offset[own], spread[own] = centre - self._centre[own, 0], 0
                spread[own, len(inverse) :] = width * np.array(axes)
                directions, lengths, _ = np.linalg.svd(inverse @ spread)
                yield Normal(inverse @ offset, 1.0, directions, lengths**2)

    @functools.cached_property
    def wide(self) -> LowRankMixture:
        """Widened along the named parameters alone, for the others only add scatter to the weights."""
        values = [{**self.draws.scores, **self.draws.learned}[name] for name in self.names]
        ranks = np.argsort(np.argsort(values, axis=1), axis=1)
        slopes = self.points @ ndtri((ranks.T + 0.5) / ranks.shape[1])
        axes = np.linalg.svd(slopes, full_matrices=False)[0]
        origin = np.zeros(len(axes))
        parts = [Normal(origin, 1.2, axes, np.full(axes.shape[1], width**2)) for width in _WIDTHS]
        return LowRankMixture(parts, np.full(len(parts), 1 / len(parts)))

    def evenly(self, count: int, random: np.random.Generator) -> tuple[Draws, Floats]:
        """About so many Sobol' points, half like the draws and half wide, and their weights."""
        parts, shares = [*self.bulk.parts, *self.wide.parts], np.append(self.bulk.weights, self.wide.weights)
        sizes = 2 ** np.log2(1 + count * shares / shares.sum()).round().astype(int)
        points = np.hstack(
            [
                x.from_standard(sobol_normals(len(self.points), n, random))
                for x, n in zip(parts, sizes, strict=True)
            ]
        )
        logs, draws = self.at(points)
        weights = softmax(logs + LowRankMixture(parts, sizes.astype(float)).memberships(points)[1])
        return draws.take(np.flatnonzero(weights > 0)), weights[weights > 0]

    @functools.cached_property
    def log_integral(self) -> tuple[float, float]:
        """Of the density, which is the constant that `at` leaves out; and its error."""
        random, logs = np.random.default_rng(1), np.empty(0)
        mixture = LowRankMixture(
            [*self.bulk.parts, *self.wide.parts], np.append(self.bulk.weights, 0.02 * self.wide.weights)
        )
        while True:
            points = mixture.draw(max(len(logs), _FIRST_POINTS), random)
            logs = np.append(logs, self.at(points)[0] + mixture.memberships(points)[1])
            error = np.sqrt(max(1 / effective_size(np.exp(logs - logs.max())) - 1 / len(logs), 0))
            if error < _INTEGRAL_ERROR or len(logs) >= _MOST_POINTS:
                return float(logsumexp(logs) - np.log(len(logs))), float(error)

    @functools.cached_property
    def least_drawn(self) -> float:
        """The logarithm of the density below which the draws have only a few points."""
        points = self.points[:, :: max(1, self.points.shape[1] // 1000)]
        logs = np.sort(self.at(points)[0] - 0.5 * (points**2).sum(axis=0))
        return float(logs[min(1, len(logs) - 1)])


def _score(name: str, points: Floats) -> tuple[Floats, dict[str, Floats]]:
    return -0.5 * points[0] ** 2, {name: points[0]}


def _normal_like(draws: Mapping[str, Floats]) -> _Factor:
    """A normal density with the draws' moments; in the log of what is positive and leans to the right."""
    logged = [bool(x.min() > 0 and x.mean() > np.median(x)) for x in draws.values()]
    points = np.array([np.log(x) if log else x for x, log in zip(draws.values(), logged, strict=True)])
    precision = np.linalg.pinv(np.atleast_2d(np.cov(points)))
    return _Factor(points, functools.partial(_normal, list(draws), logged, points.mean(axis=1), precision))


def _normal(
    names: list[str], logged: list[bool], mean: Floats, precision: Floats, points: Floats
) -> tuple[Floats, dict[str, Floats]]:
    offsets = points - mean[:, None]
    values = {name: np.exp(x) if log else x for name, x, log in zip(names, points, logged, strict=True)}
    return -0.5 * (offsets * (precision @ offsets)).sum(axis=0), values
