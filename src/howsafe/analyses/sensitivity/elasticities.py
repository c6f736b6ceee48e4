"""The importance of each variable to pf, and its elasticity to each parameter.

The elasticity is d ln(pf) / d ln(parameter), by central differences on common samples. A step that is too
long says nothing: on a two-sided limit, pf may be 1 at both of its ends. So a short trial sample shortens
each step until only a part of the failures changes within it.
"""

from dataclasses import dataclass, replace

import numpy as np

from howsafe import progress
from howsafe.analyses.common.along_axes.results import by_declared_name
from howsafe.analyses.common.probability_results import probability_results
from howsafe.analyses.sensitivity.drivers import Drivers, drivers, importance
from howsafe.conditioning.solution import Solution, is_slow, pointwise_solvers
from howsafe.distributions.by_quantiles import is_level
from howsafe.formulas.graph import Node, substituted, symbol
from howsafe.model.cases import Cases
from howsafe.model.inputs import Interval
from howsafe.model.model import Model
from howsafe.model.outcome import END, Labels, Outcome, Result, Role
from howsafe.model.random_formula import RandomFormula
from howsafe.model.variables import UNIT, marginal_of
from howsafe.solvers.auto.case import Solved
from howsafe.solvers.auto.routes import solve_case
from howsafe.solvers.estimate import Z95, Effort
from howsafe.status import Status, note

