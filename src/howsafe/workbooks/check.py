"""Holds a translation to the values that the spreadsheet stored, at the inputs that it was saved with."""

import math
from typing import Any

from howsafe.errors import InputError, shown
from howsafe.formulas.graph import Node, Program
from howsafe.workbooks.addresses import Cell
from howsafe.workbooks.book import Plain
from howsafe.workbooks.expression import Trace
from howsafe.workbooks.functions.logic import spelt
from howsafe.workbooks.translation import Translation
from howsafe.workbooks.values import ERROR, Choice, MovingText, Operand, Table, flat, is_error, parts_of

# Two programs differ in the last of 15 digits at each step. This leaves room for thousands of steps.
AGREEMENT = 1e-9
# Where terms cancel, what is left is their rounding error: at most this share of the largest.
_RESIDUE = 1e-12
# A later cell may enlarge such a residue, by a change of units, or take its square root.
_GROWTH = 1e6


class SavedState:
    """The translated cells at the saved inputs."""

    def __init__(self, translation: Translation) -> None:
        self.translation, self.book = translation, translation.book
        inputs = {str(x.name): self.book.value(cell) or 0.0 for cell, x in translation.arguments.items()}
        operands: list[Operand] = [*translation.values.values()]
        operands += [term for trace in {*translation.traces.values()} for term in _terms(trace)]
        nodes = list({node: None for operand in operands for node in _nodes(operand)})
        self._numbers = dict(zip(nodes, map(float, Program(nodes)(inputs)), strict=True))
        self._residues: dict[Cell, float] = {}

    def value(self, operand: Any) -> Any:
        while isinstance(operand, Choice):
            holds = self._numbers[operand.condition]
            operand = ERROR if math.isnan(holds) else operand.yes if holds else operand.no
        return self._numbers[operand] if isinstance(operand, Node) else operand

    def check(self) -> int:
        """Refuses the first cell that differs, whose precedents all agree. Gives how many had a value."""
        count = 0
        for cell, translated in self.translation.values.items():
            stored, ours = self.book.value(cell), self.value(translated)
            if stored is None or cell in self.translation.stored:
                continue
            count += 1
            if not self._agrees(cell, ours, stored):
                formula = self.book.formula(cell)
                written = f" ({shown('=' + formula.text)})" if formula and formula.origin == cell else ""
                raise InputError(
                    f"{cell}{written} has {in_words(stored)} in the workbook, but its translation gives "
                    f"{in_words(ours)}; recalculate the workbook (Ctrl+Alt+F9) and save it. If they still "
                    "differ, the translation is not to be trusted there: write that cell in another way"
                )
        return count

    def _agrees(self, cell: Cell, ours: Any, stored: Plain) -> bool:
        if isinstance(ours, MovingText):  # no number depends on its letters
            return isinstance(stored, str)
        if isinstance(ours, str) or isinstance(stored, str) or is_error(ours) or is_error(stored):
            return ours == stored or (is_error(ours) and is_error(stored))
        assert stored is not None
        if math.isclose(ours, stored, rel_tol=AGREEMENT):
            return True
        trace = self.translation.traces[cell]
        read = (self._residues.get(each, 0.0) for area in {*trace.read} for each in area.cells())
        own, inherited = _RESIDUE * self._largest_term(trace), max(read, default=0.0)
        self._residues[cell] = abs(ours - stored)
        return abs(ours - stored) <= max(own, _GROWTH * inherited, math.sqrt(inherited))

    def _largest_term(self, trace: Trace) -> float:
        terms = map(self.value, _terms(trace))
        return max((abs(x) for x in terms if isinstance(x, float) and math.isfinite(x)), default=0.0)


def _terms(trace: Trace) -> list[Operand]:
    """Of a range, only what the formula has read."""
    tables = [x for x in trace.terms if isinstance(x, Table) and "rows" in vars(x)]
    return [*trace.terms, *(value for table in tables for value in flat(table))]


def _nodes(operand: Operand) -> list[Node]:
    parts = (each.condition if isinstance(each, Choice) else each for each in parts_of(operand))
    return [each for each in parts if isinstance(each, Node)]


def in_words(value: Any) -> str:
    if isinstance(value, str | MovingText):
        return shown(value, 40) if isinstance(value, str) else "text"
    return "an error value" if is_error(value) else "nothing" if value is None else spelt(value)
