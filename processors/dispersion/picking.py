"""Turns an image's ridges into curves, and withholds what cannot be trusted."""

from dataclasses import dataclass

import numpy as np

from processors.dispersion.image import DispersionImage
from processors.dispersion.modes import Ridge, can_be_numbered, label_modes
from processors.dispersion.ridges import SLOPES, Peaks, find_peaks, follow_ridges, jackknife_std
from processors.dispersion.rules import Rules
from processors.dispersion.smoothing import local_line
from processors.peaks import refine

TOO_SHORT = "wavelength too short for the spacing"
_HIGHER = "only a higher mode is seen"
_PEAK_REACH = 0.6  # of the resolution
_DRAG_REACH = 2.5  # resolutions, beyond which it takes an ever stronger wave to drag a peak
_RIVAL = 0.8
_MOST_SCATTER = 0.05
_MOST_PULL = 0.025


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
    image: DispersionImage, rules: Rules, peaks: Peaks | None = None
) -> tuple[tuple[Pick, ...], tuple[Withheld, ...]]:
    """Picks in order of mode, then frequency. Each frequency has a fundamental pick or a reason for having none."""
    f = image.frequencies_hz
    peaks = find_peaks(image, rules) if peaks is None else peaks
    ridges = [_examine(image, peaks, chain, rules) for chain in follow_ridges(peaks, image, rules)]
    modes = label_modes(ridges, rules)
    picks: dict[tuple[int, float], Pick] = {}
    verdicts: dict[int, np.ndarray] = {}
    for mode, at in sorted((mode, at) for at, mode in enumerate(modes) if isinstance(mode, int)):
        ridge = ridges[at]
        doubts = np.where(_has_rival(peaks, ridge.chain, mode, image, rules), "another wave is as strong", "")
        doubts = np.where(ridge.doubts == "", doubts, ridge.doubts)
        if mode:
            lower_hz = np.array([at_hz for lower, at_hz in picks if lower == mode - 1])
            doubts[~can_be_numbered(ridge, mode, lower_hz, rules)] = _HIGHER
        doubts = _without_short_runs(ridge.rows, doubts, rules)
        picks = {(mode, p.frequency_hz): p for p in _picks(ridge, doubts == "", mode, rules)} | picks
        verdicts[at] = np.where(doubts == "", _HIGHER, doubts)

    reasons = np.full(len(f), "no clear ridge", dtype=object)
    # The fundamental's reason stands, or else the strongest ridge's.
    for at in sorted(range(len(ridges)), key=lambda at: (modes[at] == 0, -at)):
        ridge = ridges[at]
        reasons[ridge.rows] = verdicts.get(at, np.where(ridge.doubts == "", modes[at], ridge.doubts))
    withheld = (Withheld(at, reason) for at, reason in zip(f.tolist(), reasons) if (0, at) not in picks)
    return tuple(picks[key] for key in sorted(picks)), tuple(withheld)


def _examine(image: DispersionImage, peaks: Peaks, chain: np.ndarray, rules: Rules) -> Ridge:
    rows, k = peaks.row[chain], peaks.wavenumber_rad_m[chain]
    f = image.frequencies_hz[rows]
    scatter = _scatter(image, peaks, chain, rules.resolution_rad_m) / k
    pull = peaks.pull_rad_m[chain] / k
    slope = local_line(np.log(f), np.log(k), 2 * rules.smoothing)[2]
    doubts = np.full(len(chain), "", dtype=object)
    doubts[(slope < SLOPES[0]) | (slope > SLOPES[1])] = "not how a surface wave disperses"
    doubts[pull > _MOST_PULL] = "too weak beside other waves"
    doubts[scatter > _MOST_SCATTER] = "not yet stable"
    doubts[k < image.limits_rad_m[0]] = "wavelength too long for the array"
    doubts[k > image.limits_rad_m[1]] = TOO_SHORT
    if peaks.evidence[chain].sum() < 1:
        doubts[:] = "no clear ridge"
    return Ridge(chain, rows, f, k, peaks.height[chain], slope, np.hypot(scatter, pull), doubts)


def _without_short_runs(rows: np.ndarray, doubts: np.ndarray, rules: Rules) -> np.ndarray:
    good = np.flatnonzero(doubts == "")
    for run in np.split(good, np.flatnonzero(np.diff(rows[good]) > 2) + 1):
        if len(run) < rules.shortest_run:
            doubts[run] = "too few neighbouring picks"
    return doubts


def _picks(ridge: Ridge, kept: np.ndarray, mode: int, rules: Rules) -> list[Pick]:
    f, k = ridge.frequencies_hz[kept], ridge.wavenumbers_rad_m[kept]
    log_velocity, ripple, _ = local_line(np.log(f), np.log(2 * np.pi * f / k), rules.smoothing)
    error = np.sqrt(ridge.scatter[kept] ** 2 + ripple**2 + (rules.blur_rad_m / k) ** 2)
    return [Pick(float(at), float(v), float(v * e), mode) for at, v, e in zip(f, np.exp(log_velocity), error)]


def _scatter(image: DispersionImage, peaks: Peaks, ridge: np.ndarray, resolution_rad_m: float) -> np.ndarray:
    """The standard error of each ridge peak's wavenumber, from where it lies in the other versions."""
    if len(image.power) < 3:
        return np.zeros(len(ridge))
    k = image.wavenumbers_rad_m
    power = image.power[:, peaks.row[ridge]]
    near = np.abs(k - peaks.wavenumber_rad_m[ridge, None]) <= _PEAK_REACH * resolution_rad_m
    return jackknife_std(refine(power, np.where(near, power, -1).argmax(axis=-1)) * k[1])


def _has_rival(peaks: Peaks, ridge: np.ndarray, mode: int, image: DispersionImage, rules: Rules) -> np.ndarray:
    """A slower peak may be the fundamental mode or the unaliased wave. A faster one may be merely oblique."""
    k, own_k = peaks.wavenumber_rad_m, peaks.wavenumber_rad_m[ridge, None]
    strength = np.where(peaks.row == peaks.row[ridge, None], peaks.contrast / peaks.contrast[ridge, None], 0)
    slower = (k > own_k) & (k <= image.limits_rad_m[1]) & (strength >= _RIVAL) & (mode == 0)
    overwhelming = rules.overwhelming * np.maximum(np.abs(k - own_k) / (_DRAG_REACH * rules.resolution_rad_m), 1)
    return np.asarray((slower | (strength >= overwhelming)).any(axis=1))
