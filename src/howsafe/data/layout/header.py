"""Which rows of a file are its title, its names and its units, and where the data begin."""

import re
from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Integers
from howsafe.data.cells import is_gap, is_number, is_value, plain
from howsafe.data.dates import is_date
from howsafe.data.layout.names import looks_like_unit, year_of
from howsafe.unit_table import listed

_LOOK_AHEAD = 200
# What people type where a number is not known yet.
_PENDING = re.compile(
    r"(?i)t\.?b\.?[acd]\.?|to be \w+|todo|pending|unknown|missing|open|offen|later|varies"
    r"|no data|see .*|x{2,}|\?+|нет( данных)?|уточн\w+"
)


@dataclass(frozen=True)
class Layout:
    """Row numbers in the grid. The data are the rows from `first` on, with numbers in the columns `numeric`.

    `groups` is the upper row of a header of two.
    """

    first: int
    numeric: list[int]
    header: int | None = None
    groups: int | None = None
    units: int | None = None


def find_layout(cells: np.ndarray, lines: Integers, header: int | None = None, named: bool = True) -> Layout:
    """The header is the first row of names as wide as the data, unless a better one follows it."""
    top = header or 0
    ahead = min(_LOOK_AHEAD, max(12, 50_000 // cells.shape[1]))  # a few rows tell of a very wide table
    rows = [[plain(cell) for cell in row] for row in cells[: top + ahead].tolist()]
    filled = [row for row in rows[top:] if any(map(is_value, row))] or rows
    body = filled[len(filled) // 2 :] if len(filled) > 8 else filled[len(filled) > 1 :]
    numeric = [at for at, column in enumerate(zip(*body, strict=True)) if _mostly_numbers(column)]
    if not named:
        return Layout(0, numeric)
    if header is None:
        header = _header(rows, lines, numeric)
    if header is None:
        return Layout(next((at for at, row in enumerate(rows) if any(map(is_number, row))), 0), numeric)
    is_data = header + 2 >= len(rows) or _is_like_the_rows_below(rows, header + 1, numeric)
    if not is_data and _divides(rows[header], rows[header + 1], numeric):
        header += 1
    has_groups = header > 0 and lines[header - 1] == lines[header] - 1 and _is_groups(rows[header - 1])
    has_units = header + 2 < len(rows) and _is_units(rows[header + 1], numeric)
    return Layout(
        header + 1 + has_units,
        numeric,
        header,
        header - 1 if has_groups else None,
        header + 1 if has_units else None,
    )


def _header(rows: list[list[str]], lines: Integers, numeric: list[int]) -> int | None:
    widest = max(sum(map(bool, row)) for row in rows)

    def is_wide(row: list[str]) -> bool:
        return sum(map(bool, row)) + (not row[0]) >= widest - widest // 3

    first = next((at for at, row in enumerate(rows) if is_wide(row)), 0)
    numbered = any(rows[first][at].isalpha() and not is_gap(rows[first][at]) for at in numeric)
    found = first if numbered or _is_names(rows[first]) else None
    after_notes = not _mostly_numbers(tuple(rows[first])) or _is_groups(rows[first])
    for at in range(first + 1, min(len(rows) - 1, 50)):
        # Names right below names have a title above them; names after an empty line, a block of notes.
        is_next = found == at - 1 and lines[at] == lines[at - 1] + 1
        follows = found == at - 1 or lines[at] > lines[at - 1] + 1
        if found is None or not _is_names(rows[found]):
            is_better = follows or after_notes
        else:
            is_better = follows and rows[at] != rows[found] and not any(map(is_number, rows[at]))
        is_better &= not (found is not None and _is_like_the_rows_below(rows, at, numeric))
        is_better &= not (_is_units(rows[at], numeric) and (is_next or not _is_full(rows[at])))
        if is_better and is_wide(rows[at]) and _heads_numbers(rows[at], numeric):
            found = at
    return _after_keys_and_values(rows, found or 0, numeric) or found


def _is_like_the_rows_below(rows: list[list[str]], at: int, numeric: list[int]) -> bool:
    """Whether it is data with words in place of its numbers, as "B1, tbc" is above "B2, 6"."""
    row, below = rows[at], rows[at + 1]
    words = [row[place] for place in numeric if not is_gap(row[place])]
    if words and all(map(_PENDING.fullmatch, words)):
        return True
    labels = ((row[place], below[place]) for place in range(len(row)) if place not in numeric)
    return any(re.search(r"\d", a) and re.sub(r"\d+", "0", a) == re.sub(r"\d+", "0", b) for a, b in labels)


def _after_keys_and_values(rows: list[list[str]], top: int, numeric: list[int]) -> int | None:
    """The header below a block such as "Station, Perth" and "Elevation, 15", with no empty line between.

    Every row of the block starts with a word. The table starts with numbers or dates, or is wider.
    """

    def width(row: list[str]) -> int:
        return sum(map(bool, row))

    def starts_with_value(row: list[str]) -> bool:
        return is_value(row[0]) or is_date(row[0]) or bool(re.fullmatch(r"\d{4}[-/]\d\d", row[0]))

    for at in range(top + 1, len(rows) - 2):
        row, below = rows[at], rows[at + 1 + _is_units(rows[at + 1], numeric) :][:10]
        if starts_with_value(rows[at - 1]) or starts_with_value(row):
            return None
        if (
            at - top < 2
            or not (_is_full(row) and _heads_numbers(row, numeric))
            or all(map(looks_like_unit, row[1:]))
        ):
            continue
        is_wider = min(map(width, below)) > max(map(width, rows[:at]))
        if (is_wider or all(map(starts_with_value, below))) and not _is_like_the_rows_below(
            rows, at, numeric
        ):
            return at
    return None


def _is_full(row: list[str]) -> bool:
    return all(row) and len(set(row)) == len(row)


def _heads_numbers(row: list[str], numeric: list[int]) -> bool:
    names = [row[at] for at in numeric if not is_gap(row[at])]
    dirty = (
        re.search(r"(^|[ <>~≈])\d|^=|^[-+]?[Ii]nf(inity)?$", name) and not year_of(name) for name in names
    )
    return _is_names(row) and not all(dirty)


def _divides(upper: list[str], lower: list[str], numeric: list[int]) -> bool:
    """Whether the lower row names several columns under one cell of the upper."""
    shared = any(lower[at] and upper[at] in ("", upper[at - 1]) for at in numeric if at)
    return shared and _heads_numbers(lower, numeric) and not _is_units(lower, numeric)


def _is_groups(row: list[str]) -> bool:
    """A title has its first cell alone, and a line such as "Rows,3" has a number."""
    return any(row[1:]) and all(year_of(cell) for cell in row if is_number(cell))


def _mostly_numbers(cells: tuple[str, ...]) -> bool:
    filled = [cell for cell in cells if not is_gap(cell)]
    return sum(map(is_value, filled)) > len(filled) / 2


def _is_names(row: list[str]) -> bool:
    """No numbers, or only distinct years."""
    numbers = [cell for cell in row if is_number(cell)]
    return all(map(year_of, numbers)) and len(set(numbers)) == len(numbers)


def _is_units(row: list[str], numeric: list[int]) -> bool:
    if set(row) <= {"", "-"}:
        return True
    below = [row[at] for at in numeric if not is_gap(row[at])]
    if any(map(is_number, row)) or not below:
        return False
    # In "b, h" and "min, max" one unit is none.
    sure = [cell for cell in below if looks_like_unit(cell) and cell not in ("h", "t", "g")]
    return len(sure) >= len(below) / 2 or (len(set(below)) == 1 and listed(below[0]) is not None)


def numbers_the_columns(row: list[str]) -> bool:
    """As in 1, 2, 3, or in А, Б, 1, 2, where the columns of labels have letters."""
    cells = [cell.strip("().") for cell in row if cell]
    letters = next((at for at, cell in enumerate(cells) if not cell.isalpha()), len(cells))
    counted = [str(number + 1) for number in range(len(cells) - letters)]
    is_lettered = "АБВГД".startswith("".join(cells[:letters]))
    return is_lettered and len(counted) > 1 and len(cells) >= len(row) - 1 and cells[letters:] == counted
