"""Holds the density of the PyMC model against a trace's own record, and against the kernel's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.graph.replace import clone_replace

from howsafe.arrays import Floats
from howsafe.learning.density import LogDensity
from howsafe.learning.measured import Measured
from howsafe.learning.tensors import on_arrays
from howsafe.model.model import Model
from howsafe.status import Status

_CHECKED_DRAWS = 16
# The range of the difference in log density: for the same formulas, and for two rules of quadrature.
_ROUNDING, _MOST_DIFFERENCE = 1e-4, 0.1


def log_densities(built: Any, draws: Mapping[str, Floats], jacobian: bool) -> Floats:
    """At (n, ...) values of each free variable. With `jacobian`, it is the density that a sampler sees."""
    given = {variable: variable.type() for variable in built.free_RVs}
    coordinates = [
        x if (transform := built.rvs_to_transforms[rv]) is None else transform.forward(x, *rv.owner.inputs)
        for rv, x in given.items()
    ]
    forward = on_arrays(list(given.values()), clone_replace(coordinates, given))
    logp = on_arrays([built.rvs_to_values[rv] for rv in given], [built.logp(jacobian=jacobian)])
    with np.errstate(all="ignore"):
        points = zip(*(draws[rv.name] for rv in given), strict=True)
        return np.array([logp(*forward(*point))[0] for point in points])


def _some(values: Floats) -> Floats:
    flat = values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
    return flat[np.linspace(0, len(flat) - 1, _CHECKED_DRAWS).astype(int)]


def was_sampled_from(built: Any, draws: Mapping[str, Floats], recorded: Floats) -> bool:
    """Whether the log density that a sampler recorded at its (chains, draws, ...) is this model's.

    Any other prior, datum, unit or added term changes it from draw to draw.
    """
    shapes = {x.name: [len(built.coords[dim]) for dim in _dims(built, x.name)] for x in built.free_RVs}
    if any(x not in draws or draws[x].shape != (*recorded.shape, *shape) for x, shape in shapes.items()):
        return False
    found = log_densities(built, {name: _some(draws[name]) for name in shapes}, jacobian=True)
    return bool(np.ptp(found - _some(recorded)) < _ROUNDING)


def _dims(built: Any, name: str) -> Sequence[str]:
    return built.named_vars_to_dims.get(name, ())


def kernel_log_densities(model: Model, observed: Sequence[Measured], draws: Mapping[str, Floats]) -> Floats:
    """Prior times likelihood at (n, ...) values, as the kernel has it."""
    density = LogDensity(model, observed)
    points, log_jacobian = density.coordinates(draws)
    return density.at(points)[0] - log_jacobian


def agreement_remarks(
    built: Any, model: Model, observed: Sequence[Measured], draws: Mapping[str, Floats]
) -> list[tuple[Status, str]]:
    """PyMC's distribution functions lose their digits far in a tail, where the kernel's do not.

    `built` must hold no prior without data.
    """
    some = {variable.name: _some(draws[variable.name]) for variable in built.free_RVs}
    difference = log_densities(built, some, jacobian=False) - kernel_log_densities(model, observed, some)
    text = (
        f"PyMC's density and howsafe's own differ by {np.ptp(difference):.2g} in their logarithm over the "
        "draws, so the posterior may be wrong; narrow the priors, and compare with the default sampler"
    )
    return [] if np.ptp(difference) < _MOST_DIFFERENCE else [(Status.DOUBTFUL, text)]
