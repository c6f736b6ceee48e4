"""Builds a model from its declarations, which may stand in any order."""

import contextlib
import keyword
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from howsafe.distributions.marginals import Marginal
from howsafe.errors import Faults, InputError, Key, at, nearest, shown
from howsafe.formulas import operations as op
from howsafe.formulas import units
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, constant, symbol
from howsafe.formulas.syntax import Syntax
from howsafe.model.axes.implicit import is_root, read_root, without_loops
from howsafe.model.axes.reading import read_axis
from howsafe.model.axes.variables import axes_named, read_array
from howsafe.model.correlations import read_correlations
from howsafe.model.declarations import (
    Expression,
    Parameter,
    PoissonTimes,
    Range,
    Variable,
    is_varying,
    validated,
)
from howsafe.model.inputs import Fixed, Renewal, Requirement
from howsafe.model.scope import Scope
from howsafe.model.variables import read_marginal

NAMED_TABLES = ("axes", "parameters", "variables", "expressions", "limit_states")
MAX_NAMES = 20_000
_Entry = TypeVar("_Entry")
_OF_A_VARIABLE = ("renewed", "period", "along", "correlation")
_WORDS = {"dist", "unit", "description", "source"}


def build_model(scope: Scope, tables: Mapping[str, Any], faults: Faults, later: Container[Key] = ()) -> None:
    """Fill the scope's model, but for the entries to be read `later`. A name stands in one table only."""
    declared = {name: (table, raw) for table in NAMED_TABLES for name, raw in tables.get(table, {}).items()}
    if len(declared) > MAX_NAMES:
        raise InputError(f"the study has {len(declared):,} names and the limit is {MAX_NAMES:,}; split it")
    scope.declared |= {*declared, *scope.model.terms}
    uses = {
        name: [
            x
            for syntax in written_formulas(scope, raw)
            for x in syntax.names
            if x in declared and (declared[x][0], x) not in later
        ]
        for name, (table, raw) in declared.items()
        if (table, name) not in later
    }
    scope.expressions = tables.get("expressions", {})
    for name, cycle in in_order(without_loops(uses, scope.expressions)):
        read_name(scope, (declared[name][0], name), declared[name][1], cycle, faults)
    sort_inputs(scope, tables)
    entries = enumerate(tables.get("correlations", []))
    read_correlations(scope, {i: raw for i, raw in entries if ("correlations", i) not in later}, faults)
    for name, raw in tables.get("ranges", {}).items():
        if ("ranges", name) not in later:
            read_range(scope, name, raw, faults)


def read_name(scope: Scope, key: tuple[str, str], raw: Any, cycle: Sequence[str], faults: Faults) -> None:
    table, name = key
    with faults.at(*key):
        scope.broken.add(name)
        if not faults.are_enough:
            check_name(name)
            refuse_cycle(cycle)
            scope.model.terms[name] = _READERS[table](scope, name, raw, key)
            scope.broken.discard(name)


def read_range(scope: Scope, name: str, raw: Any, faults: Faults) -> None:
    if not faults.are_enough:
        with faults.at("ranges", name):
            _range(scope, name, validated(Range, raw))


def refuse_cycle(cycle: Sequence[str]) -> None:
    if cycle:
        path = " -> ".join(cycle if len(cycle) < 12 else [*cycle[:5], "...", *cycle[-5:]])
        raise InputError(f"{cycle[0]} depends on itself: {path}; give one of them a value")


def sort_inputs(scope: Scope, tables: Mapping[str, Any]) -> None:
    """As declared, which is the order of the sweeps in the results."""
    position = {
        name: index for index, name in enumerate(x for table in NAMED_TABLES for x in tables.get(table, {}))
    }
    inputs = scope.model.inputs
    scope.model.inputs = {
        name: inputs[name] for name in sorted(inputs, key=lambda x: position.get(x, len(position)))
    }


def check_name(name: str) -> None:
    if keyword.iskeyword(name):
        raise InputError(f"{name} is a reserved word; name it {name}_")
    if not name.isidentifier() or len(name) > 100:
        raise InputError(f"{shown(name)} is no name; use up to 100 letters, digits and _, and no digit first")


