"""The tables that declare a model, as a study file or a model file has them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    ValidationError,
    WithJsonSchema,
)

from howsafe.data.source import TableSource
from howsafe.distributions.families import FAMILIES
from howsafe.errors import Fault, InputError, Key, nearest, shown

MAX_SWEEP = 10_000_000
DISTS = (*FAMILIES, "openturns", "table", "pbox")
ALIASES = {"gumbel_max": "gumbel", "generalized_pareto": "generalised_pareto"}

NUMERIC_SCHEMA = {"anyOf": [{"type": "number"}, {"type": "string"}, {"type": "object"}]}
# A number, a quantity, a formula, or a `Parameter` table. The scope tells which, and reads it.
Numeric = Annotated[Any, WithJsonSchema(NUMERIC_SCHEMA)]
NumberOrMatrix = Annotated[Any, WithJsonSchema({"anyOf": [*NUMERIC_SCHEMA["anyOf"], {"type": "array"}]})]


def option(description: str, default: Any = None, **rules: Any) -> Any:
    return Field(default, description=description, **rules)


def listed(raw: Any) -> Any:
    """One name may stand for a list of names."""
    return [raw] if isinstance(raw, str) else raw


def is_varying(table: Mapping[str, Any]) -> bool:
    """Whether a table stands for one number: a value, a sweep, an interval or a prior."""
    return bool(table.keys() & {"sweep", "interval", "prior", "value", "from"})


def is_curve(function: Any) -> bool:
    """Whether an entry of `functions` is a table of points, which runs no code."""
    keys = function.keys() if isinstance(function, Mapping) else set()
    return bool(keys & {"x", "y", "data"}) and not keys & {"python", "command"}


def is_workbook(function: Any) -> bool:
    """Whether an entry of `functions` is a spreadsheet's cell, which runs no code either."""
    return isinstance(function, Mapping) and bool(function.keys() & {"workbook", "cells"})


def runs_code(functions: Mapping[str, Any]) -> bool:
    return not all(is_curve(each) or is_workbook(each) for each in functions.values())


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, arbitrary_types_allowed=True)


class Described(Table):
    description: str = option("What it is, for the report.", "")
    source: str = option("Where the figures come from, for the report.", "")


class Steps(Table):
    start: Numeric = option("The first value.", ..., alias="from")
    stop: Numeric = option("The last value.", ..., alias="to")
    count: int = option("How many values.", ..., ge=1, le=MAX_SWEEP, strict=True)
    log: bool = option("Equal ratios between the values, in place of equal steps.", False)


class Limits(Table):
    lower: Numeric = option("The least value.")
    upper: Numeric = option("The greatest value.")


class Column(TableSource):
    column: str = option("The column that holds the values.", ...)
    unit: str | None = option("Their unit, unless the column's header states it.")


