"""DenseMixture of normal densities to sample from, and their fit to weighted failure samples.

The fit is the step of the cross-entropy method with a Gaussian mixture (Kurtz and Song 2013).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from howsafe.arrays import Floats, Integers
from howsafe.solvers.design_point.search import dot
from howsafe.solvers.weights import effective_size

# A widened normal has so many times the variance. Above so many variables, its bulk is left as it is.
_WIDENING, _MANY_VARIABLES = 1.5, 20
# So many imagined points of the standard normal keep a small cluster from collapsing.
_PRIOR_POINTS = 3
# A fitted variance is raised by this factor and this sum: too narrow costs far more than too wide.
_INFLATION, _LEAST_VARIANCE = 1.1, 0.01
# With so few variables, or so many points for each, the whole covariance can be told from noise.
_FEW_VARIABLES, _AMPLE_POINTS = 4, 30
# The factor and the sum by which the edge of the noise's eigenvalues is widened for a finite sample.
_EDGE_FACTOR, _EDGE_MARGIN = 1.1, 0.03
# A component of the mean whose square is under so many times its variance, 2.8 errors, may be noise.
_FAINT = 8
# A part of a mixture needs so many independent points for each variable, and this share of the weight.
_POINTS_A_PARAMETER, _LEAST_SHARE = 6, 1e-6
# The fit is repeated on fresh samples, so neither iteration need converge.
_K_MEANS_STEPS, _EM_STEPS = 6, 4


@dataclass(frozen=True)
class Normal:
    """Variance `variances` along the orthonormal columns of `axes`, and `bulk` in every other direction."""

    mean: Floats
    bulk: float = 1.0
    axes: Floats | None = None
    variances: Floats | None = None

    def log_density(self, u: Floats, squares: Floats, projection: Floats) -> Floats:
        """Less the constant that the standard normal has too. `squares` is u.u, `projection` mean.u."""
        distance = (squares - 2 * projection + self.mean @ self.mean) / self.bulk
        volume = len(u) * np.log(self.bulk)
        if self.axes is not None and self.variances is not None:
            along = self.axes.T @ u - (self.mean @ self.axes)[:, None]
            distance += (1 / self.variances - 1 / self.bulk) @ along**2
            volume += np.log(self.variances / self.bulk).sum()
        return -0.5 * (distance + volume)

    def from_standard(self, z: Floats) -> Floats:
        u = self.mean[:, None] + np.sqrt(self.bulk) * z
        if self.axes is not None and self.variances is not None:
            u += (self.axes * (np.sqrt(self.variances) - np.sqrt(self.bulk))) @ (self.axes.T @ z)
        return u

    def widened(self) -> "Normal":
        """At least as wide as the standard normal, which keeps the weights' variance finite."""
        count = len(self.mean)
        bulk = self.bulk * (1 + 1 / np.sqrt(count))
        variances = None if self.variances is None else np.maximum(_WIDENING * self.variances, 1)
        # In many dimensions, a wider bulk is a different shell that holds no failures.
        return Normal(self.mean, max(bulk, 1) if count <= _MANY_VARIABLES else bulk, self.axes, variances)


@dataclass(frozen=True)
class LowRankMixture:
    parts: Sequence[Normal]
    weights: Floats

    @classmethod
    def standard(cls, dimension: int) -> "LowRankMixture":
        return cls([Normal(np.zeros(dimension))], np.ones(1))

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        z = random.standard_normal((len(self.parts[0].mean), count))
        ends = np.cumsum(random.multinomial(count, self.weights / self.weights.sum()))
        for part, start, stop in zip(self.parts, [0, *ends], ends, strict=False):
            if stop > start:
                z[:, start:stop] = part.from_standard(z[:, start:stop])
        return z

    def memberships(self, u: Floats) -> tuple[Floats, Floats]:
        """Each part's share in the density at each point, and log(standard normal / mixture) there."""
        squares = dot(u, u)
        projections = np.array([part.mean for part in self.parts]) @ u
        with np.errstate(divide="ignore"):
            logs = np.array(
                [part.log_density(u, squares, x) for part, x in zip(self.parts, projections, strict=True)]
            )
            logs += np.log(self.weights / self.weights.sum())[:, None]
        top = logs.max(axis=0)
        shares = np.exp(logs - top)
        total = shares.sum(axis=0)
        return shares / total, -0.5 * squares - top - np.log(total)


