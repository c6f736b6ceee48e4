"""The manual's examples run, and its links lead somewhere.

A block that cannot run alone is marked `fragment`, and one that samples a posterior `slow`. The Python
blocks of a page run in order in one namespace. A study's `# gives analysis.result = value` must hold.
"""

import re
import tomllib
from pathlib import Path

import pytest

import howsafe

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    found = re.findall(rf"^```{language}( \w+)?\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(mark.strip(), text) for mark, text in found]


def name(page):
    return page.relative_to(ROOT).as_posix()


STUDIES = [
    pytest.param(text, id=f"{name(page)}-{index}", marks=[pytest.mark.slow] * (mark == "slow"))
    for page in PAGES
    for index, (mark, text) in enumerate(blocks(page, "toml"))
    if mark != "fragment" and "[analyses" in text
]


@pytest.mark.parametrize("text", STUDIES)
def test_a_study_runs(text, tmp_path):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    results = howsafe.run(tmp_path / "study.toml")
    assert {results[each].attrs["status"] for each in tomllib.loads(text)["analyses"]} <= {
        "ok",
        "approximate",
    }
    for analysis, result, stated in re.findall(r"# gives (\w+)\.(\w+) = (\S+)", text):
        found = results[analysis][result].values
        assert found == (stated if found.dtype.kind in "UO" else pytest.approx(float(stated), rel=0.02))


PAGES_WITH_PYTHON = [
    pytest.param(page, id=name(page), marks=[pytest.mark.slow] * ("slow" in dict(blocks(page, "python"))))
    for page in PAGES
    if blocks(page, "python")
]


@pytest.mark.parametrize("page", PAGES_WITH_PYTHON)
def test_the_python_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": __name__}
    for mark, text in blocks(page, "python"):
        code = compile(text, name(page), "exec")
        if mark != "fragment":
            exec(code, namespace)


def test_the_readme_shows_what_its_study_and_the_starter_give():
    (_, study), (_, printed) = (blocks(PAGES[0], language)[0] for language in ("toml", "text"))
    rows = [line.split() for line in printed.splitlines() if line.endswith(("pass", "fail"))]
    for source in (tomllib.loads(study), "starter"):
        found = howsafe.run(source)["check"]
        assert found["beta"].values == pytest.approx([float(row[2]) for row in rows], abs=0.02)
        assert list(found["verdict"].values) == [row[-1] for row in rows]


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    return {re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in re.findall(r"^#+ (.+)", prose, re.M)}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"
