"""Finds the columns of a table that date its rows, and reads them."""

import re
from collections.abc import Callable, Sequence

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
_DATE = re.compile(r"\b(dates?|datetime|datum|time|timestamp|fecha|дата|dt|yyyymm(dd)?|yearmonth|period)\b")
_DAY_OF_YEAR = re.compile(r"doy|dayofyear|jday")


def _words(table: Table, column: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", folded(table.name(column))))


def date_columns(table: Table, values: str) -> list[str]:
    """A column of dates, perhaps with one of times; or those of the year, month, day, hour and minute.

    The list is empty if there are none. `values` is the column of the measurements.
    """
    head = table.take(np.arange(min(len(table), 10 * _SAMPLE)))
    others = [
        x for x in table.columns[:500] if table.columns.count(x) == 1 and x != table.heading(values).text
    ]
    sample = {x: [text for text in head._cells(x) if not is_gap(text)][:_SAMPLE] for x in others}
    words = {x: _words(table, x) for x in others if sample[x]}

    def most(column: str, test: Callable[[str], object]) -> bool:
        return sum(bool(test(text)) for text in sample[column]) > len(sample[column]) / 2

    def is_named(column: str) -> bool:
        return bool(_DATE.search(words[column]) or re.fullmatch(_PARTS["day"] + "|month", words[column]))

    # A station's number may look like 19910221, so bare numbers are dates only under a fitting name.
    full = [
        x for x in words if most(x, is_date) and (is_named(x) or len(set(sample[x])) > len(sample[x]) / 2)
    ]
    if full := [x for x in full if len(set(table._cells(x))) > 1]:
        times = [x for x in words if most(x, lambda text: time_of_day(text) >= 0)]
        times += [x for x in words if re.fullmatch(_PARTS["hour"], words[x]) and most(x, str.isdigit)]
        return [max(full, key=lambda x: bool(_DATE.search(words[x]))), *times[:1]]
    parts: list[str] = []
    for part, names in _PARTS.items():
        named = (x for x in words if x not in parts and re.search(rf"(^| )({names})$", words[x]))
        found = next((x for x in named if most(x, _IS_PART[part])), None)
        if found is not None:
            parts.append(found)
        elif part != "month" or not parts or not any(map(_DAY_OF_YEAR.fullmatch, words.values())):
            break
    coarse = [
        x for x in words if most(x, _is_month) or (_DATE.search(words[x]) and most(x, _is_numbered_date))
    ]
    coarse += [
        x for x in words if is_named(x) and most(x, re.compile(r"(1[89]|20)\d\d(0[1-9]|1[012])").fullmatch)
    ]
    return parts if len(parts) > 1 else coarse[:1] or parts


def _whole(least: int, greatest: int) -> Callable[[str], bool]:
    return lambda text: least <= number(text, ".") <= greatest


def _is_month(text: str) -> bool:
    """Such as 1991-02, 1991 Q1 or Feb 1991."""
    spelt = r"(1[5-9]|2[01])\d\d(-|/| ?-?[mq])\d\d?|\d\d?[-/](1[5-9]|2[01])\d\d|q\d\W?\d{4}"
    named = re.fullmatch(r"[^\W\d]+\W{0,2}\d\d(\d\d)?", text) and month_number(text)
    return bool(re.fullmatch(spelt, folded(text)) or named)


def _is_numbered_date(text: str) -> bool:
    """Under the name of a date: a year, a spreadsheet's day from 1927 on, or seconds since 1970."""
    return bool(re.fullmatch(r"((1[5-9]|2[01])\d\d|[1-6]\d{4}|\d{9,10})([.,]\d+)?|\d\d?\.\d{4}", text))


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
