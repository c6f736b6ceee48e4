"""The one thing that every solver sees: limit states in standard normal space, on arrays."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.execution.pool import available_cores

_TINY = np.finfo(float).tiny
# No double holds the probability beyond this reliability index.
LARGEST_INDEX = 38.0


@dataclass(frozen=True)
class CutSet:
    """Fails where all its margins are zero or less. If not `exact`, it only lies near such a region."""

    margins: tuple["Problem", ...]
    exact: bool = True


@dataclass(frozen=True)
class Batch:
    """Cut sets with equally many margins, by their places in a system. They are evaluated together:

    a case has as many points as there are `members`, and the k-th point is given to the k-th member.
    """

    members: tuple[int, ...]
    margins: tuple["Problem", ...]
    # One member for each form that their formulas have, apart from the numbers and the variables in them.
    typical: tuple[int, ...]


@dataclass(frozen=True)
class System:
    """A failure domain as a union of cut sets. If not `complete`, a part of it may be in none."""

    cut_sets: tuple[CutSet, ...]
    complete: bool = True
    # Of a long series system, for a quicker search.
    batches: tuple[Batch, ...] = ()

    def with_margins(self, change: Callable[["Problem"], "Problem"]) -> "System":
        changed = (replace(each, margins=tuple(map(change, each.margins))) for each in self.cut_sets)
        batches = (replace(each, margins=tuple(map(change, each.margins))) for each in self.batches)
        return replace(self, cut_sets=tuple(changed), batches=tuple(batches))


@dataclass(frozen=True)
class Evaluation:
    """How a limit state is evaluated, which decides how a solver may use it."""

    # The step in u for finite differences. It is zero where `Problem.gradients` is exact.
    difference_step: float = 0.0
    # Whether it holds a function that we cannot see into. That may be slow, and unsafe to call from threads.
    is_opaque: bool = False
    # Whether it runs a program of the user's, so that even thousands of calls take long.
    is_external: bool = False

    @property
    def has_gradient(self) -> bool:
        return self.difference_step == 0

    @classmethod
    def by_differences(cls, step: float) -> "Evaluation":
        """A function without derivatives is opaque. One that needs a long step prints few digits."""
        return cls(step, is_opaque=step > 0, is_external=step > 1e-4)


class Problem(Protocol):
    """`size` limit states of `dimension` independent standard normal variables. Failure is g <= 0.

    Points have the shape (dimension, size or 1, points a case): variables come first, so that each
    is contiguous. NaN marks a point where g is undefined. No solver may depend on the scale of g.
    """

    @property
    def size(self) -> int: ...

    @property
    def dimension(self) -> int: ...

    @property
    def evaluation(self) -> Evaluation: ...

    def values(self, u: Floats) -> Floats:
        """g, of shape (size, points a case)."""

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """g at so many random points, the same for all cases."""

    def gradients(self, u: Floats) -> tuple[Floats, Floats]:
        """g and its exact gradient. Called only where the evaluation has one."""

    def enclosure(self, radius: float) -> tuple[Floats, Floats]:
        """Proven limits of g for each case while no variable is beyond `radius` in its normal score."""

    def system(self, safe: bool = False) -> System | None:
        """Where it fails, or is `safe`, branch by branch. None if no branch of g is known."""

    def take(self, cases: Integers) -> "Problem":
        """The given cases, which may repeat."""


@dataclass(frozen=True)
class View:
    """The same problem; a subclass changes what is seen of it."""

    inner: Problem

    @property
    def size(self) -> int:
        return self.inner.size

    @property
    def dimension(self) -> int:
        return self.inner.dimension

    @property
    def evaluation(self) -> Evaluation:
        return self.inner.evaluation

    def values(self, u: Floats) -> Floats:
        return self.inner.values(u)

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        return self.values(random.standard_normal((self.dimension, 1, count)))

    def gradients(self, u: Floats) -> tuple[Floats, Floats]:
        return self.inner.gradients(u)

    def enclosure(self, radius: float) -> tuple[Floats, Floats]:
        return self.inner.enclosure(radius)

    def system(self, safe: bool = False) -> System | None:
        return self.inner.system(safe)

    def take(self, cases: Integers) -> Self:
        return replace(self, inner=self.inner.take(cases))


class Complement(View):
    """Fails where the problem is safe. The tiny offset leaves g = 0 on the problem's failing side."""

    def values(self, u: Floats) -> Floats:
        return _TINY - self.inner.values(u)

    def gradients(self, u: Floats) -> tuple[Floats, Floats]:
        g, gradient = self.inner.gradients(u)
        return _TINY - g, -gradient

    def enclosure(self, radius: float) -> tuple[Floats, Floats]:
        lower, upper = self.inner.enclosure(radius)
        return _TINY - upper, _TINY - lower

    def system(self, safe: bool = False) -> System | None:
        return self.inner.system(not safe)


@dataclass(frozen=True)
class Watched(View):
    """Counts the calls, and those in which g was undefined."""

    counts: dict[str, int] = field(default_factory=lambda: {"calls": 0, "undefined": 0})

    def _seen(self, g: Floats, cost: int) -> Floats:
        self.counts["calls"] += cost * g.size
        self.counts["undefined"] += int(np.count_nonzero(np.isnan(g)))
        return g

    def values(self, u: Floats) -> Floats:
        return self._seen(self.inner.values(u), 1)

    def gradients(self, u: Floats) -> tuple[Floats, Floats]:
        g, gradient = self.inner.gradients(u)
        return self._seen(g, 2), gradient

    def system(self, safe: bool = False) -> System | None:
        system = self.inner.system(safe)
        return system and system.with_margins(lambda margin: _WatchedMargin(margin, self.counts))


class _WatchedMargin(Watched):
    """A branch may well be undefined where g does not take it."""

    def _seen(self, g: Floats, cost: int) -> Floats:
        self.counts["calls"] += cost * g.size
        return g


def slopes(problem: Problem, u: Floats) -> tuple[Floats, Floats]:
    """g and its gradient at one point a case; u has the shape (dimension, size)."""
    if problem.evaluation.has_gradient:
        g, gradient = problem.gradients(u[:, :, None])
        return g[:, 0], gradient[:, :, 0]
    count, step = problem.dimension, problem.evaluation.difference_step
    offsets = step * np.hstack([np.zeros((count, 1)), np.eye(count), -np.eye(count)])
    g = problem.values(u[:, :, None] + offsets[:, None, :])
    with np.errstate(invalid="ignore"):
        return g[:, 0], (g[:, 1 : count + 1] - g[:, count + 1 :]).T / (2 * step)


def slope_cost(problem: Problem) -> int:
    """Calls charged for `slopes`. An exact gradient takes about as long as one more value."""
    return 2 if problem.evaluation.has_gradient else 2 * problem.dimension + 1


def g_at_median(problem: Problem) -> Floats:
    return problem.values(np.zeros((problem.dimension, 1, 1)))[:, 0]


def in_blocks(size: int, step: int) -> list[Integers]:
    """The numbers of so many cases, `step` at a time."""
    return np.split(np.arange(size), range(step, size, step))


@contextmanager
def threaded(problem: Problem, threads: int | None = None) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` on so many threads, by default on all cores if the problem allows that."""
    threads = threads or (1 if problem.evaluation.is_opaque else available_cores())
    with ThreadPoolExecutor(threads) as pool:
        try:
            yield pool.map if threads > 1 else map
        finally:
            pool.shutdown(cancel_futures=True)
