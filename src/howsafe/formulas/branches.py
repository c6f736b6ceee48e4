"""A formula read branch by branch: the event g <= 0 as a union of cut sets of smooth margins.

A search follows the slope of the branch that it stands on, and a sample sees only what it happens to hit.
The graph shows every `min`, `max`, `abs`, `where`, comparison and count, however rare its other side is.
"""

import functools
import itertools
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from howsafe.formulas import operations as op
from howsafe.formulas.derivatives import depending_on
from howsafe.formulas.graph import Node, Operation, Program, as_node, constant, ordered, substituted
from howsafe.formulas.interpolation import polyline_of
from howsafe.formulas.interval_arithmetic import Range, enclose
from howsafe.formulas.sides import KINKS, is_continuous, near_median, one_sided, side_test
from howsafe.formulas.staircases import Staircase

# Combinations of branches multiply. Beyond so many, each branch is taken alone, with the others as written.
MOST_COMBINATIONS = 256
# Limits on the reading itself: branches within branches, and nodes rebuilt (about two seconds' worth).
_MOST_DEPTH, _MOST_NODES = 60, 300_000
# The most combinations of the members of long series systems.
_MOST_MEMBERS = 10_000
# Of the ways in which the condition of one branch may hold. "None of 30 values is met" has 2^30.
_MOST_ALONE = 32
# Added to a - b, it makes a <= b strict. That matters where both are counts.
_STRICT = float(np.finfo(float).tiny)
_COMPARISONS = frozenset({op.less, op.less_equal, op.equal})
_TRUTH: Range = (np.float64(0), np.float64(1))
_UNKNOWN: Range = (np.float64(np.nan),) * 2


def _hull(a: Range, b: Range) -> Range:
    return np.minimum(a[0], b[0]), np.maximum(a[1], b[1])


# Stands for any value between two others. It is only ever enclosed, and never evaluated.
_either = Operation("either", np.minimum, enclose=_hull)


@dataclass(frozen=True)
class Conjunction:
    """All its margins are zero or less. It is not `exact` if it only lies near a part of the event."""

    margins: tuple[Node, ...] = ()
    exact: bool = True


Event = list[Conjunction]
_ALWAYS, _INEXACT = [Conjunction()], [Conjunction(exact=False)]


class _TooMany(Exception):
    pass


