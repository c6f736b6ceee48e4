"""Excel's rules, where they differ from those of our own formulas. The values are worked out by hand."""

import math

import numpy as np
import pytest
from spreadsheets import block, rewritten, values_at, write

NAN = math.nan
TABLE = block("D1", [[1, 10, "Dead"], [3, 30, "live"], [3, 35, None], [7, 70, "Wind"]])

# The formula, the values of A1, and the results. A2 is empty.
RULES = [
    ("-A1^2", [2], [4]),
    ("1-A1^2+2^-1", [2], [-2.5]),
    ("A1^3^2", [2], [64]),
    ("A1%^2", [200], [4]),
    ("A1^0", [0, 2], [NAN, 1]),
    ("A1^(1/3)", [-8, 8], [-2, 2]),
    ("A1^0.5", [-4], [NAN]),
    ("ATAN2(A1,1)", [0, -1], [math.pi / 2, 0.75 * math.pi]),
    ("ATAN2(-1,-A1)", [0], [math.pi]),
    ("ATAN2(A1,0)", [0], [NAN]),
    ("MOD(A1,3)+MOD(A1,-3)/10", [-1], [1.9]),
    ("LOG(A1)+LOG(8,2)", [100, 0], [5, NAN]),
    ("ROUND(A1,0)", [2.5, -2.5, -0.5, 0.49], [3, -3, -1, 0]),
    ("ROUND(A1,2)", [1.005, 2.675, -12345.675], [1.01, 2.68, -12345.68]),
    ("ROUND(A1,-2)", [1250], [1300]),
    ("ROUNDUP(A1*3,1)", [0.1, -0.11], [0.3, -0.4]),
    ("FLOOR(A1,0.1)", [0.3, -0.25], [0.3, -0.3]),
    ("FLOOR(A1,-2)", [-3, 3], [-2, NAN]),
    ("_xlfn.CEILING.MATH(A1)+_xlfn.CEILING.MATH(A1,2,1)/10", [-4.5, 4.5], [-4.6, 5.6]),
    ("(A1+0.2=0.3)+(A1+0.2>0.3)*2", [0.1, 0.1 + 1e-12], [1, 2]),
    ("MIN(1/A1,5)", [0, 1], [NAN, 1]),
    ("IF(1/A1>0,1,1)", [0, 1], [NAN, 1]),
    ("0*SQRT(A1)+A1", [-1, 1], [NAN, 1]),
    ("IF(A1>0,SQRT(A1),7)", [-1, 4], [7, 2]),
    ("IFERROR(LN(A1)/(A1-1),-1)", [-1, 0, 1, math.e], [-1, -1, -1, 1 / (math.e - 1)]),
    ("IF(OR(A1>0,1/A1>9),1,2)", [0, 1, -1], [NAN, 1, 2]),
    ('A1+A2+(A2="")+(A2=0)', [1], [3]),
    ("MIN(A1:A2)+AVERAGE(A1:A2)+COUNT(A1:A2)", [4], [9]),
    ('A1+"2"+TRUE+SUM(F1:F4)', [1], [4]),
    ("A1+IF(A1>0,F1,0)", [1, -1], [NAN, -1]),
    ('IF(A1>0,A1,"none")', [1, -1], [1, NAN]),
    ('IF(IF(A1>0,"Ok","NG")="OK",1,2)', [1, -1], [1, 2]),
    ('(A1<"a")+("a"<"B")+("z"<FALSE)', [1e99], [3]),
    ("VLOOKUP(A1,D1:E4,2)", [0.9, 1, 2.9, 3, 6, 99], [NAN, 10, 10, 35, 35, 70]),
    ("VLOOKUP(A1,D1:E4,2,FALSE)", [1, 3, 3 - 4e-16, 4], [10, 30, 30, NAN]),
    ("210E+9*A1*.5e-9", [2], [210]),
    ('IF(OR(A1>6,IF(A1>3,A1>5,"")),1,2)+10*AND("x",A1>0)', [1, 4, 5.5, -1], [12, 12, 11, 2]),
    ('1*AND(IF(A1>0,D1,""),A1<5)+10*IFERROR(OR(IF(A1>0,TRUE,"")),7)', [1, -1], [11, 71]),
    ('_xlfn.XLOOKUP(A1,{2,"above",6,4},{1,4,3,2},9,1)', [1, 3, 6, 7], [1, 2, 3, 4]),
    ('_xlfn.XLOOKUP(A1,{2,"above",6,4},{1,4,3,2},9,-1)', [1, 3, 7], [9, 1, 3]),
    ('A1*_xlfn.XLOOKUP("m",F1:F4,E1:E4,0,1)', [1], [70]),
    ("COUNTIF(D1:D4,1/A1)+10*SUMIF(D1:D4,NA())", [1, 0], [1, 0]),
    ('COUNTIF(D1:D4,">"&SQRT(A1))+10*COUNTIF(F1:F4,">"&A2)', [4, -1], [3, 0]),
    ('A1+COUNTIF(A1:A2,A2)+10*COUNTIF(F1:F4,"")', [0, 1], [11, 11]),
    ("MEDIAN(0,A1,1)+10*LARGE(D1:D4,2)", [-1, 0.3, 2], [30, 30.3, 31]),
    ("IFERROR(NORMSINV(A1),9)", [0, 0.5, 1], [9, 0, 9]),
    ("MATCH(A1,{5,1,9,2,8})", [3, 9], [NAN, 5]),
    ('A1*MATCH("w*",F1:F4,0)*MATCH("LIVE",F:F,0)', [1], [8]),
    ("LOOKUP(2,1/(D1:D4<A1),E1:E4)", [0, 2, 5], [NAN, 10, 35]),
    ("_xlfn.XLOOKUP(A1,D1:D4,E1:E4,-1)", [3, 4], [30, -1]),
    ("_xlfn.XLOOKUP(A1,D1:D4,E1:E4,,0,-1)", [3, 4], [35, NAN]),
    ("_xlfn.XLOOKUP(A1,{7,1,3},{70,10,30},,-1)", [0, 2, 5, 8], [NAN, 10, 30, 70]),
    ("_xlfn.XLOOKUP(2,{7,1,3}*A1,{70,10,30},0,1)", [0.1, 0.5, 1, 2], [0, 70, 30, 10]),
    ("SUM(_xlfn.XLOOKUP(A1,D1:D4,D1:E4))", [7], [77]),
    ("IFERROR(INDEX(E1:E4,A1),-1)", [1.9, 4, 5, -1, 0], [10, 70, -1, -1, NAN]),
    ("SUM(OFFSET(E4,0,0,IF(A1>0,-2,1)))", [1, 0], [105, 70]),
    # Beyond the filled cells, Excel has a zero that is not followed, and no error.
    ("IFERROR(OFFSET(E1,A1,0),-1)", [0, 3, 4, -1], [10, 70, NAN, -1]),
    ("SUMPRODUCT(IF(A1>0,E1:E2,5)+1)", [1, 0], [42, 6]),
    ('INDEX(E:E,COUNTIF(H1:H40,"<"&A1))', [1.5, 4.5], [10, 70]),
    ('SUMIFS(E:E,D:D,">="&A1,F:F,"<>wind")', [1, 3], [75, 65]),
    ("SUMPRODUCT(MIN(IF(D1:D2>A1,A5:A6,9)))", [0, 5], [0, 9]),
    ("MIN(IF(A1>0,A2,E1),99)", [1, 0], [99, 10]),
    ("_xlfn.CEILING.MATH(A1,,1)", [-1.5], [-2]),
    ("SUMPRODUCT(--(D:D>A1),E:E)", [2], [135]),
    ("IFERROR(INDEX(OFFSET(E1,A1,0,2),2),-1)", [1, 9], [35, NAN]),
    ("A1*D1:D4", [2], [2]),
    ("A1*D2:D4", [2], [NAN]),
    ("_xlfn.SINGLE(D1:D4)*A1", [2], [2]),
]


