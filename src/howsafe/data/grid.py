"""A file as a rectangle of cells, from delimited text or from a workbook."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.data.account import Account
from howsafe.data.cells import TEXT, is_number
from howsafe.data.layout.names import looks_like_unit
from howsafe.data.layout.spaced import is_spaced, spaced_rows
from howsafe.data.source import TableSource
from howsafe.data.spreadsheets.formats import format_of
from howsafe.data.spreadsheets.other_formats import opened_values
from howsafe.data.spreadsheets.xlsx import opened_sheet
from howsafe.data.text import decode, encoding_of, portable, read_bytes
from howsafe.errors import in_file, shown

MAX_BYTES = 300_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 16_384  # as in a workbook
MAX_CELLS = 40_000_000

_BLANKS = " \t\n\xa0\u2007\u202f\u3000\ufeff\x1a"
_COMMA_NUMBER = re.compile(r"\s*[-+]?\d[\d\xa0 ]*(,\d+([eE][-+]?\d+)?)?\s*")
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


@dataclass(frozen=True)
class Grid:
    """The rows and columns that are not empty. Comments are kept apart, by their line.

    The rest is a workbook's: `stored` has the numbers that it holds as numbers, `banners` the lines that are
    merged from side to side, and `summaries` those whose formulas sum up their own column.
    """

    cells: np.ndarray
    lines: Integers
    account: Account
    separator: str = ""
    comments: dict[int, list[str]] = field(default_factory=dict)
    stored: Floats | None = None
    banners: tuple[int, ...] = ()
    summaries: tuple[int, ...] = ()
    hidden_lines: tuple[int, ...] = ()
    hidden_columns: frozenset[int] = frozenset()


def read_grid(source: TableSource, folder: Path | bytes) -> Grid:
    raw = (
        folder
        if isinstance(folder, bytes)
        else read_bytes(folder / portable(source.file), source.file, MAX_BYTES)
    )
    with in_file(source.file):
        kind = format_of(raw)
    if kind:
        return _workbook(raw, source, kind)
    if source.sheet is not None:
        raise source.fault("this is a text file and has no sheets; remove `sheet`")
    encoding, account = source.encoding or encoding_of(raw, source.file), Account(source.file)
    text = decode(raw, source.file, encoding).replace("\0", "")
    if not source.encoding and encoding.startswith("cp"):
        account.warn(f"it is not UTF-8 and was read as {encoding}; `encoding` says otherwise")
    separator = source.separator
    if declared := re.match(r'"?sep=([^"\n])"?\n', text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    if "```" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)
    separator = separator or _separator(text, source.decimal)
    if separator != "\0":
        account.how.append(f"{_SEPARATORS.get(separator, shown(separator))} between cells")
    comments: dict[int, list[str]] = {}

    def uncommented() -> Iterator[tuple[int, list[str]]]:
        for line, row in spaced_rows(text) if separator == " " else _records(text, separator, source):
            if row[0].startswith("# ") and line not in (*source.keep_lines, source.header_line):
                comments[line] = row
            else:
                yield line, row

    cells, lines = _rectangle(uncommented(), source)
    margin = _margin(cells)
    return Grid(cells[:, margin:], lines, account, separator, comments)


def _margin(cells: np.ndarray) -> int:
    """The empty columns to the left of a table that starts in B2. Without names they keep their numbers."""
    has_names = any(cell and not is_number(cell) for cell in cells[0].tolist())
    return next(at for at in range(cells.shape[1]) if (cells[:, at] != "").any()) if has_names else 0


def _separator(text: str, decimal: str | None) -> str:
    """The character that splits most lines alike; NUL, which no text has, for a single column."""
    lines = [line[:100_000] for line in text[:1_000_000].split("\n", 300)[:300] if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    shares = {}
    for separator in "\t;|,":
        counts = Counter(re.sub(r'"[^"]*"', "", line).count(separator) for line in lines)
        shares[separator] = sum(times for count, times in counts.items() if count) / max(len(lines), 1)
    # Commas also stand in numbers and in titles, so they are the last choice.
    best = next((each for each in shares if shares[each] >= 0.6 * max(*shares.values(), 0.5)), None)
    if best is None:
        return " " if is_spaced(lines) else "\0"
    if best == ",":
        if _has_decimal_commas_alone(lines) and is_spaced(lines):
            return " "
        words = [line for line in lines if not _COMMA_NUMBER.fullmatch(line)]
        heading = next((line for line in words if "," in line), "")
        if len(words) <= len(lines) / 2 and (words or decimal == ","):
            unit_follows = heading.count(",") == 1 and looks_like_unit(heading.partition(", ")[2])
            if not heading or unit_follows:
                return "\0"
    return best


def _has_decimal_commas_alone(lines: list[str]) -> bool:
    """Lines that are set in columns may have a comma in a name too, as in "load, kN"."""
    words = [(word, line) for line in lines for word in line.split() if "," in word]
    numbers = [word for word, _ in words if is_number(word) and re.search(r"\d,\d", word)]
    names = [word for word, line in words if "  " in line and re.fullmatch(r"[^\W\d]+,", word)]
    in_names_alone = len({line for _, line in words}) <= 2
    return len(numbers) + len(names) == len(words) and (bool(numbers) or in_names_alone)


def _records(text: str, separator: str, source: TableSource) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    unpaired, line = text.count('"') % 2, 1
    try:
        for row in reader:
            if unpaired and any("\n" in cell for cell in row):
                raise csv.Error
            if row:
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        message = 'a quotation mark is never closed, or a cell is too long; close it, or write it as ""'
        raise source.fault(message, line) from None


def _rectangle(records: Iterable[tuple[int, list[str]]], source: TableSource) -> tuple[np.ndarray, Integers]:
    """Packed block by block, since Python's own strings would take five times the memory."""
    blocks, numbers, width, height = [], [], 0, 0
    records = iter(records)
    while block := list(itertools.islice(records, 500)):
        width, height = max(width, *(len(row) for _, row in block)), height + len(block)
        if height > MAX_ROWS or width > MAX_COLUMNS or height * width > MAX_CELLS:
            raise source.fault(
                f"the table is beyond the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or "
                f"{MAX_CELLS:,} cells; keep only what the study needs",
            )
        rows = [row if len(row) == width else row + [""] * (width - len(row)) for _, row in block]
        cells = np.strings.strip(np.array(rows, dtype=TEXT), _BLANKS)
        filled = (cells != "").any(axis=1)
        blocks.append(cells[filled])
        numbers.append(np.array([line for line, _ in block])[filled])
    if not sum(map(len, blocks)):
        raise source.fault("the file is empty; save the table again")
    whole, top = np.zeros((sum(map(len, blocks)), width), dtype=TEXT), 0
    while blocks:
        cells = blocks.pop(0)
        whole[top : top + len(cells), : cells.shape[1]] = cells
        top += len(cells)
    return whole, np.concatenate(numbers)