class Branches:
    """Reads formulas of `scores` at the `written` nodes, and at `counts`.

    Where a formula is proven to rise or fall with a `min` or `max` within `ranges`, its sides need no
    condition. `complete` turns false if a part of an event may have been left out.

    A `min` or `max` of more than `most_operands` is read only as a series system. In any other role it would
    give cut sets with as many margins, which are slow to search. Within another series system it is left
    as written too, if their members would make too many combinations.
    """

    def __init__(
        self,
        scores: Sequence[Node],
        written: Iterable[Node],
        counts: Mapping[Node, Staircase],
        ranges: Mapping[str, Range],
        most_operands: float = np.inf,
    ) -> None:
        self.most_operands = most_operands
        # Into how many parts the long series systems around the part that is being read were split.
        self._width = 1
        self._is_random = dict.fromkeys(scores, True)
        # Each node without a branch under it, and itself. The members of a system share many of these.
        self._plain: dict[Node, Node] = {}
        self.scores, self.stairs, self.ranges = scores, dict(counts), ranges
        self.written = {*written, *counts}
        self.complete = True
        self._signs: dict[Node, int] = {}
        self._one_sided: set[Node] = set()
        self._limits: dict[Node, Range] = {}
        self._opposites: dict[Node, Node] = {}
        self._nodes, self._depth, self._alone = 0, 0, False

    def holds_within(self, ranges: Mapping[str, Range]) -> bool:
        """Whether what was proven for the first ranges is true for these too."""
        proven = {slope: sign for slope, sign in self._signs.items() if sign}
        if one_sided(self._one_sided, ranges).keys() != self._one_sided:
            return False
        return [_sign(limits) for limits in enclose(list(proven), ranges)] == list(proven.values())

    def failure(self, margin: Node) -> Event:
        """The event margin <= 0."""
        node = self._outermost(margin)
        parts = [margin]
        if node is not None and self._role_of(node, margin) == "series":
            parts = [self._replaced(margin, node, side) for side in self._operands(node)]
        self._width = len(parts)
        return _distinct(each for part in parts for each in self._within_limits(part, as_margin=True))

    def pieces(self, formula: Node) -> Event:
        """The conditions under which the formula takes each of its forms."""
        return [each for each in self._within_limits(formula, as_margin=False) if each.margins]

    def _within_limits(self, formula: Node, as_margin: bool) -> Event:
        width = self._width
        try:
            self._depth = 0
            if self._side_by_side(formula) > _MOST_DEPTH:
                raise _TooMany
            return self._split(formula, as_margin)
        except _TooMany:
            self._width = width
            return self._one_at_a_time(formula, as_margin)

    def _side_by_side(self, formula: Node) -> int:
        """How many branching nodes lie within no other. Each stays whatever sides the others take."""
        branching = set(self._branching(formula))
        outside = ordered([formula], ChainMap(dict.fromkeys(branching, formula), self._plain))
        return len({each for node in outside for each in node.arguments} & branching)

    def _split(self, formula: Node, as_margin: bool = True) -> Event:
        node = None if self._alone else self._outermost(formula)
        if node is None:
            return _at_most_zero(formula) if as_margin else _ALWAYS
        if as_margin and (settled := self._by_counting(formula)) is not None:
            return settled
        self._depth += 1
        if self._depth > _MOST_DEPTH or self._nodes > _MOST_NODES:
            raise _TooMany
        role = self._role_of(node, formula) if as_margin else None
        event = _ALWAYS if role == "parallel" else []
        sides = ((x, _ALWAYS) for x in self._operands(node)) if role else self._sides(node)
        width = self._width
        if self._is_long(node):
            operands = self._operands(node)
            is_too_wide = width * len(operands) > _MOST_MEMBERS
            if is_too_wide or role == "parallel" or not as_margin:
                bend = functools.reduce(op.UNSPLIT[node.operation], operands)  # type: ignore[index]
                sides = iter([(bend, _ALWAYS)])
            else:  # if its role is not proven, each operand only guides the search
                sides = ((each, _ALWAYS if role else _INEXACT) for each in operands)
                self._width *= len(operands)
        if as_margin and op.is_condition(node) and (sign := self._direction(node, formula)):
            # What fails on the safer side of a condition fails on both, which keeps the cut sets minimal.
            sides = iter([(constant(sign < 0), self._when(node, sign < 0)), (constant(sign > 0), _ALWAYS)])
        for side, condition in sides:
            part = self._split(self._replaced(formula, node, side), as_margin)
            event = self._both(event, part) if role == "parallel" else event + self._both(part, condition)
            if len(event) > max(MOST_COMBINATIONS, len(self.written) + 1):
                raise _TooMany
        self._depth, self._width = self._depth - 1, width
        return event

    def _is_long(self, node: Node) -> bool:
        if self.most_operands == np.inf or node.operation not in op.UNSPLIT or op.is_condition(node):
            return False
        return len(self._operands(node)) > self.most_operands

    def _one_at_a_time(self, formula: Node, as_margin: bool) -> Event:
        """The formula as written, and with each side of each branch that may change sides.

        Jumps come first, and of those the ones that keep their side near the median: they hide most.
        """
        self._alone, spent, self._nodes = True, self._nodes, 0
        event = list(self._split(formula, as_margin))
        tests = {node: side_test(node) for node in self._branching(formula)}
        self._one_sided |= one_sided(tests.values(), self.ranges).keys()
        usual = one_sided(tests.values(), self.ranges, near_median(self.scores, self.ranges))
        left = [node for node, test in tests.items() if test not in self._one_sided]
        if sum(map(is_continuous, left)) > 4 * self.most_operands:  # as in a sum over many elements
            left = [node for node in left if not is_continuous(node)]
        for node in sorted(left, key=lambda node: (is_continuous(node), tests[node] not in usual)):
            self.complete &= is_continuous(node) and self._nodes < _MOST_NODES
            if self._nodes < _MOST_NODES:
                for side, condition in self._sides(node):
                    part = self._split(self._replaced(formula, node, side), as_margin)
                    event += self._both(self._both(part, condition), _INEXACT)
            elif not is_continuous(node):  # all of a rare side that is left unread may fail
                for value in usual.get(tests[node], ()):
                    event += self._both(self._when_not(tests[node], value), _INEXACT)
        self._alone, self._nodes = False, spent + self._nodes // 10
        return event

    def _branching(self, formula: Node) -> list[Node]:
        """Those whose side depends on the scores, each after those within it."""
        found, is_random = [], self._is_random
        for node in ordered([formula], self._plain):
            if node not in is_random:
                is_random[node] = any(is_random[each] for each in node.arguments)
            if node in self.written and is_random[node.arguments[0] if node.operation is op.where else node]:
                found.append(node)
            elif all(each in self._plain for each in node.arguments):
                self._plain[node] = node
        return found

    def _outermost(self, formula: Node) -> Node | None:
        """Replacing it rebuilds no other branching node, so those can still be recognised."""
        return next(reversed(self._branching(formula)), None)

    def _replaced(self, formula: Node, node: Node, side: Node) -> Node:
        replacements = ChainMap({node: side}, self._plain)
        self._nodes += len(ordered([formula], replacements))
        return substituted([formula], replacements)[0]

    def _operands(self, kink: Node) -> list[Node]:
        if kink.operation is op.absolute:
            return [kink.arguments[0], -kink.arguments[0]]
        operands, waiting = [], [kink]
        while waiting:
            node = waiting.pop()
            if node.operation is kink.operation and node in self.written:
                waiting += reversed(node.arguments)
            else:
                operands.append(node)
        return list(dict.fromkeys(operands))

    def _role_of(self, node: Node, margin: Node) -> str | None:
        """Whether the margin fails with any side of a kink, "series", or only with all, "parallel"."""
        if node.operation not in KINKS or op.is_condition(node):
            return None
        sign = self._direction(node, margin)
        return None if not sign else "series" if (sign > 0) == (node.operation is op.minimum) else "parallel"

    def _direction(self, node: Node, margin: Node) -> int:
        """1 or -1 where the margin is proven to rise or to fall with the node, and else 0.

        Each side of the node will stand in its place, also where that side is not the one taken. So the proof
        must cover all values of all sides: max(n, 0)**2 rises with the max, but not with a negative n.
        """
        sides = [constant(0), constant(1)] if op.is_condition(node) else self._operands(node)
        widened = {node: functools.reduce(_either, sides)}
        path = depending_on(margin, [node], self._plain)[1:]
        for parent in path:
            assert parent.operation is not None
            widened[parent] = parent.operation(*(widened.get(x, x) for x in parent.arguments))
        signs = {margin: 1}
        for parent in reversed(path):
            operation, arguments = parent.operation, [widened.get(x, x) for x in parent.arguments]
            assert operation is not None
            chooses = operation is op.where and parent.arguments[0] in widened
            if chooses or operation in op.JUMPING or operation is op.arctan2 or not operation.partials:
                return 0
            slopes = operation.partials(widened[parent], *arguments)
            for argument, slope in zip(parent.arguments, slopes, strict=True):
                if argument in widened:
                    sign = 0 if slope is None else signs[parent] * self._sign_of(as_node(slope))
                    if not sign or signs.setdefault(argument, sign) != sign:
                        return 0
        return signs[node]

    def _by_counting(self, margin: Node) -> Event | None:
        """Always or never, where that follows from each condition being 0 or 1, as in "k out of n"."""
        if _COMPARISONS.isdisjoint(node.operation for node in ordered([margin], self._plain)):
            return None
        nodes = ordered([margin])
        known = {x: _TRUTH for x in nodes if x.operation in _COMPARISONS}
        lower, upper = (
            enclose([margin], {x.name: _UNKNOWN for x in nodes if x.name}, known)[0] if known else _UNKNOWN
        )
        return _ALWAYS if upper <= 0 else [] if lower > 0 else None

    def _sign_of(self, slope: Node) -> int:
        if slope not in self._signs:
            self._signs[slope] = _sign(enclose([slope], self.ranges, self._limits)[0])
        return self._signs[slope]

    def _sides(self, node: Node) -> Iterator[tuple[Node, Event]]:
        """Each form that the node takes, and when."""
        first = node.arguments[0]
        if (stairs := self._staircase(node)) is not None:
            for step in stairs.steps():
                event = self._all(self._split(margin) for margin in step.margins)
                yield step.value, event if step.exact else self._both(event, _INEXACT)
        elif line := polyline_of(node.operation):
            for piece in line.pieces:
                start, end = constant(piece.x[0]), constant(piece.x[-1])
                after = _ALWAYS if piece is line.pieces[0] else self._below(start, first, strict=False)
                before = _ALWAYS if piece is line.pieces[-1] else self._below(first, end, strict=True)
                yield piece.at(first), self._both(after, before)
        elif op.is_condition(node):
            yield from ((constant(truth), self._when(node, truth)) for truth in (True, False))
        elif node.operation is op.where:
            yield node.arguments[1], self._when(first, True)
            yield node.arguments[2], self._when(first, False)
        elif node.operation is op.sign:
            yield constant(1), self._below(constant(0), first, strict=False)
            yield constant(-1), self._below(first, constant(0), strict=True)
        elif node.operation is op.remainder:
            self.written.add(times := op.floor(first / node.arguments[1]))
            yield first - times * node.arguments[1], _ALWAYS
        else:
            operands, order = self._operands(node), 1 if node.operation is op.minimum else -1
            for side in operands:
                pairs = ((side, other)[::order] for other in operands if other is not side)
                yield side, self._all(self._below(a, b, strict=False) for a, b in pairs)

    def _staircase(self, node: Node) -> Staircase | None:
        if node.operation in (op.floor, op.ceil) and node not in self.stairs:
            self.stairs[node] = Staircase.of_rounding(node, self.scores)
        return self.stairs.get(node)

    def _when(self, condition: Node, truth: bool) -> Event:
        """The event that a condition holds, or that it does not. Any number but zero counts as true."""
        if not op.is_condition(condition):
            return self._when_equal(condition, constant(0), not truth)
        (a, b), operation = condition.arguments, condition.operation
        if operation is op.subtract:
            return self._when(b, not truth)
        if operation is op.equal:
            negation = b.value == 0 and op.is_condition(a)
            return self._when(a, not truth) if negation else self._when_equal(a, b, truth)
        if operation in (op.minimum, op.maximum):
            parts = self._when(a, truth), self._when(b, truth)
            return self._both(*parts) if (operation is op.minimum) == truth else parts[0] + parts[1]
        strict = operation is op.less
        return self._below(a, b, strict) if truth else self._below(b, a, not strict)

    def _when_not(self, test: Node, value: float) -> Event:
        return (
            self._when(test, not value)
            if op.is_condition(test)
            else self._when_equal(test, constant(value), False)
        )

    def _when_equal(self, a: Node, b: Node, truth: bool) -> Event:
        sides = self._below(a, b, strict=not truth), self._below(b, a, strict=not truth)
        return self._both(*sides) if truth else sides[0] + sides[1]

    def _below(self, a: Node, b: Node, strict: bool) -> Event:
        """The event a < b, or a <= b. A count against a number is its score against a threshold."""
        if (stairs := self._staircase(a)) is not None and not depending_on(b, self.scores):
            a, b, strict = stairs.position, stairs.start_of(b) if strict else stairs.end_of(b), False
        elif (stairs := self._staircase(b)) is not None and not depending_on(a, self.scores):
            a, b, strict = stairs.end_of(a) if strict else stairs.start_of(a), stairs.position, True
        margin = a - b + _STRICT * strict
        self._opposites[margin] = b - a + _STRICT * (not strict)
        return self._split(margin)

    def _both(self, first: Event, second: Event) -> Event:
        if not self._alone and len(first) * len(second) > MOST_COMBINATIONS**2:
            raise _TooMany
        if self._alone and min(len(first), len(second)) > 1 and len(first) * len(second) > _MOST_ALONE:
            self.complete = False
            return _INEXACT
        event = []
        for a, b in itertools.product(first, second):
            margins = dict.fromkeys((*a.margins, *b.margins))
            if not any(self._opposites.get(margin) in margins for margin in margins):
                event.append(Conjunction(tuple(margins), a.exact and b.exact))
        return _distinct(event)

    def _all(self, events: Iterable[Event]) -> Event:
        common = _ALWAYS
        for event in events:
            common = self._both(common, event)
        return common


