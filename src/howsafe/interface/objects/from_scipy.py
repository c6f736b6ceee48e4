"""A frozen SciPy distribution as a variable's table, or else as an OpenTURNS distribution."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from howsafe.errors import InputError


def _shifted(dist: str, *shapes: str, **fixed: float) -> Callable[..., dict[str, Any]]:
    def table(loc: float, scale: float, *given: float) -> dict[str, Any]:
        return {"dist": dist, "loc": loc, "scale": scale, **dict(zip(shapes, given, strict=True)), **fixed}

    return table


def _normal(loc: float, scale: float, a: float = -np.inf, b: float = np.inf) -> dict[str, Any]:
    """SciPy gives the limits of a truncated normal in standard deviations from loc."""
    limits = {end: loc + scale * z for end, z in (("lower", a), ("upper", b)) if np.isfinite(z)}
    return {"dist": "normal", "mean": loc, "std": scale, **limits}


def _within(dist: str, loc: float, scale: float, **fields: float) -> dict[str, Any]:
    return {"dist": dist, "lower": loc, "upper": loc + scale, **fields}


_GEV, _GAMMA, _STUDENT = _shifted("gev", "shape"), _shifted("gamma", "shape"), _shifted("student", "nu")
_PARETO = _shifted("generalised_pareto", "shape")
# By SciPy's name: the table from loc, scale and the shapes in SciPy's order.
_TABLES: dict[str, Callable[..., dict[str, Any]]] = {
    "norm": _normal,
    "truncnorm": _normal,
    "halfnorm": lambda loc, scale: _normal(loc, scale, 0),
    "lognorm": lambda loc, scale, s: {"dist": "lognormal", "median": loc + scale, "sigma_log": s, "loc": loc},
    "gumbel_r": _shifted("gumbel"),
    "gumbel_l": _shifted("gumbel_min"),
    # SciPy's shape has the opposite sign to that of the literature on extremes.
    "genextreme": lambda loc, scale, c: _GEV(loc, scale, -c),
    "weibull_max": lambda loc, scale, c: _GEV(loc - scale, scale / c, -1 / c),
    "genpareto": _PARETO,
    "pareto": lambda loc, scale, b: _PARETO(loc + scale, scale / b, 1 / b),
    "weibull_min": _shifted("weibull", "shape"),
    "invweibull": _shifted("frechet", "shape"),
    "gamma": _GAMMA,
    "erlang": _GAMMA,
    "chi2": lambda loc, scale, df: _GAMMA(loc, 2 * scale, df / 2),
    "expon": _shifted("exponential"),
    "rayleigh": _shifted("rayleigh"),
    "t": _STUDENT,
    "cauchy": _shifted("student", nu=1),
    "halfcauchy": lambda loc, scale: {**_STUDENT(loc, scale, 1), "lower": loc},
    "logistic": lambda loc, scale: {"dist": "openturns", "name": "Logistic", "parameters": [loc, scale]},
    "laplace": lambda loc, scale: {"dist": "openturns", "name": "Laplace", "parameters": [loc, 1 / scale]},
    "beta": lambda loc, scale, a, b: _within("beta", loc, scale, alpha=a, beta=b),
    "uniform": lambda loc, scale: _within("uniform", loc, scale),
    "triang": lambda loc, scale, c: _within("triangular", loc, scale, mode=loc + c * scale),
}
_COUNTS: dict[str, Callable[..., dict[str, Any]]] = {
    "poisson": lambda mu: {"dist": "poisson", "mean": mu},
    "nbinom": lambda n, p: {"dist": "negative_binomial", "n": n, "p": p},
    "bernoulli": lambda p: {"dist": "bernoulli", "p": p},
    "binom": lambda n, p: {"dist": "binomial", "n": n, "p": p},
}


def entry(frozen: Any) -> Any:
    if isinstance(frozen, stats.rv_continuous | stats.rv_discrete) and frozen.shapes is None:
        is_family = frozen is getattr(stats, frozen.name, None)
        frozen = frozen if is_family else frozen()  # such as a histogram, which has no parameters to give
    if type(frozen) is getattr(stats, "Normal", None):
        frozen = stats.norm(frozen.mu, frozen.sigma)
    family = getattr(frozen, "dist", frozen)
    if family is frozen or not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError(
            f"this {type(frozen).__name__} is no frozen SciPy distribution of one variable; "
            "give one with its parameters, such as scipy.stats.norm(38, 5)"
        )
    loc, scale, shapes = _parameters(frozen)
    # A user's own subclass may have the name of one of SciPy's.
    is_scipys = type(family).__module__.startswith("scipy.")
    name = family.name if is_scipys and hasattr(stats, family.name) else ""
    if name in _TABLES:
        table = _TABLES[name](loc, scale, *shapes)
        return {x: y for x, y in table.items() if (x, y) != ("loc", 0) or family.a != 0}
    if name in _COUNTS and loc == 0:
        return _COUNTS[name](*shapes)
    if isinstance(family, stats.rv_discrete):
        raise InputError(
            f"SciPy's {family.name} is no count that a study knows; "
            f"choose from {', '.join(_COUNTS)}, and add a shift in a formula"
        )
    return _wrapped(frozen)


def _parameters(frozen: Any) -> tuple[float, float, list[float]]:
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
    for name, value in given.items():
        if hasattr(value, "units") or np.ndim(value):
            raise InputError(
                f"{name} of SciPy's {frozen.dist.name} must be one plain number; give a distribution for "
                'each variable, and its unit beside it: {"dist": distribution, "unit": "MPa"}'
            )
    if np.isnan(frozen.support()).any():
        listed = ", ".join(f"{name} = {given[name]:g}" for name in names)
        raise InputError(f"SciPy's {frozen.dist.name} is not defined for {listed}; correct them")
    *shapes, loc, scale = (float(given[name]) for name in names)
    return loc, scale, shapes


def _wrapped(frozen: Any) -> Any:
    import openturns as ot

    class Wrapped(ot.SciPyDistribution):
        """OpenTURNS' own wrapper takes an upper quantile at 1 - p, which has lost its digits."""

        def computeQuantile(self, probability: Any, tail: bool = False) -> Any:
            return [float(frozen.isf(probability) if tail else frozen.ppf(probability))]

        def computeScalarQuantile(self, probability: Any, tail: bool = False) -> float:
            return self.computeQuantile(probability, tail)[0]

        def computeComplementaryCDF(self, x: Any) -> float:
            return float(frozen.sf(x[0]))

    return ot.Distribution(Wrapped(frozen))
