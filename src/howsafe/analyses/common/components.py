"""The named limit states of a system: each one's own pf, and which of them fail in each mode."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np

from howsafe.analyses.common.base import Setup
from howsafe.arrays import Floats
from howsafe.conditioning.solution import Solution
from howsafe.formulas.graph import Node
from howsafe.formulas.syntax import Syntax, operands
from howsafe.formulas.units import quantity

# How far beyond a design point, as a share of its distance, its components are seen to fail.
_JUST_BEYOND = 1.03


def components_of(setup: Setup, raw: Any) -> dict[str, Node]:
    """The outermost named limit states within a `min` or `max` of a formula, in the order written."""
    names, found, seen = set(setup.limit_states), {}, set()
    waiting = [(*each, False) for each in _parsed(setup, raw)]
    while waiting:
        syntax, part, within = waiting.pop()
        if not isinstance(part, ast.Name):
            within |= isinstance(part, ast.Call) and syntax.written(part.func) in ("min", "max")
            waiting += [(syntax, each, within) for each in reversed(operands(part))]
        elif (name := syntax.written(part)) in names and within:
            found[name] = setup.scope.model.terms[name].node
        elif (name, within) not in seen:
            seen.add((name, within))
            waiting += [(*each, within) for each in _parsed(setup, setup.formula_of(name))]
    return found


def _parsed(setup: Setup, raw: Any) -> list[tuple[Syntax, ast.expr]]:
    text = raw.get("formula") if isinstance(raw, Mapping) else raw
    if not isinstance(text, str) or quantity(text):
        return []
    syntax = setup.scope.parsed(text)
    return [(syntax, syntax.parts[-1])]


def mode_names(solution: Solution, components: Mapping[str, Node], points: Floats) -> np.ndarray:
    """For (cases, modes, dimension) design points: those that fail at each, as "bending and shear"."""
    u = _JUST_BEYOND * np.nan_to_num(points).transpose(2, 0, 1)
    names = np.full(points.shape[:2], "", dtype=object)
    for name, formula in components.items():
        fails = solution.cases.random(formula, solution.problem.variables).values(u) <= 0
        names = np.where(
            fails & ~np.isnan(points[:, :, 0]), np.where(names == "", name, names + f" and {name}"), names
        )
    return names.astype(str)
