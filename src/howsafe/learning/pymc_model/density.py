"""The density of a variable that PyMC has no class for, to give to `pm.CustomDist`.

    cut to [a, b]         F(x) = (G(x) - G(a)) / (G(b) - G(a))
    with extra zeros      F(x) = p0 [x >= 0] + (1 - p0) G(x)
    the greatest of n     F(x) = G(x)^n

Each step takes the one before it as G, and the first takes the family.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from howsafe.distributions.families import Family
from howsafe.formulas.graph import symbol
from howsafe.learning.pymc_model.families import LOG_ZERO, Logs, between, complement, standard_logs
from howsafe.learning.tensors import tensors

_NEVER = pt.as_tensor(np.array(False))
_BEFORE, _AFTER = Logs(LOG_ZERO, LOG_ZERO, np.float64(0)), Logs(LOG_ZERO, np.float64(0), LOG_ZERO)


@dataclass(frozen=True)
class Density:
    """`fields` are tensors under the names of a marginal's attributes; the shapes are shape0 and shape1."""

    family: Family
    fields: Mapping[str, Any]

    @property
    def shapes(self) -> list[Any]:
        return [field for name, field in self.fields.items() if name.startswith("shape")]

    def limits(self) -> tuple[Any, Any]:
        """The least and the greatest value, or None. Those that follow from a shape are left out."""
        loc, scale = self.fields["loc"], self.fields["scale"]
        lowers = [self.fields.get("lower"), loc if self.family.least == 0 else None]
        uppers = [self.fields.get("upper"), loc + scale if self.family.greatest == 1 else None]
        lower, upper = ([end for end in ends if end is not None] for ends in (lowers, uppers))
        return (
            functools.reduce(pt.maximum, lower) if lower else None,
            functools.reduce(pt.minimum, upper) if upper else None,
        )

    def landmark(self, score: Any) -> Any:
        """Roughly the family's quantile at normal scores, by a formula that needs no iteration."""
        name, shapes = self.family.name, self.shapes
        if name == "gamma":
            z = shapes[0] * pt.exp(score / pt.sqrt(shapes[0]))
        elif name == "beta":
            z = pt.sigmoid(pt.log(shapes[0] / shapes[1]) + score * pt.sqrt(1 / shapes[0] + 1 / shapes[1]))
        elif name == "student":
            z = np.sinh(score)
        else:
            given = {f"shape{index}": shape for index, shape in enumerate(shapes)}
            (z,) = tensors(
                [self.family.quantile(symbol(":"), *map(symbol, given))], {**given, ":": np.float64(score)}
            )
        return self.fields["loc"] + self.fields["scale"] * z

    def logs(self, x: Any) -> Logs:
        found = self._greatest(x)
        if "maximum_of" not in self.fields:
            return found
        if self.family.discrete:
            return found._replace(pdf=between(self._greatest(x - 1), found))
        if "zero_share" in self.fields:
            step = between(self._greatest(0 * x - 1e-200), self._greatest(0 * x))
            return found._replace(pdf=pt.switch(pt.eq(x, 0), step, found.pdf))
        return found

    def _greatest(self, x: Any) -> Logs:
        one, n = self._with_zeros(x), self.fields.get("maximum_of")
        if n is None:
            return one
        cdf = pt.switch(one.sf < one.cdf, complement(one.sf), one.cdf)
        pdf = pt.switch(one.pdf > LOG_ZERO / 2, pt.log(n) + (n - 1) * cdf + one.pdf, LOG_ZERO)
        return Logs(pdf, n * cdf, complement(n * cdf))

    def _with_zeros(self, x: Any) -> Logs:
        found, share = self._truncated(x), self.fields.get("zero_share")
        if share is None:
            return found
        zero = pt.maximum(pt.log(share), LOG_ZERO)
        pdf, cdf, sf = (pt.log1p(-share) + each for each in found)
        return Logs(
            pt.switch(pt.eq(x, 0), _log_add(zero, pdf) if self.family.discrete else zero, pdf),
            pt.switch(x >= 0, _log_add(zero, cdf), cdf),
            pt.switch(x >= 0, sf, _log_add(zero, sf)),
        )

    def _truncated(self, x: Any) -> Logs:
        found, lower, upper = self._family(x), self.fields.get("lower"), self.fields.get("upper")
        if lower is None and upper is None:
            return found
        start, end = _BEFORE, _AFTER
        if lower is not None:
            start = self._family(pt.ceil(lower) - 1 if self.family.discrete else lower)
        if upper is not None:
            end = self._family(pt.floor(upper) if self.family.discrete else upper)
        kept = between(start, end)
        inside = Logs(found.pdf - kept, between(start, found) - kept, between(found, end) - kept)
        inside = Logs(*(pt.switch(kept > LOG_ZERO / 2, each, LOG_ZERO) for each in inside))
        return inside.unless(_NEVER if lower is None else x < lower, _NEVER if upper is None else x > upper)

    def _family(self, x: Any) -> Logs:
        name, shapes, scale = self.family.name, self.shapes, self.fields["scale"]
        z = x if self.family.discrete else (x - self.fields["loc"]) / scale
        is_below = is_above = _NEVER
        if self.family.least == 0:
            has_start = self.family.discrete or name in ("exponential", "generalised_pareto", "uniform")
            is_below = z < 0 if has_start else z <= 0
        if self.family.greatest == 1:
            is_above = z > 1 if name == "uniform" else z >= 1
        if name in ("bernoulli", "binomial"):
            is_above = z > shapes[0]
        if is_bent := name in ("gev", "generalised_pareto"):
            is_beyond = shapes[0] * z <= -1
            is_below, is_above = is_below | (is_beyond & (z < 0)), is_beyond & (z > 0)
        # An undefined gradient would pass through the switch, so a value inside stands in for one outside.
        z = pt.switch(is_below | is_above, 0.0 if is_bent or self.family.discrete else 0.5, z)
        found = standard_logs(name, z, *shapes)
        return found._replace(pdf=found.pdf - pt.log(scale)).unless(is_below, is_above)


def _log_add(a: Any, b: Any) -> Any:
    return pt.maximum(a, b) + pt.log1p(pt.exp(-pt.abs(a - b)))
