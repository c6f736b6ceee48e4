"""The full search for the failure modes of one case, in ways that do not all follow the slope of g.

1. Samples of a normal with the standard deviation s meet a mode at the distance b with the probability
   Phi(-b / s). That holds in any dimension, and however flat g is towards the mode.
2. From each failed sample that no known design point explains, a gradient search looks for another.
3. From those that remain, random walks within the failure domain find the modes without a design point.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from howsafe.arrays import Floats
from howsafe.solvers.design_point.search import norm
from howsafe.solvers.modes.failure_modes import SAME_MODE
from howsafe.solvers.modes.following import follow
from howsafe.solvers.modes.shares import modes_among, reach
from howsafe.solvers.modes.wide_samples import EXPLAINED
from howsafe.solvers.problem import Problem
from howsafe.solvers.sampling.subset import walk

# With so many samples at each of three widths, about 400 fall in a half-space at the distance beta.
_POINTS_A_SCALE = 1800
# The widths where nothing is known of beta.
_BLIND_SCALES = (0.6, 1.5, 2, 3, 4, 6, 10, 16)
_MOST_SEARCHES = 600
# As shares of the way to a known design point's plane. A failure beyond the first starts no search, and a
# walk beyond the second has arrived in that mode.
_NO_SEARCH, _ARRIVED = 0.95, 0.9
# From here on, a few thousand samples cannot tell the mean of each variable from noise.
MANY_VARIABLES = 60
# Random walks from the failures that no design point accounts for.
_CHAINS = 80


@dataclass(frozen=True)
class Exploration:
    """Points are columns. `landmarks` mark regions that have no design point, and `chain_samples` are from
    the walks.

    `complete` is false if new design points were still being found when the searches ran out.
    """

    design_points: Floats
    landmarks: Floats
    chain_samples: Floats
    complete: bool


def _furthest_reach(design_points: Floats, u: Floats) -> Floats:
    return reach(design_points, u).max(axis=0, initial=-np.inf)


def explore(
    problem: Problem,
    known: Floats,
    seen: Floats,
    index: float | None,
    median_safe: bool,
    random: np.random.Generator,
) -> Exploration:
    """`known` are design points and `seen` failed samples so far; `index` is the best guess of beta."""
    failed = _wide_failures(problem, index, random)
    complete = True
    if median_safe:
        seen = seen[:, random.permutation(seen.shape[1])[:200]]
        candidates, searches = np.hstack([failed, seen]), _MOST_SEARCHES
        while True:
            before = known.shape[1]
            known, searches = _more_design_points(problem, known, candidates, searches, random)
            # One sample shows a few modes surely. Of many it misses some, so look again until none is new.
            if searches <= 0 or known.shape[1] < 6 or known.shape[1] == before:
                break
            candidates = _wide_failures(problem, float(norm(known).min()), random, (0.3, 0.36, 0.42, 0.5))
        complete = searches > 0
    marks = known
    if index and problem.dimension > MANY_VARIABLES and (nearest := min(norm(known), default=0)) > index:
        # Slight curvatures of many variables add up, and put most failures far short of the design point.
        marks = np.hstack([known, known * (index / nearest)])
    if median_safe:  # a corner has no design point, but the samples that were seen there mark it as well
        marks = modes_among(marks, seen, np.full(seen.shape[1], 1 / max(seen.shape[1], 1)))
    strays = failed[:, _furthest_reach(marks, failed) < EXPLAINED]
    return Exploration(
        known, marks[:, known.shape[1] :], _settled_chains(problem, marks, strays, random), complete
    )


def _wide_failures(
    problem: Problem,
    index: float | None,
    random: np.random.Generator,
    shares: tuple[float, ...] = (0.4, 0.6, 1),
) -> Floats:
    """Failed points, those of the narrowest sample first."""
    scales = _BLIND_SCALES if index is None else np.maximum(max(index, 2.6) * np.array(shares), 1.3)
    spread = np.repeat(scales, _POINTS_A_SCALE * (1 if index else 2))
    u = random.standard_normal((problem.dimension, len(spread))) * spread
    return u[:, problem.values(u[:, None, :])[0] <= 0]


def _more_design_points(
    problem: Problem, known: Floats, failed: Floats, searches: int, random: np.random.Generator
) -> tuple[Floats, int]:
    """The design points with those that the failed points lead to, and how many searches are left."""
    untried = np.ones(failed.shape[1], dtype=bool)
    batch, idle = 8, 0
    while idle < 2:
        furthest = _furthest_reach(known, failed)
        open_points = np.flatnonzero(untried & (furthest < _NO_SEARCH))
        if not open_points.size:
            break
        if searches <= 0:
            break
        # The strangest points, the nearest ones, and some by chance.
        strange = open_points[np.argsort(furthest[open_points], kind="stable")]
        near = open_points[np.argsort(norm(failed[:, open_points]))]
        picks = np.unique(
            [*strange[: batch // 2], *near[: batch // 4], *random.permutation(open_points)[: batch // 4]]
        )
        untried[picks], searches = False, searches - len(picks)
        found = follow(problem.take(np.zeros(len(picks), dtype=int)), failed[:, picks])
        before = known.shape[1]
        for point in found.point[:, found.converged].T:
            if not (norm(known - point[:, None]) < SAME_MODE).any():
                known = np.column_stack([known, point])
        new = known.shape[1] - before
        # Searches that all fail, as on a kink or in noise, are not worth a second round.
        idle = 0 if new else idle + (1 if found.converged.any() else 2)
        batch = min(2 * batch, 128) if new > len(picks) // 2 else batch
    return known, searches


def _settled_chains(problem: Problem, known: Floats, strays: Floats, random: np.random.Generator) -> Floats:
    """Where random walks within the failure domain settle, if not in a known mode."""
    if not strays.shape[1]:
        return strays
    # Half from the narrowest samples, whose modes weigh most, and half from anywhere.
    rest = _CHAINS // 2 + random.permutation(max(strays.shape[1] - _CHAINS // 2, 0))[: _CHAINS // 2]
    u = np.hstack([strays[:, : _CHAINS // 2], strays[:, rest]])
    if problem.system():  # a search on a branch is sure, and spares the walk from far out on a known mode
        found = follow(problem.take(np.zeros(u.shape[1], dtype=int)), u)
        back = np.array([(norm(known - each[:, None]) < SAME_MODE).any() for each in found.point.T])
        u = u[:, ~(back & found.converged & (found.jump == -np.inf))]
        if not u.shape[1]:
            return u
    stride = np.full(u.shape[1], 0.3)
    steps = 30 if problem.dimension <= 4 else 80 if problem.dimension <= 12 else 200
    trail = []
    for step in range(1, steps + 1):
        u, _, moved = walk(problem, u, np.zeros(len(stride)), 0.0, stride, random)
        stride = np.clip(stride * np.where(moved, 1.25, 0.85), 1e-3, 0.8)
        away = _furthest_reach(known, u) < _ARRIVED
        u, stride = u[:, away], stride[away]
        if not u.shape[1]:
            return u
        if step > steps // 2 and step % (steps // 10) == 0:
            trail.append(u)
    return np.hstack(trail)


def weighty(design_points: Floats, pf: float) -> Floats:
    """The design points whose planes hold a thousandth of pf or of the nearest one's, nearest first."""
    logs = log_ndtr(-norm(design_points))
    least = min(np.log(pf) if pf > 0 else np.inf, logs.max(initial=-np.inf)) - np.log(1000)
    order = np.argsort(-logs, kind="stable")
    return design_points[:, order[logs[order] > least]]
