"""Units: read once, then kept as a dimension beside plain SI floats."""

import contextlib
import functools
import math
import re
from collections.abc import Container, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from howsafe import unit_table
from howsafe.errors import InputError, shown
from howsafe.formulas.pint_units import BASES, COMMON, from_pint

# "1/s" is the reciprocal of a period. An rpm is held in rad/s, but as many people mean turns by it.
Cycle = Literal["Hz", "rad/s", "rpm", "1/s"] | None
_CYCLES: dict[str, Cycle] = {"turn": "rpm", "Hz": "Hz", "rad": "rad/s"}
_CLASHES = ({"Hz", "rad/s"}, {"Hz", "rpm"}, {"1/s", "rpm"})

_NUMBER = r"[-+−–]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+−]?\d+)?"
_QUANTITY = re.compile(
    rf"\s*(?>({_NUMBER}))(?:\s*((?![⁰¹²³⁴-⁹])(?:[^\W\d_]|[%‰°℃℉]).*?)|\s+(1\s*/.*?))\s*", re.DOTALL
)
EMPIRICAL = (
    "; in an empirical formula, divide the unit out before the power and multiply the result by its own "
    "unit, as in 0.3 * (fc / '1 MPa')**(2/3) * '1 MPa'"
)
_doubts: ContextVar[dict[str, None] | None] = ContextVar("doubts", default=None)


@dataclass(frozen=True)
class Dimension:
    """Exponents of mass, length, time and temperature.

    `cycle` remembers whether a rate was given in Hz or in rad/s, which have the same dimension.
    `has_years` remembers that years went into it, as the plain numbers that they are.
    """

    exponents: tuple[Fraction, ...] = (Fraction(0),) * len(BASES)
    cycle: Cycle = field(default=None, compare=False)
    has_years: bool = field(default=False, compare=False, repr=False)

    def __mul__(self, other: "Dimension") -> "Dimension":
        exponents = tuple(a + b for a, b in zip(self.exponents, other.exponents, strict=True))
        is_rate = exponents[2] < 0 and not any(exponents[:2])
        cycle = self.cycle_with(other) if is_rate else None
        return Dimension(exponents, cycle, self.has_years or other.has_years)

    def __pow__(self, exponent: float) -> "Dimension":
        ratio = Fraction(exponent).limit_denominator(10_000)
        return Dimension(tuple(each * ratio for each in self.exponents), self.cycle, self.has_years)

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return self * other**-1

    def cycle_with(self, other: "Dimension") -> Cycle:
        """The cycle of the two together: one that the user stated comes first."""
        return (other.cycle or self.cycle) if self.cycle in (None, "1/s") else self.cycle

    def clashes(self, other: "Dimension") -> bool:
        """Whether one counts cycles and the other radians."""
        return {self.cycle, other.cycle} in _CLASHES

    @property
    def is_fractional(self) -> bool:
        return any(each.denominator != 1 for each in self.exponents)

    def likely_cause(self, other: "Dimension") -> str:
        """Why the two differ, to end a message with; empty unless it is one of the usual slips."""
        mass, length, time, temperature = (self / other).exponents
        if time and not (mass or length or temperature) and (self.has_years or other.has_years):
            return "; years are plain numbers, so multiply them by '365.25 day' where a time is meant"
        if not (mass or temperature) and abs(length) == 1 and time == -2 * length and self.exponents[0]:
            return "; kg, t and lb are masses, and kgf, tf and lbf their weights"
        return EMPIRICAL if (self / other).is_fractional else ""

    def _factors(self) -> dict[str, Fraction]:
        """In an engineer's terms: by force rather than mass, where that is shorter."""
        mass, length, time, temperature = self.exponents
        if mass and time == -2 * mass:
            return {"force": mass, "length": length - mass, "temperature": temperature}
        return dict(zip(BASES, self.exponents, strict=True))

    def __str__(self) -> str:
        return _product({f"[{name}]": power for name, power in self._factors().items()}) or "a plain number"

    @functools.cached_property
    def si(self) -> str:
        """The SI unit, or "" for a plain number."""
        if self.cycle and self.exponents == (0, 0, -1, 0):
            return "rad/s" if self.cycle == "rpm" else self.cycle
        if self.exponents == (1, -1, -2, 0):
            return "Pa"
        return _product({{**BASES, "force": "N"}[name]: power for name, power in self._factors().items()})


PLAIN = Dimension()


def _product(powers: dict[str, Fraction]) -> str:
    def written(sign: int) -> list[str]:
        kept = {name: float(sign * power) for name, power in powers.items() if sign * power > 0}
        return [name if power == 1 else f"{name}^{power:g}" for name, power in kept.items()]

    above, below = written(1), written(-1)
    return "/".join(["*".join(above) or "1", *below]) if above or below else ""


