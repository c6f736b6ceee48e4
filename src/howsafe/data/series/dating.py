"""Finds the columns of a table that date its rows, and reads them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Floats
from howsafe.data.cells import folded, is_gap, number
from howsafe.data.dates import (
    Unreadable,
    days_of,
    is_date,
    month_number,
    read_dates,
    time_of_day,
    with_century,
)
from howsafe.data.table import Table
from howsafe.errors import shown

_SAMPLE = 50
_PARTS = {
    "year": r"years?|yr|yy(yy)?|wy|jahr|jjjj|ann[ée]e|a[ñn]o|anno|jaar|год|season|winter",
    "month": r"month|mon?|mm|mnth|monat|mois|mes|mese|maand|месяц|quarter|qtr",
    "day": r"day|dd|dy|da|tag|tt|jour|d[ií]a|giorno|dag|день|число|doy|dayofyear|jday",
    "hour": r"hour|hh|hr|stunde|heure|hora|час|time|zeit|uhrzeit|время",
    "minute": r"minute|mm|mn|mi",
}
_DATE = r"dates?|datetime|datum|fecha|дата|dt|yyyymm(dd)?|yearmonth"
_TIME = r"time|timestamp|period"
_DAY_OF_YEAR = re.compile(r"doy|dayofyear|jday")


def _words(table: Table, column: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", folded(table.name(column))))


def date_columns(table: Table, values: str) -> list[str]:
    """A column of dates, perhaps with one of times; or those of the year, month, day, hour and minute.

    The list is empty if there are none. `values` is the column of the measurements.
    """
    head, own = table.take(np.arange(min(len(table), 10 * _SAMPLE))), table.heading(values).text
    others = [x for x in table.columns[:500] if table.columns.count(x) == 1 and x != own]
    sample = {x: [text for text in head._cells(x) if not is_gap(text)][:_SAMPLE] for x in others}
    found = _Candidates({x: _words(table, x) for x in others if sample[x]}, sample)
    if full := [x for x in found.full_dates() if len(set(table._cells(x))) > 1]:
        return [full[0], *found.times()[:1]]
    parts = found.parts()
    return parts if len(parts) > 1 else found.other_dates()[:1] or parts or found.unreadable()[:1]


@dataclass(frozen=True)
class _Candidates:
    """The words in the name of each column, and its first cells."""

    words: dict[str, str]
    sample: dict[str, list[str]]

    def _named(self, names: str) -> list[str]:
        return [x for x, words in self.words.items() if re.search(rf"\b({names})\b", words)]

    def _having(self, test: Callable[[str], object], columns: Iterable[str]) -> list[str]:
        return [
            x for x in columns if sum(bool(test(text)) for text in self.sample[x]) > len(self.sample[x]) / 2
        ]

    def full_dates(self) -> list[str]:
        """Numbers of stations and items may look like 19910221 or 1.2.10, so those need a fitting name."""
        named = self._named(f"{_DATE}|{_TIME}|{_PARTS['day']}|month")
        varied = [
            x for x, cells in self.sample.items() if len(set(cells)) > len(cells) / 2 and x in self.words
        ]
        items = self._having(re.compile(r"\d(\.\d\d?){2}|\d\d?\.\d\.\d\d?").fullmatch, varied)
        return self._having(
            is_date, dict.fromkeys([*self._named(_DATE), *named, *(x for x in varied if x not in items)])
        )

    def times(self) -> list[str]:
        hours = self._having(str.isdigit, self._named(f"^({_PARTS['hour']})$"))
        return self._having(lambda text: time_of_day(text) >= 0, self.words) + hours

    def parts(self) -> list[str]:
        found: list[str] = []
        for part, names in _PARTS.items():
            columns = self._having(_IS_PART[part], (x for x in self._named(f"({names})$") if x not in found))
            found += columns[:1]
            if not columns and not (part == "month" and found and self._named(_DAY_OF_YEAR.pattern)):
                break
        # Alone, a column of two digits under "years" is more likely an age.
        return [] if len(found) == 1 and self._having(lambda text: len(text) == 2, found) else found

    def other_dates(self) -> list[str]:
        """Months and quarters; and under a fitting name, dates that are plain numbers."""
        year, fraction = r"(1[5-9]|2[01])\d\d", r"([.,]\d+)?"
        numbers = rf"({year}|\d{{9,10}}){fraction}|{year}(0[1-9]|1[012])|\d\d?\.{year}"
        return [
            *self._having(_is_month, self.words),
            *self._having(re.compile(numbers).fullmatch, self._named(f"{_DATE}|{_TIME}|month")),
            *self._having(re.compile(rf"[1-6]\d{{4}}{fraction}").fullmatch, self._named(_DATE)),
            # Under "time" they may be seconds, so only the days from 1954 to 2064 are taken.
            *self._having(re.compile(rf"[2-5]\d{{4}}{fraction}").fullmatch, self._named(_TIME)),
        ]

    def unreadable(self) -> list[str]:
        """Columns that are called dates, and hold years in some other spelling."""
        return self._having(re.compile(r"(?<!\d)(1[89]|20)\d\d(?!\d)").search, self._named(_DATE))


def _whole(least: int, greatest: int) -> Callable[[str], bool]:
    return lambda text: least <= number(text, ".") <= greatest


def _is_month(text: str) -> bool:
    """Such as 1991-02, 1991 Q1 or Feb 1991."""
    spelt = r"(1[5-9]|2[01])\d\d(-|/| ?-?[mq])\d\d?|\d\d?[-/](1[5-9]|2[01])\d\d|q\d\W?\d{4}"
    named = re.fullmatch(r"[^\W\d]+\W{0,2}\d\d(\d\d)?", text) and month_number(text)
    return bool(re.fullmatch(spelt, folded(text)) or named)


_IS_PART: dict[str, Callable[[str], object]] = {
    "year": re.compile(r"(1[5-9]|2[01])\d\d([-/–.,]\d+)?|\d\d").fullmatch,
    "month": lambda text: 1 <= number(text.lower().lstrip("q"), ".") <= 12 or month_number(text) > 0,
    "day": _whole(1, 366),
    "hour": lambda text: 0 <= number(text, ".") <= 2400 or time_of_day(text) >= 0,
    "minute": _whole(0, 59),
}


def read_days(table: Table, columns: Sequence[str]) -> Floats:
    """The date of each row in days from 1970; NaN where its cell is empty."""
    first, *others = (table.heading(column).text for column in columns)
    cells = table._cells(first)
    is_year = all(re.fullmatch(r"\d\d(\d\d)?(\.0)?", text) for text in set(cells) if not is_gap(text))
    if is_year and (others or all(len(text) <= 2 for text in cells)):
        days = _from_parts(table, [first, *others])
    else:
        try:
            dates = read_dates(cells, table.date_order)
        except Unreadable as error:
            raise table.fault(f"in column {shown(first)}, {error}", error.place) from None
        if dates.remark:
            table.account.warn(f"in column {shown(first)}, {dates.remark}")
        days = dates.days + _times(table, others)
    return days


def _from_parts(table: Table, columns: list[str]) -> Floats:
    year = _numbers(table, columns[0])
    if len(columns) > 1 and (blank := np.isnan(year) & ~np.isnan(_numbers(table, columns[1]))).any():
        year = year[np.maximum.accumulate(np.where(blank, 0, np.arange(len(year))))]
        table.account.warn(
            f"{blank.sum():,} empty cell(s) of column {shown(columns[0])} take the year above them"
        )
    if (year < 100).any():
        year = np.where(year < 100, with_century(year % 100), year)
        table.account.warn(
            f"in column {shown(columns[0])}, years of two digits are read as running from "
            f"{np.nanmin(year):g} to {np.nanmax(year):g}"
        )
    words = [_words(table, column) for column in columns] + ["", ""]
    if _DAY_OF_YEAR.fullmatch(words[1]):
        return days_of(year) + _numbers(table, columns[1]) - 1 + _times(table, columns[2:])
    month, day = ([_numbers(table, column) for column in columns[1:3]] + [np.ones(len(table))] * 2)[:2]
    month = 3 * month - 2 if re.search("quarter|qtr", words[1]) else month
    days = days_of(year, month, day)
    if (wrong := np.flatnonzero(np.isnan(days) & ~np.isnan(year + month + day))).size:
        parts = ", ".join(f"{part[wrong[0]]:g}" for part in (year, month, day))
        raise table.fault(
            f"year, month and day {parts} are not a day of the calendar; correct them", wrong[0]
        )
    return days + _times(table, columns[3:])


def _times(table: Table, columns: Sequence[str]) -> Floats | float:
    """In days, from a column of times or hours, and one of minutes. An empty cell is midnight."""
    if not columns:
        return 0.0
    hours, *minutes = (np.nan_to_num(_numbers(table, column)) for column in columns[:2])
    hours = hours // 100 + hours % 100 / 60 if hours.max() > 24 else hours  # written as 1330
    return (hours + sum(minutes) / 60) / 24


def _numbers(table: Table, column: str) -> Floats:
    """A month's name gives its number, and a time of day its hours."""
    cells, known = table._cells(column), {}
    for text in set(cells):
        value = number(text.lower().lstrip("q"), ".")
        known[text] = value if value >= 0 else month_number(text) or 24 * time_of_day(text)
    if wrong := [text for text, value in known.items() if np.isnan(value) and not is_gap(text)]:
        row = min(map(cells.index, wrong[:20]))
        raise table.fault(
            f"{shown(cells[row])} in column {shown(column)} is no part of a date; correct it", row
        )
    return np.fromiter(map(known.__getitem__, cells), float, len(cells))
