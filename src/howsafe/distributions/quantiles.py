"""Operations between a normal score and the standard form of a family without a closed-form quantile.

Each works from the nearer tail, so that it stays accurate where 1 - p rounds to 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from howsafe.formulas import interval_arithmetic
from howsafe.formulas.operations import ROOT_TWO_PI, define, equal, exp, gammaln, log, log1p
from howsafe.numerics import bisect

# Out to this score, a probability of 1e-138, the product or ratio of two probabilities is still a number.
FARTHEST = 25.0
held = define("held_score", lambda z: np.clip(z, -FARTHEST, FARTHEST), lambda y, z: (equal(y, z),))


def from_tails(u: Any, below: Callable[..., Any], above: Callable[..., Any], *parameters: Any) -> Any:
    """The quantile at Phi(u), from inverses of the lower and the upper tail that take (*parameters, p)."""
    u, *rest = np.broadcast_arrays(u, *parameters)
    x = np.full(u.shape, np.nan)
    for side, inverse in ((u <= 0, below), (u > 0, above)):
        x[side] = inverse(*(parameter[side] for parameter in rest), special.ndtr(-np.abs(u[side])))
    return x


def score(below: Any, above: Any) -> Any:
    """The normal score of a point, from the probabilities below and above it."""
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


def _quantile(name: str, function: Callable[..., Any], log_density: Callable[..., Any] | None) -> Any:
    def partials(x: Any, u: Any, *parameters: Any) -> tuple[Any, ...]:
        slope = exp(-0.5 * u**2 - log_density(x, *parameters)) / ROOT_TWO_PI if log_density else None
        return (slope, *[None] * len(parameters))

    return define(name, function, partials, interval_arithmetic.at_points(function))


def _score(name: str, function: Callable[..., Any], partials: Callable[..., Any] | None = None) -> Any:
    return define(name, function, partials, interval_arithmetic.at_points(function))


def gamma_log_density(x: Any, shape: Any) -> Any:
    return (shape - 1) * log(x) - x - gammaln(shape)


def beta_log_density(x: Any, a: Any, b: Any) -> Any:
    return (a - 1) * log(x) + (b - 1) * log1p(-x) + gammaln(a + b) - gammaln(a) - gammaln(b)


def student_log_density(x: Any, nu: Any) -> Any:
    scale = gammaln((nu + 1) / 2) - gammaln(nu / 2) - 0.5 * log(np.pi * nu)
    return scale - (nu + 1) / 2 * log1p(x**2 / nu)


gamma = _quantile(
    "gamma", lambda u, k: from_tails(u, special.gammaincinv, special.gammainccinv, k), gamma_log_density
)
gamma_score = _score(
    "gamma_score",
    lambda x, k: score(special.gammainc(k, np.maximum(x, 0)), special.gammaincc(k, np.maximum(x, 0))),
)
beta = _quantile(
    "beta", lambda u, a, b: from_tails(u, special.betaincinv, special.betainccinv, a, b), beta_log_density
)
beta_score = _score(
    "beta_score",
    lambda x, a, b: score(special.betainc(a, b, np.clip(x, 0, 1)), special.betaincc(a, b, np.clip(x, 0, 1))),
)
student = _quantile(
    "student",
    lambda u, nu: np.copysign(special.stdtrit(nu, special.ndtr(-np.abs(u))), u),
    student_log_density,
)
student_score = _score(
    "student_score",
    lambda x, nu: score(special.stdtr(nu, x), special.stdtr(nu, -x)),
    lambda z, x, nu: (exp(0.5 * z**2 + student_log_density(x, nu)) * ROOT_TWO_PI, None),
)


def _poisson_score(count: Any, mean: Any) -> Any:
    k = np.floor(count) + 1
    return np.where(k < 1, -np.inf, score(special.gammaincc(k, mean), special.gammainc(k, mean)))


def _negative_binomial_score(count: Any, n: Any, p: Any) -> Any:
    """The tail beyond the mean is mostly the lesser, and the other is worked out only where it is not."""
    k, n, p = np.broadcast_arrays(np.floor(count) + 1, n, p)

    def tail(is_upper: Any, k: Any, n: Any, p: Any) -> Any:
        return special.betainc(
            np.where(is_upper, k, n), np.where(is_upper, n, k), np.where(is_upper, 1 - p, p)
        )

    is_upper = np.array(k * p > n * (1 - p))
    lesser = np.array(tail(is_upper, k, n, p))
    other = lesser > 0.5
    is_upper ^= other
    lesser[other] = tail(is_upper[other], k[other], n[other], p[other])
    return np.where(k < 1, -np.inf, np.where(is_upper, -1, 1) * special.ndtri(lesser))


def _binomial_score(count: Any, n: Any, p: Any) -> Any:
    k = np.floor(count) + 1
    inside = score(special.betaincc(k, n - k + 1, p), special.betainc(k, n - k + 1, p))
    return np.where(k < 1, -np.inf, np.where(k > n, np.inf, inside))


def _least_count(score_of: Callable[..., Any], u: Any, *parameters: Any) -> Any:
    """The least count whose score reaches u."""
    u = np.minimum(u, 37.0)
    known = ~np.isnan(u + sum(parameters))
    top = np.ones(np.broadcast(*parameters).shape)
    highest = np.max(u, where=~np.isnan(u), initial=0)
    while (short := (score_of(top, *parameters) < highest) & (top < 2.0**52)).any():
        top = np.where(short, 2 * top, top)
    if top.sum() < 3 * known.size and top.size < known.size / 16:  # a table for each set of parameters
        sets = np.broadcast_to(np.arange(top.size).reshape(top.shape), known.shape).ravel()
        order, scores = np.argsort(sets, kind="stable"), np.broadcast_to(u, known.shape).ravel()
        counts, flat = np.empty(known.size), [np.broadcast_to(each, top.shape).ravel() for each in parameters]
        for index, points in enumerate(order.reshape(top.size, -1)):
            table = score_of(np.arange(top.flat[index] + 1), *(each[index] for each in flat))
            counts[points] = np.searchsorted(table, scores[points])
        return np.where(known, counts.reshape(known.shape), np.nan)
    u, above, *rest = (each[known] for each in np.broadcast_arrays(u, top, *parameters))
    below = np.full(above.shape, -1.0)
    while (left := np.flatnonzero(above - below > 1)).size:
        # The middle in logarithms, since most counts are far below the greatest.
        middle = np.sqrt(below[left] + 2) * np.sqrt(above[left] + 2) - 2
        middle = np.clip(np.round(middle), below[left] + 1, above[left] - 1)
        reached = score_of(middle, *(each[left] for each in rest)) >= u[left]
        above[left[reached]], below[left[~reached]] = middle[reached], middle[~reached]
    counts = np.full(known.shape, np.nan)
    counts[known] = above
    return counts


poisson = _quantile("poisson", lambda u, mean: _least_count(_poisson_score, u, mean), None)
poisson_score = _score("poisson_score", _poisson_score)
negative_binomial = _quantile(
    "negative_binomial", lambda u, n, p: _least_count(_negative_binomial_score, u, n, p), None
)
negative_binomial_score = _score("negative_binomial_score", _negative_binomial_score)
binomial = _quantile("binomial", lambda u, n, p: _least_count(_binomial_score, u, n, p), None)
binomial_score = _score("binomial_score", _binomial_score)


def _log_mass(lower: Any, upper: Any) -> Any:
    """log(Phi(upper) - Phi(lower)), from the tail that the two are nearer to."""
    flip = lower > -upper
    near, far = (special.log_ndtr(np.where(flip, -a, b)) for a, b in ((lower, upper), (upper, lower)))
    return near + np.log1p(-np.exp(far - near))


def _truncated(u: Any, lower: Any, upper: Any) -> Any:
    """The score of the whole distribution at the score u of its part between two scores."""
    mass = _log_mass(lower, upper)
    below = np.logaddexp(special.log_ndtr(lower), special.log_ndtr(u) + mass)
    above = np.logaddexp(special.log_ndtr(-upper), special.log_ndtr(-u) + mass)
    return np.clip(np.copysign(special.ndtri_exp(np.minimum(below, above)), below - above), lower, upper)


log_mass = define("log_mass", _log_mass, None, interval_arithmetic.exact(_log_mass))
truncated = define(
    "truncated",
    _truncated,
    lambda z, u, lower, upper: (exp(0.5 * (z**2 - u**2) + log_mass(lower, upper)), None, None),
)


def _extreme_value_index(cov: Any, side: Any) -> Any:
    """The t with Gamma(1 + 2t) / Gamma(1 + t)^2 = 1 + cov^2: 1/shape of a Weibull, -1/shape of a Fréchet."""
    wanted = np.log1p(cov**2)
    near, far = np.zeros_like(wanted), np.where(side > 0, 200.0, -0.5) + np.zeros_like(wanted)
    far = bisect(
        lambda t: ~(special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t) < wanted), near, far, 70
    )[1]
    return np.where(np.isnan(wanted), np.nan, far)


extreme_value_index = define("extreme_value_index", _extreme_value_index, None)
