"""Choices, truths and text. A side that is never taken is never translated."""

import functools
from collections.abc import Callable

from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node
from howsafe.workbooks.functions.positions import by_position
from howsafe.workbooks.undefined import ALWAYS, NEVER, any_of, negated, switched
from howsafe.workbooks.values import (
    ERROR,
    Choice,
    MovingText,
    Operand,
    Table,
    Value,
    are_too_many,
    as_choice,
    as_table,
    as_truth,
    choose,
    each_way,
    error_in,
    flat,
    formula_of,
    is_error,
    number,
    truth,
)

Later = Callable[[], Operand]
_LONGEST_TEXT = 32_767  # as in Excel


def _either(condition: Node, yes: Later, no: Later) -> Operand:
    can_hold, can_fail = condition.value in (None, 1), condition.value in (None, 0)
    return choose(condition, yes() if can_hold else None, no() if can_fail else None)


def if_(test: Value, yes: Later, no: Later = lambda: False) -> Operand:
    return _either(truth(test), yes, no)


def if_error(value: Value, instead: Later) -> Operand:
    return _either(error_in(value), instead, lambda: value)


def choose_(position: Value, first: Later, *others: Later) -> Operand:
    sides = [functools.cache(each) for each in (first, *others)]
    return by_position(number(position), range(1, len(sides) + 1), lambda at: sides[at - 1]())


def _is_truth_in_a_range(value: Value) -> bool:
    return not (value is None or isinstance(value, str | MovingText))


def _is_truth_alone(value: Value) -> bool:
    return value.lower() in ("true", "false") if isinstance(value, str) else not isinstance(value, MovingText)


def _joined(operation: Callable[[Node, Node], Node], neutral: Node) -> Callable[..., Value]:
    """AND or OR. Text and empty cells are passed over; with nothing else, it is an error.

    Outside a range, the texts "TRUE" and "FALSE" count, and an argument that is left out is FALSE.
    """

    def joined(first: Operand, *others: Operand) -> Value:
        truths, counted = [], []
        for operand in (first, *others):
            counts = _is_truth_in_a_range if isinstance(operand, Table) else _is_truth_alone
            for value in flat(as_table(operand)):
                truths.append(formula_of(lambda x, counts=counts: truth(x) if counts(x) else neutral, value))
                counted.append(formula_of(counts, value))
        result = functools.reduce(operation, [each for each in truths if each is not neutral] or [neutral])
        return choose(any_of(counted), as_truth(result), ERROR)

    return joined


all_true, any_true = _joined(op.minimum, ALWAYS), _joined(op.maximum, NEVER)


def not_(value: Value) -> Value:
    return as_truth(negated(truth(value)))


def is_of_kind(test: Callable[[Value], bool]) -> Callable[[Value], Value]:
    """An error value is of no kind."""

    def function(value: Value) -> Value:
        found = formula_of(test, value)
        return found is not NEVER and as_truth(switched(error_in(value), NEVER, found))

    return function


def spelt(value: Value) -> str:
    """A fixed value as text.

    >>> spelt(0.1 + 0.2), spelt(True), spelt(None), spelt(1e-5)
    ('0.3', 'TRUE', '', '0.00001')
    """
    if isinstance(value, float):
        text = f"{value + 0.0:.15G}"
        # Excel writes a small number out while that takes at most 20 digits.
        return f"{value:.20f}".rstrip("0") if "E-0" in text and len(text) < 10 else text
    return "" if value is None else str(value).upper() if isinstance(value, bool) else str(value)


def _listed(value: Value) -> Value:
    """With its numbers as choices, where they take only a few values."""

    def listed(each: Value) -> Value:
        choice = as_choice(each) if isinstance(each, Node) else None
        return each if choice is None else choice

    return each_way(listed, value, join=Choice)


def joined_text(*operands: Operand) -> Value:
    def pair(a: Value, b: Value) -> Value:
        if is_error(a) or is_error(b):
            return ERROR
        if isinstance(a, Node | MovingText) or isinstance(b, Node | MovingText):
            text = MovingText(a, b) if isinstance(a, str) and isinstance(b, Node) else MovingText()
            return choose(any_of([error_in(a), error_in(b)]), ERROR, text)
        whole = spelt(a) + spelt(b)
        return whole if len(whole) <= _LONGEST_TEXT else ERROR

    text: Value = ""
    for operand in operands:
        for value in flat(operand) if isinstance(operand, Table) else [operand]:
            if are_too_many([text, value := _listed(value)]):
                text = choose(any_of([error_in(text), error_in(value)]), ERROR, MovingText())
            else:
                text = each_way(pair, text, value)
    return text


def character(code: Value) -> Value:
    """In the code page of Windows in Western countries."""
    return by_position(number(code), range(1, 256), lambda at: bytes([at]).decode("cp1252", "replace"))
