"""One case of a model with a field, given readings, as a problem on standard normal space.

With r(u) as the readings' residuals in units of their errors, and J as their Jacobian at the posterior's
peak, u is about normal with the covariance (I + J'J)^-1. That is kriging, and it is exact for readings that
are linear in the scores. So u = m + S v with v standard normal, and what is not linear becomes a weight:

    E[h | readings] = E[h w] / E[w],  with w in proportion to the posterior's density over that normal's.

The general sampler for readings fits dense covariances, which is too slow for hundreds of variables.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from howsafe.arrays import Floats
from howsafe.conditioning.evidence.readings import Readings
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node
from howsafe.model.cases import Cases
from howsafe.model.model import margins_in, readings_in
from howsafe.model.random_formula import RandomFormula
from howsafe.solvers.conditional import AllOf
from howsafe.solvers.design_point.search import norm
from howsafe.solvers.modes.failure_modes import SAME_MODE
from howsafe.solvers.modes.find import Depth, find_modes
from howsafe.solvers.modes.members import member_mixture
from howsafe.solvers.problem import Complement, Problem, System, View, in_blocks
from howsafe.solvers.sampling.low_rank_mixture import LowRankMixture

# From so many elements on, readings are taken in here. Beyond the second number, nothing else can take them.
MANY_ELEMENTS, MOST_FOR_GENERAL = 100, 300
# A peak whose misfit is greater by this holds a millionth of the highest one's density.
_REMOTE = 28
# Where readings are not linear, the normal is made wider by about this share, so that w has no heavy tail.
_WIDENING = 0.3
_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True)
class _Placed(View):
    """g(m + S v), where S = I + axes' diag(changes) axes."""

    mean: Floats
    axes: Floats
    changes: Floats

    def _times_root(self, v: Floats) -> Floats:
        return v + np.tensordot(self.axes.T * self.changes, np.tensordot(self.axes, v, 1), 1)

    def placed(self, v: Floats) -> Floats:
        return self.mean[:, None, None] + self._times_root(v)

    def values(self, u: Floats) -> Floats:
        return self.inner.values(self.placed(u))

    def gradients(self, u: Floats) -> tuple[Floats, Floats]:
        g, gradient = self.inner.gradients(self.placed(u))
        with np.errstate(invalid="ignore"):
            return g, self._times_root(gradient)

    def enclosure(self, radius: float) -> tuple[Floats, Floats]:
        return np.full(self.size, np.nan), np.full(self.size, np.nan)

    def system(self, safe: bool = False) -> System | None:
        system = self.inner.system(safe)
        return system and system.with_margins(lambda margin: replace(self, inner=margin))


class Posterior:
    """Of the `variables` in one case. Without readings it is the model itself, and all weights are 1.

    It `is_simple` if the readings have no branch and give one peak.
    """

    def __init__(
        self, case: Cases, variables: Sequence[str], evidence: Sequence[Node], random: np.random.Generator
    ) -> None:
        self.case, self.variables, self.random = case, variables, random
        self._readings, self._margins = readings_in(evidence), margins_in(evidence)
        self.is_simple, self.plausibility, self.log_mass = True, 1.0, 0.0
        if not self._readings:
            return
        residuals = [case.random(each.arguments[0], variables) for each in self._readings]
        readings = Readings(residuals, len(variables))
        peaks, misfits = (x[0] for x in readings.peaks(1, 8 if len(variables) < 1000 else 3, random))
        peak = peaks[misfits.argmin()]
        apart = (norm((peaks - peak).T) > SAME_MODE) & (misfits < misfits.min() + _REMOTE)
        self.is_simple = not apart.any() and not any(each.layout.has_branches for each in residuals)
        frame = readings.frames(peak[None])
        self.plausibility, self.log_mass = chdtrc(len(residuals), misfits.min()), frame.log_mass[0]
        _, strengths, axes = np.linalg.svd(frame.slopes[0], full_matrices=False)
        trial = random.standard_normal((1, len(variables)))
        if not np.allclose(readings.at(trial), frame.predicted(trial), rtol=1e-6, atol=1e-6):
            strengths = strengths * (1 - _WIDENING / np.sqrt(len(strengths)))
        scales = (1 + strengths**2) ** -0.5
        self._log_scale = np.log(scales).sum() - self.log_mass
        likelihood = case.random(functools.reduce(op.add, self._readings), variables)
        self._log_likelihood = _Placed(likelihood, frame.means[0], axes, scales - 1)

    def problem(self, formula: Node) -> Problem:
        """The formula as a function of v."""
        problem = self.case.random(formula, self.variables)
        return replace(self._log_likelihood, inner=problem) if self._readings else problem

    def event(self, limit_state: Node) -> Problem:
        """It fails where the limit state does, and all that was survived holds."""
        parts = [self.problem(limit_state), *(Complement(self.problem(each)) for each in self._margins)]
        return AllOf.of(parts) if self._margins else parts[0]

    def placed(self, v: Floats) -> Floats:
        """The scores u at points v, both as columns."""
        return self._log_likelihood.placed(v[:, None])[:, 0] if self._readings else v

    def weights(self, v: Floats) -> Floats:
        """w, which is zero where something that was survived would have failed."""
        logs = np.zeros(v.shape[1])
        if self._readings:
            logs = self._log_likelihood.values(v[:, None])[0] + self._log_scale
            logs += (norm(v) ** 2 - norm(self.placed(v)) ** 2) / 2
        for each in self._margins:
            logs = np.where(self.problem(each).values(v[:, None])[0] > 0, logs, -np.inf)
        return np.exp(np.nan_to_num(logs, nan=-np.inf).clip(max=300))

    def failure_density(self, limit_state: Node) -> LowRankMixture:
        """One to sample the failures from, or the standard normal if there is no design point."""
        problem = self.case.random(limit_state, self.variables)
        key, kept = (problem.inputs.tobytes(), *self._readings, *self._margins), problem.learned
        if kept.get("density of") != key:  # the shares and the check of the mesh ask for the same one
            event = self.event(limit_state)
            modes, standard = find_modes(event, Depth.SLOPE), LowRankMixture.standard(len(self.variables))
            kept["density"] = member_mixture(event, modes, self.random) if modes.logs.size else standard
            kept["density of"] = key
        density: LowRankMixture = kept["density"]
        return density

    def values(self, problem: RandomFormula, v: Floats) -> dict[str, Any]:
        """Of the inputs, and of the problem's variables at the points."""
        variables = problem.variable_values(self.placed(v)[:, None])[:, 0]
        return {**self.case.values, **dict(zip(self.variables, variables, strict=True))}

    def samples(self, density: LowRankMixture, count: int) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Points v, their importance weights, and w, in blocks that fit in memory."""
        width = max(len(self.variables), len(density.parts))
        for block in in_blocks(count, max(_NUMBERS_AT_ONCE // width, 256)):
            v = density.draw(len(block), self.random)
            yield v, np.exp(density.memberships(v)[1]), self.weights(v)
