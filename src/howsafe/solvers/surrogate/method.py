"""pf from few calls of a slow limit state: active learning of a Gaussian process, in batches.

Learning stops when the process's error of pf has been well under the asked error for some rounds, and an
audit has found nothing: calls far out in all directions that the process holds to be safe. A failure
mode that the process has not seen shows there, and learning then goes on.

One process serves all cases of a formula. It learns in a few `guides`, at first the outermost cases. Nothing
says that g changes smoothly from case to case, so every case that has a result of its own is tested about its
design point, and audited as if it were alone. A case that fails either test joins the guides.
"""

import itertools
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from howsafe import progress
from howsafe.arrays import Floats, Integers
from howsafe.solvers.estimate import Effort, Estimate, Strategy, merged, unsampled
from howsafe.solvers.problem import Problem
from howsafe.solvers.proof import Readable
from howsafe.solvers.surrogate import audit
from howsafe.solvers.surrogate.active_learning import Case, Learner
from howsafe.solvers.surrogate.coordinates import Axes, outermost, scattered
from howsafe.solvers.surrogate.prediction import MARGIN, Prediction
from howsafe.status import Status, note

MOST_CALLS = 500
CALM_ROUNDS = 3
PROBING_ROUNDS = 12  # where crashes matter, to find the edge of their region
# With more inputs than this, or without two cases for each, a shared process saves no calls.
_MOST_AXES, _CASES_AN_AXIS = 6, 2
# Of cases whose mean is the result, so many are confirmed by a call. Of others all are, in parts of so many.
_CONFIRMED_DRAWS, _CASES_A_PART = 16, 128
# So many cases join the guides at a time.
_JOINING = 2
# Where the guides are within their margin, the error of another case may be nearly all of the asked one.
_MOST_EXCESS = 0.95 / MARGIN


def surrogate(problem: Problem, effort: Effort) -> Estimate:
    """A case that the shared process does not settle learns alone."""
    parts, spent = [], np.zeros(problem.size, dtype=int)
    with threadpool_limits(1):  # OpenTURNS has its own linear algebra, and another order of sums other points
        for cases in _sharing(problem, effort):
            part = problem.take(cases)
            estimate, is_shared = _shared(part, effort)
            kept = np.flatnonzero((estimate.status < Status.DOUBTFUL) | (not is_shared))
            parts.append((cases[kept], replace(estimate, calls=0 * estimate.calls).take(kept)))
            spent[cases] = estimate.calls
        left = np.setdiff1d(np.arange(problem.size), [case for cases, _ in parts for case in cases])
        for done, case in enumerate(left[:, None]):
            with progress.step(done, len(left)):
                alone = _Learning(Learner(problem.dimension, 0), problem.take(case), np.empty((1, 0)), effort)
                parts.append((case, alone.run()))
    estimate = merged(parts)
    return replace(estimate, calls=estimate.calls + spent)


