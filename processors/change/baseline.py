"""What a baseline teaches: where in frequency and lag each pair repeats itself, and how well."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from scipy import ndimage

from processors.change.watched_pairs import PairSums, WatchedPairs
from processors.change.wavelets import Wavelets

_HUM = 1.7  # a frequency whose coherent power is this many times its surroundings' belongs to a machine
_HUM_SURROUNDINGS = 31  # bins
_DISTANCE_CLASSES = 16
_CLASS_WIDTH = 0.2  # in the logarithm of distance
_NUDGE = 1e-3
_WANDER = 0.15  # of a cell's power: what moving sources change in it, however long the stack


@dataclass(frozen=True, eq=False)
class Baseline:
    spectra: np.ndarray  # [frequency, pair] mean coherency without hum
    cells: np.ndarray  # [cell, pair] the same in wavelet cells
    template: np.ndarray  # [cell, pair] their conjugate, weighted by how much each can be trusted
    noise: np.ndarray  # [cell, pair] variance of template times a cell of one window
    turn_rad: np.ndarray  # [cell] phase gained per unit of dv/v, by where in the cell the energy lies


def learn_baseline(parts: Sequence[PairSums], pairs: WatchedPairs, wavelets: Wavelets, stack_windows: int) -> Baseline:
    """`parts` are consecutive stretches of time. Their disagreement marks noise and wandering sources alike."""
    whole = reduce(add, parts)
    present = np.sum([part.counts > 0 for part in parts], axis=0) >= 2
    hum = _find_hum(whole.mean)
    spectra = _bridge(whole.mean, hum) * present
    cells = wavelets.analyse(spectra)
    scatter = np.sum([p.counts * np.abs(wavelets.analyse(_bridge(p.mean, hum)) - cells) ** 2 for p in parts], axis=0)
    freedom = np.maximum(np.sum([part.counts > 0 for part in parts], axis=0) - 1, 1)

    window_noise = _pooled(scatter / freedom, present, pairs, wavelets) + 1e-9
    own_noise = window_noise / np.maximum(whole.counts, 1)
    signal = np.maximum(_pooled(np.abs(cells) ** 2 - own_noise, present, pairs, wavelets), 0)
    weight = signal / (signal + own_noise) / (window_noise / stack_windows + _WANDER * signal)
    template = (cells.conj() * weight).astype(np.complex64)
    turn_rad = np.angle(np.einsum("cp,cp->c", template, wavelets.analyse(spectra, -_NUDGE))) / _NUDGE
    return Baseline(spectra, cells, template, (np.abs(template) ** 2 * window_noise).astype(np.float32), turn_rad)


def _find_hum(spectra: np.ndarray) -> np.ndarray:
    """A machine's line rings at all lags and follows the machine, not the ground: it would pin dv/v to zero."""
    power = np.mean(np.abs(spectra) ** 2, axis=1)
    peaks = power > _HUM * ndimage.median_filter(power, _HUM_SURROUNDINGS, mode="nearest")
    return np.asarray(ndimage.binary_dilation(peaks))


def _bridge(spectra: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Interpolates across the gaps. A notch would ring just as the line did."""
    if not gaps.any() or gaps.all():
        return spectra
    good = np.flatnonzero(~gaps)
    place = np.interp(np.flatnonzero(gaps), good, np.arange(len(good)))
    share = (place % 1).astype(np.float32)[:, None]
    bridged = spectra.copy()
    bridged[gaps] = (
        spectra[good[np.floor(place).astype(int)]] * (1 - share) + spectra[good[np.ceil(place).astype(int)]] * share
    )
    return bridged


def _pooled(power: np.ndarray, present: np.ndarray, pairs: WatchedPairs, wavelets: Wavelets) -> np.ndarray:
    """Averages over neighbouring lags and pairs of like length: one cell alone is too noisy to weigh itself."""
    log_m = np.log(pairs.distances_m)
    centres = np.linspace(log_m.min(), log_m.max(), max(int(np.ptp(log_m) / _CLASS_WIDTH), _DISTANCE_CLASSES))
    membership = np.exp(-0.5 * ((log_m[:, None] - centres) / _CLASS_WIDTH) ** 2) * present[:, None]
    by_class = power @ (membership / np.maximum(membership.sum(axis=0), 1e-30))
    for row in wavelets.rows:
        by_class[row.cells] = ndimage.gaussian_filter1d(by_class[row.cells], 1, axis=0, mode="nearest")
    return np.asarray(by_class @ (membership / np.maximum(membership.sum(axis=1, keepdims=True), 1e-30)).T)
