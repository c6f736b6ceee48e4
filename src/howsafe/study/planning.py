"""From the [analyses] of a study to their plans, with everything checked that can be before a run."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from howsafe.analyses.common.limit_state import Sampling
from howsafe.analyses.kinds import KINDS, analysis_class
from howsafe.bounds.envelopes import has_pbox
from howsafe.errors import Fault, Faults, InputError, at, nearest, shown
from howsafe.formulas import units
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Operation, calls_out, digest, symbol, symbols
from howsafe.model.assembly import refuse_cycle
from howsafe.model.declarations import validated
from howsafe.model.inputs import Prior, Requirement
from howsafe.model.requirements import at_medians, declared_values, require_few_cases, violation
from howsafe.study.graph.upstream import ResultOf, Upstream, upstream_of
from howsafe.study.plan import Plan
from howsafe.study.reading.setup import EntrySetup, Loading


@dataclass
class Planner:
    """Plans one analysis after another, and gives the formulas the results of those that are planned."""

    loading: Loading
    seed: int
    plans: dict[str, Plan] = field(default_factory=dict)
    upstream: dict[tuple[str, bool], Upstream] = field(default_factory=dict)
    _operations: dict[tuple[str, str], Operation] = field(default_factory=dict)

    def plan(self, name: str, cycle: Sequence[str], faults: Faults) -> None:
        if not faults.are_enough:
            with faults.at("analyses", name):
                refuse_cycle(cycle)
                planned = {each: plan.analysis for each, plan in self.plans.items()}
                self.plans[name] = _planned(
                    EntrySetup(self.loading, ("analyses", name), planned), name, faults
                )

    def result(self, analysis: str, name: str) -> Term:
        declared = self.loading.document.tables["analyses"]
        if analysis not in declared:
            raise InputError(f"there is no analysis {shown(analysis)}; {nearest(analysis, declared)}")
        if analysis not in self.plans:
            raise InputError()  # it was refused itself, or closes a cycle
        plan = self.plans[analysis]
        offered = plan.analysis.offered()
        if name == "limit_state" and name not in offered:
            if built := plan.analysis.built_limit_state(
                plan.model, lambda own: self.result(analysis, own).node
            ):
                return built
            raise InputError(f"{analysis} builds no limit state; ties with the floor's loads does")
        if name not in offered:
            raise InputError(f"{analysis} offers no result {shown(name)}; {nearest(name, offered)}")
        predictive = name.endswith("_predictive") and name.removesuffix("_predictive") in offered
        predictive = predictive and isinstance(plan.analysis, Sampling)
        predictive = predictive or bool(plan.priors and not plan.analysis.traits.per_draw)
        source = self.upstream.setdefault((analysis, predictive), Upstream(plan, predictive, self.seed))
        source.want(name)
        content = f"result:{name}:{declared[analysis]!r}:{digest(*plan.analysis.formulas())}"
        operation = self._operations.setdefault((analysis, name), Operation(content, ResultOf(source, name)))
        return Term(operation(0, *map(symbol, source.inputs)), units.unit(offered[name]).dimension)


def _planned(setup: EntrySetup, name: str, faults: Faults) -> Plan:
    loading, raw = setup.loading, setup.loading.document.tables["analyses"][name]
    if not re.fullmatch(r"\w[\w -]{0,99}(?<! )", name):
        raise InputError(f"{shown(name)} cannot name an analysis; use up to 100 letters, digits, _ and -")
    kind = raw.get("kind") if isinstance(raw, Mapping) else None
    if kind is None:
        raise InputError(f"give it a kind, under [analyses.{name}]; {nearest('', KINDS)}")
    with at("kind"):
        if not isinstance(kind, str) or kind not in KINDS:
            raise InputError(f"unknown kind {shown(kind)}; {nearest(str(kind), KINDS)}")
    analysis = validated(analysis_class(kind), raw, setup)
    analysis.prepare(setup)
    if "bounds" not in raw and has_pbox(loading.scope.model, analysis.formulas()):
        analysis = analysis.model_copy(update={"bounds": "free"})

    model, formulas = loading.scope.model, analysis.formulas()
    needed, variables = model.inputs_of(*formulas), model.variables_of(*formulas)
    inputs = tuple(each for each in needed if each not in analysis.solved_inputs())
    if missing := [each for each in inputs if each in loading.scope.wanted]:
        raise InputError(*(_missing(loading, each) for each in missing))

    reach = {*inputs, *variables}
    fields = [
        x
        for name in needed
        if isinstance(given := model.inputs[name], Prior)
        for x in given.marginal.formulas
    ]
    upstream = upstream_of([*formulas, *fields, *model.in_standard_space(variables).values()])

    def concerns(requirement: Requirement) -> bool:
        return symbols(*requirement.formulas) <= reach and {*upstream_of(requirement.formulas)} <= {*upstream}

    deferred, declared = [], {*map(model.declared_name, variables)}
    for valid in [*filter(concerns, model.ranges), *setup.ranges]:
        if not is_checked_at_load(loading, valid := at_medians(model, valid)):
            deferred += (
                [valid] if symbols(*valid.formulas) <= set(inputs) and not calls_out(valid.formulas) else []
            )
        elif message := violation(valid, declared_values(model, valid)):
            name_there = str(valid.key[-1])
            table = loading.document.table_of(name_there) if valid.key[0] == "ranges" else None
            place = (table, name_there) if table else valid.key
            faults.found.append(Fault(message, place)) if valid.refuse else setup.warn(message)
    for requirement in model.requirements:
        concerned = requirement.key[:2] == setup.key or requirement.key[0] != "analyses"
        if requirement.key[0] == "variables":
            concerned = requirement.key[1] in declared
        if (
            concerned
            and concerns(requirement)
            and symbols(*requirement.formulas) <= set(inputs)
            and not is_checked_at_load(loading, requirement)
        ):
            deferred.append(requirement)

    plan = Plan(name, analysis, model, inputs, tuple(deferred), tuple(setup.warnings), upstream)
    require_few_cases(plan.shape)
    if plan.intervals:
        _ = plan.box  # it may refuse
    return plan


def _missing(loading: Loading, name: str) -> str:
    wanted = loading.scope.wanted[name]
    meaning = f" ({wanted.description.rstrip('.')})" if wanted.description else ""
    example = f'"1 {wanted.unit}"' if wanted.unit else "1"
    return f"this needs the parameter {name}{meaning}; give it under [parameters], as in {name} = {example}"


def is_checked_at_load(loading: Loading, requirement: Requirement) -> bool:
    """Whether its values are known without sampling, solving or running anything."""
    model = loading.scope.model
    return (
        symbols(*requirement.formulas) <= model.inputs.keys() - loading.scope.wanted.keys()
        and not upstream_of(requirement.formulas)
        and not calls_out(requirement.formulas)
        and not any(isinstance(model.inputs[name], Prior) for name in symbols(*requirement.formulas))
    )
