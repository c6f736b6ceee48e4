"""What a cell stands for in a check, judged by its label, its unit and its value."""

import math
import re
from enum import StrEnum

from howsafe.unit_table import listed
from howsafe.workbooks import labels
from howsafe.workbooks.addresses import Cell
from howsafe.workbooks.book import Book


class Meaning(StrEnum):
    UTILISATION = "utilisation"
    SAFETY_FACTOR = "safety-factor"
    RESISTANCE = "resistance"
    LOAD_EFFECT = "load-effect"
    MARGIN = "margin"


_WORDS = {
    Meaning.UTILISATION: r"utili[sz]|unity|\bu\.?c\b|\bdcr\b|\bd ?/ ?c\b|interaction"
    r"|demand ?(/|to|-to-) ?capacity|usage|ausnutz|auslast|использован|\b[a-z]_?ed ?/ ?[a-z]\w?_?,?rd\b",
    Meaning.SAFETY_FACTOR: r"factor of safety|safety factor|\bf\.?o\.?s\b|\bf\.?s\b|\bs\.?f\b|reserve factor"
    r"|capacity ?(/|to|-to-) ?demand|sicherheit|коэф\w*\.? (запаса|устойчивости)",
    Meaning.RESISTANCE: r"resistance|capacity|strength|\b\w{0,4}[_, ]?r[dk]\b|tragf|widerstand|несущ"
    r"|([φϕɸø]|phi)[ _*]?[mpvrt]n\b",
    Meaning.LOAD_EFFECT: r"demand|load effect|applied|acting|\b\w{0,2}[_, ]?ed\b",
    Meaning.MARGIN: r"margin",
}
# These turn a meaning round, or make it a limit and not the result.
_OTHERWISE = re.compile(
    r"requir|\breq|allowable (fos|fs|factor|util)|target|limit|\bmin(imum)? (fos|fs)|1 ?/|inverse"
)
_BELOW_ONE = re.compile(r"^[<≤]=? ?1([.,]0*)?(?![\d.,])")
_ABOVE_ONE = re.compile(r"^[>≥]=? ?[1-3]([.,]\d*)?(?!\d)")
_PARTIAL = re.compile(
    r"partial|(load|material|resistance|safety|reduction|capacity) factor|factor of safety|teilsicherheit"
    r"|над[её]жности|[φϕɸø]|\bphi|ω|omega"
    r"|(γ|gamma|\by(?=_?[mgq]\d?\b))[_ ]?([csfr]|rd|sd|[mgq],?\w*)\b"
)
# The usual factors on loads and materials. The others, such as 1.5 alone, are as often geometry.
_TYPED_FACTORS = (("1.35",), ("1.15",), ("1.2", "1.6"), ("1.4", "1.6"))


def meaning_of(book: Book, cell: Cell, value: float) -> Meaning | None:
    """None unless the label names exactly one meaning, and the unit and the value suit it."""
    text, unit = labels.full_label(book, cell).casefold(), listed(labels.unit(book, cell))
    found = {meaning for meaning, words in _WORDS.items() if re.search(words, text)}
    if found & {Meaning.UTILISATION, Meaning.SAFETY_FACTOR}:  # "capacity utilisation"
        found -= {Meaning.RESISTANCE, Meaning.LOAD_EFFECT}
    elif re.search(
        r"ratio|factor|check|/", re.sub(r"[(\[].*", "", text)
    ):  # "capacity ratio" may be either way
        found = set()
    beside = labels.remark(book, cell)
    found |= {Meaning.UTILISATION} if _BELOW_ONE.match(beside) else set()
    found |= {Meaning.SAFETY_FACTOR} if _ABOVE_ONE.match(beside) else set()
    if len(found) != 1 or _OTHERWISE.search(text):
        return None
    has_dimension, ratio = bool(unit and any(unit.exponents)), value * (unit.factor if unit else 1)
    suits = {
        Meaning.UTILISATION: not has_dimension and 0 < ratio < (math.inf if _BELOW_ONE.match(beside) else 10),
        Meaning.SAFETY_FACTOR: not has_dimension and 0.3 < ratio < 100,
        Meaning.RESISTANCE: value > 0 and (has_dimension or value > 3),
        Meaning.LOAD_EFFECT: value > 0 and (has_dimension or value > 3),
        Meaning.MARGIN: True,
    }
    return meaning if suits[meaning := found.pop()] else None


def is_partial_factor(book: Book, cell: Cell, value: float) -> bool:
    """A unit weight γ and a friction angle φ have a unit, or a value far from 1."""
    is_named = _PARTIAL.search(labels.full_label(book, cell).casefold())
    return bool(is_named) and 0.45 <= value <= 3 and value != 1 and not labels.unit(book, cell)


def has_typed_factors(formula: str) -> bool:
    """Whether it multiplies or divides by usual partial factors, as in 1.35*B1+1.5*B2."""
    factors = {a or b for a, b in re.findall(r"(?<![\w.])(\d\.\d+) ?\*|[*/] ?(\d\.\d+)", formula)}
    return any(factors.issuperset(each) for each in _TYPED_FACTORS)
