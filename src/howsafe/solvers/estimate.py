"""What every solver is asked for, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, Self, TypeVar

import numpy as np
from scipy.special import ndtri

from howsafe.arrays import Floats, Integers
from howsafe.solvers.by_case import rows_of, stacked
from howsafe.status import Notes, renumbered, selected, statuses

Z95 = float(ndtri(0.975))


@dataclass(frozen=True)
class Effort:
    """The sampling error to reach, the most calls to spend on a case, and the seed."""

    cov: float = 0.05
    max_calls: int | None = None
    seed: int = 0
    min_samples: int = 0
    # Whether the result only guides a search, or is one of hundreds of points that are averaged.
    exploratory: bool = False
    # Whether to probe for a region where g is undefined. The steps of a search leave that to its end.
    probed: bool = True
    # Whether neighbouring cases of plain Monte Carlo may share their random numbers.
    shared: bool = True
    # Whether the cases are draws, of which only the mean and the quantiles are results.
    averaged: bool = False
    traced: bool = False  # whether to keep how the estimate settled

    def generator(self, *stream: int) -> np.random.Generator:
        """An independent stream of random numbers for each tuple of integers."""
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=stream)))

    def reseeded(self, *stream: int) -> "Effort":
        return replace(self, seed=int(self.generator(*stream).integers(2**62)))

    def budget(self, default: int) -> int:
        return default if self.max_calls is None else self.max_calls


class Strategy(StrEnum):
    """How pf was found, in the words of the results."""

    PROOF = "proof"
    MONTE_CARLO = "Monte Carlo"
    LINES = "line sampling"
    IMPORTANCE_SAMPLING = "importance sampling"
    SUBSET = "subset simulation"
    SURROGATE = "surrogate"
    WEIGHTING = "weighting by the likelihood"

    def for_cases(self, size: int) -> np.ndarray:
        return np.full(size, self.value)


@dataclass(frozen=True)
class Approximations:
    """pf by FORM, and by each formula of SORM."""

    form: Floats | None = None
    breitung: Floats | None = None
    hohenbichler: Floats | None = None
    tvedt: Floats | None = None


@dataclass(frozen=True)
class ListedModes:
    """Greatest first. `shares` is (cases, modes), and `points` is (cases, modes, dimension)."""

    count: Floats
    shares: Floats
    points: Floats


@dataclass(frozen=True)
class Details:
    """What only some solvers know. Each is None if no case has it, and else blank in a case that lacks it."""

    strategy: np.ndarray | None = None
    approximations: Approximations = Approximations()
    modes: ListedModes | None = None
    # The probability that g is undefined, and a rough estimate of pf by an independent method.
    pf_undefined: Floats | None = None
    pf_check: Floats | None = None
    # Of the importance weights.
    effective_size: Floats | None = None
    tail_index: Floats | None = None
    # How the estimate settled as its sample grew; see `sampling.convergence`.
    trace: Floats | None = None


@dataclass(frozen=True)
class Estimate:
    """Failure probabilities. Cases run along the first axis of every array; NaN stands for no number.

    `lower` and `upper` are the 95% interval. `design_point` is in standard normal space.
    """

    pf: Floats
    cov: Floats
    lower: Floats
    upper: Floats
    calls: Integers
    design_point: Floats
    notes: Notes = ()
    details: Details = Details()

    @property
    def beta(self) -> Floats:
        return -ndtri(self.pf)

    @property
    def status(self) -> Integers:
        return statuses(self.notes, len(self.pf))

    def take(self, cases: Integers) -> Self:
        return replace(rows_of(self, cases), notes=selected(self.notes, cases))

    def with_details(self, **changes: Any) -> Self:
        return replace(self, details=replace(self.details, **changes))

    def is_by(self, strategy: Strategy) -> bool:
        """Whether that strategy gave the result of every case."""
        return self.details.strategy is not None and bool(np.all(self.details.strategy == strategy.value))


AnyEstimate = TypeVar("AnyEstimate", bound=Estimate)


def merged(parts: Sequence[tuple[Integers, AnyEstimate]]) -> AnyEstimate:
    """One estimate from parts, each with the numbers of its cases. Every case is in exactly one part."""
    order = np.argsort(np.concatenate([cases for cases, _ in parts]))
    whole = stacked([each for _, each in parts], [len(cases) for cases, _ in parts])
    notes = tuple(note for cases, each in parts for note in renumbered(each.notes, cases))
    return replace(rows_of(whole, order), notes=notes)


def unsampled(pf: Floats, calls: Integers, design_point: Floats, notes: Notes = ()) -> Estimate:
    """An estimate by a formula, which has no sampling error to state."""
    unknown = np.full(len(pf), np.nan)
    return Estimate(pf, unknown, unknown, unknown, calls, design_point, notes)


def interval(pf: Floats, cov: Floats) -> tuple[Floats, Floats]:
    """The 95% interval of a sampled probability, symmetric in the log-odds so that it stays in [0, 1]."""
    with np.errstate(all="ignore"):
        spread = np.exp(np.minimum(Z95 * np.where(cov == 0, 0, cov / (1 - pf)), 700))
        return pf / (pf + (1 - pf) * spread), pf * spread / (pf * spread + 1 - pf)
