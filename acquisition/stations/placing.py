"""Gives the stations the positions and orientations that they had when the data was recorded."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from acquisition.errors import InputError
from acquisition.stations.channels import ChannelMap
from acquisition.stations.epochs import LATEST, Epoch, Span, joined_span, local_code, nearest
from acquisition.stations.sensor_channels import SLOWEST_HZ, is_motion
from acquisition.stations.station import Station, check_apart, local_metres

log = logging.getLogger(__name__)


def as_recorded(
    stations: Sequence[Station], spans_ns: Mapping[str, Span], described: Mapping[str, Epoch] | None = None
) -> list[Station]:
    """Place the stations for the channels' `spans_ns`. Orientations `described` in the data fill in missing ones."""
    index_of = ChannelMap(stations).station_index
    recorded: dict[int, list[str]] = {}
    for channel in spans_ns:
        if (at := index_of(channel)) is not None and is_motion(channel, SLOWEST_HZ):
            recorded.setdefault(at, []).append(channel)
    whole_ns = joined_span(list(spans_ns.values()) or [LATEST])
    placed = []
    for at, station in enumerate(stations):
        channels = recorded.get(at, [])
        span_ns = joined_span([spans_ns[channel] for channel in channels]) if channels else whole_ns
        codes = {local_code(channel) for channel in channels}
        own = [epoch for epoch in station.epochs if epoch.channel in codes or not epoch.channel] or station.epochs
        directed = {epoch.channel for epoch in station.epochs if epoch.dip_deg is not None}
        added = [epoch for name in channels if (epoch := (described or {}).get(name)) and epoch.channel not in directed]
        station = station.placed(nearest(own, span_ns))
        placed.append(replace(station, epochs=(*station.epochs, *added), span_ns=span_ns) if own or added else station)
    check_apart([placed[at] for at in recorded if placed[at].epochs])
    return placed


def from_headers(places_m: Mapping[str, Sequence[float]], degrees: Mapping[str, Sequence[float]]) -> list[Station]:
    """Build stations from the positions, by NET.STA, in the headers of recorders' files and SAC files."""
    if not places_m and degrees and all(abs(latitude) <= 90 for latitude, _ in degrees.values()):
        places_m = dict(zip(degrees, zip(*local_metres(*np.array(list(degrees.values())).T))))
        log.warning("SAC's headers give positions only to about a metre; for a small array give --stations")
    if not places_m or len({tuple(place) for place in places_m.values()}) < len(places_m):
        raise InputError(
            "give the station file with --stations; the data's headers do not give each station a position"
        )
    log.info("%d stations or channels of fibre, at the positions in the data's headers", len(places_m))
    return [Station(name.lstrip("."), float(x), float(y)) for name, (x, y) in places_m.items()]
