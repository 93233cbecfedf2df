"""Array geometry and response, and the wavenumber limits kmin and kmax (Cho, 2008, after Wathelet et al., 2008)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processors.numerics.phasors import unit_phasors

SLOW_M_S = 100.0  # a slow surface wave in soft soil, from which windows and lags are sized; a judgement
_LINE_WIDTH = 0.1  # an array narrower than this fraction of its length is treated as a line; by judgement
_HALF_POWER = 0.5  # the level of the array response at which Wathelet et al. (2008) define both limits


@dataclass(frozen=True, eq=False)
class Geometry:
    positions_m: np.ndarray  # [station, (east, north)]
    is_fibre: bool = False  # each station senses only the strain along the array

    def __getstate__(self) -> dict[str, object]:
        """Leave the table of distances out of a pickle: it is large, and quick to compute again."""
        return {name: value for name, value in vars(self).items() if name != "distances_m"}

    def __len__(self) -> int:
        return len(self.positions_m)

    def among(self, stations: np.ndarray) -> "Geometry":
        """Return the geometry of the stations with these increasing indices."""
        return self if len(stations) == len(self) else Geometry(self.positions_m[stations], self.is_fibre)

    @cached_property
    def distances_m(self) -> np.ndarray:
        """The distances [station, station]."""
        east_m, north_m = self.positions_m.T
        return np.asarray(np.sqrt((east_m - east_m[:, None]) ** 2 + (north_m - north_m[:, None]) ** 2))

    @cached_property
    def aperture_m(self) -> float:
        return float(self.distances_m.max())

    @cached_property
    def spacing_m(self) -> float:
        """The median distance from a station to its nearest neighbour."""
        return float(np.median(self.nearest_m)) if len(self) > 1 else 0.0

    @cached_property
    def nearest_m(self) -> np.ndarray:
        """The distance from each station to its nearest neighbour."""
        return np.partition(self.distances_m, 1, axis=1)[:, 1].copy()

    @cached_property
    def axis(self) -> np.ndarray:
        """The unit vector along the array's length, pointing away from the first station."""
        centred = self.positions_m - self.positions_m.mean(axis=0)
        axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        return np.asarray(axis if centred[0] @ axis <= 0 else -axis)

    @cached_property
    def along_m(self) -> np.ndarray:
        along = self.positions_m @ self.axis
        return np.asarray(along - along.min())

    @cached_property
    def is_line(self) -> bool:
        across = self.positions_m @ np.array([self.axis[1], -self.axis[0]])
        return bool(np.ptp(across) <= _LINE_WIDTH * np.ptp(self.along_m))

    def response(self, wavenumbers_rad_m: np.ndarray) -> np.ndarray:
        """Return the array response, which is 1 at the origin, at `wavenumbers_rad_m` [..., (east, north)]."""
        phase = (wavenumbers_rad_m @ (self.positions_m - self.positions_m.mean(axis=0)).T).astype(np.float32)
        return np.asarray(np.cos(phase).mean(axis=-1) ** 2 + np.sin(phase).mean(axis=-1) ** 2)

    @property
    def kmin_rad_m(self) -> float:
        """The resolution limit: the width of the response's central peak at half power, where widest."""
        return self._limits[0]

    @property
    def kmax_rad_m(self) -> float:
        """The aliasing limit: the nearest wavenumber at which a side lobe reaches half power."""
        return self._limits[1]

    @cached_property
    def _limits(self) -> tuple[float, float]:
        angles = np.radians(np.arange(0, 180, 2))
        directions = self.axis[None] if self.is_line else np.stack([np.sin(angles), np.cos(angles)], axis=-1)
        furthest = 2.4 * np.pi / self.spacing_m
        step = max(0.1 / self.aperture_m, furthest / (20_000 if self.is_line else 1500))
        k = np.arange(0, furthest, step)
        widest, nearest, stride = 0.0, furthest, round(len(k) ** 0.5)
        for direction in directions:
            # exp(i (a + b) x) factorises, so the response at all wavenumbers is a product of two small matrices.
            along_m = (self.positions_m - self.positions_m.mean(axis=0)) @ direction
            coarse, fine = (unit_phasors(np.outer(some, along_m)) for some in (k[::stride], k[:stride]))
            excess = np.abs(coarse @ fine.T / len(self)).ravel()[: len(k)] ** 2 - _HALF_POWER
            at = np.flatnonzero((excess[:-1] > 0) != (excess[1:] > 0))[:2]
            crossings = k[at] + step * excess[at] / (excess[at] - excess[at + 1])
            widest = max(widest, crossings[0] if at.size else furthest)
            nearest = min(nearest, crossings[1] if at.size > 1 else furthest)
        return float(2 * widest), float(nearest)


def nearest_stations(distances_m: np.ndarray, count: int) -> np.ndarray:
    """Return each station's nearest neighbours [station, rank]. Ties go to the one that is first in the table."""
    return np.argsort(distances_m, axis=1, kind="stable")[:, 1 : count + 1].copy()
