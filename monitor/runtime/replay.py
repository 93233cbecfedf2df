"""The pipeline over files, at full speed."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import median_high, median_low
from typing import Any

from acquisition.align.aligner import Aligner
from acquisition.align.jitter import StampSmoother
from acquisition.align.window import Window
from acquisition.channels import ChannelMap
from acquisition.components import VERTICAL
from acquisition.errors import InputError
from acquisition.files.archive import Archive
from acquisition.packet import NS, iso_time
from acquisition.stations.station import Station
from monitor.config.plan import make_plan
from monitor.config.settings import Site
from monitor.config.short_record import for_short_record
from monitor.outputs.destinations import open_outputs
from monitor.results.summary import Summary, write_summary
from monitor.runtime import checkpoint
from monitor.runtime.cluster import distributed_windows
from monitor.runtime.engine import Engine
from monitor.runtime.interval import Interval
from monitor.runtime.vs_profiler import VsProfiler
from monitor.runtime.weather_feed import WeatherFeed
from monitor.store.documents import OWNER, OwnerDocument

log = logging.getLogger(__name__)

_SAVE_S = 30.0  # between checkpoints; a judgement
_MAX_CLOCK_ERROR_NS = 365 * 86400 * NS  # data further than this from the array's is taken to have a wrong clock


def match_channels(site: Site, stations: Sequence[Station], rates_hz: Mapping[str, float]) -> ChannelMap:
    """Give the data's channels their stations, and say which stations are left without."""
    channels = ChannelMap(stations, site.windows.channels)
    if not any(channels.station_index(channel) is not None for channel in rates_hz):
        raise InputError(
            f"{site.stations}: none of its stations ({', '.join(channels.names[:3])}, ...) is in the data "
            f"({', '.join(sorted(rates_hz)[:3])}, ...)"
        )
    channels.adopt(rates_hz)
    heard = {station for component, station in channels.slots.values() if component == VERTICAL}
    if not heard:
        raise InputError(f"no vertical channel (a code ending in Z) among {', '.join(sorted(rates_hz)[:6])}")
    if silent := [name for at, name in enumerate(channels.names) if at not in heard]:
        log.warning("No vertical channel from %s", ", ".join(silent))
    return channels


def median_span_ns(archive: Archive, channels: ChannelMap) -> tuple[int, int]:
    """When the median station recorded, which one clock at 1970 or 2038 cannot move."""
    extents = [archive.channels[name] for name, (component, _) in channels.slots.items() if component == VERTICAL]
    return median_low(extent.start_ns for extent in extents), median_high(extent.end_ns for extent in extents)


def replay(
    archive: Archive,
    stations: Sequence[Station],
    site: Site,
    progress: Callable[[float], None] = lambda share: None,
    should_stop: Callable[[], bool] = lambda: False,
    cluster: Any = None,
) -> Summary | None:
    """Fill the store in `site.output`, and return the summary that is written beside it; None if stopped.

    An unfinished replay of the same data and settings is carried on. `cluster` is a Dask client.
    """
    rates_hz = {name: extent.rate_hz for name, extent in archive.channels.items()}
    channels = match_channels(site, archive.placed(stations), rates_hz)
    start_ns, end_ns = median_span_ns(archive, channels)
    site = for_short_record(site, make_plan(site, channels), (end_ns - start_ns) / NS)
    plan = make_plan(site, channels)
    task = f"{archive.digest()} {site.model_dump_json()} {site.stations and site.stations.read_bytes()!r}"
    task = hashlib.sha256(task.encode()).hexdigest()
    with open_outputs(site, "replay", task) as outputs:
        WeatherFeed(site, outputs).close()
        engine, saves = Engine(site, plan, channels, outputs), Interval(_SAVE_S, at_once=False)
        if (state := checkpoint.load(outputs.store, checkpoint.REPLAY)) is not None:
            engine.pipeline.restore(state["pipeline"])
            log.info("Carrying on an unfinished replay from %s", iso_time(engine.pipeline.end_ns or 0))
        span_ns = (engine.pipeline.end_ns or start_ns - _MAX_CLOCK_ERROR_NS, end_ns + _MAX_CLOCK_ERROR_NS)
        for name, extent in archive.channels.items():
            if (
                name in channels.slots
                and not start_ns - _MAX_CLOCK_ERROR_NS < extent.start_ns <= extent.end_ns < span_ns[1]
            ):
                log.warning("%s has data over a year from the other stations', which is left out", name)
        windows = (
            distributed_windows(cluster, archive, engine.aligner, span_ns)
            if cluster
            else _windows(archive, engine.aligner, span_ns)
        )
        for window in windows:
            engine.process([window])
            progress(min(max((window.end_ns - start_ns) / (end_ns - start_ns), 0), 1))
            if (stopping := should_stop()) or saves.due():
                outputs.store.put(checkpoint.REPLAY, checkpoint.ReplayCheckpoint(pipeline=engine.pipeline.state()))
            if stopping:
                return None
        engine.finish_step()
        if engine.pipeline.end_ns is None:
            raise InputError(f"the data holds no {plan.window_s:g} s window without a gap")
        engine.save_snapshot(with_stacks=True)
        with outputs.store.transaction():
            outputs.store.put(OWNER, OwnerDocument(kind="replay"))
            outputs.store.remove(checkpoint.REPLAY)
        if "inversion" in site.model_fields_set:  # it would take longer than the replay, so only if asked for
            VsProfiler(site.inversion).finish(engine)
        return write_summary(outputs.store, site.output)


def _windows(archive: Archive, aligner: Aligner, span_ns: tuple[int, int]) -> Iterator[Window]:
    aligner.begin_at(span_ns[0])
    stamps = StampSmoother()
    first_ns = span_ns[0] - aligner.grid.margin_ns
    for packets, complete_ns in archive.only(aligner.channels.slots, first_ns, span_ns[1]).pieces():
        for packet in packets:
            if packet.end_ns > first_ns and packet.start_ns < span_ns[1]:
                aligner.add(stamps.smooth(packet))
        yield from aligner.settle(complete_ns)
