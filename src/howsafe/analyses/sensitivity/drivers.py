"""What drives the pf of one case, read from weighted failure samples."""

from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Floats, Mask
from howsafe.solvers.auto.case import Solved
from howsafe.solvers.problem import Problem

_NUMBERS_AT_ONCE = 2**19
# A variant is impossible if it is undefined at this share of the failures.
_UNDEFINED_SHARE = 0.01


@dataclass(frozen=True)
class Drivers:
    """`failed` holds weighted samples. The other arrays have a value for each pair of variants.

    `log_ratio` compares the pf of the two. `changed` is the probability of the points at which either differs
    from the case itself, over pf. `undefined` is (2, pairs), for the lower and the higher variant.
    """

    failed: Floats
    weights: Floats
    log_ratio: Floats
    error: Floats
    changed: Floats
    undefined: Mask


def drivers(
    problem: Problem, variants: Problem, solved: Solved, count: int, random: np.random.Generator
) -> Drivers:
    """`variants` are the case with a parameter a little lower and a little higher, pair by pair.

    All are weighed on the same samples, so most of the noise cancels in each ratio.
    """
    assert solved.mixture is not None
    length = max(256, _NUMBERS_AT_ONCE // (variants.size + problem.dimension))
    totals, undefined = np.zeros((2, variants.size))
    squares, changed = np.zeros((2, variants.size // 2))
    failed, weights = [], []
    for start in range(0, count, length):
        u = solved.mixture.draw(min(length, count - start), random)
        weight = np.exp(solved.mixture.memberships(u)[1] - np.log(solved.estimate.pf[0])) / count
        g, varied = problem.values(u[:, None, :])[0], variants.values(u[:, None, :])
        fails, lower, higher = g <= 0, varied[::2] <= 0, varied[1::2] <= 0
        totals += (varied <= 0) @ weight
        undefined += np.isnan(varied) @ (weight * fails)
        squares += (lower != higher) @ weight**2
        changed += ((lower != fails) | (higher != fails)) @ weight
        failed.append(u[:, fails])
        weights.append(weight[fails])
    with np.errstate(all="ignore"):
        log_ratio, error = np.log(totals[1::2] / totals[::2]), np.sqrt(squares / (totals[1::2] * totals[::2]))
    is_undefined = undefined.reshape(-1, 2).T > _UNDEFINED_SHARE
    return Drivers(np.hstack(failed), np.concatenate(weights), log_ratio, error, changed, is_undefined)


def importance(scores: Floats, weights: Floats, is_element: Mask) -> Floats:
    """How far each variable's normal score among the failures is from standard, as shares of one.

    The measure is mean^2 + |variance - 1|. For a plane it is FORM's alpha^2, and unlike that it still
    sees a variable that fails on both sides. The elements of an array are added up, so their sampling noise
    must cancel: their variances count with the sign of their sum.
    """
    mean = scores @ weights / weights.sum()
    variance = (scores - mean[:, None]) ** 2 @ weights / weights.sum()
    noise = (weights @ weights) / weights.sum() ** 2
    of_elements = mean**2 - noise + (variance + noise - 1) * np.sign((variance + noise - 1)[is_element].sum())
    shift = np.where(is_element, of_elements, mean**2 + np.abs(variance - 1))
    return shift / shift.sum()
