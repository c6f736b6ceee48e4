"""Which results a summary shows, and in what order."""

import xarray as xr

from howsafe.report.stored import axes_of, display_of, sweeps_of

# The results of a failure probability mean the same in every kind. A kind's own are in its `Display`.
_CHECKS = (
    *("strategy", "bounds_by", "calls", "time", "pf_form", "form_ratio", "pf_check", "mode_count"),
    *("effective_size", "pareto_k", "pf_undefined", "beta_openturns"),
)
_ON_TERMINAL = ("cov", "pf_interval", "evidence", "bounds")
_PAGE_ONLY = ("mode_distance", "target_pf")
_IN_CELL = ("bound", "end")


def is_diagnostic(dataset: xr.Dataset, name: str) -> bool:
    array = dataset[name]
    known = name in (*_CHECKS, *display_of(dataset).emphasis.checks) or (
        name.endswith("_error") and name[:-6] in dataset
    )
    known &= name not in display_of(dataset).emphasis.on_terminal
    return known and array.attrs["role"] != "headline" and "method" not in array.dims


def verdicts_of(dataset: xr.Dataset) -> tuple[str, ...]:
    return ("verdict", *display_of(dataset).judgement.criteria)


def beside_the_headline(dataset: xr.Dataset) -> tuple[str, ...]:
    """What readers look for beside the headline, in this order."""
    display = display_of(dataset)
    return (
        display.judgement.judged,
        "target_beta",
        "pf",
        "beta",
        *display.emphasis.beside,
        "cov",
        "pf_interval",
    )


def shown_groups(dataset: xr.Dataset, brief: bool) -> dict[tuple[str, ...], list[str]]:
    """The results to show by their own dimensions: the group with the headline first, each by weight."""
    sweeps, groups = sweeps_of(dataset), dict[tuple[str, ...], list[str]]()
    verdicts, beside = verdicts_of(dataset), beside_the_headline(dataset)

    def weight(name: str) -> tuple[int, int]:
        role = dataset[name].attrs["role"]
        if role == "headline" or display_of(dataset).emphasis.is_first(name):
            return 1, int(not display_of(dataset).emphasis.is_first(name))
        if name in verdicts:
            return 0, verdicts.index(name)
        return (2, beside.index(name)) if name in beside else (3, int(role == "cost"))

    for name in sorted((str(name) for name in dataset.data_vars if name != "status"), key=weight):
        own = tuple(str(dim) for dim in dataset[name].dims if dim not in (*sweeps, *_IN_CELL))
        if _is_shown(dataset, name, own, brief):
            groups.setdefault(own, []).append(name)
    return dict(sorted(groups.items(), key=lambda group: (min(weight(group[1][0])[0], 2), len(group[0]))))


def _is_shown(dataset: xr.Dataset, name: str, own: tuple[str, ...], brief: bool) -> bool:
    display, role = display_of(dataset), dataset[name].attrs["role"]
    if "draw" in own:
        return False
    if role == "headline" or display.emphasis.is_first(name):
        return True
    in_its_cell = name.endswith("_credible") and name[:-9] in dataset
    if in_its_cell or {name, *own} & {*display.emphasis.untabled} or is_diagnostic(dataset, name):
        return False
    beside_its_index = name.startswith("pf_") and f"beta_{name[3:]}" in dataset and name != "pf_target"
    is_detail = role == "detail" and not own and name not in (*_ON_TERMINAL, *display.emphasis.on_terminal)
    is_minor = beside_its_index or is_detail or {name, *own} & {*_PAGE_ONLY, *display.emphasis.page_only}
    is_minor = is_minor or {*own} & axes_of(dataset)
    return not (brief and is_minor) and bool(dataset[name].notnull().any())
