"""A formula of random variables, for a batch of cases, as a function on standard normal space."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from howsafe.arrays import Floats, Integers, Mask
from howsafe.formulas import operations as op
from howsafe.formulas.branches import Conjunction
from howsafe.formulas.convexity import is_convex
from howsafe.formulas.derivatives import jumps
from howsafe.formulas.graph import Node, Program, constant, ordered
from howsafe.formulas.interval_arithmetic import Range, enclose, enclose_sign
from howsafe.model.layout import MEMBER, Compiled, Layout
from howsafe.solvers.problem import Batch, CutSet, Evaluation, System

# Slopes are proven to keep their sign out to this normal score, beyond which lies a probability of 1e-15.
PROVEN_RADIUS = 8.0
_ENVELOPE_STEP = 1e-5
_TESTED_CASES, _TEST_POINTS = 8, 512


@dataclass(frozen=True)
class RandomFormula:
    """What the solvers know as a `Problem`. Points have the shape (variables, cases or 1, points).

    `compiled` is the layout's whole formula, or a margin that was read from it.
    """

    layout: Layout
    compiled: Compiled
    size: int
    coefficients: Mapping[str, Any]

    @classmethod
    def of(cls, layout: Layout, size: int, inputs: Mapping[str, Any]) -> "RandomFormula":
        """The inputs that the coefficients come from are kept among them."""
        values = {f"c:{i}": value for i, value in enumerate(layout.coefficients(inputs))}
        values |= {f"input:{name}": inputs[name] for name in layout.inputs}
        columns = {name: np.reshape(x, (size, 1)) if np.ndim(x) else x for name, x in values.items()}
        return cls(layout, layout.whole, size, columns)

    @classmethod
    def joined(cls, parts: Sequence["RandomFormula"]) -> "RandomFormula":
        """The cases of several that have one layout, one after the other."""
        coefficients = {
            name: np.vstack([np.broadcast_to(each.coefficients[name], (each.size, 1)) for each in parts])
            for name in parts[0].coefficients
        }
        return replace(parts[0], size=sum(each.size for each in parts), coefficients=coefficients)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.layout.variables

    @property
    def dimension(self) -> int:
        return len(self.variables)

    @property
    def evaluation(self) -> Evaluation:
        return Evaluation.by_differences(self.compiled.difference_step)

    @property
    def operations(self) -> set[Any]:
        return {node.operation for node in ordered([self.compiled.formula]) if node.operation}

    def _run(self, program: Program, u: Floats) -> list[Floats]:
        given = {**self.coefficients, **dict(zip(self.layout.score_names, u, strict=True))}
        shape = (self.size, u.shape[2])
        return [x if np.shape(x) == shape else np.broadcast_to(x, shape) for x in program(given)]

    def _stacked(self, values: list[Floats], u: Floats) -> Floats:
        return np.stack(values) if values else np.empty((0, self.size, u.shape[2]))

    def values(self, u: Floats) -> Floats:
        return self._run(self.compiled.value, u)[0]

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        program, methods = self.compiled.sampler
        numbers = {name: getattr(random, method)((1, count)) for name, method in methods.items()}
        return np.broadcast_to(program({**self.coefficients, **numbers})[0], (self.size, count))

    def as_sampled(self) -> tuple[Node, Mapping[str, str], Mapping[str, Any]]:
        program, methods = self.compiled.sampler
        return program.roots[0], methods, self.coefficients

    def gradients(self, u: Floats) -> tuple[Floats, Floats]:
        assert self.compiled.gradient is not None
        value, *slopes = self._run(self.compiled.gradient, u)
        return value, self._stacked(slopes, u)

    def variable_values(self, u: Floats) -> Floats:
        """The variables at the points, in SI."""
        return self._stacked(self._run(self.layout.variable_values, u), u)

    def marginal_scores(self, u: Floats) -> Floats:
        """Each variable's own normal score at the points; u itself where they are independent."""
        return self._stacked(self._run(self.layout.marginal_scores, u), u)

    def _ranges(self, radius: float) -> tuple[dict[str, Range], dict[str, Range]]:
        held = {name: (value, value) for name, value in self.coefficients.items()}
        return held, {f"u:{name}": (np.float64(-radius), np.float64(radius)) for name in self.variables}

    def enclosure(self, radius: float) -> tuple[Floats, Floats]:
        # Each marginal keeps within the radius with the same probability under any copula.
        formula = self.layout.uncorrelated if self.compiled is self.layout.whole else self.compiled.formula
        held, box = self._ranges(radius)
        limits = enclose_sign(formula, held, box) if self.size == 1 else enclose([formula], held | box)[0]
        lower, upper = (np.broadcast_to(end, (self.size, 1))[:, 0] for end in limits)
        return lower, upper

    def _limits(self, roots: Sequence[Node], radius: Floats) -> Floats:
        """As (roots, 2, size)."""
        held, box = self._ranges(0)
        limits = enclose(roots, held | dict.fromkeys(box, (-radius[:, None], radius[:, None])))
        return np.array([[np.broadcast_to(end, (self.size, 1))[:, 0] for end in each] for each in limits])

    def is_defined(self, radius: Floats) -> Mask:
        return ~np.isnan(self._limits([self.compiled.formula], radius)[0]).any(axis=0)

    def is_convex(self) -> Mask:
        convex = is_convex(self.compiled.formula, self.layout.scores, self.coefficients)
        return np.broadcast_to(convex, (self.size, 1))[:, 0]

    def slope_signs(self, radius: Floats) -> Floats:
        may_jump = jumps(self.compiled.formula, self.layout.scores) or op.arctan2 in self.operations
        if self.compiled.gradient is None or may_jump:
            return np.full((self.dimension, self.size), np.nan)
        lower, upper = self._limits(self.compiled.gradient.roots[1:], radius).transpose(1, 0, 2)
        return np.where(lower >= 0, np.sign(upper), np.where(upper <= 0, -1.0, np.nan))

    @property
    def inputs(self) -> Floats:
        given = (self.coefficients[f"input:{name}"] for name in self.layout.inputs)
        return np.hstack([np.empty((self.size, 0)), *(np.broadcast_to(x, (self.size, 1)) for x in given)])

    @property
    def learned(self) -> dict[str, Any]:
        return self.compiled.learned

    def envelope(self, groups: Sequence[Integers]) -> "RandomFormula":
        cases, starts = np.concatenate(groups), np.cumsum([0, *map(len, groups[:-1])])
        least, greatest = (
            {
                name: end.reduceat(x[cases], starts) if np.ndim(x) else x
                for name, x in self.coefficients.items()
            }
            for end in (np.minimum, np.maximum)
        )
        return _Envelope(self.layout, self.compiled, len(groups), least, greatest)

    def system(self, safe: bool = False) -> System | None:
        if not self.layout.has_branches:
            return None
        margin = np.finfo(float).tiny - self.compiled.formula if safe else self.compiled.formula
        held, box = self._ranges(PROVEN_RADIUS)
        event, complete = self.layout.failure(margin, held | box, self._test_points)
        batches = (
            Batch(
                members,
                tuple(_Members(self.layout, x, self.size, self.coefficients) for x in margins),
                typical,
            )
            for members, margins, typical in self.layout.batches(margin)
        )
        return System(tuple(map(self._cut_set, event)), complete, tuple(batches))

    def _test_points(self) -> dict[str, Any]:
        """Points from near the median to the edge of the proven box, in some cases from first to last."""
        cases = np.linspace(0, self.size - 1, min(self.size, _TESTED_CASES)).astype(int)
        z = np.random.default_rng(0).standard_normal((self.dimension, _TEST_POINTS))
        u = PROVEN_RADIUS * np.tanh(z * np.geomspace(0.1, 1, _TEST_POINTS))
        scores = {f"u:{name}": x for name, x in zip(self.variables, u, strict=True)}
        return {**self.take(cases).coefficients, **scores}

    def pieces(self) -> list[tuple["RandomFormula", System]]:
        """For each form that the formula takes: a limit state that fails just there, and its cut set."""
        return [
            (self._part(functools.reduce(op.maximum, each.margins)), System((self._cut_set(each),)))
            for each in self.layout.pieces
        ]

    def _cut_set(self, conjunction: Conjunction) -> CutSet:
        return CutSet(tuple(map(self._part, conjunction.margins or [constant(-1)])), conjunction.exact)

    def _part(self, formula: Node) -> "RandomFormula":
        return replace(self, compiled=self.layout.compiled(formula))

    def take(self, cases: Integers) -> "RandomFormula":
        taken = {name: x[cases] if np.ndim(x) else x for name, x in self.coefficients.items()}
        return replace(self, size=len(cases), coefficients=taken)


