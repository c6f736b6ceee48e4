"""A DataFrame as the text of a table file, so that it is read and accounted for as any table is."""

from typing import Any

import pandas as pd

from howsafe.errors import InputError, shown


def listed(series: Any) -> list[Any]:
    if series.isna().any():
        raise InputError(
            f"the Series has no value at {shown(series.index[series.isna()].tolist()[0])}; "
            "fill it in, or give the table as data, where empty cells are left out and counted"
        )
    return list(series.tolist())


def as_table(given: Any) -> tuple[bytes, list[str]]:
    """The text, and the names of the columns. An index that has a name, dates or labels is a column too."""
    frame = given.to_frame("value" if given.name is None else given.name) if given.ndim == 1 else given
    if frame.columns.nlevels > 1:
        raise InputError("the DataFrame has several levels of column names; join them into one")
    if frame.empty:
        raise InputError("the DataFrame is empty; give it rows and columns")
    frame = frame.set_axis([_header(name, kind) for name, kind in frame.dtypes.items()], axis=1)
    columns, index = list(frame.columns), frame.index
    if index.nlevels == 1 and index.name is None and not pd.api.types.is_numeric_dtype(index):
        index = index.rename("date" if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) else "label")
    has_index = any(name is not None and str(name) not in columns for name in index.names)
    return frame.set_axis(index).to_csv(index=has_index, lineterminator="\n", na_rep="NaN").encode(), columns


def _header(name: Any, kind: Any) -> str:
    """A column of pint-pandas has its unit in its type, which a text would lose."""
    if hasattr(kind, "units"):
        raise InputError(
            f"the column {shown(name)} holds Pint quantities; give plain numbers, with the unit in the "
            f'name, as in "{name} ({kind.units:~C})"'
        )
    return str(name)