# The first step in the logarithm of each parameter, and how often it may be cut to a fifth.
STEP, _CUTS = 0.02, 9
# The probability that may change within a central step, and within a one-sided one, over pf.
_MOST_CHANGED, _MOST_ONE_SIDED = 0.7, 0.15
_TRIAL_SHARE, _LEAST_TRIAL = 1 / 50, 200
# The samples for formulas and arrays, for a solver that takes one point a call, and for a slow one.
_SAMPLES, _SAMPLES_BY_CALL, _SAMPLES_SLOW = 200_000, 10_000, 2000
# The failed samples are kept, so with many elements there are fewer.
_MOST_NUMBERS = 5 * 10**6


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
                field: f"{model.declared_name(variable)}.{field}"
                for field, node in fields.items()
                if node.value and field != UNIT and not is_level(field)
            }
            fields |= {field: fields[field] * _factor(name) for field, name in plain.items()}
            variables[variable] = marginal_of(marginal.family, fields)[0] if plain else marginal
            names += plain.values()
        dependence = model.dependence.rebuilt(variables, scaled)
        return cls(
            replace(model, variables=variables, dependence=dependence),
            substituted([formula], scaled)[0],
            tuple(dict.fromkeys(names)),
        )

    def cases(self, case: Cases, steps: np.ndarray) -> Cases:
        """One case with each parameter lower and higher in turn, by the (2, parameters) steps."""
        factors = np.exp(np.kron(np.diag(steps[0]), [-1, 0]) + np.kron(np.diag(steps[1]), [0, 1]))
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
    if variants.model.elements_among(problem.variables):
        count = min(count, _MOST_NUMBERS // problem.dimension)
    calls_a_sample = 2 * len(variants.names) + 1
    return max(effort.budget(count * calls_a_sample) // calls_a_sample, 1)


@dataclass
class _Differences:
    """Of one case."""

    variants: Variants
    case: Cases
    problem: RandomFormula
    solved: Solved
    random: np.random.Generator
    calls: int = 0

    def sampled(self, steps: np.ndarray, count: int) -> Drivers:
        varied = self.variants.cases(self.case, steps).random(self.variants.formula, self.problem.variables)
        self.calls += count * (varied.size + 1)
        return drivers(self.problem, varied, self.solved, count, self.random)

    def steps(self, count: int) -> np.ndarray:
        """Down and up for each parameter. A side is zero where the parameter cannot move that way."""
        steps = np.full((2, len(self.variants.names)), STEP)
        steps, found = self._shortened(steps, count, _MOST_CHANGED)
        if found.undefined.any():  # a field at its limit, such as the mode at the end of a triangle
            is_limited = found.undefined.any(axis=0)
            steps = np.where(is_limited, STEP * ~found.undefined, steps)
            steps, found = self._shortened(steps, count, np.where(is_limited, _MOST_ONE_SIDED, np.inf))
        has_no_slope = found.undefined.any(axis=0) | (found.changed > _MOST_CHANGED)
        return np.where(has_no_slope, 0, steps)

    def _shortened(
        self, steps: np.ndarray, count: int, most: np.ndarray | float
    ) -> tuple[np.ndarray, Drivers]:
        for cut in range(_CUTS + 1):
            found = self.sampled(steps, count)
            is_long = (found.changed > most) | found.undefined.any(axis=0)
            if cut == _CUTS or not is_long.any():
                break
            steps = np.where(is_long, steps / 5, steps)
        return steps, found


def pf_drivers(solution: Solution, variants: Variants, effort: Effort) -> Outcome:
    """A prior that is a variable has its importance too. A case that merely guides a search gets none."""
    estimate, problem, cases = solution.estimate, solution.problem, solution.cases
    shares = np.full((cases.size, problem.dimension), np.nan)
    elasticity, error = np.full((2, cases.size, len(variants.names)), np.nan)
    calls, missing = estimate.calls.copy(), np.zeros(cases.size, dtype=bool)
    lacking = np.zeros(elasticity.shape, dtype=bool)
    count = _sample_size(problem, variants, effort)
    for case in range(0 if cases.context.exploratory else cases.size):
        progress.report(case / cases.size)
        one = np.array([case])
        solved = (
            solve_case(problem.take(one), replace(effort, cov=min(effort.cov, 0.03)))
            if estimate.pf[case] > 0
            else None
        )
        if solved is None or solved.mixture is None or solved.flipped:
            missing[case] = True
            continue
        differences = _Differences(variants, cases.take(one), problem.take(one), solved, effort.generator(6))
        steps = differences.steps(min(count, max(int(_TRIAL_SHARE * count), _LEAST_TRIAL)))
        found = differences.sampled(steps, count)
        calls[case] += differences.calls + int(solved.estimate.calls[0])
        scores = problem.take(one).marginal_scores(found.failed[:, None, :])[:, 0]
        # The scores of a field's elements repeat what they have in common, and its independent ones do not.
        is_element = np.isin(problem.variables, cases.model.elements_among(problem.variables))
        shares[case] = importance(
            np.where(is_element[:, None], found.failed, scores), found.weights, is_element
        )
        with np.errstate(all="ignore"):
            slopes = np.array([found.log_ratio, found.error]) / steps.sum(axis=0)
        elasticity[case], error[case] = np.where(np.isfinite(slopes).all(axis=0), slopes, np.nan)
        lacking[case] = np.isnan(elasticity[case])
    ends = np.stack([elasticity - Z95 * error, elasticity + Z95 * error], axis=-1)
    groups = by_declared_name(cases.model, problem.variables)
    shares = np.stack([shares[:, places].sum(axis=1) for places in groups.values()], axis=1).clip(0)
    results = probability_results(replace(estimate, calls=calls)) | {
        "importance": Result(shares, "share in what sets the failures apart", "", ("variable",), Role.DETAIL),
        "elasticity": Result(
            elasticity, "percent change of pf for one percent of it", "", ("parameter",), Role.DETAIL
        ),
        "elasticity_interval": Result(ends, "its 95% interval", "", ("parameter", "end"), Role.DETAIL),
    }
    labels = {
        "variable": Labels(list(groups)),
        "parameter": Labels(np.array(variants.names, dtype=str)),
        **END,
    }
    text = "there are no weighted failure samples here, as pf is 0, near 1 or from subset simulation"
    notes = estimate.notes + note(missing, Status.DOUBTFUL, text)
    for name, where in zip(variants.names, lacking.T, strict=True):
        text = f"{name} has no elasticity, since it must be whole, or since pf jumps at its value"
        notes += note(where, Status.OK, text)
    return Outcome(results, labels, notes)
