"""The sets of fields by which each family can be given, and what their values must satisfy."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from howsafe.distributions import quantiles
from howsafe.errors import InputError
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, as_node

Value = Node | float
# The field at fault, what must hold, and the same in words.
Condition = tuple[str, Node, str]

# No load or strength scatters so widely, and a cov of 2 or more is what per cent give without their sign.
WIDEST_COV = 2
GUMBEL_STD = np.pi / np.sqrt(6)
_RAYLEIGH_MEAN, _RAYLEIGH_STD = np.sqrt(np.pi / 2), np.sqrt(2 - np.pi / 2)
# Moments that were typed to four figures may miss a limit or a whole number by this share.
_ROUNDED = 2e-3

# The power of the variable's own unit that each field has. The rest are plain numbers.
UNIT_POWERS = {
    **dict.fromkeys(("mean", "std", "median", "mode", "loc", "scale", "lower", "upper", "value"), 1),
    **dict.fromkeys(("characteristic", "values"), 1),
    "rate": -1,
}


def unit_power(field: str) -> int:
    """Also of a part of a field, such as truncate.lower or values.0."""
    return UNIT_POWERS.get(field.removeprefix("truncate.").partition(".")[0], 0)


@dataclass(frozen=True)
class Native:
    loc: Value
    scale: Value
    shapes: tuple[Value, ...] = ()
    conditions: tuple[Condition, ...] = ()


def _by_moments(mean: Node, std: Node, own_mean: Value, own_std: Value, *shapes: Value) -> Native:
    scale = std / own_std
    return Native(mean - scale * own_mean, scale, shapes)


def _above(mean: Node, loc: Value) -> Condition:
    return "mean", mean > loc, "must be above zero, or above loc where that is given"


def _spread(std: Node) -> Condition:
    return "std", std > 0, 'must be above zero; for no spread use dist = "fixed"'


def _lognormal(mean: Node, std: Node, loc: Value = 0) -> Native:
    variance = op.log1p((std / (mean - loc)) ** 2)
    return Native(loc, (mean - loc) * op.exp(-variance / 2), (op.sqrt(variance),), (_above(mean, loc),))


def _has_std(shape: Node) -> Condition:
    return "shape", shape < 0.5, "must be below 0.5 for the std to exist; give loc and scale instead"


def _gev(mean: Node, std: Node, shape: Node) -> Native:
    first, second = op.gammaln(1 - shape), op.gammaln(1 - 2 * shape)
    gumbel = abs(shape) < 1e-5
    own_mean = op.where(gumbel, np.euler_gamma, op.expm1(first) / shape)
    own_std = op.where(gumbel, GUMBEL_STD, op.exp(first) * op.sqrt(op.expm1(second - 2 * first)) / abs(shape))
    native = _by_moments(mean, std, own_mean, own_std)
    return Native(native.loc, native.scale, (shape,), (_has_std(shape),))


def _power_law(side: int) -> Callable[..., Native]:
    def by_moments(mean: Node, std: Node, loc: Value = 0) -> Native:
        index = quantiles.extreme_value_index(std / (mean - loc), side)
        scale = (mean - loc) * op.exp(-op.gammaln(1 + index))
        return Native(loc, scale, (side / index,), (_above(mean, loc), _spread(std)))

    return by_moments


def _shaped(shape: Node, scale: Node, loc: Value = 0) -> Native:
    return Native(loc, scale, (shape,), (("shape", shape > 0, "must be above zero"),))


def _gamma(mean: Node, std: Node, loc: Value = 0) -> Native:
    return Native(loc, std**2 / (mean - loc), (((mean - loc) / std) ** 2,), (_above(mean, loc), _spread(std)))


def _gamma_by_shape(mean: Node, shape: Node) -> Native:
    native = _shaped(shape, mean / shape)
    return Native(0, native.scale, native.shapes, (*native.conditions, _above(mean, 0)))


def _ordered(lower: Value, upper: Value) -> Condition:
    return "upper", as_node(upper) > lower, "must be above lower"


def _beta(mean: Node, std: Node, lower: Value = 0, upper: Value = 1) -> Native:
    share = (mean - lower) / (upper - lower)
    total = share * (1 - share) / (std / (upper - lower)) ** 2 - 1
    inside = (share > 0) & (share < 1)
    conditions = (
        _ordered(lower, upper),
        _spread(std),
        ("mean", inside, "must lie between lower and upper, which are 0 and 1 unless given"),
        ("std", (total > 0) | (1 - inside), "is too large for a beta between these limits; reduce it"),
    )
    return Native(lower, upper - lower, (share * total, (1 - share) * total), conditions)


def _triangular(lower: Node, mode: Node, upper: Node) -> Native:
    inside = ("mode", (mode >= lower) & (mode <= upper), "must lie between lower and upper")
    return Native(lower, upper - lower, ((mode - lower) / (upper - lower),), (_ordered(lower, upper), inside))


def _triangular_by_mean(lower: Node, mean: Node, upper: Node) -> Native:
    mode = 3 * (mean - lower) / (upper - lower) - 1
    inside = ("mean", abs(mode - 0.5) <= 0.5 + _ROUNDED, "must lie in the middle third from lower to upper")
    return Native(
        lower, upper - lower, (op.minimum(op.maximum(mode, 0), 1),), (_ordered(lower, upper), inside)
    )


def _pareto(mean: Node, std: Node, loc: Value = 0) -> Native:
    shape = (1 - ((mean - loc) / std) ** 2) / 2
    return Native(loc, (mean - loc) * (1 - shape), (shape,), (_above(mean, loc), _spread(std)))


def _pareto_by_shape(mean: Node, std: Node, shape: Node) -> Native:
    native = _by_moments(mean, std, 1 / (1 - shape), 1 / ((1 - shape) * op.sqrt(1 - 2 * shape)))
    return Native(native.loc, native.scale, (shape,), (_has_std(shape),))


def _binomial(n: Value, p: Node, field: str = "p") -> Native:
    whole = ("n", op.equal(op.floor(n), n) & (as_node(n) <= 1e9), "must be a whole number, up to 1e9")
    text = "must lie between 0 and 1" if field == "p" else "must lie between 0 and the number of trials"
    return Native(0, 1, (n, p), (whole, (field, (p >= 0) & (p <= 1), text)))


def _binomial_by_moments(mean: Node, std: Node) -> Native:
    trials = mean**2 / (mean - std**2)
    n = op.floor(trials + 0.5)
    fits = (n >= mean) & (abs(trials - n) <= _ROUNDED * n)
    whole = ("std", fits, "and the mean fit no whole number of trials; give n with p or with the mean")
    return Native(0, 1, (n, mean / n), (_above(mean, 0), whole))


def _student(mean: Node, std: Node, nu: Node) -> Native:
    finite = ("nu", nu > 2, "must be above 2 for the std to exist; give loc and scale instead")
    return Native(mean, std * op.sqrt((nu - 2) / nu), (nu,), (finite,))


def _countable(mean: Node) -> Condition:
    return "mean", mean <= 1e9, 'is more than 1e9, too many to count; use dist = "normal"'


def _negative_binomial(mean: Node, std: Node) -> Native:
    wide = ("std", std**2 > mean, 'must be above sqrt(mean); for less spread use dist = "poisson"')
    return Native(0, 1, (mean**2 / (std**2 - mean), mean / std**2), (_above(mean, 0), wide))


def _location_scale(own_mean: float, own_std: float) -> list[Callable[..., Native]]:
    return [
        lambda mean, std: _by_moments(mean, std, own_mean, own_std),
        lambda loc, scale: Native(loc, scale),
    ]


FORMS: dict[str, list[Any]] = {
    "normal": _location_scale(0, 1),
    "lognormal": [
        _lognormal,
        lambda median, sigma_log, loc=0: Native(
            loc, median - loc, (sigma_log,), (("median", median > loc, "must be above zero, or above loc"),)
        ),
        lambda mu_log, sigma_log, loc=0: Native(loc, op.exp(mu_log), (sigma_log,)),
    ],
    "gumbel": _location_scale(np.euler_gamma, GUMBEL_STD),
    "gumbel_min": _location_scale(-np.euler_gamma, GUMBEL_STD),
    "gev": [_gev, lambda loc, scale, shape: Native(loc, scale, (shape,))],
    "generalised_pareto": [
        _pareto,
        _pareto_by_shape,
        lambda shape, scale, loc=0: Native(loc, scale, (shape,)),
    ],
    "weibull": [_power_law(1), _shaped],
    "frechet": [_power_law(-1), _shaped],
    "gamma": [_gamma, _shaped, _gamma_by_shape, lambda shape, rate, loc=0: _shaped(shape, 1 / rate, loc)],
    "beta": [
        _beta,
        lambda alpha, beta, lower=0, upper=1: Native(
            lower, upper - lower, (alpha, beta), (_ordered(lower, upper),)
        ),
    ],
    "uniform": [
        lambda mean, std: _by_moments(mean, std, 0.5, np.sqrt(1 / 12)),
        lambda lower, upper: Native(lower, upper - lower, (), (_ordered(lower, upper),)),
    ],
    "triangular": [
        lambda mean, std: _by_moments(mean, std, 0.5, np.sqrt(1 / 24), 0.5),
        _triangular,
        _triangular_by_mean,
    ],
    "rayleigh": [
        lambda mean, loc=0: Native(loc, (mean - loc) / _RAYLEIGH_MEAN, (), (_above(mean, loc),)),
        lambda mean, std: _by_moments(mean, std, _RAYLEIGH_MEAN, _RAYLEIGH_STD),
        lambda scale, loc=0: Native(loc, scale),
    ],
    "exponential": [
        lambda mean, loc=0: Native(loc, mean - loc, (), (_above(mean, loc),)),
        lambda mean, std: _by_moments(mean, std, 1, 1),
        lambda rate, loc=0: Native(loc, 1 / rate),
        lambda scale, loc=0: Native(loc, scale),
    ],
    "student": [_student, lambda nu, loc=0, scale=1: Native(loc, scale, (nu,))],
    "poisson": [
        lambda mean: Native(0, 1, (mean,), (("mean", mean >= 0, "must not be negative"), _countable(mean))),
        lambda rate: Native(0, 1, (rate,), (_countable(rate),)),
    ],
    "negative_binomial": [
        _negative_binomial,
        lambda mean, n: Native(0, 1, (n, n / (n + mean)), (_above(mean, 0),)),
        lambda n, p: Native(0, 1, (n, p), (("p", (p > 0) & (p < 1), "must lie between 0 and 1"),)),
    ],
    "bernoulli": [lambda p: _binomial(1, p), lambda mean: _binomial(1, mean, "mean")],
    "binomial": [
        _binomial_by_moments,
        lambda mean, n: _binomial(n, mean / n, "mean"),
        lambda n, p: _binomial(n, p),
    ],
    "fixed": [
        lambda value: Native(value, 0),
        lambda mean, std=0: Native(mean, 0, (), (("std", op.equal(std, 0), "of a fixed value must be 0"),)),
    ],
}

_POSITIVE = ("scale", "rate", "alpha", "beta", "nu", "n", "sigma_log", "maximum_of", "minimum_of")


def takes_limits(family: str) -> bool:
    """Whether `lower` and `upper` are parameters of the family, and so not its truncation."""
    return any("lower" in inspect.signature(form).parameters for form in FORMS.get(family, ()))


def field_conditions(fields: Mapping[str, Node]) -> list[Condition]:
    """What must hold of a field in every family."""
    conditions = [(name, fields[name] > 0, "must be above zero") for name in _POSITIVE if name in fields]
    conditions += [
        (name, fields[name] >= 0, "must not be negative") for name in ("std", "cov") if name in fields
    ]
    if "zero_share" in fields:
        share = fields["zero_share"]
        conditions.append(("zero_share", (share >= 0) & (share < 1), "must be at least 0 and below 1"))
    if "cov" in fields and "mean" in fields:
        conditions.append(("mean", abs(fields["mean"]) > 0, "cannot be zero with a cov; give std instead"))
    return conditions


def native(family: str, fields: Mapping[str, Node]) -> Native:
    """The family's own parameters from the fields that the user chose to give."""
    given = dict(fields)
    if "cov" in given and "mean" in given and "std" not in given:
        given["std"] = given.pop("cov") * abs(given["mean"])
    for form in FORMS[family]:
        try:
            inspect.signature(form).bind(**given)
        except TypeError:
            continue
        return form(**given)
    raise InputError(
        f"a {family} distribution cannot be given by {', '.join(fields) or 'nothing'}; "
        f"give {', or '.join(f'({each})' for each in described_forms(family))}"
        + ("; or characteristic with fractile or bias in place of mean" if "cov" in fields else "")
        + ("; or add [observations] of it to learn from" if not fields else "")
    )


def described_forms(family: str) -> list[str]:
    def described(field: inspect.Parameter) -> str:
        name = "std or cov" if field.name == "std" else field.name
        return name if field.default is field.empty else f"optionally {name}"

    return [", ".join(map(described, inspect.signature(form).parameters.values())) for form in FORMS[family]]
