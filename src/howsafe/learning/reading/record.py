"""A record in time, and the values that are selected from it: yearly extremes, or peaks beyond a threshold.

`fit` and [observations] share these keys and rules. The methods are those of Coles (2001), chapters 3 to 5.
"""

import calendar
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import WithJsonSchema

from howsafe.arrays import Floats, Integers
from howsafe.data.account import lines_named
from howsafe.data.dates import DAYS_PER_YEAR, Unreadable, months_of, read_dates, written
from howsafe.data.series import dating
from howsafe.data.series.timeline import Timeline, year_of
from howsafe.errors import InputError, at, shown
from howsafe.formulas import units
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node
from howsafe.formulas.units import Unit
from howsafe.learning.reading.rows import Rows
from howsafe.model.declarations import Table, option

SECONDS_PER_DAY = 86_400
# Two durations that differ by more than this share contradict each other.
_SLACK = 0.1
# With fewer distinct dates than this share of the rows, a file holds several stations or specimens.
_DISTINCT = 0.9
_NAMED = 5  # years or gaps in a message


class RecordKeys(Table):
    dates: Annotated[Any, WithJsonSchema({"type": ["string", "array", "boolean"]})] = option(
        "The column of dates, a list of columns (year, month, day), or with values a list of dates. "
        "By default they are found in the file; false ignores them."
    )
    block: Literal["year"] | None = option("Use only the most extreme value of each year.")
    first_month: int = option("The month in which a block starts, from 1 to 12.", 1, ge=1, le=12)
    coverage: float = option("A block with a smaller observed share is left out.", 0.8, ge=0, le=1)
    tail: Literal["upper", "lower"] = option(
        "Whether great values are the rare events, or small ones.", "upper"
    )

    @property
    def side(self) -> int:
        return 1 if self.tail == "upper" else -1


@dataclass(frozen=True)
class Separation:
    """What ends a storm: so many rows that are not beyond the threshold, or so many seconds."""

    amount: float = 0.0
    is_duration: bool = False

    @property
    def days(self) -> float:
        return self.amount / SECONDS_PER_DAY * self.is_duration


def is_duration(separation: Term) -> bool:
    if separation.dimension == units.unit("s").dimension:
        return True
    if separation.dimension != units.PLAIN or separation.unit or (separation.node.value or 0) % 1:
        raise InputError('give a duration such as "3 days", or a whole number of rows')
    return False


def threshold_in_si(threshold: Term, unit: Unit, raw: Any) -> Node:
    """A bare number is in the unit of the record."""
    if threshold.unit is None and threshold.dimension == units.PLAIN:
        return threshold.node * unit.factor
    units.require_dimension(threshold.dimension, unit, raw)
    return threshold.node


def check_keys(keys: RecordKeys, given: Callable[[str], bool]) -> None:
    """`given` tells whether the entry has a key."""
    if given("years") and given("per_year"):
        raise InputError("years and per_year say the same; keep one of them")
    if given("separation") and not given("threshold"):
        raise InputError(
            "separation divides the values beyond a threshold into storms; give one, or remove it"
        )
    if keys.block and (other := next(filter(given, ("threshold", "years", "per_year")), None)):
        raise InputError(f'block = "year" selects one value for each year; remove it, or {other}')
    if not keys.block and (others := {"first_month", "coverage"} & keys.model_fields_set):
        raise InputError(f'{min(others)} is for yearly extremes; add block = "year", or remove it')


