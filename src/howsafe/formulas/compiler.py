"""From a formula's syntax to its graph, with every step checked for dimension."""

import ast
import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from howsafe.errors import InputError, nearest, shown
from howsafe.formulas import operations as op
from howsafe.formulas import units
from howsafe.formulas.composite import reductions
from howsafe.formulas.composite.axes import Arrays
from howsafe.formulas.graph import Node, constant, evaluate, symbols
from howsafe.formulas.syntax import Syntax, axis_named, operands
from howsafe.formulas.units import PLAIN, Dimension, Unit


@dataclass(frozen=True)
class Term:
    """A formula in SI, with its dimension and the unit that the user gave it in, if any.

    `in_si` marks a plain number that came from units or is an angle, and so is no bare number.
    """

    node: Node
    dimension: Dimension = PLAIN
    unit: Unit | None = None
    in_si: bool = field(default=False, compare=False)

    @property
    def shown_in(self) -> Unit:
        return self.unit or Unit(self.dimension.si, 1.0, self.dimension)


@dataclass(frozen=True)
class Function:
    """A user's function. It takes and returns numbers in the declared units, and plain SI without.

    With `doubts_si`, a quantity that it gets in SI is warned of: few spreadsheets are in pascals and radians.
    """

    operation: Callable[..., Node]
    argument_count: int | None = None
    argument_units: tuple[Unit, ...] | None = None
    unit: Unit = field(default_factory=Unit)
    doubts_si: bool = False


@dataclass(frozen=True)
class Names:
    """What a formula may refer to. `result` gives a result of an earlier analysis.

    `value_of` gives a variable's quantile at a probability, or its characteristic value at None. Warnings of
    likely slips are added to `slips`. `declared_values` gives all values of a formula of fixed and swept
    parameters.
    """

    terms: Mapping[str, Term]
    functions: Mapping[str, Function] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    result: Callable[[str, str], Term] | None = None
    value_of: Callable[[str, Node | None], Node] | None = None
    slips: list[str] = field(default_factory=list)
    arrays: Arrays = field(default_factory=lambda: Arrays({}, {}, {}))
    declared_values: Callable[[Node], Sequence[float]] | None = None


MAX_POWER = 100
CONSTANTS = {"pi": constant(math.pi), "π": constant(math.pi)}

