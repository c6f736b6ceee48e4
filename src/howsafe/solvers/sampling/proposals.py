"""What importance sampling draws from, for all cases at once. The cases share their random numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.solvers.design_point.search import dot
from howsafe.solvers.sampling.low_rank_mixture import LowRankMixture

# A widened normal bounds the weights where the surface bends towards the median (Hesterberg 1995).
WIDENING = 1.5


class Proposal(Protocol):
    @property
    def regions(self) -> int:
        """How many parts pf is split into."""

    def draw(
        self, cases: Integers, count: int, random: np.random.Generator
    ) -> tuple[Floats, Floats, Integers]:
        """Points (dimension, cases or 1, count), the logarithms of their weights, and their regions."""


@dataclass(frozen=True)
class SharedMixture:
    """One mixture, moved by each case's `shift`. `region_of` sorts the points before they are moved."""

    mixture: LowRankMixture
    regions: int
    region_of: Callable[[Floats], Integers]
    shift: Floats | None = None

    def draw(
        self, cases: Integers, count: int, random: np.random.Generator
    ) -> tuple[Floats, Floats, Integers]:
        u = self.mixture.draw(count, random)
        points, log_weights = u[:, None, :], self.mixture.memberships(u)[1][None, :]
        if self.shift is not None:
            moved = self.shift[:, cases]
            points = points + moved[:, :, None]
            log_weights = log_weights - moved.T @ u - 0.5 * dot(moved, moved)[:, None]
        return points, log_weights, self.region_of(u)[None, :]


@dataclass(frozen=True)
class AboutPoints:
    """A unit normal about each of a case's own design points (Au, Papadimitriou and Beck 1999).

    `points` is (modes, dimension, cases) and `shares` (modes, cases). A sample counts for the mode whose
    plane it is deepest beyond.
    """

    points: Floats
    shares: Floats
    widened_share: float = 0.0

    @property
    def regions(self) -> int:
        return len(self.points)

    def draw(
        self, cases: Integers, count: int, random: np.random.Generator
    ) -> tuple[Floats, Floats, Integers]:
        filled = self.shares[:, cases].any(axis=1)
        shares = self.shares[filled][:, cases].T[:, :, None]
        centres = np.nan_to_num(self.points[filled][:, :, cases]).transpose(2, 0, 1)
        dimension, wide = centres.shape[2], self.widened_share
        z = random.standard_normal((dimension, count)) * np.where(random.random(count) < wide, WIDENING, 1)
        chosen = (random.random(count) > shares.cumsum(axis=1)[:, :-1]).sum(axis=1)
        u = np.take_along_axis(centres, chosen[:, :, None], axis=1).transpose(0, 2, 1) + z
        squares, lengths = np.einsum("cdn,cdn->cn", u, u), (centres**2).sum(axis=2, keepdims=True)
        along = centres @ u
        # Half the squared distance from each centre, less the least of them.
        excess = np.where(shares > 0, lengths / 2 - along, np.inf)
        least = excess.min(axis=1)
        excess -= least[:, None]
        logs = np.log((1 - wide) * (shares * np.exp(-excess)).sum(axis=1)) - least
        if wide:
            widened = np.log(wide * (shares * np.exp(excess / -(WIDENING**2))).sum(axis=1))
            widened += squares / 2 - (squares / 2 + least) / WIDENING**2 - dimension * np.log(WIDENING)
            logs = np.logaddexp(logs, widened)
        depth = np.where(shares > 0, (along - lengths) / np.sqrt(lengths + 1e-12), -np.inf)
        return u.transpose(1, 0, 2), -logs, np.flatnonzero(filled)[depth.argmax(axis=1)]
