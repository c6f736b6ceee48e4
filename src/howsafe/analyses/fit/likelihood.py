"""A family's greatest likelihood, and profile intervals of its quantiles (Coles 2001, section 2.6).

OpenTURNS' factories give the start and its distributions the density. Several of the factories match moments,
so each fit is climbed from there: the AIC of two families can only be compared at their maxima.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot
from scipy import optimize
from scipy.special import ndtri

from howsafe.analyses.fit.candidates import CANDIDATES
from howsafe.analyses.fit.checks import mid_ranks
from howsafe.arrays import Floats, Integers
from howsafe.distributions.families import FAMILIES
from howsafe.distributions.openturns_classes import CLASSES
from howsafe.formulas.graph import Program, as_node, symbol

# Below this shape the likelihood of a GEV or a generalised Pareto has no maximum (Smith 1985). Above the
# other, that of a few values may rise without end too.
LEAST_SHAPE, GREATEST_SHAPE = -1.0, 2.0
# The climb ends within these, in the parameters of standardised data and in the log-likelihood.
_TOLERANCE = {"xatol": 1e-5, "fatol": 1e-7}
_ROUGH_TOLERANCE = {"xatol": 1e-2, "fatol": 1e-4}
# An end of an interval is sought out to so many doublings of a standard error, and else is infinite.
_DOUBLINGS = 24
_IMPOSSIBLE = 1e100
# A climb takes values within this of each other, in the normal score of their rank, at their mean. That
# keeps the tails as they are, changes a variance by 2e-6 of itself, and leaves under 2,000 points.
_GROUP_WIDTH = 0.005


def _grouped(values: Floats, width: float) -> tuple[Any, Integers]:
    """OpenTURNS' sample, and how many values each of its points stands for."""
    keys = np.round(ndtri(mid_ranks(values)) / width) if width else values
    _, groups, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return ot.Sample((np.bincount(groups, values) / counts)[:, None]), counts


@functools.cache
def _standard_form(family: str, part: str) -> Program:
    shapes = [symbol("shape")] * CANDIDATES[family].has_shape
    return Program([getattr(FAMILIES[CANDIDATES[family].mirror or family], part)(symbol(":"), *shapes)])


@dataclass(frozen=True)
class Fitted:
    """In the units of the data. `likelihood` is a logarithm. With a `sign` of -1 it is mirrored about loc."""

    family: str
    loc: float
    scale: float
    shape: float
    likelihood: float
    sign: int = 1

    @property
    def aic(self) -> float:
        return 2 * CANDIDATES[self.family].parameters - 2 * self.likelihood

    def quantile(self, u: Floats | float) -> Floats:
        return self.loc + self.scale * self._standard("quantile", u)

    def score(self, x: Floats) -> Floats:
        return self._standard("score", (x - self.loc) / self.scale)

    def _standard(self, part: str, x: Floats | float) -> Floats:
        return self.sign * _standard_form(self.family, part)({":": self.sign * x, "shape": self.shape})[0]


