"""Carries priors through any analysis.

Every result gets its mean and its credible interval from the draws. An analysis of a limit state is then run
once more with the priors as random variables, and what it gives there replaces the means. For any other, the
means that may lie in a tail are checked there.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from howsafe.arrays import Floats
from howsafe.formulas.graph import Node, calls_out, is_result, ordered, symbol
from howsafe.learning.draws import Draws
from howsafe.learning.predictive.averages import averaged
from howsafe.learning.predictive.space import ParameterSpace
from howsafe.learning.predictive.weighting import Batch, Measure, Measuring, WeightedMean, Weighting, summed
from howsafe.model.cases import Cases
from howsafe.model.model import Model
from howsafe.model.outcome import Evaluate, Outcome, Role, joined
from howsafe.solvers.estimate import interval
from howsafe.status import Code, Status, note

EXPLORATORY_DRAWS = 64
# The share of a mean that may lie beyond the draws, and still be left to them. A first look understates it.
_SLIGHT_TAIL = 0.02
# A weighted mean replaces that of the draws, so it aims at no greater error than this.
_LOOSEST_AIM = 0.025
# The points of the parameters in a round of their weighting, in a search, and at most.
_ROUND, _EXPLORATORY_ROUND, _MOST_POINTS = 512, 128, 2**16


@dataclass(frozen=True)
class Priors:
    """The priors of one analysis. `possible` holds where their values are allowed."""

    model: Model
    draws: Draws
    names: tuple[str, ...]
    formulas: tuple[Node, ...]
    possible: Node
    _spaces: dict[tuple[str, ...], ParameterSpace] = field(default_factory=dict, repr=False)

    @functools.cached_property
    def weighted(self) -> tuple[str, ...]:
        """Those that cannot be variables: learned, or in a copula, or behind another analysis's result."""
        nodes = ordered(
            [*self.formulas, *self.model.in_standard_space(self.model.variables_of(*self.formulas)).values()]
        )
        results = [node for node in nodes if is_result(node)]
        learned = [symbol(name) for name in self.names if name in self.draws.learned]
        needed = self.model.inputs_of(*results, *learned, *self.model.dependence.formulas)
        return tuple(name for name in self.names if name in needed)

    def per_draw(self, cases: Cases) -> Cases:
        """Each case once for each draw."""
        draws = self.draws.thinned(EXPLORATORY_DRAWS) if cases.context.exploratory else self.draws
        return draws.applied(replace(cases, model=self.model).in_context(priors=None), self.names)

    def as_variables(self, cases: Cases) -> Cases:
        """The cases for the predictive results. Among their values, each prior stands at its median."""
        drawn, model = self.per_draw(cases), self.model
        medians = {x: np.nanmedian(drawn[symbol(x)].reshape(cases.size, -1), axis=1) for x in self.names}
        widened = model.with_priors_as_variables(name for name in self.names if name not in self.weighted)
        return replace(cases, model=widened, layouts={}).with_values(medians).in_context(priors=self)

    def space(self, names: tuple[str, ...]) -> ParameterSpace:
        if names not in self._spaces:
            self._spaces[names] = ParameterSpace(self.draws, names)
        return self._spaces[names]

    def weighting(self, case: Cases, names: tuple[str, ...], measure: Measuring) -> Weighting:
        size = _EXPLORATORY_ROUND if case.context.exploratory else _ROUND
        size = min(size, max(self.draws.count // 4, 16)) if self._is_costly else size
        return Weighting(self.space(names), measure, np.random.default_rng([case.seed, 9]), size)

    @functools.cached_property
    def _is_costly(self) -> bool:
        """With a solver of the user's, the number of draws says what they are willing to spend."""
        return calls_out(self.formulas)

    def mean(self, weighting: Weighting, aim: float, cov: float) -> tuple[WeightedMean, str]:
        """The mean by weighting, or by the draws where that is all there is; and any doubt of it."""
        if weighting.space.exact:
            found = weighting.mean(aim, 2 * self.draws.count if self._is_costly else _MOST_POINTS)
            if found.is_sound(cov):
                return found, ""
        plain = weighting.of_draws()
        if np.all(plain.cov <= cov) and np.all(weighting.beyond_draws() <= cov * np.abs(plain.mean)):
            return plain, ""
        if weighting.space.exact:
            text = f"the tail of the priors could not be sampled to a cov of {cov:g}; ask for a larger cov"
            return found, text + ", or raise draws under [learning]" * self._is_costly
        return plain, (
            "a few draws carry the predictive pf, or it lies beyond them; give more draws, "
            "or the observations in place of a posterior"
        )


def over_draws(
    evaluate: Evaluate, priors: Priors, predictive: bool, means: Sequence[str], cov: Node
) -> Evaluate:
    """`predictive` and `means` are the analysis's traits, and `cov` the error that it was asked for."""

    def run(cases: Cases) -> Outcome:
        drawn = priors.per_draw(cases)
        each = evaluate(drawn)
        outcome = averaged(each, cases.size, drawn.context.draws)
        solved = evaluate(priors.as_variables(cases)) if predictive else Outcome({})
        names = [name for name in means if name in each.results and name not in solved.results]
        if names and not cases.context.exploratory:
            rows = np.arange(drawn.size).reshape(cases.size, -1)
            parts = (
                _with_tail(
                    outcome.take(one), each.take(rows[one[0]]), cases.take(one), evaluate, priors, names, cov
                )
                for one in np.arange(cases.size)[:, None]
            )
            outcome = joined(list(parts))
        outcome = _overlaid(outcome, solved)
        return replace(outcome, notes=priors.draws.notes(priors.names, cases.size) + outcome.notes)

    return run


def given_draws(evaluate: Evaluate, priors: Priors) -> Evaluate:
    """For an analysis that samples the priors itself."""

    def run(cases: Cases) -> Outcome:
        outcome = evaluate(cases.in_context(priors=priors))
        return replace(outcome, notes=priors.draws.notes(priors.names, cases.size) + outcome.notes)

    return run


def _overlaid(means: Outcome, solved: Outcome) -> Outcome:
    results = {**means.results, **solved.results}
    for name, result in solved.results.items():
        if result.role is Role.COST and name in means.results:
            results[name] = replace(result, values=result.values + means[name])
    # What holds in each draw, such as "it cannot fail", need not hold in the tail beyond them.
    said = {"", *(each.text for each in solved.notes)}
    of_draws = (
        replace(each, text=f"in the draws: {each.text}")
        if "pf" in solved.results and each.text not in said and each.code is not Code.OF_DRAWS
        else each
        for each in means.notes
    )
    return Outcome(results, {**means.labels, **solved.labels}, (*solved.notes, *of_draws))


def _side_by_side(arrays: Sequence[np.ndarray]) -> Floats:
    return np.hstack([each.reshape(len(each), -1) for each in arrays]).astype(float)


def _split(columns: np.ndarray, sizes: Sequence[int]) -> list[np.ndarray]:
    return np.split(columns, np.cumsum(sizes)[:-1])


def _with_tail(
    outcome: Outcome,
    each: Outcome,
    case: Cases,
    evaluate: Evaluate,
    priors: Priors,
    names: list[str],
    cov: Node,
) -> Outcome:
    """The means of one case and their errors: those of `each` draw, unless they need the tail."""
    wanted, results = float(priors.per_draw(case)[cov].min()), dict(outcome.results)
    sizes = [outcome[name].size for name in names]
    weighed = np.ones(sum(sizes), dtype=bool)

    def measure(draws: Draws, stream: int) -> Measure:
        asked = frozenset(
            name for name, part in zip(names, _split(weighed, sizes), strict=True) if part.any()
        )
        found = evaluate(draws.applied(case.reseeded(9, stream).in_context(wanted=asked), priors.names))
        columns = [
            found[x] if x in asked else np.zeros((draws.count, size))
            for x, size in zip(names, sizes, strict=True)
        ]
        values = np.where(weighed, _side_by_side(columns), 0)
        # Where the analysis leaves some draws out, the mean is given that a draw is not among them.
        return Measure(values, None if known.all() else np.isfinite(values).all(axis=1).astype(float))

    values = _side_by_side([each[name] for name in names])
    known = ~np.isnan(values).all(axis=1)
    plain = summed([Batch(known.astype(float), np.empty(0), Measure(values), len(values))], None)
    mean, error, notes = plain.mean, plain.cov, outcome.notes
    beyond = priors.weighting(case, priors.names, measure).beyond_draws()
    weighed = (beyond > _SLIGHT_TAIL * np.abs(np.nan_to_num(values)).mean(axis=0)) | (
        (error > wanted) & (error < np.inf)
    )
    if weighed.any() and "std" in results:  # the analysis is about a spread, which no weighted mean can mend
        text = "much of the output lies in the tail of the priors, which its draws miss; make those variables"
        return replace(outcome, notes=notes + note(True, Status.DOUBTFUL, text, Code.OF_DRAWS))
    if weighed.any():
        found, doubt = priors.mean(
            priors.weighting(case, priors.names, measure), min(wanted / 2, _LOOSEST_AIM), wanted
        )
        mean, error = np.where(weighed, found.mean, mean), np.where(weighed, found.cov, error)
        notes += note(bool(doubt), Status.DOUBTFUL, doubt)
    for name, here, part in zip(names, _split(weighed, sizes), _split(mean, sizes), strict=True):
        if here.any():
            part = np.where(here, part, outcome[name].ravel())
            results[name] = replace(results[name], values=part.reshape(outcome[name].shape))
            text = f"{name} is sampled in the tail of the priors, and is not the mean of its draws"
            stale = f"{name}_std" in results
            notes += note(
                True,
                Status.DOUBTFUL if stale else Status.OK,
                text + "; its std misses that" * stale,
                Code.OF_DRAWS,
            )
    if names[0] == "pf" and "pf_interval" in results:
        pf = results["pf"].values
        error = np.where(pf > 0, error[: pf.size].reshape(pf.shape), 0)
        results["cov"] = replace(results["cov"], values=error)
        results["pf_interval"] = replace(
            results["pf_interval"], values=np.stack(interval(pf, error), axis=-1)
        )
    return Outcome(results, outcome.labels, notes)
