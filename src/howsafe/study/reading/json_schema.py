"""The JSON Schema of a study file, from the same classes that read one."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from howsafe.analyses.kinds import KINDS, analysis_class
from howsafe.learning.reading.observations import Observation, Sampler
from howsafe.model.declarations import (
    AxisRange,
    Correlation,
    Distribution,
    Expression,
    Parameter,
    Range,
    Steps,
    Variable,
)
from howsafe.study.reading.curves import TableFunction
from howsafe.study.reading.own_solvers import OwnSolver
from howsafe.study.reading.schema import CaseTable, StudyFile
from howsafe.study.reading.workbooks import WorkbookFunction

TABLES: dict[str, Any] = {
    "axes": AxisRange,
    "parameters": Parameter,
    "cases": CaseTable,
    "variables": Variable,
    "correlations": Correlation,
    "expressions": Expression,
    "functions": OwnSolver,
    "limit_states": Expression,
    "ranges": Range,
    "observations": Observation,
    "learning": Sampler,
}


class _Plain(GenerateJsonSchema):
    """TOML has no null, so an optional key is just its own type."""

    def nullable_schema(self, schema: Any) -> Any:
        return self.generate_inner(schema["schema"])

    def function_before_schema(self, schema: Any) -> Any:
        """A list or a table that is converted first has a short form too: one item, a word or a number."""
        if stated := schema.get("json_schema_input_schema"):
            return self.generate_inner(stated)
        full = self.generate_inner(schema["schema"])
        if full.get("type") == "array":
            return {"anyOf": [full, full.get("items", {}), {"type": "string"}]}
        return full if "type" in full else {"anyOf": [full, {"type": ["string", "number"]}]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> dict[str, Any]:
    kinds = {kind: analysis_class(kind) for kind in KINDS}
    classes: dict[Any, None] = dict.fromkeys(
        [StudyFile, Steps, Distribution, TableFunction, WorkbookFunction, *TABLES.values(), *kinds.values()]
    )
    references, top = models_json_schema([(each, "validation") for each in classes], schema_generator=_Plain)
    definitions = top["$defs"]
    reference = {kind: references[kind, "validation"] for kind in classes}
    schema = definitions.pop("StudyFile")
    tables = schema["properties"]
    definitions["Parameter"]["properties"] |= definitions["Steps"]["properties"]
    definitions["Parameter"]["properties"]["prior"] |= reference[Distribution]
    for name, kind in TABLES.items():
        entry = reference[kind]
        if kind in (Parameter, Expression):
            entry = {"anyOf": [{"type": ["number", "string"]}, entry]}
        if kind is AxisRange:
            entry = {"anyOf": [entry, reference[CaseTable]]}
        if kind is OwnSolver:
            entry = {"anyOf": [entry, reference[TableFunction], reference[WorkbookFunction]]}
        tables[name] |= (
            entry
            if name == "learning"
            else {"items" if name == "correlations" else "additionalProperties": entry}
        )
    tables["analyses"]["additionalProperties"] = {
        "required": ["kind"],
        "properties": {"kind": {"enum": list(kinds)}},
        "allOf": [
            {"if": {"properties": {"kind": {"const": k}}}, "then": reference[c]} for k, c in kinds.items()
        ],
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "howsafe study",
        "$defs": definitions,
    }