def fit_normal(u: Floats, weights: Floats, size: float) -> Normal:
    """Keeps of the mean and the covariance only what `size` independent points can tell from noise."""
    count, weights = len(u), weights / weights.sum()
    mean = u @ weights
    centred = u - mean[:, None]
    covariance = (size * (centred * weights) @ centred.T + _PRIOR_POINTS * np.eye(count)) / (
        size + _PRIOR_POINTS
    )
    variances, axes = np.linalg.eigh(covariance)
    if count <= _FEW_VARIABLES or size > _AMPLE_POINTS * count:
        return Normal(mean, 1.0, axes, _INFLATION * variances + _LEAST_VARIANCE)
    # Marchenko and Pastur (1967): noise alone spreads the eigenvalues this far about their mean.
    spread = _EDGE_FACTOR * np.sqrt(count / size) + _EDGE_MARGIN
    bulk = float(np.mean(variances[variances <= variances.mean() * (1 + spread) ** 2]))
    distinct = (variances > bulk * (1 + spread) ** 2) | (variances < bulk * max(1 - spread, 0) ** 2)
    noise = np.diag(covariance) / size
    faint = mean**2 < _FAINT * noise
    if faint.sum() > 2:  # the shrinkage of James and Stein (1961)
        mean[faint] *= max(0.0, 1 - noise[faint].sum() / max(mean[faint] @ mean[faint], 1e-300))
    # Within three standard errors and its bias, the bulk is that of the standard normal.
    if abs(bulk - 1) < 3 * np.sqrt(2 / (size * count)) + 1 / size + 1 / count:
        bulk = 1.0
    return Normal(mean, bulk, axes[:, distinct], _INFLATION * variances[distinct] + _LEAST_VARIANCE)


def clusters(u: Floats, weights: Floats, most: int, random: np.random.Generator) -> Integers:
    """Weighted k-means++ (Arthur and Vassilvitskii 2007). Points nearer than 1 stay together."""
    centres = [u[:, random.choice(len(weights), p=weights / weights.sum())]]
    nearest = dot(u - centres[0][:, None], u - centres[0][:, None])
    while len(centres) < most and (chances := weights * nearest * (nearest > 1)).any():
        centres.append(u[:, random.choice(len(weights), p=chances / chances.sum())])
        nearest = np.minimum(nearest, dot(u - centres[-1][:, None], u - centres[-1][:, None]))
    means = np.array(centres)
    for _ in range(_K_MEANS_STEPS):
        labels = np.argmax(means @ u - 0.5 * dot(means.T, means.T)[:, None], axis=0)
        members = (labels == np.unique(labels)[:, None]) * weights
        members = members[members.sum(axis=1) > 0]
        means = members @ u.T / members.sum(axis=1, keepdims=True)
    return labels


def fit_mixture(
    u: Floats, weights: Floats, size: float, most: int, random: np.random.Generator
) -> LowRankMixture:
    """Expectation and maximisation from k-means, with as many parts as `size` independent points carry."""
    count = int(np.clip(size / (_POINTS_A_PARAMETER * (len(u) + 2)), 1, most))
    labels = clusters(u, weights, count, random)
    shares = (labels == np.unique(labels)[:, None]).astype(float)
    thinning = size / effective_size(weights)
    for _ in range(_EM_STEPS if count > 1 else 1):
        members = [each for each in shares * weights if each.sum() > _LEAST_SHARE * weights.sum()]
        parts = [fit_normal(u, each, thinning * effective_size(each)) for each in members]
        mixture = LowRankMixture(parts, np.sum(members, axis=1) / weights.sum())
        shares = mixture.memberships(u)[0]
    return mixture


def tempered(logs: Floats, least: float) -> Floats:
    """Weights that add to one, flattened until enough samples take part in a fit."""
    for power in (1, 0.8, 0.6, 0.45, 0.3, 0.2, 0.1):
        weights = softmax(power * logs)
        if effective_size(weights) >= min(least, np.isfinite(logs).sum() / 3):
            break
    return weights
