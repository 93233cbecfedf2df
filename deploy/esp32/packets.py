"""Holds a node's samples until they are sent, and writes groundhum's JSON packet. It needs no hardware."""

import json
from array import array


class PacketBuffer:
    """A ring of packets. If an outage outlasts it, the oldest are lost, and the monitor counts the gap."""

    def __init__(self, channel: str, rate_hz: int, size: int, capacity: int) -> None:
        self._channel, self._rate_hz, self._size, self._capacity = channel, rate_hz, size, capacity
        self._samples = array("h", (0 for _ in range(size * capacity)))
        self._times_us = array("q", (0 for _ in range(capacity)))
        self._filled = self._at = 0  # whole packets so far, and samples in the open one
        self._sent = 0

    @property
    def needs_time(self) -> bool:
        """Whether the next sample begins a packet."""
        return self._at == 0

    def add(self, sample: int, time_us: int = 0) -> None:
        """Called by the timer, perhaps in the middle of the other methods. It alone changes `_filled`."""
        slot = self._filled % self._capacity
        if self._at == 0:
            self._times_us[slot] = time_us
        self._samples[slot * self._size + self._at] = sample
        self._at = (self._at + 1) % self._size
        self._filled += self._at == 0

    def oldest(self) -> "str | None":
        """Return the oldest packet that has not been sent. It is returned again until `mark_sent` is called."""
        while self._sent < self._filled:
            self._sent = max(self._sent, self._filled - self._capacity + 1)  # the open packet takes one slot
            slot = self._sent % self._capacity
            time_us, samples = self._times_us[slot], self._samples[slot * self._size : (slot + 1) * self._size]
            if self._sent > self._filled - self._capacity:  # else the timer has overwritten it meanwhile
                fields = {"id": self._channel, "time_us": time_us, "rate_hz": self._rate_hz, "samples": list(samples)}
                return json.dumps(fields)
        return None

    def mark_sent(self) -> None:
        self._sent += 1
