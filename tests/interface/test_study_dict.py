import ast
import subprocess
import sys
import typing

import pytest
import write_study_dict

import howsafe


def test_the_types_are_those_of_the_schema():
    written, wanted = write_study_dict.TARGET.read_text(encoding="utf-8"), write_study_dict.source()
    is_current = ast.dump(ast.parse(written)) == ast.dump(ast.parse(wanted))
    assert is_current, "the keys of a study have changed; run `make study-dict`"


def test_every_type_can_be_resolved():
    from howsafe.interface import study_dict

    tables = [each for each in vars(study_dict).values() if typing.is_typeddict(each)]
    assert all(typing.get_type_hints(table) for table in tables)
    assert {"variables", "analyses"} <= typing.get_type_hints(howsafe.StudyDict).keys()


USE = """
import howsafe
right: howsafe.StudyDict = {
    "parameters": {"span": {"sweep": {"from": 4, "to": 6, "count": 3}}, "m": {"prior": {"dist": "normal"}}},
    "variables": {"R": {"dist": "lognormal", "mean": "m", "cov": 0.1}},
    "limit_states": {"g": lambda R, span: R - span},
    "analyses": {"check": {"kind": "reliability", "method": "form"}},
}
wrong: howsafe.StudyDict = {"learning": {"chain": 4}}
"""


@pytest.mark.slow
def test_a_type_checker_takes_a_study_and_finds_a_misspelt_key(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "use.py").write_text(USE)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "use.py")]
    root = write_study_dict.TARGET.parents[3]
    printed = subprocess.run(command, capture_output=True, text=True, cwd=root).stdout
    (error,) = [line for line in printed.splitlines() if "error:" in line]
    assert "use.py:9" in error and '"chain"' in error
