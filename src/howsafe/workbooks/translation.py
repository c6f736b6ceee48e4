"""The cells that an output depends on, translated in their order into one formula of the arguments."""

import functools
from collections.abc import Mapping

from howsafe.errors import InputError, nearest, shown
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, node_count, symbol
from howsafe.workbooks import limits
from howsafe.workbooks.addresses import Area, Cell
from howsafe.workbooks.book import Book, Formula
from howsafe.workbooks.expression import Expression, Trace, UnknownFunction, element
from howsafe.workbooks.syntax import Name, Reference, parsed
from howsafe.workbooks.values import (
    ERROR,
    MovingText,
    Operand,
    Range,
    Untranslated,
    Value,
    as_table,
    formula_of,
    is_error,
    is_undefined,
    outcomes,
    shown_value,
)

# A range of more cells than this, such as A:A, ends where the sheet's content does.
_WHOLE_LINE = 10_000
_SHOWN_OF_A_CIRCLE = 8


def located(book: Book, written: str) -> Cell:
    """The cell of an address or a defined name, as a study gives it."""
    sheet, _, place = written.strip().removeprefix("=").rpartition("!")
    title = book.title(sheet[1:-1].replace("''", "'") if sheet.startswith("'") else sheet) if sheet else None
    tree, owners = parsed(place or '""'), [title] if title else book.titles
    if isinstance(tree, Name):
        scopes = [scope for scope in (*owners, None) if (scope, tree.name.lower()) in book.names]
        if not scopes:
            known = nearest(tree.name, [name for _, name in book.names if not name.startswith("_xl")])
            raise InputError(f'{shown(written)} is no address like "Sheet1!B4", nor a defined name; {known}')
        owners = [scope or book.titles[0] for scope in (scopes[:1] if title else scopes)]
    elif not isinstance(tree, Reference):
        raise InputError(f'{shown(written)} is no cell; give an address like "Sheet1!B4", or a defined name')
    if len(owners) > 1:
        example = f"{str(Cell(owners[0], 1, 1)).removesuffix('A1')}{place}"
        raise InputError(f"{shown(written)} may be on several sheets; name one, as in {shown(example)}")
    first = Cell(owners[0], 1, 1)
    try:
        found = Expression(book, Translation(book, {}), first, first).operand(tree)
    except Untranslated:
        found = None
    if not isinstance(found, Range) or found.area.size > 1:
        raise InputError(f"{shown(written)} is not one fixed cell; give the address of one")
    return found.area.corner


