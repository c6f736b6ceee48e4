"""What a threshold is chosen by: fits to the peaks beyond a series of trial thresholds.

Where the generalised Pareto holds, the mean excess is linear in the threshold, and the shape and the return
level do not change with it (Coles 2001, sections 4.3.1 and 4.3.4).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from howsafe.analyses.fit.likelihood import Likelihood
from howsafe.arrays import Floats
from howsafe.formulas.units import Unit
from howsafe.model.outcome import Result, Role

_TRIALS = 16
# The last trial leaves so many values beyond it, and the first at most so many per year.
FEWEST_PEAKS, _MOST_PER_YEAR = 10, 50
_FAMILIES = ("exponential", "generalised_pareto")


def threshold_scan(
    peaks_beyond: Callable[[float], Floats],
    values: Floats,
    side: int,
    years: float,
    period: float,
    unit: Unit,
) -> dict[str, Result]:
    """Of one case. `values` are all those of the record; with none, the results are empty."""
    rows = np.full((_TRIALS, 8), np.nan)
    for place, threshold in enumerate(_trial_thresholds(values, side, years)):
        peaks = peaks_beyond(threshold)
        if len(peaks) < FEWEST_PEAKS or np.ptp(peaks) == 0:
            continue
        excesses, root = side * (peaks - threshold), np.sqrt(len(peaks))
        fits = [Likelihood(name, peaks, threshold, mirrored=side < 0).fitted for name in _FAMILIES]
        u = -side * ndtri(min(years / (len(peaks) * period), 1))
        shape = fits[1].shape if fits[1] else np.nan
        levels = [float(fit.quantile(u)) if fit and np.isfinite(u) else np.nan for fit in fits]
        # The standard error of the shape is (1 + shape) / sqrt(n) (Smith 1985).
        errors = excesses.std(ddof=1) / root, (1 + shape) / root
        rows[place] = threshold, len(peaks), excesses.mean(), errors[0], shape, errors[1], *levels
    described = (
        ("trial_threshold", "a trial threshold", unit),
        ("trial_count", "the peaks beyond it", None),
        ("trial_excess", "their mean excess", unit),
        ("trial_excess_error", "the standard error of the mean excess", unit),
        ("trial_shape", "the shape of the generalised Pareto", None),
        ("trial_shape_error", "the standard error of the shape", None),
        ("trial_exponential_level", "the level for the first return period, by the exponential", unit),
        ("trial_pareto_level", "the level for the first return period, by the generalised Pareto", unit),
    )
    return {
        name: Result(column[None], text, own.dimension.si if own else "", ("trial",), Role.DETAIL, own)
        for (name, text, own), column in zip(described, rows.T, strict=True)
    }


def _trial_thresholds(values: Floats, side: int, years: float) -> Floats:
    if len(values) < 2 * FEWEST_PEAKS:
        return np.empty(0)
    ranked = np.sort(side * values)[::-1]
    most = min(len(ranked) - 1, max(int(_MOST_PER_YEAR * years), 10 * FEWEST_PEAKS))
    # In a long series, the lower half is no tail. A list of peaks is all tail.
    most = min(most, len(ranked) // 2) if len(ranked) > 20 * years else most
    ranks = np.geomspace(most, FEWEST_PEAKS, _TRIALS).round().astype(int)
    # Rounded values repeat. Halfway to the next one, a threshold does not bias their excesses.
    distinct = np.unique(ranked)
    places = np.unique(np.searchsorted(distinct, ranked[ranks]))
    places = places[places < len(distinct) - 1]
    return side * (distinct[places] + distinct[places + 1]) / 2
