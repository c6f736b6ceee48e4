"""An analysis that takes its years from a `lifetime` analysis, and by default its limit state and target."""

import numpy as np
from pydantic import PrivateAttr

from howsafe.analyses.common.base import Setup
from howsafe.analyses.common.limit_state import OfLimitState
from howsafe.analyses.common.over_life.settings import OverLife
from howsafe.analyses.common.required_beta import Targeted
from howsafe.analyses.common.settings import setting
from howsafe.conditioning.life.curve import LifeOptions
from howsafe.conditioning.life.estimate import LifeEstimate
from howsafe.conditioning.life.lives import Life
from howsafe.errors import InputError, at, shown
from howsafe.formulas.graph import Node, constant
from howsafe.model.cases import Cases
from howsafe.model.model import Model
from howsafe.solvers.methods import Method


class MayBeOverLife(OfLimitState, Targeted):
    method: Method = setting("How to find pf.", "auto")
    lifetime: str | None = setting("A lifetime analysis, over whose years pf is taken.", None)

    _life: Life | None = PrivateAttr(None)
    _is_yearly: bool = PrivateAttr(False)

    def prepare(self, setup: Setup) -> None:
        if self.lifetime is None:
            super().prepare(setup)
            return self.prepare_target(setup, of_loads=self.period_of_loads(setup.scope.model))
        with at("lifetime"):
            other = setup.analysis(self.lifetime)
            if not isinstance(other, OverLife) or not isinstance(other, Targeted):
                raise InputError(
                    f'{shown(self.lifetime)} is of the kind {other.kind}; name one with kind = "lifetime"'
                )
        if self.method not in ("auto", "mc") or self.bounds == "free":
            raise InputError(
                'a life is solved by method = "auto" or "mc", within parametric bounds; choose those'
            )
        self.prepare_formula(setup, other.life.limit_state)
        self._life = other.life_of(setup, self._formula, self._evidence, self.max_calls)
        self._is_yearly = other.target_of == "pf_annual"
        self.prepare_target(setup, over=constant(1) if self._is_yearly else other.years - other.age)
        if not self.has_target:
            self.take_target_of(other)
        return None

    @property
    def is_over_life(self) -> bool:
        return self._life is not None

    @property
    def stated_period(self) -> Node | None:
        return None if self._life else self.reference_period

    def period_of_loads(self, model: Model) -> Node | None:
        return model.period_of(self._formula)

    def solved_inputs(self) -> list[str]:
        return [self._life.time] if self._life and self._life.time else []

    def of_life(
        self, cases: Cases, limit_state: Node, options: LifeOptions
    ) -> tuple[LifeEstimate, LifeEstimate]:
        """The estimate for the whole life, and the one that the target is for."""
        assert self._life is not None
        whole = self.over_life(cases, self._life._replace(limit_state=limit_state), options)
        return whole, whole.worst_year if self._is_yearly else whole

    def changes_the_past(self, cases: Cases, count: int) -> np.ndarray:
        """For each `count` cases in a row: whether their limit states differ in a year before the age."""
        differs, life = np.zeros(cases.size // count, dtype=bool), self._life
        if life is None or not (age := cases[life.age]).any():
            return differs
        plain = cases.in_context(priors=None)
        for year in (np.ones(cases.size), age):
            problem = plain.with_values({life.time: year}).random(self._formula)
            g = problem.values(np.random.default_rng(0).standard_normal((problem.dimension, 1, 16)))
            g = g.reshape(len(differs), count, -1)
            differs |= ~np.isclose(g, g[:, :1], rtol=1e-9, atol=0, equal_nan=True).all(axis=(1, 2))
        return differs & (age[::count] > 0)


PAST = (
    "also changes the years that it has stood, and so what they prove; write it as where(t > age, new, old)"
)
