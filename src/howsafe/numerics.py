"""Small numerical routines that several layers need."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from howsafe.arrays import Floats, Mask


def bisect(is_past: Callable[[Floats], Mask], before: Any, after: Any, steps: int) -> tuple[Floats, Floats]:
    """Halves many brackets at once, and keeps `is_past` false at `before` and true at `after`.

    Unlike SciPy's root finders it needs only a yes or no, so it also finds the edge of a jump.

    >>> before, after = bisect(lambda x: x**2 > [2, 9], np.zeros(2), np.full(2, 4.0), 30)
    >>> after.round(6)
    array([1.414214, 3.      ])
    """
    for _ in range(steps):
        middle = (before + after) / 2
        past = is_past(middle)
        before, after = np.where(past, before, middle), np.where(past, middle, after)
    return before, after


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Limits the linear algebra library. Small matrices run faster so, and sum alike on every machine."""
    with _linear_algebra().limit(limits=1):
        yield


@functools.cache
def _linear_algebra() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
