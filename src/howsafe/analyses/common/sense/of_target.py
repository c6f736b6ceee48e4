"""Slips in the target and in the reference period. Each check yields its warnings."""

from collections.abc import Iterator

import numpy as np

from howsafe.analyses.common.over_life.settings import OverLife
from howsafe.analyses.common.required_beta import Targeted
from howsafe.analyses.common.sense.subject import Part, Subject

_LONGEST_PERIOD = 1000


def unlikely_target(subject: Subject) -> Iterator[str]:
    analysis = subject.analysis
    if not isinstance(analysis, Targeted):
        return
    if analysis.target_pf is not None and (subject.at(analysis.target_pf) > 0.5).all():
        yield (
            "target_pf is above 0.5 and looks like a reliability. Give the probability of failure, which "
            "is 1 minus that"
        )
    if analysis.stated_index is None:
        return
    beta = subject.at(analysis.stated_index)
    if ((beta > 0) & (beta < 0.5)).all():
        yield (
            f"the target β is {beta[0]:g}, which looks like a probability and lets almost anything pass. "
            "Write it as target_pf, or give an index such as 3.8"
        )
    elif ((beta >= 0.9) & (beta < 1)).all() or (beta >= 90).all():
        yield (
            f"the target β is {beta[0]:g}, which looks like a reliability. "
            "Give the probability of failure as target_pf, or an index such as 3.8"
        )
    elif (beta < 0).all():
        yield "the target β is negative and lets almost anything pass. An index is positive, such as 3.8"


def contradicted_period(subject: Subject) -> Iterator[str]:
    model, analysis = subject.model, subject.analysis
    periods = {name: subject.at(model.periods[name]) for name in subject.variables if name in model.periods}
    for name in (each for each in periods if each in model.renewals):
        renewed = subject.at(model.renewals[name].years)
        if (case := _first_difference(periods[name], renewed)) is not None:
            yield (
                f"{name} has a period of {periods[name][case]:g} year(s), but is renewed after "
                f"{renewed[case]:g}. A renewed load is the greatest of one interval; correct period, "
                "maximum_of or renewed"
            )
    if not periods:
        return
    name = max(periods, key=lambda each: periods[each].max())
    longest, stated = np.max(list(periods.values()), axis=0), analysis.stated_period
    if stated is not None and (case := _first_difference(longest, subject.at(stated))) is not None:
        yield (
            f"the analysis is for a period of {subject.at(stated)[case]:g} year(s), but its load {name} is "
            f"the greatest of {longest[case]:g}, so β is not for that period. Correct the load's years or "
            "maximum_of" + ", or remove reference_period" * isinstance(analysis, Targeted)
        )
    elif stated is None and (longest > _LONGEST_PERIOD).all():
        yield (
            f"the period of {name} comes to {longest[0]:g} years, as period and maximum_of multiply. "
            "For a yearly load over 50 years, write period = 1 and maximum_of = 50"
        )


def _looks_yearly(subject: Subject, name: str) -> bool:
    """The characteristic value of a climatic load is the 98% fractile of its greatest value in one year."""
    marginal = subject.model.variables[name]
    fractile = dict(marginal.fields).get("fractile")
    return fractile is not None and marginal.maximum_of is None and bool((subject.at(fractile) == 0.98).all())


def return_period_as_period(subject: Subject) -> Iterator[str]:
    for name in subject.variables:
        period = subject.model.periods.get(name)
        if period is not None and _looks_yearly(subject, name) and (subject.at(period) == 50).all():
            yield (
                f"{name} has a period of 50 years, but 0.98 is the usual fractile of the greatest load of "
                "one year. For a return period of 50 years, write period = 1 and maximum_of = 50"
            )


def target_for_fifty_years(subject: Subject) -> Iterator[str]:
    analysis, period = subject.analysis, subject.model.period_of(subject.margin)
    if not isinstance(analysis, Targeted) or analysis.reference_period is not None:
        return
    if isinstance(analysis, OverLife) or getattr(analysis, "lifetime", None):
        return  # the years of a life are its own
    if period is None:
        loads = subject.named(Part.VARIABLE_LOAD)
        is_yearly = bool(loads) and all(_looks_yearly(subject, name) for name in loads)
    else:
        is_yearly = bool((subject.at(period) == 1).all())
    index = analysis.index_without_period
    if is_yearly and index is not None and (subject.at(index) == 3.8).all():
        yield (
            "3.8 is the target of EN 1990 for a period of 50 years, but the loads are the greatest of one "
            "year. Give each load period = 1 and maximum_of = 50; or, if 3.8 is meant for one year, state "
            "reference_period = 1"
        )


def _first_difference(first: np.ndarray, second: np.ndarray) -> int | None:
    differs = np.abs(first - second) > 1e-5 * first
    return int(differs.argmax()) if differs.any() else None
