"""The variable of a life that is integrated exactly, which is conditional Monte Carlo.

Given all other variables, let g be safe just where this variable X lies between a and b. Then

    P(g <= 0 | the others) = F(a) + 1 - F(b)

Those two terms are its failing tails, here called its sides. They are formulas, so the survival of any number
of pulses is one too. The limit a or b is solved for directly where g is linear in X. Where g is only proven
monotone, it is found by inverting the formula, or else numerically. Without such a proof, X is sampled like
the other variables.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from howsafe.conditioning.life.inversion import solved_for
from howsafe.distributions.marginals import Marginal
from howsafe.formulas import operations as op
from howsafe.formulas.branches import Branches
from howsafe.formulas.derivatives import depending_on, gradient, jumps
from howsafe.formulas.graph import (
    Node,
    Operation,
    Program,
    calls_out,
    constant,
    digest,
    ordered,
    substituted,
    symbol,
    symbols,
)
from howsafe.formulas.interval_arithmetic import Range, enclose
from howsafe.formulas.sides import has_sides
from howsafe.model.layout import hoisted
from howsafe.model.model import Model
from howsafe.model.random_formula import PROVEN_RADIUS

# The variable's own score is followed this far, which leaves out 1e-23 of a pulse.
_REACH = 10.0
# At an index of 10 this changes a probability by a thousandth.
_ROOT_TOLERANCE = 1e-5
# Added so that g = 0 counts as failure, also where g has no slope. It is less than a strict comparison adds.
_NUDGE = 1e-308
_SCORE = symbol("integrated:")
# Every cut set is evaluated at each step of each life, so with more than these it is quicker to sample.
_MOST_CUT_SETS = 24

# The probabilities that the variable causes failure by being too low, and by being too high.
Sides = tuple[Node, Node]


@dataclass(frozen=True)
class IntegratedVariable:
    name: str
    marginal: Marginal
    ranges: Mapping[str, Range]

    @classmethod
    def of(
        cls, model: Model, name: str, variables: Sequence[str], inputs: Mapping[str, Range]
    ) -> "IntegratedVariable | None":
        """None if another variable depends on this one or is correlated with it."""
        others = [each for each in variables if each != name]
        if name in model.variables_of(*map(symbol, others)) or any(
            model.dependence.among([name, x]) for x in others
        ):
            return None
        return cls(name, model.variables[name], ranges_of(model, variables, inputs, name))

    def sides(self, margin: Node) -> Sides | None:
        """Those of the event margin <= 0. None unless that event is proven to be the
        outside of an interval.
        """
        written = [node for node in ordered([margin]) if has_sides(node)]
        branches = Branches([symbol(self.name)], written, {}, self.ranges)
        event = branches.failure(margin)
        if calls_out([margin]) or not branches.complete or len(event) > _MOST_CUT_SETS:
            return None
        parts = [self._of_cut_set(each.margins) if each.exact else None for each in event]
        found = [each for each in parts if each is not None]
        if len(found) < len(parts):
            return None
        below, above = (_greatest([each[side] for each in found]) for side in (0, 1))
        return below, above

    def _of_cut_set(self, margins: Sequence[Node]) -> Sides | None:
        own = [each for each in margins if self.name in symbols(each)]
        holds = functools.reduce(op.minimum, [x <= 0 for x in margins if x not in {*own}] or [constant(1)])
        if not own:
            return constant(0), holds
        directions = {direction_of(each, self.name, self.ranges) for each in own}
        parts = [self._of_margin(each) for each in own]
        found = [each for each in parts if each is not None]
        if len(found) < len(parts) or (len(own) > 1 and directions not in ({1}, {-1})):
            return None
        below, above = (functools.reduce(op.minimum, [each[side] for each in found]) for side in (0, 1))
        return (below if below.value == 0 else op.where(holds, below, 0)), op.where(holds, above, 0)

    def _of_margin(self, margin: Node) -> Sides | None:
        slope, direction, zero = (
            _slope(margin, self.name),
            direction_of(margin, self.name, self.ranges),
            constant(0),
        )
        # Rounding would decide on which side of a root a count lies.
        if slope is not None and self.name not in symbols(slope) and not self.marginal.family.discrete:
            at_zero = substituted([margin], {symbol(self.name): zero})[0]
            log_cdf = self._log_cdf((_NUDGE - at_zero) / (slope + (_NUDGE if direction > 0 else -_NUDGE)))
            below, above = op.exp(log_cdf), -op.expm1(log_cdf)
            if direction:
                return (below, zero) if direction > 0 else (zero, above)
            return below * (slope > 0), above * (slope <= 0)
        if not direction or np.isnan(enclose([margin], self.ranges)[0]).any():
            return None
        if self.marginal.family.discrete:
            chance = op.ndtr(
                -self._root(margin, self.marginal.quantile(-direction * _SCORE), -_REACH, _REACH)
            )
            return (chance, zero) if direction > 0 else (zero, chance)
        least, low, middle, high, greatest = (
            self.marginal.quantile(constant(x)) for x in (-_REACH, -1, 0, 1, _REACH)
        )
        if (root := solved_for(symbol(self.name), margin, self.ranges)) is not None:
            safest, worst = (greatest, least)[::direction]
            at_safest, at_worst = (substituted([margin], {symbol(self.name): x})[0] for x in (safest, worst))
            log_cdf = self._log_cdf(op.minimum(op.maximum(root, least), greatest))
            chance = op.exp(log_cdf) if direction > 0 else -op.expm1(log_cdf)
            chance = op.where(at_safest <= 0, 1, op.where(at_worst > 0, 0, chance))
            return (chance, zero) if direction > 0 else (zero, chance)
        # A quantile may take far longer than g, so the root is sought in the value, on a scale like the
        # score.
        spread = -direction * op.maximum(high - low, 1e-9 * (greatest - least)) / 100
        ends = [_asinh((each - middle) / spread) for each in (least, greatest)][::-direction]
        value = op.minimum(op.maximum(middle + spread * op.sinh(_SCORE), least), greatest)
        log_cdf = self._log_cdf(middle + spread * op.sinh(self._root(margin, value, *ends)))
        return (op.exp(log_cdf), zero) if direction > 0 else (zero, -op.expm1(log_cdf))

    def _root(self, margin: Node, value: Node, start: Node | float, end: Node | float) -> Node:
        """Where the margin, which falls as the `value` of the variable moves on, comes to zero."""
        (along,), parts = hoisted(substituted([margin], {symbol(self.name): value}), [_SCORE])
        return Operation(f"root:{digest(along)}", functools.partial(_root, Program([along])))(
            start, end, *parts.roots
        )

    def _log_cdf(self, x: Node) -> Node:
        found = self.marginal.log_cdf(x)
        # The way through the normal score and back takes most of a Gumbel variable's time.
        undone = {
            node: node.arguments[0].arguments[0]
            for node in ordered([found])
            if node.operation is op.log_ndtr and node.arguments[0].operation is op.ndtri_exp
        }
        return substituted([found], undone)[0] + op.where(self.marginal.possible, 0, np.nan)


def ranges_of(
    model: Model, variables: Sequence[str], inputs: Mapping[str, Range], integrated: str = ""
) -> dict[str, Range]:
    """Those of the inputs and the variables, within which a proof must hold."""
    ranges = dict(inputs)
    for each in variables:
        reach = np.float64(_REACH if each == integrated else PROVEN_RADIUS)
        quantile = model.variables[each].quantile(_SCORE)
        ranges[each] = enclose([quantile], ranges | {"integrated:": (-reach, reach)})[0]
    return ranges


def _slope(margin: Node, name: str) -> Node | None:
    leaf = [symbol(name)]
    nodes = {*depending_on(margin, leaf)}
    chooses = any(node.operation is op.where and node.arguments[0] in nodes for node in nodes)
    slopes = None if chooses or jumps(margin, leaf) else gradient(margin, leaf)
    return slopes[0] if slopes else None


def direction_of(margin: Node, name: str, ranges: Mapping[str, Range]) -> int:
    """1 or -1 where the margin is proven never to fall or never to rise with that symbol, and else 0."""
    slope = _slope(margin, name)
    least, greatest = (np.nan, np.nan) if slope is None else enclose([slope], ranges)[0]
    return 1 if least >= 0 else -1 if greatest <= 0 else 0


def _greatest(chances: list[Node]) -> Node:
    return functools.reduce(op.maximum, [x for x in chances if x.value != 0] or [constant(0)])


def _asinh(x: Node) -> Node:
    return op.sign(x) * op.log(abs(x) + op.sqrt(x**2 + 1))


def _root(margin: Program, start: Any, end: Any, *arguments: Any) -> Any:
    """Infinite where it lies beyond the ends."""
    from scipy.optimize.elementwise import find_root

    def strict(place: Any, *values: Any) -> Any:
        g = margin({"integrated:": place, **{f"c:{i}": each for i, each in enumerate(values)}})[0]
        return np.where(g == 0, -1e-300, g)

    found = find_root(strict, (start, end), args=arguments, tolerances={"xatol": _ROOT_TOLERANCE, "fatol": 0})
    return np.where(found.status == -1, found.f_bracket[0] * np.inf, found.x)
