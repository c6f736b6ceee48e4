"""An expression that is defined by an equation, with `root_of`."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from howsafe.errors import InputError, Key, at
from howsafe.formulas import units
from howsafe.formulas.compiler import Term
from howsafe.formulas.composite.roots import only_root
from howsafe.formulas.derivatives import depending_on
from howsafe.formulas.graph import symbol, symbols
from howsafe.model.declarations import Expression
from howsafe.model.inputs import Requirement
from howsafe.model.scope import Scope

_Entry = TypeVar("_Entry")


def is_root(raw: Any) -> bool:
    return isinstance(raw, Mapping) and "root_of" in raw


def without_loops(
    uses: Mapping[_Entry, list[_Entry]], expressions: Mapping[_Entry, Any]
) -> dict[_Entry, list[_Entry]]:
    """What each entry must be read after.

    An equation may use expressions of its own unknown. Those are read with the root, and again after it. So
    the root waits for all else that they use, but not for them.
    """
    found = dict(uses)
    for root in (entry for entry in uses if is_root(expressions.get(entry))):
        reached, waiting = {root: None}, [root]
        while waiting:
            more = [x for x in uses.get(waiting.pop(), ()) if x in expressions and x not in reached]
            reached |= dict.fromkeys(more := [x for x in more if not is_root(expressions[x])])
            waiting += more
        loop = {root: None}
        while more := [x for x in reached if x not in loop and any(y in loop for y in uses.get(x, ()))]:
            loop |= dict.fromkeys(more)
        found[root] = [x for entry in loop for x in uses.get(entry, ()) if x not in loop]
    return found


def read_root(scope: Scope, name: str, table: Expression, key: Key, read: Callable[[str], None]) -> Term:
    """`read` adds the term of an expression that is not read yet, and of those that it uses."""
    if table.between is None:
        raise InputError(f"between is missing; give the range in which {name} lies, as between = [0, 10]")
    with at("unit"):
        unit = None if table.unit is None else units.unit(table.unit)
    with at("between"):
        (lower, upper), like = scope.alike(
            dict(enumerate(table.between)), (*key, "between"), unit, arrays=True
        )
        text = "must be below the upper end of the range, {}; put the lower end first"
        scope.require(
            Requirement(lower.node < upper.node, lower, text, (*key, "between"), limits=(upper.node,))
        )
    unknown = symbol(f"root:{name}")
    with at("root_of"), scope.naming({name: Term(unknown, like.dimension, like.unit)}):
        for used in scope.parsed(table.root_of).names if isinstance(table.root_of, str) else ():
            read(used)
        residual = scope.term(table.root_of, key, arrays=True).node
        inner = depending_on(residual, [unknown])
        node = only_root(name, residual, unknown, lower.node, upper.node)
        if unknown.name in symbols(*scope.arrays.elements(node)[:1]):
            raise InputError(
                f"the equation is an array, and sums or sorts values of {name} too; reduce it to one number"
            )
        if not inner:
            raise InputError(
                f"the equation does not depend on {name}; write a formula that is zero at {name}"
            )
        if any(each.operation and each.operation.name.startswith("function:") for each in inner):
            raise InputError(
                f"{name} goes into a solver of your own, which would take some 45 calls for each root; "
                "solve the equation within that solver"
            )
    return Term(node, like.dimension, like.unit)
