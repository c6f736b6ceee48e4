"""Finds the failure modes of many cases at once. Every method gets its design points from `find_modes`.

A design point is a local minimum of |u| on the failure domain. No one search finds them all, so there
are three steps, and each can find what those before it cannot:

1. Branches. Each cut set that was read from the formula is searched by itself, however rare it is.
2. The slope. FORM's search runs on g as a whole from the median, which also sees into a user's function.
3. Wide samples. Each failed point that no known mode explains starts a search of its own.

The full search of `auto` goes further for a single case, with random walks: see `exploration`.
"""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from howsafe.solvers.design_point.search import Search, search
from howsafe.solvers.modes.failure_modes import SAMPLING_TOLERANCE, Modes, branch_modes
from howsafe.solvers.modes.wide_samples import WIDE_SAMPLES, with_other_modes
from howsafe.solvers.problem import Problem, System

_SLOPE_STEPS = 30


class Depth(IntEnum):
    """The last step to take."""

    BRANCHES = 1
    SLOPE = 2
    WIDE_SAMPLES = 3


def find_modes(
    problem: Problem,
    depth: Depth,
    random: np.random.Generator | None = None,
    *,
    known: Modes | None = None,
    system: System | None = None,
    first: Search | None = None,
    any_side: bool = False,
    tolerance: float = SAMPLING_TOLERANCE,
    steps: int = 40,
    samples: int = WIDE_SAMPLES,
) -> Modes:
    """Work that is already done may be passed in, and its calls are then not counted again.

    `known` is the outcome of the first two steps, and `first` is FORM's search. Its point counts only if the
    median is on its safe side, unless `any_side` is set. `system` replaces the problem's own cut sets.
    `tolerance` and `steps` are for the search of each cut set.
    """
    modes = known
    if modes is None:
        modes = branch_modes(problem, system or problem.system(), tolerance, steps)
        if depth >= Depth.SLOPE:
            if first is None:
                first = search(problem, None, _SLOPE_STEPS, SAMPLING_TOLERANCE)
                modes = replace(modes, calls=modes.calls + first.calls)
            modes = modes.with_mode(first.point, first.converged & (any_side | (first.beta > 0)))
    if depth < Depth.WIDE_SAMPLES:
        return modes
    assert random is not None
    return with_other_modes(problem, modes, random, samples)
