"""A family that is given by a characteristic value, by its median, or by two quantiles.

Each value x with the probability p sets one condition on the family's own parameters:

    loc + scale * Q(z; shapes) = x,    z = Phi^-1(p)

where Q is the family's standard form. This is solved in closed form wherever the shapes do not depend on
the unknowns, and otherwise as a root in one unknown.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace

from scipy import special

from howsafe.distributions import parametrisations
from howsafe.distributions.families import FAMILIES
from howsafe.distributions.parametrisations import Condition, Native
from howsafe.errors import InputError
from howsafe.formulas import operations as op
from howsafe.formulas.composite.roots import UNKNOWN, root
from howsafe.formulas.graph import Node, Operation, as_node, constant, symbol, symbols

Fields = Mapping[str, Node]

# The normal score of each way to state the level of a value.
_SCORES: dict[str, Callable[[Node], Node]] = {
    "fractile": op.ndtri,
    "probabilities": op.ndtri,
    "exceedance": lambda p: -op.ndtri(p),
    "return_periods": lambda years: -op.ndtri(1 / years),
}
# The families whose logarithm has a location and a scale, and their shape from that scale.
_LOGARITHMIC: dict[str, Callable[[Node], Node]] = {
    "lognormal": lambda width: width,
    "weibull": lambda width: 1 / width,
    "frechet": lambda width: 1 / width,
}
# The first shape of a beta distribution that has the probability p below x, from (p, second shape, x).
_first_beta_shape = Operation("first_beta_shape", special.btdtria)


def is_level(field: str) -> bool:
    """Whether a field is the probability or the return period of a value."""
    return field.partition(".")[0] in _SCORES


def level_conditions(fields: Fields) -> list[Condition]:
    conditions = []
    for name in filter(is_level, fields):
        level = fields[name]
        if name.startswith("return_periods"):
            conditions.append((name, level > 1, "must be above 1"))
        else:
            text = "must lie between 0 and 1; for 5% write 0.05"
            conditions.append((name, (level > 0) & (level < 1), text))
    return conditions + ([("bias", fields["bias"] > 0, "must be above zero")] if "bias" in fields else [])


def native(family: str, fields: Fields) -> Native:
    """The family's own parameters from any set of fields that gives it."""
    given = dict(fields)
    if "bias" in given:
        if "characteristic" not in given or "mean" in given:
            raise InputError("bias is the mean over the characteristic value; give characteristic, not mean")
        given["mean"] = given.pop("bias") * given["characteristic"]
        if "fractile" not in given:
            del given["characteristic"]
            return parametrisations.native(family, given)
    by_median = "median" in given and "sigma_log" not in given
    if not (by_median or given.keys() & {"fractile", "values.0"}):
        return parametrisations.native(family, given)
    if FAMILIES[family].discrete or family == "fixed":
        raise InputError(f"a {family} distribution is not fixed by its quantiles; give its mean or its value")
    try:
        if "values.0" in given:
            return _through_two(family, given)
        name = "median" if by_median else "characteristic"
        score = constant(0) if by_median else op.ndtri(given.pop("fractile"))
        return _through_one(family, name, given.pop(name), score, given)
    except InputError:
        names = ", ".join(dict.fromkeys(name.partition(".")[0] for name in fields))
        also = {"gev": ", and its shape", "student": ", and its nu"}.get(family, "")
        raise InputError(
            f"a {family} distribution cannot be given by {names}; give (characteristic, fractile or bias, "
            f"std or cov), or (median, std or cov), or (two values, their probabilities){also}"
        ) from None


def _quantile(family: str, own: Native, score: Node) -> Node:
    return own.loc + own.scale * FAMILIES[family].quantile(score, *map(as_node, own.shapes))


def _by(family: str, others: Fields, **fields: Node | float) -> Native:
    return parametrisations.native(family, {**others, **{name: as_node(x) for name, x in fields.items()}})


def _has_fixed_shape(family: str, others: Fields) -> bool:
    """Whether the mean and the standard deviation only shift and stretch it."""
    own = _by(family, others, mean=symbol("mean:"), std=symbol("std:"))
    return "std:" not in symbols(*map(as_node, own.shapes))


def _through_one(family: str, name: str, x: Node, score: Node, given: Fields) -> Native:
    moments = given.keys() & {"mean", "std", "cov"}
    others = {key: node for key, node in given.items() if key not in moments}
    if not moments and FAMILIES[family].least == 0 and "scale" not in given:
        loc, size = others.pop("loc", constant(0)), "median" if family == "lognormal" else "scale"
        unit = _by(family, others, **{size: 1})
        found = replace(unit, loc=loc, scale=(x - loc) / _quantile(family, unit, score))
    elif moments == {"mean"}:
        found = _by(family, given, std=_std(family, x, score, given["mean"], others))
    elif len(moments) == 1:
        found = _by(family, given, mean=_mean(family, x, score, given, others))
    else:
        raise InputError()
    text = f"cannot be reached by a {family} distribution with these other fields; check them and its sign"
    return _checked(found, given, name, text)


