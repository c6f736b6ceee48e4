"""Accounts for every row of a grid: it is a header, a row of units, data, or left out for a reason."""

import re
from dataclasses import replace

import numpy as np

from howsafe.arrays import Integers, Mask
from howsafe.data.account import lines_named
from howsafe.data.cells import folded, is_gap, is_number, is_value, plain, readings
from howsafe.data.columns import Columns
from howsafe.data.grid import Grid
from howsafe.data.layout.header import Layout, find_layout, numbers_the_columns
from howsafe.data.layout.names import Heading, heading, headings, looks_like_unit
from howsafe.data.layout.totals import ALL_ROWS, find_totals, odd_labels
from howsafe.data.source import TableSource
from howsafe.errors import shown

_KEEP = "`keep_lines` takes a row as data"
_NOTE = re.compile(r"(?i)(sources?|notes?|quelle|источник|примечани\w+)\b|[*#]")
_MOST_SUMMED = 24  # columns that are tried for totals


def name_columns(grid: Grid, source: TableSource) -> tuple[Columns, Integers]:
    """The columns, and which of their rows are data."""
    layout = _layout(grid, source)
    if layout.first >= len(grid.cells):
        raise source.fault("there are column names but no rows below them")
    found, rows = _headings(grid, layout, source), slice(layout.first, None)
    stored = None if grid.stored is None else grid.stored[rows]
    columns = Columns(
        source,
        tuple(found),
        grid.cells[rows],
        grid.lines[rows],
        grid.separator,
        stored,
        grid.hidden_columns,
        grid.account,
    )
    _account_for_head(grid, layout, source)
    data = _Rows(grid, layout, columns).data()
    if len(spilt := data[(columns.cells[data, len(found) :] != "").any(axis=1)]) and grid.separator:
        message = (
            f"this row has more cells than the {len(found)} column names; name every column, and put quotes "
            f"around a cell that holds {shown(grid.separator)}"
        )
        raise source.fault(message, int(columns.lines[spilt[0]]))
    if not len(data):
        raise source.fault(f"no row is left as data: {'; '.join(grid.account.left_out)}")
    return columns, data


def _layout(grid: Grid, source: TableSource) -> Layout:
    if not source.header_line:
        return find_layout(grid.cells, grid.lines, named=source.header_line is None)
    if source.header_line not in grid.lines:
        raise source.fault(
            f"line {source.header_line} is empty; `header_line` is the line of the column names"
        )
    return find_layout(grid.cells, grid.lines, int(np.searchsorted(grid.lines, source.header_line)))


def _headings(grid: Grid, layout: Layout, source: TableSource) -> list[Heading]:
    names, groups, units = (
        [""] * grid.cells.shape[1] if row is None else [" ".join(cell.split()) for cell in grid.cells[row]]
        for row in (layout.header, layout.groups, layout.units)
    )
    if layout.header is None and source.header_line is None:
        names = _header_in_comment(grid, int(grid.lines[layout.first])) or names
    if grid.separator:  # text keeps no merged cells: a group's name stands above its first column alone
        for at in range(1, len(names)):
            if not groups[at] and names[at] and names[at - 1] and not looks_like_unit(groups[at - 1]):
                groups[at] = groups[at - 1]
    title = " ".join(grid.cells[layout.header - 1]).strip() if layout.header and layout.groups is None else ""
    found = headings(names, groups, units)
    if looks_like_unit(unit := heading(title).unit or "") and not any(each.unit for each in found):
        # A title's unit may be that of any column. It is theirs only if it is merged over numbers alone.
        if grid.lines[(layout.header or 0) - 1] in grid.banners and len(layout.numeric) == len(names):
            found = [replace(each, unit=unit) for each in found]
        else:
            found = [replace(each, suspected=each.suspected or unit) for each in found]
    named = [at for at, cells in enumerate(zip(names, groups, strict=True)) if any(cells)]
    return found[: named[-1] + 1] if named and grid.separator else found


def _header_in_comment(grid: Grid, before: int) -> list[str]:
    """As NumPy and many instruments write it: "# time (s), acceleration (g)"."""
    line = max((line for line in grid.comments if line < before), default=0)
    names = [cell.strip() for cell in grid.comments.get(line, [])]
    is_header = len(names) == grid.cells.shape[1] and (len(names) > 1 or heading(names[0]).unit)
    if not is_header or not all(names) or any(is_number(name.lstrip("# ")) for name in names):
        return []
    del grid.comments[line]
    grid.account.how.append(f"names on line {line}")
    return [names[0].removeprefix("# "), *names[1:]]


