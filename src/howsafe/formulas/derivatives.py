"""Exact derivatives of a formula, as formulas.

They are taken on the graph, in reverse order, so a gradient costs about as much as one more value
however many variables there are. Expanded into a tree, as a symbolic package would, nested
expressions grow exponentially.
"""

from collections.abc import Container, Sequence

from howsafe.formulas import operations
from howsafe.formulas.graph import Node, as_node, constant, ordered


def depending_on(root: Node, leaves: Sequence[Node], free: Container[Node] = ()) -> list[Node]:
    """The nodes under the root that depend on one of the leaves, each after its arguments.

    Nodes that are known to be `free` of the leaves are not looked into.
    """
    found = set(leaves)
    nodes = ordered([root], free)
    for node in nodes:
        if not found.isdisjoint(node.arguments):
            found.add(node)
    return [node for node in nodes if node in found]


def gradient(root: Node, leaves: Sequence[Node]) -> list[Node] | None:
    """The derivative by each leaf, or None where an operation on the way has no derivative."""
    nodes = depending_on(root, leaves)
    active, ends = set(nodes), set(leaves)
    slopes = {root: constant(1)}
    # Under a branch that is not taken, a derivative may be undefined and must still count as zero.
    under_branch: set[Node] = set()
    # The derivatives by the results of each operation that has several.
    by_result: dict[Node, dict[int, Node]] = {}
    for node in reversed(nodes):
        if node.operation is None or node in ends or node not in slopes:
            continue
        partials: Sequence[Node | float | None]
        if node.operation is operations.element:
            stack, index = node.arguments
            by_result.setdefault(stack, {})[int(index.value or 0)] = slopes[node]
            slopes[stack] = constant(1)
            if node in under_branch:
                under_branch.add(stack)
            continue
        if node.operation.pullback:
            partials = node.operation.pullback(node, by_result[node])
        elif node.operation.partials:
            partials = node.operation.partials(node, *node.arguments)
        else:
            return None
        for argument, partial in zip(node.arguments, partials, strict=True):
            if argument not in active:
                continue
            if partial is None:
                return None
            factor = as_node(partial)
            if factor.value == 0:
                continue
            guarded = node in under_branch and factor.value is None and node not in by_result
            term = operations.gated(slopes[node], factor) if guarded else slopes[node] * factor
            slopes[argument] = slopes[argument] + term if argument in slopes else term
            if node in under_branch or node.operation in operations.BRANCHING:
                under_branch.add(argument)
    return [slopes.get(leaf, constant(0)) for leaf in leaves]


def jumps(root: Node, leaves: Sequence[Node]) -> bool:
    """Whether the formula may jump as the leaves change, so that its derivative does not tell all."""
    return any(node.operation in operations.JUMPING for node in depending_on(root, leaves))
