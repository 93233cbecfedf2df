"""One channel's buffered packets, from which spans of samples are cut."""

import math
from bisect import bisect_left
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from acquisition.packet import NS, Packet

SAME_RATE = 1e-4  # miniSEED's own tolerance: loggers report a measured rate that wanders
_span = attrgetter("start_ns", "end_ns")  # the order in which packets are held


class Cut(NamedTuple):
    """Samples at the channel's own rate, NaN where none came. The first lies `offset_s` after the time asked for."""

    samples: np.ndarray
    rate_hz: float
    offset_s: float


class ChannelBuffer:
    def __init__(self) -> None:
        self.packets: list[Packet] = []
        self.newest_ns = 0
        self.held_samples = 0

    def add(self, packet: Packet) -> bool:
        """Hold the packet. False if the same one is held already."""
        at = bisect_left(self.packets, _span(packet), key=_span)
        if at < len(self.packets) and _span(self.packets[at]) == _span(packet):
            return False
        self.packets.insert(at, packet)
        self.newest_ns = max(self.newest_ns, packet.end_ns)
        self.held_samples += len(packet.samples)
        return True

    def covers(self, start_ns: int, end_ns: int) -> bool:
        if self.newest_ns < end_ns:
            return False
        reached = start_ns
        for packet in self.packets:
            if packet.start_ns > reached + NS / packet.rate_hz / 2:
                return False
            reached = max(reached, packet.end_ns)
            if reached >= end_ns:
                return True
        return False

    def between(self, start_ns: int, end_ns: int) -> list[Packet]:
        begun = bisect_left(self.packets, (end_ns, 0), key=_span)
        return [packet for packet in self.packets[:begun] if packet.end_ns > start_ns]

    def cut(self, start_ns: int, end_ns: int) -> Cut | None:
        """The samples from `start_ns` on, or None if there are none.

        Each packet is placed after the one before it, not on the grid, so that an oscillator that
        drifts against the timestamps never slips a sample. The timestamps' mean gives the offset.
        """
        if not (near := self.between(start_ns, end_ns)):
            return None
        rate_hz = near[len(near) // 2].rate_hz
        if abs(near[0].rate_hz / near[-1].rate_hz - 1) > SAME_RATE:  # the rate changes: take that of the middle
            rate_hz = next((one for one in near if 2 * one.end_ns > start_ns + end_ns), near[-1]).rate_hz
        per_ns = rate_hz / NS
        size = math.ceil((end_ns - start_ns) * per_ns - 1e-6)
        samples = np.full(size, np.nan, dtype=np.float32)
        excess = excess_sum = 0.0
        placed = 0
        for packet in near:
            if abs(packet.rate_hz / rate_hz - 1) > SAME_RATE:
                continue
            position = (packet.start_ns - start_ns) * per_ns
            index = math.floor(position - excess + 0.5)
            excess = position - index  # how late the packet's timestamp is, in samples
            first, stop = max(index, 0), min(index + len(packet.samples), size)
            if stop > first:
                samples[first:stop] = packet.samples[first - index : stop - index]
                slip = ((first + stop) / 2 - index) * (rate_hz / packet.rate_hz - 1)
                excess_sum += (excess + slip) * (stop - first)
                placed += stop - first
        return Cut(samples, rate_hz, excess_sum / placed / rate_hz) if placed else None

    def discard_before(self, time_ns: int) -> None:
        for at in reversed(range(bisect_left(self.packets, (time_ns, 0), key=_span))):
            if self.packets[at].end_ns <= time_ns:
                self.held_samples -= len(self.packets.pop(at).samples)

    def trim(self, most_samples: int, most_packets: int) -> int:
        """Drop the newest packets until the rest fit, keeping at least one. Returns how many went."""
        count = 0
        while len(self.packets) > 1 and (self.held_samples > most_samples or len(self.packets) > most_packets):
            packet = self.packets.pop()
            self.held_samples -= len(packet.samples)
            count += packet.parts
        return count
