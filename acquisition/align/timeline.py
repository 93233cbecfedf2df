"""Decides which timestamps to accept, and when the array's clocks have jumped.

A packet is accepted if it follows on from the array's data so far, allowing for the time that has passed. Other packets
are held. If most stations keep to a new time, the array follows them; if they return to the old time, the held packets
are dropped. The wall clock only breaks ties, so that old recordings can be played, and a monitor whose own clock is
wrong still works.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median_low

import numpy as np

from acquisition.align.held_packets import HeldRun
from acquisition.align.spans import Spans
from acquisition.packet import NS, Packet, station_of

# These limits are chosen by judgement.
LEAP_NS = 60 * NS  # a smaller leap forward is taken for a gap
PROBATION_NS = 300 * NS  # of data at a new time, before the array follows it
_SHORT_PROBATION_NS = 10 * NS  # if the new time is the wall clock's, or that of more stations than the old ever had
_CURRENT_NS = 120 * NS  # timestamps this near the wall clock agree with it
_UNSET_NS = 365 * 86400 * NS  # a clock this far behind had not been set
_MOST_RUNS = 50  # held for one station
_MOST_SAMPLES = 2**26  # held in all


@dataclass(frozen=True)
class Jump:
    """The array's clocks have been set. What came before is on the old time."""

    by_ns: int
    first_ns: int  # of the data on the new time
    is_false_start: bool  # the old time was that of few stations, or did not last
    packets: Mapping[str, int]  # that were on the old time, by station


@dataclass(eq=False)
class TimelineState:
    front: tuple[int, float] | None  # the newest sample's time, and when it came by the wall clock
    keeps_wall_time: bool
    spans: list[tuple[str, np.ndarray]]  # each channel's edges


