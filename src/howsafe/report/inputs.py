"""The inputs of a study as they were declared, for the page: rows of text, and the study as TOML."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from howsafe.data.account import HEADINGS
from howsafe.distributions.parametrisations import UNIT_POWERS
from howsafe.model.assembly import is_wanted
from howsafe.model.declarations import listed
from howsafe.report.stored import recorded
from howsafe.report.text_table import TextTable
from howsafe.report.words.digits import figure
from howsafe.report.words.headings import METHODS, spelled
from howsafe.report.words.wording import shortened

MOST_ENTRIES = 200
MOST_ROWS = MOST_VALUES = 40
_ENDS = {"lower": "from", "upper": "up to"}
_SETTINGS = {"cov": "relative error to reach", "max_calls": "most evaluations"}
_ABOUT = ("description", "source")
_QUANTITY = re.compile(r"\s*[-+−]?[\d.]+([eE][-+]?\d+)?(\s*[^\W\d]\S*|\s+1/\S+|\s*[%‰°])*\s*")


@dataclass(frozen=True)
class Entry:
    """It is `given` in words, or else by its `formula`. `value` is what a formula comes to, if one number."""

    name: str
    given: str = ""
    formula: str = ""
    value: str = ""
    description: str = ""
    source: str = ""


def described(raw: Any) -> str:
    """
    >>> described({"dist": "gumbel", "mean": {"interval": [1, 1.2]}, "cov": 0.4, "unit": "kPa"})
    'gumbel: mean 1 … 1.2 kPa, cov 0.4'
    >>> described({"x": [1, 2], "x_unit": "m", "y": [3, 4], "unit": "kN", "outside": "flat"})
    'x 1, 2 m; y 3, 4 kN; outside flat'
    """
    if isinstance(raw, list):
        shown = [f"({described(x)})" if isinstance(x, Mapping) else described(x) for x in raw[:MOST_VALUES]]
        return ", ".join(shown) + f", … ({len(raw):,} in all)" * (len(raw) > MOST_VALUES)
    if not isinstance(raw, Mapping):
        return f"{raw:.12g}" if isinstance(raw, float) else shortened(str(raw), 300)
    fields = {key: value for key, value in raw.items() if key not in (*_ABOUT, "unit")}
    unit = f" {raw['unit']}" if raw.get("unit") else ""
    if "dist" in fields:
        sized = [name for name, power in UNIT_POWERS.items() if power == 1]
        bare = [key for key in sized if not isinstance(x := fields.get(key), str) and "unit" not in str(x)]
        parts = [f"{key} {described(x)}{unit * (key in bare)}" for key, x in fields.items() if key != "dist"]
        parts += [f"in{unit}"] * bool(unit and not fields.keys() & {*sized})
        return f"{fields['dist']}: {', '.join(parts)}".removesuffix(": ")
    if isinstance(fields.get("x"), list):
        after = {"x": f" {fields.pop('x_unit', '')}".rstrip(), "y": unit}
        return "; ".join(f"{key} {described(x)}{after.get(key, '')}" for key, x in fields.items())
    if len(fields) == 1:
        ((key, value),) = fields.items()
        if key == "interval":
            return " … ".join(map(described, value)) + unit
        if key == "prior" and isinstance(value, Mapping):
            return f"prior {described({'unit': raw.get('unit'), **value})}"
        if key in ("value", "values", "sweep"):
            return "each of " * (key == "sweep") + described(value) + unit
    if {"from", "to", "count"} <= fields.keys():
        ends = f"{described(fields['from'])} to {described(fields['to'])}{unit}"
        return f"{fields['count']:,} {'geometric ' * bool(fields.get('log'))}values from {ends}"
    parts = [
        f"{key} ({described(x)})" if _is_table(x) else f"{key} {described(x)}" for key, x in fields.items()
    ]
    return ", ".join(parts) + (f", in{unit}" if parts and unit else "")


def _is_table(raw: Any) -> bool:
    return isinstance(raw, Mapping) and len(raw) > 1


def _used(tree: xr.DataTree, table: str) -> dict[str, Any]:
    """Results of the first release do not say what was used; a parameter without a value was not."""
    names, declared = recorded(tree, "names"), recorded(tree, "study").get(table, {})
    if table in ("observations", "functions"):  # their names are apart from those of the values
        return declared
    return {x: raw for x, raw in declared.items() if names.get(x, {}).get("used", not is_wanted(raw))}


def unused(tree: xr.DataTree) -> list[str]:
    """The study's own inputs that nothing uses. A load among them may have been forgotten in a formula."""
    names, study = recorded(tree, "names"), recorded(tree, "study")
    given = {**study.get("parameters", {}), **study.get("variables", {})}
    own = [x for x in given if names.get(x, {}).get("file") in (None, tree.attrs["file"], "--set")]
    return [x for x in own if not (names.get(x, {}).get("used", True) or is_wanted(given[x]))]


