"""A translation that was made at one set of inputs gives LibreOffice's values at others."""

import contextlib
import random
import re
import warnings

import openpyxl
import pytest
from openpyxl.utils import FORMULAE
from spreadsheets import block, needs_libreoffice, recomputed, write

import howsafe
from howsafe.errors import InputError
from howsafe.workbooks.addresses import Cell
from howsafe.workbooks.book import Book
from howsafe.workbooks.check import SavedState
from howsafe.workbooks.functions import statistics
from howsafe.workbooks.translation import Translation

pytestmark = [pytest.mark.slow, needs_libreoffice]

# A1:A3 move. C is a sorted table; H moves, and holds text, gaps and an error.
GIVEN = block(
    "C1",
    [
        [-4, 1.5, "b", 9, None, "=A1", '=IF(A1>0,"ok","NG")', "=A1-5"],
        [-1, -2.25, "Dead", 4, None, '=IF(A2>1,A2,"")', "ok", "=A1"],
        [0, 7, "live", 2, None, None, '=IF(A2>A3,"OK","ng")', "=A1+1+ABS(A2)"],
        [2, 0.5, "LIVE load", 0, None, "=A3*2", '=IF(A3<1,"NG",3)', "=J3+2"],
        [5, 3, "wind", -3, None, "text", "=SQRT(A1)", "=J4+0.5"],
    ],
)
NUMBERS = [
    *(
        "{n}+{n}",
        "{n}-{n}*{n}",
        "({n})/({n})",
        "-({n})^2",
        "2^-MIN(ABS({n}),9)",
        "({n})%",
        "POWER(1+ABS({n}),A2)",
    ),
    *(
        "SQRT({n})",
        "ABS({n})",
        "SIGN({n})",
        "EXP(MIN({n},5))",
        "LN({n})",
        "LOG({n})",
        "LOG({n},2)",
        "LOG10({n})",
    ),
    *(
        "SIN({n})",
        "COS(RADIANS({n}))",
        "TAN(A1)",
        "DEGREES(ATAN({n}))",
        "ASIN(A1/4)",
        "ACOS(A2/4)",
        "PI()*{n}",
    ),
    *("ATAN2({n},A3+0.01)", "TANH({n})", "SINH(A1)", "COSH(A2)", "ASINH({n})", "ACOSH({n})", "ATANH(A3/4)"),
    *("_xlfn.COT(A1+0.01)", "_xlfn.SEC(A2)", "_xlfn.CSC(A3+0.01)", "_xlfn.ACOT({n})"),
    *("MOD({n},{k})", "MOD({n},-2)", "INT({n})", "TRUNC({n},1)", "ROUND({n},{d})", "ROUNDUP({n},{d})"),
    *("ROUNDDOWN({n},{d})", "FLOOR({n},0.25)", "CEILING({n},0.1)", "MROUND(ABS({n}),0.5)"),
    *("_xlfn.CEILING.MATH({n})", "_xlfn.CEILING.MATH({n},0.5,1)", "_xlfn.FLOOR.MATH({n},2,1)"),
    *("IF({c},{n},{n})", "IF({c},{n},NA())", "IFERROR({n},{n})", "IFERROR(I5,{n})", "({c})*{n}"),
    *("CHOOSE({k},{n},{n},{n})", "_xlfn.IFS({c},{n},{c},{n})", '_xlfn.SWITCH({t},"ok",1,"NG",2,{n})'),
    *("SUM({r},{n})", "MIN({r})", "MAX({r},{n})", "AVERAGE({r})", "COUNT({r})", "COUNTA({r})", "SUMSQ({r})"),
    *("PRODUCT({r})", "MAX(H2:H3)", "SUMPRODUCT({s},{s})", "SUMPRODUCT(({s}>A2)*{s})", "ROWS({r})"),
    *("COUNTIF({r},{q})", "COUNTIF(I1:I5,{t})", 'COUNTIF(E1:E5,"li*")', "SUMIF({s},{q},{r})"),
    *("SUMIFS({r},{s},{q},I1:I5,{t})", "COUNTIFS({s},{q},{s},{q})", "AVERAGEIF({s},{q})"),
    *("_xlfn.MINIFS({s},{s},{q})", "_xlfn.MAXIFS({r},{s},{q})"),
    *(
        "MATCH({n},C1:C5)",
        "MATCH({n},F1:F5,-1)",
        "MATCH({k},C1:C5,0)",
        "MATCH({t},I1:I4,0)",
        "MATCH({n},J1:J5,1)",
    ),
    *("MATCH(MAX({s}),J1:J5,0)", "LOOKUP({n},C1:C5,{s})", "LOOKUP({n},C1:D5)", "VLOOKUP({n},C1:F5,2)"),
    *("VLOOKUP({t},E1:F5,2,FALSE)", "VLOOKUP({t},E1:F5,2,TRUE)", "HLOOKUP({n},{{-2,0,3;4,5,6}},2)"),
    *("INDEX({s},{k})", "INDEX(C1:D5,1+ABS({n}),MIN({k},2))", "INDEX(D1:D5,MATCH({n},C1:C4)+1)"),
    *("OFFSET(C1,{k},1)", "SUM(OFFSET(J1,0,0,{k},1))", "SUM(J1:INDEX(J1:J5,{k}))", "SUM(INDEX(C1:D5,{k},0))"),
    *("SUMPRODUCT(OFFSET(J1,0,0,{k},1)*2+1)", 'INDEX(D1:D5,1+COUNTIF(J1:J4,"<"&{n}))', "SUMIF(C:C,{q},D:D)"),
    *("FORECAST({n},{s},C1:C5)", "SLOPE({s},J1:J5)", "INTERCEPT({s},F1:F5)"),
    "FORECAST(A1,OFFSET(D1,MATCH(A1,C1:C4)-1,0,2),OFFSET(C1,MATCH(A1,C1:C4)-1,0,2))",
    *("SUMPRODUCT(MMULT(TRANSPOSE({s}),{s}))", "INDEX(MINVERSE(L1:N3),{k},2)"),
]
CONDITIONS = [
    *("{n}>{n}", "{n}<={n}", "{n}={k}", "{k}<>{k}", "{t}={t}", "{t}<{t}", "AND({c},{c})", "OR({c},{c})"),
    *("NOT({c})", "ISERROR({n})", "ISNUMBER(H2)", "ISTEXT(I4)", "ISBLANK(H3)", 'H2=""', "H3=0", "I4>{n}"),
]
FORMS = {
    "n": (["A1", "A2", "A3", "$A$1", "A2", "(H3+0)", "H4", "2.5", "span"], NUMBERS),
    "c": (["A1>0", "A2<A3", "A3>=2"], CONDITIONS),
    "t": (['"OK"', '"live"', "I1", "I3", "E2"], ["IF({c},{t},{t})", 'CHAR(78)&"g"', '"w"&IF({c},1,2.5)']),
    "k": (["1", "2", "3"], ["IF({c},{k},{k})", "(1+MOD(INT(A2),3))", "(2+(A1>1))"]),
    "d": (["0", "1", "2", "-1"], ["{k}"]),
    "s": (["C1:C5", "D1:D5", "J1:J5", "$F$1:$F$5"], []),
    "r": (["H1:H5", "H1:H5", "J1:J5", "D1:D5"], []),
    "q": (['">0"', '"<=2"', '"<>0"', "2", '">"&A1', "A2"], []),
}
MATRIX = block("L1", [["=A1", 2, "=A3"], [3, "=A2", 0.7], ["=A1*A2", 1, -4.3]])
INPUTS = [
    (1.37, 2.6, -0.8),
    (2, -1, 2),
    (0, 0, 1),
    (-2.5, 1.005, 3),
    (-4.2, 3, 0.15),
    (5, 2, 2.5),
    (0.3, -3.35, 0),
]


