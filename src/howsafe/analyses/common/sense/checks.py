"""The list of checks that every analysis of a limit state gets, and the period that its verdict is for.

A check changes no result and no status. It must be silent on correct studies, or its warnings are ignored.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from howsafe.analyses.common.along_axes.mesh import mesh_warnings
from howsafe.analyses.common.base import Analysis
from howsafe.analyses.common.limit_state import Sampling
from howsafe.analyses.common.required_beta import Targeted
from howsafe.analyses.common.sense import of_margin, of_roots, of_target, of_variables
from howsafe.analyses.common.sense.subject import Subject, typical_cases, value_of
from howsafe.arrays import Floats
from howsafe.formulas.graph import constant
from howsafe.model.cases import Cases
from howsafe.model.inputs import Interval
from howsafe.model.outcome import PERIOD, Outcome, Result, Role
from howsafe.status import Code, Note, Status

CHECKS: tuple[Callable[[Subject], Iterable[str]], ...] = (
    of_margin.wrong_form,
    of_margin.angles,
    of_margin.partial_factors,
    of_variables.negative_strengths,
    of_variables.wrong_tails,
    of_variables.too_little_scatter,
    of_variables.forgotten_variables,
    of_variables.posterior_far_from_prior,
    of_target.unlikely_target,
    of_target.contradicted_period,
    of_target.return_period_as_period,
    of_target.target_for_fifty_years,
    lambda subject: subject.model.slips,
)


def with_sense(
    analysis: Analysis,
    outcome: Outcome,
    cases: Cases,
    learned: Mapping[str, Floats],
    is_given: bool,
    unused: Sequence[str],
) -> Outcome:
    """`learned` are the posterior draws, and `is_given` says that the user supplied them."""
    margin, checks = analysis.margin, CHECKS
    if any(each.status >= Status.DOUBTFUL for each in outcome.notes):
        typical = typical_cases(analysis, outcome, cases, learned)
        outcome = _warned(outcome, cases, of_roots.undefined_roots(typical, analysis.formulas()))
    if margin is None:
        if not isinstance(analysis, Targeted):
            return outcome
        # The kind builds its own limit state, so only its target can be a slip.
        margin, checks = constant(np.nan), (of_target.unlikely_target,)
    cases = typical_cases(analysis, outcome, cases, learned)
    subject = Subject(analysis, margin, outcome, cases, learned if is_given else {}, unused)
    with np.errstate(all="ignore"):
        texts = dict.fromkeys(_of_arrays(text, subject) for check in checks for text in check(subject))
    notes = tuple(Note(np.arange(cases.size), Status.OK, text, Code.SENSE) for text in texts)
    outcome = replace(outcome, results={**outcome.results, **_period(subject)}, notes=outcome.notes + notes)
    return _warned(outcome, cases, _of_mesh(subject))


def _of_arrays(text: str, subject: Subject) -> str:
    """What is said of each element is said once, of its array."""
    return re.sub(r"\w+\[[^]]*\]", lambda name: subject.model.declared_name(name[0]), text)


def _warned(outcome: Outcome, cases: Cases, texts: Iterable[str]) -> Outcome:
    """With warnings on the numerical model, which are no slips of the user's."""
    notes = tuple(Note(np.arange(cases.size), Status.OK, text) for text in texts)
    return replace(outcome, notes=outcome.notes + notes)


def _of_mesh(subject: Subject) -> Iterable[str]:
    """A life is checked in its last year, with one value of each load."""
    analysis, cases = subject.analysis, subject.cases
    if not (isinstance(analysis, Sampling) and subject.model.coarser) or analysis._checks_mesh:
        return ()
    if (life := getattr(analysis, "_life", None)) and life.time:
        cases = cases.with_values({life.time: cases[life.years]})
    pf = subject.pf if "pf" in subject.outcome.results else np.ones(cases.size)
    return mesh_warnings(cases, subject.margin, pf, cases[analysis.cov])


def _period(subject: Subject) -> dict[str, Result]:
    """NaN where there is a verdict and the study states no period."""
    analysis, model = subject.analysis, subject.model
    if isinstance(analysis, Targeted):
        years, is_judged = (
            analysis.judged_period,
            analysis.margin is not None and "target_beta" in subject.outcome.results,
        )
    else:
        years = model.period_of(subject.margin) if analysis.stated_period is None else None
        is_judged = False
    if (years is None and not is_judged) or PERIOD in {*model.inputs, *subject.outcome.results}:
        return {}
    if years is not None and {*model.inputs_of(years)} & {*analysis.solved_inputs()}:
        return {}  # each option or situation has its own
    meaning, cases = "the years that the judged index is for", subject.cases
    years = constant(np.nan) if years is None else years
    intervals = [name for name in model.inputs_of(years) if isinstance(model.inputs[name], Interval)]
    ends = [
        np.full(cases.size, value_of(years, {**cases.values, **dict.fromkeys(intervals, x)}))
        for x in (0.0, 1.0)
    ]
    if np.allclose(ends[0], ends[1], equal_nan=True):
        return {PERIOD: Result(ends[0], meaning, role=Role.DETAIL)}
    return {PERIOD: Result(np.stack(ends, axis=1), meaning, dims=("bound",), role=Role.DETAIL)}
