"""One verb for all methods, with the checks that they share."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, cast

import numpy as np

from howsafe.numerics import on_one_thread
from howsafe.solvers.auto.routes import auto
from howsafe.solvers.by_openturns import design_point as their_search
from howsafe.solvers.by_openturns import sampling as their_sampling
from howsafe.solvers.design_point.form import form
from howsafe.solvers.design_point.noise import allowing_for_noise
from howsafe.solvers.design_point.search import search
from howsafe.solvers.design_point.sorm import sorm
from howsafe.solvers.estimate import Details, Effort, Estimate, merged, unsampled
from howsafe.solvers.importance import importance_sampling
from howsafe.solvers.lines.method import line_sampling
from howsafe.solvers.modes.multimodal import with_mode_check
from howsafe.solvers.modes.wide_samples import WIDE_SAMPLES, undefined_near
from howsafe.solvers.problem import LARGEST_INDEX, Problem
from howsafe.solvers.proof import proven
from howsafe.solvers.quadrature import quadrature
from howsafe.solvers.sampling import subset
from howsafe.solvers.sampling.monte_carlo import monte_carlo
from howsafe.solvers.sampling.stopping import with_sampling_notes
from howsafe.status import Code, Status, note, statuses

Method = Literal[
    "auto",
    "form",
    "sorm",
    "is",
    "line",
    "subset",
    "mc",
    "surrogate",
    "quadrature",
    "openturns_form",
    "openturns_sorm",
    "openturns_is",
    "openturns_subset",
    "openturns_mc",
]
SAMPLING = (
    "auto",
    "is",
    "line",
    "subset",
    "mc",
    "surrogate",
    "openturns_is",
    "openturns_subset",
    "openturns_mc",
)
# The wide samples that check a subset simulation: few beside its own calls.
_CHECK_SAMPLES = 5400
# The probability beyond a normal score of 37.
_LEAST_PF = 1e-300


def plain(method: Method) -> Method:
    """The method, whichever program carries it out."""
    return cast(Method, method.removeprefix("openturns_"))


def solve(problem: Problem, method: Method, effort: Effort) -> Estimate:
    if problem.dimension == 0:
        return _without_chance(problem)
    with on_one_thread():
        estimate = _SOLVERS[method](problem, effort)
        if effort.probed and plain(method) in ("form", "sorm", "is", "line", "subset"):
            estimate = _probed(problem, estimate)
        if plain(method) in ("mc", "subset") and problem.evaluation.has_gradient:
            found = search(problem)
            point = np.where(found.converged, found.point, np.nan).T
            estimate = replace(estimate, design_point=point)
        if method != plain(method):
            unexplained = np.isnan(estimate.pf) & (estimate.status < Status.FAILED)
            text = f'OpenTURNS gave no number; use method = "{plain(method)}"'
            estimate = replace(estimate, notes=estimate.notes + note(unexplained, Status.FAILED, text))
        return _within_range(estimate if method == "auto" else _with_proofs(problem, estimate))


def _within_range(estimate: Estimate) -> Estimate:
    """Beyond a normal score of 37.5 a quantile overflows, and g only seems to fail there."""
    beyond = np.flatnonzero((estimate.pf > 0) & (estimate.pf < _LEAST_PF))
    if not beyond.size:
        return estimate
    rest, zeros = np.setdiff1d(np.arange(len(estimate.pf)), beyond), np.zeros(beyond.size)
    text = f"pf is below {_LEAST_PF:g}, which is too small to compute and is given as 0; check the units"
    found = estimate.take(beyond)
    nothing = Estimate(
        pf=zeros,
        cov=zeros,
        lower=zeros,
        upper=zeros + _LEAST_PF,
        calls=found.calls,
        design_point=np.full(found.design_point.shape, np.nan),
        notes=note(zeros == 0, Status.OK, text),
        details=Details(found.details.strategy),
    )
    return merged([(rest, estimate.take(rest)), (beyond, nothing)])


def _without_chance(problem: Problem) -> Estimate:
    g = problem.values(np.empty((0, 1, 1)))[:, 0]
    pf = np.where(np.isnan(g), np.nan, g <= 0)
    notes = note(np.isnan(g), Status.FAILED, "g is undefined; check its formula", Code.UNDEFINED)
    notes += note(~np.isnan(g), Status.OK, "g has no random variable, so pf is 0 or 1")
    estimate = unsampled(pf, np.ones(problem.size, dtype=int), np.empty((problem.size, 0)), notes)
    return replace(estimate, cov=0 * pf, lower=pf, upper=pf)


def _probed(problem: Problem, estimate: Estimate) -> Estimate:
    """These methods look at a part of the space only, and may never meet where g is undefined."""
    undefined, calls = undefined_near(problem, estimate.pf, 1)
    text = 'g is undefined in a region that may weigh as much as pf; method = "auto" measures it'
    said = statuses([each for each in estimate.notes if each.code is Code.UNDEFINED], problem.size)
    notes = note(undefined & (said < Status.DOUBTFUL), Status.DOUBTFUL, text, Code.UNDEFINED)
    return replace(estimate, calls=estimate.calls + calls, notes=estimate.notes + notes)


def _with_proofs(problem: Problem, estimate: Estimate) -> Estimate:
    """A method that found no failure, or no design point, may be right that there is none."""
    troubled = np.flatnonzero(estimate.status >= Status.DOUBTFUL)
    if not troubled.size:
        return estimate
    cases, sure = proven(problem.take(troubled), LARGEST_INDEX)
    rest = np.setdiff1d(np.arange(problem.size), troubled[cases])
    sure = replace(sure, calls=estimate.calls[troubled[cases]], details=Details())
    return merged([(rest, estimate.take(rest)), (troubled[cases], sure)])


def _subset(problem: Problem, effort: Effort, run: Callable[..., subset.Run] = subset.run) -> Estimate:
    cases = np.arange(problem.size)[:, None]
    estimate = merged([(case, subset.repeated(problem.take(case), effort, run=run)[0]) for case in cases])
    estimate = with_sampling_notes(estimate, np.zeros(problem.size), effort)
    return with_mode_check(problem, estimate, effort, _CHECK_SAMPLES)


def _quadrature(problem: Problem, effort: Effort) -> Estimate:
    estimate = quadrature(problem, effort)
    return estimate if effort.exploratory else with_mode_check(problem, estimate, effort, WIDE_SAMPLES)


def _surrogate(problem: Problem, effort: Effort) -> Estimate:
    from howsafe.solvers.surrogate.method import surrogate

    return surrogate(problem, effort)


_SOLVERS: dict[str, Callable[[Problem, Effort], Estimate]] = {
    "auto": auto,
    "form": partial(allowing_for_noise, form),
    "sorm": partial(allowing_for_noise, sorm),
    "is": importance_sampling,
    "line": line_sampling,
    "subset": _subset,
    "mc": monte_carlo,
    "quadrature": _quadrature,
    "surrogate": _surrogate,
    "openturns_form": partial(allowing_for_noise, partial(form, search=their_search.search)),
    "openturns_sorm": partial(
        allowing_for_noise, partial(sorm, search=their_search.search, curvature=their_search.far_side)
    ),
    "openturns_is": partial(importance_sampling, sample=their_sampling.sample),
    "openturns_subset": partial(_subset, run=their_sampling.subset_run),
    "openturns_mc": their_sampling.monte_carlo,
}
