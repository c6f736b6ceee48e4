"""Ratios of weighted means, such as P(failure and evidence) / P(evidence), to a stated error.

The proposal is fitted in rounds to where the errors of the ratios come from, which is the cross-entropy
method (Rubinstein and Kroese 2004). Only fresh samples of the last fit make the estimate.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from howsafe import progress
from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.estimate import Effort
from howsafe.solvers.sampling.adaptive.dense_mixture import DenseProposal
from howsafe.solvers.sampling.stopping import more_samples
from howsafe.solvers.weights import MOST_TAIL_INDEX, TAIL, effective_size, greatest, hill_index

# Points, and points times rows, that are in memory at once.
_POINTS_AT_ONCE, _NUMBERS_AT_ONCE = 2**14, 2**21
_IN_CACHE = 2**15
_MOST_ROUNDS, _LONGEST_ROUND = 10, 2**15
# Fitting is given up where no point has any weight after so many rounds.
_BLIND_ROUNDS = 3
# Another round is not worth it once the final sample would be within this factor of what fitting has cost.
_WORTH_FITTING = 4
# A round's estimate of the variance is believed once its weights are worth so many points.
_TRUSTED_POINTS = 25
# The weights' tail can be told from their body in a sample of this size.
_LEAST_FOR_TAIL = 10 * TAIL


@dataclass(frozen=True)
class Terms:
    """At (cases, n) points: the log of their likelihood, and the numerator and denominator of each group of
    ratios.

    Tops are (rows, cases, n), and denominators that or (1, cases, n). The first group is the one that must
    reach the error. `adapt` is given the importance of each of its terms, where the integrand samples too.
    """

    log_likelihood: Floats
    groups: Mapping[str, tuple[Floats, Floats]]
    adapt: Callable[[Floats], None] | None = None

    @property
    def first(self) -> tuple[Floats, Floats]:
        return next(iter(self.groups.values()))


class Integrand(Protocol):
    @property
    def rows(self) -> int: ...

    def terms(self, cases: Integers, u: Floats, random: np.random.Generator, fitting: bool) -> Terms:
        """While `fitting`, the first group will do."""

    def aimed(self, cases: Integers, ratios: Floats, denominators: Floats) -> Mask:
        """Which rows of the first group need the error, given their estimates so far."""


class Sums:
    """Of one group, as (rows, cases). The weights are in units of a typical one of each case."""

    def __init__(self, rows: int, size: int) -> None:
        self._sums = np.zeros((5, rows, size))

    @property
    def numerator(self) -> Floats:
        return self._sums[0]

    @property
    def denominator(self) -> Floats:
        return self._sums[2]

    def add(self, cases: Integers, weights: Floats, numerator: Floats, denominator: Floats) -> None:
        sums, step = np.empty((5, *numerator.shape[:2])), max(1, _IN_CACHE // weights.size)
        for first in range(0, len(numerator), step):
            rows = slice(first, first + step)
            a = numerator[rows] * weights
            if len(denominator) > 1 or not first:
                b = denominator[rows] * weights
                of_denominator = b.sum(axis=2), np.vecdot(b, b)
            for total, part in zip(
                sums, (a.sum(axis=2), np.vecdot(a, a), *of_denominator, np.vecdot(a, b)), strict=True
            ):
                total[rows] = part
        self._sums[:, :, cases] += sums

    @property
    def ratio(self) -> Floats:
        with np.errstate(all="ignore"):
            return self.numerator / self.denominator

    @property
    def error(self) -> Floats:
        """By the delta method."""
        ratio = self.ratio
        with np.errstate(all="ignore"):
            _, numerators, _, denominators, both = self._sums
            variance = numerators - 2 * ratio * both + ratio**2 * denominators
            return np.sqrt(np.maximum(variance, 0)) / np.abs(self.denominator)

    @property
    def cov(self) -> Floats:
        """NaN for a row in which nothing was seen."""
        with np.errstate(all="ignore"):
            return self.error / np.abs(self.ratio)


class Tally:
    """All that was sampled. `worst` is the greatest error, over its ratio, of a row that needs one."""

    def __init__(self, size: int) -> None:
        self.groups: dict[str, Sums] = {}
        self.log_unit, self.worst = np.full(size, -np.inf), np.zeros(size)
        self.samples, self.spent = np.zeros((2, size), dtype=int)
        self.largest = np.zeros((size, TAIL))

    def __getitem__(self, group: str) -> Sums:
        return self.groups[group]

    @property
    def first(self) -> Sums:
        return next(iter(self.groups.values()))

    def log_mean(self, sums: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.log(sums / self.samples) + self.log_unit

    @property
    def tail_index(self) -> Floats:
        return np.where(
            (self.samples >= _LEAST_FOR_TAIL) & (self.largest[:, 0] > 0), hill_index(self.largest), 0
        )

    def add(self, cases: Integers, log_weights: Floats, terms: Terms) -> Floats:
        """Gives the weights."""
        known = self.log_unit[cases]
        self.log_unit[cases] = unit = np.where(known > -np.inf, known, log_weights.max(axis=1))
        weights = np.exp(np.minimum(log_weights - np.nan_to_num(unit, neginf=0)[:, None], 150))
        for name, (numerator, denominator) in terms.groups.items():
            if name not in self.groups:
                self.groups[name] = Sums(len(numerator), len(self.samples))
            self.groups[name].add(cases, weights, numerator, denominator)
        self.samples[cases] += weights.shape[1]
        return weights

    def needs(self, integrand: Integrand, cases: Integers) -> Floats:
        """The error of each row that needs one, over its ratio; else zero."""
        sums = self.first
        aimed = integrand.aimed(cases, sums.ratio[:, cases], sums.denominator[:, cases])
        errors = np.where(aimed, np.nan_to_num(sums.cov[:, cases], posinf=1), 0)
        self.worst[cases] = errors.max(axis=0)
        return errors


def weighted_terms(
    integrand: Integrand,
    proposal: DenseProposal,
    cases: Integers,
    count: int,
    random: np.random.Generator,
    fitting: bool = False,
) -> Iterator[tuple[Integers, Floats, Floats, Terms]]:
    """So many points a case in blocks: the cases, the points, the log of their weights, and the terms.

    While `fitting`, a case's points are all in one block.
    """
    at_once = max(min(_POINTS_AT_ONCE, _NUMBERS_AT_ONCE // integrand.rows), 256)
    length = count if fitting else -(-count // -(-count // at_once))
    step = max(1, at_once // length)
    for first in range(0, len(cases), step):
        here = cases[first : first + step]
        mixture = proposal.of(here)
        for done in range(0, count, length):
            u = mixture.draw(min(length, count - done), random)
            terms = integrand.terms(here, u, random, fitting)
            logs = np.nan_to_num(terms.log_likelihood, nan=-np.inf, neginf=-np.inf)
            yield here, u, mixture.memberships(u)[1] + logs, terms


def fit(integrand: Integrand, proposal: DenseProposal, effort: Effort, first: int, budget: int) -> Integers:
    """Rounds from `first` points on, within a budget of points. Gives the points spent on each case."""
    size, random = len(proposal.fixed.means), effort.generator(11)
    cases, spent = np.arange(size), np.zeros(size, dtype=int)
    length, longest = first, max(first, min(_LONGEST_ROUND, 4 * _NUMBERS_AT_ONCE // integrand.rows))
    for turn in range(_MOST_ROUNDS):
        if not cases.size or spent.max() + length > budget:
            break
        tally, worth = Tally(size), np.zeros(size)
        for here, u, logs, terms in weighted_terms(integrand, proposal, cases, length, random, True):
            weights = tally.add(here, logs, terms)
            errors = tally.needs(integrand, here)
            scales, importance = _importance(tally.first, here, errors, weights, terms)
            worth[here] = effective_size(importance)
            proposal.adapt(here, u, importance)
            if terms.adapt:
                terms.adapt(np.abs(terms.first[0] * scales[:, :, None]) * weights)
        spent[cases] += length
        needed = length * (tally.worst[cases] / effort.cov) ** 2
        # A first round does not show how good its fit is, so one more follows if the budget is ample.
        is_good = (needed < _WORTH_FITTING * spent[cases]) & (worth[cases] > _TRUSTED_POINTS)
        is_blind = (worth[cases] == 0) & (turn >= _BLIND_ROUNDS)
        cases, length = cases[~is_good & ~is_blind], min(int(length * 1.6 ** (turn > 0)), longest)
    return spent


def _importance(
    sums: Sums, cases: Integers, errors: Floats, weights: Floats, terms: Terms
) -> tuple[Floats, Floats]:
    """The scale of each numerator, and each point's part in the rows' errors. The worst rows count most."""
    numerator, denominator = terms.first
    with np.errstate(all="ignore"):
        emphasis = np.sqrt(errors / errors.max(axis=0))
        scales = [
            np.nan_to_num(emphasis / x[:, cases], posinf=0, neginf=0)
            for x in (sums.numerator, sums.denominator)
        ]
    squares = np.zeros(weights.shape)
    for row in np.flatnonzero(errors.any(axis=1)):
        squares += (
            numerator[row] * scales[0][row, :, None]
            - denominator[row % len(denominator)] * scales[1][row, :, None]
        ) ** 2
    importance = np.sqrt(squares) * weights
    # Where no row has an error yet, the denominator is all that can be learned.
    return scales[0], np.where(
        (errors.max(axis=0) > 0)[:, None], importance, weights * np.abs(denominator[-1])
    )


def sample(integrand: Integrand, proposal: DenseProposal, effort: Effort, first: int, budget: int) -> Tally:
    """Until each row that needs it has the error, with a sound tail; or until the budget of points ends."""
    size, random = len(proposal.fixed.means), effort.generator(12)
    tally, cases = Tally(size), np.arange(size)
    done, wanted = 0, min(max(first, effort.min_samples), budget)
    scales: Floats | None = None
    while cases.size:
        for here, _, logs, terms in weighted_terms(integrand, proposal, cases, wanted - done, random):
            weights, sums = tally.add(here, logs, terms), tally.first
            scales = np.zeros(sums.numerator.shape) if scales is None else scales
            # A row's scale is that of the first block that saw it, so that all its terms are comparable.
            with np.errstate(all="ignore"):
                new = np.nan_to_num(tally.samples[here] / sums.numerator[:, here], posinf=0, neginf=0)
            scales[:, here] = np.where(scales[:, here] == 0, new, scales[:, here])
            aimed = tally.needs(integrand, here) > 0
            numerator, denominator = terms.first
            sizes = (
                np.abs(np.einsum("rcn,rc->cn", numerator, scales[:, here] * aimed))
                / aimed.sum(axis=0).clip(1)[:, None]
            )
            usual = tally.samples[here] / np.maximum(np.abs(sums.denominator[-1, here]), 1e-300)
            sizes = (sizes + np.abs(denominator[-1]) * usual[:, None]) * weights
            tally.largest[here] = greatest(tally.largest[here], sizes)
            progress.report(1 - len(cases) / size)
        done, worst = wanted, tally.worst[cases]
        needed = np.maximum(
            more_samples(done, worst, effort.cov), 2 * done * (tally.tail_index[cases] > MOST_TAIL_INDEX)
        )
        is_hopeless = (done * (worst / effort.cov) ** 2 > 16 * budget) & (done > budget / 16)
        going = (needed > done) & (done < budget) & ~is_hopeless
        cases = cases[going]
        wanted = int(min(np.median(needed[going]), budget)) if cases.size else done
    return tally
