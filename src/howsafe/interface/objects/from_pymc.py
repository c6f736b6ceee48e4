"""A distribution of PyMC, `pm.X.dist(...)`, as a variable's table, by way of the same one of SciPy.

PyMC keeps its parameters in another form than it takes them, and that form has changed between releases. So
each translation is held against PyMC's own density before it is used.
"""

import warnings
from collections.abc import Callable
from importlib import metadata
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph.basic import Constant
from scipy import stats

from howsafe.errors import InputError
from howsafe.interface.objects import from_scipy

# By the name of PyMC's operation, from its parameters as they are stored.
_FROZEN: dict[str, Callable[..., Any]] = {
    "normal": stats.norm,
    "truncated_normal": lambda mu, sigma, a, b: stats.truncnorm(
        (a - mu) / sigma, (b - mu) / sigma, mu, sigma
    ),
    "halfnormal": stats.halfnorm,
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "gumbel": stats.gumbel_r,
    "weibull": lambda alpha, beta: stats.weibull_min(alpha, scale=beta),
    "gamma": lambda alpha, scale: stats.gamma(alpha, scale=scale),
    "exponential": lambda scale: stats.expon(scale=scale),
    "beta": stats.beta,
    "uniform": lambda lower, upper: stats.uniform(lower, upper - lower),
    "triangular": lambda lower, c, upper: stats.triang((c - lower) / (upper - lower), lower, upper - lower),
    "t": stats.t,
    "cauchy": stats.cauchy,
    "halfcauchy": lambda *given: stats.halfcauchy(scale=given[-1]),
    "pareto": lambda alpha, m: stats.pareto(alpha, scale=m),
    "logistic": stats.logistic,
    "laplace": stats.laplace,
    "invgamma": lambda alpha, beta: stats.invgamma(alpha, scale=beta),
    "poisson": stats.poisson,
    "negative_binomial": stats.nbinom,
    "bernoulli": stats.bernoulli,
    "binomial": stats.binom,
}
_REMEDY = 'write it as a table, such as {"dist": "normal", "mean": 38, "std": 5}, or give SciPy\'s'


def entry(variable: Any) -> Any:
    frozen, limits = _translated(variable)
    table = from_scipy.entry(frozen)
    if not limits:
        return table
    if not isinstance(table, dict):
        import openturns as ot

        ends = [limits.get("lower", frozen.ppf(1e-300))], [limits.get("upper", frozen.isf(1e-300))]
        return ot.TruncatedDistribution(table, ot.Interval(*ends))
    if table["dist"] in ("normal", "student"):  # a half-normal, for one, is cut already
        tightest = {"lower": max, "upper": min}
        return table | {end: tightest[end](x, table.get(end, x)) for end, x in limits.items()}
    return table | {"truncate": limits}


def _translated(variable: Any) -> tuple[Any, dict[str, float]]:
    """The SciPy distribution, and the limits that `pm.Truncated` cuts it to."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if variable.owner is None or not hasattr(variable.owner.op, "ndim_supp"):
            raise InputError(f"this expression of PyMC is no distribution; {_REMEDY}")
        if variable.ndim:
            raise InputError("this distribution of PyMC has a shape; give one of single values for each name")
        parent, limits = variable, {}
        if hasattr(variable.owner.op, "base_rv_op"):
            *inputs, lower, upper = variable.owner.inputs
            parent = variable.owner.op.base_rv_op.make_node(*inputs).default_output()
            limits = {"lower": _number(lower), "upper": _number(upper)}
        operation = parent.owner.op
        if operation.name not in _FROZEN:
            raise InputError(
                f"PyMC's {operation.name or operation} is no family that a study knows; {_REMEDY}"
            )
        frozen = _FROZEN[operation.name](*map(_number, operation.dist_params(parent.owner)))
        if not np.isnan(frozen.support()).any():  # SciPy's reader says what is wrong with the parameters
            _check(parent, frozen)
    return frozen, {end: limit for end, limit in limits.items() if np.isfinite(limit)}


def _number(parameter: Any) -> float:
    waiting = [parameter]
    while waiting:
        if (each := waiting.pop()).owner is not None:
            waiting += each.owner.inputs
        elif not isinstance(each, Constant):
            raise InputError(
                "a parameter of this distribution of PyMC is not a fixed number; declare it under "
                "[parameters], and write the distribution as a table that names it"
            )
    return float(parameter.eval())


def _check(variable: Any, frozen: Any) -> None:
    points = frozen.ppf([0.1, 0.4, 0.9])
    ours = frozen.logpmf(points) if hasattr(frozen.dist, "logpmf") else frozen.logpdf(points)
    if not np.allclose(pm.logp(variable, points.astype(variable.dtype)).eval(), ours, rtol=1e-5, atol=1e-4):
        raise InputError(
            f"PyMC {metadata.version('pymc')} keeps the parameters of its {variable.owner.op.name} in a form "
            f"that this release does not know; {_REMEDY}"
        )
