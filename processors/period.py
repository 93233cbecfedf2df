"""The time scale of a shot record, from which window lengths follow."""

import numpy as np
from scipy import fft

_FEWEST_CYCLES = 4


def dominant_period(traces: np.ndarray) -> float:
    """In samples, at the median frequency of the power of `traces` [trace, sample]. Each trace has one vote."""
    size = max(traces.shape[1], 4 * _FEWEST_CYCLES)
    below = np.cumsum(np.abs(fft.rfft(traces, size))[:, 1:] ** 2, axis=1)
    cycles = np.median((below < below[:, -1:] / 2).sum(axis=1)) + 1
    return size / max(float(cycles), _FEWEST_CYCLES)
