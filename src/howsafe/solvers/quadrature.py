"""Deterministic integration, for a few variables.

Along lines towards the design point, the failing stretches are found and weighed exactly, as in line
sampling (Koutsourelakis, Pradlwarter and Schuëller 2004). A Gauss-Hermite rule sums the lines, and rules of
rising order show whether that has converged.
"""

import itertools

import numpy as np
from scipy.special import ndtr

from howsafe.arrays import Floats, Integers
from howsafe.numerics import bisect
from howsafe.solvers.design_point.search import Search, search
from howsafe.solvers.estimate import Effort, Estimate, merged, unsampled
from howsafe.solvers.problem import Problem
from howsafe.status import Code, Status, note

# Allows the three lowest rules, the fewest that can agree, in up to seven variables.
MOST_LINES = 120_000
_ORDERS = (3, 4, 6, 9, 14, 21, 32, 64, 128)
# The order rises until three rules agree so many times better than `cov`, since they may agree by chance.
_SURPLUS = 10
# Each line is scanned out to a probability of 1e-23, and a crossing then halved to 1/16,000 of its bracket.
_REACH, _HALVINGS = 10, 14
_POINTS_AT_ONCE = 20_000
# An undefined region of this share of pf, as roughly as the scan weighs it, may matter.
_UNDEFINED_SHARE = 1e-3


def quadrature(problem: Problem, effort: Effort) -> Estimate:
    found = search(problem)
    return merged(
        [
            (case, _one_case(problem.take(case), found, case, effort))
            for case in np.arange(problem.size)[:, None]
        ]
    )


def _one_case(problem: Problem, found: Search, case: Integers, effort: Effort) -> Estimate:
    normal = found.normal[:, case[0]] if found.converged[case[0]] else np.ones(problem.dimension)
    axes = np.linalg.qr(np.column_stack([normal, np.eye(problem.dimension)]))[0]
    history, calls, undefined = [np.nan, np.nan], found.calls[case], False
    tolerance = np.inf if effort.exploratory else effort.cov / _SURPLUS
    for order in _ORDERS:
        if order ** (problem.dimension - 1) > MOST_LINES or _agree(history, tolerance):
            break
        pf, spent, undefined = _integral(problem, axes, order)
        history, calls = [*history, pf], calls + spent
    remedy, unsettled = 'use method = "auto"', len(history) > 2 and not _agree(history, effort.cov)
    notes = note(True, Status.APPROXIMATE)
    notes += note(
        len(history) == 2, Status.FAILED, f"quadrature cannot take {problem.dimension} variables; {remedy}"
    )
    notes += note(unsettled, Status.DOUBTFUL, f"the rules of rising order do not agree; {remedy}")
    notes += note(
        undefined,
        Status.DOUBTFUL,
        f"g is undefined in a region that may weigh as much as pf; {remedy}",
        Code.UNDEFINED,
    )
    point = np.where(found.converged, found.point, np.nan).T[case]
    return unsampled(np.array(history[-1:]), calls, point, notes)


def _agree(history: list[float], tolerance: float) -> bool:
    return history[-1] > 0 and bool(np.ptp(history[-3:]) <= tolerance * history[-1])


def _integral(problem: Problem, axes: Floats, order: int) -> tuple[float, int, bool]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    grid = np.array(list(itertools.product(range(order), repeat=problem.dimension - 1)), dtype=int)
    feet, weight = axes[:, 1:] @ nodes[grid].T, (weights / weights.sum())[grid].prod(axis=1)

    def values(lines: np.ndarray, distance: Floats) -> Floats:
        return problem.values((feet[:, lines] + axes[:, :1] * distance)[:, None, :])[0]

    # The fewer the lines, the finer each can be scanned for a thin failing stretch.
    marks = np.linspace(-_REACH, _REACH, 401 if len(grid) < 200 else 41 if len(grid) < 1000 else 21)
    blocks = np.array_split(marks, min(len(marks), 1 + len(marks) * len(grid) // _POINTS_AT_ONCE))
    points = (feet[:, None, :] + axes[:, :1, None] * block[:, None] for block in blocks)
    g = np.hstack([problem.values(each.reshape(len(axes), 1, -1)) for each in points]).reshape(len(marks), -1)
    failed = g <= 0
    mark, line = np.nonzero(failed[1:] != failed[:-1])
    entering = failed[mark + 1, line]
    before, after = bisect(
        lambda t: (values(line, t) <= 0) == entering, marks[mark], marks[mark + 1], _HALVINGS
    )
    # Counted from the middle of each line outwards, so that no tail is the difference of two ones.
    crossing = (before + after) / 2
    signs = np.where(entering == (crossing > 0), 1, -1)
    pf = weight @ failed[len(marks) // 2] + (signs * weight[line]) @ ndtr(-np.abs(crossing))
    undefined = np.exp(-0.5 * marks**2) @ np.isnan(g) @ weight / np.exp(-0.5 * marks**2).sum()
    return float(pf), g.size + _HALVINGS * len(line), bool(undefined > _UNDEFINED_SHARE * pf)