def entries(tree: xr.DataTree, table: str) -> list[Entry]:
    names, declared = recorded(tree, "names"), _used(tree, table)
    found = []
    own = (None, tree.attrs["file"], "--set")
    own_first = sorted(declared, key=lambda name: names.get(name, {}).get("file") not in own)
    for name, raw in ((name, declared[name]) for name in own_first[:MOST_ENTRIES]):
        about, known = raw if isinstance(raw, Mapping) else {}, names.get(name, {})
        # The value of a reading means nothing without what was measured, and its error.
        text = None if "measured" in about else about.get("formula", about.get("value")) if about else raw
        is_formula = isinstance(text, str) and "dist" not in about and not _QUANTITY.fullmatch(text)
        origin = known.get("file", "") if known.get("file") != tree.attrs["file"] else ""
        value = ""
        if is_formula and known.get("value") is not None:
            value = f"{figure(known['value'] / known['factor'])} {known['unit']}".strip()
        if text is not None and "dist" not in about:
            raw = {"value": text, "unit": None if isinstance(text, str) else about.get("unit")}
        given = "" if is_formula else "set by the analysis" if is_wanted(declared[name]) else described(raw)
        source = about.get("source") or (origin or "").removesuffix(".toml")
        found.append(Entry(name, given, str(text) * is_formula, value, about.get("description", ""), source))
    if len(declared) > MOST_ENTRIES:
        found.append(Entry("…", f"and {len(declared) - MOST_ENTRIES:,} more, which results.nc has"))
    return found


def unanalysed(tree: xr.DataTree) -> list[str]:
    """The limit states that nothing names, so that no reader takes them for checked."""
    study = recorded(tree, "study")
    states = study.get("limit_states", {})
    if len(states) < 2:  # the only one needs no naming
        return []
    tables = [study["analyses"], states, study.get("expressions", {})]
    named = {word for table in tables for raw in table.values() for word in _words(raw)}
    return [name for name in states if name not in named]


def _words(raw: Any) -> list[str]:
    if isinstance(raw, Mapping):
        return _words([value for key, value in raw.items() if key not in (*_ABOUT, "title")])
    return (
        [word for each in raw for word in _words(each)]
        if isinstance(raw, list)
        else re.findall(r"\w+", str(raw))
    )


def correlations(tree: xr.DataTree) -> list[Entry]:
    return [
        Entry(
            described(raw["between"]),
            described({key: value for key, value in raw.items() if key != "between"}),
            description=raw.get("description", ""),
            source=raw.get("source", ""),
        )
        for raw in recorded(tree, "study").get("correlations", [])[:MOST_ENTRIES]
    ]


def ranges(tree: xr.DataTree) -> list[Entry]:
    found = []
    for name, raw in list(_used(tree, "ranges").items())[:MOST_ENTRIES]:
        ends = [f"{word} {described(raw[end])}" for end, word in _ENDS.items() if raw.get(end) is not None]
        ends += ["in whole numbers"] * bool(raw.get("whole"))
        outside = "refused" if raw.get("outside") == "refuse" else "a warning"
        found.append(Entry(name, f"{' '.join(ends)}; outside, {outside}", description=raw.get("why", "")))
    return found


