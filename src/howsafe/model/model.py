"""A study's model: its inputs, its random variables and its named formulas."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from howsafe.distributions.dependence import Dependence
from howsafe.distributions.marginals import Marginal
from howsafe.formulas import operations as op
from howsafe.formulas.compiler import Term
from howsafe.formulas.composite.axes import Axis, Extreme
from howsafe.formulas.graph import Node, constant, substituted, symbol, symbols
from howsafe.formulas.interval_arithmetic import Range, enclose
from howsafe.formulas.units import Unit
from howsafe.model.inputs import Input, Interval, Prior, Renewal, Requirement, Swept

# The log of a reading's likelihood, from its residual in errors, and its error over the usual one.
reading = op.define(
    "reading",
    lambda residual, spread: -0.5 * residual**2 - np.log(spread),
    lambda y, residual, spread: (-residual, -1 / spread),
)


def readings_in(evidence: Iterable[Node]) -> list[Node]:
    return [each for each in evidence if each.operation is reading]


def margins_in(evidence: Iterable[Node]) -> list[Node]:
    return [each for each in evidence if each.operation is not reading]


def score_of(variable: str) -> Node:
    """The symbol of a variable's coordinate in standard normal space."""
    return symbol(f"u:{variable}")


@dataclass(frozen=True)
class ArrayVariable:
    """A variable along axes. Its `elements` are the model's variables, with the last axis changing fastest.

    The fields of its `marginal` may be arrays.
    """

    axes: tuple[str, ...]
    elements: tuple[str, ...]
    marginal: Marginal


_SCORE = symbol("score:own")


