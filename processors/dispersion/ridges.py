"""Finds the ridges of a dispersion image: chains of peaks that a surface wave could have made."""

from dataclasses import dataclass

import numpy as np

from processors.dispersion.image import DispersionImage
from processors.peaks import local_maxima, refine

_LEAST_HEIGHT = 0.2  # of a frequency's strongest power; side lobes of the array stay below this
_LEAST_SIGNIFICANCE = 3.0  # in jackknife standard deviations, and more when they come from few parts
_UNRESOLVED_WORTH = 0.1  # outside the limits a ridge may be followed, but must not outweigh one inside
_PEAKS_PER_FREQUENCY = 5
_LONGEST_BREAK = 1.3  # a ridge may vanish over this ratio of frequency
# d(ln k) / d(ln f) is phase over group velocity: below 1 on stiff-over-soft ground, large at a steep step.
SLOPES = (0.6, 3.5)


@dataclass(frozen=True, eq=False)
class Peaks:
    """Peaks in order of frequency; every array is [peak]."""

    row: np.ndarray  # index of the frequency
    column: np.ndarray  # index of the wavenumber
    wavenumber_rad_m: np.ndarray
    height: np.ndarray  # above the row's median; the row's strongest power is 1
    contrast: np.ndarray  # the same, before long waves are marked down, on any scale


def jackknife_std(versions: np.ndarray) -> np.ndarray:
    """The standard error of version 0, from the leave-one-out versions that follow it."""
    return np.asarray(np.sqrt(len(versions) - 2) * versions[1:].std(axis=0))


def find_peaks(image: DispersionImage, velocity_m_s: tuple[float, float]) -> Peaks:
    k = image.wavenumbers_rad_m
    level = image.power / np.maximum(image.power.mean(axis=-1, keepdims=True), 1e-30)
    contrast = level[0] - np.median(level[0], axis=-1, keepdims=True)
    # Waves too long to resolve, such as far vehicles broadside to a line, must not hide those that are.
    worth = np.clip(k / image.limits_rad_m[0], 0.3, 1)
    height = contrast * worth / np.maximum((contrast * worth).max(axis=-1, keepdims=True), 1e-30)
    omega = 2 * np.pi * image.frequencies_hz[:, None]
    wanted = local_maxima(contrast) & (height >= _LEAST_HEIGHT)
    wanted &= (k * velocity_m_s[0] <= omega) & (k * velocity_m_s[1] >= omega)
    if len(level) > 2:
        noise = np.sqrt(np.mean((jackknife_std(level) * worth) ** 2, axis=-1, keepdims=True))
        wanted &= contrast * worth >= _LEAST_SIGNIFICANCE * (1 + 1 / (len(level) - 2)) * noise
    ranked = np.sort(np.where(wanted, height, 0), axis=-1)
    row, column = np.nonzero(wanted & (height >= ranked[:, [-_PEAKS_PER_FREQUENCY]]))
    return Peaks(row, column, refine(contrast[row], column) * k[1], height[row, column], contrast[row, column])


def strongest_ridge(peaks: Peaks, image: DispersionImage, slack_rad_m: float) -> np.ndarray:
    """Indices of the chain of peaks, one per frequency at most, with the greatest total height.

    `slack_rad_m` is how far a peak may stray through noise alone.
    """
    if not len(peaks.row):
        return np.zeros(0, dtype=int)
    k, f = peaks.wavenumber_rad_m, image.frequencies_hz[peaks.row]
    rise = f[:, None] / f  # [to, from]
    linked = (rise > 1) & ((rise <= _LONGEST_BREAK) | (peaks.row[:, None] - peaks.row == 1))
    linked &= (k[:, None] >= k * rise ** SLOPES[0] - slack_rad_m) & (k[:, None] <= k * rise ** SLOPES[1] + slack_rad_m)
    # A change of velocity costs, so that a ridge does not hop to a neighbour for a few stronger peaks.
    bend = np.maximum(np.abs(k[:, None] - k * rise) - slack_rad_m, 0) / k[:, None]
    gain = np.where(linked, -4 * bend, -np.inf)
    resolved = (k >= image.limits_rad_m[0]) & (k <= image.limits_rad_m[1])
    score, before = peaks.height * np.where(resolved, 1, _UNRESOLVED_WORTH), np.full(len(k), -1)
    for peak in range(len(k)):
        options = score + gain[peak]
        if options[best := int(options.argmax())] > 0:
            score[peak] += options[best]
            before[peak] = best
    chain = [int(score.argmax())]
    while before[chain[-1]] >= 0:
        chain.append(int(before[chain[-1]]))
    return np.array(chain[::-1])
