"""Joins a channel's short packets. A packet costs the processing far more than its samples do."""

from collections.abc import Iterable

from acquisition.align.jitter import JOINTS
from acquisition.packet import HOUR_NS, NS, Packet, joined

_LONGEST_NS = NS  # so that in a backlog no station seems to run ahead of the others
_MEMORY_NS = HOUR_NS  # for repeats. It is bounded, or one stamp in the future would end all joining.
_MOST_CHANNELS = 100_000


class Joiner:
    def __init__(self) -> None:
        self._latest: dict[str, tuple[int, float, int]] = {}  # by channel: its newest end, its rate, exact joints

    def join(self, packets: Iterable[Packet]) -> list[Packet]:
        """Every sample keeps its time. Telemetry, repeats, late packets and stamps that jitter stay as they are."""
        if len(self._latest) > _MOST_CHANNELS:
            self._latest.clear()
        runs: list[list[Packet]] = []
        growing: dict[str, list[Packet]] = {}
        for packet in packets:
            end_ns, rate_hz, joints = self._latest.get(channel := packet.channel, (0, 0.0, 0))
            joints = joints + 1 if packet.start_ns == end_ns and packet.rate_hz == rate_hz else 0
            is_just_behind = packet.end_ns < end_ns < packet.end_ns + _MEMORY_NS
            self._latest[channel] = end_ns if is_just_behind else packet.end_ns, packet.rate_hz, joints
            run = growing.get(channel) if joints > JOINTS and not packet.telemetry else None
            if run and not run[0].telemetry and packet.end_ns - run[0].start_ns <= _LONGEST_NS:
                run.append(packet)
            else:
                runs.append(run := [packet])
                growing[channel] = run
        return [run[0] if len(run) == 1 else joined(run) for run in runs]
