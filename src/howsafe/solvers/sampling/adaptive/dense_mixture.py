"""A mixture of normals with full covariances for each of many cases, and its fit to weighted samples.

The fit is weighted expectation-maximisation (Cappé, Douc, Guillin, Marin and Robert 2008). Each mean and
covariance moves from its old value towards the sample's by n / (n + k), where n is the effective number of
its points and k about the number of values that they have to determine. Points are (cases, dimension, n).
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.sampling.adaptive.ridge_shear import RidgeShear
from howsafe.solvers.weights import effective_size

# A fitted variance is raised by this factor: too narrow costs far more than too wide.
_INFLATION = 1.15
_EM_STEPS = 2
# A component keeps this much of its old share whatever weight it gets, since one round may be unlucky.
_KEPT_SHARE = 0.15
# A part is dropped once it has less than this share in every case.
_LEAST_SHARE = 2e-3


@dataclass(frozen=True)
class DenseMixture:
    """`means` is (cases, parts, dimension). A part's covariance is its root times that root's transpose."""

    means: Floats
    roots: Floats
    shares: Floats
    shear: RidgeShear | None = None

    @classmethod
    def about(
        cls, means: Floats, widths: Floats | float = 1.0, shares: Floats | float = 1.0
    ) -> "DenseMixture":
        """With independent coordinates, whose standard deviations broadcast to the means."""
        roots = np.broadcast_to(widths, means.shape)[..., None] * np.eye(means.shape[2])
        return cls(means, roots, np.broadcast_to(shares, means.shape[:2]).astype(float))

    @classmethod
    def joined(cls, weighted: Sequence[tuple["DenseMixture", float]]) -> "DenseMixture":
        shares = np.hstack([share * normalised(each.shares) for each, share in weighted])
        means, roots = (np.hstack([getattr(x, name) for x, _ in weighted]) for name in ("means", "roots"))
        shear = [each.shear for each, _ in weighted if each.shear]
        return cls(means, roots, normalised(shares), RidgeShear.joined(shear) if shear else None)

    def take(self, cases: Integers) -> "DenseMixture":
        """Without the parts that none of these cases has."""
        used = np.flatnonzero((self.shares[cases] > 0).any(axis=0))
        means, roots, shares = (each[cases][:, used] for each in (self.means, self.roots, self.shares))
        return DenseMixture(means, roots, shares, self.shear and self.shear.take(cases, used))

    def marginal(self, coordinates: Sequence[int]) -> "DenseMixture":
        rows = self.roots[:, :, list(coordinates)]
        return DenseMixture(self.means[:, :, list(coordinates)], _root(rows @ rows.mT), self.shares)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        size, parts, dimension = self.means.shape
        z, picks = random.standard_normal((size, dimension, count)), random.random((size, 1, count))
        ends = normalised(self.shares).cumsum(axis=1)
        chosen, u = (picks * ends[:, -1:, None] > ends[:, :, None]).sum(axis=1), np.empty_like(z)
        for part in range(parts):
            # Of one case, a part need make only its own points.
            own = np.flatnonzero(chosen[0] == part) if size == 1 else slice(None)
            x = self.roots[:, part] @ z[:, :, own] + self.means[:, part, :, None]
            x = x + self.shear.shift(part, x) if self.shear else x
            u[:, :, own] = x if size == 1 else np.where((chosen == part)[:, None], x, u)
        return u

    def _straightened(self, u: Floats) -> list[Floats]:
        """The points as each part sees them."""
        return [u - self.shear.shift(part, u) if self.shear else u for part in range(self.shares.shape[1])]

    @functools.cached_property
    def _whitening(self) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore"):
            heights = np.log(normalised(self.shares)) - np.linalg.slogdet(self.roots)[1]
        return np.linalg.inv(self.roots), heights

    def memberships(self, u: Floats, straight: list[Floats] | None = None) -> tuple[Floats, Floats]:
        """Each part's share in the density, as (cases, parts, n); and log(standard normal / mixture)."""
        inverses, heights = self._whitening
        logs = np.empty((*self.shares.shape, u.shape[2]))
        for part, own in enumerate(straight or self._straightened(u)):
            z = inverses[:, part] @ (own - self.means[:, part, :, None])
            logs[:, part] = heights[:, part, None] - 0.5 * np.einsum("cdn,cdn->cn", z, z)
        top = logs.max(axis=1)
        shares = np.exp(np.maximum(logs - top[:, None], -700))
        total = shares.sum(axis=1)
        return shares / total[:, None], -0.5 * np.einsum("cdn,cdn->cn", u, u) - top - np.log(total)

    def log_weights(self, u: Floats, log_likelihood: Floats) -> Floats:
        return self.memberships(u)[1] + log_likelihood

    def fitted(self, u: Floats, weights: Floats) -> "DenseMixture":
        """After two steps of expectation-maximisation."""
        dimension, weights, fit = u.shape[1], normalised(weights), self
        covariances, straight = self.roots @ self.roots.mT, self._straightened(u)
        for _ in range(_EM_STEPS):
            members: Floats = fit.memberships(u, straight)[0] * weights[:, None]
            earned, members = members.sum(axis=2), normalised(members)
            size = (earned > 1e-12) * effective_size(members)
            centres, spreads = np.empty_like(self.means), np.empty_like(covariances)
            for part, own in enumerate(straight):
                centres[:, part] = (own @ members[:, part, :, None])[:, :, 0]
                offsets = own - centres[:, part, :, None]
                spreads[:, part] = (offsets * members[:, part, None]) @ offsets.mT
            # The old part counts for about as many points as its mean, or its covariance, has numbers.
            moved = (size / (size + (dimension + 1) / 2))[..., None]
            reshaped = (size / (size + dimension**2 / 2 + 3))[..., None, None]
            shares = (1 - _KEPT_SHARE) * earned + _KEPT_SHARE * normalised(self.shares)
            fit = DenseMixture(
                self.means + moved * (centres - self.means),
                _root(covariances + reshaped * (_INFLATION * spreads - covariances)),
                np.where(shares > _LEAST_SHARE * shares.max(axis=1, keepdims=True), shares, 0),
                self.shear,
            )
        return fit


