"""OpenTURNS' FORM on the governing case, from its own objects, held against what was found here."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.linalg import norm

from howsafe.arrays import Floats
from howsafe.conditioning.solution import is_slow
from howsafe.errors import InputError
from howsafe.formulas.graph import Node, calls_out
from howsafe.model.cases import Cases
from howsafe.model.inputs import Interval
from howsafe.model.outcome import Outcome, Result, Role
from howsafe.model.random_formula import RandomFormula
from howsafe.solvers.by_openturns.design_point import nearest_failure
from howsafe.solvers.by_openturns.event import REFUSALS, silenced
from howsafe.solvers.estimate import Effort, unsampled
from howsafe.solvers.methods import Method, plain
from howsafe.solvers.modes.failure_modes import SAME_MODE
from howsafe.solvers.modes.find import Depth, find_modes
from howsafe.solvers.modes.multimodal import with_mode_check
from howsafe.solvers.modes.wide_samples import WIDE_SAMPLES
from howsafe.solvers.problem import Complement, Evaluation, Problem, Watched, slope_cost
from howsafe.status import Status, note

if TYPE_CHECKING:
    from howsafe.analyses.common.openturns_model import OpenTurnsModel

# Two indices at one point that differ by more are not the same. It is 4% of pf at an index of 4.
SAME_BETA = 0.01
# A point is nearer only by more than the tolerance to which a sampling method finds its own.
NEARER = 0.05
# Beyond this normal score OpenTURNS' transformations round off, for they go through the probability.
FARTHEST = 7.0
# For differences of OpenTURNS' function, in standard deviations. Its own steps are in the variables' units.
_STEP = 1e-5
# The points that are tried for a nearer failure; fewer where each is a call of the user's function.
_TRIALS, _TRIALS_IF_COSTLY = 1000, 20
# Two searches that converge take about thirty gradients. One that does not would take a thousand.
_MOST_SLOPES_IF_COSTLY = 80
# Of a formula: the trials, and as many again for the searches.
_MOST_CALLS = 2 * _TRIALS
_COMPARED = ("pf", "beta", "pf_interval", "design_point", "mode_point", "bounds", "interval_value")


@dataclass(frozen=True)
class _Opinion:
    """The `warning` is about the governing case alone, unless it is `general`."""

    words: str
    warning: str = ""
    status: Status = Status.OK
    general: bool = True
    beta: float = np.nan
    calls: int = 0


def _not_asked(reason: str) -> _Opinion:
    return _Opinion(f"not asked, since {reason}")


def _disagreeing(how: str) -> _Opinion:
    return _Opinion("it disagrees", f"{how}; one of the two is wrong, so report this study", Status.DOUBTFUL)


def with_second_opinion(
    outcome: Outcome, cases: Cases, formula: Node, method: Method, obstacle: str = ""
) -> Outcome:
    """The outcome of all cases, with `beta_openturns` in the one that governs. `obstacle` says why not."""
    pf = outcome["pf"]
    ratio = pf / outcome["target_pf"].clip(1e-300) if "target_pf" in outcome.results else pf
    at = np.unravel_index(np.argmax(np.nan_to_num(ratio, nan=-1)), pf.shape)
    found = {name: outcome[name][at] for name in _COMPARED if name in outcome.results}
    if obstacle:
        opinion = _not_asked(obstacle)
    elif found.get("bounds") == "free":
        opinion = _not_asked("it has no object for free bounds, which range over many distributions")
    else:
        intervals = outcome.labels["interval"].values if "interval_value" in found else ()
        reached = dict(zip(intervals, found.get("interval_value", ()), strict=True))
        opinion = _opinion(_at_intervals(cases.take(np.array(at[:1])), reached), formula, method, found)

    beta, calls = np.full(pf.shape, np.nan), outcome["calls"].copy()
    beta[at] = opinion.beta
    calls[at[0]] += opinion.calls
    meaning = f"second opinion of OpenTURNS' FORM{' on the governing case' * (pf.size > 1)}: {opinion.words}"
    results = {
        **outcome.results,
        "calls": replace(outcome.results["calls"], values=calls),
        "beta_openturns": Result(beta, meaning, dims=outcome.results["pf"].dims, role=Role.DETAIL),
    }
    concerned = ((np.arange(cases.size) == at[0]) | opinion.general) & bool(opinion.warning)
    return Outcome(results, outcome.labels, outcome.notes + note(concerned, opinion.status, opinion.warning))


def _at_intervals(case: Cases, reached: dict[str, float]) -> Cases:
    """One case with a plain number for each input. That of an interval is its share of the way up."""
    for name, given in case.model.inputs.items():
        if name in reached and isinstance(given, Interval):
            lower, upper = (case.with_values({name: end})[given.value.node][0] for end in (0.0, 1.0))
            case = case.with_values({name: (reached[name] - lower) / (upper - lower or 1)})
    return replace(case, values={name: np.ravel(x)[0] for name, x in case.values.items()})


@dataclass(frozen=True)
class _Theirs(Watched):
    """The same limit state on the same standard normal space, with every value computed by OpenTURNS.

    Once the calls are spent, or a call of the user's function has failed, g is undefined everywhere.
    """

    model: "OpenTurnsModel" = field(kw_only=True)
    is_own: bool = False

    @property
    def evaluation(self) -> Evaluation:
        return self.inner.evaluation if self.is_own else Evaluation()

    @property
    def _is_spent(self) -> bool:
        most = _MOST_SLOPES_IF_COSTLY * slope_cost(self) if self.is_own else _MOST_CALLS
        return self.counts["calls"] > most or (self.is_own and self.counts["undefined"] > 0)

    def values(self, u: Floats) -> Floats:
        if self._is_spent:
            return np.full(u.shape[1:], np.nan)
        return self._seen(self.model.margins(u.reshape(len(u), -1).T).reshape(u.shape[1:]), 1)

    def gradients(self, u: Floats) -> tuple[Floats, Floats]:
        if self._is_spent:
            return self.values(u), 0 * u
        slopes = np.column_stack([self.model.slopes(each, _STEP) for each in u.reshape(len(u), -1).T])
        return self.values(u), slopes.reshape(u.shape)


def _opinion(case: Cases, formula: Node, method: Method, found: dict[str, Any]) -> _Opinion:
    problem = case.random(formula)
    is_own = calls_out([problem.compiled.formula])
    if not problem.dimension:
        return _not_asked("g has no random variable")
    if np.ptp(found["pf_interval"]) == 0 and found["pf"] in (0, 1):
        return _not_asked("g keeps one sign, so there is no design point")
    if is_own and (method == "surrogate" or is_slow(problem)):
        return _not_asked("it would spend calls of a slow solver")
    from howsafe.analyses.common.openturns_model import OpenTurnsModel

    with silenced():
        try:
            model = OpenTurnsModel(case.model, formula, problem.variables, case.values)
        except REFUSALS as error:
            return _not_asked(str(error) if isinstance(error, InputError) else "it refuses this model")
        ours, theirs = Watched(problem), _Theirs(problem, model=model, is_own=is_own)
        reported = model.scores(found["design_point"])
        point, beta = nearest_failure(theirs, reported, _TRIALS_IF_COSTLY if is_own else _TRIALS, NEARER)
        if how := model.other_moments() or _other_index(model, problem, [reported, point]):
            opinion = _disagreeing(how)
        elif np.isnan(beta):
            # At a jump or a corner there may be nothing to converge on.
            text = "OpenTURNS' search did not converge, so there is no second opinion"
            opinion = _Opinion("its search did not converge", text * (problem.system() is None))
        elif not _is_comparable(model, point):
            opinion = _Opinion("its design point is too far out for it to be exact, and is not compared")
        else:
            opinion = _judged(ours, theirs, model, point, beta, method, found)
    remark = f"; it has no object for {', '.join(model.taken_from_us)}, and took ours" * bool(
        model.taken_from_us
    )
    calls = (theirs.counts["calls"] + ours.counts["calls"]) * is_own
    return replace(opinion, words=opinion.words + remark, beta=beta, calls=calls)


def _is_comparable(model: "OpenTurnsModel", u: Floats) -> bool:
    return bool(np.abs(u).max() < FARTHEST) and model.is_exact_at(u, SAME_BETA / 10)


def _other_index(model: "OpenTurnsModel", ours: RandomFormula, points: list[Floats]) -> str:
    """Says so if our values of the variables at one of the points lie at another distance for OpenTURNS."""
    for u in (u for u in points if _is_comparable(model, u)):
        back = model.scores(ours.variable_values(u[:, None, None])[:, 0, 0])
        if not abs(norm(back) - norm(u)) <= SAME_BETA:
            name = ours.variables[np.argmax(np.nan_to_num(np.abs(back - u), nan=np.inf))]
            return (
                f"OpenTURNS has a beta of {norm(back):.3f} where we have {norm(u):.3f}, mostly through {name}"
            )
    return ""


def _judged(
    ours: Problem,
    theirs: Problem,
    model: "OpenTurnsModel",
    point: Floats,
    beta: float,
    method: Method,
    found: dict[str, Any],
) -> _Opinion:
    distance = abs(beta)
    if distance > SAME_BETA:
        across = np.outer(point, 1 + np.array([-1, 1]) * SAME_BETA / distance)[:, None]
        if np.sign(theirs.values(across)).prod() < 0 < np.sign(ours.values(across)).prod():
            return _disagreeing(f"OpenTURNS has g = 0 at a beta of {beta:.3f}, and we do not")
    listed = map(model.scores, [found["design_point"], *found.get("mode_point", ())])
    as_near = [u for u in listed if norm(u) < distance + NEARER]
    if any(norm(u - point) < SAME_MODE for u in as_near):
        if plain(method) == "form" and ours.system() is None and abs(found["beta"] - beta) > NEARER:
            return _disagreeing(f"OpenTURNS has a beta of {beta:.3f} at the same point")
        return _Opinion("it has the same design point")
    if as_near:
        return _Opinion("it has another design point, which is no nearer than ours")
    if np.isnan(found["pf"]):
        return _Opinion("there is no number of ours to compare it with")
    if not _is_missed(ours, point, beta < 0, method, found):
        return _Opinion("it has a design point that is not listed here, but pf allows for it")
    remedy = (
        'write that mode as a branch, or use method = "mc"' if method == "auto" else 'use method = "auto"'
    )
    text = f"OpenTURNS finds a nearer failure, at a beta of {beta:.3f}, which was missed here; {remedy}"
    return _Opinion("it finds a nearer failure", text, Status.DOUBTFUL, general=False)


def _is_missed(
    ours: Problem, point: Floats, median_fails: bool, method: Method, found: dict[str, Any]
) -> bool:
    """FORM and SORM have the design point of each branch. What the others include, only a sample tells."""
    rare = Complement(ours) if median_fails else ours
    if plain(method) in ("form", "sorm"):
        distances = norm(find_modes(rare, Depth.BRANCHES).points[:, :, 0], axis=1)
        return not (distances < norm(point) + NEARER).any()
    # The most that was allowed for the side without the median.
    most = np.nanmax(np.abs(median_fails - np.append(found["pf_interval"], found["pf"])))
    estimate = unsampled(np.array([most]), np.zeros(1, dtype=int), point[None])
    return bool(with_mode_check(rare, estimate, Effort(), WIDE_SAMPLES, point[:, None]).notes)
