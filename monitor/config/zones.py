"""Finds the stations of each zone."""

import logging
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np

from acquisition.errors import InputError
from acquisition.listing import listed
from acquisition.stations.station import Station, in_table_metres
from monitor.config.sections.zones import ZoneSettings

log = logging.getLogger(__name__)

_EDGE_M = 0.02  # a station on a polygon's edge is in it


def members(zone: ZoneSettings, stations: Sequence[Station]) -> np.ndarray:
    """Return [station] whether each is in the zone."""
    if not zone.polygon:
        return np.array([any(_matches(one.name, pattern) for pattern in zone.stations) for one in stations])
    from matplotlib.path import Path

    corners_m, places_m = polygon_m(zone, stations), [(one.x_m, one.y_m) for one in stations]
    outline = Path(np.vstack([corners_m, corners_m[:1]]), closed=True)
    # Which sign of the radius widens it depends on the direction in which the corners run.
    return np.any([outline.contains_points(places_m, radius=sign * _EDGE_M) for sign in (-1, 1)], axis=0)


def polygon_m(zone: ZoneSettings, stations: Sequence[Station]) -> np.ndarray:
    """Return [corner, (east, north)], which is empty for a zone that is given by its stations."""
    return in_table_metres(np.array(zone.polygon, dtype=float).reshape(-1, 2), stations[0].origin_degrees)


def fewest_sound(zone: ZoneSettings, count: int) -> int:
    return zone.min_stations or max(-(-count // 2), min(count, 2), 1)


def check_zones(zones: Sequence[ZoneSettings], stations: Sequence[Station]) -> None:
    names = [one.name for one in stations]
    for zone in zones:
        if not (count := int(members(zone, stations).sum())):
            raise InputError(f"the zone {zone.name} holds no station; the stations are {listed(names)}")
        if fewest_sound(zone, count) > count:
            raise InputError(f"the zone {zone.name} has {count} stations, which is fewer than its min_stations")
        for pattern in (one for one in zone.stations if not any(_matches(name, one) for name in names)):
            log.warning("In the zone %s, %s matches no station", zone.name, pattern)


def _matches(name: str, pattern: str) -> bool:
    """Either may lack the network."""
    name, pattern = name.casefold().lstrip("."), pattern.casefold()
    if "." not in name:
        return fnmatchcase(name, pattern.split(".")[-1])
    return any(fnmatchcase(form, pattern) for form in (name, name.replace(".", "_", 1), name.partition(".")[2]))
