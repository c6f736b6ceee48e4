"""The likelihood of a reading y = X + e with a normal error e of standard deviation s.

    p(y)           = integral of f(t) phi((y - t) / s) / s dt
    P(a < y <= b)  = integral of f(t) [Phi((b - t) / s) - Phi((a - t) / s)] dt

The true values are integrated out rather than sampled, so that the pointwise likelihood and the predictive
draws are those of a new specimen. The rule is Gauss-Legendre on panels (Davis and Rabinowitz 1984, 2.7). The
panels end at quantiles of X and at steps of s about the reading, so whichever is narrower is resolved.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from howsafe.learning.pymc_model.density import Density
from howsafe.learning.pymc_model.families import LOG_ZERO, between, standard_logs
from howsafe.learning.tensors import log_sum_exp

# They reach further upwards, where the greatest of many repetitions lies.
_SCORES = np.array([-6.0, -4.0, -2.5, -1.25, 0.0, 1.25, 2.5, 3.5, 4.5, 6.5])[:, None]
_ERRORS = np.array([-8.0, -4.0, -2.0, 0.0, 2.0, 4.0, 8.0])[:, None]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def log_density(density: Density, reading: Any) -> Any:
    error = density.fields["error"]
    t, log_weights, _ = _nodes(density, [reading])
    of_error = standard_logs("normal", (reading - t) / error).pdf - pt.log(error)
    return log_sum_exp(density.logs(t).pdf + of_error + log_weights)


def log_probability(density: Density, least: Any, greatest: Any) -> Any:
    """Of a reading between two values, of which one may be None."""
    given = [end for end in (least, greatest) if end is not None]
    t, log_weights, edges = _nodes(density, given)
    ends = [standard_logs("normal", (end - t) / density.fields["error"]) for end in given]
    within = between(*ends) if len(ends) == 2 else ends[0].cdf if least is None else ends[0].sf
    terms = density.logs(t).pdf + within + log_weights
    if len(ends) == 2:
        return log_sum_exp(terms)
    # Beyond the last panel on the open side, the error cannot take the reading across its limit.
    rest = density.logs(edges[0]).cdf if least is None else density.logs(edges[-1]).sf
    return log_sum_exp(pt.concatenate([terms, rest[None]]))


def _nodes(density: Density, readings: list[Any]) -> tuple[Any, Any, Any]:
    """The nodes and the logarithms of their weights as (nodes, rows), and the edges of the panels."""
    marks = [density.landmark(_SCORES) + pt.zeros_like(readings[0])]
    marks += [reading + _ERRORS * density.fields["error"] for reading in readings]
    # The integral does not depend on the edges, but it does on the limits that they are cut to.
    edges = disconnected_grad(pt.sort(disconnected_grad(pt.concatenate(marks)), axis=0))
    lower, upper = density.limits()
    edges = edges if lower is None else pt.maximum(edges, lower)
    edges = edges if upper is None else pt.minimum(edges, upper)
    panels = len(_SCORES) + len(readings) * len(_ERRORS) - 1
    panel = np.repeat(np.arange(panels), len(_NODES))
    nodes, weights = (np.tile(each, panels)[:, None] for each in (_NODES, _WEIGHTS))
    start, half = edges[panel], (edges[panel + 1] - edges[panel]) / 2
    log_weights = pt.switch(half > 0, pt.log(pt.switch(half > 0, half, 1.0) * weights), LOG_ZERO)
    return start + half * (1 + nodes), log_weights, edges
