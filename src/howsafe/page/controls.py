"""What the page has a slider or a field for, and what its form of a variable asks."""

import contextlib
import inspect
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from howsafe.distributions.families import FAMILIES
from howsafe.distributions.parametrisations import FORMS, UNIT_POWERS
from howsafe.errors import InputError, Key
from howsafe.formulas import units
from howsafe.model.declarations import Variable
from howsafe.page.editing import WORDS
from howsafe.report.inputs import inline
from howsafe.study.reading.document import Document
from howsafe.study.reading.files import value_of

MOST_CONTROLS = 300
_MOST_IN_A_LIST = 8  # a longer one holds data
_TABLES = ("parameters", "variables", "observations", "analyses")
_NO_NUMBERS = (*WORDS, "title", "kind", "data")
# The keys below which a bare number has the entry's unit.
_IN_ITS_UNIT = {"sweep", "interval", "prior", "from", "to", "truncate", "error"}
_IN_ITS_UNIT |= {name for name, power in UNIT_POWERS.items() if power == 1}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")


def controls(document: Document, used: set[str] | None) -> dict[str, Any]:
    """The study's own entries first. `shown` is None where the page is to keep what it shows or hides now:
    while a fault leaves open which names are `used`, or a setting is mistyped."""
    found: list[dict[str, Any]] = []
    for table in _TABLES:
        entries = document.tables[table]
        for name in sorted(entries, key=lambda name: document.file_of((table, name)) is not document.main):
            raw, file = entries[name], document.file_of((table, name))
            is_own, is_named = file is document.main, table in _TABLES[:2]
            if not is_own and "'file':" in repr(raw):  # its path would not hold in the study's own text
                continue
            about = raw if isinstance(raw, Mapping) else {}
            is_unused = is_named and used is not None and name not in used
            remarks = [about.get("dist") or about.get("kind"), about.get("description")]
            remarks += [f"from {file.name}" * (not is_own), "nothing uses it" * is_unused]
            shown = is_own or not is_named or (None if used is None else not is_unused)
            found.append(
                {
                    "key": [table, name],
                    "about": "; ".join(str(each).rstrip(".") for each in remarks if each),
                    "shown": shown,
                    "fields": _fields(about) if table == "variables" else None,
                    "controls": [*_controls(raw, (table, name), "")],
                }
            )
    found = [each for each in found if each["shown"] is not False and (each["controls"] or each["fields"])]
    kept, count = [], 0
    for entry in found:
        if (count := count + max(len(entry["controls"]), 1)) <= MOST_CONTROLS:
            kept.append(entry)
    return {"entries": kept, "left_out": len(found) - len(kept)}


def _typed(raw: Any) -> str:
    """What `value_of` reads as this again."""
    return raw if isinstance(raw, str) and value_of(raw) == raw else inline(raw)


def _fields(raw: Mapping[str, Any]) -> dict[str, str]:
    return {name: str(value) if name in WORDS else _typed(value) for name, value in raw.items()}


def _controls(raw: Any, key: Key, unit: str) -> Iterator[dict[str, Any]]:
    if isinstance(raw, Mapping):
        for name, part in raw.items():
            if name not in _NO_NUMBERS:
                own = str(raw.get("unit", unit)) * (name in _IN_ITS_UNIT)
                yield from _controls(part, (*key, name), own)
    elif isinstance(raw, list):
        for index, part in enumerate(raw if len(raw) <= _MOST_IN_A_LIST else ()):
            yield from _controls(part, (*key, index), unit)
    elif isinstance(raw, int | float | str) and not isinstance(raw, bool):
        number, written_unit = _number_in(raw)
        words = [str(x + 1) if isinstance(x, int) else x for x in key[2:] if x != "value"]
        # Counts, years and storeys. Any other number can still be typed.
        is_whole = isinstance(raw, int) and not unit and raw > 1 and "beta" not in str(key[-1])
        yield {
            "key": key,
            "label": " ".join(words),
            "typed": _typed(raw),
            "number": number,
            "unit": written_unit,
            "beside": "" if isinstance(raw, str) else unit,
            "is_whole": is_whole and (key[0] != "variables" or key[-1] in ("n", "count", "maximum_of")),
            "shown": number is not None or key[0] in _TABLES[:2] or None,
        }


def _number_in(raw: float | str) -> tuple[float | None, str]:
    """As it is written: a slider on "220 cm^3" moves in cm^3."""
    with contextlib.suppress(InputError, OverflowError):
        if not isinstance(raw, str):
            return (float(raw) if math.isfinite(raw) else None), ""
        if (match := _QUANTITY.fullmatch(raw)) and units.quantity(raw) and math.isfinite(float(match[1])):
            return float(match[1]), match[2].strip()
    return None, ""


def families() -> dict[str, Any]:
    """For each family, the sets of fields that give it; and what each field means."""
    ways: dict[str, list[dict[str, list[str]]]] = {}
    for family, forms in FORMS.items():
        for form in forms:
            fields = inspect.signature(form).parameters.values()
            needed = [each.name for each in fields if each.default is each.empty]
            optional = [each.name for each in fields if each.name not in needed]
            by_cov = [["cov" if x == "std" else x for x in needed]] * ({"mean", "std"} <= {*needed})
            ways.setdefault(family, []).extend({"needed": x, "optional": optional} for x in (*by_cov, needed))
        by_mean = [way for way in ways[family] if way["needed"][:2] == ["mean", "cov"]][:1]
        for way in by_mean if not FAMILIES[family].discrete else ():
            starts = (["characteristic", "fractile"], ["characteristic", "bias"], ["median"])
            ways[family] += [way | {"needed": [*start, *way["needed"][1:]]} for start in starts]
    return {"ways": ways, "meanings": {name: x.description for name, x in Variable.model_fields.items()}}
