"""What was learned, as groups of the results: those that ArviZ reads, and a table for people."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from howsafe.arrays import Floats
from howsafe.display import Display, Emphasis, Overview, Wording
from howsafe.formulas.compiler import Term
from howsafe.learning.diagnostics import Check
from howsafe.learning.draws import CREDIBLE, Draws
from howsafe.learning.measured import Measured, own_name
from howsafe.learning.pointwise.storing import stored
from howsafe.model.model import Model
from howsafe.model.outcome import BY_LABEL
from howsafe.status import Status

_P_VALUES = "the share of simulated data sets above the observed; near 0 or 1, the model misfits"


def _units(term: Term) -> dict[str, Any]:
    shown = term.shown_in
    return {"units": term.dimension.si, "display_units": shown.text, "display_factor": shown.factor}


def _with_counters(variables: Mapping[str, Any], coords: Mapping[str, Any] | None = None) -> xr.Dataset:
    dataset = xr.Dataset(variables, coords)
    return dataset.assign_coords(
        {dim: np.arange(size) for dim, size in dataset.sizes.items() if dim not in dataset.coords}
    )


def stored_groups(
    model: Model,
    observed: Sequence[Measured],
    posterior: xr.Dataset,
    before: Mapping[str, Floats],
    after: Mapping[str, Floats],
    checks: Mapping[str, Check],
    draws: Draws,
) -> dict[str, xr.Dataset]:
    if not after:
        return {}
    chains, dims = posterior.sizes.get("chain", 1), ("chain", "draw")
    terms = model.input_terms
    variables: dict[str, Any] = {
        name: (dims, x.reshape(chains, -1), _units(terms[name])) for name, x in after.items()
    }
    coords = {}
    for measured in observed:
        for name in measured.varying:
            dim = f"{measured.name}_group"
            variables[own_name(name, measured)] = (
                (*dims, dim),
                posterior[own_name(name, measured)].values,
                _units(terms[name]),
            )
            coords[dim] = list(measured.group_names)
    groups = {
        "learning": _table(model, posterior, before, after, checks, draws),
        "posterior": _with_counters(variables, coords),
        "prior": _with_counters({name: (dims, x[None], _units(terms[name])) for name, x in before.items()}),
    }
    statistics = {x[:-1]: posterior[x].values for x in map(str, posterior) if x.endswith(":")}
    if "diverging" in statistics:
        statistics["diverging"] = statistics["diverging"].astype(bool)
        groups["sample_stats"] = _with_counters({name: (dims, x) for name, x in statistics.items()})
    return groups | (_data_and_replicates(model, observed, checks) if observed else {})


def _data_and_replicates(
    model: Model, observed: Sequence[Measured], checks: Mapping[str, Check]
) -> dict[str, xr.Dataset]:
    seen, replicated, completed = {}, {}, {}
    for measured in observed:
        check, row = checks[measured.name], f"{measured.name}_row"
        attrs = {**_units(model.terms[measured.variable]), "variable": measured.variable}
        seen[measured.name] = (row, measured.values[check.rows], attrs)
        if check.completed is not None:
            completed[f"{measured.name}_completed"] = (row, check.completed, attrs)
        replicated[measured.name] = (("chain", "draw", row), check.replicates[None].astype(np.float32), attrs)
    return {
        "observed_data": _with_counters(seen, completed),
        "posterior_predictive": _with_counters(replicated),
        "likelihood": stored(observed, model),
    }


def _table(
    model: Model,
    posterior: xr.Dataset,
    before: Mapping[str, Floats],
    after: Mapping[str, Floats],
    checks: Mapping[str, Check],
    draws: Draws,
) -> xr.Dataset:
    """In the form of an analysis's results, so that it is shown like one."""
    names, variables = list(after), {}

    def column(
        name: str, values: Any, text: str, unit: str = BY_LABEL, dims: tuple[str, ...] = ("parameter",)
    ) -> None:
        variables[name] = (
            dims,
            np.array(values),
            {"long_name": text, "role": "detail", **({"units": unit} if unit else {})},
        )

    for label, values in (("prior", before), ("posterior", after)):
        drawn = [np.ma.masked_invalid(values[name]) for name in names]  # a reference prior has no draws
        column(f"{label}_mean", [x.mean() if x.count() else np.nan for x in drawn], f"mean of the {label}")
        column(
            f"{label}_std",
            [x.std() if x.count() else np.nan for x in drawn],
            f"standard deviation of the {label}",
        )
    ends = [np.nanquantile(after[name], CREDIBLE) for name in names]
    column("credible", ends, "95% credible interval", dims=("parameter", "end"))
    for name, text in (
        ("r_hat", "R-hat of the chains"),
        ("effective_size", "independent draws that they are worth"),
    ):
        column(name, [posterior[x].attrs[name] if x in posterior else np.nan for x in names], text, "")
    units = [_units(model.input_terms[name]) for name in names]
    coords: dict[str, Any] = {"parameter": names, "end": ["lower", "upper"]}
    coords |= {f"parameter_{key}": ("parameter", [each[key] for each in units]) for key in units[0]}
    if checks:
        coords["observation"] = list(checks)
        for statistic in next(iter(checks.values())).p_values:
            text = f"share of simulated data sets whose {statistic} is above the observed"
            p_values = [check.p_values[statistic] for check in checks.values()]
            column(f"p_{statistic.split()[0]}", p_values, text, "", ("observation",))
    return xr.Dataset(variables, coords, _attributes(draws))


def _attributes(draws: Draws) -> dict[str, str]:
    remarks = sorted(draws.remarks, key=lambda remark: -remark[1])
    return {
        "kind": "learning",
        "title": "",
        "status": str(max((status for _, status, _ in remarks), default=Status.OK)),
        "warnings": json.dumps(list(dict.fromkeys(text for _, _, text in remarks))),
        "sweeps": "[]",
        "display": Display(
            wording=Wording(remarks={"observation": _P_VALUES}),
            emphasis=Emphasis(
                page_only=("prior_std", "posterior_std"),
                checks=("r_hat",),
                untabled=() if draws.learned else ("posterior_mean", "posterior_std"),
            ),
            overview=Overview(summed_up_by="posterior_mean"),
        ).as_text(),
    }