class Likelihood:
    """Of data that are standardised first, so that no tolerance depends on their unit.

    A point is (loc, log scale, shape or its log), less those that the family lacks. A family without a free
    location starts at `origin`, and runs downwards from there if it is `mirrored`.
    """

    def __init__(self, family: str, values: Floats, origin: float, mirrored: bool = False) -> None:
        self.family, self.candidate = family, CANDIDATES[family]
        # The family of minima is that of maxima in a mirror, which OpenTURNS computes far faster.
        self.sign, self._as = -1 if mirrored or self.candidate.mirror else 1, self.candidate.mirror or family
        self.origin = float(values.mean()) if self.candidate.has_loc else origin
        self.unit = float(values.std() if self.candidate.has_loc else self.sign * (values.mean() - origin))
        self.standard = self.sign * (values - self.origin) / self.unit
        self._grouped = _grouped(self.standard, _GROUP_WIDTH)
        self._step = 1 / np.sqrt(len(values))
        self.top, self.height = self._greatest()

    def _native(self, point: Floats) -> tuple[float, float, float]:
        has = self.candidate
        shape = np.nan if not has.has_shape else point[-1] if has.signed_shape else np.exp(point[-1])
        return point[0] if has.has_loc else 0.0, np.exp(point[int(has.has_loc)]), shape

    def _at(self, loc: float, scale: float, shape: float, exact: bool = False) -> float:
        if not 0 < scale < np.inf or (
            self.candidate.signed_shape and not LEAST_SHAPE < shape < GREATEST_SHAPE
        ):
            return -_IMPOSSIBLE
        build = FAMILIES[self._as].openturns
        assert build is not None
        try:
            distribution = build(ot, loc, scale, *[shape] * self.candidate.has_shape)
        except (TypeError, ValueError, RuntimeError):
            return -_IMPOSSIBLE
        sample, counts = _grouped(self.standard, 0) if exact else self._grouped
        total = np.asarray(distribution.computeLogPDF(sample))[:, 0] @ counts
        return float(total) if total > -_IMPOSSIBLE else -_IMPOSSIBLE

    def _starts(self) -> list[Floats]:
        """The factory's fit, and for a family with a shape a plain member too."""
        has = self.candidate
        natives: list[Sequence[float]] = [(-0.45 * has.has_loc, 1.0, 0.0 if has.signed_shape else 1.0)]
        # A factory that finds a location of its own is given the logarithms, whose family has none to spare.
        sample = has.log_sign * np.log(self.standard) if has.log_sign else self.standard
        try:
            parameters = getattr(ot, f"{has.factory}Factory")().build(sample[:, None]).getParameter()
        except (TypeError, ValueError, RuntimeError):
            parameters = None
        if parameters is not None and (form := CLASSES[has.factory](*parameters)):
            shape = float(as_node(form.shapes[0]).value or 0) if form.shapes else np.nan
            natives.append(
                has.from_logs(form.loc, form.scale) if has.log_sign else (form.loc, form.scale, shape)
            )
        return [
            np.array([loc, np.log(scale), shape if has.signed_shape else np.log(shape)])[
                [has.has_loc, True, has.has_shape]
            ]
            for loc, scale, shape in natives
        ]

    def _climbed(
        self, height: Callable[[Floats], float], start: Floats, tolerance: dict[str, float]
    ) -> tuple[Floats, float]:
        if not len(start):
            return start, height(start)
        simplex = start + self._step * np.vstack([np.zeros(len(start)), np.eye(len(start))])
        options = {"initial_simplex": simplex, "maxfev": 3000, **tolerance}
        found = optimize.minimize(lambda x: -height(x), start, method="Nelder-Mead", options=options)
        return found.x, -float(found.fun)

    @np.errstate(all="ignore")
    def _greatest(self) -> tuple[Floats, float]:
        def height(point: Floats) -> float:
            return self._at(*self._native(point))

        tops = [self._climbed(height, start, _TOLERANCE) for start in self._starts()]
        regular = [each for each in tops if not self._is_at_a_limit(each[0])]
        # A simplex can fold before the top, and a new one then goes on.
        return self._climbed(height, max(regular or tops, key=lambda top: top[1])[0], _TOLERANCE)

    def _is_at_a_limit(self, point: Floats) -> bool:
        return self.candidate.signed_shape and not LEAST_SHAPE + 0.01 < point[-1] < GREATEST_SHAPE - 0.01

    @property
    def fitted(self) -> Fitted | None:
        """None if the likelihood has no maximum."""
        if self.height <= -_IMPOSSIBLE or self._is_at_a_limit(self.top):
            return None
        loc, scale, shape = self._native(self.top)
        likelihood = self._at(loc, scale, shape, exact=True) - len(self.standard) * np.log(self.unit)
        return Fitted(
            self.family,
            self.origin + self.sign * loc * self.unit,
            scale * self.unit,
            shape,
            likelihood,
            self.sign,
        )

    @np.errstate(all="ignore")
    def interval(self, u: float, confidence: float) -> Floats:
        """Of the quantile at the score u: the values that a likelihood-ratio test does not reject."""
        ends = [self._end(self.sign * u, side, ndtri((1 + confidence) / 2)) for side in (-1, 1)]
        return np.sort(self.origin + self.sign * self.unit * np.array(ends))

    def _end(self, u: float, side: int, critical: float) -> float:
        def reduced(shape: float) -> float:
            return float(_standard_form(self._as, "quantile")({":": u, "shape": shape})[0])

        has_loc, (loc, scale, shape) = self.candidate.has_loc, self._native(self.top)
        # The level takes the place of the parameter that moves it most. Without a location it is positive.
        given = 0 if not has_loc or abs(reduced(shape)) < 1 else 1
        middle = loc + scale * reduced(shape) if has_loc else np.log(scale * reduced(shape))
        reached = {0.0: np.delete(self.top, given)}

        def height(rest: Floats, level: float) -> float:
            loc, scale, shape = self._native(np.insert(rest, given, 0.0))
            if has_loc and given == 0:
                return self._at(level - scale * reduced(shape), scale, shape)
            return self._at(
                loc, np.divide((level if has_loc else np.exp(level)) - loc, reduced(shape)), shape
            )

        @functools.cache
        def excess(distance: float) -> float:
            at_level = functools.partial(height, level=middle + side * distance)
            near = reached[max(each for each in reached if each <= distance)]
            # A level can put a value outside the support, which a shape nearer to zero takes in again.
            others = (
                [np.append(near[:-1], x) for x in (0, *(near[-1] + np.array([-0.1, 0.1])))]
                if self.candidate.signed_shape
                else []
            )
            reached[distance], top = self._climbed(
                at_level, max([near, *others], key=at_level), _ROUGH_TOLERANCE
            )
            return min(np.sqrt(2 * max(self.height - top, 0)), 10 * critical) - critical

        near, far = 0.0, self._step * (scale if has_loc else min(float(self.standard.std()), 1))
        for _ in range(_DOUBLINGS):
            if excess(far) > 0:
                level = middle + side * optimize.brentq(excess, near, far, xtol=1e-4 * far)
                return level if has_loc else np.exp(level)
            near, far = far, 2 * far
        return side * np.inf if has_loc or side > 0 else 0.0
