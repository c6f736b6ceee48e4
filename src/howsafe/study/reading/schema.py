"""The top level of a study file, and the tables that belong to the study rather than to its model."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from howsafe.data.source import TableSource
from howsafe.model.declarations import Described, Numeric, Table, listed, option


def _table(description: str) -> Any:
    return Field(default_factory=dict, description=description)


class StudyFile(Described):
    title: str = option("The study's heading.", "")
    seed: int = option("One seed gives one result.", 1, ge=0, lt=2**63, strict=True)
    use: Annotated[list[str], BeforeValidator(listed)] = option(
        "Shipped models by name, or model files beside this one.", []
    )
    axes: dict[str, Any] = _table(
        "The members, points or cells along which variables and formulas are arrays."
    )
    parameters: dict[str, Any] = _table("What is not random.")
    cases: dict[str, Any] = _table("Tables whose rows are cases and whose columns are parameters.")
    variables: dict[str, Any] = _table("What is random.")
    correlations: list[Any] = option("Dependence between variables.", [])
    expressions: dict[str, Any] = _table("Named formulas, in any order.")
    functions: dict[str, Any] = _table(
        "Tables of points, workbooks and your own solvers, to call from formulas."
    )
    limit_states: dict[str, Any] = _table("Formulas that are zero or less at failure.")
    ranges: dict[str, Any] = _table("The valid or possible range of a named value.")
    observations: dict[str, Any] = _table("What was measured or survived.")
    learning: dict[str, Any] = _table("How the posterior is sampled.")
    analyses: dict[str, Any] = _table("What to compute.")


class CaseTable(Table):
    data: TableSource | None = option("A table file with a row for each case.")
    rows: list[dict[str, Numeric]] | None = option("The rows, written here.", min_length=1)
    label: str | None = option("The column that names the cases; by default the first that holds text.")
    columns: dict[str, str] | None = option(
        "The column of the file for each parameter; by default every numeric column, under its own name."
    )
    units: dict[str, str] = _table("The unit of each parameter whose column states none.")
