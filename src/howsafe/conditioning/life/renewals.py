"""When the renewed variables are drawn anew, and their weighted draws.

A variable is renewed at fixed intervals, or at Poisson times with a mean interval T. If those times are drawn
with the interval T' instead, n of them within a duration d have the likelihood ratio

    (T' / T)^n exp(d / T' - d / T)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.groups import connected_groups
from howsafe.model.inputs import Renewal
from howsafe.model.model import Model
from howsafe.solvers.sampling.adaptive.dense_mixture import DenseMixture

# Times that differ by less than this share of a pulse are the same, so that 360 times 1/360 is one year.
SAME_TIME = 1e-6
# Values are drawn for so many renewals of every life at once.
_POOLED = 8


@dataclass(frozen=True)
class RenewalProcess:
    """Variables that are renewed together."""

    variables: tuple[str, ...]
    renewal: Renewal


def renewal_processes(model: Model, names: Sequence[str]) -> list[RenewalProcess]:
    """Variables with the same fixed interval share a process. Those with Poisson times share one only if they
    are correlated.
    """

    def together(i: int, j: int) -> bool:
        first, second = model.renewals[names[i]], model.renewals[names[j]]
        return first == second and (not first.at_random or model.dependence.among([names[i], names[j]]))

    groups = connected_groups(len(names), together)
    return [
        RenewalProcess(tuple(names[i] for i in group), model.renewals[names[group[0]]]) for group in groups
    ]


def sampled_interval(renewal: Renewal | None, years: Any, longest: float) -> Any:
    """The mean interval at which Poisson times are drawn: a rare load comes as often as `longest` allows."""
    return np.minimum(years, longest) if renewal and renewal.at_random else years


def log_likelihood_ratio(years: Any, sampled: Any, duration: Any, count: Any) -> Any:
    """Of `count` Poisson times within a duration, at the true mean interval and at the sampled one."""
    return count * np.log(sampled / years) + duration * (1 / sampled - 1 / years)


def next_renewal(renewal: Renewal, years: Any, now: Any, count: int, random: np.random.Generator) -> Any:
    if renewal.at_random:
        return now + years * random.standard_exponential(count)
    return (np.floor(now / years + SAME_TIME) + 1) * years


def begins_at(renewal: Renewal | None, years: Any, now: Any) -> Any:
    """Whether a pulse begins at that time."""
    if renewal is None or renewal.at_random:
        return np.False_
    return np.abs(now / years - np.round(now / years)) < SAME_TIME


def pulses(
    renewal: Renewal | None, years: Any, now: Any, end: Any, count: int, random: np.random.Generator
) -> Any:
    """The number of pulses that begin from `now` on and before `end`."""
    if renewal is None:
        return np.float64(0)
    if renewal.at_random:
        return random.poisson((end - now) / years, count)
    return np.ceil(end / years - SAME_TIME) - np.ceil(now / years - SAME_TIME)


class DrawPool:
    """Weighted draws from each case's mixture, for the `count` lives of each as they need them."""

    def __init__(self, mixture: DenseMixture, count: int, random: np.random.Generator) -> None:
        self._mixture, self._count, self._random = mixture, count, random
        self._used = np.full(len(mixture.means), _POOLED * count)

    def take(self, lives: Integers) -> tuple[Floats, Floats]:
        """Scores as (variables, lives), and weights. The lives are in rising order."""
        cases = lives // self._count
        needed = np.bincount(cases, minlength=len(self._used))
        if (self._used + needed > _POOLED * self._count).any():
            self._scores = self._mixture.draw(_POOLED * self._count, self._random)
            self._weights, self._used = np.exp(self._mixture.memberships(self._scores)[1]), 0 * self._used
        places = np.arange(len(lives)) + (self._used - (needed.cumsum() - needed))[cases]
        self._used = self._used + needed
        return self._scores[cases, :, places].T, self._weights[cases, places]
