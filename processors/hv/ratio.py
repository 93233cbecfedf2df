"""One H/V curve per window, with Konno and Ohmachi (1998) smoothing."""

from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import fft

from processors.errors import ProcessingError
from processors.taper import detrend_and_taper

Combination = Literal["quadratic", "geometric", "arithmetic", "total", "maximum", "north", "east"]
_COMBINE: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "quadratic": lambda north, east: np.sqrt((north**2 + east**2) / 2),
    "geometric": lambda north, east: np.sqrt(north * east),
    "arithmetic": lambda north, east: (north + east) / 2,
    "total": lambda north, east: np.sqrt(north**2 + east**2),
    "maximum": np.maximum,
    "north": lambda north, east: north,
    "east": lambda north, east: east,
}
_PER_DECADE = 160
_TAPERED_SHARE = 0.1


def hv_frequencies(band_hz: tuple[float, float]) -> np.ndarray:
    """Evenly spaced in the logarithm, 1.5% apart."""
    return np.geomspace(*band_hz, max(round(_PER_DECADE * np.log10(band_hz[1] / band_hz[0])), 16))


def window_ratios(
    samples: np.ndarray,
    rate_hz: float,
    frequencies_hz: np.ndarray,
    combine: Combination = "quadratic",
    bandwidth: float = 40.0,
) -> np.ndarray:
    """H/V [window, frequency] of `samples` [(vertical, north, east), window, sample]."""
    if frequencies_hz[-1] > rate_hz / 2:
        raise ProcessingError(f"{frequencies_hz[-1]:g} Hz is above the Nyquist frequency of {rate_hz:g} Hz data")
    return smoothed_ratios(amplitude_spectra(samples), samples.shape[-1] / rate_hz, frequencies_hz, combine, bandwidth)


def amplitude_spectra(samples: np.ndarray) -> np.ndarray:
    """From the first frequency above zero on."""
    return np.abs(fft.rfft(detrend_and_taper(samples, _TAPERED_SHARE))[..., 1:])


def smoothed_ratios(
    amplitudes: np.ndarray, window_s: float, frequencies_hz: np.ndarray, combine: Combination, bandwidth: float
) -> np.ndarray:
    if frequencies_hz[0] * window_s < 2:
        raise ProcessingError(f"{window_s:g} s windows are too short for H/V at {frequencies_hz[0]:g} Hz")
    weights = _konno_ohmachi(amplitudes.shape[-1], tuple(frequencies_hz * window_s), bandwidth)
    vertical, north, east = amplitudes[..., : len(weights)]
    return np.asarray((_COMBINE[combine](north, east) @ weights) / (vertical @ weights))


@lru_cache(maxsize=4)
def _konno_ohmachi(bins: int, centres: tuple[float, ...], bandwidth: float) -> np.ndarray:
    """[bin, centre] weights, main lobe only: the side lobes would let strong drift leak in.

    Centres are in bins. The weights need no normalising, since they cancel in the ratio.
    """
    used = min(bins, int(centres[-1] * 10 ** (np.pi / bandwidth)) + 1)
    apart = np.log10(np.arange(1, used + 1), dtype=np.float32)[:, None] - np.log10(centres, dtype=np.float32)
    apart *= np.float32(bandwidth / np.pi)
    weights = np.zeros_like(apart)
    lobe = np.abs(apart) < 1
    weights[lobe] = np.sinc(apart[lobe]) ** 4
    empty = np.flatnonzero(weights.sum(axis=0) < 1e-6)
    weights[np.abs(apart[:, empty]).argmin(axis=0), empty] = 1
    return weights
