"""The target that an analysis is held to: a number, an earlier result or a published table."""

import re
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, PrivateAttr, WithJsonSchema
from scipy.special import ndtr, ndtri

from howsafe.analyses.common.base import Settings, Setup, formulas_in
from howsafe.analyses.common.periods import over_periods
from howsafe.analyses.common.settings import NotNegative, Number, Positive, Quantity, is_table, setting
from howsafe.data.cells import folded
from howsafe.errors import InputError, at, nearest, shown
from howsafe.formulas import operations as op
from howsafe.formulas import units
from howsafe.formulas.graph import Node, constant, ordered
from howsafe.model.cases import Cases
from howsafe.model.declarations import NUMERIC_SCHEMA, Numeric, validated
from howsafe.model.outcome import TARGET_SLACK, Outcome, Result
from howsafe.status import Notes, Status, note

# The published tables, and what each is looked up by.
TABLES = {
    "en1990": ("consequence_class",),
    "jcss": ("consequences", "cost"),
    "belarus": ("consequence_class", "fatalities"),
    "marek-ultimate": ("importance",),
    "marek-serviceability": ("importance",),
    "faber-sorensen": ("cost",),
}
_RANKS = {
    **dict.fromkeys(("small", "minor", "low"), 1),
    **dict.fromkeys(("normal", "moderate", "medium"), 2),
    **dict.fromkeys(("large", "high"), 3),
}
# Targets whose pf differ by less than this share have the same index to two decimals.
_SAME_PF = 0.01


def _rank(word: Any) -> int:
    if not isinstance(word, str) or folded(word) not in _RANKS:
        raise InputError(f"unknown choice {shown(word)}; {nearest(str(word), _RANKS)}")
    return _RANKS[folded(word)]


def _class_number(raw: Any) -> Any:
    """EN 1990 gives each consequence class CC a reliability class RC of the same number."""
    found = re.fullmatch(r"[CСR][CС] ?(\d)", raw.strip().upper()) if isinstance(raw, str) else None
    return int(found[1]) if found else raw


def _class_above_one(raw: Any) -> Any:
    if _class_number(raw) == 1:
        raise InputError('the method has no figures for CC1; "CC2" is on the safe side of it')
    return _class_number(raw)


Rank = Annotated[int, BeforeValidator(_rank), WithJsonSchema({"enum": list(_RANKS)})]
ConsequenceClass = Annotated[
    Node,
    Quantity(least=2, most=3, whole=True),
    BeforeValidator(_class_above_one),
    WithJsonSchema(NUMERIC_SCHEMA),
]
AnyConsequenceClass = Annotated[
    Node,
    Quantity(least=1, most=3, whole=True),
    BeforeValidator(_class_number),
    WithJsonSchema(NUMERIC_SCHEMA),
]
OpenProbability = Annotated[Node, Quantity(above=0, below=1)]


class TargetTable(Settings):
    beta: Number | None = setting("The least reliability index.", None)
    pf: OpenProbability | None = setting("The greatest failure probability.", None)
    reference_period: Positive | None = setting("The years that the target is for.", None)
    table: str | None = setting("A published table.", None)
    consequences: Rank | None = setting("For jcss: minor, moderate or large.", None)
    cost: Rank | None = setting("For jcss and faber-sorensen: small, normal or large.", None)
    importance: Rank | None = setting("For Marek's tables: low, medium or high.", None)
    consequence_class: AnyConsequenceClass | None = setting(
        "For en1990: CC1 to CC3. For belarus: CC2 or CC3.", None
    )
    fatalities: NotNegative | None = setting("For belarus: deaths a square metre.", None)

    def look_up(self, setup: Setup, period: Node | None) -> tuple[Node, Node | None]:
        """The target's pf and its period. A table with a column for `period` gives that one."""
        if sum(each is not None for each in (self.beta, self.pf, self.table)) != 1:
            raise InputError("give one of beta, pf and table")
        name = folded(self.table or "").removeprefix("targets/")
        if self.table is not None and name not in TABLES:
            raise InputError(f"unknown table {shown(self.table)}; {nearest(self.table, TABLES)}")
        given = self.model_fields_set - {"beta", "pf", "table", "reference_period"}
        if given != set(TABLES.get(name, ())):
            needs = f"{name} is looked up by {' and '.join(TABLES[name])}" if name else "there is no table"
            raise InputError(f"{needs}; give {'just these' if name else 'one, or remove ' + min(given)}")
        if not name:
            return op.ndtr(-self.beta) if self.beta is not None else self.pf, self.reference_period  # type: ignore[return-value]
        if name == "belarus" and self.consequence_class is not None:
            with at("consequence_class"):
                _class_above_one(self.consequence_class.value)
        values = {key: constant(0) + getattr(self, key) for key in given}
        for wanted in (period, self.reference_period):
            values |= {} if wanted is None else {"reference_period": wanted}
        terms = setup.model_file(f"targets/{name}", values)
        own = terms["target_period"].node if "target_period" in terms else self.reference_period
        return op.ndtr(-terms["target_beta"].node), own


