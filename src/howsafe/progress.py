"""Long work says how far it is; whoever started it may listen."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Listener = Callable[[str, float], None]

# The listener, the name of the work, and the span of the whole that the current step covers.
_current: ContextVar[tuple[Listener, str, float, float] | None] = ContextVar("progress", default=None)

_receiver: ContextVar[Callable[[str, Any], None] | None] = ContextVar("results", default=None)


@contextmanager
def _within(state: tuple[Listener, str, float, float] | None) -> Iterator[None]:
    token = _current.set(state)
    try:
        report(0)
        yield
    finally:
        _current.reset(token)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    with _within((listener, "", 0, 1)):
        yield


@contextmanager
def step(index: int, count: int, name: str = "") -> Iterator[None]:
    """One of `count` equal parts of the current work."""
    state = _current.get()
    if state:
        listener, outer, start, span = state
        state = (listener, name or outer, start + span * index / count, span / count)
    with _within(state):
        yield


def report(share: float) -> None:
    """The share of the current step that is done."""
    if state := _current.get():
        listener, name, start, span = state
        listener(name, start + span * min(share, 1))


@contextmanager
def receiving(receiver: Callable[[str, Any], None]) -> Iterator[None]:
    """The receiver gets the name and the dataset of each analysis as it ends."""
    token = _receiver.set(receiver)
    try:
        yield
    finally:
        _receiver.reset(token)


def finished(name: str, dataset: Any) -> None:
    if receiver := _receiver.get():
        receiver(name, dataset)
