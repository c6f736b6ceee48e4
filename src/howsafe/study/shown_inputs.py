"""What is shown of the inputs beyond their text: which are used, their values and their distributions."""

from collections.abc import Container
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from howsafe.bounds.envelopes import envelope
from howsafe.distributions.pboxes import SCORE
from howsafe.formulas.graph import (
    OPERATIONS,
    calls_out,
    constant,
    evaluate,
    is_result,
    ordered,
    substituted,
    symbol,
    symbols,
)
from howsafe.formulas.interpolation import polyline_of
from howsafe.model.assembly import NAMED_TABLES, written_formulas
from howsafe.model.inputs import Interval, Swept
from howsafe.study.loading import Loaded
from howsafe.study.reading.setup import Loading

MOST_ROWS = 1000
MOST_ENVELOPES = 12
_MOST_INTERVALS = 6
_FINE_SCORES, _LEVELS = np.linspace(-3.3, 3.3, 331), 10_000
_SCORES = np.linspace(-3, 3, 61)


def fixed_values(loading: Loading) -> dict[str, float]:
    """In SI, of each name that is one number. A user's function is never called for it."""
    model, wanted = loading.scope.model, loading.scope.wanted
    known = {symbol(name): constant(value) for name, value in model.fixed.items() if name not in wanted}
    nodes = substituted([term.node for term in model.terms.values()], known)
    return {name: x.value for name, x in zip(model.terms, nodes, strict=True) if x.value is not None}


def used_names(study: Loaded) -> set[str]:
    """All that a result may rest on: by the graphs, and by the text, since constants fold out of a graph."""
    loading = study.loading
    model, tables = loading.scope.model, loading.document.tables
    formulas = [x for plan in study.plans.values() for x in plan.analysis.formulas()]
    nodes = {*ordered(formulas)}
    waiting = [name for name, term in model.terms.items() if term.node in nodes]
    waiting += [*model.inputs_of(*formulas), *model.variables_of(*formulas)]

    def named_in(raw: Any) -> list[str]:
        return [name for syntax in written_formulas(loading.scope, raw) for name in syntax.names]

    for table in ("analyses", "observations"):
        waiting += named_in([{**raw, "title": 0, "kind": 0} for raw in tables[table].values()])
    waiting += named_in([{**raw, "between": 0} for raw in tables["correlations"]])
    used: set[str] = set()
    while waiting:
        if (name := waiting.pop()) not in used:
            used.add(name)
            waiting += named_in([tables[table].get(name) for table in (*NAMED_TABLES, "ranges")])
    return used


def unused_variables(study: Loaded) -> list[str]:
    """Those that no analysis, observation or limit state uses.

    A model file offers more than most studies need. So only its loads count, and only if none of it is used.
    """
    document, model = study.loading.document, study.loading.scope.model
    formulas = [x for plan in study.plans.values() for x in plan.analysis.formulas()]
    formulas += [model.terms[name].node for name in document.tables["limit_states"]]
    declared, used, periods = (
        {*map(model.declared_name, each)}
        for each in (model.variables, model.variables_of(*formulas), model.periods)
    )
    if not (left := declared - used):
        return []
    # A load that is used only by its characteristic value is forgotten too, if no other load has a period.
    has_period = bool(periods - left or document.tables["observations"])
    left -= used_names(study) - (set() if has_period else periods)
    files = {name: document.file_of(("variables", name)) for name in document.tables["variables"]}
    in_use = {file.name for name, file in files.items() if name not in left}
    is_offered = {name: file is not document.main and file.name != "--set" for name, file in files.items()}
    return [
        name
        for name, file in files.items()
        if name in left and (not is_offered[name] or (name in periods and file.name not in in_use))
    ]


