"""Sensor faults, from a station's spectrum and those of its neighbours. Results are [station], in dB."""

import warnings

import numpy as np

_MAINS_HZ = (50.0, 60.0)
# By judgement: half-widths of the mains line and of its background, the ratio of a band's edges (about half an octave),
# and the number of stations to compare with.
_HUM_WIDTH_HZ, _HUM_SURROUNDINGS_HZ = 0.4, 4.0
_HUM_SKIRT_HZ, _HUM_SKIRT_BINS, _HUM_SKIRT_DB = 2.0, 8, 20.0  # the taper spreads a line this high so far
_WIDEST_SKIRT = 4.0  # times that, for higher ones
_BAND_RATIO = 1.4
NEIGHBOURS = 4


def hum_db(power: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
    """The mains line's power over the median around it. NaN if the band holds neither 50 nor 60 Hz."""
    heights = [np.full(len(power), np.nan)]
    for apart_hz in (np.abs(frequencies_hz - mains_hz) for mains_hz in _MAINS_HZ):
        line, around = apart_hz <= _HUM_WIDTH_HZ, apart_hz <= _HUM_SURROUNDINGS_HZ
        if line.any() and around.sum() > 3 * line.sum():
            heights.append(10 * np.log10(power[:, line].max(axis=1) / np.median(power[:, around], axis=1)))
    return np.asarray(np.fmax.reduce(heights))


def _near_mains(frequencies_hz: np.ndarray, height_db: float) -> np.ndarray:
    """Within the skirts of a mains line or of one of its harmonics."""
    skirt_hz = max(_HUM_SKIRT_HZ, _HUM_SKIRT_BINS * (frequencies_hz[1] - frequencies_hz[0]))
    skirt_hz *= np.clip(10 ** ((height_db - _HUM_SKIRT_DB) / 40), 1, _WIDEST_SKIRT)
    harmonics = np.maximum(np.rint(frequencies_hz / np.array(_MAINS_HZ)[:, None]), 1) * np.array(_MAINS_HZ)[:, None]
    return np.asarray((np.abs(frequencies_hz - harmonics) <= skirt_hz).any(axis=0))


def level_and_coupling_db(power: np.ndarray, frequencies_hz: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """[(level, coupling), station] from `power` [station, frequency], which is NaN for a station without data.

    A wrong gain shifts the whole spectrum. A poorly coupled sensor resonates in one band and attenuates above it, so
    coupling is the largest departure of the spectrum's shape from the neighbours'. Mains hum is left out of both.
    """
    is_clean = ~_near_mains(frequencies_hz, float(np.nan_to_num(hum_db(power, frequencies_hz)).max()))
    if is_clean.any():
        power, frequencies_hz = power[:, is_clean], frequencies_hz[is_clean]
    bands = np.log(frequencies_hz / frequencies_hz[0]) // np.log(_BAND_RATIO)
    firsts = np.flatnonzero(np.diff(bands, prepend=-1))
    level = 10 * np.log10(np.add.reduceat(power, firsts, axis=1, dtype=float) + 1e-300)
    if neighbours.shape[1] < 2:
        return np.full((2, len(power)), np.nan)
    around = level[neighbours]
    with warnings.catch_warnings(action="ignore"):  # of stations whose neighbours all lack data
        excess = level - (np.nanmedian if np.isnan(around).any() else np.median)(around, axis=1)
    overall = np.median(excess, axis=1)
    # A source near the array's edge colours its last stations alike, whereas a loose sensor is unlike even the nearest.
    apart = level[:, None] - around[:, :2]
    unlike = np.abs(apart - np.median(apart, axis=2, keepdims=True)).max(axis=2)
    shape = np.abs(excess - overall[:, None]).max(axis=1)
    return np.stack([overall, np.where(np.isnan(shape), np.nan, np.fmin(shape, np.fmin.reduce(unlike, axis=1)))])
