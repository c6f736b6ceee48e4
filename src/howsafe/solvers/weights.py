"""Diagnostics of importance weights w.

The effective sample size, (sum of w)^2 / sum of w^2, is the number of independent points that a weighted
sample is worth (Kish 1965). It cannot show weights that have not been drawn yet, so the tail is checked too.

The tail index is Hill's (1975) estimate from the m + 1 greatest weights: the mean of log(w_i / w_(m+1)). For
a Pareto tail P(w > x) = x^(-1/k) it estimates k. The weights have a finite variance for k < 0.5, and Vehtari
et al. (2024) find that their mean converges too slowly to be of use above k = 0.7.

Those authors fit a generalised Pareto distribution, and ArviZ's "Pareto k" is that fit. Hill's estimate
agrees with it for heavy tails. It is never negative and is the greater of the two for light tails, so it errs
towards more samples. It also takes one array operation for thousands of cases. The results store it as
`pareto_k`.
"""

from typing import Any

import numpy as np

from howsafe.arrays import Floats

MOST_TAIL_INDEX = 0.7
# The number of the greatest weights from which the tail index is estimated.
TAIL = 50


def effective_size(weights: Floats) -> Any:
    """Along the last axis. It is zero where all weights are."""
    return effective_size_of_sums(weights.sum(axis=-1), np.vecdot(weights, weights))


def effective_size_of_sums(total: Any, squares: Any) -> Any:
    with np.errstate(all="ignore"):
        return np.where(squares == 0, 0.0, total**2 / squares)[()]


def greatest(kept: Floats, weights: Floats) -> Floats:
    """The greatest `TAIL` of each row, among those kept so far and some new weights, in rising order."""
    return np.sort(np.hstack([kept, weights]), axis=1)[:, -TAIL:]


def hill_index(largest: Floats) -> Floats:
    """From the greatest values of each row in rising order. Infinite if the least of them is zero."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.log(largest[:, 1:] / largest[:, :1]).mean(axis=1), nan=np.inf, posinf=np.inf)