@dataclass
class Model:
    """Filled while a study loads, and only read after that.

    A symbol in a formula is an input or a variable; every other name is replaced by its formula.
    Variables are in the order declared, each after those that its fields use.
    """

    inputs: dict[str, Input] = field(default_factory=dict)
    # The inputs that are one number, and the dimension and unit of every input.
    fixed: dict[str, float] = field(default_factory=dict)
    input_terms: dict[str, Term] = field(default_factory=dict)
    variables: dict[str, Marginal] = field(default_factory=dict)
    renewals: dict[str, Renewal] = field(default_factory=dict)
    # The years of which a variable is the greatest value, with its repetitions.
    periods: dict[str, Node] = field(default_factory=dict)
    # The distribution of each name in [variables] that is declared "fixed", and so is no variable.
    constants: dict[str, Marginal] = field(default_factory=dict)
    terms: dict[str, Term] = field(default_factory=dict)
    dependence: Dependence = field(default_factory=Dependence)
    requirements: list[Requirement] = field(default_factory=list)
    # Ranges of named values. One concerns just the analyses that use all of its inputs.
    ranges: list[Requirement] = field(default_factory=list)
    # What was seen of this very structure: a formula that was above zero, or a `reading`. And in which year.
    evidence: dict[str, Node] = field(default_factory=dict)
    observed_at: dict[str, Node] = field(default_factory=dict)
    # Every unit that the user wrote, to show results in.
    units: dict[Unit, None] = field(default_factory=dict)
    # Likely slips that show in the text of a formula, and not in its graph.
    slips: list[str] = field(default_factory=list)
    axes: dict[str, Axis] = field(default_factory=dict)
    arrays: dict[str, ArrayVariable] = field(default_factory=dict)
    # The array of each variable that is an element of one, such as R for R[3].
    element_of: dict[str, str] = field(default_factory=dict)
    # Each reduction along a mesh, and the same on a mesh with half as many points.
    coarser: dict[Node, Node] = field(default_factory=dict)
    extremes: dict[Node, Extreme] = field(default_factory=dict)
    # The parameters that set the size of an axis, which no analysis may change.
    sizes: set[str] = field(default_factory=set)

    def declared_name(self, variable: str) -> str:
        return self.element_of.get(variable, variable)

    def elements_among(self, variables: Iterable[str]) -> list[str]:
        return [name for name in variables if name in self.element_of]

    def variables_of(self, *formulas: Node) -> list[str]:
        """The random variables that the formulas depend on, directly or through another's fields."""
        needed, last = symbols(*formulas), None
        for name, marginal in reversed(self.variables.items()):
            if name in needed and marginal is not last:  # the elements of an array often share theirs
                needed |= symbols(*marginal.formulas)
                last = marginal
        return [name for name in self.variables if name in needed]

    def in_standard_space(self, variables: Sequence[str]) -> Mapping[Node, Node]:
        """Each variable's symbol, and its value as a formula of the inputs and of independent scores."""
        scores = self.dependence.scores({name: score_of(name) for name in variables})
        values: dict[Node, Node] = {}
        for name, quantile in zip(variables, self._quantiles(variables), strict=True):
            values[_SCORE] = scores[name]
            values[symbol(name)] = substituted([quantile], values)[0]
        values.pop(_SCORE, None)
        return values

    def _quantiles(self, variables: Sequence[str]) -> list[Node]:
        marginals = [self.variables[name] for name in variables]
        distinct = {key: each.quantile(_SCORE) for key, each in {id(x): x for x in marginals}.items()}
        return [distinct[id(each)] for each in marginals]

    def inputs_of(self, *formulas: Node) -> list[str]:
        """The inputs that the formulas depend on, directly or through the variables, as declared."""
        variables = self.variables_of(*formulas)
        needed = symbols(*formulas, *self._quantiles(variables)) | self.dependence.inputs_among(variables)
        waiting = list(needed)
        while waiting:
            if isinstance(given := self.inputs.get(waiting.pop()), Prior):
                waiting += (more := symbols(*given.marginal.formulas) - needed)
                needed |= more
        return [name for name in self.inputs if name in needed]

    def period_of(self, formula: Node) -> Node | None:
        """The longest period of the loads in a formula, if any of them states one."""
        periods = dict.fromkeys(self.periods[x] for x in self.variables_of(formula) if x in self.periods)
        return functools.reduce(op.maximum, periods) if periods else None

    def priors_of(self, *formulas: Node) -> list[str]:
        return [name for name in self.inputs_of(*formulas) if isinstance(self.inputs[name], Prior)]

    def in_order(self, priors: Iterable[str]) -> list[str]:
        """Each prior after those in its fields."""
        return sorted(priors, key=lambda name: len(self.inputs_of(symbol(name))))

    def limits_of(self, formula: Node) -> Range:
        """Of a formula of the inputs over all cases, and all but 1e-9 of each prior. NaN where not known."""
        ranges: dict[str, Range] = {":": (np.float64(-6), np.float64(6))}
        for name in self.in_order(self.inputs_of(formula)):
            match given := self.inputs[name]:
                case Prior():
                    ranges[name] = enclose([given.marginal.quantile(symbol(":"))], ranges)[0]
                case Swept():
                    ranges[name] = given.values.min(), given.values.max()
                case Interval():
                    ranges[name] = np.float64(0), np.float64(1)
                case _:
                    ranges[name] = (np.float64(self.fixed[name]),) * 2
        return enclose([formula], ranges)[0]

    def at_medians(self, formulas: Sequence[Node]) -> list[Node]:
        """The formulas with each random variable at its median."""
        variables = self.variables_of(*formulas)
        roots = substituted(formulas, self.in_standard_space(variables))
        return substituted(roots, {score_of(name): constant(0) for name in variables})

    def with_priors_as_variables(self, names: Iterable[str]) -> "Model":
        """They come before all other variables."""
        priors = {
            x: given.marginal for x in self.in_order(names) if isinstance(given := self.inputs[x], Prior)
        }
        inputs = {name: given for name, given in self.inputs.items() if name not in priors}
        return replace(self, inputs=inputs, variables=priors | self.variables)

    def with_intervals_as_values(self, formula: Node) -> Node:
        """The formula with the symbol of each interval standing for its value, not for its share."""
        intervals = {name: given for name, given in self.inputs.items() if isinstance(given, Interval)}
        return substituted([formula], {given.value.node: symbol(name) for name, given in intervals.items()})[
            0
        ]

    def evidence_on(self, formula: Node) -> list[Node]:
        """The evidence that bears on a formula, or on other evidence that does."""
        related = [formula]
        while True:
            more = [x for x in self.evidence.values() if x not in {*related} and self.bears_on(x, related)]
            if not more:
                return [seen for seen in self.evidence.values() if any(seen is known for known in related)]
            related += more

    def bears_on(self, formula: Node, others: Sequence[Node]) -> bool:
        """Whether they have a variable or a prior in common, or variables that are dependent."""
        shares_prior = {*self.priors_of(formula)} & {*self.priors_of(*others)}
        return bool(shares_prior) or self._touch(self.variables_of(formula), self.variables_of(*others))

    def _touch(self, first: list[str], second: list[str]) -> bool:
        return not set(first).isdisjoint(second) or self.dependence.joins(first, second)
