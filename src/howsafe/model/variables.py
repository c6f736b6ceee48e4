"""A distribution's table, read into a marginal."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from howsafe.arrays import Floats
from howsafe.data.tables import Table
from howsafe.distributions import by_quantiles, parametrisations, pboxes, quantiles
from howsafe.distributions.families import FAMILIES, Family
from howsafe.distributions.marginals import Marginal, from_openturns
from howsafe.distributions.minima import Minima
from howsafe.distributions.openturns_classes import CLASSES, Named, built, class_name, usage, with_defaults
from howsafe.distributions.parametrisations import Native
from howsafe.distributions.tabulated import LEVELS, Tabulated, require_order, with_limits
from howsafe.errors import Faults, InputError, Key, at, nearest, shown
from howsafe.formulas import operations as op
from howsafe.formulas import units
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, as_node, constant, symbol
from howsafe.formulas.units import PLAIN, Unit
from howsafe.model.columns import plain_column, read_column
from howsafe.model.declarations import ALIASES, DISTS, Distribution, validated
from howsafe.model.inputs import Input, Interval, Requirement
from howsafe.model.model import Model

# The field that holds the unit of a class of OpenTURNS. Its other fields are numbered.
UNIT = "unit"
# The keys that only some kinds of `dist` take.
_OWN_KEYS = {
    "pbox": ("values", "data", "confidence"),
    "table": ("values", "data", *LEVELS),
    "openturns": ("name", "parameters"),
}
_SPECIAL = dict.fromkeys(name for names in _OWN_KEYS.values() for name in names)
_NOT_FIELDS = {*_SPECIAL, "dist", "unit", "truncate", "mirrored", "description", "source"}
# Years are plain numbers, and a header may well name them.
_YEARS = ("a", "y", "yr", "yrs", "year", "years")
_MIRRORED = ("gev", "generalised_pareto", "exponential")
_CHANGES = ("lower", "upper", "truncate.lower", "truncate.upper", "zero_share", "maximum_of", "minimum_of")
# Either of these alone only says which value is the characteristic one.
_LABELS = ("characteristic", "fractile")


class FieldReader(Protocol):
    """What a distribution's table needs of the scope, which in turn reads priors with this module."""

    table: Callable[..., Table]
    model: Model
    warnings: list[str]

    def term(self, raw: Any, key: Key, unit: Unit | None = None, *, arrays: bool = False) -> Term: ...

    def numbers(
        self, raws: Sequence[Any], key: Key, unit: Unit | None = None
    ) -> tuple[Floats, Unit | None]: ...

    def add_input(self, name: str, given: Input, like: Term) -> Term: ...

    def doubt_ratio(self, ratio: Node, limit: float, key: Key) -> None: ...

    def require(self, requirement: Requirement, *place: str | int) -> None: ...


def read_marginal(scope: FieldReader, raw: Any, key: Key, unit: Unit | None = None) -> tuple[Marginal, Term]:
    """A distribution, and a term that shows the dimension of its values."""
    if hasattr(raw, "computeQuantile"):
        if raw.getDimension() != 1:
            raise InputError(f"this distribution has {raw.getDimension()} dimensions; give one for each name")
        return from_openturns(raw), Term(constant(1))
    table = validated(Distribution, raw)
    with at("dist"):
        family = family_name(table.dist)
    with at("unit"):
        unit = unit if table.unit is None else units.unit(table.unit)
    by_two = family in FAMILIES and any(getattr(table, name) is not None for name in LEVELS)
    for name in _SPECIAL:
        if getattr(table, name) is not None and name not in _OWN_KEYS.get(
            family, ("values", *LEVELS) * by_two
        ):
            takers = " or ".join(f'"{dist}"' for dist, names in _OWN_KEYS.items() if name in names)
            remedy = (
                "to fit a family to data, add [observations]" if name in _OWN_KEYS["pbox"] else "remove it"
            )
            remedy += "; to fit it through two values, give their probabilities" * (name == "values")
            raise InputError(f"{name} goes with dist = {takers}; {remedy}")
    if table.mirrored and (family not in _MIRRORED or table.scale is None):
        raise InputError(f"mirrored is for {', '.join(_MIRRORED)}, given by loc and scale; remove it")
    if family == "pbox":
        return _pbox(scope, table, key, unit)
    if family in _OWN_KEYS:
        return _given_whole(scope, table, key, unit, family)
    terms, like = _fields(scope, table, key, unit, _two_quantiles(table) if by_two else {})
    if FAMILIES[family].discrete and like.dimension != PLAIN:
        raise InputError(f"a count has no unit, but this one is in {like.shown_in.text}; remove the unit")
    if family == "beta" and like.dimension != PLAIN and "upper" not in terms:
        raise InputError(
            f"a beta in {like.shown_in.text} needs its limits; give upper, and lower unless it is 0"
        )
    nodes = {name: term.node for name, term in terms.items()}
    if "mu_log" in nodes:
        if unit is None and like.unit:
            raise InputError(
                f'mu_log is the logarithm of a number in some unit; add unit = "{like.unit.text}"'
            )
        nodes["mu_log"] += math.log(unit.factor) if unit else 0
    shape = Minima.of(FAMILIES[family], mirrored=True) if table.mirrored else FAMILIES[family]
    return _checked(scope, shape, nodes, terms, key), like


