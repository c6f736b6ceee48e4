"""The density whose median peaks are a given response spectrum (Gasparini and Vanmarcke 1976).

Each band's density is multiplied by the square of the wanted peak over the found one at its frequency.
"""

import functools

import numpy as np

from howsafe.analyses.seismic import first_passage, vibration
from howsafe.analyses.seismic.ground.densities import BAND_FREQUENCIES, Banded, Density, Ground
from howsafe.analyses.seismic.ground.motion import Motion
from howsafe.analyses.seismic.ground.response_spectra import ResponseSpectrum
from howsafe.arrays import Floats
from howsafe.model.cases import Cases

# The peak factors change slowly, and are costly, so each round keeps them for several steps.
_ROUNDS, _STEPS = 5, 6


def density_of(motion: Motion, cases: Cases, duration: Floats) -> Density:
    if motion.matched:
        return matched(motion.matched, cases, duration)
    assert motion.alpha is not None and motion.theta is not None
    return Ground(cases[motion.strength], cases[motion.alpha], cases[motion.theta])


def matched(spectrum: ResponseSpectrum, cases: Cases, duration: Floats) -> Banded:
    """Cases that differ in strength alone share one solution."""
    form = spectrum.form
    rows = np.column_stack([duration, *(cases[each] for each in form.parameters)])
    _, first, same = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    shapes = form.shape(cases.take(first), 2 * np.pi / BAND_FREQUENCIES[None])
    density = _iterated(shapes / BAND_FREQUENCIES**2, duration[first, None], form.damping)
    return Banded(density[same] * cases[spectrum.strength][:, None] ** 2)


def _iterated(wanted: Floats, duration: Floats, damping: float) -> Floats:
    """The density under which oscillators at the bands' frequencies reach the wanted displacements."""
    of_bands = _moments_of_bands(damping)
    density = wanted**2 * BAND_FREQUENCIES**3  # the resonance formula, but for a factor
    for _ in range(_ROUNDS):
        variance = (wanted / _peak_factor(vibration.Moments(*(density @ of_bands)), duration)) ** 2
        for _ in range(_STEPS):
            density = density * variance / (density @ of_bands[0])
    return density


@functools.cache
def _moments_of_bands(damping: float) -> Floats:
    """What a unit density in each band gives each oscillator, of the shape (3, bands, oscillators)."""
    each = Banded(np.eye(len(BAND_FREQUENCIES)))
    return np.maximum(vibration.exact_own_moments(each, BAND_FREQUENCIES[None], np.array([[damping]])), 0)


def median_spectrum(ground: Density, periods: Floats, damping: float, duration: Floats) -> Floats:
    """The response spectrum of a process: the median peak pseudo-acceleration at (cases or 1, periods)."""
    frequency = 2 * np.pi / periods
    moments = vibration.Moments(*vibration.exact_own_moments(ground, frequency, np.array(damping)))
    return frequency**2 * moments.std * _peak_factor(moments, duration[:, None])


def _peak_factor(moments: vibration.Moments, duration: Floats) -> Floats:
    return first_passage.median_ratio(duration / moments.period, moments.bandwidth)