@dataclass
class Record:
    """`values` are those of all rows, with NaN for an empty cell. `order` sorts the used rows by time.

    `days` are their dates, if there are any. A `doubt` says why no result from it can be trusted.
    """

    values: Floats
    side: int
    order: Integers
    days: Floats | None = None
    timeline: Timeline | None = None
    doubt: str = ""
    warnings: list[str] = field(default_factory=list)

    @property
    def rows(self) -> Integers:
        """Those that have a value."""
        return self.order[~np.isnan(self.values[self.order])]

    def years(self, separation: Separation = Separation()) -> float:
        """The observed duration. Without dates, each value is a year. A gap within a storm loses no peak."""
        if self.timeline is None:
            return float(len(self.rows))
        if self.timeline.kind == "yearly":
            has_repeats = self.timeline.years() < _DISTINCT * len(self.rows)
            return round(self.timeline.span) if has_repeats else float(len(self.rows))
        return self.timeline.years(separation.days)

    def is_beyond(self, threshold: float) -> np.ndarray:
        return self.side * self.values[self.order] > self.side * threshold

    def peaks(self, threshold: float, separation: Separation) -> Integers:
        """The row of the most extreme value of each storm."""
        beyond = np.flatnonzero(self.is_beyond(threshold))
        if not separation.amount or not beyond.size:
            return self.order[beyond]
        if separation.is_duration:
            assert self.days is not None
            ends = np.diff(self.days[beyond]) > separation.days + 1e-6
        else:
            ends = np.diff(beyond) > separation.amount
        if self.timeline and not separation.is_duration:  # missing rows end a storm as calm ones do
            line = self.timeline
            step = 1.0 if line.kind == "events" else (line.end - line.start)[beyond[:-1]]
            ends |= np.diff(line.start[beyond]) > (separation.amount + 0.5) * step
        return self._extremes(self.order[beyond], np.r_[0, ends.cumsum()])

    def _extremes(self, rows: Integers, groups: Integers) -> Integers:
        """One row for each of the groups, which rise."""
        ranked = np.lexsort((-self.side * self.values[rows], groups))
        return rows[ranked[np.diff(groups[ranked], prepend=-np.inf) > 0]]

    def yearly_extremes(self, keys: RecordKeys, unit: Unit) -> Integers:
        """The row of each year that is observed well enough."""
        assert self.timeline is not None and self.days is not None
        line, is_chosen = self.timeline, "first_month" in keys.model_fields_set
        first = line.first_month if line.kind == "yearly" and not is_chosen else keys.first_month
        filled = ~np.isnan(self.values[self.order])
        years = year_of(months_of(self.days[filled]), first)
        rows, years = self._extremes(self.order[filled], years), np.unique(years)
        if line.kind == "events" and len(years) < np.ptp(years) + 1:
            self.doubt = (
                f"{np.ptp(years) + 1 - len(years)} year(s) have no row in this list of events, "
                f"and leaving calm "
                "years out biases the yearly extremes; use threshold in place of block"
            )
        if line.kind != "regular":
            return rows
        coverage = line.coverage(first)
        shares = np.array([coverage[year] for year in years.tolist()])
        kept = shares >= keys.coverage - 1e-9
        if not kept.all():
            named = [f"{year} ({share:.0%})" for year, share in zip(years[~kept], shares[~kept], strict=True)]
            self.warnings.append(
                f"{len(named)} year(s) are left out, as less than {keys.coverage:.0%} of them was observed: "
                f"{_first_of(named)}; `coverage` sets that share"
            )
            if not kept[worst := np.argmax(self.side * self.values[rows])]:
                value = f"{self.values[rows[worst]] / unit.factor:g} {unit.text}".strip()
                self.warnings.append(
                    f"the most extreme value of the record, {value}, "
                    f"is left out with the year {years[worst]}; "
                    "lower coverage, or use a threshold, which keeps incomplete years"
                )
        if not is_chosen:
            self._check_first_month(self.days[np.isin(self.order, rows[kept])])
        return rows[kept]

    def _check_first_month(self, days: Floats) -> None:
        """A year that starts in the stormy season counts one winter twice."""
        direction = np.exp(2j * np.pi * days / DAYS_PER_YEAR).sum() / max(len(days), 1)
        month = int(np.angle(direction) / (2 * np.pi) % 1 * 12)
        if abs(direction) > max(0.5, 2 / np.sqrt(len(days) + 1)) and month in (10, 11, 0, 1):
            self.warnings.append(
                f"the extremes gather around {calendar.month_name[month + 1]}, "
                f"so calendar years divide their "
                f"season; first_month = {(month + 6) % 12 + 1} keeps it whole"
            )

    def length(self, years: float, separation: Separation) -> float:
        """The observed part of a stated length of the record. It may include rows with empty cells."""
        line, observed = self.timeline, self.years(separation)
        if line is None or line.kind == "events":
            is_plain = line is None or abs(years / observed - 1) < 2 * _SLACK or years > observed
            empty = len(self.order) - len(self.rows)
            if empty > _SLACK * len(self.order):
                self.warnings.append(
                    f"{empty:,} of the {len(self.order):,} cells are empty; years must not include time that "
                    "was not observed"
                )
            if not is_plain:
                self.warnings.append(f"years is {years:g}, but the dates span {observed:.3g} years; check it")
            return years
        if abs(years / observed - 1) <= _SLACK:
            return years
        with_rows = Timeline(line.kind, line.start, line.end, np.ones(len(line.start), bool), line.step)
        listed = with_rows.years(separation.days)
        if observed < (1 - _SLACK) * listed and abs(years - listed) < abs(years - observed):
            counted = years * observed / listed
            self.warnings.append(
                f"years = {years:g} includes {years - counted:.3g} years whose cells are empty, so only "
                f"{counted:.3g} count as observed; if those years were calm, fill in their cells"
            )
            return counted
        self.warnings.append(
            f"years is {years:g}, but the dates show {observed:.3g} observed years, "
            f"so the rest counts as calm; "
            "remove years to use the dates"
            if years > observed
            else f"years is {years:g}, but the dates show {observed:.3g} observed years; remove years"
        )
        return years

    def check_rate(self, per_year: float) -> None:
        if self.timeline and abs(per_year * self.years() / len(self.rows) - 1) > _SLACK:
            self.warnings.append(
                f"per_year is {per_year:g}, but the dates show {len(self.rows) / self.years():.4g} "
                f"values per "
                "year; remove it to use the dates, or set dates = false"
            )

    def explain_duration(self, has_threshold: bool, is_named: bool) -> None:
        """Where the duration comes from the dates, says whatever it rests on."""
        line, count = self.timeline, len(self.rows)
        if line is None:
            if has_threshold and not self.doubt:
                self.warnings.append(
                    f"the {count:,} values are taken as one per year; if they are not, give years or per_year"
                )
            return
        years = self.years()
        if line.kind == "events":
            self.warnings.append(
                f"the dates are irregular, so the {count:,} rows are taken as all the events of {years:.3g} "
                "years; if the observation was longer or shorter, give years or per_year"
            )
        elif years != count and not (is_named or has_threshold):
            self.warnings.append(
                f"the dates show {count / years:.4g} values per year, and all are fitted as independent; "
                'block = "year" selects the yearly extremes, and per_year sets another rate'
            )
        if line.kind == "regular" and line.season < 1 - _SLACK:
            self.warnings.append(
                f"only {line.season:.0%} of each year is observed; the rest is taken to hold no extremes"
            )
        if years < (1 - _SLACK) * line.span - (1 - line.season) and (has_threshold or years < line.span / 2):
            start, end = line.periods()
            longest = np.sort(np.argsort(end[:-1] - start[1:])[: _NAMED + 1])
            gaps = _first_of([f"{written(end[at])} to {written(start[at + 1])}" for at in longest])
            self.warnings.append(
                f"only {years:.3g} of the record's {line.span:.4g} years were observed"
                + f" (gaps: {gaps})" * bool(gaps)
                + ", and only those count; if the rest was calm, give years"
            )


