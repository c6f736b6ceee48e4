"""A margin solved for a variable by undoing its operations, held to a root finder."""

import numpy as np
import pytest
from scipy.optimize import brentq

from howsafe.conditioning.life.inversion import solved_for
from howsafe.formulas.graph import evaluate, symbol

x, a = symbol("x"), symbol("a")
POSITIVE = {"x": (np.float64(0.1), np.float64(9)), "a": (np.float64(2), np.float64(2))}


@pytest.mark.parametrize(
    "margin",
    [
        5 - a * (x * 1.5) ** 2.88,
        (x**-0.5 - 0.3 * a) / 4,
        -np.log(x / a + 1) + 1,
        np.exp(a - np.sqrt(x)) - 1.5,
        a / (1 + x) ** 2 - 0.1,
    ],
)
def test_the_root_is_that_of_a_root_finder(margin):
    root = brentq(lambda value: evaluate(margin, {"x": value, "a": 2.0}), 0.1, 9, xtol=1e-13)
    assert evaluate(solved_for(x, margin, POSITIVE), {"a": 2.0}) == pytest.approx(root, rel=1e-10)


@pytest.mark.parametrize("margin", [x * np.exp(x) - a, np.tanh(x) - 0.5, (x - 10) ** 2 - a])
def test_what_has_no_single_inverse_is_left_to_the_root_finder(margin):
    assert solved_for(x, margin, POSITIVE) is None
