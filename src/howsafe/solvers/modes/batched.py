"""The design points of the cut sets of a long series system, searched for many at a time.

A search for one of n members costs about n operations, since all variables enter its gradient, and each is a
call of NumPy. A `Batch` evaluates its members in one pass, so those calls are shared.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.solvers.design_point.joint import Planes, joint_design_point
from howsafe.solvers.problem import System, View


@dataclass(frozen=True)
class _AsCases(View):
    """A margin of a batch of `count` members, with a case for each of `rows`: case * count + member."""

    count: int
    rows: Integers

    @property
    def size(self) -> int:
        return len(self.rows)

    def gradients(self, u: Floats) -> tuple[Floats, Floats]:
        """At one point for each row, which is all that a search asks for."""
        cases, members = np.divmod(self.rows, self.count)
        used, cases = np.unique(cases, return_inverse=True)
        points = np.zeros((self.dimension, len(used), self.count))
        points[:, cases, members] = u[:, :, 0]
        g, gradient = self.inner.take(used).gradients(points)
        return g[cases, members, None], gradient[:, cases, members, None]

    def values(self, u: Floats) -> Floats:
        return self.gradients(u)[0]

    def enclosure(self, radius: float) -> tuple[Floats, Floats]:
        return np.full(self.size, np.nan), np.full(self.size, np.nan)

    def take(self, cases: Integers) -> "_AsCases":
        return replace(self, rows=self.rows[cases])


def design_points(system: System, steps: int, tolerance: float) -> Iterator[tuple[int, Planes]]:
    """For each part of the system: its number of cut sets, and their planes by case and then by cut set."""
    for batch in system.batches:
        count = len(batch.members)
        rows = np.arange(batch.margins[0].size * count)
        margins = [_AsCases(each, count, rows) for each in batch.margins]
        yield count, joint_design_point(margins, steps, tolerance)
    batched = {index for batch in system.batches for index in batch.members}
    for index, cut_set in enumerate(system.cut_sets):
        if index not in batched:
            yield 1, joint_design_point(cut_set.margins, steps, tolerance)
