"""Calls that test a surrogate where it has not asked for any: far out, on each branch, and in each case."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from howsafe.arrays import Floats, Mask
from howsafe.solvers.estimate import Effort
from howsafe.solvers.modes.find import Depth, find_modes
from howsafe.solvers.problem import Complement, Watched
from howsafe.solvers.surrogate.active_learning import Case

AUDIT_DEPTH = 3.5  # how far beyond β the audit predictions, in standard deviations
# The search for the design point of a branch is short, as each step may cost calls of the solver.
_BRANCH_TOLERANCE, _BRANCH_STEPS = 0.2, 6
# Its failures are audited at these depths beyond its plane, where most of them lie.
_DEPTHS = np.array([0.02, 0.1, 0.2, 0.4])
# No smooth g falls this many times as much across its surface as just before it.
_JUMP = 5
# A call at a case's design point surprises if it is off by so many of the process's standard deviations.
_SURPRISING = 3
_SLOPE_STEP = 0.01
# How far along the surface a case is tested, in standard deviations. Most failures lie within this.
_SIDESTEP = 1.5


def first_points(dimension: int, axes: int, random: np.random.Generator) -> Floats:
    """The median, then points in well separated directions, out to where rare failures lie."""
    count = 4 * ((2 * (dimension + 2 * axes) + 15) // 4) - 1
    radii = np.linspace(5.5, 2, count)[:, None] * max(1, dimension / 8) ** 0.5
    if dimension == 1:
        return np.vstack([0, radii * np.resize([[1], [-1]], (count, 1))])
    return np.vstack(
        [np.zeros(dimension), apart(random_directions(50 * count, dimension, random), count) * radii]
    )


@dataclass(frozen=True)
class Branches:
    """The design point of each branch of g, points a little beyond it, and its first-order log pf."""

    design_points: Floats
    beyond: Floats
    log_pf: Floats

    def weighty(self, least: float) -> Mask:
        return self.log_pf > np.log(least)


def on_branches(case: Case, random: np.random.Generator) -> Branches:
    watched = Watched(case.problem)
    rare = Complement(watched) if case.sign < 0 else watched
    modes = find_modes(rare, Depth.BRANCHES, tolerance=_BRANCH_TOLERANCE, steps=_BRANCH_STEPS)
    case.learner.calls += watched.counts["calls"]
    points = modes.points[:, None, :, 0]
    distances = np.maximum(np.linalg.norm(points, axis=2, keepdims=True), 1e-9)
    sideways = random.standard_normal((len(points), len(_DEPTHS), points.shape[2]))
    sideways -= points * (sideways * points).sum(axis=2, keepdims=True) / distances**2
    sideways[:, ::2] = 0
    return Branches(points[:, 0], points * (1 + _DEPTHS[:, None] / distances) + sideways, modes.logs[:, 0])


def jumps_at(case: Case, points: Floats) -> bool:
    """Whether g jumps at any of the design points. A process smooths a jump, and does not know it."""
    if not len(points):
        return False
    steps = (
        _BRANCH_TOLERANCE
        / 4
        * np.array([-3, -1, 1])[:, None, None]
        / np.linalg.norm(points, axis=1, keepdims=True)
    )
    far, near, beyond = case.call((points * (1 + steps)).reshape(-1, points.shape[1])).reshape(3, -1)
    with np.errstate(invalid="ignore"):
        return bool((np.abs(beyond - near) > _JUMP * np.abs(near - far)).any())


def audit_points(
    case: Case, branches: Branches, rare: float, least: float, random: np.random.Generator
) -> Floats:
    """Where the process holds g to be safe: far out, and on each branch whose pf is at `least` so much."""
    dimension = case.problem.dimension
    beyond = branches.beyond[branches.weighty(least)].reshape(-1, dimension)
    radius = min(-ndtri(min(rare, 0.5)), 8) + AUDIT_DEPTH
    directions = random_directions(2000, dimension, random)
    safe = directions[case.mean(radius * directions) > 0]
    count = 4 * int(np.ceil(min(6 * dimension, 96) * len(safe) / len(directions) / 4))
    far = radius * np.unique(apart(safe, count), axis=0) if count else safe
    return np.vstack([far, beyond[case.mean(beyond) > 0]])


def is_confirmed(case: Case, nearest: Floats, effort: Effort, random: np.random.Generator) -> bool:
    """Whether g about the nearest failure is as the process says, or so near that pf changes by under `cov`.

    One call there would miss a surface that has turned about that point. So a final result also gets a call
    beside it, in each direction along the surface.
    """
    count, distance = len(nearest), max(float(np.linalg.norm(nearest)), 1.0)
    around = case.mean(nearest + _SLOPE_STEP * np.vstack([0 * nearest, np.eye(count)]))
    gradient = (around[1:] - around[0]) / _SLOPE_STEP
    axes = np.linalg.qr(np.column_stack([gradient, random.standard_normal((count, count - 1))]))[0]
    points = nearest + np.vstack([0 * nearest, _SIDESTEP * axes.T[1 : count if effort.probed else 1]])
    g = case.call(points)
    missed, deviations = case.learner.misses(case.placed(points), g)
    is_close = np.abs(missed) * distance < effort.cov * np.linalg.norm(gradient)
    is_expected = np.abs(deviations) < _SURPRISING * case.learner.widening
    is_news = ~is_close | (np.arange(len(points)) == 0)
    case.learn(points[is_news], g[is_news])
    return bool(np.all(is_close | is_expected))


def apart(directions: Floats, count: int) -> Floats:
    """So many of the unit vectors, each as far as it can be from those before it."""
    chosen = [0]
    closeness = directions @ directions[0]
    while len(chosen) < count:
        chosen.append(int(closeness.argmin()))
        closeness = np.maximum(closeness, directions @ directions[chosen[-1]])
    return directions[chosen]


def random_directions(count: int, dimension: int, random: np.random.Generator) -> Floats:
    directions = random.standard_normal((count, dimension))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)
