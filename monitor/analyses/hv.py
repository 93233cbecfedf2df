"""Computes H/V of one station from files, with the monitor's own aligner and H/V stage."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from acquisition.align.aligner import Aligner
from acquisition.align.resample import Grid
from acquisition.align.window import Window
from acquisition.errors import InputError
from acquisition.files.archive import Archive
from acquisition.files.piece import joined_extents
from acquisition.packet import NS
from acquisition.stations.channels import ChannelMap
from acquisition.stations.names import find_station
from acquisition.stations.sensor_channels import check_rates, is_motion, is_north
from acquisition.stations.station import Station
from monitor.config.load import read_site
from monitor.config.plan import hv_band, make_plan
from monitor.config.settings import Site
from monitor.config.short_record import shorter_window_s
from monitor.pipeline.hv import HvMonitor, StationHv
from monitor.pipeline.sensors import Sensors
from monitor.store.documents.results import HvDocument

log = logging.getLogger(__name__)

_SAME_GAIN = 1.05


def hv_of(
    archive: Archive,
    table: Sequence[Station],
    station: str | None,
    settings: Mapping[str, object],
    low_hz: float | None = None,
    high_hz: float | None = None,
) -> tuple[str, HvDocument, float]:
    """Return the station's name, its H/V and the window length in s. The default window shrinks for a short record."""
    usual, channels = read_site(Site, None, settings).hv, choose_channels(archive, station, table)
    if settings.get("hv.window_s") is None:
        start_ns, end_ns = shared_span_ns(archive, channels)
        settings = {**settings, "hv.window_s": max(shorter_window_s(usual.window_s, (end_ns - start_ns) / NS), 1.0)}
        usual = read_site(Site, None, settings).hv
    rate_hz = round(min(channels.rates_hz.values()))
    band_hz = [
        own if given is None else given for own, given in zip(hv_band(usual, rate_hz, rate_hz), (low_hz, high_hz))
    ]
    site = read_site(Site, None, {**settings, "hv.band_hz": band_hz})
    return channels.names[0], station_hv(archive, channels, site).document(), usual.window_s


def choose_channels(archive: Archive, wanted: str | None, table: Sequence[Station]) -> ChannelMap:
    """Find the three components of one sensor at the `wanted` station, or at the only station in the data."""
    check_rates(archive.rates_hz)
    rates_hz = {name: e.rate_hz for name, e in archive.channels.items() if is_motion(name, e.rate_hz)}
    listed = ChannelMap(table)
    names = {channel: listed.node_of(channel).lstrip(".") for channel in rates_hz}
    choices = sorted(set(names.values()))
    if wanted and find_station(wanted, choices) is None:  # it may name a location too
        names = {channel: channel.rsplit(".", 1)[0].lstrip(".") for channel in rates_hz}
    found = sorted(set(names.values()))
    only = 0 if len(found) == 1 else None
    index = find_station(wanted, found) if wanted else only
    if index is None:
        is_numbered = choices == ["1", "2", "3"]
        advice = "if they are one station's three components, give their order with --components"
        raise InputError(
            f"the data holds the stations {', '.join(choices) or '(none)'}; choose one with --station"
            + f", or, {advice}" * is_numbered
        )
    name, own = found[index], [channel for channel in rates_hz if names[channel] == found[index]]
    if (known := listed.station_index(own[0])) is None and table:
        log.warning("%s is not in the station file, so its azimuths and responses are not known", name)
    station = Station(name, 0, 0) if known is None else replace(table[known], name=name)
    if "." in name and not own[0].startswith(f"{name}."):
        station = replace(station, name=f".{name}")
    channels = ChannelMap(archive.placed([station]))
    channels.adopt({channel: rates_hz[channel] for channel in own}, archive.spans_ns, needs_three=True)
    if len(channels.holders) < 3:
        held = ", ".join(sorted(own))
        raise InputError(f"H/V needs a vertical and two horizontals of one sensor, but there is only {held}")
    return channels


def shared_span_ns(archive: Archive, channels: ChannelMap) -> tuple[int, int]:
    extents = joined_extents((str(slot), archive.channels[name]) for name, slot in channels.slots.items()).values()
    return max(extent.start_ns for extent in extents), min(extent.end_ns for extent in extents)


def _check_metadata(channels: ChannelMap, combine: str, time_ns: int) -> None:
    held = [channels.holders[component, 0] for component in range(3)]
    factors = [channels.correction(name, time_ns, np.array([5.0])) for name in held]
    sizes = [abs(factor[0]) for factor in factors if factor is not None]
    if len(sizes) == 2 and max(sizes) > _SAME_GAIN * min(sizes):
        lacking = next(name for name, factor in zip(held, factors) if factor is None)
        raise InputError(f"{lacking} has no response, and those of the other two components differ")
    epoch = channels.epoch(0, held[1])
    if combine in ("north", "east") and not is_north(held[1]) and (epoch is None or epoch.azimuth_deg is None):
        log.warning("%s has no azimuth, and is taken for north", held[1].lstrip("."))


def station_hv(archive: Archive, channels: ChannelMap, site: Site) -> StationHv:
    """Compute H/V. The windows start when all three components have begun, so that none of a short record is lost."""
    start_ns, end_ns = shared_span_ns(archive, channels)
    _check_metadata(channels, site.hv.combine, start_ns)
    plan = make_plan(site, channels)
    grid = Grid(plan.grid.rate_hz, round(site.hv.window_s * plan.grid.rate_hz), start_ns)
    aligner = Aligner(channels, grid)
    sensors = Sensors(channels)
    monitor = HvMonitor(site.hv, replace(plan, grid=grid, hv_windows=1), channels.names, sensors)
    monitor.add_all(_windows(archive, aligner, sensors))
    if not (results := monitor.whole_run()) and monitor.dead:
        dead = " and ".join(channels.holders[slot] for slot in sorted(monitor.dead))
        raise InputError(f"{dead.lstrip('.')}: constant, or far weaker than the other components: dead or unplugged")
    if not results:
        raise InputError(
            f"{channels.names[0]}: the three components share {max(end_ns - start_ns, 0) / NS:.0f} s, with no "
            f"{site.hv.window_s:g} s window free of gaps and constant stretches; try a shorter --window"
        )
    return results[channels.names[0]]


def _windows(archive: Archive, aligner: Aligner, sensors: Sensors) -> Iterator[tuple[Window, bool]]:
    """Yield each window, and whether it follows the previous one without a gap."""
    reached_ns = None
    for packets, complete_ns in archive.pieces():
        for packet in packets:
            if packet.channel in aligner.channels.slots:
                aligner.add(packet)
        for window in aligner.settle(complete_ns):
            yield sensors.rotate_to_zne(window), window.start_ns == reached_ns
            reached_ns = window.end_ns