class _Members(RandomFormula):
    """A margin of a batch: the k-th point of each case is given to the k-th member."""

    def _run(self, program: Program, u: Floats) -> list[Floats]:
        numbered = {**self.coefficients, str(MEMBER.name): np.arange(float(u.shape[2]))}
        return RandomFormula._run(replace(self, coefficients=numbered), program, u)


@dataclass(frozen=True)
class _Envelope(RandomFormula):
    """The least that a smooth margin can be while each coefficient is anywhere up to its `greatest`.

    What is proven of it holds for all those values. Its own slopes are found by differences.
    """

    greatest: Mapping[str, Any]

    @property
    def evaluation(self) -> Evaluation:
        return Evaluation.by_differences(_ENVELOPE_STEP)

    def _ranges(self, radius: float) -> tuple[dict[str, Range], dict[str, Range]]:
        held = {name: (x, self.greatest[name]) for name, x in self.coefficients.items()}
        return held, super()._ranges(radius)[1]

    def values(self, u: Floats) -> Floats:
        held, box = self._ranges(0)
        least = enclose(
            [self.compiled.formula], held | {name: (x, x) for name, x in zip(box, u, strict=True)}
        )[0][0]
        return np.broadcast_to(least, (self.size, u.shape[2]))

    def is_convex(self) -> Mask:
        return np.zeros(self.size, dtype=bool)

    def system(self, safe: bool = False) -> None:
        return None

    def take(self, cases: Integers) -> "_Envelope":
        least, greatest = (
            {name: x[cases] if np.ndim(x) else x for name, x in end.items()}
            for end in (self.coefficients, self.greatest)
        )
        return replace(self, size=len(cases), coefficients=least, greatest=greatest)
