"""Puts a fibre's channels on the map, from tap tests: places at which the distance along the fibre is known."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition import limits
from acquisition.errors import InputError
from acquisition.stations.station import Station
from acquisition.stations.table import COLUMNS, parse_table
from acquisition.tables.headings import POSITIONS, Column, log_columns
from acquisition.tables.text import parse_number, read_text
from acquisition.tables.units import LENGTH

log = logging.getLogger(__name__)

_DISTANCE = Column("(fib(re|er)|optical|cable)?(distance|dist|length)(alongfib(re|er))?", LENGTH, subject=POSITIONS)
_COLUMNS = {name: column for name, column in COLUMNS.items() if name not in ("id", "network")} | {"name": _DISTANCE}
_SLACK = 0.5  # channels that are closer on the map than this share of their distance along the fibre lie in a coil


def on_the_map(stations: Sequence[Station], path: Path) -> list[Station]:
    """Interpolate between the taps. `x_m` is each station's distance. Drop those beyond the taps or in a coil."""
    distances_m, taps = _read(path)
    places_m = np.array([(tap.x_m, tap.y_m, tap.elevation_m) for tap in taps])
    placed: list[Station] = []
    last_m = 0.0
    for station in sorted(stations, key=lambda one: one.x_m):
        x_m, y_m, z_m = (float(np.interp(station.x_m, distances_m, column)) for column in places_m.T)
        is_coiled = placed and np.hypot(x_m - placed[-1].x_m, y_m - placed[-1].y_m) < _SLACK * (station.x_m - last_m)
        if distances_m[0] <= (along_m := station.x_m) <= distances_m[-1] and not is_coiled:
            placed.append(replace(station, x_m=x_m, y_m=y_m, elevation_m=z_m, origin_degrees=taps[0].origin_degrees))
        last_m = along_m
    if not placed:
        raise InputError(f"{path}: no channel lies between its taps, from {distances_m[0]:g} to {distances_m[-1]:g} m")
    log.info("%s: %d of %d channels lie between its taps, and in no coil", path, len(placed), len(stations))
    return placed


def _read(path: Path) -> tuple[np.ndarray, list[Station]]:
    """Return the taps in order, with their distances. The table is a station table with distances for names."""
    text = read_text(path, limits.TABLE)
    try:
        taps, header = parse_table(text, _COLUMNS)
        if header.line is not None and not header.headings["name"].text:
            raise InputError("no column is headed 'distance'")
        numbers = [parse_number(tap.name) for tap in taps]
        if None in numbers or len(set(numbers)) < max(len(taps), 2):
            raise InputError("it needs at least two rows, each with another distance along the fibre, and its place")
    except InputError as error:
        raise InputError(f"{path}: {error}".replace("'name' or 'station'", "'distance'")) from error
    distance = header.headings["name"]
    others = {name: heading for name, heading in header.headings.items() if name != "name"}
    log_columns(
        path,
        f"{len(taps)} taps",
        replace(header, headings={"distance": distance, **others}),
        _COLUMNS | {"distance": _DISTANCE},
    )
    distances_m = distance.factor * np.array(numbers, dtype=float)
    return np.sort(distances_m), [taps[at] for at in np.argsort(distances_m)]
