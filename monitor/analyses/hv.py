"""H/V of one station from files, through the monitor's own aligner and H/V stage."""

from collections.abc import Sequence
from dataclasses import replace

from acquisition.align.aligner import Aligner
from acquisition.align.resample import Grid
from acquisition.channels import ChannelMap, component_of
from acquisition.errors import InputError
from acquisition.files.archive import Archive
from acquisition.packet import NS, station_of
from acquisition.stations.station import Station
from monitor.config.plan import find_station, make_plan
from monitor.config.settings import Site
from monitor.pipeline.hv import HvMonitor, StationHv
from monitor.pipeline.sensors import Sensors
from monitor.store.documents import HvCurve, HvDocument, HvPeak


class StationHvResult(HvPeak, HvCurve):
    """What `hv --json` prints."""

    station: str


def hv_result(station: str, hv: HvDocument) -> StationHvResult:
    return {
        "station": station,
        **hv["peak"],
        "frequencies_hz": hv["frequencies_hz"],
        "curve": hv["curve"],
        "log_std": hv["log_std"],
    }


def choose_channels(archive: Archive, wanted: str | None, table: Sequence[Station]) -> ChannelMap:
    """The three components of the one station meant."""
    rates_hz = {name: e.rate_hz for name, e in archive.channels.items() if component_of(name, e.rate_hz) is not None}
    names = sorted({station_of(channel).lstrip(".") for channel in rates_hz})
    index = find_station(wanted, names) if wanted else 0 if len(names) == 1 else None
    if index is None:
        raise InputError(f"the data holds the stations {', '.join(names) or '(none)'}; choose one with --station")
    known = find_station(names[index], [station.name for station in table])
    channels = ChannelMap([Station(names[index], 0, 0, sensor=None if known is None else table[known].sensor)])
    channels.adopt({name: rate for name, rate in rates_hz.items() if station_of(name).lstrip(".") == names[index]})
    if len(channels.slots) < 3:
        raise InputError(f"H/V needs a vertical and two horizontals, but there is only {', '.join(channels.slots)}")
    return channels


def shared_span_ns(archive: Archive, channels: ChannelMap) -> tuple[int, int]:
    extents = [archive.channels[name] for name in channels.slots]
    return max(extent.start_ns for extent in extents), min(extent.end_ns for extent in extents)


def station_hv(archive: Archive, channels: ChannelMap, site: Site) -> StationHv:
    """Windows begin where all three components have begun, so that none of a short record is lost."""
    plan = make_plan(site, channels)
    start_ns, end_ns = shared_span_ns(archive, channels)
    grid = Grid(plan.grid.rate_hz, round(site.hv.window_s * plan.grid.rate_hz), start_ns)
    aligner = Aligner(channels, grid)
    monitor = HvMonitor(site.hv, replace(plan, grid=grid, hv_windows=1), channels.names, Sensors(channels))
    reached_ns = None
    for packets, complete_ns in archive.pieces():
        for packet in packets:
            if packet.channel in channels.slots:
                aligner.add(packet)
        # Each stage is faster for a run of windows, while its code and weights are in the processor's cache.
        for window in list(aligner.settle(complete_ns)):
            monitor.add(window, follows_on=window.start_ns == reached_ns)
            reached_ns = window.end_ns
    if not (results := monitor.whole_run()):
        raise InputError(
            f"{channels.names[0]}: the three components share {max(end_ns - start_ns, 0) / NS:.0f} s, with no "
            f"{site.hv.window_s:g} s window free of gaps and constant stretches; try a shorter --window"
        )
    return results[channels.names[0]]
