"""How far a result can be trusted, case by case, and why."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto

import numpy as np
from numpy.typing import ArrayLike

from howsafe.arrays import Integers


class Status(IntEnum):
    """Ordered from best to worst."""

    OK = 0
    APPROXIMATE = 1
    DOUBTFUL = 2
    FAILED = 3

    def __str__(self) -> str:
        return self.name.lower()


class Code(Enum):
    """What a note is about. Code that acts on a note tests this, and never the wording of its text."""

    GENERAL = auto()  # only the user acts on it
    UNDEFINED = auto()  # the limit state is NaN in a region that may matter
    HEAVY_TAIL = auto()  # a mean or a variance may not exist
    OF_DRAWS = auto()  # the text already says which of the draws of the priors it concerns
    SENSE = auto()  # the question looks like a slip, however right the answer is


@dataclass(frozen=True)
class Note:
    """What some cases are at best, and why. With `Status.OK` it is a plain warning.

    A note without text sets the status alone. Equal texts are merged for the user, so a text that
    may apply to many cases should hold no figure of a single case.
    """

    cases: Integers
    status: Status
    text: str = ""
    code: Code = Code.GENERAL


Notes = tuple[Note, ...]


def note(where: ArrayLike, status: Status, text: str = "", code: Code = Code.GENERAL) -> Notes:
    """A note on the cases where the mask holds; none if it holds nowhere. Join notes with `+`."""
    cases = np.flatnonzero(where)
    return (Note(cases, status, text, code),) if cases.size else ()


def renumbered(notes: Iterable[Note], cases: Integers) -> Notes:
    """Notes on a selection of cases, numbered as in the whole: case i becomes `cases[i]`."""
    return tuple(replace(each, cases=np.unique(cases[each.cases])) for each in notes)


def selected(notes: Iterable[Note], cases: Integers) -> Notes:
    """The notes on `cases`, numbered by their position in it."""
    return tuple(
        kept for each in notes for kept in note(np.isin(cases, each.cases), each.status, each.text, each.code)
    )


def statuses(notes: Iterable[Note], size: int) -> Integers:
    """The status of each case: that of its worst note."""
    worst = np.zeros(size, dtype=np.int8)
    for each in notes:
        worst[each.cases] = np.maximum(worst[each.cases], each.status)
    return worst
