"""Ranks families for a record by maximum likelihood, and gives their return levels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, FiniteFloat

from howsafe.analyses.common.base import Analysis, Setup
from howsafe.analyses.common.settings import Quantity, setting
from howsafe.analyses.fit import checks
from howsafe.analyses.fit.candidates import CANDIDATES, variable_name
from howsafe.analyses.fit.ranking import Ranking
from howsafe.analyses.fit.thresholds import threshold_scan
from howsafe.arrays import Floats
from howsafe.display import Display, Emphasis, Overview, Wording
from howsafe.errors import InputError, at, nearest, shown
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, constant, symbols
from howsafe.formulas.units import Unit
from howsafe.learning.reading.record import (
    Record,
    RecordKeys,
    Separation,
    check_keys,
    is_duration,
    read_record,
    threshold_in_si,
)
from howsafe.learning.reading.rows import Listed, Rows
from howsafe.model.cases import Cases
from howsafe.model.declarations import Column, listed
from howsafe.model.inputs import Fixed, Interval, Prior
from howsafe.model.outcome import END, Labels, Outcome, Result, joined
from howsafe.model.variables import family_name
from howsafe.status import Status, note

# Fewer values leave a family of three parameters next to nothing to be judged by.
FEWEST = 5
_USUAL = {
    "upper": ("gumbel", "gev", "lognormal", "normal", "gamma", "weibull"),
    "lower": ("gumbel_min", "gev_min", "lognormal", "normal", "gamma", "weibull"),
}
_OF_PEAKS = ("exponential", "generalised_pareto")
# Trial thresholds are fitted from so many values on, and for at most so many cases of a sweep.
_LONG_RECORD, _MOST_SCANS = 100, 8


class Fit(RecordKeys, Analysis):
    """Families ranked for a record, with return levels and the lines to put in a study."""

    display = Display(
        wording=Wording(
            headings={"best": "best family", "loc": "location", "weight": "Akaike weight"}, verbatim=["line"]
        ),
        emphasis=Emphasis(
            first=["best"],
            on_terminal=["return_level", "line"],
            page_only=["observed_years", "yearly_rate", "log_likelihood", "loc", "scale", "shape"],
            untabled=["point", "curve", "trial"],
        ),
        overview=Overview(governing=""),
    )

    data: Column | None = setting("The record: a column of a table file.", None)
    values: Listed | None = setting("In place of data: numbers or quantities.", None)
    unit: str | None = setting("The unit of bare numbers.", None)
    families: Annotated[list[str], BeforeValidator(listed), Field(min_length=1)] | None = setting(
        "The families to rank; by default the usual ones that can take the values.", None
    )
    return_periods: Annotated[
        list[Annotated[FiniteFloat, Field(gt=0, le=1e12)]],
        BeforeValidator(lambda raw: [raw] if isinstance(raw, int | float) else raw),
    ] = setting("In years.", [50], min_length=1, max_length=20)
    confidence: float = setting("The level of the profile intervals.", 0.95, ge=0.5, le=0.999)
    threshold: Annotated[Term, Quantity(None)] | None = setting("Fit only the peaks beyond this.", None)
    separation: Annotated[Term, Quantity(None, least=0)] = setting(
        "The duration, or the number of rows, that ends a storm. Each storm gives one peak.", 0
    )
    years: Annotated[Node, Quantity(above=0)] | None = setting(
        "The length of the record; by default that of its dates.", None
    )
    per_year: Annotated[Node, Quantity(above=0)] | None = setting(
        "In place of years: the values per year; without dates, 1 by default.", None
    )
    zero_share: bool | None = setting(
        "Whether zeros get a probability of their own; by default they do, if all other values are positive.",
        None,
    )

    _record: Record
    # Without a threshold: the values that are fitted, and the zeros that are set apart.
    _values: Floats
    _zeros: int
    _unit: Unit
    _name: str
    _families: list[str]
    _threshold: Node
    _by_duration: bool
    # It is zero where the dates give it.
    _years: Node
    _is_one_case: bool
    _is_uncertain: bool

    def prepare(self, setup: Setup) -> None:
        if (self.values is None) == (self.data is None):
            raise InputError("give either data = { file = ..., column = ... } or values")
        has_separation = self.separation.node.value != 0
        check_keys(
            self, lambda key: has_separation if key == "separation" else getattr(self, key) is not None
        )
        with at("separation"):
            self._by_duration = is_duration(self.separation)
        rows = Rows(self.values, self.data, self.unit, setup)
        self._unit = rows.stated_unit() or Unit()
        self._name = variable_name(rows.data.name(rows.source) if rows.data else str(setup.key[-1]))
        self._record = record = read_record(
            rows,
            rows.values(self._unit),
            self,
            has_rate=self.years is not None or self.per_year is not None,
            has_threshold=self.threshold is not None,
            by_duration=self._by_duration,
        )
        chosen = record.yearly_extremes(self, self._unit) if self.block else record.rows
        values = record.values[chosen]
        self._years = constant(len(values)) if self.block else self._stated_years(setup)
        with at("threshold"):
            raw = setup.setting("threshold")
            self._threshold = (
                threshold_in_si(self.threshold, self._unit, raw) if self.threshold else constant(0)
            )
        self._zeros = self._zeros_apart(setup, values)
        self._values = values[values != 0] if self._zeros else values
        with at(rows.place):
            if reason := self._unfit(self._values, "years" if self.block else "values"):
                raise InputError("; ".join([reason, *record.warnings[:1] * bool(self.block)]))
        with at("families"):
            self._families = self._chosen(setup, self._values)
        settings, model = (self._threshold, self._years, self.separation.node), setup.scope.model
        inputs = [model.inputs[x] for x in model.inputs_of(*settings)]
        self._is_one_case = all(isinstance(given, Fixed) for given in inputs)
        self._is_uncertain = any(isinstance(given, Interval | Prior) for given in inputs)
        if self._is_one_case:
            threshold, years, apart = (setup.scope.number(Term(each)) for each in settings)
            separation = Separation(apart, self._by_duration)
            if reason := self._refusal(
                self._fitted_values(threshold, separation), years or record.years(separation)
            ):
                raise InputError(reason)
        for text in record.warnings:
            setup.warn(text)
        if has_separation and not self._by_duration and record.timeline and record.timeline.kind == "events":
            setup.warn(
                "the dates are irregular, so separation is counted in days as well as in rows; "
                'give it as a duration, such as "3 days"'
            )
        if self.threshold is None and checks.has_trend(values):
            setup.warn(
                "the values rise or fall with their order, but the fit takes them as alike; "
                "to learn a trend, use [observations] with a covariate"
            )

    def _stated_years(self, setup: Setup) -> Node:
        """A fixed setting is compared with the dates."""
        record, scope = self._record, setup.scope
        stated = self.years if self.years is not None else self.per_year
        if stated is None:
            record.explain_duration(self.threshold is not None, self.dates is not None)
            return constant(0)
        if symbols(stated) <= scope.model.fixed.keys() - scope.wanted.keys():
            number = scope.number(Term(stated))
            if self.years is None:
                record.check_rate(number)
            else:
                return stated * (record.length(number, Separation()) / number)
        return stated if self.years is not None else len(record.rows) / stated

    def _zeros_apart(self, setup: Setup, values: Floats) -> int:
        """Dry years and snowless winters belong to no continuous family."""
        zeros = int(np.count_nonzero(values == 0))
        is_possible = self.threshold is None and not (values < 0).any()
        if self.zero_share and not is_possible:
            raise InputError("zero_share is for a record with no negative value and no threshold; remove it")
        if self.zero_share is not None or not is_possible:
            return zeros * bool(self.zero_share)
        # A single zero may be an ordinary value, if the families can take it.
        takes_zero = self.families and all(x in CANDIDATES and CANDIDATES[x].has_loc for x in self.families)
        if zeros <= bool(takes_zero) or len(values) - zeros < FEWEST:
            return 0
        setup.warn(
            f"{zeros:,} of the {len(values):,} values are zero. They get that probability, "
            f"and the families are "
            "fitted to the others; zero_share = true confirms it, and false fits all values together"
        )
        return zeros

    def _chosen(self, setup: Setup, values: Floats) -> list[str]:
        usual = _USUAL[self.tail] if self.threshold is None else _OF_PEAKS
        names = list(dict.fromkeys(x if x in CANDIDATES else family_name(x) for x in self.families or usual))
        for name in names:
            if name not in CANDIDATES:
                raise InputError(f"{shown(name)} cannot be fitted; {nearest(name, CANDIDATES)}")
            is_unfit = CANDIDATES[name].has_loc if self.tail == "upper" else name not in _OF_PEAKS
            if self.threshold is not None and is_unfit:
                raise InputError(f"{name} does not start at the threshold; choose {' or '.join(_OF_PEAKS)}")
            if self.tail == "lower" and name in ("gumbel", "gev") and f"{name}_min" not in names:
                setup.warn(f"{name} is a family of maxima; for minima, add {name}_min to the families")
        positive = [name for name in names if not CANDIDATES[name].has_loc]
        if self.threshold is not None or values.min() > 0 or not positive:
            return names
        least = self._written(values.min())
        reason = f"the least value is {least}, and {', '.join(positive)} can only be above zero"
        if self.families:
            raise InputError(f"{reason}; leave that out, or give a threshold")
        setup.warn(f"{reason}, so these are left out")
        return [name for name in names if name not in positive]

    def _written(self, value: float) -> str:
        return f"{value / self._unit.factor:g} {self._unit.text}".strip()

    def _unfit(self, values: Floats, what: str) -> str:
        if len(values) < FEWEST:
            remedy = {
                "peaks": f"{'lower' if self.tail == 'upper' else 'raise'} the threshold",
                "years": "for a short record, use threshold in place of block",
                "values": "for a few tests, give a dist with [observations]",
            }[what]
            return f"{len(values)} {what} are too few to fit, which takes at least {FEWEST}; {remedy}"
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            return f'the {what} are all equal to {self._written(values[0])}; use dist = "fixed"'
        return ""

    def _refusal(self, values: Floats, years: float) -> str:
        if reason := self._unfit(values, "peaks"):
            return reason
        if min(self.return_periods) * (count := len(values) + self._zeros) <= years:
            return (
                f"a return period of {min(self.return_periods):g} is no longer than the "
                f"{years / count:.3g} years from one value to the next; give a longer one"
            )
        return ""

    def _fitted_values(self, threshold: float, separation: Separation) -> Floats:
        if self.threshold is None:
            return self._values
        return self._record.values[self._record.peaks(threshold, separation)]

    def offered(self) -> Mapping[str, str]:
        return {"level": self._unit.dimension.si}

    def run(self, cases: Cases) -> Outcome:
        given = np.column_stack([cases[x] for x in (self._threshold, self._years, self.separation.node)])
        distinct, back = np.unique(given, axis=0, return_inverse=True)
        # The intervals and the scan take most of the time, and only the level is averaged, bounded or carried
        # on.
        with_intervals = not self._is_uncertain and cases.wants("return_level_interval")
        with_scan = not self._is_uncertain and cases.wants("trial_threshold")
        outcomes = []
        scans: dict[tuple[float, float], dict[str, Result]] = {}
        for threshold, stated, apart in distinct.tolist():
            separation = Separation(apart, self._by_duration)
            years = stated or self._record.years(separation)
            if (years, apart) not in scans:
                scans[years, apart] = self._scan(years, separation, with_scan and len(scans) < _MOST_SCANS)
            one = self._one(threshold, years, separation, with_intervals)
            outcomes.append(replace(one, results={**one.results, **scans[years, apart]}))
        labels = {"family": Labels(self._families), "return_period": Labels(self.return_periods), **END}
        return replace(joined(outcomes).take(back.ravel()), labels=labels)

    def _scan(self, years: float, separation: Separation, is_wanted: bool) -> dict[str, Result]:
        """For a record that has a threshold, or that is long enough to be given one."""
        record = self._record
        if self.block or (self.threshold is None and len(record.rows) < _LONG_RECORD):
            return {}
        return threshold_scan(
            lambda threshold: record.values[record.peaks(threshold, separation)],
            record.values[record.rows] if is_wanted else np.empty(0),
            self.side,
            years,
            self.return_periods[0],
            self._unit,
        )

    def _one(self, threshold: float, years: float, separation: Separation, with_intervals: bool) -> Outcome:
        values = self._fitted_values(threshold, separation)
        reason = self._refusal(values, years)
        ranking = Ranking(
            self._families,
            values[: 0 if reason else None],
            None if self.threshold is None else threshold,
            self._zeros,
            years,
            self.side,
            self._unit,
        )
        is_in_time = any(x is not None for x in (self._record.timeline, self.years, self.per_year))
        results = ranking.results(
            np.array(self.return_periods), self.confidence if with_intervals else None, self._name, is_in_time
        )
        notes = (
            note(True, Status.FAILED, reason)
            if reason
            else ranking.notes(max(self.return_periods), self._is_one_case)
        )
        notes += note(bool(self._record.doubt), Status.DOUBTFUL, self._record.doubt)
        if (
            self.threshold is not None
            and not separation.amount
            and checks.is_clustered(self._record.is_beyond(threshold))
        ):
            text = "the peaks come in clusters, so the intervals are too narrow; give separation"
            notes += note(True, Status.OK, text)
        return Outcome(results, notes=notes)
