"""Draws from all peaks of a posterior in their right shares, with the adaptive importance sampler.

The integrand is the posterior density itself, so the proposal is fitted to it and the weights are p / q. Each
peak starts with several normals at scattered places, which the fit can spread along a curved ridge.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import softmax

from howsafe.arrays import Floats, Integers
from howsafe.learning.peaks.climbing import LogOf
from howsafe.numerics import on_one_thread
from howsafe.solvers.estimate import Effort
from howsafe.solvers.sampling.adaptive.adaptation import Schedule, adapt
from howsafe.solvers.sampling.adaptive.dense_mixture import DenseMixture, DenseProposal
from howsafe.solvers.sampling.adaptive.estimate import sample
from howsafe.solvers.sampling.adaptive.integrand import Integrand, Ratios, Terms

_ROUND = 2**13
# The fit ends once a round's weights are worth half of its points.
_SCHEDULE = Schedule(
    _ROUND, longest=_ROUND, most_rounds=25, trusted_points=_ROUND / 2, final_over_spent=np.inf
)
# This share of the points is spread evenly over the peaks at these widths, so that a peak that seems light
# can prove otherwise, and so that a heavy tail gets bounded weights.
_FIXED_SHARE, _FIXED_WIDTHS = 0.25, (1.0, 2.0, 4.0)
# The normals that are fitted: at most so many to each peak, and about so many in all.
_PARTS_A_PEAK, _PARTS = 12, 48
# The final sample has at most so many points for each draw.
_MOST_POINTS_A_DRAW = 50


@dataclass
class _Posterior(Integrand):
    log_of: LogOf
    points: list[Floats] = field(default_factory=list)
    log_weights: list[Floats] = field(default_factory=list)

    def terms(self, cases: Integers, u: Floats, random: np.random.Generator, fitting: bool) -> Terms:
        over_normal = self.log_of(u[0].T) + 0.5 * (u[0] ** 2).sum(axis=0)
        return Terms(over_normal[None], {"integral": Ratios(np.ones((1, 1, u.shape[2])))})

    def record(self, u: Floats, log_weights: Floats, fitting: bool) -> None:
        if not fitting:
            self.points.append(u[0].T)
            self.log_weights.append(log_weights[0])


@on_one_thread()
def weighted_sample(
    log_of: LogOf, peaks: DenseMixture, draws: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """(n, k) points that are worth twice the draws, and weights that add up to one.

    `peaks` has a normal for each peak, by Laplace's approximation.
    """
    even = np.ones(peaks.shares.shape)
    fixed = DenseMixture.joined(
        [(DenseMixture(peaks.means, x * peaks.roots, even), 1) for x in _FIXED_WIDTHS]
    )
    copies = int(np.clip(_PARTS // peaks.shares.size, 1, _PARTS_A_PEAK))
    offsets = peaks.roots @ random.standard_normal((copies, *peaks.means.shape, 1)) * (copies > 1)
    start = DenseMixture.joined(
        [(DenseMixture(peaks.means + x[..., 0], peaks.roots, peaks.shares), 1) for x in offsets]
    )
    posterior, proposal = _Posterior(log_of), DenseProposal(fixed, start, _FIXED_SHARE)
    # With cov^2 = 1 / (effective size) - 1 / n, this error at n = 4 * draws or more gives the wanted size.
    effort = Effort(cov=1 / np.sqrt(4 * draws))
    adapt(posterior, proposal, _SCHEDULE, effort.cov, random)
    sample(posterior, proposal, effort, 4 * draws, _MOST_POINTS_A_DRAW * draws, random)
    return np.vstack(posterior.points), softmax(np.concatenate(posterior.log_weights))
