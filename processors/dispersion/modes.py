"""Which ridge is which mode. The fundamental is the slowest wave, and its wavenumber never falls with frequency."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processors.dispersion.ridges import SLACK, SLOPES
from processors.dispersion.rules import Rules

MODES_APART = 0.08  # closer velocities are one mode, split by ground that changes along the array
_USUAL_SLOPE = 0.8  # a side lobe keeps its distance from a wave, so on the slow side it climbs less than this
_LOBE = 2.3  # resolutions from a peak; its first side lobe lies at 1.6
_NEAR_LOBE_HEIGHT, _FAR_LOBE_HEIGHT = 0.5, 0.3
_LONG, _DRIFT = 1.4, 0.6  # over this ratio of frequency, two modes part at least as this power of it
_SOUND_M_S = (322.0, 355.0)  # in air from -15 to 40 degrees Celsius
_SOUND_SPREAD = 0.015
_SAME_VELOCITY = 0.08  # across a break, for two ridges to count as one mode
_BESIDE, _ADJOINING = 1.06, 1.3  # ratios of frequency
_END = 3  # peaks that stand for a ridge's end


@dataclass(frozen=True, eq=False)
class Ridge:
    """Every array is [peak], in order of frequency."""

    chain: np.ndarray  # indices into the peaks
    rows: np.ndarray  # indices of the frequencies
    frequencies_hz: np.ndarray
    wavenumbers_rad_m: np.ndarray
    height: np.ndarray
    slope: np.ndarray  # phase over group velocity
    scatter: np.ndarray  # relative standard error
    doubts: np.ndarray  # why a peak cannot be picked, or ""

    @property
    def velocities_m_s(self) -> np.ndarray:
        return np.asarray(2 * np.pi * self.frequencies_hz / self.wavenumbers_rad_m)


def label_modes(ridges: Sequence[Ridge], rules: Rules) -> list[int | str]:
    """For each ridge, strongest first, its mode or why it has none.

    A higher mode's number counts the ridges seen below it, so it is a lower bound.
    """
    labels: dict[int, int | str] = {}
    for at, ridge in enumerate(ridges):
        if flaw := _flaw(ridge, rules, is_strongest=at == 0):
            labels[at] = flaw
        elif any(_is_side_lobe(ridge, stronger, rules) for stronger in ridges[:at]):
            labels[at] = "no clear ridge"
    waves = [at for at in range(len(ridges)) if at not in labels]
    for at in [at for at in waves if _is_like_sound(ridges[at])]:
        # Ground can be as fast as sound, so the ridge is given up only where it would displace another.
        if any(_is_above(ridges[other], ridges[at], rules) for other in waves if other != at):
            labels[at] = "the sound of the source in the air"
            waves.remove(at)

    below = {at: [low for low in waves if low != at and _is_above(ridges[at], ridges[low], rules)] for at in waves}
    modes = dict.fromkeys(waves, 0)
    for _ in waves:
        modes = {at: max((modes[low] + 1 for low in below[at]), default=0) for at in waves}
    fundamental: list[Ridge] = []
    for at in waves:
        if modes[at] >= len(waves):
            labels[at] = "ridges cross, so the mode is uncertain"
        elif modes[at]:
            labels[at] = modes[at] if rules.higher_modes != "never" else "a higher mode or an oblique wave"
        elif not fundamental or _continues(ridges[at], fundamental):
            labels[at] = 0
            fundamental.append(ridges[at])
        else:
            labels[at] = "cut off from the fundamental mode"
    return [labels[at] for at in range(len(ridges))]


def can_be_numbered(ridge: Ridge, mode: int, lower_hz: np.ndarray, rules: Rules) -> np.ndarray:
    """[peak], given where the mode below is picked. Far from that, any number of modes may lie between."""
    f = ridge.frequencies_hz
    if not len(lower_hz):
        return np.zeros(len(f), dtype=bool)
    apart = np.exp(np.abs(np.log(f[:, None] / lower_hz)).min(axis=1))
    if mode > 1 or rules.higher_modes == "beside_lower":
        beside = f[apart < _BESIDE]
        return np.asarray((apart < _BESIDE) & (beside.max(initial=0) > _LONG * beside.min(initial=np.inf)))
    # After a break the ridge may be another mode, so only one unbroken stretch is followed.
    stretch = np.cumsum(np.diff(ridge.rows, prepend=ridge.rows[0]) > 2)
    touches = np.bincount(stretch, apart < _ADJOINING) > 0
    return np.asarray((stretch == np.argmax(np.bincount(stretch, ridge.height) * touches)) & touches.any())


def _flaw(ridge: Ridge, rules: Rules, is_strongest: bool) -> str | None:
    k, good = ridge.wavenumbers_rad_m, ridge.doubts == ""
    if good.sum() < rules.shortest_run:
        return "too few neighbouring picks"
    # Aliasing keeps the group velocity. If that suits the wave one wrap higher, the ridge is that wave's alias.
    if np.median(ridge.slope * k / (k + rules.alias_rad_m)) >= _USUAL_SLOPE:
        return "the alias of a shorter wave"
    if not is_strongest and (
        np.median(ridge.height[good]) < rules.least_ridge_height
        or np.polyfit(np.log(ridge.frequencies_hz), np.log(k), 1)[0] < _USUAL_SLOPE
    ):
        return "no clear ridge"
    return None


def _is_side_lobe(ridge: Ridge, stronger: Ridge, rules: Rules) -> bool:
    """Ground that changes along the line lifts a side lobe far above the array's own. Two modes would drift apart."""
    _, own, other = np.intersect1d(ridge.rows, stronger.rows, return_indices=True)
    if len(own) < 0.6 * len(ridge.rows):
        return False
    f, apart = ridge.frequencies_hz[own], np.abs(ridge.wavenumbers_rad_m[own] - stronger.wavenumbers_rad_m[other])
    share = np.median(ridge.height[own] / stronger.height[other])
    if np.quantile(apart, 0.8) < _LOBE * rules.resolution_rad_m:
        return bool(share < _NEAR_LOBE_HEIGHT)
    drifts = f[-1] > _LONG * f[0] and np.polyfit(np.log(f), np.log(apart), 1)[0] > _DRIFT
    return bool(share < _FAR_LOBE_HEIGHT and not drifts)