@dataclass(frozen=True)
class Unit:
    """A unit as the user wrote it, and the factor that takes it to SI."""

    text: str = ""
    factor: float = 1.0
    dimension: Dimension = PLAIN


@contextlib.contextmanager
def gathering_doubts() -> Iterator[dict[str, None]]:
    """Its keys are the warnings on the units that are read inside, wherever in a study they stand."""
    found: dict[str, None] = {}
    token = _doubts.set(found)
    try:
        yield found
    finally:
        _doubts.reset(token)


def add_doubt(doubt: str) -> None:
    if doubt and (doubts := _doubts.get()) is not None:
        doubts[doubt] = None


def unit(text: str) -> Unit:
    """Read a unit.

    >>> unit("kN/m²").factor, unit("kNm").dimension.si
    (1000.0, 'N*m')
    """
    found, doubt = _read(text.strip())
    add_doubt(doubt)
    return found


@functools.cache
def _read(text: str) -> tuple[Unit, str]:
    if not text:
        return Unit(), ""
    measure = unit_table.measure(text, from_pint)
    cycle = next((cycle for mark, cycle in _CYCLES.items() if mark in measure.marks), None)
    if {"Hz", "rad"} <= measure.marks and cycle == "Hz":  # rad/cycle says how to convert
        cycle = None
    dimension = Dimension(measure.exponents, cycle, "year" in measure.marks) * PLAIN
    reading = f"1 {text} is read as {measure.factor:.6g} {dimension.si}".strip()
    doubt = f"{reading}: {'; '.join(dict.fromkeys(measure.doubts))}" if measure.doubts else ""
    return Unit(text, measure.factor, dimension), doubt


def quantity(text: str) -> tuple[float, Unit] | None:
    """The SI value and the unit of a text such as "6 m"; None if it is not a number with a unit."""
    match = _QUANTITY.fullmatch(text) if len(text) < 200 else None
    if match is None or re.match(r"(if|and|or)\b", match[2] or ""):
        return None
    given = unit(match[2] or match[3])
    return float(re.sub("[−–]", "-", match[1].replace("_", ""))) * given.factor, given


def refuse_name_as_unit(text: str, names: Container[str]) -> None:
    """Nearly every letter is a unit, so that "2 a" would be two years, and "2 L" two litres."""
    if match := _QUANTITY.fullmatch(text) if len(text) < 200 else None:
        word = re.split(r"\W", match[2] or "")[0]
        if word in names and not _is_plainly_a_unit(word):
            raise InputError(
                f"{shown(text)}: {word} is a name of this study; write {match[1]} * {word}, "
                "or spell out the unit"
            )


def _is_plainly_a_unit(word: str) -> bool:
    """A common symbol, or a listed one of a force, a moment or a pressure, or a Russian one."""
    known = unit_table.listed(word)
    is_distinct = known is not None and ((len(word) > 1 and known.exponents[0] != 0) or not word.isascii())
    return word in COMMON.split() or is_distinct


def refuse_bare(value: object, beside: Unit | None) -> None:
    """Degrees and per cent have no dimension, so a number that lacks them passes every other check."""
    if (
        beside is None
        or beside.dimension != PLAIN
        or beside.factor == 1
        or not isinstance(value, int | float)
    ):
        return
    # A share below one is as good without the per cent sign, but no one mixes radians with degrees.
    if abs(value) >= 1 or (value and math.isclose(beside.factor, math.pi / 180)):
        raise InputError(
            f'{shown(value)} has no unit where {beside.text} is used; write "{value} {beside.text}"'
        )


def require_dimension(found: Dimension, wanted: Unit, value: object) -> None:
    """Refuse a value that is not of the dimension of `wanted`."""
    if found.clashes(wanted.dimension):
        raise InputError(
            f"{shown(value)} is in {found.cycle} where {wanted.dimension.cycle} is needed; "
            "convert it yourself: rad/s = 2*pi * Hz"
        )
    if found == wanted.dimension:
        return
    cause = found.likely_cause(wanted.dimension)
    if found == PLAIN and not cause:
        example = f', as in "{value} {wanted.text}"' if isinstance(value, int | float) else ""
        raise InputError(f"{shown(value)} has no unit; give it one of {wanted.dimension}{example}")
    remedy = f"give it in a unit such as {wanted.text}" if wanted.text else "give it without a unit"
    raise InputError(f"{shown(value)} is {found} where {wanted.dimension} is needed; {remedy}{cause}")
