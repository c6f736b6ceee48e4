"""The routes of the default method. A case takes the first one that applies and passes its check.

One case:

    route                  applies where                           checked by
    ---------------------  --------------------------------------  ------------------------------------------
    lines                  each cut set is proven convex or        g at wide points; the tail of the weights
                           monotone, and the median is safe
    plain samples          pf is between 5% and 95%                nothing is assumed
    proof                  g is proven to keep its sign            g at points across the proven range
    members                g is a series system of many members    wide samples of some; subset simulation
    importance sampling    the full search found a failure         subset simulation, which takes over if the
                                                                   two conflict
    no failure found       always                                  a weaker proof, or else it is `doubtful`

Where over 95% fail, the last four routes solve for the safe side, which keeps beta accurate.

Many cases: one reference case takes the routes above. Its neighbours then try a route that reuses its work,
and any that fails its check waits for the next reference case, or becomes one.

    proof                  as above, for all cases at once         as above
    neighbours by lines    lines agree with the reference case     as lines, with an envelope for dense sweeps
    neighbours by mixture  the reference case has a mixture        each case's own branches and wide samples
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from howsafe import progress
from howsafe.arrays import Integers
from howsafe.solvers.auto import full_search, plain_routes
from howsafe.solvers.auto.by_lines import alone_by_lines, by_lines, lines_suit
from howsafe.solvers.auto.by_members import by_members
from howsafe.solvers.auto.case import Case, Solved, WhereUndefined
from howsafe.solvers.auto.neighbours import Neighbours
from howsafe.solvers.design_point.search import search
from howsafe.solvers.estimate import Approximations, Effort, Estimate, Strategy, merged
from howsafe.solvers.modes.multimodal import batches
from howsafe.solvers.problem import LARGEST_INDEX, Problem, Watched
from howsafe.solvers.proof import CERTAIN, proven
from howsafe.solvers.sampling.stopping import complement_of, with_undefined
from howsafe.status import Status, note

# After lines. Each gives None where it does not apply.
ROUTES: tuple[Callable[[Case], Solved | None], ...] = (
    plain_routes.by_plain_samples,
    plain_routes.by_proof,
    by_members,
    full_search.by_importance_sampling,
    plain_routes.without_a_failure,
)
# Up to so many cases, each is solved by itself.
FEW = 12
# The fewest neighbours that are tried with a reference case. After one that served n, 4 n are tried.
_FEWEST_NEIGHBOURS, _GROWTH = 8, 4


def auto(problem: Problem, effort: Effort) -> Estimate:
    if problem.size > (1 if effort.exploratory else FEW):
        return _Sweep(problem, effort).estimate()
    parts = []
    for case in np.arange(problem.size)[:, None]:
        with progress.step(int(case[0]), problem.size):
            parts.append((case, _alone(problem.take(case), _own(effort, case)).estimate))
    return merged(parts)


def _own(effort: Effort, case: Integers) -> Effort:
    return effort.reseeded(4, case[0]) if case[0] else effort


def _alone(problem: Problem, effort: Effort) -> Solved:
    tried = alone_by_lines(problem, effort)
    if tried and tried.passed[0]:
        return Solved(tried.estimate)
    solved = solve_case(problem, effort)
    calls = solved.estimate.calls + (tried.estimate.calls if tried else 0)
    return replace(solved, estimate=replace(solved.estimate, calls=calls))


def solve_case(problem: Problem, effort: Effort) -> Solved:
    """One case by `ROUTES`. If any call met a NaN, they also measure the region where g is undefined."""
    watched = Watched(problem)
    solved, undefined = _by_first_route(watched, effort), np.zeros(1)
    if watched.counts["undefined"]:
        rough = Effort(max(effort.cov, 0.05), effort.max_calls, effort.seed)
        region = _by_first_route(WhereUndefined(watched), rough)
        undefined[:] = 1 - region.estimate.pf if region.flipped else region.estimate.pf
    estimate = complement_of(solved.estimate, undefined) if solved.flipped else solved.estimate
    if solved.flipped and estimate.is_by(Strategy.PROOF):
        estimate = replace(estimate, notes=note(True, Status.OK, CERTAIN))
    if solved.flipped and estimate.status[0] > Status.OK and estimate.pf[0] > 0.99:
        text = "failure is all but certain; how far pf is from 1, and so beta, is not known well"
        estimate = replace(estimate, notes=note(True, Status.OK, text))
    estimate = with_undefined(estimate, undefined, effort)
    return replace(solved, estimate=replace(estimate, calls=np.array([watched.counts["calls"]])))


def _by_first_route(problem: Problem, effort: Effort) -> Solved:
    """The estimate counts undefined points as safe, or as failed where it is of the safe side."""
    case = Case(problem, effort)
    solved = next(found for route in ROUTES if (found := route(case)) is not None)
    return replace(solved, flipped=case.flipped)


class _Sweep:
    """`left` holds the unsolved cases, with like ones side by side."""

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self.problem, self.effort = problem, effort
        self.parts = [proven(problem, LARGEST_INDEX)]
        self.first = first = search(problem, steps=30)
        # Cases are alike by FORM's index, or by g at the median where FORM has none.
        likeness = np.where(first.converged, first.beta, 100 + np.arctan(first.start_value))
        left = np.setdiff1d(np.arange(problem.size), self.parts[0][0])
        self.left = left[np.argsort(likeness[left], kind="stable")]
        self.at_once = len(batches(problem)[0])
        self.window = self.widest_window = min(4096, self.at_once)
        self.tried_own_points = np.zeros((2, problem.size), dtype=bool)  # for each of the two sides
        self.tried_lines = np.zeros(problem.size, dtype=bool)

    def estimate(self) -> Estimate:
        while self.left.size:
            with progress.step(self.problem.size - self.left.size, self.problem.size):
                middle = self.left.size // 2
                reference, self.left = self.left[middle : middle + 1], np.delete(self.left, middle)
                problem, effort = self.problem.take(reference), _own(self.effort, reference)
                solved = _alone(problem, effort)
            self.parts.append((reference, solved.estimate))
            if solved.estimate.status[0] != Status.OK:
                continue
            near = np.sort(self.left[~self.tried_lines[self.left]][: self.at_once])
            if near.size and not solved.flipped and lines_suit(problem, solved.estimate, effort):
                self._keep(self._neighbours_by_lines(near, effort))
            elif self.left.size and solved.mixture:
                self._keep(self._neighbours_by_mixture(middle, solved, effort))
        return merged(self.parts)

    def _keep(self, served: Iterator[tuple[Integers, Estimate]]) -> None:
        for cases, estimate in served:
            self.parts.append((cases, estimate))
            self.left = self.left[~np.isin(self.left, cases)]

    def _neighbours_by_lines(self, near: Integers, effort: Effort) -> Iterator[tuple[Integers, Estimate]]:
        self.tried_lines[near] = True
        for tried in by_lines(self.problem.take(near), effort.reseeded(6), self.first.take(near)):
            yield near[tried.cases[tried.passed]], tried.estimate.take(np.flatnonzero(tried.passed))

    def _neighbours_by_mixture(
        self, middle: int, reference: Solved, effort: Effort
    ) -> Iterator[tuple[Integers, Estimate]]:
        near = np.sort(self.left[max(0, middle - self.window // 2) : middle + (self.window + 1) // 2])
        first, side, served = self.first.take(near), int(reference.flipped), 0
        neighbours = Neighbours(self.problem.take(near), reference, first, effort)
        for these, estimate in neighbours.estimates(self.tried_own_points[side, near]):
            estimate = replace(estimate, calls=estimate.calls + first.calls[these])
            yield near[these], estimate.with_details(approximations=Approximations(first.pf[these]))
            served += these.size
        self.tried_own_points[side, near] |= neighbours.tried_alone
        least = min(_FEWEST_NEIGHBOURS, self.widest_window)
        self.window = int(np.clip(_GROWTH * served, least, self.widest_window))
