"""A quantity or a unit of Pint as the text that a study file would have."""

import contextlib
import math
from fractions import Fraction
from typing import Any

import numpy as np

from howsafe.errors import InputError
from howsafe.formulas import units
from howsafe.formulas.pint_units import BASES


def written(given: Any) -> Any:
    """An array becomes a list of texts."""
    is_unit = not hasattr(given, "magnitude")
    quantity = 1 * given if is_unit else given
    text, factor = _unit(type(quantity)(1.0, quantity.units))
    if is_unit and not math.isclose(factor, 1):
        raise InputError(f"a study has no name for the unit {given}; give each value as a quantity")
    if is_unit:
        return text
    values = np.asarray(quantity.magnitude)
    if values.dtype.kind not in "iuf" or np.isnan(values).any():
        raise InputError(f"this quantity in {quantity.units} holds something that is no number; remove it")

    def one(value: Any) -> Any:
        if isinstance(value, list):
            return [one(each) for each in value]
        return f"{value * factor!r} {text}" if text and math.isfinite(value) else value * factor

    return one(values.tolist())


def _unit(one: Any) -> tuple[str, float]:
    """A text for the unit, and how many of it the unit is.

    The same word may mean something else in a study, or in the user's own registry. So Pint's symbol is kept
    only where both agree on it, and otherwise the value is given in SI.
    """
    powers = dict(one.dimensionality)
    exponents = [Fraction(powers.pop(f"[{base}]", 0)).limit_denominator(10_000) for base in BASES]
    if powers:
        raise InputError(f"{one.units} is not a unit of mechanics; give a plain number")
    if any("year" in name for name, _ in one.unit_items()):
        # In a study, years are plain numbers.
        years = sum(power for name, power in one.unit_items() if "year" in name)
        text, factor = _unit((one / type(one)(1.0, "year") ** years).to(_without_years(one)))
        power = "year" + f"^{abs(years):g}" * (abs(years) != 1)
        if not years:
            return text, factor
        return (f"{text}*{power}" if text else power) if years > 0 else f"{text or 1}/{power}", factor
    in_si = " * ".join(
        f"{base} ** {float(x)}" for base, x in zip(BASES.values(), exponents, strict=True) if x
    )
    if type(one)(0.0, one.units).m_as(in_si or "dimensionless") != 0:
        raise InputError(f"{one.units} has an offset; give temperatures and their differences in K")
    size, symbol = one.m_as(in_si or "dimensionless"), f"{one.units:~C}".replace("**", "^")
    with contextlib.suppress(InputError), units.gathering_doubts() as doubts:
        ours = units.unit(symbol)
        if not doubts and list(ours.dimension.exponents) == exponents and math.isclose(ours.factor, size):
            return symbol, one.magnitude
    return units.Dimension(tuple(exponents)).si, size


def _without_years(one: Any) -> Any:
    rest = type(one)(1.0)
    for name, power in one.unit_items():
        rest = rest if "year" in name else rest * type(one)(1.0, name) ** power
    return rest.units