def _first_of(texts: list[str]) -> str:
    return ", ".join(texts[:_NAMED]) + " and more" * (len(texts) > _NAMED)


def read_record(
    rows: Rows, values: Floats, keys: RecordKeys, *, has_rate: bool, has_threshold: bool, by_duration: bool
) -> Record:
    """`has_rate` if the study gives years or per_year; `by_duration` if its separation is a duration."""
    record = Record(values, keys.side, np.arange(len(values)))
    needed = 'block = "year"' if keys.block else "a separation in time" if by_duration else ""
    is_found = keys.dates is None or keys.dates is True
    # Strengths have dates too, and their "return period" is a number of specimens.
    may_be_specimens = is_found and not needed and keys.tail == "lower" and not has_threshold
    with at("dates" if not is_found else rows.place):
        columns = _columns(rows, keys.dates)
        try:
            days = (
                dating.read_days(rows.data, columns) if rows.data and columns else _listed(rows, keys.dates)
            )
        except InputError as error:
            if needed or not is_found:
                raise
            if _are_yearly(rows, columns[0]):
                return record
            if not (has_rate or may_be_specimens):
                raise
            record.warnings.append(f"the dates are not used: {error.faults[0].message}")
            return record
    filled = ~np.isnan(values)
    if days is None or len(np.unique(days[filled & ~np.isnan(days)])) < 2:
        if needed or (not is_found and keys.dates is not False):
            raise InputError(
                f'{needed or "dates"} needs the date of each row; name their column, as in dates = "day"'
            )
        return record
    order = np.argsort(days, kind="stable")[: np.count_nonzero(~np.isnan(days))]
    timeline = Timeline.of(days[order], filled[order])
    where = f"in {' and '.join(map(shown, columns))}" if columns else "given"
    undated = np.flatnonzero(filled & np.isnan(days))
    has_repeats = len(np.unique(days[order])) < _DISTINCT * len(order)
    flaws = {
        "repeat": has_repeats,
        "are mostly missing": len(undated) > filled.sum() / 2,
        "are irregular": may_be_specimens and timeline.kind == "events",
        "span under two years": may_be_specimens and timeline.span < 2,
    }
    if is_found and not needed and (flaw := next(filter(flaws.get, flaws), None)):
        text = (
            f"the dates {where} {flaw}, so they are not used, and the values are taken as one per year; "
            "per_year = 1 confirms that. For a single series in time, give "
            f"dates = {json.dumps(columns[0] if len(columns) == 1 else columns, ensure_ascii=False)}"
            + ", and choose one station with `where`"
            * has_repeats
        )
        record.warnings += [text] * (may_be_specimens and not has_rate)
        record.doubt = text * (not may_be_specimens and not has_rate)
        return record
    if has_repeats and timeline.kind != "yearly":
        record.warnings.append(
            f"the dates {where} repeat; if the file has several stations, choose one with `where`"
        )
    if len(undated):
        if is_found and not needed and (has_rate or timeline.kind == "yearly"):
            return record
        assert rows.data is not None
        record.warnings.append(
            f"{len(undated)} row(s) have no date and are left out ({lines_named(rows.data.lines[undated])})"
        )
        rows.data.account.leave_out(rows.data.lines[undated], "no date")
    record.order, record.days, record.timeline = order, days[order], timeline
    if rows.data:
        for column in columns:
            rows.data.texts(column)
        rows.data.account.how.append(
            f"dates {where} from {written(days[order[0]])} to {written(days[order[-1]])}, "
            f"{_sampling(timeline)}, {record.years():.4g} years observed"
        )
    return record