def _sharing(problem: Problem, effort: Effort) -> list[Integers]:
    """The cases that share a process, in parts."""
    if not isinstance(problem, Readable):
        return []
    cases = np.flatnonzero(np.isfinite(problem.inputs).all(axis=1))
    axes = len(Axes.of(problem.inputs[cases])) if cases.size else np.inf
    if axes > _MOST_AXES or _CASES_AN_AXIS * axes > cases.size:
        return []
    return np.array_split(
        cases, 1 if effort.averaged or effort.exploratory else -(-cases.size // _CASES_A_PART)
    )


def _shared(problem: Problem, effort: Effort) -> tuple[Estimate, bool]:
    """With what earlier cases have taught, unless that has grown too much; and whether others took part."""
    assert isinstance(problem, Readable)
    inputs, learner = problem.inputs, problem.learned.get("surrogate")
    if (
        not learner
        or len(learner.g) > MOST_CALLS / 2
        or len(Axes.of(np.vstack([learner.inputs, inputs]))) > _MOST_AXES
    ):
        learner = problem.learned["surrogate"] = Learner(problem.dimension, inputs.shape[1])
    return _Learning(learner, problem, inputs, effort).run(), len(learner.axes) > 0


class _Learning:
    def __init__(self, learner: Learner, problem: Problem, inputs: Floats, effort: Effort) -> None:
        self.learner, self.effort, self.random = learner, effort, effort.generator(0)
        self.size, self.dimension, self.batch = (
            problem.size,
            problem.dimension,
            4 if problem.dimension <= 4 else 8,
        )
        learner.widen(inputs)
        self.cases = [Case(learner, problem.take(np.array([i])), row) for i, row in enumerate(inputs)]
        self.places, self.before = learner.axes(inputs), learner.calls
        each = effort.budget(MOST_CALLS)
        self.budget = learner.calls + min(each * self.size, max(each, MOST_CALLS))
        # The tests of further cases add nothing to the process, so they may raise the budget up to this.
        self.greatest_budget = learner.calls + each * self.size
        self.guides = outermost(self.places)
        self.is_brief = self.size > 1 and (effort.averaged or effort.exploratory)
        confirmed = scattered(self.places, self.guides, _CONFIRMED_DRAWS if self.is_brief else self.size)
        self.unconfirmed = confirmed if len(learner.axes) else []
        is_each_a_result = effort.probed and not self.is_brief
        audited = confirmed if is_each_a_result else self.guides
        self.unaudited = [index for index in audited if self._needs_audit(inputs[index])]
        self.branches: dict[int, audit.Branches] = {}
        self.predictions: dict[int, Prediction] = {}
        self.jumps = False

    def _needs_audit(self, inputs: Floats) -> bool:
        """The step of a search needs none, since its end gets one; nor does a guide within audited ranges."""
        known = self.learner.audited
        if not len(known) or (self.effort.probed and not self.effort.exploratory):
            return True
        return (
            self.effort.probed and not ((known.min(axis=0) <= inputs) & (inputs <= known.max(axis=0))).all()
        )

    @property
    def _left(self) -> int:
        return self.budget - self.learner.calls

    def run(self) -> Estimate:
        if reason := self._begin():
            nowhere = np.full((self.size, self.dimension), np.nan)
            estimate = unsampled(
                nowhere[:, 0], self._calls(), nowhere, note(np.ones(self.size), Status.FAILED, reason)
            )
            return estimate.with_details(strategy=Strategy.SURROGATE.for_cases(self.size))
        calm, rounds = 0, CALM_ROUNDS if self.unaudited else 1
        while True:
            progress.report(1 - self._left / (self.budget - self.before))
            self.learner.refit()
            predictions = [self._predict(index) for index in self.guides]
            worst = max(predictions, key=lambda prediction: prediction.excess)
            calm = calm + 1 if worst.excess <= 1 else 0
            probing = [
                x for x in predictions if x.view.probability(x.view.undefined) > self.effort.cov / 5 * x.rare
            ]
            if calm >= (PROBING_ROUNDS if probing else rounds):
                if self.unconfirmed and self.dimension <= self._left:
                    calm *= self._confirmed()
                elif self.unconfirmed or (is_clean := self._audited()) is None:
                    break
                elif not is_clean:
                    calm = 0
                elif self.jumps and self.size > 1:  # each case has to show whether it jumps itself
                    break
                elif settled := self._estimate(settled=True):
                    return settled
            elif self._left <= 0:
                break
            else:
                prediction = probing[calm % len(probing)] if probing and calm else worst
                prediction.case.learn(
                    prediction.case.next_points(prediction.view, min(self.batch, self._left), self.random)
                )
        unsettled = self._estimate(settled=False)
        assert unsettled
        return unsettled

    def _begin(self) -> str:
        """Makes the calls that a first fit needs, or says why it cannot."""
        learner, guides = self.learner, [self.cases[index] for index in self.guides]
        first = audit.first_points(self.dimension, len(learner.axes), self.random)
        if not len(learner.g):
            if len(first) > self._left:
                return f"the surrogate needs {len(first)} calls to begin; raise max_calls"
            for turn, case in enumerate(guides):
                case.learn(first[turn :: len(guides)])
        for case in itertools.cycle(guides):
            if learner.can_be_fitted:
                break
            if learner.calls - self.before + self.batch > 3 * len(first) or self.batch > self._left:
                return "g is undefined at too many points to fit a surrogate"
            case.learn(self.random.standard_normal((self.batch, self.dimension)))
        return ""

    def _predict(self, index: int, brief: bool = False) -> Prediction:
        """From the centres of the nearest case that has some."""
        centres: Floats = np.empty((0, self.dimension))
        if known := list(self.predictions):
            nearest = ((self.places[known] - self.places[index]) ** 2).sum(axis=1).argmin()
            centres = self.predictions[known[nearest]].centres
        prediction = Prediction.of(self.cases[index], centres, self.effort, self.random, brief)
        if not brief:
            self.predictions[index] = prediction
        return prediction

    def _confirmed(self) -> bool:
        """Tests the process about the design point of each case. Those that differ join the guides."""
        odd: list[int] = []
        while self.unconfirmed and len(odd) < _JOINING and self.dimension <= self._left:
            index, before = self.unconfirmed.pop(0), self.learner.calls
            nearest = self._predict(index).nearest
            if nearest and not audit.is_confirmed(self.cases[index], nearest[0], self.effort, self.random):
                odd.append(index)
            else:
                self._allow_for(self.learner.calls - before - 1)
        self.unconfirmed += odd
        for index in odd:
            self.guides += [index] * (index not in self.guides)
            self.unaudited += [index] * (index not in self.unaudited and self.effort.probed)
        return not self.unconfirmed

    def _allow_for(self, calls: int) -> None:
        self.budget = min(self.budget + max(calls, 0), self.greatest_budget)

    def _audited(self) -> bool | None:
        """Whether the audits found nothing; None if the calls ran out."""
        while self.unaudited:
            prediction = self.predictions[index := self.unaudited[0]]
            case, cov, before = prediction.case, self.effort.cov, self.learner.calls
            if not self.learner.saw_failure and self._left > 0 and prediction.nearest:
                case.learn(1.05 * prediction.nearest[0][None])
            if index not in self.branches:
                self.branches[index] = audit.on_branches(case, self.random)
            branches = self.branches[index]
            points = audit.audit_points(
                case, branches, prediction.rare, cov / 5 * prediction.rare, self.random
            )
            if len(points) > self._left:
                return None
            g = case.call(points) if len(points) else np.empty(0)
            if (surprises := g <= 0 if case.sign > 0 else g > 0).any():
                case.learn(points[surprises], g[surprises])
                self.guides += [index] * (index not in self.guides)
                return False
            self.jumps |= audit.jumps_at(
                case, branches.design_points[branches.weighty(cov * prediction.rare)]
            )
            self.learner.audited = np.vstack([self.learner.audited, case.inputs])
            del self.unaudited[0]
            self._allow_for((self.learner.calls - before) * (index not in self.guides))
        return True

    def _estimate(self, settled: bool) -> Estimate | None:
        """None if it is not sure enough in some cases after all, which then join the guides."""
        parts, unsure = [], []
        for index in scattered(self.places, self.guides, self.size):
            prediction = (
                self.predictions[index] if index in self.guides else self._predict(index, self.is_brief)
            )
            if settled and prediction.excess > _MOST_EXCESS:
                unsure.append(index)
            elif not unsure:
                parts.append(
                    (np.array([index]), prediction.estimate(settled, self.effort, self.random, self.is_brief))
                )
            if len(unsure) == _JOINING:
                break
        if unsure:
            self.guides += unsure
            return None
        text = "g jumps where it fails, which a surrogate cannot follow; solve each branch alone"
        estimate = merged(parts)
        jumps = note(np.full(self.size, self.jumps), Status.DOUBTFUL, text)
        return replace(estimate, calls=self._calls(), notes=estimate.notes + jumps)

    def _calls(self) -> Integers:
        """In equal shares."""
        return (self.learner.calls - self.before + np.arange(self.size)[::-1]) // self.size
