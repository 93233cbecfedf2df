"""Finds the ridges of a dispersion image: chains of peaks that a surface wave could have made."""

from dataclasses import dataclass

import numpy as np

from processors.dispersion.image import DispersionImage
from processors.dispersion.rules import Rules
from processors.peaks import local_maxima, refine

_LEAST_SIGNIFICANCE = 3.0  # in jackknife standard deviations, and more when they come from few parts
_UNRESOLVED_WORTH = 0.1  # outside the limits a ridge may be followed, but must not outweigh one inside
_PEAKS_PER_FREQUENCY = 5
SLACK = 0.15  # of the resolution: how far a peak may stray through noise alone
_MOST_RIDGES = 24
_CARRIES_ON = 0.8  # a neighbour with this share of a peak's height continues its ridge
# d(ln k) / d(ln f) is phase over group velocity: below 1 on stiff-over-soft ground, large at a steep step.
SLOPES = (0.6, 3.5)
_GENTLE_SLOPE = 1.8


@dataclass(frozen=True, eq=False)
class Peaks:
    """Peaks in order of frequency; every array is [peak]."""

    row: np.ndarray  # index of the frequency
    column: np.ndarray  # index of the wavenumber
    wavenumber_rad_m: np.ndarray
    height: np.ndarray  # above the row's median; the row's strongest power is 1
    contrast: np.ndarray  # the same, before long waves are marked down, on any scale
    evidence: np.ndarray  # a ridge whose peaks have less than 1 in all may be noise
    pull_rad_m: np.ndarray  # how far other waves may have moved the peak

    def where(self, kept: np.ndarray) -> "Peaks":
        return Peaks(*(values[kept] for values in vars(self).values()))


def jackknife_std(versions: np.ndarray) -> np.ndarray:
    """The standard error of version 0, from the leave-one-out versions that follow it."""
    return np.asarray(np.sqrt(len(versions) - 2) * versions[1:].std(axis=0))


def find_peaks(image: DispersionImage, rules: Rules) -> Peaks:
    k = image.wavenumbers_rad_m
    level = image.power / np.maximum(image.power.mean(axis=-1, keepdims=True), 1e-30)
    contrast = level[0] - np.median(level[0], axis=-1, keepdims=True)
    # Waves too long to resolve, such as far vehicles broadside to a line, must not hide those that are.
    worth = np.clip(k / image.limits_rad_m[0], 0.3, 1)
    height = contrast * worth / np.maximum((contrast * worth).max(axis=-1, keepdims=True), 1e-30)
    omega = 2 * np.pi * image.frequencies_hz[:, None]
    wanted = local_maxima(contrast) & (height >= rules.least_height)
    wanted &= (k * rules.velocity_m_s[0] <= omega) & (k * rules.velocity_m_s[1] >= omega)
    if len(level) > 2:
        noise = np.sqrt(np.mean((jackknife_std(level) * worth) ** 2, axis=-1, keepdims=True))
        wanted &= contrast * worth >= _LEAST_SIGNIFICANCE * (1 + 1 / (len(level) - 2)) * noise
    ranked = np.sort(np.where(wanted, height, 0), axis=-1)
    row, column = np.nonzero(wanted & (height >= ranked[:, [-_PEAKS_PER_FREQUENCY]]))
    place = refine(contrast[row], column) * k[1]
    return Peaks(row, column, place, height[row, column], contrast[row, column], np.ones(len(row)), np.zeros(len(row)))


def follow_ridges(peaks: Peaks, image: DispersionImage, rules: Rules) -> list[np.ndarray]:
    """Chains of peaks, one per frequency at most, as indices. Each has the greatest total height of what is left."""
    k = peaks.wavenumber_rad_m
    resolved = (k >= image.limits_rad_m[0]) & (k <= image.limits_rad_m[1])
    worth = peaks.height * np.where(resolved, 1, _UNRESOLVED_WORTH)
    links = _links(peaks, image.frequencies_hz, rules)
    free = dict(enumerate(worth.tolist()))
    ridges: list[np.ndarray] = []
    while len(free) >= rules.shortest_run and len(ridges) < _MOST_RIDGES:
        chain = _best_chain(free, links)
        if ridges and sum(worth[chain]) < rules.shortest_run * rules.least_ridge_height:
            break
        if not ridges or len(chain) >= rules.shortest_run:
            ridges.append(np.array(chain))
        for peak in chain:
            del free[peak]
    return ridges


def _links(peaks: Peaks, frequencies_hz: np.ndarray, rules: Rules) -> list[list[tuple[int, float]]]:
    """For each peak, those at lower frequencies that it may follow, and the cost of doing so."""
    f, slack_rad_m = frequencies_hz[peaks.row], SLACK * rules.resolution_rad_m
    near = (f[:, None] <= rules.longest_break * f) | (peaks.row[:, None] == peaks.row + 1)
    to, start = np.nonzero(near & (f[:, None] > f))
    rise, k, before = f[to] / f[start], peaks.wavenumber_rad_m[to], peaks.wavenumber_rad_m[start]
    linked = (k >= before * rise ** SLOPES[0] - slack_rad_m) & (k <= before * rise ** SLOPES[1] + slack_rad_m)
    # Only loose ends are joined steeply across a break: leaving out peaks would hide the step between two modes.
    next_row = peaks.row[to] == peaks.row[start] + 1
    leads_on, follows = np.zeros((2, len(f)), dtype=bool)
    leads_on[start[linked & next_row & (peaks.height[to] >= _CARRIES_ON * peaks.height[start])]] = True
    follows[to[linked & next_row & (peaks.height[start] >= _CARRIES_ON * peaks.height[to])]] = True
    past_outlier = (peaks.row[to] <= peaks.row[start] + 3) & (k <= before * rise**_GENTLE_SLOPE + slack_rad_m)
    linked &= next_row | past_outlier | ~(leads_on[start] | follows[to])
    # A change of velocity costs, so that a ridge does not hop to a neighbour for a few stronger peaks.
    cost = 4 * np.maximum(np.abs(k - before * rise) - slack_rad_m, 0) / k
    links: list[list[tuple[int, float]]] = [[] for _ in f]
    for peak, earlier, price in zip(to[linked].tolist(), start[linked].tolist(), cost[linked].tolist()):
        links[peak].append((earlier, price))
    return links


def _best_chain(worth: dict[int, float], links: list[list[tuple[int, float]]]) -> list[int]:
    score: dict[int, float] = {}
    before: dict[int, int] = {}
    for peak, own in worth.items():
        best = 0.0
        for earlier, cost in links[peak]:
            if earlier in score and score[earlier] - cost > best:
                best, before[peak] = score[earlier] - cost, earlier
        score[peak] = own + best
    chain = [max(score, key=score.__getitem__)]
    while chain[-1] in before:
        chain.append(before[chain[-1]])
    return chain[::-1]
