"""The root t of r(t, a) = 0, as a formula of the arguments a.

A sign change is looked for step by step, and then narrowed by SciPy's `find_root` (Chandrupatla's method).
By the implicit function theorem, dt/da = -(dr/da) / (dr/dt) at the root.
"""

import functools
from typing import Any

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.formulas.derivatives import depending_on, gradient
from howsafe.formulas.graph import Node, Operation, Program, constant, digest, substituted, symbol

UNKNOWN = symbol("root:")
# Of `root`, whose unknown is a logarithm. Two roots that are closer than one step may both be missed.
_STEP, _REACH = 0.125, 16.0
# The range of `only_root` is scanned in so many equal steps.
SCAN_STEPS = 32
# Where the residual is undefined at an end of the range, as 0 / 0 is, this share of a step is left out.
_INSET = 1e-9
# At a pole or a jump the residual changes sign too, but stays above this share of its size a step away.
_ZERO = 1e-4


class _Equation:
    """A residual as a function of the unknown, and of its greatest parts that are free of the unknown."""

    def __init__(self, general: Node, count: int) -> None:
        self.general, self.count, self._program = general, count, Program([general])

    @classmethod
    def of(cls, residual: Node, unknown: Node) -> tuple["_Equation", list[Node]]:
        inner = dict.fromkeys(depending_on(residual, [unknown]))
        given = list(dict.fromkeys(x for node in inner for x in node.arguments if x not in inner))
        given = [node for node in given if node.value is None]
        names = {node: symbol(str(index)) for index, node in enumerate(given)}
        return cls(substituted([residual], {**names, unknown: UNKNOWN})[0], len(given)), given

    def __call__(self, t: Any, *values: Any) -> Floats:
        return self._program({str(UNKNOWN.name): t, **{str(i): x for i, x in enumerate(values)}})[0]

    def narrowed(self, lower: Floats, upper: Floats, columns: list[Floats]) -> Any:
        from scipy.optimize.elementwise import find_root

        return find_root(self, (lower, upper), args=tuple(columns))


def _as_columns(arguments: tuple[Any, ...]) -> tuple[tuple[int, ...], list[Floats]]:
    shape = np.broadcast_shapes(*{np.shape(each) for each in arguments})
    return shape, [np.broadcast_to(each, shape).ravel() for each in arguments]


def root(residual: Node, near: float = 0.0) -> Node:
    """The value of `UNKNOWN` nearest to `near` at which the residual is zero; NaN if there is none."""
    equation, given = _Equation.of(residual, UNKNOWN)
    solve = functools.partial(_nearest_root, equation, near)
    return Operation(f"root:{near}:{digest(equation.general)}", solve)(*given) if given else constant(solve())


def _nearest_root(equation: _Equation, near: float, *arguments: Any) -> Floats:
    shape, columns = _as_columns(arguments)
    lower = np.full(int(np.prod(shape)), np.nan)
    for start in sorted(np.arange(-_REACH, _REACH, _STEP), key=lambda t: abs(t + _STEP / 2 - near)):
        if not (left := np.flatnonzero(np.isnan(lower))).size:
            break
        values = [each[left] for each in columns]
        first, second = (np.sign(equation(np.full(left.size, t), *values)) for t in (start, start + _STEP))
        lower[left[first * second <= 0]] = start
    return equation.narrowed(lower, lower + _STEP, columns).x.reshape(shape)


class OnlyRoot:
    """The root between the first two arguments. It is undefined unless the range holds exactly one."""

    def __init__(self, name: str, equation: _Equation) -> None:
        self.name, self._equation = name, equation

    def __call__(self, *arguments: Any) -> Floats:
        shape, columns = _as_columns(arguments)
        count, (lower, upper, size) = self._scanned(*columns)
        found = np.where((count == 1) & (lower == upper), lower, np.nan)
        if (open_ := np.flatnonzero((count == 1) & (lower < upper))).size:
            solved = self._equation.narrowed(lower[open_], upper[open_], [x[open_] for x in columns[2:]])
            found[open_] = np.where(np.abs(solved.f_x) <= _ZERO * size[open_], solved.x, np.nan)
        return found.reshape(shape)

    def count(self, *arguments: Any) -> Integers:
        """How often the residual is zero or changes sign; -1 where it is undefined throughout."""
        shape, columns = _as_columns(arguments)
        return self._scanned(*columns)[0].reshape(shape)

    def _scanned(self, first: Floats, last: Floats, *values: Floats) -> tuple[Integers, Floats]:
        """The count; and the ends of the last step with a root, with the greater residual at them."""
        step = (last - first) / SCAN_STEPS
        count, bracket = np.zeros(len(step), dtype=int), np.full((3, len(step)), np.nan)
        before = residual_before = np.full(len(step), np.nan)
        is_defined = np.zeros(len(step), dtype=bool)
        for index in range(SCAN_STEPS + 1):
            t = last if index == SCAN_STEPS else first + index * step
            residual = self._equation(t, *values)
            if index in (0, SCAN_STEPS) and (is_open := ~np.isfinite(residual)).any():
                t = t + is_open * step * (-_INSET if index else _INSET)
                residual = self._equation(t, *values)
            is_defined |= ~np.isnan(residual)
            if (
                met := np.flatnonzero((np.sign(residual) * np.sign(residual_before) < 0) | (residual == 0))
            ).size:
                count[met] += 1
                size = np.maximum(np.abs(residual[met]), np.abs(residual_before[met]))
                bracket[:, met] = np.where(residual[met] == 0, t[met], before[met]), t[met], size
            before, residual_before = t, residual
        return np.where(is_defined, count, -1), bracket

    def partials(self, found: Node, lower: Node, upper: Node, *given: Node) -> list[Node | float | None]:
        leaves = [UNKNOWN, *(symbol(str(index)) for index in range(len(given)))]
        if (slopes := gradient(self._equation.general, leaves)) is None:
            return [None] * (2 + len(given))
        by_unknown, *others = substituted(slopes, dict(zip(leaves, (found, *given), strict=True)))
        return [0.0, 0.0, *(-each / by_unknown for each in others)]


def only_root(name: str, residual: Node, unknown: Node, lower: Node, upper: Node) -> Node:
    """The value of the unknown between two limits at which the residual is zero. `name` is for messages."""
    equation, given = _Equation.of(residual, unknown)
    solve = OnlyRoot(name, equation)
    return Operation(f"root_of:{digest(equation.general)}", solve, solve.partials)(lower, upper, *given)
