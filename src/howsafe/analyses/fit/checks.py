"""The peaks of a record, and what a fit to it takes for granted."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from howsafe.arrays import Floats, Mask

# A statistic of so many standard errors comes by chance once in a thousand records.
_SURPRISING = 3.3
# With fitted parameters, the statistic of Anderson and Darling passes this in under 1% of the samples of any
# of the families (Stephens 1974, for the exponential).
_POOR_FIT = 2.0
# A long record rejects every family. It matters once the probabilities are this far apart.
_WIDE_GAP = 0.05


def peaks(record: Floats, threshold: float, separation: int) -> Floats:
    """The greatest value of each storm, which ends after so many rows that are not above the threshold."""
    above = np.flatnonzero(record > threshold)
    if not above.size:
        return record[above]
    starts = np.flatnonzero(np.diff(above, prepend=-np.inf) > separation)
    return np.maximum.reduceat(record[above], starts)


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
