"""The Fourier transform of a detrended and tapered window.

`scipy.signal.detrend` and `tukey` are not used because this runs on every window of every channel: the fit here stays
in single precision, and its basis and the taper are cached.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

# Both were chosen by timing on the machine of docs/speed.md. They do not affect the results.
_BATCH_SAMPLES = 2**18  # a batch stays in the CPU cache from detrending to the transform
_LANES = 4  # rows that the FFT vectorises over: three rows are twice as fast when padded to four


def tapered_spectra(samples: np.ndarray, tapered_share: float, bins: range) -> np.ndarray:
    """Those `bins` of each row's transform, as complex64. A row's result does not depend on the other rows."""
    rows = samples.reshape(-1, samples.shape[-1])
    spectra = np.empty((len(rows), len(bins)), dtype=np.complex64)
    batch = _LANES * max(_BATCH_SAMPLES // (_LANES * rows.shape[1]), 1)
    for first in range(0, len(rows), batch):
        count = len(some := rows[first : first + batch])
        if spare := -count % _LANES:  # before detrending: BLAS would round a lone row differently
            some = np.concatenate([some, np.zeros((spare, rows.shape[1]), dtype=rows.dtype)])
        tapered = detrend_and_taper(some, tapered_share)
        spectra[first : first + count] = fft.rfft(tapered)[:count, bins.start : bins.stop]
    return spectra.reshape(*samples.shape[:-1], len(bins))


def detrend_and_taper(samples: np.ndarray, tapered_share: float) -> np.ndarray:
    """Remove each row's straight line, then apply a Tukey window (half the share at each end)."""
    size = samples.shape[-1]
    lines, rise, fall = _shapes(size, tapered_share)
    # Subtracting one sample first keeps a large DC offset from using up the precision of the fit.
    rest = np.subtract(samples, samples[..., size // 2, None], dtype=np.result_type(samples, np.float32))
    rest = rest.astype(np.float32, copy=False)
    rest -= np.vecdot(rest[..., None, :], lines) @ lines
    if edge := len(rise):
        rest[..., :edge] *= rise
        rest[..., -edge:] *= fall
    return np.asarray(rest)


@lru_cache(maxsize=8)
def _shapes(size: int, tapered_share: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The orthonormal basis [2, sample] of a linear trend, and the taper's two flanks."""
    lines = np.array([np.ones(size), np.linspace(-1, 1, size)])
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    rise = np.sin(np.linspace(0, np.pi / 2, int(tapered_share * size / 2), endpoint=False, dtype=np.float32)) ** 2
    return lines.astype(np.float32), rise, rise[::-1].copy()
