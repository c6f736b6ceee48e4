"""The [observations] and [learning] tables of a study, read and checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Protocol

import numpy as np
from pydantic import WithJsonSchema

from howsafe.arrays import Floats, Integers, Mask
from howsafe.distributions.marginals import Marginal
from howsafe.errors import Faults, InputError, at, nearest, shown
from howsafe.formulas import units
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node
from howsafe.learning.measured import Measured, check_learnable, check_support
from howsafe.learning.reading.evidence import WAYS, read_evidence
from howsafe.learning.reading.evidence import Setup as EvidenceSetup
from howsafe.learning.reading.extremes import select
from howsafe.learning.reading.record import RecordKeys
from howsafe.learning.reading.rows import Listed, Rows
from howsafe.learning.reading.rows import Setup as RowsSetup
from howsafe.learning.reading.serial import serial_weight
from howsafe.model.assembly import check_name
from howsafe.model.declarations import Column, Described, Numeric, Table, option, validated
from howsafe.model.inputs import Prior, Requirement

_WHAT_TO_GIVE = (
    "for a sample of a population, give a variable with either values or data; "
    "for this very structure, give measured, survived or failed"
)

_ONE_VALUE = (
    "its one value is taken as a sample of the population, and the structure gets a draw of its own; "
    "for a reading on this very structure, use measured, value and error"
)


class Observation(RecordKeys, Described):
    variable: str | None = option("The random variable whose population was sampled.")
    values: Listed | None = option("The measured values: numbers, quantities, or [lower, upper].")
    unit: str | None = option("The unit of bare numbers in values.")
    data: Column | None = option("The measured values, in a table file.")
    upper: str | Listed | None = option("The upper end of an interval from each value: a column, or a list.")
    counts: str | Listed | None = option("How many times each value was seen: a column, or a list.")
    censored: Annotated[Any, WithJsonSchema({"type": ["string", "array", "object"]})] = option(
        'For each value, "above" or "below" if the truth is only known to lie there: a list, or a column; '
        "or { column or values, above, below, exact } with your own words."
    )
    error: Numeric = option("The standard deviation of the measurement's own, normal error.")
    covariates: dict[str, Any] = option(
        "Parameters that differ by row: each a column, a list, or { column or values, unit }.", {}
    )
    group: str | Listed | None = option("The group of each row: a column, or a list.")
    varying: list[str] = option("The priors of which each group has its own draw.", [])
    predict: str | int | None = option("The group that the analyses are about; by default a new one.")
    independent: bool | None = option(
        "Whether the rows are independent. By default a long series is weighed by its autocorrelation."
    )
    threshold: Numeric = option(
        "Learn from the peaks beyond this; the variable is then the extreme of a year."
    )
    separation: Numeric = option("The duration, or the number of rows, that ends a storm.")
    years: Numeric = option("With a threshold: the length of the record; by default that of its dates.")
    per_year: Numeric = option("In place of years: the rows per year.")
    survived: Numeric = option("A formula that was seen to be above zero, as under a proof load.")
    failed: Numeric = option("A formula that was seen to be zero or less.")
    measured: Numeric = option("A formula that was read on this very structure, with value and error.")
    value: Numeric = option("The reading.")
    at: Numeric = option("The year since construction in which it was survived, failed or measured.")
    time: str | None = option("The parameter that at sets; by default the time of the study's analyses.")


class Sampler(Table):
    draws: int = option("The draws to keep, over all chains.", 4000, ge=200, le=200_000)
    chains: int = option("The number of chains.", 4, ge=2, le=16)
    tune: int = option("The steps of each chain before its first draw.", 1000, ge=10, le=100_000)
    target_accept: float = option("Higher takes smaller steps, and diverges less.", 0.9, gt=0, lt=1)
    sampler: Literal["nutpie", "pymc"] = option(
        "nutpie samples a compiled density; pymc samples the study's PyMC model, and is slower.", "nutpie"
    )
    posterior: Annotated[Any, WithJsonSchema({"type": "string"})] = option(
        "Your own draws in SI, in place of sampling: a netCDF file, or in Python any ArviZ data or mapping."
    )


@dataclass(frozen=True)
class Learning:
    sampler: Sampler
    measured: Sequence[Measured]
    posterior: Any = None


class Setup(EvidenceSetup, Protocol):
    @property
    def warnings(self) -> list[str]: ...


def read_learning(raw: Any, setup: Setup, faults: Faults) -> Learning:
    """The table [learning]. The observations are added one by one."""
    sampler, posterior = Sampler(), None
    with faults.at("learning"):
        sampler = validated(Sampler, raw)
        posterior = setup.path(sampler.posterior) if isinstance(sampler.posterior, str) else sampler.posterior
    return Learning(sampler, [], posterior)


def with_observation(learning: Learning, name: str, raw: Any, setup: Setup) -> Learning:
    check_name(name)
    table = validated(Observation, raw)
    given = {key: value for key, value in table if key in table.model_fields_set - {"description", "source"}}
    if any(given.get(way) is not None for way in WAYS):
        read_evidence(name, {key: value for key, value in given.items() if value is not None}, setup)
        return learning
    if misplaced := [key for key in ("value", "at", "time") if key in given]:
        raise InputError(f"{misplaced[0]} belongs to an observation of this very structure; {_WHAT_TO_GIVE}")
    for earlier in learning.measured:
        if earlier.variable == table.variable and table.threshold is not None:
            raise InputError(
                f"{earlier.name} observes {table.variable} too; put the entry with the threshold first"
            )
    return replace(learning, measured=[*learning.measured, _measured(name, table, setup)])


def rows_of(table: Observation, setup: RowsSetup) -> Rows:
    if (table.values is None) == (table.data is None):
        raise InputError(_WHAT_TO_GIVE)
    return Rows(table.values, table.data, table.unit, setup)


def _measured(name: str, table: Observation, setup: Setup) -> Measured:
    scope, model = setup.scope, setup.scope.model
    if table.variable is None:
        raise InputError(_WHAT_TO_GIVE)
    if table.variable in scope.broken:
        raise InputError()
    with at("variable"):
        if model.declared_name(str(table.variable)) in model.arrays:
            raise InputError(
                f"{table.variable} lies along an axis, and a record is of a single variable; "
                'give each value as a reading, with measured = "at(...)"'
            )
        if table.variable not in model.variables:
            raise InputError(
                f"{shown(table.variable)} is no random variable; {nearest(table.variable, model.variables)}"
            )
    marginal, like = model.variables[table.variable], model.terms[table.variable]
    rows = rows_of(table, setup)
    least, greatest = rows.intervals(like.shown_in, table.upper)
    covariates = {}
    for parameter, given in table.covariates.items():
        with at("covariates", parameter):
            if parameter not in model.inputs or isinstance(model.inputs[parameter], Prior):
                raise InputError(
                    f"{shown(parameter)} is no plain parameter; declare it with the value to predict for"
                )
            covariates[parameter] = rows.covariate(given, model.input_terms[parameter].shown_in, table.group)
    used = (np.isfinite(least) | np.isfinite(greatest)) & ~np.isnan(sum(covariates.values()))
    selection = select(
        table,
        rows,
        np.where(used, np.where(np.isfinite(least), least, greatest), np.nan),
        table.variable,
        setup,
    )
    if selection:
        used, marginal = np.isin(np.arange(rows.count), selection.rows), selection.marginal
        if selection.mirror is not None:
            if table.censored is not None or (least < greatest).any():
                raise InputError(
                    "troughs cannot be censored or intervals; change the sign, and use the upper tail"
                )
            least = greatest = 2 * selection.mirror - least
    with at("counts"):
        counts = rows.counts(table.counts, used)
    known = np.repeat(np.arange(rows.count), counts)
    values, sides, ceilings = _censored(rows, table, least, greatest, counts > 0)
    values, sides, ceilings = values[known], sides[known], ceilings[known]
    with at("group"):
        group_names, groups = np.unique(np.array(rows.texts(table.group))[known], return_inverse=True)
    covariates = {key: column[known] for key, column in covariates.items()}
    # Run-outs are often listed after the failures, which is no order in time. Nor have counted rows one.
    alike = np.unique(3 * groups + sides, return_inverse=True)[1]
    independent = True if table.counts and table.independent is None else table.independent
    weight, remark = serial_weight(values, covariates, alike, independent)
    remarks = [*(selection.warnings if selection else ()), remark, _ONE_VALUE * (len(values) == 1)]
    measured = Measured(
        name,
        table.variable,
        marginal,
        values,
        sides,
        ceilings,
        _error(table, setup, like, marginal),
        covariates,
        groups if table.group else None,
        group_names.tolist() if table.group else (),
        table.varying,
        _predicted(table, group_names.tolist()),
        weight,
        [*setup.warnings, *(f"{name}: {text}" for text in remarks if text)],
    )
    check_learnable(measured, scope)
    check_support(measured, scope, like)
    return measured


def _censored(
    rows: Rows, table: Observation, least: Floats, greatest: Floats, used: Mask
) -> tuple[Floats, Integers, Floats]:
    """The values, sides and ceilings of a `Measured`."""
    with at("censored"):
        sides = rows.sides(table.censored, used)
        if (twice := np.flatnonzero(used & (sides != 0) & (least < greatest))).size:
            raise InputError(f"value {twice[0] + 1} is an interval and is censored too; keep one of the two")
    sides = np.where(least == greatest, sides, np.where(np.isfinite(least), 1, -1))
    return (
        np.where(np.isfinite(least), least, greatest),
        sides,
        np.where((sides > 0) & (least < greatest), greatest, np.inf),
    )


def _error(table: Observation, setup: Setup, like: Term, marginal: Marginal) -> Node | None:
    if table.error is None:
        return None
    with at("error"):
        if marginal.family.discrete:
            raise InputError("a count cannot have a normal error; remove it")
        if marginal.has_steps:
            raise InputError("a variable with a zero_share cannot have a normal error; remove it")
        term = setup.scope.term(table.error, (*setup.key, "error"))
        units.require_dimension(term.dimension, like.shown_in, table.error)
        setup.scope.require(Requirement(term.node > 0, term, "must be above zero", (*setup.key, "error")))
    return term.node


def _predicted(table: Observation, names: list[str]) -> int | None:
    if (table.group is None) != (not table.varying) or (table.predict is not None and table.group is None):
        raise InputError(
            "group and varying go together: name the groups, and the priors that differ among them"
        )
    with at("predict"):
        if table.predict is not None and str(table.predict) not in names:
            raise InputError(
                f"there is no group {shown(table.predict)}; {nearest(str(table.predict), names)}"
            )
    return None if table.predict is None else names.index(str(table.predict))
