"""Formulas that keep their stored values, and formats that need LibreOffice."""

import sys
import time

import pytest
from spreadsheets import with_stored, write

import howsafe
from howsafe.workbooks import conversion, limits


def study(path):
    function = {"workbook": str(path), "cells": {"x": "A1"}, "output": "C1"}
    analyses = {"a": {"kind": "evaluate", "outputs": "y"}}
    return {"functions": {"f": function}, "expressions": {"y": "f(10)"}, "analyses": analyses}


def with_formula(tmp_path, formula):
    cells = {"A1": 2, "A2": 3, "A3": "=A2+1", "A4": "=A1+1", "B1": formula, "C1": "=A1*B1"}
    return with_stored(write(tmp_path / "a.xlsx", cells), {"A3": 4, "A4": 3, "B1": 7, "C1": 14})


@pytest.mark.parametrize(
    "formula", ["=1+BESSELJ(A3,SKEW(A2:A3))", "=Macro(A2)", "=_xlfn.LET(_xlpm.a,A3,_xlpm.a+3)"]
)
def test_an_unknown_function_that_no_argument_reaches(tmp_path, formula):
    path = with_formula(tmp_path, formula)
    results = howsafe.run(study(path))
    assert results["a"]["y"] == 70
    assert "keep their stored values" in results.attrs["warnings"]
    assert "stored value of" in str(howsafe.Study(study(path)))


@pytest.mark.parametrize(
    "formula",
    [
        "=BESSELJ(A4,1)",
        "=SKEW(A2:A4)",
        "=BESSELJ(A2,1)+A1",
        "=IF(BESSELJ(A2,1)>0,A4,7)",
        "=OFFSET(A2,BESSELJ(A2,1),0)",
        '=INDIRECT("A"&A2)',
        "=Macro()",
    ],
)
def test_an_unknown_function_that_an_argument_may_reach(tmp_path, formula):
    with pytest.raises(howsafe.InputError, match=r"S!B1: .*(is not translated|of a macro)"):
        howsafe.Study(study(with_formula(tmp_path, formula)))


def test_an_argument_that_goal_seek_may_have_written(tmp_path):
    path = write(tmp_path / "a.xlsx", {"A1": 122.549019607843, "C1": "=2*A1"})
    assert "looks computed" in howsafe.run(study(path)).attrs["warnings"]


def test_an_old_format_without_libreoffice(tmp_path, monkeypatch):
    monkeypatch.setattr(conversion, "_libreoffice", lambda: None)
    (tmp_path / "a.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(howsafe.InputError, match=r"an xls workbook.*save it as xlsx"):
        howsafe.Study(study(tmp_path / "a.xls"))


def test_a_conversion_is_stopped_at_its_time_limit(monkeypatch):
    monkeypatch.setattr(limits, "CONVERSION_SECONDS", 0.1)
    start = time.monotonic()
    with pytest.raises(howsafe.InputError, match="did not convert"):
        conversion._run([sys.executable, "-c", "import time; time.sleep(60)"], "ods")
    assert time.monotonic() - start < 30
