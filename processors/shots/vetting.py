"""Which peaks of a shot's image are waves, and how far each can be trusted.

A shot has no stretches of time to compare, so peaks are measured against random phases and each other.
"""

from dataclasses import replace

import numpy as np

from processors.dispersion.image import DispersionImage
from processors.dispersion.ridges import Peaks
from processors.peaks import local_maxima, refine

_OVER_SIDE_LOBE = 2.0  # in power
_SAME_PEAK = 0.5  # of the resolution
# In units of the mean power of random phases, which is one over the number of traces:
_LEAST_POWER = 2.0
_CHOICE = 3.0  # what a chain reaches in noise by choosing its peaks
_ENOUGH = 15.0  # summed over a ridge's independent frequencies; roughly the log of the odds against noise
_FEWEST_INDEPENDENT = 3  # frequencies, however strong
_LEAST_REST = 0.1  # no real wave is plane enough to explain more of the power
_NOISE_PULL = 0.085  # of the resolution: how far a peak moves when it explains half the power


def without_artefacts(peaks: Peaks, image: DispersionImage, offsets_m: np.ndarray) -> Peaks:
    """Leaves out the peaks that noise or a stronger peak's side lobe explains."""
    k, power = peaks.wavenumber_rad_m, image.power[0, peaks.row, peaks.column]
    weak, strong = _weak_and_strong(peaks, power)
    response = np.abs(np.exp(1j * np.outer(k[weak] - k[strong], offsets_m)).mean(axis=1)) ** 2
    kept = _over_chance(peaks, power, len(offsets_m)) >= _LEAST_POWER
    kept[weak[power[weak] < _OVER_SIDE_LOBE * response * power[strong]]] = False
    return peaks.where(kept)


def placed_on(peaks: Peaks, image: DispersionImage, resolution_rad_m: float) -> Peaks:
    """Each peak moved to the top that `image` has beside it, if it has one. The move adds to its pull."""
    k, power = image.wavenumbers_rad_m, image.power[0, peaks.row]
    tops = local_maxima(power) & (np.abs(k - peaks.wavenumber_rad_m[:, None]) < _SAME_PEAK * resolution_rad_m)
    moved = refine(power, np.where(tops, power, -1).argmax(axis=-1)) * k[1]
    moved = np.where(tops.any(axis=-1), moved, peaks.wavenumber_rad_m)
    return replace(peaks, wavenumber_rad_m=moved, pull_rad_m=np.hypot(peaks.pull_rad_m, moved - peaks.wavenumber_rad_m))


def weighed(
    peaks: Peaks, image: DispersionImage, offsets_m: np.ndarray, resolution_rad_m: float, length_s: float
) -> Peaks:
    """With each peak's evidence and pull. Frequencies closer than one over the record's length share their noise."""
    k, power = peaks.wavenumber_rad_m, np.clip(image.power[0, peaks.row, peaks.column], 1e-3, 1)
    independent = np.minimum(np.gradient(image.frequencies_hz)[peaks.row] * length_s, 1)
    evidence = independent * np.minimum(
        (_over_chance(peaks, power, len(offsets_m)) - _CHOICE) / _ENOUGH, 1 / _FEWEST_INDEPENDENT
    )
    # Another wave moves a peak by the slope of its own response there, over the curvature of the peak's.
    own, other = np.nonzero((peaks.row[:, None] == peaks.row) & (k[:, None] != k))
    centred_m = offsets_m - offsets_m.mean()
    slope = np.abs((np.exp(1j * np.outer(k[own] - k[other], centred_m)) * centred_m).mean(axis=1))
    by_waves = np.sqrt(np.bincount(own, power[other] / power[own] * slope**2, len(k))) / centred_m.var()
    by_noise = _NOISE_PULL * resolution_rad_m * np.sqrt(1 / power - 1)
    return replace(peaks, evidence=evidence, pull_rad_m=np.maximum(by_waves, by_noise))


def _unexplained(peaks: Peaks, power: np.ndarray) -> np.ndarray:
    """The share of the power that a peak competes with: all for a frequency's strongest, else what that leaves."""
    strongest = np.zeros(peaks.row.max(initial=0) + 1)
    np.maximum.at(strongest, peaks.row, power)
    return np.where(power < strongest[peaks.row], np.maximum(1 - strongest[peaks.row], _LEAST_REST), 1)


def _over_chance(peaks: Peaks, power: np.ndarray, traces: int) -> np.ndarray:
    return np.asarray(traces * power / _unexplained(peaks, power))


def _weak_and_strong(peaks: Peaks, strength: np.ndarray) -> tuple[np.ndarray, ...]:
    """Indices of all pairs of peaks at one frequency."""
    return np.nonzero((peaks.row[:, None] == peaks.row) & (strength[:, None] < strength))
