"""Says why the root of an equation is undefined, where a result is in doubt."""

from collections.abc import Iterator, Sequence

import numpy as np

from howsafe.formulas.composite.roots import OnlyRoot
from howsafe.formulas.graph import Node, Program, calls_out, is_result, ordered, substituted
from howsafe.model.cases import Cases
from howsafe.model.model import score_of

# The points are from the median to this many times as wide as the variables.
_POINTS, _WIDEST = 500, 3
_MOST_CASES, _MOST_ELEMENTS = 8, 16


def undefined_roots(cases: Cases, formulas: Sequence[Node]) -> Iterator[str]:
    model, roots = cases.model, dict[OnlyRoot, list[Node]]()
    fields = [x for name in model.variables_of(*formulas) for x in model.variables[name].formulas]
    for node in ordered([*formulas, *fields]):
        if node.operation and isinstance(node.operation.function, OnlyRoot):
            roots.setdefault(node.operation.function, []).append(node)
    few = cases.take(np.unique(np.linspace(0, cases.size - 1, _MOST_CASES).astype(int)))
    for root, nodes in roots.items():
        nodes = nodes[:: -(-len(nodes) // _MOST_ELEMENTS)]
        if calls_out(nodes) or any(map(is_result, ordered(nodes))):
            continue
        variables = model.variables_of(*nodes)
        u = np.random.default_rng(0).standard_normal((len(variables), _POINTS)) * np.linspace(
            0, _WIDEST, _POINTS
        )
        values = {name: x[:, None] if np.ndim(x) else x for name, x in few.values.items()}
        values |= {str(score_of(name).name): x for name, x in zip(variables, u, strict=True)}
        in_scores = model.in_standard_space(variables)
        with np.errstate(all="ignore"):
            counts = np.concatenate(
                [root.count(*Program(substituted(x.arguments, in_scores))(values)).ravel() for x in nodes]
            )
        if (counts > 1).any():
            yield (
                f"the equation of {root.name} has several roots in its range for some values, so it is "
                "undefined there; narrow between to the root that you mean"
            )
        if (counts == 0).any():
            yield (
                f"the equation of {root.name} has no root in its range for some values, so it is "
                "undefined there; widen between, or treat that case with where(...)"
            )
