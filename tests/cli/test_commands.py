"""The command line: the JSON contract, the exit statuses, and the commands that compute nothing."""

import json
import os
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from scipy.special import ndtri

import howsafe
from howsafe.cli import main
from howsafe.study.reading.files import shipped

STUDY = """
[parameters]
k = { sweep = [1, 2, 3], unit = "kN" }
mean = "5 kN"
[variables]
R = { dist = "normal", mean = "mean", std = "1 kN" }
[limit_states]
g = "R - k"
[analyses.check]
kind = "reliability"
method = "form"
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("beam.toml").write_text(STUDY)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["howsafe", *shlex.split(line)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return command


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_json_document(command):
    status, out, err = command("run beam.toml --json")
    found = strict(out)["analyses"]["check"]
    assert (status, err, found["status"], found["warnings"]) == (0, "", "approximate", [])
    assert found["beta"] == pytest.approx([4, 3, 2])
    assert found["beta"] == (-ndtri(found["pf"])).tolist()
    assert found["cov"] == [None] * 3
    assert found["coords"]["k"] == [1000, 2000, 3000]
    assert (found["dims"]["pf"], found["dims"]["alpha"]) == (["k"], ["k", "variable"])
    assert found["units"] == {"k": "N", "design_point": ["N"]}
    assert howsafe.open_results("results/beam")["check"]["pf"].values.tolist() == found["pf"]


def test_bound_comes_after_the_sweeps(command):
    _, out, _ = command("""run beam.toml --json --set 'mean={ interval = [5, 6], unit = "kN" }'""")
    found = strict(out)["analyses"]["check"]
    assert found["dims"]["alpha"] == ["k", "bound", "variable"]
    assert np.array(found["beta"]) == pytest.approx(-ndtri(found["pf"]))
    assert np.sort(found["beta"]) == pytest.approx(np.array([[4, 5], [3, 4], [2, 3]]))


def test_set_and_seed_and_out(command):
    line = (
        "run beam.toml --json --out o --seed 9 --set 'k=3 kN' --set R.std='\"2 kN\"' --set check.method=sorm"
    )
    found = strict(command(line)[1])
    assert (found["seed"], found["analyses"]["check"]["beta"]) == (9, pytest.approx(1))
    assert "pf_tvedt" in found["analyses"]["check"]
    assert Path("o/results.nc").is_file()


def test_tables_are_in_the_units_of_the_study(command):
    status, out, err = command("run beam.toml")
    assert (status, err) == (0, "")
    assert "kN" in out
    assert "1.350e-03" in out
    assert "\x1b" not in out


def test_a_failed_analysis_gives_status_1_and_the_rest_is_written(command):
    Path("beam.toml").write_text(STUDY + '[analyses.bad]\nkind = "reliability"\nlimit_state = "log(-k/mean)"')
    status, out, _ = command("run beam.toml --json")
    found = strict(out)["analyses"]
    assert (status, found["bad"]["status"], found["bad"]["pf"]) == (1, "failed", [None] * 3)
    assert found["bad"]["warnings"]
    assert howsafe.open_results("results/beam")["check"].attrs["status"] == "approximate"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run bean.toml --json", "did you mean 'beam.toml'"),
        ("run beam.toml --set k", "is not NAME=VALUE"),
        ("run beam.toml --set R.std=-1", "--set  variables.R.std"),
        ("run beam.toml --seed -1", "whole number"),
        ("run beam.toml --out beam.toml", "cannot be written"),
        ("run beam.toml --jsno", "--json"),
        ("check beam.toml --set 'g=R - 1'", "cannot subtract"),
        ("new beam.toml", "is there already"),
        ("new --from startr", "did you mean 'starter'"),
    ],
)
def test_refused_input_gives_status_2(command, line, message):
    status, out, err = command(line)
    assert (status, out) == (2, "")
    assert message in err
    assert os.listdir() == ["beam.toml"]


def test_check_computes_nothing(command):
    assert command("check beam.toml") == (
        0,
        "beam.toml is valid.\ncheck: reliability; 3 cases; sweeps k\n\nQuantities in SI\n"
        "  k     1000 to 3000 N\n  mean  5000 N\n  R     mean 5000 N, std 1000 N\n",
        "",
    )
    assert os.listdir() == ["beam.toml"]


@pytest.mark.parametrize("target", ["", ".", "'my beams/roof'"])
def test_new_says_how_to_run_what_it_wrote(command, target):
    hint = command(f"new {target}")[1].split("howsafe run ")[1]
    assert command(f"check {hint}")[0] == 0


@pytest.mark.parametrize("name", shipped("studies"))
def test_a_copy_of_a_shipped_study_is_valid(command, name):
    hint = command(f"new --from {name}")[1].split("howsafe run ")[1]
    status, out, err = command(f"check {hint}")
    assert status == 0, err
    assert ("--allow-code" in hint) == ("--allow-code" in out)


def test_list_and_version(command):
    out = command("list")[1]
    assert all(f"  {name} " in out for kind in ("studies", "models") for name in shipped(kind))
    assert command("--version") == (0, f"howsafe {howsafe.__version__}\n", "")


def test_the_schema_takes_what_ships_and_refuses_a_wrong_key(command):
    schema = strict(command("schema")[1])
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in (*shipped("studies").values(), *shipped("models").values()):
        assert [
            error.message for error in validator.iter_errors(tomllib.loads(path.read_text("utf-8")))
        ] == []
    assert validator.is_valid(tomllib.loads(STUDY + '[analyses.e]\nkind = "evaluate"\noutputs = "g"'))
    for right, wrong in (("method", "metod"), ("std", "sd"), ("sweep", "swep"), ("normal", "norm")):
        assert not validator.is_valid(tomllib.loads(STUDY.replace(right, wrong)))


def test_help_imports_no_numerics():
    line = [sys.executable, "-X", "importtime", "-m", "howsafe", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "Exit status" in done.stdout
    assert "numpy" not in done.stderr


BAR = """
import time
from howsafe import progress
from howsafe.cli.terminal import progress_bar
with progress_bar(), progress.step(0, 1, "check"):
    time.sleep(1.1)
    progress.report(0.5)
    time.sleep(0.4)
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_the_progress_bar_shows_on_a_terminal_and_never_in_a_pipe():
    screen, terminal = os.openpty()
    options = {"args": [sys.executable, "-c", BAR], "env": os.environ | {"TERM": "xterm", "FORCE_COLOR": "1"}}
    with subprocess.Popen(**options, stderr=terminal):
        assert subprocess.run(**options, capture_output=True, check=True).stderr == b""
    os.set_blocking(screen, False)
    assert b"50%" in os.read(screen, 100_000)
    os.close(screen)
    os.close(terminal)


RESULTS_AS_THEY_END = """
import howsafe
from howsafe.cli import terminal
terminal._LONG_SECONDS = 0
first = {"kind": "reliability", "limit_state": "3 - x", "method": "form", "target_beta": 2.5}
with terminal.progress_bar():
    variables = {"x": {"dist": "normal", "mean": 0, "std": 1}}
    howsafe.run({"variables": variables, "analyses": {"first": first, "second": first}})
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_long_run_shows_each_result_as_it_ends():
    screen, terminal = os.openpty()
    options = {"TERM": "xterm", "NO_COLOR": "1", "COLUMNS": "200"}
    subprocess.run(
        [sys.executable, "-c", RESULTS_AS_THEY_END], stderr=terminal, env=os.environ | options, check=True
    )
    os.set_blocking(screen, False)
    shown = os.read(screen, 100_000).decode()
    os.close(screen)
    os.close(terminal)
    assert "first" in shown
    assert "beta 3.000" in shown
