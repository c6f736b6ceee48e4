"""Importance sampling about all modes of each case, and its use as a check on another method.

Each mode gets a unit normal, with a share of the samples that is proportional to its first-order pf to the
power `SHARE_POWER`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.estimate import Effort, Estimate
from howsafe.solvers.modes.failure_modes import TOO_THIN, Modes
from howsafe.solvers.modes.find import Depth, find_modes
from howsafe.solvers.problem import Problem, in_blocks
from howsafe.solvers.sampling.mixture_sampling import MixtureEstimate, sample
from howsafe.solvers.sampling.proposals import AboutPoints
from howsafe.solvers.sampling.stopping import LEFT_OUT
from howsafe.status import Status, note

# A mode is sampled if it has this share of the first-order pf. The share is low because FORM may be far off.
_LEAST_SAMPLED = 1e-4
# A power below 1 gives a minor mode more than its share of the samples, for the same reason.
SHARE_POWER = 0.7
# The most numbers in the design points of a batch of cases.
_NUMBERS_AT_ONCE = 2**22
# Two estimates conflict from so many standard errors on, if the difference matters in practice too.
_CONFLICT, _LEAST_RATIO = 3.0, 1.12
_CHECK_COV, _CHECK_SAMPLES = 0.04, 40_000

Sampler = Callable[[Problem, AboutPoints, Effort, int], MixtureEstimate]


def batches(problem: Problem) -> list[Integers]:
    """The cases in parts whose modes fit in memory."""
    system = problem.system()
    margins = sum(len(each.margins) for each in system.cut_sets) if system else 1
    step = max(1, _NUMBERS_AT_ONCE // (problem.dimension * max(margins, 8)))
    return in_blocks(problem.size, step)


def weighty(modes: Modes, log_total: Floats | None = None) -> Mask:
    return modes.log_bounds > (modes.log_total if log_total is None else log_total) + np.log(_LEAST_SAMPLED)


def matters(logs: Floats, pf: Floats, effort: Effort) -> Mask:
    """Whether a probability, given as its logarithm, is too much to leave out of pf."""
    with np.errstate(divide="ignore"):
        return logs > np.log(np.maximum(LEFT_OUT * effort.cov * pf, np.finfo(float).tiny))


def sample_modes(
    problem: Problem,
    modes: Modes,
    effort: Effort,
    budget: int,
    widened_share: float = 0.0,
    sample: Sampler = sample,
) -> tuple[MixtureEstimate, Modes]:
    """Every case needs a mode. Also gives the modes that were sampled; the others count as unresolved."""
    kept = weighty(modes)
    left_out = np.logaddexp.reduce(
        np.vstack([np.where(kept, -np.inf, modes.log_bounds), modes.unresolved]), axis=0
    )
    modes = replace(modes.only(kept), unresolved=left_out)
    proposal = AboutPoints(modes.points, softmax(SHARE_POWER * modes.logs, axis=0), widened_share)
    return sample(problem, proposal, effort, budget), modes


def with_mode_check(
    problem: Problem, estimate: Estimate, effort: Effort, samples: int, also: Floats | None = None
) -> Estimate:
    """Doubtful where a sample about every mode finds clearly more. A method that misses a mode errs low.

    `also` is one more design point for each case, as (dimension, cases).
    """
    missed, calls = np.zeros(problem.size, dtype=bool), estimate.calls.copy()
    thin = missed.copy()
    check = Effort(_CHECK_COV, seed=effort.seed).reseeded(5)
    for cases in batches(problem):
        cases = cases[estimate.pf[cases] < 0.5]
        if not cases.size:
            continue
        modes = find_modes(
            problem.take(cases), Depth.WIDE_SAMPLES, check.generator(1, cases[0]), samples=samples
        )
        if also is not None:
            modes = modes.with_mode(also[:, cases], np.ones(cases.size, dtype=bool))
        calls[cases] += modes.calls
        if (found := np.flatnonzero(modes.log_total > -np.inf)).size:
            cases = cases[found]
            sampled = sample_modes(problem.take(cases), modes.take(found), check, _CHECK_SAMPLES)[0]
            error = np.hypot(sampled.cov, np.nan_to_num(estimate.cov[cases]))
            missed[cases] = sampled.pf > estimate.pf[cases] * np.maximum(
                np.exp(_CONFLICT * error), _LEAST_RATIO
            )
            calls[cases] += sampled.samples
            thin[cases] = matters(modes.take(found).unmet(estimate.pf[cases]), estimate.pf[cases], effort)
    text = 'it missed a failure mode, for a sample about every mode finds more; use method = "auto"'
    doubts = note(missed, Status.DOUBTFUL, text) + note(thin, Status.DOUBTFUL, TOO_THIN)
    return replace(estimate, calls=calls, notes=estimate.notes + doubts)
