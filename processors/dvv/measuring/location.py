"""Where on the array a change lies: the pairs' changes as averages along their paths."""

import numpy as np
from scipy.spatial import KDTree

from processors.dvv.correlations.pairs import WatchedPairs
from processors.dvv.measuring.stretching import Terms
from processors.dvv.units import Estimate

_MOST_PLACES = 25  # it bounds the number of stored series
_PATH_POINTS = 64
_DAMPING = 0.3  # with the next, it reads a simulated 6% patch, 10 m wide, as 5.9%
_CONTRAST = 2.0  # how far a place may differ from its neighbour, in errors of a good pair
_ZONE_PRIOR = 0.04  # the part of that prior which is kept for a mean over a zone
_STANDS_OUT = 3.5  # standard errors, which the largest of 26 places passes by chance one time in 170
_LOCAL = 0.7  # of the array's change, by which a place must exceed it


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

    def contrasts(self, pairs: Terms) -> Estimate:
        """Each place's stretch less the array's [..., place], by damped least squares on `pairs` [..., pair].

        A place that no pair crosses gets NaN.
        """
        weighted, normal, prior = self._equations(pairs)
        inverse = np.linalg.inv(normal + prior)
        crossed = np.where(weighted.any(axis=-1), 1, np.nan)
        value = inverse @ (weighted @ np.nan_to_num(pairs.offset)[..., None])
        variance = np.sum((inverse @ normal) * inverse, axis=-1)
        return Estimate(value[..., 0] * crossed, np.sqrt(np.maximum(variance, 0)) * crossed)

    def shares_of(self, positions_m: np.ndarray, is_member: np.ndarray, is_sound: np.ndarray) -> np.ndarray:
        """[place] the part of its sound stations that is in a zone. Each station counts for its nearest place."""
        if is_member[is_sound].all():
            return np.ones(len(self.stations))
        nearest = KDTree(self.positions_m).query(positions_m)[1]
        inside, around = (np.bincount(nearest, some, len(self.stations)) for some in (is_member & is_sound, is_sound))
        return np.asarray(inside / np.maximum(around, 1))

    def mean_contrast(self, pairs: Terms, shares: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the weights [place] that turn `contrasts` into a mean over some ground, and that mean's error as a
        multiple of its places' usual one. `shares` [place] sum to 1.

        Damping keeps single places steady, but would take a third off a zone's change. The weights undo most of it.
        """
        _, normal, prior = self._equations(pairs)
        row, inverse = np.linalg.solve(normal + _ZONE_PRIOR * prior, shares), np.linalg.inv(normal + prior)
        errors = np.sqrt(np.maximum(np.sum((inverse @ normal) * inverse, axis=-1), 0))
        return (normal + prior) @ row, float(np.sqrt(row @ normal @ row) / (shares @ errors))

    def _equations(self, pairs: Terms) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the weighted shares [..., place, pair], the normal matrix and the prior."""
        error = np.where(pairs.error > 0, pairs.error, np.inf).astype(float)
        good = _lower_quartile(error)[..., None]
        weight = 1 / (error**2 + good**2)  # no single pair may rule: its path is not truly straight
        weighted = self._shares.T * weight[..., None, :]
        prior = (self._roughness + _DAMPING * np.eye(len(self.stations))) / (_CONTRAST * good[..., None]) ** 2
        return weighted, weighted @ self._shares, prior

    def share_around(self, stations: np.ndarray) -> np.ndarray:
        """[pair] of its path that lies in the places of these stations."""
        return np.asarray(self._shares @ np.isin(self.stations, stations))

    def locate_anomaly(self, mean: float, contrasts: Estimate, sign: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The places that hold a change of this sign, and their centre, or None if it may be everywhere."""
        from scipy.sparse.csgraph import connected_components  # a tenth of a second, and seldom needed

        size, excess = (np.nan_to_num(sign * one) for one in (mean + contrasts.value, contrasts.value))
        if not np.any((excess > _STANDS_OUT * contrasts.error) & (excess > _LOCAL * sign * mean)):
            return None
        large = (size > 0.5 * size.max()) & (excess > 0)
        _, patch = connected_components((self._roughness != 0) & large & large[:, None])
        held = np.flatnonzero(
            patch == np.bincount(patch, large * (excess / np.fmax(contrasts.error, 1e-9)) ** 2).argmax()
        )
        return held, np.average(self.positions_m[held], axis=0, weights=size[held])


def _lower_quartile(values: np.ndarray) -> np.ndarray:
    """Of the finite ones along the last axis; 1 if there are none."""
    count, ordered = np.isfinite(values).sum(axis=-1, keepdims=True), np.sort(values, axis=-1)
    at = np.maximum(count - 1, 0) / 4
    below, above = (np.take_along_axis(ordered, side(at).astype(int), axis=-1) for side in (np.floor, np.ceil))
    below, above = np.where(count > 0, [below, above], 1)
    return np.asarray(below + (above - below) * (at % 1))[..., 0]
