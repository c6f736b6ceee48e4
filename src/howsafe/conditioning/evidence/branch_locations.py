"""Finds where each branch of a formula is taken, so that a weighted sample visits the rare ones too."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Floats, Integers, Mask
from howsafe.conditioning.evidence.posterior_modes import Located, Observed
from howsafe.conditioning.evidence.time_invariants import TimeInvariants
from howsafe.formulas.graph import Node
from howsafe.solvers.conditional import AllOf
from howsafe.solvers.problem import Problem, System, View
from howsafe.solvers.sampling.adaptive.dense_mixture import DenseMixture

_MOST_BRANCHES = 64
# A branch without a design point counts from the first probability on. From the second, samples meet it.
_NEGLIGIBLE, _SEEN = 1e-15, 1e-3


@dataclass(frozen=True)
class _Branch(View):
    """Fails where a formula takes one of its forms."""

    cut_set: System

    def system(self, safe: bool = False) -> System | None:
        return self.cut_set

    def take(self, cases: Integers) -> "_Branch":
        return _Branch(self.inner.take(cases), self.cut_set.with_margins(lambda each: each.take(cases)))


@dataclass(frozen=True)
class BranchLocations:
    located: Sequence[Located]
    are_all: bool

    @classmethod
    def of(
        cls,
        invariants: TimeInvariants,
        observed: Observed,
        formulas: Sequence[Node],
        given: Problem | None = None,
    ) -> "BranchLocations":
        """Each branch is located together with a `given` event, as a loss is with the failure."""
        branches: list[Problem] = [
            _Branch(*piece)
            for formula in formulas
            for piece in invariants.cases.random(formula, invariants.variables).pieces()
        ]
        events = [each if given is None else AllOf.of([given, each]) for each in branches[:_MOST_BRANCHES]]
        return cls([observed.locate(each, 1) for each in events], len(branches) <= _MOST_BRANCHES)

    @property
    def normals(self) -> list[DenseMixture]:
        return [each.normals for each in self.located]

    def unreached(self, log_whole: Floats) -> Mask:
        """The cases with a rare branch that has no design point. Rare is relative to the `log_whole`."""
        found = np.full(len(log_whole), not self.are_all)
        for each in self.located:
            share = np.exp(each.unresolved[:, 0] - log_whole)
            found |= (share > _NEGLIGIBLE) & (share < _SEEN)
        return found