def _account_for_head(grid: Grid, layout: Layout, source: TableSource) -> None:
    account = grid.account
    if named := [grid.lines[row] for row in (layout.groups, layout.header) if row is not None]:
        account.how.append(f"names on {lines_named(named)}")
    if layout.units is not None:
        account.how.append(f"units on line {grid.lines[layout.units]}")
    top = next(row for row in (layout.groups, layout.header, layout.first) if row is not None)
    account.leave_out(grid.lines[:top], "above the table", _openings(grid.cells[:top]))
    above = grid.cells[: top if layout.header is not None else 0]
    if source.header_line is None and np.isfinite(readings(above.ravel()).point).any():
        account.warn(
            f"line {grid.lines[layout.header]} is taken as the header, and the numbers above it are left "
            "out; `header_line` says otherwise"
        )
    if source.header_line is None and (doubt := _may_be_data(grid, layout)):
        account.warn(doubt)
    comments = grid.comments.items()
    like_data = [
        line
        for line, row in comments
        if line > grid.lines[max(layout.first - 1, 0)] and _is_like_data(row, grid.cells.shape[1])
    ]
    others = sorted(grid.comments.keys() - like_data)
    for lines, remedy in ((others, ""), (like_data, _KEEP)):
        account.leave_out(lines, "comments", [grid.comments[line][0] for line in lines[:4]], remedy)


def _may_be_data(grid: Grid, layout: Layout) -> str:
    """Below a row that names every column, a row of words may be names, or data without numbers."""
    if not layout.header or grid.lines[layout.header - 1] != grid.lines[layout.header] - 1:
        return ""
    upper, lower = grid.cells[layout.header - 1 : layout.header + 1].tolist()
    names_all = all(upper) and len(set(upper)) == len(upper) and not any(map(is_number, upper))
    if (
        not names_all
        or not all(lower)
        or any(heading(cell).unit for cell in lower)
        or any(map(looks_like_unit, upper))
    ):
        return ""
    if len(upper) == 1 and not heading(upper[0]).unit:  # a title above a single column
        return ""
    return (
        f"line {grid.lines[layout.header]} ({', '.join(shown(cell, 20) for cell in lower[:4])}) is "
        f"taken as column "
        f"names; if it is data, set header_line = {grid.lines[layout.header - 1]}"
    )


def _is_like_data(row: list[str], width: int) -> bool:
    cells = [row[0].lstrip("# "), *row[1:]]
    return len(cells) > width / 2 and any(map(is_value, cells if width > 1 else cells[0].split()[:1]))


def _openings(rows: np.ndarray) -> list[str]:
    return [next(filter(None, row), "") for row in rows[:4].tolist()]


