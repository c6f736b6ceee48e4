"""Reads what a results tree says of itself."""

import functools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from howsafe.display import Display
from howsafe.status import Status

# Along these lie samples for the plots alone. They are no results, and only results.nc has them.
_PLOT_DIMENSIONS = ("slice_x", "slice_y", "slice_axis", "trace_step")
# LifeOptions for at each cell of a table.
_parsed = functools.lru_cache(Display.from_text)


def analyses(tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """The groups that are analyses, in the study's order."""
    return {name: tree[name].to_dataset() for name in json.loads(tree.attrs["study"])["analyses"]}


def learning_group(tree: xr.DataTree, name: str) -> xr.Dataset | None:
    """A group such as "posterior", under its other name where an analysis has taken that one."""
    name = f"{name}_samples" if name in analyses(tree) else name
    return tree[name].to_dataset() if name in tree.children else None


def sections(tree: xr.DataTree) -> list[tuple[str, xr.Dataset]]:
    """What is shown: the analyses, and then what was learned, if anything."""
    learned = learning_group(tree, "learning")
    return [*analyses(tree).items(), *([] if learned is None else [("parameters", learned)])]


def warnings_of(group: xr.Dataset | xr.DataTree) -> list[str]:
    return json.loads(group.attrs["warnings"])


def slips_of(dataset: xr.Dataset) -> list[str]:
    """The warnings that say the question looks like a slip. The group of what was learned has none."""
    return json.loads(dataset.attrs.get("slips", "[]"))


def sweeps_of(dataset: xr.Dataset) -> list[str]:
    return json.loads(dataset.attrs["sweeps"])


def display_of(dataset: xr.Dataset) -> Display:
    return _parsed(dataset.attrs["display"])


def leading(dataset: xr.Dataset) -> list[str]:
    """The results that are shown first, then the headlines, and the other factors of a calibration."""
    names = [str(name) for name in dataset.data_vars]
    headlines = [name for name in names if dataset[name].attrs.get("role") == "headline"]
    factors = [name for name in names if dataset[name].attrs["long_name"].startswith("calibrated")]
    return list(dict.fromkeys([*filter(display_of(dataset).emphasis.is_first, names), *headlines, *factors]))


def recorded(tree: xr.DataTree, name: str) -> Any:
    """A part of the record of the run, such as "study", "names" or "versions"."""
    return json.loads(tree.attrs.get(name, "{}"))


def without_plot_data(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.drop_dims(
        [dim for dim in _PLOT_DIMENSIONS if dim not in sweeps_of(dataset)], errors="ignore"
    )


def worst_status(tree: xr.DataTree) -> Status:
    return max(Status[dataset.attrs["status"].upper()] for dataset in analyses(tree).values())


def label_dimension(array: xr.DataArray) -> str | None:
    """The dimension along which a result's unit changes, if it does."""
    if array.attrs.get("units") != "by label":
        return None
    return next(str(dim) for dim in array.dims if f"{dim}_units" in array.coords)


def in_display_units(array: xr.DataArray) -> tuple[xr.DataArray, str]:
    """The values in the user's unit, and that unit; "" where each label has its own."""
    if dim := label_dimension(array):
        return array / array[f"{dim}_display_factor"], ""
    if "display_units" in array.attrs:
        return array / array.attrs["display_factor"], array.attrs["display_units"]
    return array, array.attrs.get("units", "")


def spread(array: xr.DataArray, dims: Sequence[str]) -> np.ndarray:
    """The least and the greatest over every other dimension, of the shape (2, *dims). NaN is passed over."""
    values = array.transpose(*dims, ...).values.astype(float)
    values = values.reshape(*values.shape[: len(dims)], -1)
    return np.stack([end.reduce(values, axis=-1, initial=np.nan) for end in (np.fmin, np.fmax)])


def governing_case(dataset: xr.Dataset) -> tuple[dict[str, int], str]:
    """The case to show where only one can be, by its place along each sweep, and what makes it so."""
    sweeps = sweeps_of(dataset)
    results = dataset.data_vars  # a sweep may have the name of another kind's result
    name, which = display_of(dataset).overview.governing, display_of(dataset).overview.governing_is
    if name not in results or not sweeps:
        return dict.fromkeys(sweeps, 0), "the first"
    values = spread(dataset[name], sweeps)[1]
    if (
        name == "pf"
        and (judged := display_of(dataset).judgement.judged) != "beta"
        and "target_beta" in results
    ):
        values = spread(dataset["target_beta"] - dataset[judged], sweeps)[1]
    elif name == "pf" and "target_pf" in results:
        values = values / spread(dataset["target_pf"], sweeps)[0].clip(1e-300)
    place = np.unravel_index(np.argmax(np.nan_to_num(values, nan=-np.inf)), values.shape)
    return dict(zip(sweeps, map(int, place), strict=True)), which


def axes_of(dataset: xr.Dataset) -> set[str]:
    """The dimensions that are [axes] of the study."""
    return {str(name) for name, each in dataset.coords.items() if each.attrs.get("study_axis")}
