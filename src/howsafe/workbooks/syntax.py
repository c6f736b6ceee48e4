"""The text of a cell's formula as a tree, by Excel's order of operations. openpyxl finds the tokens."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from openpyxl.formula.tokenizer import Token, Tokenizer, TokenizerError
from openpyxl.utils.cell import column_index_from_string

from howsafe.errors import InputError, shown
from howsafe.workbooks import limits
from howsafe.workbooks.addresses import LAST_COLUMN, LAST_ROW, Area, Cell
from howsafe.workbooks.book import Plain

# A row or a column, and whether it moves when the formula is copied.
Line = tuple[int, bool]


@dataclass(frozen=True)
class Reference:
    sheet: str | None
    rows: tuple[Line, ...]
    columns: tuple[Line, ...]

    def area(self, sheet: str, down: int, right: int) -> Area:
        """Once the formula is copied so far. In a defined name, it wraps round the edge of the sheet."""
        rows = [(at - 1 + down * moves) % LAST_ROW + 1 for at, moves in self.rows]
        columns = [(at - 1 + right * moves) % LAST_COLUMN + 1 for at, moves in self.columns]
        top, left = min(rows), min(columns)
        return Area(Cell(sheet, top, left), max(rows) - top + 1, max(columns) - left + 1)


@dataclass(frozen=True)
class Name:
    sheet: str | None
    name: str


@dataclass(frozen=True)
class Call:
    """`name` is as written, with the prefix that marks a newer function."""

    name: str
    arguments: tuple["Tree", ...]


@dataclass(frozen=True)
class Chain:
    """Operators of one rank, from left to right. Flat, so that a long sum is not deep."""

    first: "Tree"
    rest: tuple[tuple[str, "Tree"], ...]


@dataclass(frozen=True)
class Matrix:
    rows: tuple[tuple["Tree", ...], ...]


Tree = Plain | Reference | Name | Call | Chain | Matrix

# A sign and % bind more tightly than all of these, so that -2^2 is 4.
_RANKS = {
    **dict.fromkeys(("=", "<>", "<", "<=", ">", ">="), 1),
    "&": 2,
    "+": 3,
    "-": 3,
    "*": 4,
    "/": 4,
    "^": 5,
}
_COLUMN, _ROW = r"\$?[A-Za-z]{1,3}", r"\$?[1-9]\d{0,6}"
_PART = re.compile(
    r"(?:(?:'(?P<quoted>(?:[^']|'')+)'|(?P<sheet>[^'!:]+))!)?"
    rf"(?:(?P<area>{_COLUMN}{_ROW}(?::{_COLUMN}{_ROW})?|{_COLUMN}:{_COLUMN}|{_ROW}:{_ROW})(?=:|$)"
    r"|(?P<error>#REF!)|(?P<name>[^\s:!'(]+)(?P<call>\()?)|:"
)
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_END = ("end", None)


def parsed(text: str) -> Tree:
    """
    >>> parsed("-2^2")
    Chain(first=Call(name='-', arguments=(2.0,)), rest=(('^', 2.0),))
    """
    limits.require(len(text), 2 * limits.LETTERS, "letters in the formula")  # a file spells some out
    try:
        return _Parser([*_tokens(text), _END]).whole()
    except (TokenizerError, IndexError, _Unreadable):
        message = (
            f"the formula {shown('=' + text)} cannot be read; unions and intersections are not translated"
        )
        raise InputError(message) from None


def is_arithmetic(tree: Tree) -> bool:
    """Whether it has only numbers and operators."""
    if isinstance(tree, Chain):
        return all(map(is_arithmetic, (tree.first, *(each for _, each in tree.rest))))
    if isinstance(tree, Call):
        return tree.name.upper() in ("-", "POWER") and all(map(is_arithmetic, tree.arguments))
    return isinstance(tree, float)


class _Unreadable(Exception):
    pass


class _Tokenizer(Tokenizer):
    """openpyxl expects one digit before the point of a number with an exponent, and so splits 210E+9."""

    SN_RE = re.compile(r"^(\d+\.?\d*|\.\d+)[Ee]$")


def _tokens(text: str) -> Iterator[tuple[str, Tree]]:
    """Each is a mark, or "value" or "call" with its content."""
    for token in _Tokenizer("=" + text.removeprefix("=")).items:
        value = token.value.strip()
        if token.type == Token.OPERAND and token.subtype == Token.TEXT:
            yield "value", value[1:-1].replace('""', '"')
        elif token.type == Token.OPERAND and token.subtype == Token.ERROR:
            yield "value", math.nan
        elif token.type == Token.OPERAND and value.upper() in ("TRUE", "FALSE"):
            yield "value", value.upper() == "TRUE"
        elif token.type == Token.OPERAND and _NUMBER.fullmatch(value):
            yield "value", float(value)
        elif token.type == Token.OPERAND or (token.type, token.subtype) == (Token.FUNC, Token.OPEN):
            yield from _references(value)
        elif token.type != Token.WSPACE:
            yield value, None


def _references(text: str) -> Iterator[tuple[str, Tree]]:
    """The tokenizer leaves A1:INDEX( in one piece."""
    text = text.removeprefix("[0]!")  # this workbook itself
    if "[" in text:
        if re.search(r"\[[^\]]*\][^\[\]]*!", text):
            raise InputError(f"{shown(text)} is an external link; copy what it refers to into this workbook")
        raise InputError(f"{shown(text)} names a part of a table, which is not translated; give its cells")
    if re.match(r"('[^']*:[^']*'|(?![$A-Z]{1,5}\d+:)[^'!:]+:[^'!:]+)!", text):
        raise InputError(f"{shown(text)} runs through several sheets, which is not translated; name each")
    at = 0
    while at < len(text):
        if not (part := _PART.match(text, at)):
            raise _Unreadable
        at, sheet = part.end(), part["sheet"] or (part["quoted"] and part["quoted"].replace("''", "'"))
        if part["area"]:
            yield "value", _reference(sheet, part["area"])
        elif part["call"]:
            yield "call", part["name"]
        elif part["error"] or part["name"]:
            yield "value", math.nan if part["error"] else Name(sheet, part["name"])
        else:
            yield ":", None


def _reference(sheet: str | None, text: str) -> Reference | Name:
    rows = [(int(x), not fixed) for fixed, x in re.findall(r"(\$?)(\d+)", text)]
    columns = [(column_index_from_string(x), not fixed) for fixed, x in re.findall(r"(\$?)([A-Za-z]+)", text)]
    if any(at > LAST_COLUMN for at, _ in columns) or any(at > LAST_ROW for at, _ in rows):
        return Name(sheet, text)
    rows, columns = rows or [(1, False), (LAST_ROW, False)], columns or [(1, False), (LAST_COLUMN, False)]
    return Reference(sheet, tuple(rows), tuple(columns))


class _Parser:
    def __init__(self, tokens: list[tuple[str, Tree]]) -> None:
        self.left, self.depth = tokens[::-1], 0

    def whole(self) -> Tree:
        return self._closed(self._expression(), "end")

    def _takes(self, mark: str) -> bool:
        return self.left[-1][0] == mark and bool(self.left.pop())

    def _closed(self, tree: Tree, mark: str) -> Tree:
        if not self._takes(mark):
            raise _Unreadable
        return tree

    def _expression(self, above: int = 0) -> Tree:
        tree = self._signed()
        while (rank := _RANKS.get(self.left[-1][0], 0)) > above:
            rest = []
            while _RANKS.get(self.left[-1][0]) == rank:
                rest.append((self.left.pop()[0], self._expression(rank)))
            tree = Chain(tree, tuple(rest))
        return tree

    def _signed(self) -> Tree:
        signs = []
        while self.left[-1][0] in ("+", "-"):
            signs.append(self.left.pop()[0])
        tree = self._operand()
        while self._takes(":"):
            tree = Call(":", (tree, self._operand()))
        for _ in range(signs.count("-")):
            tree = Call("-", (tree,))
        while self._takes("%"):
            tree = Chain(tree, (("/", 100.0),))
        return tree

    def _operand(self) -> Tree:
        mark, content = self.left.pop()
        if mark == "value":
            return content
        self.depth += 1
        limits.require(self.depth, limits.NESTING + 1, "brackets within each other")
        if mark == "call":
            tree = self._closed(Call(str(content), () if self.left[-1][0] == ")" else self._list()), ")")
        elif mark == "(":
            tree = self._closed(self._expression(), ")")
        elif mark == "{":
            rows = [self._list()]
            while self._takes(";"):
                rows.append(self._list())
            if len({*map(len, rows)}) > 1:
                raise _Unreadable
            tree = self._closed(Matrix(tuple(rows)), "}")
        else:
            raise _Unreadable
        self.depth -= 1
        return tree

    def _list(self) -> tuple[Tree, ...]:
        """What is left out between two commas is empty."""
        items: list[Tree] = []
        while not items or self._takes(","):
            items.append(None if self.left[-1][0] in (",", ")") else self._expression())
        return tuple(items)
