"""An observation that is a record in time: its yearly extremes, or its peaks beyond a threshold.

With a threshold, the variable's fields describe one peak. The variable itself becomes the extreme of a year,
whose distribution function is F(x)^n for n peaks per year.
"""

from dataclasses import dataclass, replace
from typing import Any

from howsafe.arrays import Floats, Integers
from howsafe.distributions.families import FAMILIES
from howsafe.distributions.marginals import Marginal
from howsafe.distributions.minima import Minima
from howsafe.errors import InputError, at
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import constant
from howsafe.learning.reading.record import (
    Record,
    RecordKeys,
    Separation,
    check_keys,
    is_duration,
    read_record,
    threshold_in_si,
)
from howsafe.learning.reading.rows import Rows, Setup
from howsafe.model.variables import marginal_of

_OF_A_RECORD = ("dates", "tail", "years", "per_year")


@dataclass(frozen=True)
class Selection:
    """The `rows` that are learned from, and their distribution. Troughs are reflected about `mirror`."""

    rows: Integers
    marginal: Marginal
    warnings: list[str]
    mirror: float | None = None


def select(keys: RecordKeys, rows: Rows, values: Floats, variable: str, setup: Setup) -> Selection | None:
    """None if every row is used. With a threshold, the model's variable is replaced by its yearly extreme."""
    given = {key: value for key, value in keys if key in keys.model_fields_set and value is not None}
    check_keys(keys, given.__contains__)
    if not keys.block and "threshold" not in given:
        if unused := [key for key in _OF_A_RECORD if key in given]:
            raise InputError(
                f'{unused[0]} is for the extremes of a record; add block = "year" or a threshold'
            )
        return None
    if clash := [key for key in ("counts", "group") if key in given]:
        raise InputError(f"extremes are selected from a single series in time; remove {clash[0]}")
    model = setup.scope.model
    unit = model.terms[variable].shown_in
    with at("separation"):
        term = setup.scope.term(given.get("separation", 0), (*setup.key, "separation"))
        separation = Separation(setup.scope.number(term), is_duration(term))
        if separation.amount < 0:
            raise InputError("it must not be negative; correct it")
    has_rate = "years" in given or "per_year" in given
    record = read_record(
        rows,
        values,
        keys,
        has_rate=has_rate,
        has_threshold=not keys.block,
        by_duration=separation.is_duration,
    )
    if keys.block:
        selection = Selection(record.yearly_extremes(keys, unit), model.variables[variable], record.warnings)
    else:
        with at("threshold"):
            term = setup.scope.term(given["threshold"], (*setup.key, "threshold"))
            in_si = threshold_in_si(term, rows.stated_unit() or unit, given["threshold"])
            threshold = setup.scope.number(Term(in_si))
        selection = _peaks(
            record, threshold, separation, _years(record, given, separation, setup), variable, setup
        )
    if record.doubt:
        raise InputError(record.doubt)
    if not len(selection.rows):
        raise InputError(f"no value is selected; {'lower coverage' if keys.block else 'move the threshold'}")
    if keys.side > 0:
        model.periods.setdefault(variable, constant(1))
    return selection


def _years(record: Record, given: dict[str, Any], separation: Separation, setup: Setup) -> float:
    key = next((each for each in ("years", "per_year") if each in given), None)
    if key is None:
        record.explain_duration(has_threshold=True, is_named=True)
        return record.years(separation)
    with at(key):
        term = setup.scope.term(given[key], (*setup.key, key))
        if term.dimension != Term(constant(1)).dimension or (number := setup.scope.number(term)) <= 0:
            raise InputError("it must be a plain number above zero; correct it")
    if key == "years":
        return record.length(number, separation)
    record.check_rate(number)
    return len(record.rows) / number


def _peaks(
    record: Record, threshold: float, separation: Separation, years: float, variable: str, setup: Setup
) -> Selection:
    model, is_upper = setup.scope.model, record.side > 0
    declared, unit = model.variables[variable], model.terms[variable].shown_in
    family, fields = declared.family, dict(declared.fields)
    if (
        family.name not in ("exponential", "generalised_pareto")
        or declared.is_changed
        or "minimum_of" in fields
    ):
        raise InputError(
            f"with a threshold, {variable} describes one peak; "
            'give it dist = "generalised_pareto" or "exponential", '
            "with no limits, repetitions, zero_share or mirrored, which follow from the record"
        )
    level = f"{threshold / unit.factor:g} {unit.text}".strip()
    if "std" in fields or "cov" in fields or "mean" in fields:
        raise InputError(
            f"with a threshold, {variable} starts at {level}; give it by scale and shape, or by no fields"
        )
    if "loc" in fields and abs(setup.scope.number(Term(fields["loc"])) - threshold) > 1e-9 * abs(threshold):
        raise InputError(f"the loc of {variable} must be the threshold, {level}; remove loc")
    rows = record.peaks(threshold, separation)
    fields["loc"], rate = constant(threshold), len(rows) / years
    yearly = marginal_of(
        FAMILIES[family.name] if is_upper else Minima.of(family, mirrored=True),
        {**fields, "maximum_of" if is_upper else "minimum_of": constant(rate)},
    )[0]
    changed = {key: getattr(yearly, key) for key in ("family", "loc", "shapes", "maximum_of", "fields")}
    model.variables[variable] = replace(declared, **changed)
    said = (
        f"{variable} is the {'greatest' if is_upper else 'least'} value of a year, "
        f"learned from {len(rows):,} "
        f"{'peaks above' if is_upper else 'troughs below'} {level} in {years:.3g} years"
        + "; its plots show them reflected about the threshold"
        * (not is_upper)
    )
    one_peak = marginal_of(family, fields)[0]
    return Selection(rows, one_peak, [said, *record.warnings], None if is_upper else threshold)
