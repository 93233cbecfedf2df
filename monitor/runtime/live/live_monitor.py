"""Takes batches of packets, and keeps the store in step with them.

A packet goes through `intake` (timestamps), `late_data` (on time or late) and the engine. Until there is an engine,
`discovery` collects the packets. Between batches come the `periodic_tasks`, the `watchdog` and users' requests.
"""

import logging
import sqlite3
import time
from collections.abc import Mapping, Sequence
from itertools import chain

from acquisition.align.timeline import Jump
from acquisition.packet import NS
from acquisition.sources.inbox import Batch
from acquisition.sources.source import Source
from acquisition.stations.placing import as_recorded
from acquisition.stations.station import Station
from monitor.alerts.lifecycle import read_alerts
from monitor.alerts.own_health import MONITOR
from monitor.alerts.supply import is_about_supply
from monitor.config.plan import make_plan
from monitor.config.settings import Site
from monitor.long_work import Parts, finish
from monitor.outputs.destinations import Outputs
from monitor.runtime import checkpoint
from monitor.runtime.array_changes import carry_over
from monitor.runtime.engine import Engine
from monitor.runtime.interval import Interval
from monitor.runtime.live.deployment import CLOSED, close_deployment, open_deployment
from monitor.runtime.live.discovery import Discovery
from monitor.runtime.live.heartbeat import Heartbeat
from monitor.runtime.live.intake import Delivery, Intake
from monitor.runtime.live.journal import Journal
from monitor.runtime.live.late_data import NOT_REVISED, LateData
from monitor.runtime.live.periodic_tasks import PeriodicTasks
from monitor.runtime.live.reloading import SiteFiles
from monitor.runtime.live.time_slices import TimeSlices
from monitor.runtime.live.watchdog import Watchdog
from monitor.runtime.replay.job import match_channels
from monitor.runtime.series.feed import SeriesFeed
from monitor.store.deployments import move_start, read_deployments, withdraw_request
from monitor.store.documents.results import BASELINE_REQUESTS, ORIGINS, RESET_REQUEST, BaselineRequests
from monitor.store.ownership import JOURNAL_FOLDER
from monitor.store.reference import clear_reference

log = logging.getLogger(__name__)

_LAST_PACKETS_S = 10.0  # for which a deployment that is to close waits for its last data
_ALL_TIME_NS = 2**63


