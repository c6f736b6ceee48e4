"""The default method on one case: explore, adapt, sample, and check against an independent estimate."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import log_ndtr, ndtri

from howsafe.arrays import Floats, Mask
from howsafe.solvers.auto.adaptation import Adapted, Adapter
from howsafe.solvers.design_point.search import Search, dot, norm, search
from howsafe.solvers.estimate import Effort, Estimate
from howsafe.solvers.modes.exploration import Exploration, explore, weighty
from howsafe.solvers.modes.failure_modes import TOO_THIN, Modes, branch_modes
from howsafe.solvers.modes.multimodal import matters
from howsafe.solvers.modes.shares import (
    LEAST_SHARE,
    MOST_LISTED,
    mixture_proposal,
    mode_details,
    modes_among,
    shares_among,
)
from howsafe.solvers.problem import LARGEST_INDEX, Complement, Problem, View, Watched
from howsafe.solvers.proof import CERTAIN, proven
from howsafe.solvers.sampling import subset
from howsafe.solvers.sampling.adaptive.low_rank_mixture import LowRankMixture
from howsafe.solvers.sampling.mixture_sampling import MOST_TAIL_INDEX, MixtureEstimate, sample, usual_budget
from howsafe.solvers.sampling.monte_carlo import monte_carlo
from howsafe.solvers.sampling.stopping import complement_of, with_sampling_notes, with_undefined
from howsafe.status import Status, note

# Plain sampling is the cheapest from here on, and can miss no mode.
COMMON = 0.05
_FIRST_SAMPLES = 1000
# The short subset simulation that serves as a check: its samples a level, and where it gives up.
_LEVEL_SAMPLES, _LEAST_PF = 500, 1e-18
# Its error in the logarithm of pf, for each level.
_LEVEL_ERROR = 0.25
# In standard errors: how far that simulation, the fit's own estimate, or a longer simulation may exceed pf.
_SCAN_EXCESS, _FIT_EXCESS, _CONFLICT = 2.5, 4, 3
# A longer simulation that only checks a sound estimate may be this rough, and gets a quarter of the budget.
_CHECK_COV, _CHECK_VARIANCE = 0.07, subset.USUAL_VARIANCE / 4
# How much longer the fit of the mixture is at each attempt.
_FIT_SCALES = (1, 6, 24)
# A search that ends further than this from where it began has left a corner for another mode.
_POLISHING = 0.2
# A walk stays within about this of the nearest point of its region, along any one score.
_WALK_SPREAD = 1.0
# So small a share of pf is a stray sample of another mode, and no visit.
_STRAY = 1e-4


@dataclass(frozen=True)
class Solved:
    """With the estimate, what a neighbouring case can reuse. `flipped` means the safe side was sampled.

    `modes` has a point in each column, and `corners` marks those that the slope of g does not lead to.
    The case is `regular` if every region that fails has a design point.
    """

    estimate: Estimate
    mixture: LowRankMixture | None = None
    modes: Floats | None = None
    corners: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))
    regular: bool = True
    flipped: bool = False


def solve_case(problem: Problem, effort: Effort) -> Solved:
    watched = Watched(problem)
    solved = _solved(watched, effort)
    estimate = solved.estimate
    undefined: Floats = np.zeros(1)
    if watched.counts["undefined"]:
        region = _solved(
            _WhereUndefined(watched), Effort(max(effort.cov, 0.05), effort.max_calls, effort.seed)
        )
        undefined = 1 - region.estimate.pf if region.flipped else region.estimate.pf
    estimate = complement_of(estimate, undefined) if solved.flipped else estimate
    if solved.flipped and estimate.details.get("strategy") == "proof":
        estimate = replace(estimate, notes=note(True, Status.OK, CERTAIN))
    if solved.flipped and estimate.status[0] > Status.OK and estimate.pf[0] > 0.99:
        text = "failure is all but certain; how far pf is from 1, and so beta, is not known well"
        estimate = replace(estimate, notes=note(True, Status.OK, text))
    estimate = with_undefined(estimate, undefined, effort)
    return replace(solved, estimate=replace(estimate, calls=np.array([watched.counts["calls"]])))


def _solved(problem: Problem, effort: Effort) -> Solved:
    """The estimate counts undefined points as safe, or as failed where it is flipped."""
    random = effort.generator(3)
    u = random.standard_normal((problem.dimension, _FIRST_SAMPLES))
    g = problem.values(u[:, None, :])[0]
    if np.mean(g <= 0) > 1 - COMMON:
        return replace(_rare(Complement(problem), u, np.finfo(float).tiny - g, effort, random), flipped=True)
    if np.mean(g <= 0) < COMMON:
        return _rare(problem, u, g, effort, random)

    estimate = monte_carlo(_UndefinedAsSafe(problem), effort, threads=1)
    first, failed = search(problem), u[:, g <= 0]
    points = first.point[:, first.converged]
    if first.start_value[0] > 0:
        known = _known_modes(problem, first)
        points = known.points[known.logs[:, 0] > np.log(LEAST_SHARE), :, 0].T
        points = modes_among(points, failed, np.ones(failed.shape[1]) / failed.shape[1])
    points, corners = _polished(problem, points)
    details = {"pf_form": first.pf, "strategy": np.array(["Monte Carlo"])}
    estimate = _described(estimate, points, shares_among(points, failed)[None], details)
    return Solved(estimate, LowRankMixture.standard(problem.dimension), points, corners)


def _known_modes(problem: Problem, first: Search) -> Modes:
    """Those of the branches of g, and FORM's."""
    modes = branch_modes(problem, problem.system(), 1e-3)
    return modes.with_mode(first.point, first.converged & (first.beta > 0))


