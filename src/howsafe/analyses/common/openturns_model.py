"""A limit state in one case, built anew from OpenTURNS' distributions, copula and symbolic function."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import openturns as ot

from howsafe.arrays import Floats
from howsafe.errors import InputError
from howsafe.formulas.derivatives import depending_on
from howsafe.formulas.graph import Node, Program, constant, evaluate, substituted, symbol
from howsafe.formulas.symbolic import as_text
from howsafe.model import to_openturns
from howsafe.model.model import Model
from howsafe.solvers.by_openturns.event import REFUSALS

# OpenTURNS integrates some moments numerically, to far better than this share of the standard deviation.
_SAME_MOMENT = 1e-3


class OpenTurnsModel:
    """Its standard normal space is ours: the same variable on each axis, and the same order of conditioning.

    Points are rows. `taken_from_us` names what is ours in it, because OpenTURNS has no object for that.
    """

    def __init__(
        self, model: Model, formula: Node, variables: Sequence[str], inputs: Mapping[str, Any]
    ) -> None:
        self._model, self._inputs = model, inputs
        grouped = [x for copula in model.dependence.copulas for x in copula.variables if x in variables]
        names = list(dict.fromkeys([*grouped, *variables]))
        joint = to_openturns.joint_distribution(model, names, inputs)
        marginals = {name: joint.getMarginal(index) for index, name in enumerate(names)}
        fixed = {x: each.getMean()[0] for x, each in marginals.items() if each.getName() == "Dirac"}
        for name, marginal in marginals.items():
            is_free = name in fixed and not any(model.dependence.among([name, other]) for other in names)
            if not (marginal.isContinuous() or is_free):
                raise InputError(f"its FORM takes continuous variables only, and {name} is none")
        if not (names := [name for name in names if name not in fixed]):
            raise InputError("g has no random variable")
        joint = to_openturns.joint_distribution(model, names, inputs) if fixed else joint
        if joint.hasEllipticalCopula() and joint.getStandardDistribution().getName() != "Normal":
            # As one block, Student's copula gets Rosenblatt's transformation, which leads to normal scores.
            joint.setCopula(ot.BlockIndependentCopula([joint.getCopula()]))
        self._names, self._places = names, [variables.index(name) for name in names]
        self._to_scores = joint.getIsoProbabilisticTransformation()
        self._to_values = joint.getInverseIsoProbabilisticTransformation()
        self.taken_from_us = [name for name in names if marginals[name].getName() == to_openturns.BY_FORMULAS]
        self._g = self._function(_with_numbers(formula, names, {**inputs, **fixed}))

    def _function(self, formula: Node) -> Any:
        plain = {name: f"x{index}" for index, name in enumerate(self._names)}
        if text := as_text(formula, plain, "g"):
            evaluation = ot.SymbolicEvaluation(list(plain.values()), ["g"], text)
            evaluation.setCheckOutput(False)  # or one undefined point would be an error
            return evaluation
        self.taken_from_us.append("the formula")
        program = Program([formula])
        return lambda rows: program(dict(zip(self._names, np.array(rows).T, strict=True)))[0]

    def margins(self, u: Floats) -> Floats:
        """g at points in standard normal space; NaN where OpenTURNS cannot go there."""
        with _or_nothing():
            values = self._to_values(ot.Sample(np.ascontiguousarray(u[:, self._places])))
            return np.resize(np.asarray(self._g(values)), len(u))
        return np.full(len(u), np.nan)

    def slopes(self, u: Floats, step: float) -> Floats:
        """The gradient of g at one point, by differences along those of OpenTURNS' transformation."""
        gradient = np.zeros(len(u))
        with _or_nothing():
            values, axes = self._to_values(u[self._places]), self._to_values.gradient(u[self._places])
            moves = step * np.array(axes)
            around = np.ascontiguousarray(np.array(values) + np.vstack([moves, -moves]))
            ahead, behind = np.asarray(self._g(ot.Sample(around))).reshape(2, -1)
            gradient[self._places] = (ahead - behind) / (2 * step)
        return gradient

    def scores(self, values: Floats) -> Floats:
        """The point in standard normal space that has these values of the variables."""
        if np.isfinite(values).all():
            with _or_nothing():
                u = np.zeros(len(values))
                u[self._places] = self._to_scores(values[self._places])
                return u
        return np.full(len(values), np.nan)

    def is_exact_at(self, u: Floats, tolerance: float) -> bool:
        """Whether its two transformations undo each other there. In a strong tail of a copula they do not."""
        with _or_nothing():
            back = np.array(self._to_scores(self._to_values(u[self._places])))
            return bool(np.abs(back - u[self._places]).max() < tolerance)
        return False

    def other_moments(self) -> str:
        """Says so if a distribution lacks the declared mean or std. Its parameters were derived by us."""
        for name in self._names:
            marginal = self._model.variables[name]
            given = {field: float(evaluate(node, self._inputs)) for field, node in marginal.fields}
            if "mean" in given and given.keys() & {"std", "cov"} and marginal.family.openturns is not None:
                parameters = Program([marginal.loc, marginal.scale, *marginal.shapes])(self._inputs)
                law = marginal.family.openturns(ot, *map(float, parameters))
                mean, std = law.getMean()[0], law.getStandardDeviation()[0]
                wanted = given["std"] if "std" in given else given["cov"] * abs(given["mean"])
                if max(abs(mean - given["mean"]), abs(std - wanted)) > _SAME_MOMENT * wanted:
                    return f"OpenTURNS has a mean of {mean:.4g} and a std of {std:.4g} for {name}, in SI"
        return ""


@contextlib.contextmanager
def _or_nothing() -> Iterator[None]:
    """Leaves the block where OpenTURNS gives up. An error of the user's function goes on."""
    try:
        yield
    except REFUSALS as error:
        if isinstance(error, InputError):
            raise


def _with_numbers(formula: Node, variables: Sequence[str], inputs: Mapping[str, Any]) -> Node:
    """Each part that no variable enters is replaced by its value."""
    random = dict.fromkeys(depending_on(formula, [symbol(name) for name in variables]))
    parts = [x for node in random for x in node.arguments if x not in random] if random else [formula]
    return substituted([formula], dict(zip(parts, map(constant, Program(parts)(inputs)), strict=True)))[0]