def _workbook(raw: bytes, source: TableSource, kind: str) -> Grid:
    with (opened_sheet if kind == "xlsx" else opened_values)(raw, source, MAX_BYTES) as sheet:
        cells, lines = _rectangle(sheet.records(MAX_ROWS), source)
    numbers = np.full(cells.shape, np.nan)
    if sheet.numbers:
        line, column, value = np.array(sheet.numbers, dtype=float).T
        numbers[np.searchsorted(lines, line), column.astype(int)] = value
    margin, banners = _margin(cells), []
    for (top, left), (bottom, right) in sheet.merged:
        first, last = np.searchsorted(lines, [top, bottom + 1])
        if first == last or lines[first] != top or left >= cells.shape[1]:
            continue
        if left <= margin and right >= cells.shape[1] - 1 > margin:
            banners.append(top)
        else:  # what a merged cell shows, it shows for each row and column that it covers
            cells[first:last, left : right + 1] = cells[first, left]
            numbers[first:last, left : right + 1] = numbers[first, left]
    account = Account(source.file, how=[f"sheet {shown(sheet.title)}"])
    if kind != "xlsx":
        account.how.append(f"an {kind} file, of which hidden rows are read too")
        if any("%" in cell for cell in cells[:20].ravel().tolist()):
            account.warn(
                f"in an {kind} file, a cell that shows 30% is read as 0.3; under a header in %, "
                f"save it as xlsx"
            )
    account.how += ["merged cells hold their value throughout"] * (len(sheet.merged) > len(banners))
    account.left_out += [f"the other sheets: {shown(sheet.others, 200)[1:-1]}"] * bool(sheet.others)
    return Grid(
        cells[:, margin:],
        lines,
        account,
        stored=numbers[:, margin:],
        banners=tuple(banners),
        summaries=tuple(sheet.summaries),
        hidden_lines=tuple(sheet.hidden_lines),
        hidden_columns=frozenset(at - margin for at in sheet.hidden_columns),
    )
