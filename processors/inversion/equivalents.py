"""Random walks through all the models that fit.

A search crowds its samples round the best model, so their spread measures the search, not the ground.
These walks accept every model that fits alike, and so fill the region that the data allow.
"""

from collections.abc import Sequence

import numpy as np

from processors.inversion.descent import Minimum
from processors.inversion.objective import Objective

_WALKERS = 16
_ACCEPTED_SHARE = 0.3
_UNIFORM_PRECISION = 12.0  # one over the variance of a free axis
_KEPT_PER_WALKER = 12


def equivalent_points(
    objective: Objective, minima: Sequence[Minimum], limit: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Points [point, axis] that cost at most `limit`, from `count` trials. The first third only gets away."""
    starts = [minima[walker % len(minima)] for walker in range(_WALKERS)]
    points = np.array([start.point for start in starts])
    # Steps are long where the curve is indifferent, and short where it is not.
    precisions = np.array([start.jacobian.T @ start.jacobian / limit**2 for start in starts])
    strengths, directions = np.linalg.eigh(precisions)
    shapes = directions / np.sqrt(strengths.clip(0) + _UNIFORM_PRECISION)[:, None]
    sizes = np.full(_WALKERS, 0.2)
    visited = []
    for _ in range(max(count // _WALKERS, 3 * _KEPT_PER_WALKER)):
        trials = points + sizes[:, None] * (shapes @ rng.standard_normal((*points.shape, 1)))[..., 0]
        trials = objective.layering.ordered(np.abs((trials + 1) % 2 - 1))  # mirrored at the cube's faces
        fits = objective.costs(trials) <= limit
        points = np.where(fits[:, None], trials, points)
        sizes = np.minimum(sizes * np.exp(0.15 * (fits - _ACCEPTED_SHARE)), 1)
        visited.append(points)
    kept = np.linspace(len(visited) // 3, len(visited) - 1, _KEPT_PER_WALKER).astype(int)
    return np.concatenate([visited[step] for step in kept])
