"""The reliability index of a limit state, anywhere in the ranges of some parameters, for one case."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from howsafe.analyses.common.variation import Variation, beta_error
from howsafe.arrays import Floats
from howsafe.conditioning.solution import Solution
from howsafe.formulas.derivatives import gradient
from howsafe.formulas.graph import Program, constant, substituted, symbol
from howsafe.model.model import score_of
from howsafe.solvers.methods import Method
from howsafe.solvers.problem import LARGEST_INDEX

# A range whose ends differ by this factor is searched in equal ratios.
_WIDE = 20
# As a share of the range. FORM's beta is exact to about the square of this.
DIFFERENCE = 1e-4
# A correction's slope is measured over this change of beta, within these shares of the range.
_RISE, _STEPS = 0.3, (0.002, 0.08)
# In standard errors: a lesser slope of the correction is taken for noise.
_SIGNIFICANT, _COV_OF_A_SLOPE = 2.5, 0.02
# The second difference of the correction over those steps from which FORM misleads.
_BENT = 0.05
# FORM ranks the optima if its index is this close to that of the method.
_CLOSE = 0.1


@dataclass(frozen=True)
class Box:
    """Points are (n, parameters), each coordinate from 0 to 1."""

    names: Sequence[str]
    lower: Floats
    upper: Floats

    @property
    def _is_log(self) -> np.ndarray:
        return (self.lower > 0) & (self.upper > _WIDE * self.lower)

    @np.errstate(all="ignore")
    def values(self, x: Floats) -> Floats:
        by_ratio = self.lower * (self.upper / self.lower) ** x
        return np.where(self._is_log, by_ratio, (1 - x) * self.lower + x * self.upper)

    def named(self, x: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, self.values(x).T, strict=True))

    @np.errstate(all="ignore")
    def place_of(self, values: Floats) -> Floats:
        values = values.clip(self.lower, self.upper)
        by_ratio = np.log(values / self.lower) / np.log(self.upper / self.lower)
        return np.where(self._is_log, by_ratio, (values - self.lower) / (self.upper - self.lower))

    @np.errstate(all="ignore")
    def stretch(self, x: Floats) -> Floats:
        """Each parameter's derivative by its coordinate."""
        return np.where(
            self._is_log, self.values(x) * np.log(self.upper / self.lower), self.upper - self.lower
        )


def either_side(x: Floats, steps: Floats | float) -> tuple[Floats, Floats]:
    """The points a step up each axis and then down, within the box; and how far apart each pair is."""
    up, down = (np.clip(x + sign * steps * np.eye(len(x)), 0, 1) for sign in (1, -1))
    return np.vstack([up, down]), np.diag(up - down)


