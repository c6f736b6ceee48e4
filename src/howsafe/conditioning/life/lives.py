"""Sets a life up for sampling, by giving each variable one of four parts.

- One variable is integrated exactly, if the limit state allows it (`integrated_variable`).
- The detection limit of an inspection is integrated out too, and leaves a smooth likelihood.
- The other renewed variables are drawn anew at each renewal (`renewals`, `paths`).
- The rest are time-invariant, and are drawn once for each life (`evidence.time_invariants`).

The design points of g in each year show where to sample the last two kinds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from howsafe.arrays import Floats, Integers
from howsafe.conditioning.evidence.time_invariants import TimeInvariants
from howsafe.conditioning.life.failure_year import FailureYear
from howsafe.conditioning.life.integrated_variable import IntegratedVariable, Sides, direction_of, ranges_of
from howsafe.conditioning.life.paths import History, Paths
from howsafe.conditioning.life.renewals import RenewalProcess, renewal_processes
from howsafe.conditioning.life.thin_bands import ThinBands, thin_bands
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, Program, calls_out, constant, symbols
from howsafe.formulas.interval_arithmetic import Range, enclose
from howsafe.model.cases import Cases
from howsafe.model.inputs import Renewal
from howsafe.model.model import Model, margins_in, readings_in, score_of
from howsafe.solvers.estimate import Effort
from howsafe.solvers.sampling.adaptive.dense_mixture import DenseMixture, DenseProposal

# This share of a renewed variable's draws is never adapted, and this part of that share comes from its own
# distribution. Each weight then stays below 2, which keeps the weighted survival between -1 and 1.
_FIXED_SHARE, _NOMINAL = 0.65, 0.8
# One pulse of the integrated variable may last for at most so many pulses of another. It keeps their weights
# open while it lasts, and a product of many weights would scatter.
_SLOWEST_INTEGRATED = 2.0
# The number of years in which modes are searched for: in a draw or a step of a search, and where the limit
# state calls a user's solver.
_FEW_STAGES, _COSTLY_STAGES = 4, 2
_FITTED_AT_MOST = 4096
_MOST_TRIED, _CHECKED_POINTS, _SAME_SCORE = 4, 256, 0.01


class Life(NamedTuple):
    """The question P(limit_state <= 0) in each year after `age`, given the evidence. By default it has one
    year.

    `horizon` is the greatest value of `years`, and `time` names the parameter that equals n within year n.
    """

    limit_state: Node
    evidence: tuple[Node, ...]
    years: Node = constant(1)
    age: Node = constant(0)
    horizon: int = 1
    time: str = ""
    renewals: Mapping[str, Renewal] = {}


def variables_of(life: Life, model: Model, beside: Sequence[Node] = ()) -> list[str]:
    """The variables of a life, with the renewed ones last."""
    return sorted(
        model.variables_of(life.limit_state, *life.evidence, *beside), key=lambda x: x in life.renewals
    )


class Lives:
    """The lives of some cases. `beside` are further formulas that will be evaluated at the samples, so none
    of their variables may be integrated out.
    """

    def __init__(
        self, life: Life, cases: Cases, effort: Effort, beside: Sequence[Node] | None = None
    ) -> None:
        model, self.life = cases.model, life
        used = variables_of(life, model, beside or ())
        renewed = [name for name in used if name in life.renewals]
        once = [name for name in used if name not in renewed]
        self.invariants = invariants = TimeInvariants(cases, life.evidence, used, once)
        self.years, self.age = (cases[each].astype(int) for each in (life.years, life.age))
        (formula,) = invariants.in_standard_space([life.limit_state])
        self.is_costly, self.changes = calls_out([formula]), life.time in symbols(formula)
        self.is_thorough = cases.context.is_thorough
        self.observed = invariants.observed(effort, self.is_thorough and not self.is_costly)
        self._locate()

        self.rates = rates = {
            name: float(np.median(1 / cases[life.renewals[name].years])) for name in renewed
        }
        self.integrated, sides, start = self._variable_to_integrate(
            cases, rates, once if beside is None else []
        )
        self.detections = self._detections(cases, once)
        invariants.sampled = [
            name for name in once if name != self.integrated and name not in self.detections
        ]
        self.processes: list[RenewalProcess] = renewal_processes(
            model, [name for name in renewed if name != self.integrated]
        )
        inside = [x for x in life.evidence if symbols(x) & {self.integrated, *self.detections}]
        self._likelihood = invariants.likelihood([x for x in life.evidence if x not in {*inside}])
        placed, before = (invariants.in_standard_space(each) for each in (sides, start))
        self._left = Program([op.log(op.maximum(1 - before[0] - before[1], 0))])
        renewal = life.renewals.get(self.integrated)
        renewals = [*(process.renewal for process in self.processes), renewal]
        rare = [x for x in renewals if x and x.at_random and (cases[x.years] > life.horizon).any()]
        # Together, the rare loads are sampled about once in a life. More would make their weights scatter.
        longest = life.horizon * len(rare) or np.inf
        intervals = [min(cases[x.years].max(), longest) for x in renewals if x and x.at_random]
        self.lives_for_a_renewal = max(intervals, default=0.0)
        self._paths = Paths(
            placed, before, renewal, bool(self.integrated), self.processes, life.time, life.years, longest
        )
        self.thin_bands: list[ThinBands] = []
        if self.changes and not self.is_costly:
            self.thin_bands = thin_bands(
                invariants, self.observed, life.limit_state, life.time, self.age, self.years
            )
        self._proposals = [self._proposal_of(process) for process in self.processes]
        self.stretches = life.horizon * (1 + sum(rates[process.variables[0]] for process in self.processes))
        self.calls = np.zeros(cases.size, dtype=int)
        self.failure_year: FailureYear | None = None
        if self.changes and not (renewed or self.integrated or self.is_costly or self.thin_bands):
            ranges = ranges_of(model, used, self._input_ranges(cases))
            is_defined = not np.isnan(enclose([life.limit_state], ranges)[0]).any()
            if is_defined and direction_of(life.limit_state, life.time, ranges) < 0:
                self.failure_year = FailureYear(Program([formula]), life.time, life.horizon)

    def _locate(self) -> None:
        """Finds the modes of g in some years, the stages. `stage_of` gives each year its nearest stage."""
        life, cases = self.life, self.invariants.cases
        count = life.horizon if self.is_thorough else _FEW_STAGES
        count = min(_COSTLY_STAGES if self.is_costly else count, life.horizon) if self.changes else 1
        span = np.maximum(self.years - self.age - 1, 0)
        count = min(count, span.max() + 1)
        tried = self.age[:, None] + 1 + np.round(np.linspace(0, 1, count) * span[:, None])
        rows = cases.repeated(count).with_values({life.time: tried.ravel()} if life.time else {})
        self.located = self.observed.locate(self.invariants.problem(life.limit_state, rows), count)
        share = (np.arange(life.horizon) - self.age[:, None]) / np.maximum(span, 1)[:, None]
        self.stage_of = np.round(share.clip(0, 1) * (count - 1)).astype(int)

    def _variable_to_integrate(
        self, cases: Cases, rates: Mapping[str, float], once: Sequence[str]
    ) -> tuple[str, Sides, Sides]:
        """The name of that variable, its failing tails, and the tails that the evidence has ruled out.

        It is the one that is renewed most often, or else the most important one. Without one, the name is
        empty and the upper "tail" is the indicator of failure.
        """
        life, invariants, normals = self.life, self.invariants, self.located.normals
        weights = dict(
            zip(invariants.variables, np.einsum("ck,ckd->d", normals.shares, normals.means**2), strict=True)
        )
        names = [name for name in rates if _SLOWEST_INTEGRATED * rates[name] >= max(rates.values())]
        if not rates:
            names = [name for name in once if name not in symbols(*readings_in(life.evidence))]
        nothing = constant(0), constant(0)
        names = [
            name for name in names if name in symbols(life.limit_state) and name not in invariants.priors
        ]
        model = cases.model
        names.sort(
            key=lambda x: (-round(rates.get(x, 0), 9), model.variables[x].family.discrete, -weights[x])
        )
        for name in names[:_MOST_TRIED]:
            if integrated := IntegratedVariable.of(
                model, name, invariants.variables, self._input_ranges(cases)
            ):
                margins = [life.limit_state, *(x for x in margins_in(life.evidence) if name in symbols(x))]
                found = [
                    sides for x in margins if (sides := integrated.sides(x)) and self._agrees(name, x, sides)
                ]
                if len(found) == len(margins):
                    start = nothing
                    for below, above in found[1:]:
                        start = op.maximum(start[0], below), op.maximum(start[1], above)
                    return name, found[0], start
        return "", (constant(0), life.limit_state <= 0), nothing

    def _input_ranges(self, cases: Cases) -> dict[str, Range]:
        ranges: dict[str, Range] = {name: (np.min(x), np.max(x)) for name, x in cases.values.items()}
        ranges |= dict.fromkeys(self.invariants.learned, (np.float64(np.nan),) * 2)
        return ranges | {self.life.time: (np.float64(1), np.float64(self.life.horizon))}

    def _detections(self, cases: Cases, once: Sequence[str]) -> dict[str, Program]:
        """The variables that one inspection alone has, such as its least detectable crack, and their sides.

        Each is integrated out. That turns the inspection from a yes or no into a smooth likelihood, the
        probability of no detection, and spares the sampler a dimension.
        """
        life, invariants, model, found = self.life, self.invariants, cases.model, {}
        for margin in (each for each in margins_in(life.evidence) if self.integrated not in symbols(each)):
            elsewhere = model.variables_of(life.limit_state, *(x for x in life.evidence if x is not margin))
            for name in (
                x for x in once if x in symbols(margin) and x not in (*elsewhere, *invariants.priors)
            ):
                variable = IntegratedVariable.of(model, name, invariants.variables, self._input_ranges(cases))
                if variable and (sides := variable.sides(margin)) and self._agrees(name, margin, sides):
                    found[name] = Program(invariants.in_standard_space(sides))
                    break
        return found

    def _agrees(self, integrated: str, margin: Node, sides: Sides) -> bool:
        """Checks the tails against the sign of the margin itself, at points about the modes
        of a few cases.
        """
        invariants, random = self.invariants, self.observed.random
        few = random.permutation(invariants.cases.size)[:8]
        u = self.located.normals.take(few).draw(_CHECKED_POINTS, random).swapaxes(0, 1)
        values = {
            name: x[:, None] if np.ndim(x) else x for name, x in invariants.cases.take(few).values.items()
        }
        values |= {str(score_of(name).name): x for name, x in zip(invariants.variables, u, strict=True)}
        values[self.life.time] = np.ceil(random.random(u.shape[1:]) * self.years[few, None])
        g, below, above = Program(invariants.in_standard_space([margin, *sides]))(values)
        score = u[invariants.variables.index(integrated)]
        with np.errstate(all="ignore"):
            depth = np.maximum(ndtri(below) - score, score + ndtri(above))
        return not (((g <= 0) & (depth < -_SAME_SCORE)) | ((g > 0) & (depth > _SAME_SCORE))).any()

    def _proposal_of(self, process: RenewalProcess) -> DenseProposal:
        modes = self.located.normals.marginal([self.invariants.variables.index(x) for x in process.variables])
        nominal = DenseMixture.about(0 * modes.means[:, :1])
        normals = DenseMixture.joined([(nominal, _NOMINAL), (modes, 1 - _NOMINAL)])
        return DenseProposal(normals, DenseMixture.joined([(nominal, 0.2), (modes, 0.8)]), _FIXED_SHARE)

    def run(
        self, cases: Integers, u: Floats, random: np.random.Generator, recorded: bool
    ) -> tuple[dict[str, Any], Floats, History]:
        """Simulates a life at each point. Gives the values there, the log likelihood, and the histories."""
        values, logs = self.likelihood(cases, u, random)
        mixtures = [each.of(cases) for each in self._proposals]
        found = self._paths.run(values, logs.shape, self.life.horizon, mixtures, random, recorded)
        self.calls[cases] += found.calls * u.shape[2]
        arrays = {x: y.reshape(*y.shape[:-1], *logs.shape) for x, y in vars(found).items() if np.ndim(y)}
        return values, logs, replace(found, **arrays)

    def likelihood(
        self, cases: Integers, u: Floats, random: np.random.Generator
    ) -> tuple[dict[str, Any], Floats]:
        """The values at each point, and the log likelihood."""
        values, logs = self.invariants.values(cases, u)
        logs = logs + self._likelihood(values)[0] + self._left(values)[0]
        for name, sides in self.detections.items():
            below, above = sides(values)
            with np.errstate(all="ignore"):
                passed = np.maximum(1 - below - above, 0)
                logs = logs + np.log(passed)
            # A value that is consistent with the inspection, for the formulas and results that want one.
            values[str(score_of(name).name)] = -ndtri(
                np.clip(above + passed * random.random(logs.shape), 1e-300, 1 - 1e-16)
            )
        return values, logs

    def failure_years(self, cases: Integers, values: Mapping[str, Any], count: int) -> Integers:
        assert self.failure_year is not None
        self.calls[cases] += self.failure_year.steps * count
        return self.failure_year.of(values, self.years[cases], count)

    def bisection_holds(self, proposal: DenseProposal, random: np.random.Generator) -> bool:
        """Checks the proof behind it: lives that are followed year by year must fail in the same years."""
        cases = random.permutation(len(self.years))[:8]
        u = proposal.of(cases).draw(_CHECKED_POINTS, random)
        values, _, history = self.run(cases, u, random, False)
        followed = np.where(history.first.any(axis=0), history.first.argmax(axis=0), self.life.horizon)
        return np.array_equal(followed, self.failure_years(cases, values, _CHECKED_POINTS))

    def adapt(self, cases: Integers, scores: Floats, importance: Floats, random: np.random.Generator) -> None:
        """Fits the proposals of the renewed variables to their scores at failure, (years, variables, cases,
        n).
        """
        weights = importance.transpose(1, 0, 2).reshape(len(cases), -1).cumsum(axis=1)
        count = min(_FITTED_AT_MOST, importance.shape[2])
        levels = (np.arange(count) + random.random()) / count
        picks = np.array([np.searchsorted(row, levels * row[-1]) for row in weights])
        points = scores[
            picks // importance.shape[2], :, np.arange(len(cases))[:, None], picks % importance.shape[2]
        ]
        # Systematic resampling repeats a heavy point, which must not pass for many.
        is_new = (np.diff(picks, axis=1, prepend=-1) > 0) & (weights[:, -1:] > 0)
        start = 0
        for process, proposal in zip(self.processes, self._proposals, strict=True):
            own = points[:, :, start : (start := start + len(process.variables))]
            proposal.adapt(cases, own.mT.astype(float), is_new.astype(float))

    def by_year(self, by_stage: Floats) -> Floats:
        """Spreads values of the shape (cases, stages) over the years, as (years, cases)."""
        return by_stage[np.arange(len(by_stage))[:, None], self.stage_of].swapaxes(0, 1)

    def standing(self, history: History) -> Floats:
        """The probability of standing at the start of each year. It is summed from the last year back, which
        stays accurate where nearly all have failed.
        """
        standing = np.empty_like(history.first)
        running = history.left + history.undefined
        for year in range(len(standing) - 1, -1, -1):
            standing[year] = running = running + history.first[year]
        return standing

    def assessed(self, cases: Integers | slice = slice(None)) -> Any:
        """Which of the (years, cases) lie after the age and within the life."""
        years = np.arange(1, self.life.horizon + 1)[:, None]
        return (years > self.age[cases]) & (years <= self.years[cases])
