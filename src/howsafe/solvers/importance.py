"""Importance sampling about the design point of each failure mode (Au, Papadimitriou and Beck 1999).

    pf = E_q[ 1(g(u) <= 0) phi(u) / q(u) ]

q is a mixture with a unit normal on each design point. It is not adapted, so the result is `doubtful` where a
failure may lie away from those points, or where a few weights dominate.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.solvers.design_point.form import design_points
from howsafe.solvers.estimate import Effort, Estimate, merged, unsampled
from howsafe.solvers.modes.failure_modes import TOO_THIN
from howsafe.solvers.modes.find import Depth, find_modes
from howsafe.solvers.modes.multimodal import Sampler, batches, matters, sample_modes
from howsafe.solvers.modes.shares import mode_details
from howsafe.solvers.problem import Complement, Problem, g_at_median
from howsafe.solvers.sampling.mixture_sampling import sample, usual_budget
from howsafe.solvers.sampling.stopping import complement_of, with_sampling_notes
from howsafe.solvers.weights import MOST_TAIL_INDEX
from howsafe.status import Notes, Status, note, renumbered, selected

USE_AUTO = 'use method = "auto"'


def importance_sampling(problem: Problem, effort: Effort, sample: Sampler = sample) -> Estimate:
    return by_rare_side(problem, effort, partial(_rare_side, sample=sample))


def by_rare_side(
    problem: Problem,
    effort: Effort,
    solve: Callable[[Problem, bool, Effort], list[tuple[Integers, Estimate]]],
) -> Estimate:
    """Where the median fails, the safe side is the rare one, and that is sampled instead."""
    median_fails = g_at_median(problem) <= 0
    parts = []
    for batch in batches(problem):
        for flipped in (False, True):
            if (cases := batch[median_fails[batch] == flipped]).size:
                own = effort.reseeded(7, int(cases[0])) if cases[0] else effort
                parts += [(cases[these], each) for these, each in solve(problem.take(cases), flipped, own)]
    return merged(parts)


def _rare_side(
    problem: Problem, flipped: bool, effort: Effort, sample: Sampler
) -> list[tuple[Integers, Estimate]]:
    rare = Complement(problem) if flipped else problem
    modes = find_modes(rare, Depth.BRANCHES, tolerance=0)
    reasons: Notes = ()
    if (smooth := np.flatnonzero(modes.log_total == -np.inf)).size:
        found, reasons = design_points(problem.take(smooth))
        points = np.full((problem.dimension, problem.size), np.nan)
        points[:, smooth], reasons = found.point, renumbered(reasons, smooth)
        modes.calls[smooth] += found.calls
        modes = modes.with_mode(points, ~np.isnan(points[0]))
    cases, lost = (np.flatnonzero((modes.log_total > -np.inf) == truth) for truth in (True, False))
    nowhere = np.full((lost.size, problem.dimension), np.nan)
    parts: list[tuple[Integers, Estimate]] = [
        (lost, unsampled(nowhere[:, 0], modes.calls[lost], nowhere, selected(reasons, lost)))
    ]
    if not cases.size:
        return parts
    rare = rare.take(cases)
    modes = find_modes(rare, Depth.WIDE_SAMPLES, effort.generator(1, 0), known=modes.take(cases))
    sampled, modes = sample_modes(rare, modes, effort, usual_budget(effort), sample=sample)
    estimate = sampled.estimate(modes.calls + sampled.samples, mode_details(modes.points, sampled.shares)[0])
    thin = note(
        matters(modes.unmet(sampled.pf, sampled.shares.T == 0), sampled.pf, effort), Status.DOUBTFUL, TOO_THIN
    )
    estimate = with_sampling_doubts(replace(estimate, notes=thin), modes.unresolved, effort)
    estimate = complement_of(estimate, sampled.undefined) if flipped else estimate
    return [*parts, (cases, with_sampling_notes(estimate, sampled.undefined, effort))]


def with_sampling_doubts(estimate: Estimate, log_left_out: Floats, effort: Effort) -> Estimate:
    tail_index = estimate.details.tail_index
    assert tail_index is not None
    doubts = note(
        matters(log_left_out, estimate.pf, effort),
        Status.DOUBTFUL,
        f"there are failures away from the design points, which this sample misses; {USE_AUTO}",
    ) + note(
        (tail_index > MOST_TAIL_INDEX) & (estimate.pf > 0),
        Status.DOUBTFUL,
        f"a few samples carry the estimate (tail index is above {MOST_TAIL_INDEX}); {USE_AUTO}",
    )
    return replace(estimate, notes=doubts + estimate.notes)