def written_formulas(scope: Scope, raw: Any) -> list[Syntax]:
    """Every text within an entry that reads as a formula."""
    if isinstance(raw, Mapping):
        parts = (part for key, part in raw.items() if key not in {*_WORDS, "data"})
        return [syntax for part in parts for syntax in written_formulas(scope, part)]
    if isinstance(raw, list | tuple):
        return [x for part in raw if not isinstance(part, float | int) for x in written_formulas(scope, part)]
    with contextlib.suppress(InputError):  # it is reported when the declaration is read
        if isinstance(raw, str) and units.quantity(raw) is None:
            return [scope.parsed(raw)]
    return []


def in_order(uses: Mapping[_Entry, list[_Entry]]) -> Iterator[tuple[_Entry, list[_Entry]]]:
    """Each entry after those that it uses and otherwise as declared, with the cycle that it closes."""
    done: set[_Entry] = set()
    for first in uses:
        path = {} if first in done else {first: iter(uses[first])}
        while path:
            name = next(reversed(path))
            needed = next((each for each in path[name] if each not in done), None)
            if needed is not None and needed not in path:
                path[needed] = iter(uses[needed])
                continue
            cycle = [] if needed is None else [name, *list(path)[list(path).index(needed) :]]
            path.popitem()
            done.add(name)
            yield name, cycle


def is_wanted(raw: Any) -> bool:
    """Whether an entry only declares a parameter, and leaves its value to the study."""
    return isinstance(raw, Mapping) and bool(raw) and raw.keys() <= _WORDS - {"dist"}


def _parameter(scope: Scope, name: str, raw: Any, key: tuple[str, str]) -> Term:
    if is_wanted(raw):
        scope.wanted[name] = validated(Parameter, raw)
        unit = units.unit(scope.wanted[name].unit or "")
        return scope.add_input(name, Fixed(float("nan")), Term(constant(1), unit.dimension, unit))
    term = scope.term(raw, key, name=name, arrays=True)
    scope.refuse_random([term.node], "a parameter")
    return term if term.node.value is None else scope.add_input(name, Fixed(term.node.value), term)


def _variable(scope: Scope, name: str, raw: Any, key: tuple[str, str]) -> Term:
    if not isinstance(raw, Mapping) and not hasattr(raw, "computeQuantile"):
        raise InputError(
            f'{shown(raw)} is no distribution; write {{ dist = "normal", mean = ..., std = ... }}, '
            "or move it to [parameters]"
        )
    renewed = period = along = correlation = None
    if isinstance(raw, Mapping):
        table = validated(Variable, raw)
        renewed, period, along, correlation = table.renewed, table.period, table.along, table.correlation
        raw = {part: value for part, value in raw.items() if part not in _OF_A_VARIABLE}
    if along is None and correlation is not None:
        raise InputError(
            "correlation is between the elements of a variable along an axis; add along, "
            "or use [[correlations]] for different variables"
        )
    with at("along"):
        axes = axes_named(scope, along) if along else []
    marginal, like = read_marginal(scope, raw, key)
    with at("renewed"):
        renewal = None if renewed is None else _renewal(scope, renewed, (*key, "renewed"))
    with at("period"):
        years = None if period is None else _period(scope, period, marginal, (*key, "period"))

    def declare(own: str, marginal: Marginal) -> Node:
        if marginal.family.name == "fixed":
            scope.model.constants[own] = marginal
            return marginal.loc
        scope.model.variables[own] = marginal
        scope.model.terms[own] = replace(like, node=symbol(own))
        if years is not None:
            scope.model.periods[own] = years
        if renewal:
            scope.model.renewals[own] = renewal
        return symbol(own)

    if axes:
        return replace(like, node=read_array(scope, name, axes, marginal, correlation, key, declare))
    if others := scope.arrays.axes_of(*marginal.formulas):
        raise InputError(f'a field of {name} is an array along {others[0]}; add along = "{others[0]}"')
    return replace(like, node=declare(name, marginal))


def _period(scope: Scope, raw: Any, marginal: Marginal, key: Key) -> Node:
    """With the repetitions. A random number of them counts by its median."""
    term = read_years(scope, raw, key)
    scope.require(Requirement(term.node > 0, term, "must be above zero; give the years, such as 1", key))
    years = term.node if marginal.maximum_of is None else term.node * marginal.maximum_of
    scope.arrays.require_number(years, "with a period, maximum_of")
    if term.node.value != 1 and marginal.maximum_of is not None:
        # A table of targets has a column for exactly 50 years, which 50 / 11 * 11 must find.
        years = op.floor(years * 1e9 + 0.5) / 1e9
    return scope.model.at_medians([years])[0]


