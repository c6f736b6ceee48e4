"""Correlated normal scores along one or two axes: z = C^(1/2) u, with C the correlation matrix.

The symmetric square root keeps each independent score u near its own element, and changes continuously with
the correlation. It is taken from the eigenvalues of C, of which those at rounding level are dropped, so a
smooth field with a singular matrix is exact. For a common correlation r among n elements it is known:

    z_i = a u_i + b (u_1 + ... + u_n),  with a = sqrt(1 - r) and b = (sqrt(1 + (n - 1) r) - a) / n.
"""

import functools
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from howsafe.arrays import Floats
from howsafe.formulas import operations as op
from howsafe.formulas.composite.stacks import elements, filled, stacked
from howsafe.formulas.graph import Node, Operation, Program, digest, substituted, symbol, symbols
from howsafe.formulas.interval_arithmetic import Range

# As shares of the greatest eigenvalue: a negative one that is only rounding, and the least that is kept.
_ROUNDING, _LEAST_KEPT = 1e-9, 1e-13
# The most numbers that one field keeps of the roots that it has computed.
_MOST_KEPT = 2**23


def separation(axis: int) -> Node:
    """The symbol for how far apart the positions of two elements are along one axis."""
    return symbol(f"separation:{axis}")


@dataclass(frozen=True)
class Field:
    """`correlation` is that of two different elements, as a formula of inputs and of their `separation`."""

    positions: Mapping[str, tuple[float, ...]]
    correlation: Node

    @functools.cached_property
    def inputs(self) -> list[str]:
        return sorted(name for name in symbols(self.correlation) if not name.startswith("separation:"))

    @functools.cached_property
    def is_common(self) -> bool:
        """Whether all pairs have the same correlation."""
        return len(self.inputs) == len(symbols(self.correlation))

    def substituted(self, replacements: Mapping[Node, Node]) -> "Field":
        return replace(self, correlation=substituted([self.correlation], replacements)[0])

    def scores(self, independent: Mapping[str, Node]) -> dict[str, Node]:
        """Of the elements that are named; the others are integrated out."""
        names = [name for name in independent if name in self.positions]
        own = [independent[name] for name in names]
        if len(names) < 2:
            return {}
        if self.is_common:
            r, n = self.correlation, len(names)
            a = op.sqrt(1 - r)
            common = (
                (op.sqrt(op.UNSPLIT[op.maximum](1 + (n - 1) * r, 0)) - a) / n * functools.reduce(op.add, own)
            )
            return {name: a * u + common for name, u in zip(names, own, strict=True)}
        mixed = self._root(names).operation(*map(symbol, self.inputs), *own)
        return dict(zip(names, elements(mixed, len(names)), strict=True))

    def matrix(self, names: Sequence[str], inputs: Mapping[str, float]) -> Floats:
        """The correlations of some elements, for one value of each input."""
        return self._root(names).matrix(tuple(inputs[name] for name in self.inputs))

    def is_valid(self) -> Node:
        """Whether the correlations make a positive semi-definite matrix, as a formula of the inputs."""
        r, n = self.correlation, len(self.positions)
        if self.is_common:
            return (r <= 1) & (1 + max(n - 1, 1) * r >= -_ROUNDING)
        root = self._root(list(self.positions))
        return Operation(f"valid:{root.operation.name}", root.is_valid)(0, *map(symbol, self.inputs))

    def _root(self, names: Sequence[str]) -> "_Root":
        return _root_of(self.correlation, tuple(self.inputs), tuple(self.positions[name] for name in names))


