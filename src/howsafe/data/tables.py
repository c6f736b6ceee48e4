"""The one table reader: text files and workbooks as people save them, and the filters on their rows."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from howsafe.arrays import Mask
from howsafe.data.account import lines_named
from howsafe.data.cells import folded, is_number, number
from howsafe.data.dates import days_of, first_day, months_of, written
from howsafe.data.grid import read_grid
from howsafe.data.layout.names import year_of
from howsafe.data.rows import name_columns
from howsafe.data.series.dating import read_days
from howsafe.data.source import Cell, Range, TableSource
from howsafe.data.table import Table
from howsafe.errors import at, nearest, shown

__all__ = ["Table", "read_table"]

_INSTANT = 1e-8  # in days: more than the rounding error of a date, and less than any step between two


def read_table(source: TableSource, folder: Path | bytes, wanted: Iterable[str] = ()) -> "Table":
    """The rows of a file that pass its filters. The file's content may stand in the place of its folder.

    A table with a column a year is read as `year` and `value`, a row for each of those cells. It
    keeps its own shape where a filter or `wanted`, the columns to be read, names a year's column.
    """
    with at("file"):
        columns, rows = name_columns(read_grid(source, folder), source)
    table = Table(columns, rows, None)
    years = [place for place, name in enumerate(columns.names) if year_of(name)]
    by_name = any(year_of(table.find(name) or "") for name in (*wanted, *source.where))
    wide = len(years) > 1 and not by_name and not table.find("year", "value")
    later = [name for name in source.where if wide and folded(name) in ("year", "value")]
    for name in source.where:
        if name not in later:
            table = _filtered(table, name, source.where[name])
    if wide:
        table = replace(table, _rows=np.repeat(table._rows, len(years)), _years=np.tile(years, len(table)))
    for name in later:
        table = _filtered(table, name, source.where[name])
    table.account.rows = len(table)
    table.account.columns = {name: {} for name in table.columns}
    for name in source.where:
        table.account.use(table._header(name), why="used only to choose the rows")
    return table


def _filtered(table: Table, column: str, wanted: Cell | list[Cell] | Range) -> Table:
    with at("where", column):
        header = table._header(column)
        if isinstance(wanted, Range):
            keep = _within(table, header, wanted)
        else:
            texts = table._cells(header)
            keep = np.zeros(len(table), dtype=bool)
            for value in wanted if isinstance(wanted, list) else [wanted]:
                keep |= _equal(table, header, texts, value)
            _warn_of_blanks(table, header, texts, keep)
    if not keep.all():
        table.account.left_out.append(f"{(~keep).sum():,} row(s): not chosen by `where` on {shown(header)}")
    return table.take(keep)


def _warn_of_blanks(table: Table, header: str, texts: list[str], keep: Mask) -> None:
    """A group is often named in its first row alone, and so is a merged cell that was saved as text."""
    if "" in texts:
        blank = np.array([not text for text in texts])
        named_in = np.maximum.accumulate(np.where(blank, 0, np.arange(len(texts))))
        if len(lost := np.flatnonzero(blank & ~keep & keep[named_in])):
            table.account.warn(
                f"{len(lost)} row(s) below {shown(texts[named_in[lost[0]]])} have nothing in column "
                f"{shown(header)} and are not taken ({lines_named(table.lines[lost])}); fill in those cells"
            )


def _equal(table: Table, header: str, texts: list[str], value: Cell) -> Mask:
    present, word = dict.fromkeys(texts), folded(str(value))
    same = {text for text in present if folded(text) == word}
    # A code with its meaning, as the WHO has it: "nMx - age-specific death rate".
    explained = {text for text in present if not same and folded(text).startswith(f"{word} - ")}
    same = explained if len(explained) == 1 else same
    keep = np.fromiter(map(same.__contains__, texts), bool, len(texts))
    if not isinstance(value, str | bool):
        keep |= table._in_one_unit(header, table._read(header), None)[0] == value
    if not keep.any():
        there = ", ".join(shown(text, 40) for text in list(present)[:20])
        more = f" and {len(present) - 20} more" if len(present) > 20 else ""
        close = nearest(str(value), list(present)[:5000])
        hint = f" ({close})" if close.startswith("did") and isinstance(value, str) else ""
        raise table.fault(
            f"no row has {shown(value)} in column {shown(header)}{hint}; it holds {there}{more}"
        )
    if near := [text for text in present if text not in same and folded(text).strip(".,;*'\"") == word]:
        table.account.warn(
            f"rows with {shown(near[0])} in column {shown(header)} are not taken for {shown(value)}"
        )
    return keep


def _within(table: Table, header: str, limits: Range) -> Mask:
    ends = [end for end in (limits.start, limits.stop) if end is not None]
    if all(is_number(str(end)) for end in ends) and table.is_numeric(header):
        values = table._checked(header)[0]
        start, stop = (np.nan if e is None else number(str(e), ".") for e in (limits.start, limits.stop))
        keep = np.isfinite(values) & ~(values < start) & ~(values > stop)
        there = f"{np.nanmin(values):g} to {np.nanmax(values):g}"
    else:
        days = read_days(table, [header])
        first = -np.inf if limits.start is None else _period(table, header, limits.start)[0]
        after = np.inf if limits.stop is None else _period(table, header, limits.stop)[1]
        keep = (first - _INSTANT <= days) & (days < after - _INSTANT)
        dated = days[~np.isnan(days)]
        there = f"{written(dated.min())} to {written(dated.max())}" if len(dated) else "nothing"
    if not keep.any():
        raise table.fault(f"no row is in this range; column {shown(header)} runs from {there}")
    return keep


def _period(table: Table, header: str, end: float | str) -> tuple[float, float]:
    """The days at which a year, a month, a day or a time of day starts and ends."""
    text = f"{end:.0f}" if isinstance(end, float) else end
    found = re.fullmatch(r"(\d{4})(?:-?(\d\d)(?:-?(\d\d)(?:[ T](\d\d)(?::(\d\d)(?::(\d\d).*)?)?)?)?)?", text)
    parts = [int(part) for part in found.groups() if part] if found else []
    day = float(days_of(np.array(parts[0]), *parts[1:3])) if parts else np.nan
    if np.isnan(day):
        raise table.fault(f"column {shown(header)} holds dates; write the range's ends as 2021-09-07")
    if len(parts) < 3:
        return day, float(first_day(months_of(np.array(day)) + (12 if len(parts) == 1 else 1)))
    lengths = (1, 1 / 24, 1 / 1440, 1 / 86_400)
    start = day + sum(part * length for part, length in zip(parts[3:], lengths[1:], strict=False))
    return start, start + lengths[len(parts) - 3]