class Index:
    """FORM's beta as a guide, plus a correction that is linear about the point where the method last ran."""

    def __init__(self, variation: Variation, box: Box, method: Method) -> None:
        self.variation, self.box, self.method = variation, box, method
        rough = variation.cases.in_context(exploratory=True)
        self._rough = replace(variation, cases=rough)
        self._smooth = replace(variation, cases=rough.in_context(priors=None), evidence=())
        fine = variation.analysis.model_copy(update={"cov": constant(_COV_OF_A_SLOPE)})
        self._beside = replace(variation, analysis=fine, cases=rough)
        self._has_guide, self._guides = True, dict[bytes, tuple[float, Floats]]()
        self._shift = 0.0
        self.forget()
        model = rough.model
        variables = model.variables_of(variation.formula)
        (formula,) = substituted([variation.formula], model.in_standard_space(variables))
        slopes = gradient(formula, [*map(symbol, box.names), *map(score_of, variables)])
        self._slopes = slopes and Program(slopes)

    def forget(self) -> None:
        self.is_guided = self._has_guide
        self._origin: Floats = np.zeros(len(self.box.names))
        self._tilt: Floats = np.zeros(len(self.box.names))
        self._offset, self.noise = self._shift, 0.0
        self.steps: Floats = np.zeros(len(self.box.names))
        self._tilted_at: Floats = np.full(len(self.box.names), np.inf)

    @property
    def calls(self) -> int:
        return sum(int(each.calls[0]) for each in (self.variation, self._rough, self._smooth, self._beside))

    def solution(
        self, x: Floats, by: Variation | None = None, method: Method | None = None, searching: bool = True
    ) -> Solution:
        which = np.zeros(len(x), dtype=int)
        return (by or self.variation).solution(self.box.named(x), which, method or self.method, searching)

    def surveyed(self, x: Floats) -> Floats:
        """Beta at many points. Where FORM mostly finds none, the method itself must lead the way."""
        beta = _beta(self.solution(x, self._smooth, "form"))
        self.is_guided = self._has_guide = self.method == "form" or np.isnan(beta).mean() < 0.5
        return beta + self._shift if self.is_guided else _beta(self.solution(x, self._rough))

    def guides_well(self, x: Floats) -> bool:
        """Whether a rough run of the method agrees with FORM at these points."""
        if not self.is_guided:
            return True
        found = self.solution(x, self._rough)
        gaps = np.abs(_beta(found) - [self._guide(each)[0] for each in x])
        return bool(np.all(gaps < _CLOSE + _SIGNIFICANT * beta_error(found.estimate)))

    def shift_guide(self, x: Floats) -> None:
        """From now on the uncorrected guide agrees with the method at this point."""
        self.forget()
        if self.is_guided:
            self._shift = float(
                np.nan_to_num(_beta(self.solution(x[None], self._rough))[0] - self._guide(x)[0])
            )
            self.forget()

    def _guide(self, x: Floats) -> tuple[float, Floats]:
        """A design that has no index counts as one that fails."""
        if not self.is_guided:
            return 0.0, 0 * x
        if x.tobytes() not in self._guides:
            found = self.solution(x[None], self._smooth, "form")
            if self._slopes and not found.problem.layout.has_branches:
                scores = zip(found.problem.variables, found.estimate.design_point[0], strict=True)
                slopes = self._slopes(
                    {**found.cases.values, **{str(score_of(name).name): u for name, u in scores}}
                )
                of_parameters, of_scores = np.split(np.hstack(slopes), [len(x)])
                with np.errstate(all="ignore"):
                    slope = of_parameters / np.linalg.norm(of_scores) * self.box.stretch(x)
            else:  # a system's index is not that of one design point
                points, widths = either_side(x, DIFFERENCE)
                slope = (
                    np.subtract(*_beta(self.solution(points, self._smooth, "form")).reshape(2, -1)) / widths
                )
            beta = float(np.nan_to_num(_beta(found)[0], nan=-LARGEST_INDEX))
            self._guides[x.tobytes()] = beta, np.nan_to_num(slope, posinf=0, neginf=0)
        return self._guides[x.tobytes()]

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        beta, slope = self._guide(x)
        return beta + self._offset + float(self._tilt @ (x - self._origin)), slope + self._tilt

    def correct(self, x: Floats, matters_below: float) -> None:
        """Only an index that matters is solved finely, and has the slope of its correction measured."""
        found = self.solution(
            x[None], None if self(x)[0] < matters_below or not self.is_guided else self._rough
        )
        beta = float(np.nan_to_num(_beta(found)[0], nan=-LARGEST_INDEX))
        self.noise = float(beta_error(found.estimate)[0])
        if beta < matters_below and (np.abs(x - self._tilted_at) > self.steps / 2 * self.is_guided).any():
            self._measure_tilt(x, beta)
        self._origin, self._offset = x, beta - self._guide(x)[0]

    def _measure_tilt(self, x: Floats, beta: float) -> None:
        """A guide with a bend that the method's index lacks, as between two design points, is given up."""
        with np.errstate(divide="ignore"):
            self.steps = np.clip(_RISE / np.abs(self(x)[1]), *_STEPS)
        points, widths = either_side(x, self.steps)
        beside = self.solution(points, self._beside)
        betas, noise = _beta(beside).reshape(2, -1), np.hypot(*beta_error(beside.estimate).reshape(2, -1))
        if self.is_guided:
            gaps = betas - _beta(self.solution(points, self._smooth, "form")).reshape(2, -1)
            bend = np.abs(gaps.sum(axis=0) - 2 * (beta - self._guide(x)[0])) * (widths > 1.99 * self.steps)
            self.is_guided = not (bend > _BENT + 2 * _SIGNIFICANT * np.hypot(noise, self.noise)).any()
        rise = np.nan_to_num(np.subtract(*(gaps if self.is_guided else betas)))
        is_real = np.abs(rise) > _SIGNIFICANT * noise * self.is_guided
        self._tilt, self._tilted_at = np.where(is_real, rise / widths, 0), x


def _beta(solution: Solution) -> Floats:
    """Where pf rounds to one, the design point still tells how far it is from safety."""
    beta, distance = solution.estimate.beta, np.linalg.norm(solution.estimate.design_point, axis=1)
    return np.where((beta == -np.inf) & (distance > 0), -distance, beta).clip(-LARGEST_INDEX, LARGEST_INDEX)