# Functions of one plain number.
_PLAIN_FUNCTIONS: dict[str, Callable[[Node], Node]] = {
    **{name: getattr(op, name) for name in ("exp", "expm1", "log", "log1p", "erf", "floor", "ceil")},
    **{name: getattr(op, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"{arc}{name}": getattr(op, f"arc{name}") for arc in ("a", "arc") for name in ("sin", "cos", "tan")},
    "ln": op.log,
    "log10": lambda x: op.log(x) / math.log(10),
    "log2": lambda x: op.log(x) / math.log(2),
    "erfc": lambda x: 2 * op.ndtr(-math.sqrt(2) * x),
    "lgamma": op.gammaln,
    "round": lambda x: op.floor(x + 0.5),
    "radians": lambda x: x * (math.pi / 180),
    "degrees": lambda x: x * (180 / math.pi),
    "Phi": op.ndtr,
    "Phi_inv": op.ndtri,
}
# Functions of arguments of one dimension: the least and greatest count, and the power of the result's.
_SCALING_FUNCTIONS: dict[str, tuple[Callable[..., Node], int, float, float]] = {
    "sqrt": (op.sqrt, 1, 1, 1 / 2),
    "cbrt": (op.cbrt, 1, 1, 1 / 3),
    "abs": (op.absolute, 1, 1, 1),
    "sign": (op.sign, 1, 1, 0),
    "atan2": (op.arctan2, 2, 2, 0),
    "min": (lambda *xs: functools.reduce(op.minimum, xs), 2, math.inf, 1),
    "max": (lambda *xs: functools.reduce(op.maximum, xs), 2, math.inf, 1),
    "hypot": (lambda *xs: op.sqrt(functools.reduce(op.add, map(op.square, xs))), 2, math.inf, 1),
    "clip": (lambda x, lower, upper: op.minimum(op.maximum(x, lower), upper), 3, 3, 1),
}
OF_VARIABLES = ("characteristic", "quantile")
ALONG_AXES = (*reductions.REDUCTIONS, *reductions.SEQUENCES, "at")
FUNCTIONS = tuple(
    dict.fromkeys((*_SCALING_FUNCTIONS, "where", "pow", *OF_VARIABLES, *_PLAIN_FUNCTIONS, *ALONG_AXES))
)
# Russian names and Excel's. Their nearest match would mislead: lg and LOG are not log, nor ctg tan.
_OTHER_SPELLINGS = {
    "lg": "log10",
    "tg": "tan",
    "ctg": "1 / tan(x)",
    "arctg": "atan",
    "sh": "sinh",
    "ch": "cosh",
    "th": "tanh",
    **dict.fromkeys(("IF", "If", "IFS"), "where(condition, a, b)"),
    "AND": "a and b",
    "OR": "a or b",
    "NOT": "not a",
    "SUM": "a + b, or sum(x) of an array",
    "PRODUCT": "a * b",
    "AVERAGE": "(a + b) / 2, or mean(x) of an array",
    "POWER": "a**b",
    "MOD": "a % b",
    "PI": "pi, without brackets",
    "LOG": "log10; log is the natural logarithm here",
    "ATAN2": "atan2(y, x), whose arguments are in the opposite order to Excel's",
    "INT": "floor",
    "NORMSDIST": "Phi",
    "NORMSINV": "Phi_inv",
}


def _our_spelling(name: str) -> str:
    return _OTHER_SPELLINGS.get(name) or (name.lower() if name.lower() in FUNCTIONS else "")


_COMPARISONS: dict[type, Callable[[Node, Node], Node]] = {
    ast.Lt: lambda a, b: a < b,
    ast.LtE: lambda a, b: a <= b,
    ast.Gt: lambda a, b: a > b,
    ast.GtE: lambda a, b: a >= b,
    ast.Eq: op.equal,
    ast.NotEq: lambda a, b: 1 - op.equal(a, b),
}


def compile_formula(syntax: Syntax, names: Names) -> Term:
    return _Compiler(syntax, names).term()


class _Compiler:
    def __init__(self, syntax: Syntax, names: Names) -> None:
        self.syntax, self.names = syntax, names
        self.terms: dict[ast.expr, Term] = {}

    def term(self) -> Term:
        self._check_names()
        for part in self.syntax.parts:
            term = self._built(part)
            if term.unit is None and term.dimension != PLAIN:  # shown like an operand of its dimension
                given = (self.terms[each].unit for each in operands(part))
                alike = (u for u in given if u and u.dimension == term.dimension)
                term = replace(
                    term, unit=next((u for u in alike if u.dimension.si == term.dimension.si), None)
                )
            in_degrees = isinstance(part, ast.Call) and self.syntax.written(part.func) == "degrees"
            if not in_degrees and any(self.terms[x].unit or self.terms[x].in_si for x in operands(part)):
                term = replace(term, in_si=True)
            if term.dimension != PLAIN and max(map(abs, term.dimension.exponents)) > MAX_POWER:
                self.syntax.refuse(
                    f"a unit is raised beyond the power {MAX_POWER}; correct the formula", part
                )
            self.terms[part] = term
            if term.node.value is not None and not math.isfinite(term.node.value):
                written = shown(self.syntax.written(part))
                self.syntax.refuse(f"{written} is not a finite number; correct the formula", part)
        return self.terms[self.syntax.parts[-1]]

    def _check_names(self) -> None:
        faults = {}
        for part in self.syntax.parts:
            if isinstance(part, ast.Call):
                name, known = self.syntax.written(part.func), [*FUNCTIONS, *self.names.functions]
                if name not in known:
                    remedy = "put * before the bracket" if name in self.names.terms else nearest(name, known)
                    if outputs := [each for each in known if each.startswith(f"{name.partition('.')[0]}.")]:
                        remedy = f"call one of its outputs: {', '.join(outputs[:10])}"
                    if spelling := _our_spelling(name):
                        remedy = f"write {spelling}"
                    faults[name] = self.syntax.fault(f"unknown function {shown(name)}; {remedy}", part.func)
            elif isinstance(part, ast.Name):
                name = self.syntax.written(part)
                if name not in self.names.terms and name not in CONSTANTS and len(faults) < 10:
                    remedy = "declare it, or write exp(1)" if name == "e" else nearest(name, self.names.terms)
                    if per_unit := re.fullmatch(r"([\d.]+) ?/ ?([a-z]+(?:\^?\d)?)", self.syntax.text):
                        remedy += f'; as a unit, write "{per_unit[1]} 1/{per_unit[2]}"'
                    faults[name] = self.syntax.fault(f"unknown name {shown(name)}; {remedy}", part)
        if faults:
            raise InputError(*faults.values())

    def _built(self, part: ast.expr) -> Term:
        parts = operands(part)
        match part:
            case ast.Constant(value=str(text)):
                if not text.strip():
                    self.syntax.refuse("the quotes are empty; put a quantity in them, such as '2 m'", part)
                value, given = units.quantity(text) or (units.unit(text).factor, units.unit(text))
                return Term(constant(value), given.dimension, given)
            case ast.Constant(value=int(number) | float(number)):
                return Term(constant(number if abs(number) < 1e308 else math.inf))
            case ast.Name():
                name = self.syntax.written(part)
                return self.names.terms[name] if name in self.names.terms else Term(CONSTANTS[name])
            case ast.Attribute():
                if self.names.result is None:
                    written = shown(self.syntax.written(part))
                    self.syntax.refuse(f"{written}: a result of an analysis cannot be used here", part)
                return self.names.result(self.syntax.written(part.value), part.attr)
            case ast.UnaryOp(op=ast.Not()):
                return Term(op.equal(self._plain(part.operand, "'not'"), 0))
            case ast.UnaryOp():
                term = self.terms[part.operand]
                return replace(term, node=-term.node) if isinstance(part.op, ast.USub) else term
            case ast.BinOp():
                return self._arithmetic(part)
            case ast.BoolOp():
                truths = [1 - op.equal(self._plain(each, "a condition"), 0) for each in parts]
                return Term(
                    functools.reduce(op.minimum if isinstance(part.op, ast.And) else op.maximum, truths)
                )
            case ast.Compare():
                self._common(parts, "cannot compare {0} with {1}")
                nodes = [self.terms[each].node for each in parts]
                tests = [_COMPARISONS[type(each)](*nodes[i : i + 2]) for i, each in enumerate(part.ops)]
                return Term(functools.reduce(op.minimum, tests))
            case ast.IfExp():
                return self._choice(part.test, part.body, part.orelse)
        assert isinstance(part, ast.Call)
        return self._call(part)

    def _arithmetic(self, part: ast.BinOp) -> Term:
        left, right = self.terms[part.left], self.terms[part.right]
        if isinstance(part.op, ast.Pow):
            return self._power(part.left, part.right)
        if isinstance(part.op, ast.Mult | ast.Div):
            times = isinstance(part.op, ast.Mult)
            if left.dimension.clashes(right.dimension):
                message = f"cannot combine {left.dimension.cycle} with {right.dimension.cycle}"
                self.syntax.refuse(f"{message}; convert one of them first: rad/s = 2*pi * Hz", part)
            dimension = left.dimension * right.dimension ** (1 if times else -1)
            if any(_is_turn(term.node.value) for term in (left, right)):
                dimension = replace(dimension, cycle=None)
            is_reciprocal = left.dimension == PLAIN and left.node.value == 1 and not dimension.cycle
            if not times and dimension.si == "1/s" and (is_reciprocal or _is_turn(right.node.value)):
                dimension = replace(dimension, cycle="1/s")
            return Term(left.node * right.node if times else left.node / right.node, dimension)
        operation, message = {
            ast.Add: (op.add, "cannot add {1} to {0}"),
            ast.Sub: (op.subtract, "cannot subtract {1} from {0}"),
            ast.Mod: (op.remainder, "cannot take the remainder of {0} by {1}"),
        }[type(part.op)]
        return Term(operation(left.node, right.node), self._common([part.left, part.right], message))

    def _power(self, base: ast.expr, exponent: ast.expr) -> Term:
        term, power = self.terms[base], self._plain(exponent, "an exponent")
        if term.dimension == PLAIN:
            return Term(term.node**power, term.dimension)
        value = evaluate(power, self.names.fixed) if symbols(power) <= self.names.fixed.keys() else math.nan
        if not math.isfinite(value):
            message = "a quantity with a unit needs a fixed exponent; divide it by its unit first: x / '1 m'"
            self.syntax.refuse(message, base, self._label(base))
        return Term(term.node**power, term.dimension ** float(value))

    def _choice(self, condition: ast.expr, yes: ast.expr, no: ast.expr) -> Term:
        dimension = self._common([yes, no], "cannot choose between {0} and {1}")
        test = self._plain(condition, "a condition")
        return Term(op.where(test, self.terms[yes].node, self.terms[no].node), dimension)

    def _call(self, part: ast.Call) -> Term:
        name = self.syntax.written(part.func)
        is_along = name in ALONG_AXES and name not in self.names.functions
        if is_along and name in _SCALING_FUNCTIONS:  # of several arguments, they work element by element
            is_along = len(part.args) == 1 and bool(self.names.arrays.axes_of(self.terms[part.args[0]].node))
        if is_along:
            return self._along_axes(part, name)
        if part.keywords:
            self.syntax.refuse("over goes with one array, as in sum(x, over = year); remove it", part)
        if name in self.names.functions:
            return self._own_function(part, self.names.functions[name])
        if name in _SCALING_FUNCTIONS:
            function, least, most, power = _SCALING_FUNCTIONS[name]
            self._count(part, least, most)
            dimension = self._common(part.args, f"{name} cannot take both {{0}} and {{1}}")
            nodes = (self.terms[each].node for each in part.args)
            return Term(function(*nodes), dimension**power * PLAIN, in_si=name == "atan2")
        count = {"where": 3, "pow": 2, "quantile": 2}.get(name, 1)
        self._count(part, count, count)
        if name in OF_VARIABLES:
            return self._of_variable(part, name)
        if name in _PLAIN_FUNCTIONS:
            if name in ("sin", "cos", "tan"):
                self._doubt_degrees(part)
            is_angle = name == "radians" or name.startswith("a")
            return Term(_PLAIN_FUNCTIONS[name](self._plain(part.args[0], name)), in_si=is_angle)
        return self._choice(*part.args) if name == "where" else self._power(*part.args)

    def _along_axes(self, part: ast.Call, name: str) -> Term:
        if name in ("sum", "mean") and len(part.args) > 1:
            self.syntax.refuse(f"{name} takes one array; for single values write a + b", part)
        self._count(part, *[2 if name == "at" else 1] * 2)
        arrays, term = self.names.arrays, self.terms[part.args[0]]
        over, written = arrays.axes_of(term.node), shown(self.syntax.written(part.args[0]))
        if keyword := axis_named(part):
            if (axis := self.syntax.written(keyword)) not in arrays.axes:
                self.syntax.refuse(f"{shown(axis)} is no axis; {nearest(axis, arrays.axes)}", keyword)
            over = (axis,)
        if not over:
            remedy = "give a variable along an axis, or name the axis with over = ..."
            self.syntax.refuse(f"{name} takes an array, and {written} is one number; {remedy}", part)
        if len(over) > 1 and name not in reductions.REDUCTIONS:
            self.syntax.refuse(f"{written} has several axes; name one, as in over = {over[0]}", part)
        position = self._position(part.args[1], over[0]) if name == "at" else None
        try:
            if position is not None:
                assert self.names.declared_values is not None
                node = reductions.value_at(
                    arrays, term.node, over[0], position, self.names.declared_values(position)
                )
            elif name in reductions.SEQUENCES:
                node = reductions.sequence(arrays, name, term.node, over[0])
            else:
                node = reductions.reduced(arrays, name, term.node, over)
        except InputError as error:
            self.syntax.refuse(str(error), part)
        dimension = term.dimension
        for each in over if name == "integral" else ():
            dimension *= arrays.axes[each].unit.dimension
        return replace(term, node=node) if name != "integral" else Term(node, dimension)

    def _position(self, part: ast.expr, over: str) -> Node:
        """That of a coordinate along an axis."""
        axis, term, written = self.names.arrays.axes[over], self.terms[part], self.syntax.written(part)
        try:
            self.names.arrays.require_number(term.node, shown(written))
            if term != Term(constant(0)):
                units.require_dimension(term.dimension, axis.unit, written)
        except InputError as error:
            self.syntax.refuse(str(error), part)
        return axis.position(term.node)

    def _doubt_degrees(self, part: ast.Call) -> None:
        """A constant leaves no trace in the graph, so the checks of a limit state cannot see cos(30)."""
        angle, written = self.terms[part.args[0]], self.syntax.written(part.args[0])
        is_bare = not (angle.unit or angle.in_si or any(name in written for name in CONSTANTS))
        if is_bare and 2 * math.pi < abs(angle.node.value or 0) <= 360:
            self.names.slips.append(
                f"{self.syntax.written(part)} takes {written} as radians; for degrees write "
                f"'{angle.node.value:g} deg'"
            )

    def _of_variable(self, part: ast.Call, name: str) -> Term:
        variable, *level = part.args
        if self.syntax.written(variable) not in self.names.terms or self.names.value_of is None:
            self.syntax.refuse(f"{name} takes the name of a variable; write the formula around it", variable)
        probability = self._plain(level[0], "a probability") if level else None
        try:
            node = self.names.value_of(self.syntax.written(variable), probability)
        except InputError as error:
            self.syntax.refuse(str(error), part)
        return replace(self.terms[variable], node=node)

    def _own_function(self, part: ast.Call, function: Function) -> Term:
        count = len(function.argument_units) if function.argument_units else function.argument_count
        self._count(part, count or 1, count or math.inf)
        nodes = [self.terms[each].node for each in part.args]
        for index, (each, wanted) in enumerate(zip(part.args, function.argument_units or (), strict=False)):
            try:
                units.require_dimension(self.terms[each].dimension, wanted, self.syntax.written(each))
            except InputError as error:
                self.syntax.refuse(str(error), each)
            nodes[index] = nodes[index] / wanted.factor
        for each in part.args if function.doubts_si else ():
            if (term := self.terms[each]).dimension != PLAIN or term.shown_in.factor != 1:
                name, written = self.syntax.written(part.func), shown(self.syntax.written(each))
                units.add_doubt(
                    f"{name} gets {written} in {term.dimension.si or 'radians or plain shares'}, since it "
                    "declares no units; give the unit of each of its cells in `arguments`"
                )
        return Term(function.operation(*nodes) * function.unit.factor, function.unit.dimension)

    def _count(self, part: ast.Call, least: int, most: float) -> None:
        if not least <= len(part.args) <= most:
            wanted = f"{least}{'' if most == least else ' or more'} argument{'' if most == 1 else 's'}"
            self.syntax.refuse(f"{self.syntax.written(part.func)} takes {wanted}, not {len(part.args)}", part)

    def _plain(self, part: ast.expr, taker: str) -> Node:
        term = self.terms[part]
        if term.dimension != PLAIN:
            message = f"{taker} needs a plain number, not {term.dimension}; divide by a unit: x / '1 m'"
            cause = term.dimension.likely_cause(PLAIN)
            self._refuse_empirical([part], cause)
            self.syntax.refuse(message + cause, part, self._label(part))
        return term.node

    def _common(self, parts: list[ast.expr], message: str) -> Dimension:
        """The one dimension of the parts. A bare zero is of any."""
        given = [each for each in parts if self.terms[each] != Term(constant(0))] or parts
        common = self.terms[given[0]].dimension
        for part in given[1:]:
            dimension = self.terms[part].dimension
            if dimension != common:
                cause = common.likely_cause(dimension)
                self._refuse_empirical(given, cause)
                self.syntax.refuse(message.format(common, dimension) + cause, part, self._label(part))
            if dimension.clashes(common):
                remedy = "; convert one of them: rad/s = 2*pi * Hz"
                self.syntax.refuse(message.format(common.cycle, dimension.cycle) + remedy, part)
            common = replace(common, cycle=common.cycle_with(dimension))
        return common

    def _refuse_empirical(self, parts: list[ast.expr], cause: str) -> None:
        """Where dimensions differ by a fractional power, point at the power that brought it in."""
        if cause is not units.EMPIRICAL:
            return
        within = {inner for part in parts for inner in ast.walk(part)}
        for part in (each for each in self.syntax.parts if each in within):
            if self.terms[part].dimension.is_fractional and operands(part):
                message = f"{shown(self.syntax.written(part))} is a fractional power of a unit"
                self.syntax.refuse(f"{message}, which does not fit the rest{cause}", part)

    def _label(self, part: ast.expr) -> str:
        written, si = self.syntax.written(part), self.terms[part].dimension.si
        subject = written if len(written) < 30 else "this"
        return f"{subject} is in {si}" if si else f"{subject} has no unit"


def _is_turn(value: float | None) -> bool:
    """Whether a factor is the user's own conversion between Hz and rad/s."""
    turns = (math.pi, 2 * math.pi, 4 * math.pi**2, math.pi**2, 1 / (2 * math.pi))
    return value is not None and any(math.isclose(value, turn, rel_tol=1e-3) for turn in turns)