def normalised(weights: Floats) -> Floats:
    """Adding to one along the last axis, unless all are zero."""
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)


def _root(covariances: Floats) -> Floats:
    diagonal = covariances * np.eye(covariances.shape[-1])
    return np.linalg.cholesky(covariances + 1e-13 * diagonal)


@dataclass
class DenseProposal:
    """A `fixed_share` of the samples stays on the `fixed` normals, so a poor fit cannot
    hide what they cover.
    """

    fixed: DenseMixture
    fit: DenseMixture
    fixed_share: float

    @property
    def size(self) -> int:
        return len(self.fixed.means)

    def of(self, cases: Integers) -> DenseMixture:
        return DenseMixture.joined(
            [(self.fixed.take(cases), self.fixed_share), (self.fit.take(cases), 1 - self.fixed_share)]
        )

    def adapt(self, cases: Integers, u: Floats, importance: Floats, is_good: Mask | None = None) -> None:
        """The greatest weights are cut down until enough points count (Koblents and Míguez 2015)."""
        least = min(10 + 2 * u.shape[1], u.shape[2] // 4)
        cut = np.partition(importance, -least, axis=1)[:, -least, None]
        weights = np.where(cut > 0, np.minimum(importance, cut), importance > 0)
        places = np.ix_(cases, np.flatnonzero((self.fit.shares[cases] > 0).any(axis=0)))
        new = self.fit.take(cases).fitted(u, weights)
        self.fit = DenseMixture(
            self.fit.means.copy(), self.fit.roots.copy(), self.fit.shares.copy(), self.fit.shear
        )
        self.fit.means[places], self.fit.roots[places] = new.means, new.roots
        self.fit.shares[places] = new.shares