@pytest.mark.parametrize(("formula", "inputs", "results"), RULES, ids=[each[0] for each in RULES])
def test_a_rule_holds(tmp_path, formula, inputs, results):
    counted = block("H1", [[i] for i in range(1, 41)])
    # Times a moving 1, so that a fixed error is an output too.
    path = write(
        tmp_path / "a.xlsx", TABLE | counted | {"A1": 1, "B1": f"={formula}", "B2": "=IF(A1<1E+200,B1,0)"}
    )
    assert values_at(path, "B2", A1=inputs) == pytest.approx(results, rel=1e-12, nan_ok=True)
    for value, result in zip(inputs, results, strict=True):
        if not math.isnan(result):  # a constant is computed in another way
            fixed = TABLE | counted | {"A1": value, "A3": 0, "B1": f"={formula}", "B2": "=B1+A3"}
            assert values_at(write(path, fixed), "B2", A3=0) == pytest.approx(result, rel=1e-12)


def test_a_difference_in_the_last_digit_is_zero(tmp_path):
    cells = {"A1": 0.3, "A2": "=0.1+0.2", "A3": "=A1-A2", "A4": "=0.3-A2", "B1": "=(A3=0)+(A4=0)*2"}
    assert values_at(write(tmp_path / "a.xlsx", cells), "B1", A1=[0.3, 0.4]).tolist() == [3, 2]


