"""The survival probability of many lives whose loads are drawn by importance sampling.

The usual estimator multiplies a life by the weights of all its loads, and its variance grows exponentially
with their number. Here a load's weight w multiplies only what was lost while that load acted. When it ends,

    S  becomes  S0 + w (S - S0)

where S0 is the survival when it began. Written out by inclusion and exclusion, each term then has the weights
of just the loads that appear in it. So the mean is exact for any times of renewal, and the variance stays
bounded.
"""

from typing import Any

import numpy as np

from howsafe.arrays import Floats


class WeightedSurvival:
    """Keeps the weight, the start and S0 of the current load of each renewal process. One more row holds the
    loads that have ended, but whose weights are still needed.
    """

    def __init__(self, processes: int, lives: int) -> None:
        self.standing = np.ones(lives)
        self._weights, self._marks = np.ones((2, processes + 1, lives))
        self._starts = np.full((processes + 1, lives), np.inf)
        self._weight: Any = 1.0
        self._is_held = False

    def open(self, process: int, lives: Any, weights: Floats, now: Any) -> None:
        """A new load of the process begins in these lives."""
        self._weights[process, lives], self._marks[process, lives] = weights, self.standing[lives]
        self._starts[process, lives] = now
        self._weight = None

    def lose(self, chance: Any) -> Floats:
        """What still stands fails with this probability. Gives the loss times the weights of the current
        loads.
        """
        loss = self.standing * chance
        self.standing = self.standing * (1 - chance)
        if len(self._weights) == 1:
            return loss
        if self._weight is None:
            self._weight = self._weights.prod(axis=0)
        return loss * self._weight

    def settle(self, process: int, lives: Any) -> None:
        """Applies the weight of a load that has ended, also to the S0 of the loads that began during it."""
        excess, mark, start = (
            self._weights[process, lives] - 1,
            self._marks[process, lives],
            self._starts[process, lives],
        )
        self.standing[lives] += excess * (self.standing[lives] - mark)
        for other in range(len(self._weights) - (not self._is_held)):
            if other != process % len(self._weights):
                own = self._marks[other, lives]
                self._marks[other, lives] = own + (self._starts[other, lives] > start) * excess * (own - mark)
        self._weights[process, lives], self._starts[process, lives], self._weight = 1, np.inf, None

    def hold(self, process: int, lives: Any) -> None:
        """Keeps a load's importance weight until the current pulse of the integrated variable ends."""
        is_earlier = self._starts[process, lives] < self._starts[-1, lives]
        for each in (self._marks, self._starts):
            each[-1, lives] = np.where(is_earlier, each[process, lives], each[-1, lives])
        self._weights[-1, lives] *= self._weights[process, lives]
        self._weights[process, lives], self._starts[process, lives], self._is_held = 1, np.inf, True

    def release(self, lives: Any) -> None:
        if self._is_held:
            self.settle(-1, lives)

    def closed(self) -> Floats:
        """The survival at the end, with all weights applied."""
        for process in range(len(self._weights) - 1):
            self.settle(process, slice(None))
        self.release(slice(None))
        return self.standing
