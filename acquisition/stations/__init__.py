"""Where the stations stand and how their sensors respond, from a table or StationXML."""

from pathlib import Path

from acquisition.errors import InputError
from acquisition.stations.station import Station
from acquisition.stations.stationxml import parse_stationxml
from acquisition.stations.table import parse_table
from acquisition.text import read_text


def read_stations(path: Path) -> list[Station]:
    """The stations in the file's order, in local metres."""
    text = read_text(path)
    try:
        stations = parse_stationxml(text) if text.lstrip().startswith("<") else parse_table(text)
        _check_distinct(stations)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return stations


def _check_distinct(stations: list[Station]) -> None:
    names: set[str] = set()
    places: dict[tuple[float, float], str] = {}
    for station in stations:
        place = (round(station.x_m, 3), round(station.y_m, 3))
        if station.name.casefold() in names:
            raise InputError(f"station {station.name} is listed twice")
        if place in places:
            raise InputError(f"stations {places[place]} and {station.name} have the same position")
        names.add(station.name.casefold())
        places[place] = station.name
