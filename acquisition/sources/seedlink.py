"""SeedLink 3 and 4, resuming each station at its own sequence number."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from statistics import median_low

from seedlink_client import AsyncSeedLink, Protocol, SeedLinkError, SeedLinkPacket

from acquisition import miniseed
from acquisition.errors import BadPacketError
from acquisition.packet import NS, Packet
from acquisition.sources.inbox import Inbox
from acquisition.sources.source import keep_connected

_HANDSHAKE_S = 60.0
_KEEPALIVE_S = 30.0
_OVERLAP_S = 60
_MAX_STREAMS = 50_000
_LAST_V3_NUMBER = 0xFFFFFF


@dataclass(frozen=True)
class SeedLinkSource:
    host: str
    port: int
    stations: tuple[str, ...]  # NET_STA, with wildcards where the server takes them
    selectors: tuple[str, ...] = ()
    protocol: int | None = None  # None: the newest that the server speaks
    tls: bool = False
    login: tuple[str, str] | None = field(default=None, repr=False)
    idle_s: float = 120.0

    @property
    def name(self) -> str:
        return f"seedlink://{self.host}:{self.port}"

    async def run(self, inbox: Inbox, positions: Mapping[str, int]) -> None:
        prefix = f"{self.name}/"
        numbers = {key.removeprefix(prefix): number for key, number in positions.items() if key.startswith(prefix)}

        ends_ns: dict[str, int] = {}  # of each channel's latest packet
        by_time = False  # the server's numbers seem to have been reset, so ask by time instead

        async def session(works: Callable[[], None]) -> None:
            nonlocal by_time
            asked_by_time, by_time = by_time, False
            unchecked = set() if asked_by_time else set(ends_ns)
            async with self._client() as client:
                self._subscribe(
                    client,
                    {} if asked_by_time else numbers,
                    median_low(ends_ns.values()) if asked_by_time and ends_ns else None,
                )
                await client.negotiate()
                by_time = bool(numbers) and not asked_by_time  # until a packet shows that the numbers still hold
                async for frame in client.collect(reconnect=False):
                    packets = self._decode(frame, inbox)
                    for packet in packets:
                        if packet.channel in unchecked and packet.start_ns > ends_ns[packet.channel] + NS:
                            by_time = True
                            raise SeedLinkError("data is missing after the last sequence number")
                        unchecked.discard(packet.channel)
                        if len(ends_ns) < _MAX_STREAMS or packet.channel in ends_ns:
                            ends_ns[packet.channel] = packet.end_ns
                    works()
                    by_time = False
                    if len(numbers) < _MAX_STREAMS or frame.station_id in numbers:
                        numbers[frame.station_id] = frame.seqnum
                        await inbox.put(packets, {prefix + frame.station_id: frame.seqnum})

        await keep_connected(self.name, session, (SeedLinkError, OSError, ValueError), inbox)

    def release(self, positions: Mapping[str, int]) -> None:
        """The server keeps its own buffer."""

    def _decode(self, frame: SeedLinkPacket, inbox: Inbox) -> list[Packet]:
        try:
            return miniseed.decode(frame.payload) if frame.payload_format in "23" else []
        except BadPacketError as error:
            inbox.drop("malformed", f"{self.name}: {error}")
            return []

    def _client(self) -> AsyncSeedLink:
        return AsyncSeedLink(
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

    def _subscribe(self, client: AsyncSeedLink, numbers: Mapping[str, int], since_ns: int | None) -> None:
        """A wildcard cannot carry a sequence number, so stations heard through one are also asked for by name."""
        if since_ns is not None:
            client.set_timewindow(datetime.fromtimestamp(since_ns // NS - _OVERLAP_S, UTC))
        heard = [name for name in numbers if any(fnmatchcase(name, pattern) for pattern in self.stations)]
        for station in dict.fromkeys([*heard, *self.stations]):
            number = numbers.get(station)
            wraps = number == _LAST_V3_NUMBER and client.protocol is Protocol.V3
            client.add_stream(station, list(self.selectors), seqnum=-1 if wraps else number)
