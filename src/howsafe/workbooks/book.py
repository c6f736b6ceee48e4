"""The formulas, stored values and defined names of a workbook. Its macros are never run."""

import math
import re
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import from_ISO8601, to_excel
from openpyxl.utils.escape import unescape

from howsafe.data.spreadsheets.formats import format_of
from howsafe.data.spreadsheets.xlsx import are_placeholders, opened_workbook
from howsafe.errors import InputError, nearest, shown
from howsafe.workbooks import conversion, limits
from howsafe.workbooks.addresses import Area, Cell

# None is an empty cell, and NaN any error value.
Plain = float | bool | str | None

_CELL_TAG = re.compile(rb"<(?:\w+:)?c[ >]")


@dataclass(frozen=True)
class Formula:
    """`text` is as it reads in `origin`, from which it may be shared. An array formula fills its `area`.

    A data table has an area and no text.
    """

    text: str
    origin: Cell
    area: Area | None = None


@dataclass
class Sheet:
    """`values` has what was typed, and what was stored for a formula, if anything."""

    values: dict[Cell, Plain] = field(default_factory=dict)
    formulas: dict[Cell, Formula] = field(default_factory=dict)
    last_row: int = 1
    last_column: int = 1


class Book:
    """A sheet is parsed when it is first asked for. `names` are by their sheet, or None, and lower case."""

    def __init__(self, raw: bytes) -> None:
        self.format = format_of(raw) or "xlsx"
        self.has_macros = conversion.has_macros(raw, self.format)
        if self.format != "xlsx":
            raw = conversion.as_xlsx(raw, self.format)
        with opened_workbook(
            raw, limits.UNPACKED_BYTES, "keep only the sheets that the output needs", limits.CELLS
        ) as file:
            self._xml = {each.title: file.archive.read(each._worksheet_path) for each in file.book.worksheets}
            self._strings = file.book.worksheets[0]._shared_strings
            self._may_be_stale, self._epoch = file.may_be_stale, file.book.epoch
            head = ElementTree.fromstring(file.archive.read("xl/workbook.xml"))
            titles = {str(i): each.get("name") for i, each in enumerate(head.iterfind("{*}sheets/{*}sheet"))}
            self.names = {
                (titles.get(each.get("localSheetId", "")), each.attrib["name"].lower()): each.text or ""
                for each in head.iterfind("{*}definedNames/{*}definedName")
            }
        if any(each.get("fullPrecision") in ("0", "false") for each in head.iterfind("{*}calcPr")):
            raise InputError(
                'the workbook rounds every cell as it is shown; turn off "Set precision as displayed"'
            )
        self.titles = list(self._xml)
        self._by_lower_case = {title.lower(): title for title in self.titles}
        self._sheets: dict[str, Sheet] = {}
        self._cells = 0

    def title(self, written: str) -> str:
        if written.lower() not in self._by_lower_case:
            raise InputError(f"there is no sheet {shown(written)}; {nearest(written, self.titles)}")
        return self._by_lower_case[written.lower()]

    def order(self, cell: Cell) -> tuple[int, int, int]:
        """As a person reads the workbook."""
        return self.titles.index(cell.sheet), cell.row, cell.column

    def value(self, cell: Cell) -> Plain:
        return self.sheet(cell.sheet).values.get(cell)

    def formula(self, cell: Cell) -> Formula | None:
        return self.sheet(cell.sheet).formulas.get(cell)

    def sheet(self, title: str) -> Sheet:
        if title not in self._sheets:
            self._count(len(_CELL_TAG.findall(self._xml[title])))
            try:
                self._sheets[title] = self._parsed(title)
            except InputError:
                raise
            except (ElementTree.ParseError, ValueError, LookupError, TypeError) as error:
                message = (
                    f"the sheet {shown(title)} is damaged ({shown(str(error))}); save the workbook again"
                )
                raise InputError(message) from None
        return self._sheets[title]

    def _count(self, cells: int) -> None:
        self._cells += cells
        limits.require(self._cells, limits.CELLS, "cells on the sheets that are used")

    def _parsed(self, title: str) -> Sheet:
        """In one pass; openpyxl gives either the formulas or their values, and numbers as dates."""
        root, sheet, row = ElementTree.fromstring(self._xml[title]), Sheet(), 0
        space = root.tag.removesuffix("worksheet")
        shared: dict[str | None, Formula] = {}
        for line in root.iter(f"{space}row"):
            row, column = int(line.get("r", row + 1)), 0
            for element in line.iterfind(f"{space}c"):
                column = coordinate_to_tuple(element.attrib["r"])[1] if "r" in element.attrib else column + 1
                if not len(element):
                    continue
                cell = Cell(title, row, column)
                if (value := self._stored(element, space)) is not None:
                    sheet.values[cell] = value
                if (written := element.find(f"{space}f")) is not None:
                    self._add_formula(sheet, cell, written, shared)
        if are_placeholders(map(sheet.values.get, sheet.formulas), self._may_be_stale):
            sheet.values = {cell: x for cell, x in sheet.values.items() if cell not in sheet.formulas}
        filled = [*sheet.values, *sheet.formulas]
        sheet.last_row = max((cell.row for cell in filled), default=1)
        sheet.last_column = max((cell.column for cell in filled), default=1)
        return sheet

    def _add_formula(self, sheet: Sheet, cell: Cell, written: Any, shared: dict[str | None, Formula]) -> None:
        kind, text = written.get("t"), written.text or ""
        if kind in ("array", "dataTable"):
            left, top, right, bottom = range_boundaries(written.get("ref", cell.coordinate))
            area = Area.around(Cell(cell.sheet, top, left), Cell(cell.sheet, bottom, right))
            self._count(area.size - 1)
            formula = Formula(text if kind == "array" else "", cell, area)
            sheet.formulas.update(dict.fromkeys(area.cells(), formula))
        elif text:
            sheet.formulas[cell] = Formula(text, cell)
            if kind == "shared":
                shared[written.get("si")] = sheet.formulas[cell]
        elif kind == "shared":
            sheet.formulas[cell] = shared[written.get("si")]

    def _stored(self, element: Any, space: str) -> Plain:
        kind, text = element.get("t", "n"), element.findtext(f"{space}v")
        if kind == "inlineStr":
            runs = [*element.iterfind("{*}is/{*}t"), *element.iterfind("{*}is/{*}r/{*}t")]
            return unescape("".join(run.text or "" for run in runs))
        if kind == "str":
            return text and unescape(text)
        if not text:
            return None
        if kind == "s":
            return unescape(self._strings[int(text)])
        if kind == "d":
            return float(to_excel(from_ISO8601(text), self._epoch))
        return text in ("1", "true") if kind == "b" else math.nan if kind == "e" else float(text)
