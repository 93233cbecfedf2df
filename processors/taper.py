"""Preparing a window for its Fourier transform."""

import numpy as np


def detrend_and_taper(samples: np.ndarray, tapered_share: float) -> np.ndarray:
    """Remove each row's straight line, then apply a Tukey window (half the share at each end)."""
    size = samples.shape[-1]
    slope = np.linspace(-1, 1, size, dtype=np.float32)
    slope /= np.linalg.norm(slope)
    rest = (samples - samples.mean(axis=-1, keepdims=True)).astype(np.float32, copy=False)
    rest -= (rest @ slope)[..., None] * slope
    edge = int(tapered_share * size / 2)
    if edge:
        ramp = np.sin(np.linspace(0, np.pi / 2, edge, endpoint=False, dtype=np.float32)) ** 2
        rest[..., :edge] *= ramp
        rest[..., -edge:] *= ramp[::-1]
    return np.asarray(rest)
