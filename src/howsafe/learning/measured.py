"""Measured values of a variable, and whether anything can be learned from them."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.distributions.families import FAMILIES
from howsafe.distributions.marginals import Marginal
from howsafe.distributions.pboxes import Band
from howsafe.errors import InputError, at, nearest, shown
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, Program, constant, is_result, ordered, symbols
from howsafe.formulas.interpolation import polyline_of
from howsafe.model.inputs import Fixed, Prior
from howsafe.model.model import Model
from howsafe.model.scope import Scope

# Families whose density at their least value is zero or infinite.
OPEN_AT_THE_START = ("lognormal", "weibull", "frechet", "gamma", "beta", "rayleigh")
# The nodes of the quadrature over a measurement's error.
ERROR_NODES = 64

# Operations that quantiles bring into a variable's fields, and that the sampler cannot differentiate.
_IMPLICIT = {"root", "truncated", "ndtri_exp", "gamma", "beta", "student"}
_IMPLICIT |= {"poisson", "binomial", "negative_binomial"}


@dataclass(frozen=True)
class Measured:
    """Rows of one variable in SI. `sides` is 1 or -1 where the truth lies above or below the value.

    A truth above the value is at most its ceiling, which is infinite unless the row is an interval.
    """

    name: str
    variable: str
    marginal: Marginal
    values: Floats
    sides: Integers
    ceilings: Floats
    error: Node | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    groups: Integers | None = None
    group_names: Sequence[str] = ()
    varying: Sequence[str] = ()
    predict: int | None = None
    weight: float = 1.0
    warnings: Sequence[str] = ()
    error_nodes: int = ERROR_NODES

    @property
    def has_integrated_error(self) -> bool:
        """A normal error simply adds to the variance of a normal variable. Any other needs a quadrature."""
        return self.error is not None and (self.marginal.family.name != "normal" or self.marginal.is_changed)

    @property
    def formulas(self) -> list[Node]:
        return [*self.marginal.formulas, *([] if self.error is None else [self.error])]

    @property
    def limits(self) -> Floats:
        """The least and the greatest that each truth may be, as (2, rows)."""
        least = np.where(self.sides < 0, -np.inf, self.values)
        return np.array([least, np.where(self.sides > 0, self.ceilings, self.values)])

    @property
    def recorded(self) -> Floats:
        """One value for each row: the exact one, the limit of a censored one, or an interval's middle."""
        values = np.where(np.isfinite(self.ceilings), (self.values + self.ceilings) / 2, self.values)
        if not self.marginal.family.discrete:
            return values
        return np.where((self.sides > 0) & np.isinf(self.ceilings), np.ceil(values), np.floor(values))

    @property
    def censoring(self) -> tuple[Floats, Floats]:
        """The least and the greatest value that each row could have recorded, as `pm.Censored` takes them."""
        is_above = (self.sides > 0) & np.isinf(self.ceilings)
        return np.where(self.sides < 0, self.recorded, -np.inf), np.where(is_above, self.recorded, np.inf)

    @property
    def table(self) -> Floats:
        """(side, value, ceiling, group, *covariates) for each row."""
        groups = np.zeros(len(self.values)) if self.groups is None else self.groups
        return np.column_stack([self.sides, self.values, self.ceilings, groups, *self.covariates.values()])

    def distinct_rows(self) -> tuple[Floats, Integers]:
        """Those of `table`, and how often each occurs: head counts repeat a lot."""
        return np.unique(self.table, axis=0, return_counts=True)


@dataclass(frozen=True)
class Unknown:
    """A variable of the posterior: a prior, or its value in each of so many `groups` of an observation."""

    name: str
    prior: str
    marginal: Marginal
    measured: Measured
    groups: int | None = None


def own_name(parameter: str, measured: Measured) -> str:
    """The name in the posterior of a parameter's value in each group."""
    return f"{parameter}_by_{measured.name}"


def priors_of(measured: Measured, model: Model) -> list[str]:
    """The priors that the rows bear on, each after those in its fields."""
    names = [name for name in model.inputs_of(*measured.formulas) if isinstance(model.inputs[name], Prior)]
    return model.in_order(names)


def unknowns_of(observed: Sequence[Measured], model: Model) -> list[Unknown]:
    """Each after those in its fields."""
    found: dict[str, Unknown] = {}
    for measured in observed:
        for prior in priors_of(measured, model):
            given, varies = model.inputs[prior], prior in measured.varying
            assert isinstance(given, Prior)
            name, groups = (own_name(prior, measured), len(measured.group_names)) if varies else (prior, None)
            found.setdefault(name, Unknown(name, prior, given.marginal, measured, groups))
    return list(found.values())


def places_of(unknowns: Sequence[Unknown]) -> dict[str, slice]:
    """Where the coordinates of each are in a point of the posterior."""
    ends = np.cumsum([0, *(unknown.groups or 1 for unknown in unknowns)]).tolist()
    return {unknown.name: slice(*ends[i : i + 2]) for i, unknown in enumerate(unknowns)}


