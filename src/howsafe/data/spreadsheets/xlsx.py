"""A sheet of an xlsx workbook: its values, and what else the person who opens it sees."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from howsafe.data.cells import folded, is_number
from howsafe.data.source import TableSource
from howsafe.data.spreadsheets.formats import require_size
from howsafe.errors import InputError, in_file, nearest, shown

Place = tuple[int, int]  # the line, counted from 1, and the column, counted from 0
_OF_A_RANGE = re.compile(
    r"(?:ROUND\()?(?:SUM|SUBTOTAL|AVERAGE|MEDIAN|MIN|MAX|COUNT|(?:_xlfn\.)?STDEV[.SP]*)\((?:\d+,)?"
    r"\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)(?:,\d\))?"
)


@dataclass
class Sheet:
    """`numbers` fills while `records` is read. `summaries` are lines with a formula of their own column."""

    sheet: Any
    others: list[str]
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    hidden_lines: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    summaries: set[int] = field(default_factory=set)
    uncomputed: dict[int, dict[int, str]] = field(default_factory=dict)
    numbers: list[tuple[int, int, float]] = field(default_factory=list)

    @property
    def title(self) -> str:
        return str(self.sheet.title)

    def records(self, most_lines: int) -> Iterator[tuple[int, list[str]]]:
        self.sheet.reset_dimensions()  # some programs write a wrong size
        for line, row in enumerate(self.sheet.iter_rows(), 1):
            texts, formulas = [], self.uncomputed.get(line, {})
            for at, cell in enumerate(row):
                text = formulas.get(at) or text_of(cell.value)
                if type(cell.value) in (int, float) and at not in formulas:
                    self.numbers.append((line, at, cell.value))
                    # A per cent sign in quotes, or after a backslash, is a mere label.
                    if "%" in re.sub(r'"[^"]*"|[\\_].', "", cell.number_format or ""):
                        text = f"{100 * cell.value:.15g}%"
                texts.append(text)
            while texts and not texts[-1]:
                texts.pop()
            if texts or line > most_lines:
                yield line, texts

    def read_marks(self, xml: Any, may_be_stale: bool) -> None:
        """What openpyxl keeps only if it loads all sheets whole, which takes fifty times the file's size."""
        from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

        formulas, shared, line = [], {}, 0
        for _, element in ElementTree.iterparse(xml):
            space, _, tag = element.tag.rpartition("}")
            is_hidden = element.get("hidden") in ("1", "true")
            if tag == "row":
                line = int(element.get("r", line + 1))
                self.hidden_lines += [line] * is_hidden
                for at, cell in enumerate(element):
                    if (formula := cell.find(f"{space}}}f")) is not None:
                        name, stored = cell.get("r", ""), cell.findtext(f"{space}}}v")
                        column = coordinate_to_tuple(name)[1] - 1 if name else at
                        whole = _OF_A_RANGE.fullmatch(formula.text or "")
                        is_summary = bool(whole and whole[1] == name.rstrip("0123456789"))
                        if formula.text and formula.get("si"):
                            shared[formula.get("si")] = is_summary
                        if shared.get(formula.get("si"), is_summary):
                            self.summaries.add(line)
                        if stored or cell.get("t") != "str":  # or else it came to empty text
                            formulas.append((line, column, f"={formula.text or '...'}", stored))
                element.clear()
            elif tag == "col" and is_hidden:
                self.hidden_columns += range(int(element.attrib["min"]) - 1, int(element.attrib["max"]))
            elif tag == "mergeCell":
                left, top, right, bottom = range_boundaries(element.attrib["ref"])
                self.merged.append(((top, left - 1), (bottom, right - 1)))
        are_blanks = are_placeholders((stored for *_, stored in formulas), may_be_stale)
        for line, column, text, stored in formulas:
            if are_blanks or not stored:
                self.uncomputed.setdefault(line, {})[column] = text


def are_placeholders(stored: Iterable[Any], may_be_stale: bool) -> bool:
    """Some writers store 0 for every formula, and ask the spreadsheet to compute them when it opens."""
    return may_be_stale and all(value in ("0", 0, "", None) for value in stored)


@dataclass(frozen=True)
class Opened:
    """`book` is openpyxl's, with stored values. It `may_be_stale` if it asks to be computed on opening."""

    archive: zipfile.ZipFile
    book: Any
    may_be_stale: bool


@contextmanager
def opened_workbook(
    raw: bytes, most_bytes: int, if_too_large: str, most_texts: int | None = None
) -> Iterator[Opened]:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        require_size(raw, most_bytes, if_too_large)
        # openpyxl parses all texts on opening, which is slow.
        texts = (archive.read(name) for name in archive.namelist() if name.endswith("sharedStrings.xml"))
        if most_texts and sum(xml.count(b"si>") for xml in texts) // 2 > most_texts:
            raise InputError(f"the workbook has more than {most_texts:,} different texts; {if_too_large}")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            may_be_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
            yield Opened(archive, book, bool(may_be_stale))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"this is no readable xlsx workbook ({shown(str(error))}); save it as xlsx, with no password"
        ) from None


@contextmanager
def opened_sheet(raw: bytes, source: TableSource, most_bytes: int) -> Iterator[Sheet]:
    with in_file(source.file), opened_workbook(raw, most_bytes, "save it as CSV") as file:
        sheets = {each.title: each for each in file.book.worksheets}
        visible = [title for title, each in sheets.items() if each.sheet_state == "visible"]
        chosen = sheets[chosen_sheet(list(sheets), visible, lambda title: _first_rows(sheets[title]), source)]
        sheet = Sheet(chosen, [each.title for each in file.book.worksheets if each is not chosen])
        with file.archive.open(chosen._worksheet_path) as xml:
            sheet.read_marks(xml, file.may_be_stale)
        yield sheet


def chosen_sheet(
    titles: list[str], visible: list[str], first_rows: Callable[[str], Iterable[Any]], source: TableSource
) -> str:
    """The one that the study names, or else the only visible one that holds numbers."""
    if source.sheet is not None:
        for number, title in enumerate(titles, 1):
            if source.sheet == number or folded(str(source.sheet)) == folded(title):
                return title
        raise source.fault(f"there is no sheet {shown(source.sheet)}; {nearest(str(source.sheet), titles)}")
    if len(visible) != 1:
        visible = [
            x for x in visible if any(is_number(text_of(cell)) for row in first_rows(x) for cell in row)
        ]
    if len(visible) != 1:
        raise source.fault(f"the workbook has the sheets {shown(titles, 200)}; name one with `sheet`")
    return visible[0]


def _first_rows(sheet: Any) -> Iterable[Any]:
    sheet.reset_dimensions()
    return itertools.islice(sheet.iter_rows(values_only=True), 100)


def text_of(cell: Any) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return "" if cell is None else str(cell)
