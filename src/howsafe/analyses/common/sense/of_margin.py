"""Slips in the limit state itself. Each check yields its warnings."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from howsafe.analyses.common.sense.subject import Part, Subject, value_of
from howsafe.arrays import Floats
from howsafe.formulas import operations as op
from howsafe.formulas.derivatives import depending_on, gradient
from howsafe.formulas.graph import Node, ordered, symbol, symbols
from howsafe.formulas.interval_arithmetic import enclose
from howsafe.formulas.units import PLAIN

# An index is doubted above the first of these, together with the ratio of resistance to load beside it. A
# wrong unit makes that ratio ten times too large or more, while a mode that does not govern has a small one.
_DOUBTED = ((10, 0), (8, 6), (5, 100))
_MOST_TERMS = 200
_DEGREE = np.pi / 180
# Operations that keep positive values positive.
_OF_RATIOS = (op.add, op.multiply, op.maximum, op.minimum, op.sqrt, op.square, op.power, op.absolute)


def _is_ratio(subject: Subject) -> bool:
    """Whether g is made of quotients, and stays above zero while no variable changes its sign."""
    margin = subject.margin
    others = {node for node in ordered([margin]) if node.operation not in (*_OF_RATIOS, op.divide)}
    random = set(depending_on(margin, [*map(symbol, subject.variables)]))
    if not any(node.operation is op.divide and node in random for node in ordered([margin], others)):
        return False
    if margin.operation is op.divide and (subject.at(margin) > 0).all():
        margin = margin.arguments[0]  # only its numerator can bring a quotient to zero
    ranges = {name: (subject.at(symbol(name)),) * 2 for name in symbols(margin)}
    for name in ranges.keys() & {*subject.variables}:
        median = ranges[name][0]
        ends = np.where(median == 0, np.nan, [median * 1e-9, median * 1e9])
        ranges[name] = ends.min(axis=0), ends.max(axis=0)
    return bool(np.all(enclose([margin], ranges)[0][0] > 0))


def _has_roles_swapped(subject: Subject) -> bool:
    """Whether the loads help and the strengths harm. A design meets its target even so."""
    strengths, loads = subject.named(Part.STRENGTH), subject.named(Part.LOAD, Part.VARIABLE_LOAD)
    if any(map(subject.helps, strengths)) or any(map(subject.harms, loads)):
        return False
    if any(map(subject.harms, strengths)):
        return any(map(subject.helps, loads))
    return any(map(subject.helps, subject.named(Part.VARIABLE_LOAD)))


def _central_safety_factor(subject: Subject) -> Floats:
    """The positive terms of g over its negative ones, at the medians. NaN unless it has both."""
    sides, waiting = np.zeros((2, len(subject.rows))), [(1, subject.margin)]
    for _ in range(_MOST_TERMS):
        if not waiting:
            return np.where(sides.all(axis=0), sides[0] / sides[1], np.nan)
        sign, node = waiting.pop()
        if node.operation in (op.add, op.subtract):
            second = sign if node.operation is op.add else -sign
            waiting += zip((sign, second), node.arguments, strict=True)
        else:
            sides += np.maximum(np.outer([sign, -sign], subject.at(node)), 0)
    return np.full(len(subject.rows), np.nan)


def _is_too_safe(subject: Subject) -> bool:
    beta = -ndtri(np.fmax.reduce(subject.pf))
    if not beta > _DOUBTED[-1][0] or subject.model.evidence_on(subject.margin):  # a proof load can do that
        return False
    factor = _central_safety_factor(subject).min()
    if np.isnan(factor):
        return bool(beta > _DOUBTED[1][0])
    if beta == np.inf:  # bounded variables may rule out failure at any ratio
        return bool(factor >= _DOUBTED[1][1])
    return any(beta > index and factor >= ratio for index, ratio in _DOUBTED)


def wrong_form(subject: Subject) -> Iterator[str]:
    """A ratio, a reversed sign or a wrong unit. One slip can look like all three, so only one is named."""
    pf = subject.pf[~np.isnan(subject.pf)]
    if _is_ratio(subject):
        yield (
            "the limit state is a ratio and not a margin: it reaches zero only if a variable changes its "
            "sign. Failure is g <= 0, so write 1 - E/R for a utilisation, or R/E - 1 for a safety factor"
        )
    elif _has_roles_swapped(subject):
        yield (
            "the limit state rises with the loads, so its sign looks reversed. Failure is g <= 0, "
            "so write the margin as resistance - load, or as 1 - utilisation"
        )
    elif (
        pf.size
        and (pf > 0.5).all()
        and subject.is_of_a_structure
        and not (subject.at(subject.margin) > 0).any()
    ):
        yield (
            "the structure fails with every variable at its median. If that is not expected, the sign may be "
            "reversed or a unit wrong: failure is g <= 0, so write resistance - load, and check each unit"
        )
    elif helping := [name for name in subject.named(Part.VARIABLE_LOAD) if subject.helps(name)]:
        yield (
            f"more of the load {helping[0]} makes the structure safer, so its sign may be reversed. Check "
            "the brackets of the limit state, and leave out a variable load that really is favourable"
        )
    elif subject.is_of_a_structure and _is_too_safe(subject):
        yield (
            "β is far beyond any target. Unless this failure mode is known not to govern, a unit is "
            "probably wrong, a load is missing or the sign is reversed; `howsafe check` lists each value "
            "in SI units"
        )


def angles(subject: Subject) -> Iterator[str]:
    """An angle in degrees that has no unit, or one that has the unit and is converted once more."""
    model = subject.model
    for node in ordered([model.with_intervals_as_values(subject.margin)]):
        if node.operation not in (op.sin, op.cos, op.tan):
            continue
        (angle,) = node.arguments
        names = sorted(symbols(angle) & (model.terms.keys() | model.input_terms.keys()))
        terms = {name: model.terms.get(name) or model.input_terms[name] for name in names}
        if not names or any(term.dimension != PLAIN for term in terms.values()):
            continue
        values = subject.medians | {
            name: subject.at(terms[name].node) for name in names if name in model.terms
        }
        slopes = _sizes_of_slopes(angle, names)
        for name, slope in slopes.items():
            if np.isclose(terms[name].shown_in.factor, _DEGREE) and 0.2 * _DEGREE < slope < 2.1 * _DEGREE:
                yield (
                    f"{name} has the unit deg and is converted to radians twice. "
                    "Remove radians() or pi/180, since its unit already converts it"
                )
        size = np.abs(value_of(angle, values)).max()
        # A phase such as 2 pi t may well be many turns. An angle enters whole, or as a simple fraction.
        is_angle = node.operation is op.tan or all(0.2 <= slope <= 2 for slope in slopes.values())
        least = np.pi / 2 if node.operation is op.tan and angle.name else 2 * np.pi
        if is_angle and least * 1.001 < size <= 360:
            yield (
                f"{node.operation.name} takes radians, and gets {size:.3g} from {', '.join(names)}, which "
                "looks like degrees. Give each angle its unit, as in unit = \"deg\" or '45 deg'"
            )


def _sizes_of_slopes(angle: Node, names: list[str]) -> dict[str, float]:
    """NaN for a slope that is not a constant."""
    slopes = gradient(angle, [*map(symbol, names)]) or [angle] * len(names)
    return {name: np.nan if x.value is None else abs(x.value) for name, x in zip(names, slopes, strict=True)}


def partial_factors(subject: Subject) -> Iterator[str]:
    """The Eurocodes' 1.35 on a permanent load and 1.15 on a strength are hardly ever anything else."""
    factors = {(op.multiply, symbol(name)): 1.35 for name in subject.named(Part.LOAD)}
    factors |= {(op.divide, symbol(name)): 1.15 for name in subject.named(Part.STRENGTH)}
    for node in (each for each in ordered([subject.margin]) if each.operation in (op.multiply, op.divide)):
        for variable, other in (node.arguments, node.arguments[::-1]):
            factor = factors.get((node.operation, variable)) if node.operation else None
            if factor and (subject.at(other) == factor).all():
                yield (
                    f"the {factor:g} beside the random {variable.name} looks like a partial factor. "
                    "A limit state takes loads and strengths without partial factors; remove them"
                )
