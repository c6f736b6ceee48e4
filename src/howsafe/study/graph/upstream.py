"""The results of one analysis as functions of its inputs, for the formulas that use them."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from howsafe.analyses.common.base import Analysis
from howsafe.arrays import Floats
from howsafe.errors import InputError
from howsafe.formulas.graph import Node, ordered
from howsafe.formulas.operations import ROOT_TWO_PI
from howsafe.learning.draws import TOLERATED, Draws
from howsafe.learning.predictive.wrapping import Priors
from howsafe.model.cases import Cases
from howsafe.model.model import Model
from howsafe.model.outcome import Outcome
from howsafe.status import Status, statuses

# Rows of results that are kept for one chunk of cases, about 200 MB.
_MOST_KEPT = 1_000_000


class Source(Protocol):
    """What is needed of the plan of the analysis."""

    @property
    def name(self) -> str: ...
    @property
    def analysis(self) -> Analysis: ...
    @property
    def model(self) -> Model: ...
    @property
    def inputs(self) -> tuple[str, ...]: ...
    @property
    def priors(self) -> list[str]: ...
    @property
    def is_sampled(self) -> bool: ...
    @property
    def upstream(self) -> tuple["Upstream", ...]: ...

    def evaluate(self, cases: Cases) -> Outcome: ...
    def priors_from(self, draws: Draws) -> Priors: ...


@dataclass(eq=False)
class Upstream:
    """All `wanted` results are computed together, once for each row of inputs.

    The rows of the analysis's own cases are those that it shows. Others are computed as they are asked for,
    and forgotten before the next chunk, which so depends on its seed alone. Its `predictive` results are
    another Upstream, without the priors among its inputs.
    """

    plan: Source
    predictive: bool
    seed: int
    wanted: list[str] = field(default_factory=list)
    draws: Draws | None = None
    # How many of their standard errors the results are moved, to see what that does downstream.
    shift: float = 0.0
    # For each row of inputs: each wanted result, then each one's error.
    _shown: dict[bytes, Floats] = field(default_factory=dict)
    _computed: dict[bytes, Floats] = field(default_factory=dict)
    _doubts: list[str] = field(default_factory=list)
    _layouts: dict[Any, Any] = field(default_factory=dict)

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(name for name in self.plan.inputs if not (self.predictive and name in self.plan.priors))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_computed": {}, "_doubts": [], "_layouts": {}}

    def want(self, result: str) -> None:
        if result not in self.wanted:
            self.wanted.append(result)
            self.forget()

    def forget(self) -> None:
        self._computed, self._doubts, self._layouts = {}, [], {}
        for each in self.plan.upstream:
            each.forget()

    @property
    def doubt(self) -> str:
        """Of the rows that the analysis does not show, and so has no status for, if enough are in doubt."""
        return self._doubts[0] if len(self._doubts) > TOLERATED * len(self._computed) else ""

    def keep(self, cases: Cases, outcome: Outcome) -> None:
        """What the analysis shows for these cases."""
        if self.plan.priors and not self.predictive:
            assert self.draws is not None
            if any(f"{name}_draws" not in outcome.results for name in self.wanted):
                return
            cases = self.plan.priors_from(self.draws).per_draw(cases)
            columns = [outcome[f"{name}_draws"].ravel() for name in self.wanted]
            table = np.column_stack([*columns, np.zeros((cases.size, len(columns)))])
        else:
            table = self._table(outcome)
        rows = _rows([cases.values[name] for name in self.inputs], (cases.size,))
        self._shown = dict(zip(map(bytes, rows), table, strict=True))

    def __call__(self, result: str, inputs: Iterable[Any]) -> Floats:
        inputs = list(inputs)
        shape = np.broadcast_shapes(*map(np.shape, inputs))
        rows, back = np.unique(_rows(inputs, shape), axis=0, return_inverse=True)
        keys = list(map(bytes, rows))
        if len(self._computed) > _MOST_KEPT:
            self.forget()
        if new := [i for i, key in enumerate(keys) if key not in self._shown and key not in self._computed]:
            self._computed.update(zip((keys[i] for i in new), self._compute(rows[new]), strict=True))
        table = np.array([self._shown[key] if key in self._shown else self._computed[key] for key in keys])
        values, errors = table[:, self.wanted.index(result) :: len(self.wanted)].T
        return (values + self.shift * errors if self.shift else values)[back.ravel()].reshape(shape)

    def _compute(self, rows: Floats) -> Floats:
        model = self.plan.model
        values = {**model.fixed, **dict(zip(self.inputs, rows.T, strict=False))}
        values |= {name: x[0] for name, x in values.items() if np.ndim(x) and (x == x[0]).all()}
        # The random numbers of the analysis's own first chunk, so that one case has one figure at any time.
        cases = (
            Cases(model, len(rows), values, self.seed, layouts=self._layouts)
            .reseeded(0)
            .in_context(wanted=frozenset(self.wanted))
        )
        if self.predictive:
            if self.draws is None:
                raise InputError(
                    f"{self.plan.name}.{self.wanted[0]} rests on the priors, so no prior or sweep can use it"
                )
            cases = self.plan.priors_from(self.draws).as_variables(cases)
        with shifted(self.plan.upstream, 0):
            outcome = self.plan.evaluate(cases)
        reasons = [each.text for each in outcome.notes if each.status == Status.DOUBTFUL]
        self._doubts += reasons[:1] * int((statuses(outcome.notes, len(rows)) == Status.DOUBTFUL).sum())
        return self._table(outcome)

    def _table(self, outcome: Outcome) -> Floats:
        errors = (np.nan_to_num(_error(outcome, name)) for name in self.wanted)
        return np.column_stack([*(outcome[name] for name in self.wanted), *errors]).astype(float)


def _rows(inputs: list[Any], shape: tuple[int, ...]) -> Floats:
    """A last column of zeros gives an analysis without inputs its one row."""
    return np.column_stack([np.broadcast_to(each, shape).ravel() for each in (*inputs, 0.0)]).astype(float)


def _error(outcome: Outcome, name: str) -> Floats:
    """The standard error of a result, with the sign that goes with a greater pf."""
    results = outcome.results
    if name in ("pf", "beta") and {"pf", "cov", "pf_interval"} <= results.keys():
        error = outcome["cov"] * outcome["pf"]
        with np.errstate(all="ignore"):
            return error if name == "pf" else -error * ROOT_TWO_PI * np.exp(outcome["beta"] ** 2 / 2)
    return outcome[f"{name}_error"] if f"{name}_error" in results else np.zeros(len(outcome[name]))


@contextlib.contextmanager
def shifted(upstream: Iterable[Upstream], shift: float) -> Iterator[None]:
    before = {each: each.shift for each in upstream}
    try:
        for each in before:
            each.shift = shift
        yield
    finally:
        for each, old in before.items():
            each.shift = old


@dataclass(frozen=True)
class ResultOf:
    """The function of the node for one result. Its first argument is a blank, as a node needs one."""

    source: Upstream
    result: str

    @property
    def reference_period(self) -> Node | None:
        return self.source.plan.analysis.period_of(self.result)

    @property
    def is_sampled(self) -> bool:
        return self.source.plan.is_sampled

    @property
    def is_probability(self) -> bool:
        return self.result == "pf" or self.result.startswith("pf_")

    def __call__(self, _: Any, *inputs: Any) -> Floats:
        return self.source(self.result, inputs)

    def error(self, _: Any, *inputs: Any) -> Floats:
        with shifted([self.source], self.source.shift + 1):
            moved = self.source(self.result, inputs)
        return moved - self.source(self.result, inputs)


def upstream_of(formulas: Iterable[Node]) -> tuple[Upstream, ...]:
    functions = (node.operation.function for node in ordered(formulas) if node.operation)
    return tuple(dict.fromkeys(each.source for each in functions if isinstance(each, ResultOf)))
