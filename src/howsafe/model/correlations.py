"""The [[correlations]] of a study, read into its dependence."""

import functools
import itertools
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from howsafe.distributions.dependence import Copula, Nataf, from_kendall, from_spearman
from howsafe.distributions.extreme_value_copulas import galambos_kendall
from howsafe.errors import Faults, InputError, Key, at, nearest, shown
from howsafe.formulas import operations as op
from howsafe.formulas import units
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, constant
from howsafe.model.declarations import Correlation, validated
from howsafe.model.inputs import Requirement
from howsafe.model.scope import Scope

# OpenTURNS' class, and the parameter's range in which a rank correlation is looked for.
COPULAS = {
    "ali_mikhail_haq": ("AliMikhailHaqCopula", (-1 + 1e-9, 1 - 1e-9)),
    "clayton": ("ClaytonCopula", (-0.999, 200)),
    "farlie_gumbel_morgenstern": ("FarlieGumbelMorgensternCopula", (-1, 1)),
    "frank": ("FrankCopula", (-200, 201)),
    "galambos": ("GalambosCopula", (0.01, 50)),
    "gumbel": ("GumbelCopula", (1, 100)),
    "joe": ("JoeCopula", None),
    "plackett": ("PlackettCopula", (1e-4, 1e4)),
    "student": ("StudentCopula", None),
}
MAX_CORRELATED = 500
_MEASURES = ("pearson", "spearman", "kendall", "copula")


class Entry(NamedTuple):
    """The variables of one entry, and whether it has one value for all of their pairs."""

    variables: frozenset[str]
    is_common: bool

    def overrides(self, other: "Entry") -> bool:
        return other.is_common and self.variables < other.variables


def read_correlations(scope: Scope, entries: Mapping[int, Any], faults: Faults) -> None:
    """Add the entries, by their place in the study, to the dependence that the model has."""
    pairs, copulas = dict(scope.model.dependence.pairs), list(scope.model.dependence.copulas)
    pearson, before = dict(scope.model.dependence.pearson), len(faults.found)
    joined: set[str] = set().union(*pairs, *(copula.variables for copula in copulas))
    for index, raw in entries.items():
        if faults.are_enough:
            break
        with faults.at("correlations", index):
            table = validated(Correlation, raw)
            if isinstance(table.copula, str) and table.copula.casefold() in ("normal", "gaussian"):
                table = table if table.copula in scope.declared else table.model_copy(update={"copula": None})
            with at("between"):
                if len(joined | {*table.between}) > MAX_CORRELATED:
                    raise InputError(
                        f"more than {MAX_CORRELATED} variables are correlated, which is the limit"
                    )
                _check_names(scope, table.between)
            joined.update(table.between)
            named = _is_named(scope, table.copula)
            taken = {name for copula in copulas for name in copula.variables}
            if shared := (taken | set().union(*pairs) if named else taken) & set(table.between):
                raise InputError(
                    f"{min(shared)} has a named copula and another correlation; keep one of them"
                )
            if named:
                copulas.append(Copula(tuple(table.between), _named_copula(scope, table)))
                continue
            entry = Entry(frozenset(table.between), not any(_is_matrix(getattr(table, x)) for x in _MEASURES))
            for pair, (given, correlation) in _normal_copula(scope, table, ("correlations", index)).items():
                earlier = scope.correlated.setdefault(pair, [])
                if not all(entry.overrides(each) or each.overrides(entry) for each in earlier):
                    raise InputError(
                        f"{' and '.join(sorted(pair))} are correlated twice; keep one entry. "
                        "Only a common value can be overridden, by an entry for some of its variables"
                    )
                if all(entry.overrides(each) for each in earlier):
                    pairs[pair] = correlation
                    pearson.pop(pair, None)
                    if table.pearson is not None and correlation is not given:
                        pearson[pair] = given
                earlier.append(entry)
    dependence = replace(scope.model.dependence, pairs=pairs, copulas=tuple(copulas), pearson=pearson)
    scope.model.dependence = dependence
    linked = dependence.linked(list(scope.model.variables))
    if len(linked) > 2 and len(faults.found) == before:
        key = ("correlations", max(entries))
        text = (
            f"and the other correlations among {shown(', '.join(linked))} contradict each other: "
            "their matrix is not positive definite; reduce them, or give the pairs that are left at zero"
        )
        with faults.at(*key):
            last = Term(list(pairs.values())[-1])
            least = functools.reduce(op.minimum, (row[-1] for row in dependence.cholesky(linked)))
            scope.require(Requirement(least > 1e-7, last, text, key))


