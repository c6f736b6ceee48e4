"""Every operator and function that is translated, and how each takes its arguments."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from howsafe.workbooks.functions import (
    aggregates,
    arithmetic,
    comparisons,
    logic,
    lookups,
    matrices,
    positions,
    statistics,
)
from howsafe.workbooks.values import ERROR, MovingText, as_table, as_truth, error_in, is_number, number


@dataclass(frozen=True)
class Function:
    """`takes` has a letter for each argument, and `then` for any further ones, over and over.

    n: a number, and v: any value; given an array, the function is applied to each of its values.
    r: a range or an array, whole; a: the same, from a formula that is an array formula wherever it stands.
    t: as r, but a text that is chosen in place of a cell stays text.
    p: a place, whose values are not read. l: a formula that is translated later, if it is called.

    Its ranges may be `tables` that it searches, and no inputs. Where it `adds`, its terms may cancel.
    """

    apply: Callable[..., Any]
    takes: str = ""
    then: str = "v"
    tables: bool = False
    adds: bool = False

    def kind(self, place: int) -> str:
        further = place - len(self.takes)
        return self.takes[place] if further < 0 else self.then[further % len(self.then)]

    @functools.cached_property
    def counts(self) -> tuple[int, float]:
        """The least and the greatest number of arguments."""
        parameters = inspect.signature(self.apply).parameters.values()
        named = [each for each in parameters if each.kind is not each.VAR_POSITIONAL]
        least = sum(each.default is each.empty for each in named)
        return least, len(named) if len(named) == len(parameters) else math.inf


def _comparison(sign: str) -> Function:
    return Function(lambda a, b: as_truth(comparisons.compared(sign, a, b)))


_CANCELLING = ("+", "-", "MOD", "SIN", "COS", "TAN")
_SUMMARIES = {"SUM": aggregates.total, "AVERAGE": aggregates.mean}
_EXTREMES = {"MIN": aggregates.least, "MAX": aggregates.greatest}
_FORECAST = Function(aggregates.forecast, "vaa", tables=True, adds=True)

FUNCTIONS: dict[str, Function] = {
    **{name: Function(x, then="n", adds=name in _CANCELLING) for name, x in arithmetic.FUNCTIONS.items()},
    **{sign: _comparison(sign) for sign in comparisons.SIGNS},
    "IF": Function(logic.if_, "v", "l"),
    "IFERROR": Function(logic.if_error, "v", "l"),
    "CHOOSE": Function(logic.choose_, "v", "l"),
    "AND": Function(logic.all_true, then="t"),
    "OR": Function(logic.any_true, then="t"),
    "NOT": Function(logic.not_),
    "TRUE": Function(lambda: True),
    "FALSE": Function(lambda: False),
    "NA": Function(lambda: ERROR),
    "ISERROR": Function(lambda value: as_truth(error_in(value))),
    "ISNUMBER": Function(logic.is_of_kind(is_number)),
    "ISTEXT": Function(logic.is_of_kind(lambda value: isinstance(value, str | MovingText))),
    "ISBLANK": Function(logic.is_of_kind(lambda value: value is None)),
    "&": Function(logic.joined_text),
    "CONCATENATE": Function(logic.joined_text),
    "CONCAT": Function(logic.joined_text, then="r"),
    "CHAR": Function(logic.character),
    "VALUE": Function(lambda value: number(value)),
    **{name: Function(aggregates.of_all(x), then="r", adds=True) for name, x in _SUMMARIES.items()},
    **{name: Function(aggregates.of_all(x), then="r") for name, x in _EXTREMES.items()},
    **{f"{name}IF": Function(aggregates.of_matching(x), "rvr", adds=True) for name, x in _SUMMARIES.items()},
    **{
        f"{name}IFS": Function(aggregates.of_chosen(x), "r", "rv", adds=name in _SUMMARIES)
        for name, x in (_SUMMARIES | _EXTREMES).items()
    },
    "SUMSQ": Function(aggregates.of_all(aggregates.squares), then="r"),
    "PRODUCT": Function(aggregates.of_all(aggregates.product), then="r"),
    "SUMPRODUCT": Function(aggregates.sum_of_products, then="a", adds=True),
    "COUNT": Function(aggregates.count, then="r"),
    "COUNTA": Function(aggregates.count_filled, then="r"),
    "COUNTIF": Function(aggregates.count_chosen, then="rv"),
    "COUNTIFS": Function(aggregates.count_chosen, then="rv"),
    **{name: Function(x, then="n") for name, x in statistics.OF_NUMBERS.items()},
    **{name: Function(aggregates.of_all(x), then="r", adds=True) for name, x in statistics.OF_RANGES.items()},
    **{name: Function(x, "r") for name, x in statistics.OF_RANKS.items()},
    "FORECAST": _FORECAST,
    "FORECAST.LINEAR": _FORECAST,
    "SLOPE": Function(aggregates.slope, "aa", tables=True),
    "INTERCEPT": Function(lambda ys, xs: aggregates.forecast(0.0, ys, xs), "aa", tables=True, adds=True),
    "MATCH": Function(lookups.match, "va", tables=True),
    "LOOKUP": Function(lookups.lookup, "vaa", tables=True),
    "VLOOKUP": Function(lookups.vlookup, "va", tables=True),
    "HLOOKUP": Function(lookups.hlookup, "va", tables=True),
    "XLOOKUP": Function(lookups.xlookup, "vaa", tables=True),
    "INDEX": Function(positions.index, "a", tables=True),
    "OFFSET": Function(positions.offset, "p"),
    ":": Function(positions.between, "pp"),
    "ROWS": Function(lambda table: float(as_table(table).shape[0]), "a"),
    "COLUMNS": Function(lambda table: float(as_table(table).shape[1]), "a"),
    "MMULT": Function(matrices.multiplied, "aa", adds=True),
    "MINVERSE": Function(matrices.inverse, "a", adds=True),
    "TRANSPOSE": Function(matrices.transpose, "a"),
}
