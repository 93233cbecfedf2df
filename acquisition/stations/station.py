"""One station: its name, place and sensor."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from acquisition.errors import InputError
from acquisition.stations.epochs import LATEST, Epoch, Span

_NEAR_DEG = 2.0
_WGS84_RADIUS_M = 6_378_137.0
_WGS84_ECCENTRICITY2 = 6.69437999014e-3


class Sensor(Protocol):
    def response(self, channel: str, time_ns: int, frequencies_hz: np.ndarray) -> np.ndarray | None:
        """Return the complex response in counts per m/s, or None if it is unknown for this channel."""


@dataclass(frozen=True)
class Geophone:
    """A moving-coil sensor. Without a natural frequency it is a plain gain."""

    gain: float = 1.0
    natural_frequency_hz: float = 0.0
    damping: float = 0.7

    def response(self, channel: str, time_ns: int, frequencies_hz: np.ndarray) -> np.ndarray:
        s, corner = 1j * frequencies_hz, self.natural_frequency_hz
        return self.gain * s**2 / (s**2 + 2 * self.damping * corner * s + corner**2)


@dataclass(frozen=True)
class Station:
    """`name` is NET.STA, STA alone to match any network, or NET.STA.LOC. x points east and y north."""

    name: str
    x_m: float
    y_m: float
    elevation_m: float = 0.0
    sensor: Sensor | None = None
    epochs: tuple[Epoch, ...] = ()
    span_ns: Span = LATEST  # the time for which the position holds
    origin_degrees: tuple[float, float] | None = field(default=None, compare=False)  # where x and y are zero

    def placed(self, epoch: Epoch | None) -> "Station":
        if epoch is None or epoch.place_m is None:
            return self
        return replace(self, x_m=epoch.place_m[0], y_m=epoch.place_m[1], elevation_m=epoch.place_m[2])


def local_metres(latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return east and north of the first point, in metres, on the WGS84 tangent plane there.

    Five lines of geometry do not justify a dependency on pyproj.
    """
    phi, lam = np.radians(latitude), np.radians(longitude - longitude[0])
    normal = _WGS84_RADIUS_M / np.sqrt(1 - _WGS84_ECCENTRICITY2 * np.sin(phi) ** 2)
    outward = normal * np.cos(phi) * np.cos(lam)
    polar = normal * (1 - _WGS84_ECCENTRICITY2) * np.sin(phi)
    north = np.cos(phi[0]) * (polar - polar[0]) - np.sin(phi[0]) * (outward - outward[0])
    return normal * np.cos(phi) * np.sin(lam), north


def in_table_metres(points: np.ndarray, origin_degrees: tuple[float, float] | None) -> np.ndarray:
    """Return [point, (east, north)]. Degrees near the origin of a table are converted, in either order."""
    if origin_degrees is None or not len(points):
        return points
    degrees = min(points[:, ::-1], points, key=lambda one: np.abs(one - origin_degrees).max())
    if np.abs(degrees - origin_degrees).max() > _NEAR_DEG:
        return points
    return np.column_stack(local_metres(*np.vstack([origin_degrees, degrees]).T))[1:]


def check_apart(stations: Sequence[Station]) -> None:
    """Raise InputError if two stations have the same position."""
    places: dict[tuple[float, float], str] = {}
    for station in stations:
        if (other := places.setdefault((round(station.x_m, 3), round(station.y_m, 3)), station.name)) != station.name:
            raise InputError(f"stations {other} and {station.name} have the same position")
