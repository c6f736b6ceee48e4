"""Searches in a table. What a moving value finds is a tree of choices, which the graph shows."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from howsafe.errors import InputError
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, as_node, constant
from howsafe.workbooks import limits
from howsafe.workbooks.functions.comparisons import compared, kind, matches, sort_key
from howsafe.workbooks.functions.positions import Take, by_position
from howsafe.workbooks.undefined import ALWAYS, NEVER, any_of, switched, unknown
from howsafe.workbooks.values import (
    ERROR,
    Choice,
    MovingText,
    Operand,
    Table,
    Value,
    as_choice,
    as_table,
    choose,
    each_way,
    error_in,
    flat,
    is_error,
    number,
    truth,
)

# More candidates than this are halved, so that the tree of a long table is not deep.
_LONGEST_ROW = 16


def _first(found: Sequence[tuple[int, Node]], take: Take, missing: Any) -> Any:
    """For the first place whose condition holds."""
    found = [each for each in found if each[1] is not NEVER]
    found = found[: next((i + 1 for i, each in enumerate(found) if each[1] is ALWAYS), None)]
    if len(found) > _LONGEST_ROW:
        early, late = found[: len(found) // 2], found[len(found) // 2 :]
        is_early = any_of(condition for _, condition in early)
        return choose(is_early, _first(early, take, missing), _first(late, take, missing))
    return functools.reduce(lambda rest, each: choose(each[1], take(each[0]), rest), found[::-1], missing)


def _bisected(
    entries: Sequence[tuple[int, Value]],
    wanted: Value,
    sign: str,
    take: Take,
    missing: Any,
    last: int | None = None,
) -> Any:
    """Excel's binary search: in sorted entries, it finds the last that stands in this relation."""
    if not entries:
        return missing if last is None else take(last)
    middle = (len(entries) - 1) // 2
    place, entry = entries[middle]
    holds = compared(sign, entry, wanted)
    later = (
        _bisected(entries[middle + 1 :], wanted, sign, take, missing, place) if holds is not NEVER else None
    )
    earlier = _bisected(entries[:middle], wanted, sign, take, missing, last) if holds is not ALWAYS else None
    return choose(holds, later, earlier)


def _is_fixed(entries: Sequence[Value]) -> bool:
    return not any(isinstance(each, Node | Choice) for each in entries)


def _alike(entries: Sequence[Value], wanted: Value) -> list[tuple[int, Any]]:
    return [(i, x) for i, x in enumerate(entries) if kind(x) == kind(wanted) and not is_error(x)]


def _approximate(wanted: Value, entries: Sequence[Value], sign: str, take: Take, missing: Any = ERROR) -> Any:
    if all(not isinstance(x, Choice) and (is_error(x) or error_in(x) is NEVER) for x in entries):
        return _bisected(_alike(entries, wanted), wanted, sign, take, missing)
    # Which entries count moves, and so does the path of the search. It matters only if they are not sorted.
    found, passed, unsorted = [], NEVER, []
    for place, entry in enumerate(entries):
        found.append((place, matches(sign, entry, wanted)))
        unsorted.append(switched(passed, found[-1][1], NEVER))
        passed = any_of([passed, matches(">" if sign == "<=" else "<", entry, wanted)])
    is_unsorted = any_of(unsorted)
    return choose(is_unsorted, unknown(is_unsorted), _first(found[::-1], take, missing))


def _exact(wanted: Value, entries: Sequence[Value], take: Take, missing: Any, wildcards: bool) -> Any:
    if isinstance(wanted, Node) and _is_fixed(entries):
        # In sorted order, each entry has a few conditions. In a row, it would have one for all before it.
        places = {entry: place for place, entry in _alike(entries, wanted)[::-1]}

        def if_equal(place: int) -> Any:
            return choose(compared(">=", entries[place], wanted), take(place), missing)

        return _bisected([(places[x], x) for x in sorted(places)], wanted, "<=", if_equal, missing)
    if _is_fixed([wanted, *entries]):
        hits = (i for i, entry in enumerate(entries) if matches("=", entry, wanted, wildcards) is ALWAYS)
        return missing if (place := next(hits, None)) is None else take(place)
    return _first([(i, matches("=", x, wanted, wildcards)) for i, x in enumerate(entries)], take, missing)


def _search(wanted: Value, line: Table, find: Callable[[Value, list[Value]], Any]) -> Any:
    if 1 not in line.shape:
        return ERROR
    entries = flat(line)
    if not _is_fixed([wanted]):
        limits.require(len(entries), limits.OUTCOMES, "entries to search for a value that moves")

    def one(each: Value) -> Any:
        return each if is_error(each) else choose(error_in(each), ERROR, find(each, entries))

    return each_way(one, wanted)


def _found(wanted: Value, line: Table, order: float, take: Take) -> Any:
    """`order` is as for MATCH: above zero the entries rise, below it they fall, at zero one is equal."""
    if order == 0:
        return _search(wanted, line, lambda x, entries: _exact(x, entries, take, ERROR, wildcards=True))
    sign = "<=" if order > 0 else ">="
    return _search(
        wanted, line, lambda x, entries: _approximate(0.0 if x is None else x, entries, sign, take)
    )


