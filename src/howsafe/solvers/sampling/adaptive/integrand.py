"""What the adaptive sampler is given: an integrand and a proposal. Points are (cases, dimension, n)."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from howsafe.arrays import Floats, Integers, Mask

# The most points, and points times rows, that are in memory at once.
_POINTS_AT_ONCE, _NUMBERS_AT_ONCE = 2**14, 2**21


class Ratios(NamedTuple):
    """The terms of some ratios, one in each row. The numerator has the shape (rows, cases, n).

    The denominator has that shape too, or a single row for all. Without one, each row is a plain mean.

    If the terms take only a few forms, the last axis may list those forms in place of the points. `form` then
    gives the form of each point, as (cases, n). That is allowed in the final sample only.
    """

    numerator: Floats
    denominator: Floats | None = None
    form: Integers | None = None


@dataclass(frozen=True)
class Terms:
    """An integrand at (cases, n) points. Only the first of the `groups` has to reach the asked error.

    An integrand that does some sampling of its own gives `adapt`. It is called in each round of the fit, with
    the importance of each term of the first numerator.
    """

    log_likelihood: Floats
    groups: Mapping[str, Ratios]
    adapt: Callable[[Floats], None] | None = None

    @property
    def first(self) -> Ratios:
        return next(iter(self.groups.values()))


class Integrand:
    """Subclasses give `terms`, and may change the other defaults."""

    # The rows of all groups together, which limit the size of a block of points.
    rows: int = 1

    @property
    def most_points(self) -> int:
        return max(min(_POINTS_AT_ONCE, _NUMBERS_AT_ONCE // self.rows), 256)

    def terms(self, cases: Integers, u: Floats, random: np.random.Generator, fitting: bool) -> Terms:
        """While the proposal is `fitting`, only the first group is needed."""
        raise NotImplementedError

    def needs_precision(self, cases: Integers, ratios: Floats, denominators: Floats) -> Mask:
        """Which rows of the first group must reach the error, given their estimates so far."""
        return np.abs(ratios) > 0

    def record(self, u: Floats, log_weights: Floats, fitting: bool) -> None:
        """Called with each block of points after `terms`, for a caller that wants the sample itself."""

    def least_error(self) -> float:
        """A coefficient of variation that the terms do not show, because they are not independent."""
        return 0.0


class Density(Protocol):
    def draw(self, count: int, random: np.random.Generator) -> Floats: ...

    def log_weights(self, u: Floats, log_likelihood: Floats) -> Floats:
        """log(L phi / q), as (cases, n)."""


class Proposal(Protocol):
    @property
    def size(self) -> int:
        """The number of cases."""

    def of(self, cases: Integers) -> Density: ...

    def adapt(self, cases: Integers, u: Floats, importance: Floats, is_good: Mask) -> None:
        """Refits to weighted points. A case that `is_good` gets no further round to test the new fit."""


class Block(NamedTuple):
    cases: Integers
    u: Floats
    log_weights: Floats
    terms: Terms


def blocks(
    integrand: Integrand,
    proposal: Proposal,
    cases: Integers,
    count: int,
    random: np.random.Generator,
    fitting: bool = False,
) -> Iterator[Block]:
    """So many weighted points for each case, in blocks. While `fitting`, a case's points are in one block."""
    length = count if fitting else -(-count // -(-count // integrand.most_points))
    step = max(1, integrand.most_points // length)
    for first in range(0, len(cases), step):
        here = cases[first : first + step]
        density = proposal.of(here)
        for done in range(0, count, length):
            u = density.draw(min(length, count - done), random)
            terms = integrand.terms(here, u, random, fitting)
            log_weights = density.log_weights(
                u, np.nan_to_num(terms.log_likelihood, nan=-np.inf, neginf=-np.inf)
            )
            integrand.record(u, log_weights, fitting)
            yield Block(here, u, log_weights, terms)
