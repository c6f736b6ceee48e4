"""What the analyses of a limit state share: its settings, and the way from cases to an estimate."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PrivateAttr

from howsafe.analyses.common.along_axes.readings import (
    has_many_elements,
    refuse_priors_on_field,
    solve_on_field,
)
from howsafe.analyses.common.base import Analysis, Setup, Traits
from howsafe.analyses.common.settings import Formula, Quantity, setting
from howsafe.arrays import Integers
from howsafe.bounds.envelopes import has_pbox
from howsafe.conditioning.life.curve import LifeOptions, life_solution, solve_life
from howsafe.conditioning.life.estimate import LifeEstimate
from howsafe.conditioning.life.lives import Life
from howsafe.conditioning.predictive import solve_predictive
from howsafe.conditioning.solution import Question, Solution, gathered, pointwise_solvers
from howsafe.errors import InputError, at, nearest
from howsafe.formulas import operations as op
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, ordered
from howsafe.model.cases import Cases
from howsafe.model.model import Model, readings_in
from howsafe.solvers.estimate import Effort, merged
from howsafe.solvers.methods import SAMPLING, Method, plain
from howsafe.solvers.sampling.stopping import SHARING


def _whole(raw: Any) -> Any:
    if isinstance(raw, bool):
        raise InputError(f"{str(raw).lower()} is no count; give a whole number")
    return int(raw) if isinstance(raw, float) and raw.is_integer() else raw


Count = Annotated[int, BeforeValidator(_whole)]

# No tighter error is spent on one draw of many, nor on a point that only guides a search for bounds.
_COV_OF_A_DRAW, _COV_OF_A_SEARCH = 0.05, 0.02
# Draws serve only the credible interval. These methods take minutes for it, and `auto` a second.
_TOO_SLOW_FOR_DRAWS = ("mc", "subset", "quadrature", "openturns_is", "openturns_subset", "openturns_mc")


class Sampling(Analysis):
    """The settings of any analysis that estimates a probability."""

    cov: Annotated[Node, Quantity(least=1e-5, most=0.5)] = setting(
        "The sampling error to reach, over pf.", 0.05
    )
    max_calls: Count | None = setting("The most samples to spend on a case.", None, ge=10, le=10**12)
    samples: Count = setting("The least number of samples to take.", 0, ge=0, le=10**12)

    _traced: bool = PrivateAttr(False)
    # Whether `run` checks the mesh, which saves work. Otherwise that is done for a few cases afterwards.
    _checks_mesh: bool = PrivateAttr(False)

    @property
    def traits(self) -> Traits:
        return Traits(cov=self.cov, sampled=getattr(self, "method", None) in SAMPLING)

    @property
    def is_over_life(self) -> bool:
        """Whether FORM solves just one moment of what the other methods solve."""
        return False

    @property
    def margin(self) -> Node | None:
        term = getattr(self, "limit_state", None)
        return term.node if isinstance(term, Term) else None

    def effort(self, cases: Cases, cov: float) -> Effort:
        draws = cases.context.draws
        if draws > 1:  # their errors average out, in groups that share random numbers
            cov = max(cov, min(_COV_OF_A_DRAW, cov * np.sqrt(draws / SHARING) / 3))
        if cases.context.exploratory:
            least = _COV_OF_A_SEARCH if draws == 1 else 2 * _COV_OF_A_DRAW
            return Effort(max(cov, least), self.max_calls, cases.seed, exploratory=True)
        return Effort(
            cov, self.max_calls, cases.seed, self.samples // draws, averaged=draws > 1, traced=self._traced
        )

    def solve(
        self,
        cases: Cases,
        limit_state: Node,
        method: Method,
        evidence: tuple[Node, ...] = (),
        searching: bool = False,
    ) -> Solution:
        """The probability that the limit state is zero or less, given that all evidence is above zero.

        A step of a search is sampled to half the error where that is cheap, to add little to the result's.
        """
        if readings_in(evidence):
            if (
                method == "auto"
                and not cases.context.priors
                and has_many_elements(cases.model, [limit_state, *evidence])
            ):
                effort = self.effort(cases, float(cases[self.cov].min()))
                if solution := solve_on_field(cases, limit_state, evidence, effort):
                    return solution
            found = self.over_life(cases, Life(limit_state, evidence), LifeOptions(plain=method == "mc"))
            return life_solution(Life(limit_state, evidence), cases, found)
        question = Question(limit_state, evidence)
        if cases.context.draws > 1 and self.traits.predictive and method in _TOO_SLOW_FOR_DRAWS:
            method = "auto"
        solver = solve_predictive if cases.context.priors else Question.solve
        is_finer = searching and plain(method) in ("auto", "is", "line") and not cases.context.priors
        return gathered(
            [
                (these, solver(question, part, method, replace(effort, probed=not searching)))
                for these, part, effort in self._by_cov(cases, 0.5 if is_finer else 1)
            ]
        )

    def over_life(self, cases: Cases, life: Life, options: LifeOptions) -> LifeEstimate:
        options = replace(options, plain=options.plain and cases.context.draws == 1)
        parts = self._by_cov(cases, 1)
        return merged(
            [(these, solve_life(life, part, effort, options.take(these))) for these, part, effort in parts]
        )

    def _by_cov(self, cases: Cases, factor: float) -> Iterator[tuple[Integers, Cases, Effort]]:
        wanted = factor * cases[self.cov]
        for cov in np.unique(wanted):
            these = np.flatnonzero(wanted == cov)
            yield (
                these,
                cases if these.size == cases.size else cases.take(these),
                self.effort(cases, float(cov)),
            )


class OfLimitState(Sampling):
    limit_state: Formula | None = setting("Its name or formula; may be left out if the study has one.", None)

    _formula: Node = PrivateAttr()
    _evidence: tuple[Node, ...] = PrivateAttr(())

    @property
    def methods_used(self) -> list[Method]:
        return [getattr(self, "method", "auto")]

    @property
    def margin(self) -> Node | None:
        return getattr(self, "_formula", None)

    @property
    def chunk(self) -> int:
        sizes = {"auto": 4096, "is": 4096, "line": 4096, "mc": SHARING, "subset": 8, "surrogate": 4096}
        return min([self.batch, *(sizes.get(plain(method), self.batch) for method in self.methods_used)])

    def given_formulas(self, setup: Setup) -> list[Node]:
        """The limit states that the settings name."""
        return [self.limit_state.node] if self.limit_state else []

    def joined_formula(self, formulas: list[Node]) -> Node:
        return functools.reduce(op.minimum, formulas)

    def conditioned(self) -> Node:
        """A formula with all in it that evidence may bear on."""
        return self._formula

    def prepare(self, setup: Setup) -> None:
        self.prepare_formula(setup)

    def prepare_formula(self, setup: Setup, default: Node | None = None) -> None:
        names, model, formulas = setup.limit_states, setup.scope.model, self.given_formulas(setup)
        if not formulas and default is None and len(names) != 1:
            raise InputError(f"limit_state is missing; {nearest('', names)}")
        formulas = formulas or [setup.scope.term(names[0], setup.key).node if default is None else default]
        if any(map(op.is_condition, formulas)):
            with at("limit_state"):
                raise InputError(
                    "a comparison is only 0 or 1, and does not say which side fails; "
                    'write a margin that is zero or less at failure, such as "R - S"'
                )
        self._formula = self.joined_formula(formulas)
        self._evidence = tuple(model.evidence_on(self.conditioned()))
        if self._evidence:
            self._check_evidence(model)

    def _check_evidence(self, model: Model) -> None:
        is_read = bool(readings_in(self._evidence))
        if self.bounds == "free":
            with at("bounds"):
                raise InputError(
                    'free bounds cannot be conditioned on what was survived or measured; use "parametric"'
                )
        if is_read and has_pbox(model, [self._formula, *self._evidence]):
            raise InputError(
                "a pbox cannot be conditioned on a reading; give the variable a family with intervals"
            )
        if is_read and (others := [each for each in self.methods_used if each not in ("auto", "mc")]):
            raise InputError(f'{min(others)} cannot take in what was measured; use method = "auto" or "mc"')
        if smooth := [x for x in self.methods_used if plain(x) not in ("auto", "subset", "mc", "surrogate")]:
            raise InputError(
                f"{min(smooth)} cannot take in what was survived, which puts a corner at the design point; "
                'use method = "auto", "subset" or "mc"'
            )
        if is_read:
            refuse_priors_on_field(model, [self._formula, *self._evidence])
        slow = pointwise_solvers(node.operation for node in ordered([self._formula, *self._evidence]))
        if is_read and self.max_calls is None and slow:
            raise InputError(
                f"a reading takes tens of thousands of calls of {slow[0]}, one at a time; "
                "give the max_calls that you can afford"
            )

    def solution(self, cases: Cases, method: Method) -> Solution:
        return self.solve(cases, self._formula, method, self._evidence)

    @property
    def traits(self) -> Traits:
        traits = replace(super().traits, predictive=True)
        if self._evidence:
            return traits
        sampled = getattr(self, "method", None) in SAMPLING
        return replace(traits, rises_with=-self._formula, noiseless={"method": "form"} if sampled else None)