def family_name(dist: str) -> str:
    name = dist.casefold().replace("-", "_").replace(" ", "_")
    if ALIASES.get(name, name) not in DISTS:
        theirs = [each for each in CLASSES if each.casefold() == name.replace("_", "")]
        remedy = f'write dist = "openturns", name = "{theirs[0]}"' if theirs else nearest(dist, DISTS)
        raise InputError(f"unknown distribution {shown(dist)}; {remedy}")
    return ALIASES.get(name, name)


def _two_quantiles(table: Distribution) -> dict[str, Any]:
    """The entries of the two lists, each as a field of its own."""
    lists = {name: getattr(table, name) for name in ("values", _level_key(table))}
    for name, raws in lists.items():
        if not isinstance(raws, list) or len(raws) != 2:
            raise InputError(
                f"a family is fitted through two values, so {name} must be a list of two; "
                'for more, use dist = "table"'
            )
    return {f"{name}.{index}": raw for name, raws in lists.items() for index, raw in enumerate(raws)}


def _level_key(table: Distribution) -> str:
    given = [name for name in LEVELS if getattr(table, name) is not None]
    if len(given) != 1:
        raise InputError(
            f"give one of {', '.join(LEVELS)} with the values, not {' and '.join(given) or 'none'}"
        )
    return given[0]


def _checked(
    scope: FieldReader, family: Family, nodes: dict[str, Node], terms: dict[str, Term], key: Key
) -> Marginal:
    _require_all(scope, _field_conditions(nodes), terms, key)
    characteristic, fractile = (nodes.get(name) for name in _LABELS)
    if "bias" not in nodes and (characteristic is None or fractile is None):
        nodes = {name: node for name, node in nodes.items() if name not in _LABELS}
    if characteristic is not None and nodes.keys() - {*_CHANGES} in ({"cov"}, {"std"}):
        raise InputError(
            "a characteristic value does not say where the mean is; add its fractile, "
            "such as 0.05 for a strength or 0.98 for a yearly load, or the bias"
        )
    marginal, stages = marginal_of(family, nodes)
    for conditions in stages:
        _require_all(scope, conditions, terms, key)
    if characteristic is None and fractile is not None:
        described = replace(marginal, lower=None, upper=None, zero_share=None, maximum_of=None)
        characteristic = described.quantile(op.ndtri(fractile))
    return replace(marginal, characteristic=characteristic)


def _field_conditions(fields: Mapping[str, Node]) -> list[parametrisations.Condition]:
    return parametrisations.field_conditions(fields) + by_quantiles.level_conditions(fields)


def _given_whole(
    scope: FieldReader, table: Distribution, key: Key, unit: Unit | None, dist: str
) -> tuple[Marginal, Term]:
    """A table or a class of OpenTURNS. Its fields can only cut it, add zeros or repeat it."""
    family: Family
    own: dict[str, Term] = {}
    if dist == "table":
        family, unit = _table(scope, table, key, unit)
    else:
        family, own = _openturns_class(scope, table, key)
    terms, like = _fields(scope, table, key, unit)
    label = [name for name in _LABELS if name in terms][:1]
    if others := [name for name in terms if name not in (*_CHANGES, *label)]:
        raise InputError(f'{others[0]} does not go with dist = "{dist}", which is given whole; remove it')
    if unit is None and like.unit:
        raise InputError(
            f'a limit is in {like.unit.text}, and the rest has no unit; add unit = "{like.unit.text}"'
        )
    nodes = {name: term.node for name, term in (own | terms).items()}
    nodes |= {UNIT: constant(unit.factor)} if unit and dist == "openturns" else {}
    if isinstance(family, Tabulated):
        nodes, warnings = with_limits(family, nodes, table.probabilities is None, scope.model.fixed)
        scope.warnings += [f"{'.'.join(map(str, key))}: {text}" for text in warnings]
    return _checked(scope, family, nodes, own | terms, key), like


