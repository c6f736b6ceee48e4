"""The likelihood of a reading y = X + e with a normal error e, as an integral over the true value t.

    an exact reading         p(y)           = integral of f(t) phi((y - t) / s) / s dt
    a censored reading       P(a < y <= b)  = integral of f(t) [Phi((b - t) / s) - Phi((a - t) / s)] dt

Either f or the error may be far narrower than the other, and which one changes from draw to draw. A fixed
grid would then step over the narrow one, or meet it exactly and give a false peak. So the nodes follow the
parameters: t = c + w sinh(v), where c and w are the centre and the width that the integrand would have if X
were normal. The sinh reaches into both tails, and the range ends at the limits of X. The rule in v is
Chebyshev's, whose nodes crowd towards the ends, where a density may be infinite.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from howsafe.arrays import Floats
from howsafe.distributions.marginals import Marginal
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, constant
from howsafe.learning import tails
from howsafe.learning.laws import Law
from howsafe.learning.tails import AFTER_ALL, BEFORE_ALL, log_between
from howsafe.learning.tensors import tensors

# The integral reaches so many errors beyond the reading, and so many widths beyond the centre.
_REACH = 8.0
_LOG_ROOT_TWO_PI = np.log(op.ROOT_TWO_PI)


def nodes(count: int) -> Floats:
    """The angles of Chebyshev's rule."""
    return np.pi * ((np.arange(count) + 0.5) / count - 0.5)


def _rough_quantile(marginal: Marginal, score: float) -> Node:
    """Before truncation. It only places the nodes, so a rough formula may replace a slow exact one."""
    u, family, shapes = constant(score), marginal.family, marginal.shapes
    if marginal.maximum_of is not None:
        u = -op.ndtri(-op.expm1(op.log_ndtr(u) / marginal.maximum_of))
    if family.name == "gamma":  # by Wilson and Hilferty
        spread = 1 / (3 * op.sqrt(op.maximum(shapes[0], 0.5)))
        z = shapes[0] * (1 - spread**2 + spread * u) ** 3
    elif family.name == "beta":  # its log-odds are about normal
        odds = shapes[0] / shapes[1] * op.exp(u * op.sqrt(1 / shapes[0] + 1 / shapes[1]))
        z = odds / (1 + odds)
    elif family.name == "student":
        z = u + u**3 / (4 * shapes[0])
    else:
        z = family.quantile(u, *shapes)
    return marginal.loc + marginal.scale * z


def _bound(ends: list[Any], pick: Any) -> Any:
    return functools.reduce(pick, [end for end in ends if end is not None])


class WithError:
    """One term of the quadrature, in logarithms, at the `angle` of one of `count` nodes."""

    def __init__(
        self, marginal: Marginal, values: Mapping[str, Any], error: Any, angle: Any, count: int
    ) -> None:
        self.law, self.error, self.angle, self.count = Law(marginal, values), error, angle, count
        low, middle, high = tensors([_rough_quantile(marginal, u) for u in (-1.0, 0.0, 1.0)], values)
        self.lower, self.upper = self.law.limits()
        self.median = _bound([_bound([middle, self.lower], pt.maximum), self.upper], pt.minimum)
        self.spread = (high - low) / 2

    def exact(self, reading: Any) -> Any:
        t, log_step, _, _ = self._node(reading)
        of_error = -0.5 * ((t - reading) / self.error) ** 2 - pt.log(self.error) - _LOG_ROOT_TWO_PI
        return self.law.logs(t)[0] + of_error + log_step

    def censored(self, least: Any, greatest: Any) -> Any:
        """The reading lay between two values, of which one may be None. Each gets nodes on its own side."""
        middle = None if least is None or greatest is None else (least + greatest) / 2
        terms = []
        if least is not None:
            t, log_step, _, last = self._node(least, end=middle)
            rest = log_between(
                self.law.logs(last)[1], AFTER_ALL if middle is None else self.law.logs(middle)[1]
            )
            terms += [self._within(t, least, greatest) + log_step, rest - np.log(self.count)]
        if greatest is not None:
            t, log_step, first, _ = self._node(greatest, start=middle)
            rest = log_between(
                BEFORE_ALL if middle is None else self.law.logs(middle)[1], self.law.logs(first)[1]
            )
            terms += [self._within(t, least, greatest) + log_step, rest - np.log(self.count)]
        # Beyond the nodes the reading is sure to lie within the bounds, so `rest` is all of X's probability.
        return functools.reduce(_log_add, terms)

    def _within(self, t: Any, least: Any, greatest: Any) -> Any:
        start = BEFORE_ALL if least is None else tails.normal((least - t) / self.error)
        end = AFTER_ALL if greatest is None else tails.normal((greatest - t) / self.error)
        return self.law.logs(t)[0] + log_between(start, end)

    def _node(self, reading: Any, start: Any = None, end: Any = None) -> tuple[Any, Any, Any, Any]:
        """The node, the logarithm of its step, and the two ends of the range that the nodes cover."""

        def held(t: Any) -> Any:
            t = _bound([_bound([t, self.lower], pt.maximum), self.upper], pt.minimum)
            return _bound([_bound([t, start], pt.maximum), end], pt.minimum)

        share = self.spread**2 / (self.spread**2 + self.error**2)
        centre, width = held(self.median + share * (reading - self.median)), self.error * pt.sqrt(share)
        # In a heavy tail, a far reading is better explained by X than by the error.
        heights = [
            self.law.logs(t)[0] - 0.5 * ((t - reading) / self.error) ** 2 for t in (held(reading), centre)
        ]
        centre = pt.switch(heights[0] > heights[1] + 1, held(reading), centre)
        first = held(pt.minimum(centre - _REACH * width, reading - _REACH * self.error))
        last = held(pt.maximum(centre + _REACH * width, reading + _REACH * self.error))
        back, forth = (
            pt.log(x + pt.sqrt(x**2 + 1)) for x in ((centre - first) / width, (last - centre) / width)
        )
        half = (back + forth) / 2 + 1e-300
        growth = pt.exp((forth - back) / 2 + half * pt.sin(self.angle))
        step = width * (growth + 1 / growth) / 2 * pt.cos(self.angle) * np.pi / self.count
        return centre + width * (growth - 1 / growth) / 2, pt.log(step) + pt.log(half), first, last


def _log_add(a: Any, b: Any) -> Any:
    a, b = pt.maximum(a, tails.NEVER), pt.maximum(b, tails.NEVER)
    return pt.maximum(a, b) + pt.log1p(pt.exp(-pt.abs(a - b)))
