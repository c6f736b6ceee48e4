"""A limit state at other values of some of its parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr

from howsafe.analyses.common.base import Setup
from howsafe.analyses.common.limit_state import OfLimitState, Sampling
from howsafe.arrays import Floats, Integers
from howsafe.conditioning.solution import Solution
from howsafe.errors import InputError, nearest, shown
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, calls_out, symbols
from howsafe.formulas.operations import ROOT_TWO_PI
from howsafe.model.cases import Cases
from howsafe.model.inputs import Fixed, Requirement, Swept
from howsafe.model.model import Model
from howsafe.model.random_formula import RandomFormula
from howsafe.model.requirements import at_medians, violation
from howsafe.solvers.design_point.inverse_form import inverse_form
from howsafe.solvers.estimate import Estimate
from howsafe.solvers.inverse import Gap, Inverse, meet_by_guide, meet_target
from howsafe.solvers.methods import SAMPLING, Method
from howsafe.status import Notes, Status, note, renumbered

# From so many cases on, the time of a search is in its arithmetic, and a better start pays.
_MANY = 64


def free_parameter(setup: Setup, analysis: OfLimitState, name: str, beside: Sequence[Node] = ()) -> Term:
    """One that an analysis may set itself, in its limit state or `beside` it.

    A search starts at its value.
    """
    model = setup.scope.model
    if name in setup.scope.broken:
        raise InputError()
    if name not in model.terms:
        raise InputError(f"unknown parameter {shown(name)}; {nearest(name, model.fixed)}")
    if not isinstance(model.inputs.get(name), Fixed | Swept):
        raise InputError(f"{name} is not a plain number; give it one to start from, under [parameters]")
    if name in model.sizes:
        raise InputError(f"{name} sets the size of an axis, which is fixed; run the study for each size")
    if name not in (used := model.inputs_of(analysis._formula, *beside)):
        raise InputError(f"the limit state does not depend on {name}; {nearest('', used)}")
    settings = set(analysis.formulas()) - {analysis._formula, *analysis._evidence, *beside}
    if name not in model.fixed and name in model.inputs_of(*settings):
        raise InputError(f"another setting follows the sweep of {name}; give that one a parameter of its own")
    return model.terms[name]


def declared_start(model: Model, name: str) -> float:
    given = model.inputs[name]
    start = float(np.median(given.values)) if isinstance(given, Swept) else model.fixed[name]
    return model.terms[name].shown_in.factor if np.isnan(start) else start


def start_of(cases: Cases, name: str) -> Floats:
    return np.full(cases.size, declared_start(cases.model, name))


def beta_error(estimate: Estimate) -> Floats:
    """The standard error of beta; zero for a method that does not sample."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(
            estimate.cov * estimate.pf * ROOT_TWO_PI * np.exp(estimate.beta**2 / 2), posinf=0
        )


