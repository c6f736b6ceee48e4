"""Shears the normal parts of a mixture so that they follow the curved ridge that a precise reading leaves.

    u' = u + d(P u)

P projects onto the plane along the ridge, and d is the step across it that restores the readings' residuals.
Since d depends only on the position along the ridge, the map has a Jacobian of 1. The density therefore stays
exact, however well or badly the ridge is found. Points have the shape (cases, dimension, n).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Floats, Integers

# Takes the numbers of cases and their points, and gives the residuals as (cases, readings, n).
Residuals = Callable[[Integers, Floats], Floats]

# A direction lies across the ridge if the readings narrow it by this factor.
_NARROWED = 3.0
# In errors of a reading: a ridge that stays this near its tangent is straight, and one this near is found.
_STRAIGHT, _FOUND = 0.7, 1e-3
_STEPS, _LONGEST_STEP = 9, 2.0
_DIFFERENCE = 1e-5


@dataclass(frozen=True)
class RidgeShear:
    """For each (cases, parts): the point that is not moved, the residuals there, the projection across the
    ridge, and the step that undoes a change of the residuals.
    """

    residuals: Residuals
    cases: Integers
    origins: Floats
    levels: Floats
    across: Floats
    steps: Floats

    @classmethod
    def of(
        cls, residuals: Residuals, means: Floats, roots: Floats, random: np.random.Generator
    ) -> "RidgeShear | None":
        """None where every part has a straight ridge, or is wider than it."""
        size, parts, dimension = means.shape
        cases = np.arange(size)

        def about(offsets: Floats) -> Floats:
            points = (means[..., None] + offsets).swapaxes(1, 2).reshape(size, dimension, -1)
            found = residuals(cases, points).reshape(size, -1, parts, offsets.shape[-1])
            return np.nan_to_num(found, posinf=0, neginf=0).swapaxes(1, 2)

        near = about(
            _DIFFERENCE * np.hstack([np.zeros((dimension, 1)), np.eye(dimension), -np.eye(dimension)])
        )
        slopes = (near[..., 1 : dimension + 1] - near[..., dimension + 1 :]) / (2 * _DIFFERENCE)
        offsets = roots @ random.standard_normal((dimension, 32)) * 1.5
        left, strengths, right = np.linalg.svd(slopes, full_matrices=False)
        is_curved = np.abs(about(offsets) - near[..., :1] - slopes @ offsets).max(axis=(2, 3)) > _STRAIGHT
        is_narrow = np.linalg.norm(right @ roots, axis=3) < 1 / _NARROWED
        used = (strengths > _NARROWED) & is_narrow & is_curved[..., None]
        if not used.any():
            return None
        steps = (right.mT * (used / np.maximum(strengths, _NARROWED))[:, :, None]) @ left.mT
        return cls(residuals, cases, means, near[..., 0], (right.mT * used[:, :, None]) @ right, steps)

    @property
    def _arrays(self) -> tuple[Floats, ...]:
        return self.origins, self.levels, self.across, self.steps

    @classmethod
    def joined(cls, parts: Sequence["RidgeShear"]) -> "RidgeShear":
        return cls(
            parts[0].residuals, parts[0].cases, *map(np.hstack, zip(*(x._arrays for x in parts), strict=True))
        )

    def take(self, cases: Integers, parts: Integers) -> "RidgeShear":
        return RidgeShear(
            self.residuals, self.cases[cases], *(each[cases][:, parts] for each in self._arrays)
        )

    def shift(self, part: int, u: Floats) -> Floats | float:
        """From the tangent plane to the ridge, by the chord method with a secant's length."""
        if not self.steps[:, part].any():
            return 0.0
        steps, level = self.steps[:, part], self.levels[:, part, :, None]
        base = u - self.across[:, part] @ (u - self.origins[:, part, :, None])
        least = _FOUND * np.linalg.norm(steps, axis=(1, 2))[:, None, None]
        shift, move, before = np.zeros((3, *u.shape))
        with np.errstate(all="ignore"):
            for _ in range(_STEPS):
                excess = steps @ np.nan_to_num(
                    self.residuals(self.cases, base + shift) - level, posinf=0, neginf=0
                )
                change = excess - before
                scale = (move * change).sum(axis=1, keepdims=True) / (change**2).sum(axis=1, keepdims=True)
                move, before = -np.where((scale > 0) & (scale < 1e3), scale, 1) * excess, excess
                length = np.sqrt((move**2).sum(axis=1, keepdims=True))
                move = np.nan_to_num(move * np.minimum(1, _LONGEST_STEP / length) * (length > least))
                if not move.any():
                    break
                shift = shift + move
        return shift
