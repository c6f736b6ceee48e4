"""Families for small values: the mirror image of a family, and the least of n repetitions.

With F the distribution function of the standard form, the mirror image has 1 - F(-z), and the least of n
independent values has 1 - (1 - F(z))^n.
"""

from dataclasses import dataclass
from typing import Any

from howsafe.distributions.families import Family
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node


@dataclass(frozen=True, kw_only=True)
class Minima(Family):
    """Its shapes are those of `parent`, followed by n."""

    parent: Family
    mirrored: bool

    @classmethod
    def of(cls, parent: Family, mirrored: bool) -> "Minima":
        sign = -1 if mirrored else 1

        def quantile(u: Node, *shapes: Node) -> Node:
            single = -op.ndtri_exp(op.log_ndtr(-u) / shapes[-1])
            return sign * parent.quantile(sign * single, *shapes[:-1])

        def score(z: Node, *shapes: Node) -> Node:
            single = sign * parent.score(sign * z, *shapes[:-1])
            return -op.ndtri_exp(op.log_ndtr(-single) * shapes[-1])

        least, greatest = sorted((sign * parent.least, sign * parent.greatest))
        name = f"{'mirrored ' * mirrored}{parent.name} of minima"
        return cls(name, quantile, score, None, False, least, greatest, parent=parent, mirrored=mirrored)

    def __reduce__(self) -> tuple[Any, ...]:
        return Minima.of, (self.parent, self.mirrored)
