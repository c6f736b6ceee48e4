"""What `check` shows of a study as it was read: each data file, and each quantity in SI."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from howsafe.data.account import HEADINGS
from howsafe.distributions.marginals import Marginal
from howsafe.distributions.parametrisations import unit_power
from howsafe.errors import InputError
from howsafe.formulas import units
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, calls_out, evaluate, symbols
from howsafe.formulas.units import PLAIN, Dimension
from howsafe.model.inputs import Prior, Requirement
from howsafe.model.requirements import declared_values
from howsafe.study.reading.setup import Loading

MOST_QUANTITIES = 200


def readings(loading: Loading) -> list[dict[str, Any]]:
    """A file that is read twice in the same way is shown once."""
    found = [account.reading() for account in loading.accounts] + loading.workbooks
    return list({repr(reading): reading for reading in found}.values())


def reading_lines(loading: Loading) -> Iterator[str]:
    for reading in readings(loading):
        yield from ("", f"{reading['file']}: {reading['how']}")
        yield from _aligned([reading.get("headings", HEADINGS), *reading["columns"]])
        yield from (f"  {text}" for text in reading.get("notes", ()))
        yield from (f"  left out: {text}" for text in reading["left_out"])


def quantity_lines(loading: Loading) -> Iterator[str]:
    rows = [*_named(loading), *_in_place(loading)]
    if rows:
        yield from ("", "Quantities in SI")
        yield from _aligned(rows[:MOST_QUANTITIES])
    if len(rows) > MOST_QUANTITIES:
        yield f"  and {len(rows) - MOST_QUANTITIES:,} more"


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [min(max(map(len, column)), 40) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "".join(f"  {cell:{width}}" for cell, width in zip(row, widths, strict=True)).rstrip()


def _named(loading: Loading) -> Iterator[list[str]]:
    model = loading.scope.model
    for name, term in model.terms.items():
        if name in model.element_of:
            continue
        given = model.inputs.get(name)
        marginal = given.marginal if isinstance(given, Prior) else model.variables.get(name)
        marginal = model.arrays[name].marginal if name in model.arrays else marginal
        if term.dimension != PLAIN or (term.unit and term.unit.text):
            text = _fields(loading, marginal, term) if marginal else _span(loading, term.node, term.dimension)
            yield from [[name, text]] * bool(text)


def _fields(loading: Loading, marginal: Marginal, like: Term) -> str:
    powers = ((name, node, unit_power(name)) for name, node in marginal.fields)
    spans = ((name, _span(loading, node, like.dimension**power * PLAIN)) for name, node, power in powers)
    return ", ".join(f"{name} {span}" for name, span in spans if span)


def _span(loading: Loading, node: Node, dimension: Dimension) -> str:
    """Over the sweeps and intervals. Empty for what is random, or needs a solver."""
    model, used = loading.scope.model, symbols(node)
    if used & loading.scope.wanted.keys() or calls_out([node]):
        return ""
    if any(name not in model.inputs or isinstance(model.inputs[name], Prior) for name in used):
        return ""
    try:
        values = evaluate(node, declared_values(model, Requirement(node, Term(node), "")))
    except InputError:  # too many cases to list
        return ""
    ends = dict.fromkeys(f"{end:.6g}" for end in (np.min(values), np.max(values)))
    return f"{' to '.join(ends)} {dimension.si}".strip()


def _in_place(loading: Loading) -> list[list[str]]:
    """Those that stand in a setting or within a formula, and so have no name."""
    tables, found = loading.document.tables, {}
    texts = [text for table in ("analyses", "observations") for text in _texts(tables[table])]
    formulas = [
        *texts,
        *(text for table in ("expressions", "limit_states") for text in _texts(tables[table])),
    ]
    for text in (*texts, *(quoted for each in formulas for quoted in re.findall("'([^']+)'", each))):
        with contextlib.suppress(InputError):  # a label or a file's name may begin with a digit too
            if quantity := units.quantity(text):
                found[text] = f"{quantity[0]:.6g} {quantity[1].dimension.si}".strip()
    return [[f'"{text}"', value] for text, value in found.items()]


def _texts(raw: Any) -> Iterator[str]:
    if isinstance(raw, Mapping):
        if raw.get("unit") and "file" not in raw:  # a file's unit is shown with the file
            yield f"1 {raw['unit']}"
        raw = [part for key, part in raw.items() if key not in ("description", "source", "title", "where")]
    if isinstance(raw, str):
        yield raw
    elif isinstance(raw, list):
        yield from (text for part in raw if not isinstance(part, int | float) for text in _texts(part))
