"""The Fourier transform of a detrended and tapered window.

`scipy.signal.detrend` and `tukey` are not used because this runs on every window of every channel: the fit here stays
in single precision, and its basis and the taper are cached.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

# These were chosen by timing on the machine of docs/speed.md. They change the results only by rounding.
_BATCH_SAMPLES = 2**18  # a batch stays in the CPU cache from detrending to the transform
_LANES = 4  # rows that the FFT vectorises over: three rows are twice as fast when padded to four
_STRIDES = range(32, 9, -1)  # with a smaller one, the whole transform is as fast


def tapered_spectra(samples: np.ndarray, tapered_share: float, bins: range) -> np.ndarray:
    """Those `bins` of each row's transform, as complex64, after removing its straight line and applying a Tukey window.

    Half the share is at each end. A row's result does not depend on the other rows.
    """
    size = samples.shape[-1]
    rows, (lines, lines_spectra, rise) = samples.reshape(-1, size), _shapes(size, tapered_share, bins)
    spectra = np.empty((len(rows), len(bins)), dtype=np.complex64)
    batch = _LANES * max(_BATCH_SAMPLES // (_LANES * size), 1)
    for first in range(0, len(rows), batch):
        some, out = rows[first : first + batch], spectra[first : first + batch]
        padded = np.empty((len(some) + -len(some) % _LANES, size), dtype=np.float32)
        rest, padded[len(some) :] = padded[: len(some)], 0
        # Subtracting one sample first keeps a large DC offset from using up the precision.
        np.subtract(some, some[:, size // 2, None], out=rest, dtype=np.result_type(some, np.float32))
        trend = (np.vecdot(rest[:, None, None], lines) @ lines_spectra)[:, 0].view(np.complex64)
        rest[:, : len(rise)] *= rise
        rest[:, size - len(rise) :] *= rise[::-1]
        np.subtract(_transform(padded, bins)[: len(some)], trend, out=out)
    return spectra.reshape(*samples.shape[:-1], len(bins))


def _transform(rows: np.ndarray, bins: range) -> np.ndarray:
    """A low band comes from short transforms of every nth sample, summed with their delays."""
    if (delays := _delays(rows.shape[1], bins)) is None:
        return np.asarray(fft.rfft(rows)[:, bins.start : bins.stop])
    short = fft.rfft(rows.reshape(len(rows), -1, delays.shape[1]), axis=1)
    return np.asarray(np.vecdot(delays, short[:, bins.start : bins.stop]))


@lru_cache(maxsize=8)
def _delays(size: int, bins: range) -> np.ndarray | None:
    """[bin, sample within a stride]; None if the band reaches too high."""
    if (stride := next((n for n in _STRIDES if size % n == 0 and size // n // 2 >= bins[-1]), None)) is None:
        return None
    return np.asarray(np.exp(2j * np.pi / size * np.outer(bins, np.arange(stride))), dtype=np.complex64)


@lru_cache(maxsize=8)
def _shapes(size: int, tapered_share: float, bins: range) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The orthonormal basis [2, sample] of a linear trend, its tapered spectra as real pairs, and the taper's flank."""
    lines = np.array([np.ones(size), np.linspace(-1, 1, size)])
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    rise = np.sin(np.linspace(0, np.pi / 2, int(tapered_share * size / 2), endpoint=False, dtype=np.float32)) ** 2
    taper = np.concatenate([rise, np.ones(size - 2 * len(rise)), rise[::-1]])
    spectra = fft.rfft(lines * taper)[:, bins.start : bins.stop].astype(np.complex64)
    return lines.astype(np.float32), spectra.view(np.float32), rise
