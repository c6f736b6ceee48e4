"""What a report draws of a limit state: how its sampled pf settled, and a slice through its design point."""

import math

import numpy as np

from howsafe.conditioning.solution import Solution
from howsafe.formulas.graph import Node, calls_out
from howsafe.model.inputs import Interval, Prior, Swept
from howsafe.model.model import Model
from howsafe.model.outcome import Labels, Outcome, Result, Role
from howsafe.solvers.estimate import Estimate
from howsafe.solvers.modes.shares import listed_modes
from howsafe.solvers.sampling.convergence import SIZES

MOST_CASES = 50
_GRID = np.linspace(-1, 1, 61)


def wants_pictures(model: Model, formulas: list[Node]) -> bool:
    """For a few plain cases. Intervals and priors would multiply the work by the points that they try."""
    inputs = [model.inputs[name] for name in model.inputs_of(*formulas)]
    sweeps = {given.dimension: len(given.values) for given in inputs if isinstance(given, Swept)}
    return math.prod(sweeps.values()) <= MOST_CASES and not any(
        isinstance(x, Interval | Prior) for x in inputs
    )


def is_cheap(model: Model, formula: Node) -> bool:
    fields = [part for name in model.variables_of(formula) for part in model.variables[name].formulas]
    return not calls_out([formula, *fields])


def convergence(estimate: Estimate) -> Outcome:
    """Empty in a case whose pf is not that of the traced sample, as where the safe side was sampled."""
    trace = estimate.details.trace
    trace = np.full((len(estimate.pf), len(SIZES), 3), np.nan) if trace is None else trace
    last = trace[np.arange(len(trace)), np.nan_to_num(trace[..., 0]).argmax(axis=1), 1]
    trace = np.where(np.isclose(last, estimate.pf, rtol=1e-9, atol=0)[:, None, None], trace, np.nan)
    meanings = {"samples": "samples so far", "pf": "pf from them", "cov": "its sampling error over pf"}
    results = {
        f"trace_{name}": Result(trace[..., place], text, dims=("trace_step",), role=Role.DETAIL)
        for place, (name, text) in enumerate(meanings.items())
    }
    return Outcome(results, {"trace_step": Labels(np.arange(len(SIZES)), padded=True)})


def limit_state_slice(solution: Solution) -> Outcome:
    """g in the plane of the two weightiest scores, with the others as at the design point."""
    estimate, problem = solution.estimate, solution.problem
    if problem.dimension < 2:
        return Outcome({})
    size, cases = problem.size, np.arange(problem.size)
    points = listed_modes(estimate).points.copy()
    points[:, 0] = estimate.design_point
    axes = np.argsort(-np.nansum(points**2, axis=1), axis=1, kind="stable")[:, :2]
    shown = np.take_along_axis(points, axes[:, None, :], axis=2)
    reach = np.maximum(np.nan_to_num(np.abs(shown)).max(axis=(1, 2)) + 2, 4)
    u = np.repeat(np.nan_to_num(estimate.design_point.T)[:, :, None], _GRID.size**2, axis=2)
    for axis, grid in zip(axes.T, np.meshgrid(_GRID, _GRID), strict=True):
        u[axis, cases] = reach[:, None] * grid.ravel()
    with np.errstate(all="ignore"):
        g = problem.values(u).reshape(size, _GRID.size, _GRID.size)
    # Without a design point, only a problem of two variables has a plane to show.
    known = np.asarray(np.isfinite(estimate.design_point).all(axis=1) | (problem.dimension == 2))
    parts = {
        "slice_g": (np.where(known[:, None, None], g, np.nan), "g in SI", ("slice_y", "slice_x")),
        "slice_variable": (np.array(problem.variables)[axes], "the variable on each axis", ("slice_axis",)),
        "slice_reach": (np.stack([reach, reach], 1), "the score at the end of each axis", ("slice_axis",)),
        "slice_point": (shown, "the scores of each design point", ("slice_mode", "slice_axis")),
    }
    results = {name: Result(x, text, dims=dims, role=Role.DETAIL) for name, (x, text, dims) in parts.items()}
    return Outcome(results, {"slice_x": Labels(_GRID), "slice_y": Labels(_GRID)})


def with_pictures(outcome: Outcome, *pictures: Outcome) -> Outcome:
    results, labels = dict(outcome.results), dict(outcome.labels)
    for picture in pictures:
        results |= picture.results
        labels |= picture.labels
    return Outcome(results, labels, outcome.notes)
