"""The quickest route of `auto`: line sampling, where a line is proven to enter each cut set only once.

A convex cut set lies wholly beyond the plane of its design point. A monotone one has no islands or slabs, but
it may have a second design point, so wide samples still look for one. `lines.checks` tests the proofs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.auto.envelopes import by_envelopes
from howsafe.solvers.design_point.search import Search, search
from howsafe.solvers.estimate import Approximations, Effort, Estimate, Strategy
from howsafe.solvers.lines.bundles import Branches, Bundle, as_system, entered_once, merged_modes
from howsafe.solvers.lines.checks import refuted
from howsafe.solvers.lines.proposal import sample_lines
from howsafe.solvers.modes.multimodal import matters
from howsafe.solvers.modes.shares import mode_details
from howsafe.solvers.modes.wide_samples import WIDE_SAMPLES
from howsafe.solvers.problem import Problem
from howsafe.solvers.proof import is_convex, log_outside
from howsafe.solvers.sampling.mixture_sampling import MixtureEstimate
from howsafe.solvers.sampling.stopping import with_undefined

# Every proof has to hold out to at least this score. If it fails here already, no search is needed.
_LEAST_RADIUS = 3.5
# Lines take fewer calls than the full search up to the first variance of one line, over pf squared. They take
# fewer than a neighbour's mixture up to the second.
_MOST_VARIANCE, _MOST_IN_A_SWEEP = 4, 1.5
# Wide samples meet a failing orthant half as often with each further variable, so use 400 * 2^(d - 2) of
# them. Above five variables, run the full search.
_MOST_MONOTONE = 5
_AGREEMENT = 3  # standard errors


@dataclass(frozen=True)
class Tried:
    """What lines gave for some cases, and which of those passed their checks."""

    cases: Integers
    estimate: Estimate
    passed: Mask


def alone_by_lines(problem: Problem, effort: Effort) -> Tried | None:
    """For one case that has no reference case."""
    if (system := as_system(problem)).batches:
        return None
    margins = [margin for each in system.cut_sets for margin in each.margins]
    if problem.dimension > _MOST_MONOTONE and not all(is_convex(margin)[0] for margin in margins):
        return None
    samples = WIDE_SAMPLES * 2 ** int(np.clip(problem.dimension, 2, _MOST_MONOTONE) - 2)
    return next(by_lines(problem, effort, None, samples), None)


def lines_suit(reference: Problem, estimate: Estimate, effort: Effort) -> bool:
    """Whether lines may serve the neighbours of a reference case: they give its estimate, in few calls."""
    found = estimate
    if not estimate.is_by(Strategy.LINES):
        tried = next(by_lines(reference, effort.reseeded(5), None), None)
        if tried is None or not (tried.passed[0] and estimate.pf[0] > 0):
            return False
        found = tried.estimate
    agrees = np.abs(np.log(found.pf / estimate.pf)) < _AGREEMENT * np.hypot(found.cov, estimate.cov)
    # For a variance v of one line, this product is v / (1 + v).
    product = np.asarray(found.details.effective_size) * found.cov**2
    return bool(agrees[0] and product[0] < _MOST_IN_A_SWEEP / (1 + _MOST_IN_A_SWEEP))


def by_lines(
    problem: Problem, effort: Effort, first: Search | None, samples: int = WIDE_SAMPLES
) -> Iterator[Tried]:
    """`first` is FORM's search if that is done, and `samples` is the number of wide ones."""
    middle = problem.take(np.array([problem.size // 2]))
    if (
        not problem.evaluation.has_gradient
        or not entered_once(middle, as_system(middle), np.array([_LEAST_RADIUS]))[0]
    ):
        return
    first = first or search(problem)
    branches = searched = Branches.of(problem, first)
    total = branches.log_total
    left = np.flatnonzero((first.start_value > 0) & (total > -np.inf) & (total < np.log(0.5)))

    def checked(cases: Integers, sampled: MixtureEstimate, bundles: list[Bundle], left_out: Floats) -> Tried:
        design_point, listed = mode_details(*merged_modes(problem.take(cases), bundles, sampled.shares))
        is_refuted, tests = refuted(problem.take(cases), searched.take(cases), effort.generator(16))
        estimate = sampled.estimate(sampled.samples + tests, design_point)
        estimate = estimate.with_details(
            strategy=Strategy.LINES.for_cases(cases.size),
            approximations=Approximations(first.pf[cases]),
            modes=listed,
        )
        passed = sampled.sound(effort) & ~matters(left_out, sampled.pf, effort) & (sampled.undefined == 0)
        passed &= ~is_refuted
        return Tried(cases, with_undefined(estimate, sampled.undefined, effort), passed)

    for found in by_envelopes(problem, branches, left, effort):
        yield (like := checked(*found))
        left = np.setdiff1d(left, like.cases[like.passed])
    if left.size:
        branches = branches.take(left)
        proven = np.flatnonzero(entered_once(problem.take(left), branches.system, branches.radius(effort)))
        left, branches = left[proven], branches.take(proven)
    if left.size:
        bundles, left_out, calls = branches.with_other_modes(effort, samples).bundles()
        is_bounded = ~np.all(
            [is_convex(x) for each in branches.system.cut_sets for x in each.margins], axis=0
        )
        outside = np.where(is_bounded, log_outside(branches.radius(effort), problem.dimension), -np.inf)
        sampled = sample_lines(problem.take(left), bundles, effort, int(_MOST_VARIANCE / effort.cov**2))
        yield checked(
            left, replace(sampled, samples=sampled.samples + calls), bundles, np.logaddexp(left_out, outside)
        )
