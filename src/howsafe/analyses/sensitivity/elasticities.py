"""The importance of each variable to pf, and its elasticity to each parameter."""

from dataclasses import dataclass, replace

import numpy as np

from howsafe import progress
from howsafe.analyses.common.probability_results import probability_results
from howsafe.analyses.common.solution import Solution, is_slow, pointwise_solvers
from howsafe.analyses.sensitivity.drivers import drivers, importance
from howsafe.distributions.by_quantiles import is_level
from howsafe.formulas.graph import Node, substituted, symbol
from howsafe.model.cases import Cases
from howsafe.model.inputs import Interval
from howsafe.model.model import Model
from howsafe.model.outcome import END, Labels, Outcome, Result, Role
from howsafe.model.random_formula import RandomFormula
from howsafe.model.variables import UNIT, marginal_of
from howsafe.solvers.estimate import Z95, Effort
from howsafe.status import Status, note

# Each parameter is taken this share lower and higher. A tenth of that serves where pf changes much.
STEP = 0.02
# The samples for formulas and arrays, for a solver that takes one point a call, and for a slow one.
_SAMPLES, _SAMPLES_BY_CALL, _SAMPLES_SLOW = 200_000, 10_000, 2000


@dataclass(frozen=True)
class Variants:
    """The model with a factor on each parameter, and on each field of a variable that is a plain number."""

    model: Model
    formula: Node
    names: tuple[str, ...]

    @classmethod
    def of(cls, model: Model, formula: Node) -> "Variants":
        names = model.inputs_of(formula)
        values = [
            given.value.node if isinstance(given := model.inputs[name], Interval) else symbol(name)
            for name in names
        ]
        scaled = {value: value * _factor(name) for name, value in zip(names, values, strict=True)}
        variables = {}
        for variable in model.variables_of(formula):
            marginal = model.variables[variable].substituted(scaled)
            fields = dict(marginal.fields)
            plain = {
                field: f"{variable}.{field}"
                for field, node in fields.items()
                if node.value and field != UNIT and not is_level(field)
            }
            fields |= {field: fields[field] * _factor(name) for field, name in plain.items()}
            variables[variable] = marginal_of(marginal.family, fields)[0] if plain else marginal
            names += plain.values()
        return cls(replace(model, variables=variables), substituted([formula], scaled)[0], tuple(names))

    def cases(self, case: Cases, steps: np.ndarray) -> Cases:
        """One case with each parameter lower and higher in turn."""
        factors = np.exp(np.kron(np.diag(steps), [-1, 1]))
        priors = [name for name in case.model.variables if name in self.model.inputs]
        model = self.model.with_priors_as_variables(priors)
        varied = replace(case.repeated(2 * len(self.names)), model=model, layouts={})
        return varied.with_values(
            {str(_factor(name).name): row for name, row in zip(self.names, factors, strict=True)}
        )


def _factor(name: str) -> Node:
    return symbol(f"factor:{name}")


def _sample_size(problem: RandomFormula, variants: Variants, effort: Effort) -> int:
    """Each sample costs a call for the case, and two for each parameter."""
    if is_slow(problem):
        count = _SAMPLES_SLOW
    elif not pointwise_solvers(problem.operations):
        return effort.budget(_SAMPLES)
    else:
        count = _SAMPLES_BY_CALL
    calls_a_sample = 2 * len(variants.names) + 1
    return max(effort.budget(count * calls_a_sample) // calls_a_sample, 1)


def pf_drivers(solution: Solution, variants: Variants, effort: Effort) -> Outcome:
    """A prior that is a variable has its importance too. A case that merely guides a search gets none."""
    estimate, problem, cases = solution.estimate, solution.problem, solution.cases
    shares = np.full((cases.size, problem.dimension), np.nan)
    elasticity, error = np.full((2, cases.size, len(variants.names)), np.nan)
    calls, missing = estimate.calls.copy(), np.zeros(cases.size, dtype=bool)
    count = _sample_size(problem, variants, effort)
    for case in range(0 if cases.context.exploratory else cases.size):
        progress.report(case / cases.size)
        one, steps = np.array([case]), np.full(len(variants.names), STEP)
        for _ in range(3):
            varied = variants.cases(cases.take(one), steps).random(variants.formula, problem.variables)
            found = drivers(problem.take(one), varied, effort, count) if estimate.pf[case] > 0 else None
            if found is None:
                missing[case] = True
                break
            calls[case] += found.calls
            scores = problem.take(one).marginal_scores(found.failed[:, None, :])[:, 0]
            shares[case] = importance(scores, found.weights)
            elasticity[case], error[case] = found.log_ratio / (2 * steps), found.error / (2 * steps)
            if not (large := ~(np.abs(found.log_ratio) < 2)).any():
                break
            steps = np.where(large, steps / 10, steps)
    # A field at its limit, as the mode at the end of a triangle, cannot be moved both ways.
    elasticity[np.isinf(elasticity)] = np.nan
    ends = np.stack([elasticity - Z95 * error, elasticity + Z95 * error], axis=-1)
    results = probability_results(replace(estimate, calls=calls)) | {
        "importance": Result(shares, "share in what sets the failures apart", "", ("variable",), Role.DETAIL),
        "elasticity": Result(
            elasticity, "percent change of pf for one percent of it", "", ("parameter",), Role.DETAIL
        ),
        "elasticity_interval": Result(ends, "its 95% interval", "", ("parameter", "end"), Role.DETAIL),
    }
    labels = {
        "variable": Labels(problem.variables),
        "parameter": Labels(np.array(variants.names, dtype=str)),
        **END,
    }
    text = "there are no weighted failure samples here, as pf is 0, near 1 or from subset simulation"
    return Outcome(results, labels, estimate.notes + note(missing, Status.DOUBTFUL, text))