@dataclass
class Variation:
    """Solves one limit state again and again, and counts the calls of each case."""

    analysis: Sampling
    cases: Cases
    formula: Node
    evidence: tuple[Node, ...] = ()
    calls: Integers = field(init=False)
    _round: int = 0

    def __post_init__(self) -> None:
        self.calls = np.zeros(self.cases.size, dtype=int)

    def solution(
        self, values: Mapping[str, Floats], which: Integers, method: Method, searching: bool = False
    ) -> Solution:
        """For the cases `which`, each time with new random numbers."""
        self._round += 1
        cases = self.cases.take(which).with_values(values).reseeded(self._round)
        cases = cases if len(which) % cases.context.draws == 0 else cases.in_context(draws=1)
        solution = self.analysis.solve(cases, self.formula, method, self.evidence, searching)
        np.add.at(self.calls, which, solution.estimate.calls)
        return solution

    def meet(
        self,
        name: str,
        target: Floats,
        start: Floats,
        method: Method,
        limits: tuple[Floats, Floats] | None = None,
    ) -> Inverse:
        """The value of `name` at which beta is the target."""
        gap = self._gap(name, target, method)
        if method == "form" and self.cases.size >= _MANY:
            start = self._by_inverse_form(name, target, start)
        if method not in SAMPLING or self.evidence or method == "surrogate":
            return meet_target(gap, start, limits)
        guide = replace(self, cases=self.cases.in_context(exploratory=True))
        found = meet_by_guide(gap, guide._gap(name, target, "form"), start, limits)
        self.calls += guide.calls
        return found

    def _by_inverse_form(self, name: str, target: Floats, start: Floats) -> Floats:
        """A better start, where the limit state is a plain formula with one smooth surface."""
        context = self.cases.context
        if self.evidence or context.priors or context.envelopes or calls_out([self.formula]):
            return start

        def problem_at(value: Floats, which: Integers) -> RandomFormula:
            np.add.at(self.calls, which, 1)
            return self.cases.take(which).with_values({name: value}).random(self.formula)

        first = self.cases.with_values({name: start}).random(self.formula)
        if not (first.dimension and first.evaluation.has_gradient) or first.layout.has_branches:
            return start
        return inverse_form(problem_at, start, target)

    def _gap(self, name: str, target: Floats, method: Method) -> Gap:
        def gap(value: Floats, which: Integers) -> tuple[Floats, Floats]:
            estimate = self.solution({name: value}, which, method, searching=True).estimate
            # Where no sample failed, the target is met only if the whole interval of pf meets it.
            unseen = (estimate.pf == 0) & (estimate.upper > ndtr(-target[which]))
            beta = np.where(unseen, np.nan, estimate.beta)
            # Where pf rounds to one, the design point still tells how far it is from safety.
            distance = np.linalg.norm(estimate.design_point, axis=1)
            beta = np.where((beta == -np.inf) & (distance > 0), -distance, beta)
            return beta - target[which], beta_error(estimate)

        return gap

    def final(self, name: str, found: Inverse, target: Floats, method: Method) -> tuple[Solution, Notes]:
        """The solution at the value that was found, as a check. Blank the cases that have no value."""
        lost = np.isnan(found.value)
        value = np.where(lost, 1.0, found.value)
        # A case without a value borrows another's, so that the arrays keep their shape.
        which = np.where(lost, np.argmin(lost), np.arange(len(lost)))
        calls = self.calls.copy()
        solution = self.solution({name: value[which]}, which, "form" if lost.all() else method)
        estimate = solution.estimate
        self.calls = calls + np.where(lost, 0, estimate.calls)
        notes = tuple(
            each
            for old in estimate.notes
            for each in note(np.isin(np.arange(len(lost)), old.cases) & ~lost, old.status, old.text, old.code)
        )
        off = abs(estimate.beta - target) > 7 * beta_error(estimate) + 1e-3
        text = "beta jumps over the target; the value is the first that is safe enough"
        notes += note(found.jumps, Status.DOUBTFUL, text)
        text = "a second run at this value misses the target; lower cov, or choose another method"
        notes += note(off & ~lost & ~found.jumps, Status.DOUBTFUL, text)
        return solution, notes + self.range_notes({name: found.value}, ~lost)

    def range_notes(self, values: Mapping[str, Floats], found: np.ndarray) -> Notes:
        """The study's ranges, which could not be checked before these values were known."""
        model, notes = self.cases.model, note(False, Status.OK)
        known = set(model.inputs_of(self.formula))
        cases = self.cases.with_values(values).take(np.flatnonzero(found))
        for declared in model.ranges:
            valid: Requirement = at_medians(model, declared)
            if values.keys() & (used := symbols(*valid.formulas)) and used <= known:
                status = Status.DOUBTFUL if valid.refuse else Status.OK
                notes += note(cases[valid.holds] != 1, status, violation(valid, cases.values) or "")
        return renumbered(notes, np.flatnonzero(found))


def unreached(found: Inverse, target: Floats, what: str, remedy: str) -> Notes:
    lost = np.isnan(found.value) & ~np.isnan(target)
    undefined, notes = np.isnan(found.nearest), note(False, Status.OK)
    for side, word, pick in ((found.nearest < 0, "at most", np.max), (found.nearest > 0, "at least", np.min)):
        if (lost & side).any():
            best = pick((found.nearest + target)[lost & side])
            text = f"the target is unreachable: beta is {word} {best:.3g} for {what}; {remedy}"
            notes += note(lost & side, Status.FAILED, text)
    text = f'beta could not be computed for {what}; check the limit state, or use method = "auto"'
    return notes + note(lost & undefined, Status.FAILED, text)
