"""An axis from the rows of a table: each column becomes a parameter along it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from howsafe.errors import Faults, InputError, Key
from howsafe.formulas import units
from howsafe.formulas.composite.axes import Axis
from howsafe.formulas.units import Unit
from howsafe.model.assembly import check_name
from howsafe.model.axes.reading import column, require_size
from howsafe.study.reading.case_tables import in_row, read_rows
from howsafe.study.reading.setup import Loading


def axis_of_rows(loading: Loading, name: str, raw: Mapping[str, Any], key: Key) -> Axis:
    """A column with the name of the axis is its coordinate. Without one, the rows are counted from 1."""
    scope, faults = loading.scope, Faults()
    table, columns, labels = read_rows(loading, name, raw, key)
    require_size(len(labels))
    read = {}
    for each, (values, stated) in columns.items():
        with faults.at("rows" if table.rows else "data"):
            check_name(each)
            if each != name and each in scope.declared:
                scope.broken.discard(each)
                raise InputError(f"{each} is a column here and another name of the study; rename one of them")
            text = table.units.get(each, stated)
            try:
                raws = values.tolist() if isinstance(values, np.ndarray) else values
                read[each] = scope.numbers(raws, key, None if text is None else units.unit(text))
            except InputError as error:
                raise InputError(*(in_row(each, fault) for fault in error.faults)) from None
    faults.refuse()
    positions, unit = read.pop(name, (np.arange(1.0, len(labels) + 1), None))
    row_names = [str(each) for each in labels] if isinstance(labels[0], str) else []
    axis = Axis.of_members(name, positions, unit or Unit(), row_names)
    if (np.diff(np.sort(positions)) <= 2 * axis.tolerance).any():
        raise InputError(f"two rows have the same {name}, which is their coordinate; rename that column")
    scope.model.axes[name] = axis
    for each, (values, own) in read.items():
        scope.model.terms[each] = column(scope, axis, values, own)
        loading.document.origins["parameters", each] = (loading.document.file_of(key), key)
    scope.declared |= read.keys()
    scope.broken -= read.keys()
    return axis
