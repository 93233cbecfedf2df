"""The Fourier transform of a detrended and tapered window."""

from functools import lru_cache

import numpy as np
from scipy import fft

_BATCH_SAMPLES = 2**18  # stay in the processor's cache from the mean to the transform
_LANES = 4  # rows that the FFT takes at once: three are twice as fast with a fourth


def tapered_spectra(samples: np.ndarray, tapered_share: float, bins: range) -> np.ndarray:
    """Those `bins` of each row's transform, as complex64. A row's result does not depend on the other rows."""
    rows = samples.reshape(-1, samples.shape[-1])
    spectra = np.empty((len(rows), len(bins)), dtype=np.complex64)
    batch = _LANES * max(_BATCH_SAMPLES // (_LANES * rows.shape[1]), 1)
    for first in range(0, len(rows), batch):
        tapered = detrend_and_taper(rows[first : first + batch], tapered_share)
        count = len(tapered)
        if spare := -count % _LANES:
            tapered = np.concatenate([tapered, np.zeros((spare, rows.shape[1]), dtype=np.float32)])
        spectra[first : first + count] = fft.rfft(tapered)[:count, bins.start : bins.stop]
    return spectra.reshape(*samples.shape[:-1], len(bins))


def detrend_and_taper(samples: np.ndarray, tapered_share: float) -> np.ndarray:
    """Remove each row's straight line, then apply a Tukey window (half the share at each end)."""
    size = samples.shape[-1]
    lines, rise, fall = _shapes(size, tapered_share)
    # Taking off one sample first keeps a large offset from using up the precision of the fit.
    rest = np.subtract(samples, samples[..., size // 2, None], dtype=np.result_type(samples, np.float32))
    rest = rest.astype(np.float32, copy=False)
    rest -= np.vecdot(rest[..., None, :], lines) @ lines
    if edge := len(rise):
        rest[..., :edge] *= rise
        rest[..., -edge:] *= fall
    return np.asarray(rest)


@lru_cache(maxsize=8)
def _shapes(size: int, tapered_share: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A level and a sloping line [2, sample], orthonormal, and the window's two flanks."""
    lines = np.array([np.ones(size), np.linspace(-1, 1, size)])
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    rise = np.sin(np.linspace(0, np.pi / 2, int(tapered_share * size / 2), endpoint=False, dtype=np.float32)) ** 2
    return lines.astype(np.float32), rise, rise[::-1].copy()