def _table(
    scope: FieldReader, table: Distribution, key: Key, unit: Unit | None
) -> tuple[Tabulated, Unit | None]:
    values, unit, rows = _values(scope, table, key, unit)
    kind = _level_key(table)
    with at("values" if rows is None else "data"):
        require_order(values / (unit or Unit()).factor)
    with at(kind):
        if not isinstance(raw := getattr(table, kind), str):
            levels = scope.numbers(raw, (*key, kind), Unit())[0]
        elif rows is None:
            raise InputError(f"{shown(raw)} would be a column, but the values are written here; give a list")
        elif (rows.heading(raw).unit or "").casefold() in _YEARS:
            levels = rows.numbers(raw, complete=True)
        else:
            levels = plain_column(rows, raw)
        return Tabulated.of(values, levels, kind), unit


def _openturns_class(scope: FieldReader, table: Distribution, key: Key) -> tuple[Named, dict[str, Term]]:
    with at(*["name"] * (table.name is not None)):
        name = class_name(table.name)
    terms, faults = {}, Faults()
    with at(*["parameters"] * (table.parameters is not None)):
        for index, raw in enumerate(with_defaults(name, table.parameters or [])):
            with faults.at(index):
                term = terms[f"parameters.{index}"] = scope.term(raw, (*key, "parameters", index))
                if term.dimension != PLAIN:
                    raise InputError(
                        f"{shown(raw)} has a unit; give plain numbers here, and the variable's own as unit"
                    )
        faults.refuse()
        numbers = [term.node.value for term in terms.values()]
        if None not in numbers and isinstance(reason := built(name, *numbers), str):
            raise InputError(f"OpenTURNS refuses these ({reason}); {usage(name)}")
    return Named.of(name), terms


def marginal_of(
    family: Family, fields: Mapping[str, Node]
) -> tuple[Marginal, list[list[parametrisations.Condition]]]:
    """A marginal from its fields in SI, and what they must satisfy together, the weightiest first."""
    nodes = dict(fields)
    family, mirrored = (family.parent, family.mirrored) if isinstance(family, Minima) else (family, False)
    least_of = nodes.pop("minimum_of", None)
    if least_of is not None and (family.discrete or family.name == "fixed"):
        raise InputError("minimum_of is for a continuous distribution; remove it")
    limits = [nodes.pop(f"truncate.{end}", None) for end in ("lower", "upper")]
    if not parametrisations.takes_limits(family.name) and not isinstance(family, Tabulated):
        if twice := [end for end in ("lower", "upper") if end in fields and f"truncate.{end}" in fields]:
            raise InputError(f"{twice[0]} and truncate.{twice[0]} are the same limit here; keep one of them")
        limits = [nodes.pop(end, limit) for end, limit in zip(("lower", "upper"), limits, strict=True)]
    repetitions, zeros = nodes.pop("maximum_of", None), nodes.pop("zero_share", None)
    if zeros is not None and family.name == "fixed":
        raise InputError('a fixed value has no zero_share; multiply it by a variable with dist = "bernoulli"')
    if isinstance(family, Named):
        scale, text = nodes.pop(UNIT, 1), f"is among parameters that OpenTURNS refuses; {usage(family.name)}"
        varied = next((name for name, node in nodes.items() if node.value is None), "")
        native = Native(
            0, scale, tuple(nodes.values()), ((varied, family.accepts(*nodes.values()), text),) * bool(varied)
        )
    elif isinstance(family, Tabulated):
        held = nodes.get("lower", constant(-np.inf)), nodes.get("upper", constant(np.inf))
        in_order = ("upper", held[0] < held[1], "must be above lower, which is zero by default for a hazard")
        native = Native(0, 1, held, (in_order,) * ("upper" in nodes))
    else:
        native = by_quantiles.native(family.name, nodes) if family.name in FAMILIES else Native(0, 1)
    shapes = tuple(map(as_node, native.shapes))
    if mirrored or least_of is not None:
        family, shapes = Minima.of(family, mirrored), (*shapes, constant(1) if least_of is None else least_of)
    lower, upper = limits
    marginal = Marginal(family, as_node(native.loc), as_node(native.scale), shapes, lower, upper, repetitions)
    stages = [list(native.conditions)]
    if marginal.is_truncated:
        cut = next(name for name in reversed(list(fields)) if name.endswith(("lower", "upper")))
        left = quantiles.log_mass(*marginal.limit_scores()) > -np.inf
        stages.append([(cut, left, "leaves nothing of the distribution; move the limits, lower first")])
    conditions = itertools.chain(_field_conditions(fields), *stages)
    possible = functools.reduce(op.minimum, [holds for _, holds, _ in conditions], constant(1))
    return replace(marginal, possible=possible, zero_share=zeros, fields=tuple(fields.items())), stages