def case_tables(tree: xr.DataTree) -> list[TextTable]:
    names, tables = recorded(tree, "names"), []
    for dimension, table in recorded(tree, "case_tables").items():
        columns = table["columns"]
        headings = [f"{name} ({unit})" if (unit := names[name]["unit"]) else name for name in columns]
        rows = [
            [shortened(str(label), 60), *(f"{values[row]:.8g}" for values in columns.values())]
            for row, label in enumerate(table["labels"][:MOST_ROWS])
        ]
        remark = f"the first {len(rows)} of {table['count']:,} rows" * (table["count"] > len(rows))
        tables.append(TextTable([dimension, *headings], rows, remark=remark))
    return tables


def readings(tree: xr.DataTree) -> list[dict[str, Any]]:
    """How each data file was read. Results of the first format have none."""
    return [{"notes": [], **reading, "table": _table_of(reading)} for reading in recorded(tree, "readings")]


def _table_of(reading: Mapping[str, Any]) -> TextTable:
    """The cells of a workbook are inputs, and so as many are shown as of those."""
    headings, rows = reading.get("headings", HEADINGS), reading["columns"]
    most = MOST_ROWS if headings == HEADINGS else MOST_ENTRIES
    remark = f"the first {most} of {len(rows):,} {headings[0]}s; `howsafe check` lists all" * (
        len(rows) > most
    )
    return TextTable(headings, [[shortened(cell, 60) for cell in row] for row in rows[:most]], remark=remark)


def settings(raw: Mapping[str, Any]) -> TextTable:
    rows = []
    for key, given in raw.items():
        if key in ("method", "methods"):
            given = "; ".join(METHODS.get(name, name) for name in listed(given))
        if key != "title" and not _is_rows(given):
            rows.append([_SETTINGS.get(key) or spelled(key), described(given)])
    return TextTable(["setting", "as given"], rows)


def _is_rows(raw: Any) -> bool:
    return isinstance(raw, list) and len(raw) > 1 and all(isinstance(row, Mapping) for row in raw)


def setting_tables(raw: Mapping[str, Any]) -> list[TextTable]:
    """The settings that are lists of tables, such as modes or scenarios."""
    tables = []
    for name, given in ((name, given) for name, given in raw.items() if _is_rows(given)):
        keys = list(dict.fromkeys(key for row in given for key in row))
        rows = [[described(row.get(key, "–")) for key in keys] for row in given[:MOST_ROWS]]
        remark = f"the first {len(rows)} of {len(given):,} rows" * (len(given) > len(rows))
        tables.append(TextTable([*map(spelled, keys)], rows, f"{spelled(name)}, as given", remark))
    return tables


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else inline(name)


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(name)} = {inline(raw)}" for name, raw in table.items() if raw is not None]


def inline(raw: Any) -> str:
    """A value as TOML on one line."""
    if isinstance(raw, Mapping):
        return "{ " + ", ".join(_pairs(raw)) + " }"
    if isinstance(raw, list):
        return "[" + ", ".join(map(inline, raw)) + "]"
    if isinstance(raw, float):
        return repr(raw)
    return json.dumps(raw, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def as_toml(study: Mapping[str, Any]) -> str:
    """The study with its models and overrides merged in, as a file that runs alone."""
    lines = _pairs({name: raw for name, raw in study.items() if not isinstance(raw, Mapping) and raw != ""})
    for name, table in study.items():
        if name == "analyses":
            for each, raw in table.items():
                lines += ["", f"[analyses.{_key(each)}]", *_pairs(raw)]
        elif isinstance(table, Mapping):
            lines += ["", f"[{name}]", *_pairs(table)]
    return "\n".join(lines) + "\n"
