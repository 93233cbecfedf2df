"""Rayleigh phase velocities of layered models, by disba's implementation of Dunkin's (1965) matrix method."""

import numpy as np

from processors.inversion.models import VS
from processors.inversion.numba_cache import cache_if_possible
from processors.inversion.target import Target

with cache_if_possible():
    import disba  # type: ignore[import-untyped]

_ROOT_STEP = 0.012  # of the slowest velocity; empirical: a coarser root search skips modes that nearly touch
_MAX_ROOT_STEPS = 500  # across the curve's range of velocity; it bounds the time
_PHASE, _DUNKIN_RAYLEIGH, _UNUSED_GROUP_STEP = 0, 2, 0.025


def mode_curves(models: np.ndarray, frequencies_hz: np.ndarray, mode: int, step_m_s: float = 1.0) -> np.ndarray:
    """Phase velocity [model, frequency] of one mode; NaN below its cut-off. Roots are sought in steps of `step_m_s`."""
    periods_s, point = np.unique(1 / frequencies_hz, return_inverse=True)
    settings = (mode, _PHASE, _DUNKIN_RAYLEIGH, step_m_s / 1000, _UNUSED_GROUP_STEP)
    found_km_s = np.zeros((len(models), len(periods_s)))
    for at, model in enumerate(np.ascontiguousarray(models / 1000)):
        try:
            found_km_s[at] = disba.surf96(periods_s, model[0], model[1], model[2], model[3], *settings)
        except (disba.DispersionError, ZeroDivisionError):
            continue
    return np.where(found_km_s > 0, 1000 * found_km_s, np.nan)[:, point]


def phase_velocities(models: np.ndarray, target: Target) -> np.ndarray:
    """[model, point] at the target's points.

    Below its cut-off a mode takes the half-space's Vs, at which it appears. The misfit thus has no step
    there, and still tells the search which way to go.
    """
    step_m_s = max(_ROOT_STEP * target.velocity_m_s.min(), np.ptp(target.velocity_m_s) / _MAX_ROOT_STEPS)
    modes = sorted(set(target.mode.tolist()))
    predicted = np.hstack([mode_curves(models, target.frequency_hz[target.mode == m], m, step_m_s) for m in modes])
    return np.where(np.isnan(predicted), models[:, VS, -1:], predicted)
