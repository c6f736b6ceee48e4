"""Brings the results of an earlier release up to date. A step describes its release, and never changes."""

import json
from typing import Any

import xarray as xr

_DISPLAY_IN_FORMAT_1: dict[str, dict[str, Any]] = {
    "evaluate": {"governing": "", "named_by_user": True},
    "reliability": {"predictive": "beta"},
    "compare": {
        "beside": ["agrees", "ratio"],
        "page_only": ["method_status"],
        "objections": {"agrees": "not in agreement with sampling"},
    },
    "design": {"first": ["*_predictive"], "governing": ""},
    "sensitivity": {
        "page_only": ["first_order_interval", "total_order_interval", "elasticity_interval"],
        "weightiest": ["total_order", "importance", "elasticity", "narrowing"],
        "by_label": True,
    },
    "target": {
        "beside": ["governs", "beta_lqi", "beta_economic", "beta_period", "beta_conditional"],
        "page_only": ["beta_simple", "p_lqi", "p_economic"],
        "untabled": ["point"],
        "governing": "beta_target",
        "governing_is": "the most demanding",
        "crossed": "beta_target",
    },
    "ties": {"untabled": ["point"], "governing": "utilisation"},
    "collapse_risk": {
        "beside": ["beta_conditional", "fn_ratio"],
        "on_terminal": ["alarp_lower", "alarp_upper"],
        "page_only": ["area"],
        "checks": ["position_cov"],
        "untabled": [
            *("point", "bays_across", "bays_along", "span_across", "span_along"),
            *("storeys", "scenario_columns"),
        ],
        "governing": "risk_per_area",
        "criteria": {"fn_verdict": "F-N criterion", "alarp": "risk per area"},
        "verdict_of": {"intolerable": "fail", "broadly acceptable": "pass", "ALARP": "pass"},
    },
    "seismic": {
        "on_terminal": ["modal_mass"],
        "page_only": ["pf_poisson", "pf_vanmarcke", "hazard_level"],
        "untabled": ["spectrum_frequency", "curve_period", "ground_factor", "mass_point"],
    },
    "learning": {
        "page_only": ["prior_std", "posterior_std"],
        "checks": ["r_hat"],
        "remarks": {
            "observation": "the share of simulated data sets above the observed; "
            "near 0 or 1, the model misfits"
        },
        "summed_up_by": "posterior_mean",
    },
}


def _with_displays(tree: xr.DataTree) -> None:
    """In format 1, the report knew by each kind's name how to show it."""
    for group in tree.children.values():
        if kind := group.attrs.get("kind"):
            display = dict(_DISPLAY_IN_FORMAT_1.get(kind, {}))
            if kind == "learning" and group.dataset["prior_mean"].equals(group.dataset["posterior_mean"]):
                display["untabled"] = ["posterior_mean", "posterior_std"]
            group.attrs["display"] = json.dumps(display)


def _with_slips(tree: xr.DataTree) -> None:
    """Format 2 had no checks of engineering sense."""
    for group in tree.children.values():
        if "kind" in group.attrs:
            group.attrs["slips"] = "[]"


# Each takes the format of its number to the next.
_STEPS = {1: _with_displays, 2: _with_slips}


def migrated(tree: xr.DataTree) -> xr.DataTree:
    while (version := int(tree.attrs["format_version"])) in _STEPS:
        tree = tree.copy()
        _STEPS[version](tree)
        tree.attrs["format_version"] = version + 1
    return tree
