"""An outcome as a labelled dataset on its grid of cases."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from howsafe.formulas.units import Unit
from howsafe.model.model import Model
from howsafe.model.outcome import BY_LABEL, Outcome, Result, trimmed
from howsafe.status import Code, Note, Status, statuses
from howsafe.study.plan import Plan
from howsafe.study.reading.setup import Loading

# More different warnings than this are not read; they are counted.
MAX_WARNINGS = 20


def labelled(plan: Plan, outcome: Outcome, loading: Loading, earlier: Mapping[str, xr.Dataset]) -> xr.Dataset:
    model, shape, outcome = plan.model, tuple(plan.shape.values()), trimmed(outcome)
    dims, coords = _sweep_coordinates(plan, outcome, loading)
    for name, labels in outcome.labels.items():
        values = np.asarray(labels.values)
        attrs = _unit_attributes(labels.unit, _display_unit(model, name, labels.unit, values))
        coords[name] = (labels.along or name, values, attrs | ({"study_axis": 1} if labels.is_axis else {}))

    variables = {}
    for name, result in outcome.results.items():
        display = result.shown_in or _display_unit(model, name, result.unit, result.values)
        attrs = {"long_name": result.description, "role": result.role.name.lower()}
        values = result.values.astype(str) if result.values.dtype.kind == "O" else result.values
        values = values.reshape(shape + values.shape[1:])
        variables[name] = (dims + result.dims, values, attrs | _unit_attributes(result.unit, display))
        if result.unit == BY_LABEL:
            coords |= _units_by_label(model, result, outcome)

    notes = (*outcome.notes, *_inherited(plan, earlier))
    status = statuses(notes, plan.size)
    words = np.array([str(each) for each in Status][: status.max() + 1])
    variables["status"] = (dims, words[status].reshape(shape), {"long_name": "how far to trust the case"})
    attributes = {
        "kind": plan.analysis.kind,
        "title": plan.analysis.title,
        "status": str(Status(status.max())),
        "warnings": json.dumps([*_warnings(notes, plan.size), *dict.fromkeys(plan.warnings)]),
        "slips": json.dumps(_warnings(tuple(each for each in notes if each.code is Code.SENSE), plan.size)),
        "sweeps": json.dumps(dims),
        "display": plan.analysis.displayed().as_text(),
    }
    return xr.Dataset(variables, coords, attributes)


def _sweep_coordinates(
    plan: Plan, outcome: Outcome, loading: Loading
) -> tuple[tuple[str, ...], dict[str, Any]]:
    """The dimensions of the grid and what lies along them, under names that no result has."""
    own = {
        *("status", "bound", "end", "draw"),  # what reads the results goes by these names
        *outcome.results,
        *outcome.labels,
        *(d for r in outcome.results.values() for d in r.dims),
        *(f"{dim}_{part}" for dim in outcome.labels for part in ("units", "display_units", "display_factor")),
    }

    def free(name: str) -> str:
        taken = own if name not in own else {*own, *plan.shape, *plan.sweeps}
        while name in taken:
            name += "_sweep"
        return name

    dims = tuple(map(free, plan.shape))
    coords: dict[str, Any] = {
        free(name): (free(name), loading.row_labels[name], {"sweep": name})
        for name in plan.shape
        if name in loading.row_labels
    }
    for name, swept in plan.sweeps.items():
        unit = plan.model.input_terms[name].shown_in
        attrs = {"sweep": name, **_unit_attributes(unit.dimension.si, unit)}
        coords[free(name)] = (free(swept.dimension), swept.values, attrs)
    return dims, coords


def _inherited(plan: Plan, earlier: Mapping[str, xr.Dataset]) -> list[Note]:
    """A result is no better than one that it rests on, in the same case."""
    notes = []
    grid = xr.Variable(tuple(plan.shape), np.zeros(tuple(plan.shape.values()), dtype=bool))
    for name in plan.uses:
        status = earlier[name]["status"]
        dims = [status[dim].attrs.get("sweep", dim) for dim in status.dims]
        for level in (Status.APPROXIMATE, Status.DOUBTFUL, Status.FAILED):
            at_level = xr.Variable(dims, status.values == str(level))
            at_level = at_level.any([dim for dim in dims if dim not in plan.shape])
            if (cases := np.flatnonzero((grid | at_level).values)).size:
                text = "" if level == Status.APPROXIMATE else f"it rests on {name}, which is {level}"
                notes.append(Note(cases, min(level, Status.DOUBTFUL), text))
    return notes


def _warnings(notes: tuple[Note, ...], size: int) -> list[str]:
    """The worst first, each text once."""
    cases: dict[str, list[np.ndarray]] = {}
    for each in sorted(notes, key=lambda each: -each.status):
        if each.text:
            cases.setdefault(each.text, []).append(each.cases)
    texts = []
    for text, parts in list(cases.items())[:MAX_WARNINGS]:
        count = len(np.unique(np.concatenate(parts)))
        texts.append(text if count == size else f"{text} (in {count:,} of {size:,} cases)")
    return texts + [f"and {len(cases) - MAX_WARNINGS:,} more like these"] * (len(cases) > MAX_WARNINGS)


def _unit_attributes(si: str, display: Unit | None) -> dict[str, Any]:
    attributes: dict[str, Any] = {"units": si} if si else {}
    if display and display.text != si:
        attributes |= {"display_units": display.text, "display_factor": display.factor}
    return attributes


def _display_unit(model: Model, name: str, si: str, values: np.ndarray) -> Unit | None:
    """The unit of the value of that name, or else the user's unit that suits the size of the values."""
    for stem in (
        name,
        *(name.removesuffix(f"_{end}") for end in ("draws", "credible", "std", "quantiles", "error")),
    ):
        if stem in model.terms and model.terms[stem].unit and model.terms[stem].dimension.si == si:
            return model.terms[stem].unit
    candidates = sorted(
        (unit for unit in model.units if unit.dimension.si == si), key=lambda unit: unit.factor
    )
    if not si or not candidates or values.dtype.kind != "f":
        return None
    typical = np.abs(values[np.isfinite(values)]).max(initial=0)
    return next((unit for unit in reversed(candidates) if unit.factor <= 10 * typical), candidates[0])


def _units_by_label(model: Model, result: Result, outcome: Outcome) -> dict[str, Any]:
    dim = next(dim for dim in result.dims if dim in ("variable", "interval", "parameter"))
    terms = [(model.terms.get(name) or model.input_terms[name]) for name in outcome.labels[dim].values]
    return {
        f"{dim}_units": (dim, np.array([term.dimension.si for term in terms], dtype=str)),
        f"{dim}_display_units": (dim, np.array([term.shown_in.text for term in terms], dtype=str)),
        f"{dim}_display_factor": (dim, np.array([term.shown_in.factor for term in terms], dtype=float)),
    }
