"""One formula in its cell: references, defined names, and the rules by which functions meet arrays."""

import functools
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from openpyxl.utils import FORMULAE

from howsafe.errors import InputError, shown
from howsafe.formulas.graph import Node
from howsafe.workbooks import limits
from howsafe.workbooks.addresses import Area, Cell
from howsafe.workbooks.book import Book
from howsafe.workbooks.functions.arithmetic import LAST_DIGIT
from howsafe.workbooks.functions.table import FUNCTIONS, Function
from howsafe.workbooks.syntax import Call, Chain, Matrix, Name, Reference, Tree, parsed
from howsafe.workbooks.values import (
    ERROR,
    Array,
    Choice,
    MovingText,
    Operand,
    Range,
    Source,
    Table,
    Value,
    as_table,
    each_way,
    flat,
    is_undefined,
    number,
    outcomes,
    settled,
)

_NEWER = re.compile(r"^(_xlfn\.|_xlws\.)+", re.I)

# These reach cells that their formula does not name, or give another value each time.
_READ_ELSEWHERE = {
    "INDIRECT",
    "OFFSET",
    ":",
    "CELL",
    "EVALUATE",
    "GETPIVOTDATA",
    "RAND",
    "RANDBETWEEN",
    "RANDARRAY",
}


class UnknownFunction(InputError):
    def __init__(self, written: str) -> None:
        self.name, self.is_macro = _NEWER.sub("", written), is_macro(written)
        super().__init__(
            f"{shown(self.name)} is a function of a macro or an add-in, and those are never run; "
            "write it with Excel's own functions, or choose an output that does not need it"
            if self.is_macro
            else f"the function {self.name.upper()} is not translated; "
            "write the cell with those that the manual lists"
        )


def is_macro(written: str) -> bool:
    return not _NEWER.match(written) and written.upper() not in FORMULAE


@dataclass(eq=False)
class Trace:
    """What a formula read, the cells that it names alone, the tables that it searches, and what it adds."""

    read: list[Area] = field(default_factory=list)
    named: list[Cell] = field(default_factory=list)
    tables: list[Area] = field(default_factory=list)
    terms: list[Operand] = field(default_factory=list)


