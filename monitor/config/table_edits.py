"""Finds which stations of an edited table are those of the table before."""

from collections.abc import Sequence

import numpy as np

from acquisition.stations.names import find_station
from acquisition.stations.station import Station
from processors.station_mapping import StationMapping

_SAME_PLACE_M = 0.02  # beyond rounding; 2 cm is 1% of a 2 m pair


def match_stations(before: Sequence[Station], now: Sequence[Station]) -> StationMapping:
    """Match the stations of an edited table to the earlier ones, by name and place.

    If under half of the array would match, it has been renamed or surveyed again, and then name or place alone is
    enough.
    """
    names = [station.name for station in before]
    named = np.array([-1 if (at := find_station(station.name, names)) is None else at for station in now])
    old_m, new_m = (np.array([(station.x_m, station.y_m) for station in table]) for table in (before, now))
    if (known := named >= 0).any():  # degrees are projected from the first station, which may have gone
        new_m -= np.median(new_m[known] - old_m[named[known]], axis=0)
    apart_m = np.linalg.norm(new_m[:, None] - old_m, axis=-1)
    placed = np.where(apart_m.min(axis=1) < _SAME_PLACE_M, apart_m.argmin(axis=1), -1)
    earlier = np.where(named == placed, named, -1)
    if 2 * np.count_nonzero(earlier >= 0) < min(len(before), len(now)):
        earlier = np.where(known, named, np.where(np.isin(placed, named), -1, placed))
    _, firsts = np.unique(earlier, return_index=True)
    return StationMapping(np.where(np.isin(np.arange(len(now)), firsts), earlier, -1), len(before))