class Targeted(Settings):
    """The settings of an analysis that has a target."""

    target: Numeric = setting(
        "An index, the name of a target analysis, { beta or pf, reference_period }, or { table, ... }.",
        None,
    )
    target_beta: Number | None = setting("The least reliability index.", None)
    target_pf: OpenProbability | None = setting("The greatest failure probability.", None)
    reference_period: Positive | None = setting(
        "The years that the limit state's loads stand for; by default the longest period among them.", None
    )

    # What it means that the target has a period, where the analysis states none.
    without_period: ClassVar[str] = "and so must the loads be; give them a period, or state reference_period"

    _admissible: Node | None = PrivateAttr(None)
    _period: Node | None = PrivateAttr(None)
    _taken_as_pf: Node | None = PrivateAttr(None)
    # The years that pf is for.
    _over: Node | None = PrivateAttr(None)
    _index: Node | None = PrivateAttr(None)

    @property
    def has_target(self) -> bool:
        return any(each is not None for each in (self.target, self.target_beta, self.target_pf))

    @property
    def judged_period(self) -> Node | None:
        """The years of the pf that is held to the target, if they are known."""
        return self._over

    @property
    def stated_index(self) -> Node | None:
        """The target, if the user gave it as an index."""
        return self._index

    @property
    def index_without_period(self) -> Node | None:
        return self._index if self._period is None else None

    def prepare_target(self, setup: Setup, over: Node | None = None, of_loads: Node | None = None) -> None:
        """An analysis of a life says what years its pf is `over`; reference_period is then the target's.

        Any other is for its reference_period, or else for the period `of_loads`.
        """
        self._over = next(
            (each for each in (over, self.reference_period, of_loads) if each is not None), None
        )
        self._index = self.target_beta
        given = [name for name in ("target", "target_beta", "target_pf") if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"give one of {' and '.join(given)}")
        if self.target is not None:
            with at("target"):
                self._read_target(setup, self.target)
        elif given:
            self._admissible = self.target_pf if self.target_beta is None else op.ndtr(-self.target_beta)
        if self._admissible is not None and self._period is None:
            sources = [node.operation.function for node in ordered([self._admissible]) if node.operation]
            periods = (getattr(source, "reference_period", None) for source in sources)
            self._period = next((period for period in periods if period is not None), None)
        if over is None:
            warn_of_renewals(setup, self, self._period if self._over is None else self._over)
        elif self._period is None:
            self._period = self.reference_period

    def take_target_of(self, other: "Targeted") -> None:
        self._admissible, self._period, self._taken_as_pf = (
            other._admissible,
            other._period,
            other._taken_as_pf,
        )

    def _read_target(self, setup: Setup, raw: Any) -> None:
        if is_table(raw):
            table = validated(TargetTable, raw, setup)
            self._admissible, self._period = table.look_up(setup, self._over)
            self._index = table.beta
            return
        if isinstance(raw, str) and raw.isidentifier() and raw not in setup.scope.model.terms:
            if folded(raw) in TABLES:
                keys = ", ".join(f"{key} = ..." for key in TABLES[folded(raw)])
                raise InputError(f'write {{ table = "{folded(raw)}", {keys} }}')
            raw = f"{raw}.beta_target"
        term = setup.scope.term(raw, (*setup.key, "target"))
        units.require_dimension(term.dimension, units.unit(""), raw)
        setup.scope.refuse_random([term.node], "a target")
        is_index = isinstance(raw, str) and re.search(r"\bbeta", raw)
        self._taken_as_pf = constant(0) if is_index else (term.node > 0) & (term.node < 0.5)
        self._admissible = op.where(self._taken_as_pf, term.node, op.ndtr(-term.node))
        if isinstance(raw, int | float) and not 0 < raw < 0.5:
            self._index = term.node

    def admissible_pf(self, cases: Cases) -> tuple[np.ndarray, Notes]:
        """The target for the analysis's own period, and what was assumed to get it."""
        assert self._admissible is not None
        pf = cases[self._admissible]
        notes = note(np.isnan(pf), Status.FAILED, "the target has no value")
        if cases.context.priors:
            # The admissible pf is a tolerable loss over a hazard rate or a consequence, whose mean counts.
            with np.errstate(divide="ignore"):
                demands = 1 / cases.each_value(self._admissible)
            mean, pf = pf, 1 / np.ma.masked_where(np.isnan(demands), demands).mean(axis=1).filled(np.nan)
            text = "the target varies with the priors, so target_pf is its harmonic mean, which is stricter"
            notes += note(pf < (1 - _SAME_PF) * mean, Status.OK, text)
        if self._taken_as_pf is not None:
            text = "a target below 0.5 is taken as a probability; target_pf or target_beta says which it is"
            notes += note(cases[self._taken_as_pf] == 1, Status.OK, text)
        if self._period is None:
            return pf, notes
        period = cases[self._period]
        own = period if self._over is None else cases[self._over]
        for years in np.unique(period)[:5]:
            if self._over is None:
                text = f"the target is for {years:g} year(s), {self.without_period}"
                notes += note(period == years, Status.OK, text)
            else:
                text = f"the target for {years:g} year(s) was converted, taking the years as independent"
                notes += note((period == years) & (own != years), Status.OK, text)
        return over_periods(pf, own / period), notes


