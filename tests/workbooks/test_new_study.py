"""`howsafe new --from` a workbook."""

import tomllib

import pytest
from spreadsheets import block, write

import howsafe
from howsafe.cli import main


def new(monkeypatch, *words):
    monkeypatch.setattr("sys.argv", ["howsafe", "new", *map(str, words)])
    with pytest.raises(SystemExit) as ended:
        main()
    return ended.value.code


def test_the_inputs_are_found_and_named_after_their_labels(tmp_path, monkeypatch):
    rows = [
        ["f'c = ", 30, "MPa"],
        ["Пролёт", "=", 6],
        ['a "b"\n[x]\\', 2],
        ["min", 3],
        ["load", 4, "ft", 5],
        ["unused", 9],
        ["Only if f'c is high", 7],
        ["Switch", 0],
        ["Rk", "=IF(B8>0,Macro(1),B1*C2+B3+B4+SUM(B5,D5)+IF(B1>50,B7,0)+VLOOKUP(2,G1:H2,2))"],
    ]
    cells = block("A1", rows) | block("G1", [[1, 10], [2, 20]])
    path = write(tmp_path / "my wall.xlsx", {f"It's {{1}}!{place}": x for place, x in cells.items()})
    target = tmp_path / "studies" / "wall.toml"
    assert not new(monkeypatch, target, "--from", path, "--output", "It's {1}!B9")
    study = tomllib.loads(target.read_text(encoding="utf-8"))
    values = {name: each["value"] for name, each in study["parameters"].items()}
    assert values == {
        "fc": 30,
        "Пролёт": 6,
        "a_b": 2,
        "min_B4": 3,
        "load_B5": 4,
        "load_D5": 5,
        "Only_if_fc_is_high": 7,
    }
    assert study["functions"]["sheet"]["workbook"] == "../my wall.xlsx"
    assert float(howsafe.run(target)["as_saved"]["Rk"]) == 214
    assert float(howsafe.run(target, set={"fc": "60 MPa"})["as_saved"]["Rk"]) == 401


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "name the cell of its result too"),
        (["--output", "B2"], "a.xlsx  S!B2 depends on no typed number"),
        (["--output", "B3"], "S!B3: 'Macro' is a function of a macro"),
        (["--output", "T!B1"], "there is no sheet 'T'"),
    ],
)
def test_it_refuses_and_writes_nothing(tmp_path, monkeypatch, capsys, options, words):
    path = write(tmp_path / "a.xlsx", {"A1": 1, "B2": "=1+1", "B3": "=Macro(A1)"})
    assert new(monkeypatch, tmp_path / "a.toml", "--from", path, *options) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "a.toml").exists()


def test_the_shipped_study_is_copied_with_its_workbook(tmp_path, monkeypatch, capsys):
    assert not new(monkeypatch, tmp_path / "footing.toml", "--from", "pad-footing")
    assert "--allow-code" not in capsys.readouterr().out
    assert "equal to their stored values: 10" in str(howsafe.Study(tmp_path / "footing.toml"))


def written(tmp_path, monkeypatch, rows, output, *options):
    path, target = write(tmp_path / "a.xlsx", block("A1", rows)), tmp_path / "a.toml"
    assert not new(monkeypatch, target, "--from", path, "--output", output, *options)
    return target.read_text(encoding="utf-8")


def switched_on(text):
    """With the comment marks of the last table removed, and a load that scatters."""
    head, mark, rest = text.partition("# [analyses.check]")
    study = tomllib.loads(head + "\n".join(line[2:] for line in (mark + rest).splitlines()))
    study["variables"] = {"E": {"dist": "normal", "mean": study["parameters"].pop("E")["value"], "std": 10}}
    return study


@pytest.mark.parametrize(
    ("row", "options"),
    [
        (["Utilisation", "=B1/B2"], []),
        (["Capacity utilization", "=100*B1/B2", "%"], []),
        (["Ratio", "=B1/B2", "< 1.0"], []),
        (["Factor of safety", "=B2/B1"], []),
        (["Safety margin", "=B2-B1"], []),
        (["Result", "=B2/B1"], ["--output-is", "safety-factor"]),
    ],
)
def test_an_overloaded_beam_fails_whatever_its_output_is(tmp_path, monkeypatch, row, options):
    study = switched_on(written(tmp_path, monkeypatch, [["E", 110], ["R", 100], row], "B3", *options))
    study["analyses"]["check"]["method"] = "form"
    study["functions"]["sheet"]["workbook"] = str(tmp_path / "a.xlsx")
    assert howsafe.run(study)["check"]["beta"] == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize(
    "row",
    [
        ["Result", "=B1/B2"],
        ["Capacity ratio", "=B1/B2"],
        ["Utilisation", "=100*B1/B2"],
        ["FoS", "=B1/B2", "<1"],
    ],
)
def test_an_unclear_output_gets_no_limit_state(tmp_path, monkeypatch, capsys, row):
    text = written(tmp_path, monkeypatch, [["E", 110], ["R", 100], row], "B3")
    assert "limit_state" not in switched_on(text)["analyses"]["check"]
    assert "--output-is" in capsys.readouterr().err


def test_the_most_influential_inputs_are_taken(tmp_path, monkeypatch, capsys):
    rows = [[f"layer {i}", i] for i in range(1, 71)] + [
        ["weight", 18],
        ["y", "=B71*(" + "+".join(f"B{i}" for i in range(1, 71)) + ")"],
    ]
    parameters = tomllib.loads(written(tmp_path, monkeypatch, rows, "B72"))["parameters"]
    assert list(parameters) == ["weight", *(f"layer_{i}" for i in range(70, 11, -1))]
    assert "11 input(s) have less effect" in capsys.readouterr().err


def test_units_names_typed_sums_and_partial_factors(tmp_path, monkeypatch, capsys):
    rows = [
        ["Unit weight", "γc", "=", 24, "kN/m3"],
        ["Section", 0.4, "x", 3.5, "m2"],
        ["Angle, degrees", None, None, None, None, 32],
        ["Modulus", "=2.1*10^5", "MPa"],
        ["Force", "kN", 120],
        ["b", 300, "t", 20],
        ["γM0", 1.1],
        ["Resistance", "=D1*B2*D2*F3*B4*C5*B6*D6/B7", "kN"],
    ]
    text = written(tmp_path, monkeypatch, rows, "B8")
    found = {name: (x["value"], x.get("unit")) for name, x in tomllib.loads(text)["parameters"].items()}
    assert found == {
        "γc": (24, "kN/m3"),
        "Section_B2": (0.4, None),
        "Section_D2": (3.5, None),
        "Angle": (32, "degrees"),
        "Modulus": (210_000, "MPa"),
        "Force": (120, "kN"),
        "b": (300, None),
        "t": (20, None),
        "γM0": (1.1, None),
    }
    assert "input(s) γM0 look like partial factors" in capsys.readouterr().err
    assert 'limit_state = "Resistance - load"' in text
    results = howsafe.run(tmp_path / "a.toml")
    in_kilonewtons = 24 * 0.4 * 3.5 * 32 * 2.1e5 * 120 * 300 * 20 / 1.1
    assert results["as_saved"]["Resistance"] == pytest.approx(1e3 * in_kilonewtons)
    assert "replaces the formula" not in results.attrs["warnings"]
