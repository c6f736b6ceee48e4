"""A study's formulas as MathML, from their syntax trees. Nothing in them is evaluated or simplified."""

import ast
import re
import unicodedata
from html import escape

from howsafe.errors import InputError
from howsafe.formulas.syntax import Syntax, axis_named, operands, parse

MOST_LETTERS = 1000  # a longer formula is no easier to read when typeset
_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
)
_GREEK = {
    name: unicodedata.lookup(f"GREEK {case} LETTER {word.replace('lambda', 'lamda')}")
    for word in [
        "alpha",
        "beta",
        "gamma",
        "delta",
        "epsilon",
        "zeta",
        "eta",
        "theta",
        "kappa",
        "lambda",
        "mu",
        "nu",
        "xi",
        "pi",
        "rho",
        "sigma",
        "tau",
        "phi",
        "chi",
        "psi",
        "omega",
    ]
    for name, case in ((word, "SMALL"), (word.capitalize(), "CAPITAL"))
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SIGNS = {
    ast.Add: "+",
    ast.Sub: "−",
    ast.Mult: "·",
    ast.Mod: "mod",
    ast.USub: "−",
    ast.UAdd: "+",
    ast.Not: "¬",
    ast.Lt: "&lt;",
    ast.LtE: "≤",
    ast.Gt: "&gt;",
    ast.GtE: "≥",
    ast.Eq: "=",
    ast.NotEq: "≠",
    ast.And: "∧",
    ast.Or: "∨",
}
# How tightly each binds.
_LOGIC, _COMPARISON, _SUM, _PRODUCT, _FRACTION, _POWER, _ATOM = range(7)
# Elements in a row, which may be broken between any two, and how tightly the whole binds.
Set = tuple[list[str], int]


def typeset(formula: str) -> str:
    """HTML. What is too long to read as mathematics, or is no formula, stays text."""
    try:
        syntax = parse(formula) if len(formula) <= MOST_LETTERS else None
    except InputError:
        syntax = None
    if syntax is None:
        return f"<code>{escape(formula[:MOST_LETTERS])}{'…' * (len(formula) > MOST_LETTERS)}</code>"
    done: dict[ast.expr, Set] = {}
    for part in syntax.parts:
        done[part] = _set(syntax, part, [done[each] for each in operands(part)])
    # Browsers break no line within a formula, so each term is one of its own.
    return "<wbr>".join(f'<math displaystyle="true">{piece}</math>' for piece in done[syntax.parts[-1]][0])


def symbol(name: str) -> str:
    """A name as it is written in a formula: gamma_G with a Greek letter and a subscript, a word upright."""
    stem, _, below = name.partition("_")
    stem = _GREEK.get(stem, stem)
    if len(stem) != 1:
        return f"<mi>{escape(name)}</mi>"
    letter = f"<mi>{escape(stem)}</mi>"
    return f"<msub>{letter}<mtext>{escape(below)}</mtext></msub>" if below else letter


def _row(*pieces: str) -> str:
    return f"<mrow>{''.join(pieces)}</mrow>"


def _fenced(pieces: list[str], left: str = "(", right: str = ")") -> str:
    tall = any(tag in piece for piece in pieces for tag in ("<mfrac>", "<mtable"))
    first, last = (f'<mo stretchy="{str(tall).lower()}">{sign}</mo>' for sign in (left, right))
    return _row(first, *pieces, last)


def _within(part: Set, least: int) -> list[str]:
    return part[0] if part[1] >= least else [_fenced(part[0])]


def _after(operator: ast.AST, pieces: list[str]) -> list[str]:
    space = ' lspace="0.15em" rspace="0.15em"' * isinstance(operator, ast.Mult)
    return [f'<mo form="infix"{space}>{_SIGNS[type(operator)]}</mo>{pieces[0]}', *pieces[1:]]


def _set(syntax: Syntax, part: ast.expr, parts: list[Set]) -> Set:
    if isinstance(part, ast.BinOp):
        return _operation(part.op, *parts)
    if isinstance(part, ast.UnaryOp):
        return [_row(f'<mo form="prefix">{_SIGNS[type(part.op)]}</mo>', *_within(parts[0], _PRODUCT))], _SUM
    if isinstance(part, ast.Compare | ast.BoolOp):
        level = _COMPARISON if isinstance(part, ast.Compare) else _LOGIC
        operators = part.ops if isinstance(part, ast.Compare) else [part.op] * (len(parts) - 1)
        rest = [_after(sign, _within(x, level + 1)) for sign, x in zip(operators, parts[1:], strict=True)]
        return [*_within(parts[0], level + 1), *(piece for each in rest for piece in each)], level
    if isinstance(part, ast.IfExp):
        return _cases(*parts)
    if isinstance(part, ast.Call):
        if axis := axis_named(part):
            parts = [*parts, ([f"<mtext>over&#160;</mtext>{symbol(syntax.written(axis))}"], _ATOM)]
        return _call(syntax.written(part.func), parts)
    if isinstance(part, ast.Constant) and isinstance(part.value, str):
        quantity = re.sub(r"\*\*\s*([-\d]+)(?![.\d])", lambda power: power[1].translate(_RAISED), part.value)
        return [f"<mtext>{escape(quantity)}</mtext>"], _PRODUCT
    written = syntax.written(part)
    if not isinstance(part, ast.Constant):
        return [symbol(written) if isinstance(part, ast.Name) else f"<mi>{escape(written)}</mi>"], _ATOM
    digits, _, exponent = written.lower().partition("e")
    if not exponent or digits.startswith("0x"):
        return [f"<mn>{escape(written)}</mn>"], _ATOM
    power = f"<msup><mn>10</mn><mn>{escape(exponent.replace('-', '−'))}</mn></msup>"
    return [_row(f"<mn>{escape(digits)}</mn><mo>×</mo>" * (digits != "1"), power)], _PRODUCT


def _operation(operator: ast.operator, left: Set, right: Set) -> Set:
    if isinstance(operator, ast.Div):
        return [f"<mfrac>{_row(*left[0])}{_row(*right[0])}</mfrac>"], _FRACTION
    if isinstance(operator, ast.Pow):
        return [f"<msup>{_row(*_within(left, _ATOM))}{_row(*right[0])}</msup>"], _POWER
    if isinstance(operator, ast.Mod):
        return [*_within(left, _FRACTION), *_after(operator, _within(right, _FRACTION))], _SUM
    level = _PRODUCT if isinstance(operator, ast.Mult) else _SUM
    return [*_within(left, level), *_after(operator, _within(right, _PRODUCT))], level


def _call(name: str, arguments: list[Set]) -> Set:
    if name == "sqrt" and len(arguments) == 1:
        return [f"<msqrt>{''.join(arguments[0][0])}</msqrt>"], _POWER
    if name == "abs" and len(arguments) == 1:
        return [_fenced(arguments[0][0], "|", "|")], _ATOM
    if name == "where" and len(arguments) == 3:
        return _cases(*arguments)
    normal = '<mi mathvariant="normal">Φ</mi>'
    known = {"Phi": normal, "Phi_inv": f"<msup>{normal}<mn>−1</mn></msup>", "log": "<mi>ln</mi>"}
    listed = "<mo>,</mo>".join(_row(*pieces) for pieces, _ in arguments)
    return [_row(known.get(name, f"<mi>{escape(name)}</mi>"), _fenced([listed]))], _ATOM


def _cases(condition: Set, yes: Set, no: Set) -> Set:
    rows = (
        f"<mtr><mtd>{_row(*yes[0])}</mtd><mtd><mtext>if&#160;</mtext>{_row(*condition[0])}</mtd></mtr>"
        f"<mtr><mtd>{_row(*no[0])}</mtd><mtd><mtext>otherwise</mtext></mtd></mtr>"
    )
    return [_row("<mo>{</mo>", f"<mtable>{rows}</mtable>")], _LOGIC
