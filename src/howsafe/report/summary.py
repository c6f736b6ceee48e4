"""An analysis as a few short tables of text, for the terminal and for the page alike."""

import math
from dataclasses import replace

import xarray as xr

from howsafe.report.result_tables import MOST_ACROSS, ResultTables
from howsafe.report.selection import is_diagnostic, shown_groups
from howsafe.report.stored import display_of, sweeps_of, without_plot_data
from howsafe.report.text_table import TextTable
from howsafe.report.words import wording
from howsafe.report.words.wording import name_of


def summary(dataset: xr.Dataset, width: int, brief: bool) -> list[TextTable]:
    """`brief` keeps to what matters most. Columns that matter less are left out beyond `width` letters."""
    dataset = without_plot_data(dataset)
    tables = ResultTables(dataset, width, brief)
    sweeps, found, last = tables.sweeps, list[TextTable](), list[TextTable]()
    for own, names in shown_groups(dataset, brief).items():
        labels = math.prod(dataset.sizes[dim] for dim in own)
        major = [
            x
            for x in names
            if dataset[x].attrs["role"] != "detail" or display_of(dataset).emphasis.is_first(x)
        ]
        if not labels or (own == ("failure_mode",) and labels == 1):
            continue
        if (
            sweeps
            and display_of(dataset).overview.by_label
            and (first := _if_unchanged(dataset, names)) is not None
        ):
            alike = replace(tables, dataset=first)
            found.append(alike.by_rows(names, list(own), spare=brief) if own else alike.listed(names))
            continue
        if copied := [name for name in names if name in display_of(dataset).wording.verbatim]:
            names = [name for name in names if name not in copied]
            last += [tables.to_copy(name) for name in copied]
        if len(own) == 2 and {*names} & {*display_of(dataset).emphasis.on_terminal}:
            found.append(tables.by_rows(names, [*sweeps, *own], spare=False))
        elif not own:
            if major or not (sweeps and brief and found):
                found.append(tables.by_case(names) if sweeps else tables.listed(names))
        elif sweeps and len(own) == 1 and display_of(dataset).overview.by_label:
            found += tables.by_case_and_label(names, own[0], brief=False, is_first=not found)
        elif sweeps and len(own) == 1 and (major or not brief):
            found += tables.by_case_and_label(names, own[0], brief, is_first=not found)
        elif not sweeps and len(own) == 1:
            found.append(tables.by_rows(names, list(own), spare=brief))
        elif not sweeps and len(own) == 2 and not brief and dataset.sizes[own[0]] > 1:
            across = min(own, key=lambda dim: (dim == "variable", dataset.sizes[dim]))
            if dataset.sizes[across] <= MOST_ACROSS:
                down = [dim for dim in own if dim != across]
                found += [tables.crossed(name, down, across) for name in names]
    return found + last


def _if_unchanged(dataset: xr.Dataset, names: list[str]) -> xr.Dataset | None:
    """The first case alone, if these results are the same in all."""
    first = dataset.isel(dict.fromkeys(sweeps_of(dataset), 0)).assign_attrs(sweeps="[]")
    is_same = all(((dataset[x] == first[x].variable) | dataset[x].isnull()).all() for x in names)
    return first if is_same else None


def diagnostics(dataset: xr.Dataset) -> TextTable:
    """Of many cases, the range of each."""
    rows = []
    for name, array in dataset.data_vars.items():
        if name == "beta_openturns" and array.isnull().all():  # its meaning says why there is none
            rows.append([name_of(dataset, name, False), "–", array.attrs["long_name"]])
        elif name != "status" and is_diagnostic(dataset, str(name)) and array.notnull().any():
            value = wording.extent(dataset, str(name))
            rows += [[name_of(dataset, str(name), False), value, array.attrs["long_name"]]] * bool(value)
    return TextTable(["check", "value", "meaning"], rows)
