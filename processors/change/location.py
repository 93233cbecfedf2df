"""Where on the array a change lies: the pairs' changes as averages along their paths."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from processors.change.velocity import Estimate, Fit
from processors.change.watched_pairs import WatchedPairs

_MOST_PLACES = 25
_PATH_POINTS = 64
_ROUNDS = 6
_DAMPING = 0.3
_CONTRAST = 2.0  # how far a place may differ from its neighbour, in errors of a good pair


class Places:
    """Patches of ground, each around one station: a line's segments, or a 2-D array's cells."""

    def __init__(self, pairs: WatchedPairs) -> None:
        geometry = pairs.geometry
        if geometry.is_line:
            order = np.argsort(geometry.along_m)
            stride = -(-len(order) // (_MOST_PLACES + 1))
            self.stations = order[stride // 2 :: stride]
        else:
            chosen = [0]
            while len(chosen) < min(len(geometry), _MOST_PLACES):
                chosen.append(int(geometry.distances_m[chosen].min(axis=0).argmax()))
            self.stations = np.sort(chosen)
        self.positions_m = geometry.positions_m[self.stations]
        along = (np.arange(_PATH_POINTS)[:, None] + 0.5) / _PATH_POINTS
        points_m = geometry.positions_m[pairs.source, None] + along * pairs.vectors_m[:, None]
        nearest = KDTree(self.positions_m).query(points_m)[1]
        self._shares = np.mean(nearest[..., None] == np.arange(len(self.stations)), axis=1)  # [pair, place]
        apart_m = geometry.distances_m[np.ix_(self.stations, self.stations)]
        adjacent = apart_m <= 1.3 * np.sort(apart_m)[:, [min(1, len(apart_m) - 1)]]
        self._roughness = np.diag((adjacent | adjacent.T).sum(axis=1)) - (adjacent | adjacent.T)

    def invert(self, fit: Fit) -> Estimate:
        """Least squares, smoothed between neighbouring places. A place that no pair crosses gets NaN."""
        value = np.full(len(self.stations), fit.stretching)
        error = fit.by_pairs(self._shares @ value).error
        usable = error > 0
        if not usable.any():
            return Estimate(value * np.nan, value * np.nan)
        good = np.percentile(error[usable], 25)
        error = np.hypot(error[usable], good)  # no single pair may rule: its path is not truly straight
        design = self._shares[usable] / error[:, None]
        prior = (self._roughness + _DAMPING * np.eye(len(value))) / (_CONTRAST * good) ** 2
        solver = np.linalg.solve(design.T @ design + prior, design.T)
        for _ in range(_ROUNDS):
            usual = np.median(value)  # what a place gets if few pairs cross it, as at a line's ends
            value = usual + solver @ ((fit.by_pairs(self._shares @ value).value[usable] - usual) / error)
        crossed = np.where(design.any(axis=0), 1, np.nan)
        return Estimate(value * crossed, np.linalg.norm(solver, axis=1) * crossed)

    def seat(self, values: np.ndarray, errors: np.ndarray, sign: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The places that hold a change of this sign, and their centre, or None if it is everywhere."""
        size = np.nan_to_num(sign * values)
        large = size > 0.5 * size.max()
        usual = np.median(size)
        # The errors hold what all places share too, so a sharp contrast needs fewer of them.
        stands_out = np.any((size - usual > (2 if usual < 0.25 * size.max() else 3) * errors)[large])
        if not stands_out or usual > 0.4 * size.max() or 2 * large.sum() > len(size):
            return None
        _, patch = connected_components((self._roughness != 0) & large & large[:, None])
        held = np.flatnonzero(patch == np.bincount(patch, size * large).argmax())
        return held, np.average(self.positions_m[held], axis=0, weights=size[held])
