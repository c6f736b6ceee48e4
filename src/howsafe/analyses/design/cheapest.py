"""The results of a design with a cost: the optimum of each case, confirmed by a run of its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from howsafe import progress
from howsafe.analyses.common.limit_state import Sampling
from howsafe.analyses.common.probability_results import probability_results
from howsafe.analyses.common.variation import Variation, beta_error, declared_start
from howsafe.analyses.design.costs import Costs
from howsafe.analyses.design.indices import Box, Index
from howsafe.analyses.design.optimum import MET, Optimiser, Optimum
from howsafe.analyses.design.ranges import Ranges, limits_of, limits_reached
from howsafe.arrays import Floats
from howsafe.conditioning.solution import Solution
from howsafe.formulas.graph import Node, constant
from howsafe.model.cases import Cases
from howsafe.model.outcome import END, Labels, Outcome, Result, Role
from howsafe.solvers.estimate import Estimate, merged
from howsafe.solvers.methods import Method
from howsafe.status import Notes, Status, note

# In standard errors: how far the confirming run may be from the target, at a limit state that binds.
_CONFIRMED = 6
# Within this of its target, an index binds, were it exact.
_BINDING = 0.01
_ROUGH_COST = (
    "the cost uses a sampled result that is not smooth, so there may be a cheaper design; "
    "search narrower ranges, one at a time"
)
_UNSETTLED = (
    "the corrections to FORM do not settle, so a cheaper design may lie near; narrow the ranges about it"
)


@dataclass(frozen=True)
class Cheapest:
    """`system` fails with any of the limit states. `units` are the parameters', by name."""

    analysis: Sampling
    method: Method
    units: Mapping[str, str]
    ranges: Ranges
    limit_states: Mapping[str, Node]
    system: Node
    evidence: tuple[Node, ...]
    cost: Node
    failure_cost: Node | None

    def of(self, case: Cases, target: float | None) -> tuple[Outcome, Solution, Cases]:
        """With the solution of the least safe limit state, and the case as designed."""
        limits = limits_of(self.ranges, list(self.units), case)
        box = Box(list(self.units), *limits[:, 0])
        formulas = dict.fromkeys(
            [*self.limit_states.values(), *[self.system] * (self.failure_cost is not None)]
        )
        indices = {
            each: Index(Variation(self.analysis, case, each, self.evidence), box, self.method)
            for each in formulas
        }
        own = [indices[each] for each in self.limit_states.values()]
        risk = None if self.failure_cost is None else indices[self.system]
        loss = constant(0) if self.failure_cost is None else self.failure_cost
        costs = Costs(case, box, [self.cost, loss])
        optimiser = Optimiser(case, box, costs, own * (target is not None), risk, target or 0.0)
        with progress.step(0, 2):
            best = optimiser.best(
                np.array([declared_start(case.model, name) for name in box.names]), self.method == "form"
            )
        x = best.x[None]
        final = {index: index.solution(x, searching=False) for index in indices.values()}
        estimates = merged([(np.array([i]), final[index].estimate) for i, index in enumerate(own)])
        worst = final[own[int(np.nan_to_num(estimates.beta, nan=-np.inf).argmin())]]
        cost, failure_cost = costs.exact(x)
        results = {
            name: Result(values, f"{name} of the cheapest design", self.units[name], role=Role.HEADLINE)
            for name, values in box.named(x).items()
        }
        results["cost"] = Result(cost, "its cost")
        if risk:
            pf, cov = final[risk].estimate.pf, np.nan_to_num(final[risk].estimate.cov)
            results["expected_cost"] = Result(
                cost + failure_cost * pf, "its cost and the risk of any failure"
            )
            results["expected_cost_error"] = Result(
                failure_cost * pf * cov, "its sampling error", role=Role.DETAIL
            )
        calls = np.array([sum(each.calls for each in indices.values())])
        results |= probability_results(replace(worst.estimate, calls=calls)) | _of_components(
            estimates, target
        )
        results["pf"] = replace(results["pf"], role=Role.VALUE)
        results["at_limit"] = limits_reached(box.values(x), limits)
        results["optima"] = Result(
            np.array([best.count], float), "local optima that the starts led to", role=Role.DETAIL
        )
        is_priced = np.isfinite(cost + failure_cost)
        notes = sum((each.estimate.notes for each in final.values()), ())
        notes += own[0].variation.range_notes(box.named(x), np.ones(1, dtype=bool))
        notes += (
            ()
            if target is None
            else self._against_target(best, estimates.beta, beta_error(estimates), target)
        )
        notes += note(not best.is_settled and best.short <= MET, Status.DOUBTFUL, _UNSETTLED)
        notes += note(is_priced & (not costs.are_confirmed(x, best.total)), Status.DOUBTFUL, _ROUGH_COST)
        notes += note(~is_priced, Status.FAILED, "the cost is not finite; check its formula")
        labels = {**END, "component": Labels(list(self.limit_states)), "parameter": Labels(list(box.names))}
        outcome = Outcome(results, labels, notes).without(~is_priced | (best.short > MET))
        return outcome, worst, case.with_values(box.named(x))

    def _against_target(self, best: Optimum, beta: Floats, errors: Floats, target: float) -> Notes:
        names = np.array(list(self.limit_states))
        if best.short > MET:
            which = f" for {' and '.join(names[~(beta > target - best.short / 2)])}" * (len(names) > 1)
            text = (
                f"the target is unreachable: beta is at most {target - best.short:.3g}{which} within search; "
                "change another parameter, or give wider ranges"
            )
            return note(True, Status.FAILED, text)
        text = "a second run at these values misses the target; lower cov, or choose another method"
        return note((~(beta >= target - _CONFIRMED * errors - 2 * MET)).any(), Status.DOUBTFUL, text)


def _of_components(estimates: Estimate, target: float | None) -> dict[str, Result]:
    parts = {
        "component_pf": (estimates.pf, "its own failure probability"),
        "component_beta": (estimates.beta, "its reliability index"),
    }
    if target is not None:
        binds = estimates.beta < target + _CONFIRMED * beta_error(estimates) + _BINDING
        parts["binds"] = np.where(binds, "yes", "no"), "whether its target holds the cost up"
    return {
        name: Result(x[None], text, dims=("component",), role=Role.DETAIL)
        for name, (x, text) in parts.items()
    }
