"""A variable's distribution in PyTensor: its log density and its log tails, with the densities of PyMC.

A variable is loc + scale * z for a standard form z. It is then changed in this order:

    truncated to [a, b]     f(x) / (F(b) - F(a))
    with extra zeros        p0 at zero, and (1 - p0) f(x) elsewhere
    the greatest of n       n F(x)^(n - 1) f(x)
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from howsafe.arrays import Floats
from howsafe.distributions.marginals import Marginal
from howsafe.formulas.graph import Node
from howsafe.learning import tails
from howsafe.learning.measured import OPEN_AT_THE_START
from howsafe.learning.tails import AFTER_ALL, BEFORE_ALL, Tails, log_between, log_complement
from howsafe.learning.tensors import tensors


def _gumbel_of_gev(z: Any, shape: Any) -> Any:
    tiny = pt.abs(shape) < 1e-9
    return pt.switch(tiny, z - shape * z**2 / 2, pt.log1p(shape * z) / pt.switch(tiny, 1, shape))


# PyMC's distribution for each standard form.
_STANDARD: dict[str, Callable[..., Any]] = {
    "normal": lambda: pm.Normal.dist(),
    "lognormal": lambda sigma: pm.LogNormal.dist(0, sigma),
    "gumbel": lambda: pm.Gumbel.dist(0, 1),
    "gamma": lambda shape: pm.Gamma.dist(shape, 1),
    "beta": lambda a, b: pm.Beta.dist(a, b),
    "uniform": lambda: pm.Uniform.dist(0, 1),
    "exponential": lambda: pm.Exponential.dist(1),
    "student": lambda nu: pm.StudentT.dist(nu, sigma=1),
    "poisson": lambda mean: pm.Poisson.dist(mean),
    "negative_binomial": lambda n, p: pm.NegativeBinomial.dist(n=n, p=p),
}
# These are a change of variable from a standard Gumbel variable y. Each gives y, and log |dy/dz|.
_AS_GUMBEL: dict[str, Callable[..., tuple[Any, Any]]] = {
    "gumbel_min": lambda z: (-z, 0),
    "weibull": lambda z, shape: (-shape * pt.log(z), pt.log(shape / z)),
    "frechet": lambda z, shape: (shape * pt.log(z), pt.log(shape / z)),
    "gev": lambda z, shape: (_gumbel_of_gev(z, shape), -pt.log1p(shape * z)),
}


def _triangular(z: Any, mode: Any) -> Any:
    rising = (z < mode) | (mode >= 1)
    return pt.log(2 * pt.switch(rising, z, 1 - z) / pt.switch(rising, mode, 1 - mode))


def _binomial(k: Any, n: Any, p: Any) -> Any:
    counted = pt.clip(k, 0, n)
    choices = pt.gammaln(n + 1) - pt.gammaln(counted + 1) - pt.gammaln(n - counted + 1)
    density = choices + counted * pt.log(p) + (n - counted) * pt.log1p(-p)
    return pt.switch(pt.eq(k, counted), density, -np.inf)


# The log density, where PyMC has none that takes tensors of floats.
_WRITTEN_OUT: dict[str, Callable[..., Any]] = {
    "triangular": _triangular,
    "rayleigh": lambda z: pt.log(z) - z**2 / 2,
    "bernoulli": _binomial,
    "binomial": _binomial,
}


def _standard_form(family: str, z: Any, *shapes: Any) -> tuple[Any, Tails]:
    if family in _AS_GUMBEL:
        y, slope = _AS_GUMBEL[family](z, *shapes)
        falls = family in ("gumbel_min", "weibull")
        return slope - y - pt.exp(-y), tails.gumbel(y).mirrored if falls else tails.gumbel(y)
    if family == "generalised_pareto":
        y = _gumbel_of_gev(z, *shapes)
        return -(1 + shapes[0]) * y, tails.exponential(y)
    if family in _WRITTEN_OUT:
        return _WRITTEN_OUT[family](z, *shapes), tails.TAILS[family](z, *shapes)
    return pm.logp(_STANDARD[family](*shapes), z, warn_rvs=False), tails.TAILS[family](z, *shapes)


class Law:
    """A marginal whose fields are tensors."""

    def __init__(self, marginal: Marginal, values: Mapping[str, Any]) -> None:
        def tensor(node: Node | None) -> Any:
            return None if node is None else tensors([node], values)[0]

        self.family, self.discrete = marginal.family.name, marginal.family.discrete
        self.improper = marginal.improper
        self._starts = marginal.family.least == 0 and not self.discrete
        self._ends = marginal.family.greatest == 1
        self.loc, self.scale, *self.shapes = tensors([marginal.loc, marginal.scale, *marginal.shapes], values)
        self.lower, self.upper = tensor(marginal.lower), tensor(marginal.upper)
        self.repetitions, self.zero_share = tensor(marginal.maximum_of), tensor(marginal.zero_share)

    def limits(self) -> tuple[Any, Any]:
        """The least and the greatest value, or None."""
        lower = self.loc if self._starts else None
        upper = self.loc + self.scale if self._ends else None
        if self.lower is not None:
            lower = self.lower if lower is None else pt.maximum(lower, self.lower)
        if self.upper is not None:
            upper = self.upper if upper is None else pt.minimum(upper, self.upper)
        return lower, upper

    def just_below(self, x: Floats) -> Floats:
        """Where the distribution function is the probability of less than x."""
        if self.discrete:
            return np.ceil(x) - 1
        return x if self.zero_share is None else np.where(x == 0, -1e-200, x)

    def logs(self, x: Any) -> tuple[Any, Tails]:
        """The log of the density, or of a count's probability, and the tails at x."""
        density, found = self._with_zeros(x)
        if self.improper:
            return -pt.log(x) if self.family == "lognormal" else 0 * x, found
        return (density, found) if self.repetitions is None else self._greatest(x, density, found)

    def _family(self, x: Any) -> tuple[Any, Tails]:
        z = x if self.discrete else (x - self.loc) / self.scale
        below = above = pt.as_tensor(np.array(False))
        if self._starts:
            below = z <= 0 if self.family in (*OPEN_AT_THE_START, "triangular") else z < 0
            above = z > 1 if self._ends else above
        if has_end := self.family in ("gev", "generalised_pareto"):
            outside = 1 + self.shapes[0] * z <= 0
            below, above = below | (outside & (z < 0)), outside & (z > 0)
        # A harmless value replaces one outside the support, where a gradient of NaN would pass the switch.
        z = pt.switch(below | above, 0.0 if has_end else 0.5, z) if not self.discrete else z
        density, inside = _standard_form(self.family, z, *self.shapes)
        density = pt.switch(below | above, -np.inf, density - pt.log(self.scale))
        return density, BEFORE_ALL.where(below, AFTER_ALL.where(above, inside))

    def _truncated(self, x: Any) -> tuple[Any, Tails]:
        density, found = self._family(x)
        if self.lower is None and self.upper is None:
            return density, found
        start, end = BEFORE_ALL, AFTER_ALL
        if self.lower is not None:
            start = self._family(pt.ceil(self.lower) - 1 if self.discrete else self.lower)[1]
        if self.upper is not None:
            end = self._family(pt.floor(self.upper) if self.discrete else self.upper)[1]
        is_below = x < (-np.inf if self.lower is None else self.lower)
        is_above = x > (np.inf if self.upper is None else self.upper)
        kept = log_between(start, end)
        inside = Tails(log_between(start, found) - kept, log_between(found, end) - kept)
        # Where nothing is kept, the difference would be positive infinity.
        density = pt.switch(is_below | is_above | (kept < tails.NEVER), -np.inf, density - kept)
        return density, BEFORE_ALL.where(is_below, AFTER_ALL.where(is_above, inside))

    def _with_zeros(self, x: Any) -> tuple[Any, Tails]:
        density, (below, above) = self._truncated(x)
        if self.zero_share is None:
            return density, Tails(below, above)
        zero, rest = pt.log(self.zero_share), pt.log1p(-self.zero_share)
        at_zero = pt.logaddexp(zero, rest + density) if self.discrete else zero
        negative = Tails(rest + below, pt.logaddexp(zero, rest + above))
        found = negative.where(x < 0, Tails(pt.logaddexp(zero, rest + below), rest + above))
        return pt.switch(pt.eq(x, 0), at_zero, rest + density), found

    def _greatest(self, x: Any, density: Any, one: Tails) -> tuple[Any, Tails]:
        n = self.repetitions
        cdf = pt.switch(one.above < -1, log_complement(pt.minimum(one.above, -1)), one.below)
        above = pt.switch(one.above < -100, pt.log(n) + one.above, log_complement(n * cdf))
        of_step = n * cdf + log_complement(n * log_complement(density - cdf))
        if self.discrete:
            return pt.switch(density - cdf < -100, pt.log(n) + (n - 1) * cdf + density, of_step), Tails(
                n * cdf, above
            )
        density = pt.log(n) + (n - 1) * cdf + density
        density = density if self.zero_share is None else pt.switch(pt.eq(x, 0), of_step, density)
        return density, Tails(n * cdf, above)
