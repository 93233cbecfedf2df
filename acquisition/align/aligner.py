"""Holds each channel's packets, decides when a window can be closed, and resamples it onto the common grid."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from acquisition.align.buffer import SAME_RATE, ChannelBuffer, Cut
from acquisition.align.resample import Grid, inspect, is_clipped, resample
from acquisition.align.window import Coverage, Feed, Gaps, Window
from acquisition.packet import NS, Packet
from acquisition.stations.channels import ChannelMap, Slot

_MOST_HELD_SAMPLES = 4_000_000  # per channel: over half an hour at 2 kHz
_MOST_HELD_PACKETS = 20_000
_CROWDED_SAMPLES = 2**27  # in all channels: 512 MB
_BATCH_SAMPLES = 2**18  # of the windows that are built at once; it affects only speed


class _Cuts(NamedTuple):
    """A window's samples, before they are resampled."""

    start_ns: int
    rows: list[tuple[Slot, Cut]]
    gaps: Gaps | None
    feeds: dict[Slot, Feed]


@dataclass(eq=False)
class AlignerState:
    next_ns: int | None  # the start of the first window that is still open
    held: list[Packet]


class Aligner:
    """Collects packets and releases windows in time order, each once.

    `dropped` counts packets that were not used: late, duplicate, or overflow (too far ahead to hold).
    With `note_gaps`, each window says which of its rows late data could still change.
    """

    def __init__(self, channels: ChannelMap, grid: Grid, note_gaps: bool = False) -> None:
        self._note_gaps = note_gaps
        self.channels = channels
        self.grid = grid
        self.dropped: Counter[str] = Counter()
        self._buffers: dict[str, ChannelBuffer] = defaultdict(ChannelBuffer)  # by channel
        self._next_ns: int | None = None

    @property
    def closed_ns(self) -> int | None:
        """The end of the last closed window."""
        return self._next_ns

    @property
    def held(self) -> list[Packet]:
        return [packet for buffer in self._buffers.values() for packet in buffer.packets]

    @property
    def is_crowded(self) -> bool:
        """Whether the buffers are so full that waiting any longer would soon drop packets."""
        buffers = self._buffers.values()
        return sum(buffer.held_samples for buffer in buffers) > _CROWDED_SAMPLES or any(
            2 * buffer.held_samples > _MOST_HELD_SAMPLES or 2 * len(buffer.packets) > _MOST_HELD_PACKETS
            for buffer in buffers
        )

    def add(self, packet: Packet) -> None:
        if self.channels.slot(packet.channel, packet.rate_hz) is None:
            return
        buffer = self._buffers[packet.channel]
        if self._next_ns is not None and packet.end_ns <= self._next_ns - self.grid.margin_ns:
            self.dropped["late"] += packet.parts
        elif not buffer.add(packet):
            self.dropped["duplicate"] += packet.parts
        elif surplus := buffer.trim(_MOST_HELD_SAMPLES, _MOST_HELD_PACKETS):
            self.dropped["overflow"] += surplus

    def settle(self, until_ns: int) -> Iterator[Window]:
        """Close every window that ends before `until_ns`, with its margin, whether or not its data has come."""

        def due() -> Iterator[_Cuts]:
            while (start_ns := self._upcoming_ns()) is not None and self._reach_ns(start_ns) <= until_ns:
                yield self._cut(start_ns)

        # Where late data may come, no window is closed before the one before it has been used.
        at_once, cuts = 1 if self._note_gaps else max(_BATCH_SAMPLES // self._native_samples(), 1), due()
        while some := list(islice(cuts, at_once)):
            yield from self._build(some)

    def release(self, array_time_ns: int, lateness_s: float, resting: Collection[int] = ()) -> Iterator[Window]:
        """Close the windows that are complete, or older than `lateness_s`.

        It does not wait for a channel that has sent nothing for longer than that, nor for `resting` stations, which are
        between two uploads.
        """
        lateness_ns, slots = round(lateness_s * NS), self.channels.slots
        yield from self.settle(array_time_ns - lateness_ns)
        while (start_ns := self._next_ns) is not None and (reach_ns := self._reach_ns(start_ns)) <= array_time_ns:
            if not all(
                buffer.newest_ns < start_ns - lateness_ns
                or channel not in slots
                or slots[channel][1] in resting
                or buffer.covers(start_ns - self.grid.margin_ns, reach_ns)
                for channel, buffer in self._buffers.items()
            ):
                return
            yield from self._build([self._cut(start_ns)])

    def relieve(self, until_ns: int) -> Iterator[Window]:
        """Close windows early, up to `until_ns`, for as long as the buffers are crowded."""
        while self.is_crowded and (start_ns := self._upcoming_ns()) is not None and start_ns < until_ns:
            yield from self._build([self._cut(start_ns)])

    def drain(self) -> Iterator[Window]:
        """Close everything: no more data will come."""
        return self.settle(2**63)

    def begin_at(self, time_ns: int) -> None:
        """Begin with the first window at or after `time_ns`. Earlier data counts as late."""
        self._next_ns = self.grid.floor_ns(time_ns + self.grid.length_ns - 1)

    def state(self) -> AlignerState:
        return AlignerState(self._next_ns, self.held)

    def restore(self, state: AlignerState) -> None:
        if state.next_ns is not None:
            self.begin_at(state.next_ns)
        for packet in state.held:
            self.add(packet)

    def _reach_ns(self, start_ns: int) -> int:
        return start_ns + self.grid.length_ns + self.grid.margin_ns

    def _upcoming_ns(self) -> int | None:
        """The next window's start, passing over stretches without any data."""
        starts_ns = [buffer.packets[0].start_ns for buffer in self._buffers.values() if buffer.packets]
        if not starts_ns:
            return None
        first_ns = self.grid.floor_ns(min(starts_ns))
        return first_ns if self._next_ns is None else max(first_ns, self._next_ns)

    def _native_samples(self) -> int:
        """Return the number of samples in a window, over all channels at their own rates."""
        return round(sum(self.channels.rates_hz.values()) * self.grid.length_ns / NS) + 1

    def _cut(self, start_ns: int) -> _Cuts:
        """Close the window that starts at `start_ns`, and cut its samples out of each channel's buffer."""
        self._next_ns = start_ns + self.grid.length_ns
        span_ns, channels = (start_ns - self.grid.margin_ns, self._reach_ns(start_ns)), self.channels
        gaps = Gaps(np.zeros((3, len(channels.stations)), dtype=bool), []) if self._note_gaps else None
        cuts = _Cuts(start_ns, [], gaps, {})
        for channel in self._serving(start_ns, self._next_ns):
            slot, buffer = channels.slots[channel], self._buffers[channel]
            if (cut := buffer.cut(*span_ns)) is None:
                continue
            cuts.rows.append((slot, cut))
            if slot in channels.shared or abs(cut.rate_hz / channels.rates_hz[channel] - 1) > SAME_RATE:
                cuts.feeds[slot] = channel, cut.rate_hz
            if gaps is not None and buffer.covers(*span_ns):
                gaps.complete[slot] = True
            elif gaps is not None:
                gaps.partial_packets.extend(buffer.between(*span_ns))
        for buffer in self._buffers.values():
            buffer.discard_before(self._next_ns - self.grid.margin_ns)
        return cuts

    def _serving(self, start_ns: int, end_ns: int) -> list[str]:
        """Return the channels from which a window is cut. Only a station with several sensors needs a choice."""
        channels, with_choice = self.channels, {station for _, station in self.channels.shared}
        known = [name for name in self._buffers if name in channels.slots]
        recording = {
            name
            for name in known
            if channels.slots[name][1] in with_choice and self._buffers[name].between(start_ns, end_ns)
        }
        chosen = [name for station in with_choice for name in channels.choose(station, recording)]
        return [name for name in known if channels.slots[name][1] not in with_choice] + chosen

    def _build(self, windows: Sequence[_Cuts]) -> Iterator[Window]:
        grid = self.grid
        by_rate: dict[float, list[tuple[tuple[int, ...], Cut]]] = defaultdict(list)
        for at, cuts in enumerate(windows):
            for slot, cut in cuts.rows:
                by_rate[cut.rate_hz].append(((at, *slot), cut))
        components = 3 if any(self.channels.slots.get(channel, (0,))[0] for channel in self._buffers) else 1
        shape = (len(windows), components, len(self.channels.stations))
        samples = np.zeros((*shape, grid.size), dtype=np.float32)
        coverage = np.full(shape, Coverage.ABSENT, dtype=np.int8)
        clipped = np.zeros(shape, dtype=bool)
        for rate_hz, members in by_rate.items():
            rows = tuple(np.array([row for row, _ in members]).T)
            native = np.array([cut.samples for _, cut in members], dtype=np.float32)
            coverage[rows] = inspect(native, rate_hz, grid)
            clipped[rows] = is_clipped(native)
            samples[rows] = resample(native, rate_hz, np.array([cut.offset_s for _, cut in members]), grid)
        whole = coverage == Coverage.WHOLE.value  # NumPy is slow to compare with an enum's member
        samples[~whole] = 0
        clipped &= whole
        for at, (start_ns, _, gaps, feeds) in enumerate(windows):
            window = Window(start_ns, grid.rate_hz, samples[at], coverage[at], clipped[at], gaps, feeds)
            if self._note_gaps or not window.is_empty:
                yield window
