"""The sensitivity factors of an early and a late year of a life.

A life has no single design point. So each variable's factor is the shift of its mean normal score among the
first failures of that year, from its mean among the structures that stand. A variable that fails in both
tails has no shift, so any gain in its variance counts too. The factors are scaled to a unit vector.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from howsafe.arrays import Floats, Integers
from howsafe.conditioning.life.estimate import SensitivityFactors
from howsafe.conditioning.life.lives import Lives
from howsafe.conditioning.life.paths import History
from howsafe.conditioning.life.yearly import NEGLIGIBLE
from howsafe.formulas.operations import density
from howsafe.model.model import score_of
from howsafe.solvers.sampling.adaptive.integrand import Ratios
from howsafe.solvers.sampling.adaptive.tally import Tally

_STAGES = ("early", "late")
# A gain in variance up to this may be sampling noise.
_NOISE = 0.5


class Drivers:
    """`years` holds the index of the first year whose pf counts, and of the last year, as (2, cases)."""

    def __init__(self, lives: Lives) -> None:
        self.lives, self._once = lives, [*lives.invariants.sampled, *lives.detections]
        with np.errstate(invalid="ignore"):
            first_order = lives.by_year(lives.located.total) - lives.observed.log_readings
        counts = lives.assessed() & (first_order > np.log(NEGLIGIBLE))
        self.years = np.stack(
            [np.where(counts.any(axis=0), counts.argmax(axis=0), lives.age), lives.years - 1]
        )

    def groups(
        self, cases: Integers, values: Mapping[str, Any], history: History, now: Floats, form: Integers | None
    ) -> dict[str, Ratios]:
        """The first two moments of the scores: among the failures of both years, and among
        what stands `now`.
        """

        def of_each_life(terms: Floats) -> Floats:
            return terms if form is None else np.take_along_axis(terms, form, axis=1)

        now = of_each_life(now[0])[None]
        once = {name: values[str(score_of(name).name)] for name in self._once}
        of_all = np.reshape(list(once.values()), (len(once), *now.shape[1:]))
        groups: dict[str, Ratios] = {"standing": Ratios(_moments(of_all) * now, now)}
        for name, year in zip(_STAGES, self.years[:, cases], strict=True):
            loss = of_each_life(history.first[year, np.arange(len(cases))])
            groups[name] = Ratios(_moments(self._scores(once, history, year)) * loss, loss[None])
        return groups

    def _scores(self, once: Mapping[str, Floats], history: History, years: Integers) -> Floats:
        """Of each variable at a failure in each case's year, as (variables, cases, n)."""
        lives, invariants = self.lives, self.lives.invariants
        if history.scores is None:  # nothing is renewed or integrated over
            return np.array([once[name] for name in invariants.variables])
        *renewed, chance = history.scores[years, :, np.arange(len(years))].swapaxes(0, 1).astype(float)
        scores = dict(once)
        scores |= zip(
            (name for process in lives.processes for name in process.variables), renewed, strict=True
        )
        size = np.abs(chance).clip(1e-38, 1 - 1e-7)
        if lives.integrated in lives.life.renewals:  # as the mean of the year's greatest, where that fails
            size = -np.expm1(np.log1p(-size) * max(1, lives.rates[lives.integrated]))
            beyond = density.function(ndtri(size)) / size
        else:
            beyond = np.where(size < 1 - 1e-6, -ndtri(size), 0)
        scores[lives.integrated] = np.sign(chance) * beyond
        return np.array([scores[name] for name in invariants.variables])

    def factors(self, tally: Tally) -> SensitivityFactors:
        """As unit vectors that are positive for a resistance."""
        invariants, stages = self.lives.invariants, []
        usual = np.zeros((2, len(invariants.variables), invariants.cases.size))
        places = [invariants.variables.index(name) for name in self._once]
        usual[1], usual[:, places] = 1, tally["standing"].ratio.reshape(2, len(places), invariants.cases.size)
        for name in _STAGES:
            mean, square = tally[name].ratio.reshape(usual.shape)
            wider = np.maximum(square - mean**2 - (usual[1] - usual[0] ** 2) - _NOISE, 0)
            stages.append(np.copysign(np.sqrt((mean - usual[0]) ** 2 + wider), mean - usual[0]))
        shift = np.stack(stages, axis=2)
        problem = invariants.cases.random(self.lives.life.limit_state, invariants.variables)
        with np.errstate(all="ignore"):
            alpha = -problem.marginal_scores(shift) / np.linalg.norm(shift, axis=0)
        return SensitivityFactors(alpha.transpose(1, 2, 0) + 0.0, self.years.T + 1)


def _moments(scores: Floats) -> Floats:
    return np.concatenate([scores, scores**2])