@dataclass(frozen=True)
class Expression:
    """Translates trees as they read in `cell`, to which they were copied from `origin`.

    With `arrays`, an operator takes the whole of a range. Without, it takes the cell in line with its own.
    """

    book: Book
    source: Source
    cell: Cell
    origin: Cell
    arrays: bool = False
    trace: Trace = field(default_factory=Trace)
    names: tuple[str, ...] = ()

    def whole(self, tree: Tree) -> Operand:
        """Where the last step of a formula cancels all but the last digit, Excel makes it zero."""
        if not (isinstance(tree, Chain) and tree.rest[-1][0] in "+-"):
            return self.operand(tree)
        sign, last = tree.rest[-1]
        terms = [self.argument(each, "v") for each in (Chain(tree.first, tree.rest[:-1]), last)]
        result = self._applied(FUNCTIONS[sign], terms)
        if isinstance(result, float) and isinstance(terms[0], float):
            return 0.0 if abs(result) < LAST_DIGIT * abs(terms[0]) else result
        return result

    def operand(self, tree: Tree) -> Operand:
        match tree:
            case Reference():
                sheet = self.cell.sheet if tree.sheet is None else self.book.title(tree.sheet)
                area = tree.area(
                    sheet, self.cell.row - self.origin.row, self.cell.column - self.origin.column
                )
                self.trace.named += [area.corner] * (area.size == 1)
                return Range(area, self.source)
            case Name():
                return self._named(tree)
            case Matrix():
                return Array([[self.single(self.operand(each)) for each in row] for row in tree.rows])
            case Chain():
                result = self.operand(tree.first)
                for sign, each in tree.rest:
                    result = self._applied(FUNCTIONS[sign], [self._values(result), self.argument(each, "v")])
                return result
            case Call():
                return self._call(tree)
        return settled(tree)

    def may_move(self, tree: Tree) -> bool:
        """Whether an argument may reach a formula that has unknown functions."""
        try:
            tables = map(as_table, outcomes(operand := replace(self, arrays=True).operand(tree)))
            values = [operand, *(value for table in tables for value in flat(table))]
            return any(isinstance(each, Node | Choice | MovingText) for each in values)
        except UnknownFunction:
            pass
        match tree:
            case Chain():
                parts = [tree.first, *(each for _, each in tree.rest)]
            case Call() if (name := _NEWER.sub("", tree.name)).upper() not in _READ_ELSEWHERE:
                # A macro with no arguments reads the sheet itself, and a named LAMBDA may.
                is_named = any(known == name.lower() for _, known in self.book.names)
                if is_named or (not tree.arguments and is_macro(tree.name)):
                    return True
                parts = list(tree.arguments)
            case _:
                return not (isinstance(tree, Name) and tree.name.lower().startswith("_xlpm."))
        return any(self.may_move(each) for each in parts)

    def single(self, operand: Operand) -> Value:
        """The one value that a cell takes of it."""
        if isinstance(operand, Choice):
            return each_way(self.single, operand) if _holds_tables(operand) else operand
        if isinstance(operand, Range) and operand.area.size > 1:
            corner, (height, width) = operand.area.corner, operand.shape
            down = self.cell.row - corner.row if height > 1 else 0
            right = self.cell.column - corner.column if width > 1 else 0
            if not (0 <= down < height and 0 <= right < width):
                return ERROR
            operand = operand.part(down, right, 1, 1)
        return operand.rows[0][0] if isinstance(operand, Table) else operand

    def argument(self, tree: Tree, kind: str) -> Any:
        if kind == "l":
            return functools.partial(self.operand, 0.0 if tree is None else tree)
        operand = (replace(self, arrays=True) if kind == "a" and not self.arrays else self).operand(tree)
        if kind in "nv":
            return self._values(operand)
        if kind != "p" and _holds_tables(operand) and all(map(_is_one, outcomes(operand))):
            # A choice among single cells is one cell. Kept apart, several such choices would multiply.
            alone = (lambda x: x) if kind == "t" else number
            one = each_way(lambda x: x.rows[0][0] if isinstance(x, Table) else alone(x), operand)
            return Array([[one]], of_cells=True)
        return operand

    def _values(self, operand: Operand) -> Operand:
        """One value or an array of several, or a choice of those."""
        if _holds_tables(operand):
            return each_way(self._values, operand)
        if (
            isinstance(operand, Table)
            and not _is_one(operand)
            and (self.arrays or isinstance(operand, Array))
        ):
            return Array(operand.rows)
        return self.single(operand)

    def _named(self, name: Name) -> Operand:
        sheet, key = self.cell.sheet if name.sheet is None else self.book.title(name.sheet), name.name.lower()
        text = self.book.names.get((sheet, key), self.book.names.get((None, key)))
        if key.startswith("_xlpm."):  # a name that LET or LAMBDA gives
            raise UnknownFunction("_xlfn.LET")
        if text is None:
            raise InputError(f"the name {shown(name.name)} is not defined in the workbook; define it")
        if key in self.names:
            raise InputError(f"the name {shown(name.name)} is a circular reference; define it without itself")
        limits.require(len(self.names), limits.NESTING, "defined names within each other")
        self.source.spend(len(text))
        # A name is written as it reads in A1.
        inner = replace(self, origin=Cell(sheet, 1, 1), arrays=True, names=(*self.names, key))
        return inner.operand(parsed(text))

    def _call(self, call: Call) -> Operand:
        name, arguments = _NEWER.sub("", call.name).upper(), call.arguments
        if name in _FORMS and arguments:
            return _FORMS[name](self, *arguments)
        if name not in FUNCTIONS:
            raise UnknownFunction(call.name)
        function = FUNCTIONS[name]
        if name.endswith(".MATH") and arguments[1:2] == (None,):  # a step that is left out is 1, and not 0
            arguments = (arguments[0], 1.0, *arguments[2:])
        if not function.counts[0] <= len(arguments) <= function.counts[1]:
            raise InputError(
                f"{name} with {len(arguments)} argument(s) is not translated; correct the formula"
            )
        return self._applied(function, [self.argument(x, function.kind(i)) for i, x in enumerate(arguments)])

    def _applied(self, function: Function, arguments: list[Any]) -> Operand:
        kinds = [function.kind(i) for i in range(len(arguments))]
        if function.tables:
            self.trace.tables += [y.area for x in arguments for y in outcomes(x) if isinstance(y, Range)]
        result = _for_each_table(functools.partial(self._spread, function.apply, kinds), arguments)
        if function.adds:
            self.trace.terms += [*arguments, result]
        return result

    def _spread(self, apply: Callable[..., Any], kinds: Sequence[str], given: list[Any]) -> Operand:
        """Once, or for each value of the arrays that it is given in the place of values."""

        def once(parts: list[Any]) -> Operand:
            pairs = zip(kinds, parts, strict=True)
            return settled(apply(*(number(x) if kind == "n" else x for kind, x in pairs)))

        if not any(kind in "nv" and isinstance(x, Array) for kind, x in zip(kinds, given, strict=True)):
            return once(given)
        whole = replace(self, arrays=True)
        given = [whole._values(x()) if kind == "l" else x for kind, x in zip(kinds, given, strict=True)]
        spread = [kind in "nvl" and isinstance(x, Array) for kind, x in zip(kinds, given, strict=True)]
        shapes = [x.shape for x in itertools.compress(given, spread)]
        height, width = map(max, zip(*shapes, strict=True))
        limits.require(height * width, limits.ARRAY, "values in an array")
        self.source.spend(height * width)

        def at(i: int, j: int) -> Value:
            parts = [element(x, i, j) if s else x for x, s in zip(given, spread, strict=True)]
            later = [(lambda x=x: x) if kind == "l" else x for kind, x in zip(kinds, parts, strict=True)]
            result = once(later)
            if not all(map(_is_one, outcomes(result))):
                raise InputError("it makes an array of ranges, which is not translated; give each a cell")
            return element(result, 0, 0)

        return Array([[at(i, j) for j in range(width)] for i in range(height)])


