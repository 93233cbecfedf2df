"""Finds the stations of a site that has no station table: at its data centre, or in its files."""

import logging
import time
from pathlib import Path

from acquisition.errors import InputError
from acquisition.fdsn.centre import DataCentre
from acquisition.fibre.taps import on_the_map
from acquisition.files.archive import Archive
from acquisition.stations import read_stations
from acquisition.stations.station import Station
from monitor.config.section import time_ns
from monitor.config.settings import Site

log = logging.getLogger(__name__)

FETCHED = Path("fdsn")  # in the output folder: what has come from data centres


def stations_without_table(site: Site) -> list[Station]:
    """Return none for watched folders, whose files may be yet to come, and refuse a live stream."""
    if site.is_watched:
        return []
    if paths := [source.path for source in site.source if source.path is not None]:
        return stations_in(Archive(paths, fibre=site.fibre.selection), site)
    if len(site.source) > 1 or not (source := site.source[0]).is_fdsn:
        raise InputError('names no station file; add stations = "FILE"')
    start_ns = time.time_ns() if source.start is None else time_ns(source.start)
    return read_stations(fetch_stationxml(source.data_centre(), (start_ns, None), site.output))


def stations_in(archive: Archive, site: Site) -> list[Station]:
    """Return the stations at the positions in the files' headers or, for a fibre, at those that its taps give."""
    if site.fibre.taps is None:
        return archive.stations()
    stations = on_the_map(archive.stations(), site.fibre.taps)
    archive.leave_out_all_but({station.name for station in stations})
    return stations


def fetch_stationxml(centre: DataCentre, span_ns: tuple[int, int | None], output: Path) -> Path:
    """Save the StationXML in the output folder. If the data centre fails, the one that was saved before is used."""
    path = output / FETCHED / "stations.xml"
    try:
        document = centre.stationxml(*span_ns)
    except InputError as error:
        if not path.is_file():
            raise
        log.warning("%s; %s is used as it is", error, path)
        return path
    path.parent.mkdir(parents=True, exist_ok=True)
    (draft := path.with_suffix(".part")).write_bytes(document)
    return draft.replace(path)
