"""Plain Monte Carlo on one case as one compiled loop, which draws a point, works out g and counts."""

import ctypes
from collections.abc import Callable

import numpy as np

from howsafe.arrays import Integers
from howsafe.execution.compiling import compiled
from howsafe.formulas.graph import Node, ordered
from howsafe.solvers.problem import Problem
from howsafe.solvers.proof import Readable

Counter = Callable[[np.random.Generator, int], Integers]

# So many random numbers save about the two seconds that numba takes to start and to compile.
WORTH_COMPILING = 5e8
# Compiling takes longer than that beyond so many operations.
_MOST_NODES = 500
# NumPy works these out several at a time. With more of them than variables, that outweighs its slower draws.
_VECTORISED = frozenset(
    (
        "exp",
        "expm1",
        "log",
        "log1p",
        "power",
        "cbrt",
        "tan",
        "tanh",
        "sinh",
        "cosh",
        "arcsin",
        "arccos",
        "arctan",
    )
)
_SIGNATURE = "void(int64, CPointer(uint64), CPointer(float64), CPointer(int64))"


def fused(problem: Problem) -> Counter | None:
    """It counts the samples that fail and those that are undefined. None where arrays are as fast."""
    if not isinstance(problem, Readable) or problem.size > 1 or problem.evaluation.is_opaque:
        return None
    formula, methods, coefficients = problem.as_sampled()
    nodes = ordered([formula])
    vectorised = sum(node.operation is not None and node.operation.name in _VECTORISED for node in nodes)
    if len(nodes) > _MOST_NODES or vectorised > problem.dimension:
        return None
    from howsafe.execution import scalars
    from howsafe.solvers.sampling import generators

    names: dict[Node, str] = {node: f"v{index}" for index, node in enumerate(nodes)}
    head, loop = [], []
    numbers: list[float | None] = []
    for node, name in names.items():
        if node.name and node.name in methods:
            loop.append(f"{name}, state = {methods[node.name]}(state)")
        elif node.operation is None:
            head.append(f"{name} = numbers[{len(numbers)}]")
            numbers.append(node.value if node.name is None else np.ravel(coefficients[node.name])[0])
        elif text := scalars.written(
            node.operation.name, node.operation.function, [names[each] for each in node.arguments]
        ):
            loop.append(f"{name} = {text}")
        else:
            return None
    g = names[formula]
    lines = [
        "def kernel(count, seed, numbers, counts):",
        *(f"    {line}" for line in head),
        "    state, failed, safe = (seed[0], seed[1], seed[2], seed[3]), 0, 0",
        "    for _ in range(count):",
        *(f"        {line}" for line in (*loop, f"failed += {g} <= 0", f"safe += {g} > 0")),
        "    counts[0], counts[1] = failed, count - failed - safe",
    ]
    kernel, given = (
        compiled("\n".join(lines), _SIGNATURE, scalars, generators).ctypes,
        np.array(numbers, float),
    )

    def count(random: np.random.Generator, length: int) -> Integers:
        counts = np.empty((2, 1), dtype=np.int64)
        seed = random.bit_generator.state["state"]["state"]
        kernel(
            length,
            *(
                x.ctypes.data_as(ctypes.POINTER(np.ctypeslib.as_ctypes_type(x.dtype)))
                for x in (seed, given, counts)
            ),
        )
        return counts

    return count
