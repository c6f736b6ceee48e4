"""The distribution of one variable, as the formula that takes a normal score to its value."""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from howsafe.distributions import openturns_quantiles, quantiles
from howsafe.distributions.families import FAMILIES, Family
from howsafe.distributions.openturns_classes import CLASSES
from howsafe.formulas import interval_arithmetic
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, Operation, as_node, constant, substituted

# A limit of a discrete variable is moved down by this share, so that a value at the limit is kept.
_JUST_BELOW = 1e-12


@dataclass(frozen=True)
class Marginal:
    """loc + scale * (a standard form), cut to its limits, given extra zeros, then the greatest of n.

    Where `possible` does not hold, the parameters describe no distribution and every value is NaN.
    """

    family: Family
    loc: Node
    scale: Node
    shapes: tuple[Node, ...] = ()
    lower: Node | None = None
    upper: Node | None = None
    maximum_of: Node | None = None
    possible: Node = field(default_factory=lambda: constant(1))
    zero_share: Node | None = None
    # The fields as the user gave them, from which it can be built again with one of them changed.
    fields: tuple[tuple[str, Node], ...] = ()
    # Of a prior: its density is level, in the value of a normal or in the logarithm of a lognormal. Its
    # fields then only say where to look, and it has no quantiles until it is learned.
    improper: bool = False
    # The value that a design code works with, if one was declared. It is not among the `formulas`.
    characteristic: Node | None = None

    @property
    def formulas(self) -> list[Node]:
        optional = (self.lower, self.upper, self.maximum_of, self.zero_share)
        return [self.loc, self.scale, *self.shapes, self.possible, *(x for x in optional if x is not None)]

    def substituted(self, replacements: Mapping[Node, Node]) -> "Marginal":
        names = ("loc", "scale", "lower", "upper", "maximum_of", "zero_share", "possible", "characteristic")
        fields = {name: node for name in names if (node := getattr(self, name)) is not None}
        changed: dict[str, Any] = dict(
            zip(fields, substituted(list(fields.values()), replacements), strict=True)
        )
        given = substituted([node for _, node in self.fields], replacements)
        changed["fields"] = tuple(zip(dict(self.fields), given, strict=True))
        return replace(self, shapes=tuple(substituted(self.shapes, replacements)), **changed)

    @property
    def is_truncated(self) -> bool:
        return self.lower is not None or self.upper is not None

    @property
    def is_changed(self) -> bool:
        """Whether it differs from its family."""
        return self.is_truncated or self.zero_share is not None or self.maximum_of is not None

    @property
    def has_steps(self) -> bool:
        """Whether single values have a probability."""
        return self.family.discrete or self.zero_share is not None

    @property
    def may_be_negative(self) -> bool:
        starts = (self.lower, self.loc if self.family.least == 0 else None)
        return not any(x is not None and x.value is not None and x.value >= 0 for x in starts)

    def quantile(self, u: Node) -> Node:
        """The value whose normal score is u."""
        if self.maximum_of is not None:
            u = op.ndtri_exp(op.log_ndtr(u) / self.maximum_of)
        if self.zero_share is not None:
            return self._beside_zero(u, 1) + (self._beside_zero(u, -1) if self.may_be_negative else 0)
        if self.is_truncated:
            u = quantiles.truncated(u, *self.limit_scores())
            if self.family.discrete:  # a score exactly at the lower limit belongs to the count below it
                u = op.maximum(u, self.limit_scores()[0] + 1e-12)
        loc, scale = self.loc, self.scale
        if self.family.name == "fixed":
            return op.where(self.possible, loc, np.nan)
        return loc + op.where(self.possible, scale, np.nan) * self.family.quantile(u, *self.shapes)

    def _beside_zero(self, u: Node, side: int) -> Node:
        """With extra zeros: the value if it is on this side of them, and else zero."""
        assert self.zero_share is not None
        beyond = op.log_ndtr(-side * u) - op.log1p(-self.zero_share)
        present = replace(self, maximum_of=None, zero_share=None)
        x = present.quantile(-side * op.ndtri_exp(op.minimum(beyond, -1e-300)))
        return (beyond < 0) * (op.maximum if side > 0 else op.minimum)(x, 0)

    def parent_score(self, x: Node) -> Node:
        """The normal score of x, before truncation and repetition."""
        return self.family.score((x - self.loc) / self.scale, *self.shapes)

    def limit_scores(self) -> tuple[Node, Node]:
        lower = self.lower
        if self.family.discrete and lower is not None:
            lower = lower - _JUST_BELOW * op.maximum(abs(lower), self.scale)
        return (
            constant(-np.inf) if lower is None else self.parent_score(lower),
            constant(np.inf) if self.upper is None else self.parent_score(self.upper),
        )

    def log_cdf(self, x: Node) -> Node:
        score = self.parent_score(x)
        if self.is_truncated:
            lower, upper = self.limit_scores()
            inside = quantiles.log_mass(lower, op.minimum(score, upper)) - quantiles.log_mass(lower, upper)
            logarithm = op.where(score <= lower, -np.inf, inside)
        else:
            logarithm = op.log_ndtr(score)
        if self.zero_share is not None:
            below = self.zero_share * (x >= 0) + (1 - self.zero_share) * op.exp(logarithm)
            above = self.zero_share * (x < 0) - (1 - self.zero_share) * op.expm1(logarithm)
            logarithm = op.where(below < above, op.log(below), op.log1p(-above))
        return logarithm if self.maximum_of is None else self.maximum_of * logarithm


def from_openturns(distribution: Any) -> Marginal:
    """A marginal for any one-dimensional OpenTURNS distribution."""
    import openturns as ot

    distribution = ot.Distribution(distribution)
    # One that is written in Python has no class of OpenTURNS behind it.
    kind = getattr(distribution.getImplementation(), "getClassName", str)()
    if kind == "Dirac":
        return Marginal(FAMILIES["fixed"], constant(distribution.getParameter()[0]), constant(0))
    form = CLASSES[kind](*map(constant, distribution.getParameter())) if kind in CLASSES else None
    if form and not form.outer and not FAMILIES[form.family].discrete:
        return Marginal(
            FAMILIES[form.family], as_node(form.loc), as_node(form.scale), tuple(map(as_node, form.shapes))
        )
    return Marginal(_Foreign.of(distribution), constant(0), constant(1))


class _Foreign(Family):
    """The family of one OpenTURNS distribution, which supplies its own quantiles."""

    @classmethod
    def of(cls, distribution: Any) -> "_Foreign":
        quantile = functools.partial(openturns_quantiles.extended, distribution)
        content = repr((repr(distribution), quantile(np.linspace(-3, 3, 7)).tolist()))
        name = f"openturns:{hashlib.sha256(content.encode()).hexdigest()}"
        return cls(
            name,
            Operation(name, quantile, enclose=interval_arithmetic.at_corners(quantile)),
            Operation(f"{name}:score", functools.partial(openturns_quantiles.scores, distribution)),
            functools.partial(_itself, distribution),
            discrete=distribution.isDiscrete(),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        assert self.openturns is not None
        return _Foreign.of, (self.openturns(),)


def _itself(distribution: Any, *_: Any) -> Any:
    return distribution
