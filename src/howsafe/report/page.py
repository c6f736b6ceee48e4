"""The report as one page of HTML that loads nothing. The template escapes all but what is marked."""

import functools
import re
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup, escape

from howsafe.execution.shells import typed
from howsafe.model.declarations import runs_code
from howsafe.report import inputs, plots
from howsafe.report.mathml import symbol, typeset
from howsafe.report.sections import WIDTH, contents, drawn, tables_of
from howsafe.report.stored import recorded, sections, warnings_of
from howsafe.report.text_table import legends
from howsafe.report.verdict import findings, overall
from howsafe.report.words.headings import spelled

MOST_STUDY_LETTERS = 100_000  # a longer study holds data, and would print on dozens of pages
STATUS_MEANINGS = {
    "ok": "computed exactly, or sampled to the asked error with its checks passed",
    "approximate": "wholly or partly from a formula such as FORM, which does not know its own error",
    "doubtful": "a number with a stated reason to distrust it",
    "failed": "no number, in at least one case",
}
_INPUT_TABLES = {
    "axes": "Axes",
    "parameters": "Parameters",
    "variables": "Random variables",
    "observations": "Observations",
    "functions": "Functions",
}
_FORMULA_TABLES = {"limit_states": "Limit states, which fail at zero or less", "expressions": "Expressions"}


def page(tree: xr.DataTree, whole: bool = True) -> str:
    """Unless `whole`, a fragment for a notebook or the live page: the verdict and the results."""
    content = contents(tree, [dataset for _, dataset in sections(tree)])
    parts: dict[str, Any] = {"unanalysed": inputs.unanalysed(tree), "unused": inputs.unused(tree)}
    parts |= _inputs(tree) | _record(tree) if whole else {}
    return _rendered("page.html" if whole else "body.html", tree, content, whole=whole, waiting=None, **parts)


def quick_page(tree: xr.DataTree, waiting: list[str]) -> str:
    """A fragment without plots, marked as FORM's. It has no verdict on the whole study, of which the
    analyses that are `waiting` are not in the tree."""
    content = [{"tables": tables_of(dataset), "plots": []} for _, dataset in sections(tree)]
    return _rendered("body.html", tree, content, whole=False, waiting=waiting, unanalysed=[], unused=[])


def _rendered(template: str, tree: xr.DataTree, content: list[dict[str, Any]], **parts: Any) -> str:
    study, found = recorded(tree, "study"), findings(tree, brief=False)
    results: list[dict[str, Any]] = []
    # The section on what was learned, if there is one, comes after the analyses.
    settings = [*study["analyses"].values(), study.get("learning", {})][: len(found)]
    for finding, (_, dataset), raw, own in zip(found, sections(tree), settings, content, strict=True):
        given = {"settings": inputs.settings(raw), "given": inputs.setting_tables(raw)}
        results.append({"finding": finding, "cases": _statuses(dataset), **given, **own})
    return (
        _environment()
        .get_template(template)
        .render(
            width=WIDTH,
            study=study,
            title=tree.attrs["title"] or tree.attrs["file"] or "Study",
            overall=overall(found),
            findings=found,
            warnings=warnings_of(tree),
            results=results,
            legends=legends(table for result in results for table in result["tables"]),
            meanings=STATUS_MEANINGS,
            **parts,
        )
    )


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("howsafe.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "number": _number,
        "spelled": spelled,
        "typeset": lambda formula: Markup(typeset(formula)),
        "symbol": lambda name: Markup(f"<math>{symbol(name)}</math>"),
    }
    return environment


def _number(text: str) -> Markup:
    """A cell with its powers raised: 2.9e-05 and m^2."""

    def raised(match: re.Match[str]) -> str:
        return f"{match[1]}×10<sup>{str(int(match[2])).replace('-', '−')}</sup>"

    html = re.sub(r"(?<![\w.])(\d(?:\.\d+)?)e([-+]\d+)\b", raised, str(escape(text)))
    return Markup(re.sub(r"(?<=[^\W\d])\^(\d)\b(?!\.\d)", r"<sup>\1</sup>", html))


def _statuses(dataset: xr.Dataset) -> dict[str, int]:
    if "status" not in dataset:
        return {}
    counts = {word: int((dataset["status"].values == word).sum()) for word in STATUS_MEANINGS}
    return {word: count for word, count in counts.items() if count}


def _inputs(tree: xr.DataTree) -> dict[str, Any]:
    given = {title: inputs.entries(tree, table) for table, title in _INPUT_TABLES.items()}
    given["Dependence"] = inputs.correlations(tree)
    formulas = {title: inputs.entries(tree, table) for table, title in _FORMULA_TABLES.items()}
    return {
        "inputs": {title: rows for title, rows in given.items() if rows},
        "formulas": {title: rows for title, rows in formulas.items() if rows},
        "ranges": inputs.ranges(tree),
        "case_tables": inputs.case_tables(tree),
        "readings": inputs.readings(tree),
        "input_plots": list(map(drawn, plots.of_inputs(tree))),
        "models": recorded(tree, "models"),
    }


def _record(tree: xr.DataTree) -> dict[str, Any]:
    study, seed = recorded(tree, "study"), int(tree.attrs["seed"])
    overridden = list(recorded(tree, "overridden"))
    # With overrides, unsaved edits, or from Python, only the merged study is the study that was run.
    file = "" if overridden or tree.attrs.get("edited") else tree.attrs["file"]
    file = file.removesuffix(".toml") if tree.attrs.get("shipped") else file
    merged = inputs.as_toml(study) if len(tree.attrs["study"]) <= MOST_STUDY_LETTERS else ""
    words = ["howsafe", "run", file or "merged.toml", "--seed", str(seed)]
    return {
        "file": tree.attrs["file"],
        "edited": tree.attrs.get("edited"),
        "command": typed(words + ["--allow-code"] * runs_code(study.get("functions", {}))),
        "overridden": [".".join(map(str, key)) for key in overridden],
        "merged": merged,
        "needs_merged": not file,
        "data_files": recorded(tree, "data_files"),
        "versions": recorded(tree, "versions"),
    }