def _is_like_sound(ridge: Ridge) -> bool:
    velocities = ridge.velocities_m_s[ridge.doubts == ""]
    usual = np.median(velocities)
    return bool(_SOUND_M_S[0] <= usual <= _SOUND_M_S[1] and np.median(np.abs(velocities / usual - 1)) < _SOUND_SPREAD)


def _is_above(ridge: Ridge, other: Ridge, rules: Rules) -> bool:
    """Whether `ridge` is too fast to be the same mode as `other`, or a lower one."""
    slack = SLACK * rules.resolution_rad_m
    f, k, other_f, other_k = (
        ridge.frequencies_hz,
        ridge.wavenumbers_rad_m,
        other.frequencies_hz,
        other.wavenumbers_rad_m,
    )
    if (shared := (f >= other_f[0]) & (f <= other_f[-1])).any():
        return bool(np.median((np.interp(f[shared], other_f, other_k) - 2 * slack) / k[shared]) > 1 + MODES_APART)
    if f[0] > other_f[-1]:
        least = np.median(other_k[-_END:] * (f[0] / other_f[-_END:]) ** SLOPES[0])
        return bool(k[0] * (1 + MODES_APART) < least - slack)
    return bool(f[-1] < other_f[0] and k[-1] * (other_f[0] / f[-1]) ** SLOPES[1] * (1 + MODES_APART) < other_k[0])


def _continues(ridge: Ridge, fundamental: Sequence[Ridge]) -> bool:
    """Whether the ridge meets the nearest part of the fundamental mode, level or along their common trend."""

    def gap(other: Ridge) -> float:
        f, other_f = ridge.frequencies_hz, other.frequencies_hz
        return float(np.log(max(f[0] / other_f[-1], other_f[0] / f[-1])))

    nearest = min(fundamental, key=gap)
    low, high = sorted((ridge, nearest), key=lambda part: part.frequencies_hz[0])
    change = np.log(np.median(high.velocities_m_s[:_END]) / np.median(low.velocities_m_s[-_END:]))
    trend = 1 - max(min(np.median(low.slope[-_END:]), np.median(high.slope[:_END])), 1)
    return bool(trend * max(gap(nearest), 0) - _SAME_VELOCITY <= change <= _SAME_VELOCITY)
