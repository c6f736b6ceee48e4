"""Turns the sums of a sample of lives into the annual and the cumulative pf, with their warnings.

A year in which no failure was sampled gets an upper bound by the rule of three: 3 / n, times the greatest
weight that a failure could have had.
"""

import numpy as np

from howsafe.arrays import Floats
from howsafe.conditioning.evidence.time_invariants import FIXED_ON_EVENTS
from howsafe.conditioning.life.estimate import YearlyCurve
from howsafe.conditioning.life.lives import Lives
from howsafe.solvers.estimate import Effort, interval
from howsafe.solvers.modes.multimodal import matters
from howsafe.solvers.sampling.adaptive.tally import Tally
from howsafe.status import Notes, Status, note

# A year needs no precision if its pf is below the first figure, unless that is true of all years. Nor does a
# year that the structure reaches with less than the second probability.
NEGLIGIBLE, LEAST_SURVIVAL = 1e-12, 1e-6


def by_year(
    lives: Lives, tally: Tally, effort: Effort, plain: bool
) -> tuple[YearlyCurve, YearlyCurve, Notes]:
    """The annual and the cumulative curve. `plain` samples are those of the model itself."""
    annual, assessed = tally["annual"], lives.assessed()
    is_gone = assessed & ~(annual.denominator > LEAST_SURVIVAL * tally["cumulative"].denominator)
    counts, standing = assessed & ~is_gone, tally.log_mean(annual.denominator)
    with np.errstate(all="ignore"):
        unresolved = lives.by_year(lives.located.unresolved) - standing
        beyond = np.minimum(np.exp(unresolved) + _unseen(lives, tally, standing, plain), 1)
    if not (lives.changes or lives.life.renewals):
        beyond[1:] = 0
    beyond, curves = np.where(counts & (annual.numerator == 0), beyond, 0), []
    for name, shown, more in (
        ("annual", counts, beyond),
        ("cumulative", assessed, np.maximum.accumulate(beyond)),
    ):
        pf, cov = tally[name].ratio.clip(0, 1), tally[name].cov
        lower, upper = interval(pf, cov)
        ends = np.where(pf > 0, lower, 0), np.where(pf > 0, upper, more + 2 * tally[name].error)
        curves.append(YearlyCurve(*(np.where(shown, values, np.nan).T for values in (pf, cov, *ends))))
    is_known, is_open = tally["cumulative"].denominator[0] > 0, beyond.max(axis=0) > NEGLIGIBLE
    nothing = is_known & (tally["cumulative"].numerator[-1] == 0)
    is_lost = (counts & matters(unresolved, np.fmax(annual.ratio, 100 * NEGLIGIBLE), effort)).any(axis=0)
    said = (
        (
            nothing & is_open,
            Status.DOUBTFUL,
            "no failure was seen, so pf is only known to be below the upper end of its interval",
        ),
        (nothing & ~is_open, Status.OK, "it has no failure mode that could matter"),
        (
            is_lost & ~nothing & is_known & (lives.is_thorough and not plain),
            Status.DOUBTFUL,
            "a failure mode that may matter has no design point or is too thin, "
            "so samples may have missed it",
        ),
        (
            ~nothing & is_open,
            Status.OK,
            "in some years no first failure was seen; their pf is below the upper end of its interval",
        ),
        (
            is_gone.any(axis=0) & is_known,
            Status.OK,
            "it has all but surely failed before the last years, which are left empty",
        ),
    )
    return (
        curves[0],
        curves[1],
        tuple(each for where, status, text in said for each in note(where, status, text)),
    )


def _unseen(lives: Lives, tally: Tally, standing: Floats, plain: bool) -> Floats:
    """The rule of three, with the greatest weight that a failure beyond a design point could have had."""
    share = 1 if plain else FIXED_ON_EVENTS / lives.located.normals.shares.shape[1]
    greatest = lives.observed.log_readings if plain else lives.by_year(lives.located.nearest)
    return 3 * np.exp(greatest - standing) / (share * tally.samples)
