"""Between normal scores and values, by an OpenTURNS distribution's own functions."""

from typing import Any

import numpy as np
from scipy import special

from howsafe.distributions import quantiles
from howsafe.numerics import bisect

# Out to this score, a probability of 1e-12, the distribution function of every class holds three figures.
TRUSTED = 7.0
# A quantile whose own score is further off than this is found again.
_MISS = 1e-3
# The bracket for that reaches out to sinh(2^7), or 1e55, standard deviations.
_DOUBLINGS = 7
# Where the density of a tail is taken: in lengths of its last unit of score, or shares of the way to its end.
_OUTWARDS, _TOWARDS_A_LIMIT = np.append(0, np.geomspace(1e-2, 1e8, 1500)), np.geomspace(1, 1e-30, 1500)
# A value that has been through a unit and back may lie so far below the step that it stands on.
_ROUNDING = 1e-14


def _of_points(distribution: Any, x: Any) -> Any:
    if not np.size(x):
        return x
    # An infinite or undefined point can stall OpenTURNS.
    column = np.where(np.isfinite(x), x, 0).reshape(-1, 1)
    below, above = distribution.computeCDF(column), distribution.computeComplementaryCDF(column)
    found = quantiles.score(np.ravel(below).clip(0), np.ravel(above).clip(0)).reshape(np.shape(x))
    return np.where(np.isfinite(x), found, x)


def _steps(distribution: Any) -> tuple[Any, Any]:
    """The values of a discrete distribution, and the scores at which it passes from each to the next."""
    support = np.sort(np.ravel(distribution.getSupport()))
    return support, _of_points(distribution, support[:-1])


def scores(distribution: Any, x: Any) -> Any:
    if not distribution.isDiscrete():
        return _of_points(distribution, x)
    support, edges = _steps(distribution)
    reached = np.searchsorted(support - _ROUNDING * np.abs(support), x, side="right")
    return np.where(np.isnan(x), np.nan, np.concatenate([[-np.inf], edges, [np.inf]])[reached])


def values(distribution: Any, u: Any) -> Any:
    if distribution.isDiscrete():  # OpenTURNS' quantiles from the upper tail are a step too low
        support, edges = _steps(distribution)
        return np.where(np.isnan(u), np.nan, support[np.searchsorted(edges, u)])

    def tail(upper: bool) -> Any:
        return lambda p: np.ravel(distribution.computeQuantile(p, upper)) if p.size else p

    return quantiles.from_tails(u, tail(False), tail(True))


def extended(distribution: Any, u: Any) -> Any:
    """Checked values out to the trusted score, and beyond it those of the integrated density."""
    if distribution.isDiscrete():
        return values(distribution, u)
    x = _checked(distribution, np.clip(u, -TRUSTED, TRUSTED))
    for side in (-1, 1):
        if (far := side * u > TRUSTED).any():
            x[far] = np.interp(side * u[far], *_tail(distribution, side))
    return x


@np.errstate(all="ignore")
def _tail(distribution: Any, side: int) -> tuple[Any, Any]:
    """Scores from the trusted one outwards, and their values. The density holds where probabilities fail."""
    (before, start), box = (
        _checked(distribution, side * np.array([TRUSTED - 1, TRUSTED])),
        distribution.getRange(),
    )
    end = (box.getLowerBound() if side < 0 else box.getUpperBound())[0]
    is_finite = (box.getFiniteLowerBound() if side < 0 else box.getFiniteUpperBound())[0]
    if is_finite and side * (end - start) >= 0 and abs(end) < 1e100:
        x = end + (start - end) * _TOWARDS_A_LIMIT
    else:
        x = start + (start - before) * _OUTWARDS
    logs = np.ravel(distribution.computeLogPDF(x[:, None]))
    # The density is taken as exponential between two points.
    drops = np.abs(np.diff(logs))
    strips = np.maximum(logs[:-1], logs[1:]) + np.log(np.abs(np.diff(x)) * special.exprel(-drops))
    beyond = np.logaddexp.accumulate(np.where(np.isfinite(strips), strips, -np.inf)[::-1])[::-1]
    far = -special.ndtri_exp(beyond - beyond[0] + special.log_ndtr(-TRUSTED))
    return np.append(TRUSTED, far[np.isfinite(far)]), np.append(start, x[:-1][np.isfinite(far)])


def _checked(distribution: Any, u: Any) -> Any:
    """OpenTURNS' quantiles where F(x) confirms them, and else the root of F(x) = p. NaN if there is none.

    The class's own range is no safe bracket: it may start inside the distribution, or end at 1e154.
    """
    x = values(distribution, u)
    missed = ~(np.abs(_of_points(distribution, x) - u) <= _MISS) & ~np.isnan(u)
    if missed.any():
        wanted, (centre, spread) = u[missed], _centre_and_spread(distribution)

        def is_beyond(place: Any) -> Any:
            return _of_points(distribution, centre + spread * np.sinh(place)) >= wanted

        ends = np.full((2, wanted.size), [[-1.0], [1.0]])
        for _ in range(_DOUBLINGS):
            ends = np.where([is_beyond(ends[0]), ~is_beyond(ends[1])], 2 * ends, ends)
        below, above = centre + spread * np.sinh(bisect(is_beyond, ends[0], ends[1], 60))
        # The way through sinh cannot resolve values near zero, where many distributions begin.
        root = bisect(lambda at: _of_points(distribution, at) >= wanted, below, above, 60)[1]
        x[missed] = np.where(~is_beyond(ends[0]) & is_beyond(ends[1]), root, np.nan)
    return x


def _centre_and_spread(distribution: Any) -> tuple[float, float]:
    low, middle, high = values(distribution, np.array([-1.0, 0.0, 1.0]))
    return middle, (high - low) / 2 or abs(middle) or 1.0
