"""A formula as text for OpenTURNS' symbolic functions, so that another program computes it."""

import math
from collections.abc import Mapping

import numpy as np

from howsafe.formulas.graph import Node, ordered
from howsafe.formulas.interpolation import Polyline, polyline_of

_ALIKE = ("sqrt", "cbrt", "exp", "expm1", "log", "log1p", "erf", "sign", "floor", "ceil")
_TEMPLATES = {
    **{name: f"{name}({{0}})" for name in (*_ALIKE, "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": f"a{name}({{0}})" for name in ("sin", "cos", "tan")},
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "power": "{0} ^ {1}",
    "remainder": "{0} - {1} * floor({0} / {1})",
    "negative": "-{0}",
    "square": "{0} * {0}",
    "absolute": "abs({0})",
    "arctan2": "atan2({0}, {1})",
    "gammaln": "lngamma({0})",
    "ndtr": "erfc(-{0} / sqrt(2)) / 2",
    "less": "({0} < {1})",
    "less_equal": "({0} <= {1})",
    "equal": "({0} == {1})",
    "minimum": "min({0}, {1})",
    "maximum": "max({0}, {1})",
    "unsplit_minimum": "min({0}, {1})",
    "unsplit_maximum": "max({0}, {1})",
    "where": "if({0} != 0, {1}, {2})",
    "between": "(1 - {0}) * {1} + {0} * {2}",
    "within": "if({1} <= {0} and {0} <= {2}, {0}, sqrt(-1))",
}


def as_text(formula: Node, names: Mapping[str, str], result: str) -> str | None:
    """A statement for each operation, with the symbols renamed. None if a part has no counterpart.

    >>> from howsafe.formulas.graph import symbol
    >>> as_text(abs(symbol("σ") - 2), {"σ": "x0"}, "g")
    'var t2 := x0 - (2.0); var t3 := abs(t2); g := t3;'
    """
    words: dict[Node, str] = {}
    statements = []
    for node in ordered([formula]):
        if node.name is not None:
            words[node] = names[node.name]
        elif node.value is not None and math.isfinite(node.value):
            words[node] = f"({node.value!r})"
        elif node.value is not None and math.isnan(node.value):
            words[node] = "sqrt(-1)"
        elif line := polyline_of(node.operation):
            words[node] = f"t{len(words)}"
            statements += _by_segments(line, words[node.arguments[0]], words[node])
        elif node.operation and node.operation.name in _TEMPLATES:
            words[node] = f"t{len(words)}"
            value = _TEMPLATES[node.operation.name].format(*(words[each] for each in node.arguments))
            statements.append(f"var {words[node]} := {value};")
        else:
            return None
    return " ".join([*statements, f"{result} := {words[formula]};"])


def _by_segments(line: Polyline, x: str, y: str) -> list[str]:
    """Each later segment takes over from its start on."""
    rows = np.column_stack([line.x[:-1], line.y[:-1], line.slopes]).tolist()
    first, *later = (f"({level!r}) + ({slope!r}) * ({x} - ({start!r}))" for start, level, slope in rows)
    choices = (
        f"{y} := if({x} >= ({row[0]!r}), {text}, {y});" for row, text in zip(rows[1:], later, strict=True)
    )
    return [f"var {y} := {first};", *choices]
