"""SeedLink 3 and 4, resuming each station at its own sequence number."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from seedlink_client import AsyncSeedLink, Protocol, SeedLinkError

from acquisition import miniseed
from acquisition.errors import BadPacketError
from acquisition.sources.inbox import Inbox
from acquisition.sources.source import keep_connected

_HANDSHAKE_S = 60.0
_KEEPALIVE_S = 30.0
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

        async def session(works: Callable[[], None]) -> None:
            async with self._client() as client:
                self._subscribe(client, numbers)
                async for frame in client.collect(reconnect=False):
                    works()
                    numbers[frame.station_id] = frame.seqnum
                    try:
                        packets = miniseed.decode(frame.payload) if frame.payload_format in "23" else []
                    except BadPacketError as error:
                        inbox.drop("malformed", f"{self.name}: {error}")
                    else:
                        await inbox.put(packets, {prefix + frame.station_id: frame.seqnum})

        await keep_connected(self.name, session, (SeedLinkError, OSError, ValueError))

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

    def _subscribe(self, client: AsyncSeedLink, numbers: Mapping[str, int]) -> None:
        """A wildcard cannot carry a sequence number, so stations heard through one are also asked for by name."""
        heard = [name for name in numbers if any(fnmatchcase(name, pattern) for pattern in self.stations)]
        for station in dict.fromkeys([*heard, *self.stations]):
            number = numbers.get(station)
            wraps = number == _LAST_V3_NUMBER and client.protocol is Protocol.V3
            client.add_stream(station, list(self.selectors), seqnum=-1 if wraps else number)
