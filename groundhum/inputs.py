"""Converts a notebook's Streams, Inventories and paths into the monitor's archives, station tables and stores."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from glob import glob
from pathlib import Path
from tempfile import TemporaryDirectory
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from obspy import Inventory, Stream, Trace, UTCDateTime
from threadpoolctl import threadpool_limits

from acquisition.errors import InputError
from acquisition.fibre.selection import WHOLE_FIBRE, Selection
from acquisition.files.archive import Archive
from acquisition.files.streams import index_traces
from acquisition.stations import check_array, read_stations
from acquisition.stations.station import Station
from acquisition.stations.stationxml import from_inventory
from monitor.cli.options import span_ns
from monitor.runtime.replay.main_loop import replay
from monitor.runtime.site_file import load_site
from monitor.runtime.site_stations import stations_in
from monitor.store.store import Store, is_run

FilePath = str | os.PathLike[str]
Data: TypeAlias = Stream | Trace | FilePath | Iterable[FilePath | Trace]
Stations: TypeAlias = Inventory | FilePath | Mapping[str, Sequence[float]] | None
Time: TypeAlias = str | datetime | UTCDateTime
Settings = Mapping[str, object]
DEFAULTS: Settings = MappingProxyType({})


def as_archive(data: Data, is_one_station: bool = False, fibre: Selection = WHOLE_FIBRE) -> Archive:
    items = [data] if isinstance(data, Trace | str | os.PathLike) or not isinstance(data, Iterable) else list(data)
    if unusable := [item for item in items if not isinstance(item, Trace | str | os.PathLike)]:
        raise InputError(
            f"the data must be an ObsPy Stream, or paths of waveform files, not {type(unusable[0]).__name__}"
        )
    named = [os.path.expanduser(item) for item in items if not isinstance(item, Trace)]
    paths = [
        Path(path) for name in named for path in ([name] if os.path.exists(name) else sorted(glob(name)) or [name])
    ]
    held = index_traces(item for item in items if isinstance(item, Trace))
    return Archive(paths, is_one_station=is_one_station, held=held, fibre=fibre)


def as_table(stations: Stations, is_array: bool = True) -> list[Station]:
    """Return the stations as a list, which is empty for None. With `is_array`, check that they form a usable array."""
    if stations is None:
        return []
    if isinstance(stations, str | os.PathLike):
        return read_stations(Path(stations).expanduser(), is_array)
    table = from_inventory(stations) if isinstance(stations, Inventory) else _from_positions(stations)
    if is_array:
        check_array(table)
    return table


def as_range(ends: Any, name: str) -> tuple[float, float]:
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be two numbers, (low, high), and not {ends!r}") from error
    return low, high


def as_bands(bands_hz: Any) -> list[tuple[float, float]]:
    """Return one (low, high), or several, as a list."""
    are_several = np.iterable(bands_hz) and all(map(np.iterable, bands_hz))
    return [as_range(band, "bands_hz") for band in (bands_hz if are_several else [bands_hz])]


def as_period(ends: Sequence[Time | None], name: str) -> tuple[int | None, int | None]:
    if isinstance(ends, str) or len(ends) != 2:
        raise InputError(f"{name} must be two times, (start, end), and not {ends!r}")
    start, end = (None if one is None else str(one) for one in ends)
    return span_ns(start, end, name)


@contextmanager
def results_of(data: Data, stations: Stations, settings: Settings) -> Iterator[Store]:
    """Yield the store of a run's output folder, or else replay the data into a temporary store and yield that."""
    if isinstance(data, str | os.PathLike) and is_run(folder := Path(data).expanduser()):
        if stations is not None or any(value is not None for value in settings.values()):
            raise InputError(f"{data}: holds a run's results, to which stations and settings cannot be applied")
        with Store(folder) as store:
            yield store
        return
    with TemporaryDirectory(prefix="groundhum-") as scratch, threadpool_limits(1):
        site = load_site(None, settings).model_copy(update={"output": Path(scratch)})
        archive = as_archive(data, fibre=site.fibre.selection)
        replay(archive, as_table(stations) or stations_in(archive, site), site)
        with Store(site.output) as store:
            yield store


def _from_positions(places: Any) -> list[Station]:
    try:
        table = [Station(str(name), float(place[0]), float(place[1])) for name, place in places.items()]
    except (AttributeError, TypeError, ValueError, IndexError):
        table = []
    if not table or not all(abs(station.x_m) + abs(station.y_m) < 1e9 for station in table):
        raise InputError("stations must be an Inventory, a path, or a dict of each name's (x, y) in metres")
    return table
