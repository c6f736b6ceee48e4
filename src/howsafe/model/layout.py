"""A formula of random variables laid out on standard normal space: the work that all cases share."""

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from howsafe.distributions.dependence import Dependence
from howsafe.distributions.marginals import Marginal
from howsafe.distributions.tabulated import Tabulated
from howsafe.formulas import derivatives
from howsafe.formulas import operations as op
from howsafe.formulas.branches import Branches, Event, contradicts
from howsafe.formulas.graph import Node, Program, calls_out, constant, ordered, substituted, symbol, symbols
from howsafe.formulas.interpolation import polyline_of
from howsafe.formulas.interval_arithmetic import Range
from howsafe.formulas.sides import has_sides
from howsafe.formulas.staircases import FARTHEST, Landing, Staircase
from howsafe.model.model import Model, score_of

# The free argument of a count's quantile and of its score.
_ARGUMENT = symbol("count:")
# The number of the member of a batch that a point is for.
MEMBER = symbol("member:")
# From so many cut sets with equally many margins on, they are searched in batches of at most this size.
# The members along an axis often share a large formula, so batches pay sooner there.
_FEWEST_BATCHED, _FEWEST_ALONG_AXES, _BATCH = 24, 8, 256
# Where a study has axes, a parallel system of more members than this is not read member by member.
_MOST_OPERANDS = 12
# Gives values of all coefficients and scores, at which a proof is tested.
Points = Callable[[], Mapping[str, Any]]


class Compiled:
    """One formula of the scores, as programs for its values, its gradient and its samples."""

    def __init__(self, formula: Node, scores: Sequence[Node]) -> None:
        self.formula, self.scores = formula, scores
        self.learned: dict[str, Any] = {}

    @functools.cached_property
    def value(self) -> Program:
        return Program([self.formula])

    @functools.cached_property
    def gradient(self) -> Program | None:
        slopes = derivatives.gradient(self.formula, self.scores)
        return None if slopes is None else Program([self.formula, *slopes])

    @functools.cached_property
    def sampler(self) -> tuple[Program, dict[str, str]]:
        """The formula on plain random numbers, and the generator's method that draws each.

        A score that only enters through its probability need not be drawn and transformed: Phi(u) is
        uniform, and -log Phi(u) exponential. For a Gumbel variable that is five times as fast.
        """
        users: dict[Node, set[Node]] = {}
        for node in ordered([self.formula]):
            for argument in node.arguments:
                users.setdefault(argument, set()).add(node)
        drawn, methods = {}, {}
        for score in self.scores:
            node, method = score, "standard_normal"
            while len(users.get(node, ())) == 1 and node is not self.formula and method == "standard_normal":
                (node,) = users[node]
                if node.operation is op.ndtr:
                    drawn[node], method = score, "random"
                elif node.operation is op.log_ndtr:
                    drawn[node], method = -score, "standard_exponential"
                elif node.operation is not op.negative:
                    break
            methods[str(score.name)] = method
        return Program(substituted([self.formula], drawn)), methods

    @functools.cached_property
    def difference_step(self) -> float:
        if self.gradient is not None:
            return 0.0
        return max(node.operation.step for node in ordered([self.formula]) if node.operation)


# As a `solvers.problem.Batch`.
_Batch = tuple[tuple[int, ...], list[Compiled], tuple[int, ...]]


