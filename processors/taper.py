"""Preparing a window for its Fourier transform."""

from functools import lru_cache

import numpy as np


def detrend_and_taper(samples: np.ndarray, tapered_share: float) -> np.ndarray:
    """Remove each row's straight line, then apply a Tukey window (half the share at each end)."""
    slope, rise, fall = _shapes(samples.shape[-1], tapered_share)
    rest = (samples - samples.mean(axis=-1, keepdims=True)).astype(np.float32, copy=False)
    rest -= (rest @ slope)[..., None] * slope
    if edge := len(rise):
        rest[..., :edge] *= rise
        rest[..., -edge:] *= fall
    return np.asarray(rest)


@lru_cache(maxsize=8)
def _shapes(size: int, tapered_share: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A line of zero mean and unit norm, and the window's two flanks."""
    slope = np.linspace(-1, 1, size, dtype=np.float32)
    rise = np.sin(np.linspace(0, np.pi / 2, int(tapered_share * size / 2), endpoint=False, dtype=np.float32)) ** 2
    return slope / np.linalg.norm(slope), rise, rise[::-1].copy()
