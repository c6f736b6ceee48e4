"""One case of the default method: what its routes share, and what they return."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np

from howsafe.arrays import Floats, Mask
from howsafe.solvers.design_point.search import Search, dot, norm, search
from howsafe.solvers.estimate import Approximations, Effort, Estimate, Strategy
from howsafe.solvers.modes.failure_modes import Modes
from howsafe.solvers.modes.find import Depth, find_modes
from howsafe.solvers.modes.shares import MOST_LISTED, mode_details
from howsafe.solvers.problem import Complement, Evaluation, Problem, View
from howsafe.solvers.sampling.low_rank_mixture import LowRankMixture

# From this pf on, plain sampling is the cheapest method, and it cannot miss a mode.
COMMON = 0.05
_FIRST_SAMPLES = 1000
# A search that ends further than this from where it began has left a corner for another mode.
_POLISHING = 0.2


@dataclass(frozen=True)
class Solved:
    """The estimate, and what a neighbouring case can reuse. `flipped` means that the safe side was sampled.

    `modes` has a point in each column, and `corners` marks those that the slope of g does not lead to.
    The case is `regular` if every region that fails has a design point.
    """

    estimate: Estimate
    mixture: LowRankMixture | None = None
    modes: Floats | None = None
    corners: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))
    regular: bool = True
    flipped: bool = False


class Case:
    """`u` is a first plain sample, and `g` its values. If nearly all fail, `problem` is the safe side."""

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self.effort, self.random = effort, effort.generator(3)
        self.u = self.random.standard_normal((problem.dimension, _FIRST_SAMPLES))
        g = problem.values(self.u[:, None, :])[0]
        self.flipped = bool(np.mean(g <= 0) > 1 - COMMON)
        self.is_common = not self.flipped and np.mean(g <= 0) >= COMMON
        self.problem = Complement(problem) if self.flipped else problem
        self.g = np.finfo(float).tiny - g if self.flipped else g

    @functools.cached_property
    def form(self) -> Search:
        if self.is_common:
            return search(self.problem)
        return search(self.problem, steps=60 if self.problem.evaluation.has_gradient else 30)

    @property
    def is_median_safe(self) -> bool:
        return not self.form.start_value[0] <= 0

    @functools.cached_property
    def modes(self) -> Modes:
        """Those of the branches of g, and FORM's. A design point is no mode if the median itself fails."""
        if not self.is_median_safe:
            return Modes.none(self.problem)
        return find_modes(self.problem, Depth.SLOPE, first=self.form, tolerance=1e-3)

    def polished(self, points: Floats) -> tuple[Floats, Mask]:
        """The reported points with their searches taken to the end, and which points are corners."""
        if not points.shape[1]:
            return points, np.zeros(0, dtype=bool)
        listed = points[:, :MOST_LISTED]
        found = search(self.problem.take(np.zeros(listed.shape[1], dtype=int)), listed, steps=20)
        stayed = norm(found.point - listed) < _POLISHING
        on_slope = stayed & (dot(found.normal, listed) > 0.99 * norm(listed))
        polished = np.hstack(
            [np.where(found.converged & stayed, found.point, listed), points[:, MOST_LISTED:]]
        )
        return polished, np.append(~on_slope, np.zeros(points.shape[1] - listed.shape[1], dtype=bool))

    def described(self, estimate: Estimate, strategy: Strategy, points: Floats, shares: Floats) -> Estimate:
        """With its modes, whose `points` are columns, and with FORM's pf for comparison."""
        design_point, listed = mode_details(points.T[:, :, None], shares)
        return replace(estimate, design_point=design_point).with_details(
            strategy=strategy.for_cases(1), approximations=Approximations(self.form.pf), modes=listed
        )


class WhereUndefined(View):
    """Fails where g is NaN."""

    def values(self, u: Floats) -> Floats:
        return np.where(np.isnan(self.inner.values(u)), -1.0, 1.0)

    @property
    def evaluation(self) -> Evaluation:
        return Evaluation()

    def gradients(self, u: Floats) -> tuple[Floats, Floats]:
        g = self.values(u)
        return g, np.zeros((self.dimension, *g.shape))

    def enclosure(self, radius: float) -> tuple[Floats, Floats]:
        return np.full(self.size, -1.0), np.ones(self.size)

    def system(self, safe: bool = False) -> None:
        return None
