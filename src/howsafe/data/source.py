"""Where a table is, how it is written, and which of its rows are wanted."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from howsafe.errors import Fault, InputError, shown

Cell = bool | int | float | str


class Range(BaseModel):
    """Both ends are included. They are numbers, or dates written as 2021-09-07."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True)

    start: float | str | None = Field(None, alias="from", description="The least value to keep.")
    stop: float | str | None = Field(None, alias="to", description="The greatest value to keep.")

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if self.start is None and self.stop is None:
            raise ValueError("a range needs `from`, `to` or both")
        return self


class TableSource(BaseModel):
    """A table in a text file or a workbook."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    file: str = Field(description="A CSV, TSV, xlsx, xls or ods file, relative to the study file.")
    where: dict[str, Cell | list[Cell] | Range] = Field(
        default_factory=dict,
        description="The rows to keep, by column: a value, a list of values, or { from, to }.",
    )
    sheet: str | Annotated[int, Field(ge=1)] | None = Field(
        None, description="The sheet of a workbook, by name or counted from 1."
    )
    encoding: str | None = Field(None, description='The encoding of a text file, such as "cp1251".')
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    separator: str | None = Field(
        None, min_length=1, max_length=1, pattern=r'^[^"\r\n]$', description="The character between cells."
    )
    header_line: int | None = Field(
        None, ge=0, description="The line that holds the column names; 0 where there is none."
    )

    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year, where a date such as 01/02/2003 leaves it open."
    )
    missing: list[float | str] | None = Field(
        None,
        description="The numbers or words that stand for no value, such as [-999]; [] says that none does.",
    )
    skip_lines: list[int] = Field([], description="Lines that are no data, such as a total that was missed.")
    keep_lines: list[int] = Field(
        [], description="Lines that are data, though they look like totals or notes."
    )
    hidden: bool = Field(False, description="Whether the hidden rows of a workbook are read too.")

    def fault(self, message: str, line: int | None = None) -> InputError:
        return InputError(Fault(message, file=self.file, line=line))

    @field_validator("missing", "skip_lines", "keep_lines", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return [given] if isinstance(given, Cell) else given

    @field_validator("where", mode="before")
    @classmethod
    def _plain_filters(cls, where: Any) -> Any:
        if not isinstance(where, dict):
            return where
        return {column: _plain_filter(column, wanted) for column, wanted in where.items()}


def _plain_filter(column: str, wanted: Any) -> Any:
    """Dates as text, and one message for a bad filter in place of one for each form it might have."""
    if isinstance(wanted, dict):
        ends = {key: _dated(end) for key, end in wanted.items()}
        if ends and set(ends) <= {"from", "to"} and all(isinstance(end, Cell) for end in ends.values()):
            return ends
    elif isinstance(wanted, list | tuple):
        if wanted and all(isinstance(_dated(each), Cell) for each in wanted):
            return [_dated(each) for each in wanted]
    elif isinstance(_dated(wanted), Cell | Range):
        return _dated(wanted)
    raise ValueError(
        f"the filter on {shown(column)} is {shown(wanted)}; give a value, a list of values, "
        "or { from = ..., to = ... }"
    )


def _dated(value: Any) -> Any:
    return str(value) if isinstance(value, datetime.date) else value