def contradicts(margin: Node, event: Event, complete: bool, points: Mapping[str, Any]) -> bool:
    """Whether the sign of the margin at some points differs from what its cut sets say there.

    An exact cut set must fail only where the margin does. If the event is `complete` and all of it is exact,
    the margin must also fail only within a cut set.
    """
    exact = [each for each in event if each.exact]
    parts = list(dict.fromkeys(part for each in exact for part in each.margins))
    g, *values = Program([margin, *parts])(points)
    fails = {part: x <= 0 for part, x in zip(parts, values, strict=True)}
    inside: Any = np.False_
    for each in exact:
        inside = inside | functools.reduce(np.logical_and, map(fails.__getitem__, each.margins), np.True_)
    is_whole = complete and len(exact) == len(event)
    return bool(np.any(inside & (g > 0)) or (is_whole and np.any(~inside & (g <= 0))))


def _at_most_zero(margin: Node) -> Event:
    if margin.value is None:
        return [Conjunction((margin,))]
    return _ALWAYS if margin.value <= 0 else []


def _distinct(event: Iterable[Conjunction]) -> Event:
    found: dict[frozenset[Node], Conjunction] = {}
    for each in event:
        found.setdefault(frozenset(each.margins), each)
    return list(found.values())


def _sign(limits: Range) -> int:
    return 1 if np.all(limits[0] >= 0) else -1 if np.all(limits[1] <= 0) else 0


def with_kinks_unsplit(formula: Node, but: Iterable[Node]) -> Node:
    """The same formula, whose `min` and `max` are not read as failure modes, except within some parts."""
    new = {part: part for part in but}
    for node in ordered([formula], known=set(new)):
        operation = node.operation and op.UNSPLIT.get(node.operation, node.operation)
        new[node] = operation(*(new[argument] for argument in node.arguments)) if operation else node
    return new[formula]
