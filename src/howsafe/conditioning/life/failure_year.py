"""The year in which a life fails, by bisection, where nothing is renewed and g never rises with time.

Each sampled life then fails in one year or never, and all that follows from it depends on that year alone. So
it costs log2(years) calls in place of one for each year. A long life needs more samples for the same error in
each year, so without this its time would grow with the square of the years.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from howsafe.arrays import Integers
from howsafe.conditioning.life.paths import History
from howsafe.formulas.graph import Program


@dataclass(frozen=True)
class FailureYear:
    """`margin` is g in standard normal space. Years are counted from zero here, and `horizon` means never."""

    margin: Program
    time: str
    horizon: int

    @property
    def steps(self) -> int:
        return self.horizon.bit_length()

    def of(self, values: Mapping[str, Any], years: Integers, count: int) -> Integers:
        """For `count` lives of each case, where the cases end after so many `years`."""
        last = years[:, None]
        stood = np.zeros((len(years), count), dtype=int)
        for step in 2 ** np.arange(self.steps)[::-1]:
            tried = stood + step
            is_safe = self.margin({**values, self.time: 1.0 * np.minimum(tried, last)})[0] > 0
            stood = np.where(is_safe & (tried <= last), tried, stood)
        return np.where(stood < last, stood, self.horizon)

    def histories(self, size: int) -> History:
        """For each of so many cases, one life that fails in each year, and then one that never does."""
        outcomes = np.broadcast_to(
            np.eye(self.horizon + 1)[:, None], (self.horizon + 1, size, self.horizon + 1)
        )
        return History(outcomes[:-1], outcomes[-1], 0 * outcomes[-1], None, 0)
