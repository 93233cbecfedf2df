"""Works results out again when data comes for windows that are already closed. This is called a revision.

The engine's pipeline never waits long for data. For a revision, a second pipeline starts from a restart point in the
journal, works through the mended windows between batches, rewrites the results, and then takes the first one's place.
"""

import logging
import time
from collections.abc import Callable, Generator, Iterable, Iterator

import numpy as np

from acquisition.align.aligner import Aligner
from acquisition.align.window import Window, mended
from acquisition.packet import NS, Packet, iso_time
from acquisition.stations.sensor_channels import VERTICAL
from monitor.alerts.lifecycle import read_alerts
from monitor.long_work import Parts
from monitor.pipeline.pipeline import Pipeline
from monitor.runtime.checkpoint_migration import upgrade_pipeline
from monitor.runtime.engine import Engine
from monitor.runtime.live.journal import RESTART_NS, Journal
from monitor.store.points import GIVEN, Point
from monitor.store.store import REMEDY, DamagedError

log = logging.getLogger(__name__)

# These times are chosen by judgement.
_QUIET_S, _LONGEST_WAIT_S = 2.0, 30.0  # for the rest of an upload, before a revision begins
_REST = 3.0  # times as long as the last revision took, so that revisions take at most a quarter of the time
_SLICE_S = 0.1  # of work between two batches
NOT_REVISED = (*GIVEN, "alert", "heartbeat", "ingest", "link", "verdict", "vs", "site_class")
Pending = tuple[int, int]  # the earliest window that waits for a revision, and the number of late packets