class Distribution(Described):
    dist: str = option("The family.", ..., json_schema_extra={"enum": [*DISTS, *ALIASES]})
    unit: str | None = option("The unit of the fields that are bare numbers.")
    mean: Numeric = option("The mean, before truncation and repetition.")
    std: Numeric = option("The standard deviation, before truncation and repetition.")
    cov: Numeric = option("The coefficient of variation: std = cov * |mean|.")
    characteristic: Numeric = option(
        "The characteristic value; with fractile or bias, it stands for the mean."
    )
    fractile: Numeric = option("The probability of a value below the characteristic one, before repetition.")
    bias: Numeric = option("The mean over the characteristic value.")
    loc: Numeric = option("The location.")
    scale: Numeric = option("The scale.")
    shape: Numeric = option("The shape. For gev and generalised_pareto, above zero is a heavy upper tail.")
    rate: Numeric = option("The rate: 1 / scale, or the mean of a Poisson count.")
    median: Numeric = option("The median, before truncation and repetition.")
    mode: Numeric = option("The likeliest value of a triangular.")
    mu_log: Numeric = option("The mean of the logarithm of a lognormal, taken in `unit`.")
    sigma_log: Numeric = option("The standard deviation of the logarithm of a lognormal.")
    alpha: Numeric = option("The first shape of a beta.")
    beta: Numeric = option("The second shape of a beta.")
    nu: Numeric = option("The degrees of freedom of a Student.")
    n: Numeric = option("The trials of a binomial; of a negative one, variance = mean + mean^2 / n.")
    p: Numeric = option("The probability of a trial; of a negative binomial, mean = n (1 - p) / p.")
    value: Numeric = option("A fixed value.")
    lower: Numeric = option("The least value of a uniform, triangular, beta or table; else a truncation.")
    upper: Numeric = option("The greatest value of a uniform, triangular, beta or table; else a truncation.")
    truncate: Limits | None = option("The limits to cut to, in any family.")
    maximum_of: Numeric = option("Take the greatest of so many independent repetitions.")
    minimum_of: Numeric = option("Take the least of so many independent repetitions.")
    mirrored: bool = option("Reflect it about loc, so that its upper tail becomes the lower one.", False)
    zero_share: Numeric = option("The probability of an extra zero, as of an empty room or an absent load.")
    name: str | None = option("For openturns: the name of its class.")
    parameters: list[Numeric] | None = option("For openturns: the class's parameters, in its order.")
    values: list[Numeric] | None = option(
        "For a table: its values. For a family: two quantiles. For a pbox: a sample.", min_length=2
    )
    data: Column | None = option("In place of values: a column of a table file.")
    return_periods: str | list[Numeric] | None = option("That of each value; a list, or a column of a table.")
    probabilities: str | list[Numeric] | None = option("Of being at most each value.")
    exceedance: str | list[Numeric] | None = option("The probability of exceeding each value.")
    confidence: float | None = option("For a pbox: the level of the band about the sample; 0.95.", gt=0, lt=1)


class PoissonTimes(Table):
    mean: Numeric = option("The mean years between two renewals.", ...)


class Variable(Distribution):
    period: Numeric = option("The years of which it is the greatest value, before maximum_of.")
    renewed: Numeric = option(
        "The years after which it is drawn anew; or { mean = years }, for renewals at Poisson times."
    )
    along: Annotated[list[str] | None, BeforeValidator(listed)] = option(
        "One or two axes, along which it has an element at each point.", min_length=1
    )
    correlation: Numeric = option(
        "That of the normal scores of two elements: a number, or a formula of distance. By default 0."
    )


class AxisRange(Described):
    start: Numeric = option("The coordinate at which it starts.", alias="from")
    stop: Numeric = option("The coordinate at which it ends.", alias="to")
    count: Numeric = option("How many members; or with from and to, how many points including both ends.")
    cells: Numeric = option("How many equal cells lie between from and to. The points are their middles.")
    unit: str | None = option("The unit of from and to, where they are bare numbers.")


class Parameter(Described):
    value: Numeric = option("A number, a quantity or a formula of other parameters.")
    sweep: Annotated[Any, WithJsonSchema({"type": ["array", "object"]})] = option(
        "A list of values, or { from, to, count }."
    )
    interval: Annotated[list[Numeric], Field(min_length=2, max_length=2)] | None = option(
        "The least and the greatest value that it may have."
    )
    prior: Annotated[Any, WithJsonSchema({"type": "object"})] = option(
        "Its distribution before any observation, written as a variable is."
    )
    unit: str | None = option("The unit of bare numbers. Alone, it declares a parameter that must be given.")


class Expression(Described):
    formula: Numeric = option("The formula.")
    root_of: Numeric = option("In place of formula: a formula of this name that is zero at its value.")
    between: Annotated[list[Numeric], Field(min_length=2, max_length=2)] | None = option(
        "For root_of: the range that holds the root."
    )
    unit: str | None = option("The unit to show it in; its dimension is checked.")


