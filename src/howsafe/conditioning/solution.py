"""A solved limit state, and what can be read from its design point."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.execution.resources import OwnFunction
from howsafe.formulas.graph import Node, Operation
from howsafe.model.cases import Cases
from howsafe.model.random_formula import RandomFormula
from howsafe.solvers.conditional import conditional
from howsafe.solvers.design_point.search import norm
from howsafe.solvers.estimate import Effort, Estimate, merged
from howsafe.solvers.methods import Method, solve
from howsafe.solvers.problem import g_at_median, slopes


@dataclass(frozen=True)
class Solution:
    """An estimate, and the limit state that it is of. `evidence` is the probability of what was seen.

    The first `priors` of the problem's variables are priors, which the results leave out.
    """

    estimate: Estimate
    problem: RandomFormula
    cases: Cases
    evidence: Floats | None = None
    priors: int = 0

    @property
    def variables(self) -> tuple[str, ...]:
        return self.problem.variables[self.priors :]

    def values_at(self, points: Floats) -> Floats:
        """The variables in SI at points of the shape (cases, ..., dimension) in standard normal space."""
        flat = points.reshape(len(points), -1 if points.size else 0, points.shape[-1]).transpose(2, 0, 1)
        return self.problem.variable_values(flat).transpose(1, 2, 0).reshape(points.shape)[..., self.priors :]

    @property
    def design_values(self) -> Floats:
        return self.values_at(self.estimate.design_point)

    @property
    def alpha(self) -> Floats:
        """As in EN 1990: a design value has the normal score -alpha * beta, so resistances are positive."""
        u, problem = self.estimate.design_point.T, self.problem
        if not problem.dimension:
            return u.T
        at_median = 0.5 - self.estimate.pf if problem.evaluation.is_opaque else g_at_median(problem)
        with np.errstate(all="ignore"):
            scores = problem.marginal_scores(u[:, :, None])[:, :, 0]
            alpha = scores * (np.where(at_median > 0, -1, 1) / norm(u))
            if (cases := np.flatnonzero(norm(u) == 0)).size:
                gradient = slopes(problem.take(cases), u[:, cases])[1]
                alpha[:, cases] = problem.take(cases).marginal_scores(
                    (gradient / norm(gradient))[:, :, None]
                )[..., 0]
        return alpha.T[:, self.priors :] + 0.0


def own_functions(operations: Iterable[Operation | None]) -> list[OwnFunction]:
    """The user's solvers among the operations, in a fixed order."""
    functions = {each.name: each.function for each in operations if each}
    return [each for _, each in sorted(functions.items()) if isinstance(each, OwnFunction)]


def pointwise_solvers(operations: Iterable[Operation | None]) -> list[str]:
    """The names of the user's solvers that take one point at a time."""
    return [each.solver.name for each in own_functions(operations) if not each.solver.program.vectorised]


def is_slow(problem: RandomFormula) -> bool:
    """Whether it calls a user's solver that is too slow to sample. Trial calls are made near the median."""

    def probe(number: int) -> None:
        problem.take(np.zeros(1, dtype=int)).values(np.full((problem.dimension, 1, 1), 0.1 * number))

    return any(each.is_slow(probe) for each in own_functions(problem.operations))


@dataclass(frozen=True)
class Question:
    """P(limit_state <= 0 | all evidence > 0)."""

    limit_state: Node
    evidence: tuple[Node, ...]

    def problem(self, cases: Cases) -> RandomFormula:
        variables = cases.model.variables_of(self.limit_state, *self.evidence)
        return cases.random(self.limit_state, variables)

    def solve(self, cases: Cases, method: Method, effort: Effort) -> Solution:
        problem = self.problem(cases)
        seen = [cases.in_context(envelopes=None).random(each, problem.variables) for each in self.evidence]
        if method == "auto" and any(map(is_slow, (problem, *seen))):
            method = "surrogate"
        if not seen:
            return Solution(solve(problem, method, effort), problem, cases)
        estimate, chance = conditional(problem, seen, method, effort)
        return Solution(estimate, problem, cases, chance)


def gathered(parts: Sequence[tuple[Integers, Solution]]) -> Solution:
    """One solution from parts, each with the numbers of its cases."""
    first = parts[0][1]
    if len(parts) == 1:
        return first
    order = np.argsort(np.concatenate([cases for cases, _ in parts]))
    problem = RandomFormula.joined([each.problem for _, each in parts]).take(order)
    chances = [each.evidence for _, each in parts if each.evidence is not None]
    estimate = merged([(cases, each.estimate) for cases, each in parts])
    cases = Cases.joined([each.cases for _, each in parts]).take(order)
    return Solution(
        estimate, problem, cases, np.concatenate(chances)[order] if chances else None, first.priors
    )
