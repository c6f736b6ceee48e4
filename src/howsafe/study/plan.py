"""One analysis with all that it needs to run on any part of its grid of cases."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from howsafe.analyses.common.base import Analysis
from howsafe.arrays import Integers
from howsafe.bounds.box import Box
from howsafe.bounds.results import over_intervals
from howsafe.formulas import operations as op
from howsafe.formulas.graph import calls_out, constant, evaluate, symbols
from howsafe.learning.draws import Draws
from howsafe.learning.predictive.wrapping import Priors, given_draws, over_draws
from howsafe.model.cases import Cases
from howsafe.model.inputs import Interval, Prior, Requirement, Swept
from howsafe.model.model import Model
from howsafe.model.outcome import Evaluate, Outcome, in_batches
from howsafe.model.requirements import violation
from howsafe.status import Status, note, renumbered
from howsafe.study.graph.carried_error import with_carried_error
from howsafe.study.graph.upstream import Upstream, upstream_of

# Chunks of so many cases may grow to a batch, while there are enough of them for a few workers.
_LONG_CHUNK, _FEWEST_CHUNKS = 4096, 4


@dataclass(frozen=True)
class Plan:
    """`inputs` are those that the results depend on. `deferred` could not be checked at load."""

    name: str
    analysis: Analysis
    model: Model
    inputs: tuple[str, ...]
    deferred: tuple[Requirement, ...] = ()
    warnings: tuple[str, ...] = ()
    upstream: tuple[Upstream, ...] = ()

    @property
    def uses(self) -> list[str]:
        return list(dict.fromkeys(each.plan.name for each in self.upstream))

    @property
    def is_sampled(self) -> bool:
        """Whether its results have a sampling error, of their own or carried on."""
        return self.analysis.traits.sampled or bool(self._noisy_upstream)

    @property
    def _noisy_upstream(self) -> list[Upstream]:
        """The errors of single draws average out."""
        return [x for x in self.upstream if x.plan.is_sampled and (x.predictive or not x.plan.priors)]

    def _named(self, kind: type) -> list[str]:
        return [name for name in self.inputs if isinstance(self.model.inputs[name], kind)]

    @property
    def intervals(self) -> list[str]:
        return self._named(Interval)

    @property
    def priors(self) -> list[str]:
        return self._named(Prior)

    @property
    def sweeps(self) -> dict[str, Swept]:
        return {name: given for name in self.inputs if isinstance(given := self.model.inputs[name], Swept)}

    @property
    def shape(self) -> dict[str, int]:
        return {swept.dimension: len(swept.values) for swept in self.sweeps.values()}

    @property
    def size(self) -> int:
        return math.prod(self.shape.values())

    def chunks(self, draws: Draws) -> list[range]:
        """The cases in parts that do not depend on how many workers there are."""
        each = (draws.count if self.priors else 1) * (4 * len(self.intervals) + 1)
        step = max(1, self.analysis.chunk // each)
        if step >= _LONG_CHUNK:  # each begins with reference cases of its own, which a long sweep can spare
            step = int(np.clip(-(-self.size // _FEWEST_CHUNKS), step, self.analysis.batch))
        return [range(start, min(start + step, self.size)) for start in range(0, self.size, step)]

    def cases(self, numbers: Integers, seed: int) -> Cases:
        shape = self.shape
        places = dict(zip(shape, np.unravel_index(numbers, tuple(shape.values()) or 1), strict=False))
        values: dict[str, object] = {name: np.float64(value) for name, value in self.model.fixed.items()}
        values |= {name: swept.values[places[swept.dimension]] for name, swept in self.sweeps.items()}
        return Cases(self.model, len(numbers), values, seed)

    def evaluate(self, cases: Cases) -> Outcome:
        """The analysis at one value of each input. A case with an impossible value gets no number."""
        possible, notes = np.ones(cases.size, dtype=bool), note(False, Status.OK)
        for requirement in (each for each in self.deferred if symbols(*each.formulas) <= cases.values.keys()):
            broken = np.broadcast_to(evaluate(requirement.holds, cases.values) != 1, cases.size)
            if broken.any():
                place = ".".join(map(str, requirement.key))
                text = f"{place}: {violation(requirement, cases.values)}"
                notes += note(broken, Status.FAILED if requirement.refuse else Status.OK, text)
                possible &= ~(broken & requirement.refuse)
        run = in_batches(self.analysis.run, self.analysis.batch)
        if possible.all() or not possible.any():
            outcome = run(cases)
        else:
            kept = np.flatnonzero(possible)
            part = run(cases.take(kept).in_context(draws=min(cases.context.draws, len(kept))))
            spread = part.take(np.maximum(np.cumsum(possible) - 1, 0))
            outcome = replace(spread, notes=renumbered(part.notes, kept))
        return replace(outcome.without(~possible), notes=notes + outcome.notes)

    def run(self, chunk: range, seed: int, draws: Draws) -> Outcome:
        cases = self.cases(np.arange(chunk.start, chunk.stop), seed).reseeded(chunk.start)
        for each in self.upstream:
            each.forget()
        priors, traits = self.priors_from(draws), self.analysis.traits
        run, guide = self._over(priors), None
        if traits.noiseless:
            guide = replace(self, analysis=self.analysis.model_copy(update=traits.noiseless))._over(priors)
        # Indices are shares, which a common error leaves as they are. A solver's calls are too costly to
        # spend on the carried error, unless a verdict rests on it.
        is_judged = any(each in self._noisy_upstream for each in upstream_of(self.analysis.target_formulas()))
        if (
            self._noisy_upstream
            and not traits.ranks_intervals
            and (is_judged or not calls_out(priors.formulas))
        ):
            run = with_carried_error(run, guide or run, self._noisy_upstream, is_judged)
        if self.intervals:
            run = over_intervals(run, replace(self.box, learned=frozenset(draws.learned)), guide)
        outcome = self.analysis.conclude(run(cases))
        for each in (each for each in self.upstream if each.doubt):
            text = (
                f"it rests on {each.plan.name}, which is doubtful for some of the inputs used: {each.doubt}"
            )
            outcome = replace(outcome, notes=outcome.notes + note(np.ones(cases.size), Status.DOUBTFUL, text))
        return outcome

    def priors_from(self, draws: Draws) -> Priors:
        names = tuple(self.priors)
        limits = [each.holds for each in self.deferred if each.refuse and symbols(each.holds) & {*names}]
        possible = functools.reduce(op.minimum, limits) if limits else constant(1)
        return Priors(self.model, draws, names, tuple(self.analysis.formulas()), possible)

    def _over(self, priors: Priors) -> Evaluate:
        traits = self.analysis.traits
        if not priors.names:
            return self.evaluate
        if traits.samples_priors:
            return given_draws(self.evaluate, priors)
        if not traits.per_draw:
            return given_draws(lambda cases: self.evaluate(priors.as_variables(cases)), priors)
        return over_draws(self.evaluate, priors, traits.predictive, traits.tail_means, traits.cov)

    @functools.cached_property
    def box(self) -> Box:
        traits, free = self.analysis.traits, self.analysis.bounds == "free"
        formulas = self.analysis.formulas()
        return Box.of(self.model, self.intervals, formulas, free, traits.rises_with, traits.ranks_intervals)
