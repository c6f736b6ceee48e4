"""The cheapest design of one case: searched on FORM from several starts, then corrected by the method itself.

The search is SciPy's sequential quadratic programming (Kraft 1988), with the slopes of beta from the design
point (Hohenbichler and Rackwitz 1986).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from howsafe.analyses.design.costs import NEARLY_AS_CHEAP, Costs
from howsafe.analyses.design.indices import DIFFERENCE, Box, Index, either_side
from howsafe.arrays import Floats
from howsafe.formulas.operations import density
from howsafe.model.cases import Cases
from howsafe.solvers.variance.moments import sobol_normals

# Points a parameter that survey the ranges; starts among them, and for a step of a search for bounds.
_SURVEYED, _STARTS, _FEW_STARTS = 32, 6, 2
# As shares of the ranges: starts lie this far apart, and optima nearer than that are one.
_APART, _SAME = 0.2, 0.02
# So many optima are corrected, if FORM finds them nearly as cheap as the best.
_CORRECTED = 3
_CORRECTIONS, _FIRST_REACH = 12, 0.25
# What a unit of beta short of the target weighs against the cost. The second is for an index that hardly
# moves.
_PENALTIES = (30.0, 3e4)
# An index that is this far above the target cannot come to bind within a correction.
_SLACK = 1.5
# Where no index matters, a move below this share of the ranges ends the corrections.
_AT_REST = 1e-4
MET = 1e-3


@dataclass(frozen=True)
class Optimum:
    """`short` is by how much the least index misses its target; `count` local optima were seen."""

    x: Floats
    total: float
    short: float
    is_settled: bool = True
    count: int = 1

    @property
    def rank(self) -> tuple[float, float]:
        return (self.short if self.short > MET else 0), np.nan_to_num(self.total, nan=np.inf)


@dataclass
class Optimiser:
    """Each of `held` must reach the target. `risk` is the index whose pf is paid for at the failure cost."""

    case: Cases
    box: Box
    costs: Costs
    held: Sequence[Index]
    risk: Index | None
    target: float

    @property
    def indices(self) -> list[Index]:
        return list(dict.fromkeys([*self.held, *([self.risk] if self.risk else [])]))

    def _total(self, x: Floats) -> tuple[float, Floats]:
        points, widths = either_side(x, DIFFERENCE**1.5)
        cost, loss = self.costs(np.vstack([x, points]))
        beta, slope = self.risk(x) if self.risk else (np.inf, 0 * x)
        totals = cost + loss * ndtr(-beta)
        return totals[0], np.subtract(*totals[1:].reshape(2, -1)) / widths - loss[0] * density.function(
            beta
        ) * slope

    def best(self, declared: Floats, method_is_guide: bool) -> Optimum:
        """FORM's ranking of the optima is trusted only if the method agrees with FORM at all of them.

        FORM knows nothing of observations, learned priors or the years of a life. Where it is off, all optima
        are corrected, and the search is repeated with FORM shifted by what the best correction showed.
        """
        optima = self._local_optima(declared)
        count = max(1, sum(each.short <= MET for each in optima))
        if method_is_guide and not self.costs.are_fitted:
            return replace(optima[0], count=count)
        x = np.array([each.x for each in optima])
        if all(index.guides_well(x) for index in self.indices):
            least = optima[0]
            near = [
                each
                for each in optima
                if each.short <= least.short + _SLACK / 3
                and each.total <= least.total + NEARLY_AS_CHEAP * abs(least.total)
            ]
            corrected = [self._corrected(each.x) for each in (near or optima)[:_CORRECTED]]
        else:
            corrected = [self._corrected(each.x) for each in optima]
            for index in self.indices:
                index.shift_guide(min(corrected, key=lambda each: each.rank).x)
            for found in self._local_optima(declared) if len(declared) > 1 else ():
                if all(np.abs(found.x - each.x).max() > _APART / 2 for each in corrected):
                    corrected.append(self._corrected(found.x))
        return replace(min(corrected, key=lambda each: each.rank), count=count)

    def _local_optima(self, declared: Floats) -> list[Optimum]:
        """By the guide, the best first."""
        optima: list[Optimum] = []
        descents = [self._descend(x, 1.0) for x in self._starts(declared)]
        for found in sorted(descents, key=lambda each: each.rank):
            if all(np.abs(found.x - each.x).max() > _SAME for each in optima):
                optima.append(found)
        return optima

    def _starts(self, declared: Floats) -> list[Floats]:
        """The best of a survey that lie apart, and the declared values."""
        count, random = len(declared), np.random.default_rng([self.case.seed, 6])
        x = ndtr(sobol_normals(count, 2 ** int(np.ceil(np.log2(_SURVEYED * count))), random)).T
        x = np.vstack([self.box.place_of(declared), np.zeros(count), np.ones(count), x])
        betas = {index: np.nan_to_num(index.surveyed(x), nan=-np.inf) for index in self.indices}
        self.costs.learn(x)
        cost, loss = self.costs(x)
        totals = np.nan_to_num(cost + (loss * ndtr(-betas[self.risk]) if self.risk else 0), nan=np.inf)
        short = np.max([np.zeros(len(x)), *(self.target - betas[index] for index in self.held)], axis=0)
        self._spread = float(np.ptp(cost[np.isfinite(cost)])) if np.isfinite(cost).any() else 0.0
        starts: list[Floats] = []
        for point in x[np.lexsort([totals, short])]:
            if all(np.abs(point - each).max() > _APART for each in starts):
                starts.append(point)
        is_guided = all(index.is_guided for index in self.indices)
        return (
            [*starts[: _FEW_STARTS if self.case.context.exploratory else _STARTS], x[0]]
            if is_guided
            else starts[:1]
        )

    def _descend(self, start: Floats, reach: float) -> Optimum:
        """A shortfall of beta is one more unknown at a high price, so that there is always a way to go."""
        from scipy.optimize import minimize

        if reach == 1 and not all(index.is_guided for index in self.indices):
            return Optimum(start, 0.0, 0.0)
        scale = min(
            (each for each in (abs(self._total(start)[0]), self._spread) if 0 < each < np.inf), default=1.0
        )

        def objective(z: Floats, penalty: float) -> tuple[float, Floats]:
            total, slope = self._total(z[:-1].clip(0, 1))
            if not np.isfinite(total):
                return 1e12, 0 * z
            return total / scale + penalty * z[-1], np.append(np.nan_to_num(slope) / scale, penalty)

        held = {
            "type": "ineq",
            "fun": lambda z: [index(z[:-1].clip(0, 1))[0] - self.target + z[-1] for index in self.held],
            "jac": lambda z: [np.append(index(z[:-1].clip(0, 1))[1], 1) for index in self.held],
        }
        bounds = [*zip((start - reach).clip(0), (start + reach).clip(max=1), strict=True), (0, None)]
        x = start
        for penalty in _PENALTIES:
            options = {"maxiter": 60, "ftol": 1e-9 * penalty}
            found = minimize(
                objective,
                np.append(x, self._short(x)),
                (penalty,),
                "SLSQP",
                True,
                bounds=bounds,
                constraints=[held] * bool(self.held),
                options=options,
            )
            x = found.x[:-1].clip(0, 1)
            if self._short(x) <= MET:
                break
        tried = [Optimum(each, self._total(each)[0], self._short(each)) for each in (x, start)]
        # A start within the tolerance must not win over the exact optimum beside it.
        return tried[0] if tried[0].rank <= tried[1].rank or np.abs(x - start).max() < _SAME else tried[1]

    def _short(self, x: Floats) -> float:
        return max([0.0, *(self.target - index(x)[0] for index in self.held)])

    def _corrected(self, x: Floats) -> Optimum:
        """Until a correction moves no index that matters by more than its noise."""
        reach, before = _FIRST_REACH, 0 * x
        for index in self.indices:
            index.forget()
        for _ in range(_CORRECTIONS):
            for index in self.indices:
                index.correct(x, np.inf if index is self.risk else self.target + _SLACK)
            self.costs.refine(x)
            found = self._descend(x, reach)
            move, x = found.x - x, found.x
            mattering = [
                each for each in self.indices if each is self.risk or each(x)[0] < self.target + _SLACK
            ]
            if (
                all(
                    abs(each(x)[0] - each(x - move)[0]) <= 3 * each.noise + MET
                    and (np.abs(move) <= each.steps / 2 + DIFFERENCE).all()
                    for each in mattering
                )
                and (mattering or np.abs(move).max() < _AT_REST)
                and not self.costs.refine(x)
            ):
                return found
            reach, before = reach / (3 if move @ before < 0 else 1), move
        return Optimum(x, found.total, found.short, is_settled=False)
