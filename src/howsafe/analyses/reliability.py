"""How safe is it: the failure probability of one limit state."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import PrivateAttr

from howsafe.analyses.common.along_axes.mesh import mesh_warnings
from howsafe.analyses.common.along_axes.results import extremes_in, share_results
from howsafe.analyses.common.base import Setup
from howsafe.analyses.common.components import components_of, mode_names
from howsafe.analyses.common.limit_state import OfLimitState
from howsafe.analyses.common.plot_data import (
    convergence,
    is_cheap,
    limit_state_slice,
    wants_pictures,
    with_pictures,
)
from howsafe.analyses.common.probability_results import reliability_outcome
from howsafe.analyses.common.required_beta import Targeted, target_results, with_verdict
from howsafe.analyses.common.second_opinion import with_second_opinion
from howsafe.analyses.common.settings import setting, wants_curves
from howsafe.conditioning.solution import Solution, is_slow, pointwise_solvers
from howsafe.display import Display, Emphasis, Wording
from howsafe.formulas.graph import Node, ordered
from howsafe.model.cases import Cases
from howsafe.model.outcome import Labels, Outcome, Result, Role
from howsafe.solvers.methods import Method, plain
from howsafe.solvers.modes.shares import MOST_LISTED
from howsafe.status import Status, note


class Reliability(OfLimitState, Targeted):
    """The failure probability and reliability index of a limit state, with its design point."""

    display = Display(
        wording=Wording(says=("{index}", "{weightiest}"), headings={"pf_share": "share of pf"}),
        emphasis=Emphasis(predictive="beta", weightiest=("alpha", "pf_share")),
    )

    method: Method = setting("How to solve it.", "auto")

    _sliced: bool = PrivateAttr(False)
    _located: bool = PrivateAttr(False)
    _components: dict[str, Node] = PrivateAttr(default_factory=dict)

    def prepare(self, setup: Setup) -> None:
        super().prepare(setup)
        model = setup.scope.model
        self.prepare_target(setup, of_loads=model.period_of(self._formula))
        self._checks_mesh = are_few = wants_pictures(model, self.formulas())
        wanted, has_arrays = (
            are_few and not self._evidence,
            model.elements_among(model.variables_of(self._formula)),
        )
        self._traced = wanted and self.method in ("auto", "is", "line", "mc")
        self._sliced = wanted and is_cheap(model, self._formula) and not has_arrays
        is_dear = pointwise_solvers(node.operation for node in ordered([self._formula]))
        self._located = are_few and bool(extremes_in(model, self._formula)) and not is_dear

        if wants_curves(None, setup.scope.model, self.formulas(), []):
            self._components = components_of(setup, setup.setting("limit_state") or setup.limit_states[0])

    @property
    def stated_period(self) -> Node | None:
        return self.reference_period

    def period_of(self, result: str) -> Node | None:
        return self.judged_period

    def offered(self) -> Mapping[str, str]:
        return {"pf": "", "beta": ""}

    def run(self, cases: Cases) -> Outcome:
        solution = self.solution(cases, self.method)
        outcome = reliability_outcome(solution, self.method)
        if self._components and cases.is_reported:
            outcome = self._with_components(outcome, cases, solution)
        if self._located and cases.wants():
            outcome = with_pictures(outcome, share_results(solution, self._formula, self._evidence))
        if self._checks_mesh and cases.wants():
            for text in mesh_warnings(cases, self._formula, outcome["pf"], cases[self.cov]):
                outcome = replace(outcome, notes=outcome.notes + note(np.ones(cases.size), Status.OK, text))
        if self._traced:
            outcome = with_pictures(outcome, convergence(solution.estimate))
        if self._sliced and cases.wants():
            outcome = with_pictures(outcome, limit_state_slice(solution))
        if (
            cases.context.draws > 1
        ):  # only the reference cases have this check, and their mean does not check the whole
            outcome = replace(outcome, results={k: v for k, v in outcome.results.items() if k != "pf_check"})
        if self._admissible is None:
            return outcome
        admissible, notes = self.admissible_pf(cases)
        return Outcome(
            {**outcome.results, **target_results(admissible)}, outcome.labels, outcome.notes + notes
        )

    def _with_components(self, outcome: Outcome, cases: Cases, solution: Solution) -> Outcome:
        """A component whose own pf is in doubt has none, and leaves the system's status as it is."""
        results, notes = dict(outcome.results), outcome.notes
        method = self.method if plain(self.method) in ("form", "sorm") else "auto"
        pf, calls = np.full((cases.size, len(self._components)), np.nan), outcome["calls"]
        names = np.full((cases.size, MOST_LISTED), "")
        if self.method != "surrogate" and not is_slow(solution.problem):
            for index, (name, formula) in enumerate(self._components.items()):
                found = self.solve(cases.reseeded(3, index), formula, method, self._evidence).estimate
                sound = found.status < Status.DOUBTFUL
                pf[:, index], calls = np.where(sound, found.pf, np.nan), calls + found.calls
                notes += note(
                    ~sound, Status.OK, f"component_pf is left empty for {name}; solve it alone to see why"
                )
            if modes := solution.estimate.details.modes:
                names = mode_names(solution, self._components, modes.points)
        if "mode_share" in results:
            meaning = "the limit states that fail in it"
            results = {
                **results,
                "mode_name": Result(names, meaning, dims=("failure_mode",), role=Role.DETAIL),
            }
        results["component_pf"] = Result(
            pf, "its own failure probability", dims=("component",), role=Role.DETAIL
        )
        results["calls"] = replace(results["calls"], values=calls)
        return Outcome(results, {**outcome.labels, "component": Labels(list(self._components))}, notes)

    def conclude(self, outcome: Outcome) -> Outcome:
        outcome = super().conclude(outcome)
        return outcome if self._admissible is None else with_verdict(outcome)

    def across_cases(self, outcome: Outcome, cases: Cases) -> Outcome:
        obstacle = ""
        if cases.model.priors_of(self._formula):
            obstacle = "it has no object for parameters that have priors"
        elif self._evidence:
            obstacle = "its FORM cannot take in what was survived or measured"
        elif cases.model.elements_among(cases.model.variables_of(self._formula)):
            obstacle = "the comparison is not set up for variables along an axis"
        return with_second_opinion(outcome, cases, self._formula, self.method, obstacle)
