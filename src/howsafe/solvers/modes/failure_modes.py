"""The failure modes of many cases at once: a design point and a first-order probability for each.

For one margin that probability is Phi(-beta). For a cut set of several, it is the multinormal probability
beyond all their planes. Between two planes that face each other at a small distance w, it is w phi(beta).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.design_point.joint import Planes
from howsafe.solvers.design_point.multinormal import log_probability
from howsafe.solvers.design_point.search import dot, norm
from howsafe.solvers.modes.batched import design_points
from howsafe.solvers.problem import Problem, System, in_blocks

# Design points nearer to each other than this are one: a unit normal about either covers both.
SAME_MODE = 0.7
# A point to sample about need be no nearer to the design point than this.
SAMPLING_TOLERANCE = 0.02
# The lattice rule can miss a thin wedge, so a wedge is given at least this share of its half-space.
_THINNEST = 1e-3
# Two planes whose normals have this dot product enclose a band. Samples seldom hit a band narrower than the
# first width. The lattice rule or a short sample may miss one narrower than the second.
_FACING, UNSAMPLED_WIDTH, UNSEEN_WIDTH = -1 + 1e-8, 0.02, 0.1
# A mode with this first-order share of pf must show in the sample, however inexact that share is.
_DUE = 0.1
_ROWS_AT_ONCE = 32
TOO_THIN = (
    "a failure mode that may matter is too thin to sample; integrate over it by hand, or check its width"
)


@dataclass(frozen=True)
class Modes:
    """`points` is (modes, dimension, cases), and `logs` holds the logarithm of each mode's first-order pf.

    A case with fewer modes is padded with NaN and -inf. `unresolved` is the log of the probability that may
    lie in modes whose design point was not found. `bands` is that of thin bands, and `band_width` the least
    of their widths.
    """

    points: Floats
    logs: Floats
    unresolved: Floats
    bands: Floats
    band_width: Floats
    calls: Integers

    @classmethod
    def none(cls, problem: Problem) -> "Modes":
        size = problem.size
        nothing = np.empty((0, problem.dimension, size))
        unresolved, bands = np.full((2, size), -np.inf)
        return cls(
            nothing, np.empty((0, size)), unresolved, bands, np.full(size, np.inf), np.zeros(size, dtype=int)
        )

    @property
    def log_total(self) -> Floats:
        return np.logaddexp.reduce(self.logs, axis=0)

    @property
    def log_bounds(self) -> Floats:
        """The log probability of the half-space beyond each point, which holds all of a convex mode."""
        return np.where(self.logs > -np.inf, log_ndtr(-norm(self.points.transpose(1, 0, 2))), -np.inf)

    def unmet(self, pf: Floats, empty: Mask | None = None, width: float = UNSAMPLED_WIDTH) -> Floats:
        """The log probability of the modes that a sample which gave pf has probably missed.

        These are the bands narrower than `width`, unless they make up the first-order pf and the sample
        agrees with that. They are also the important modes in which the sample was `empty`.
        """
        with np.errstate(all="ignore"):
            met = (self.bands > self.log_total - 0.1) & (np.abs(np.log(pf) - self.log_total) < 0.2)
            missed = (self.logs > np.log(_DUE * pf)) & (False if empty is None else empty)
        bands = np.where(met | (self.band_width >= width), -np.inf, self.bands)
        return np.fmax(bands, np.max(self.logs, axis=0, where=missed, initial=-np.inf))

    def near(self, points: Floats, distance: float = SAME_MODE) -> Mask:
        """Which modes lie within the distance of a point, one for each case."""
        return norm((self.points - points).transpose(1, 0, 2)) < distance

    def with_mode(self, points: Floats, found: Mask, logs: Floats | None = None) -> "Modes":
        """With one more in the cases where it is `found` and new. By default it is a half-space."""
        new = found & ~self.near(points).any(axis=0)
        if not new.any():
            return self
        logs = log_ndtr(-norm(points)) if logs is None else logs
        more = replace(
            self,
            points=np.concatenate([self.points, np.where(new, points, np.nan)[None]]),
            logs=np.vstack([self.logs, np.where(new, logs, -np.inf)]),
        )
        return more.only(more.logs > -np.inf)

    def only(self, kept: Mask) -> "Modes":
        """The kept modes of each case, the weightiest first."""
        logs = np.where(kept, self.logs, -np.inf)
        order = np.argsort(-logs, axis=0, kind="stable")[: kept.sum(axis=0).max(initial=0)]
        points = np.take_along_axis(np.where(kept[:, None], self.points, np.nan), order[:, None], axis=0)
        return replace(self, points=points, logs=np.take_along_axis(logs, order, axis=0))

    def take(self, cases: Integers) -> "Modes":
        taken = Modes(*(each[..., cases] for each in vars(self).values()))
        return taken.only(taken.logs > -np.inf)


def branch_modes(
    problem: Problem, system: System | None, tolerance: float = SAMPLING_TOLERANCE, steps: int = 40
) -> Modes:
    """The design point of each cut set."""
    searched = []
    for count, planes in design_points(system, steps, tolerance) if system else ():
        bound = log_ndtr(-planes.least_distance)
        width, across = band_of(planes)[:2]
        logs = np.fmax(log_probability(planes, 16), bound + np.log(_THINNEST))
        logs = np.where(width < UNSEEN_WIDTH, across, logs)
        width = np.where(planes.converged & (width < UNSEEN_WIDTH), width, np.inf)
        lost, bands = np.where(planes.converged, -np.inf, bound), np.where(width < np.inf, across, -np.inf)
        found = (planes.point, logs, planes.converged, lost, bands, width, planes.calls)
        searched.append([np.moveaxis(x.reshape(*x.shape[:-1], problem.size, count), -1, 0) for x in found])
    if not searched:
        return Modes.none(problem)
    points, logs, converged, lost, bands, width, calls = map(np.concatenate, zip(*searched, strict=True))
    lost, bands = (np.logaddexp.reduce(each, axis=0) for each in (lost, bands))
    ranked = Modes(points, logs, lost, bands, width.min(axis=0), calls.sum(axis=0)).only(converged)
    return ranked.only(_distinct(ranked))


def _distinct(modes: Modes) -> Mask:
    """Of two modes at one point, the earlier."""
    points, kept = np.ascontiguousarray(modes.points.transpose(2, 0, 1)), (modes.logs > -np.inf).T
    squares = np.einsum("cmd,cmd->cm", points, points)
    for rows in in_blocks(len(modes.logs), _ROWS_AT_ONCE):
        end = rows.max(initial=0)
        distances = squares[:, rows, None] + squares[:, None, :end] - 2 * points[:, rows] @ points[:, :end].mT
        for row, near in zip(rows, (distances < SAME_MODE**2).swapaxes(0, 1), strict=True):
            kept[:, row] &= ~(near[:, :row] & kept[:, :row]).any(axis=1)
    return kept.T


def band_of(planes: Planes) -> tuple[Floats, Floats, Floats, Floats]:
    """The width of the narrowest band between two facing planes, or infinity. Also its log probability, and
    its normal and its middle point as (dimension, cases).
    """
    facing = np.einsum("mdc,ndc->mnc", planes.normals, planes.normals) < _FACING
    room = -(planes.distances[:, None] + planes.distances)
    room = np.where(facing & (room > 0), room, np.inf).min(axis=1)
    side, cases = room.argmin(axis=0), np.arange(room.shape[1])
    width, normal = room[side, cases], planes.normals[side, :, cases].T
    across = np.log(np.fmin(width, 1) / np.sqrt(2 * np.pi)) - planes.least_distance**2 / 2
    to_middle = planes.distances[side, cases] + np.fmin(width, 1) / 2 - dot(normal, planes.point)
    return width, across, normal, planes.point + to_middle * normal