class LateData:
    def __init__(self, engine: Engine, journal: Journal, pending: Pending | None = None) -> None:
        self.engine, self._journal, self._grid = engine, journal, engine.plan.grid
        self._pending_ns = pending[0] if pending else None  # the earliest window that waits for a revision
        self._since_s = self._latest_s = self._rested_s = 0.0
        self._revision: Parts | None = None
        self._revised_ns: int | None = None  # the running revision's earliest window
        self._work_s = 0.0
        self._closed_ns = engine.aligner.closed_ns or 0
        self._unused_packets = pending[1] if pending else 0  # late packets that the results do not hold yet

    @property
    def pending(self) -> Pending | None:
        times_ns = [ns for ns in (self._pending_ns, self._revised_ns) if ns is not None]
        return (min(times_ns), self._unused_packets) if times_ns else None

    @property
    def is_revising(self) -> bool:
        return self._revision is not None

    def add(self, packets: Iterable[Packet]) -> None:
        """Give new packets to the aligner, or keep them in the journal if their windows are closed."""
        aligner, grid, late = self.engine.aligner, self._grid, []
        for packet in packets:
            if aligner.channels.slot(packet.channel, packet.rate_hz) is None:
                continue
            if (closed_ns := aligner.closed_ns) is None or packet.start_ns >= closed_ns + grid.margin_ns:
                aligner.add(packet)
                continue
            if packet.end_ns > closed_ns - grid.margin_ns:
                aligner.add(packet)
            if self._journal.restarts_ns and packet.end_ns > self._journal.restarts_ns[0] - grid.margin_ns:
                late.append(packet)
            elif packet.end_ns <= closed_ns - grid.margin_ns:
                aligner.dropped["late"] += packet.parts
        if late:
            self._journal.put_packets(late)
            first_ns = max(grid.floor_ns(min(p.start_ns for p in late) - grid.margin_ns), self._journal.restarts_ns[0])
            self._latest_s, self._unused_packets = time.monotonic(), self._unused_packets + sum(p.parts for p in late)
            if self._pending_ns is None:
                self._pending_ns, self._since_s = first_ns, self._latest_s
            self._pending_ns = min(self._pending_ns, first_ns)

    def process(self, windows: Iterable[Window], on_results: Callable[[Engine], None]) -> Parts:
        """Pass windows through the engine, and call `on_results` if they gave any. No revision may run meanwhile."""
        engine, journal, produced = self.engine, self._journal, False
        for window in windows:
            latest_ns = journal.restarts_ns[-1] if journal.restarts_ns else None
            restart_ns = yield from self._record(window, self._closed_ns, engine.pipeline, latest_ns)
            if restart_ns is not None and window.gaps is not None:
                journal.put_packets(window.gaps.partial_packets)
            self._closed_ns = window.end_ns
            if points := (yield from _results(engine.pipeline, window)):
                engine.add(points)
                produced = True
        if produced:
            on_results(engine)

    def work(self, to_the_end: bool = False) -> bool:
        """Do a slice of a revision, if one is due. Returns True once the engine has the revised pipeline."""
        began_s, has_ended = time.monotonic(), False
        while True:
            if self._revision is None and self._pending_ns is not None and (to_the_end or self._is_due(began_s)):
                self._revised_ns, self._pending_ns, self._work_s = self._pending_ns, None, 0.0
                self._revision = self._revise(self._revised_ns)
            if self._revision is None:
                return has_ended
            try:
                for _ in self._revision:
                    if not to_the_end and time.monotonic() - began_s > _SLICE_S:
                        self._work_s += time.monotonic() - began_s
                        return False
            except DamagedError as error:
                log.warning("The late data is dropped: %s", str(error).removesuffix(f". {REMEDY}"))
                self.engine.aligner.dropped["late"] += self._unused_packets
                self._journal.clear()
                self._pending_ns = None
            self._revision, self._revised_ns, has_ended = None, None, True
            self._unused_packets *= self._pending_ns is not None
            self._rested_s = time.monotonic() + _REST * (self._work_s + time.monotonic() - began_s)

    def prune(self, horizon_s: float) -> None:
        """Shorten the journal. Call it only just after a checkpoint, since an older checkpoint may need what goes."""
        needed_ns = pending[0] if (pending := self.pending) else None
        self._journal.prune((self.engine.aligner.closed_ns or 0) - round(horizon_s * NS), needed_ns)

    def _is_due(self, now_s: float) -> bool:
        return now_s > self._rested_s and (now_s - self._latest_s > _QUIET_S or now_s - self._since_s > _LONGEST_WAIT_S)

    def _record(
        self, window: Window, closed_ns: int, pipeline: Pipeline, restart_ns: int | None
    ) -> Generator[None, None, int | None]:
        """Put the window in the journal if it may be needed, and return the time of its restart point, if any."""
        if not self.engine.site.windows.horizon_s:
            return None
        if (lacks := self._lacks_data(window)) and (restart_ns is None or closed_ns - restart_ns >= RESTART_NS):
            yield from self._journal.put_restart(restart_ns := closed_ns, pipeline.save())
        if restart_ns is not None:
            self._journal.put_window(window, lacks)
        return restart_ns

    def _lacks_data(self, window: Window) -> bool:
        if window.gaps is None:
            return False
        known = tuple(np.array(list(self.engine.channels.slots.values()), dtype=int).reshape(-1, 2).T)
        return not (window.gaps.complete[VERTICAL].all() and window.gaps.complete[known].all())

    def _revise(self, from_ns: int) -> Parts:
        engine, journal = self.engine, self._journal
        if (first_ns := journal.restart_before(from_ns)) is None:
            raise DamagedError("the journal of recent windows has lost its restart point")
        pipeline = engine.new_pipeline()
        state = upgrade_pipeline(journal.state_at(first_ns), pipeline.setup)
        pipeline.dvv.borrow_references(engine.pipeline.dvv)
        pipeline.restore(state)
        restarts_ns, alerts = [first_ns], list[Point]()
        written_ns, closed_ns = pipeline.end_ns, first_ns

        def is_spared(point: Point) -> bool:
            """Whether to keep a stored point. At the restart time itself, only a step left open there is redone."""
            is_hv = point.measurement in ("hv", "f0_change") or point.tags.get("product") == "hv"
            is_earlier = point.time_ns == state["end_ns"] and (is_hv or not state["step_open"])
            return is_earlier or point.measurement in NOT_REVISED

        for window in self._mended_windows(first_ns):
            restart_ns = yield from self._record(window, closed_ns, pipeline, restarts_ns[-1])
            closed_ns = window.end_ns
            restarts_ns += [] if restart_ns is None or restart_ns == restarts_ns[-1] else [restart_ns]
            pipeline.awaited_ns = engine.pipeline.awaited_ns
            if points := (yield from _results(pipeline, window)):
                alerts += [point for point in points if point.measurement == "alert"]
                results = [point for point in points if point.measurement != "alert"]
                engine.outputs.rewrite(results, written_ns or pipeline.start_ns or 0, window.end_ns, is_spared)
                written_ns = window.end_ns + 1
        if pipeline.end_ns is not None:
            engine.outputs.rewrite([], written_ns or pipeline.start_ns or 0, pipeline.end_ns, is_spared)
        journal.forget_restarts(lambda time_ns: time_ns > first_ns and time_ns not in restarts_ns)
        before, engine.pipeline = engine.pipeline, pipeline
        span_ns, reported = (first_ns, pipeline.end_ns or 0), read_alerts(engine.outputs.store)
        for event in engine.aliases.reconcile(before.open_alerts(), pipeline.open_alerts(), alerts, reported, span_ns):
            engine.add([event])
        engine.checkpoint_needed |= pipeline.dvv.is_learned != before.dvv.is_learned
        log.info("Late data is folded into the results from %s on", iso_time(max(from_ns, pipeline.start_ns or 0)))

    def _mended_windows(self, time_ns: int) -> Iterator[Window]:
        """Yield the journal's windows from `time_ns` to the engine's latest, mended with late packets."""
        grid, channels = self._grid, self.engine.channels
        patches = Aligner(channels, grid, note_gaps=True)
        patches.begin_at(time_ns)
        read: set[tuple[int, ...]] = set()
        while (stored := self._journal.window_from(time_ns)) is not None:
            components, patch = 3 if any(component for component, _ in channels.slots.values()) else 1, None
            reach_ns = stored.end_ns + grid.margin_ns
            unread = [one for one in self._journal.bundles(time_ns - grid.margin_ns, reach_ns) if one not in read]
            # Bundle by bundle, since the windows of a long outage would not all fit in memory.
            for bundle, until_ns in zip([None, *unread], [*(one[0] for one in unread), reach_ns]):
                for packet in () if bundle is None else self._journal.packets(bundle):
                    patches.add(packet)
                for window in patches.settle(until_ns):
                    if window.start_ns == stored.start_ns:
                        patch = window
                    else:
                        yield mended(window, None, components)
            yield mended(stored, patch, components)
            read.update(unread)
            patches.begin_at(time_ns := stored.end_ns)


def _results(pipeline: Pipeline, window: Window) -> Generator[None, None, list[Point]]:
    points = []
    yield
    for point in () if window.is_empty else pipeline.add_in_parts(window):
        points.append(point)
        yield
    return list(filter(None, points))
