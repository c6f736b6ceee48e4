"""A finished analysis as the checks see it: its results, and its formulas at the median of every variable."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from howsafe.analyses.common.base import Analysis
from howsafe.arrays import Floats
from howsafe.formulas.derivatives import gradient
from howsafe.formulas.graph import Node, Program, calls_out, is_result, ordered, symbol
from howsafe.formulas.units import PLAIN
from howsafe.model.cases import Cases
from howsafe.model.inputs import Interval, Prior, Swept
from howsafe.model.model import Model, score_of
from howsafe.model.outcome import Outcome

# Formulas are looked at in so many cases, spread evenly over the grid.
_MOST_CASES = 200
_STRENGTH = re.compile(
    r"(?i:.*(strength|resistance|capacity).*)|R[dk]?\d?|f_?(y|u|c|s|t|m|ct|cu)[dkm]?\d?|[MNV]_?R[dk]?"
)
_VARIABLE_LOAD = re.compile(r"(?i)(.*_)?(snow|wind|live|imposed|traffic)(_(load|pressure|max))?")
_OTHER_LOAD = re.compile(r"(?i:(.*_)?(load|dead|permanent|demand|effect)(_load)?)|[GQS]k?\d?|[MNV]_?E[dk]?")


class Part(Enum):
    """What a variable is, as far as its name and its declaration tell."""

    STRENGTH = auto()
    VARIABLE_LOAD = auto()  # it is absent at times, so it never helps
    LOAD = auto()  # it may help, as a weight does against uplift
    UNKNOWN = auto()


def part_of(model: Model, name: str) -> Part:
    has_period, name = name in model.periods, model.declared_name(name)
    if _STRENGTH.fullmatch(name):
        return Part.STRENGTH
    if has_period or _VARIABLE_LOAD.fullmatch(name):
        return Part.VARIABLE_LOAD
    return Part.LOAD if _OTHER_LOAD.fullmatch(name) else Part.UNKNOWN


def typical_cases(analysis: Analysis, outcome: Outcome, cases: Cases, learned: Mapping[str, Floats]) -> Cases:
    """The cases with a value for every input: intervals at their middle, and priors at their median."""
    model, values = cases.model, dict(cases.values)
    for name, given in model.inputs.items():
        if name in analysis.solved_inputs() and name in outcome.results:
            values[name] = outcome[name].reshape(cases.size, -1)[:, 0]
        elif name not in values and not isinstance(given, Prior):
            values[name] = given.values[0] if isinstance(given, Swept) else 0.5 * isinstance(given, Interval)
    for name in model.in_order(model.priors_of(*analysis.formulas())):
        prior = model.inputs[name]
        assert isinstance(prior, Prior)
        median = prior.marginal.quantile(symbol(":"))
        values[name] = np.median(learned[name]) if name in learned else value_of(median, values | {":": 0.0})
    return cases.with_values(values)


def _is_opaque(formula: Node) -> bool:
    """A check never calls a solver of the user's, and never runs another analysis."""
    return calls_out([formula]) or any(map(is_result, ordered([formula])))


class _Known(dict[str, Floats | float]):
    def __missing__(self, name: str) -> float:
        return np.nan


def value_of(formula: Node, values: Mapping[str, Floats | float]) -> Floats:
    """NaN if it cannot be had from these values alone."""
    return np.asarray(np.nan if _is_opaque(formula) else Program([formula])(_Known(values))[0], dtype=float)


@dataclass
class Subject:
    """`cases` are typical ones. `given_draws` are those of a posterior that the user supplied.

    `unused` are the variables that the study declares and that none of its analyses uses.
    """

    analysis: Analysis
    margin: Node
    outcome: Outcome
    cases: Cases
    given_draws: Mapping[str, Floats]
    unused: Sequence[str]

    @property
    def model(self) -> Model:
        return self.cases.model

    @functools.cached_property
    def variables(self) -> list[str]:
        return self.model.variables_of(self.margin)

    @property
    def is_of_a_structure(self) -> bool:
        """A problem without units or a target is often a test of the methods, where anything may be meant."""
        has_units = any(self.model.terms[name].dimension != PLAIN for name in self.variables)
        return has_units or "target_beta" in self.outcome.results

    def named(self, *parts: Part) -> list[str]:
        return [name for name in self.variables if part_of(self.model, name) in parts]

    @functools.cached_property
    def rows(self) -> np.ndarray:
        return np.unique(np.linspace(0, self.cases.size - 1, _MOST_CASES).astype(int))

    @functools.cached_property
    def medians(self) -> dict[str, Floats | float]:
        """Of the inputs and the variables, in the cases of `rows`."""
        values = dict(self.cases.take(self.rows).values)
        for name in self.variables:
            quantile = self.model.variables[name].quantile(score_of(name))
            values[name] = value_of(quantile, {**values, str(score_of(name).name): 0.0})
        return values

    def at(self, formula: Node, **changed: Floats | float) -> Floats:
        """A formula at the medians, with a value for each of `rows`."""
        return np.broadcast_to(value_of(formula, self.medians | changed), self.rows.shape)

    @functools.cached_property
    def slopes(self) -> dict[str, Floats]:
        """The derivative of g by each variable at the medians: positive where more of it is safer."""
        slopes = None if _is_opaque(self.margin) else gradient(self.margin, [*map(symbol, self.variables)])
        found = Program(slopes)(_Known(self.medians)) if slopes else [np.nan] * len(self.variables)
        return {
            name: np.broadcast_to(x, self.rows.shape) for name, x in zip(self.variables, found, strict=True)
        }

    def helps(self, name: str) -> bool:
        """Whether a greater size of a variable is safer, in every case."""
        return bool((self.slopes[name] * self.medians[name] > 0).all())

    def harms(self, name: str) -> bool:
        return bool((self.slopes[name] * self.medians[name] < 0).all())

    @functools.cached_property
    def pf(self) -> Floats:
        """The greatest of each case, over its bounds, methods or options. NaN where there is none."""
        if "pf" not in self.outcome.results:
            return np.full(self.cases.size, np.nan)
        pf = self.outcome["pf"]
        if "pf_interval" in self.outcome.results:  # a sample without failures only bounds it
            pf = np.where(pf == 0, np.nan_to_num(self.outcome["pf_interval"][..., 1]), pf)
        return np.fmax.reduce(pf.reshape(self.cases.size, -1), axis=1)

    def in_its_unit(self, name: str, value: float) -> str:
        unit = (self.model.terms.get(name) or self.model.input_terms[name]).shown_in
        return f"{value / unit.factor:.3g} {unit.text}".strip()
