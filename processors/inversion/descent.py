"""Damped least squares from a good model to the floor of its valley, which sampling alone reaches slowly."""

from dataclasses import dataclass

import numpy as np

from processors.inversion.objective import Objective

_NUDGE = 1e-3
_DAMPINGS = np.array([0.03, 0.2, 1, 5, 40])  # tried together, times the one that last did best
_LEAST_GAIN = 0.01
_CLOSE_ENOUGH = 0.03


@dataclass(frozen=True, eq=False)
class Minimum:
    point: np.ndarray
    cost: float
    jacobian: np.ndarray  # [residual, axis], near the point
    tried: int


def descend(objective: Objective, point: np.ndarray, most_steps: int) -> Minimum:
    residuals = objective.residuals(point[None])[0]
    cost, damping, tried, stalls = float(np.linalg.norm(residuals)), 3.0, 1, 0
    shaping = 3 * objective.layering.layers - 1  # density moves a curve too little to be worth its derivatives
    jacobian = np.zeros((len(residuals), len(point)))
    for _ in range(most_steps):
        nudges = np.where(point < 0.5, _NUDGE, -_NUDGE)[:shaping, None]
        nudged = point + nudges * np.eye(shaping, len(point))
        jacobian[:, :shaping] = ((objective.residuals(nudged) - residuals) / nudges).T
        gradient = jacobian.T @ residuals
        free = jacobian * ~(((point <= 0) & (gradient > 0)) | ((point >= 1) & (gradient < 0)))
        left, strengths, right = np.linalg.svd(free, full_matrices=False)
        steps = (residuals @ left * strengths / (strengths**2 + (damping * cost * _DAMPINGS[:, None]) ** 2)) @ right
        trials = objective.layering.ordered(np.clip(point - steps, 0, 1))
        outcomes = objective.residuals(trials)
        costs = np.linalg.norm(outcomes, axis=1)
        best, tried = costs.argmin(), tried + shaping + len(trials)
        stalls = stalls + 1 if costs[best] > (1 - _LEAST_GAIN) * cost else 0
        damping = float(np.clip(damping * _DAMPINGS[best], 0.1, 100))
        if costs[best] < cost:
            point, residuals, cost = trials[best], outcomes[best], float(costs[best])
        if stalls == 2 or cost < _CLOSE_ENOUGH:
            break
    return Minimum(point, cost, jacobian, tried)
