"""SeedLink 3 and 4, resuming each station at its own sequence number or time."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from statistics import median_high, median_low

from seedlink_client import AsyncSeedLink, Protocol, SeedLinkError, SeedLinkPacket

from acquisition.errors import BadPacketError
from acquisition.fdsn.centre import DataCentre
from acquisition.fdsn.gap_filling import GapFiller
from acquisition.formats import miniseed
from acquisition.listing import listed as in_words
from acquisition.packet import HOUR_NS, NS, Packet
from acquisition.sources.inbox import Inbox
from acquisition.sources.seedlink_names import StationNames, has_wildcard, list_stations, offers_wildcards
from acquisition.sources.seedlink_stream import Request, StreamingClient
from acquisition.sources.source import Source, keep_connected

log = logging.getLogger(__name__)

_HANDSHAKE_S = 60.0
_KEEPALIVE_S = 30.0
_OVERLAP_S = 60
_GAP_NS = NS // 10
_LONGEST_LAG_NS = 2 * HOUR_NS
_END = "end of "  # begins the name of a position that is a channel's time
_MAX_STREAMS = 50_000
_LAST_V3_NUMBER = 0xFFFFFF


@dataclass(frozen=True)
class SeedLinkSource(Source):
    host: str
    port: int
    stations: tuple[str, ...]  # NET_STA, with or without wildcards
    selectors: tuple[str, ...] = ()
    protocol: int | None = None  # None: the newest that the server speaks
    tls: bool = False
    login: tuple[str, str] | None = field(default=None, repr=False)
    idle_s: float = 120.0
    list_every_s: float = 60.0  # how often a server without wildcards is asked for new stations
    fill_from: DataCentre | None = None  # that may hold what the stream lacks

    @property
    def name(self) -> str:
        return f"seedlink://{self.host}:{self.port}"

    async def run(self, inbox: Inbox, positions: Mapping[str, int]) -> None:
        filler = GapFiller(self.fill_from, inbox) if self.fill_from else None
        subscription = _Subscription(self, inbox, positions, filler)
        streaming = keep_connected(self.name, subscription.session, (SeedLinkError, OSError, ValueError), inbox)
        await asyncio.gather(streaming, *([filler.run()] if filler else []))

    def client(self) -> StreamingClient:
        return StreamingClient(
            self.host,
            self.port,
            timeout=min(_HANDSHAKE_S, self.idle_s),
            tls=self.tls,
            protocol=Protocol(str(self.protocol)) if self.protocol else None,
            keepalive=_KEEPALIVE_S,
            idle_timeout=self.idle_s,
            clientname="groundhum",
            auth=self.login,
        )


class _Subscription:
    """What a source remembers from one connection to the next.

    It resumes by sequence numbers. ringserver skips to the present if they have expired, and says nothing. So each
    channel's first record is checked against the end of its last, and after a gap every station is asked for by time.
    """

    def __init__(
        self, source: SeedLinkSource, inbox: Inbox, positions: Mapping[str, int], filler: GapFiller | None
    ) -> None:
        self._filler = filler
        self._source, self._inbox, self._prefix = source, inbox, (prefix := f"{source.name}/")
        saved = {key.removeprefix(prefix): at for key, at in positions.items() if key.startswith(prefix)}
        self._numbers = {name: number for name, number in saved.items() if not name.startswith(_END)}  # by station
        self._ends_ns = {name.removeprefix(_END): ns for name, ns in saved.items() if name.startswith(_END)}
        self._names = StationNames(source.stations)
        self._by_time = False  # the numbers seem to have expired or been reset
        self._no_wildcards = False  # the server offers them, but refused ours

    async def session(self, on_connected: Callable[[], None]) -> None:
        """Stream until the connection ends. A running stream cannot add stations, so a new one restarts it."""
        while await self._stream(on_connected):
            pass

    async def _stream(self, on_connected: Callable[[], None]) -> bool:
        """Stream over one connection. Return True if it was closed in order to ask for something else."""
        asked_by_time = self._by_time
        unchecked = set() if asked_by_time else set(self._recent_ends_ns())
        async with self._source.client() as client:
            listed = await self._negotiate(client, asked_by_time)
            self._by_time = bool(self._numbers) and not asked_by_time  # until a packet shows that the numbers hold
            watch = asyncio.create_task(self._await_new_station()) if listed and self._names.may_grow() else None
            try:
                async for frame in client.frames():
                    packets = self._decode(frame)
                    if any(self._leaves_gap(packet) for packet in packets if packet.channel in unchecked):
                        self._by_time = True
                        return True
                    unchecked.difference_update(packet.channel for packet in packets)
                    on_connected()
                    self._by_time = False
                    await self._deliver(frame, packets)
                    if watch and watch.done():  # between packets; a silent stream restarts after idle_s
                        return True
            finally:
                if watch:
                    watch.cancel()
        return False

    async def _negotiate(self, client: StreamingClient, by_time: bool) -> bool:
        """Request the stations. Return True if their names came from the server's list."""
        patterns = self._source.stations
        by_name = bool(patterns) and (self._no_wildcards or not offers_wildcards(client))
        listed = await self._look_up(client) if by_name else None
        # A wildcard cannot carry a position, so stations seen through one are also asked for by name. Servers match
        # the case of a name, though the station table does not, and SEED's names are in capitals.
        starts = self._starts()
        seen = [name for name in (*self._numbers, *starts) if not patterns or self._names.wants(name)]
        stations = listed or list(dict.fromkeys([*seen, *(patterns or ["*_*"]), *map(str.upper, patterns)]))

        def request(station: str) -> Request:
            number = None if by_time and starts else self._numbers.get(station)
            if station in starts and number is None:
                return Request(station, start=starts[station])
            return Request(station, -1 if number == _LAST_V3_NUMBER and client.protocol is Protocol.V3 else number)

        refused: set[str] = set()
        if not await client.start(list(map(request, stations)), self._source.selectors):
            await client.reconnect()
            refused = await client.refused(stations)
            await client.reconnect()
            if not by_name and any(map(has_wildcard, refused)):
                self._no_wildcards = True
                return await self._negotiate(client, by_time)
            stations = [name for name in stations if name not in refused]
            if not stations or not await client.start(list(map(request, stations)), self._source.selectors):
                advice = ": it does not list its stations, so name them in full, as NET.STA"
                is_unlisted = listed is None and any(map(has_wildcard, refused))
                raise SeedLinkError(f"the server refuses {in_words(sorted(refused))}{advice * is_unlisted}")
        lacking = sorted({name.upper() for name in refused} - {name.upper() for name in stations})
        note = f"{self._source.name} refuses {in_words(lacking)}; the other stations are received." if lacking else None
        self._inbox.note(self._source.name, note)
        return listed is not None

    def _recent_ends_ns(self) -> dict[str, int]:
        """Leave out channels that are far behind the others: ringserver would resend every station from their time."""
        usual_ns = median_high(self._ends_ns.values()) if self._ends_ns else 0
        return {channel: end_ns for channel, end_ns in self._ends_ns.items() if end_ns > usual_ns - _LONGEST_LAG_NS}

    def _starts(self) -> dict[str, datetime]:
        """Return the time from which each station is needed. One that is ahead of the others may have a wrong clock."""
        recent_ns, ends_ns = self._recent_ends_ns(), dict[str, int]()
        usual_ns = median_low(recent_ns.values()) if recent_ns else 0
        for channel, end_ns in recent_ns.items():
            station = "_".join(channel.split(".")[:2])
            ends_ns[station] = min(ends_ns.get(station, usual_ns), end_ns)
        return {name: datetime.fromtimestamp(ns // NS - _OVERLAP_S, UTC) for name, ns in ends_ns.items()}

    async def _look_up(self, client: AsyncSeedLink) -> list[str] | None:
        """Return the station names to request, or None if the server gives no list."""
        if (listing := await list_stations(client)) is None:
            await client.close()
            await client.connect()
            return None
        for name, oldest in self._names.update(listing).items():
            log.info("%s: %s has appeared", self._source.name, name)
            if oldest >= 0 and len(self._numbers) < _MAX_STREAMS:  # so that what it has sent meanwhile is not lost
                self._numbers.setdefault(name, oldest - 1)
        # A list may leave out what the server serves. In version 3 a refused name does no harm to the others.
        unlisted = [name for name in self._names.missing() if client.protocol is Protocol.V3 and not has_wildcard(name)]
        if not (stations := self._names.names + unlisted):
            raise SeedLinkError(f"the server lists none of the stations, but others such as {next(iter(listing))}")
        return stations

    async def _await_new_station(self) -> None:
        """Return once a wanted station appears. This needs a second connection: a streaming client has no INFO."""
        while True:
            await asyncio.sleep(self._source.list_every_s)
            with suppress(SeedLinkError, OSError, ValueError):  # the stream itself reports an outage
                async with self._source.client() as client:
                    if self._names.new_stations(await list_stations(client) or {}):
                        return

    def _leaves_gap(self, packet: Packet) -> bool:
        return packet.start_ns > self._ends_ns[packet.channel] + max(_GAP_NS, NS / packet.rate_hz)

    async def _deliver(self, frame: SeedLinkPacket, packets: list[Packet]) -> None:
        if len(self._numbers) + len(self._ends_ns) >= _MAX_STREAMS and frame.station_id not in self._numbers:
            return
        self._numbers[frame.station_id] = frame.seqnum
        positions = {self._prefix + frame.station_id: frame.seqnum}
        for packet in packets:
            key = f"{self._prefix}{_END}{packet.channel}"
            if packet.channel not in self._ends_ns:
                if len(self._ends_ns) >= _MAX_STREAMS:
                    continue
                self._inbox.note_origin(key, packet.start_ns)
            elif self._filler is not None and self._leaves_gap(packet):
                self._filler.add(packet.channel, self._ends_ns[packet.channel], packet.start_ns)
            self._ends_ns[packet.channel] = positions[key] = packet.end_ns
        await self._inbox.put(packets, positions)

    def _decode(self, frame: SeedLinkPacket) -> list[Packet]:
        try:
            return miniseed.decode(frame.payload) if frame.payload_format in "23" else []
        except BadPacketError as error:
            self._inbox.drop("malformed", f"{self._source.name}: {error}")
            return []
