import csv

import openpyxl
import pytest

import howsafe
from howsafe.report import sheets


def read(file):
    with file.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_csv_has_every_digit_in_the_users_units(starter, tmp_path):
    sheets.write_csv(sheets.sheets(starter), tmp_path)
    rows, check = read(tmp_path / "check.csv"), starter["check"]
    assert [float(row["spacing (m)"]) for row in rows] == [2, 2.5, 3]
    assert [float(row["pf"]) for row in rows] == check["pf"].values.tolist()
    assert [float(row["pf_interval_upper"]) for row in rows] == check["pf_interval"][:, 1].values.tolist()
    last = read(tmp_path / "check-variable.csv")[-2]
    assert (last["variable"], last["design_point_unit"], last["status"]) == ("snow", "kPa", "ok")
    assert float(last["design_point"]) == pytest.approx(float(check["design_point"][-1, -2]) / 1e3)
    assert not list(tmp_path.glob("*slice*"))


def test_bounds_are_rows_and_no_number_is_empty(margin, tmp_path):
    tree = howsafe.run(margin({"mean": {"interval": [5, 6]}}, method="form", target_beta=1))
    sheets.write_csv(sheets.sheets(tree), tmp_path)
    rows = read(tmp_path / "check.csv")
    assert [(row["bound"], row["cov"], row["verdict"]) for row in rows] == [
        ("lower", "", "pass"),
        ("upper", "", "pass"),
    ]


def test_a_users_text_is_no_formula(users_text, hostile, tmp_path):
    tables = sheets.sheets(users_text)
    sheets.write_csv(tables, tmp_path)
    assert [row["part"] for row in read(tmp_path / "check.csv")][:2] == [f"'{hostile}", "'@SUM(A1)"]
    assert sheets.write_workbook(tables, tmp_path / "results.xlsx") == []
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert book["check"]["A2"].value == book["about"]["C2"].value == hostile


def test_names_that_a_workbook_cannot_hold_or_tell_apart(tmp_path):
    names = ["about", "Check", "check", "x" * 40, "x" * 41]
    analyses = {name: {"kind": "evaluate", "outputs": ["a"]} for name in names}
    tables = sheets.sheets(howsafe.run({"parameters": {"a": 1}, "analyses": analyses}))
    sheets.write_workbook(tables, tmp_path / "results.xlsx")
    titles = openpyxl.load_workbook(tmp_path / "results.xlsx").sheetnames
    assert len({title.casefold() for title in titles}) == 6
    assert max(map(len, titles)) <= 31


def test_a_table_too_large_for_the_workbook_is_named_in_it(tmp_path):
    sweep = {"sweep": {"from": 0, "to": 1, "count": 400_000}}
    tree = howsafe.run(
        {"parameters": {"a": sweep}, "analyses": {"big": {"kind": "evaluate", "outputs": ["a"]}}}
    )
    assert sheets.write_workbook(sheets.sheets(tree), tmp_path / "results.xlsx") == ["big"]
    assert [*openpyxl.load_workbook(tmp_path / "results.xlsx")["about"].values][-1][:2] == ("big", "left out")
