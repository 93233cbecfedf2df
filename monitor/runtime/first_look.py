"""Learns a new site's stations and channels from its sources, before there is a monitor."""

import asyncio
import time

from acquisition import event_loop
from acquisition.errors import InputError
from acquisition.files.archive import Archive
from acquisition.packet import station_of
from acquisition.sources.inbox import Inbox
from acquisition.sources.source import Source
from acquisition.stations import check_array, read_stations
from acquisition.stations.channels import ChannelMap
from acquisition.stations.stationxml import parse_stationxml
from monitor.config.settings import Site
from monitor.runtime.replay.job import match_channels
from monitor.runtime.site_stations import stations_in

_QUIET_S = 2.0  # once every station has sent data, stop listening after this long without a new channel


def channels_of(site: Site, wait_s: float) -> ChannelMap:
    """Read the files' headers, ask data centres for their stations, and listen to each stream for up to `wait_s`."""
    table = [] if site.stations is None else read_stations(site.stations)
    rates_hz: dict[str, float] = {}
    spans_ns: dict[str, tuple[int, int]] = {}
    if paths := [source.path for source in site.source if source.path is not None]:
        archive = Archive(paths, fibre=site.fibre.selection)
        table = archive.placed(table or stations_in(archive, site))
        rates_hz, spans_ns = archive.rates_hz, archive.spans_ns
    for source in (source for source in site.source if source.url is not None):
        if source.is_fdsn:
            names = [station.name for station in table]
            listed = parse_stationxml(source.data_centre().stationxml(time.time_ns(), None, names).decode())
            check_array(table := table or listed)
            epochs = [(one.name.split(".")[:2], epoch) for one in listed for epoch in one.epochs]
            rates_hz |= {".".join([*codes, epoch.channel]): epoch.rate_hz for codes, epoch in epochs if epoch.rate_hz}
        elif table:
            stream = source.source([station.name for station in table], None)
            rates_hz |= _listen(stream, len(table), wait_s, source.url or "")
        else:
            raise InputError(f"{source.url}: a stream holds no positions, so give the station file with --stations")
    return match_channels(site, table, rates_hz, spans_ns)


def _listen(source: Source, stations: int, timeout_s: float, name: str) -> dict[str, float]:
    """Listen to a source for up to `timeout_s`, and return the sampling rate of each channel that it sends."""

    async def listen() -> dict[str, float]:
        inbox = Inbox()
        rates_hz: dict[str, float] = {}
        task = asyncio.create_task(source.run(inbox, {}))
        began_s = last_new_s = time.monotonic()
        while (now_s := time.monotonic()) < began_s + timeout_s and not task.done():
            await asyncio.sleep(0.05)
            while (batch := inbox.take()) is not None:
                new_rates_hz = {p.channel: p.rate_hz for p in batch.packets if p.channel not in rates_hz}
                rates_hz |= new_rates_hz
                last_new_s = now_s if new_rates_hz else last_new_s
            if len({station_of(channel) for channel in rates_hz}) >= stations and now_s > last_new_s + _QUIET_S:
                break
        if task.done():
            task.result()  # such as a port that is taken
        task.cancel()
        return rates_hz

    if not (rates_hz := event_loop.run(listen())):
        raise InputError(f"{name}: no data came in {timeout_s:g} s; check the address, or raise --wait")
    return rates_hz
