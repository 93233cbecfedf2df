"""Rayleigh phase velocities of layered models, from disba."""

import disba
import numpy as np

from processors.inversion.models import VS
from processors.inversion.target import Target

_ROOT_STEP = 0.012  # of the slowest velocity; a coarser search steps over modes that nearly touch
_MOST_ROOT_STEPS = 500
_PHASE, _DUNKIN_RAYLEIGH, _UNUSED_GROUP_STEP = 0, 2, 0.025


def phase_velocities(models: np.ndarray, target: Target) -> np.ndarray:
    """[model, point] at the target's points.

    Below its cut-off a mode takes the half-space's Vs, at which it appears. The misfit thus has no step
    there, and still tells the search which way to go.
    """
    step_km_s = max(_ROOT_STEP * target.velocity_m_s.min(), np.ptp(target.velocity_m_s) / _MOST_ROOT_STEPS) / 1000
    in_disba_units = np.ascontiguousarray(models / 1000)
    predicted = np.zeros((len(models), len(target.mode)))
    for mode in np.unique(target.mode).tolist():
        periods_s, point = np.unique(1 / target.frequency_hz[target.mode == mode], return_inverse=True)
        found = np.zeros((len(models), len(periods_s)))
        settings = (mode, _PHASE, _DUNKIN_RAYLEIGH, step_km_s, _UNUSED_GROUP_STEP)
        for at, model in enumerate(in_disba_units):
            try:
                found[at] = disba.surf96(periods_s, model[0], model[1], model[2], model[3], *settings)
            except (disba.DispersionError, ZeroDivisionError):
                continue
        predicted[:, target.mode == mode] = 1000 * found[:, point]
    return np.where(predicted > 0, predicted, models[:, VS, -1:])