class LiveMonitor:
    def __init__(
        self,
        site: Site,
        stations: Sequence[Station],
        sources: Sequence[Source],
        outputs: Outputs,
        files: SiteFiles | None = None,
    ) -> None:
        self._site, self._stations, self._outputs = site, stations, outputs
        self.intake = Intake(site, stations)
        self.has_new_deployment = self.was_told_to_start_afresh = False
        self._weather = SeriesFeed(site, outputs, listens=True)
        self._watchdog = Watchdog(site, self.intake, outputs, files, lambda: self._weather.problems, self._save)
        self.heartbeat = Heartbeat(outputs, site.windows.lateness_s, self._watchdog)
        self._discovery = Discovery(site.windows.lateness_s)
        self._journal = Journal(site.output / JOURNAL_FOLDER)
        self._late: LateData | None = None
        self._closing_ns, self._began_s = _ALL_TIME_NS, time.monotonic()
        self._slices = TimeSlices(
            self._release, self._revise_and_save
        )  # finished before anything else touches the pipeline
        self._requests = Interval(1.0, at_once=True)

        self._origins = outputs.store.get(ORIGINS) or {}
        findings: list[str] = []
        state = checkpoint.load_live(outputs.store, site, stations, findings)
        outputs.damage += findings
        positions = self._origins | (state.positions if state else {})
        self._tasks = PeriodicTasks(site, self.intake, self._journal, sources, positions)
        if state is None or findings:  # the journal fits only the latest checkpoint
            self._journal.clear()
        if state is not None:
            self._resume(state)

    @property
    def engine(self) -> Engine | None:
        return None if self._late is None else self._late.engine

    @property
    def positions(self) -> Mapping[str, int]:
        """Where the sources' streams resume."""
        return self._tasks.positions

    @property
    def time_ns(self) -> int:
        """The time now, by the data's clock."""
        return self._watchdog.time_ns

    @property
    def is_busy(self) -> bool:
        """Whether there is work to do without waiting for a batch."""
        return self._slices.in_a_round or (self._late is not None and self._late.is_revising)

    def take(self, batch: Batch) -> None:
        if batch.origins.keys() - self._origins.keys():
            self._origins = batch.origins | self._origins
            self._outputs.store.put(ORIGINS, self._origins)
        self._tasks.note_positions(batch.positions)
        has_packets = False
        for delivery in self.intake.take(batch):
            self._deliver(delivery)
            has_packets |= bool(delivery.packets)
        self._work_a_slice()
        if has_packets:
            self._watchdog.note_packets(self.engine)

    def maintain(self, is_idle: bool) -> bool:
        """Do what is due between batches. Returns True if there is a new snapshot since the last call."""
        if is_idle:
            self.intake.steady_s = time.monotonic()
            self._work_a_slice()
        self._watchdog.check(self.engine)
        has_snapshot = self._tasks.has_new_snapshot()
        self.heartbeat.beat(self.engine, has_snapshot=has_snapshot)
        if self._requests.due():
            self._weather.poll()
            self._reset_if_asked()
            self._deploy_if_asked()
        return has_snapshot

    def close(self, data_has_ended: bool, is_reloading: bool = False) -> None:
        """Save everything. Unless the data has ended, open windows wait in the checkpoint for more of it."""
        self._slices.finish()
        while data_has_ended and (delivery := self.intake.review(has_ended=True)).packets:
            self._deliver(delivery)
        finish(self._end_discovery())
        self._weather.close()
        if (late := self._late) is not None:
            if data_has_ended:
                self._settle(late, _ALL_TIME_NS)
            else:  # the next start may be on another table, which the journal does not fit
                late.work(to_the_end=True)
        self._watchdog.check(self.engine, at_once=True, has_ended=data_has_ended)
        self.heartbeat.beat(self.engine, at_once=True, running=is_reloading)
        self._tasks.close(late, data_has_ended)
        self._journal.close()

    def _resume(self, state: checkpoint.LiveCheckpoint) -> None:
        engine = checkpoint.resume(self._site, self._stations, self._outputs, state)
        self.intake.count_from(state.dropped)
        self.intake.restore(state.intake, state.rates_hz)
        if engine.checkpoint_needed:
            self._use(engine)
            self.intake.dropped["late"] += state.pending[1] if state.pending else 0
            self._tasks.note_results()
        else:
            self._journal.forget_after(engine.aligner.closed_ns or -1)
            engine.aligner.dropped = self.intake.dropped
            self._late = LateData(engine, self._journal, state.pending)
        self.take(Batch(state.intake.held))

    def _use(self, engine: Engine) -> LateData:
        """Switch to a new or changed engine. Late data cannot revise what came before the switch."""
        self._journal.clear()
        self._tasks.drop_inversion()
        engine.aligner.dropped, engine.checkpoint_needed = self.intake.dropped, True
        self._late = LateData(engine, self._journal)
        return self._late

    def _deliver(self, delivery: Delivery) -> None:
        if delivery.jump is not None:
            self._follow_jump(delivery.jump)
        now_s = self.intake.now_s
        for packet in delivery.packets:
            self.heartbeat.note_packet(packet, now_s)
        if self._late is None:
            self._discovery.add(delivery.packets, self.intake.steady_s)
            return
        channels = self._late.engine.channels
        rates_hz = {p.channel: p.rate_hz for p in delivery.packets if p.channel not in channels.slots}
        if rates_hz.keys() - channels.ignored.keys():
            channels.adopt(rates_hz, self.intake.timeline.extents_ns())
        self._late.add(delivery.packets)

    def _work_a_slice(self) -> None:
        timeline, horizon_ns = self.intake.timeline, round(self._site.windows.horizon_s * NS)
        self._slices.work(self.intake.lags.time_ns(self.intake.steady_s) or timeline.front_ns)
        if (engine := self.engine) is not None and (closed_ns := engine.aligner.closed_ns) is not None:
            timeline.oldest_ns = closed_ns - engine.plan.grid.margin_ns - horizon_ns

    def _release(self) -> Parts:
        """Pass the windows that are due through the pipeline."""
        intake, windows = self.intake, self._site.windows
        if (time_ns := intake.lags.time_ns(intake.steady_s)) is None:
            return
        if self._late is None and self._discovery.is_over(time_ns, intake.steady_s):
            yield from self._end_discovery()
        if (late := self._late) is None:
            return
        aligner, awaited = late.engine.aligner, intake.lags.awaited_ns(min(time_ns, intake.timeline.front_ns))
        late.engine.pipeline.awaited_ns = {
            at: ns for name, ns in awaited.items() if (at := intake.index_of(name)) is not None
        }
        resting = {at for name in intake.lags.resting(intake.steady_s) if (at := intake.index_of(name)) is not None}
        due = aligner.release(min(time_ns, self._closing_ns), windows.lateness_s, resting)
        crowding = aligner.relieve(time_ns + round(windows.horizon_s / 2 * NS))
        yield from late.process(chain(due, crowding), self._results_came)

    def _revise_and_save(self) -> Parts:
        if (late := self._late) is not None:
            if late.work():
                self._results_came(late.engine)
            yield from self._tasks.as_due(late)

    def _results_came(self, engine: Engine) -> None:
        engine.channels.spans_ns |= self.intake.timeline.extents_ns()
        self.heartbeat.results_came(engine, engine.pipeline.end_ns or self.intake.timeline.front_ns)
        self._tasks.note_results()

    def _settle(self, late: LateData, until_ns: int) -> None:
        """Close all windows and the open step up to `until_ns`, with whatever data has come."""
        finish(late.process(late.engine.aligner.settle(until_ns), self._results_came))
        late.work(to_the_end=True)
        late.engine.finish_step()

    def _finish_work(self) -> None:
        """Finish the task that has begun, and all revisions, before the pipeline is changed from outside."""
        self._slices.finish()
        if self._late is not None:
            self._late.work(to_the_end=True)

    def _save(self) -> None:
        self._slices.finish()
        if self._late is not None:
            self._tasks.save(self._late)

    def _end_discovery(self) -> Parts:
        """Build the engine for the channels that were found. Packets that come meanwhile are still collected."""
        found, site = self._discovery, self._site
        if self._late is None and found.has_vertical(self.intake.candidates):
            stations = as_recorded(self._stations, found.spans_ns)
            channels = match_channels(site, stations, found.rates_hz, self.intake.timeline.extents_ns())
            plan = make_plan(site, channels)
            yield
            engine = Engine(site, plan, channels, self._outputs, is_live=True)
            yield
            # Only a lost checkpoint leaves alerts without their state.
            stored = read_alerts(self._outputs.store)
            engine.pipeline.alerts.adopt(one for one in stored if not is_about_supply(one) and one["kind"] != MONITOR)
            self._use(engine).add(found.packets)
        self._discovery = Discovery(site.windows.lateness_s)

    def _follow_jump(self, jump: Jump) -> None:
        """Follow a jump of the array's clocks. After a false start with no baseline yet, begin again."""
        self._slices.finish()
        late = self._late
        if late is None or (jump.is_false_start and not late.engine.pipeline.dvv.is_learned):
            self.intake.drop_false_start(jump)
            if late is not None:
                message = "It was raised on a time that the array has given up."
                late.engine.add(list(late.engine.pipeline.alerts.dismiss(message, late.engine.pipeline.end_ns or 0)))
                self._outputs.store.remove(checkpoint.LIVE)
            self._late, self._discovery = None, Discovery(self._site.windows.lateness_s)
            return
        self._settle(late, _ALL_TIME_NS)
        engine, step_ns = late.engine, late.engine.plan.step_ns
        shift_ns = (jump.first_ns - (engine.pipeline.end_ns or jump.first_ns)) // step_ns * step_ns
        if shift_ns < 0:
            self._outputs.store.move_back(jump.first_ns, -shift_ns, NOT_REVISED)
            self._outputs.correlations.move_back(jump.first_ns, -shift_ns)
            move_start(self._outputs.store, jump.first_ns, shift_ns)
        self._use(carry_over(engine, engine.channels, shift_ns=shift_ns))
        self._watchdog.note_jump(jump)

    def _reset_if_asked(self) -> None:
        store, late = self._outputs.store, self._late
        if late is None or (request := store.get(RESET_REQUEST)) is None or request["done"]:
            return
        self._finish_work()
        engine = self._use(late.engine).engine
        with store.transaction():
            if request.get("renew"):
                engine.pipeline.dvv.renew()
            else:
                engine.add(list(engine.pipeline.dvv.reset(engine.pipeline.end_ns or 0)))
                clear_reference(store, time.time_ns())
            requests = store.get(BASELINE_REQUESTS) or BaselineRequests(done=[])
            requests["done"].append((engine.pipeline.end_ns or 0, "renew" if request.get("renew") else "reset"))
            store.put(BASELINE_REQUESTS, requests)
            self._tasks.save_now(engine)
            store.put(RESET_REQUEST, request | {"done": True})
        self.was_told_to_start_afresh = True
        log.info("The baseline is being learned again")

    def _deploy_if_asked(self) -> None:
        store, intake = self._outputs.store, self.intake
        if (request := read_deployments(store)["request"]) is None:
            return
        timeline, lags = intake.timeline, intake.lags
        self._closing_ns = request["asked_ns"] if timeline.keeps_wall_time else timeline.front_ns
        is_coming = time.monotonic() - (lags.last_packet_s or self._began_s) < lags.pause_s + _LAST_PACKETS_S
        if timeline.keeps_wall_time and is_coming and (lags.time_ns(intake.steady_s) or 0) < self._closing_ns:
            return
        self._slices.finish()
        finish(self._end_discovery())
        end_ns, self._closing_ns = self._closing_ns, _ALL_TIME_NS
        if self._late is not None:
            self._settle(self._late, end_ns + self._late.engine.plan.grid.margin_ns)
        try:
            closed, self._watchdog.problem = close_deployment(store, self.engine), None
        except (sqlite3.Error, OSError) as error:
            self._watchdog.problem = f"The deployment could not be closed, and goes on: {error}. Is the disk full?"
            log.warning("%s", self._watchdog.problem)
            withdraw_request(store)
            return
        with store.transaction():
            self._watchdog.restart(CLOSED)
            if (engine := open_deployment(store, self.engine, closed, end_ns)) is not None:
                self._tasks.save_now(self._use(engine).engine)
        self.has_new_deployment = self.was_told_to_start_afresh = True
