"""The method `line`: lines towards each design point, with a check wherever their shape is not proven."""

import numpy as np

from howsafe.arrays import Integers
from howsafe.solvers.estimate import Effort, Estimate, merged, unsampled
from howsafe.solvers.importance import USE_AUTO, by_rare_side, with_sampling_doubts
from howsafe.solvers.lines.bundles import Branches, entered_once, merged_modes
from howsafe.solvers.lines.checks import refuted
from howsafe.solvers.lines.proposal import sample_lines
from howsafe.solvers.modes.multimodal import with_mode_check
from howsafe.solvers.modes.shares import mode_details
from howsafe.solvers.modes.wide_samples import WIDE_SAMPLES
from howsafe.solvers.problem import Complement, Problem
from howsafe.solvers.sampling.stopping import complement_of, with_sampling_notes
from howsafe.status import Status, note

# Of one line, over pf squared: as many calls as importance sampling is allowed.
_MOST_VARIANCE = 600


def line_sampling(problem: Problem, effort: Effort) -> Estimate:
    return by_rare_side(problem, effort, _rare_side)


def _rare_side(problem: Problem, flipped: bool, effort: Effort) -> list[tuple[Integers, Estimate]]:
    rare = Complement(problem) if flipped else problem
    branches = Branches.of(rare).with_other_modes(effort, WIDE_SAMPLES)
    bundles, left_out, calls = branches.bundles()
    has_lines = np.any([np.zeros(rare.size), *(each.log_bound > -np.inf for each in bundles)], axis=0)
    cases, lost = np.flatnonzero(has_lines), np.flatnonzero(~has_lines)
    nowhere = np.full((lost.size, rare.dimension), np.nan)
    reason = note(
        np.ones(lost.size), Status.FAILED, f"no design point gives the lines a direction; {USE_AUTO}"
    )
    parts: list[tuple[Integers, Estimate]] = [(lost, unsampled(nowhere[:, 0], calls[lost], nowhere, reason))]
    if not cases.size:
        return parts
    is_refuted, tests = refuted(rare, branches, effort.generator(16))
    proven, calls = (
        (entered_once(rare, branches.system, branches.radius(effort)) & ~is_refuted)[cases],
        calls + tests,
    )
    rare, bundles = rare.take(cases), [each.take(cases) for each in bundles]
    sampled = sample_lines(rare, bundles, effort, effort.budget(int(_MOST_VARIANCE / effort.cov**2)))
    design_point = mode_details(*merged_modes(rare, bundles, sampled.shares))[0]
    estimate = sampled.estimate(calls[cases] + sampled.samples, design_point)
    estimate = with_sampling_doubts(estimate, left_out[cases], effort)
    # A line may have failed before the crossing that was found on it, and single samples would see that.
    sure, unsure = np.flatnonzero(proven), np.flatnonzero(~proven)
    if unsure.size:
        checked = with_mode_check(rare.take(unsure), estimate.take(unsure), effort, WIDE_SAMPLES)
        estimate = merged([(sure, estimate.take(sure)), (unsure, checked)])
    estimate = complement_of(estimate, sampled.undefined) if flipped else estimate
    return [*parts, (cases, with_sampling_notes(estimate, sampled.undefined, effort))]
