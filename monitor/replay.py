"""The pipeline over files, at full speed."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from acquisition.channels import VERTICAL, ChannelMap
from acquisition.errors import InputError
from acquisition.files.archive import Archive
from acquisition.stations.station import Station
from monitor.engine import Engine
from monitor.outputs import open_outputs
from monitor.plan import make_plan
from monitor.site.settings import Site
from monitor.summary import write_summary

log = logging.getLogger(__name__)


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


def replay(
    archive: Archive, stations: Sequence[Station], site: Site, progress: Callable[[float], None] = lambda share: None
) -> dict[str, Any]:
    """Fill the store in `site.output`, and return the summary that is written beside it."""
    channels = match_channels(site, stations, {name: extent.rate_hz for name, extent in archive.channels.items()})
    plan = make_plan(site, channels)
    with open_outputs(site, "replay") as outputs:
        engine = Engine(site, plan, channels, outputs)
        for packets, complete_ns in archive.pieces():
            for packet in packets:
                engine.aligner.add(packet)
            engine.process(engine.aligner.settle(complete_ns))
            progress(min((complete_ns - archive.start_ns) / (archive.end_ns - archive.start_ns), 1))
        engine.finish()
        if engine.pipeline.end_ns is None:
            raise InputError(f"the data holds no {plan.window_s:g} s window without a gap")
        engine.save_snapshot(with_stacks=True)
        return write_summary(outputs.store, site.output)
