"""What was learned, as the installed ArviZ expects it: an InferenceData before 1.0, and then a DataTree."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from howsafe.arrays import Floats
from howsafe.errors import InputError
from howsafe.execution.library_caches import use_writable_caches
from howsafe.learning.measured import Measured
from howsafe.learning.own.trace import SI_FACTOR
from howsafe.learning.pointwise.storing import MOST_ROWS, restored
from howsafe.learning.pointwise.values import log_likelihood, replicates
from howsafe.report.stored import learning_group
from howsafe.study.storing import open_results
from howsafe.version import __version__

_GROUPS = ("posterior", "prior", "sample_stats", "observed_data", "posterior_predictive")


def to_arviz(results: xr.DataTree | str | os.PathLike[str]) -> Any:
    """The posterior of a run, or of the folder that holds one, for ArviZ and in the study's units.

    It has the sampler's statistics, and for each row of the observations a replicate and the log-likelihood
    at each draw. A density is per unit of the variable, so compare only studies that use the same unit.
    """
    tree = open_results(results) if isinstance(results, str | os.PathLike) else results
    if not isinstance(tree, xr.DataTree) or "study" not in tree.attrs:
        raise InputError("to_arviz needs all that howsafe.run gave, or the folder that it was stored in")
    groups = {name: group for name in _GROUPS if (group := learning_group(tree, name)) is not None}
    if "posterior" not in groups:
        raise InputError(
            "these results have no draws, since no analysis rests on a prior; give a parameter one"
        )
    use_writable_caches()
    # A reference prior has no draws.
    groups["prior"] = groups["prior"][[name for name, x in groups["prior"].items() if x.notnull().any()]]
    if "observed_data" in groups:
        groups |= _of_all_rows(tree, groups["posterior"], groups["observed_data"])
    attrs = {"inference_library": "howsafe", "inference_library_version": __version__}
    converted = {name: _in_own_units(x).assign_attrs(attrs) for name, x in groups.items() if x.data_vars}
    import arviz

    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**converted)
    return xr.DataTree.from_dict(converted)


def _of_all_rows(tree: xr.DataTree, posterior: xr.Dataset, observed: xr.Dataset) -> dict[str, xr.Dataset]:
    """The run's own check has only some draws and some rows. Nothing is replaced unless all can be."""
    stored = learning_group(tree, "likelihood")
    if lacking := [str(name) for name in observed if stored is None or name not in stored]:
        cause = "an earlier release stored them" if stored is None else f"it has over {MOST_ROWS:,} rows"
        remedy = "run the study again" if stored is None else "select fewer to compare models"
        warnings.warn(
            f"these results have no log-likelihood of {lacking[0]}: {cause}; {remedy}", stacklevel=3
        )
        return {"observed_data": observed.reset_coords(drop=True)}
    assert stored is not None
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    draws = {str(name): x.values.reshape(shape[0] * shape[1], -1) for name, x in posterior.items()}
    random = np.random.default_rng([int(tree.attrs["seed"]), 10])
    groups: dict[str, dict[str, Any]] = {}
    for name, rows in stored.items():
        measured = restored(rows)
        if measured.weight < 1:
            warnings.warn(
                f"the rows of {name} are a correlated series, so each log-likelihood has the weight "
                f"{measured.weight:.3g}; loo then ranks models, but understates the error of a difference",
                stacklevel=3,
            )
        for group, arrays in _of_rows(measured, draws, observed[name].attrs, random).items():
            for key, (values, attrs) in arrays.items():
                dims = ("chain", "draw", f"{name}_row")[-1 if values.ndim == 1 else 0 :]
                values = values if values.ndim == 1 else values.reshape(*shape, -1)
                coords = {dim: np.arange(size) for dim, size in zip(dims, values.shape, strict=True)}
                groups.setdefault(group, {})[key] = xr.DataArray(values, coords, dims, attrs=attrs)
    return {group: xr.Dataset(variables) for group, variables in groups.items()}


def _of_rows(
    measured: Measured, draws: Mapping[str, Floats], attrs: Mapping[str, Any], random: np.random.Generator
) -> dict[str, dict[str, tuple[Any, Mapping[str, Any]]]]:
    name, marginal = measured.name, measured.marginal
    # A density changes with the unit, and the probability of a censored value, a count or a zero does not.
    is_density = (measured.sides == 0) & (not marginal.family.discrete)
    is_density &= (measured.values != 0) | (marginal.zero_share is None)
    change = measured.weight * is_density * np.log(attrs["display_factor"])
    dtype = int if marginal.family.discrete else float
    return {
        "observed_data": {name: (measured.recorded.astype(dtype), attrs)},
        "posterior_predictive": {name: (replicates(measured, draws, random).astype(dtype), attrs)},
        "log_likelihood": {name: (log_likelihood(measured, draws) + change, {})},
        "constant_data": {f"{name}_censored": (measured.sides, {})} if measured.sides.any() else {},
    }


def _in_own_units(group: xr.Dataset) -> xr.Dataset:
    def converted(array: xr.DataArray) -> xr.DataArray:
        if (factor := array.attrs.get("display_factor")) is None:
            return array.copy()
        values = array.values.copy() if factor == 1 else array.values / factor
        attrs = {"units": array.attrs["display_units"], SI_FACTOR: float(factor)}
        return xr.DataArray(values, array.coords, array.dims, attrs=attrs)

    return xr.Dataset({name: converted(array) for name, array in group.items()})
