"""A model as OpenTURNS objects, for one value of each input."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import openturns as ot
from scipy import special

from howsafe.distributions import quantiles
from howsafe.distributions.families import FAMILIES
from howsafe.distributions.marginals import Marginal
from howsafe.distributions.pboxes import Band
from howsafe.errors import InputError
from howsafe.formulas import derivatives
from howsafe.formulas.graph import Node, Program, evaluate, symbol, symbols
from howsafe.model.model import Model

_REACH = 8.5  # the normal score beyond which a probability rounds away
_MOST_COUNTS = 1_000_000


def joint_distribution(model: Model, names: Sequence[str], inputs: Mapping[str, Any]) -> Any:
    marginals = []
    for name in names:
        if others := sorted(symbols(*model.variables[name].formulas) & model.variables.keys()):
            raise InputError(f"{name} has the random variable {others[0]} in a field, so it has no marginal")
        marginals.append(marginal_distribution(model.variables[name], inputs))
    joint = ot.JointDistribution(marginals, _copula(model, list(names), inputs))
    joint.setDescription(list(names))
    return joint


def _copula(model: Model, names: list[str], inputs: Mapping[str, Any]) -> Any:
    dependence = model.dependence
    blocks = [
        (kept, copula.distribution.getMarginal([copula.variables.index(name) for name in kept]))
        for copula in dependence.copulas
        if len(kept := [name for name in copula.variables if name in names]) > 1
    ]
    for field in dependence.fields:
        if len(kept := [name for name in names if name in field.positions]) > 1:
            blocks.append((kept, _of_field(field.matrix(kept, inputs), model.declared_name(kept[0]))))
    if rest := [name for name in names if not any(name in kept for kept, _ in blocks)]:
        if dependence.linked(rest):
            matrix = [[float(value) for value in Program(row)(inputs)] for row in dependence.matrix(rest)]
            blocks.append((rest, ot.NormalCopula(ot.CorrelationMatrix(matrix))))
        else:
            blocks.append((rest, ot.IndependentCopula(len(rest))))
    order = [name for kept, _ in blocks for name in kept]
    copula = blocks[0][1] if len(blocks) == 1 else ot.BlockIndependentCopula([each for _, each in blocks])
    if order == names:
        return copula
    return ot.MarginalDistribution(copula, [order.index(name) for name in names])


def _of_field(matrix: Any, name: str) -> Any:
    correlation = ot.CorrelationMatrix(len(matrix), matrix.ravel())
    if not correlation.isPositiveDefinite():
        raise InputError(
            f"the correlation matrix of {name} is singular, and OpenTURNS has no copula for that; "
            "use fewer points, or multiply the correlation by 0.999"
        )
    return ot.NormalCopula(correlation)


def marginal_distribution(marginal: Marginal, inputs: Mapping[str, Any]) -> Any:
    def number(node: Node) -> float:
        return float(evaluate(node, inputs))

    loc, scale = number(marginal.loc), number(marginal.scale)
    if isinstance(marginal, Band):
        raise InputError("a pbox is not one distribution, so OpenTURNS has no object for it")
    if marginal.family.discrete and marginal.is_changed:
        return _counts(marginal, inputs)
    if marginal.zero_share is not None:
        return _with_zeros(marginal, number(marginal.zero_share), inputs)
    if scale == 0:
        return ot.Dirac(loc)
    if marginal.family.openturns is None:
        return ot.Distribution(_ByFormulas(marginal, inputs))
    distribution = marginal.family.openturns(ot, loc, scale, *map(number, marginal.shapes))
    if marginal.is_truncated:
        # OpenTURNS divides by the mass that is left, and loses it far in the tail.
        if number(quantiles.log_mass(*marginal.limit_scores())) < np.log(1e-6):
            return ot.Distribution(_ByFormulas(marginal, inputs))
        for limit, side in ((marginal.lower, "LOWER"), (marginal.upper, "UPPER")):
            if limit is not None:
                bound = getattr(ot.TruncatedDistribution, side)
                distribution = ot.TruncatedDistribution(distribution, number(limit), bound)
    if marginal.maximum_of is None:
        return distribution
    if number(marginal.maximum_of).is_integer():
        return ot.MaximumDistribution(distribution, int(number(marginal.maximum_of)))
    return ot.Distribution(_ByFormulas(marginal, inputs))


def _with_zeros(marginal: Marginal, share: float, inputs: Mapping[str, Any]) -> Any:
    if marginal.maximum_of is not None:
        raise InputError("OpenTURNS has no object for the greatest of several values with a zero_share")
    present = marginal_distribution(replace(marginal, zero_share=None), inputs)
    return ot.Mixture([ot.Dirac(0), present], [share, 1 - share]) if share else present


def _at(formula: Any, values: Any, inputs: Mapping[str, Any]) -> Any:
    return evaluate(formula(symbol(":")), {**inputs, ":": np.asarray(values, dtype=float)})


def _counts(marginal: Marginal, inputs: Mapping[str, Any]) -> Any:
    """As a table. OpenTURNS' own truncation would leave out the lower limit."""
    least, most = _at(marginal.quantile, [-_REACH, _REACH], inputs)
    if marginal.family.name not in FAMILIES:  # its values need not be whole
        whole = replace(marginal, lower=None, upper=None, zero_share=None, maximum_of=None)
        counts = np.union1d(np.ravel(marginal_distribution(whole, inputs).getSupport()), 0)
    elif most - least > _MOST_COUNTS:
        raise InputError(f"this count has more than {_MOST_COUNTS:,} values; use a continuous family")
    else:
        counts = np.arange(least, most + 1)
    chances = np.diff(np.exp(_at(marginal.log_cdf, counts, inputs)), prepend=0).clip(0)
    return ot.FiniteDiscreteDistribution(counts[:, None], chances)


