"""The failure probability of each year of a life, and of all years so far."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from howsafe import progress
from howsafe.arrays import Floats, Integers, Mask
from howsafe.conditioning.life.drivers import Drivers
from howsafe.conditioning.life.lives import Life, Lives, variables_of
from howsafe.conditioning.life.yearly import LEAST_SURVIVAL, NEGLIGIBLE, by_year
from howsafe.conditioning.solution import Solution
from howsafe.model.cases import Cases
from howsafe.numerics import on_one_thread
from howsafe.solvers.estimate import Effort, Estimate, merged
from howsafe.solvers.problem import in_blocks
from howsafe.solvers.sampling.adaptive import ratios
from howsafe.solvers.sampling.adaptive.ratios import Terms
from howsafe.solvers.sampling.stopping import with_undefined

# The first round and the least sample: of one case, of one among many, and of a draw or a step of a search.
_FIRST, _FIRST_OF_MANY, _FIRST_OF_DRAWS = 2048, 512, 128
_MANY = 16
# The least sample holds about so many Poisson renewals in each year, and so many points for each thin band.
_RENEWALS_A_YEAR, _POINTS_A_BAND = 100, 100
# A few cases get a sample of this size where that takes no more than so many calls, about 0.2 s.
_AMPLE, _CALLS_IN_A_MOMENT = 2**15, 2e6
_COV_OF_A_DRAW = 0.15
# By default, enough to reach the error at this variance of a sample over pf squared, within a limit of calls.
_USUAL_VARIANCE, _MOST_CALLS = 5000, 6e8
# The most numbers in the design points of all years of a block of cases.
_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True)
class LifeOptions:
    """What is wanted besides the curve.

    `weights` is (cases, years), for a weighted sum of the first failures.
    """

    drivers: bool = False
    weights: Floats | None = None
    plain: bool = False

    def take(self, cases: Integers) -> "LifeOptions":
        return self if self.weights is None else replace(self, weights=self.weights[cases])


@on_one_thread()
def solve_life(life: Life, cases: Cases, effort: Effort, asked: LifeOptions) -> Estimate:
    """Of the whole life after the age. Its details are, as (cases, years):

    `annual` and `cumulative`, each with `_cov`, `_lower` and `_upper`, and `year_point`. Besides: `evidence`;
    `weighted` with its `_error`; and `drivers`, as (cases, early or late, variables) with their
    `driver_year`.
    """
    if cases.context.draws > 1:
        effort = replace(effort, cov=max(effort.cov, _COV_OF_A_DRAW))
    count = len(cases.model.variables_of(life.limit_state, *life.evidence)) + 1
    step = max(1, _NUMBERS_AT_ONCE // (count**2 * (life.horizon if cases.context.draws == 1 else 4)))
    blocks, parts = in_blocks(cases.size, step), []
    for number, block in enumerate(blocks):
        with progress.step(number, len(blocks)):
            own = effort.reseeded(number) if number else effort
            lives = Lives(life, cases.take(block), own)
            parts.append((block, _Curve(lives, asked.take(block), own).estimate()))
    return merged(parts)


def life_solution(life: Life, cases: Cases, estimate: Estimate) -> Solution:
    """With the design point of one moment, whose values are those of the last year."""
    variables, priors = variables_of(life, cases.model), cases.context.priors
    cases = cases.in_context(priors=None).with_values({life.time: cases[life.years]})
    count = len({*priors.names} & {*variables}) if priors else 0
    details = {**estimate.details, "strategy": np.full(cases.size, "weighting by the likelihood")}
    problem = cases.random(life.limit_state, variables)
    return Solution(replace(estimate, details=details), problem, cases, estimate.details["evidence"], count)


def sample_sizes(lives: Lives, effort: Effort) -> tuple[int, int]:
    """The points of a first round, and the most for one case."""
    size, stretches = lives.invariants.cases.size, lives.stretches
    least = _FIRST_OF_DRAWS if not lives.is_thorough else _FIRST if size <= _MANY else _FIRST_OF_MANY
    least *= max(1, (lives.invariants.dimension + lives.located.normals.shares.shape[1]) // 12)
    # So many renewals leave little to chance within a life, and make each one dear.
    least = min(least, max(256, int(2 * _CALLS_IN_A_MOMENT / stretches)))
    # A year in which no sampled life has a renewal would seem to be safe from it, and to be known well.
    least = max(least, int((_RENEWALS_A_YEAR if lives.is_thorough else 4) * lives.lives_for_a_renewal))
    if lives.thin_bands:
        least = max(least, (_POINTS_A_BAND if lives.is_thorough else 4) * lives.life.horizon)
    budget = max(min(_USUAL_VARIANCE / effort.cov**2, _MOST_CALLS / stretches), effort.min_samples)
    if effort.max_calls is not None:
        each_life = stretches + lives.life.horizon * bool(lives.processes)
        budget = (effort.max_calls - lives.invariants.counts["calls"] // size) / each_life
    return int(min(least, max(budget // 4, 16))), int(max(budget, 4))


class _Curve:
    def __init__(self, lives: Lives, asked: LifeOptions, effort: Effort) -> None:
        self.lives, self.asked, self.effort = lives, asked, effort
        self.rows = 2 * lives.life.horizon + 6 * len(lives.invariants.variables) * asked.drivers
        self.drivers = Drivers(lives)

    def terms(self, cases: Integers, u: Floats, random: np.random.Generator, fitting: bool) -> Terms:
        lives = self.lives
        recorded = bool(lives.processes) if fitting else self.asked.drivers
        log_weights: Any = 0.0
        for bands in lives.thin_bands:
            u, more = bands.widened(cases, u)
            log_weights = log_weights + more
        values, logs, history = lives.run(cases, u, random, recorded)
        logs = logs + log_weights
        standing, scores = lives.standing(history), history.scores
        groups = {"annual": (history.first, standing)}
        if fitting:
            adapt = (
                None if scores is None else lambda importance: lives.adapt(cases, scores, importance, random)
            )
            return Terms(logs, groups, adapt)
        now = standing[lives.age[cases], np.arange(len(cases))][None]
        cumulative = history.first * lives.assessed(cases)[:, :, None]
        if self.asked.weights is not None:
            groups["weighted"] = np.einsum("ycn,cy->cn", cumulative, self.asked.weights[cases])[None], now
        for year in range(1, len(cumulative)):
            cumulative[year] += cumulative[year - 1]
        groups |= {"cumulative": (cumulative, now), "undefined": (history.undefined[None], now)}
        if self.asked.drivers:
            groups |= self.drivers.groups(cases, values, history, now)
        return Terms(logs, groups)

    def aimed(self, cases: Integers, ratios: Floats, denominators: Floats) -> Mask:
        counts = self.lives.assessed(cases)
        counts &= denominators > LEAST_SURVIVAL * denominators[self.lives.age[cases], np.arange(len(cases))]
        sizes = np.where(counts, np.abs(np.nan_to_num(ratios)), 0)
        return sizes > np.minimum(NEGLIGIBLE, 1e-3 * sizes.max(axis=0))

    def estimate(self) -> Estimate:
        lives, effort, invariants = self.lives, self.effort, self.lives.invariants
        first, budget = sample_sizes(lives, effort)
        proposal = invariants.plain()
        if not self.asked.plain:
            proposal = invariants.proposal(lives.observed, [lives.located.normals], effort)
            budget -= int(ratios.fit(self, proposal, effort, first, budget // 2).max())
        if (
            lives.is_thorough
            and invariants.cases.size <= _MANY
            and not (lives.is_costly or proposal.fit.shear)
        ):
            first = max(first, min(_AMPLE, int(_CALLS_IN_A_MOMENT / lives.stretches / invariants.cases.size)))
        tally = ratios.sample(self, proposal, effort, first, budget)
        cases, last = np.arange(invariants.cases.size), lives.years - 1
        log_evidence = tally.log_mean(tally["cumulative"].denominator[0])
        details, notes = by_year(lives, tally, effort, self.asked.plain)
        # Without observations the weights are known to add to one.
        total = 0 if lives.life.evidence else tally.log_mean(tally["annual"].denominator[0])
        details |= {
            "evidence": np.nan_to_num(np.exp(log_evidence - total)).clip(max=1),
            "pareto_k": tally.tail_index,
        }
        details["in_thin_bands"] = sum((each.probability for each in lives.thin_bands), np.zeros(len(cases)))
        details["year_point"] = lives.by_year(lives.located.points).swapaxes(0, 1)
        if self.asked.weights is not None:
            details |= {"weighted": tally["weighted"].ratio[0], "weighted_error": tally["weighted"].error[0]}
        if self.asked.drivers:
            details |= {"drivers": self.drivers.alpha(tally), "driver_year": self.drivers.years.T + 1}
        pf, cov, lower, upper = (
            details[f"cumulative{x}"][cases, last] for x in ("", "_cov", "_lower", "_upper")
        )
        calls = lives.calls + invariants.counts["calls"] // len(cases)
        notes = invariants.notes(lives.observed, tally, log_evidence, effort) + notes
        found = Estimate(pf, cov, lower, upper, calls, details["year_point"][cases, last], notes, details)
        return with_undefined(found, np.abs(np.nan_to_num(tally["undefined"].ratio[0])), effort)


def worst_year(estimate: Estimate) -> Estimate:
    """The same with the greatest yearly pf in place of that of the whole life."""
    details, cases = estimate.details, np.arange(len(estimate.pf))
    year = np.nan_to_num(details["annual"], nan=-1).argmax(axis=1)
    return replace(
        estimate,
        pf=details["annual"][cases, year],
        cov=details["annual_cov"][cases, year],
        lower=np.fmax.reduce(details["annual_lower"], axis=1),
        upper=np.fmax.reduce(details["annual_upper"], axis=1),
        design_point=details["year_point"][cases, year],
    )
