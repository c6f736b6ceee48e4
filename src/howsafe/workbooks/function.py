"""A cell as a function of other cells: translated, checked, and accounted for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from howsafe.data.text import read_bytes
from howsafe.errors import Faults, InputError, at, shown
from howsafe.formulas.graph import Node, substituted
from howsafe.workbooks import limits
from howsafe.workbooks.addresses import Area, Cell
from howsafe.workbooks.book import Book
from howsafe.workbooks.check import SavedState, in_words
from howsafe.workbooks.labels import heading, label
from howsafe.workbooks.syntax import is_arithmetic, parsed
from howsafe.workbooks.translation import Translation, moving_with
from howsafe.workbooks.values import is_error

WHY_FIXED = (
    "The fixed cells keep their saved values while the arguments move. If Goal Seek, Solver or a macro "
    "wrote one, such as the depth of a neutral axis, it is right at the saved inputs alone, and the output "
    "is wrong elsewhere: replace it with a formula, or make it an argument and define it with root_of."
)
# Nobody types so many digits. A constant that has them was computed, and then pasted or left by Goal Seek.
_TYPED_DIGITS = 9
_NAMED_IN_A_WARNING = 5
# A range of more cells is listed as a table, even if it is only summed.
_LISTED_SINGLY = 60


@dataclass(frozen=True)
class SheetFunction:
    formula: Node
    arguments: tuple[Node, ...]

    def __call__(self, *given: Node) -> Node:
        return substituted([self.formula], dict(zip(self.arguments, given, strict=True)))[0]


def read_book(path: Path, name: str) -> Book:
    return Book(read_bytes(path, name, limits.UNPACKED_BYTES))


class Translated:
    """It is refused unless every translated cell has the value that the workbook stored for it."""

    def __init__(self, book: Book, arguments: Mapping[str, Cell], output: Cell) -> None:
        self.book, self.arguments, self.output = book, arguments, output
        _check_arguments(book, arguments)
        self._translation = translation = Translation(book, arguments)
        with at("output"):
            formula = translation.output(output)
            self.checked = SavedState(translation).check()
        self.formulas = len(translation.values) - len(translation.stored)
        self.function = SheetFunction(formula, tuple(translation.arguments.values()))
        moving = moving_with(formula)
        self.unconnected = [
            name for name, cell in arguments.items() if translation.arguments[cell] not in moving
        ]

    def constants(self) -> tuple[list[Cell], list[Area]]:
        """The typed cells that the output rests on, in the order of the sheets: single ones, and tables."""
        traces, typed = {*self._translation.traces.values()}, self._translation.typed
        named = {cell for trace in traces for cell in trace.named}
        searched = {area for trace in traces for area in trace.tables if area.size > 1}
        searched |= {area for trace in traces for area in trace.read if area.size > _LISTED_SINGLY}
        # A cell belongs to the largest table that holds it.
        tables = []
        tabled: set[Cell] = set()
        for area in sorted(searched, key=lambda area: (-area.size, area)):
            filled = self._translation.filled(area)
            inside = filled.cells() if filled.size < len(typed) else filter(area.holds, typed)
            if own := {cell for cell in inside if cell in typed} - named - tabled:
                tables.append(area)
                tabled |= own
        single = typed.keys() - tabled | {*self._computed()[:_LISTED_SINGLY]}
        return sorted(single, key=self.book.order), sorted(tables, key=lambda x: self.book.order(x.corner))

    def inputs(self) -> dict[Cell, float]:
        """The single numbers that may be made arguments, typed or worked out as in =2.1*10^5."""
        translation = self._translation
        values = {cell: translation.typed[cell] for cell in self.constants()[0]}
        values |= {cell: x for cell, x in translation.values.items() if is_typed_sum(self.book, cell)}
        barred = translation.behind_stored() | {self.output}
        return {
            cell: x
            for cell, x in values.items()
            if type(x) is float and not is_error(x) and cell not in barred
        }

    def behind_stored(self) -> set[Cell]:
        """The typed numbers that a formula with an unknown function rests on."""
        typed = self._translation.typed
        return {cell for cell in self._translation.behind_stored() if type(typed.get(cell)) is float}

    def formula_texts(self) -> dict[Cell, str]:
        return {x: formula.text for x in self._translation.values if (formula := self.book.formula(x))}

    def _computed(self) -> list[Cell]:
        return sorted(filter(self.looks_computed, self._translation.typed), key=self.book.order)

    def looks_computed(self, cell: Cell) -> bool:
        value = self.book.value(cell)
        return (
            isinstance(value, float) and not is_error(value) and float(f"{value:.{_TYPED_DIGITS}g}") != value
        )

    def called(self, cell: Cell) -> str:
        return f"{cell} ({text})" if (text := label(self.book, cell)) else str(cell)

    def warnings(self) -> list[str]:
        found = [
            f"{name} replaces the formula in {self.called(cell)}, which is no longer computed"
            for name, cell in self.arguments.items()
            if self.book.formula(cell) and not is_typed_sum(self.book, cell)
        ]
        found += [
            f"the saved value of {name} in {self.called(cell)} looks computed. "
            f"If Goal Seek or a macro wrote it, "
            "it no longer fits once the other arguments move; replace it with a formula, "
            "or define it with root_of"
            for name, cell in self.arguments.items()
            if self.looks_computed(cell) and not self.book.formula(cell)
        ]
        if stored := self._translation.stored:
            named = first_of([f"{cell} ({shown(unknown.name, 30)})" for cell, unknown in stored.items()])
            found.append(
                f"{named} cannot be translated, but no argument reaches them, "
                f"so they keep their stored values"
                + ". A macro that reads other cells by itself would not follow the arguments"
                * any(unknown.is_macro for unknown in stored.values())
            )
        if self.book.format == "ods":
            found.append(
                "an ods file is translated by Excel's rules, which differ from LibreOffice's where text is "
                "compared, searched or taken as a number; only the saved state is checked"
            )
        if unchecked := self.formulas - self.checked:
            found.append(
                f"there are no stored values for {unchecked:,} of the {self.formulas:,} formulas, "
                "so their translation is not checked; open the workbook in Excel or LibreOffice, and save it"
            )
        if computed := self._computed():
            named = first_of([self.called(cell) for cell in computed])
            found.append(
                f"{self.output} rests on constants that look computed: {named}. "
                "A value that Goal Seek or a macro wrote stays fixed while the arguments move; "
                "if it should follow them, replace it with a formula, or make it an argument and define it "
                "with root_of"
            )
        if self.book.has_macros:
            found.append(
                "its macros are not run, so a value that one wrote stays fixed while the arguments move; "
                "`howsafe check` and the report list the fixed cells"
            )
        return found

    def reading(self) -> dict[str, Any]:
        """In words, as the results keep it. The constants that look computed stand first."""
        single, tables = self.constants()
        roles = {cell: f"argument {name}" for name, cell in self.arguments.items()} | {self.output: "output"}
        roles |= {cell: "fixed; looks computed" for cell in single if self.looks_computed(cell)}
        roles |= {cell: "fixed" for cell in single if cell not in roles}
        roles |= {cell: f"stored value of {x.name}" for cell, x in self._translation.stored.items()}
        rows = [
            [str(x), role, label(self.book, x), in_words(self.book.value(x))] for x, role in roles.items()
        ]
        rows += [[str(area), "fixed table", heading(self.book, area.corner), ""] for area in tables]
        return {
            "how": f"formulas translated: {self.formulas:,}; equal to their stored values: {self.checked:,}"
            + f"; converted from {self.book.format} by LibreOffice" * (self.book.format != "xlsx"),
            "headings": ["cell", "role", "label", "saved value"],
            "columns": rows,
            "notes": [WHY_FIXED] * bool(single or tables),
            "left_out": [],
        }


def is_typed_sum(book: Book, cell: Cell) -> bool:
    """Whether its formula is only a way to type a number."""
    formula = book.formula(cell)
    if not formula or formula.area or re.search(r"[A-Za-z]\$?\d", re.sub(r"\d[eE]\d", "0", formula.text)):
        return False  # most formulas name a cell, and are not parsed again
    try:
        return is_arithmetic(parsed(formula.text))
    except InputError:
        return False


def first_of(texts: list[str]) -> str:
    more = len(texts) - _NAMED_IN_A_WARNING
    return ", ".join(texts[:_NAMED_IN_A_WARNING]) + f" and {more:,} more" * (more > 0)


def _check_arguments(book: Book, arguments: Mapping[str, Cell]) -> None:
    faults = Faults()
    owners: dict[Cell, str] = {}
    for name, cell in arguments.items():
        value = book.value(cell)
        if owners.setdefault(cell, name) != name:
            faults.add(f"{cell} is the cell of {owners[cell]} too; give each argument its own", "cells", name)
        elif isinstance(value, str | bool) or is_error(value):
            faults.add(f"{cell} holds {in_words(value)}; name a cell that holds a number", "cells", name)
    faults.refuse()
