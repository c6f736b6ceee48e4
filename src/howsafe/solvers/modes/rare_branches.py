"""The rare branches of a random formula, and weighted points that visit them.

A rare branch may hold much of a mean, as a rare loss does. So half of the points are moved to the design
points p_k of the branches, and each point is weighted by phi(u) / (phi(u) / 2 + sum of s_k phi(u - p_k)).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.design_point.joint import joint_design_point
from howsafe.solvers.design_point.search import dot, norm
from howsafe.solvers.modes.failure_modes import UNSAMPLED_WIDTH, Modes, band_of
from howsafe.solvers.modes.find import Depth, find_modes
from howsafe.solvers.problem import Problem, System

# A branch nearer than the first distance gets enough plain samples. One beyond the second has a probability
# below 1e-32.
_NEAREST, _FARTHEST = 1.5, 12.0
# Thousands of plain samples meet a branch that is this likely, even if its design point is not found.
_SEEN, _NEGLIGIBLE = np.log(1e-3), np.log(1e-15)
_MOST_POINTS = 128
# A band is probed at so many points in each case, and at fewer in each of very many.
_PROBES, _ALL_PROBES = 16, 8192
# It may hold this share of a mean or of a variance, and go unsampled.
_LEFT_OUT = 0.01


@dataclass(frozen=True)
class _Band:
    """A branch between two close planes. `chance` is 0 in a case where samples meet it."""

    chance: Floats
    middle: Floats
    normal: Floats
    width: Floats
    piece: Problem

    def jumps(self, formula: Problem) -> Floats:
        """By how much the formula differs within it from just beside it, in the root of the mean square."""
        cases, found = np.flatnonzero(self.chance > 0), np.zeros(len(self.chance))
        count = int(np.clip(_ALL_PROBES // max(cases.size, 1), 2, _PROBES))
        z = np.random.default_rng(0).standard_normal((formula.dimension, 1, count)) * (np.arange(count) > 0)
        formula, normal = formula.take(cases), self.normal[:, cases, None]
        u = self.middle[:, cases, None] + z - dot(z, normal) * normal
        jumps = np.nan_to_num(formula.values(u) - formula.values(u + self.width[cases, None] * normal))
        inside = self.piece.take(cases).values(u) <= 0
        squares = (inside * jumps**2).sum(axis=1) / inside.sum(axis=1).clip(1)
        # A band that is too thin or too curved to be hit even so may hold anything.
        found[cases] = np.where(inside.any(axis=1), np.sqrt(squares), np.inf)
        return found


@dataclass(frozen=True)
class RareBranches:
    """`points` is (branches, dimension, cases); a case with fewer repeats its own, or has the origin.

    `unresolved` marks the cases with a rare branch that has no point.
    """

    points: Floats
    unresolved: Mask
    bands: Sequence[_Band] = ()

    def unreached(self, formula: Problem, mean: Floats, std: Floats) -> Mask:
        """Whether a branch has no point, or is a band too thin to sample that could change a result."""
        unreached = self.unresolved.copy()
        for band in self.bands:
            jumps = band.jumps(formula)
            unreached |= band.chance * jumps > _LEFT_OUT * np.hypot(mean, _LEFT_OUT * std)
            unreached |= band.chance * jumps**2 > _LEFT_OUT * std**2
        return unreached

    def take(self, cases: Integers) -> "RareBranches":
        """For sampling, which has no use for the bands."""
        return RareBranches(self.points[:, :, cases], self.unresolved[cases])

    def moved(self, z: Floats) -> Floats:
        """Of (dimension, cases or 1, n) standard normal points, the second half is moved to the branches."""
        return z + np.concatenate([0 * self.points[:1], self.points])[self._strata(z.shape[2])].transpose(
            1, 2, 0
        )

    def log_density(self, u: Floats) -> Floats:
        """Of such points over that of the standard normal, as (cases, n). It is never below a half."""
        shares = np.bincount(self._strata(u.shape[2]), minlength=1 + len(self.points)) / u.shape[2]
        logs = np.full((self.points.shape[2], u.shape[2]), np.log(shares[0]))
        for share, point in zip(shares[1:], self.points, strict=True):
            if share:
                along = (u * point[:, :, None]).sum(axis=0) - (point**2).sum(axis=0)[:, None] / 2
                logs = np.logaddexp(logs, np.log(share) + along)
        return logs

    def _strata(self, count: int) -> Integers:
        half = count // 2
        return np.append(
            np.zeros(half, dtype=int), 1 + np.arange(count - half) * len(self.points) // (count - half)
        )


def rare_branches(
    pieces: Sequence[tuple[Problem, System]], random: np.random.Generator, widely: bool
) -> RareBranches | None:
    """Each piece is a limit state that fails where a branch is taken. None if no branch is rare.

    Looking `widely` finds the further design points of a smooth condition, at hundreds of calls.
    """
    if not pieces:
        return None
    found = Modes.none(pieces[0][0])
    unresolved = np.zeros(len(found.calls), dtype=bool)
    bands = []
    for piece, system in pieces:
        modes = find_modes(piece, Depth.BRANCHES, system=system)
        if (is_thin := modes.band_width < UNSAMPLED_WIDTH).any():
            width, across, normal, middle = band_of(joint_design_point(system.cut_sets[0].margins, 40, 0))
            chance = np.where(is_thin, np.exp(across), 0)
            bands.append(_Band(chance, middle, normal, np.fmin(width, UNSAMPLED_WIDTH), piece))
        unresolved |= (modes.unresolved > _NEGLIGIBLE) & (modes.unresolved < _SEEN)
        distance = norm(modes.points.transpose(1, 0, 2))
        if widely and ((distance > _NEAREST) & (distance < _FARTHEST)).any():
            modes = find_modes(piece, Depth.WIDE_SAMPLES, random, known=modes)
        for point, log in zip(modes.points, modes.logs, strict=True):
            found = found.with_mode(point, (log < log_ndtr(-_NEAREST)) & (norm(point) < _FARTHEST), log)
    counts = (found.logs > -np.inf).sum(axis=0)
    if not counts.any() and not unresolved.any() and not bands:
        return None
    if not counts.any():
        return RareBranches(np.zeros((1, pieces[0][0].dimension, len(counts))), unresolved, bands)
    rows = np.arange(min(counts.max(), _MOST_POINTS))[:, None] % np.maximum(counts, 1)
    points = np.nan_to_num(np.take_along_axis(found.points, rows[:, None], axis=0))
    return RareBranches(points, unresolved | (counts > _MOST_POINTS), bands)
