"""The input cells of an output, ranked by their effect on it."""

from dataclasses import dataclass

import numpy as np

from howsafe.errors import InputError
from howsafe.formulas.graph import evaluate
from howsafe.workbooks.addresses import Cell
from howsafe.workbooks.book import Book
from howsafe.workbooks.function import Translated

_MOST_RANKED = 1000
# Each attempt translates the workbook again, so a large one gets fewer.
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS, _FORMULAS_IN_ALL = 12, 100, 100_000
# The relative changes of an input. The larger ones find an input that matters only beyond a threshold.
_STEPS = np.array([-0.1, 0.1, -0.5, 1.0])


@dataclass(frozen=True)
class Inputs:
    """`ranked` has the saved values, the most influential first. `barred` are numbers that cannot be varied.

    `fixed` is the translation with no argument, and `output` its value.
    """

    ranked: dict[Cell, float]
    barred: list[Cell]
    fixed: Translated
    output: float


def with_arguments(book: Book, cells: list[Cell], output: Cell) -> tuple[list[Cell], Translated]:
    """Those of the cells that have an effect. One that is fixed again may close the branch of another."""
    while (translated := Translated(book, {str(cell): cell for cell in cells}, output)).unconnected:
        cells = [cell for cell in cells if str(cell) not in translated.unconnected]
    return cells, translated


def ranked_inputs(book: Book, output: Cell) -> Inputs:
    """A free input opens branches that the saved one does not take, which may have inputs of their own.

    If they cannot be translated, the group of inputs is halved until the one that opens them is found.
    """
    fixed = translated = Translated(book, {}, output)
    values: dict[Cell, float] = {}
    free: list[Cell] = []
    groups: list[list[Cell]] = []
    for _ in range(int(np.clip(_FORMULAS_IN_ALL / max(fixed.formulas, 1), _FEWEST_ATTEMPTS, _MOST_ATTEMPTS))):
        new = {cell: value for cell, value in translated.inputs().items() if cell not in values}
        values |= new
        # Zeros are often switches and unused rows, so they are tried apart from the others.
        groups += filter(None, ([x for x in new if not new[x]], [x for x in new if new[x]]))
        if not groups or len(free) == _MOST_RANKED:
            break
        group = groups.pop()[: _MOST_RANKED - len(free)]
        try:
            translated = Translated(book, {str(cell): cell for cell in (*free, *group)}, output)
            free += group
        except InputError:
            groups += [group[len(group) // 2 :], group[: len(group) // 2]] * (len(group) > 1)
    effects = dict(zip(free, _effects(translated, [values[cell] for cell in free]), strict=True))
    connected = [cell for cell in free if str(cell) not in translated.unconnected]
    ranked = sorted(connected, key=lambda cell: (-effects[cell], values[cell] == 0, book.order(cell)))
    barred = sorted({*values, *fixed.behind_stored()} - {*free}, key=book.order)
    return Inputs({x: values[x] for x in ranked}, barred, fixed, float(evaluate(fixed.function.formula, {})))


def _effects(translated: Translated, saved: list[float]) -> list[float]:
    """The greatest change of the output for each input, per relative change of that input."""
    if not saved:
        return []
    factors = 1 + np.eye(len(saved))[:, :, None] * _STEPS
    names = [str(each.name) for each in translated.function.arguments]
    formula = translated.function.formula
    moved = evaluate(formula, {name: x * own for name, x, own in zip(names, saved, factors, strict=True)})
    changes = np.abs((moved - evaluate(formula, dict(zip(names, saved, strict=True)))) / _STEPS)
    changes = np.broadcast_to(np.nan_to_num(changes), (len(saved), len(_STEPS)))
    return [float(f"{each:.9g}") for each in changes.max(axis=1)]  # equal effects keep the order of the sheet