class Chance(dict):
    """Fills each field of a form with a formula of its kind."""

    def __init__(self, generator, depth):
        self.generator, self.depth = generator, depth

    def __missing__(self, kind):
        leaves, forms = FORMS[kind]
        if not forms or self.depth == 0 or self.generator.random() < 0.3:
            return self.generator.choice(leaves)
        text = self.generator.choice(forms).format_map(Chance(self.generator, self.depth - 1))
        return f"({text})" if kind in "nt" else text


def differences(book, arguments, cells, others):
    """The cells that differ from those of each other book, at its inputs, and how many were compared."""
    translation = Translation(book, {str(cell): cell for cell in arguments})
    for cell in cells:
        with contextlib.suppress(InputError):  # a macro's function
            translation._translate(cell)
        translation._open.clear()
    found = []
    for other in others:
        translation.book = other
        state = SavedState(translation)
        for cell, value in translation.values.items():
            if not state._agrees(cell, state.value(value), other.value(cell)):
                inputs = [other.value(each) for each in arguments[:3]]
                found.append(
                    (str(cell), book.formula(cell).text, inputs, state.value(value), other.value(cell))
                )
    return found, len(translation.values)


def test_generated_formulas(tmp_path, seed=1):
    generator = random.Random(seed)
    formulas = [form.format_map(Chance(generator, depth)) for depth in (0, 1, 1, 2) for form in NUMBERS]
    formulas += [form.format_map(Chance(generator, 1)) for form in CONDITIONS]
    cells = GIVEN | MATRIX | {f"P{row}": f"={text}" for row, text in enumerate(formulas, 11)}
    paths = [
        write(tmp_path / f"{i}.xlsx", cells | block("A1", zip(inputs)), {"span": "S!$A$3"})
        for i, inputs in enumerate(INPUTS)
    ]
    book, others = Book(paths[0].read_bytes()), [Book(path.read_bytes()) for path in recomputed(paths)]
    arguments = [Cell("S", row, 1) for row in (1, 2, 3)]
    found, count = differences(book, arguments, book.sheet("S").formulas, others)
    assert found == []
    assert count == len(book.sheet("S").formulas)


