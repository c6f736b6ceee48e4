"""What stands above the first row of data, and workbooks that are not xlsx."""

import datetime

import pytest
from spreadsheets import block, needs_libreoffice, recomputed, write

import howsafe
from howsafe.data.source import TableSource
from howsafe.data.tables import read_table
from howsafe.unit_table import listed


@pytest.mark.parametrize(
    "text",
    [
        "mark,span (m)\nB1,tbc\nB2,6\nB3,7.5\n",
        "mark,span\nB1,ask Anna\nB2,6\nB3,7.5\n",
        "date,span\n2001-01-01,calm\n2001-01-02,6\n2001-01-03,7.5\n",
        "mark,span\nRoof,pending\nFloor,6\nStair,7.5\n",
        "span\ntbd\n6\n7.5\n",
    ],
)
def test_a_first_row_with_a_word_is_data(table, text):
    with pytest.raises(howsafe.InputError, match=r"t.csv:2.*is not a finite number"):
        table(text).numbers("span")


def test_a_first_row_that_may_be_names_is_pointed_out(table):
    assert (
        "if it is data, set header_line = 1"
        in table("mark,span (m)\nRoof,long\nFloor,6\nStair,7\n").warnings[0]
    )


@pytest.mark.parametrize(
    "text",
    [
        "# Peaks\n#\nagency\tdate\tx\n5s\t10d\t8n\nA\t1991-03-21\t1\nA\t1992-03-21\t2\nA\t1993-03-21\t4\n",
        "Station,Perth\nLatitude,-31.9\nElevation,15\nyear,x\n1991,1\n1992,2\n1993,4\n",
        "Number;4711\nName;Perth\nUnit;mm\nDatum;x\n21.02.1991;1\n22.02.1991;2\n23.02.1991;4\n",
        "Station,Perth\nElevation,15\nSince,1950\nmark,x,y\nA,1,5\nB,2,3\nC,4,9\n",
        "Station:,Perth,\nElevation:,15,m\nSince:,1950,\ndate,x,flag\n1991-02,1,a\n1991-03,2,a\n1991-04,4,b\n",
    ],
)
def test_what_agencies_put_above_their_data(table, text):
    read = table(text)
    assert read.numbers("x").tolist() == [1, 2, 4]
    assert read.account.left_out


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("ms-1", "m/s"),
        ("ms⁻²", "m/s^2"),
        ("m3s-1", "m^3/s"),
        ("kmh-1", "km/h"),
        ("kgm-3", "kg/m^3"),
        ("cfs", "ft^3/s"),
    ],
)
def test_units_of_weather_and_river_records(written, meant):
    assert listed(written) == listed(meant) is not None


@pytest.mark.slow
@needs_libreoffice
@pytest.mark.parametrize("kind", ["xls", "ods"])
def test_other_formats_give_the_same_table(tmp_path, kind):
    rows = [["date", "load (kN)"], *([datetime.date(1991, 2, 20 + i), 1.5 * i**2] for i in range(5))]
    path = write(tmp_path / "t.xlsx", {"Notes!A1": "none", "B1": "Loads"} | block("B3", rows))
    recomputed([path], kind)[0].rename(tmp_path / f"t.{kind}")
    ours, theirs = (read_table(TableSource(file=f"t.{each}"), tmp_path) for each in (kind, "xlsx"))
    assert ours.numbers("load").tolist() == theirs.numbers("load").tolist() == [0, 1.5, 6, 13.5, 24]
    assert (ours.texts("date"), ours.lines.tolist()) == (theirs.texts("date"), theirs.lines.tolist())
