"""The pipeline over files, at full speed."""

import logging
from collections.abc import Callable, Mapping, Sequence
from statistics import median_high, median_low
from typing import Any

from acquisition.channels import VERTICAL, ChannelMap
from acquisition.errors import InputError
from acquisition.files.archive import Archive
from acquisition.packet import NS
from acquisition.stations.station import Station
from monitor.engine import Engine
from monitor.ground.profiler import Profiler
from monitor.outputs import open_outputs
from monitor.plan import make_plan
from monitor.site.settings import Site
from monitor.summary import write_summary

log = logging.getLogger(__name__)

_WRONG_NS = 365 * 86400 * NS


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


def usual_span_ns(archive: Archive, channels: ChannelMap) -> tuple[int, int]:
    """When the median station recorded, which one clock at 1970 or 2038 cannot move."""
    extents = [archive.channels[name] for name, (component, _) in channels.slots.items() if component == VERTICAL]
    return median_low(extent.start_ns for extent in extents), median_high(extent.end_ns for extent in extents)


def replay(
    archive: Archive, stations: Sequence[Station], site: Site, progress: Callable[[float], None] = lambda share: None
) -> dict[str, Any]:
    """Fill the store in `site.output`, and return the summary that is written beside it."""
    channels = match_channels(site, stations, {name: extent.rate_hz for name, extent in archive.channels.items()})
    plan = make_plan(site, channels)
    start_ns, end_ns = usual_span_ns(archive, channels)
    with open_outputs(site, "replay") as outputs:
        engine = Engine(site, plan, channels, outputs)
        for packets, complete_ns in archive.pieces():
            for packet in packets:
                if start_ns - _WRONG_NS < packet.start_ns < end_ns + _WRONG_NS:
                    engine.aligner.add(packet)
                else:
                    engine.aligner.dropped["wrong_time"] += 1
            engine.process(engine.aligner.settle(complete_ns))
            progress(min(max((complete_ns - start_ns) / (end_ns - start_ns), 0), 1))
        engine.finish()
        if engine.pipeline.end_ns is None:
            raise InputError(f"the data holds no {plan.window_s:g} s window without a gap")
        engine.save_snapshot(with_stacks=True)
        if "inversion" in site.model_fields_set:  # it would take longer than the replay, so only if asked for
            Profiler(site.inversion).finish(engine)
        return write_summary(outputs.store, site.output)