def _setting(value: Node, function: Callable[[float], Any]) -> Any:
    if (choice := as_choice(value)) is None:
        raise InputError("the way in which it searches moves with an argument; give that as a fixed number")
    return each_way(lambda each: ERROR if is_error(each) else function(each), choice)


def _along(line: Table) -> Take:
    return lambda at: line.part(at, 0, 1, 1) if line.shape[1] == 1 else line.part(0, at, 1, 1)


def match(wanted: Value, line: Operand, order: Value = 1.0) -> Value:
    return _setting(number(order), lambda x: _found(wanted, as_table(line), x, lambda at: at + 1.0))


def _table_lookup(wanted: Value, table: Table, index: Value, is_sorted: Value, across: bool) -> Operand:
    def line(at: int) -> Table:
        return table.part(at, 0, 1, table.shape[1]) if across else table.part(0, at, table.shape[0], 1)

    def take(place: int) -> Operand:
        def cell(at: int) -> Table:
            return table.part(at - 1, place, 1, 1) if across else table.part(place, at - 1, 1, 1)

        return by_position(number(index), range(1, table.shape[not across] + 1), cell)

    return _setting(truth(is_sorted), lambda order: _found(wanted, line(0), order, take))


def vlookup(wanted: Value, table: Operand, column: Value, is_sorted: Value = True) -> Operand:
    return _table_lookup(wanted, as_table(table), column, is_sorted, across=False)


def hlookup(wanted: Value, table: Operand, row: Value, is_sorted: Value = True) -> Operand:
    return _table_lookup(wanted, as_table(table), row, is_sorted, across=True)


def lookup(wanted: Value, searched: Operand, results: Operand = None) -> Operand:
    table = as_table(searched)
    height, width = table.shape
    if results is None:
        return _table_lookup(wanted, table, float(min(height, width)), True, across=width > height)
    line, given = table.part(0, 0, *((1, width) if width > height else (height, 1))), as_table(results)
    if 1 not in given.shape or max(given.shape) < max(line.shape):
        raise InputError("LOOKUP has fewer results in a row than entries; give two ranges of one length")
    return _found(wanted, line, 1, _along(given))


def xlookup(
    wanted: Value,
    searched: Operand,
    results: Operand,
    missing: Value = None,
    mode: Value = None,
    order: Value = None,
) -> Operand:
    line, table = as_table(searched), as_table(results)
    is_column = line.shape[1] == 1 and line.shape[0] == table.shape[0]
    if not is_column and line.shape != (1, table.shape[1]):
        return ERROR
    missing = ERROR if missing is None else missing

    def find(each: Value, entries: list[Value], how: float, direction: float) -> Operand:
        if how not in (-1, 0, 1, 2) or direction not in (-1, 0, 1):
            raise InputError(
                "XLOOKUP is translated with the match modes -1 to 2 and the search modes 1 and -1"
            )
        places = range(len(entries))[:: -1 if direction < 0 else 1]
        entries = [entries[place] for place in places]

        def take(at: int) -> Table:
            height, width = table.shape
            return table.part(places[at], 0, 1, width) if is_column else table.part(0, places[at], height, 1)

        if how in (0, 2):
            return _exact(each, entries, take, missing, wildcards=how == 2)
        return _nearest(each, entries, "<=" if how < 0 else ">=", take, missing)

    def search(how: float, direction: float) -> Operand:
        return _search(wanted, line, lambda each, entries: find(each, entries, how, direction))

    return _setting(number(mode), lambda how: _setting(number(order), functools.partial(search, how)))


def _nearest(wanted: Value, entries: list[Value], sign: str, take: Take, missing: Any) -> Any:
    """The nearest entry on one side, in whatever order they stand. Any text is larger than any number."""
    fixed = [(at, x) for at, x in enumerate(entries) if isinstance(x, float | str | bool) and not is_error(x)]
    firsts = {sort_key(x): (at, x) for at, x in reversed(fixed)}
    ranked = [firsts[key] for key in sorted(firsts, reverse=sign == ">=")]
    if _is_fixed(entries) and wanted is not None and not any(isinstance(x, MovingText) for x in entries):
        return _bisected(ranked, wanted, sign, take, missing)
    if kind(wanted) != 0 or any(isinstance(each, Choice | MovingText) for each in entries):
        raise InputError(
            "XLOOKUP finds the next smaller or larger of entries that move only among numbers; use MATCH"
        )
    if sign == ">=" and (texts := [at for at, entry in ranked if kind(entry)]):
        missing = take(texts[-1])
    numbers = _alike(entries, wanted)
    best, seen, nearer = constant(0), NEVER, []
    for place, entry in numbers:
        beats = switched(seen, compared(">" if sign == "<=" else "<", entry, best), ALWAYS)
        nearer.append((place, switched(matches(sign, entry, wanted), beats, NEVER)))
        best, seen = op.where(nearer[-1][1], as_node(entry), best), any_of([seen, nearer[-1][1]])
    return _first(nearer[::-1], take, missing)
