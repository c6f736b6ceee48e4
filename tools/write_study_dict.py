"""Writes the TypedDicts of a study from its JSON Schema: `make study-dict`."""

import json
import keyword
from pathlib import Path
from typing import Any

from howsafe.model.declarations import NUMERIC_SCHEMA
from howsafe.study.reading.json_schema import json_schema

TARGET = Path(__file__).parents[1] / "src" / "howsafe" / "interface" / "study_dict.py"
HEAD = '''"""The keys of a study's dict, for editors and type checkers. `make study-dict` writes this file."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Required, TypeAlias, TypedDict, Union

from howsafe.interface.objects.protocols import AnyDistribution, AnyFunction, Array, Frame, Quantity

Numeric: TypeAlias = Union[float, str, Quantity, "Parameter"]
'''
SCALARS = {"string": "str", "number": "float", "integer": "int", "boolean": "bool"}
# The objects that Python may give beside what a file can hold, by table and key, or by the key in any table.
OBJECTS = {
    "file": "Frame",
    "data": "Frame",
    "dist": "AnyDistribution",
    "prior": "AnyDistribution",
    "unit": "Quantity",
    ("Correlation", "copula"): "AnyDistribution",
    ("Expression", "formula"): "AnyFunction",
    ("Parameter", "sweep"): "Steps",
    ("Sampler", "posterior"): "object",
    ("StudyDict", "variables"): "AnyDistribution",
}
# The same for the entries of the study's own tables.
ENTRIES = {
    "parameters": "Quantity",
    "cases": "Frame",
    "variables": "AnyDistribution",
    "expressions": "AnyFunction",
    "functions": "AnyFunction",
    "limit_states": "AnyFunction",
}


def class_name(name: str) -> str:
    """Pydantic tells classes of one name apart by their modules."""
    return "".join(part[0].upper() + part[1:] for part in name.split("__")[-2:])


def union(parts: list[str]) -> str:
    return " | ".join(dict.fromkeys(parts))


def type_of(schema: dict[str, Any], entry: str | None = None) -> str:
    if "$ref" in schema:
        return class_name(schema["$ref"].rpartition("/")[2])
    if schema.get("anyOf") == NUMERIC_SCHEMA["anyOf"]:
        return "Numeric"
    if "allOf" in schema:
        return union([type_of(each["then"]) for each in schema["allOf"]])
    if "anyOf" in schema:
        return union([type_of(each) for each in schema["anyOf"]])
    if choices := [schema["const"]] if "const" in schema else schema.get("enum"):
        return f"Literal[{', '.join(map(repr, choices))}]"
    kind = schema.get("type")
    if isinstance(kind, list):
        return union([type_of({**schema, "type": each}) for each in kind])
    if kind == "array":
        return f"Sequence[{type_of(schema.get('items', {}))}] | Array"
    if kind == "object":
        values = schema.get("additionalProperties")
        inner = type_of(values) if isinstance(values, dict) else "Any"
        return f"Mapping[str, {union([inner, entry] if entry else [inner])}]"
    return SCALARS.get(kind, "Any")


def typed_dict(name: str, schema: dict[str, Any], kind: str | None) -> str:
    types = {}
    for key, each in schema["properties"].items():
        text = type_of(each, ENTRIES.get(key) if name == "StudyDict" else None)
        text = f"Literal[{kind!r}]" if key == "kind" and kind else text
        text = union([text, other]) if (other := OBJECTS.get((name, key)) or OBJECTS.get(key)) else text
        # In quotes, since the tables refer to each other.
        quoted = text if text in SCALARS.values() else json.dumps(text)
        types[key] = f"Required[{quoted}]" if key in schema.get("required", ()) else quoted
    if any(keyword.iskeyword(key) for key in types):
        fields = "".join(f'"{key}": {text},' for key, text in types.items())
        return f'{name} = TypedDict("{name}", {{{fields}}}, total=False)\n'
    return f"class {name}(TypedDict, total=False):\n" + "".join(f"    {x}: {y}\n" for x, y in types.items())


def source() -> str:
    schema = json_schema()
    kinds = {
        type_of(each["then"]): each["if"]["properties"]["kind"]["const"]
        for each in schema["properties"]["analyses"]["additionalProperties"]["allOf"]
    }
    tables = {class_name(name): each for name, each in schema["$defs"].items()} | {"StudyDict": schema}
    return "\n\n".join([HEAD, *(typed_dict(name, each, kinds.get(name)) for name, each in tables.items())])


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
