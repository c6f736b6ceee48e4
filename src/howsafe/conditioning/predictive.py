"""The predictive pf, which averages over the uncertain parameters theta as well as the variables.

    pf = E[ pf(theta) P(evidence | theta) ] / E[ P(evidence | theta) ]

A prior without data simply becomes one more variable. A learned parameter has no quantile function, so its
values are sampled and weighted (`learning.predictive.weighting`), and pf(theta) is solved roughly at each.
"""

from dataclasses import dataclass, replace

import numpy as np

from howsafe.arrays import Floats
from howsafe.conditioning.solution import Question, Solution, gathered
from howsafe.formulas import operations as op
from howsafe.formulas.graph import calls_out
from howsafe.learning.draws import Draws
from howsafe.learning.predictive.weighting import Measure, WeightedMean, Weighting
from howsafe.learning.predictive.wrapping import Priors
from howsafe.model.cases import Cases
from howsafe.solvers.estimate import Approximations, Effort, Estimate, interval
from howsafe.solvers.methods import Method, plain
from howsafe.solvers.sampling.monte_carlo import MOST_CALLS
from howsafe.status import Notes, Status, note

# One predictive case costs far less than its thousands of draws, so it is solved this much more precisely
# than was asked.
_FINER = 3
# The error of pf at one point of the parameters, of which hundreds are averaged.
_COV_OF_A_POINT = 0.1
# The mean is doubtful if the points whose own pf is doubtful may hold this share of it.
_DOUBTFUL_SHARE = 0.05


def solve_predictive(question: Question, cases: Cases, method: Method, effort: Effort) -> Solution:
    """Values that the study refuses, such as a negative std, are left out of the priors."""
    priors = cases.context.priors
    assert isinstance(priors, Priors)
    possible = cases[priors.possible]
    question = replace(
        question,
        limit_state=op.where(priors.possible, question.limit_state, np.inf),
        evidence=tuple(op.where(priors.possible, each, -np.inf) for each in question.evidence),
    )
    cases, formulas = cases.in_context(priors=None), [question.limit_state, *question.evidence]
    is_cheap = not (effort.exploratory or effort.max_calls or calls_out(formulas))
    if names := tuple(name for name in priors.weighted if name in cases.model.inputs_of(*formulas)):
        aim = effort.cov / (_FINER - 1 if is_cheap else 1)
        solution = gathered(
            [
                (one, _Averaging(question, cases.take(one), priors, names, method, effort).solution(aim))
                for one in np.arange(cases.size)[:, None]
            ]
        )
    else:
        finer = is_cheap and plain(method) in ("auto", "is", "line")
        solution = question.solve(
            cases, method, replace(effort, cov=effort.cov / _FINER) if finer else effort
        )
        if finer and (solution.estimate.status > Status.OK).any():
            solution = question.solve(cases, method, effort)
    estimate = solution.estimate
    if not question.evidence:  # which has that condition in it already
        pf, lower, upper = (
            np.minimum(x / possible, 1) for x in (estimate.pf, estimate.lower, estimate.upper)
        )
        estimate = replace(estimate, pf=pf, lower=lower, upper=upper)
    return replace(solution, estimate=estimate, priors=len({*priors.names} & {*solution.problem.variables}))


