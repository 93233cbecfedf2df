"""Updates the results of watched folders: one replay, from the latest state that the new data leaves valid."""

import logging
import time
from collections.abc import Iterable, Sequence

from acquisition.align.spans import merged
from acquisition.files.archive import Archive
from acquisition.packet import NS, iso_time
from acquisition.stations.epochs import joined_span
from acquisition.stations.sensor_channels import VERTICAL
from acquisition.stations.station import Station
from monitor.alerts.lifecycle import read_alerts
from monitor.config.plan import make_plan
from monitor.config.settings import Site
from monitor.long_work import Parts
from monitor.outputs.destinations import Outputs
from monitor.pipeline.stacking import with_measurements
from monitor.runtime.checkpoint import basis_digests
from monitor.runtime.checkpoint_migration import upgrade_pipeline
from monitor.runtime.engine import Engine
from monitor.runtime.interval import Interval
from monitor.runtime.live.late_data import NOT_REVISED
from monitor.runtime.replay.job import MAX_CLOCK_ERROR_NS, match_channels, median_span_ns
from monitor.runtime.replay.main_loop import SAVE_S, SAVE_SHARE, windows_of
from monitor.runtime.watched.progress import Progress, RestartPoints, only_in
from monitor.store.documents.results import BASELINE_REQUESTS
from monitor.store.points import Point
from monitor.store.reference import clear_reference

log = logging.getLogger(__name__)


