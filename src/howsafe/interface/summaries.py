"""A study and its results in a few lines of HTML. They set no colours, so that they suit any notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from howsafe.model.inputs import Prior
from howsafe.study.loading import Loaded
from howsafe.study.plan import Plan

if TYPE_CHECKING:
    import xarray as xr

_MOST_NAMES, _MOST_WARNINGS = 12, 5
_LEFT = ' style="text-align:left;vertical-align:top;padding:0.2em 0.6em"'


def described(plan: Plan) -> str:
    parts = [plan.analysis.kind, f"{plan.size:,} case{'s' * (plan.size > 1)}"]
    for label, names in (("sweeps", plan.shape), ("intervals", plan.intervals), ("priors", plan.priors)):
        parts += [f"{label} {', '.join(names)}"] * bool(names)
    return "; ".join(parts)


def of_study(study: Loaded) -> str:
    model, document = study.loading.scope.model, study.loading.document
    variables = [f"{name} ({x.family.name.partition(':')[0]})" for name, x in model.variables.items()]
    observations = [f"{x.name} ({len(x.values):,} of {x.variable})" for x in study.learning.measured]
    observations += [f"{name} (of this structure)" for name in model.evidence]
    lists = {
        "Variables": variables,
        "Priors": [name for name, given in model.inputs.items() if isinstance(given, Prior)],
        "Observations": observations,
        "Limit states": list(document.tables["limit_states"]),
    }
    rows = [[label, _listed(names)] for label, names in lists.items() if names]
    rows += [[f"Analysis {name}", described(plan)] for name, plan in study.plans.items()]
    warnings = [*study.loading.warnings, *(text for plan in study.plans.values() for text in plan.warnings)]
    return _block(document.head.title or document.main.name or "Study", _table(rows), _warnings(warnings))


def of_results(tree: "xr.DataTree") -> str:
    from howsafe.report.stored import warnings_of
    from howsafe.report.verdict import findings, overall

    found = findings(tree)
    rows = [
        [
            each.name,
            each.status,
            each.verdict,
            "; ".join([", ".join(f"{name} = {value}" for name, value in each.figures), *each.remarks]),
        ]
        for each in found
    ]
    # Those that put a result in doubt come first, since only a few are shown.
    warnings = [f"{each.name}: {text}" for each in found for text in each.slips]
    said = [text for each in sorted(found, key=lambda each: not each.in_doubt) for text in each.warnings]
    return _block(
        tree.attrs["title"] or tree.attrs["file"] or "Results",
        f"<p>{escape(overall(found)[1])}</p>",
        _table(rows, ["", "status", "verdict", "results"]),
        _warnings([*warnings, *said, *warnings_of(tree)]),
        "<p><small><code>results[name]</code> has an analysis's numbers in SI, and "
        "<code>howsafe.Report(results)</code> shows all tables and plots.</small></p>",
    )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + f" and {len(names) - _MOST_NAMES:,} more" * (
        len(names) > _MOST_NAMES
    )


def _block(title: str, *parts: str) -> str:
    return f"<div><p><strong>{escape(title)}</strong></p>{''.join(parts)}</div>"


def _table(rows: Iterable[Sequence[str]], head: Sequence[str] = ()) -> str:
    def line(cells: Sequence[str], headings: int) -> str:
        tags = ["th" if place < headings else "td" for place in range(len(cells))]
        return (
            f"<tr>{''.join(f'<{t}{_LEFT}>{escape(x)}</{t}>' for t, x in zip(tags, cells, strict=True))}</tr>"
        )

    return f"<table>{line(head, len(head)) if head else ''}{''.join(line(row, 1) for row in rows)}</table>"


def _warnings(texts: Iterable[str]) -> str:
    items = [f"<li>{escape(text)}</li>" for text in dict.fromkeys(texts)]
    first, rest = "".join(items[:_MOST_WARNINGS]), items[_MOST_WARNINGS:]
    more = f"<details><summary>{len(rest)} more</summary><ul>{''.join(rest)}</ul></details>" * bool(rest)
    return f"<p>Warnings</p><ul>{first}</ul>{more}" if items else ""