def _check_names(scope: Scope, names: list[str]) -> None:
    if scope.broken.intersection(names):
        raise InputError()
    for name in names:
        if name in scope.model.arrays:
            raise InputError(
                f"{name} lies along an axis, and only single variables can be correlated here; "
                "write it as a formula, or give it a field such as a mean, that has the other variable in it"
            )
        if name not in scope.model.variables or name in scope.model.element_of:
            single = [each for each in scope.model.variables if each not in scope.model.element_of]
            raise InputError(f"{shown(name)} is not a random variable; {nearest(name, single)}")
        if names.count(name) > 1:
            raise InputError(f"{name} stands here twice; name different variables")


def _is_named(scope: Scope, copula: Any) -> bool:
    if isinstance(copula, str):
        return copula.isidentifier() and copula not in scope.model.terms
    return hasattr(copula, "isCopula")


def _normal_copula(scope: Scope, table: Correlation, key: Key) -> dict[frozenset[str], tuple[Node, Node]]:
    """For each pair, the correlation as it is given and that of the normal scores."""
    given = [measure for measure in _MEASURES if getattr(table, measure) is not None]
    if len(given) != 1 or table.parameters is not None:
        found = " and ".join(given + ["parameters"] * (table.parameters is not None)) or "none"
        raise InputError(f"give one of pearson, spearman, kendall and copula, not {found}")
    measure, names, pairs = given[0], table.between, {}
    raw, key = getattr(table, measure), (*key, measure)
    places = list(itertools.combinations(range(len(names)), 2))
    with at(measure):
        if _is_matrix(raw):
            terms = _matrix(scope, raw, names, key)
        else:
            terms = dict.fromkeys(places, _coefficient(scope, raw, key))
        solved: dict[Any, Node] = {}  # many variables often share one distribution
        for i, j in places:
            term, both = terms[i, j], (names[i], names[j])
            if measure != "pearson" or (_is_matrix(raw) and term.node.value == 0):
                convert = {"spearman": from_spearman, "kendall": from_kendall}.get(measure)
                pairs[frozenset(both)] = term.node, convert(term.node) if convert else term.node
                continue
            if (same := (term.node, *(scope.model.variables[name] for name in both))) not in solved:
                solved[same] = _through_nataf(scope, both, term, key)
            pairs[frozenset(both)] = term.node, solved[same]
    return pairs


def _is_matrix(raw: Any) -> bool:
    return isinstance(raw, list | tuple) or np.ndim(raw) > 0


def _coefficient(scope: Scope, raw: Any, key: Key) -> Term:
    term = scope.term(raw, key)
    units.require_dimension(term.dimension, units.Unit(), raw)
    scope.refuse_random([term.node], "a correlation")
    text = "must lie strictly between -1 and 1; for full dependence make one a formula of the other"
    scope.require(Requirement(abs(term.node) < 1, term, text, key))
    return term


def _matrix(scope: Scope, raw: Any, names: list[str], key: Key) -> dict[tuple[int, int], Term]:
    """The entries above the diagonal."""
    count, terms = len(names), {}
    if len(raw) != count or not all(_is_matrix(row) and len(row) == count for row in raw):
        raise InputError(
            f"the matrix must have {count} rows of {count} values, in the order of between; "
            "for a sweep write { sweep = [...] }"
        )
    for i, j in itertools.combinations_with_replacement(range(count), 2):
        with at(i, j):
            if i == j and raw[i][j] != 1:
                raise InputError(
                    f"the diagonal has {shown(raw[i][j])} for {names[i]} and must have 1; "
                    "give correlations, not covariances"
                )
            above, below = raw[i][j], raw[j][i]
            are_numbers = isinstance(above, numbers.Real) and isinstance(below, numbers.Real)
            if not (np.isclose(above, below, rtol=0, atol=1e-12) if are_numbers else above == below):
                raise InputError(
                    f"{names[i]} and {names[j]} have {shown(above)} above the diagonal and {shown(below)} "
                    "below it; make the matrix symmetric"
                )
            if i < j:
                terms[i, j] = _coefficient(scope, above, (*key, i, j))
    return terms


