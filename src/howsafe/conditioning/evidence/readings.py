"""Readings with a normal error: the peaks of the posterior that they give, and a normal density at each.

With r(u) as the residuals in units of their errors, a peak is a local minimum of |u|^2 + |r(u)|^2. It is
found by damped Gauss-Newton steps from many starts. With J as the Jacobian of r, the posterior there is about
normal with the covariance (I + J'J)^-1, which is Laplace's approximation. Points have the shape (cases,
dimension).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.problem import Problem, System, View, slopes

_STEPS, _JUST_BEYOND = 60, 1.02
# A search ends with a step that gains less than this in the log of the density.
_SETTLED = 1e-4
# Each start is the best of so many random points, whose standard deviations take these values in turn.
_TRIES_A_START, _WIDTHS = 16, (1.0, 1.0, 2.0, 3.5)


@dataclass(frozen=True)
class Frames:
    """The posterior if the readings were linear about `points`: u = mean + root v, with v standard normal.

    `log_mass` is the logarithm of the mean likelihood under that assumption.
    """

    points: Floats
    means: Floats
    roots: Floats
    log_mass: Floats
    residuals: Floats
    slopes: Floats

    def take(self, cases: Integers) -> "Frames":
        return Frames(*(each[cases] for each in vars(self).values()))

    def from_standard(self, v: Floats) -> Floats:
        return self.means + np.einsum("cde,ce->cd", self.roots, v)

    def predicted(self, u: Floats) -> Floats:
        """The residuals by their linear approximation."""
        return self.residuals + np.einsum("cmd,cd->cm", self.slopes, u - self.points)


@dataclass(frozen=True)
class Readings:
    """Each of `residuals` is a formula less its reading, over the error. There may be none.

    `branches` are the design points of their formulas' rare sides, as (cases, branches, dimension).
    """

    residuals: Sequence[Problem]
    dimension: int
    branches: Floats | None = None

    def take(self, cases: Integers) -> "Readings":
        return Readings([each.take(cases) for each in self.residuals], self.dimension)

    def at(self, u: Floats) -> Floats:
        """(cases, readings)"""
        values = [each.values(u.T[:, :, None])[:, 0] for each in self.residuals]
        return np.reshape(values, (len(values), len(u))).T

    def misfit(self, u: Floats) -> Floats:
        """Twice the negative log of the posterior density, but for a constant."""
        with np.errstate(over="ignore"):
            return np.nan_to_num(
                (u**2).sum(axis=1) + (self.at(u) ** 2).sum(axis=1), nan=np.inf, posinf=np.inf
            )

    def frames(self, u: Floats) -> Frames:
        found = [_slopes(each, u.T) for each in self.residuals]
        residuals = np.reshape([x for x, _ in found], (len(found), len(u))).T
        gradients = np.reshape([x for _, x in found], (len(found), self.dimension, len(u))).transpose(2, 0, 1)
        is_known = np.isfinite(residuals + gradients.sum(axis=2)) & (np.abs(gradients).sum(axis=2) < 1e12)
        return _linear(u, np.where(is_known, residuals, 0), np.where(is_known[:, :, None], gradients, 0))

    def ignored(self, size: int) -> Frames:
        """The frames of the model without any reading."""
        count, origin = len(self.residuals), np.zeros((size, self.dimension))
        return _linear(origin, np.zeros((size, count)), np.zeros((size, count, self.dimension)))

    def climbed(self, u: Floats, is_held: Mask) -> tuple[Floats, Floats]:
        """The peak that each point leads to, and its misfit. A point that `is_held` moves only along the
        coordinates in which a reading has a slope.
        """
        u, misfit, share = u.copy(), self.misfit(u), np.ones(len(u))
        cases = np.flatnonzero(misfit < np.inf)
        for _ in range(_STEPS):
            if not cases.size:
                break
            here = self.take(cases)
            frames = here.frames(u[cases])
            trial = u[cases] + share[cases, None] * (frames.means - u[cases])
            # A count on its rare side shows no slope, and must not be drawn back to its median.
            trial = np.where(is_held[cases, None] & ~frames.slopes.any(axis=1), u[cases], trial)
            # A step along a curved ridge leaves it, and this one leads back (Transtrum and Sethna 2012).
            excess = np.einsum(
                "cmd,cm->cd", frames.slopes, np.nan_to_num(here.at(trial) - frames.predicted(trial))
            )
            back = trial - np.einsum("cde,cfe,cf->cd", frames.roots, frames.roots, excess, optimize=True)
            misfits = here.misfit(trial), here.misfit(back)
            trial, new = np.where((misfits[1] < misfits[0])[:, None], back, trial), np.minimum(*misfits)
            gain = misfit[cases] - new
            u[cases[gain > 0]], misfit[cases[gain > 0]] = trial[gain > 0], new[gain > 0]
            share[cases] = np.where(gain > 0, np.minimum(3 * share[cases], 1), share[cases] / 4)
            cases = cases[(np.abs(gain) > _SETTLED) & (share[cases] > 1e-6)]
        return u, misfit

    def peaks(self, size: int, starts: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Where searches from the median and from afar end, as (cases, starts, dimension); and misfits."""
        widths = np.resize(_WIDTHS, starts)[:, None]
        z = random.standard_normal((self.dimension, starts, _TRIES_A_START)) * widths
        z[:, 0] = 0
        with np.errstate(all="ignore"):
            misfit = sum(x.values(z.reshape(self.dimension, 1, -1)) ** 2 for x in self.residuals) + 0.0
        misfit = np.nan_to_num(misfit, nan=np.inf).reshape(size, starts, -1) + (z**2).sum(axis=0)
        # Every other start is left to chance, or all might lie on the slopes of one peak.
        picks = np.where(np.arange(starts) % 8 < 4, misfit.argmin(axis=2), (misfit < 1e300).argmax(axis=2))
        u = z[:, np.arange(starts), picks].transpose(1, 2, 0)
        u = u if self.branches is None else np.hstack([u, _JUST_BEYOND * self.branches])
        is_held, readings = np.arange(u.shape[1]) >= starts, self.take(np.repeat(np.arange(size), u.shape[1]))
        found, misfit = readings.climbed(u.reshape(-1, self.dimension), np.tile(is_held, size))
        return found.reshape(u.shape), misfit.reshape(size, -1)