def case_tables(loading: Loading) -> dict[str, Any]:
    """The first rows of each table of cases, in the user's units, with the columns that no analysis uses."""
    model = loading.scope.model
    return {
        dimension: {
            "count": len(labels),
            "labels": labels[:MOST_ROWS],
            "columns": {
                name: given.values[:MOST_ROWS] / model.input_terms[name].shown_in.factor
                for name, given in model.inputs.items()
                if isinstance(given, Swept) and given.dimension == dimension
            },
        }
        for dimension, labels in loading.row_labels.items()
    }


def envelopes(loading: Loading, names: Container[str]) -> dict[str, Any]:
    """The least and greatest quantiles in SI of each variable with intervals; of a sweep, the first."""
    model = loading.scope.model
    found: dict[str, Any] = {}
    intervals = {name for name, given in model.inputs.items() if isinstance(given, Interval)}
    first = {name: given.values[0] for name, given in model.inputs.items() if isinstance(given, Swept)}
    values: dict[str, Any] = {**model.fixed, **first, str(SCORE.name): _SCORES}
    for name, marginal in model.variables.items():
        used = symbols(*marginal.formulas)
        operations = {x.operation for x in ordered(marginal.formulas) if x.operation}
        plain = all(each.name in OPERATIONS or polyline_of(each) for each in operations)
        drawable = used - intervals <= values.keys() and (plain or str(SCORE.name) in used)
        if (
            name in names
            and drawable
            and 0 < len(used & intervals) <= _MOST_INTERVALS
            and len(found) < MOST_ENVELOPES
        ):
            ends = [evaluate(end, values) + 0 * _SCORES for end in envelope(marginal, used & intervals)]
            found[name] = {"scores": _SCORES, "ends": ends, "swept": sorted(used & first.keys())}
    return found


def density(loading: Loading, name: str) -> dict[str, Any] | None:
    """A variable's density and its single values with their probabilities, in its own unit.

    A sweep is at its first value, an interval at its middle, and a prior or another variable at its median.
    None for a p-box, a fixed value, and what needs an analysis or a solver first.
    """
    model = loading.scope.model
    if name not in model.variables or str(SCORE.name) in symbols(*model.variables[name].formulas):
        return None
    marginal, unit = model.variables[name], model.terms[name].shown_in
    varying = [x for x in model.inputs_of(*marginal.formulas) if x not in model.fixed]
    (quantile,) = model.with_priors_as_variables(varying).at_medians([marginal.quantile(SCORE)])
    varying += model.variables_of(*marginal.formulas)
    if calls_out([quantile]) or any(map(is_result, ordered([quantile]))):
        return None
    values: dict[str, Any] = {x: 0.5 for x, given in model.inputs.items() if isinstance(given, Interval)}
    values |= {x: given.values[0] for x, given in model.inputs.items() if isinstance(given, Swept)}

    def at(scores: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            found = evaluate(quantile, {**model.fixed, **values, str(SCORE.name): scores})
        return (found + 0 * scores) / unit.factor

    edges, evenly = at(_FINE_SCORES), at(ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS))
    if not np.isfinite(edges).all():
        return None
    atoms, counts = np.unique(evenly, return_counts=True)
    is_atom, widths = (counts > 1) | marginal.family.discrete, np.diff(edges)
    # A step that lies partly on a single value holds some of that value's probability.
    is_smooth = (widths > 0) & ~np.isin(edges[:-1], atoms[is_atom]) & ~np.isin(edges[1:], atoms[is_atom])
    curve = None
    if is_smooth.any() and not marginal.family.discrete:
        curve = (
            (edges[:-1] + widths / 2)[is_smooth],
            np.diff(ndtr(_FINE_SCORES))[is_smooth] / widths[is_smooth],
        )
    return {
        "name": name,
        "unit": unit.text,
        "curve": curve,
        "atoms": (atoms[is_atom], counts[is_atom] / _LEVELS),
        "quantiles": at(ndtri(np.array([0.05, 0.5, 0.95]))),
        "varying": varying,
    }
