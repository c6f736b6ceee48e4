"""Adds one prior, or the rows of one observation, to the PyMC model that is open."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval, Transform

from howsafe.distributions.marginals import Marginal
from howsafe.distributions.quantiles import log_mass
from howsafe.formulas.graph import Node, constant, substituted
from howsafe.learning.measured import Measured
from howsafe.learning.pymc_model.custom import Custom
from howsafe.learning.pymc_model.families import NATIVE, WITH_TWO_ENDS, ZERO_INFLATED, is_native
from howsafe.learning.tensors import tensors


class Standardised(Transform):
    """To (x - loc) / scale, or that of log x, where loc and scale are the distribution's last two parameters.

    PyMC's sampler starts with steps near 1, which suit no strength in pascals. For a group's own value this
    is also the non-centred form, which has no funnel (Papaspiliopoulos, Roberts and Sköld 2007).
    """

    name = "standardised"
    ndim_supp = 0

    def __init__(self, logarithmic: bool = False) -> None:
        self.logarithmic = logarithmic

    def forward(self, value: Any, *inputs: Any) -> Any:
        return ((pt.log(value) if self.logarithmic else value) - inputs[-2]) / inputs[-1]

    def backward(self, value: Any, *inputs: Any) -> Any:
        shifted = inputs[-2] + inputs[-1] * value
        return pt.exp(shifted) if self.logarithmic else shifted

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(inputs[-1]) + (inputs[-2] + inputs[-1] * value if self.logarithmic else 0 * value)


def add_prior(name: str, marginal: Marginal, values: Mapping[str, Any], dims: str | None = None) -> Any:
    fields, family = _fields(marginal, values), marginal.family
    # PyMC's transform for a truncated variable knows its limits, but not where its family starts.
    has_transform = not marginal.is_truncated or family.least < 0 or marginal.lower is not None
    if has_transform and marginal.maximum_of is None and (native := _native(marginal, fields)):
        kind, arguments = native
        if not marginal.is_truncated and family.name in ("normal", "lognormal", "gumbel", "student"):
            arguments["default_transform"] = Standardised(family.name == "lognormal")
        return kind(name, **arguments, dims=dims)
    custom = Custom(family, tuple(fields))
    transform = Standardised()
    if marginal.is_truncated or family.least == 0:
        transform = Interval(bounds_fn=lambda *inputs: custom.density(inputs).limits())
    return _custom(name, custom, fields, dims=dims, default_transform=transform)


def add_reference_prior(name: str, middle: float, width: float, logarithmic: bool) -> Any:
    """Level in the value or in its logarithm. Unlike `pm.Flat`, it starts where the data lie."""

    def random(*_: Any, **__: Any) -> None:
        raise NotImplementedError(f"{name} has a reference prior, which has no draws; give it a prior")

    return pm.CustomDist(
        name,
        np.float64(np.log(middle) if logarithmic else middle),
        np.float64(width),
        logp=lambda value, *_: -pt.log(value) if logarithmic else pt.zeros_like(value),
        random=random,
        support_point=lambda *_: pt.constant(np.float64(middle)),
        default_transform=Standardised(logarithmic),
        class_name="LogFlat" if logarithmic else "Flat",
    )


def add_observed(name: str, measured: Measured, values: Mapping[str, Any], dims: str) -> Any:
    marginal = measured.marginal
    fields = _fields(marginal, values, measured.error)
    if "error" in fields and marginal.family.name == "normal" and not marginal.is_changed:
        fields["scale"] = pt.sign(fields["scale"]) * pt.sqrt(fields["scale"] ** 2 + fields.pop("error") ** 2)
    dtype = "int64" if marginal.family.discrete else "float64"
    data = {"observed": measured.recorded.astype(dtype), "dims": dims}
    is_plain = measured.weight == 1 and not {"error", "maximum_of"} & fields.keys()
    if is_plain and not np.isfinite(measured.ceilings).any() and (native := _native(marginal, fields)):
        kind, arguments = native
        if not measured.sides.any():
            return kind(name, **arguments, **data)
        # pm.Censored takes both tails of every row, and an empty tail leaves its gradient undefined.
        if marginal.family.name not in WITH_TWO_ENDS and not {"upper", "zero_share"} & fields.keys():
            return pm.Censored(name, kind.dist(**arguments), *measured.censoring, **data)
    return _custom(name, Custom(marginal.family, tuple(fields), measured), fields, dtype=dtype, **data)


def _fields(marginal: Marginal, values: Mapping[str, Any], error: Node | None = None) -> dict[str, Any]:
    """As a `Density` takes them, with loc and scale last.

    Where the study's conditions on the fields fail, the scale and the shapes are -1, which PyMC refuses.
    """
    nodes = {f"shape{index}": shape for index, shape in enumerate(marginal.shapes)}
    optional = {x: getattr(marginal, x) for x in ("lower", "upper", "zero_share", "maximum_of")}
    nodes |= {name: node for name, node in (optional | {"error": error}).items() if node is not None}
    nodes |= {"loc": marginal.loc, "scale": marginal.scale}
    # Limits that leave nothing of the distribution show in the density itself.
    mass = {log_mass(*marginal.limit_scores()): constant(0)} if marginal.is_truncated else {}
    (possible,) = substituted([marginal.possible if error is None else marginal.possible * (error > 0)], mass)
    *built, holds = tensors([*nodes.values(), possible], values)
    fields = dict(zip(nodes, built, strict=True))
    if possible.value != 1:
        checked = [name for name in fields if name == "scale" or name.startswith("shape")]
        fields |= {name: pt.switch(pt.eq(holds, 1), fields[name], np.float64(-1)) for name in checked}
    return fields


def _native(marginal: Marginal, fields: Mapping[str, Any]) -> tuple[Any, dict[str, Any]] | None:
    """PyMC's own class and its arguments, if it has one for the family with its limits and zeros."""
    family = marginal.family
    if not is_native(marginal):
        return None
    kind, arguments_of = NATIVE[family.name]
    shapes = [field for name, field in fields.items() if name.startswith("shape")]
    arguments = arguments_of(fields["loc"], fields["scale"], *shapes)
    if "zero_share" in fields:
        if marginal.is_truncated or family.name not in ZERO_INFLATED:
            return None
        return ZERO_INFLATED[family.name], {"psi": 1 - fields["zero_share"], **arguments}
    if not marginal.is_truncated:
        return kind, arguments
    # pm.Truncated has no gradient where a limit lies outside the support.
    may_be_outside = family.least == 0 and marginal.lower is not None and not (marginal.lower.value or 0) > 0
    if may_be_outside or family.name in WITH_TWO_ENDS:
        return None
    lower, upper = fields.get("lower"), fields.get("upper")
    if family.discrete:
        lower, upper = (x if x is None else whole(x) for x, whole in ((lower, pt.ceil), (upper, pt.floor)))
    return pm.Truncated, {"dist": kind.dist(**arguments), "lower": lower, "upper": upper}


def _custom(name: str, custom: Custom, fields: Mapping[str, Any], **options: Any) -> Any:
    return pm.CustomDist(
        name,
        *fields.values(),
        logp=custom.logp,
        random=custom.random,
        support_point=custom.support_point,
        class_name=custom.family.name.title().replace("_", "").replace("Gev", "GEV"),
        **options,
    )
