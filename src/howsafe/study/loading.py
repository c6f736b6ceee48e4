"""Reads a study and checks all of it, computing nothing."""

import contextlib
import difflib
import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from howsafe.errors import MAX_FAULTS, Fault, Faults, InputError
from howsafe.formulas import units
from howsafe.formulas.graph import symbols
from howsafe.learning.reading.observations import Learning, read_learning, with_observation
from howsafe.learning.reading.reference import Fieldless, observations_of, unit_of
from howsafe.model.assembly import NAMED_TABLES, build_model, read_name, read_range, refuse_cycle, sort_inputs
from howsafe.model.correlations import read_correlations
from howsafe.model.requirements import declared_values, violation
from howsafe.study.graph.order import Entry, Order
from howsafe.study.graph.upstream import Upstream
from howsafe.study.plan import Plan
from howsafe.study.planning import Planner, is_checked_at_load
from howsafe.study.reading.axis_tables import axis_of_rows
from howsafe.study.reading.case_tables import read_cases
from howsafe.study.reading.document import merged
from howsafe.study.reading.files import File
from howsafe.study.reading.functions import read_functions
from howsafe.study.reading.setup import EntrySetup, Loading


@dataclass(frozen=True)
class Loaded:
    """`plans` are as declared. In `order`, each analysis comes after those whose results it uses."""

    loading: Loading
    seed: int
    plans: Mapping[str, Plan]
    learning: Learning
    order: tuple[str, ...]
    upstream: tuple[Upstream, ...]


def load_study(file: File, overrides: Mapping[str, Any], seed: int | None) -> Loaded:
    with units.gathering_doubts() as doubts:
        loaded = _load(file, overrides, seed)
    loaded.loading.warnings += [*doubts, *loaded.loading.scope.warnings]
    return loaded


def _load(file: File, overrides: Mapping[str, Any], seed: int | None) -> Loaded:
    faults = Faults()
    document = merged(file, overrides, faults)
    loading = Loading(document, warnings=document.warnings)
    loading.scope.table = loading.model_table
    loading.scope.axis_of_rows = functools.partial(axis_of_rows, loading)
    # Without a file that it uses, nearly every name of a study would be reported as unknown.
    if not any(fault.key[:1] == ("use",) or not fault.key for fault in faults.found):
        seed = document.head.seed if seed is None else seed
        for name, raw in document.tables["cases"].items():
            with faults.at("cases", name):
                read_cases(loading, name, raw, ("cases", name))
        read_functions(loading, faults)
        planner = Planner(loading, seed)
        learning = _read_entries(loading, planner, faults)
        plans = {name: planner.plans[name] for name in document.tables["analyses"] if name in planner.plans}
        loading.warnings += [text for table in loading.model_tables for text in table.warnings]
        _check_overrides(loading, faults)
        _check_requirements(loading, faults)
        if not faults.found:
            _warn_of_misspelt_overrides(loading, plans)
            return Loaded(
                loading, seed, plans, learning, tuple(planner.plans), tuple(planner.upstream.values())
            )
    found = [document.located(fault) for fault in _at_their_cause(loading, faults.found)]
    found.sort(key=lambda fault: (fault.file != file.name, fault.file or "", fault.line or 0))
    more = [Fault(f"and more; these are the first {MAX_FAULTS}")] if len(found) > MAX_FAULTS else []
    raise InputError(*found[:MAX_FAULTS], *more)


def _read_entries(loading: Loading, planner: Planner, faults: Faults) -> Learning:
    """First all that needs no analysis; then the analyses, and what uses their results, in their order."""
    scope, tables = loading.scope, loading.document.tables
    order, scope.result = Order(scope, tables), planner.result
    fieldless, filled = _fieldless(loading, faults)
    refused = {("variables", name) for name in scope.broken}
    build_model(
        scope, {**tables, "variables": tables["variables"] | filled}, faults, later=order.late | refused
    )
    learning = read_learning(tables["learning"], EntrySetup(loading, ("learning", "posterior")), faults)
    early: list[tuple[Entry, list[Entry]]] = [(("observations", name), []) for name in tables["observations"]]
    for key, cycle in (*(each for each in early if each[0] not in order.late), *order.entries()):
        (table, place), raw = key, order.raw[key]
        name, names = str(place), [f"{x}.{y}" if x not in NAMED_TABLES else str(y) for x, y in cycle]
        if table == "analyses":
            planner.plan(name, names, faults)
        elif table in NAMED_TABLES:
            read_name(scope, (table, name), filled.get(name, raw), names, faults)
            sort_inputs(scope, tables)
        else:
            with faults.at(*key):
                refuse_cycle(names)
                if table == "observations":
                    learning = with_observation(learning, name, raw, EntrySetup(loading, key))
                elif table == "ranges":
                    read_range(scope, name, raw, faults)
                else:
                    read_correlations(scope, {int(place): raw}, faults)
    scope.result = None
    for each in fieldless:
        observed = [measured for measured in learning.measured if measured.variable == each.name]
        if len(observed) == len(observations_of(each.name, tables["observations"])):
            with faults.at("observations", observed[0].name):
                stated = replace(
                    observed[0], warnings=[each.learn_from(observed, scope), *observed[0].warnings]
                )
                learning = replace(
                    learning, measured=[stated if x is observed[0] else x for x in learning.measured]
                )
    return learning


