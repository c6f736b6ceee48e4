"""The reference pages name every key that a study file can have."""

import re
from pathlib import Path

import pytest

from howsafe.analyses.common.base import Analysis
from howsafe.analyses.kinds import KINDS, analysis_class
from howsafe.distributions.families import FAMILIES
from howsafe.formulas import syntax
from howsafe.formulas.compiler import FUNCTIONS
from howsafe.model import assembly, correlations, requirements
from howsafe.model.declarations import Described, Limits, Steps
from howsafe.study.reading.json_schema import TABLES
from howsafe.study.reading.schema import StudyFile

DOCS = Path(__file__).parents[2] / "docs"
REFERENCE = (DOCS / "study-file.md").read_text(encoding="utf-8")
ELSEWHERE = {
    "functions": ["own-solver.md", "formulas.md", "workbooks.md"],
    "observations": ["learning.md", "evidence.md"],
    "learning": ["learning.md"],
}
OF_A_PBOX = {"values", "data", "confidence"}


def keys(table):
    return {field.alias or name for name, field in table.model_fields.items()}


def named_in(*pages):
    """The words in code on some pages."""
    text = "".join((DOCS / page).read_text(encoding="utf-8") for page in pages)
    return set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.S))))


def test_the_reference_names_all_there_is():
    own = [StudyFile, Steps, Limits, Analysis, *(TABLES[name] for name in TABLES if name not in ELSEWHERE)]
    words = {*FAMILIES, *FUNCTIONS, *correlations.COPULAS, *KINDS}.union(*map(keys, own))
    assert words - OF_A_PBOX - named_in("study-file.md", "variables.md", "formulas.md", "arrays.md") == set()


@pytest.mark.parametrize("table", ELSEWHERE)
def test_a_table_with_its_own_page(table):
    assert keys(TABLES[table]) - keys(Described) - named_in(*ELSEWHERE[table]) == set()


def test_the_keys_of_a_pbox():
    assert OF_A_PBOX - named_in("intervals.md") == set()


@pytest.mark.parametrize("kind", KINDS)
def test_the_page_of_a_kind_names_its_settings(kind):
    page = re.search(rf"\[`{kind}`\]\((.*?)\)", REFERENCE)[1]
    assert keys(analysis_class(kind)) - keys(Analysis) - named_in(page) == set()


def test_the_stated_limits_are_those_in_force():
    stated = set(re.findall(r"\d[\d,]*\d", REFERENCE.split("## Limits")[1]))
    limits = [syntax.MAX_LENGTH, syntax.MAX_DEPTH, assembly.MAX_NAMES, correlations.MAX_CORRELATED]
    assert {f"{limit:,}" for limit in (*limits, requirements.MAX_CASES, requirements.MAX_SWEEPS)} <= stated
