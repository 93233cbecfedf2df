"""Turns an image's ridge into a curve, and withholds what cannot be trusted."""

from dataclasses import dataclass

import numpy as np

from processors.dispersion.image import DispersionImage
from processors.dispersion.ridges import SLOPES, Peaks, find_peaks, jackknife_std, strongest_ridge
from processors.peaks import refine

_SLACK = 0.15  # of the resolution limit, as is the next
_PEAK_REACH = 0.6
_SMOOTHING = 0.08  # of the frequency; scattering ripples a curve on a finer scale than layering can
_RIVAL = 0.8
_OVERWHELMING = 1.5  # a wave this much stronger drags the peak, whatever its velocity
_MOST_SCATTER = 0.05
_SHORTEST_RUN = 5


@dataclass(frozen=True)
class Pick:
    frequency_hz: float
    velocity_m_s: float
    std_m_s: float
    mode: int = 0  # 0 is the fundamental


@dataclass(frozen=True)
class Withheld:
    frequency_hz: float
    reason: str


def pick(
    image: DispersionImage, resolution_rad_m: float, blur_rad_m: float, velocity_m_s: tuple[float, float]
) -> tuple[tuple[Pick, ...], tuple[Withheld, ...]]:
    """Each of the image's frequencies ends up either picked or withheld. `blur_rad_m` is the least error."""
    f = image.frequencies_hz
    peaks = find_peaks(image, velocity_m_s)
    ridge = strongest_ridge(peaks, image, _SLACK * resolution_rad_m)
    rows, k = peaks.row[ridge], peaks.wavenumber_rad_m[ridge]
    scatter = _scatter(image, peaks, ridge, resolution_rad_m) / k

    reasons = np.full(len(f), "no clear ridge", dtype=object)
    reasons[rows] = ""
    slope = _smooth(np.log(f[rows]), np.log(k), 2 * _SMOOTHING)[2]
    reasons[rows[(slope < SLOPES[0]) | (slope > SLOPES[1])]] = "not how a surface wave disperses"
    reasons[rows[scatter > _MOST_SCATTER]] = "not yet stable"
    reasons[rows[_has_rival(peaks, ridge, image.limits_rad_m)]] = "another wave is as strong"
    reasons[rows[k < image.limits_rad_m[0]]] = "wavelength too long for the array"
    reasons[rows[k > image.limits_rad_m[1]]] = "wavelength too short for the spacing"
    good = rows[reasons[rows] == ""]
    for run in np.split(good, np.flatnonzero(np.diff(good) > 2) + 1):
        if len(run) < _SHORTEST_RUN:
            reasons[run] = "too few neighbouring picks"

    kept = reasons[rows] == ""
    rows, k, scatter = rows[kept], k[kept], scatter[kept]
    log_velocity, ripple, _ = _smooth(np.log(f[rows]), np.log(2 * np.pi * f[rows] / k), _SMOOTHING)
    error = np.sqrt(scatter**2 + ripple**2 + (blur_rad_m / k) ** 2)
    picks = (Pick(float(f[row]), float(v), float(v * e)) for row, v, e in zip(rows, np.exp(log_velocity), error))
    return tuple(picks), tuple(Withheld(float(at), reason) for at, reason in zip(f, reasons) if reason)


def _scatter(image: DispersionImage, peaks: Peaks, ridge: np.ndarray, resolution_rad_m: float) -> np.ndarray:
    """The standard error of each ridge peak's wavenumber, from where it lies in the other versions."""
    if len(image.power) < 3:
        return np.zeros(len(ridge))
    k = image.wavenumbers_rad_m
    power = image.power[:, peaks.row[ridge]]
    near = np.abs(k - peaks.wavenumber_rad_m[ridge, None]) <= _PEAK_REACH * resolution_rad_m
    return jackknife_std(refine(power, np.where(near, power, -1).argmax(axis=-1)) * k[1])


def _has_rival(peaks: Peaks, ridge: np.ndarray, limits_rad_m: tuple[float, float]) -> np.ndarray:
    """A slower peak may be the fundamental mode or the unaliased wave. A faster one may be merely oblique."""
    k, own_k = peaks.wavenumber_rad_m, peaks.wavenumber_rad_m[ridge, None]
    strength = np.where(peaks.row == peaks.row[ridge, None], peaks.contrast / peaks.contrast[ridge, None], 0)
    slower = (k > own_k) & (k <= limits_rad_m[1]) & (strength >= _RIVAL)
    return np.asarray((slower | (strength >= _OVERWHELMING)).any(axis=1))


def _smooth(x: np.ndarray, y: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A local straight line at each point: its value, the local RMS of the points about it, and its slope."""
    apart = x - x[:, None]
    weight = np.exp(-0.5 * (apart / width) ** 2)
    weight /= weight.sum(axis=1, keepdims=True)
    mean_x, mean_y = (weight * apart).sum(axis=1), weight @ y
    centred = apart - mean_x[:, None]
    slope = (weight * centred) @ y / ((weight * centred**2).sum(axis=1) + 1e-12)
    smooth = mean_y - slope * mean_x
    return smooth, np.sqrt(weight @ (y - smooth) ** 2), slope
