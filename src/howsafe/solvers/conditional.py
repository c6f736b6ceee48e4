"""The failure probability given evidence, such as a proof load that was survived, by any method.

    P(g <= 0 | all h_i > 0) = P(g <= 0 and all h_i > 0) / P(all h_i > 0)

Each of the two is an ordinary parallel system, so `subset` and the surrogate can solve it, and `auto` keeps
its cross-check by subset simulation. A reading is no event, and needs `conditioning.evidence`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.solvers.design_point.intersection import probable_cut_sets
from howsafe.solvers.estimate import Approximations, Effort, Estimate, interval
from howsafe.solvers.methods import Method, solve
from howsafe.solvers.problem import Complement, CutSet, Evaluation, Problem, System, View
from howsafe.status import Status, note

# The radius to which a corner is rounded, in standard deviations of the parts.
_ROUNDING = 0.2
# Where its branches would make more cut sets than this, a piece of evidence is searched as a whole.
_MOST_CUT_SETS = 128


@dataclass(frozen=True)
class AllOf(View):
    """Fails where all the parts do. Each is divided by its own spread, which keeps their units out of it."""

    parts: tuple[Problem, ...]
    spreads: Floats

    @classmethod
    def of(cls, parts: Sequence[Problem]) -> "AllOf":
        u = np.random.default_rng(0).standard_normal((parts[0].dimension, 1, 16))
        spreads = np.array([np.nan_to_num(part.values(u)).std(axis=1) for part in parts])
        return cls(
            parts[0], tuple(parts), np.where((spreads > 0) & np.isfinite(spreads), spreads, 1)[:, :, None]
        )

    @property
    def evaluation(self) -> Evaluation:
        return max((part.evaluation for part in self.parts), key=lambda each: each.difference_step)

    def values(self, u: Floats) -> Floats:
        return np.max([part.values(u) for part in self.parts] / self.spreads, axis=0)

    def gradients(self, u: Floats) -> tuple[Floats, Floats]:
        """The corner is rounded, so that the search for a design point can converge on it. Samples use
        `values`, which is exact.
        """
        values, gradients = zip(*(part.gradients(u) for part in self.parts), strict=True)
        g = values / self.spreads
        with np.errstate(all="ignore"):
            weights = np.exp((g - g.max(axis=0)) / _ROUNDING)
            total = weights.sum(axis=0)
            gradient = ((weights / total / self.spreads)[:, None] * gradients).sum(axis=0)
            return g.max(axis=0) + _ROUNDING * np.log(total), gradient

    def enclosure(self, radius: float) -> tuple[Floats, Floats]:
        ends = np.array([part.enclosure(radius) for part in self.parts]) / self.spreads.transpose(0, 2, 1)
        return ends[:, 0].max(axis=0), ends[:, 1].max(axis=0)

    def system(self, safe: bool = False) -> System | None:
        systems = [
            part.system(safe) or System((CutSet((Complement(part) if safe else part,)),))
            for part in self.parts
        ]
        complete = all(each.complete for each in systems)
        if safe:
            return System(tuple(cut_set for each in systems for cut_set in each.cut_sets), complete)
        cut_sets, batches = systems[0].cut_sets, systems[0].batches
        counts = [len(each.cut_sets) for each in systems]
        # Choosing among the combinations takes some searches of its own, so it pays only if they are many.
        if math.prod(counts) > 2 * sum(counts) and not batches:
            # The latest evidence comes first, since it usually rules out the most.
            events = [each.cut_sets for each in (systems[0], *systems[:0:-1])]
            if probable := probable_cut_sets(events, _MOST_CUT_SETS):
                return System(tuple(probable), complete)
        for part, system in zip(self.parts[1:], systems[1:], strict=True):
            more = (
                system.cut_sets
                if len(cut_sets) * len(system.cut_sets) <= _MOST_CUT_SETS and not batches
                else [CutSet((part,))]
            )
            cut_sets = tuple(
                CutSet(a.margins + b.margins, a.exact and b.exact) for a in cut_sets for b in more
            )
            batches = tuple(
                replace(x, margins=x.margins + more[0].margins) for x in batches if len(more) == 1
            )
        return System(cut_sets, complete, () if self.evaluation.is_opaque else batches)

    def take(self, cases: Integers) -> "AllOf":
        parts = tuple(part.take(cases) for part in self.parts)
        return AllOf(parts[0], parts, self.spreads[:, cases])


def conditional(
    problem: Problem, evidence: Sequence[Problem], method: Method, effort: Effort
) -> tuple[Estimate, Floats]:
    """P(g <= 0 | all evidence > 0), and the probability of the evidence."""
    seen = [Complement(each) for each in evidence]
    both = solve(AllOf.of([problem, *seen]), method, replace(effort, cov=0.85 * effort.cov))
    given = solve(AllOf.of(seen), method, replace(effort, cov=0.5 * effort.cov, seed=effort.seed + 1))
    impossible = ~(given.pf > 0)
    with np.errstate(all="ignore"):
        pf = np.where(impossible, np.nan, np.minimum(both.pf / given.pf, 1))
        cov = np.hypot(both.cov, given.cov) * (both.cov != 0)
        lower, upper = interval(pf, cov)
        undefined = (0.0 if both.details.pf_undefined is None else both.details.pf_undefined) / given.pf
        upper = np.minimum(
            np.where(both.pf > 0, upper + np.nan_to_num(undefined), both.upper / given.lower), 1
        )
    notes = both.notes + tuple(
        replace(each, text=f"the evidence: {each.text}")
        for each in given.notes
        if each.status > Status.APPROXIMATE
    )
    notes += note(
        impossible, Status.FAILED, "the model gives what was observed no probability; check the observation"
    )
    notes += note(
        ~impossible & (given.pf < 1e-3),
        Status.OK,
        "what was observed has a probability below 0.001 in the model; check both",
    )
    # The other probabilities are of failure and evidence together, and would mislead beside the ratio.
    details = replace(both.details, approximations=Approximations(), pf_check=None, pf_undefined=undefined)
    return Estimate(
        pf, cov, lower, upper, both.calls + given.calls, both.design_point, notes, details
    ), given.pf