class _Root:
    """Multiplies by the square root of a correlation matrix. It takes the inputs, and then the scores."""

    def __init__(self, correlation: Node, inputs: Sequence[str], positions: Floats) -> None:
        self._correlation, self._inputs, self._positions = Program([correlation]), inputs, positions
        self._kept: dict[tuple[float, ...], Floats | None] = {}
        name = f"field:{digest(correlation)}:{hashlib.sha256(positions.tobytes()).hexdigest()}"
        self.operation = Operation(name, self, enclose=self._limits, pullback=self._pullback)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_kept": {}}

    def _factor(self, values: tuple[float, ...]) -> Floats | None:
        """The root itself, or with fewer columns a B for which it is B B'. None if there is no root."""
        kept = self._kept
        if values not in kept:
            if sum(each.size for each in list(kept.values()) if each is not None) > _MOST_KEPT:
                kept = self._kept = {}
            kept[values] = self._decomposed(values)
        return kept[values]

    def matrix(self, values: tuple[float, ...]) -> Floats:
        count, given = len(self._positions), dict[str, Any](zip(self._inputs, values, strict=True))
        for axis, along in enumerate(self._positions.T):
            given[str(separation(axis).name)] = np.abs(along[:, None] - along)
        matrix = np.array(np.broadcast_to(self._correlation(given)[0], (count, count)))
        np.fill_diagonal(matrix, 1)
        return matrix

    def _decomposed(self, values: tuple[float, ...]) -> Floats | None:
        if not np.isfinite(matrix := self.matrix(values)).all():
            return None
        variances, modes = np.linalg.eigh(matrix)
        if variances[0] < -_ROUNDING * variances[-1]:
            return None
        kept = variances > _LEAST_KEPT * variances[-1]
        half = modes[:, kept] * variances[kept] ** 0.25
        return half if 2 * kept.sum() < len(matrix) else half @ half.T

    def _by_inputs(self, inputs: Sequence[Any]) -> tuple[list[tuple[float, ...]], np.ndarray]:
        """Their distinct values, and which of those each case has."""
        if not inputs:
            return [()], np.zeros((), dtype=int)
        values = stacked(inputs)
        rows, which = np.unique(values.reshape(len(inputs), -1), axis=1, return_inverse=True)
        return [tuple(row) for row in rows.T.tolist()], which.reshape(values.shape[1:])

    def is_valid(self, _: Any, *inputs: Any) -> Floats:
        rows, which = self._by_inputs(inputs)
        return np.array([float(self._factor(row) is not None) for row in rows])[which]

    def __call__(self, *arguments: Any) -> Floats:
        return self._applied(arguments[: len(self._inputs)], arguments[len(self._inputs) :])

    def _applied(self, inputs: Sequence[Any], scores: Sequence[Any], absolute: bool = False) -> Floats:
        rows, which = self._by_inputs(inputs)
        stack = stacked(scores, which.shape)
        u, which = stack.reshape(len(stack), -1), np.broadcast_to(which, stack.shape[1:]).ravel()
        for index, row in enumerate(rows):
            these, factor = slice(None) if len(rows) == 1 else which == index, self._factor(row)
            if factor is None:
                u[:, these] = np.nan
            elif absolute:
                u[:, these] = np.abs(factor if factor.shape[1] == len(u) else factor @ factor.T) @ u[:, these]
            else:
                u[:, these] = factor @ (u[:, these] if factor.shape[1] == len(u) else factor.T @ u[:, these])
        return stack

    def _limits(self, *ranges: Range) -> Range:
        inputs, scores = ranges[: len(self._inputs)], ranges[len(self._inputs) :]
        values = [np.where(lower == upper, lower, np.nan) for lower, upper in inputs]
        middle = self._applied(values, [(lower + upper) / 2 for lower, upper in scores])
        radius = self._applied(values, [(upper - lower) / 2 for lower, upper in scores], absolute=True)
        return middle - radius, middle + radius

    def _pullback(self, stack: Node, slopes: Mapping[int, Node]) -> list[Node | None]:
        """The root is symmetric, so it is its own transpose."""
        count, inputs = len(self._positions), stack.arguments[: len(self._inputs)]
        return [*[None] * len(inputs), *elements(self.operation(*inputs, *filled(slopes, count)), count)]


@functools.lru_cache(maxsize=4)
def _root_of(correlation: Node, inputs: tuple[str, ...], positions: tuple[tuple[float, ...], ...]) -> _Root:
    """Kept, since the checks and each analysis of a study need the same eigenvalues."""
    return _Root(correlation, inputs, np.array(positions))
