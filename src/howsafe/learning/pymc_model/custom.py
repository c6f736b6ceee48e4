"""The functions that `pm.CustomDist` takes, for a prior or for the rows of an observation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from howsafe.arrays import Floats, Integers
from howsafe.distributions.families import Family
from howsafe.distributions.marginals import Marginal
from howsafe.formulas.graph import evaluate, symbol
from howsafe.learning.measured import Measured
from howsafe.learning.pymc_model import convolution
from howsafe.learning.pymc_model.density import Density
from howsafe.learning.pymc_model.families import LOG_ZERO, between


@dataclass(frozen=True)
class Custom:
    """The parameters of each function are the fields of a `Density`, in the order of `names`."""

    family: Family
    names: Sequence[str]
    measured: Measured | None = None

    def density(self, parameters: Sequence[Any]) -> Density:
        return Density(self.family, dict(zip(self.names, parameters[-len(self.names) :], strict=True)))

    def logp(self, value: Any, *parameters: Any) -> Any:
        density, value = self.density(parameters), pt.cast(value, "float64")
        if self.measured is None:
            found = density.logs(value).pdf
        else:
            found = self.measured.weight * _of_rows(self.measured, density, value)
        return pt.switch((density.fields["scale"] > 0) & (found > LOG_ZERO * 1e-10), found, -np.inf)

    def random(self, *parameters: Floats, rng: np.random.Generator, size: Any = None) -> Floats:
        given = dict(zip(self.names, parameters, strict=True))
        size = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else tuple(size)
        fields: dict[str, Any] = {x: symbol(x) for x in given if x != "error" and not x.startswith("shape")}
        shapes = tuple(symbol(name) for name in given if name.startswith("shape"))
        quantile = Marginal(self.family, shapes=shapes, **fields).quantile(symbol(":"))
        drawn = evaluate(quantile, {**given, ":": rng.standard_normal(size)})
        drawn = np.where(given["scale"] > 0, drawn, np.nan)
        if "error" in given:
            drawn = drawn + given["error"] * rng.standard_normal(size)
        return drawn if self.measured is None else np.clip(drawn, *self.measured.censoring)

    def support_point(self, variable: Any, size: Any, *parameters: Any) -> Any:
        if self.measured is not None:
            return pt.as_tensor(self.measured.recorded).astype(variable.dtype)
        density = self.density(parameters)
        (lower, upper), point = density.limits(), density.landmark(0)
        step = (density.landmark(1) - point) / 2
        if lower is not None and upper is not None:
            point = pt.switch((lower < point) & (point < upper), point, (lower + upper) / 2)
        elif lower is not None:
            point = pt.switch(point > lower, point, lower + step)
        elif upper is not None:
            point = pt.switch(point < upper, point, upper - step)
        return pt.zeros_like(variable) + point


def _of_rows(measured: Measured, density: Density, value: Any) -> Any:
    """Each kind of row is computed apart, since the formula of another kind may be undefined for it."""
    least, greatest = measured.limits
    kinds = np.where(measured.sides == 0, 0, np.isfinite(least) + 2 * np.isfinite(greatest))
    found = pt.zeros(len(kinds))
    for kind in np.unique(kinds):
        rows = np.flatnonzero(kinds == kind)
        own = Density(density.family, {name: _at(field, rows) for name, field in density.fields.items()})
        if kind:
            term = _censored(own, least[rows] if kind & 1 else None, greatest[rows] if kind & 2 else None)
        elif "error" in own.fields:
            term = convolution.log_density(own, value[rows])
        else:
            term = own.logs(value[rows]).pdf
        found = pt.set_subtensor(found[rows], term)
    return found


def _at(field: Any, rows: Integers) -> Any:
    return field if all(field.broadcastable) else field[rows]


def _censored(density: Density, least: Floats | None, greatest: Floats | None) -> Any:
    """Both ends are included, which matters for a count and for an extra zero."""
    if "error" in density.fields:
        ends = (None if end is None else pt.as_tensor(end) for end in (least, greatest))
        return convolution.log_probability(density, *ends)
    discrete, logs = density.family.discrete, []
    if least is not None:
        before = np.ceil(least) - 1 if discrete else np.where(least == 0, -1e-200, least)
        logs.append(density.logs(pt.as_tensor(before)))
    if greatest is not None:
        logs.append(density.logs(pt.as_tensor(np.floor(greatest) if discrete else greatest)))
    return between(*logs) if len(logs) == 2 else logs[0].cdf if least is None else logs[0].sf
