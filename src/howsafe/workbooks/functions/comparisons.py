"""Comparisons, and the criteria of COUNTIF and its kin. Text is compared without case."""

import functools
import math
import operator
import re
from collections.abc import Callable
from typing import Any

from openpyxl.cell.cell import ERROR_CODES

from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, as_node, constant
from howsafe.workbooks.functions.arithmetic import LAST_DIGIT, margin_of
from howsafe.workbooks.undefined import ALWAYS, NEVER, negated, switched, unknown
from howsafe.workbooks.values import (
    ERROR,
    Choice,
    MovingText,
    Value,
    error_in,
    formula_of,
    is_error,
    is_number,
    numeral,
)

SIGNS: dict[str, Callable[[Any, Any], Any]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "<>": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_MIRRORED = {"<=": ">=", ">=": "<=", "<": ">", ">": "<"}


def kind(value: Value) -> int | None:
    """Any number is less than any text, and that less than a truth."""
    return None if value is None else 0 if is_number(value) else 2 if isinstance(value, bool) else 1


def compared(sign: str, a: Value, b: Value) -> Node:
    """The condition that an operator gives. An empty cell is 0, "" or FALSE, as the other side needs."""
    if isinstance(a, Choice) or isinstance(b, Choice):
        return formula_of(functools.partial(compared, sign), a, b)
    empty: dict[int | None, Value] = {None: 0.0, 0: 0.0, 1: "", 2: False}
    a, b = empty[kind(b)] if a is None else a, empty[kind(a)] if b is None else b
    if kind(a) == kind(b):
        return as_node(_of_one_kind(sign, a, b))
    error = error_in(a if is_number(a) else b)
    return switched(error, constant(ERROR), constant(SIGNS[sign](kind(a), kind(b))))


def _of_one_kind(sign: str, a: Any, b: Any) -> Node | float:
    if isinstance(a, Node) or isinstance(b, Node):
        return _of_numbers(sign, as_node(a), as_node(b))
    if isinstance(a, float):
        if is_error(a) or is_error(b):
            return ERROR
        return SIGNS[sign](a, a if math.isclose(a, b, rel_tol=LAST_DIGIT) else b)
    for each in (a, b):
        if isinstance(each, MovingText):
            raise each.refusal()
    if isinstance(a, str):
        a, b = (a.lower(), b.lower()) if sign in ("=", "<>") else (_collated(a), _collated(b))
    return SIGNS[sign](a, b)


def sort_key(value: float | str | bool) -> tuple[Any, ...]:
    """The order in which the operators put fixed values."""
    return kind(value), _collated(value) if isinstance(value, str) else value


def _collated(text: str) -> tuple[tuple[tuple[bool, bool, str], ...], str]:
    """Excel sorts signs before digits before letters, and looks at hyphens and apostrophes last."""
    return tuple((x.isalnum(), x.isalpha(), x) for x in text.lower() if x not in "-'"), text.lower()


def _of_numbers(sign: str, a: Node, b: Node) -> Node:
    if a.value is not None and b.value is None:
        sign, a, b = _MIRRORED.get(sign, sign), b, a
    if b.value == 0 and a.operation is op.subtract:  # Excel makes zero of a difference in the last digit
        return _of_numbers(sign, *a.arguments)
    if b.value is not None and a.operation in (op.multiply, op.divide):
        # The reading of branches knows where each step starts, if the whole number itself is compared.
        whole, step = a.arguments
        if whole.operation in (op.floor, op.ceil) and (step.value or 0) > 0:
            a, b = whole, b / step if a.operation is op.multiply else b * step
    edge: Any = b if b.value is None else b.value  # a table has thousands of fixed ones, quicker as floats
    margin = margin_of(b) if b.value is None else LAST_DIGIT * abs(b.value)
    least, greatest = edge - margin, edge + margin
    if sign in ("=", "<>"):
        equal = op.equal(a, 0) if b.value == 0 else (least <= a) & (a <= greatest)
        return equal if sign == "=" else negated(equal)
    return SIGNS[sign](a, least if sign in ("<", ">=") else greatest)


def matches(sign: str, entry: Value, wanted: Value, wildcards: bool = True) -> Node:
    """As a search compares: an entry of another kind, or an error, is no match."""
    if isinstance(entry, Choice):
        found = formula_of(lambda each: matches(sign, each, wanted, wildcards), entry)
    elif kind(entry) != kind(wanted) or entry is None or is_error(entry):
        return NEVER
    elif sign == "=" and wildcards and isinstance(entry, str) and isinstance(wanted, str):
        return constant(_fits(entry.lower(), wanted.lower()))
    else:
        found = as_node(_of_one_kind(sign, entry, wanted))
    return found if found is NEVER else switched(error_in(entry), NEVER, found)


def _fits(text: str, pattern: str) -> bool:
    """* is any text, ? any letter, and ~ takes that meaning from the next.

    >>> _fits("w12x26", "w1?x*"), _fits("2x3", "2~*3")
    (True, False)
    """
    return _expression(pattern).fullmatch(text) is not None


@functools.lru_cache(maxsize=256)
def _expression(pattern: str) -> re.Pattern[str]:
    runs = [""]
    for part in re.findall(r"~[*?~]|.", pattern, re.S):
        if part == "*":
            runs.append("")
        else:
            runs[-1] += "." if part == "?" else re.escape(part[-1])
    # Each run is taken where it first fits, and never tried again, so that many stars cost no more than one.
    inner = "".join(f"(?>.*?{run})" for run in runs[1:-1])
    return re.compile(runs[0] + inner + f".*{runs[-1]}" * (len(runs) > 1), re.S)


def meets(entry: Value, criterion: Value) -> Node:
    """Whether a cell meets a criterion such as 5, "NG", "<>0" or ">="&A1."""
    if (is_wrong := error_in(criterion)) is NEVER:
        return _meets(entry, criterion)
    return switched(
        is_wrong, _is_that_error(entry), NEVER if is_wrong is ALWAYS else _meets(entry, criterion)
    )


def _is_that_error(entry: Value) -> Node:
    """A criterion that is an error value finds the same error, and makes none of its own.

    All errors are one here. Which one a fixed cell holds is settled by the check against the stored values.
    """
    is_wrong = error_in(entry)
    return is_wrong if is_wrong.value is not None else switched(is_wrong, unknown(is_wrong), NEVER)


def _meets(entry: Value, criterion: Value) -> Node:
    if isinstance(criterion, Choice):
        return formula_of(lambda each: NEVER if is_error(each) else _meets(entry, each), criterion)
    sign, wanted = _criterion(criterion)
    if sign not in ("=", "<>"):  # ">" with an empty cell after it compares with nothing
        return NEVER if wanted == "" else matches(sign, entry, wanted)
    if isinstance(wanted, str) and wanted.upper() in ERROR_CODES:
        return _is_that_error(entry) if sign == "=" else negated(_is_that_error(entry))

    def is_equal(each: Value) -> Node:
        if wanted == "":  # "" finds empty cells and empty text; "=" and "<>" tell them apart
            return constant(each is None or (each == "" and criterion == ""))
        if isinstance(each, str) and is_number(wanted) and sign == "=":
            each = numeral(each)
        return matches("=", each, wanted)

    equal = formula_of(is_equal, entry) if isinstance(entry, Choice) else is_equal(entry)
    equal = switched(error_in(entry), NEVER, equal) if isinstance(entry, Choice) else equal
    return equal if sign == "=" else negated(equal)


def _criterion(criterion: Value) -> tuple[str, Value]:
    if isinstance(criterion, MovingText):
        if criterion.number is None or criterion.start not in (*SIGNS, ""):
            raise criterion.refusal()
        return criterion.start or "=", criterion.number
    if not isinstance(criterion, str):
        return "=", 0.0 if criterion is None else criterion
    sign = next((each for each in SIGNS if criterion.startswith(each)), "")
    text = criterion.removeprefix(sign)
    spelt = {"true": True, "false": False}.get(text.lower(), numeral(text))
    return sign or "=", text if spelt is None else spelt
