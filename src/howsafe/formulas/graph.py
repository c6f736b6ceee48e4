"""Formulas as a graph of operations. Equal subformulas are one node, so each is computed once."""

import hashlib
import operator
import threading
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

# The built-in operations by name; `operations` and `quantiles` fill it.
OPERATIONS: dict[str, "Operation"] = {}


@dataclass(frozen=True, eq=False)
class Operation:
    """A function of arrays, with what is known of it.

    `partials(result, *arguments)` gives the derivative by each argument as a formula, or None for an
    argument without one. `enclose` maps (lower, upper) pairs to such a pair. `name` must tell the
    operation from every other, since stored work is keyed by it. `step` is the finite-difference step
    in standard normal space that suits the precision of an operation without derivatives.

    An operation with several results has a `pullback(result, slopes)` in place of partials. It takes the
    derivatives of a formula by the results, keyed by their index, to those by the arguments.
    """

    name: str
    function: Callable[..., Any]
    partials: Callable[..., Sequence["Node | float | None"]] | None = None
    enclose: Callable[..., tuple[Any, Any]] | None = None
    step: float = 1e-5
    pullback: Callable[["Node", Mapping[int, "Node"]], Sequence["Node | None"]] | None = None

    def __call__(self, *arguments: "Node | float") -> "Node":
        nodes = tuple(map(as_node, arguments))
        if OPERATIONS.get(self.name) is self:
            if nodes[0].value is not None and all(node.value is not None for node in nodes):
                with np.errstate(all="ignore"):
                    return constant(self.function(*(np.float64(node.value) for node in nodes)))
            if (simpler := _simplified(self.name, nodes)) is not None:
                return simpler
        return _interned((self, *map(id, nodes)), operation=self, arguments=nodes)

    def __reduce_ex__(self, protocol: Any) -> Any:
        if OPERATIONS.get(self.name) is self:
            return _built_in, (self.name,)
        return super().__reduce_ex__(protocol)


def _built_in(name: str) -> Operation:
    return OPERATIONS[name]


def _operator(name: str, swapped: bool = False) -> Callable[["Node", Any], "Node"]:
    def method(self: "Node", other: Any) -> "Node":
        return OPERATIONS[name](other, self) if swapped else OPERATIONS[name](self, other)

    return method


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """A constant, a symbol, or an operation on nodes. Operators and NumPy's functions build on it.

    >>> x = symbol("x")
    >>> np.sqrt(x + 1) is np.sqrt(x + 1)
    True
    """

    operation: Operation | None = None
    arguments: tuple["Node", ...] = ()
    name: str | None = None
    value: float | None = None

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __lt__, __gt__ = _operator("less"), _operator("less", True)
    __le__, __ge__ = _operator("less_equal"), _operator("less_equal", True)
    __and__, __or__ = _operator("minimum"), _operator("maximum")

    def __neg__(self) -> "Node":
        return OPERATIONS["negative"](self)

    def __abs__(self) -> "Node":
        return OPERATIONS["absolute"](self)

    def __bool__(self) -> bool:
        raise TypeError("a formula has no truth value; use np.where, or compare it with None")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc.__name__ in ("greater", "greater_equal"):
            return OPERATIONS[ufunc.__name__.replace("greater", "less")](*reversed(inputs))
        if method != "__call__" or options or ufunc.__name__ not in OPERATIONS:
            return NotImplemented
        return OPERATIONS[ufunc.__name__](*inputs)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.clip:
            return np.minimum(np.maximum(arguments[0], arguments[1]), arguments[2])
        return OPERATIONS["where"](*arguments) if function is np.where else NotImplemented

    def __repr__(self) -> str:
        return f"<{self.operation.name}(...)>" if self.operation else f"<{self.name or self.value}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Flat, because a long sum is deeper than pickle can recurse.
        return _rebuilt, (_flattened([self]),)


_NODES: "WeakValueDictionary[object, Node]" = WeakValueDictionary()
_LOCK = threading.Lock()


def _interned(key: object, **fields: Any) -> Node:
    with _LOCK:
        node = _NODES.get(key)
        if node is None:
            node = _NODES[key] = Node(**fields)
        return node


def node_count() -> int:
    """How many there are in this process."""
    return len(_NODES)


def constant(value: Any) -> Node:
    number = float(value)
    return _interned(("constant", number.hex()), value=number)


def symbol(name: str) -> Node:
    return _interned(("symbol", name), name=name)


def as_node(value: Node | float) -> Node:
    return value if isinstance(value, Node) else constant(value)


