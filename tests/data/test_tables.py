import datetime
import subprocess
import sys

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from howsafe.data import grid
from howsafe.data.cells import number
from howsafe.data.source import TableSource
from howsafe.data.tables import read_table
from howsafe.errors import InputError

CLEAN = "station,load\nNorth,1201.5\nNorth,0.9\nSouth,3\n"
LOADS = [1201.5, 0.9, 3]
WIDE = (
    '"Data Source","WDI",\n\n"Country","Code","2019","2020","2021",\n"A","a","1.5","","3",\n"B","b",4,5,6,\n'
)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeff" + CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n") + ",,\n",
        CLEAN.replace("North,0.9", "\n  \nNorth,0.9"),
        CLEAN.replace("load", " LOAD (kPa)"),
        CLEAN.replace("load\n", "load\n,kPa\n"),
        CLEAN.replace("1201.5", '"1,201.5"'),
        CLEAN + "Total,1205.4\n",
        CLEAN + "\nSource: our survey\n",
        "Snow explore, 2020\n\n" + CLEAN,
        "Exported,2024-01-05\nRows,3\n\n" + CLEAN,
        "Place,Measured\n" + CLEAN,
        "# a comment, with a comma\n" + CLEAN,
        "station;load\nNorth;1 201,5\nNorth;0,9\nSouth;3\n",
        "sep=;\nstation;load\nNorth;1.201,5\nNorth;0,9\nSouth;3\n",
        "load\n1201,5\n0,9\n3\n",
        "load, kPa\n1201,5\n0,9\n3\n",
        "n  load\n1  1201.5\n2  0.9\n3  3\n",
        "load,1,2\n1201.5,0,0\n0.9,0,0\n3,0,0\n",
    ],
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(table, text):
    assert table(text).numbers("load").tolist() == LOADS