@dataclass
class _Averaging:
    """The pf of one case, averaged over the priors that are weighted."""

    question: Question
    case: Cases
    priors: Priors
    names: tuple[str, ...]
    method: Method
    effort: Effort

    def __post_init__(self) -> None:
        self.calls = 0
        # Plain samples and Markov chains would be too slow for hundreds of points, most of which do not
        # matter.
        self.by: Method = "auto" if plain(self.method) in ("mc", "subset") else self.method
        self.each = replace(self.effort, cov=_COV_OF_A_POINT, min_samples=0, exploratory=True, traced=False)

    def _measure(self, draws: Draws, stream: int) -> Measure:
        cases = draws.applied(self.case.reseeded(9, stream), self.names)
        solution = self.question.solve(cases, self.by, replace(self.each, seed=cases.seed))
        self.calls += int(solution.estimate.calls.sum())
        return Measure(solution.estimate.pf[:, None], solution.evidence, solution)

    def solution(self, aim: float) -> Solution:
        weighting = self.priors.weighting(self.case, self.names, self._measure)
        found, doubt = self.priors.mean(weighting, aim, self.effort.cov)
        solutions = [batch.measure.source for batch in found.batches]
        weights = np.concatenate([batch.weights for batch in found.batches]) / sum(
            x.count for x in found.batches
        )
        ends = np.cumsum([0, *(each.problem.size for each in solutions)])
        every = gathered([(np.arange(ends[i], ends[i + 1]), each) for i, each in enumerate(solutions)])
        log_density = np.concatenate([batch.log_density for batch in found.batches])
        notes = _weighed_notes(every.estimate, weights, float(found.mean[0]))
        if plain(self.method) == "mc" and found.mean[0] > 0 and weighting.space.exact:
            found = self._by_monte_carlo(weighting, found)
            doubt = doubt or "the calls ran out before cov was reached; raise max_calls" * bool(
                found.cov[0] > self.effort.cov
            )
        pf, cov = np.minimum(found.mean, 1), np.where(found.mean > 0, found.cov, np.nan)
        lower, upper = interval(pf, cov)
        if not pf[0] > 0:
            doubt, lower = "no value of the priors that was tried leads to failure, which is no proof", 0 * pf
            upper = np.array([min(1, max(weights @ np.nan_to_num(every.estimate.upper), 1e-9))])
        # The design point and the modes are those at the likeliest values of the priors in a failure.
        with np.errstate(divide="ignore"):
            best = np.array([np.argmax(np.nan_to_num(log_density + np.log(every.estimate.pf), nan=-np.inf))])
        at_best = every.estimate.take(best)

        def mean_of(values: Floats | None) -> Floats | None:
            return None if values is None else np.array([weights @ np.nan_to_num(values)])

        approximations = Approximations(*map(mean_of, vars(every.estimate.details.approximations).values()))
        undefined = mean_of(every.estimate.details.pf_undefined)
        details = replace(
            at_best.details, approximations=approximations, pf_undefined=undefined, pf_check=None
        )
        notes += note(bool(doubt), Status.DOUBTFUL, doubt)
        estimate = Estimate(
            pf, cov, lower, upper, np.array([self.calls]), at_best.design_point, notes, details
        )
        chance = None if every.evidence is None else _chance(weights, every.evidence)
        return Solution(estimate, every.problem.take(best), every.cases.take(best), chance)

    def _by_monte_carlo(self, weighting: Weighting, found: WeightedMean) -> WeightedMean:
        """Samples fresh points, with enough plain samples at each that they add half of the
        allowed variance.
        """
        count = sum(batch.count for batch in found.batches)
        variance = sum(x.weights @ x.terms[:, 0] for x in found.batches) / (count * found.mean[0]) ** 2
        samples = max(2 * variance / self.effort.cov**2, self.effort.min_samples / count)
        budget = max(self.effort.budget(MOST_CALLS) // count, 10)
        most = int(np.clip(samples, 10, budget))
        self.by, self.each = self.method, replace(self.each, cov=1e-9, max_calls=most, shared=False)
        # The first sample falls just short of the error now and then, so a second one is allowed.
        return weighting.sampled(self.effort.cov, count, count * min(budget // most, 2))


def _chance(weights: Floats, evidence: Floats) -> Floats:
    """The probability of the evidence. The weights are conditional on it, and their harmonic mean undoes
    that.
    """
    seen = evidence > 0
    return np.array([1 / (weights[seen] / evidence[seen]).sum()])


def _weighed_notes(estimate: Estimate, weights: Floats, pf: float) -> Notes:
    """Doubt about some points counts in proportion to the most that they could add to pf."""
    notes = note(any(each.status == Status.APPROXIMATE for each in estimate.notes), Status.APPROXIMATE)
    most = weights * np.nan_to_num(np.where(np.isnan(estimate.upper), estimate.pf, estimate.upper), nan=1)
    if most[estimate.status >= Status.DOUBTFUL].sum() > _DOUBTFUL_SHARE * pf:
        worst = max(
            (x for x in estimate.notes if x.status >= Status.DOUBTFUL), key=lambda x: most[x.cases].sum()
        )
        notes += note(True, Status.DOUBTFUL, f"for values of the priors that matter: {worst.text}")
    return notes
