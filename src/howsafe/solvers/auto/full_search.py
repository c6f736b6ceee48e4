"""The general route of the default method, for one case in which failure is rare.

    pf = E_q[ 1(g(u) <= 0) phi(u) / q(u) ]

1. A short subset simulation follows the slope of g, and gives a rough pf that owes nothing to the next steps.
2. Wide samples and random walks look for the modes that the branches and FORM did not show.
3. A mixture q is fitted to the failures, by the cross-entropy method (Kurtz and Song 2013).
4. Fresh samples of q give the estimate. If their weights are worse than the fit promised, q missed a region,
   and it is fitted again on more samples.
5. The estimate is compared with that of step 1. If they conflict, repeated subset simulation decides.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtri

from howsafe.arrays import Floats
from howsafe.solvers.auto.case import Case, Solved
from howsafe.solvers.auto.fitting import Fit, Fitter
from howsafe.solvers.design_point.search import norm
from howsafe.solvers.estimate import Details, Effort, Estimate, Strategy
from howsafe.solvers.modes.exploration import explore, weighty
from howsafe.solvers.modes.failure_modes import TOO_THIN
from howsafe.solvers.modes.multimodal import matters
from howsafe.solvers.modes.shares import mixture_proposal, modes_among, shares_among
from howsafe.solvers.problem import Problem
from howsafe.solvers.sampling import subset
from howsafe.solvers.sampling.mixture_sampling import MixtureEstimate, sample, usual_budget
from howsafe.solvers.sampling.stopping import with_sampling_notes
from howsafe.solvers.weights import MOST_TAIL_INDEX
from howsafe.status import Status, note

# The short subset simulation: its samples in each level, and the pf at which it gives up.
_LEVEL_SAMPLES, _LEAST_PF = 500, 1e-18
# Its standard error in the logarithm of pf, for each level.
_LEVEL_ERROR = 0.25
# In standard errors: how far that simulation, the fit's own estimate, or a longer simulation may exceed pf.
_SCAN_EXCESS, _FIT_EXCESS, _CONFLICT = 2.5, 4, 3
# A longer simulation that only checks a sound estimate may be this rough, and gets a quarter of the budget.
_CHECK_COV, _CHECK_VARIANCE = 0.07, subset.USUAL_VARIANCE / 4
# The factor on the samples of the fit, at each attempt.
_FIT_SCALES = (1, 6, 24)
# A random walk stays within about this distance of the nearest point of its region, along any one score.
_WALK_SPREAD = 1.0
# A mode with less of pf than this has only caught stray samples of another mode, and counts as empty.
_STRAY = 1e-4
_HEAVY_TAIL = f"a few samples carry the estimate (tail index above {MOST_TAIL_INDEX}); raise max_calls"


@dataclass(frozen=True)
class _Sampled:
    """The estimate by a mixture, the fit that it is from, and a point for each mode as columns."""

    result: MixtureEstimate
    fit: Fit
    points: Floats


def short_scan(case: Case) -> subset.Run:
    return subset.continued(case.problem, case.u, case.g, _LEVEL_SAMPLES, case.random, _LEAST_PF)


def scan_agrees(scan: subset.Run, pf: float) -> bool:
    return not scan.reached or scan.pf < pf * np.exp(_SCAN_EXCESS * _LEVEL_ERROR * np.sqrt(scan.levels))


def by_importance_sampling(case: Case) -> Solved | None:
    problem, effort, modes = case.problem, case.effort, case.modes
    known = modes.points[:, :, 0].T
    scan = short_scan(case)
    # Where the nearest point is a thin tip, the probability lies further out, and so may other modes.
    index = -ndtri(scan.pf) if scan.reached else min(norm(known), default=None)
    found = explore(problem, known, scan.failed, index and max(index, 1), case.is_median_safe, case.random)
    guesses = [pf for pf in (scan.pf * scan.reached, np.exp(modes.log_total[0])) if pf > 0]
    found = replace(found, design_points=weighty(found.design_points, min(guesses, default=0)))
    if not (found.design_points.size or found.chain_samples.size or scan.reached):
        return None

    nearest = min(norm(np.hstack([found.design_points, found.chain_samples])), default=np.inf)
    fitter = Fitter(problem, found, scan.failed, min(index or np.inf, nearest), case.random)
    polished, corners = case.polished(found.design_points)
    sampled = _sampled(problem, fitter, polished if case.is_median_safe else None, effort)
    estimate, shares, strategy = _checked(problem, effort, sampled, scan, found.complete)

    points = sampled.points
    estimate = with_sampling_notes(estimate, np.zeros(1), effort)
    empty = [
        modes.near(x[:, None]) for x, share in zip(points.T, shares[0], strict=False) if not share > _STRAY
    ]
    is_thin = matters(modes.unmet(estimate.pf, np.any(empty, axis=0)), estimate.pf, effort)
    estimate = replace(estimate, notes=estimate.notes + note(is_thin, Status.DOUBTFUL, TOO_THIN))
    shown = points if case.is_median_safe else case.form.point[:, case.form.converged]
    estimate = case.described(estimate, strategy, shown, shares)

    # Of a region where walks settled, we only know that one of its scores is as great as theirs.
    walked = log_ndtr(-np.abs(found.chain_samples).max(axis=0).min(initial=np.inf) + _WALK_SPREAD)
    regular = case.is_median_safe and points.shape[1] == len(corners)
    regular &= not matters(np.fmax(modes.unresolved, walked), estimate.pf, effort)[0]
    corners = np.append(corners, np.ones(points.shape[1], dtype=bool))[: points.shape[1]]
    mixture = sampled.fit.mixture if strategy is Strategy.IMPORTANCE_SAMPLING else None
    return Solved(estimate, mixture, points, corners, regular)


def _sampled(problem: Problem, fitter: Fitter, design_points: Floats | None, effort: Effort) -> _Sampled:
    budget = usual_budget(effort)
    points: Floats = np.empty((problem.dimension, 0))
    for attempt, scale in enumerate(_FIT_SCALES):
        fit = fitter.fitted(effort.cov, scale)
        if design_points is not None:
            points = modes_among(design_points, fit.failed, fit.weights)
        promised = fit.variance / effort.cov**2
        hopeless, last = promised > 2 * budget, scale == _FIT_SCALES[-1]
        # A hopeless fit gets a short sample, the last the whole budget, and others four times their promise.
        allowed = budget // 20 + 1 if hopeless else budget if last else min(budget, 4 * promised + 4000)
        allowed = max(int(allowed), min(effort.min_samples, budget))
        stream = replace(effort, seed=effort.seed + attempt)
        result = sample(problem, mixture_proposal(fit.mixture, points), stream, allowed)
        if result.sound(effort)[0] or allowed == budget or (hopeless and attempt):
            break
    return _Sampled(result, fit, points)


def _checked(
    problem: Problem, effort: Effort, sampled: _Sampled, scan: subset.Run, are_all_modes_known: bool
) -> tuple[Estimate, Floats, Strategy]:
    """The estimate that stands, the modes' shares in it, and the method that gave it.

    Both methods err low when they miss failures, and seldom high. So a subset estimate far below the
    mixture's tells nothing, while one far above it does.
    """
    result, fit = sampled.result, sampled.fit
    estimate = result.estimate(result.samples, np.full((1, problem.dimension), np.nan))
    pf, is_sound = result.pf[0], bool(result.sound(effort)[0])
    fit_agrees = fit.pf < pf * np.exp(_FIT_EXCESS * np.hypot(min(fit.cov, 1), effort.cov))
    if is_sound and scan_agrees(scan, pf) and fit_agrees and are_all_modes_known:
        estimate = estimate.with_details(pf_check=np.array([scan.pf if scan.reached else fit.pf]))
        return estimate, result.shares, Strategy.IMPORTANCE_SAMPLING

    if is_sound:
        second, failed = subset.repeated(
            problem, replace(effort, cov=max(effort.cov, _CHECK_COV)), _CHECK_VARIANCE
        )
    else:
        second, failed = subset.repeated(problem, effort)
    with np.errstate(all="ignore"):
        excess = np.log(second.pf[0] / pf) / np.hypot(second.cov[0], min(result.cov[0], 1))
    if (is_sound and not excess > _CONFLICT) or not second.pf[0] > 0:
        heavy = note(pf > 0 and result.tail_index[0] > MOST_TAIL_INDEX, Status.DOUBTFUL, _HEAVY_TAIL)
        estimate = replace(estimate, notes=heavy).with_details(pf_check=second.pf)
        return estimate, result.shares, Strategy.IMPORTANCE_SAMPLING

    if is_sound:  # the rough check is now the result, so it is repeated to the full precision
        second, failed = subset.repeated(problem, effort)
    has_missed = excess < -_CONFLICT or _overlooked(sampled, failed, second.pf[0])
    text = f"importance sampling gives {pf:.3g}, subset simulation {second.pf[0]:.3g}; each may miss failures"
    second = replace(
        second, notes=note(has_missed, Status.DOUBTFUL, text), details=Details(pf_check=result.pf)
    )
    return second, shares_among(sampled.points, failed)[None], Strategy.SUBSET


def _overlooked(sampled: _Sampled, failed: Floats, pf: float) -> bool:
    """Whether the mixture puts a tenth of pf on modes that hold none of the subset samples."""
    fit, empty = sampled.fit, shares_among(sampled.points, failed) == 0
    return bool(fit.pf * shares_among(sampled.points, fit.failed, fit.weights)[empty].sum() > 0.1 * pf)
