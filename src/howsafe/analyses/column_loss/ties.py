"""Whether a precast floor hangs in its ties when a column is lost, and the ties that it needs."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import PrivateAttr

from howsafe.analyses.column_loss.catenary import ELEMENTS, POSITIONS, Floor, slab_rows, total
from howsafe.analyses.column_loss.sizing import EDGE_CREDIT, Sized, by_the_code, floor_of, sized
from howsafe.analyses.column_loss.tied_floor import MOST_SLABS, TiedFloor
from howsafe.analyses.common.base import Setup, Traits
from howsafe.analyses.common.limit_state import Sampling
from howsafe.analyses.common.probability_results import probability_results
from howsafe.analyses.common.required_beta import target_results, with_verdict
from howsafe.analyses.common.settings import Length, Quantity, setting
from howsafe.arrays import Floats
from howsafe.display import Display, Emphasis, Judgement, Overview, Wording
from howsafe.errors import InputError
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, Program, constant
from howsafe.formulas.units import unit
from howsafe.model.cases import Cases
from howsafe.model.model import Model
from howsafe.model.outcome import END, Labels, Outcome, Result, Role
from howsafe.solvers.methods import Method
from howsafe.status import Status, note

_MEANING = {"girder": "a girder", "tie_slab": "a tie slab", "slab": "an ordinary slab"}


class Ties(Sampling, TiedFloor):
    """The resistance of a precast floor over a lost column, its least ties and its failure probability."""

    display = Display(
        wording=Wording(
            says=(
                "the floor stops a sudden column load of {resistance}",
                "{verdict=pass}it holds the design load, at a utilisation of {utilisation}",
                "{verdict=fail}it does not hold the design load, at a utilisation of {utilisation}",
                "{verdict=undecided}whether it holds the design load is undecided",
                "{index}",
            )
        ),
        emphasis=Emphasis(first=("area_*_predictive",), untabled=("point",)),
        overview=Overview(governing="utilisation"),
        judgement=Judgement(at_most={"utilisation": 1}, criteria={"target_verdict": "target"}),
    )

    position: Literal["interior", "edge", "edge_girder", "edge_slab", "corner"] = setting(
        "The lost column. An edge is named after what runs along it; edge is edge_girder.", "interior"
    )
    girder_span: Length = setting("The span of the girders.")
    slab_span: Length = setting("The span of the slabs.")
    load: Annotated[Node, Quantity("kN", above=0)] | None = setting(
        "In place of the floor's loads: the column's design load from one floor.", None
    )
    reliability: bool = setting("Whether to find pf, where the floor's loads are given.", True)
    method: Method = setting("How to find pf.", "auto")

    _is_sized_to_priors: bool = PrivateAttr(False)
    _is_conditioned: bool = PrivateAttr(False)

    @property
    def _has_pf(self) -> bool:
        return self.has_loads and (self.reliability or self.has_target)

    def prepare(self, setup: Setup) -> None:
        self.prepare_floor(setup, self.girder_span, self._has_pf)
        if self.has_loads and self.load is not None:
            raise InputError("give either load or the floor's loads")
        if self.tie_area is None and not self.has_loads and self.load is None:
            raise InputError("give tie_area, or the loads to find it for: slab_weight and imposed, or load")
        if self.position != "interior" and self.edge_restraint:
            setup.warn(EDGE_CREDIT)
        model = setup.scope.model
        has_priors = bool(model.priors_of(*self.formulas()))
        self._is_conditioned = bool(model.evidence)
        self._is_sized_to_priors = has_priors and self.is_sized_to_target

    @property
    def batch(self) -> int:
        return 4096

    @property
    def traits(self) -> Traits:
        traits = super().traits
        noiseless = {"method": "form"} if traits.sampled and not self._is_conditioned else None
        return replace(traits, predictive=self._has_pf, noiseless=noiseless)

    def offered(self) -> Mapping[str, str]:
        areas = {f"area_{element}": "m^2" for element in ELEMENTS}
        areas |= {f"{name}_predictive": unit for name, unit in areas.items() if self._is_sized_to_priors}
        measures = {"pf": "", "beta": ""} if self._has_pf else {}
        return {"resistance": "N", "static_resistance": "N", "deflection": "m", **areas, **measures}

    @property
    def _position(self) -> str:
        return "edge_girder" if self.position == "edge" else self.position

    def built_limit_state(self, model: Model, result: Callable[[str], Node]) -> Term | None:
        """With the ties that are given, or else those to build."""
        if not self._has_pf:
            return None
        rows = slab_rows(np.fmin(model.limits_of(self.girder_span / self.slab_width)[1], MOST_SLABS), 1)
        floor = Floor(
            POSITIONS[self._position],
            self.girder_span,
            self.slab_span,
            self.slab_width,
            rows,
            self.edge_restraint,
        )
        areas = self.ratios(floor, halve_edge_girder=self.tie_area is None)
        if self.is_sized_to_target:
            areas = {
                name: result(f"area_{name}" + "_predictive" * self._is_sized_to_priors) for name in areas
            }
        elif self.tie_area is None:
            areas = by_the_code(self, floor, areas, self.design_load(floor))
        return Term(self.limit_state(floor, areas), unit("kN").dimension)

    def run(self, cases: Cases) -> Outcome:
        floor = floor_of(self, cases, self._position, self.girder_span, self.slab_span)
        load = self.design_load(floor) if self.has_loads else self.load
        ratios = self.ratios(floor, halve_edge_girder=self.tie_area is None)
        solved = self._has_pf and (self.is_sized_to_target or cases.wants("pf", "beta"))
        found = sized(self, self, cases, floor, ratios, load, self.method if solved else None)
        if cases.context.priors:
            return self._predictive(found)
        cases, capacity = found.cases, self.capacity(floor)
        parts = _columns(cases, [capacity.dynamic[name] * found.areas[name] for name in ELEMENTS])
        resistance = parts.sum(axis=1)
        shares = np.divide(parts, resistance[:, None], out=0 * parts, where=parts > 0)
        designed = Role.VALUE if self.tie_area else Role.HEADLINE
        results = {
            "resistance": Result(
                resistance, "sudden column load that the floor stops", "N", role=Role.HEADLINE
            ),
            "static_resistance": Result(cases[total(capacity.static, found.areas)], "load held at rest", "N"),
            "deflection": Result(cases[capacity.deflection], "sink of the column at the first rupture", "m"),
            "breaks_first": Result(self._breaks_first(cases, floor), "whose tie that is", role=Role.DETAIL),
            "share": Result(shares, "share of the resistance", dims=("element",), role=Role.DETAIL),
            **{
                f"area_{name}": Result(
                    cases[area],
                    f"tie area of {_MEANING[name]}",
                    "m^2",
                    role=designed if name == "girder" else Role.VALUE,
                )
                for name, area in found.areas.items()
            },
        }
        if load is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                utilisation = np.where(cases[load] == 0, 0, cases[load / self.held(capacity, found.areas)])
            results["load"] = Result(cases[load], "design load of the column from one floor", "N")
            results["utilisation"] = Result(utilisation, "load over resistance", role=Role.HEADLINE)
        if found.solution is not None:
            results |= probability_results(found.solution.estimate)
            results["calls"] = replace(results["calls"], values=found.calls)
        results |= self._target(cases) | self._bar_curves(cases)
        labels = {**END, "element": Labels(ELEMENTS), "point": Labels(["origin", "yield", "knee", "rupture"])}
        return Outcome(results, labels, found.notes)

    def _predictive(self, found: Sized) -> Outcome:
        """pf over all values of the priors, and the one set of ties for which that meets the target."""
        assert found.solution is not None
        results = probability_results(replace(found.solution.estimate, calls=found.calls))
        results |= self._target(found.cases)
        if not self._is_sized_to_priors:
            return Outcome(results, END, found.notes)
        for name, area in found.areas.items():
            meaning = f"tie area to build in {_MEANING[name]}: the predictive pf meets the target"
            results[f"area_{name}_predictive"] = Result(found.cases[area], meaning, "m^2", role=Role.HEADLINE)
        text = (
            "each area is a mean of designs for known parameters; build area_girder_predictive and its like"
        )
        return Outcome(results, END, found.notes + note(np.ones(len(found.calls)), Status.OK, text))

    def _target(self, cases: Cases) -> dict[str, Result]:
        return target_results(self.admissible_pf(cases)[0]) if self.has_target else {}

    def _breaks_first(self, cases: Cases, floor: Floor) -> np.ndarray:
        sinks = floor.sinks_at_rupture(self.ties())
        return np.array(list(sinks))[_columns(cases, list(sinks.values())).argmin(axis=1)]

    def _bar_curves(self, cases: Cases) -> dict[str, Result]:
        """Along `element` only where the bars differ."""
        if len({self.bar_diameter.of(element) for element in ELEMENTS}) == 1:
            return self._bar_curve(cases, "girder")
        curves = [self._bar_curve(cases, element) for element in ELEMENTS]
        return {
            name: replace(
                first,
                values=np.stack([x[name].values for x in curves], axis=1),
                dims=("element", *first.dims),
            )
            for name, first in curves[0].items()
        }

    def _bar_curve(self, cases: Cases, element: str) -> dict[str, Result]:
        bar, section = self._bars[element], self.bar_diameter.of(element) ** 2 * (np.pi / 4)
        slips = [constant(0), *(bar[name] for name in ("yield_slip", "knee_slip", "ultimate_slip"))]
        forces = [self.ties()[element].stress(slip) * section for slip in slips]
        return {
            "yield_slip": Result(cases[slips[1]], "slip of a bar at yield", "m", role=Role.DETAIL),
            "ultimate_slip": Result(cases[slips[3]], "slip of a bar at rupture", "m", role=Role.DETAIL),
            "energy_ratio": Result(cases[bar["energy_ratio"]], "work over Nu wu", role=Role.DETAIL),
            "curve_slip": Result(_columns(cases, slips), "slip of one bar", "m", ("point",), Role.DETAIL),
            "curve_force": Result(_columns(cases, forces), "force in one bar", "N", ("point",), Role.DETAIL),
        }

    def conclude(self, outcome: Outcome) -> Outcome:
        outcome = super().conclude(outcome)
        if self.has_target and self.tie_area is not None:
            outcome = with_verdict(outcome, "target_verdict")
        if "utilisation" not in outcome.results:
            return outcome
        used = outcome["utilisation"].reshape(len(outcome["utilisation"]), -1)
        holds, fails = used.max(axis=1) <= 1 + 1e-9, used.min(axis=1) > 1 + 1e-9
        verdict = Result(
            np.select([holds, fails], ["pass", "fail"], "undecided"), "whether the design load is held"
        )
        return replace(outcome, results={**outcome.results, "verdict": verdict})


def _columns(cases: Cases, formulas: list[Node]) -> Floats:
    return np.stack([np.broadcast_to(each, cases.size) for each in Program(formulas)(cases.values)], axis=1)
