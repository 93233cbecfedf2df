"""The packet, which every source delivers: a run of evenly spaced samples from one channel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

NS = 1_000_000_000
HOUR_NS = 3600 * NS
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, slots=True, eq=False)
class Packet:
    """`channel` is NET.STA.LOC.CHA; `start_ns` is the first sample's time since 1970, UTC."""

    channel: str
    start_ns: int
    rate_hz: float
    samples: np.ndarray
    telemetry: Mapping[str, float] | None = None  # the node's state of health: battery_v, signal_dbm
    record: bytes | None = None  # the miniSEED record as it came, for the archive
    parts: int = 1  # how many received packets were joined into this one, for the counts of packets
    end_ns: int = field(init=False)  # the time of the sample that would follow the last one

    def __post_init__(self) -> None:
        object.__setattr__(self, "end_ns", self.time_ns(len(self.samples)))

    def time_ns(self, index: int) -> int:
        return self.start_ns + round(index * NS / self.rate_hz)

    def part(self, first: int, stop: int) -> "Packet":
        return Packet(self.channel, self.time_ns(first), self.rate_hz, self.samples[first:stop])

    def within(self, start_ns: int, end_ns: int) -> "Packet | None":
        """Return the samples between two times, each rounded to the nearest sample; None if there are none."""
        first, stop = (round((time_ns - self.start_ns) * self.rate_hz / NS) for time_ns in (start_ns, end_ns))
        return self.part(max(first, 0), stop) if max(first, 0) < min(stop, len(self.samples)) else None


def joined(run: Sequence[Packet]) -> Packet:
    """Concatenate packets of one channel that follow each other without a gap or an overlap."""
    samples = np.concatenate([packet.samples for packet in run])
    return Packet(run[0].channel, run[0].start_ns, run[0].rate_hz, samples, parts=len(run))


def station_of(channel: str) -> str:
    """Return the NET.STA part of NET.STA.LOC.CHA."""
    return channel.rsplit(".", 2)[0]


def iso_time(time_ns: int) -> str:
    return (_EPOCH + timedelta(microseconds=time_ns // 1000)).isoformat().replace("+00:00", "Z")


def parse_time(text: str) -> int:
    """Convert ISO 8601 to nanoseconds since 1970. A time without a zone is UTC."""
    moment = datetime.fromisoformat(text)
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1) * 1000
