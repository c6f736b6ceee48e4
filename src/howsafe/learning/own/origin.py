"""Tells from a trace's own data whether it was sampled from the study's observations."""

from collections.abc import Sequence

import numpy as np

from howsafe.arrays import Floats
from howsafe.learning.measured import Measured
from howsafe.learning.own.trace import Trace, in_si
from howsafe.model.model import Model
from howsafe.status import Status


def origin_remarks(trace: Trace, observed: Sequence[Measured], model: Model) -> list[tuple[Status, str]]:
    """For draws that are not known to be the posterior of the study's own model."""
    text = "the posterior is the one given under [learning]; the observations were not fitted"
    remarks = [(Status.OK, text)] * bool(observed)
    for measured in (each for each in observed if each.name in trace.observed_data):
        theirs = in_si(trace.observed_data[measured.name]).ravel()
        # A model of the user's own may have taken the data in the study's unit.
        factors = (1, model.terms[measured.variable].shown_in.factor)
        forms = (measured.recorded, measured.values)
        if not any(_are_same(factor * theirs, x, trace.is_results) for factor in factors for x in forms):
            text = (
                f"the posterior under [learning] was sampled from other values of {measured.name} than the "
                "study has; sample it again, or remove the observation if that is meant"
            )
            remarks.append((Status.DOUBTFUL, text))
    return remarks


def _are_same(theirs: Floats, ours: Floats, may_be_fewer: bool) -> bool:
    if may_be_fewer:
        return bool(np.isin(theirs, ours).all())
    return len(theirs) == len(ours) and np.allclose(np.sort(theirs), np.sort(ours), rtol=1e-6, atol=0)
