"""Watches the supply of data by the wall clock: stores its state, and raises its alerts."""

import time
from collections.abc import Callable, Iterator

from acquisition.align.timeline import LEAP_NS, Jump
from acquisition.packet import NS
from monitor.alerts.lifecycle import WHOLE_ARRAY, OpenAlert, read_alerts
from monitor.alerts.silent_stations import SILENT
from monitor.alerts.supply import CLOCK, NO_DATA, SupplyAlerts, silence_cause
from monitor.config.settings import Site
from monitor.outputs.destinations import Outputs
from monitor.results.condition.monitor_state import BEAT_S
from monitor.runtime.engine import Engine
from monitor.runtime.interval import Interval
from monitor.runtime.live.intake import Intake
from monitor.runtime.live.reloading import SiteFiles
from monitor.store.documents.intake import INTAKE, IntakeDocument
from monitor.store.points import Point

_CHECK_S = 1.0


class Watchdog:
    def __init__(
        self,
        site: Site,
        intake: Intake,
        outputs: Outputs,
        files: SiteFiles | None,
        notes: Callable[[], list[str]],
        save_checkpoint: Callable[[], None],
    ) -> None:
        self._other_notes, self._save_checkpoint = notes, save_checkpoint
        self._site, self._intake, self._outputs, self._files = site, intake, outputs, files
        self._supply = SupplyAlerts(read_alerts(outputs.store))
        self._checks, self._writes = Interval(_CHECK_S, at_once=True), Interval(BEAT_S, at_once=True)
        self._packet_s = self._window_s = time.monotonic()  # when the last packet and window were used
        self._has_had_window = False
        self._end_ns: int | None = None
        self._written: object = None
        self.problem: str | None = None  # why a user's request could not be met

    @property
    def open_alerts(self) -> list[OpenAlert]:
        return self._supply.alerts.all()

    @property
    def starved_s(self) -> float | None:
        """The time since the last packet, if that is longer than results can wait and than the array's usual pause."""
        quiet_s, allowed_s = time.monotonic() - self._packet_s, self._site.windows.lateness_s
        return quiet_s if self._has_had_window and quiet_s > max(allowed_s, self.usual_wait_s + BEAT_S) else None

    @property
    def usual_wait_s(self) -> float:
        """The usual pause between uploads, which is zero for an array that streams."""
        return self._intake.lags.pause_s

    def note_packets(self, engine: Engine | None) -> None:
        """Call after packets have been worked on."""
        self._packet_s = time.monotonic()
        if engine is not None and engine.pipeline.end_ns != self._end_ns:
            self._end_ns, self._window_s, self._has_had_window = engine.pipeline.end_ns, self._packet_s, True

    def note_jump(self, jump: Jump) -> None:
        self._outputs.add(list(self._supply.report_clock_jump(jump.by_ns / NS, self.time_ns)))

    def restart(self, message: str) -> None:
        self._outputs.add(list(self._supply.alerts.dismiss(message, self.time_ns)))
        self._supply, self._packet_s, self._window_s = SupplyAlerts([]), time.monotonic(), time.monotonic()

    def check(self, engine: Engine | None, at_once: bool = False, has_ended: bool = False) -> None:
        """Check the supply of data, at most once a second."""
        if not (self._checks.due() or at_once):
            return
        span_ns = (engine.pipeline.start_ns or 0, engine.aligner.closed_ns or 0) if engine else (0, 0)
        document = self._intake.document(engine.channels if engine else None, span_ns, self._was_reported, has_ended)
        document["notes"] += [*filter(None, [self.problem]), *self._other_notes()]
        document["notes"] += output_notes(self._outputs, self._files)
        document["changed_files"] = self._files.changed() if self._files else []
        events = list(self._alerts(engine, document))
        if any((event.tags["kind"], event.tags["state"]) == (NO_DATA, "firing") for event in events):
            self._save_checkpoint()  # or after a kill, the data from before the outage would come again and end it
        outline = document["connections"], document["unknown_stations"], document["changed_files"], document["notes"]
        with self._outputs.store.transaction():
            if self._writes.due() or at_once or events or outline != self._written:
                self._outputs.store.put(INTAKE, document)
                self._written = outline
            self._outputs.add(events)

    @property
    def time_ns(self) -> int:
        """The time now, by the data's clock."""
        timeline = self._intake.timeline
        return timeline.time_ns(time.time()) if timeline.spans else time.time_ns()

    def _was_reported(self, channel: str, start_ns: int, end_ns: int) -> bool:
        """Whether the channel's station, or a group of stations, was reported as silent between these times."""
        index_of = self._intake.index_of
        return any(
            (event.tags["kind"], event.tags["state"]) == (SILENT, "firing")
            and (event.tags["station"] == WHOLE_ARRAY or index_of(event.tags["station"]) == index_of(channel))
            for event in self._outputs.store.points("alert", start_ns, end_ns + LEAP_NS)
        )

    def _alerts(self, engine: Engine | None, document: IntakeDocument) -> Iterator[Point]:
        intake, supply, time_ns, now_s = self._intake, self._supply, self.time_ns, time.monotonic()
        patience_s = self._site.alerts.silence_s + self.usual_wait_s
        window_wait_s = 2 * (self._site.windows.lateness_s + max(document["lag_s"].values(), default=0))
        window_wait_s += 2 * engine.plan.window_s if engine else 0
        is_silent = now_s - self._packet_s > patience_s
        if is_silent or now_s - self._window_s > patience_s + window_wait_s:
            if (
                is_silent
                and all(one["connected"] for one in document["connections"])
                and not supply.alerts.is_open(NO_DATA)
            ):
                intake.silences_ns.append(intake.timeline.front_ns)
            since_ns = intake.timeline.front_ns or time_ns - round((now_s - self._packet_s) * NS)
            yield from supply.update_no_data(
                silence_cause(document, intake.timeline.offsets_s, not is_silent), since_ns, time_ns
            )
        elif self._has_had_window:
            yield from supply.update_no_data(None, 0, time_ns)
        drops = intake.new_drops(engine.pipeline.faults.silence.has_open_alert if engine else lambda station: False)
        drops["wrong_time"] *= not supply.alerts.is_open(CLOCK)
        yield from supply.update_data_loss(drops, document["missing"], time_ns)
        yield from supply.update_clock(intake.timeline.is_in_the_future, time_ns)


def output_notes(outputs: Outputs, files: SiteFiles | None) -> Iterator[str]:
    """Say which sinks fail, and why the last reload was refused."""
    for feeder in outputs.feeders:
        if feeder.failure:
            yield f"{feeder.name}: {feeder.failure}; results wait in the store."
        if feeder.tally.skipped:
            yield f"{feeder.name} has refused {feeder.tally.skipped} points: {feeder.tally.skip_reason}."
    if files is not None and files.problem:
        yield files.problem
