"""The search for the nearest point of g = 0, for all cases at once.

Each step goes to the linearised surface (Hasofer and Lind 1974, Rackwitz and Fiessler 1978). Its part along
the surface is scaled by the curvature that the last step met (Barzilai and Borwein 1988), and a line search
on the merit function of Zhang and Der Kiureghian (1995) keeps it from overshooting. Only g / |gradient|
enters, so the scale of g does not.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from howsafe.arrays import Floats, Integers, Mask
from howsafe.numerics import bisect
from howsafe.solvers.problem import Problem, slope_cost, slopes

# The distance from a stationary point, in standard deviations, at which beta is exact to about its square.
_TOLERANCE = 1e-4
# A step may be so long, or twice the distance from the origin: a nearly level g would send it anywhere.
_LONGEST_STRIDE = 6
# The merit function needs a penalty above the distance to the surface; this keeps it so at the origin too.
_PENALTY_FACTOR, _LEAST_DISTANCE = 2, 0.1
# A short step that cuts the distance from a solution to this share is taken, whatever its merit.
_CONTRACTION = 0.8
# The scale on a step along the surface is 1 / (1 + beta * curvature), and is believed within these limits.
_RELAXATIONS = (0.01, 5)
# The factors on the step after one that is taken and one that is refused; six refusals in a row end a search.
_AFTER_TAKEN, _AFTER_REFUSED, _LEAST_DAMPING = 3, 0.3, 1e-3


@dataclass(frozen=True)
class Search:
    """Where each search ended. Points are (dimension, cases); `normal` is the unit vector into failure."""

    point: Floats
    normal: Floats
    converged: Mask
    calls: Integers
    start_value: Floats

    @property
    def beta(self) -> Floats:
        """Negative where the origin lies on the failing side of the tangent plane."""
        return dot(self.point, self.normal)

    @property
    def pf(self) -> Floats:
        """By FORM; NaN where the search did not converge."""
        return np.where(self.converged, ndtr(-self.beta), np.nan)

    def take(self, cases: Integers) -> "Search":
        return Search(*(each[..., cases] for each in vars(self).values()))


# Takes what `search` does.
Searching = Callable[..., Search]


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("i...,i...->...", a, b)


def norm(a: Floats) -> Floats:
    return np.sqrt(dot(a, a))


def tolerance_of(problem: Problem) -> float:
    """How near to stationary a point can be shown to be, given the precision of the gradient."""
    return max(_TOLERANCE, problem.evaluation.difference_step)


def plane(g: Floats, gradient: Floats) -> tuple[Floats, Floats, Floats]:
    """The normal into failure, the distance to the linearised surface, and the gradient's length."""
    largest = np.abs(gradient).max(axis=0)
    scaled = gradient / largest  # its square neither overflows nor vanishes
    length = norm(scaled)
    return scaled / -length, g / largest / length, largest * length


def search(problem: Problem, start: Floats | None = None, steps: int = 100, tolerance: float = 0) -> Search:
    tolerance = max(tolerance, tolerance_of(problem))
    u = np.zeros((problem.dimension, problem.size)) if start is None else start.astype(float)
    point, normals, converged = u.copy(), np.full_like(u, np.nan), np.zeros(problem.size, dtype=bool)
    evaluations = np.ones(problem.size, dtype=int)
    active: Integers = np.arange(problem.size)
    with np.errstate(all="ignore"):
        g, gradient = slopes(problem, u)
        start_value = g
        normal, gap, length = plane(g, gradient)
        along = u - dot(u, normal) * normal
        relaxation: Floats = np.ones(problem.size)
        damping: Floats = np.ones(problem.size)
        for step in range(steps + 1):
            residual = norm(along)
            met = (np.abs(gap) < tolerance**1.5) & (residual < tolerance)
            ended = met | ~np.isfinite(gap + residual) | (damping < _LEAST_DAMPING) | (step == steps)
            if ended.any():
                done = active[ended]
                point[:, done] = (u + np.where(met, gap, 0) * np.nan_to_num(normal))[:, ended]
                normals[:, done], converged[done], evaluations[done] = normal[:, ended], met[ended], step + 1
                if ended.all():
                    break
                kept = np.flatnonzero(~ended)
                problem, active = problem.take(kept), active[kept]
                u, normal, along = (x.take(kept, axis=1) for x in (u, normal, along))
                gap, length, residual, relaxation, damping = (
                    x[kept] for x in (gap, length, residual, relaxation, damping)
                )

            radius, stride = norm(u), np.hypot(gap, relaxation * residual)
            share = damping * np.minimum(1, np.maximum(_LONGEST_STRIDE, 2 * radius) / stride)
            move = (share * gap) * normal - (share * relaxation) * along
            trial = u + move
            new_g, gradient = slopes(problem, trial)
            new_normal, new_gap, new_length = plane(new_g, gradient)
            new_along = trial - dot(trial, new_normal) * new_normal

            penalty = _PENALTY_FACTOR * (np.maximum(radius, np.abs(dot(u, normal) + gap)) + _LEAST_DISTANCE)
            merit = (dot(trial, trial) - radius**2) / 2 + penalty * (np.abs(new_g) / length - np.abs(gap))
            # Close to the solution a good step along a curved surface can raise the merit a little.
            closer = (stride < 1) & (
                np.hypot(new_gap, norm(new_along)) < _CONTRACTION * np.hypot(gap, residual)
            )
            accepted = ((merit < 0) | closer) & np.isfinite(new_gap)

            change = new_along - along
            move -= dot(move, new_normal) * new_normal
            secant = dot(move, change) / dot(change, change)
            settled = accepted & (secant > 0) & (np.abs(gap) < 2 * residual)
            relaxation = np.where(settled, np.clip(secant, *_RELAXATIONS), relaxation)
            damping = np.where(accepted, np.minimum(1, _AFTER_TAKEN * damping), _AFTER_REFUSED * damping)
            if accepted.all():
                u, normal, along, gap, length = trial, new_normal, new_along, new_gap, new_length
            else:
                old, new = (
                    (u, normal, along, gap, length),
                    (trial, new_normal, new_along, new_gap, new_length),
                )
                u, normal, along, gap, length = (
                    np.where(accepted, b, a) for a, b in zip(old, new, strict=True)
                )
    return Search(point, normals, converged, evaluations * slope_cost(problem), start_value)


def to_boundary(problem: Problem, failed: Floats, halvings: int = 6) -> Floats:
    """Points just inside the failure domain, on the way from the origin to failed points, one a case."""

    def fails(share: Floats) -> Mask:
        return problem.values((share * failed)[:, :, None])[:, 0] <= 0

    return bisect(fails, np.zeros(problem.size), np.ones(problem.size), halvings)[1] * failed
