"""The second-order reliability method, by the formulas of Breitung, Hohenbichler and Tvedt.

With k_i as the principal curvatures at the design point, Breitung's formula is

    pf = Phi(-beta) * product of (1 + beta k_i)^(-1/2)

Hohenbichler's has phi(beta) / Phi(-beta) in the place of beta within the product, and Tvedt's adds two
further terms. Where the three disagree, the result is `doubtful`.
"""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtr

from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.design_point.form import design_points, estimate_at
from howsafe.solvers.design_point.search import Search, Searching, norm, search
from howsafe.solvers.design_point.system import Curvature, SystemEstimate, by_cut_sets
from howsafe.solvers.estimate import Approximations, Details, Effort, Estimate
from howsafe.solvers.problem import Problem, slope_cost, slopes
from howsafe.status import Status, note

# The greatest ratio between the three formulas at which they still count as agreeing.
AGREEMENT = 1.5
# Differences of differences need a longer step than a gradient, but none beyond where the probability lies.
_CURVATURE_BY_SLOPE, _CURVATURE_STEPS = 20, (0.02, 1.0)
_NUMBERS_AT_ONCE = 2**19


def sorm(
    problem: Problem, effort: Effort, search: Searching = search, curvature: Curvature | None = None
) -> Estimate:
    """pf is Tvedt's, or the next formula's where the curvatures leave that undefined."""
    curvature = curvature or _far_side

    def at_one_point(problem: Problem) -> Estimate:
        found, notes = design_points(problem, search)
        far_side, calls = curvature(problem, found)
        first = estimate_at(replace(found, calls=found.calls + calls), ndtr(-found.beta), notes)
        return _second_order(first, far_side, found.beta < 0)

    return by_cut_sets(problem, effort, search, at_one_point, curvature, _of_system)


def _of_system(found: SystemEstimate) -> Estimate:
    text = 'a design point lies on a corner of g, where SORM has no curvature; use method = "auto"'
    first = replace(found.estimate, notes=found.estimate.notes + note(found.cornered, Status.DOUBTFUL, text))
    return _second_order(first, np.where(np.isnan(first.pf), np.nan, found.curved), found.safe_side)


def _far_side(problem: Problem, found: Search) -> tuple[Floats, Integers]:
    """By each formula, the probability of the side of the surface without the median; and the calls."""
    kappa = np.full((problem.size, problem.dimension), np.nan)
    solved = np.flatnonzero(found.converged)
    step = max(1, _NUMBERS_AT_ONCE // problem.dimension**2)
    for start in range(0, len(solved), step):
        cases = solved[start : start + step]
        kappa[cases] = curvatures(problem.take(cases), found.point[:, cases], found.normal[:, cases])
    far_side = np.array(_formulas(np.abs(found.beta), np.where(found.beta < 0, -1, 1)[:, None] * kappa))
    far_side[~((far_side >= 0) & (far_side <= 1))] = np.nan
    return far_side, found.converged * 2 * problem.dimension * slope_cost(problem)


def _second_order(first: Estimate, far_side: Floats, median_fails: Mask | bool) -> Estimate:
    tvedt, hohenbichler, breitung = np.where(median_fails, 1 - far_side, far_side)
    pf = first.pf
    for better in (breitung, hohenbichler, tvedt):
        pf = np.where(np.isnan(better), pf, better)
    disagree = np.isfinite(first.pf) & ~(far_side.max(axis=0) <= AGREEMENT * far_side.min(axis=0))
    text = (
        'the surface curves too much at the design point for the SORM formulas to agree; use method = "auto"'
    )
    details = Details(approximations=Approximations(first.pf, breitung, hohenbichler, tvedt))
    return replace(first, pf=pf, notes=first.notes + note(disagree, Status.DOUBTFUL, text), details=details)


def curvature_step(problem: Problem) -> float:
    step = problem.evaluation.difference_step
    return float(np.clip(_CURVATURE_BY_SLOPE * step, *_CURVATURE_STEPS)) if step else 1e-4


def curvatures(problem: Problem, point: Floats, normal: Floats) -> Floats:
    """The principal curvatures, positive where the failure domain is convex, and a zero for the normal."""
    count, size = point.shape
    step = curvature_step(problem)
    offsets = step * np.hstack([np.eye(count), -np.eye(count)])
    around = (point[:, :, None] + offsets[:, None, :]).reshape(count, -1)
    gradient = slopes(problem.take(np.repeat(np.arange(size), 2 * count)), around)[1].reshape(count, size, -1)
    with np.errstate(all="ignore"):
        gradient = gradient / np.abs(gradient).max(axis=(0, 2), keepdims=True)
        gradient /= norm(gradient.mean(axis=2))[:, None]
    hessian = np.moveaxis(gradient[:, :, :count] - gradient[:, :, count:], 1, 0) / (2 * step)
    projection = np.eye(count) - normal.T[:, :, None] * normal.T[:, None, :]
    tangential = projection @ (hessian + hessian.transpose(0, 2, 1)) @ projection / 2
    known = np.isfinite(tangential).all(axis=(1, 2))
    return np.where(known[:, None], np.linalg.eigvalsh(np.where(known[:, None, None], tangential, 0)), np.nan)


def _formulas(beta: Floats, kappa: Floats) -> tuple[Floats, Floats, Floats]:
    def factor(weight: np.ndarray) -> np.ndarray:
        return np.prod(1 / np.sqrt(1 + weight[:, None] * kappa), axis=1)

    with np.errstate(all="ignore"):
        tail = ndtr(-beta)
        hazard = np.exp(-0.5 * beta**2 - log_ndtr(-beta)) / np.sqrt(2 * np.pi)
        first = factor(beta)
        correction = first - factor(beta + 1) + (beta + 1) * (first - factor(beta + 1j).real)
        return tail * (first + (beta - hazard) * correction), tail * factor(hazard), tail * first
