"""Reference priors, for a variable that is given a family and observations but no fields.

They are level in a location and in the logarithm of a scale (Jeffreys 1961), so the posterior does not depend
on the unit. For the normal and the lognormal the predictive distribution is then Student's.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from howsafe.distributions.families import FAMILIES
from howsafe.distributions.marginals import Marginal
from howsafe.distributions.parametrisations import UNIT_POWERS
from howsafe.errors import InputError
from howsafe.formulas import units
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, as_node, constant, symbol
from howsafe.formulas.units import Unit
from howsafe.learning.measured import Measured
from howsafe.learning.reading.observations import Observation, rows_of
from howsafe.learning.reading.rows import Setup
from howsafe.model.declarations import validated
from howsafe.model.inputs import Prior
from howsafe.model.scope import Scope
from howsafe.model.variables import family_name

# The likelihood of a GEV or a generalised Pareto is regular above the first shape, and the mean finite below
# the second.
_SHAPES = (-0.5, 1.0)
# A gamma prior that is so much wider than the counts is Jeffreys' for a Poisson mean, to 0.01%.
_WIDE = 1e4
_ABOUT = {"renewed", "period", "characteristic", "dist", "unit", "description", "source", "zero_share"}
_REMEDY = "or give its fields priors of your own"


@dataclass(frozen=True)
class _Sample:
    """Where the data lie and how wide, as values and as logarithms. It only tells where to look."""

    mean: float = 1.0
    std: float = 1.0
    median: float = 1.0
    sigma_log: float = 1.0
    count: int = 1


def _proper(family: str, loc: float, scale: float, *shapes: float) -> Marginal:
    return Marginal(FAMILIES[family], constant(loc), constant(scale), tuple(map(constant, shapes)))


def _level(middle: float, width: Node | float) -> Marginal:
    return Marginal(FAMILIES["normal"], constant(middle), as_node(width), improper=True)


def _log_level(middle: float, width: Node | float = 1.0) -> Marginal:
    return Marginal(FAMILIES["lognormal"], constant(0), constant(middle), (as_node(width),), improper=True)


# A field's prior, from the sample and from the symbols of the fields that are learned before it. A location
# is searched in units of its standard error, which takes the funnel out of a posterior from few values.
_Prior = Callable[[_Sample, Mapping[str, Node]], Marginal]


def _location(data: _Sample, own: Mapping[str, Node]) -> Marginal:
    return _level(data.mean, own.get("std", own.get("scale", data.std)) / data.count**0.5)


def _median(data: _Sample, own: Mapping[str, Node]) -> Marginal:
    return _log_level(data.median, own.get("sigma_log", data.sigma_log) / data.count**0.5)


_SPREAD: dict[str, _Prior] = {"scale": lambda data, _: _log_level(data.std)}
_SIZE: dict[str, _Prior] = {"scale": lambda data, _: _log_level(abs(data.mean) or 1)}
_TAIL: dict[str, _Prior] = {"shape": lambda *_: _proper("uniform", _SHAPES[0], _SHAPES[1] - _SHAPES[0])}
_CHANCE: dict[str, _Prior] = {"p": lambda *_: _proper("beta", 0, 1, 0.5, 0.5)}
_POWER_LAW: dict[str, _Prior] = {
    "shape": lambda data, _: _log_level(1 / data.sigma_log),
    "scale": lambda data, own: _log_level(data.median, 1 / own["shape"] / data.count**0.5),
}
# By family and by the fields that are given, those to learn.
_PRIORS: dict[tuple[str, ...], dict[str, _Prior]] = {
    ("normal",): {"std": _SPREAD["scale"], "mean": _location},
    ("normal", "std"): {"mean": _location},
    ("lognormal",): {"sigma_log": lambda data, _: _log_level(data.sigma_log), "median": _median},
    ("lognormal", "sigma_log"): {"median": _median},
    ("lognormal", "cov"): {"mean": _median},
    ("gumbel",): {**_SPREAD, "loc": _location},
    ("gumbel_min",): {**_SPREAD, "loc": _location},
    ("gev",): {**_TAIL, **_SPREAD, "loc": _location},
    ("generalised_pareto",): {**_TAIL, **_SPREAD},
    ("generalised_pareto", "loc"): {**_TAIL, **_SPREAD},
    ("weibull",): _POWER_LAW,
    ("frechet",): _POWER_LAW,
    ("gamma",): {"shape": lambda data, _: _log_level(data.sigma_log**-2), "mean": _median},
    ("exponential",): _SIZE,
    ("exponential", "loc"): _SIZE,
    ("rayleigh",): _SIZE,
    ("poisson",): {"mean": lambda data, _: _proper("gamma", 0, _WIDE * (1 + data.mean), 0.5)},
    ("bernoulli",): _CHANCE,
    ("binomial", "n"): _CHANCE,
}


@dataclass(frozen=True)
class Fieldless:
    """A variable whose fields are learned. Each is the input `variable.field`."""

    name: str
    family: str
    priors: Mapping[str, _Prior]

    @classmethod
    def of(cls, name: str, raw: Any) -> "Fieldless | None":
        """Of an observed variable. None for any other entry, which is left to be read as it stands."""
        if not isinstance(raw, Mapping) or not isinstance(raw.get("dist"), str):
            return None
        try:
            family = family_name(raw["dist"])
        except InputError:
            return None
        given = sorted(raw.keys() - _ABOUT)
        if family == "uniform" and {"lower", "upper"} <= {*given}:  # these are its fields, and no truncation
            return None
        priors = _PRIORS.get((family, *given))
        if priors or family not in FAMILIES or not {*given} <= {"lower", "upper", "truncate", "maximum_of"}:
            return cls(name, family, priors) if priors else None
        if (family,) in _PRIORS:
            raise InputError(
                f"reference priors are for a variable as it was measured; remove {given[0]}, {_REMEDY}"
            )
        known = ", ".join(each[0] for each in _PRIORS if len(each) == 1)
        needs_n = "give its n, " * (family == "binomial")
        raise InputError(f"a {family} has no reference prior; {needs_n}choose one of {known}, {_REMEDY}")

    def declared(self, raw: Mapping[str, Any], unit: Unit | None, scope: Scope) -> dict[str, Any]:
        """Its entry with the fields filled in. Their priors are placed once the data are read."""
        fields = {}
        for field, prior in self._placed(_Sample()).items():
            own = unit if field in UNIT_POWERS else None
            like = Term(constant(1), (own or Unit()).dimension, own)
            fields[field] = scope.add_input(f"{self.name}.{field}", prior, like)
        scope.model.units.update(dict.fromkeys([unit] if unit else []))
        return {**raw, **fields, **({"unit": unit.text} if unit else {})}

    def _placed(self, sample: _Sample) -> dict[str, Prior]:
        own = {field: symbol(f"{self.name}.{field}") for field in self.priors}
        return {field: Prior(prior(sample, own)) for field, prior in self.priors.items()}

    def learn_from(self, observed: Sequence[Measured], scope: Scope) -> str:
        """Refuse data that leave the posterior improper, or else place the priors and say what they are."""
        least, greatest = np.hstack([each.limits for each in observed])
        if observed[0].marginal.zero_share is not None and not FAMILIES[self.family].discrete:
            least, greatest = (each[(least != 0) | (greatest != 0)] for each in (least, greatest))
        bounded = np.isfinite(greatest - least)
        if FAMILIES[self.family].least == 0:
            bounded &= (least > 0) | (least == greatest)
        self._check(observed, least[bounded], greatest[bounded], scope)
        x = ((least + greatest) / 2)[bounded] if bounded.any() else np.ones(1)
        if FAMILIES[self.family].least == 0:  # peaks are measured from their threshold
            x = x - (observed[0].marginal.loc.value or 0)
        logs = np.log(x) if x.min() > 0 else np.zeros(1)
        sample = _Sample(
            x.mean(), x.std() or abs(x.mean()) / 10 or 1, np.exp(logs.mean()), logs.std() or 0.1, len(x)
        )
        priors = self._placed(sample)
        scope.model.inputs.update({f"{self.name}.{field}": prior for field, prior in priors.items()})
        stated = ", ".join(_stated(field, prior.marginal) for field, prior in reversed(priors.items()))
        return f"{self.name} is learned from its observations alone, under reference priors: {stated}"

    def _check(self, observed: Sequence[Measured], least: Any, greatest: Any, scope: Scope) -> None:
        if FAMILIES[self.family].discrete and self.family != "poisson":
            return
        # With a spread to learn, two values would leave even the mean of the variable undefined.
        fewest = len(self.priors) + (len(self.priors) > 1)
        if len(least) < fewest:
            raise InputError(
                f"{len(least)} values that are exact or in an interval are too few to learn a "
                f"{self.family} from; give at least {fewest}, {_REMEDY}"
            )
        if len(self.priors) > 1 and least.max() <= greatest.min():
            unit = scope.model.terms[self.name].shown_in
            value = f"{least.max() / unit.factor:g} {unit.text}".strip()
            raise InputError(
                f"the values are all equal to {value}, or may be, and so show no spread; give more, {_REMEDY}"
            )
        if self.priors.keys() - {"mean", "median"} and any(each.error is not None for each in observed):
            raise InputError(
                f"with an error of measurement, the data cannot rule out a spread of zero; "
                f"remove error, {_REMEDY}"
            )


def _stated(field: str, prior: Marginal) -> str:
    if prior.improper:
        return f"level in {field}" if prior.family.name == "normal" else f"level in log {field}"
    if prior.family.name == "uniform":
        return f"level in {field} from {_SHAPES[0]:g} to {_SHAPES[1]:g}"
    return f"Jeffreys' for {field}"


def observations_of(name: str, tables: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: raw for key, raw in tables.items() if isinstance(raw, Mapping) and raw.get("variable") == name
    }


def unit_of(raw: Mapping[str, Any], observations: Sequence[tuple[Any, Setup]]) -> Unit | None:
    """The variable's own, or else that of its first observation with one."""
    with contextlib.suppress(InputError):  # it is reported when the entry is read
        if "unit" in raw:
            return units.unit(raw["unit"]) if isinstance(raw["unit"], str) else None
        found = (rows_of(validated(Observation, each), setup).stated_unit() for each, setup in observations)
        return next(filter(None, found), None)
    return None