class Timeline:
    """The array's time. Its front is the time of the newest accepted sample; `now_s` is always the wall clock's."""

    def __init__(self, horizon_s: float, node_of: Callable[[str], str] = station_of) -> None:
        self._node_of = node_of
        self._horizon_ns = max(round(horizon_s * NS), PROBATION_NS)
        self.spans: dict[str, Spans] = {}  # by channel
        self.first_ns = self.front_ns = 0  # of the data that was accepted
        self.oldest_ns: int | None = None  # earlier data can no longer be used
        self.dropped: Counter[tuple[str, str]] = Counter()  # by cause and station: duplicate, late, wrong_time
        self._front_s = 0.0  # when the front last moved, by the wall clock
        self.keeps_wall_time = False  # the timestamps have been current, though a backlog may be coming now
        self._packets = 0  # packets accepted so far
        self.accepted: Counter[str] = Counter()  # packets, by station
        self._last_accepted: dict[str, int] = {}  # that count, when each station's last packet was accepted
        self._held: dict[str, list[HeldRun]] = {}  # by station; the latest to have grown is last

    @property
    def is_current(self) -> bool:
        """Whether the timestamps agree with the wall clock."""
        return abs(self.front_ns - self._front_s * NS) < _CURRENT_NS

    @property
    def is_in_the_future(self) -> bool:
        return self.front_ns - self._front_s * NS > _CURRENT_NS

    def time_ns(self, now_s: float) -> int:
        """The newest sample's time, carried on by the wall clock."""
        return self.front_ns + round(max(now_s - self._front_s, 0) * NS)

    @property
    def offsets_s(self) -> dict[str, float]:
        """For each station whose latest packets are all held, and are no resend, how far they are ahead."""
        return {
            station: (run.newest_ns - self.front_ns) / NS
            for station, run in self._latest_runs().items()
            if run.length_ns > _SHORT_PROBATION_NS and not self._is_repeat(run, run.packets[-1])
        }

    @property
    def wrong_clocks_s(self) -> dict[str, float]:
        """Those of `offsets_s` whose time is not the array's, which has gone on meanwhile.

        If it has not, all stations may simply be back after an outage.
        """
        runs = self._latest_runs()
        return {
            name: s for name, s in self.offsets_s.items() if self.front_ns - runs[name].front_ns > _SHORT_PROBATION_NS
        }

    @property
    def held(self) -> list[Packet]:
        return [packet for runs in self._held.values() for run in runs for packet in run.packets]

    def extents_ns(self) -> dict[str, tuple[int, int]]:
        """Return the times of each channel's first and last samples."""
        return {channel: (spans.edges_ns[0], spans.edges_ns[-1]) for channel, spans in self.spans.items()}

    def admit(self, packet: Packet, now_s: float) -> bool:
        """Return True if the packet can be used now. Otherwise it is held, or counted in `dropped`."""
        station, spans = self._node_of(packet.channel), self.spans.get(packet.channel)
        if self.spans:
            if packet.start_ns > self._limit_ns(station, now_s):
                return self._hold(station, packet, True, now_s)
            oldest_ns = self.first_ns - self._horizon_ns if self.oldest_ns is None else self.oldest_ns
            if self.first_ns > now_s * NS + _CURRENT_NS:  # nothing can be the backlog of a time that has yet to come
                oldest_ns = max(oldest_ns, min(self.first_ns - LEAP_NS, round(now_s * NS) + _CURRENT_NS))
            if packet.end_ns <= oldest_ns and spans and spans.continues(packet):
                spans.add(packet)
                self.dropped["late", station] += packet.parts
                return False
            if packet.end_ns <= oldest_ns or (spans and spans.covers(packet)):
                return self._hold(station, packet, False, now_s)
        if station in self._held:
            self._note_return(station, packet)
        self._accept(station, packet, now_s)
        return True

    def review(self, now_s: float, has_ended: bool = False) -> tuple[Jump | None, list[Packet]]:
        """Call after each batch. Returns any jump of the clocks, and the held packets that can now be used after it."""
        if not self._held:
            return None, []
        released = []
        for station, runs in list(self._held.items()):
            for run in list(runs):
                is_reached = run.is_ahead and not run.good_ns and run.newest_ns <= self.time_ns(now_s) + LEAP_NS
                if is_reached or self._fills_a_hole(run):
                    released += self._release(station, [run], now_s)
        jump, followed = (None, []) if released else self._follow(now_s, has_ended)
        self._trim()
        return jump, released + followed

    def drop_held(self) -> None:
        """Drop all that is held: no more data will come."""
        for station, runs in list(self._held.items()):
            self._reject(station, list(runs))

    def state(self) -> TimelineState:
        """The `held` packets are not part of it."""
        for spans in self.spans.values():
            spans.forget_before(self.front_ns - 2 * self._horizon_ns)
        edges = [(channel, np.array(spans.edges_ns)) for channel, spans in self.spans.items()]
        return TimelineState((self.front_ns, self._front_s) if self.spans else None, self.keeps_wall_time, edges)

    def restore(self, state: TimelineState) -> None:
        self.spans = {channel: Spans(edges_ns.tolist()) for channel, edges_ns in state.spans}
        self.front_ns, self._front_s = state.front or (0, 0.0)
        self.keeps_wall_time = state.keeps_wall_time
        self.first_ns = min((spans.edges_ns[0] for spans in self.spans.values()), default=0)
        self._last_accepted = {self._node_of(channel): 0 for channel in self.spans}

    def _latest_runs(self) -> dict[str, HeldRun]:
        """Return the latest held run of each station that has had no packet accepted since."""
        return {station: runs[-1] for station, runs in self._held.items() if not runs[-1].good_ns}

    def _limit_ns(self, station: str, now_s: float) -> int:
        """Return the latest start time that is accepted from this station.

        Its held packets also show that time has passed, even if a recording is played faster than real time.
        """
        runs = self._held.get(station, ())
        passed_ns = min(run.front_ns for run in runs) + sum(run.length_ns for run in runs) if runs else 0
        wall_ns = round(now_s * NS) * self.keeps_wall_time  # a backlog with a hole in it can end at any time up to now
        return max(self.time_ns(now_s), min(passed_ns, self.front_ns + 2 * PROBATION_NS), wall_ns) + LEAP_NS

    def _accept(self, station: str, packet: Packet, now_s: float) -> None:
        if not self.spans:
            self.first_ns, self.front_ns, self.keeps_wall_time = packet.start_ns, 0, False
        if (spans := self.spans.get(packet.channel)) is None:
            spans = self.spans[packet.channel] = Spans()
        spans.add(packet)
        self._packets = self._last_accepted[station] = self._packets + 1
        self.accepted[station] += packet.parts
        if (end_ns := spans.edges_ns[-1]) > self.front_ns:
            self.front_ns, self._front_s = end_ns, now_s
            self.keeps_wall_time = (self.keeps_wall_time or self.is_current) and not self.is_in_the_future

    def _hold(self, station: str, packet: Packet, is_ahead: bool, now_s: float) -> bool:
        runs = self._held.setdefault(station, [])
        if (run := next((run for run in runs if run.fits(packet, is_ahead)), None)) is None:
            run = HeldRun(is_ahead, now_s, self._packets, self.front_ns)
        else:
            runs.remove(run)
        runs.append(run)
        run.add(packet, now_s)
        self._reject(station, runs[:-_MOST_RUNS])
        return False

    def _note_return(self, station: str, packet: Packet) -> None:
        """The station has sent a good packet, so drop its held runs.

        A run that is ahead is kept until a minute of good data has come, and a backlog does not count against it.
        """
        runs = [run for run in self._held[station] if not (run.is_ahead and packet.end_ns <= run.front_ns)]
        for run in runs:
            is_same = packet.channel == run.channel or run.channel not in self.spans
            run.good_ns += packet.end_ns - packet.start_ns if is_same else 1
        refuted = [run for run in runs if not run.is_ahead or run.good_ns > LEAP_NS]
        self._reject(station, [run for run in refuted if not self._fills_a_hole(run)])

    def _fills_a_hole(self, run: HeldRun) -> bool:
        """Whether the run only came early: its channels have since passed its time, and left a gap there."""
        return run.is_ahead and all(
            (spans := self.spans.get(packet.channel)) is not None
            and packet.end_ns < spans.edges_ns[-1]
            and not spans.covers(packet)
            for packet in run.packets
        )

    def _follow(self, now_s: float, has_ended: bool) -> tuple[Jump | None, list[Packet]]:
        """Move the array to the time of the held packets, if enough stations have kept to it for long enough."""
        if not (latest := self._latest_runs()):
            return None, []
        lead = sorted(latest.values(), key=lambda run: run.newest_ns)[len(latest) // 2]
        agreed = {
            station: [run for run in self._held[station] if run is last or _leads_up_to(run, last)]
            for station, last in latest.items()
            if last.is_ahead == lead.is_ahead and abs(last.newest_ns - lead.newest_ns) < self._horizon_ns
        }
        # Stations that have had a packet accepted since the last of these leapt are still on the old time.
        leap_at = max(latest[station].array_packets for station in agreed)
        others = [last for station, last in self._last_accepted.items() if station not in agreed]
        on_old_time = sum(last > leap_at for last in others)
        length_ns = median_low(sum(run.length_ns for run in runs) for runs in agreed.values())
        by_ns = lead.newest_ns - lead.length_ns - self.front_ns
        is_to_wall_time = not self.is_current and abs(lead.newest_ns - now_s * NS) < _CURRENT_NS < abs(by_ns) / 2
        is_in_future = lead.newest_ns - now_s * NS > _CURRENT_NS and not self.is_in_the_future
        are_mostly_new = len(agreed.keys() - self._last_accepted.keys()) > len(self._last_accepted)

        if is_to_wall_time:  # the clocks have been set right
            follows = len(agreed) >= on_old_time and length_ns >= _SHORT_PROBATION_NS
        elif len(agreed) <= (on_old_time if len(agreed) > 1 else len(others)) or (on_old_time and self.is_current):
            follows = False  # a minority, or some stations still agree with the wall clock
        elif are_mostly_new and not self.is_current:  # the first few stations to send had the wrong time
            follows = length_ns >= _SHORT_PROBATION_NS
        elif not lead.is_ahead and lead.newest_ns > self.first_ns:  # set back, unless it is a quick resend
            follows = length_ns >= PROBATION_NS and lead.is_in_real_time
        else:
            is_gap = lead.is_ahead and not is_in_future and by_ns < self._horizon_ns  # most likely an outage
            follows = length_ns >= (2 * LEAP_NS if has_ended or is_gap else PROBATION_NS) or (has_ended and is_gap)
        if not follows:
            return None, []

        for station in list(self._held):
            self._reject(station, [run for run in self._held[station] if run not in agreed.get(station, ())])
        is_brief = self.front_ns - self.first_ns < PROBATION_NS
        is_false_start = are_mostly_new or (is_to_wall_time and by_ns > _UNSET_NS) or (is_brief and not lead.is_ahead)
        jump = None
        if is_false_start or is_in_future or not lead.is_ahead:
            jump = Jump(
                by_ns, min(run.first_ns for runs in agreed.values() for run in runs), is_false_start, self.accepted
            )
            self.spans, self._last_accepted, self.oldest_ns, self.accepted = {}, {}, None, Counter()
        return jump, [packet for station, runs in agreed.items() for packet in self._release(station, runs, now_s)]

    def _release(self, station: str, runs: Sequence[HeldRun], now_s: float) -> list[Packet]:
        packets = []
        for packet in self._take(station, runs):
            if packet.channel in self.spans and self.spans[packet.channel].covers(packet):
                self.dropped["duplicate", station] += packet.parts
            else:
                self._accept(station, packet, now_s)
                packets.append(packet)
        return packets

    def _reject(self, station: str, runs: Sequence[HeldRun]) -> None:
        for run in runs:
            self._count(station, run, self._take(station, [run]))

    def _take(self, station: str, runs: Sequence[HeldRun]) -> list[Packet]:
        self._held[station] = [run for run in self._held[station] if run not in runs]
        if not self._held[station]:
            del self._held[station]
        return [packet for run in runs for packet in run.packets]

    def _count(self, station: str, run: HeldRun, packets: Iterable[Packet]) -> None:
        for packet in packets:
            self.dropped["duplicate" if self._is_repeat(run, packet) else "wrong_time", station] += packet.parts

    def _is_repeat(self, run: HeldRun, packet: Packet) -> bool:
        """Continuous packets in real time are new data with a wrong clock, even if their times have been seen."""
        is_new = run.length_ns > _SHORT_PROBATION_NS and run.is_in_real_time and run.is_continuous
        return not is_new and packet.channel in self.spans and self.spans[packet.channel].covers(packet)

    def _trim(self) -> None:
        """Bound the memory held. A run just ahead may be a backlog that others will reach, so it is kept longer."""
        runs = [(station, run) for station, runs in self._held.items() for run in runs]
        rates_hz = sum(run.packets[0].rate_hz for _, run in runs)
        most_ns = round(_MOST_SAMPLES / max(3 * rates_hz, 1) * NS)
        for station, run in runs:
            is_near = run.is_ahead and run.first_ns - self.front_ns < self._horizon_ns
            self._count(station, run, run.trim(min(self._horizon_ns if is_near else 2 * PROBATION_NS, most_ns)))


def _leads_up_to(run: HeldRun, last: HeldRun) -> bool:
    """Whether `run` is an earlier part of the same data as `last`, as in a recording with gaps."""
    return run.is_ahead and last.is_ahead and not run.good_ns and run.first_ns < last.first_ns