def _renewal(scope: Scope, raw: Any, key: Key) -> Renewal:
    at_random = isinstance(raw, Mapping) and not is_varying(raw)
    term = read_years(scope, validated(PoissonTimes, raw).mean if at_random else raw, key)
    scope.refuse_random([term.node], "the time between renewals")
    text = "must be above zero; leave renewed out for a variable that is drawn once"
    scope.require(Requirement(term.node > 0, term, text, key))
    return Renewal(term.node, at_random)


def read_years(scope: Scope, raw: Any, key: Key) -> Term:
    term = scope.term(raw, key)
    if term.dimension != units.PLAIN:
        raise InputError(f'{shown(raw)} has a unit; give years as a plain number, such as 5 or "1/365"')
    return term


def _expression(scope: Scope, name: str, raw: Any, key: tuple[str, str]) -> Term:
    if not isinstance(raw, Mapping):
        return scope.term(raw, key, arrays=True)
    if misplaced := sorted(raw.keys() & {"dist", "sweep", "interval", "prior"}):
        home = "variables" if misplaced[0] == "dist" else "parameters"
        raise InputError(f"{misplaced[0]} makes no formula; move {name} to [{home}]")
    table = validated(Expression, raw)
    if (table.formula is None) == (table.root_of is None):
        raise InputError(
            "formula is missing; add it" if table.formula is None else "give formula or root_of, not both"
        )
    if table.root_of is not None:
        if key[0] != "expressions":
            raise InputError(f"root_of defines an expression; move {name} to [expressions]")
        return read_root(scope, name, table, key, lambda used: _read_early(scope, [used]))
    if table.between is not None:
        raise InputError("between goes with root_of; remove it")
    with at("formula"):
        term = scope.term(table.formula, key, arrays=True)
    if table.unit is None:
        return term
    with at("unit"):
        units.require_dimension(term.dimension, units.unit(table.unit), table.formula)
    return Term(term.node, units.unit(table.unit).dimension, units.unit(table.unit))


def _read_early(scope: Scope, path: list[str]) -> None:
    """The last of the names, if it is an expression of the unknown of the equation that is being read."""
    name = path[-1]
    if name in scope.model.terms or name in scope.broken or is_root(raw := scope.expressions.get(name)):
        return
    if raw is not None:
        refuse_cycle(path[path.index(name) :] if name in path[:-1] else [])
        for used in (used for syntax in written_formulas(scope, raw) for used in syntax.names):
            _read_early(scope, [*path, used])
        try:
            scope.model.terms[name] = _expression(scope, name, raw, ("expressions", name))
        except InputError as error:
            raise InputError(
                *(replace(x, message=f"in {name}: {x.message}", key=()) for x in error.faults)
            ) from None


_READERS: dict[str, Callable[[Scope, str, Any, tuple[str, str]], Term]] = {
    "axes": read_axis,
    "parameters": _parameter,
    "variables": _variable,
    "expressions": _expression,
    "limit_states": _expression,
}


def _range(scope: Scope, name: str, limits: Range) -> None:
    if name in scope.broken:
        return
    if name not in scope.model.terms:
        raise InputError(f"unknown name {shown(name)}; {nearest(name, scope.model.terms)}")
    term, ends = scope.model.terms[name], {}
    for end in ("lower", "upper"):
        if (raw := getattr(limits, end)) is not None:
            with at(end):
                given = scope.term(raw, ("ranges", name, end))
                if given != Term(constant(0)):
                    units.require_dimension(given.dimension, term.shown_in, raw)
                    units.refuse_bare(raw, term.unit)
                ends[end] = given.node
    if not ends:
        raise InputError("a range needs lower, upper or both")
    if len(ends) == 2 and (ends["lower"] > ends["upper"]).value == 1:
        raise InputError("lower is above upper; swap them")
    holds = (term.node >= ends.get("lower", -float("inf"))) & (term.node <= ends.get("upper", float("inf")))
    extent = "{} to {}" if len(ends) == 2 else "at least {}" if "lower" in ends else "at most {}"
    if limits.whole:
        holds, extent = holds & op.equal(op.floor(term.node), term.node), f"the whole numbers {extent}"
    refuse = limits.outside == "refuse"
    text = f"is outside the {'possible' if refuse else 'valid'} range of {name}, {extent}"
    text += f"; {limits.why}" if limits.why else ""
    # Kept even where it is constant, so that only an analysis that uses the name is refused.
    valid = Requirement(holds, term, text, ("ranges", name), refuse, tuple(ends.values()))
    scope.model.ranges += scope.for_each_element(valid)