def _columns(rows: Rows, dates: Any) -> list[str]:
    if rows.data is None or dates is False:
        return []
    if dates is None or dates is True:
        return dating.date_columns(rows.data, rows.source)
    names = [dates] if isinstance(dates, str) else dates
    if not isinstance(names, list) or not 0 < len(names) <= 5 or not all(isinstance(x, str) for x in names):
        raise InputError(
            f'{shown(dates)} names no column; give one, or a list such as ["year", "month", "day"]'
        )
    return [rows.data.heading(name).text for name in names]


def _listed(rows: Rows, dates: Any) -> Floats | None:
    if dates is None or isinstance(dates, bool):
        return None
    texts = rows.texts([str(x) for x in dates] if isinstance(dates, list) else str(dates))
    try:
        days = read_dates(texts).days
    except Unreadable as error:
        raise InputError(
            str(error).replace("add date_order", "write 1991-02-21, or in a file add date_order")
        ) from None
    if np.isnan(days).any():
        raise InputError(f"date {np.isnan(days).argmax() + 1} is empty; give one for each value")
    return days


def _are_yearly(rows: Rows, column: str) -> bool:
    """Whether dates that cannot be read whole show about one row for each year, and so do not matter."""
    assert rows.data is not None
    years = (re.search(r"(?<!\d)\d{4}(?!\d)|\d\d$", text) for text in rows.data.texts(column))
    return len({found[0] for found in years if found}) > 0.6 * rows.count


def _sampling(timeline: Timeline) -> str:
    if timeline.kind != "regular":
        return "one per year" if timeline.kind == "yearly" else "irregular"
    steps = (("month", DAYS_PER_YEAR / 12), ("day", 1), ("hour", 1 / 24), ("minute", 1 / 1440))
    name, length = next((each for each in steps if timeline.step > 0.99 * each[1]), steps[-1])
    return f"every {timeline.step / length:.3g} {name}(s)"
