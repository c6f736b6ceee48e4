"""Results and progress on a terminal. A user's text is shown as it is, never read as markup."""

import os
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager

import xarray as xr
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from howsafe import progress
from howsafe.cli.text import printable
from howsafe.report.stored import sections, warnings_of
from howsafe.report.summary import summary
from howsafe.report.text_table import TextTable, legends
from howsafe.report.verdict import finding_of, findings, overall

_COLOURS = {
    "ok": "green",
    "pass": "green",
    "approximate": "cyan",
    "doubtful": "yellow",
    "undecided": "yellow",
    "failed": "red",
    "fail": "red",
    "intolerable": "red",
}
_QUIET_SECONDS = 1.0  # a bar for shorter work would only flicker
_LONG_SECONDS = 3.0
_WIDEST = 120  # the eye loses a longer row
_WIDTH_IN_A_PIPE = 100


def show_results(tree: xr.DataTree) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    unbounded = not console.is_terminal and "COLUMNS" not in os.environ
    width = _WIDTH_IN_A_PIPE if unbounded else min(max(console.width, 40), _WIDEST)
    for line in _lines(tree, width):
        line.rstrip()
        console.print(line, soft_wrap=True)


def _lines(tree: xr.DataTree, width: int) -> Iterator[Text]:
    found, shown = findings(tree), []
    yield from _wrapped(tree.attrs["title"], width, "bold")
    for text in warnings_of(tree):
        yield from _wrapped(text, width, "yellow", "! ")
    for finding, (name, dataset) in zip(found, sections(tree), strict=True):
        colour = _COLOURS[finding.status]
        yield Text()
        yield Text.assemble(
            (printable(name), "bold"), f" ({finding.kind})  ", (finding.status, f"bold {colour}")
        )
        yield from _wrapped(finding.title, width, "italic", "  ")
        for text in finding.warnings:
            yield from _wrapped(text, width, colour * finding.in_doubt, "  ! ")
        tables = [table for table in summary(dataset, width, brief=True) if table.rows]
        shown += tables
        for table in tables:
            for part in table.split(width):
                yield Text()
                yield from _table(part, width)
            yield from _wrapped(table.remark, width, "dim", "  ")
        if finding.verdict and any(" rows" in table.remark for table in tables):
            yield from _wrapped("; ".join(finding.remarks), width, "", "  ")
        if finding.index or finding.slips:
            yield Text()
        yield from _wrapped(finding.index, width, "", "  ")
        for text in finding.slips:
            yield from _wrapped(text, width, "bold yellow", "  ! ")
    if signs := legends(shown):
        yield Text()
        yield from (Text(sign, "dim") for sign in signs)
    tone, text = overall(found)
    if tone != "ok":
        yield Text()
        yield from _wrapped(text, width, f"bold {_COLOURS[tone]}")


def _wrapped(text: str, width: int, style: str, start: str = "") -> Iterator[Text]:
    lines = textwrap.wrap(
        printable(text),
        width,
        initial_indent=start,
        subsequent_indent=" " * len(start),
        break_long_words=False,
    )
    return (Text(line, style) for line in lines)


def _table(table: TextTable, width: int) -> Iterator[Text]:
    rows = [[printable(text) for text in row] for row in (table.columns, *table.rows)]
    sizes = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    numeric = [table.is_numeric(index) for index in range(len(sizes))]
    start = sum(sizes[:-1]) + 2 * len(sizes)
    yield from _wrapped(table.caption, width, "bold", "  ")
    for number, row in enumerate(rows):
        more: list[str] = []
        if table.is_prose(len(row) - 1):
            row[-1], *more = textwrap.wrap(row[-1], max(width - start, 20)) or [""]
        line = Text()
        for index, (text, size) in enumerate(zip(row, sizes, strict=True)):
            gap = " " * (size - cell_len(text))
            style = "bold" if not number else "dim" if table.is_prose(index) else _COLOURS.get(text, "")
            line.append_text(
                Text.assemble("  ", gap * numeric[index], (text, style), gap * (not numeric[index]))
            )
        yield line
        yield from (Text(" " * start + text, "dim") for text in more)
        if not number:
            yield Text("  " + "─" * (min(start + sizes[-1], width) - 2), "dim")


def _in_one_line(name: str, dataset: xr.Dataset) -> Text:
    found = finding_of(name, dataset, brief=True)
    parts = [*(f"{label} {value}" for label, value in found.figures), *filter(None, [found.verdict])]
    if found.warnings or found.slips:
        parts.append("with warnings, which follow at the end")
    status = (found.status, _COLOURS[found.status])
    return Text.assemble((printable(name), "bold"), " (", status, "): ", printable(", ".join(parts)))


@contextmanager
def progress_bar() -> Iterator[None]:
    """On standard error, once the work has taken a moment, and never in a pipe.

    In a long run, a line above the bar sums up each analysis that has ended.
    """
    console = Console(stderr=True)
    if not (console.is_terminal and console.file.isatty()):  # FORCE_COLOR makes a pipe pass for one
        yield
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    start = time.monotonic()
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4
    ) as bar:
        task = bar.add_task("", total=1, visible=False)

        ended: list[tuple[str, xr.Dataset]] = []

        def update(name: str, share: float) -> None:
            while ended and time.monotonic() - start > _LONG_SECONDS:
                console.print(_in_one_line(*ended.pop(0)))
            bar.update(
                task, description=name, completed=share, visible=time.monotonic() - start > _QUIET_SECONDS
            )

        with progress.listening(update), progress.receiving(lambda *result: ended.append(result)):
            yield
