"""Rows of a file, and their columns by name: as text, or as numbers in one unit."""

import functools
import re
from dataclasses import dataclass, replace

import numpy as np

from howsafe.arrays import Floats, Integers, Mask
from howsafe.data.account import Account, lines_named
from howsafe.data.cells import TEXT, folded, is_number
from howsafe.data.columns import Columns, Numbers
from howsafe.data.far_values import far_values
from howsafe.data.layout.names import Heading, year_of
from howsafe.errors import InputError, nearest, shown
from howsafe.unit_table import listed

_LONG = (Heading("year", "year"), Heading("value", "value"))


@dataclass(frozen=True)
class Table:
    """Rows of a file. `warnings` grows as columns are read, so collect it last."""

    _columns: Columns
    _rows: Integers
    _years: Integers | None

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def account(self) -> Account:
        return self._columns.account

    @property
    def warnings(self) -> list[str]:
        return self.account.warnings

    @property
    def file(self) -> str:
        return self._columns.source.file

    @property
    def date_order(self) -> str | None:
        return self._columns.source.date_order

    @property
    def columns(self) -> tuple[str, ...]:
        """The headers as written, units included."""
        if self._years is None:
            return self._columns.names
        return (*(name for name in self._columns.names if not year_of(name)), "year", "value")

    @property
    def lines(self) -> Integers:
        """The line of each row in the file."""
        return self._columns.lines[self._rows]

    @functools.cached_property
    def _by_name(self) -> list[dict[str, list[str]]]:
        return _indexes(self._columns.headings + (() if self._years is None else _LONG))

    def find(self, *names: str) -> str | None:
        """The header of the first of `names` that is there, whatever its case, spaces and unit."""
        for name in names:
            for index, asked in zip(self._by_name, (name, *[_key(name)] * 3), strict=True):
                matches = index.get(asked, [])
                if len(matches) > 1:
                    raise self.fault(
                        f"{shown(name)} may be any of the columns {shown(matches)}; "
                        "write it exactly, or give the columns different names"
                    )
                if matches:
                    return matches[0]
        return None

    def heading(self, column: str) -> Heading:
        header = self._header(column)
        if year_of(header) or (self._years is not None and header in ("year", "value")):
            return Heading(header, header)
        return self._columns.headings[self._columns.places[header][0]]

    def name(self, column: str) -> str:
        """A header without its unit."""
        return self.heading(column).name

    def unit(self, column: str) -> str | None:
        """The unit of `numbers`: that in the header, in a row of units, or else in the cells."""
        heading = self.heading(column)
        if heading.rival:
            raise self.fault(
                f"column {shown(heading.text)} may be in {heading.unit} or in {heading.rival}; "
                "write just its unit, in brackets after its name"
            )
        return self._in_one_unit(heading.text, self._read(heading.text), None)[1]

    def texts(self, column: str) -> list[str]:
        header = self._header(column)
        self.account.use(header, count=len(self))
        return self._cells(header)

    def is_numeric(self, column: str) -> bool:
        """Whether most cells that are not empty are numbers. `numbers` then refuses the others."""
        header = self._header(column)
        read = self._read(header)
        is_number = np.isfinite(read.values) | read.ambiguous
        if self._columns.stored is not None:
            is_number |= np.strings.startswith(self._columns.cells[self._rows, self._places(header)], "=")
        return bool(is_number.sum() > (~read.gap).sum() / 2)

    def gaps(self, column: str) -> Mask:
        return self._read(self._header(column)).gap

    def has_units_in_cells(self, column: str) -> bool:
        units = self._read(self._header(column)).units
        return units is not None and bool(((units != "") & (units != "%")).any())

    def declared_missing(self, column: str) -> Mask:
        return self._read(self._header(column)).declared

    def numbers(self, column: str, *, complete: bool = False, unit: str | None = None) -> Floats:
        """A column as floats. Empty cells are NaN and are counted in `warnings`; `complete` refuses them.

        They are in the column's own unit, or, where the header has none, in `unit`.
        """
        header = self._header(column)
        values, unit = self._checked(header, complete, unit)
        self.account.use_numbers(header, values)
        self.account.use(header, unit=unit)
        if np.isin(self._places(header), list(self._columns.hidden)).any():
            self.account.warn(f"column {shown(header)} is hidden in the workbook, and is read all the same")
        return values

    def point_out_far_values(self, column: str, values: Floats) -> None:
        for value, why in far_values(values).items() if self._columns.source.missing != [] else ():
            self.account.warn(
                f"{value:.10g} in column {shown(self._header(column))} "
                f"({lines_named(self.lines[values == value])}) {why}, and is read as a number; "
                f"missing = [{value:.10g}] leaves it out, and missing = [] confirms it"
            )

    def take(self, rows: Integers | Mask) -> "Table":
        return replace(
            self, _rows=self._rows[rows], _years=None if self._years is None else self._years[rows]
        )

    def fault(self, message: str, row: int | None = None) -> InputError:
        """A refusal that names this file, and the line of a row."""
        return self._columns.source.fault(message, None if row is None else int(self.lines[row]))

    def _checked(
        self, header: str, complete: bool = False, unit: str | None = None
    ) -> tuple[Floats, str | None]:
        read = self._read(header)
        mine = np.ones(len(self), dtype=bool)
        if self._years is not None and year_of(header):
            mine = self._years == self._places(header)
        self._refuse_words(header, read, mine)
        gaps = np.flatnonzero(read.gap & mine)
        if len(gaps) and (complete or len(gaps) == mine.sum()):
            which = "in any row that is read" if len(gaps) == mine.sum() else "here"
            raise self.fault(f"column {shown(header)} has no number {which}; fill it in", gaps[0])
        if len(gaps):
            where = lines_named(self.lines[gaps])
            self.account.leave_out(self.lines[gaps], f"no number in column {shown(header)}")
            self.account.warn(
                f"{len(gaps)} of {mine.sum()} cells of column {shown(header)} hold no number "
                f"and are left out ({where})"
            )
        if read.remark:
            self.account.warn(f"in column {shown(header)}, {read.remark}")
        values, unit = self._in_one_unit(header, read, unit)
        return np.where(mine, values, np.nan), unit

    def _in_one_unit(self, header: str, read: Numbers, unit: str | None) -> tuple[Floats, str | None]:
        """A cell's own unit comes first, so that 30% under "(%)" is thirty per cent, and not that of it."""
        unit = self.heading(header).unit or unit
        stated = (
            [] if read.units is None else list(dict.fromkeys(read.units[np.isfinite(read.values)].tolist()))
        )
        if read.units is None or not any(stated):
            return read.values, unit
        bare = np.flatnonzero((read.units == "") & (np.abs(read.values) >= (1 if "%" in stated else 1e-300)))
        if unit is None and len(bare):
            cell, other = shown(self._cells(header)[bare[0]]), max(stated)
            message = f"{cell} in column {shown(header)} has no unit, and other cells are in {other}; add it"
            raise self.fault(message, bare[0])
        # Per cent with no more said is a plain fraction.
        unit = unit or next((each for each in stated if each not in ("", "%")), None)
        wanted, values = listed(unit or "%"), read.values.copy()
        for each in filter(None, stated):
            own, here = listed(each), read.units == each
            if (
                own is None
                or (wanted is None and each != "%")
                or (wanted and own.exponents != wanted.exponents)
            ):
                row = int(here.argmax())
                message = f"{shown(self._cells(header)[row])} in column {shown(header)} is not in {unit}"
                raise self.fault(f"{message} or a unit like it; correct one of the two", row)
            values[here] *= own.factor / (wanted.factor if wanted and unit else 1)
        return values, unit

    def _cells(self, header: str) -> list[str]:
        if self._years is not None and header == "year":
            return [str(int(year)) for year in self._read(header).values]
        return self._columns.cells[self._rows, self._places(header)].tolist()

    def _header(self, column: str) -> str:
        if (header := self.find(column)) is None:
            raise self.fault(f"there is no column {shown(column)}; {nearest(column, self.columns)}")
        return header

    def _places(self, header: str) -> Integers | int:
        if self._years is not None and header == "value":
            return self._years
        places = self._columns.places.get(header, [-1])
        if len(places) > 1:
            raise self.fault(f"two columns are called {shown(header)}; give them different names")
        return places[0]

    def _read(self, header: str) -> Numbers:
        values, (gap, ambiguous, declared) = np.empty(len(self)), np.zeros((3, len(self)), dtype=bool)
        if self._years is not None and header == "year":
            years = np.array([year_of(name) or np.nan for name in self._columns.names], dtype=float)
            return Numbers(years[self._years], gap, ambiguous, declared)
        places, units, remark = np.broadcast_to(self._places(header), len(self)), None, ""
        for place in np.unique(self._places(header)):
            whole, here = self._columns.numbers(int(place)), places == place
            rows, remark = self._rows[here], remark or whole.remark
            values[here], gap[here] = whole.values[rows], whole.gap[rows]
            ambiguous[here], declared[here] = whole.ambiguous[rows], whole.declared[rows]
            if whole.units is not None:
                units = np.zeros(len(self), dtype=TEXT) if units is None else units
                units[here] = whole.units[rows]
        return Numbers(values, gap, ambiguous, declared, units, remark)

    def _refuse_words(self, header: str, read: Numbers, among: Mask | bool = True) -> None:
        bad = np.flatnonzero(np.isnan(read.values) & ~read.gap & among)
        if not len(bad):
            return
        cell = self.take(bad[:1])._cells(header)[0]
        if read.ambiguous[bad[0]]:
            cause = 'may have a decimal mark or a thousands mark; say which with decimal = "," or "."'
        elif cell.startswith("="):
            cause = "is a formula with no stored value; open the file in a spreadsheet and save it"
        elif is_number(cell) and self._columns.source.decimal:
            cause = f'is no number with decimal = "{self._columns.source.decimal}"; correct one of the two'
        else:
            cause = "is not a finite number; correct the cell, empty it, or name it in `missing`"
        more = f" ({len(bad)} such cells)" if len(bad) > 1 else ""
        raise self.fault(f"{shown(cell)} in column {shown(header)} {cause}{more}", bad[0])


def _key(name: str) -> str:
    return re.sub(r"[ _^]", "", folded(name))


def _indexes(headings: tuple[Heading, ...]) -> list[dict[str, list[str]]]:
    """The headers by their text, by its key, by that without the unit, and by whatever else finds them."""
    indexes: list[dict[str, list[str]]] = [{}, {}, {}, {}]
    for at, each in enumerate(headings, 1):
        others = {*each.aliases, f"column {at}"}
        keys = ({each.text}, {_key(each.text)}, {_key(each.name)}, set(map(_key, others)))
        for index, some in zip(indexes, keys, strict=True):
            for key in some:
                index.setdefault(key, []).append(each.text)
    return indexes
