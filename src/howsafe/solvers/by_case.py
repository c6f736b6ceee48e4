"""Dataclasses whose arrays have a row for each case: picking cases from them, and joining them."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from howsafe.arrays import Integers

Record = TypeVar("Record")


def rows_of(record: Record, cases: Integers) -> Record:
    """Of each array in the record, and in the records within it. Other fields stay as they are."""
    whole: Any = record
    if isinstance(whole, np.ndarray):
        return whole[cases]  # type: ignore[return-value]
    if not is_dataclass(type(whole)):
        return record
    return replace(whole, **{each.name: rows_of(getattr(whole, each.name), cases) for each in fields(whole)})


def stacked(records: Sequence[Any], sizes: Sequence[int]) -> Any:
    """Records of so many cases each, in a row. An array that only some have is blank in the rest."""
    example = next((each for each in records if each is not None), None)
    if isinstance(example, np.ndarray):
        blank = "" if example.dtype.kind == "U" else np.nan
        filled = zip(records, sizes, strict=True)
        return np.concatenate(
            [np.full((n, *example.shape[1:]), blank) if x is None else x for x, n in filled]
        )
    if not is_dataclass(example) or isinstance(example, type):
        return example
    names = (each.name for each in fields(example))
    return replace(
        example, **{x: stacked([getattr(each, x, None) for each in records], sizes) for x in names}
    )