class Translation:
    """`values` has each formula that was needed, after those that it needs; `typed`, the other cells.

    `stored` has the formulas that keep their stored values, each with its unknown function.
    """

    def __init__(self, book: Book, arguments: Mapping[str, Cell]) -> None:
        self.book = book
        # No name of a study has a colon, so none is taken for one of these.
        self.arguments = {cell: symbol(f"cell:{name}") for name, cell in arguments.items()}
        self.values: dict[Cell, Value] = {}
        self.typed: dict[Cell, Value] = {}
        self.stored: dict[Cell, UnknownFunction] = {}
        self.traces: dict[Cell, Trace] = {}
        self._trace = Trace()
        self._arrays: dict[Cell, tuple[Operand, Trace]] = {}
        self._rows: dict[Area, list[list[Value]]] = {}
        self._open: dict[Cell, None] = {}
        self._parsed = functools.cache(parsed)
        self._spent, self._nodes_before = 0, node_count()

    def output(self, cell: Cell) -> Node:
        """TRUE is 1. Text is undefined, as an error value is."""
        if cell in self.arguments or not self.book.formula(cell):
            what = "is an argument" if cell in self.arguments else "holds no formula"
            raise InputError(f"{cell} {what}; name the cell that computes the result")
        self._translate(cell)
        value = self.values[cell]
        if all(isinstance(x, str | MovingText) or is_error(x) for x in outcomes(value)):
            what = "an error value" if is_error(value) else "text"
            raise InputError(
                f"{cell} comes to {what}, whatever the arguments; name a cell that gives a number"
            )
        return formula_of(lambda each: ERROR if isinstance(each, str | MovingText) else each, value)

    def _translate(self, output: Cell) -> None:
        """With a stack of its own, since a chain of cells is deeper than Python can recurse."""
        waiting = [output]
        while waiting:
            cell = waiting[-1]
            if cell in self.values:
                waiting.pop()
                continue
            self._open[cell] = None
            try:
                limits.require(len(self._open), limits.CHAIN, "cells in a chain, each needing the next")
                limits.require(len(self._open) + len(self.values), limits.FORMULAS, "formulas to translate")
                self.values[cell] = self._computed_or_stored(cell)
                del self._open[cell]
            except Untranslated as needed:
                self._refuse_circle(needed.cells)
                waiting += reversed(needed.cells)
            except InputError as error:
                raise InputError(f"{cell}: {error}") from None
            except RecursionError:
                raise InputError(f"{cell}: its choices lie too deep within each other; use a table") from None

    def _refuse_circle(self, needed: list[Cell]) -> None:
        for start in (cell for cell in needed if cell in self._open):
            chain = [*self._open]
            circle = [str(cell) for cell in chain[chain.index(start) :]]
            path = " → ".join(circle[:_SHOWN_OF_A_CIRCLE] + ["..."] * (len(circle) > _SHOWN_OF_A_CIRCLE))
            raise InputError(
                f"{start} is in a circular reference ({path} → {start}), which is not iterated; "
                "write the iteration out in rows, or solve it in closed form"
            )

    def _computed_or_stored(self, cell: Cell) -> Value:
        """An unknown function that no argument can reach still has the value that the workbook stored."""
        try:
            return self._computed(cell)
        except UnknownFunction as unknown:
            formula, value = self.book.formula(cell), self.book.value(cell)
            assert formula is not None
            if value is None or is_error(value):
                raise
            self._trace = Trace()
            place = formula.origin if formula.area else cell
            if Expression(self.book, self, place, formula.origin, trace=self._trace).may_move(
                self._parsed(formula.text)
            ):
                raise
            self.stored[cell], self.traces[cell] = unknown, self._trace
            return value

    def behind_stored(self) -> set[Cell]:
        """The cells that the stored values rest on. None of them can be an argument."""
        waiting, found = list(self.stored), set(self.stored)
        while waiting:
            trace = self.traces.get(waiting.pop(), Trace())
            new = {cell for area in {*trace.read} for cell in area.cells()} - found
            waiting += new & self.traces.keys()
            found |= new
        return found

    def _computed(self, cell: Cell) -> Value:
        formula = self.book.formula(cell)
        assert formula is not None
        self._trace = Trace()
        if formula.area is None:
            expression = Expression(self.book, self, cell, formula.origin, trace=self._trace)
            value = expression.single(expression.whole(self._parsed(formula.text)))
        else:
            corner = formula.area.corner
            value = element(self._array(formula), cell.row - corner.row, cell.column - corner.column)
        self.traces[cell] = self._trace
        return shown_value(value)

    def _array(self, formula: Formula) -> Operand:
        if not formula.text:
            raise InputError("it is in a data table, which is not translated; refer to the table's formula")
        if formula.origin not in self._arrays:
            expression = Expression(self.book, self, formula.origin, formula.origin, True, self._trace)
            array = expression.whole(self._parsed(formula.text))
            if len({as_table(x).shape for x in outcomes(array) if not is_undefined(x)}) > 1:
                raise InputError("the size of its array moves with an argument; give it a fixed size")
            self._arrays[formula.origin] = array, self._trace
        array, self._trace = self._arrays[formula.origin]
        return array

    def spend(self, values: int) -> None:
        self._spent += values
        limits.require(self._spent, limits.VALUES_READ, "values that the formulas read")
        limits.require(node_count() - self._nodes_before, limits.OPERATIONS, "operations")

    def is_filled(self, cell: Cell) -> bool:
        is_used = self.book.value(cell) is not None or self.book.formula(cell) or cell in self.arguments
        return bool(is_used) and cell not in self._open

    def filled(self, area: Area) -> Area:
        if area.size <= _WHOLE_LINE:
            return area
        sheet, corner = self.book.sheet(area.corner.sheet), area.corner
        ends = [(sheet.last_row, sheet.last_column), *(cell[1:] for cell in self.arguments)]
        row, column = map(max, zip(*ends, strict=True))
        height, width = max(row - corner.row + 1, 1), max(column - corner.column + 1, 1)
        return Area(corner, min(area.height, height), min(area.width, width))

    def read(self, area: Area) -> list[list[Value]]:
        sheet, area = self.book.sheet(area.corner.sheet), self.filled(area)
        self.spend(area.size)
        self._trace.read.append(area)
        if area not in self._rows:
            cells = list(area.cells())
            own = (x for x in cells if x in sheet.formulas and x not in self.arguments)
            if missing := [cell for cell in own if cell not in self.values]:
                raise Untranslated(missing)
            values = [self._value(cell) for cell in cells]
            self._rows[area] = [values[at : at + area.width] for at in range(0, area.size, area.width)]
        return self._rows[area]

    def _value(self, cell: Cell) -> Value:
        if cell in self.arguments or cell in self.values:
            return self.arguments.get(cell, self.values.get(cell))
        if (value := self.book.value(cell)) is not None:
            self.typed[cell] = value
        return value


def moving_with(formula: Node) -> set[Node]:
    """The symbols that can change its value. A factor of zero passes on only an error."""
    waiting, seen = [formula], {formula}
    while waiting:
        node = waiting.pop()
        arguments = node.arguments
        if node.operation is op.multiply and any(each.value == 0 for each in arguments):
            continue
        if node.operation is op.divide and arguments[0].value == 0:
            continue
        if node.operation is op.where and arguments[1] is arguments[2]:
            arguments = arguments[1:]
        waiting += {*arguments} - seen
        seen.update(arguments)
    return {node for node in seen if node.name is not None}
