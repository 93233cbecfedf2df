"""A data centre as a live source: it is asked at intervals for what has come since each channel's last sample."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from acquisition.errors import BadPacketError, InputError
from acquisition.fdsn.centre import BusyError, DataCentre, Request
from acquisition.formats import miniseed
from acquisition.packet import HOUR_NS, NS, Packet
from acquisition.sources.inbox import Inbox
from acquisition.sources.source import Source, keep_connected

_PIECE_NS = 600 * NS  # of a backlog, in one request
_LATEST_NS = 2 * HOUR_NS  # a channel that is further behind is asked for no earlier data
_FRONT = "asked until"


@dataclass(frozen=True)
class FdsnSource(Source):
    centre: DataCentre
    stations: tuple[str, ...]  # as in the station table
    poll_s: float
    start_ns: int | None  # where a new monitor begins; by default, shortly before now

    async def run(self, inbox: Inbox, positions: Mapping[str, int]) -> None:
        prefix = f"{self.centre.url}/"
        ends_ns = {key.removeprefix(prefix): ns for key, ns in positions.items() if key.startswith(prefix)}
        asked_ns = first_ns = ends_ns.pop(_FRONT, self.start_ns or time.time_ns() - _PIECE_NS)
        inbox.note_origin(prefix + _FRONT, first_ns)
        patterns = [channel for station in self.stations for channel in self.centre.channels_of(station)]

        async def session(on_connected: Callable[[], None]) -> None:
            nonlocal asked_ns
            while True:
                now_ns = time.time_ns()
                until_ns, oldest_ns = min(asked_ns + _PIECE_NS, now_ns), asked_ns - _LATEST_NS
                requests = list(_requests(patterns, ends_ns, first_ns, (oldest_ns, until_ns)))
                packets = await fetch(self.centre, requests, inbox)
                on_connected()
                packets, asked_ns = list(_new_parts(packets, ends_ns)), until_ns
                reached = {prefix + packet.channel: ends_ns[packet.channel] for packet in packets}
                await inbox.put(packets, reached | {prefix + _FRONT: asked_ns}, can_wait=True)
                await asyncio.sleep(self.poll_s * (until_ns == now_ns))

        await keep_connected(self.centre.name, session, (InputError,), inbox)


async def fetch(centre: DataCentre, requests: Sequence[Request], inbox: Inbox) -> list[Packet]:
    """Return the packets in order of time. If the data centre is busy, raise that after the pause that it asks for."""
    packets: list[Packet] = []
    try:
        parts = await asyncio.to_thread(
            lambda: list(centre.waveforms(requests, lambda call: call())) if requests else []
        )
    except BusyError as error:
        await asyncio.sleep(error.wait_s)
        raise InputError(str(error).removeprefix(f"{centre.name}: ")) from error
    for _, records in parts:
        try:
            packets += miniseed.decode(records)
        except BadPacketError as error:
            inbox.drop("malformed", f"{centre.name}: {error}")
    return sorted(packets, key=lambda packet: packet.start_ns)


def _requests(
    patterns: Sequence[str], ends_ns: Mapping[str, int], first_ns: int, span_ns: tuple[int, int]
) -> Iterator[Request]:
    """Ask for each pattern from its newest sample, which finds new channels too, and bring the others up to there."""
    (oldest_ns, until_ns), by_station = span_ns, defaultdict(list)
    for channel in ends_ns:
        by_station[channel.split(".")[1]].append(channel)
    for pattern in patterns:
        own = {name: ends_ns[name] for name in by_station[pattern.split(".")[1]] if fnmatchcase(name, pattern)}
        newest_ns = max(*own.values(), oldest_ns) if own else max(first_ns, oldest_ns)
        if newest_ns < until_ns:
            yield Request(pattern, newest_ns, until_ns)
        yield from (
            Request(name, end_ns, newest_ns - 1000)
            for name, end_ns in own.items()
            if oldest_ns < end_ns < newest_ns - 1000
        )


def _new_parts(packets: Sequence[Packet], ends_ns: dict[str, int]) -> Iterator[Packet]:
    """A data centre sends whole records, so cut off what has come before, and move each channel's end."""
    for packet in packets:
        known = math.floor((ends_ns.get(packet.channel, packet.start_ns) - packet.start_ns) * packet.rate_hz / NS + 0.5)
        if known < len(packet.samples):
            ends_ns[packet.channel] = packet.end_ns
            yield packet if known <= 0 else packet.part(known, len(packet.samples))
