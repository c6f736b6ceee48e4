"""The failure probability of each year of a life, and of all years so far.

Let x be the time-invariant variables, L(x) the likelihood of the observations, and f_t(x) the probability
that the first failure falls in year t. With S_t(x) as the probability of surviving to the start of year t,

    annual pf of year t       = E[L f_t] / E[L S_t]
    cumulative pf to year t   = E[L (f_(age+1) + ... + f_t)] / E[L S_(age+1)]

1. `Lives` finds the posterior's peaks and the failure modes of each year.
2. The adaptive sampler fits a density of x to these ratios, and then samples it.
3. For each x, `paths` draws the renewed loads and gives f_t(x).

An analysis with a reading but no life is the special case of one year.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from howsafe import progress
from howsafe.arrays import Floats, Integers, Mask
from howsafe.conditioning.life.drivers import Drivers
from howsafe.conditioning.life.estimate import DiscountedPf, LifeEstimate
from howsafe.conditioning.life.lives import Life, Lives, variables_of
from howsafe.conditioning.life.yearly import LEAST_SURVIVAL, NEGLIGIBLE, by_year
from howsafe.conditioning.solution import Solution
from howsafe.model.cases import Cases
from howsafe.numerics import on_one_thread
from howsafe.solvers.estimate import Details, Effort, Strategy, merged
from howsafe.solvers.problem import in_blocks
from howsafe.solvers.sampling.adaptive.adaptation import Schedule, adapt
from howsafe.solvers.sampling.adaptive.estimate import sample
from howsafe.solvers.sampling.adaptive.integrand import Integrand, Ratios, Terms
from howsafe.solvers.sampling.adaptive.tally import Tally
from howsafe.solvers.sampling.stopping import with_undefined

# The least sample, which is also the first round of the fit: for a single case, for each of many cases, and
# for a draw or a step of a search.
_FIRST, _FIRST_OF_MANY, _FIRST_OF_DRAWS = 2048, 512, 128
_MANY = 16
# The least sample holds about so many Poisson renewals in each year, and so many points for each thin band.
_RENEWALS_A_YEAR, _POINTS_A_BAND = 100, 100
# Up to `_MANY` cases get this larger sample, as long as it takes no more than so many calls, or about 0.2 s.
_AMPLE, _CALLS_IN_A_MOMENT = 2**15, 2e6
_COV_OF_A_DRAW = 0.15
# The default budget reaches the asked error if one sample has this variance over pf squared. It is capped at
# so many calls.
_USUAL_VARIANCE, _MOST_CALLS = 5000, 6e8
# The most numbers in the design points of all years of a block of cases.
_NUMBERS_AT_ONCE = 2**20
# The lives in one block where each is reduced to its year of failure.
_BY_YEAR_AT_ONCE = 2**17


@dataclass(frozen=True)
class LifeOptions:
    """What is wanted besides the curves: sensitivity factors, and a discounted pf.

    `discounts` has a factor for each case and year. With `plain`, the model itself is sampled. A curve that
    is `only_plotted` stops at the asked error, without the larger sample that a single result gets.
    """

    drivers: bool = False
    discounts: Floats | None = None
    plain: bool = False
    only_plotted: bool = False

    def take(self, cases: Integers) -> "LifeOptions":
        return self if self.discounts is None else replace(self, discounts=self.discounts[cases])


@on_one_thread()
def solve_life(life: Life, cases: Cases, effort: Effort, options: LifeOptions) -> LifeEstimate:
    if cases.context.draws > 1:
        effort = replace(effort, cov=max(effort.cov, _COV_OF_A_DRAW))
    count = len(cases.model.variables_of(life.limit_state, *life.evidence)) + 1
    step = max(1, _NUMBERS_AT_ONCE // (count**2 * (life.horizon if cases.context.draws == 1 else 4)))
    blocks, parts = in_blocks(cases.size, step), []
    for number, block in enumerate(blocks):
        with progress.step(number, len(blocks)):
            own = effort.reseeded(number) if number else effort
            lives = Lives(life, cases.take(block), own)
            parts.append((block, _Curve(lives, options.take(block), own).estimate()))
    return merged(parts)


def life_solution(life: Life, cases: Cases, estimate: LifeEstimate) -> Solution:
    """The estimate as a solution whose design point is that of one moment in the last year."""
    variables, priors = variables_of(life, cases.model), cases.context.priors
    cases = cases.in_context(priors=None).with_values({life.time: cases[life.years]})
    count = len({*priors.names} & {*variables}) if priors else 0
    problem = cases.random(life.limit_state, variables)
    return Solution(estimate, problem, cases, estimate.evidence, count)


def sample_sizes(lives: Lives, effort: Effort) -> tuple[int, int]:
    """The points of the first round of the fit, and the most points for one case."""
    size, stretches = lives.invariants.cases.size, lives.stretches
    least = _FIRST_OF_DRAWS if not lives.is_thorough else _FIRST if size <= _MANY else _FIRST_OF_MANY
    least *= max(1, (lives.invariants.dimension + lives.located.normals.shares.shape[1]) // 12)
    # A life with many renewals is slow to simulate, but it averages over them, so fewer lives will do.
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


class _Curve(Integrand):
    """The integrand of the ratios above."""

    def __init__(self, lives: Lives, options: LifeOptions, effort: Effort) -> None:
        self.lives, self.options, self.effort = lives, options, effort
        self.rows = 2 * lives.life.horizon + 6 * len(lives.invariants.variables) * options.drivers
        self.drivers, self._is_by_year = Drivers(lives), False

    @property
    def most_points(self) -> int:
        if self._is_by_year and self.lives.invariants.cases.size == 1:
            return _BY_YEAR_AT_ONCE
        return max(super().most_points, 8 * self.lives.life.horizon * self._is_by_year)

    def terms(self, cases: Integers, u: Floats, random: np.random.Generator, fitting: bool) -> Terms:
        lives = self.lives
        recorded = bool(lives.processes) if fitting else self.options.drivers
        log_weights: Any = 0.0
        for bands in lives.thin_bands:
            u, more = bands.widened(cases, u)
            log_weights = log_weights + more
        form = None
        if lives.failure_year and self._is_by_year:
            values, logs = lives.likelihood(cases, u, random)
            form, history = (
                lives.failure_years(cases, values, u.shape[2]),
                lives.failure_year.histories(len(cases)),
            )
        else:
            values, logs, history = lives.run(cases, u, random, recorded)
        logs = logs + log_weights
        standing, scores = lives.standing(history), history.scores
        groups = {"annual": Ratios(history.first, standing, form)}
        if fitting:
            if scores is None:
                return Terms(logs, groups)
            return Terms(logs, groups, lambda importance: lives.adapt(cases, scores, importance, random))
        now = standing[lives.age[cases], np.arange(len(cases))][None]
        cumulative = history.first * lives.assessed(cases)[:, :, None]
        if self.options.discounts is not None:
            discounted = np.einsum("ycn,cy->cn", cumulative, self.options.discounts[cases])
            groups["discounted"] = Ratios(discounted[None], now, form)
        for year in range(1, len(cumulative)):
            cumulative[year] += cumulative[year - 1]
        groups |= {
            "cumulative": Ratios(cumulative, now, form),
            "undefined": Ratios(history.undefined[None], now, form),
        }
        if self.options.drivers:
            groups |= self.drivers.groups(cases, values, history, now, form)
        return Terms(logs, groups)

    def needs_precision(self, cases: Integers, ratios: Floats, denominators: Floats) -> Mask:
        counts = self.lives.assessed(cases)
        counts &= denominators > LEAST_SURVIVAL * denominators[self.lives.age[cases], np.arange(len(cases))]
        sizes = np.where(counts, np.abs(np.nan_to_num(ratios)), 0)
        return sizes > np.minimum(NEGLIGIBLE, 1e-3 * sizes.max(axis=0))

    def estimate(self) -> LifeEstimate:
        lives, effort, invariants = self.lives, self.effort, self.lives.invariants
        first, budget = sample_sizes(lives, effort)
        proposal = invariants.plain()
        if not self.options.plain:
            proposal = invariants.proposal(lives.observed, [lives.located.normals], effort)
            budget -= int(
                adapt(
                    self, proposal, Schedule(first, budget // 2), effort.cov, effort.generator(11)
                ).spent.max()
            )
        if (
            lives.is_thorough
            and invariants.cases.size <= _MANY
            and not (lives.is_costly or proposal.fit.shear or self.options.only_plotted)
        ):
            first = max(first, min(_AMPLE, int(_CALLS_IN_A_MOMENT / lives.stretches / invariants.cases.size)))
        if (
            lives.failure_year
            and lives.is_thorough
            and effort.max_calls is None
            and lives.bisection_holds(proposal, effort.generator(15))
        ):
            self._is_by_year, first = True, max(first, 4 * lives.life.horizon)
            budget = max(budget, int(_USUAL_VARIANCE / effort.cov**2 * max(1, lives.life.horizon / 100)))
        tally = sample(self, proposal, effort, first, budget)
        return self._summary(tally)

    def _summary(self, tally: Tally) -> LifeEstimate:
        lives, effort, invariants = self.lives, self.effort, self.lives.invariants
        size, log_evidence = invariants.cases.size, tally.log_mean(tally["cumulative"].denominator[0])
        annual, cumulative, notes = by_year(lives, tally, effort, self.options.plain)
        # Without observations the weights are known to add to one.
        log_total = 0 if lives.life.evidence else tally.log_mean(tally["annual"].denominator[0])
        points, end = lives.by_year(lives.located.points).swapaxes(0, 1), (np.arange(size), lives.years - 1)
        discounted = tally.groups.get("discounted")
        found = LifeEstimate(
            pf=cumulative.pf[end],
            cov=cumulative.cov[end],
            lower=cumulative.lower[end],
            upper=cumulative.upper[end],
            calls=lives.calls + invariants.counts["calls"] // size,
            design_point=points[end],
            notes=invariants.notes(lives.observed, tally, log_evidence, effort) + notes,
            details=Details(Strategy.WEIGHTING.for_cases(size), tail_index=tally.tail_index),
            annual=annual,
            cumulative=cumulative,
            design_points=points,
            evidence=np.nan_to_num(np.exp(log_evidence - log_total)).clip(max=1),
            in_thin_bands=sum((each.probability for each in lives.thin_bands), np.zeros(size)),
            discounted=DiscountedPf(discounted.ratio[0], discounted.error[0]) if discounted else None,
            drivers=self.drivers.factors(tally) if self.options.drivers else None,
        )
        return with_undefined(found, np.abs(np.nan_to_num(tally["undefined"].ratio[0])), effort)
