"""The root t of r(t, fields) = 0, as a formula of the fields. It finds parameters that have no closed form.

A sign change is looked for step by step, and then narrowed by SciPy's `find_root` (Chandrupatla's method).
"""

import functools
from typing import Any

import numpy as np

from howsafe.arrays import Floats
from howsafe.formulas.derivatives import depending_on
from howsafe.formulas.graph import Node, Operation, Program, constant, digest, substituted, symbol

UNKNOWN = symbol("root:")
# The unknown is a logarithm. Two roots that are closer than one step may both be missed.
_STEP, _REACH = 0.125, 16.0


def root(residual: Node, near: float = 0.0) -> Node:
    """The value of `UNKNOWN` nearest to `near` at which the residual is zero; NaN if there is none."""
    inner = dict.fromkeys(depending_on(residual, [UNKNOWN]))
    given = list(dict.fromkeys(x for node in inner for x in node.arguments if x not in inner))
    given = [node for node in given if node.value is None]
    (general,) = substituted([residual], {node: symbol(str(index)) for index, node in enumerate(given)})
    solve = functools.partial(_solve, Program([general]), near)
    return Operation(f"root:{near}:{digest(general)}", solve)(*given) if given else constant(solve())


def _solve(residual: Program, near: float, *arguments: Any) -> Floats:
    from scipy.optimize.elementwise import find_root

    def at(t: Any, *values: Any) -> Floats:
        return residual({str(UNKNOWN.name): t, **{str(index): x for index, x in enumerate(values)}})[0]

    shape = np.broadcast_shapes(*map(np.shape, arguments))
    columns = [np.broadcast_to(each, shape).ravel() for each in arguments]
    lower = np.full(int(np.prod(shape)), np.nan)
    for start in sorted(np.arange(-_REACH, _REACH, _STEP), key=lambda t: abs(t + _STEP / 2 - near)):
        if not (left := np.flatnonzero(np.isnan(lower))).size:
            break
        values = [each[left] for each in columns]
        first, second = (np.sign(at(np.full(left.size, t), *values)) for t in (start, start + _STEP))
        lower[left[first * second <= 0]] = start
    return find_root(at, (lower, lower + _STEP), args=tuple(columns)).x.reshape(shape)