class Correlation(Described):
    between: list[str] = option("The variables.", ..., min_length=2)
    pearson: NumberOrMatrix = option("The linear correlation of the variables themselves.")
    spearman: NumberOrMatrix = option("Spearman's rank correlation.")
    kendall: NumberOrMatrix = option("Kendall's tau.")
    copula: NumberOrMatrix = option("The correlation of the normal copula, or the name of another copula.")
    parameters: list[FiniteFloat] | None = option("The parameters of a named copula, in OpenTURNS' order.")


class Range(Limits):
    outside: Literal["warn", "refuse"] = option("What to do about a value outside the range.", "warn")
    whole: bool = option("Whether only whole numbers are in the range, as for a class.", False)
    why: str = option("Added to the message.", "")


T = TypeVar("T", bound=BaseModel)


def validated(kind: type[T], raw: object, context: object = None) -> T:
    """A table read into its class, or every fault of it in this project's words."""
    try:
        return kind.model_validate(raw, context=context)
    except ValidationError as error:
        raise InputError(*(fault for each in error.errors() for fault in _faults(kind, raw, each))) from None


def _faults(kind: type[BaseModel], raw: object, error: Any) -> list[Fault]:
    key = _key(raw, error["loc"], error["type"] == "missing")
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return [Fault(f.message, key + f.key, f.file, f.line, f.excerpt) for f in cause.faults]
    known = _known_keys(kind, key[:-1])
    if error["type"] == "extra_forbidden":
        remedy = nearest(str(key[-1]), known)
        if key[-1] in ("rho", "correlation") and kind is Correlation:
            remedy = "say which correlation it is: pearson, spearman, kendall or copula"
        return [Fault(f"unknown key {shown(key[-1])}; {remedy}", key)]
    if error["type"] == "missing":
        meaning = known.get(str(key[-1]))
        return [
            Fault(
                f"{key[-1]} is missing; add it{f' ({meaning.rstrip(chr(46))})' if meaning else ''}", key[:-1]
            )
        ]
    if cause is not None:
        return [Fault(str(cause), key)]
    wanted = error["msg"].removeprefix("Input should be ").replace("a valid ", "of type ")
    if error["type"] in ("model_type", "dict_type", "model_attributes_type"):
        wanted = "a table, such as { key = value }"
    if error["type"] == "literal_error" and isinstance(error["input"], str):
        choices = [choice.strip(" '") for choice in wanted.replace(" or ", ", ").split(",")]
        return [Fault(f"unknown choice {shown(error['input'])}; {nearest(error['input'], choices)}", key)]
    if error["type"] == "literal_error" and isinstance(error["input"], list | Mapping):
        return [Fault(f"a choice cannot be swept or listed; write an analysis for each of {wanted}", key)]
    verb = "must be " if error["msg"].startswith("Input should be") else "is refused: "
    return [Fault(f"{shown(error['input'])} {verb}{wanted[0].lower()}{wanted[1:]}", key)]


def _key(raw: Any, location: Key, missing: bool) -> Key:
    """Pydantic's location, less the names that it gives to the branches of a union."""
    key: list[str | int] = []
    for part in location[:-1] if missing else location:
        in_list = isinstance(raw, list | tuple) and isinstance(part, int) and part < len(raw)
        if in_list or (isinstance(raw, Mapping) and part in raw):
            key.append(part)
            raw = raw[part]
    return (*key, location[-1]) if missing else tuple(key)


def _known_keys(kind: Any, key: Key) -> dict[str, str | None]:
    """The keys of the table at `key`, with their descriptions."""
    kinds = [kind]
    for part in key:
        fields = [each.model_fields[part] for each in kinds if part in each.model_fields]
        kinds = [found for field in fields for found in _tables_in(field.annotation)] if fields else kinds
    return {f.alias or name: f.description for each in kinds for name, f in each.model_fields.items()}


def _tables_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [found for argument in get_args(annotation) for found in _tables_in(argument)]