def seen_by(measured: Measured, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values, with the groups' own in place of what varies by group."""
    own = {name: values[key] for name in measured.varying if (key := own_name(name, measured)) in values}
    return {**values, **own}


def check_learnable(measured: Measured, scope: Scope) -> None:
    model, priors = scope.model, priors_of(measured, scope.model)
    scope.refuse_random(measured.formulas, "a measured variable")
    if not priors:
        raise InputError(
            f"there is nothing to learn of the population of {measured.variable}. For a reading on this very "
            f'structure, write measured = "{measured.variable}" with value and error. For a sample of other '
            'specimens or years, give a field a prior, as in mean = { prior = { dist = "normal", ... } }'
        )
    marginals = {name: given.marginal for name in priors if isinstance(given := model.inputs[name], Prior)}
    for name in model.inputs_of(*measured.formulas):
        if name in scope.wanted or (
            not isinstance(model.inputs[name], Fixed | Prior) and name not in measured.covariates
        ):
            raise InputError(
                f"one posterior is sampled, so {name} must be one number here; fix it, or give it a prior"
            )
    for name, marginal in {measured.variable: measured.marginal, **marginals}.items():
        _check_form(name, marginal, model, is_prior=name in marginals)
    with at("varying"):
        for name in measured.varying:
            if name not in priors:
                raise InputError(
                    f"{shown(name)} is no prior behind {measured.variable}; {nearest(name, priors)}"
                )
        for name in marginals.keys() - measured.varying:
            if varying := sorted(symbols(*marginals[name].formulas) & set(measured.varying)):
                raise InputError(
                    f"the prior of {name} uses {varying[0]}, so it varies too; add it to the list"
                )


def learnable_priors(model: Model) -> list[str]:
    """Those that observations could bear on, each after those in its fields."""
    found: list[str] = []
    for name in model.in_order([x for x, given in model.inputs.items() if isinstance(given, Prior)]):
        given = model.inputs[name]
        if isinstance(given, Prior) and symbols(*given.marginal.formulas) <= {*model.fixed, *found}:
            with contextlib.suppress(InputError):
                _check_form(name, given.marginal, model, is_prior=True)
                found += [name] * (not any(map(is_result, ordered(given.marginal.formulas))))
    return found


def _check_form(name: str, marginal: Marginal, model: Model, is_prior: bool) -> None:
    if marginal.family.name not in FAMILIES or isinstance(marginal, Band):
        raise InputError(
            f"{name} must be one of the study format's own families to be learned, and no table, pbox "
            "or class of OpenTURNS; give it such a dist"
        )
    if is_prior and (marginal.has_steps or marginal.family.name == "fixed"):
        raise InputError(f"the prior of {name} must be continuous to be learned; choose another family")
    results = [node for node in ordered(marginal.formulas) if is_result(node)]
    if not symbols(*results) <= model.fixed.keys():
        raise InputError(
            f"{name} uses a result that itself rests on a prior; to be learned, it needs one number"
        )
    operations = {node.operation for node in ordered(marginal.formulas, results)}
    own = ordered([marginal.loc, marginal.scale, *marginal.shapes], results)
    if any(x.operation and x.operation.name.partition(":")[0] in _IMPLICIT for x in own):
        raise InputError(
            f"{name} is given by a quantile that has no closed form, and so no gradient to sample by; "
            "to learn it, give its mean, or characteristic with bias"
        )
    if any(each and ":" in each.name and not polyline_of(each) for each in operations):
        raise InputError(
            f"{name} calls a function of your own, which has no gradient to sample by; use a formula"
        )


def check_support(measured: Measured, scope: Scope, like: Term) -> None:
    """Refuse a value that no values of the priors could explain."""
    marginal, family, (least, greatest) = measured.marginal, measured.marginal.family, measured.limits
    if measured.error is not None:
        return
    top = (
        marginal.shapes[0]
        if family.name in ("bernoulli", "binomial")
        else marginal.loc + marginal.scale * family.greatest
    )
    limits = [marginal.loc if family.least == 0 else None, marginal.lower, top, marginal.upper]
    fixed = {name: value for name, value in scope.model.fixed.items() if name not in measured.covariates}
    nodes = [x if x is not None and symbols(x) <= fixed.keys() else constant(np.nan) for x in limits]
    start, lower, end, upper = Program(nodes)(fixed)
    values, is_open = measured.values, family.name in OPEN_AT_THE_START
    bad = (
        (greatest < start)
        | (is_open & (greatest == start))
        | (greatest < lower)
        | (least > end)
        | (least > upper)
    )
    bad |= family.discrete & (np.ceil(least) > greatest)
    if marginal.zero_share is not None:
        bad &= (least > 0) | (greatest < 0)
    if bad.any():
        value = f"{values[bad][0] / like.shown_in.factor:g} {like.shown_in.text}".strip()
        raise InputError(
            f"{value} is not a value that {measured.variable}, a {marginal.family.name} variable, can take "
            f"({bad.sum()} of {len(values)} values); correct the data, or choose another family"
        )
