"""Shapley's shares of the variance of an output Y, which are defined for dependent inputs too.

Take the inputs in some order. The j-th explains c_(j-1) - c_j more of the variance than those before it, with

    c_j = E[ Var(Y | the first j inputs) ] = E[ (Y - Y_j)^2 ] / 2.

Y_j has the same first j inputs as Y, and the others drawn again, given those. An input's share is the mean of
that difference over all orders, divided by the variance c_0, so the shares add to 1. Each random order is
paired with its reverse, which is exact for effects of up to two inputs.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from howsafe.analyses.sensitivity.sobol import SCRAMBLES, Output
from howsafe.arrays import Floats, Mask
from howsafe.distributions.dependence import Dependence
from howsafe.formulas.composite.stacks import stacked
from howsafe.formulas.graph import Program
from howsafe.model.cases import Cases
from howsafe.model.model import score_of
from howsafe.solvers.variance.moments import sobol_normals

MOST_INPUTS = 40
# Up to so many inputs, every order is taken.
_FEW_INPUTS = 3
_FIRST_ORDERS, _FIRST_POINTS, _MOST_POINTS = 4, 32, 2**12
_NUMBERS_AT_ONCE = 2**22


@dataclass(frozen=True)
class Inputs:
    """The output as a `function` of the normal scores of `names`, which have this `dependence`.

    Each of `groups` counts as one input.
    """

    names: Sequence[str]
    groups: Sequence[Sequence[int]]
    dependence: Dependence
    function: Output

    def in_order(self, order: Sequence[int], cases: Cases) -> Callable[[Floats], Floats]:
        """From independent scores to dependent ones, each given those of the groups before it."""
        independent = {self.names[i]: score_of(self.names[i]) for group in order for i in self.groups[group]}
        scores = self.dependence.scores(independent, in_this_order=True)
        program = Program([scores[name] for name in self.names])
        values = {name: x[:, None] if np.ndim(x) else x for name, x in cases.values.items()}
        symbols = [str(score_of(name).name) for name in self.names]
        return lambda u: stacked(program({**values, **dict(zip(symbols, u, strict=True))}))


@dataclass(frozen=True)
class Shares:
    """`shares` is (cases, groups), and `errors` are the half-widths of their 95% intervals."""

    shares: Floats
    errors: Floats
    variance: Floats
    variance_error: Floats
    calls: int

    def missed(self, precision: float) -> Mask:
        return np.nan_to_num(self.errors).max(axis=1) > precision


def shapley_shares(inputs: Inputs, cases: Cases, precision: float, budget: int) -> Shares:
    """On more and more orders and points, until the precision is reached or the budget is spent."""
    count, calls = len(inputs.groups), 0
    orders, points = _FIRST_ORDERS, _FIRST_POINTS
    while points > 2 and SCRAMBLES * orders * points * (count + 1) > budget:
        points //= 2
    for attempt in itertools.count():
        found = _estimated(inputs, cases, orders, points, np.random.default_rng([cases.seed, 3, attempt]))
        calls += found.calls
        if not found.missed(precision).any() or calls + 4 * found.calls > budget:
            break
        fits = 4 * points * (count + 1) * len(inputs.names) * cases.size <= _NUMBERS_AT_ONCE
        more_points = 1 if not fits or points >= _MOST_POINTS else 4 if count <= _FEW_INPUTS else 2
        orders, points = orders * 4 // more_points, points * more_points
    return Shares(found.shares, found.errors, found.variance, found.variance_error, calls)


def _orders(count: int, wanted: int, random: np.random.Generator) -> list[Sequence[int]]:
    if count <= _FEW_INPUTS:
        return [*itertools.permutations(range(count))] * max(1, wanted // _FIRST_ORDERS)
    drawn = [random.permutation(count).tolist() for _ in range(wanted // 2)]
    return [*drawn, *(each[::-1] for each in drawn)]


def _estimated(inputs: Inputs, cases: Cases, orders: int, points: int, random: np.random.Generator) -> Shares:
    count, dimension, calls = len(inputs.groups), len(inputs.names), 0
    explained = np.zeros((SCRAMBLES, cases.size, count))
    for scramble in range(SCRAMBLES):
        taken = _orders(count, orders, random)
        for order in taken:
            both = sobol_normals(2 * dimension, points, random)
            u = np.repeat(both[1::2, None], count + 1, axis=1)
            for place, group in enumerate(order):
                rows = list(inputs.groups[group])
                u[rows, place + 1 :] = both[0::2][rows, None]
            y = inputs.function(inputs.in_order(order, cases)(u.reshape(dimension, 1, -1)))
            y = y.reshape(cases.size, count + 1, points)
            # A point without a value is left out; the Sobol' indices say whether there are too many.
            is_known = np.isfinite(y).all(axis=1, keepdims=True)
            with np.errstate(all="ignore"):
                left = np.where(is_known, (y - y[:, -1:]) ** 2, 0).sum(axis=2) / (2 * is_known.sum(axis=2))
            explained[scramble][:, list(order)] -= np.diff(left, axis=1) / len(taken)
            calls += (count + 1) * points
    variances, to_half_width = explained.sum(axis=2), stdtrit(SCRAMBLES - 1, 0.975) / np.sqrt(SCRAMBLES)
    with np.errstate(all="ignore"):
        variance = variances.mean(axis=0)
        shares = explained.mean(axis=0) / variance[:, None]
        errors = (explained - shares * variances[:, :, None]).std(axis=0, ddof=1) / variance[:, None]
    return Shares(
        shares, to_half_width * errors, variance, to_half_width * variances.std(axis=0, ddof=1), calls
    )
