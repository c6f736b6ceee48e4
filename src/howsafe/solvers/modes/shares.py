"""Splits pf among the failure modes.

A failed sample u counts for the design point p whose plane it lies furthest beyond, by u . p / |p| - |p|.
"""

from functools import partial

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.solvers.design_point.search import dot, norm
from howsafe.solvers.estimate import Estimate, ListedModes
from howsafe.solvers.sampling.low_rank_mixture import LowRankMixture
from howsafe.solvers.sampling.proposals import SharedMixture

MOST_LISTED = 8
# A mode with less of pf than this is not counted.
LEAST_SHARE = 1e-3
# Failures less than halfway to every known plane form a region of their own if they hold the second figure's
# share of pf. At most so many such regions are added.
_STRAY_REACH, _STRAY_SHARE, _MOST_REGIONS = 0.5, 0.03, 6


def reach(design_points: Floats, u: Floats) -> Floats:
    """How far each point is on the way to each design point's plane: (modes, points), 1 on the plane."""
    return design_points.T @ u / np.maximum(dot(design_points, design_points), 1e-12)[:, None]


def modes_among(design_points: Floats, failed: Floats, weights: Floats) -> Floats:
    """The design points, and a likely failed point for each weighty region that has none."""
    points = design_points
    while points.shape[1] < design_points.shape[1] + _MOST_REGIONS:
        stray = reach(points, failed).max(axis=0, initial=-np.inf) < _STRAY_REACH
        if weights[stray].sum() < _STRAY_SHARE:
            break
        candidates = failed[:, stray]
        nearest = candidates[:, np.argmin(norm(candidates))]
        if len(failed) > 6:  # there, even the nearest sample is mostly noise: average it out
            side = weights[stray] * (nearest @ candidates > 0)
            nearest = candidates @ side / max(side.sum(), 1e-300)
        points = np.column_stack([points, nearest])
    return points


def mode_of(points: Floats, u: Floats) -> Integers:
    """For each sample, the mode whose plane it is deepest beyond."""
    if points.shape[1] < 2:
        return np.zeros(u.shape[1], dtype=int)
    return np.argmax((reach(points, u) - 1) * norm(points)[:, None], axis=0)


def shares_among(points: Floats, failed: Floats, weights: Floats | None = None) -> Floats:
    """Each mode's share of some failed samples."""
    totals = np.bincount(mode_of(points, failed), weights, max(points.shape[1], 1))
    return totals / max(totals.sum(), 1e-300)


def mixture_proposal(mixture: LowRankMixture, points: Floats, shift: Floats | None = None) -> SharedMixture:
    """A mixture to sample from, with pf split among the modes at these points."""
    return SharedMixture(mixture, max(points.shape[1], 1), partial(mode_of, points), shift)


def mode_details(points: Floats, shares: Floats) -> tuple[Floats, ListedModes]:
    """The design point of the weightiest mode, and the list of modes, weightiest first.

    `points` is (modes, dimension, cases) and `shares` is (cases, modes).
    """
    count, dimension, size = points.shape
    listed, listed_shares = (
        np.full((size, MOST_LISTED, dimension), np.nan),
        np.full((size, MOST_LISTED), np.nan),
    )
    shares = np.nan_to_num(shares[:, :count], nan=1.0) * ~np.isnan(points[:, 0].T)
    order = np.argsort(-shares, axis=1, kind="stable")[:, :MOST_LISTED]
    top = np.take_along_axis(shares, order, axis=1)
    counted = top >= LEAST_SHARE
    listed_shares[:, : order.shape[1]] = np.where(counted, top, np.nan)
    by_case = np.take_along_axis(points.transpose(2, 0, 1), order[:, :, None], axis=1)
    listed[:, : order.shape[1]] = np.where(counted[:, :, None], by_case, np.nan)
    total = (shares >= LEAST_SHARE).sum(axis=1).astype(float)
    return listed[:, 0], ListedModes(total, listed_shares, listed)


def listed_modes(estimate: Estimate) -> ListedModes:
    """Blank for a method that lists none."""
    size, dimension = estimate.design_point.shape
    shapes = (size,), (size, MOST_LISTED), (size, MOST_LISTED, dimension)
    return estimate.details.modes or ListedModes(*(np.full(shape, np.nan) for shape in shapes))