class _WhereUndefined(View):
    def values(self, u: Floats) -> Floats:
        return np.where(np.isnan(self.inner.values(u)), -1.0, 1.0)

    @property
    def step(self) -> float:
        return 0.0

    def gradients(self, u: Floats) -> tuple[Floats, Floats]:
        g = self.values(u)
        return g, np.zeros((self.dimension, *g.shape))

    def enclosure(self, radius: float) -> tuple[Floats, Floats]:
        return np.full(self.size, -1.0), np.ones(self.size)

    def system(self, safe: bool = False) -> None:
        return None


class _UndefinedAsSafe(View):
    def values(self, u: Floats) -> Floats:
        return np.nan_to_num(self.inner.values(u), nan=1.0)


def _described(
    estimate: Estimate, points: Floats, shares: Floats, details: dict[str, np.ndarray]
) -> Estimate:
    design_point, of_modes = mode_details(points.T[:, :, None], shares)
    return replace(estimate, design_point=design_point, details={**estimate.details, **details, **of_modes})


def _rare(problem: Problem, u: Floats, g: Floats, effort: Effort, random: np.random.Generator) -> Solved:
    first = search(problem, steps=30 if problem.step else 60)
    median_safe = not first.start_value[0] <= 0
    modes = _known_modes(problem, first) if median_safe else Modes.none(problem)
    known = modes.points[:, :, 0].T
    if not (g <= 0).any() and not (norm(known) < LARGEST_INDEX - 1).any():
        cases, sure = proven(problem, LARGEST_INDEX)
        if cases.size:
            return Solved(sure)

    scan = subset.continued(problem, u, g, _LEVEL_SAMPLES, random, _LEAST_PF)
    # Where the nearest point is a thin tip, the weight lies further out, and so may other modes.
    index = -ndtri(scan.pf) if scan.reached else min(norm(known), default=None)
    found = explore(problem, known, scan.failed, index and max(index, 1), median_safe, random)
    guesses = [pf for pf in (scan.pf * scan.reached, np.exp(modes.log_total[0])) if pf > 0]
    found = replace(found, design_points=weighty(found.design_points, min(guesses, default=0)))
    if not (found.design_points.size or found.chain_samples.size or scan.reached):
        return Solved(_unseen(problem, effort))

    nearest = min(norm(np.hstack([found.design_points, found.chain_samples])), default=np.inf)
    adapter = Adapter(problem, found, scan.failed, min(index or np.inf, nearest), random)
    polished, corners = _polished(problem, found.design_points)
    sampled, fit, points = _sampled(problem, adapter, polished if median_safe else None, effort)
    estimate, shares, by_mixture = _checked(problem, effort, sampled, fit, found, scan, points)
    strategy = np.array(["importance sampling" if by_mixture else "subset simulation"])
    shown = points if median_safe else first.point[:, first.converged]
    estimate = with_sampling_notes(estimate, np.zeros(1), effort)
    visits = zip(points.T, shares[0], strict=False)
    empty = [modes.near(point[:, None]) for point, share in visits if not share > _STRAY]
    thin = matters(modes.unmet(estimate.pf, np.any(empty, axis=0)), estimate.pf, effort)
    estimate = replace(estimate, notes=estimate.notes + note(thin, Status.DOUBTFUL, TOO_THIN))
    estimate = _described(estimate, shown, shares, {"pf_form": first.pf, "strategy": strategy})
    # Of a region where walks settled, no more is known than that one of its scores is as great as theirs.
    walked = log_ndtr(-np.abs(found.chain_samples).max(axis=0).min(initial=np.inf) + _WALK_SPREAD)
    regular = median_safe and points.shape[1] == len(corners)
    regular &= not matters(np.fmax(modes.unresolved, walked), estimate.pf, effort)[0]
    corners = np.append(corners, np.ones(points.shape[1], dtype=bool))[: points.shape[1]]
    return Solved(estimate, fit.mixture if by_mixture else None, points, corners, regular)