def _pbox(scope: FieldReader, table: Distribution, key: Key, unit: Unit | None) -> tuple[Marginal, Term]:
    if key[0] != "variables" or len(key) > 2:
        raise InputError("a pbox can only be a variable; give this a family")
    sample = None
    if table.values is not None or table.data is not None:
        values, own, _ = _values(scope, table, key, unit)
        sample = values[~np.isnan(values)]
        units.require_dimension(
            (own or Unit()).dimension, unit or Unit(), table.data.column if table.data else "values"
        )
    terms, like = _fields(scope, table, key, unit)
    nodes = {name: term.node for name, term in terms.items()}
    _require_all(scope, parametrisations.field_conditions(nodes), terms, key)
    if sample is None:
        ends, conditions = pboxes.from_moments(nodes)
    else:
        ends, conditions = pboxes.from_sample(sample, table.confidence or 0.95, nodes)
    _require_all(scope, conditions, terms, key)
    name = f"{key[1]}.envelope"
    share = scope.add_input(name, Interval(Term(symbol(name))), Term(constant(1)))
    return pboxes.Band.of(share.node, *ends), like


def _values(
    scope: FieldReader, table: Distribution, key: Key, unit: Unit | None
) -> tuple[Floats, Unit | None, Table | None]:
    """In SI with NaN for an empty cell, their unit, and the file's rows if they come from one."""
    if (table.values is None) == (table.data is None):
        raise InputError("give values or data" + ", not both" * (table.data is not None))
    if table.data is None:
        with at("values"):
            return *scope.numbers(table.values or [], (*key, "values"), unit), None
    with at("data"):
        rows = scope.table(table.data, (table.data.column,), key=key)
        is_sample = family_name(table.dist) == "pbox"
        column, own = read_column(
            rows, table.data.column, table.data.unit, complete=not is_sample, measured=is_sample
        )
        if own and unit:
            units.require_dimension(own.dimension, unit, table.data.column)
    return column * (own or unit or Unit()).factor, unit or own, rows


def _fields(
    scope: FieldReader, table: Distribution, key: Key, unit: Unit | None, listed: Mapping[str, Any] = {}
) -> tuple[dict[str, Term], Term]:
    raws = {**listed, **{name: raw for name, raw in table if name not in _NOT_FIELDS and raw is not None}}
    raws |= {f"truncate.{end}": raw for end, raw in table.truncate or () if raw is not None}
    powers = {name: parametrisations.unit_power(name) for name in raws}
    terms, faults = {}, Faults()
    for name, raw in raws.items():
        with faults.at(*name.split(".")):
            own = _power(unit, powers[name]) if unit and powers[name] else None
            terms[name] = scope.term(raw, (*key, *name.split(".")), own, arrays=True)
    faults.refuse()
    is_given = unit is not None
    for name, term in terms.items():
        if unit is None and powers[name] and (term.dimension != PLAIN or term.unit):
            unit = _power(term.shown_in, powers[name])
    for name, term in terms.items():
        if term != Term(constant(0)):
            with faults.at(*name.split(".")):
                units.require_dimension(term.dimension, _power(unit or Unit(), powers[name]), raws[name])
                units.refuse_bare(raws[name], unit if powers[name] == 1 and not is_given else None)
    faults.refuse()
    if "cov" in terms and terms["cov"].unit is None:
        scope.doubt_ratio(terms["cov"].node, parametrisations.WIDEST_COV, (*key, "cov"))
    return terms, Term(constant(1), unit.dimension if unit else PLAIN, unit)


def _require_all(
    scope: FieldReader, conditions: list[parametrisations.Condition], terms: dict[str, Term], key: Key
) -> None:
    faults = Faults()
    for name, holds, text in conditions:
        name = name if name in terms else "cov" if name == "std" and "cov" in terms else next(iter(terms))
        with faults.at():
            scope.require(Requirement(holds, terms[name], text, (*key, *name.split("."))), *name.split("."))
    faults.refuse()


def _power(unit: Unit, power: int) -> Unit:
    text = {1: unit.text, 0: "", -1: unit.text and f"1/({unit.text})"}[power]
    return Unit(text, unit.factor**power, unit.dimension**power * PLAIN)
