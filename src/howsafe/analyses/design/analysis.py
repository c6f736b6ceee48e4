"""The value of a parameter that meets a target, and the partial factors that go with it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from howsafe import progress
from howsafe.analyses.common.along_axes.results import with_arrays_whole
from howsafe.analyses.common.base import Traits
from howsafe.analyses.common.over_life.from_lifetime import PAST
from howsafe.analyses.common.probability_results import probability_results
from howsafe.analyses.common.required_beta import target_results
from howsafe.analyses.common.situations import Situations
from howsafe.analyses.common.variation import Variation, declared_start, start_of, unreached
from howsafe.analyses.design.calibration import calibrated
from howsafe.analyses.design.cheapest import Cheapest
from howsafe.analyses.design.costs import is_probability
from howsafe.analyses.design.ranges import limits_of
from howsafe.analyses.design.settings import DesignSettings
from howsafe.arrays import Floats
from howsafe.conditioning.life.curve import LifeOptions, life_solution
from howsafe.conditioning.solution import Solution
from howsafe.display import Display, Emphasis, Overview, Wording
from howsafe.formulas.graph import Node, constant, ordered, substituted, symbol
from howsafe.model.cases import Cases
from howsafe.model.outcome import BY_LABEL, END, SAFE_SIDE, Labels, Outcome, Result, Role, joined
from howsafe.solvers.methods import Method
from howsafe.status import Notes, Status, note


class Design(DesignSettings):
    """The value of a parameter that meets a target, the cheapest design, or calibrated partial factors."""

    display = Display(
        wording=Wording(
            says=(
                "the design found is {values}",
                "its target β is {target}",
                "it costs {cost}",
                "over the situations β is at least {beta_min} and at most {beta_max}",
            ),
            headings={
                "beta_mean": "mean β",
                "beta_spread": "spread of β",
                "beta_min": "least β",
                "beta_max": "greatest β",
                "binds": "sets the cost",
                "at_limit": "at a limit of the search",
            },
        ),
        emphasis=Emphasis(first=("*_predictive",), beside=("cost", "expected_cost"), checks=("optima",)),
        overview=Overview(governing=""),
    )

    @property
    def batch(self) -> int:
        return max(1, super().batch // (self._situations.count if self._situations else 1))

    def solved_inputs(self) -> list[str]:
        return [
            *self.solve_for,
            *super().solved_inputs(),
            *(self._situations.values if self._situations else ()),
        ]

    def displayed(self) -> Display:
        return replace(
            self.display,
            emphasis=replace(self.display.emphasis, untabled=[name + SAFE_SIDE for name in self._units]),
        )

    def offered(self) -> Mapping[str, str]:
        built = {f"{name}_predictive": unit for name, unit in self._units.items() if self._has_priors}
        return self._units | built | ({"cost": ""} if self._costs else {})

    @property
    def traits(self) -> Traits:
        traits = replace(
            super().traits, rises_with=None, tail_means=(), per_draw=not (self._costs or self._life)
        )
        return replace(traits, noiseless=None) if self._life else traits

    def solve(
        self,
        cases: Cases,
        limit_state: Node,
        method: Method,
        evidence: tuple[Node, ...] = (),
        searching: bool = False,
    ) -> Solution:
        """Over a life, FORM is of a moment of its last year, and serves as a guide."""
        if self._life is None:
            return super().solve(cases, limit_state, method, evidence, searching)
        if method == "form":
            last = cases.with_values({self._life.time: cases[self._life.years]})
            return super().solve(last, limit_state, method, (), searching)
        found = self.of_life(cases, limit_state, LifeOptions(plain=method == "mc"))[1]
        return life_solution(self._life._replace(limit_state=limit_state), cases, found)

    def run(self, cases: Cases) -> Outcome:
        if self._situations:
            outcome = self._calibrated(cases, self._situations)
        else:
            outcome = self._cheapest(cases) if self._costs else self._designed(cases)
            outcome = replace(outcome, notes=outcome.notes + self._of_the_past(cases))
        if not cases.context.priors:
            return outcome
        results, per_draw = dict(outcome.results), self.traits.per_draw
        for name in self._units:
            meaning = f"{name} to build: the predictive pf meets the target"
            results[f"{name}_predictive"] = replace(
                results.pop(name), description=meaning, role=Role.HEADLINE
            )
            results |= {} if per_draw else {name: replace(outcome.results[name], role=Role.VALUE)}
        name = next(iter(self._units))
        text = f"{name} is a mean of designs for known parameters; build {name}_predictive"
        return Outcome(
            results, outcome.labels, outcome.notes + note(np.full(cases.size, per_draw), Status.OK, text)
        )

    def _of_the_past(self, cases: Cases) -> Notes:
        both = {
            name: np.tile(declared_start(cases.model, name) * np.array([1, 1.1]) + [0, 1e-9], cases.size)
            for name in self._units
        }
        return note(
            self.changes_the_past(cases.repeated(2).with_values(both), 2), Status.OK, f"the design {PAST}"
        )

    def _calibrated(self, cases: Cases, situations: Situations) -> Outcome:
        family = situations.expanded(cases)
        admissible, notes = self.admissible_pf(family)
        variation, weights = Variation(self, family, self._formula), family[self.weights]
        limits = limits_of(self._ranges, list(self._units), family)[:, :: situations.count]
        return calibrated(
            variation, situations, self._units, -ndtri(admissible), weights, self.method, notes, limits
        )

    def _cheapest(self, cases: Cases) -> Outcome:
        assert self.cost is not None
        cheapest = Cheapest(
            self,
            self.method,
            self._units,
            self._ranges,
            self._limit_states,
            self._formula,
            self._evidence,
            self.cost,
            self.failure_cost,
        )
        admissible, notes = (None, ()) if self._admissible is None else self.admissible_pf(cases)
        parts = []
        for number in range(cases.size):
            with progress.step(number, cases.size):
                case = cases.take(np.array([number])).reseeded(number).in_context(draws=1)
                found, worst, designed = cheapest.of(
                    case, None if admissible is None else -ndtri(admissible[number])
                )
            if len(self._limit_states) == 1:
                factors = self._at_design_point(worst, designed).without(np.isnan(found["cost"]))
                found = Outcome(
                    {**found.results, **factors.results},
                    {**found.labels, **factors.labels},
                    found.notes,
                )
            parts.append(found)
        outcome = joined(parts)
        results = {**outcome.results, **({} if admissible is None else target_results(admissible))}
        # At the cheapest design, a change that costs more is the safer one. Else it would have been made.
        optimum = cases.with_values({name: outcome[name] for name in self._units})
        # A risk within the cost balances its price there, so it is held at its value.
        held = {node: f"held:{i}" for i, node in enumerate(filter(is_probability, ordered([self.cost])))}
        optimum = optimum.with_values({name: optimum[node] for node, name in held.items()})
        (price,) = substituted([self.cost], {node: symbol(name) for node, name in held.items()})
        for name in self._units:
            less, more = (optimum.with_values({name: x})[price] for x in _either_side(outcome[name]))
            results |= _safe_side(name, more - less)
        return Outcome(results, outcome.labels, outcome.notes + notes)

    def _designed(self, cases: Cases) -> Outcome:
        (name,) = self._units
        admissible, notes = self.admissible_pf(cases)
        target = -ndtri(admissible)
        variation = Variation(self, cases, self._formula, self._evidence)
        limits = (cases[self._ranges[name][0]], cases[self._ranges[name][1]]) if self._ranges else None
        found = variation.meet(name, target, start_of(cases, name), self.method, limits)
        solution, checks = variation.final(name, found, target, self.method)
        tried = f"{name} within search" if limits else f"every {name} of the declared value's sign"
        remedy = "change another parameter, or give a wider search"
        if self.method == "mc":
            remedy += ', or use method = "auto" if pf is too small for max_calls'
        notes += checks + unreached(found, target, tried, remedy)
        factors = self._at_design_point(solution, cases.with_values({name: found.value}))
        results = {**probability_results(solution.estimate), **factors.results}
        meaning = "pf of the worst year" if self._is_yearly else results["pf"].description
        results["pf"] = replace(results["pf"], description=meaning, role=Role.VALUE)
        results = dict(Outcome(results).without(np.isnan(found.value)).results)
        results |= {"calls": Result(variation.calls + 2, "calls of the limit state", role=Role.COST)}
        value = Result(found.value, f"{name} that meets the target", self._units[name], role=Role.HEADLINE)
        results |= _safe_side(name, self._rise_of_margin(solution, name, found.value))
        others = {f"{key}_reached" if key == name else key: each for key, each in results.items()}
        labels = {**END, **factors.labels}
        return Outcome({name: value, **others, **target_results(admissible)}, labels, notes)

    def _rise_of_margin(self, solution: Solution, name: str, value: Floats) -> Floats:
        """The change of g with the parameter at the design point, which has the sign of the change of β."""
        value = np.where(np.isnan(value), solution.cases.values[name], value)
        u = np.nan_to_num(solution.estimate.design_point.T[:, :, None])
        less, more = (
            solution.cases.with_values({name: x})
            .random(self._formula, solution.problem.variables)
            .values(u)[:, 0]
            for x in _either_side(value)
        )
        return more - less

    def _at_design_point(self, solution: Solution, cases: Cases) -> Outcome:
        outcome = Outcome(self._factors(solution, cases), {"variable": Labels(solution.variables)})
        return with_arrays_whole(outcome, solution)

    def _factors(self, solution: Solution, cases: Cases) -> dict[str, Result]:
        design, alpha = solution.design_values, solution.alpha
        along: dict[str, Any] = {"dims": ("variable",), "role": Role.DETAIL}
        results = {
            "design_point": Result(design, "design value", BY_LABEL, **along),
            "alpha": Result(alpha, "sensitivity factor; positive for a resistance", **along),
        }
        if not self._characteristic:
            return results
        declared = (self._characteristic.get(name, constant(np.nan)) for name in solution.variables)
        characteristic = np.stack([cases[node] for node in declared], axis=1)
        with np.errstate(all="ignore"):
            # A variable is a resistance where more of it, in size, is safer.
            factor = np.where(alpha * characteristic > 0, characteristic / design, design / characteristic)
        return results | {
            "characteristic": Result(characteristic, "characteristic value, if declared", BY_LABEL, **along),
            "partial_factor": Result(factor, "xk / xd of a resistance, xd / xk of a load", **along),
        }


def _either_side(value: Floats) -> tuple[Floats, Floats]:
    return value - 1e-3 * abs(value), value + 1e-3 * abs(value)


def _safe_side(name: str, rise: Floats) -> dict[str, Result]:
    meaning = f"1 if more of {name} is safer, and -1 if less is"
    return {name + SAFE_SIDE: Result(np.sign(rise), meaning, role=Role.DETAIL)}
