"""Station positions and instrument responses, from a table or StationXML."""

import logging
import re
import time
from pathlib import Path

from acquisition import limits
from acquisition.errors import InputError
from acquisition.stations.station import Station, check_apart
from acquisition.stations.stationxml import parse_stationxml
from acquisition.stations.table import COLUMNS, parse_table
from acquisition.tables.headings import log_columns
from acquisition.tables.text import read_text

log = logging.getLogger(__name__)

_MAX_STATIONS = 4000
_MAX_STATION_EPOCHS = 20_000
_WIDEST_M = 500_000


def read_stations(path: Path, is_array: bool = True) -> list[Station]:
    """Read the stations in the file's order, with positions in local metres."""
    text = read_text(path, limits.MARKUP)
    if not (is_xml := text.lstrip().startswith("<")):
        limits.TABLE.check(path, 0, text.count("\n"))
    try:
        if is_xml and len(re.findall(r"<(?:\w+:)?Station\b", text)) > _MAX_STATION_EPOCHS:
            raise InputError(f"has over {_MAX_STATION_EPOCHS:,} stations or epochs of them; keep only the array's")
        stations, header = (parse_stationxml(text), None) if is_xml else parse_table(text)
        if is_array:
            check_array(stations)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if header is None:
        log.info("%s: %d stations from StationXML", path, len(stations))
    else:
        log_columns(path, f"{len(stations)} station{'s' * (len(stations) > 1)}", header, COLUMNS)
    return stations


def check_array(stations: list[Station]) -> None:
    if len(stations) > _MAX_STATIONS:
        raise InputError(f"{len(stations)} stations are more than the {_MAX_STATIONS} that one monitor supports")
    if max(abs(s.x_m - stations[0].x_m) + abs(s.y_m - stations[0].y_m) for s in stations) > _WIDEST_M:
        raise InputError(
            f"the stations lie over {_WIDEST_M / 1000:g} km apart; are some coordinates swapped or mistyped?"
        )
    names: set[str] = set()
    for station in stations:
        if station.name.casefold() in names:
            raise InputError(f"station {station.name} is listed twice")
        names.add(station.name.casefold())
    # A station that has been removed may share its position with the one that replaced it.
    check_apart([s for s in stations if not s.epochs or max(epoch.span_ns[1] for epoch in s.epochs) > time.time_ns()])
