"""A formula's text as a syntax tree, checked against a whitelist. The text is never executed."""

import ast
import re
import warnings
from dataclasses import dataclass
from typing import NoReturn

from howsafe.errors import Fault, InputError, shown
from howsafe.unit_table import with_carets

MAX_LENGTH = 50_000
MAX_DEPTH = 1_500

_PARTS = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Call, ast.Name, ast.Constant)
_OPERATORS = (
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Mod, ast.USub, ast.UAdd, ast.Not, ast.And, ast.Or),
    *(ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq),
)
# What Excel's formulas have and ours cannot, with the remedy.
_EXCEL = {
    r"^=": "leave out the leading =",
    r"\(.*;": "separate arguments with a comma and write decimals with a point, as in min(a, 0.5)",
    r"<>": "write != for <>",
    r"(?i)(?<![\w)] )\bif\(": "write where(condition, a, b) for IF, with == for a test of equality",
    r"\b(MIN|MAX|ABS|SQRT|EXP|LN|SIN|COS|TAN)\(": "write the names of functions in lower case",
}
# As word processors and PDF files have them.
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "≤": "<=", "≥": ">="})


@dataclass(frozen=True)
class Syntax:
    """A parsed formula. `parts` holds each part of the tree after the parts that it is made of."""

    text: str
    source: bytes
    parts: tuple[ast.expr, ...]

    def written(self, part: ast.expr) -> str:
        """A part as typed; the tree itself has names normalised (µ as μ)."""
        return self.source[part.col_offset : part.end_col_offset].decode().replace("**\t", "^")

    @property
    def names(self) -> list[str]:
        """The names of values that the formula uses."""
        return [self.written(part) for part in self.parts if isinstance(part, ast.Name)]

    def fault(self, message: str, part: ast.expr, label: str = "") -> Fault:
        start = len(self.source[: part.col_offset].decode().replace("**\t", "^"))
        return _pointed(message, self.text, start, len(self.written(part)), label)

    def refuse(self, message: str, part: ast.expr, label: str = "") -> NoReturn:
        raise InputError(self.fault(message, part, label))


def _pointed(message: str, text: str, start: int, length: int, label: str = "") -> Fault:
    first, length = max(0, start - 60), min(max(length, 1), 80)
    line = "".join(letter if letter.isprintable() else "?" for letter in text[first : start + length + 30])
    return Fault(message, excerpt=f"{line}\n{' ' * (start - first)}{'^' * length} {label}".rstrip())


def operands(part: ast.expr) -> list[ast.expr]:
    if isinstance(part, ast.Call):
        return part.args
    if isinstance(part, ast.Attribute):
        return []
    return [child for child in ast.iter_child_nodes(part) if isinstance(child, ast.expr)]


def axis_named(call: ast.Call) -> ast.expr | None:
    """The name after `over =`, which is the only keyword that a call may have."""
    match call.keywords:
        case [ast.keyword(arg="over", value=ast.Name() as name)]:
            return name
    return None


def parse(formula: str) -> Syntax:
    if len(formula) > MAX_LENGTH:
        raise InputError(
            f"the formula has {len(formula):,} characters and the limit is {MAX_LENGTH:,}; "
            "split it into named expressions"
        )
    text = " ".join(with_carets(formula).translate(_TYPOGRAPHY).split())
    if "#" in text:  # Python would drop the rest without a word
        raise InputError(_pointed("a formula cannot hold a comment; move it out", text, text.index("#"), 1))
    # No other tab is left, so this one marks a power that was typed as ^.
    source = text.replace("^", "**\t")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval").body
    except SyntaxError as error:
        start = len(source[: max((error.offset or len(source)) - 1, 0)].replace("**\t", "^"))
        raise InputError(
            _pointed(f"cannot read {shown(text)}: {_advice(text, error)}", text, start, 1)
        ) from None
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except ValueError:
        raise InputError(f"cannot read {shown(text)}: remove the control characters") from None

    parts, stack = [], [(tree, 1)]
    while stack:
        part, depth = stack.pop()
        if depth > MAX_DEPTH:
            raise _too_deep()
        parts.append(part)
        stack.extend((child, depth + 1) for child in operands(part))
    syntax = Syntax(text, source.encode(), tuple(reversed(parts)))
    for part in parts:
        _check_allowed(syntax, part)
    return syntax


def _too_deep() -> InputError:
    return InputError(
        f"the formula is more than {MAX_DEPTH:,} operations deep; split it into named expressions"
    )


def _advice(text: str, error: SyntaxError) -> str:
    if not text:
        return "it is empty; write a formula or a number"
    if as_in_excel := [remedy for pattern, remedy in _EXCEL.items() if re.search(pattern, text)]:
        return f"this looks like a formula of Excel; {', '.join(as_in_excel)}"
    if re.search(r"\blambda\b", text):
        return "lambda is a reserved word; name it lambda_"
    if re.match(r"-?\d+,\d", text):
        return "write a decimal point, not a comma"
    if re.search(r"(?<![\w.])\d[\d.]* ?[^\W\d_eE]", text):
        return "put * between a number and a name; a quantity within a formula goes in quotes: x - '2 m'"
    if "too many nested" in error.msg:
        return "it has more than 200 nested brackets; split it into named expressions"
    return f"{error.msg}; formulas are written like 2*a**2 + sqrt(b)"


def _check_allowed(syntax: Syntax, part: ast.expr) -> None:
    operators = [*getattr(part, "ops", []), *([part.op] if hasattr(part, "op") else [])]
    allowed = isinstance(part, _PARTS) and all(isinstance(each, _OPERATORS) for each in operators)
    if isinstance(part, ast.Attribute):
        allowed = isinstance(part.value, ast.Name) and not part.attr.startswith("_")
    elif isinstance(part, ast.Call):
        # An output of a solver is called as in frame.drift(x).
        called = part.func.value if isinstance(part.func, ast.Attribute) else part.func
        allowed = isinstance(called, ast.Name) and (not part.keywords or axis_named(part) is not None)
    elif isinstance(part, ast.Constant):
        allowed = type(part.value) in (int, float, str)
    if not allowed:
        remedy = (
            "write a decimal point, not a comma"
            if isinstance(part, ast.Tuple) and re.search(r"\d,\d", syntax.text)
            else "write where(condition, a, b) for Excel's IF, with == for a test of equality"
            if syntax.written(part).startswith("IF(")
            else "use numbers, declared names, + - * / **, comparisons and functions such as sqrt(x)"
        )
        syntax.refuse(f"{shown(syntax.written(part))} is not allowed in a formula; {remedy}", part)