def test_a_russian_spreadsheet(table):
    read = table(
        "Станция;Нагрузка, кПа\nМинск;1,2\nБрест;0,8\n", saved_as="cp1251", where={"станция": "минск"}
    )
    assert read.numbers("нагрузка").tolist() == [1.2]
    assert read.unit("Нагрузка") == "кПа"
    assert "cp1251" in read.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("station,load\n", "no rows"),
        ("station,lode\nA,1\n", "did you mean 'lode'"),
        ("Load,LOAD\n1,2\n", "any of the columns"),
        (CLEAN.replace("0.9", "about 1"), "t.csv:3.*'about 1'"),
        (CLEAN.replace("1201.5", "inf"), "t.csv:2.*'inf'"),
        (CLEAN.replace("0.9", "1e999"), "t.csv:3.*finite"),
        (CLEAN.replace("0.9", "1_0"), "t.csv:3"),
        (CLEAN.replace("0.9", "0,9"), "t.csv:3.*more cells"),
        (CLEAN.replace("North,0.9", '"North,0.9'), "t.csv:3.*never closed"),
        ("station;load\nA;1,234\nB;2\n", "t.csv:2.*decimal ="),
        ("station;load\nA;1.234\nB;2\n", "t.csv:2.*decimal ="),
        ("station,load\nA,\nB,n/a\n", "no number in any row"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_cause(table, text, cause):
    with pytest.raises(InputError, match=cause):
        table(text).numbers("load")


def test_the_decimal_mark_comes_from_the_option_or_from_rows_that_are_filtered_out(table):
    assert table("a;load\nA;1,234\n", decimal=",").numbers("load") == [1.234]
    assert table("a;load\nA;1,234\n", decimal=".").numbers("load") == [1234]
    assert table("a;load\nA;1,234\nB;0,5\n", where={"a": "A"}).numbers("load") == [1.234]
    assert table("a;load\n0,5;1.234\n").numbers("load") == [1234]


@given(st.floats(-1e9, 1e9))
def test_numbers_survive_both_conventions(value):
    english = f"{value:,.3f}"
    assert (
        number(english, ".") == number(english.translate(str.maketrans(",.", ".,")), ",") == round(value, 3)
    )


def test_dropped_cells_and_rows_are_counted(table):
    read = table(CLEAN + "East,\nWest,#DIV/0!\nTotal,5\n")
    assert np.isnan(read.numbers("load")).sum() == 2
    assert "1 row(s)" in read.warnings[0]
    assert "2 of 5 cells" in read.warnings[1]
    assert "lines 5-6" in read.warnings[1]
    with pytest.raises(InputError, match=r"t\.csv:5"):
        read.numbers("load", complete=True)


def test_lines_count_breaks_inside_cells(table):
    assert table('note,load\n"two\nlines",1\n\nb,2\n').lines.tolist() == [2, 5]


def test_columns_without_names_are_numbered(table):
    assert table("0,1.5\n1,2.5\n").numbers("column 2").tolist() == [1.5, 2.5]
    assert table("a,b\nc,d\n1,2\n", header_line=1).columns == ("a", "b")


@pytest.mark.parametrize(
    ("where", "loads"),
    [
        ({"station": "north"}, [1201.5, 0.9]),
        ({"station": ["North", "South"]}, LOADS),
        ({"load": 3.0}, [3]),
        ({"load": {"from": 3}}, [1201.5, 3]),
        ({"station": "North", "load": {"from": 0, "to": 3}}, [0.9]),
    ],
)
def test_filters(table, where, loads):
    assert table(CLEAN, where=where).numbers("load").tolist() == loads


def test_a_range_of_dates_includes_its_last_day(table):
    text = "time,n\n2021-09-06 23:55,1\n2021-09-07 10:00,2\n2021-09-08 00:00,3\n"
    day = datetime.date(2021, 9, 7)
    assert table(text, where={"time": {"from": day, "to": day}}).numbers("n") == [2]


def test_a_filter_that_matches_nothing_lists_what_is_there(table):
    with pytest.raises(InputError, match=r"'Suoth'.*it holds 'North', 'South'"):
        table(CLEAN, where={"station": ["North", "Suoth"]})
    with pytest.raises(InputError, match=r"runs from 0\.9 to 1201\.5"):
        table(CLEAN, where={"load": {"from": 5000}})
    with pytest.raises(ValidationError, match="a list of values"):
        TableSource(file="t.csv", where={"load": {"above": 1}})


def test_a_column_a_year_reads_as_year_and_value_or_by_name(table):
    long = table(WIDE, where={"year": {"from": 2020}, "Code": "b"})
    assert long.columns == ("Country", "Code", "year", "value")
    assert (long.numbers("year").tolist(), long.numbers("value").tolist()) == ([2020, 2021], [5, 6])
    assert table(WIDE, wanted=["2021"]).numbers("2021").tolist() == [3, 6]
    assert np.nansum(table(WIDE).numbers("2021")) == 9


def test_a_workbook_keeps_its_own_numbers_apart_from_typed_ones(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Loads")
    for row in [["Exploration"], [], ["day", "load [kPa]"], [datetime.date(2020, 1, 2), 1.234], ["x", "0,5"]]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    read = read_table(TableSource(file="t.xlsx"), tmp_path)
    assert read.numbers("load").tolist() == [1.234, 0.5]
    assert (read.texts("day")[0], read.unit("load"), read.lines[0]) == ("2020-01-02", "kPa", 4)
    book.create_sheet("More").append([1])
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="name one with `sheet`"):
        read_table(TableSource(file="t.xlsx"), tmp_path)
    assert len(read_table(TableSource(file="t.xlsx", sheet="loads"), tmp_path)) == 2
    (tmp_path / "t.xlsx").write_bytes(b"PK\x03\x04 cut short")
    with pytest.raises(InputError, match="no readable xlsx"):
        read_table(TableSource(file="t.xlsx"), tmp_path)


def test_a_table_past_the_limit_is_refused(table, monkeypatch):
    monkeypatch.setattr(grid, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="limit"):
        table(CLEAN)


def test_importing_the_reader_is_light():
    code = "import sys, howsafe.data.tables; sys.exit('openpyxl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.slow
def test_the_real_files_agree_with_pandas(real_data):
    import pandas as pd

    for path in [*real_data.glob("*/*.csv"), *real_data.glob("*/*.txt")]:
        peer = pd.read_csv(
            path, sep="\t" if path.suffix == ".txt" else ",", skiprows=4 * ("API_" in path.name)
        )
        numeric = peer.select_dtypes("number").dropna(axis=1, how="all")
        read = read_table(TableSource(file=str(path)), real_data, numeric.columns)
        for column in numeric.columns[-4:]:
            np.testing.assert_allclose(read.numbers(column), numeric[column], err_msg=path.name)