def test_statistical_functions(tmp_path):
    x, p, k = "(A1+0.01)", "(A2+3.5)/7", "(2.5+ABS(A3))"
    arguments = {
        f"{x}": "NORMSDIST PHI GAUSS ERF ERF.PRECISE ERFC ERFC.PRECISE GAMMALN GAMMALN.PRECISE GAMMA "
        "FACT SQRTPI",
        f"{p}": "NORMSINV NORM.S.INV",
        f"{x},A2>0": "NORM.S.DIST",
        f"ABS({x}),{k},1.5,A2>0": "NORMDIST NORM.DIST LOGNORM.DIST GAMMADIST GAMMA.DIST WEIBULL WEIBULL.DIST",
        f"{p},{k},1.5": "NORMINV NORM.INV LOGINV LOGNORM.INV LOGNORMDIST STANDARDIZE GAMMAINV GAMMA.INV",
        f"ABS({x}),{k},2": "TDIST",
        f"ABS({x}),{k},A2>0": "T.DIST CHISQ.DIST EXPONDIST EXPON.DIST",
        f"ABS({x}),{k}": "T.DIST.RT T.DIST.2T CHIDIST CHISQ.DIST.RT ERF",
        f"{p},{k}": "T.INV TINV T.INV.2T CHISQ.INV CHIINV CHISQ.INV.RT",
        "H1:H5,D1:D5": "VAR VAR.S VARP VAR.P STDEV STDEV.S STDEVP STDEV.P DEVSQ AVEDEV",
        "J3:J5": "GEOMEAN MEDIAN",
        "A1:A3,D1:E5": "MEDIAN",
        "A1:D5,2+(A1>0)": "SMALL LARGE QUARTILE QUARTILE.INC QUARTILE.EXC",
        "A1:D5,0.3": "PERCENTILE PERCENTILE.INC PERCENTILE.EXC",
    }
    calls = [(name, given) for given, names in arguments.items() for name in names.split()]
    assert {name for name, _ in calls} == {
        *statistics.OF_NUMBERS,
        *statistics.OF_RANGES,
        *statistics.OF_RANKS,
    }
    cells = GIVEN | {
        f"P{row}": f"=IFERROR({'_xlfn.' * (name not in FORMULAE)}{name}({given}),-99)"
        for row, (name, given) in enumerate(calls, 11)
    }
    paths = [write(tmp_path / f"{i}.xlsx", cells | block("A1", zip(x))) for i, x in enumerate(INPUTS)]
    book, others = Book(paths[0].read_bytes()), [Book(path.read_bytes()) for path in recomputed(paths)]
    found, count = differences(
        book, [Cell("S", row, 1) for row in (1, 2, 3)], book.sheet("S").formulas, others
    )
    assert found == []
    assert count == len(book.sheet("S").formulas)


@pytest.mark.parametrize("kind", ["xls", "ods"])
def test_other_formats_are_converted(tmp_path, kind):
    path = write(tmp_path / "a.xlsx", {"A1": 2, "T!A1": 5, "B1": "=k*A1^2+T!A1"}, {"k": "T!$A$1"})
    given = {"workbook": str(recomputed([path], kind)[0]), "cells": {"x": "S!A1"}, "output": "S!B1"}
    study = {"functions": {"f": given}, "expressions": {"y": "f(3)"}}
    assert howsafe.run(study | {"analyses": {"a": {"kind": "evaluate", "outputs": "y"}}})["a"]["y"] == 50
    assert f"equal to their stored values: 1; converted from {kind}" in str(howsafe.Study(study))


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("retaining_wall", 349),
        ("shear_wall_foundation", 3000),
        ("slope", 64),
        ("strip_foundation", 2500),
        ("weld_group", 9265),
    ],
)
def test_public_workbooks(real_data, tmp_path, name, least):
    path = real_data / "workbooks" / f"{name}.xlsx"
    book, generator = Book(path.read_bytes()), random.Random(1)
    sheet = book.sheet(next(title for title in book.titles if title not in ("LICENSE", "Weld_Group_Chart")))
    typed = [cell for cell, x in sheet.values.items() if type(x) is float and cell not in sheet.formulas]
    arguments = typed[:120]
    with warnings.catch_warnings(action="ignore"):
        changed = openpyxl.load_workbook(path)
    for cell, formula in sheet.formulas.items():  # LibreOffice 7 has no spills
        if spill := re.search(r"_xlfn.ANCHORARRAY\((\w+)\)", formula.text):
            area = changed[cell.sheet][spill[1]].value.ref
            changed[cell.sheet][cell.coordinate] = "=" + formula.text.replace(spill[0], area)
    paths = [tmp_path / f"{spread}.xlsx" for spread in (0.05, 0.4)]
    for each in paths:
        for cell in arguments:
            factor = 1 + float(each.stem) * generator.uniform(-1, 1) * (generator.random() < 0.5)
            changed[cell.sheet][cell.coordinate] = round(book.value(cell) * factor, 6)
        changed.save(each)
    cells = [cell for title in book.titles for cell in book.sheet(title).formulas]
    found, count = differences(book, arguments, cells, [Book(x.read_bytes()) for x in recomputed(paths)])
    assert found == []
    assert count >= least