class Layout:
    """What depends on no variable is computed once a case, as `coefficients`.

    Branches are read in the formula and in the variables' fields, but within a quantile function only at the
    steps of a count, at extra zeros, and at the sharp corners of a table.
    """

    def __init__(self, model: Model, formula: Node, variables: Sequence[str]) -> None:
        self.variables = tuple(variables)
        self.scores = [score_of(name) for name in variables]
        self.score_names = [str(score.name) for score in self.scores]
        self._fewest_batched = _FEWEST_ALONG_AXES if model.axes else _FEWEST_BATCHED
        self._most_operands = _MOST_OPERANDS if model.axes else np.inf
        values = model.in_standard_space(variables)
        uncorrelated = replace(model, dependence=Dependence()).in_standard_space(variables)
        dependent = model.dependence.scores(dict(zip(variables, self.scores, strict=True)))
        marginals = {name: model.variables[name] for name in variables}
        fields = [node for marginal in marginals.values() for _, node in marginal.fields]
        tables = [values[symbol(x)] for x, each in marginals.items() if isinstance(each.family, Tabulated)]
        read = [*ordered([formula, *fields]), *(x for x in ordered(tables) if polyline_of(x.operation))]
        counts = {name: marginal for name, marginal in marginals.items() if marginal.has_steps}
        physical = {
            "formula": [formula],
            "values": [symbol(name) for name in variables],
            "scores": list(dependent.values()),
            "written": [node for node in read if has_sides(node)],
            "counts": [
                part
                for name, each in counts.items()
                for part in (symbol(name), dependent[name], each.quantile(_ARGUMENT), each.log_cdf(_ARGUMENT))
            ],
        }
        roots = substituted([node for group in physical.values() for node in group], values)
        roots, self.coefficients = hoisted(
            [*roots, *substituted([formula], uncorrelated)], [*self.scores, _ARGUMENT]
        )
        self.inputs = sorted(symbols(*self.coefficients.roots))
        rest = iter(roots)
        laid_out = {name: [next(rest) for _ in group] for name, group in physical.items()}
        self.uncorrelated = next(rest)
        self._compiled: dict[Node, Compiled] = {}
        self.whole = self.compiled(laid_out["formula"][0])
        self.variable_values = Program(laid_out["values"])
        self.marginal_scores = Program(laid_out["scores"])
        parts = laid_out["counts"]
        self._counts = {
            parts[4 * i]: _staircase(each, *parts[4 * i + 1 : 4 * i + 4])
            for i, each in enumerate(counts.values())
        }
        random = set(derivatives.depending_on(self.whole.formula, self.scores))
        self._written = [node for node in laid_out["written"] if node in random]
        self.has_branches = bool(self._written or random & self._counts.keys())
        self._read: dict[Node, tuple[Branches, Event]] = {}
        self._batches: dict[Node, list[_Batch]] = {}

    def compiled(self, formula: Node) -> Compiled:
        if formula not in self._compiled:
            self._compiled[formula] = Compiled(formula, self.scores)
        return self._compiled[formula]

    def failure(self, margin: Node, ranges: Mapping[str, Range], points: Points) -> tuple[Event, bool]:
        """The event margin <= 0 as cut sets, and whether they are all of it.

        What is proven within `ranges` is tested at `points`. If that fails, the formula is split without any
        proof. If that fails too, the cut sets are marked as inexact, and then only guide the searches.
        """
        if margin not in self._read or not self._read[margin][0].holds_within(ranges):
            self._read[margin] = self._checked(margin, ranges, points)
            self._batches.pop(margin, None)
        branches, event = self._read[margin]
        return event, branches.complete

    def batches(self, margin: Node) -> list[_Batch]:
        """Of the cut sets that `failure` last gave: their places, and margins that choose by `MEMBER`."""
        if margin not in self._batches:
            event, found = self._read[margin][1], []
            for size in sorted({len(each.margins) for each in event} - {0}):
                alike = [index for index, each in enumerate(event) if len(each.margins) == size]
                if len(alike) >= self._fewest_batched and self.whole.gradient is not None:
                    for part in np.array_split(alike, -(-len(alike) // _BATCH)):
                        rows = {int(index): event[index].margins for index in part}
                        margins = [self.compiled(_by_member(x)) for x in zip(*rows.values(), strict=True)]
                        found.append((tuple(rows), margins, _typical(rows)))
            self._batches[margin] = found
        return self._batches[margin]

    def _checked(self, margin: Node, ranges: Mapping[str, Range], points: Points) -> tuple[Branches, Event]:
        for limits in (ranges, _no_ranges()):
            branches = Branches(self.scores, self._written, self._counts, limits, self._most_operands)
            event = branches.failure(margin)
            # The test would spend calls of a user's solver, about which nothing is proven anyway.
            if calls_out([margin]) or not contradicts(margin, event, branches.complete, points()):
                return branches, event
        branches.complete = False
        return branches, [replace(each, exact=False) for each in event]

    @functools.cached_property
    def pieces(self) -> Event:
        branches = Branches(self.scores, self._written, self._counts, _no_ranges(), self._most_operands)
        return branches.pieces(self.whole.formula)


def _by_member(margins: Sequence[Node]) -> Node:
    chosen = margins[0]
    for index, margin in enumerate(margins[1:], 1):
        chosen = op.where(op.equal(MEMBER, index), margin, chosen)
    return chosen


def _typical(rows: Mapping[int, Sequence[Node]]) -> tuple[int, ...]:
    """The middle one of each group of cut sets whose margins have the same operations."""
    forms: dict[Node, int] = {}
    for node in ordered(x for margins in rows.values() for x in margins):
        forms[node] = hash((node.operation, *map(forms.get, node.arguments)))
    groups: dict[tuple[int, ...], list[int]] = {}
    for index, margins in rows.items():
        groups.setdefault(tuple(forms[each] for each in margins), []).append(index)
    return tuple(each[len(each) // 2] for each in groups.values())


def _no_ranges() -> Mapping[str, Range]:
    return defaultdict(lambda: (np.float64(np.nan),) * 2)


def _staircase(marginal: Marginal, score: Node, quantile: Node, log_cdf: Node) -> Staircase:
    def end_of(count: Node) -> Node:
        exact = op.ndtri_exp(op.minimum(substituted([log_cdf], {_ARGUMENT: count})[0], 0))
        return op.minimum(op.maximum(exact, -FARTHEST), FARTHEST)

    def value_at(at: Node) -> Node:
        return substituted([quantile], {_ARGUMENT: at})[0]

    if marginal.family.discrete:
        return Staircase(score, constant(0), value_at, end_of)
    return Landing(score, constant(0), value_at, end_of, marginal.may_be_negative)


def hoisted(roots: list[Node], scores: list[Node], prefix: str = "c") -> tuple[list[Node], Program]:
    """The roots with each greatest part that is free of the scores replaced by a numbered symbol."""
    random = set(scores)
    parts: dict[Node, None] = {}
    for node in ordered(roots):
        if not random.isdisjoint(node.arguments):
            random.add(node)
            parts.update((argument, None) for argument in node.arguments if argument not in random)
    parts.update((root, None) for root in roots if root not in random)
    varying = [part for part in parts if part.value is None]
    return substituted(roots, {part: symbol(f"{prefix}:{i}") for i, part in enumerate(varying)}), Program(
        varying
    )