class _ByFormulas(ot.PythonDistribution):
    """A continuous marginal that OpenTURNS has no accurate class for."""

    def __init__(self, marginal: Marginal, inputs: Mapping[str, Any]) -> None:
        super().__init__(1)
        self.marginal, self.inputs = marginal, dict(inputs)
        self._programs: dict[str, Program] = {}

    def _at(self, formula: Any, value: float) -> float:
        """OpenTURNS asks for one number at a time, so each formula is built once."""
        if formula.__name__ not in self._programs:
            self._programs[formula.__name__] = Program([formula(symbol(":"))])
        return float(self._programs[formula.__name__]({**self.inputs, ":": np.float64(value)})[0])

    def __deepcopy__(self, _: Any) -> "_ByFormulas":
        """OpenTURNS copies it for each point, and it never changes."""
        return self

    def _slope(self, u: Node) -> Node:
        return (derivatives.gradient(self.marginal.quantile(u), [u]) or [u * 0])[0]

    def _moments(self) -> tuple[float, float]:
        u = np.linspace(-_REACH, _REACH, 401)
        x, weights = _at(self.marginal.quantile, u, self.inputs), np.exp(-0.5 * u**2)
        mean = np.average(x, weights=weights)
        return float(mean), float(np.sqrt(np.average((x - mean) ** 2, weights=weights)))

    def getMean(self) -> list[float]:
        return [self._moments()[0]]

    def getStandardDeviation(self) -> list[float]:
        return [self._moments()[1]]

    def computeCDF(self, x: Any) -> float:
        return float(np.exp(self._at(self.marginal.log_cdf, x[0])))

    def computePDF(self, x: Any) -> float:
        u = float(special.ndtri_exp(self._at(self.marginal.log_cdf, x[0])))
        if not np.isfinite(u):
            return 0.0
        slope = self._at(self._slope, u)
        return float(np.exp(-0.5 * u**2) / np.sqrt(2 * np.pi) / slope) if slope > 0 else 0.0

    def computeQuantile(self, probability: float, tail: bool = False) -> list[float]:
        return [self._at(self.marginal.quantile, special.ndtri(probability) * (-1 if tail else 1))]

    def computeScalarQuantile(self, probability: float, tail: bool = False) -> float:
        """Without it, OpenTURNS would search the distribution function for each point."""
        return self.computeQuantile(probability, tail)[0]

    def getRealization(self) -> list[float]:
        return [self._at(self.marginal.quantile, ot.DistFunc.rNormal())]

    def getRange(self) -> Any:
        return ot.Interval(
            self._at(self.marginal.quantile, -_REACH), self._at(self.marginal.quantile, _REACH)
        )

    def isContinuous(self) -> bool:
        return True


# The name that OpenTURNS gives to a distribution that has none of its own classes.
BY_FORMULAS = _ByFormulas.__name__


def function(formula: Node, arguments: Sequence[str], inputs: Mapping[str, Any], name: str) -> Any:
    """A formula as a function of the named symbols, in SI, with its exact gradient where it has one."""

    def on_rows(program: Program, rows: Any) -> Any:
        columns = np.array(rows, dtype=float).T
        results = program({**inputs, **dict(zip(arguments, columns, strict=True))})
        return np.column_stack([np.broadcast_to(each, columns.shape[1:]) for each in results])

    value = Program([formula])
    options: dict[str, Any] = {"func_sample": lambda rows: on_rows(value, rows)}
    if slopes := derivatives.gradient(formula, [symbol(each) for each in arguments]):
        gradient = Program(slopes)
        options["gradient"] = lambda point: on_rows(gradient, [point]).T
    built = ot.PythonFunction(len(arguments), 1, **options)
    built.setInputDescription(list(arguments))
    built.setOutputDescription([name])
    return ot.Function(built)
