"""Fits a proposal in rounds, until another round would cost more samples than it saves.

The best density for a ratio r is proportional to |a - r b| L phi, and that for a plain mean to |a| L phi.
 Each round weighs its points so, summed over the rows that need precision, and refits the proposal.
"""

from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.solvers.sampling.adaptive.integrand import Integrand, Proposal, Ratios, blocks
from howsafe.solvers.sampling.adaptive.tally import Sums, Tally
from howsafe.solvers.weights import effective_size

# A round is this much longer than the last, or twice as long if that had few effective points.
_GROWTH, _FEW_POINTS = 1.3, 30
_MOST_NUMBERS = 2**23


@dataclass(frozen=True)
class Schedule:
    """The points of the `first` round and of the `longest`, and the `budget` of all rounds, for each case."""

    first: int
    budget: float = np.inf
    longest: int = 2**15
    least_rounds: int = 1
    most_rounds: int = 10
    # A round's estimate of the variance is believed once its weights are worth so many points.
    trusted_points: float = 25
    # The fit is good once the final sample would be within this factor of what the rounds have cost.
    final_over_spent: float = 4
    # A case is given up after so many rounds if none of its points has any weight.
    empty_rounds: int = 4


@dataclass(frozen=True)
class Adaptation:
    """For each case: the points spent, and the effective points of its last round. `last` is that round."""

    spent: Integers
    effective_size: Floats
    last: Tally


def adapt(
    integrand: Integrand, proposal: Proposal, schedule: Schedule, cov: float, random: np.random.Generator
) -> Adaptation:
    """Changes the proposal in place. `cov` is the error that the final sample is to reach."""
    cases, spent, sizes = (
        np.arange(proposal.size),
        np.zeros(proposal.size, dtype=int),
        np.zeros(proposal.size),
    )
    length, longest = schedule.first, min(schedule.longest, _MOST_NUMBERS // integrand.rows)
    tally = Tally(proposal.size)
    for rounds in range(1, schedule.most_rounds + 1):
        if not cases.size or spent.max() + length > schedule.budget:
            break
        tally, is_done = Tally(proposal.size), np.zeros(proposal.size, dtype=bool)
        spent[cases] += length
        for block in blocks(integrand, proposal, cases, length, random, fitting=True):
            here, terms, weights = block.cases, block.terms, tally.add(block)
            scales, importance = _importance(tally.first, here, tally.errors(integrand, here), terms.first)
            sizes[here] = effective_size(importance * weights)
            final_sample = length * (tally.worst[here] / cov) ** 2
            is_good = (sizes[here] > schedule.trusted_points) & (rounds >= schedule.least_rounds)
            is_good &= final_sample < schedule.final_over_spent * spent[here]
            is_done[here] = is_good | ((sizes[here] == 0) & (rounds >= schedule.empty_rounds))
            proposal.adapt(here, block.u, importance * weights, is_good)
            if terms.adapt:
                terms.adapt(np.abs(terms.first.numerator * scales[:, :, None]) * weights)
        cases = cases[~is_done[cases]]
        growth = 2 if cases.size and np.median(sizes[cases]) <= _FEW_POINTS else _GROWTH
        length = max(min(int(length * growth), longest), schedule.first)
    return Adaptation(spent, sizes, tally)


def _importance(sums: Sums, cases: Integers, errors: Floats, terms: Ratios) -> tuple[Floats, Floats]:
    """The scale of each numerator, and each point's part in the errors. The least precise rows count most."""
    numerator, denominator, _ = terms
    with np.errstate(all="ignore"):
        emphasis = np.sqrt(errors / errors.max(axis=0))
        of_numerator, of_denominator = (
            np.nan_to_num(emphasis / each[:, cases], posinf=0, neginf=0)
            for each in (sums.numerator, sums.denominator)
        )
    squares = np.zeros(numerator.shape[1:])
    for row in np.flatnonzero(errors.any(axis=1)):
        deviation = numerator[row] * of_numerator[row, :, None]
        if denominator is not None:
            deviation = deviation - denominator[row % len(denominator)] * of_denominator[row, :, None]
        squares += deviation**2
    # Until some row has an error, only the denominator can be learned.
    fallback = np.abs(numerator).sum(axis=0) if denominator is None else np.abs(denominator[-1])
    return of_numerator, np.where((errors.max(axis=0) > 0)[:, None], np.sqrt(squares), fallback)
