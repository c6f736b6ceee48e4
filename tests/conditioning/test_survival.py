"""The weighted survival of a life is unbiased, and its variance does not grow with the number of loads."""

import numpy as np
import pytest
from scipy.special import ndtr

from howsafe.conditioning.life.survival import WeightedSurvival

LIVES, EVERY = 40_000, slice(None)


def drawn(random, chance, shift=1.5):
    """Loads that are 1 with the given chance, from a mixture that is moved towards that;
    and their weights.
    """
    u = random.standard_normal(LIVES) + shift * (random.random(LIVES) < 0.5)
    return 1.0 * (ndtr(-u) < chance), 2 / (1 + np.exp(shift * u - shift**2 / 2))


@pytest.mark.slow
def test_a_thousand_loads_in_a_row():
    random, survival, lost = np.random.default_rng(0), WeightedSurvival(1, LIVES), 0
    for now in range(1000):
        is_great, weights = drawn(random, 1e-3)
        survival.open(0, EVERY, weights, now)
        lost += survival.lose(0.5 * is_great)
        survival.settle(0, EVERY)
    standing = survival.closed()
    assert (standing.mean(), lost.mean()) == pytest.approx((0.9995**1000, 1 - 0.9995**1000), rel=0.005)
    assert standing.std() < 0.2


def test_two_loads_whose_pulses_overlap():
    """Each lasts two steps, and they are renewed in turn. A step fails with 0.6 where both are great."""
    random, survival, chance, steps = np.random.default_rng(0), WeightedSurvival(2, LIVES), 0.2, 12
    values, lost = [None, None], 0
    for now in range(-1, steps):
        survival.settle(now % 2, EVERY)
        values[now % 2], weights = drawn(random, chance)
        survival.open(now % 2, EVERY, weights, now)
        lost += survival.lose(0.6 * values[0] * values[1]) if now >= 0 else 0
    masses = np.array([1 - chance, chance])
    exact = (masses @ np.linalg.matrix_power(np.array([[1, 1], [1, 0.4]]) * masses, steps)).sum()
    assert (survival.closed().mean(), lost.mean()) == pytest.approx((exact, 1 - exact), rel=0.01)
