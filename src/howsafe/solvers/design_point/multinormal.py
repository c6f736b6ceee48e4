"""The probability of linearised cut sets, and of their union, by Genz's (1992) separation of variables.

The points are a fixed lattice, so that a probability changes smoothly with the design.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri, ndtri_exp

from howsafe.arrays import Floats
from howsafe.solvers.design_point.joint import Planes
from howsafe.solvers.problem import in_blocks
from howsafe.solvers.weights import effective_size

# A plane that the others determine is given this much scatter of its own, to keep the result continuous.
_SOFTNESS = 5e-3
_NUMBERS_AT_ONCE = 2**18


@functools.cache
def _lattice(dimension: int, count: int) -> Floats:
    """Richtmyer's points in the unit cube, (dimension, count), folded so that the integrand is periodic."""
    numbers = np.arange(2, 20 + 15 * dimension)
    for factor in range(2, int(np.sqrt(numbers[-1])) + 1):
        numbers = numbers[(numbers % factor > 0) | (numbers == factor)]
    points = np.sqrt(numbers[:dimension, None]) * np.arange(1, count + 1) % 1
    return np.abs(2 * points - 1).clip(1e-9, 1 - 1e-9)


def _within(planes: Planes, uniform: Floats) -> tuple[Floats, Floats, Floats]:
    """Weighted points beyond all planes: log weights (cases, n), orthonormal axes, and the scores on them."""
    order = np.argsort(-planes.distances, axis=0)
    normals = np.take_along_axis(planes.normals, order[:, None], axis=0)
    distances = np.take_along_axis(planes.distances, order, axis=0)
    axes, scores = np.zeros_like(normals), np.zeros((*distances.shape, uniform.shape[1]))
    logs = np.zeros(scores.shape[1:])
    for i, (normal, distance) in enumerate(zip(normals, distances, strict=True)):
        along = np.einsum("mdc,dc->mc", axes[:i], normal)
        rest = normal - np.einsum("mdc,mc->dc", axes[:i], along)
        length = np.sqrt((rest**2).sum(axis=0))
        axes[i] = np.where(length > _SOFTNESS, rest / np.maximum(length, _SOFTNESS), 0)
        least = distance[:, None] - (np.einsum("mc,mcn->cn", along, scores[:i]) if i else 0)
        tail = log_ndtr(-least / np.maximum(length, _SOFTNESS)[:, None])
        logs += tail
        scores[i] = -ndtri_exp(tail + np.log(uniform[i])).clip(-1e6)
    return logs, axes, scores


def log_probability(planes: Planes, count: int) -> Floats:
    """Of being beyond all the planes."""
    if len(planes.distances) == 1:
        return log_ndtr(-planes.distances[0])
    return logsumexp(_within(planes, _lattice(len(planes.distances), count))[0], axis=1) - np.log(count)


def union_shares(modes: Sequence[Planes], count: int) -> tuple[Floats, Floats]:
    """The part of the union that falls to each mode, and how many points it rests on; both (modes, cases).

    Where several modes fail together, they share that probability equally.
    """
    dimension, size = modes[0].point.shape
    most = max(len(each.distances) for each in modes)
    uniform = _lattice(most + dimension, count)
    free = ndtri(uniform[most:])
    parts, points = np.zeros((2, len(modes), size))
    step = max(1, _NUMBERS_AT_ONCE // (count * (dimension + most)))
    for cases in in_blocks(size, step):
        here = [each.take(cases) for each in modes]
        for index, mode in enumerate(here):
            logs, axes, scores = _within(mode, uniform)
            axes = axes.transpose(2, 0, 1)
            u = free + axes.transpose(0, 2, 1) @ (scores.transpose(1, 0, 2) - axes @ free)
            failing = 1 + sum(_beyond(other, u) for other in here if other is not mode)
            top = logs.max(axis=1)
            weights = np.exp(logs - top[:, None])
            parts[index, cases] = (weights / failing).mean(axis=1) * np.exp(top)
            points[index, cases] = effective_size(weights)
    return parts, points


def _beyond(planes: Planes, u: Floats) -> Floats:
    depths = planes.normals.transpose(2, 0, 1) @ u - planes.distances.T[:, :, None]
    return (0.5 + depths.min(axis=1) / (4 * _SOFTNESS)).clip(0, 1)