def element(operand: Operand, down: int, right: int) -> Value:
    """A single row or column repeats. Beyond the end of any other, it is an error."""
    if isinstance(operand, Choice):
        return (
            each_way(lambda each: element(each, down, right), operand) if _holds_tables(operand) else operand
        )
    height, width = as_table(operand).shape
    down, right = down * (height > 1), right * (width > 1)
    return as_table(operand).part(down, right, 1, 1).rows[0][0] if down < height and right < width else ERROR


def _for_each_table(apply: Callable[[list[Any]], Operand], arguments: list[Any]) -> Operand:
    """For each range or array that a choice among them may come to. Where that is not known, nothing is."""
    places = [i for i, each in enumerate(arguments) if _holds_tables(each)]

    def with_tables(*tables: Operand) -> Operand:
        if hidden := [each for each in tables if isinstance(each, Node) and is_undefined(each)]:
            return hidden[0]
        chosen = dict(zip(places, tables, strict=True))
        return apply([chosen.get(i, each) for i, each in enumerate(arguments)])

    return each_way(with_tables, *(arguments[i] for i in places)) if places else apply(arguments)


def _holds_tables(operand: Operand) -> bool:
    return isinstance(operand, Choice) and any(isinstance(each, Table) for each in outcomes(operand))


def _is_one(operand: Operand) -> bool:
    return not isinstance(operand, Table) or operand.shape == (1, 1)


def _first_true(expression: Expression, *pairs: Tree) -> Operand:
    """IFS, and with a last value left over, SWITCH."""
    tree = pairs[-1] if len(pairs) % 2 else ERROR
    for test, value in reversed(list(zip(pairs[::2], pairs[1::2], strict=False))):
        tree = Call("IF", (test, value, tree))
    return expression.operand(tree)


def _switch(expression: Expression, value: Tree, *pairs: Tree) -> Operand:
    is_case = [i % 2 == 0 and i + 1 < len(pairs) for i in range(len(pairs))]
    tests = [Chain(value, (("=", x),)) if case else x for x, case in zip(pairs, is_case, strict=True)]
    return _first_true(expression, *tests)


def _spill(expression: Expression, anchor: Tree, *_: Tree) -> Operand:
    """A1#, as a file spells it."""
    start = expression.operand(anchor)
    formula = expression.book.formula(start.area.corner) if isinstance(start, Range) else None
    return Range(formula.area, expression.source) if formula and formula.area else start if formula else ERROR


# These work on the formula itself, and not on values. SINGLE is @.
_FORMS: dict[str, Callable[..., Operand]] = {
    "IFS": _first_true,
    "SWITCH": _switch,
    "ANCHORARRAY": _spill,
    "SINGLE": lambda expression, tree, *_: expression.single(expression.operand(tree)),
}