def _fieldless(loading: Loading, faults: Faults) -> tuple[list[Fieldless], dict[str, Any]]:
    """The variables that are learned under reference priors, and their entries with the fields filled in."""
    tables, found, filled = loading.document.tables, [], {}
    # The data are read here for their unit alone, and are accounted for with their observation.
    aside = replace(loading, accounts=[])
    for name, raw in tables["variables"].items():
        observations = observations_of(name, tables["observations"])
        with faults.at("variables", name):
            loading.scope.broken.add(name)
            if observations and (each := Fieldless.of(name, raw)):
                setups = [(x, EntrySetup(aside, ("observations", key))) for key, x in observations.items()]
                filled[name] = each.declared(raw, unit_of(raw, setups), loading.scope)
                found.append(each)
            loading.scope.broken.discard(name)
    return found, filled


def _at_their_cause(loading: Loading, faults: list[Fault]) -> Iterator[Fault]:
    """A name that seems unknown may be a column of a table that was refused, or one that holds text."""
    for fault in dict.fromkeys(faults):
        missed = re.match(r"(?:unknown name '|this needs the parameter )(\w+)", fault.message)
        if missed and (column := loading.text_columns.get(missed[1])):
            message = (
                f"{missed[1]} is no parameter, since {column} holds mostly text or nothing; give it numbers"
            )
            yield replace(fault, message=message)
        elif not (missed and loading.unread_tables):
            yield fault


def _check_overrides(loading: Loading, faults: Faults) -> None:
    """An entry that replaces another keeps its dimension. What follows from a wrong one is not reported."""
    for name, old in loading.document.replaced.items():
        declared = None
        with contextlib.suppress(InputError):
            if isinstance(old, Mapping) and isinstance(old.get("unit"), str):
                declared = units.unit(old["unit"])
            elif isinstance(text := old.get("value") if isinstance(old, Mapping) else old, str):
                declared = (units.quantity(text) or (None, None))[1]
        term = loading.scope.model.terms.get(name)
        if declared is None or term is None:
            continue
        table = loading.document.table_of(name) or "parameters"
        raw = loading.document.tables[table].get(name)
        try:
            units.require_dimension(
                term.dimension, declared, raw if isinstance(raw, str | int | float) else name
            )
            units.refuse_bare(raw, declared)
        except InputError as error:
            own = loading.document.main
            faults.found = [
                each for each in faults.found if not each.excerpt or loading.document.file_of(each.key) is own
            ]
            faults.add(str(error), table, name)


def _check_requirements(loading: Loading, faults: Faults) -> None:
    refused = set()
    for requirement in loading.scope.model.requirements:
        if requirement.key[:2] not in refused and is_checked_at_load(loading, requirement):
            with faults.at(*requirement.key):
                if message := violation(requirement, declared_values(loading.scope.model, requirement)):
                    # The next conditions on the same entry would only repeat this one.
                    refused.add(requirement.key[:2])
                    raise InputError(message)


def _warn_of_misspelt_overrides(loading: Loading, plans: Mapping[str, Plan]) -> None:
    """A misspelt override is a new parameter that nothing uses, while the model keeps its default."""
    document, model = loading.document, loading.scope.model
    used = {name for plan in plans.values() for name in (*plan.inputs, *plan.analysis.solved_inputs())}
    defaults = [name for name in used if document.file_of(("parameters", name)) is not document.main]
    for name in model.terms:
        key = (document.table_of(name) or "parameters", name)
        is_own = key[0] == "parameters" and document.file_of(key) is document.main
        if defaults and is_own and not symbols(model.terms[name].node) & used:
            for match in difflib.get_close_matches(name, sorted(defaults), n=1, cutoff=0.75):
                loading.warnings.append(
                    f"no analysis uses the parameter {name}; did you mean to set {match}?"
                )