def test_an_unsorted_search_among_moving_entries_is_undefined_even_in_iferror(tmp_path):
    cells = {"A1": 1, "D1": 1, "D2": "=4/A1", "D3": 3, "B1": "=IFERROR(INDEX(D1:D3,MATCH(3.5,D1:D3)),-1)"}
    found = values_at(write(tmp_path / "a.xlsx", cells), "B1", A1=[2, 1, 0])
    assert found == pytest.approx([3, NAN, 3], nan_ok=True)


def test_array_formulas_and_spills(tmp_path):
    cells = block("A1", [[0, 2], [1e6, "=A1*1e6"]]) | {
        "D1:E2": "{=MINVERSE(A1:B2)}",
        "G1:G2": "{=MMULT(_xlfn.ANCHORARRAY(D1),TRANSPOSE({3,4}))}",
        "H1": "{=MAX(IF(G1:G2>0,G1:G2*{1,10}))}",
    }
    path, xs = write(tmp_path / "a.xlsx", cells), [0, 1e-17, 0.5, -3]
    exact = np.array([np.linalg.solve([[x, 2], [1e6, x * 1e6]], [3, 4]) for x in xs])
    assert values_at(path, "G1", A1=xs) == pytest.approx(exact[:, 0], rel=1e-9)
    assert values_at(path, "H1", A1=xs) == pytest.approx(10 * exact.max(axis=1, initial=0), rel=1e-9)
    assert np.isnan(values_at(path, "G2", A1=math.sqrt(2)))  # singular


def test_other_sheets_defined_names_and_shared_formulas(tmp_path):
    cells = {
        "A1": 1,
        "A2": 2,
        "A3": 3,
        "B1": "=A1*$A$1",
        "B2": "=0",
        "B3": "=0",
        "O'Neil 2!A1": 100,
        "O'Neil 2!A2": "=k",
    }
    cells["C3"] = "=SUM(B1:B3)+'O''Neil 2'!A2+K+[0]!twice+left"
    names = {"k": "S!$A$2", "O'Neil 2!k": "'O''Neil 2'!$A$1", "twice": "2*S!$A$1", "left": "S!XFD1"}

    def shared(xml):
        xml = xml.replace("<f>A1*", '<f t="shared" ref="B1:B3" si="0">A1*')
        return xml.replace("<f>0</f>", '<f t="shared" si="0"/>')

    path = rewritten(write(tmp_path / "a.xlsx", cells, names), shared)
    assert values_at(path, "C3", A1=5) == (25 + 10 + 15) + 100 + 2 + 10 + 15


def test_columns_of_text_or_number_stay_small(tmp_path):
    cells = {"A1": 1, "B1": '=IF(A1>0,A1,"")', "C1": '="ok"', "D1": '=SUM(B1:B60)+(C60="NG")/2'}
    cells |= {f"B{i}": f'=IF(B{i - 1}="","",IF(B{i - 1}>=50,"",B{i - 1}+1))' for i in range(2, 61)}
    cells |= {f"C{i}": f'=IF(A1={i},"NG",C{i - 1})' for i in range(2, 61)}
    found = values_at(write(tmp_path / "a.xlsx", cells), "D1", A1=[-1, 1, 48, 70])
    assert found.tolist() == [0, 1275, 147.5, 70]


def test_a_chain_of_cells_is_deeper_than_python_recurses(tmp_path):
    cells = {"A1": 0} | {f"A{row}": f"=A{row - 1}+1" for row in range(2, 1502)}
    cells["B1"] = "=A1501" + "+A1" * 1500
    assert values_at(write(tmp_path / "a.xlsx", cells), "B1", A1=1) == 3001
