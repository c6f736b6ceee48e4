"""What the graph of a limit state proves: that it keeps one sign, is monotone, or is convex."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np
from scipy.special import log_ndtr

from howsafe.arrays import Floats, Integers, Mask
from howsafe.formulas.graph import Node
from howsafe.solvers.estimate import Details, Estimate, Strategy
from howsafe.solvers.problem import Problem, in_blocks
from howsafe.status import Status, note

CERTAIN = "failure is certain: g is never above zero"
_TEST_POINTS = 32


@runtime_checkable
class Readable(Protocol):
    """A problem whose formula can be read. A `radius` is the greatest normal score, for all cases or each."""

    @property
    def inputs(self) -> Floats:
        """The numbers that make each case what it is, as (size, numbers)."""

    @property
    def learned(self) -> dict[str, Any]:
        """What a solver keeps for later cases of the same formula, within one chunk of an analysis."""

    def as_sampled(self) -> tuple[Node, Mapping[str, str], Mapping[str, Any]]:
        """g, the generator's method that draws each random symbol in it, and the values of the others."""

    def is_defined(self, radius: Floats) -> Mask: ...

    def is_convex(self) -> Mask: ...

    def slope_signs(self, radius: Floats) -> Floats:
        """As (dimension, size): 1, -1 or 0 where g rises, falls or is level in a score; NaN if not proven."""

    def envelope(self, groups: Sequence[Integers]) -> Problem:
        """A case for each group, whose g is nowhere above that of a case in it."""


def is_convex(problem: Problem) -> Mask:
    return problem.is_convex() if isinstance(problem, Readable) else np.zeros(problem.size, dtype=bool)


def is_monotone(problem: Problem, radius: Floats) -> Mask:
    if not isinstance(problem, Readable):
        return np.zeros(problem.size, dtype=bool)
    return problem.is_defined(radius) & ~np.isnan(problem.slope_signs(radius)).any(axis=0)


def log_outside(radius: Floats, dimension: int) -> Floats:
    """Of the most probability that lies outside the box of a proof."""
    return np.log(2 * dimension) + log_ndtr(-radius)


def proven(problem: Problem, radius: float) -> tuple[Integers, Estimate]:
    """The cases in which g keeps one sign out to a normal score of `radius`, and their estimate.

    Beyond a radius of 38 lies less probability than a float can hold.
    """
    least, greatest = problem.enclosure(radius)
    cases = np.flatnonzero((least > 0) | (greatest <= 0))
    cases = cases[_keeps_its_sign(problem.take(cases), greatest[cases] <= 0, radius)] if cases.size else cases
    pf = (greatest[cases] <= 0).astype(float)
    outside = np.exp(log_outside(np.array(radius), problem.dimension))
    proviso = f", but for values with a probability below {outside:.0e}" if outside > 1e-300 else ""
    notes = note(
        pf == 0, Status.OK, f"it cannot fail: g is above zero for all values of the variables{proviso}"
    )
    notes += note(pf == 1, Status.OK, CERTAIN + proviso)
    return cases, Estimate(
        pf,
        np.zeros_like(pf),
        np.maximum(pf - outside, 0),
        np.minimum(pf + outside, 1),
        np.full(len(cases), _TEST_POINTS),
        np.full((len(cases), problem.dimension), np.nan),
        notes,
        Details(Strategy.PROOF.for_cases(len(cases))),
    )


def _keeps_its_sign(problem: Problem, fails: Mask, radius: float) -> Mask:
    """Tests a proven sign on g itself, at points from near the median to the edge of the proof's box."""
    z = np.random.default_rng(0).standard_normal((problem.dimension, 1, _TEST_POINTS))
    u = radius * np.tanh(z * np.geomspace(0.03, 2, _TEST_POINTS))
    agrees = np.empty(problem.size, dtype=bool)
    for cases in in_blocks(problem.size, 4096):
        g = problem.take(cases).values(u)
        agrees[cases] = ~np.where(fails[cases, None], g > 0, g <= 0).any(axis=1)
    return agrees
