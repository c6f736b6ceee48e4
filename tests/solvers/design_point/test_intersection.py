"""Branch and bound over the cut sets of an intersection, held to independent planes."""

import itertools

import numpy as np
from black_box import BlackBox
from scipy.special import ndtr

from howsafe.solvers.design_point.intersection import probable_cut_sets
from howsafe.solvers.problem import CutSet

# Each event has two planes on axes of their own, so a combination's probability is a product.
DISTANCES = np.array([[3.0, 3.2], [-1.0, 6.0], [5.5, 0.5], [0.0, 1.0], [-2.0, 7.0]])
PLANES = [
    BlackBox(lambda u, axis=axis, distance=distance: distance - u[axis], DISTANCES.size)
    for axis, distance in enumerate(DISTANCES.ravel())
]
EVENTS = [[CutSet((a,)), CutSet((b,))] for a, b in zip(PLANES[::2], PLANES[1::2], strict=True)]


def test_the_cut_sets_that_are_kept_hold_all_but_a_thousandth():
    kept = probable_cut_sets(EVENTS, 128)
    chance = {id(plane): ndtr(-distance) for plane, distance in zip(PLANES, DISTANCES.ravel(), strict=True)}
    held = sum(np.prod([chance[id(margin)] for margin in each.margins]) for each in kept)
    assert held > 0.999 * sum(np.prod(ndtr(-np.array(each))) for each in itertools.product(*DISTANCES))
    assert len(kept) <= 16


def test_it_gives_up_after_so_many_searches():
    assert probable_cut_sets(EVENTS, 6) is None
