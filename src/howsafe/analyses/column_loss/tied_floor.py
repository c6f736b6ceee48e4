"""The ties and loads of a precast floor: what `ties` and `collapse_risk` share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, PrivateAttr

from howsafe.analyses.column_loss.catenary import ELEMENTS, Floor, Tie, total
from howsafe.analyses.common.base import Settings, Setup
from howsafe.analyses.common.required_beta import Targeted
from howsafe.analyses.common.settings import (
    Formula,
    Length,
    Number,
    Positive,
    Probability,
    Quantity,
    one_for_every,
    setting,
)
from howsafe.errors import InputError, at, nearest, shown
from howsafe.formulas import operations as op
from howsafe.formulas import units
from howsafe.formulas.branches import with_kinks_unsplit
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, constant, substituted, symbol
from howsafe.model.inputs import Requirement

Strength = Annotated[Node, Quantity("MPa", above=0)]
AreaLoad = Annotated[Node, Quantity("kPa", least=0)]
LineLoad = Annotated[Node, Quantity("kN/m", least=0)]
TieArea = Annotated[Node, Quantity("mm^2", least=0)]
Share = Annotated[Node, Quantity(least=0)]

MOST_SLABS = 40
_SLIP = symbol("tie:slip")
_VARIABLES = ("fy", "fc", "permanent_factor", "imposed_factor", "theta_E", "theta_R")


class TieAreas(Settings):
    girder: TieArea = setting("At each end of a girder.")
    tie_slab: TieArea = setting("At each end of a slab on a column line.")
    slab: TieArea = setting("At each end of an ordinary slab.")


class BarDiameters(Settings):
    every: Annotated[Node, Quantity("m", above=0, place="bar_diameter")] | None = setting(
        "For any element that has none of its own.", None
    )
    girder: Annotated[Node, Quantity("m", above=0, place="bar_diameter.girder")] | None = setting(
        "In a girder.", None
    )
    tie_slab: Annotated[Node, Quantity("m", above=0, place="bar_diameter.tie_slab")] | None = setting(
        "In a slab on a column line; by default that of the other slabs.", None
    )
    slab: Annotated[Node, Quantity("m", above=0, place="bar_diameter.slab")] | None = setting(
        "In an ordinary slab.", None
    )

    def of(self, element: str) -> Node:
        plain = element.removeprefix("tie_")
        choices: list[Node | None] = [getattr(self, element), getattr(self, plain), self.every]
        if (diameter := next((each for each in choices if each is not None), None)) is None:
            with at("bar_diameter"):
                raise InputError(f'{plain} is missing; add it, as in {plain} = "16 mm"')
        return diameter


class Proportions(Settings):
    """By default those of the paper's Table 3."""

    girder: Share = setting("Of an inner girder; one along an edge gets half.", 10.551)
    tie_slab: Share = setting("Of a slab on a column line.", 2)
    slab: Share = setting("Of an ordinary slab.", 1)


@dataclass(frozen=True)
class Capacity:
    """The deflection at rupture, and what each kind of element holds for ties of unit area."""

    deflection: Node
    dynamic: Mapping[str, Node]
    static: Mapping[str, Node]


