"""FORM and SORM on a solver that prints few digits: measures its noise, and takes differences to suit.

The noise is what a low polynomial leaves of g along a short line, after Moré and Wild (2011). It is given
in standard deviations of the variables, as the distance by which it moves the surface g = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from howsafe.arrays import Floats, Mask
from howsafe.solvers.estimate import Effort, Estimate
from howsafe.solvers.problem import Evaluation, Problem, System, View, g_at_median
from howsafe.status import Status, note

# Unevenly spaced, lest the rounding repeat. The line is long enough to cross a digit of any usable solver,
# and so short that a cubic leaves about 1e-6 of a g that bends within one standard deviation.
_LINE = np.array([-0.125, -0.0931, -0.0417, 0.0073, 0.0364, 0.0859, 0.125])
_DEGREE = 3
# A search ends within one step of its goal, and the gradient is then sixteen times as exact as that needs.
_STEP_BY_ROOT_OF_NOISE = 4.0
# With this step the search and the noise may each be worth 6% of pf at an index of 4.
LONGEST_STEP = 0.35
# Rounding is alike on two lines. What is so much greater on one of them is a kink.
_KINK = 10.0
# Noise grows tenfold where a printed number gains a digit, and its measure may be three times too low.
_MARGIN = 30.0
# A line may happen to run level. The slope is then taken as that which reaches g = 0 at this distance.
_FARTHEST_SURFACE = 10.0
# Variables that seem to have no effect are moved this far, which shows a digit that is wider than the step.
_FAR = 2.0
# Their sum of squared sensitivity factors that is worth 5% of pf at an index of 4.
_HIDDEN = 0.006


@dataclass(frozen=True)
class _WithStep(View):
    length: float

    @property
    def evaluation(self) -> Evaluation:
        return replace(self.inner.evaluation, difference_step=self.length)

    def system(self, safe: bool = False) -> System | None:
        system = self.inner.system(safe)
        return system and system.with_margins(
            lambda each: each if each.evaluation.has_gradient else replace(self, inner=each)
        )


def allowing_for_noise(
    method: Callable[[Problem, Effort], Estimate], problem: Problem, effort: Effort
) -> Estimate:
    if problem.evaluation.has_gradient:
        return method(problem, effort)
    cut_sets = system.cut_sets if (system := problem.system()) else ()
    rough = [margin for each in cut_sets for margin in each.margins if not margin.evaluation.has_gradient]
    if cut_sets and not rough:  # the steps of a count are branches, not noise
        return method(problem, effort)
    gauge = _Gauge(problem)
    noise = gauge.noise_at_median()
    # The branch that g takes at the median need not be the one with the solver in it.
    for branch in map(_Gauge, rough):
        noise = np.maximum(noise, branch.noise_at_median())
        gauge.calls += branch.calls
    step = max(problem.evaluation.difference_step, min(_step_for(noise).max(), LONGEST_STEP))
    estimate = method(_WithStep(problem, step), effort)

    # g has another size at the design point, and so other digits.
    point = estimate.design_point.T
    there = gauge.noise(np.abs(point).sum(axis=0) > 0, point, point, if_level=np.inf)
    noise = np.maximum(noise, there) if cut_sets else there
    if (longer := min(_step_for(noise).max(), LONGEST_STEP)) > 2 * step:
        gauge.calls += estimate.calls
        estimate = method(_WithStep(problem, longer), effort)
    coarse = (_step_for(noise) > LONGEST_STEP) | (gauge.hidden(estimate.design_point.T) > _HIDDEN)
    text = (
        'g is too coarsely rounded for its slopes; have the solver print more digits, or use method = "auto"'
    )
    notes = note(coarse, Status.DOUBTFUL, text)
    return replace(estimate, calls=estimate.calls + gauge.calls, notes=estimate.notes + notes)


def _step_for(noise: Floats) -> Floats:
    return _STEP_BY_ROOT_OF_NOISE * np.sqrt(noise)


def _matters(problem: Problem, noise: Floats) -> Mask:
    return _step_for(_MARGIN * noise) > problem.evaluation.difference_step


class _Gauge:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.calls = problem, np.ones(problem.size, dtype=int)
        self.at_median = g_at_median(problem)

    def noise_at_median(self) -> Floats:
        origin = np.zeros((self.problem.dimension, self.problem.size))
        anyhow = np.random.default_rng(0).standard_normal((len(origin), 1))
        return self.noise(np.ones(self.problem.size, dtype=bool), origin, origin + anyhow)

    @np.errstate(all="ignore")
    def noise(self, wanted: Mask, point: Floats, direction: Floats, if_level: float = 0) -> Floats:
        """On lines to either side of each point, where a kink is likeliest. 0 where g is undefined."""
        direction = direction / np.linalg.norm(direction, axis=0)
        offset = 1.2 * _LINE[-1] * direction
        first = self._on_a_line(wanted, point + offset, direction, if_level)
        noisy = _matters(self.problem, first)
        second = np.where(noisy, self._on_a_line(noisy, point - offset, direction, if_level), first)
        least, typical = np.minimum(first, second), np.sqrt((first**2 + second**2) / 2)
        return np.where(np.isfinite(typical) & (typical > _KINK * least), least, typical)

    @np.errstate(all="ignore")
    def hidden(self, point: Floats) -> Floats:
        """The sum of squared sensitivity factors, by long steps, of the variables that got none."""
        axes, cases = np.nonzero(np.abs(point) < np.sqrt(np.finfo(float).eps))
        if not cases.size:
            return np.zeros(self.problem.size)
        steps = _FAR * np.eye(len(point))[:, axes, None] * [-1, 0, 1]
        down, up = np.diff(self.problem.take(cases).values(point[:, cases, None] + steps)).T
        np.add.at(self.calls, cases, 3)
        # A kink changes g on one side only, and a symmetric term alike on both.
        rise = np.where(np.sign(down) == np.sign(up), np.minimum(np.abs(down), np.abs(up)), 0)
        alpha = rise / _FAR / self.at_median[cases] * np.linalg.norm(point[:, cases], axis=0)
        return np.bincount(cases, np.nan_to_num(alpha**2), self.problem.size).astype(float)

    def _on_a_line(self, wanted: Mask, middle: Floats, direction: Floats, if_level: float) -> Floats:
        noise, cases = np.zeros(self.problem.size), np.flatnonzero(wanted)
        if not cases.size:
            return noise
        self.calls[cases] += len(_LINE)
        g = self.problem.take(cases).values(middle[:, cases, None] + direction[:, cases, None] * _LINE)
        slope = np.maximum(
            np.abs(g[:, -1] - g[:, 0]) / np.ptp(_LINE), np.abs(self.at_median[cases]) / _FARTHEST_SURFACE
        )
        powers = np.vander(_LINE, _DEGREE + 1)
        left = (g / slope[:, None]) @ (np.eye(len(_LINE)) - powers @ np.linalg.pinv(powers))
        noise[cases] = np.nan_to_num(np.sqrt((left**2).sum(axis=1) / (len(_LINE) - _DEGREE - 1)))
        noise[cases[np.ptp(g, axis=1) == 0]] = if_level
        return noise
