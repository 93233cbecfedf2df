"""Fetches the stations and the waveforms for a replay of a data centre's past."""

from collections.abc import Callable, Sequence
from pathlib import Path

from acquisition.errors import InputError
from acquisition.fdsn.download import download
from acquisition.stations import read_stations
from acquisition.stations.station import Station
from monitor.config.load import validated
from monitor.config.sections.connections import SourceSettings
from monitor.config.settings import Site
from monitor.runtime.replay.job import Span
from monitor.runtime.site_stations import FETCHED, fetch_stationxml


def fetch(
    addresses: Sequence[str], site: Site, table: list[Station] | None, span: Span, progress: Callable[[float], None]
) -> tuple[list[Station], list[Path]]:
    """Return the stations and the files. A login is taken from the site file's source with the same host."""
    asked = validated(SourceSettings, {"url": addresses[0]}, "the address")
    if len(addresses) > 1 or not asked.is_fdsn:
        raise InputError("a replay reads either files or one fdsn:// address; 'groundhum run' reads live streams")
    if span.from_ns is None or span.to_ns is None:
        raise InputError(f"{addresses[0]}: a replay from a data centre needs --from and --to")
    same = (source for source in site.source if source.is_fdsn and source.endpoint() == asked.endpoint())
    centre = next(same, asked).model_copy(update={"url": asked.url}).data_centre()
    table = table or read_stations(fetch_stationxml(centre, (span.from_ns, span.to_ns), site.output))
    names = [station.name for station in table]
    return table, download(centre, names, (span.from_ns, span.to_ns), site.output / FETCHED, progress)
