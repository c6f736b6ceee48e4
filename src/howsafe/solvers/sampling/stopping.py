"""What all sampling methods share: when to go on, and what to say of a sample that fell short."""

from dataclasses import replace

import numpy as np

from howsafe.arrays import Floats
from howsafe.solvers.estimate import AnyEstimate, Effort, Estimate
from howsafe.status import Code, Status, note

# So many neighbouring cases share their random numbers. That is faster and keeps a sweep smooth, while
# the errors of a thousand posterior draws still average out.
SHARING = 32
# What is left out of pf may be this part of the asked error.
LEFT_OUT = 0.2


def more_samples(done: int, cov: Floats, wanted: float) -> Floats:
    """The sample size to go on to; `done` where the error is reached. An early cov is not trusted far."""
    with np.errstate(all="ignore"):
        growth = np.clip(np.nan_to_num(1.05 * (cov / wanted) ** 2, nan=np.inf), 1.1, 4)
    return np.where(cov <= wanted, done, np.ceil(done * growth))


def with_sampling_notes(estimate: Estimate, undefined: Floats, effort: Effort) -> Estimate:
    pf = estimate.pf
    unseen = (pf == 0) & ~(estimate.cov == 0)
    notes = note(
        unseen & (undefined < 1),
        Status.DOUBTFUL,
        "no failure was seen, so pf is only known to be below the upper end of its interval",
    ) + note(
        (pf > 0) & ~(estimate.cov <= effort.cov),
        Status.DOUBTFUL,
        f"the calls ran out before cov reached {effort.cov:g}; raise max_calls, or use another method",
    )
    return with_undefined(replace(estimate, notes=estimate.notes + notes), undefined, effort)


def with_undefined(estimate: AnyEstimate, undefined: Floats, effort: Effort) -> AnyEstimate:
    """Undefined is neither safe nor failed: pf leaves it out, and the interval's upper end takes it in."""
    matters = undefined > LEFT_OUT * effort.cov * estimate.pf
    nothing = undefined >= 1
    bounds = "pf counts none of it as failure, the upper end of its interval all of it"
    size = "pf_undefined"
    if len(undefined) == 1:
        least, more = estimate.pf[0], undefined[0]
        size = f"{more:.3g}, so pf is between {least:.3g} and {least + more:.3g}"
    notes = (
        note(
            nothing, Status.FAILED, "g is undefined wherever it was tried; check its formula", Code.UNDEFINED
        )
        + note(
            matters & ~nothing,
            Status.DOUBTFUL,
            f"g is undefined with probability {size}: {bounds}",
            Code.UNDEFINED,
        )
        + note(
            (undefined > 0) & ~matters,
            Status.OK,
            "g is undefined in a region too improbable to change pf",
            Code.UNDEFINED,
        )
    )
    return replace(
        estimate,
        pf=np.where(nothing, np.nan, estimate.pf),
        upper=np.minimum(estimate.upper + undefined, 1),
        notes=notes + estimate.notes,
        details=replace(estimate.details, pf_undefined=undefined),
    )


def complement_of(safe: Estimate, undefined: Floats) -> Estimate:
    """The estimate of failure from one of the safe side."""
    defined = 1 - undefined
    pf, lower, upper = (np.clip(defined - x, 0, 1) for x in (safe.pf, safe.upper, safe.lower))
    with np.errstate(all="ignore"):
        return replace(
            safe, pf=pf, cov=np.where(safe.pf == 0, 0, safe.cov * safe.pf / pf), lower=lower, upper=upper
        )