def warn_of_renewals(setup: Setup, settings: Settings, period: Node | None) -> None:
    """For an analysis of one moment, whose pf is taken as that of `period` years."""
    model = setup.scope.model
    for name in model.variables_of(*formulas_in(settings)) if period is not None and model.renewals else ():
        renewal = model.renewals.get(name)
        if renewal and (renewal.at_random or not np.allclose(model.limits_of(renewal.years / period), 1)):
            setup.warn(
                f"{name} is renewed, and is here one interval's value and not the greatest "
                'in the reference period; use kind = "lifetime"'
            )


def target_results(pf: np.ndarray) -> dict[str, Result]:
    return {
        "target_pf": Result(pf, "greatest admissible failure probability"),
        "target_beta": Result(-ndtri(pf), "least admissible reliability index"),
    }


def admissible_with_slack(pf: np.ndarray) -> np.ndarray:
    return ndtr(TARGET_SLACK + ndtri(pf))


def target_range(outcome: Outcome) -> np.ndarray:
    """The two ends of the target, along a last axis. They differ if it is the result of sampling."""
    if "target_pf_interval" in outcome.results:
        return outcome["target_pf_interval"]
    return np.stack([outcome["target_pf"]] * 2, axis=-1)


def verdict_of(ends: np.ndarray, target_pf: np.ndarray) -> np.ndarray:
    """Pass or fail only where that holds for all of a case's values of pf and of its target."""
    ends, admissible = ends.reshape(len(ends), -1), admissible_with_slack(target_pf).reshape(len(ends), -1)
    return np.select(
        [ends.max(axis=1) <= admissible.min(axis=1), ends.min(axis=1) > admissible.max(axis=1)],
        ["pass", "fail"],
        "undecided",
    )


def with_verdict(outcome: Outcome, name: str = "verdict") -> Outcome:
    """Over all intervals of the inputs and of the sampling error."""
    ends = np.where(np.isnan(outcome["pf_interval"]), outcome["pf"][..., None], outcome["pf_interval"])
    results = {
        **outcome.results,
        "target_beta": replace(outcome.results["target_beta"], values=-ndtri(outcome["target_pf"])),
        name: Result(verdict_of(ends, target_range(outcome)), "whether pf meets the target"),
    }
    return replace(outcome, results=results)
