"""The study's families in PyMC: its own distributions where it has them, and else their textbook formulas.

A variable is loc + scale * z. With y = log(1 + shape * z) / shape, the standard forms that PyMC lacks are
(Coles 2001, chapters 3 and 4):

    gev                  F = exp(-exp(-y))          gumbel_min    S = exp(-exp(z))
    generalised_pareto   S = exp(-y)                rayleigh      S = exp(-z^2 / 2)
    frechet              F = exp(-z^-shape)
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from howsafe.distributions.marginals import Marginal

# Stands for the logarithm of zero, since the gradient of a difference of two infinities is undefined.
LOG_ZERO = np.float64(-1e30)

# PyMC's class, and its arguments from loc, scale and the shapes.
NATIVE: dict[str, tuple[Any, Callable[..., dict[str, Any]]]] = {
    "normal": (pm.Normal, lambda loc, scale: {"mu": loc, "sigma": scale}),
    "lognormal": (pm.LogNormal, lambda _, scale, sigma: {"mu": pt.log(scale), "sigma": sigma}),
    "gumbel": (pm.Gumbel, lambda loc, scale: {"mu": loc, "beta": scale}),
    "student": (pm.StudentT, lambda loc, scale, nu: {"nu": nu, "mu": loc, "sigma": scale}),
    "gamma": (pm.Gamma, lambda _, scale, shape: {"alpha": shape, "beta": 1 / scale}),
    "weibull": (pm.Weibull, lambda _, scale, shape: {"alpha": shape, "beta": scale}),
    "exponential": (pm.Exponential, lambda _, scale: {"lam": 1 / scale}),
    "beta": (pm.Beta, lambda _, __, a, b: {"alpha": a, "beta": b}),
    "uniform": (pm.Uniform, lambda loc, scale: {"lower": loc, "upper": loc + scale}),
    "triangular": (
        pm.Triangular,
        lambda loc, scale, mode: {"lower": loc, "c": loc + mode * scale, "upper": loc + scale},
    ),
    "poisson": (pm.Poisson, lambda _, __, mean: {"mu": mean}),
    "negative_binomial": (pm.NegativeBinomial, lambda _, __, n, p: {"n": n, "p": p}),
    "bernoulli": (pm.Bernoulli, lambda _, __, n, p: {"p": p}),
    "binomial": (pm.Binomial, lambda _, __, n, p: {"n": pt.cast(n, "int64"), "p": p}),
}
ZERO_INFLATED = {
    "poisson": pm.ZeroInflatedPoisson,
    "negative_binomial": pm.ZeroInflatedNegativeBinomial,
    "binomial": pm.ZeroInflatedBinomial,
}
WITH_TWO_ENDS = ("beta", "uniform", "triangular", "bernoulli", "binomial")


def is_native(marginal: Marginal) -> bool:
    """Whether PyMC has the family with this loc and scale. Its positive families cannot be shifted."""
    family = marginal.family.name
    if family in ("lognormal", "gamma", "weibull", "exponential", "beta") and marginal.loc.value != 0:
        return False
    return family in NATIVE and (family != "beta" or marginal.scale.value == 1)


class Logs(NamedTuple):
    """The logarithms of the density or the probability of x, of P(X <= x), and of P(X > x)."""

    pdf: Any
    cdf: Any
    sf: Any

    def unless(self, is_below: Any, is_above: Any) -> "Logs":
        """With the values that hold below and above the support."""
        return Logs(
            pt.switch(is_below | is_above, LOG_ZERO, self.pdf),
            pt.switch(is_below, LOG_ZERO, pt.switch(is_above, 0.0, self.cdf)),
            pt.switch(is_below, 0.0, pt.switch(is_above, LOG_ZERO, self.sf)),
        )


def complement(log_probability: Any) -> Any:
    return pt.log1mexp(pt.minimum(log_probability, np.float64(-1e-300)))


def between(start: Logs, end: Logs) -> Any:
    """log P(start < X <= end), from the tail in which the difference keeps its digits."""
    return pt.switch(
        start.sf < end.cdf,
        start.sf + complement(end.sf - start.sf),
        end.cdf + complement(start.cdf - end.cdf),
    )


def _from_cdf(pdf: Any, cdf: Any) -> Logs:
    return Logs(pdf, cdf, complement(cdf))


def _from_sf(pdf: Any, sf: Any) -> Logs:
    return Logs(pdf, complement(sf), sf)


def _reduced(z: Any, shape: Any) -> Any:
    is_flat = pt.abs(shape) < 1e-8
    return pt.switch(is_flat, z * (1 - shape * z / 2), pt.log1p(shape * z) / pt.switch(is_flat, 1.0, shape))


def _gev(z: Any, shape: Any) -> Logs:
    y = _reduced(z, shape)
    return _from_cdf(-(1 + shape) * y - pt.exp(-y), -pt.exp(-y))


_WRITTEN_OUT: dict[str, Callable[..., Logs]] = {
    "gev": _gev,
    "generalised_pareto": lambda z, shape: _from_sf(-(1 + shape) * _reduced(z, shape), -_reduced(z, shape)),
    "frechet": lambda z, k: _from_cdf(pt.log(k) - (k + 1) * pt.log(z) - z**-k, -(z**-k)),
    "weibull": lambda z, k: _from_sf(pt.log(k) + (k - 1) * pt.log(z) - z**k, -(z**k)),
    "gumbel_min": lambda z: _from_sf(z - pt.exp(z), -pt.exp(z)),
    "rayleigh": lambda z: _from_sf(pt.log(z) - z**2 / 2, -(z**2) / 2),
    "exponential": lambda z: _from_sf(-z, -z),
}


def _log(probability: Any) -> Any:
    return pt.log(pt.maximum(probability, np.float64(1e-300)))


def _normal_sf(z: Any) -> Any:
    return pm.logcdf(pm.Normal.dist(), -z, warn_rvs=False)


# The upper tails, where 1 - F would round to zero too soon.
_UPPER_TAILS: dict[str, Callable[..., Any]] = {
    "normal": _normal_sf,
    "lognormal": lambda z, sigma: _normal_sf(pt.log(z) / sigma),
    "gamma": lambda z, shape: _log(pt.gammaincc(shape, z)),
    "beta": lambda z, a, b: _log(pt.betainc(b, a, 1 - z)),
    "poisson": lambda k, mean: _log(pt.gammainc(k + 1, mean)),
    "negative_binomial": lambda k, n, p: _log(pt.betainc(k + 1, n, 1 - p)),
}


def standard_logs(family: str, z: Any, *shapes: Any) -> Logs:
    """Of the standard form, at values inside its support."""
    if family in _WRITTEN_OUT:
        return _WRITTEN_OUT[family](z, *shapes)
    kind, arguments = NATIVE[family]
    standard = kind.dist(**arguments(np.float64(0), np.float64(1), *shapes))
    value = pt.cast(z, standard.dtype)
    pdf, cdf = (log(standard, value, warn_rvs=False) for log in (pm.logp, pm.logcdf))
    cdf = pt.maximum(cdf, LOG_ZERO)
    return Logs(pdf, cdf, _UPPER_TAILS[family](z, *shapes)) if family in _UPPER_TAILS else _from_cdf(pdf, cdf)
