"""The default method, for any number of cases.

A few reference cases get the whole treatment. Their neighbours take a shorter way, and keep the result only if
it passes their own checks; the rest become reference cases in turn. Both take lines where the shape of g is proven.
"""

from dataclasses import replace

import numpy as np

from howsafe import progress
from howsafe.arrays import Integers
from howsafe.solvers.auto.by_lines import alone_by_lines, by_lines, lines_suit
from howsafe.solvers.auto.neighbours import Neighbours
from howsafe.solvers.auto.one_case import Solved, solve_case
from howsafe.solvers.design_point.search import search
from howsafe.solvers.estimate import Effort, Estimate, merged
from howsafe.solvers.modes.multimodal import batches
from howsafe.solvers.problem import LARGEST_INDEX, Problem
from howsafe.solvers.proof import proven
from howsafe.status import Status

# Up to so many cases, each is its own reference.
FEW = 12
# The fewest neighbours that are tried with a reference. A reference that served n is followed by a try of 4 n.
_FEWEST_NEIGHBOURS, _GROWTH = 8, 4


def auto(problem: Problem, effort: Effort) -> Estimate:
    if problem.size > (1 if effort.exploratory else FEW):
        return _with_reference_cases(problem, effort)
    parts = []
    for case in np.arange(problem.size)[:, None]:
        with progress.step(int(case[0]), problem.size):
            parts.append((case, _alone(problem.take(case), _own(effort, case)).estimate))
    return merged(parts)


def _alone(problem: Problem, effort: Effort) -> Solved:
    tried = alone_by_lines(problem, effort)
    if tried and tried.passed[0]:
        return Solved(tried.estimate)
    solved = solve_case(problem, effort)
    calls = solved.estimate.calls + (tried.estimate.calls if tried else 0)
    return replace(solved, estimate=replace(solved.estimate, calls=calls))


def _own(effort: Effort, case: Integers) -> Effort:
    return effort.reseeded(4, case[0]) if case[0] else effort


def _with_reference_cases(problem: Problem, effort: Effort) -> Estimate:
    parts = [proven(problem, LARGEST_INDEX)]
    first = search(problem, steps=30)
    pf_form = first.pf
    # Like cases lie side by side: by FORM's index, and after those, by g at the median.
    likeness = np.where(first.converged, first.beta, 100 + np.arctan(first.start_value))
    left = np.setdiff1d(np.arange(problem.size), parts[0][0])
    left = left[np.argsort(likeness[left], kind="stable")]
    at_once = len(batches(problem)[0])
    window = most = min(4096, at_once)
    tried_alone = np.zeros((2, problem.size), dtype=bool)
    tried_lines = np.zeros(problem.size, dtype=bool)
    while left.size:
        with progress.step(problem.size - left.size, problem.size):
            middle = left.size // 2
            reference, left = left[middle : middle + 1], np.delete(left, middle)
            solved = _alone(problem.take(reference), own := _own(effort, reference))
        parts.append((reference, solved.estimate))
        if solved.estimate.status[0] != Status.OK:
            continue
        near = np.sort(left[~tried_lines[left]][:at_once])
        if near.size and not solved.flipped and lines_suit(problem.take(reference), solved.estimate, own):
            for tried in by_lines(problem.take(near), own.reseeded(6), first.take(near)):
                cases = near[tried.cases[tried.passed]]
                parts.append((cases, tried.estimate.take(np.flatnonzero(tried.passed))))
                left = left[~np.isin(left, cases)]
            tried_lines[near] = True
        elif left.size and solved.mixture:
            near = np.sort(left[max(0, middle - window // 2) : middle + (window + 1) // 2])
            neighbours = Neighbours(problem.take(near), solved, first.take(near), own)
            served = 0
            for these, estimate in neighbours.estimates(tried_alone[int(solved.flipped), near]):
                cases = near[these]
                details = {**estimate.details, "pf_form": pf_form[cases]}
                parts.append(
                    (cases, replace(estimate, calls=estimate.calls + first.calls[cases], details=details))
                )
                left, served = left[~np.isin(left, cases)], served + cases.size
            tried_alone[int(solved.flipped), near] |= neighbours.tried_alone
            window = int(np.clip(_GROWTH * served, min(_FEWEST_NEIGHBOURS, most), most))
    return merged(parts)