class Update:
    """Alerts are held back while it repeats an earlier time, and are then reconciled with those that were sent."""

    def __init__(
        self, site: Site, stations: Sequence[Station], archive: Archive, outputs: Outputs, progress: Progress
    ) -> None:
        self._archive, self._progress, self._restarts = archive, progress, RestartPoints(outputs.store)
        spans_ns = {name: joined_span(spans) for name, spans in progress.used.items() if spans}
        spans_ns |= {name: joined_span([one, spans_ns.get(name, one)]) for name, one in archive.spans_ns.items()}
        channels = match_channels(site, archive.placed(stations), archive.rates_hz | progress.rates_hz, spans_ns)
        self.engine = Engine(site, make_plan(site, channels), channels, outputs)
        self.engine.aliases.sent_as = progress.aliases
        start_ns, end_ns = median_span_ns(channels)
        self._span_ns = start_ns - MAX_CLOCK_ERROR_NS, end_ns + MAX_CLOCK_ERROR_NS
        self._recorded = {
            name: [one for one in merged(spans, 0) if self._span_ns[0] < one[1] and one[0] < self._span_ns[1]]
            for name, spans in archive.recorded_ns().items()
            if name in channels.slots
        }
        self._held: list[Point] | None = []  # None once it has caught up
        self._from_ns, self._earlier_ns = 0, progress.reached_ns
        self._requests = list((outputs.store.get(BASELINE_REQUESTS) or {"done": []})["done"])

    def work(self) -> Parts:
        engine, pipeline, progress = self.engine, self.engine.pipeline, self._progress
        if not any(self._recorded.values()):
            return
        self._go_back()
        saves, step_ns, safe_ns = Interval(SAVE_S, at_once=False), engine.plan.step_ns, self._await_laggards()
        caught_up_ns = -(-progress.reached_ns // step_ns) * step_ns  # the last step was closed early
        windows = windows_of(self._archive, engine.aligner, (self._from_ns, self._span_ns[1]))
        for window, measured in with_measurements(windows, engine.site.stack, engine.plan, engine.channels):
            if (pipeline.end_ns or 0) >= caught_up_ns:
                self._catch_up()
            if (is_due := saves.due()) or (pipeline.end_ns or 0) <= safe_ns < window.end_ns:
                self._restarts.save(pipeline)
            if is_due and self._held is None:
                self._note_progress((pipeline.end_ns or 0) + engine.plan.grid.margin_ns)
                yield from engine.snapshot_in_parts(with_stacks=False)
                saves.done(SAVE_SHARE)
            self._repeat_requests()
            self._add(pipeline.add(window, measured))
            yield
        self._restarts.save(pipeline)
        self._add(pipeline.finish_step())
        self._repeat_requests()
        self._catch_up()
        yield from engine.snapshot_in_parts(with_stacks=True)
        if (pipeline.end_ns or 0) > self._earlier_ns:
            progress.gained_ns = (pipeline.end_ns or 0) - (self._earlier_ns or pipeline.start_ns or 0)
        self._note_progress(self._span_ns[1])
        yield from engine.thin_correlations()

    def _go_back(self) -> None:
        """Restore the latest state before the new data. Results whose data has left the folder are kept."""
        engine, progress, times_ns = self.engine, self._progress, self._restarts.times_ns
        if progress.bases != (bases := basis_digests(engine.pipeline)):
            if times_ns:
                log.warning("The settings or the stations have changed, so the folder is worked through again")
            self._restarts.forget_after(-1)
            progress.used, progress.bases = {}, bases
            progress.save(engine.outputs.store)
        new, gone = only_in(self._recorded, progress.used), only_in(progress.used, self._recorded)
        new_ns = min((start_ns for start_ns, _ in new), default=self._span_ns[1]) - engine.plan.grid.margin_ns
        gone_ns = min(max((end_ns for _, end_ns in gone), default=-1), max(times_ns, default=-1))
        valid_ns = max((time_ns for time_ns in times_ns if time_ns <= new_ns), default=-1)
        from_ns = valid_ns if valid_ns >= gone_ns else min(time_ns for time_ns in times_ns if time_ns >= gone_ns)
        if from_ns > new_ns + engine.plan.step_ns:
            progress.left_out = (
                f"Data from {iso_time(new_ns)} came after files up to {iso_time(gone_ns)} had been removed, and is "
                "left out. To use it, replay all the files."
            )
        self._restarts.forget_after(from_ns)
        if from_ns >= 0:
            engine.pipeline.restore(upgrade_pipeline(self._restarts.state_at(from_ns), engine.pipeline.setup))
        first_ns = min(spans[0][0] for spans in self._recorded.values() if spans)
        self._from_ns = from_ns if from_ns >= 0 else engine.plan.grid.floor_ns(max(first_ns, self._span_ns[0]))
        self._requests = [request for request in self._requests if request[0] >= self._from_ns]
        engine.outputs.rewrite([], self._from_ns + 1000, 2**63 - 1, lambda point: point.measurement in NOT_REVISED)
        engine.outputs.correlations.delete(after_ns=self._from_ns)
        log.info("Working through the folder from %s", iso_time(self._from_ns))

    def _await_laggards(self) -> int:
        """Take no station for silent whose data ends within the horizon. Return the time up to which all have data."""
        engine, slots = self.engine, self.engine.channels.slots
        ends_ns = {name: spans[-1][1] for name, spans in self._recorded.items() if spans}
        oldest_ns = max(ends_ns.values()) - round(engine.site.windows.horizon_s * NS)
        recent_ns = {
            name: end_ns for name, end_ns in sorted(ends_ns.items(), key=lambda one: one[1]) if end_ns >= oldest_ns
        }
        engine.pipeline.awaited_ns = {
            slots[name][1]: ns for name, ns in recent_ns.items() if slots[name][0] == VERTICAL
        }
        return min(recent_ns.values()) - engine.plan.grid.margin_ns

    def _add(self, results: Iterable[Point]) -> None:
        points = list(results)
        if self._held is not None:
            self._held += [point for point in points if point.measurement == "alert"]
        self.engine.add([point for point in points if self._held is None or point.measurement != "alert"])

    def _catch_up(self) -> None:
        if (held := self._held) is None:
            return
        engine, self._held = self.engine, None
        span_ns, sent = (self._from_ns, engine.pipeline.end_ns or 0), read_alerts(engine.outputs.store)
        for event in engine.aliases.reconcile(
            self._progress.open_alerts, engine.pipeline.open_alerts(), held, sent, span_ns
        ):
            engine.add([event])
        self._note_progress(span_ns[1] + engine.plan.grid.margin_ns)

    def _repeat_requests(self) -> None:
        """Reset or renew the baseline where a user asked for that."""
        engine, progress = self.engine, self._progress
        while self._requests and self._requests[0][0] <= (engine.pipeline.end_ns or 0):
            time_ns, request = self._requests.pop(0)
            if request == "renew":
                engine.pipeline.dvv.renew()
                continue
            events = list(engine.pipeline.dvv.reset(time_ns))
            if time_ns < progress.reached_ns:  # it has been carried out and reported before
                continue
            engine.add(events)
            closed = {event.fields["id"] for event in events}
            progress.open_alerts = [entry for entry in progress.open_alerts if entry[0].id not in closed]
            clear_reference(engine.outputs.store, time.time_ns())

    def _note_progress(self, until_ns: int) -> None:
        engine, progress = self.engine, self._progress
        progress.add(self._recorded, until_ns)
        progress.rates_hz, progress.reached_ns = dict(engine.channels.rates_hz), engine.pipeline.end_ns or 0
        progress.open_alerts = engine.pipeline.open_alerts()
        progress.save(engine.outputs.store)