class TiedFloor(Targeted):
    without_period: ClassVar[str] = (
        "and pf is given the loss of the column, so the loss is taken as certain; "
        "a target analysis with a hazard_rate allows for its rarity in beta_conditional"
    )

    slab_width: Length = setting("The width of a hollow-core slab.")
    fy: Strength | None = setting("The design yield strength of the ties.", None)
    fc: Strength | None = setting("The design strength of the concrete.", None)
    fyk: Strength | None = setting("In place of fy: the characteristic strength.", None)
    fck: Strength | None = setting("In place of fc: the characteristic strength.", None)
    gamma_s: Positive = setting("fyk / fy.", 1.0)
    gamma_c: Positive = setting("fck / fc.", 1.2)
    bar_diameter: Annotated[BarDiameters, BeforeValidator(one_for_every, BarDiameters | Length)] = setting(
        "The diameter of a tie bar: one value, or one for each element."
    )
    hardening: Number = setting("fu / fy.")
    ultimate_strain: Positive = setting("The strain of a bar at fu.")
    bond: Positive = setting("2.5 for good bond and 1.25 for any other.", 2.5)
    Es: Strength = setting("The modulus of the steel.", "200 GPa")
    knee: Number = setting("The share of the ultimate slip at which a bar reaches fu.", 0.5)

    tie_area: TieAreas | None = setting("The areas of the ties; left out, the least are found.", None)
    proportions: Proportions = setting("The ratios between the areas that are found.", {})
    formulation: Literal["energy", "published"] = setting("The energy balance or the paper's sum.", "energy")
    edge_restraint: bool = setting("Whether a free edge holds the ties that end at it.", True)

    slab_weight: AreaLoad | None = setting("The characteristic weight of the slabs.", None)
    finishes: AreaLoad = setting("Any other permanent load on the floor.", 0)
    imposed: AreaLoad | None = setting("The characteristic imposed load.", None)
    accompanying: AreaLoad = setting("A second variable load.", 0)
    girder_weight: LineLoad = setting("The weight of a girder.", 0)
    column_weight: LineLoad = setting("The weight of a column.", 0)
    storey_height: Length | None = setting("The length of a column.", None)
    psi1: Probability = setting("The combination factor of the imposed load.", 0.5)
    psi2: Probability = setting("The combination factor of the second variable load.", 0.3)
    variables: dict[str, Formula] = setting("Your own variables in the place of the paper's, by name.", {})

    # The formulas of each element's bar, at the design strengths and at the random ones.
    _bars: dict[str, dict[str, Node]] = PrivateAttr(default_factory=dict)
    _random_bars: dict[str, dict[str, Node]] = PrivateAttr(default_factory=dict)
    _random: dict[str, Node] = PrivateAttr(default_factory=dict)

    @property
    def has_loads(self) -> bool:
        return self.slab_weight is not None

    @property
    def is_sized_to_target(self) -> bool:
        return self.has_target and self.tie_area is None

    def prepare_floor(self, setup: Setup, girder_span: Node, random: bool) -> None:
        self._check_choices()
        self.prepare_target(setup)
        setup.scope.model.units.update(
            dict.fromkeys(map(units.unit, ("mm^2", "m^2", "kN")))
        )  # to show results in
        width = Term(self.slab_width, units.unit("m").dimension)
        for holds, text in (
            (
                self.slab_width <= girder_span,
                "is wider than the girder's span of {}; give the width of one slab",
            ),
            (
                self.slab_width * MOST_SLABS >= girder_span,
                f"puts over {MOST_SLABS} slabs on a span of {{}}; check it",
            ),
        ):
            with at("slab_width"):
                setup.scope.require(
                    Requirement(holds, width, text, (*setup.key, "slab_width"), limits=(girder_span,))
                )
        fy = self.fy if self.fyk is None else self.fyk / self.gamma_s
        fc = self.fc if self.fck is None else self.fck / self.gamma_c
        assert fy is not None and fc is not None
        self._bars = self._bar_formulas(setup, fy, fc)
        if random:
            self._random = self._basic_variables(setup, fy * self.gamma_s, fc * self.gamma_c)
            self._random_bars = self._bar_formulas(setup, self._random["fy"], self._random["fc"])
        if self.formulation == "published":
            setup.warn(
                "the published sum adds loads spread over four bays, and about doubles the column load "
                'that the floor can hold; design with formulation = "energy"'
            )

    def _check_choices(self) -> None:
        for design, characteristic in (("fy", "fyk"), ("fc", "fck")):
            if (getattr(self, design) is None) == (getattr(self, characteristic) is None):
                raise InputError(f"give either {design} (the design strength) or {characteristic}")
        given = self.model_fields_set
        loads = {"slab_weight", "finishes", "imposed", "accompanying", "girder_weight", "column_weight"}
        if given & loads and (missing := {"slab_weight", "imposed"} - given):
            raise InputError(f'{min(missing)} is missing; add it, as in {min(missing)} = "2 kPa"')
        if "column_weight" in given and self.storey_height is None:
            raise InputError("storey_height is missing; column_weight needs it")
        if self.tie_area is not None and "proportions" in given:
            raise InputError("proportions serves to find the areas; remove it or tie_area")
        if self.has_target and not self.has_loads:
            raise InputError("a target needs the floor's loads; add slab_weight and imposed")

    def _bar_formulas(self, setup: Setup, fy: Node, fc: Node) -> dict[str, dict[str, Node]]:
        names = ("hardening", "ultimate_strain", "bond", "Es", "knee")
        values = {"fy": fy, "fc": fc, "slip": _SLIP, **{name: getattr(self, name) for name in names}}
        wanted = ("stress", "work", "yield_slip", "knee_slip", "ultimate_slip", "energy_ratio")
        diameters = {element: self.bar_diameter.of(element) for element in ELEMENTS}
        terms = {
            diameter: setup.model_file("precast/tie", {"bar_diameter": diameter, **values})
            for diameter in dict.fromkeys(diameters.values())
        }
        return {element: {name: terms[x][name].node for name in wanted} for element, x in diameters.items()}

    def _basic_variables(self, setup: Setup, fyk: Node, fck: Node) -> dict[str, Node]:
        for name, term in self.variables.items():
            with at("variables", name):
                if name not in _VARIABLES:
                    raise InputError(f"unknown variable {shown(name)}; {nearest(name, _VARIABLES)}")
                units.require_dimension(
                    term.dimension, units.unit("MPa" if name in ("fy", "fc") else ""), name
                )
        own = {name: term.node for name, term in self.variables.items()}
        terms = setup.model_file("precast/basic-variables", {"fyk": fyk, "fck": fck, **own})
        return {name: terms[name].node for name in _VARIABLES}

    def ties(self, random: bool = False) -> dict[str, Tie]:
        return {element: _tie(bar) for element, bar in (self._random_bars if random else self._bars).items()}

    def capacity(self, floor: Floor, random: bool = False) -> Capacity:
        ties = self.ties(random)
        sink = floor.deflection(ties)
        return Capacity(
            sink, floor.dynamic(ties, sink, self.formulation == "published"), floor.static(ties, sink)
        )

    def held(self, capacity: Capacity, areas: Mapping[str, Node]) -> Node:
        """The load that is both stopped and held at rest. By the energy balance, the first is less."""
        dynamic = total(capacity.dynamic, areas)
        return dynamic if self.formulation == "energy" else op.minimum(dynamic, total(capacity.static, areas))

    def _permanent(self, floor: Floor) -> Node:
        column = self.column_weight * (constant(0) if self.storey_height is None else self.storey_height)
        spread = (self.finishes + self.slab_weight) * floor.carried_area
        return spread + self.girder_weight * floor.carried_girder + column

    def design_load(self, floor: Floor) -> Node:
        """The column's load from one floor, in the accidental combination."""
        variable = self.psi1 * self.imposed + self.psi2 * self.accompanying
        return self._permanent(floor) + variable * floor.carried_area

    def limit_state(self, floor: Floor, areas: Mapping[str, Node]) -> Node:
        x = self._random
        variable = x["imposed_factor"] * (self.accompanying + self.imposed) * floor.carried_area
        load = x["permanent_factor"] * self._permanent(floor) + variable
        margin = x["theta_R"] * self.held(self.capacity(floor, random=True), areas) - x["theta_E"] * load
        # The floor's resistance goes on rising through each kink of a tie's law.
        return with_kinks_unsplit(margin, but=[term.node for term in self.variables.values()])

    def ratios(self, floor: Floor, halve_edge_girder: bool) -> dict[str, Node]:
        """The given areas, or else their proportions. An element that holds nothing is given no tie."""
        given = self.tie_area or self.proportions
        areas = {element: getattr(given, element) for element in ELEMENTS}
        if floor.position.slabs == 1 and halve_edge_girder:
            areas["girder"] = areas["girder"] / 2
        counts = floor.position.elements(floor.edge_restraint)
        return {name: area if self.tie_area or counts[name] else constant(0) for name, area in areas.items()}


def _tie(bar: Mapping[str, Node]) -> Tie:
    return Tie(
        lambda slip: substituted([bar["stress"]], {_SLIP: slip})[0],
        lambda slip: substituted([bar["work"]], {_SLIP: slip})[0],
        bar["ultimate_slip"],
    )
