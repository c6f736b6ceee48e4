"""A batch of cases: what an analysis is given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.distributions.marginals import Marginal
from howsafe.formulas.graph import Node, evaluate, symbols
from howsafe.model.layout import Layout
from howsafe.model.model import Model
from howsafe.model.random_formula import RandomFormula


class Drawn(Protocol):
    """The priors of an analysis, as far as a formula's value needs them. The learning layer has the rest."""

    @property
    def names(self) -> Sequence[str]: ...

    def per_draw(self, cases: "Cases") -> "Cases": ...


@dataclass(frozen=True)
class Context:
    """What the wrappers for priors and intervals say of the cases that they made. Most kinds ignore it."""

    # How many cases in a row are draws for one result, so that each may be sampled more loosely.
    draws: int = 1
    # Whether the results only guide a search, whose end is solved again.
    exploratory: bool = False
    # The results that are asked for, if not all. An analysis may spare itself the others.
    wanted: frozenset[str] | None = None
    # Given where the results are to be predictive: over all values of these priors, and not for one.
    priors: Drawn | None = None
    # Puts the envelopes of p-boxes in the place of a random formula and its variables.
    envelopes: Callable[["Cases", Node, Sequence[str]], tuple[Node, Mapping[str, Marginal]]] | None = None

    @property
    def is_thorough(self) -> bool:
        """Whether each case is a result of its own, and neither one of many draws nor a step of a search."""
        return self.draws == 1 and not self.exploratory


@dataclass(frozen=True)
class Cases:
    """`size` cases of a model. Each input is one number for all of them, or an array with one each."""

    model: Model
    size: int
    values: Mapping[str, Any]
    seed: int = 0
    context: Context = field(default_factory=Context)
    layouts: dict[Any, Layout] = field(default_factory=dict, repr=False)

    def __getitem__(self, formula: Node) -> Floats:
        """The value in each case of a formula without random variables; in a predictive case, its mean."""
        priors = self.context.priors
        if priors and symbols(formula) & {*priors.names}:
            return np.ma.masked_invalid(self.each_value(formula)).mean(axis=1).filled(np.nan)
        return np.broadcast_to(np.asarray(evaluate(formula, self.values), dtype=float), (self.size,))

    def each_value(self, formula: Node) -> Floats:
        """A row for each case: in a predictive case the value at each draw, and else the one value."""
        cases = self.context.priors.per_draw(self) if self.context.priors else self
        return cases[formula].reshape(self.size, -1)

    def random(self, formula: Node, variables: Sequence[str] | None = None) -> RandomFormula:
        """A formula on standard normal space, by default of just the variables that it depends on."""
        names = tuple(self.model.variables_of(formula) if variables is None else variables)
        envelopes = self.context.envelopes
        formula, marginals = envelopes(self, formula, names) if envelopes else (formula, {})
        key = (formula, names, *marginals.values())
        if key not in self.layouts:
            model = replace(self.model, variables={**self.model.variables, **marginals})
            self.layouts[key] = Layout(model, formula, names)
        return RandomFormula.of(self.layouts[key], self.size, self.values)

    def take(self, cases: Integers) -> "Cases":
        """The given cases, which may repeat."""
        values = {name: x[cases] if np.ndim(x) else x for name, x in self.values.items()}
        return replace(self, size=len(cases), values=values)

    @classmethod
    def joined(cls, parts: Sequence["Cases"]) -> "Cases":
        """Those of one model, one after the other."""
        values = {
            name: np.concatenate([np.broadcast_to(each.values[name], each.size) for each in parts])
            if any(np.ndim(each.values[name]) for each in parts)
            else value
            for name, value in parts[0].values.items()
        }
        return replace(parts[0], size=sum(each.size for each in parts), values=values)

    def repeated(self, times: int) -> "Cases":
        """Each case so many times in a row."""
        return self.take(np.repeat(np.arange(self.size), times))

    def with_values(self, values: Mapping[str, Any]) -> "Cases":
        return replace(self, values={**self.values, **values})

    def wants(self, *names: str) -> bool:
        """Whether any of these results is asked for; without names, whether all are."""
        return self.context.wanted is None or not self.context.wanted.isdisjoint(names)

    @property
    def is_reported(self) -> bool:
        """Whether all results of each case are shown as they are, so that their details are wanted."""
        return self.wants() and self.context.is_thorough

    def in_context(self, **changes: Any) -> "Cases":
        return replace(self, context=replace(self.context, **changes))

    def reseeded(self, *stream: int) -> "Cases":
        """The same cases with random numbers of their own."""
        state = np.random.SeedSequence(self.seed, spawn_key=stream).generate_state(1, np.uint64)
        return replace(self, seed=int(state[0]))