def _through_nataf(scope: Scope, names: tuple[str, str], pearson: Term, key: Key) -> Node:
    first, second = (scope.model.variables[name] for name in names)
    scope.refuse_random([*first.formulas, *second.formulas], "a variable with a Pearson correlation")
    if all(each.family.name == "normal" and not each.is_changed for each in (first, second)):
        return pearson.node
    nataf = Nataf.of(first, second)
    reach = (nataf.pearson(constant(-1)), nataf.pearson(constant(1)))
    both = " and ".join(names)
    remedy = "or give a rank correlation (spearman)"
    text = f"is undefined: {both} must each have a finite variance above zero; change them, {remedy}"
    scope.require(
        Requirement((reach[1] > 0) | (1 - first.possible) | (1 - second.possible), pearson, text, key)
    )
    text = f"is out of the reach of {both}, which is {{}} to {{}}; stay within that, {remedy}"
    scope.require(
        Requirement((pearson.node > reach[0]) & (pearson.node < reach[1]), pearson, text, key, limits=reach)
    )
    return nataf.copula_correlation(pearson.node)


def _named_copula(scope: Scope, table: Correlation) -> Any:
    import openturns as ot

    count = len(table.between)
    if not isinstance(table.copula, str):
        if not table.copula.isCopula() or table.copula.getDimension() != count:
            raise InputError(f"give a copula of dimension {count}, one for each name in between")
        return ot.Distribution(table.copula)
    name = table.copula.casefold()
    with at("copula"):
        if name not in COPULAS:
            raise InputError(f"unknown copula {shown(table.copula)}; {nearest(name, COPULAS)}")
        if count > 2 and name != "student":
            raise InputError(f"the {name} copula joins two variables, not {count}")
    kind, search = COPULAS[name]
    copula = ot.StudentCopula(3.0, ot.CorrelationMatrix(count)) if name == "student" else getattr(ot, kind)()
    given = [
        key for key in ("parameters", "kendall", "spearman", "pearson") if getattr(table, key) is not None
    ]
    wanted = f"parameters = [{', '.join(copula.getParameterDescription())}]"
    if len(given) != 1 or given[0] == "pearson" or (search is None and given[0] != "parameters"):
        raise InputError(f"give the {name} copula {wanted}{', or kendall, or spearman' if search else ''}")
    with at(given[0]):
        if search and table.parameters is None:
            target = scope.number(
                scope.term(getattr(table, given[0]), ("correlations", 0, given[0]), units.Unit())
            )
            return _with_rank_correlation(getattr(ot, kind), given[0], target, search)
        try:
            if len(table.parameters or ()) != copula.getParameterDimension():
                raise TypeError
            copula.setParameter(table.parameters)
        except (TypeError, ValueError, RuntimeError):
            raise InputError(f"{table.parameters} do not make a {name} copula; give valid {wanted}") from None
    return ot.Distribution(copula)


def _with_rank_correlation(kind: Any, measure: str, target: float, search: tuple[float, float]) -> Any:
    import openturns as ot
    from scipy.optimize import brentq

    def correlation(parameter: float) -> float:
        if kind is ot.GalambosCopula and measure == "kendall":
            return galambos_kendall(parameter)
        copula = kind(float(parameter))
        return (copula.getKendallTau() if measure == "kendall" else copula.getSpearmanCorrelation())[0, 1]

    least, most = np.round([correlation(end) for end in search], 3)
    if not least < target < most:
        raise InputError(f"{target:g} is out of this copula's reach, {least:g} to {most:g}; choose another")
    return ot.Distribution(kind(brentq(lambda parameter: correlation(parameter) - target, *search)))