def _sampled(
    problem: Problem, adapter: Adapter, design_points: Floats | None, effort: Effort
) -> tuple[MixtureEstimate, Adapted, Floats]:
    """The estimate, the fit that it is from, and a point for each mode.

    Weights that are worse than the fit promised show a region that it missed: it is then fitted on more.
    """
    budget = usual_budget(effort)
    points: Floats = np.empty((problem.dimension, 0))
    for attempt, scale in enumerate(_FIT_SCALES):
        fit = adapter.refined(effort.cov, scale)
        if design_points is not None:
            points = modes_among(design_points, fit.failed, fit.weights)
        promised = fit.variance / effort.cov**2
        hopeless, last = promised > 2 * budget, scale == _FIT_SCALES[-1]
        # A hopeless fit gets a glance, the last one the whole budget, and any other four times its promise.
        allowed = budget // 20 + 1 if hopeless else budget if last else min(budget, 4 * promised + 4000)
        allowed = max(int(allowed), min(effort.min_samples, budget))
        stream = replace(effort, seed=effort.seed + attempt)
        sampled = sample(problem, mixture_proposal(fit.mixture, points), stream, allowed)
        if sampled.sound(effort)[0] or allowed == budget or (hopeless and attempt):
            break
    return sampled, fit, points


def _polished(problem: Problem, points: Floats) -> tuple[Floats, Mask]:
    """The searches of the points that are reported, taken to the end; and which points are corners."""
    if not points.shape[1]:
        return points, np.zeros(0, dtype=bool)
    listed = points[:, :MOST_LISTED]
    found = search(problem.take(np.zeros(listed.shape[1], dtype=int)), listed, steps=20)
    stayed = norm(found.point - listed) < _POLISHING
    on_slope = stayed & (dot(found.normal, listed) > 0.99 * norm(listed))
    polished = np.hstack([np.where(found.converged & stayed, found.point, listed), points[:, MOST_LISTED:]])
    return polished, np.append(~on_slope, np.zeros(points.shape[1] - listed.shape[1], dtype=bool))


def _unseen(problem: Problem, effort: Effort) -> Estimate:
    for radius in (9, 7.5):  # beyond these lie 1e-19 and 1e-13
        cases, estimate = proven(problem, radius)
        if cases.size:
            return estimate
    # Only the plain samples give a limit that assumes nothing of g.
    plain = replace(effort, max_calls=effort.budget(10_000 if problem.step > 1e-4 else 2_000_000))
    return monte_carlo(_UndefinedAsSafe(problem), plain, threads=1)


def _checked(
    problem: Problem,
    effort: Effort,
    sampled: MixtureEstimate,
    fit: Adapted,
    found: Exploration,
    scan: subset.Run,
    points: Floats,
) -> tuple[Estimate, Floats, bool]:
    """The estimate, the modes' shares in it, and whether it is the mixture's.

    Both methods err low when they miss failures, and seldom high. So a subset estimate far below the
    mixture's tells nothing, while one far above it does.
    """
    estimate = sampled.estimate(sampled.samples, np.full((1, problem.dimension), np.nan))
    pf, sound = sampled.pf[0], bool(sampled.sound(effort)[0])
    scan_error = _LEVEL_ERROR * np.sqrt(scan.levels)
    scan_agrees = not scan.reached or scan.pf < pf * np.exp(_SCAN_EXCESS * scan_error)
    fit_agrees = fit.pf < pf * np.exp(_FIT_EXCESS * np.hypot(min(fit.cov, 1), effort.cov))
    estimate = replace(
        estimate, details={**estimate.details, "pf_check": np.array([scan.pf if scan.reached else fit.pf])}
    )
    if sound and scan_agrees and fit_agrees and found.complete:
        return estimate, sampled.shares, True

    second_effort = replace(effort, cov=max(effort.cov, _CHECK_COV)) if sound else effort
    second, failed = subset.repeated(
        problem, second_effort, _CHECK_VARIANCE if sound else subset.USUAL_VARIANCE
    )
    with np.errstate(all="ignore"):
        excess = np.log(second.pf[0] / pf) / np.hypot(second.cov[0], min(sampled.cov[0], 1))
    if (sound and not excess > _CONFLICT) or not second.pf[0] > 0:
        heavy = note(pf > 0 and sampled.tail_index[0] > MOST_TAIL_INDEX, Status.DOUBTFUL, _HEAVY_TAIL)
        return (
            replace(estimate, notes=heavy, details={**estimate.details, "pf_check": second.pf}),
            sampled.shares,
            True,
        )
    if sound:
        second, failed = subset.repeated(problem, effort)
    # Each of the two has seen failures that the other has not, or the mixture alone has.
    missed = excess < -_CONFLICT or _overlooked(fit, failed, points, second.pf[0])
    text = f"importance sampling gives {pf:.3g}, subset simulation {second.pf[0]:.3g}; each may miss failures"
    second = replace(second, notes=note(missed, Status.DOUBTFUL, text), details={"pf_check": sampled.pf})
    return second, shares_among(points, failed)[None], False


_HEAVY_TAIL = f"a few samples carry the estimate (tail index is above {MOST_TAIL_INDEX}); raise max_calls"


def _overlooked(fit: Adapted, failed: Floats, points: Floats, pf: float) -> bool:
    """Whether the mixture puts a tenth of pf on modes that hold none of the subset samples."""
    empty = shares_among(points, failed) == 0
    return bool(fit.pf * shares_among(points, fit.failed, fit.weights)[empty].sum() > 0.1 * pf)
