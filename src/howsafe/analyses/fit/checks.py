"""Tests of what a fit takes for granted: independent values, no trend, and the right family."""

import numpy as np
from scipy.special import bdtr, bdtrc, log_ndtr, ndtr

from howsafe.arrays import Floats, Mask

# A statistic of so many standard errors comes by chance once in a thousand records.
_SURPRISING = 3.3
# With fitted parameters, the statistic of Anderson and Darling passes this in under 1% of the samples of any
# of the families (Stephens 1974, for the exponential).
_POOR_FIT = 2.0
# A long record rejects every family. It matters once the probabilities are this far apart.
_WIDE_GAP = 0.05
# A tail is refuted where its count of exceedances is this unlikely, and is off by more than this factor.
_UNLIKELY, _FACTOR = 0.002, 2.0


def is_clustered(above: Mask) -> bool:
    """Whether one exceedance follows another far more often than by chance."""
    due = above.sum() * above.mean()
    return bool((above[1:] & above[:-1]).sum() > due + _SURPRISING * np.sqrt(due + 1))


def mid_ranks(values: Floats) -> Floats:
    """The share of the values below each, with half of those that equal it."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((counts.cumsum() - counts / 2) / len(values))[places]


def has_trend(values: Floats) -> bool:
    """By Spearman's correlation with the order of the rows, unless they are sorted."""
    steps = np.diff(values)
    if (steps >= 0).all() or (steps <= 0).all():
        return False
    return (
        abs(np.corrcoef(mid_ranks(values), np.arange(len(values)))[0, 1]) * np.sqrt(len(steps)) > _SURPRISING
    )


def fits_poorly(scores: Floats) -> bool:
    """`scores` are the values' normal scores under the fit."""
    ranked, count = np.sort(scores), len(scores)
    statistic = -count - (2 * np.arange(count) + 1) @ (log_ndtr(ranked) + log_ndtr(-ranked[::-1])) / count
    return bool(statistic > _POOR_FIT and np.abs(mid_ranks(ranked) - ndtr(ranked)).max() > _WIDE_GAP)


def refuted_tail(scores: Floats) -> tuple[int, float] | None:
    """A rank k and the expected number of values beyond the k-th most extreme, where the two are far apart.

    `scores` are the values' normal scores under the fit, rising towards the rare events. The number of values
    beyond a level is binomial. It is tested at ranks 1, 2, 4, ... within the most extreme tenth.
    """
    count = len(scores)
    ranks = 2 ** np.arange(int(np.log2(max(count / 10, 2))) + 1)
    chances = ndtr(-np.sort(scores)[::-1][ranks - 1])
    expected = count * chances
    too_light = np.where(ranks > _FACTOR * expected, bdtrc(ranks - 1, count, chances), 1)
    too_heavy = np.where(expected > _FACTOR * ranks, bdtr(ranks - 1, count, chances), 1)
    worst = np.argmin(surprise := np.minimum(too_light, too_heavy))
    return (int(ranks[worst]), float(expected[worst])) if surprise[worst] < _UNLIKELY else None
