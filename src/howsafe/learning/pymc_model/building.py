"""Builds the `pm.Model` of priors and observations, in SI."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from howsafe.distributions.marginals import Marginal
from howsafe.formulas.graph import constant, evaluate, substituted, symbol
from howsafe.learning.measured import Measured, own_name, seen_by, unknowns_of
from howsafe.learning.pymc_model.variables import add_observed, add_prior, add_reference_prior
from howsafe.learning.tensors import on_arrays
from howsafe.model.inputs import Prior
from howsafe.model.model import Model


def build(
    model: Model, observed: Sequence[Measured], starts: Mapping[str, float], others: Sequence[str] = ()
) -> Any:
    """`starts` are values of the priors that the data allow. `others` are priors to add without data."""
    coords: dict[str, Any] = {f"{each.name}_row": np.arange(len(each.values)) for each in observed}
    coords |= {f"{each.name}_group": list(each.group_names) for each in observed if each.varying}
    values: dict[str, Any] = {}
    unknowns = unknowns_of(observed, model)
    with pm.Model(coords=coords) as built:
        for unknown in unknowns:
            name, marginal = unknown.name, _with_numbers(unknown.marginal, model.fixed)
            if marginal.improper:
                values[name] = _reference_prior(name, marginal, starts)
            else:
                dims = f"{unknown.measured.name}_group" if unknown.groups else None
                values[name] = add_prior(name, marginal, seen_by(unknown.measured, values), dims)
        can_start = not observed or _can_start(built, model, observed)
        for measured in observed:
            _add_rows(measured, model, values)
        predicted = {x: each for each in observed if each.predict is not None for x in each.varying}
        for name in (each for each in others if each not in values):
            if (of := predicted.get(name)) is not None:
                values[name] = pm.Deterministic(name, values[own_name(name, of)][of.predict])
            elif isinstance(given := model.inputs[name], Prior):
                values[name] = add_prior(name, _with_numbers(given.marginal, model.fixed), values)
    # Only where they are needed, since PyMC's tools that copy a model refuse one with initial values.
    if not can_start:
        for unknown in unknowns:
            built.set_initval(values[unknown.name], np.full(unknown.groups or (), starts[unknown.prior]))
    return built


def observed_name(measured: Measured, model: Model) -> str:
    """PyMC has one set of names for priors and data, and a study has two."""
    return (
        f"{measured.name}_observed" if isinstance(model.inputs.get(measured.name), Prior) else measured.name
    )


def _with_numbers(marginal: Marginal, fixed: Mapping[str, float]) -> Marginal:
    return marginal.substituted({symbol(name): constant(value) for name, value in fixed.items()})


def _reference_prior(name: str, marginal: Marginal, starts: Mapping[str, float]) -> Any:
    logarithmic = marginal.family.name == "lognormal"
    middle, width = (marginal.scale, marginal.shapes[0]) if logarithmic else (marginal.loc, marginal.scale)
    return add_reference_prior(
        name, float(evaluate(middle, starts)), float(evaluate(width, starts)), logarithmic
    )


def _add_rows(measured: Measured, model: Model, priors: Mapping[str, Any]) -> None:
    rows, values = f"{measured.name}_row", seen_by(measured, priors)
    values |= {name: values[name][measured.groups] for name in measured.varying}
    for name, column in measured.covariates.items():
        values[name] = pm.Data(f"{measured.name}_{name}", column, dims=rows)
    fixed = {name: value for name, value in model.fixed.items() if name not in measured.covariates}
    numbers = {symbol(name): constant(value) for name, value in fixed.items()}
    error = None if measured.error is None else substituted([measured.error], numbers)[0]
    with_numbers = replace(measured, marginal=measured.marginal.substituted(numbers), error=error)
    add_observed(observed_name(measured, model), with_numbers, values, rows)


def _can_start(built: Any, model: Model, observed: Sequence[Measured]) -> bool:
    """Whether the priors and the data allow the point that PyMC would start at. `built` has only priors."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        point = built.initial_point(0)
    outputs = [built.logp(), *built.replace_rvs_by_values(built.free_RVs)]
    with np.errstate(all="ignore"):
        logp, *found = on_arrays(built.value_vars, outputs)(*(point[x.name] for x in built.value_vars))
    values = model.fixed | {variable.name: x for variable, x in zip(built.free_RVs, found, strict=True)}
    return bool(np.isfinite(logp)) and all(_allows(each, seen_by(each, values)) for each in observed)


def _allows(measured: Measured, values: Mapping[str, Any]) -> bool:
    """Whether the distribution has some probability up to each row's greatest value, and from its least."""
    marginal, (least, greatest) = measured.marginal, measured.limits
    given = {**values, **{x: values[x][measured.groups] for x in measured.varying}, **measured.covariates}
    if not np.all(evaluate(marginal.possible, given) == 1):
        return False
    if measured.error is not None:
        return bool(np.all(evaluate(measured.error, given) > 0))
    before = least - (1 if marginal.family.discrete else 1e-200)
    below, up_to = (evaluate(marginal.log_cdf(symbol(":")), {**given, ":": x}) for x in (before, greatest))
    return bool(np.all(((below < 0) | np.isinf(least)) & ((up_to > -np.inf) | np.isinf(greatest))))
