"""Builds the engine that carries on from another, after the station table is edited or the clocks are set."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from acquisition.stations.channels import ChannelMap
from acquisition.stations.epochs import Span
from acquisition.stations.names import find_station
from acquisition.stations.station import Station
from monitor.config.plan import Sizing, make_plan
from monitor.config.settings import Site
from monitor.config.table_edits import match_stations
from monitor.runtime.engine import Engine
from processors.station_mapping import StationMapping

log = logging.getLogger(__name__)


def channel_map(
    site: Site, stations: Sequence[Station], rates_hz: Mapping[str, float], spans_ns: Mapping[str, Span] = {}
) -> ChannelMap:
    """Return the map of those known channels whose stations are in the table."""
    channels = ChannelMap(stations, site.windows.channels)
    known_hz = {name: rate_hz for name, rate_hz in rates_hz.items() if channels.station_index(name) is not None}
    channels.adopt(known_hz, spans_ns)
    return channels


def carry_over(earlier: Engine, channels: ChannelMap, shift_ns: int | None = None) -> Engine:
    """Return an engine for these `channels`, which keeps what still holds of the `earlier` engine's state.

    `shift_ns` is a jump of the clocks, in whole steps. With it, the packets that the earlier engine holds are left
    behind.
    """
    earlier.finish_step()
    mapping = match_stations(earlier.channels.stations, channels.stations)
    plan = make_plan(earlier.site, channels, _held_sizing(earlier, mapping), earlier.plan.sizing.native_hz)
    engine = Engine(earlier.site, plan, channels, earlier.outputs, is_live=True)
    engine.aliases, engine.aligner.dropped, engine.checkpoint_needed = earlier.aliases, earlier.aligner.dropped, True
    if shift_ns is None:
        engine.aligner.restore(earlier.aligner.state())
    pipeline, names = engine.pipeline, channels.names
    if afresh := pipeline.take_over(earlier.pipeline, mapping, shift_ns or 0):
        log.warning("The array's band has changed, so these start afresh: %s", ", ".join(s.title for s in afresh))
    elif earlier.pipeline.dvv.is_learned and not pipeline.dvv.is_learned:
        log.warning("The dv/v baseline does not fit this table, and starts afresh")
    elif joining := [name for name, at in zip(names, mapping.earlier) if at < 0]:
        log.info("New or moved: %s. Their pairs start empty, and the others carry on", ", ".join(joining))
    engine.add(list(pipeline.placement.start_empty(pipeline.end_ns or 0)))
    for alert in pipeline.alerts.all():
        if (station := alert.station) is not None and find_station(station, names) is None:
            message = f"{station} has left the station table."
            engine.add(list(pipeline.alerts.resolve(alert.kind, station, message, pipeline.end_ns or 0)))
    return engine


def _held_sizing(earlier: Engine, mapping: StationMapping) -> Sizing | None:
    """Return the band and pairs that the dv/v baseline needs to stay valid; None if there is no baseline to keep."""
    sizing = earlier.pipeline.dvv.sizing
    if not earlier.pipeline.dvv.can_serve(len(mapping.earlier)) or sizing.watched is None:
        return None
    watched = mapping.later[sizing.watched]
    watched = watched[:, (watched >= 0).all(axis=0)]
    return replace(sizing, watched=watched) if watched.size else None