def _slopes(residual: Problem, u: Floats) -> tuple[Floats, Floats]:
    """Design points often lie on a jump, where a finite difference is no slope. One taken a
    little aside is.
    """
    value, gradient = slopes(residual, u)
    if (step := residual.evaluation.difference_step) and residual.system():
        aside = slopes(residual, u + 4 * step)[1]
        gradient = np.where(np.abs(gradient) > 10 * np.abs(aside), aside, gradient)
    return value, gradient


def _linear(u: Floats, residuals: Floats, gradients: Floats) -> Frames:
    # By the singular values, since the normal equations lose a precise reading's other directions.
    _, strengths, axes = np.linalg.svd(gradients, full_matrices=False)
    roots = np.eye(u.shape[1]) + (axes.mT * ((1 + strengths**2) ** -0.5 - 1)[:, None]) @ axes
    at_origin = residuals - np.einsum("cmd,cd->cm", gradients, u)
    pull = np.einsum("cmd,cde,cm->ce", gradients, roots, at_origin, optimize=True)
    means = -np.einsum("cde,ce->cd", roots, pull)
    misfit = (means**2).sum(axis=1) + ((at_origin + np.einsum("cmd,cd->cm", gradients, means)) ** 2).sum(
        axis=1
    )
    return Frames(u, means, roots, -0.5 * (misfit + np.log1p(strengths**2).sum(axis=1)), residuals, gradients)


@dataclass(frozen=True)
class InFrames(View):
    """A problem on the standard normal coordinates of each case's frame."""

    frames: Frames

    def _placed(self, v: Floats) -> Floats:
        return (self.frames.roots @ v.transpose(1, 0, 2) + self.frames.means[:, :, None]).transpose(1, 0, 2)

    def values(self, u: Floats) -> Floats:
        return self.inner.values(self._placed(u))

    def gradients(self, u: Floats) -> tuple[Floats, Floats]:
        g, gradient = self.inner.gradients(self._placed(u))
        with np.errstate(invalid="ignore"):
            return g, (self.frames.roots.mT @ gradient.transpose(1, 0, 2)).transpose(1, 0, 2)

    def system(self, safe: bool = False) -> System | None:
        system = self.inner.system(safe)
        return system and system.with_margins(lambda margin: InFrames(margin, self.frames))

    def take(self, cases: Integers) -> "InFrames":
        return InFrames(self.inner.take(cases), self.frames.take(cases))
