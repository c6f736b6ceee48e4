"""Holds the chains against the peaks of the posterior, and draws anew where they missed or misweighed one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import chdtri

from howsafe.arrays import Floats
from howsafe.learning.density import LogDensity, Peak
from howsafe.learning.measured import Measured
from howsafe.learning.peaks.search import MOST_PEAKS, Peaks, find_peaks, log_of
from howsafe.learning.peaks.weighing import weighted_sample
from howsafe.model.model import Model
from howsafe.solvers.sampling.adaptive.dense_mixture import DenseMixture
from howsafe.solvers.surrogate.population import resample
from howsafe.solvers.weights import effective_size
from howsafe.status import Status

# A step of a climb costs the square of the number of unknowns; beyond this it outlasts the sampling.
MOST_UNKNOWNS = 64
# A peak of this weight is due some draws of every thousand.
WEIGHTY = 1e-3
# A lighter peak could not change a pf that anyone designs for, even if all of it failed.
NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class Correction:
    """`draws` take the place of the chains', if there are any, and are worth `effective` independent ones.

    `peaks` holds the centre and the axes of each peak that is not negligible, if there are several.
    """

    remarks: Sequence[tuple[Status, str]] = ()
    draws: Mapping[str, Floats] = field(default_factory=dict)
    effective: float = np.inf
    peaks: Sequence[Peak] = ()


def corrected(
    model: Model, observed: Sequence[Measured], chains: Mapping[str, Floats], agree: bool, seed: int
) -> Correction:
    """`chains` are (chains, draws, ...) by name, and `agree` tells whether they pass their own checks."""
    density, random = LogDensity(model, observed), np.random.default_rng([seed, 9])
    subject = f"the posterior of {', '.join(dict.fromkeys(unknown.prior for unknown in density.unknowns))}"
    if density.dimension > MOST_UNKNOWNS:
        text = f"{subject} has over {MOST_UNKNOWNS} unknowns, so only its chains looked for a second peak"
        return Correction([(Status.OK, text)])
    count, length = next(iter(chains.values())).shape[:2]
    drawn = density.coordinates({name: x.reshape(count * length, -1) for name, x in chains.items()})[0].T
    peaks = find_peaks(model, density, drawn[length - 1 :: length], random)
    if peaks is None:
        return Correction()
    listed = [
        (peaks.centres[i].tolist(), peaks.axes[i].tolist())
        for i in np.flatnonzero(peaks.weights > NEGLIGIBLE)
    ]
    correction = _weighed(density, peaks, drawn, agree, subject, random)
    draws = {name: values.reshape(chains[name].shape) for name, values in correction.draws.items()}
    return replace(correction, draws=draws, peaks=listed if len(listed) > 1 else ())


def _weighed(
    density: LogDensity, peaks: Peaks, drawn: Floats, agree: bool, subject: str, random: np.random.Generator
) -> Correction:
    kept = peaks.weights > NEGLIGIBLE**2  # Laplace's weights are rough
    laplace, centres, axes = peaks.weights[kept], peaks.centres[kept], peaks.axes[kept]
    # A peak is visited if a draw lies where all but 1% of its own weight does.
    visited = _distances(centres, axes, drawn).min(axis=1) < chdtri(density.dimension, 0.01)
    if agree and (visited | (laplace < NEGLIGIBLE)).all():
        return Correction(_doubts(peaks, subject))
    normals = DenseMixture(centres[None], axes[None], laplace[None])
    points, weights = weighted_sample(log_of(density), normals, len(drawn), random)
    nearest = _distances(centres, axes, points).argmin(axis=0)
    shares = np.bincount(nearest, weights, len(laplace)).astype(float)
    remarks = [*_doubts(peaks, subject), *_of_light_peaks(shares, subject)]
    if agree and shares[~visited].sum() < WEIGHTY > laplace[~visited].sum():
        return Correction(remarks)
    if len(heavy := np.sort(shares[shares >= WEIGHTY])[::-1]) > 1:
        listed = ", ".join(f"{100 * share:.2g}%" for share in heavy[:6]) + ", ..." * (len(heavy) > 6)
        remarks.append(
            (Status.OK, f"{subject} has {len(heavy)} peaks ({listed}); a mean may lie between them")
        )
    # Shuffled, so that any part of the draws stands for all.
    values = density.at(points[random.permutation(resample(weights, len(drawn), random))].T)[1]
    return Correction(remarks, values, effective_size(weights))


def _distances(centres: Floats, axes: Floats, points: Floats) -> Floats:
    """The squared distance of each point from each peak in its standard deviations, as (peaks, points)."""
    each = zip(centres, np.linalg.inv(axes), strict=True)
    return np.array([(((points - centre) @ inverse.T) ** 2).sum(axis=1) for centre, inverse in each])


def _doubts(peaks: Peaks, subject: str) -> list[tuple[Status, str]]:
    """What was found only once suggests more of its like that were not found (Good 1953)."""
    weighty = peaks.weights >= WEIGHTY
    is_cut_short = len(weighty) == MOST_PEAKS and peaks.weights[MOST_PEAKS // 2 :].sum() >= WEIGHTY
    text = f"{subject} has so many peaks that some may have been missed; narrow the priors to those meant"
    return [(Status.DOUBTFUL, text)] * bool(is_cut_short or (peaks.hits[weighty] <= 1).any())


def _of_light_peaks(shares: Floats, subject: str) -> list[tuple[Status, str]]:
    light = shares[shares < WEIGHTY].sum()
    text = f"{subject} has {light:.1g} of its weight in further peaks, which few or no draws show"
    return [(Status.OK, text)] * bool(light > NEGLIGIBLE)
