"""The top mute, which removes the direct and refracted P waves."""

from dataclasses import replace

import numpy as np

from processors.reflection.traces import Traces, envelope, sampled_at

_P_OVER_RAYLEIGH = np.geomspace(1.5, 15, 200)
_PULSE, _RAMP = 1.0, 0.5  # periods


def direct_velocity(gather: Traces, period_s: float, rayleigh_m_s: float, delay_s: float) -> float:
    """The velocity of the strongest straight arrival from the source that is well ahead of the Rayleigh wave."""
    distances_m = np.abs(gather.offsets_m)[:, None]
    ahead = gather.times_s < delay_s + distances_m / rayleigh_m_s - 1.5 * period_s
    amplitude = envelope(gather.samples) * ahead
    amplitude /= amplitude.max(axis=1, keepdims=True) + 1e-30
    velocities_m_s = rayleigh_m_s * _P_OVER_RAYLEIGH
    sums = sampled_at(amplitude, (delay_s + distances_m / velocities_m_s) * gather.rate_hz).sum(axis=0)
    return float(velocities_m_s[sums.argmax()])


def top_muted(gather: Traces, period_s: float, velocity_m_s: float, delay_s: float, until_s: float) -> Traces:
    """Zero until the direct wave has passed, and in any case until `until_s`."""
    end_s = np.maximum(delay_s + np.abs(gather.offsets_m) / velocity_m_s + _PULSE * period_s, until_s)
    return replace(gather, samples=gather.samples * opening(gather.times_s, end_s, period_s))


def opening(times_s: np.ndarray, from_s: np.ndarray, period_s: float) -> np.ndarray:
    """Weights [trace, sample] that rise smoothly from 0 to 1 after `from_s` [trace]."""
    return np.asarray(np.sin(np.pi / 2 * np.clip((times_s - from_s[:, None]) / (_RAMP * period_s), 0, 1)) ** 2)
