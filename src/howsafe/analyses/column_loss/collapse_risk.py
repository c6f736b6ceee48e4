"""The risk to life from the loss of any one column, and the criteria to hold it against."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PrivateAttr
from scipy.special import ndtri

from howsafe.analyses.column_loss.building import Building
from howsafe.analyses.column_loss.life_risk import fn_constant, fn_curve, societal_pf
from howsafe.analyses.column_loss.scenarios import Scenarios
from howsafe.analyses.common.base import Setup, Traits
from howsafe.analyses.common.required_beta import ConsequenceClass, OpenProbability
from howsafe.analyses.common.settings import Area, Positive, Quantity, setting, wants_curves
from howsafe.arrays import Floats
from howsafe.display import Display, Emphasis, Judgement, Overview, Wording
from howsafe.errors import InputError, at, shown
from howsafe.formulas import operations as op
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, evaluate, substituted, symbol, symbols
from howsafe.model.cases import Cases
from howsafe.model.inputs import Requirement
from howsafe.model.outcome import Labels, Outcome, Result, Role
from howsafe.numerics import bisect
from howsafe.status import Status, note

ALARP_QUANTILES = (0.05, 0.95)
# Those quantiles of the risk a square metre in the 165 geometries of the paper, with its pf.
PAPER_BAND = (0.53e-3, 1.62e-3)
# The least and greatest fn_ratio of the same buildings.
PAPER_FN_RATIOS = (1.1, 8.1)
_STRICT_LINE = (
    "the F-N criterion is stricter than the admissible risk that it is drawn from, which only a curve along "
    "the whole line could use up: at the defaults, the 165 buildings behind that risk all fail it, with "
    "fn_ratio from {} to {}; judge by alarp too".format(*PAPER_FN_RATIOS)
)
_AREA, _OCCUPANCY = "collapsed:area", "collapsed:occupancy"
# With both sides of the jumps of the published table.
_AREAS = (10, 15, 20, 25, 30, 35, 40, 41, 50, 60, 70, 71, 100, 150, 200, 300, 500, 720, 1000, 1500, 2400)


def _band(raw: Any) -> Any:
    """A portfolio has no limits until all its cases are known."""
    if raw != "portfolio" and not (isinstance(raw, list) and len(raw) == 2):
        raise InputError(
            f'{shown(raw)} is no band; give [lower, upper] in deaths a square metre, or "portfolio"'
        )
    return [] if raw == "portfolio" else raw


class CollapseRisk(Building):
    """The expected deaths from column loss in a frame, its F-N curve, and the admissible pf."""

    display = Display(
        wording=Wording(
            says=(
                "{results}",
                "{alarp=intolerable}that is intolerable",
                "{alarp=ALARP}that is tolerable only if it is as low as reasonably practicable",
                "{alarp=broadly acceptable}that is broadly acceptable",
                "{fn_verdict=pass}the F-N criterion is met",
                "{fn_verdict=fail}the F-N criterion is not met",
                "{fn_verdict=undecided}the F-N criterion is undecided",
            ),
            headings={
                "alarp": "region of risk",
                "alarp_lower": "acceptable up to",
                "alarp_upper": "intolerable from",
            },
        ),
        emphasis=Emphasis(
            beside=("beta_conditional", "fn_ratio"),
            on_terminal=("alarp_lower", "alarp_upper"),
            page_only=("area",),
            checks=("position_cov",),
            untabled=(
                "point",
                "bays_across",
                "bays_along",
                "span_across",
                "span_along",
                "storeys",
                "scenario_columns",
            ),
        ),
        overview=Overview(governing="risk_per_area"),
        judgement=Judgement(
            at_most={"fn_ratio": 1},
            criteria={"fn_verdict": "F-N criterion (the stricter one)", "alarp": "risk per area"},
            verdict_of={"intolerable": "fail", "broadly acceptable": "pass", "ALARP": "pass"},
        ),
    )

    consequence_class: ConsequenceClass = setting("CC2 or CC3.")
    consequences: str | None = setting("A model file that gives `deaths` from `collapsed_area`.", None)
    area_per_person: Area | None = setting("By default 10 m^2 in CC2 and 3 m^2 in CC3.", None)
    lethality: OpenProbability | None = setting("P(death | collapse); by default 0.05 or 0.2.", None)
    hazard_rate: Positive | None = setting("How often a year each column is lost.", None)
    admissible_risk: Positive = setting("Deaths a square metre, given the loss of each column.", 1.3e-3)
    aversion: Annotated[Node, Quantity(above=1, most=5)] = setting("The slope of the F-N criterion.", 2)
    reference_period: Positive = setting("The years of the admissible pf.", 1)
    alarp: Annotated[list[Positive], BeforeValidator(_band)] = setting(
        'Its limits in deaths a square metre, or "portfolio" for the 5% and 95% quantiles of the cases.',
        list(PAPER_BAND),
    )
    areas: list[Area] = setting(
        "The collapsed areas at which to give the admissible pf.", [f"{x} m^2" for x in _AREAS]
    )
    curves: bool | None = setting(
        "Whether to keep scenarios and curves; by default for up to 1,000 cases.", None
    )

    _deaths: Node = PrivateAttr()
    _published: Node = PrivateAttr()
    _person: Node = PrivateAttr()
    _lethality: Node = PrivateAttr()
    _areas: Floats = PrivateAttr()
    _curves: bool = PrivateAttr(False)

    def prepare(self, setup: Setup) -> None:
        super().prepare(setup)
        is_cc3 = op.equal(self.consequence_class, 3)
        self._person = op.where(is_cc3, 3, 10) if self.area_per_person is None else self.area_per_person
        self._lethality = op.where(is_cc3, 0.2, 0.05) if self.lethality is None else self.lethality
        with at("consequences"):
            if self.consequences is not None:
                self._deaths = self._deaths_by(setup, self.consequences)
            else:
                models = ("consequences/area-cc3", "consequences/precast-cc2")
                self._deaths = op.where(is_cc3, *(self._deaths_by(setup, name) for name in models))
        if self.area_per_person is not None and _OCCUPANCY not in symbols(self._deaths):
            setup.warn(
                "area_per_person changes individual_risk and the admissible pf, but not the deaths or the "
                'risk: their model has no occupancy; consequences = "consequences/hingorani" has one'
            )
        (self._deaths,) = substituted([self._deaths], {symbol(_OCCUPANCY): 1 / self._person})
        given = {"consequence_class": self.consequence_class, "reference_period": self.reference_period}
        published = setup.model_file("precast/published-targets", {"collapsed_area": symbol(_AREA), **given})
        self._published = published["pf_published"].node
        with at("areas"):
            self._areas = np.array([setup.scope.number(Term(area)) for area in self.areas])
        if self.alarp:
            with at("alarp"):
                lower, upper = self.alarp
                text = "is above the other limit; put the lower one first"
                setup.scope.require(Requirement(lower <= upper, Term(lower), text, (*setup.key, "alarp")))
        self._curves = wants_curves(self.curves, setup.scope.model, self.formulas(), [])

    def _deaths_by(self, setup: Setup, name: str) -> Node:
        # The ranges of the model are checked at the least and at the greatest area.
        for area in self._extent:
            setup.model_file(name, {"collapsed_area": area, "occupancy": 1 / self._person})
        terms = setup.model_file(name, {"collapsed_area": symbol(_AREA), "occupancy": symbol(_OCCUPANCY)})
        if "deaths" not in terms or _AREA not in symbols(terms["deaths"].node):
            raise InputError(
                f"{shown(name)} must give deaths from collapsed_area, and from occupancy at most"
            )
        setup.scope.refuse_random([terms["deaths"].node], "a model of the deaths")
        return terms["deaths"].node

    @property
    def batch(self) -> int:
        return max(1, min(4096, 500_000 // self.scenario_size))

    @property
    def traits(self) -> Traits:
        return replace(super().traits, tail_means=("risk", "risk_per_area", "individual_risk"))

    def offered(self) -> Mapping[str, str]:
        plain = dict.fromkeys(("risk", "individual_risk", "pf_individual", "beta_individual"), "")
        return {**plain, "risk_per_area": "1/m^2", "floor_area": "m^2", "takeover_area": "m^2"}

    def run(self, cases: Cases) -> Outcome:
        found = self.scenarios_of(cases)
        rate = np.ones(cases.size) if self.hazard_rate is None else cases[self.hazard_rate]
        count, area, pf = (each.reshape(cases.size, -1) for each in (found.count, found.area, found.pf))
        deaths = np.where(count > 0, _at_areas(self._deaths, cases, area), 0)
        frequency = np.where(count > 0, count * pf * rate[:, None], 0)
        floor_area, risk = cases[self._floor_area], (frequency * deaths).sum(axis=1)
        when = "given the loss of each column" if self.hazard_rate is None else "a year"
        n, beyond = fn_curve(deaths, frequency)
        line = _fn_line(n, cases[self.admissible_risk] * rate * floor_area, cases[self.aversion])
        band: list[Floats] = [cases[limit] * rate for limit in self.alarp] or [rate * np.nan] * 2
        results = {
            "risk": Result(risk, f"expected deaths {when}", role=Role.HEADLINE),
            "risk_per_area": Result(risk / floor_area, "risk over floor area", "1/m^2", role=Role.HEADLINE),
            "individual_risk": Result(risk / floor_area * cases[self._person], f"risk of one person {when}"),
            "scenario_count": Result(count.sum(axis=1), "scenarios", role=Role.DETAIL),
            "floor_area": Result(floor_area, "floor area of all storeys", "m^2", role=Role.DETAIL),
            "fn_ratio": Result(
                (beyond / line * (n >= 1)).max(axis=1), "F-N curve over its criterion, at worst"
            ),
            "alarp_lower": Result(
                band[0], "risk per area that is broadly acceptable", "1/m^2", role=Role.DETAIL
            ),
            "alarp_upper": Result(band[1], "risk per area that is intolerable", "1/m^2", role=Role.DETAIL),
            **found.results,
            **self._admissible(cases),
        }
        labels = {
            name: each
            for name, each in found.labels.items()
            if self._curves or name in ("position", "element")
        }
        if self._curves and cases.wants():
            results |= self._by_scenario(cases, found, deaths, frequency)
            along: dict[str, Any] = {"dims": ("point",), "role": Role.DETAIL}
            results |= {
                "fn_deaths": Result(n, "deaths n of the F-N curve", **along),
                "fn_frequency": Result(beyond, f"collapses with n deaths or more, {when}", **along),
                "fn_criterion": Result(line, "the most that is admissible, from n = 1 on", **along),
                "admissible_risk": Result(
                    cases[self.admissible_risk] * rate,
                    "risk per area on the criterion",
                    "1/m^2",
                    role=Role.DETAIL,
                ),
            }
            labels |= {"point": Labels(np.arange(n.shape[1])), "area": Labels(self._areas, "m^2")}
        text = "the model of the deaths gives no number, or one below zero; check it"
        notes = found.notes + note(~(deaths >= 0).all(axis=1), Status.FAILED, text)
        text = "societal risk asks for more than individual risk at no area"
        notes += note(np.isinf(results["takeover_area"].values), Status.OK, text)
        return Outcome(results, labels, notes)

    def _by_scenario(
        self, cases: Cases, found: Scenarios, deaths: Floats, frequency: Floats
    ) -> dict[str, Result]:
        each = {
            "scenario_columns": (found.count, "how many columns it stands for", ""),
            "scenario_area": (found.area, "collapsed area", "m^2"),
            "scenario_deaths": (deaths, "deaths in that collapse", ""),
            "scenario_pf": (found.pf, "probability of the collapse, given the loss", ""),
            "scenario_pf_admissible": (self._admissible_pf(cases, deaths), "the most that is admissible", ""),
            "scenario_risk": (deaths * frequency, "share of the risk, of all those columns", ""),
        }
        results = {
            name: Result(values.reshape(found.area.shape), meaning, unit, found.dims, Role.DETAIL)
            for name, (values, meaning, unit) in each.items()
        }
        sizes = {
            name: Result(cases[node], name.replace("_", " "), "m" * name.startswith("span"), role=Role.DETAIL)
            for name, node in self._grid.items()
        }
        return results | sizes

    def _individual_pf(self, cases: Cases) -> Floats:
        return np.minimum(cases[self.admissible_risk * self._person / self._lethality], 1)

    def _admissible_pf(self, cases: Cases, deaths: Floats) -> Floats:
        aversion, lethality = cases[self.aversion][:, None], cases[self._lethality][:, None]
        constant = fn_constant(cases[self.admissible_risk][:, None], aversion)
        yearly = np.minimum(
            societal_pf(deaths, constant, aversion, lethality), self._individual_pf(cases)[:, None]
        )
        return np.minimum(yearly * cases[self.reference_period][:, None], 1)

    def _admissible(self, cases: Cases) -> dict[str, Result]:
        individual = np.minimum(self._individual_pf(cases) * cases[self.reference_period], 1)
        results = {
            "pf_individual": Result(individual, "admissible pf by individual risk", role=Role.DETAIL),
            "beta_individual": Result(-ndtri(individual), "its index", role=Role.DETAIL),
            "takeover_area": Result(
                self._takeover(cases), "area from which societal risk governs", "m^2", role=Role.DETAIL
            ),
        }
        if not (self._curves and cases.wants()):
            return results
        areas = np.broadcast_to(self._areas, (cases.size, len(self._areas)))
        for name, pf, meaning in (
            ("admissible", self._admissible_pf(cases, _at_areas(self._deaths, cases, areas)), "consistent"),
            ("published", _at_areas(self._published, cases, areas), "as published"),
        ):
            results[f"pf_{name}"] = Result(pf, f"admissible pf, {meaning}", "", ("area",), Role.DETAIL)
            results[f"beta_{name}"] = Result(
                -ndtri(pf), f"target index, {meaning}", "", ("area",), Role.DETAIL
            )
        return results

    def _takeover(self, cases: Cases) -> Floats:
        aversion = cases[self.aversion]
        constant = fn_constant(cases[self.admissible_risk], aversion)
        critical = (constant / cases[self._lethality] / self._individual_pf(cases)) ** (1 / aversion)
        least, most = np.log([1e-3, 1e7])

        def is_beyond(log_area: Floats) -> np.ndarray:
            return _at_areas(self._deaths, cases, np.exp(log_area)[:, None])[:, 0] > critical

        # By bisection, since a model of the deaths may have steps.
        lower, upper = bisect(is_beyond, np.full(cases.size, least), np.full(cases.size, most), 40)
        return np.select([lower == least, upper == most], [0, np.inf], np.exp(upper))

    def across_cases(self, outcome: Outcome, cases: Cases) -> Outcome:
        results, risk = dict(outcome.results), outcome["risk_per_area"]
        notes = outcome.notes
        if not self.alarp:
            known = risk[np.isfinite(risk.reshape(len(risk), -1)).all(axis=1)]
            limits = np.quantile(known if len(known) else risk, ALARP_QUANTILES, axis=0)
            for name, limit in zip(("alarp_lower", "alarp_upper"), limits, strict=True):
                results[name] = replace(results[name], values=np.broadcast_to(limit, risk.shape))
            text = "under 20 buildings give no 5% quantile; add more, or set alarp = [lower, upper]"
            notes += note(np.full(len(risk), len(known) < 20), Status.DOUBTFUL, text)
        lower, upper = (results[name].values for name in ("alarp_lower", "alarp_upper"))
        ratio = outcome["fn_ratio"]
        bands = {
            "broadly acceptable": risk < lower,
            "intolerable": risk > upper,
            "ALARP": (lower <= risk) & (risk <= upper),
        }
        results["alarp"] = Result(_agreed(bands), "where the risk lies")
        results["fn_verdict"] = Result(
            _agreed({"pass": ratio <= 1, "fail": ratio > 1}), "whether the F-N criterion is met"
        )
        notes += note((ratio > 1).reshape(len(ratio), -1).any(axis=1), Status.OK, _STRICT_LINE)
        return Outcome(results, outcome.labels, notes)


def _agreed(tests: Mapping[str, np.ndarray]) -> np.ndarray:
    """The word whose test holds at both bounds, where the inputs are intervals."""
    return np.select(
        [test.reshape(len(test), -1).all(axis=1) for test in tests.values()], list(tests), "undecided"
    )


def _at_areas(formula: Node, cases: Cases, areas: Floats) -> Floats:
    values = {name: value[:, None] if np.ndim(value) else value for name, value in cases.values.items()}
    return np.broadcast_to(evaluate(formula, {**values, _AREA: areas}), areas.shape)


def _fn_line(deaths: Floats, risk: Floats, aversion: Floats) -> Floats:
    return fn_constant(risk, aversion)[:, None] * np.maximum(deaths, 1) ** -aversion[:, None]