def _simplified(name: str, nodes: tuple[Node, ...]) -> Node | None:
    """Identities that hold for every value, NaN included."""
    first, last = nodes[0].value, nodes[-1].value
    if (name in ("add", "subtract") and last == 0) or (name in ("multiply", "divide", "power") and last == 1):
        return nodes[0]
    if (name == "add" and first == 0) or (name == "multiply" and first == 1):
        return nodes[1]
    if (name == "power" and last == 2) or (name == "multiply" and nodes[0] is nodes[1]):
        return OPERATIONS["square"](nodes[0])
    if name == "negative" and nodes[0].operation is OPERATIONS["negative"]:
        return nodes[0].arguments[0]
    if name == "where" and first is not None and not np.isnan(first):
        return nodes[1] if first else nodes[2]
    return None


def ordered(roots: Iterable[Node], known: Container[Node] = ()) -> list[Node]:
    """Every node under the roots, each after its arguments. Those that are `known` are not looked into."""
    done: dict[Node, None] = {}
    opened: set[Node] = set()
    stack = list(roots)[::-1]
    while stack:
        node = stack[-1]
        if node in opened:
            done[stack.pop()] = None
        elif node in known:
            stack.pop()
        else:
            opened.add(node)
            stack += node.arguments[::-1]
    return list(done)


def symbols(*roots: Node) -> set[str]:
    return {node.name for node in ordered(roots) if node.name is not None}


def calls_out(roots: Iterable[Node]) -> bool:
    """Whether a formula calls a function of the user's."""
    return any(node.operation and node.operation.name.startswith("function:") for node in ordered(roots))


def is_result(node: Node) -> bool:
    """Whether it is the result of an analysis, at the inputs that are its arguments."""
    return node.operation is not None and node.operation.name.startswith("result:")


def substituted(roots: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """The roots with some nodes replaced, in one pass: a replacement is not looked into."""
    new: dict[Node, Node] = {}
    for node in ordered(roots, known=replacements):
        new[node] = node
        if node.operation is not None:
            arguments = [new[each] if each in new else replacements[each] for each in node.arguments]
            if any(map(operator.is_not, arguments, node.arguments)):
                new[node] = node.operation(*arguments)
    return [new[root] if root in new else replacements[root] for root in roots]


def _flattened(roots: Sequence[Node]) -> list[tuple[Any, ...]]:
    nodes = ordered(roots)
    place = {node: index for index, node in enumerate(nodes)}
    return [(node.operation, [place[a] for a in node.arguments], node.name, node.value) for node in nodes]


def _rebuilt(rows: list[tuple[Any, ...]]) -> Node:
    nodes: list[Node] = []
    for operation, places, name, value in rows:
        if operation:
            nodes.append(operation(*(nodes[place] for place in places)))
        else:
            nodes.append(constant(value) if name is None else symbol(name))
    return nodes[-1]


def digest(*roots: Node) -> str:
    """A hash of the formulas' content, the same in every process."""
    rows = [(operation and operation.name, *rest) for operation, *rest in _flattened(roots)]
    place = {node: index for index, node in enumerate(ordered(roots))}
    return hashlib.sha256(repr((rows, [place[root] for root in roots])).encode()).hexdigest()


class Program:
    """Formulas laid out for repeated evaluation on arrays that broadcast together."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self.roots = tuple(roots)
        nodes = ordered(roots)
        place = {node: index for index, node in enumerate(nodes)}
        last_use = {argument: node for node in nodes for argument in node.arguments}
        kept = set(roots)
        self._constants = [None if node.value is None else np.float64(node.value) for node in nodes]
        self._symbols = [(place[node], node.name) for node in nodes if node.name is not None]
        self._results = [place[root] for root in roots]
        self._steps = [
            (
                place[node],
                node.operation.function,
                [place[argument] for argument in node.arguments],
                # Freed early, the arrays stay in the processor's cache.
                [place[a] for a in node.arguments if last_use[a] is node and a not in kept],
            )
            for node in nodes
            if node.operation
        ]

    def __call__(self, values: Mapping[str, Any]) -> list[Any]:
        slots: list[Any] = self._constants.copy()
        for place, name in self._symbols:
            slots[place] = values[name]
        with np.errstate(all="ignore"):
            for place, function, arguments, finished in self._steps:
                slots[place] = function(*[slots[argument] for argument in arguments])
                for argument in finished:
                    slots[argument] = None
        return [slots[place] for place in self._results]

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.roots,)


def evaluate(node: Node, values: Mapping[str, Any]) -> Any:
    return Program([node])(values)[0]