class _Rows:
    """The rows below the header, from which one kind after another is taken away."""

    def __init__(self, grid: Grid, layout: Layout, columns: Columns) -> None:
        self.grid, self.layout, self.columns = grid, layout, columns
        self.cells, self.lines, self.source = columns.cells, columns.lines, columns.source
        self.kept = np.ones(len(self.lines), dtype=bool)
        self.insisted = np.isin(self.lines, self.source.keep_lines)

    def data(self) -> Integers:
        skipped = np.isin(self.lines, self.source.skip_lines)
        self._leave_out(skipped, "named in `skip_lines`")
        self._field_widths()
        self._column_numbers()
        self._repeated_header()
        self._lone_texts()
        self._totals()
        if not self.source.hidden:
            hidden = np.isin(self.lines, self.grid.hidden_lines)
            self._leave_out(hidden, "hidden in the workbook", "`hidden = true` reads them")
        return np.flatnonzero(self.kept)

    def _leave_out(self, rows: Mask | list[int], reason: str, remedy: str = "") -> None:
        chosen = np.zeros(len(self.lines), dtype=bool)
        chosen[rows] = True
        chosen &= self.kept & ~self.insisted
        self.kept &= ~chosen
        self.grid.account.leave_out(self.lines[chosen], reason, _openings(self.cells[chosen]), remedy)

    def _field_widths(self) -> None:
        """The RDB format of the US Geological Survey has a row such as 5s, 15s, 10d below the names."""
        first = self.cells[0, : len(self.columns.names)].tolist()
        is_format = all(re.fullmatch(r"\d*[sdn]", cell, re.IGNORECASE) for cell in first)
        below = self.cells[1:2, : len(first)].ravel().tolist()
        if is_format and len(first) > 1 and not any(re.fullmatch(r"\d+[sdn]", cell) for cell in below):
            self._leave_out([0], "the widths of the fields")

    def _column_numbers(self) -> None:
        """In a table of numbers alone, 1, 2, 3 may as well be the first row of data."""
        first, *below = self.cells[:2, : len(self.columns.names)].tolist()
        if self.layout.header is None or not below or not numbers_the_columns(first):
            return
        heads_text = any(
            is_number(cell) and at not in self.layout.numeric and not is_gap(below[0][at])
            for at, cell in enumerate(first)
        )
        is_custom = bool(re.search("[А-Яа-я]", "".join(self.columns.names)))
        counts_on, counts_again = below[0][0] in ("2", "Б"), below[0][0] == "1" and is_custom
        if heads_text:
            self._leave_out((self.cells == self.cells[0]).all(axis=1), "the numbers of the columns")
        elif counts_again or (len(first) >= (3 if is_custom else 4) and not counts_on):
            self._leave_out([0], "the numbers of the columns", _KEEP)
        elif len(first) > 2 + counts_on and not self.insisted[0] and self.kept[0]:
            self._doubt([0], "may be the numbers of the columns")

    def _repeated_header(self) -> None:
        for row in (self.layout.groups, self.layout.header, self.layout.units):
            if row is not None:
                at = int((self.grid.cells[row] != "").argmax())
                alike = np.flatnonzero(self.cells[:, at] == self.grid.cells[row, at])
                same = alike[(self.cells[alike] == self.grid.cells[row]).all(axis=1)]
                self._leave_out(same.tolist(), "the header again")

    def _lone_texts(self) -> None:
        """Notes below the table and headings within it. A label without its numbers is neither."""
        is_lone = (self.cells != "").sum(axis=1) == 1
        is_lone &= self.cells.shape[1] > 1 or np.arange(len(is_lone)) >= len(is_lone) - 20
        texts = {int(row): plain("".join(self.cells[row])) for row in np.flatnonzero(is_lone)[-ALL_ROWS:]}
        texts = {row: text for row, text in texts.items() if not is_value(text) and not is_gap(text)}
        end = len(self.lines)
        while end - 1 in texts and end > 1:
            end -= 1
        apart = np.r_[False, np.diff(self.lines) > 1]
        first = next((x for x in range(end, len(self.lines)) if apart[x] or _NOTE.match(texts[x])), None)
        if first is not None:
            self._leave_out(list(range(first, len(self.lines))), "notes", _KEEP)
        texts = {row: text for row, text in texts.items() if self.kept[row] and self.cells.shape[1] > 1}
        for row, text in texts.items():
            if (
                self.grid.separator == " "
                and sum(map(is_number, text.split())) >= len(text.split()) / 2 > 1 / 2
            ):
                message = "the cells of this row do not fit the columns; write - in an empty cell"
                raise self.source.fault(message, int(self.lines[row]))
        if texts:
            odd = odd_labels(self.cells[:, 0])[0] | (0 in self.layout.numeric)
            is_heading = np.isin(self.lines, self.grid.banners) | (odd & (self.cells[:, 0] != ""))
            self._leave_out([row for row in texts if is_heading[row]], "text without numbers", _KEEP)

    def _totals(self) -> None:
        rows = np.flatnonzero(self.kept)
        numeric = [at for at in self.layout.numeric if at < len(self.columns.names)]
        # The first column names the rows also where it holds item numbers, years or times.
        counts = len(self.columns.names) > 1 and 0 in numeric and not self._is_summed(rows)
        summed = numeric[counts:][-_MOST_SUMMED:]
        texts = [at for at in range(len(self.columns.names)) if at not in numeric[counts:]]
        if not summed or len(rows) < 2:
            return
        totals = find_totals(
            self.cells[:, texts][rows],
            self.lines[rows],
            np.stack([self.columns.numbers(at).values[rows] for at in summed], axis=1),
            np.isin(self.lines[rows], self.grid.summaries),
        )
        wanted = (
            x for each in self.source.where.values() for x in (each if isinstance(each, list) else [each])
        )
        asked = {folded(each) for each in wanted if isinstance(each, str)}
        sure, doubtful = (
            [int(rows[at]) for at, label in sorted(found.items()) if folded(label) not in asked]
            for found in (totals.sure, totals.doubtful)
        )
        self._leave_out(sure, "totals or statistics", _KEEP)
        self._doubt([row for row in doubtful if not self.insisted[row]], "may be a total or a statistic")

    def _is_summed(self, rows: Integers) -> bool:
        """Whether the first column holds amounts: a number in every row, which does not just count."""
        values = self.columns.numbers(0).values[rows]
        steps = np.diff(values[:ALL_ROWS])
        return bool(np.isfinite(values).all()) and not np.allclose(steps, steps[:1])

    def _doubt(self, rows: list[int], what: str) -> None:
        if rows:
            self.grid.account.warn(
                f"{lines_named(self.lines[rows])} ({shown(_openings(self.cells[rows])[0], 40)}) {what}, and "
                "is read as data; name it in `skip_lines` or in `keep_lines`"
            )
