"""Sums, extremes and counts of ranges, with and without criteria, and straight lines through them."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import Any

from howsafe.errors import InputError
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, as_node, constant
from howsafe.workbooks.functions.arithmetic import divided, times
from howsafe.workbooks.functions.comparisons import meets
from howsafe.workbooks.undefined import ALWAYS, NEVER, any_of, switched
from howsafe.workbooks.values import (
    ERROR,
    Array,
    Choice,
    Operand,
    Range,
    Table,
    Value,
    as_table,
    error_in,
    flat,
    formula_of,
    is_number,
    number,
    shown_value,
)

# A number, and the condition under which it is counted. Where it is not, it is zero.
Entry = tuple[Node, Node]
Summary = Callable[[Sequence[Entry]], Node]
_ZERO = constant(0)
# Stands in for an entry that MIN passes over. No quantity is so large, and its square does not overflow.
_FAR = 1e100


def _entry(value: Any) -> Entry:
    """In a range, all but numbers are passed over."""
    if isinstance(value, Choice):
        return formula_of(lambda each: _entry(each)[0], value), formula_of(is_number, value)
    return (as_node(value), ALWAYS) if is_number(value) else (_ZERO, NEVER)


def entries_of(operands: Iterable[Operand]) -> Iterator[Entry]:
    for operand in operands:
        if isinstance(operand, Array) and not operand.of_cells:
            yield from (_entry(shown_value(value)) for value in flat(operand))
        elif isinstance(operand, Table):
            yield from (_entry(value) for value in flat(operand) if value is not None)
        else:
            yield number(operand), ALWAYS


def added(terms: Iterable[Node]) -> Node:
    """From left to right, as Excel adds."""
    total: Any = 0.0
    for term in terms:
        total = total + (term if term.value is None else term.value)
    return as_node(total)


def total(entries: Sequence[Entry]) -> Node:
    return added(x for x, _ in entries)


def mean(entries: Sequence[Entry]) -> Node:
    return divided(total(entries), added(counts for _, counts in entries))


def squares(entries: Sequence[Entry]) -> Node:
    return added(x * x for x, _ in entries)


def _folded(operation: Callable[[Node, Node], Node], neutral: float, entries: Sequence[Entry]) -> Node:
    """With no number at all, it is zero."""
    terms = [switched(counts, x, constant(neutral)) for x, counts in entries if counts is not NEVER]
    if operation is not times:  # the fixed ones first, which leaves one of them
        terms = sorted(dict.fromkeys(terms), key=lambda term: term.value is None)
    result = functools.reduce(operation, terms) if terms else _ZERO
    return switched(any_of(counts for _, counts in entries), result, _ZERO)


least = functools.partial(_folded, op.minimum, _FAR)
greatest = functools.partial(_folded, op.maximum, -_FAR)
product = functools.partial(_folded, times, 1.0)


def of_all(summary: Summary) -> Callable[..., Node]:
    return lambda first, *others: summary(list(entries_of([first, *others])))


def count(first: Operand, *others: Operand) -> Node:
    entries = entries_of([first, *others])
    return added(switched(error_in(x), NEVER, counts) for x, counts in entries if counts is not NEVER)


def count_filled(first: Operand, *others: Operand) -> Node:
    values = (value for operand in (first, *others) for value in flat(as_table(operand)))
    return added(switched(error_in(x), ALWAYS, formula_of(lambda each: each is not None, x)) for x in values)


def _side_by_side(tables: Sequence[Table]) -> Iterator[tuple[Value, ...]]:
    """Of tables of one shape. Whole columns of two sheets may be filled to different depths."""
    for rows in zip_longest(*(table.rows for table in tables), fillvalue=()):
        yield from zip_longest(*rows)


def _chosen(summary: Summary, values: Table | None, tests: Sequence[Any]) -> Node:
    """`tests` are ranges and their criteria by turns. Without `values`, each row that meets them is 1."""
    tables, criteria = [as_table(each) for each in tests[::2]], tests[1::2]
    if len(tables) != len(criteria):
        raise InputError("a range has no criterion; give them in pairs")
    if len({table.shape for table in (*tables, values or tables[0])}) > 1:
        return constant(ERROR)
    takes_empty = all(meets(None, criterion) is not NEVER for criterion in criteria)
    if values is None and takes_empty and tables[0].filled != tables[0].shape:
        raise InputError("it counts the empty cells of a whole column or row; give the range an end")
    entries = []
    for *tested, value in _side_by_side([*tables, values or tables[0]]):
        met = ALWAYS
        for entry, criterion in zip(tested, criteria, strict=True):
            met = met if met is NEVER else switched(met, meets(entry, criterion), NEVER)
        if met is not NEVER:
            x, counts = _entry(1.0 if values is None else value)
            entries.append((switched(met, x, _ZERO), switched(met, counts, NEVER)))
    return summary(entries)


def of_chosen(summary: Summary) -> Callable[..., Node]:
    """SUMIFS and its kin."""
    return lambda values, tested, criterion, *more: _chosen(
        summary, as_table(values), [tested, criterion, *more]
    )


def of_matching(summary: Summary) -> Callable[..., Node]:
    """SUMIF and AVERAGEIF, whose values take the shape of the tested range."""

    def function(tested: Operand, criterion: Value, values: Operand = None) -> Node:
        table = as_table(tested if values is None else values)
        if isinstance(table, Range) and table.shape != as_table(tested).shape:
            table = table.part(0, 0, *as_table(tested).shape)
        return _chosen(summary, table, [tested, criterion])

    return function


def count_chosen(tested: Operand, criterion: Value, *more: Any) -> Node:
    return _chosen(total, None, [tested, criterion, *more])


def sum_of_products(first: Operand, *others: Operand) -> Node:
    tables = [as_table(each) for each in (first, *others)]
    # An array that was computed from a whole column ends where its cells do.
    if len({table.shape for table in tables}) > 1 and len({table.filled for table in tables}) > 1:
        return constant(ERROR)
    return added(functools.reduce(times, (_entry(x)[0] for x in row)) for row in _side_by_side(tables))


def _line(ys: Operand, xs: Operand) -> tuple[Node, Node, Node]:
    """The means of x and y, and the slope, by least squares over the pairs of numbers."""
    columns = [[_entry(value) for value in flat(as_table(each))] for each in (xs, ys)]
    if len(columns[0]) != len(columns[1]):
        return (constant(ERROR),) * 3
    pairs = [(x, y, switched(has_x, has_y, NEVER)) for (x, has_x), (y, has_y) in zip(*columns, strict=True)]
    x_mean, y_mean = (mean([(times(pair[i], pair[2]), pair[2]) for pair in pairs]) for i in (0, 1))
    offsets = [(times(x - x_mean, counts), y - y_mean) for x, y, counts in pairs if counts is not NEVER]
    return x_mean, y_mean, divided(added(x * y for x, y in offsets), added(x * x for x, _ in offsets))


def forecast(x: Value, ys: Operand, xs: Operand) -> Node:
    x_mean, y_mean, gradient = _line(ys, xs)
    return y_mean + gradient * (number(x) - x_mean)


def slope(ys: Operand, xs: Operand) -> Node:
    return _line(ys, xs)[2]
