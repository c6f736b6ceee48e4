"""The objects that a study's dict may hold, told by their methods so that no library has to be imported."""

from collections.abc import Callable
from typing import Any, Protocol


class Array(Protocol):
    """Of NumPy, pandas or Pint."""

    def __array__(self) -> Any: ...


class Frame(Protocol):
    """A DataFrame or a Series."""

    @property
    def to_csv(self) -> Any: ...


class Quantity(Protocol):
    """A quantity or a unit of Pint."""

    @property
    def dimensionality(self) -> Any: ...


class _OfOpenTurns(Protocol):
    @property
    def computeCDF(self) -> Any: ...


class _OfSciPy(Protocol):
    @property
    def cdf(self) -> Any: ...


class _OfPyMC(Protocol):
    @property
    def owner(self) -> Any: ...


AnyDistribution = _OfOpenTurns | _OfSciPy | _OfPyMC
AnyFunction = Callable[..., Any]
