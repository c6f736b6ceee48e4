"""The plots of each kind of analysis. Any other kind gets its headline results along its sweeps."""

from collections.abc import Callable, Iterator
from typing import Any

import xarray as xr

from howsafe.report.plots import (
    along_axes,
    collapse,
    decision,
    fit,
    lifetime,
    reliability,
    seismic,
    sweeps,
    targets,
    uncertainty,
    variables,
)
from howsafe.report.plots.canvas import Plot, Subject, styled

Drawing = Callable[[Subject], Iterator[Plot]]

_RELIABILITY = (sweeps.by_mass, sweeps.along("beta"), reliability.alpha, reliability.limit_state)
_OF_KIND: dict[str, tuple[Drawing, ...]] = {
    "reliability": (
        *_RELIABILITY,
        along_axes.shares,
        along_axes.design_points,
        reliability.convergence,
        uncertainty.draws,
    ),
    "evaluate": (sweeps.headlines, along_axes.spreads, uncertainty.draws),
    "compare": (reliability.methods, sweeps.along("beta"), reliability.convergence),
    "design": (sweeps.headlines, reliability.alpha, targets.calibration, uncertainty.draws),
    "sensitivity": (uncertainty.sobol, uncertainty.shapley, uncertainty.drivers, sweeps.headlines),
    "lifetime": (lifetime.by_year, lifetime.drivers, sweeps.headlines),
    "decision": (decision.options, decision.worths, sweeps.headlines),
    "fit": (fit.probability_plot, fit.threshold_plots, sweeps.headlines),
    "target": (
        sweeps.along("beta_target"),
        sweeps.along("pf_target", mapped=False),
        targets.cost,
        uncertainty.draws,
    ),
    "ties": (sweeps.along("utilisation"), sweeps.along("beta"), collapse.tie),
    "collapse_risk": (collapse.by_floor_area, collapse.column_grid, collapse.fn_curve, collapse.admissible),
    "seismic": (
        sweeps.along("pf"),
        seismic.spectrum,
        seismic.response_spectrum,
        seismic.dynamic_coefficient,
        seismic.fragility,
    ),
    "learning": (uncertainty.prior_and_posterior, uncertainty.predictive_check),
}


def of_section(tree: xr.DataTree, dataset: xr.Dataset) -> Iterator[Plot]:
    subject = Subject(tree, dataset)
    for drawing in _OF_KIND.get(dataset.attrs["kind"], (sweeps.headlines, uncertainty.draws)):
        with styled():
            drawn = list(drawing(subject))
        yield from drawn


def of_inputs(tree: xr.DataTree) -> Iterator[Plot]:
    with styled():
        drawn = list(uncertainty.envelopes(tree))
    yield from drawn


def of_variable(found: dict[str, Any]) -> Plot:
    with styled():
        return variables.density(found)
