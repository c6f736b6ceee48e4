"""Operations with several results, such as sorting.

Such an operation is one node, whose value has the results stacked along a first dimension. The operation
`element` picks one of them, so that every other node still stands for one number.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from howsafe.arrays import Floats
from howsafe.formulas.graph import Node, Operation, constant
from howsafe.formulas.interval_arithmetic import Range
from howsafe.formulas.operations import element


def stacked(values: Sequence[Any], shape: tuple[int, ...] = ()) -> Floats:
    """Arrays that broadcast with each other and with `shape`, along a new first dimension."""
    stack = np.empty((len(values), *np.broadcast_shapes(shape, *{np.shape(each) for each in values})))
    for index, each in enumerate(values):
        stack[index] = each
    return stack


def elements(stack: Node, count: int) -> list[Node]:
    return [element(stack, index) for index in range(count)]


def filled(slopes: Mapping[int, Node], count: int) -> list[Node]:
    """The derivative by each result of an operation, with zero for those that are not used."""
    return [slopes.get(index, constant(0)) for index in range(count)]


def _stacked(*values: Any) -> Floats:
    return stacked(values)


def _sorted(*values: Any) -> Floats:
    """If one value is undefined, so is the rank of every other."""
    stack = np.sort(stacked(values), axis=0)
    return np.where(np.isnan(stack[-1]), np.nan, stack)


def _unsorted(*arguments: Any) -> Floats:
    """The second half of the arguments, moved from each rank to the place of the value with that rank."""
    values, by_rank = np.split(stacked(arguments), 2)
    moved = np.empty_like(by_rank)
    np.put_along_axis(moved, np.argsort(values, axis=0), by_rank, axis=0)
    return moved


def _sort_limits(*ranges: Range) -> Range:
    """Each order statistic rises with every argument."""
    return _sorted(*(lower for lower, _ in ranges)), _sorted(*(upper for _, upper in ranges))


def _sort_pullback(stack: Node, slopes: Mapping[int, Node]) -> list[Node]:
    count = len(stack.arguments)
    return elements(_UNSORT(*stack.arguments, *filled(slopes, count)), count)


# Its results are its arguments. As one node, many formulas are pickled with their shared parts only once.
STACK = Operation("stack", _stacked)
_UNSORT = Operation("unsort", _unsorted)
_SORT = Operation("sort", _sorted, enclose=_sort_limits, pullback=_sort_pullback)


def is_sort(node: Node) -> bool:
    return node.operation is not None and node.operation.name == _SORT.name


def sort(nodes: Sequence[Node]) -> list[Node]:
    """In rising order.

    >>> sort([constant(2), constant(1)])
    [<1.0>, <2.0>]
    """
    if all(node.value is not None for node in nodes):
        return [constant(value) for value in _sorted(*(node.value for node in nodes))]
    return elements(_SORT(*nodes), len(nodes))
