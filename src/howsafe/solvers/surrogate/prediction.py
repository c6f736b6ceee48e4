"""The pf of one case as the Gaussian process predicts it, and the error of that.

pf is the weighted share of a population in which the process's mean is on the failing side. Its error is the
scatter of that share over random paths of the process, together with the sampling error of the population.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from howsafe.arrays import Floats
from howsafe.solvers.estimate import Details, Effort, Estimate, Strategy, interval
from howsafe.solvers.sampling.stopping import with_undefined
from howsafe.solvers.surrogate.active_learning import SUSPICION, Case, View
from howsafe.solvers.surrogate.population import centres_on, draw
from howsafe.solvers.weights import effective_size
from howsafe.status import Status, note

MARGIN = 0.75  # the share of the asked error that is left to the process
NEGLIGIBLE = 1e-18
MOST_SAMPLES = 1_000_000
SAMPLES_AT_ONCE = 10_000
# The populations that lead to a case's rare side. From a like case's centres, one of the first kind does.
_LEADING = (3000, 3000, SAMPLES_AT_ONCE)
_AMPLE = 200  # effective points on the rare side


@dataclass(frozen=True)
class Prediction:
    """`rare` is the probability of the side without the median, with the undefined; `error` is of that."""

    case: Case
    view: View
    centres: Floats
    rare: float
    error: float
    excess: float  # the error over what is allowed

    @classmethod
    def of(
        cls, case: Case, centres: Floats, effort: Effort, random: np.random.Generator, brief: bool
    ) -> "Prediction":
        """A `brief` one is for one case of very many, with the centres of its neighbour."""
        case.turn()
        for count in _LEADING:
            view = case.view(draw(centres, count, random))
            regions = [view.rare * 1.0, view.wrong(), view.wrong(SUSPICION), view.undefined * 1.0]
            centres = centres_on(view.population, regions, random)
            if brief and effective_size(view.population.weights * view.rare) > _AMPLE:
                break
        rare = float(np.clip(view.probability(view.rare | view.undefined), NEGLIGIBLE, 0.99))
        allowed = MARGIN * effort.cov * (min(rare, 1 - rare) if case.sign < 0 else rare)
        # All that may be on the wrong side bounds the error. If that will do, it spares the paths.
        error = view.probability(view.wrong())
        error = error if brief and error < allowed else case.error(view, random)
        return cls(case, view, centres, rare, error, error / allowed)

    @property
    def nearest(self) -> list[Floats]:
        return _nearest(self.view)

    def estimate(self, settled: bool, effort: Effort, random: np.random.Generator, brief: bool) -> Estimate:
        """Sample the process until the sampling error is small beside the asked one. It has no calls yet."""
        case, error, rows, nearest = self.case, self.error, [], []
        count = _LEADING[0] if brief else SAMPLES_AT_ONCE
        for _ in range(MOST_SAMPLES // count):
            view = case.view(draw(self.centres, count, random))
            squares = view.population.weights * view.rare
            rows.append(
                [view.probability(view.rare), view.probability(view.undefined), view.probability(squares)]
            )
            nearest += _nearest(view)
            rare, undefined, square = np.mean(rows, axis=0)
            sampling = np.sqrt(max(square - rare**2 / count, 0) / len(rows))
            pf = min(rare, 1) if case.sign > 0 else max(1 - rare - undefined, 0)
            if (brief or len(rows) >= 3) and sampling <= effort.cov / (1 if brief else 5) * min(rare, pf):
                break
        cov = np.array([np.hypot(sampling, error) / pf if pf else np.nan])
        lower, upper = interval(np.array([min(pf, 1 - 1e-16)]), cov)
        doubts = [
            (not settled, "the surrogate did not settle within max_calls; raise it, or ask for a larger cov"),
            (
                not (case.learner.saw_failure and pf > 0),
                "no call has failed, so pf rests on the surrogate's extrapolation alone",
            ),
            (sampling > effort.cov * pf, "the surrogate could not be sampled to the asked error"),
        ]
        estimate = Estimate(
            pf=np.array([pf], dtype=float),
            cov=cov,
            lower=np.nan_to_num(lower),
            upper=np.fmax(upper, pf if pf else 2 * error),
            calls=np.zeros(1, dtype=int),
            design_point=_design_point(case, nearest)[None],
            notes=tuple(each for holds, text in doubts for each in note([holds], Status.DOUBTFUL, text)),
            details=Details(Strategy.SURROGATE.for_cases(1)),
        )
        return with_undefined(estimate, np.array([min(undefined, 0.999)]), effort)


def _nearest(view: View) -> list[Floats]:
    points = view.population.points[view.rare]
    return [points[(points**2).sum(axis=1).argmin()]] if len(points) else []


def _design_point(case: Case, starts: list[Floats]) -> Floats:
    if starts:
        start = min(starts, key=lambda point: float(point @ point))
        surface = {"type": "ineq", "fun": lambda u: -case.mean(u[None])}
        options = {"eps": 1e-3, "ftol": 1e-4}
        found = minimize(lambda u: u @ u, start, constraints=surface, method="SLSQP", options=options)
        if found.success:
            return found.x
    return np.full(case.problem.dimension, np.nan)
