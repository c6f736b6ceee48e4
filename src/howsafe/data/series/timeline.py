"""How a dated record was sampled, and for how long it was observed.

A record is one of three kinds:

- yearly: at most one row in each year, which may start in any month;
- regular: a row for each month or quarter, or at a steady step that may change from time to time. Each value
  stands for one step, so a missing row and an empty cell are both time that was not observed;
- events: irregular dates, such as a list of storms, which was observed from its first row to its last.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from howsafe.arrays import Floats, Integers, Mask
from howsafe.data.dates import DAYS_PER_YEAR, first_day, months_of

# A few rows may break the pattern of one for each year or month.
_DISTINCT = 0.95
# The share of the steps that must be regular. Events at random times have under 0.4 by either test.
_ADJACENT, _STEADY = 0.7, 0.6
# The local step is the median of so many steps. One that is this many times as long spans a gap.
_WINDOW, _GAP = 21, 1.5
# A day of the year that was observed in fewer than this share of the years lies outside the season.
_IN_SEASON = 0.25


@dataclass(frozen=True)
class Timeline:
    """Each row stands for the time from its `start` to its `end`, in days, if it `has_value`. The rows rise.

    `step` is the usual length of that time, and `first_month` that of the years of a yearly record.
    """

    kind: Literal["yearly", "regular", "events"]
    start: Floats
    end: Floats
    has_value: Mask
    step: float
    first_month: int = 1

    @classmethod
    def of(cls, days: Floats, has_value: Mask) -> "Timeline":
        """`days` rise, and at least two differ."""
        distinct = np.unique(days)
        months = months_of(distinct)
        for length in (12, 6, 4, 3, 2, 1):
            counts = [np.count_nonzero(np.diff((months - first) // length)) + 1 for first in range(length)]
            first = int(np.argmax(counts))
            is_adjacent = np.mean(np.diff((months - first) // length) == 1) >= _ADJACENT
            if counts[first] >= _DISTINCT * len(distinct) and (length == 12 or is_adjacent):
                block = (months_of(days) - first) // length * length + first
                start, end, step = first_day(block), first_day(block + length), DAYS_PER_YEAR * length / 12
                return cls("yearly" if length == 12 else "regular", start, end, has_value, step, first + 1)
        steps = np.diff(distinct)
        local = _running_median(steps)
        row = np.searchsorted(distinct, days)
        if np.mean(np.abs(steps / local - 1) < 0.15) >= _STEADY:
            lengths = np.append(np.where(steps < _GAP * local, steps, local), local[-1])
            return cls("regular", days, days + lengths[row], has_value, float(np.median(steps)))
        # A list starts with its first event. On average, the observation began one interval before that.
        is_idle = _idle(steps)
        mean = float(steps[~is_idle].mean())
        lengths = np.append(np.where(is_idle, mean, steps), 2 * mean)
        return cls("events", days, days + lengths[row], np.ones(len(days), dtype=bool), mean)

    def periods(self, bridged: float = 0.0) -> tuple[Floats, Floats]:
        """The starts and ends of the unbroken observations. A gap of at most `bridged` days breaks none."""
        start, end = self.start[self.has_value], self.end[self.has_value]
        breaks = np.flatnonzero(start[1:] - end[:-1] > bridged + 1e-6)
        return start[np.r_[0, breaks + 1]], end[np.r_[breaks, -1]]

    def _by_day(self, bridged: float) -> tuple[Integers, Floats, Mask]:
        """For each day of the calendar years around the record: its month, its observed share, and whether
        it lies in the season. A record of winters alone has lost nothing in the summers."""
        start, end = self.periods(bridged)
        first, last = months_of(np.array([start[0], end[-1]])) // 12
        edges = np.arange(float(first_day(12 * first - 12)), float(first_day(12 * last + 24)) + 1)
        totals = np.repeat(np.r_[0, np.cumsum(end - start)], 2)[1:-1]
        shares = np.diff(np.interp(edges, np.column_stack([start, end]).ravel(), totals))
        months = months_of(edges[:-1])
        if self.kind != "regular" or end[-1] - start[0] < 2 * DAYS_PER_YEAR:
            return months, shares, np.ones(len(shares), dtype=bool)
        place = (months % 12 * 31 + edges[:-1] - first_day(months)).astype(int)
        usual = np.bincount(place, shares) / np.maximum(np.bincount(place), 1)
        return months, shares, usual[place] >= _IN_SEASON * usual.max()

    def years(self, bridged: float = 0.0) -> float:
        """The observed duration. A whole season counts as a year."""
        if self.kind == "yearly":
            return float(len(np.unique(self.start[self.has_value])))
        _, shares, in_season = self._by_day(bridged)
        if (months := round(self.step * 12 / DAYS_PER_YEAR, 9)) in (1, 2, 3, 4, 6) and in_season.all():
            return (
                len(np.unique(self.start[self.has_value])) * months / 12
            )  # whatever the lengths of the months
        return float(shares[in_season].sum() / in_season.mean() / DAYS_PER_YEAR)

    @property
    def season(self) -> float:
        """The share of the year in which there are observations."""
        return float(self._by_day(1.0)[2].mean())

    @property
    def span(self) -> float:
        """In years, from the first row to the last, empty ones included."""
        return float(self.end[-1] - self.start[0]) / DAYS_PER_YEAR

    def coverage(self, first_month: int) -> dict[int, float]:
        """The observed share of each year's season, by the calendar year in which it starts.

        A day counts as observed if no gap in it is longer than a day.
        """
        months, shares, in_season = self._by_day(1.0)
        years = year_of(months, first_month)
        observed, whole = (np.bincount(years - years[0], x) for x in (shares * in_season, in_season))
        return dict(enumerate((observed / np.maximum(whole, 1)).tolist(), int(years[0])))


def year_of(months: Integers, first_month: int) -> Integers:
    return (months - first_month + 1) // 12 + 1970


def _idle(steps: Floats) -> Mask:
    """The intervals between events that are too long for chance, and so were probably not observed.

    The longest of n exponential intervals exceeds (ln n + 6) times their mean in one of 400 records.
    """
    is_idle = np.zeros(len(steps), dtype=bool)
    for place in np.argsort(-steps)[: len(steps) // 4]:
        others = (steps[~is_idle].sum() - steps[place]) / (np.count_nonzero(~is_idle) - 1)
        if steps[place] < max(2 * DAYS_PER_YEAR, (np.log(len(steps)) + 6) * others):
            break
        is_idle[place] = True
    return is_idle


def _running_median(steps: Floats) -> Floats:
    """SciPy 1.15's filter corrupts memory where its window is longer than the array."""
    return np.median(sliding_window_view(np.pad(steps, _WINDOW // 2, "reflect"), _WINDOW), axis=1)
