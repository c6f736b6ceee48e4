"""Dates in many spellings, and the duration that a record was observed."""

import datetime

import numpy as np
import pytest

import howsafe
from howsafe.data.dates import written
from howsafe.data.series.dating import date_columns, read_days
from howsafe.data.series.timeline import Timeline

TIMES = [datetime.datetime(1998, 12, 3, 6) + datetime.timedelta(days=41 * i, hours=5 * i) for i in range(30)]
DAYS = np.array([(each - datetime.datetime(1970, 1, 1)) / datetime.timedelta(1) for each in TIMES])


def days_in(table, text, **options):
    read = table(text, **options)
    return read_days(read, date_columns(read, "x"))


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        *(("date", each) for each in ("%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%Y/%m/%d")),
        *(("Datum", each) for each in ("%d.%m.%y", "%d-%b-%y", "%d %B %Y", "%a %b %d, %Y", "%d%b%Y")),
        *(("when", each) for each in ("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M+01:00", "%m/%d/%Y %I:%M %p")),
        *(("MESS_DATUM", each) for each in ("%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%dT%H%M")),
        ("year;month;day", "%Y;%m;%d"),
        ("Tag;Monat;Jahr", "%d;%b;%Y"),
        ("#YY;MM;DD;hh;mm", "%y;%m;%d;%H;%M"),
        ("year;doy", "%Y;%j"),
        ("date;time", "%d.%m.%Y;%H:%M"),
    ],
)
def test_spellings(table, header, spelling):
    text = f"station;{header};x\n" + "".join(f"19100221;{t:{spelling}};{i}.5\n" for i, t in enumerate(TIMES))
    has_time = "%H" in spelling or "%I" in spelling
    assert days_in(table, text) == pytest.approx(DAYS if has_time else np.floor(DAYS), abs=1e-6, rel=0)


@pytest.mark.parametrize(
    ("cells", "last"),
    [
        (["1990-11", "1990-12", "1991-01"], "1991-01-01"),
        (["199011", "199012", "199101"], "1991-01-01"),
        (["1990.1", "1990.11", "1990.12"], "1990-12-01"),
        (["1990.042", "1990.125", "1990.5"], "1990-07-02"),
        (["2009/10", "2010/11", "2011/12"], "2011-01-01"),
        (["1990 Q3", "1990 Q4", "1991 Q2"], "1991-04-01"),
        (["Nov-90", "Dec-90", "Jan-91"], "1991-01-01"),
        (["21 февраля 1991 г.", "3 мая 1991 г.", "4 марта 1992 г."], "1992-03-04"),
        (["1990-03-21", "1991-04-00", "1992-00-00"], "1992-01-01"),
        (["1991-W07", "1991-W08", "1991-W09"], "1991-02-25"),
        (["1990-1995", "1995-2000", "2000-2005"], "2000-01-01"),
        (["1990-03-21", "1990-03-22 06", "1990-03-23 (estimated)"], "1990-03-23"),
        (["33290", "33291", "33292"], "1991-02-23"),
    ],
)
def test_months_seasons_and_numbers(table, cells, last):
    assert written(days_in(table, "date;x\n" + "".join(f"{cell};1.5\n" for cell in cells))[-1]) == last


def test_day_and_month_are_not_guessed(table):
    text = "date,x\n01/02/2003,1\n01/03/2003,2\n01/04/2003,3\n"
    with pytest.raises(howsafe.InputError, match=r"may be 2003-02-01 or 2003-01-02.*date_order"):
        days_in(table, text)
    assert written(days_in(table, text, date_order="mdy")[0]) == "2003-01-02"
    with pytest.raises(howsafe.InputError, match=r"t.csv:6.*'02/14/2003'.*not a day"):
        days_in(table, text + "13/04/2003,4\n02/14/2003,5\n")


def test_a_range_of_dates_in_any_spelling(table):
    text = "date;x\n" + "".join(f"{t:%d.%m.%Y %H:%M};{i}\n" for i, t in enumerate(TIMES))
    kept = table(text, where={"date": {"from": datetime.date(1999, 1, 13), "to": "2000-03"}}).numbers("x")
    assert kept.tolist() == [i for i, t in enumerate(TIMES) if "1999-01-13" <= f"{t:%F}" < "2000-04"]


def timeline(start, end, step, keep=lambda times: np.ones(len(times), dtype=bool)):
    times = np.arange(np.datetime64(start), np.datetime64(end), step).astype("M8[m]")
    days = times[keep(times)].astype(float) / 1440
    return Timeline.of(days, np.ones(len(days), dtype=bool))


def month(times):
    return times.astype("M8[M]").astype(int) % 12 + 1


@pytest.mark.parametrize(("unit", "count"), [("h", 3), ("D", 1), ("D", 7), ("M", 1), ("M", 3)])
def test_missing_years_are_not_observed(unit, count):
    def keep(times):
        return (times < np.datetime64("1994")) | (times >= np.datetime64("1997"))

    line = timeline("1990-01", "2000-01", np.timedelta64(count, unit), keep)
    assert (line.kind, line.years()) == ("regular", pytest.approx(7, rel=0.005))


@pytest.mark.parametrize("unit", ["D", "M"])
def test_a_winter_counts_as_a_year(unit):
    line = timeline("1990-07", "2000-07", np.timedelta64(1, unit), lambda x: (month(x) > 10) | (month(x) < 5))
    assert line.years() == pytest.approx(10, rel=0.005)
    assert [line.coverage(7)[1990], line.coverage(1)[1990]] == pytest.approx([1, 61 / 181], abs=0.01)


def test_a_step_that_changes():
    days = np.r_[np.arange(0, 3652), np.arange(3652, 4383, 1 / 24)]
    assert Timeline.of(days, np.ones(len(days), dtype=bool)).years() == pytest.approx(12, rel=0.002)


@pytest.mark.parametrize("rate", [2, 10, 50])
def test_the_duration_of_random_events_is_unbiased(rate):
    generator, found = np.random.default_rng(rate), []
    for _ in range(40):
        days = np.sort(generator.uniform(0, 30 * 365.2425, 30 * rate)).round()
        line = Timeline.of(days, np.ones(len(days), dtype=bool))
        assert line.kind == "events"
        found.append(line.years())
    assert np.mean(found) == pytest.approx(30, rel=0.02)
    idle = days[(days < 3652) | (days > 7305)]
    assert Timeline.of(idle, np.ones(len(idle), dtype=bool)).years() == pytest.approx(20, rel=0.12)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("item", ["1.2.10", "1.2.11", "1.3.10"]),
        ("age in years", [12, 30, 45]),
        ("time", [10000, 10001, 10002]),
    ],
)
def test_what_only_looks_like_dates(table, name, cells):
    assert date_columns(table(f"{name},x\n" + "".join(f"{cell},1.5\n" for cell in cells)), "x") == []


def test_a_year_that_is_written_once(table):
    days = days_in(table, "year,month,x\n1990,11,1\n,12,2\n1991,1,3\n,2,4\n")
    assert [written(each)[:7] for each in days] == ["1990-11", "1990-12", "1991-01", "1991-02"]


def test_serial_days_under_the_name_time(table):
    assert days_in(table, "time,x\n25569,1\n25569.25,2\n25569.5,3\n").tolist() == [0, 0.25, 0.5]
