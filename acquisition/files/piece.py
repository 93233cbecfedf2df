"""The index that each file format gives the archive."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from acquisition.packet import Packet
from acquisition.stations.epochs import Epoch, Span

PIECE_BYTES = 256 * 1024


@dataclass(frozen=True)
class Extent:
    """One channel's rate and the span its data covers."""

    rate_hz: float
    start_ns: int
    end_ns: int

    def joined(self, other: "Extent") -> "Extent":
        """If the rate has changed, the result has the earlier one."""
        first = other if other.start_ns < self.start_ns else self
        return Extent(first.rate_hz, first.start_ns, max(self.end_ns, other.end_ns))


@dataclass(frozen=True, eq=False)
class FileIndex:
    """A file as pieces that can be read alone: `read(first, stop)` for each row of `pieces`."""

    channels: dict[str, Extent]
    pieces: np.ndarray  # [piece, (earliest sample in ns, first, stop, end in ns)] int64
    read: Callable[[int, int], list[Packet]]  # must be picklable, for a replay's workers
    runs: dict[str, list[Span]] = field(default_factory=dict)  # of a channel's data, if the format knows its gaps
    # From the file's headers, by channel:
    directions: dict[str, Epoch] = field(default_factory=dict)
    degrees: dict[str, tuple[float, float]] = field(default_factory=dict)  # latitude and longitude
    places_m: dict[str, tuple[float, ...]] = field(default_factory=dict)


def joined_extents(extents: Iterable[tuple[str, Extent]]) -> dict[str, Extent]:
    """Return the whole extent of each channel, from (channel, the extent of a part of it)."""
    channels: dict[str, Extent] = {}
    for channel, extent in extents:
        channels[channel] = channels.get(channel, extent).joined(extent)
    return channels


def index_whole(read: Callable[[], list[Packet]]) -> FileIndex | None:
    """Index a file that can only be read all at once, as a single piece."""
    channels = joined_extents((p.channel, Extent(p.rate_hz, p.start_ns, p.end_ns)) for p in read())
    if not channels:
        return None
    span = reduce(Extent.joined, channels.values())
    return FileIndex(channels, np.array([[span.start_ns, 0, 0, span.end_ns]]), partial(_all_of, read))


def index_samples(first: Packet, count: int, samples: Callable[[int, int], np.ndarray]) -> FileIndex:
    """Index `count` gapless samples that can be read from any position. `first` gives the channel, start and rate."""
    edges = [*range(0, count, PIECE_BYTES // 4), count]
    pieces = [(first.time_ns(at), at, stop, first.time_ns(stop)) for at, stop in pairwise(edges)]
    return FileIndex(
        {first.channel: Extent(first.rate_hz, first.start_ns, first.time_ns(count))},
        np.array(pieces, dtype=np.int64),
        partial(_part_of, first, samples),
    )


def index_packet(packet: Packet) -> FileIndex:
    return index_samples(packet, len(packet.samples), partial(_between, packet.samples))


def _all_of(read: Callable[[], list[Packet]], first: int, stop: int) -> list[Packet]:
    return read()


def _part_of(first: Packet, samples: Callable[[int, int], np.ndarray], at: int, stop: int) -> list[Packet]:
    return [Packet(first.channel, first.time_ns(at), first.rate_hz, samples(at, stop))]


def _between(samples: np.ndarray, first: int, stop: int) -> np.ndarray:
    return samples[first:stop]
