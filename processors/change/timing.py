"""Stations whose clock, polarity or sensor has failed, told from their cross-spectra.

A clock error shifts all of one station's pairs the same way on both lag sides. A change in the ground
cannot: it moves the two sides apart, and it moves neighbouring stations alike.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from processors.change.watched_pairs import PairSums, WatchedPairs
from processors.peaks import refine

_OVERSAMPLING = 4
_LEAST_SIGNIFICANCE = 7.0
_IN_STEP = 0.3  # neighbours' usual coherency, at the frequencies whose waves are long beside the spacing
_BROKEN = 0.6
_LEAST_LIKENESS = 0.3  # below it the noise is not the baseline's, and any station may seem shifted
_LOST = 0.25  # of the usual match
_FEWEST_STATIONS = 4  # with fewer, the odd one out cannot be told


@dataclass(frozen=True, eq=False)
class Shifts:
    """How each station's data best matches an expectation. Arrays are [station]."""

    delay_s: np.ndarray  # positive when the station's stamps are late
    sign: np.ndarray
    found: np.ndarray  # the match is beyond doubt
    broken: np.ndarray  # the match is far better there than with no delay and no reversal
    lost: np.ndarray  # there is no match, though the other stations have one
    likeness: float = 0.0  # the median station's match as it stands; 1 is perfect


def corrected(
    sums: PairSums, pairs: WatchedPairs, frequencies_hz: np.ndarray, delay_s: np.ndarray, sign: np.ndarray
) -> PairSums:
    if not delay_s.any() and (sign > 0).all():
        return sums
    factor = (sign * np.exp(2j * np.pi * np.outer(frequencies_hz, delay_s))).astype(np.complex64)
    return PairSums(sums.sums * factor[:, pairs.receiver] * factor[:, pairs.source].conj(), sums.counts)


def against_neighbours(sums: PairSums, pairs: WatchedPairs, frequencies_hz: np.ndarray) -> Shifts:
    """Needs no baseline, but is coarse: long waves must move near stations together."""
    usable = pairs.near & (sums.counts > 0)
    usual = np.median(sums.mean[:, usable].real, axis=1) if usable.any() else np.zeros(len(frequencies_hz))
    width = max(len(usual) // 100, 2)
    smooth = np.convolve(np.pad(usual, width, mode="edge"), np.ones(2 * width + 1) / (2 * width + 1), "valid")
    # Only the lowest such stretch: higher ones are whole cycles apart, or mains hum.
    in_step = smooth > _IN_STEP
    in_step &= np.cumsum(np.diff(in_step, prepend=False)) == 1
    longer = np.maximum(pairs.distances_m / np.median(pairs.distances_m[pairs.near]), 1)  # and so out of step sooner
    expected = np.interp(np.outer(frequencies_hz, longer * pairs.near), frequencies_hz, smooth * in_step, right=0)
    return _match(sums, (expected * pairs.near).astype(np.float32), pairs, frequencies_hz)


def against_baseline(sums: PairSums, baseline: np.ndarray, pairs: WatchedPairs, frequencies_hz: np.ndarray) -> Shifts:
    """Delays are relative to the neighbours', which takes out what the ground and the sources have done."""
    # Waves longer than the array are very coherent but too slow to show a delay, and would blunt the match.
    long_waves = np.clip(2 * baseline.real.mean(axis=1, keepdims=True), 0, 0.8)
    shifts = _match(sums, baseline * (1 - long_waves), pairs, frequencies_hz)
    others = np.where(shifts.found, pairs.geometry.distances_m, np.inf)
    np.fill_diagonal(others, np.inf)
    count = min(int(shifts.found.sum()) - 1, 5)
    if count < _FEWEST_STATIONS - 1 or shifts.likeness < _LEAST_LIKENESS:
        return undecided(len(others))
    nearest = np.argpartition(others, count - 1, axis=1)[:, :count]
    return replace(shifts, delay_s=shifts.delay_s - np.median(shifts.delay_s[nearest], axis=1))


def undecided(stations: int) -> Shifts:
    return Shifts(np.zeros(stations), np.ones(stations), *np.zeros((3, stations), dtype=bool))


def _match(sums: PairSums, expected: np.ndarray, pairs: WatchedPairs, frequencies_hz: np.ndarray) -> Shifts:
    power = np.sum(np.abs(expected) ** 2, axis=0)
    full = pairs.by_station(power * sums.counts)  # the match of a perfect station
    heard = full > 0
    if heard.sum() < _FEWEST_STATIONS:
        return undecided(len(full))
    step_hz = frequencies_hz[1] - frequencies_hz[0]
    first, top = round(frequencies_hz[0] / step_hz), int(np.flatnonzero(expected.any(axis=1))[-1]) + 1
    size = fft.next_fast_len(2 * _OVERSAMPLING * (first + top), real=True)
    spectra = np.pad(pairs.by_station(expected[:top].conj() * sums.sums[:top]).T, ((0, 0), (first, 0)))
    matches = fft.fftshift(fft.irfft(spectra, size), axes=1) * (size / 2 / np.where(heard, full, np.inf))[:, None]

    best = np.abs(matches).argmax(axis=1)
    peak = matches[np.arange(len(best)), best]
    strength = np.abs(peak)
    chance = np.sqrt(1 / (2 * np.where(heard, full, 1e-30)))  # phase-only noise has unit variance per window
    usual = np.median(strength[heard])
    clear = usual > _LEAST_SIGNIFICANCE * chance
    return Shifts(
        delay_s=(refine(np.abs(matches), best) - size // 2) / (size * step_hz),
        sign=np.where(peak < 0, -1.0, 1.0),
        found=(strength > _LEAST_SIGNIFICANCE * chance) & (strength > 1.5 * _LOST * usual),
        broken=(matches[:, size // 2] < _BROKEN * strength) & (strength > _BROKEN * usual),
        lost=heard & clear & (strength < np.minimum(_LOST * usual, _LEAST_SIGNIFICANCE * chance)),
        likeness=float(np.median(matches[heard, size // 2])),
    )
