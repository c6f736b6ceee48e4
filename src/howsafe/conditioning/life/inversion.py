"""Solves margin = 0 for a variable that appears once, by undoing each operation on the way down to it.

For example, a - b * x^m = 0 gives x = (a / b)^(1 / m). The formula that results holds where the margin is
monotone in x and has a root, which the caller must establish.
"""

from collections.abc import Callable, Mapping

from howsafe.formulas import operations as op
from howsafe.formulas.derivatives import depending_on
from howsafe.formulas.graph import Node, Operation, constant
from howsafe.formulas.interval_arithmetic import Range, enclose

# By operation and place of the unknown argument: that argument, from the result y and the other argument.
_INVERSES: Mapping[tuple[Operation | None, int], Callable[..., Node]] = {
    (op.add, 0): lambda y, b: y - b,
    (op.add, 1): lambda y, a: y - a,
    (op.subtract, 0): lambda y, b: y + b,
    (op.subtract, 1): lambda y, a: a - y,
    (op.multiply, 0): lambda y, b: y / b,
    (op.multiply, 1): lambda y, a: y / a,
    (op.divide, 0): lambda y, b: y * b,
    (op.divide, 1): lambda y, a: a / y,
    (op.power, 0): lambda y, b: y ** (1 / b),
    (op.negative, 0): lambda y: -y,
    (op.square, 0): op.sqrt,
    (op.sqrt, 0): op.square,
    (op.exp, 0): op.log,
    (op.log, 0): op.exp,
}
# Their inverses give the root that is not negative.
_EVEN = (op.power, op.square)


def solved_for(variable: Node, margin: Node, ranges: Mapping[str, Range]) -> Node | None:
    """None if the variable appears more than once, or under an operation that cannot be undone."""
    varying, node, value = {*depending_on(margin, [variable])}, margin, constant(0)
    while node is not variable:
        places = [place for place, argument in enumerate(node.arguments) if argument in varying]
        if len(places) != 1 or (inverse := _INVERSES.get((node.operation, places[0]))) is None:
            return None
        others = list(node.arguments)
        unknown = others.pop(places[0])
        if node.operation in _EVEN and not enclose([unknown], ranges)[0][0] >= 0:
            return None
        node, value = unknown, inverse(value, *others)
    return value
