"""Dates as agencies and spreadsheets write them. The order of day and month is never guessed."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.data.cells import folded, is_gap
from howsafe.errors import shown

DAYS_PER_YEAR = 365.2425

# The beginnings of each month's name in English, German, French, Spanish, Italian, Dutch and Russian.
_MONTHS = (
    "jan|jän|ene|gen|янв",
    "feb|f[eé]v|фев",
    "mar|mär|mrz|maa|mrt|мар",
    "apr|avr|abr|апр",
    "ma[iyg]|mei|ма[йя]",
    "jun|juin|giu|июн",
    "jul|juil|lug|июл",
    "aug|ao[uû]|ago|авг",
    "se[pt]|сен",
    "o[ckt]t|окт",
    "nov|ноя",
    "de[cz]|déc|dic|дек",
)
_MONTH = re.compile("|".join(f"({names})" for names in _MONTHS))
_TIME = re.compile(
    r"(?:[ t_]|, |(?<=^\d{8}))(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|[a-z]{3,4})? ?(?:[-+]\d\d(?::?\d\d)?)?$"
    r"|(?<=\d\d)t(\d\d)(\d\d)?(\d\d)?z?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FIELDS = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)?(\d\d)?(\d\d)?(\d\d)?(?:\.0)?")
_YEAR = re.compile(r"(\d{4})(?:[.,]0)?")
_PAIR = re.compile(r"(\d{4}) ?(?:[-/–.]|-?m) ?(\d{1,2}|\d{4})")
_MONTH_FIRST = re.compile(r"(\d\d?)[-/.](\d{4})")
_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])|q([1-4])[-/ ]?(\d{4})")
_WITH_A_NOTE = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?: ([01]\d|2[0-4]))?(?:[^\d:].*)?")
_WEEK = re.compile(r"([12]\d{3})-?w(0?[1-9]|[1-4]\d|5[0-3])")
_SPREADSHEET_EPOCH = -25569  # 30 December 1899, in days from 1970
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}


class Unreadable(Exception):
    """`place` is the position of the cell among those that were given."""

    def __init__(self, message: str, place: int) -> None:
        super().__init__(message)
        self.place = place


@dataclass(frozen=True)
class Dates:
    """`days` count from 1970, and are NaN for an empty cell. `remark` states a convention that was used."""

    days: Floats
    remark: str = ""


def days_of(year: Floats | Integers, month: Floats | int = 1, day: Floats | int = 1) -> Floats:
    """NaN where the calendar has no such date.

    >>> days_of(np.array([1970, 1971]), 2, np.array([1, 29]))
    array([31., nan])
    """
    months = (np.asarray(year) - 1970) * 12 + month - 1
    is_valid = (months % 1 == 0) & (np.abs(months) < 30_000) & (month >= 1) & (np.asarray(month) <= 12)
    start, end = (first_day(np.where(is_valid, months, 0) + step) for step in (0, 1))
    return np.where(is_valid & (day >= 1) & (day < end - start + 1), start + day - 1, np.nan)


def first_day(months: Floats | Integers) -> Floats:
    """Of months that count from January 1970."""
    return np.asarray(months).astype(int).astype("M8[M]").astype("M8[D]").astype(float)


def months_of(days: Floats) -> Integers:
    """The month of each day, counted from January 1970."""
    return np.floor(days).astype(int).astype("M8[D]").astype("M8[M]").astype(int)


def written(day: float) -> str:
    return str(np.datetime64(int(np.floor(day)), "D"))


def month_number(word: str) -> int:
    """0 if it is not the name of a month."""
    found = _MONTH.match(folded(word))
    return (found.lastindex or 0) if found else 0


def time_of_day(text: str) -> float:
    """In days, or NaN."""
    rest, time = _without_time(f" {folded(text)}")
    return np.nan if rest else time


def is_date(text: str) -> bool:
    """Whether a cell has a day, a month and a year in any order."""
    fields = _fields(_without_time(folded(text))[0])
    return fields is not None and fields.has_day and any(_is_possible(fields, x) for x in _ORDERS)


def read_dates(texts: Sequence[str], order: str | None = None) -> Dates:
    """A column of dates, each with or without a time. A time zone is ignored.

    >>> [written(x) for x in read_dates(["19910221", "22.02.1991", "Feb 23, 1991 6:00 PM"]).days]
    ['1991-02-21', '1991-02-22', '1991-02-23']
    """
    # A long record repeats its days and its times of day, so each is parsed once.
    known: dict[str, int] = {}
    firsts: list[int] = []
    places, times = np.empty(len(texts), int), np.zeros(len(texts))
    for row, text in enumerate(texts):
        date, times[row] = _without_time(text.lower() if text.isascii() else folded(text))
        places[row] = known.setdefault(date, len(known))
        if len(firsts) < len(known):
            firsts.append(row)
    filled = [at for at, text in enumerate(known) if not is_gap(text)]
    days, cells = np.full(len(known), np.nan), [folded(text) for text in known]
    try:
        found = _of_distinct([cells[at] for at in filled], order) if filled else Dates(np.empty(0))
    except Unreadable as error:
        row = firsts[filled[error.place]]
        raise Unreadable(f"{shown(texts[row], 40)} {error}", row) from None
    days[filled] = found.days
    return Dates(days[places] + times, found.remark)


def _without_time(text: str) -> tuple[str, float]:
    found = _TIME.search(text) if ":" in text or "t" in text else None
    if found is None:
        return text, 0.0
    parts = found.group(1, 2, 3) if found[1] else found.group(5, 6, 7)
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in parts)
    if hour > 24 or minute > 59:
        return text, 0.0
    hour = hour % 12 + 12 * (found[4] == "p") if found[4] else hour
    return text[: found.start()].rstrip(", "), (hour + minute / 60 + second / 3600) / 24


@dataclass(frozen=True)
class _Fields:
    """Three numbers as they are written. `order` is empty where the spelling leaves it open."""

    numbers: tuple[int, int, int]
    order: str = "ymd"
    has_day: bool = True
    time: float = 0.0
    has_short_year: bool = False
    is_dotted: bool = False


def _fields(text: str) -> _Fields | None:
    if found := _FIELDS.fullmatch(text):
        numbers = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4 and len(found[4]) <= 2:  # river gauges write an unknown day or month as 00
            return _Fields((numbers[0], numbers[1] or 1, numbers[2] or 1))
        if len(found[1]) <= 2 and len(found[4]) in (2, 4):
            return _Fields(numbers, "", has_short_year=len(found[4]) == 2, is_dotted=found[2] == ".")
        return None
    if found := _YEAR.fullmatch(text):
        return _Fields((int(found[1]), 1, 1), has_day=False)
    if found := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups())
        time = (hour + minute / 60 + second / 3600) / 24
        is_valid = 1500 < year < 2500 and hour <= 24 and minute < 60
        return (
            _Fields((year, month, day if found[3] else 1), "ymd", bool(found[3]), time) if is_valid else None
        )
    if found := _PAIR.fullmatch(text):
        return _Fields((int(found[1]), int(found[2]), 1), has_day=False)
    if found := _MONTH_FIRST.fullmatch(text):
        return _Fields((int(found[2]), int(found[1]), 1), has_day=False)
    if found := _WEEK.fullmatch(text):
        fourth = datetime.date(int(found[1]), 1, 4)  # it lies in the first week
        monday = fourth + datetime.timedelta(7 * int(found[2]) - 7 - fourth.weekday())
        return _Fields((monday.year, monday.month, monday.day))
    if found := _QUARTER.fullmatch(text):
        return _Fields((int(found[1] or found[4]), 3 * int(found[2] or found[3]) - 2, 1), has_day=False)
    if found := _WITH_A_NOTE.fullmatch(text):
        return _Fields((int(found[1]), int(found[2]), int(found[3])), time=int(found[4] or 0) / 24)
    return _with_month_name(text) if len(text) < 50 else None


def _with_month_name(text: str) -> _Fields | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b| ?г(ода)?\.?$", " ", _WEEKDAY.sub("", text))
    words, digits = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or not (month := month_number(words[0])) or len(digits) not in (1, 2):
        return None
    year, *day = digits if len(digits[0]) == 4 else digits[::-1]
    if len(year) not in (2, 4) or (len(year) == 2 and not day and text[0].isdigit()):  # 21-Feb has no year
        return None
    return _Fields((int(year), month, int(day[0]) if day else 1), "ymd", bool(day), 0, len(year) == 2)


def _is_possible(fields: _Fields, order: str) -> bool:
    _, month, day = (fields.numbers[at] for at in _ORDERS[fields.order or order])
    return 1 <= month <= 12 and 1 <= day <= 31


def _of_distinct(cells: list[str], order: str | None) -> Dates:
    if (special := _of_numbers(cells) or _of_winters(cells)) is not None:
        return special
    fields = []
    for place, cell in enumerate(cells):
        if (found := _fields(cell)) is None:
            raise Unreadable("is not a date that can be read; write it as 1991-02-21", place)
        fields.append(found)
    numbers, is_short = np.array([x.numbers for x in fields]), np.array([x.has_short_year for x in fields])

    def in_order(order: str) -> Floats:
        places = np.array([_ORDERS[each.order or order] for each in fields])
        year, month, day = np.take_along_axis(numbers, places, axis=1).T
        return days_of(np.where(is_short, with_century(year % 100), year), month, day)

    open_ = [each for each in fields if not each.order]
    orders = [order] if order else ["dmy", "mdy", *["ymd"] * all(each.has_short_year for each in open_)]
    readings = {each: in_order(each) for each in (orders if open_ else ["ymd"])}
    valid = {each: days for each, days in readings.items() if not np.isnan(days).any()}
    if not valid:
        best = min(readings, key=lambda each: np.isnan(readings[each]).sum())
        text = f' in the order "{best}" of the other cells' * bool(open_)
        raise Unreadable(
            f"is not a day of the calendar{text}; correct it", int(np.isnan(readings[best]).argmax())
        )
    (first, days), remarks = next(iter(valid.items())), []
    if rivals := [each for each in valid if (valid[each] != days).any()]:
        place = int((valid[rivals[0]] != days).argmax())
        # Dates with points have the day first in every country that writes them.
        if first != "dmy" or not all(each.is_dotted for each in open_):
            options = " or ".join(f'"{each}"' for each in (first, *rivals))
            raise Unreadable(
                f"may be {written(days[place])} or {written(valid[rivals[0]][place])}, "
                f"and no other cell tells "
                f"the day from the month; add date_order = {options} beside `file`",
                place,
            )
        remarks.append(
            f"{shown(cells[place])} is read as {written(days[place])}; `date_order` says otherwise"
        )
    if is_short.any():
        remarks.append(
            f"years of two digits are read as running from {written(days.min())} to {written(days.max())}"
        )
    return Dates(days + [each.time for each in fields], "; ".join(remarks))


def with_century(years: Floats | Integers) -> Floats:
    """For years of two digits: the record is as short as it can be, and does not start in the future."""
    distinct, now = np.unique(years[np.isfinite(years)]), datetime.date.today().year
    first = distinct[np.diff(distinct, prepend=distinct[-1] - 100).argmax()]
    since_first = (years - first) % 100
    return now - (now - first) % 100 + since_first


def _of_winters(cells: list[str]) -> Dates | None:
    """1990/91 and 1990-1995 count as their first year. A single cell such as 2010-11 may be a month."""
    pairs = [_PAIR.fullmatch(cell) for cell in cells]
    if len(cells) < 2 or not all(x and (len(x[2]) == 4 or (int(x[1]) + 1) % 100 == int(x[2])) for x in pairs):
        return None
    return Dates(days_of(np.array([int(cell[:4]) for cell in cells])))


def _of_numbers(cells: list[str]) -> Dates | None:
    """Decimal years, a spreadsheet's serial days, and seconds since 1970."""
    try:
        numbers = np.array([cell.replace(",", ".") for cell in cells], dtype=float)
    except ValueError:
        return None
    least, greatest, fractions = numbers.min(), numbers.max(), numbers % 1
    if least >= 1000 and greatest < 2500 and fractions.any():
        year, month = np.floor(numbers), np.round(100 * fractions, 6)
        if np.isin(month, range(1, 13)).all():
            return Dates(days_of(year, month))
        return Dates(days_of(year) + fractions * (days_of(year + 1) - days_of(year)))
    if 2500 <= greatest < 80_000 and least >= 1:
        days = numbers + _SPREADSHEET_EPOCH
        return Dates(days, f"the numbers are read as a spreadsheet's days, from {written(days.min())}")
    if 1e8 <= greatest < 4e9 and not all((x := _fields(cell)) and _is_possible(x, "ymd") for cell in cells):
        return Dates(numbers / 86_400, "the numbers are read as seconds since 1970")
    return None
