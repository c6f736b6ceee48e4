"""What a person reads beside a cell: its label, its unit and a remark."""

import itertools
import re

from howsafe.data.layout import names
from howsafe.unit_table import listed
from howsafe.workbooks.addresses import Cell
from howsafe.workbooks.book import Book, Plain

# A label stands at most so many columns to the left; further, if nothing is between; or so many rows above.
_NEAR, _FAR, _UP = 4, 12, 200
_LONGEST = 60
# These are the symbol of a quantity as often as they are a unit.
_SYMBOLS = re.compile(r"[^\W\d]\d?|Mp|MN|kp|psi|tf|gn|ha|hr|mi|ms|Pa|cm|dm")
_LETTER_UNITS = frozenset("mNst%°мНст")
_TIMES = ("x", "X", "×", "х", "*")


def label(book: Book, cell: Cell) -> str:
    """The text to its left, or else its defined name, or else the heading above it. It is never a unit."""
    texts = _left(book, cell)[0]
    return texts[0] if texts else _tidied(_defined_name(book, cell)) or heading(book, cell)


def full_label(book: Book, cell: Cell) -> str:
    """With the words before a symbol, as in "Unit weight | γ | = | 24"."""
    return " ".join(_left(book, cell)[0][:2][::-1]) or label(book, cell)


def heading(book: Book, cell: Cell) -> str:
    return next((text for text in _above(book, cell) if not _is_only_a_unit(text)), "")


def remark(book: Book, cell: Cell) -> str:
    """The text to its right."""
    beside = book.value(cell.moved(0, 1))
    return _tidied(beside) if isinstance(beside, str) and beside.strip() not in _TIMES else ""


def unit(book: Book, cell: Cell) -> str:
    """The unit that the sheet states for a number, where it leaves no doubt; else an empty text."""
    if any(str(book.value(cell.moved(0, step))).strip() in _TIMES for step in (-1, 1)):
        return ""  # in "0.4 | x | 3.5 | m2" it is that of the product
    texts, before = _left(book, cell)
    in_label = [names.heading(text).unit or "" for text in texts[:2]]
    if not texts:
        above = _above(book, cell)[:2]
        in_label = [text if _is_only_a_unit(text) else names.heading(text).unit or "" for text in above[:1]]
    stated = [_bare(text) for text in (_unit_after(book, cell), before, *in_label) if _is_plain_unit(text)]
    value = book.value(cell)
    # Beside a per cent sign, 0.05 may be shown as 5.
    is_fraction = stated[:1] == ["%"] and isinstance(value, float) and abs(value) <= 1
    return stated[0] if len(set(map(listed, stated))) == 1 and not is_fraction else ""


def _unit_after(book: Book, cell: Cell) -> str:
    """In "b | 300 | t | 20" and "b | 300 | Mp | = | 20", the text is the label of the next number."""
    beside, following = remark(book, cell), book.value(cell.moved(0, 2))
    is_label = following == "=" or (isinstance(following, float) and _SYMBOLS.fullmatch(beside))
    return "" if is_label or str(book.value(cell.moved(0, 1))).rstrip().endswith(("=", ":")) else beside


def _left(book: Book, cell: Cell) -> tuple[list[str], str]:
    """The labels to the left, the nearest first, and a unit that stands between them and the number."""
    row = [book.value(cell.moved(0, -step)) for step in range(1, _FAR + 1)]
    has_heading = isinstance(book.value(cell.moved(-1, 0)), str)
    if not has_heading and all(value is None for value in row[:_NEAR]):
        row = row[next((at for at, value in enumerate(row) if value is not None), 0) :]
    row = row[:_NEAR]
    left: list[Plain] = [value for value in row if value is not None and not _is_mark(value)]
    is_equated = row[0] == "=" or str(row[0]).rstrip().endswith(("=", ":"))
    nearest, before = _tidied(left[0]) if left and isinstance(left[0], str) else "", ""
    follows_number, is_beside = len(left) > 1 and isinstance(left[1], float), bool(left) and row[0] == left[0]
    is_length = nearest in ("m", "cm") and not is_equated
    if nearest in _TIMES and follows_number and is_beside and not is_equated:
        left = left[2:]
    elif names.looks_like_unit(_bare(nearest)) and (is_length or not _SYMBOLS.fullmatch(nearest)):
        if follows_number:
            # The unit of one number is no label of the next. In "height | 5 | ft | 6 | in" they share one.
            left = left[2:] if is_beside else []
        elif not is_length or (len(left) > 1 and not remark(book, cell)):
            before, left = nearest, left[1:]
    elif nearest in ("psi", "Pa", "MN") and follows_number and not is_equated:
        left = []
    texts = [_tidied(str(x)) for x in itertools.takewhile(lambda x: isinstance(x, str), left)]
    return texts[:1] + [text for text in texts[1:] if not names.looks_like_unit(_bare(text))], before


def _above(book: Book, cell: Cell) -> list[str]:
    above = (book.value(cell.moved(-step, 0)) for step in range(1, min(_UP, cell.row)))
    return [_tidied(value) for value in above if isinstance(value, str) and not _is_mark(value)]


def _bare(text: str) -> str:
    return re.sub(r"^\((.*)\)$|^\[(.*)\]$", r"\1\2", text.strip()).strip()


def _is_only_a_unit(text: str) -> bool:
    bare = _bare(text)
    return names.looks_like_unit(bare) and (
        bare != text or bare in ("m", "cm") or not _SYMBOLS.fullmatch(bare)
    )


def _is_plain_unit(text: str) -> bool:
    measure = listed(text := _bare(text))
    is_sure = measure is not None and not measure.doubts and "year" not in measure.marks
    return is_sure and names.looks_like_unit(text) and (len(text) > 1 or text in _LETTER_UNITS)


def _defined_name(book: Book, cell: Cell) -> str:
    return next((name for (_, name), text in book.names.items() if text.replace("$", "") == str(cell)), "")


def _is_mark(value: object) -> bool:
    """Such as "=" in a cell of its own."""
    return isinstance(value, str) and not any(map(str.isalnum, value))


def _tidied(text: str) -> str:
    plain = " ".join("".join(x if x.isprintable() else " " for x in text).split()).rstrip(" :=")
    return plain if len(plain) <= _LONGEST else plain[: _LONGEST - 1] + "…"
