"""The ties of one floor, scaled to its design load or to a target, and its failure probability."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from howsafe.analyses.column_loss.catenary import POSITIONS, Floor, slab_rows
from howsafe.analyses.column_loss.tied_floor import TiedFloor
from howsafe.analyses.common.limit_state import Sampling
from howsafe.analyses.common.variation import Variation, unreached
from howsafe.arrays import Floats
from howsafe.conditioning.solution import Solution
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, constant, symbol
from howsafe.model.cases import Cases
from howsafe.solvers.methods import Method
from howsafe.status import Notes, Status, note

EDGE_CREDIT = (
    "at an edge or a corner, the free edge is taken to hold the tie forces sideways; "
    "edge_restraint = false withholds that credit"
)
_SCALE = "tie:scale"


@dataclass(frozen=True)
class Sized:
    """A floor with its ties. `areas` are formulas on `cases`."""

    cases: Cases
    areas: Mapping[str, Node]
    solution: Solution | None
    calls: np.ndarray
    notes: Notes


def floor_of(ties: TiedFloor, cases: Cases, position: str, girder_span: Node, slab_span: Node) -> Floor:
    rows = slab_rows(cases.each_value(girder_span), cases.each_value(ties.slab_width))
    return Floor(POSITIONS[position], girder_span, slab_span, ties.slab_width, rows, ties.edge_restraint)


def by_the_code(ties: TiedFloor, floor: Floor, ratios: Mapping[str, Node], load: Node) -> dict[str, Node]:
    """The least areas in these ratios that hold the design load."""
    held = ties.held(ties.capacity(floor), ratios)
    return {name: ratio * op.where(held > 0, load / held, 0) for name, ratio in ratios.items()}


def sized(
    analysis: Sampling,
    ties: TiedFloor,
    cases: Cases,
    floor: Floor,
    ratios: Mapping[str, Node],
    load: Node | None,
    method: Method | None,
) -> Sized:
    """Scales the ties to the load or the target, unless they are given; with a method, finds pf too."""
    areas = {name: ratio * symbol(_SCALE) for name, ratio in ratios.items()}
    held = cases[ties.held(ties.capacity(floor), ratios)]
    scale: Floats = np.ones(cases.size)
    if ties.tie_area is None and load is not None:
        scale = np.divide(cases[load], held, out=np.zeros(cases.size), where=held > 0)
    notes = note(held == 0, Status.OK, "no tie can hold the floor here, so it falls with the column")
    if cases.context.priors and ties.tie_area is None and not ties.has_target and load is not None:
        # The code's rule sizes the ties for each value of the priors, as it does in each draw.
        areas = by_the_code(ties, floor, ratios, load)
    cases = cases.with_values({_SCALE: scale})
    if method is None:
        return Sized(cases, areas, None, np.zeros(cases.size, dtype=int), notes)
    formula = ties.limit_state(floor, areas) if held.any() else constant(-1)
    variation = Variation(analysis, cases, formula, tuple(cases.model.evidence_on(formula)))
    if ties.has_target:
        admissible, assumed = ties.admissible_pf(cases)
        notes += assumed
    if ties.is_sized_to_target and held.any():
        scale, solution, checks = _to_target(variation, -ndtri(admissible), scale, method)
        cases, notes = cases.with_values({_SCALE: scale}), notes + checks
    else:
        solution = variation.solution({}, np.arange(cases.size), method)
        notes += solution.estimate.notes if held.any() else ()
    return Sized(cases, areas, solution, variation.calls, notes)


def _to_target(
    variation: Variation, target: Floats, start: Floats, method: Method
) -> tuple[Floats, Solution, Notes]:
    """The scale of the ties at which beta is the target."""
    # Where the loss is rarer than the admissible collapse, the floor may fall. Any index will do to search.
    needless = target == -np.inf
    target = np.where(needless, 0, target)
    found = variation.meet(_SCALE, target, start, method)
    solution, notes = variation.final(_SCALE, found, target, method)
    notes += unreached(found, target, "any area of the ties", "lower the target")
    notes += note(
        needless, Status.OK, "the target admits pf = 1, so it asks for no ties; the code still does"
    )
    estimate = solution.estimate
    pf, lower, upper = (np.where(needless, 1, x) for x in (estimate.pf, estimate.lower, estimate.upper))
    pf, cov = np.where(np.isnan(found.value), np.nan, pf), np.where(needless, 0, estimate.cov)
    estimate = replace(estimate, pf=pf, cov=cov, lower=lower, upper=upper)
    return np.where(needless, 0, found.value), replace(solution, estimate=estimate), notes
