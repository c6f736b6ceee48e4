"""The logarithms of both tails of each standard distribution, log F(z) and log S(z), in PyTensor.

A truncated or censored likelihood divides by a tail's probability. Taken as 1 - F(z), that rounds to zero
below 1e-16, and the likelihood gets a false peak there. So each tail has a formula of its own. Where even
the incomplete gamma and beta functions underflow, the first terms of their continued fractions take over
(Abramowitz and Stegun 1964, 6.5.29, 6.5.31 and 26.5.8).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

# Stands for the logarithm of zero, where the difference of two of them must not be NaN.
NEVER = np.float64(-1e300)
# Below this, an incomplete gamma or beta function is about to lose its digits.
_UNDERFLOW = 1e-250
_LOG_HALF = np.log(0.5)


class Tails(NamedTuple):
    """The logarithms of the probabilities up to a value, and above it."""

    below: Any
    above: Any

    @property
    def mirrored(self) -> "Tails":
        return Tails(self.above, self.below)

    def where(self, condition: Any, other: "Tails") -> "Tails":
        """These tails where the condition holds, and the others elsewhere."""
        return Tails(*(pt.switch(condition, a, b) for a, b in zip(self, other, strict=True)))


BEFORE_ALL = Tails(np.float64(-np.inf), np.float64(0))
AFTER_ALL = BEFORE_ALL.mirrored


def log_complement(log_probability: Any) -> Any:
    return pt.log1mexp(pt.minimum(log_probability, -1e-300))


def log_between(start: Tails, end: Tails) -> Any:
    """The probability between two values, as a difference within the tail that they lie in."""
    if start is BEFORE_ALL or end is AFTER_ALL:
        return end.below if start is BEFORE_ALL else start.above
    is_upper = start.above < _LOG_HALF
    greater, lesser = pt.switch(is_upper, start.above, end.below), pt.switch(is_upper, end.above, start.below)
    return greater + log_complement(pt.maximum(lesser, NEVER) - pt.maximum(greater, NEVER))


def log_ndtr(z: Any) -> Any:
    """PyMC's own takes the root of 2 in single precision."""
    x = z / np.sqrt(2)
    return pt.switch(z < -1, pt.log(pt.erfcx(-x) / 2) - x**2, pt.log1p(-pt.erfc(x) / 2))


def normal(z: Any) -> Tails:
    return Tails(log_ndtr(z), log_ndtr(-z))


def exponential(z: Any) -> Tails:
    return Tails(log_complement(-z), -z)


def gumbel(z: Any) -> Tails:
    return Tails(-pt.exp(-z), pt.switch(z > 30, -z, log_complement(-pt.exp(-z))))


def _log_or(probability: Any, far_out: Any) -> Any:
    return pt.switch(probability > _UNDERFLOW, pt.log(pt.maximum(probability, _UNDERFLOW)), far_out)


def gamma(z: Any, shape: Any) -> Tails:
    front = shape * pt.log(z) - z - pt.gammaln(shape)
    below = front - pt.log(shape - shape * z / (shape + 1))
    above = front - pt.log(z + 1 - shape - (1 - shape) / (z + 3 - shape))
    return Tails(_log_or(pt.gammainc(shape, z), below), _log_or(pt.gammaincc(shape, z), above))


def _log_incomplete_beta(a: Any, b: Any, x: Any, rest: Any) -> Any:
    """`rest` is 1 - x, which the caller may know more exactly."""
    front = a * pt.log(x) + b * pt.log(rest) + pt.gammaln(a + b) - pt.gammaln(a + 1) - pt.gammaln(b)
    return _log_or(pt.betainc(a, b, x), front - pt.log1p(-(a + b) * x / (a + 1)))


def beta(z: Any, a: Any, b: Any) -> Tails:
    return Tails(_log_incomplete_beta(a, b, z, 1 - z), _log_incomplete_beta(b, a, 1 - z, z))


def student(z: Any, nu: Any) -> Tails:
    square = z**2 + 1e-14 * nu  # at zero, the slope of the incomplete beta function is infinite
    outer = _LOG_HALF + _log_incomplete_beta(nu / 2, 0.5, nu / (nu + square), square / (nu + square))
    tails = Tails(log_complement(outer), outer)
    return tails.where(z > 0, tails.mirrored)


def triangular(z: Any, mode: Any) -> Tails:
    rising = (z < mode) | (mode >= 1)
    outer = pt.log(pt.switch(rising, z, 1 - z) ** 2 / pt.switch(rising, mode, 1 - mode))
    tails = Tails(outer, log_complement(outer))
    return tails.where(rising, tails.mirrored)


def poisson(count: Any, mean: Any) -> Tails:
    return BEFORE_ALL.where(count < 0, gamma(mean, pt.maximum(count, 0) + 1).mirrored)


def negative_binomial(count: Any, n: Any, p: Any) -> Tails:
    return BEFORE_ALL.where(count < 0, beta(p, n, pt.maximum(count, 0) + 1))


def binomial(count: Any, n: Any, p: Any) -> Tails:
    inside = pt.clip(count, 0, n - 1)
    return BEFORE_ALL.where(count < 0, AFTER_ALL.where(count >= n, beta(p, inside + 1, n - inside).mirrored))


# By family, for those that are no change of variable from a Gumbel or an exponential distribution.
TAILS: dict[str, Callable[..., Tails]] = {
    "normal": normal,
    "lognormal": lambda z, sigma: normal(pt.log(z) / sigma),
    "gumbel": gumbel,
    "gamma": gamma,
    "beta": beta,
    "uniform": lambda z: Tails(pt.log(z), pt.log1p(-z)),
    "triangular": triangular,
    "exponential": exponential,
    "rayleigh": lambda z: exponential(z**2 / 2),
    "student": student,
    "poisson": poisson,
    "negative_binomial": negative_binomial,
    "bernoulli": binomial,
    "binomial": binomial,
}
