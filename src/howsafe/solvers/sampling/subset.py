"""Subset simulation (Au and Beck 2001), with the adaptive conditional sampling of Papaioannou et al. 2015.

    pf = P(g <= b_1) P(g <= b_2 | g <= b_1) ... P(g <= 0 | g <= b_m)

Each level b keeps a tenth of the samples, and Markov chains from those give the samples of the next level.

It is written here because `auto` needs what OpenTURNS' does not give: the failed samples, a safe passage over
plateaus and undefined values, and an error that is measured on independent runs.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Floats
from howsafe.solvers.estimate import Effort, Estimate, interval
from howsafe.solvers.problem import Problem

# Each level keeps a tenth of the samples, and each of those seeds a chain of this length.
CHAIN_LENGTH = 10
# Fewer runs give too rough an idea of their own spread.
LEAST_RUNS = 12
_MOST_LEVELS = 60
# The variance of one call, over pf squared, that the default budget allows for.
USUAL_VARIANCE = 10_000
# The share of accepted steps at which a chain mixes best, and how fast its stride is steered there.
_BEST_ACCEPTANCE, _STEERING = 0.44, 0.7


@dataclass(frozen=True)
class Run:
    """`failed` holds (dimension, n) samples. Without any, `pf` is the probability of the last level."""

    pf: float
    levels: int
    failed: Floats
    calls: int

    @property
    def reached(self) -> bool:
        return self.failed.shape[1] > 0


def walk(
    problem: Problem, u: Floats, g: Floats, level: float, stride: Floats | float, random: np.random.Generator
) -> tuple[Floats, Floats, np.ndarray]:
    """One step of chains that keep the standard normal density within g <= level."""
    trial = np.sqrt(1 - stride**2) * u + stride * random.standard_normal(u.shape)
    value = problem.values(trial[:, None, :])[0]
    moved = value <= level
    return np.where(moved, trial, u), np.where(moved, value, g), moved


def run(problem: Problem, count: int, random: np.random.Generator, least: float = 1e-18) -> Run:
    """One run on one case with `count` samples a level, given up below the probability `least`."""
    u = random.standard_normal((problem.dimension, count))
    return continued(problem, u, problem.values(u[:, None, :])[0], count, random, least)


def continued(
    problem: Problem, u: Floats, g: Floats, count: int, random: np.random.Generator, least: float
) -> Run:
    """A run from a first sample of the standard normal."""
    probability, levels, calls, stride = 1.0, 1, len(g), 0.6
    chains = count // CHAIN_LENGTH
    while True:
        ranked = np.sort(g)
        # Strictly below the cut, or the copies that a chain leaves there would bias pf upwards.
        level = np.nextafter(np.nan_to_num(ranked[len(g) // CHAIN_LENGTH], nan=np.inf), -np.inf)
        if not ranked[0] <= level:  # a plateau: go on from it, unless it is all there is
            level = np.nan if (g == ranked[0]).all() else ranked[0]
        if not level > 0 or probability < least or levels > _MOST_LEVELS:
            failed = g <= 0
            return Run(probability * (failed.mean() if failed.any() else 1), levels, u[:, failed], calls)
        inside = np.flatnonzero(g <= level)
        probability *= len(inside) / len(g)
        seeds = np.resize(random.permutation(inside), chains)
        state, value, states, values = u[:, seeds], g[seeds], [], []
        for _ in range(CHAIN_LENGTH):
            state, value, moved = walk(problem, state, value, level, stride, random)
            stride = float(np.clip(stride * np.exp(_STEERING * (moved.mean() - _BEST_ACCEPTANCE)), 1e-4, 1))
            states.append(state)
            values.append(value)
        u, g = np.hstack(states), np.concatenate(values)
        levels, calls = levels + 1, calls + len(g)


def repeated(
    problem: Problem, effort: Effort, variance: float = USUAL_VARIANCE, run: Callable[..., Run] = run
) -> tuple[Estimate, Floats]:
    """Independent runs on one case until their mean has the asked error; also failed samples of some.

    Unless the effort sets a budget, it is what a call with this variance, over pf squared, would need.
    """
    budget = effort.budget(int(variance / effort.cov**2))
    count = int(np.clip(min(5 / effort.cov**2, budget / 100), 100, 20_000))
    runs: list[float] = []
    failed, calls, cov, floor = [], 0, np.nan, 1.0
    while calls < budget and not (len(runs) >= LEAST_RUNS and (cov <= effort.cov or not any(runs))):
        one = run(problem, count, effort.generator(2, len(runs)))
        runs.append(one.pf * one.reached)
        calls, floor = calls + one.calls, min(floor, one.pf)
        failed.append(one.failed[:, :: max(1, one.failed.shape[1] // 200)])
        if len(runs) > 1 and any(runs):
            # The spread of few runs is itself uncertain, by about this factor at 95%.
            cov = np.std(runs, ddof=1) / np.mean(runs) / np.sqrt(len(runs)) * (1 + 1.5 / len(runs))
    pf = np.array([np.mean(runs)])
    lower, upper = interval(pf, np.array([cov])) if any(runs) else (pf, np.array([min(1, 4 * floor / count)]))
    nowhere = np.full((1, problem.dimension), np.nan)
    return Estimate(pf, np.array([cov]), lower, upper, np.array([calls]), nowhere), np.hstack(failed[:50])
