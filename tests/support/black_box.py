"""A limit state given by a function g(u), of which a solver can know nothing else."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from howsafe.solvers.problem import Evaluation


@dataclass(frozen=True)
class BlackBox:
    function: Callable
    dimension: int
    size: int = 1
    step: float = 1e-5

    @property
    def evaluation(self):
        return Evaluation.by_differences(self.step)

    def values(self, u):
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.function(u), (self.size, u.shape[2]))

    def sample(self, random, count):
        return self.values(random.standard_normal((self.dimension, 1, count)))

    def enclosure(self, radius):
        return np.full(self.size, -np.inf), np.full(self.size, np.inf)

    def system(self, safe=False):
        return None

    def take(self, cases):
        return replace(self, size=len(cases))
