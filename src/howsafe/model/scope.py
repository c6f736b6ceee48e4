"""Reads whatever stands for a number in a study, and keeps the model that it belongs to."""

import contextlib
import functools
import math
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from howsafe.arrays import Floats
from howsafe.data.tables import Table
from howsafe.errors import Faults, InputError, Key, at, shown
from howsafe.formulas import operations as op
from howsafe.formulas import units
from howsafe.formulas.compiler import Function, Names, Term, compile_formula
from howsafe.formulas.composite.axes import Arrays, Axis
from howsafe.formulas.graph import Node, calls_out, constant, evaluate, is_result, ordered, symbol, symbols
from howsafe.formulas.syntax import parse
from howsafe.formulas.units import PLAIN, Unit
from howsafe.model.declarations import MAX_SWEEP, Parameter, Steps, validated
from howsafe.model.inputs import Fixed, Input, Interval, Prior, Requirement, Swept
from howsafe.model.model import Model
from howsafe.model.requirements import declared_values, violation
from howsafe.model.variables import read_marginal

LARGEST = 1e308


def _no_files(*_: Any, **__: Any) -> Any:
    raise InputError("this file cannot name a data file; move the entry to the study")


class Scope:
    """`key` arguments are full paths in the study; faults that are raised are relative to the value."""

    def __init__(self) -> None:
        self.model = Model()
        self.functions: dict[str, Function] = {}
        # Names whose own declaration was refused. What uses them is dropped without another message.
        self.broken: set[str] = set()
        # Parameters that a model file declares and the study has yet to give.
        self.wanted: dict[str, Parameter] = {}
        self.result: Callable[[str, str], Term] | None = None
        # Reads a table beside the file that holds `key`; the study sets it.
        self.table: Callable[..., Table] = _no_files
        self.axis_of_rows: Callable[[str, Mapping[str, Any], Key], Axis] = _no_files
        self.arrays = Arrays(self.model.axes, self.model.coarser, self.model.extremes)
        # The entries of [expressions] as declared, which an equation may need before their turn.
        self.expressions: Mapping[str, Any] = {}
        # The entries of [[correlations]] that have each pair of variables.
        self.correlated: dict[frozenset[str], list[Any]] = {}
        self.parsed = functools.cache(parse)
        # Every name of the study, read yet or not, and every name of a table of cases.
        self.declared: set[str] = set()
        self.warnings: list[str] = []
        self._swept_values = 0
        self._not_random: set[Node] = set()

    @contextlib.contextmanager
    def naming(self, terms: Mapping[str, Term]) -> Iterator[None]:
        """Within the block, formulas may use these names too. Names that are added there are dropped."""
        declared, broken = self.model.terms, self.broken
        self.model.terms, self.broken = {**declared, **terms}, broken - terms.keys()
        try:
            yield
        finally:
            declared |= {x: term for x, term in self.model.terms.items() if x in self.model.element_of}
            self.model.terms, self.broken = declared, broken

    def term(
        self, raw: Any, key: Key, unit: Unit | None = None, *, name: str = "", arrays: bool = False
    ) -> Term:
        """A number, a quantity, a formula or a parameter table. Bare numbers are taken in `unit`.

        It is one number, unless `arrays` are allowed.
        """
        if isinstance(raw, Term):
            return raw
        if isinstance(raw, Mapping):
            return self._table(raw, key, unit, name or self._unused_name(key))
        if isinstance(raw, str):
            units.refuse_name_as_unit(raw, self.declared)
            if found := units.quantity(raw):
                term = Term(constant(found[0]), found[1].dimension, found[1])
            else:
                syntax = self.parsed(raw)
                called = {syntax.written(part.func) for part in syntax.parts if hasattr(part, "func")}
                if self.broken & {*syntax.names, *(name.partition(".")[0] for name in called)}:
                    raise InputError()
                names = Names(
                    self.model.terms,
                    self.functions,
                    self.model.fixed,
                    self.result,
                    self._value_of,
                    self.model.slips,
                    self.arrays,
                    self._declared_values,
                )
                term = compile_formula(syntax, names)
                if not arrays:
                    self.arrays.require_number(term.node, shown(raw))
        elif isinstance(raw, numbers.Real) and not isinstance(raw, bool):
            term = Term(constant(raw if abs(cast(float, raw)) < LARGEST else math.nan))
        else:
            remedy = (
                "write { sweep = [...] } or { interval = [...] }"
                if isinstance(raw, list)
                else "give a number"
            )
            raise InputError(f'{shown(raw)} is not a number, a quantity like "6 m" or a formula; {remedy}')
        if unit is not None and self._is_bare(term, unit):
            term = Term(term.node * unit.factor, unit.dimension, unit)
        if term.node.value is not None and not math.isfinite(term.node.value):
            raise InputError(f"{shown(raw)} is not a finite number; give one")
        if written := term.unit or unit:
            self.model.units[written] = None
        if unit is None:
            return term
        units.require_dimension(term.dimension, unit, raw)
        return replace(term, unit=term.unit or unit)

    def _declared_values(self, formula: Node) -> list[float]:
        """All values of a coordinate, over the sweeps."""
        known = all(isinstance(self.model.inputs.get(name), Fixed | Swept) for name in symbols(formula))
        if not known or calls_out([formula]) or any(map(is_result, ordered([formula]))):
            raise InputError("the coordinate must be known before the run; give a number or a sweep")
        values = declared_values(self.model, Requirement(formula, Term(formula), ""))
        return np.unique(evaluate(formula, values)).tolist()

    def _value_of(self, name: str, probability: Node | None) -> Node:
        """A variable's quantile, or without a probability its characteristic value."""
        model, node = self.model, self.model.terms[name].node
        marginal = model.constants.get(name) or model.variables.get(node.name or "")
        marginal = model.arrays[name].marginal if name in model.arrays else marginal
        if marginal is None:
            inputs = (model.inputs.get(each) for each in symbols(node))
            if all(isinstance(each, Fixed | Swept) for each in inputs):
                return node  # a variable may have been replaced by a number
            raise InputError(f"{name} is no entry of [variables]; name one, and write the formula around it")
        if probability is None:
            if (value := marginal.characteristic) is None:
                raise InputError(
                    f"{name} has no characteristic value; give it characteristic or fractile, "
                    f"or write quantile({name}, 0.05)"
                )
        else:
            p = probability
            if (p <= 0).value == 1 or (p >= 1).value == 1:
                raise InputError("the probability must lie between 0 and 1; for 5% write 0.05")
            value = marginal.quantile(op.where((p > 0) & (p < 1), op.ndtri(p), math.nan))
        if random := model.variables_of(*self.arrays.elements(value)):
            raise InputError(
                f"this value of {name} would be random, as it depends on {random[-1]}; give a number"
            )
        return value

    @staticmethod
    def _is_bare(term: Term, unit: Unit) -> bool:
        """Whether it is to be taken in the unit. An angle or a ratio that comes from units is in SI."""
        return term.dimension == PLAIN and term.unit is None and (unit.dimension != PLAIN or not term.in_si)

    def _unused_name(self, key: Key) -> str:
        """The name of a sweep, interval or prior that is written in place: snow.mean, or duration."""
        name = ".".join(map(str, key[2:] if key[0] in ("analyses", "correlations") else key[1:]))
        if name in self.model.inputs or name in self.declared:
            name = ".".join(map(str, key if key[0] == "correlations" else key[1:]))
        others = (f"{name}.{number}" for number in range(2, len(self.model.inputs) + 3))
        return next(each for each in (name, *others) if each not in self.model.inputs)

    def add_input(self, name: str, given: Input, like: Term) -> Term:
        self.model.inputs[name] = given
        if isinstance(given, Fixed):
            self.model.fixed[name] = given.value
        self.model.input_terms[name] = replace(like, node=symbol(name))
        return self.model.input_terms[name]

    def _table(self, raw: Mapping[str, Any], key: Key, unit: Unit | None, name: str) -> Term:
        if "dist" in raw:
            raise InputError("a distribution goes under [variables], or here as { prior = { dist = ... } }")
        if "sweep" not in raw and raw.keys() & {"from", "to", "count"}:
            steps = {part: raw[part] for part in ("from", "to", "count", "log") if part in raw}
            raw = {"sweep": steps, **{part: value for part, value in raw.items() if part not in steps}}
        table = validated(Parameter, raw)
        given = [part for part in ("value", "sweep", "interval", "prior") if getattr(table, part) is not None]
        if len(given) != 1:
            raise InputError(
                f"give one of value, sweep, interval and prior, not {' and '.join(given) or 'none'}"
            )
        with at("unit"):
            own = unit if table.unit is None else units.unit(table.unit)
            if unit is not None and own is not None:
                units.require_dimension(own.dimension, unit, table.unit)
        with at(given[0]):
            if table.sweep is not None:
                return self._sweep(table.sweep, key, own, name)
            if table.interval is not None:
                return self._interval(table.interval, (*key, "interval"), own, name)
            if table.prior is not None:
                marginal, like = read_marginal(self, table.prior, (*key, "prior"), own)
                self.refuse_random(marginal.formulas, "a prior")
                for each in marginal.formulas:
                    self.arrays.require_number(each, "a field of the prior")
                return self.add_input(name, Prior(marginal), like)
            return self.term(table.value, key, own, name=name)

    def alike(
        self, raws: Mapping[Any, Any], key: Key, unit: Unit | None, arrays: bool = False
    ) -> tuple[list[Term], Term]:
        """Values of one dimension, and the first of them that has a unit."""
        terms, faults = {}, Faults()
        for part, raw in raws.items():
            with faults.at(part):
                terms[part] = self.term(raw, (*key, part), unit, arrays=arrays)
        faults.refuse()
        like = max(terms.values(), key=lambda term: (term.dimension != PLAIN, term.unit is not None))
        for part, term in terms.items():
            if term != Term(constant(0)):
                with faults.at(part):
                    units.require_dimension(term.dimension, like.shown_in, raws[part])
                    units.refuse_bare(raws[part], None if unit else like.unit)
        faults.refuse()
        return list(terms.values()), like

    def numbers(self, raws: Sequence[Any], key: Key, unit: Unit | None = None) -> tuple[Floats, Unit | None]:
        """Fixed values of one dimension in SI, and their unit."""
        if all(type(x) in (int, float) and abs(x) < LARGEST for x in raws):
            like = self.term(1, key, unit)
            return np.array(raws, dtype=float) * self.number(like), unit
        terms, like = self.alike(dict(enumerate(raws)), key, unit)
        is_plain = like.unit is None and like.dimension == PLAIN
        return np.array([self.number(term) for term in terms]), None if is_plain else like.shown_in

    @np.errstate(all="ignore")
    def _sweep(self, raw: Any, key: Key, unit: Unit | None, name: str) -> Term:
        if isinstance(raw, Mapping):
            steps = validated(Steps, raw)
            ends, like = self.alike({"from": steps.start, "to": steps.stop}, key, unit)
            start, stop = (self.number(end) for end in ends)
            if steps.log and np.sign(start) * np.sign(stop) <= 0:
                raise InputError(f"{start:g} to {stop:g} reaches zero, so it has no equal ratios; remove log")
            if steps.count == 1 and start != stop:
                raise InputError("a count of 1 cannot hold both ends; give 2 or more")
            self._count(steps.count)
            values = (np.geomspace if steps.log else np.linspace)(start, stop, steps.count)
        elif (
            not (isinstance(raw, list | tuple | range) or np.ndim(raw) == 1) or not 0 < len(raw) <= MAX_SWEEP
        ):
            raise InputError(f"{shown(raw)} is no sweep; give a list of 1 to {MAX_SWEEP:,} values")
        elif all(
            isinstance(x, float | int | np.number) and type(x) is not bool and abs(cast(float, x)) < LARGEST
            for x in raw
        ):
            like = self.term(1, key, unit)
            values = np.array(raw, dtype=float) * self.number(like)
        else:
            terms, like = self.alike(dict(enumerate(raw)), key, unit)
            values = np.array([self.number(term) for term in terms])
        if not np.isfinite(values).all():
            raise InputError("its values are too large for a number in SI; check them and their unit")
        return self.add_input(name, Swept(name, values), like)

    def _count(self, values: int) -> None:
        """A few words of a file must not fill the memory."""
        self._swept_values += values
        if self._swept_values > 3 * MAX_SWEEP:
            raise InputError(f"the sweeps together have more than {3 * MAX_SWEEP:,} values; shorten some")

    def _interval(self, raw: list[Any], key: Key, unit: Unit | None, name: str) -> Term:
        (lower, upper), like = self.alike(dict(enumerate(raw)), key, unit)
        self.refuse_random([lower.node, upper.node], "an interval")
        text = "is above the upper end of the interval, {}; put the lower end first"
        self.require(Requirement(lower.node <= upper.node, lower, text, key, limits=(upper.node,)))
        value = replace(like, node=op.between(symbol(name), lower.node, upper.node))
        self.add_input(name, Interval(value), like)
        return value

    def number(self, term: Term) -> float:
        """The value of a formula that is the same in every case."""
        fixed = self.model.fixed
        if varying := [name for name in sorted(symbols(term.node)) if name not in fixed]:
            raise InputError(f"this must be one fixed number, but {varying[0]} varies; give a number")
        if missing := sorted(symbols(term.node) & self.wanted.keys()):
            raise InputError(f"this needs the parameter {missing[0]}; give it under [parameters]")
        if not abs(value := float(evaluate(term.node, fixed))) < LARGEST:
            raise InputError(f"this comes to {value:g}, which is not a finite number; correct the formula")
        return value

    def refuse_random(self, formulas: list[Node], what: str) -> None:
        nodes = ordered([x for each in formulas for x in self.arrays.elements(each)], known=self._not_random)
        if random := sorted(node.name for node in nodes if node.name in self.model.variables):
            raise InputError(
                f"{what} cannot use the random variable {self.model.declared_name(random[0])}; "
                "use a parameter, with a prior or an interval if it is uncertain"
            )
        self._not_random.update(nodes)

    def doubt_ratio(self, ratio: Node, limit: float, key: Key) -> None:
        """Warn where a ratio that is fixed or swept reaches the limit, as per cent without their sign do."""
        inputs = self.model.inputs
        swept = {x: max(given.values) for x in symbols(ratio) if isinstance(given := inputs.get(x), Swept)}
        if symbols(ratio) <= self.model.fixed.keys() | swept.keys() and not calls_out([ratio]):
            value = float(evaluate(ratio, self.model.fixed | swept))
            if value >= limit:
                self.warnings.append(
                    f"{'.'.join(map(str, key))} is {value:g}, which is {100 * value:g}%; "
                    f'for {value:g}% write {value / 100:g} or "{value:g} %"'
                )

    def for_each_element(self, requirement: Requirement) -> list[Requirement]:
        """Those with different conditions."""
        places = self.arrays.places(self.arrays.axes_of(*requirement.formulas))
        rows = [[self.arrays.element(x, place) for x in requirement.formulas] for place in places]
        return [requirement.with_formulas(row) for row in {row[0]: row for row in reversed(rows)}.values()][
            ::-1
        ]

    def require(self, requirement: Requirement, *place: str | int) -> None:
        """Refuse now what is constant, at `place` below the value; keep the rest for the cases."""
        if requirement.holds.value == 1:
            return
        if self.arrays.axes_of(*requirement.formulas):
            for each in self.for_each_element(requirement):
                self.require(each, *place)
            return
        if requirement.holds.value is None or not requirement.refuse or symbols(*requirement.formulas):
            self.model.requirements.append(requirement)
        elif message := violation(requirement, {}):
            with at(*place):
                raise InputError(message)