def _mean(family: str, x: Node, score: Node, given: Fields, others: Fields) -> Node:
    if _has_fixed_shape(family, others):
        k = _quantile(family, _by(family, others, mean=0, std=1), score)
        if "std" in given:
            return x - k * given["std"]
        ratio = 1 + k * given["cov"] * op.sign(x)
        return op.where(ratio * abs(x) > 0, x / ratio, float("nan"))
    if "cov" in given and family != "beta" and "loc" not in given:
        return x / _quantile(family, _by(family, given, mean=1), score)
    least = given.get("loc", given.get("lower", constant(0)))

    def mean(t: Node) -> Node:
        """At t = 0 it is x, and it never leaves the range of the family."""
        below = (x - least) * op.exp(t)
        if family != "beta":
            return least + below
        greatest = given.get("upper", constant(1))
        return least + (greatest - least) * below / (below + greatest - x)

    return mean(root(_quantile(family, _by(family, given, mean=mean(UNKNOWN)), score) - x))


def _std(family: str, x: Node, score: Node, mean: Node, others: Fields) -> Node:
    if _has_fixed_shape(family, others):
        return (x - mean) / _quantile(family, _by(family, others, mean=0, std=1), score)
    # An upper quantile of a skewed family rises and then falls with the std. The least std is meant.
    trial = _by(family, others, mean=mean, std=abs(x - mean) * op.exp(UNKNOWN))
    return abs(x - mean) * op.exp(root(_quantile(family, trial, score) - x, near=-4))


def _through_two(family: str, fields: Fields) -> Native:
    level = next(name for name in fields if name.endswith(".0") and is_level(name)).partition(".")[0]
    x0, x1 = fields["values.0"], fields["values.1"]
    z0, z1 = (_SCORES[level](fields[f"{level}.{index}"]) for index in (0, 1))
    others = {name: node for name, node in fields.items() if "." not in name}
    if others.keys() & {"mean", "std", "cov"}:
        raise InputError()
    standard, loc = FAMILIES[family].quantile, others.get("loc", constant(0))
    if _has_fixed_shape(family, others):
        # Quantiles need no finite variance, so the conditions of the form by moments are left out.
        shapes = tuple(map(as_node, _by(family, others, mean=0, std=1).shapes))
        scale = (x1 - x0) / (standard(z1, *shapes) - standard(z0, *shapes))
        found = Native(x0 - scale * standard(z0, *shapes), scale, shapes)
    elif family == "beta":
        found = _beta_through(x0, x1, z0, z1, others)
    else:
        spread = op.log((x1 - loc) / (x0 - loc))
        if family in _LOGARITHMIC:
            shape = _LOGARITHMIC[family](
                spread / op.log(standard(z1, constant(1)) / standard(z0, constant(1)))
            )
        else:
            shape_at = op.exp if family == "gamma" else op.sinh
            trial = shape_at(UNKNOWN)
            shape = shape_at(root(op.log(standard(z1, trial) / standard(z0, trial)) - spread))
        found = Native(loc, (x0 - loc) / standard(z0, shape), (shape,))
    direction = "fall" if level == "exceedance" else "rise"
    in_order = (x1 - x0) * (z1 - z0) > 0
    order = (f"{level}.1", in_order, f"is out of order: as the values rise, the {level} must {direction}")
    text = f"and the other value must lie within the range of a {family} distribution; check their signs"
    found = _checked(found, others, "values.0", text, unless=1 - in_order)
    return replace(found, conditions=(order, *found.conditions))


def _beta_through(x0: Node, x1: Node, z0: Node, z1: Node, limits: Fields) -> Native:
    lower, upper = limits.get("lower", constant(0)), limits.get("upper", constant(1))
    first, second = ((x - lower) / (upper - lower) for x in (x0, x1))

    def shapes(t: Node) -> tuple[Node, Node]:
        return _first_beta_shape(op.ndtr(z0), op.exp(t), first), op.exp(t)

    found = shapes(root(FAMILIES["beta"].score(second, *shapes(UNKNOWN)) - z1))
    inside = (op.minimum(first, second) > 0) & (op.maximum(first, second) < 1)
    return Native(lower, op.where(inside, upper - lower, float("nan")), found)


def _checked(found: Native, given: Fields, name: str, text: str, unless: Node | float = 0) -> Native:
    """Conditions on fields that the user did not give become one condition on the quantile."""
    own = [each for each in found.conditions if each[0] in given]
    derived = [holds for field, holds, _ in found.conditions if field not in given]
    finite = [abs(as_node(x)) < float("inf") for x in (found.loc, *found.shapes)]
    holds = functools.reduce(op.minimum, [*derived, *finite], as_node(found.scale) > 0)
    return replace(found, conditions=(*own, (name, op.where(unless, 1, holds), text)))
