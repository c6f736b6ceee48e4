"""The study's formulas in PyTensor, and the way to run such tensors on NumPy's arrays."""

import sysconfig
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import Elemwise

from howsafe.formulas.graph import Node, ordered
from howsafe.formulas.interpolation import Polyline, polyline_of
from howsafe.learning.tails import log_ndtr

# PyMC 5 compiles C wherever it finds a compiler, also where Python came without its headers, as on Debian.
# The sampler itself is compiled by numba, and needs neither.
if not Path(sysconfig.get_path("include"), "Python.h").is_file():
    pytensor.config.cxx = ""


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: pt.switch(test(a, b), np.float64(1), np.float64(0))


def _extreme_value_index(cov: Any, side: Any) -> Any:
    """Newton's method, from a start that three steps take to full precision."""
    wanted = pt.sqrt(pt.log1p(cov**2))
    first = wanted * np.sqrt(6) / np.pi
    index = pt.switch(side > 0, first * (1 + 0.45 * first), -0.5 * (1 - pt.exp(-2 * first - 0.6 * first**2)))
    for _ in range(4):
        reached = pt.sqrt(pt.gammaln(1 + 2 * index) - 2 * pt.gammaln(1 + index))
        index = index - (reached - wanted) * reached / (pt.digamma(1 + 2 * index) - pt.digamma(1 + index))
        index = pt.maximum(index, -0.4999999)
    return index


def _interpolated(line: Polyline, x: Any) -> Any:
    segment = pt.sum(pt.ge(x[..., None], line.x[1:-1]), axis=-1)
    start, level, slope = (pt.as_tensor(each)[segment] for each in (line.x, line.y, line.slopes))
    value = level + slope * (x - start)
    value.tag.table = line, x  # the sampler's kernel looks it up by itself
    return value


# Operations that PyTensor does not have under the same name.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "subtract": pt.sub,
    "multiply": pt.mul,
    "divide": pt.true_div,
    "remainder": pt.mod,
    "negative": pt.neg,
    "absolute": pt.abs,
    "cbrt": lambda x: pt.sign(x) * pt.abs(x) ** (1 / 3),
    "less": _truth(pt.lt),
    "less_equal": _truth(pt.le),
    "equal": _truth(pt.eq),
    "where": pt.switch,
    "unsplit_maximum": pt.maximum,
    "within": lambda x, lower, upper: pt.switch((lower <= x) & (x <= upper), x, np.nan),
    "ndtr": lambda x: 0.5 * pt.erfc(-x / np.sqrt(2)),
    "ndtri": lambda p: -np.sqrt(2) * pt.erfcinv(2 * p),
    "log_ndtr": log_ndtr,
    "extreme_value_index": _extreme_value_index,
}


def tensors(roots: Sequence[Node], values: Mapping[str, Any]) -> list[Any]:
    built: dict[Node, Any] = {}
    for node in ordered(roots):
        if node.operation is None:
            built[node] = pt.as_tensor(np.float64(node.value) if node.name is None else values[node.name])
        elif line := polyline_of(node.operation):
            built[node] = _interpolated(line, built[node.arguments[0]])
        else:
            function = _OPERATIONS.get(node.operation.name) or getattr(pt, node.operation.name)
            built[node] = function(*(built[argument] for argument in node.arguments))
    return [built[root] for root in roots]


# Without a compiler, PyTensor would take these one number at a time.
_BY_NUMPY: dict[str, Callable[..., Any]] = {
    "Second": lambda like, x: pt.switch(like > 0, x, x),
    "Softplus": lambda x: pt.maximum(x, 0) + pt.log1p(pt.exp(-pt.abs(x))),
    "Log1mexp": lambda x: pt.switch(x < -np.log(2), pt.log1p(-pt.exp(x)), pt.log(-pt.expm1(x))),
}


@node_rewriter([Elemwise, CheckAndRaise])
def _for_arrays(_: Any, node: Any) -> list[Any] | None:
    if isinstance(node.op, CheckAndRaise):  # one impossible point must not spoil the others
        return [node.inputs[0]]
    replacement = _BY_NUMPY.get(type(node.op.scalar_op).__name__)
    return None if replacement is None else [replacement(*node.inputs).astype(node.outputs[0].dtype)]


def on_arrays(inputs: Sequence[Any], outputs: Sequence[Any]) -> Callable[..., list[Any]]:
    """A function that runs on NumPy, with nothing compiled. It checks no distribution's parameters."""
    mode = Mode(linker="py", optimizer=in2out(_for_arrays))
    return pytensor.function(list(inputs), list(outputs), mode=mode, on_unused_input="ignore")


def log_sum_exp(terms: Any) -> Any:
    """Over the first axis. PyTensor's own underflows unless it is compiled."""
    terms = pt.maximum(terms, np.float64(-1e300))
    greatest = pytensor.gradient.disconnected_grad(pt.max(terms, axis=0))
    return greatest + pt.log(pt.sum(pt.exp(terms - greatest), axis=0))
