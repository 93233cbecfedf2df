"""A live monitor's heartbeat, and the latency and telemetry of its links. These use the wall clock."""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Protocol

from acquisition.packet import NS, Packet
from monitor.alerts.lifecycle import OpenAlert
from monitor.outputs.destinations import Outputs
from monitor.results.condition.monitor_state import BEAT_S
from monitor.results.condition.points import heartbeat_point, verdict_point
from monitor.results.condition.status import read_status
from monitor.runtime.engine import Engine
from monitor.runtime.interval import Interval
from monitor.store.documents.intake import DROP_CAUSES
from monitor.store.documents.results import HEARTBEAT, HeartbeatDocument
from monitor.store.points import Point, point

_HEARTBEAT_S = 60.0  # between points, for Grafana; the document is renewed every BEAT_S


class Supply(Protocol):
    """What watches the supply of data; see `Watchdog`."""

    @property
    def open_alerts(self) -> list[OpenAlert]: ...
    @property
    def starved_s(self) -> float | None: ...
    @property
    def usual_wait_s(self) -> float: ...
    @property
    def time_ns(self) -> int: ...


class Heartbeat:
    def __init__(self, outputs: Outputs, lateness_s: float, watchdog: Supply) -> None:
        self._outputs, self._lateness_s, self._watchdog = outputs, lateness_s, watchdog
        self._beats, self._heartbeats = Interval(BEAT_S, at_once=True), Interval(_HEARTBEAT_S, at_once=True)
        self._began_s = time.time()
        self._results_s: float | None = None
        self._received, self._stall_s = 0, 0.0
        self._outline: object = None  # of the condition in the last point; a change is told without delay
        self._awaits_snapshot = False  # the readings that go with that change come with the next snapshot
        self._known_alerts: set[str] | None = None  # at the last point
        self._links: dict[str, dict[str, float]] = defaultdict(dict)  # by channel

    def note_packet(self, packet: Packet, now_s: float) -> None:
        self._received += packet.parts
        link = self._links[packet.channel]
        link["latency_s"] = now_s - packet.end_ns / NS
        if packet.telemetry:
            link.update(packet.telemetry)

    def was_busy(self, seconds: float) -> None:
        """Note that no packet was taken for this long."""
        self._stall_s = max(self._stall_s, seconds)

    def results_came(self, engine: Engine, end_ns: int, at_s: float | None = None) -> None:
        self._results_s = at_s or time.time()
        self._outputs.add(list(self._link_points(engine, end_ns)))
        self._store_beat(engine, running=True)

    def beat(
        self, engine: Engine | None, at_once: bool = False, running: bool = True, has_snapshot: bool = False
    ) -> None:
        alerts = [*self._watchdog.open_alerts, *(engine.pipeline.alerts.all() if engine else ())]
        outline = running, self._watchdog.starved_s is None, self._results_s is None, alerts
        has_changed, self._outline = outline != self._outline, outline
        if self._beats.due() or at_once or has_changed:
            self._store_beat(engine, running)
        if self._heartbeats.due() or has_changed or (has_snapshot and self._awaits_snapshot):
            self._store_condition(engine)
        self._awaits_snapshot = has_changed or (self._awaits_snapshot and not has_snapshot)

    def _store_beat(self, engine: Engine | None, running: bool) -> None:
        watchdog = self._watchdog
        beat: HeartbeatDocument = {
            "running": running,
            "beat_s": time.time(),
            "results_s": self._results_s,
            "stale_s": self._lateness_s + watchdog.usual_wait_s + (2 * engine.plan.step_ns / NS if engine else 0),
            "starved_s": watchdog.starved_s,
            "time_ns": watchdog.time_ns,
        }
        self._outputs.store.put(HEARTBEAT, beat)

    def _store_condition(self, engine: Engine | None) -> None:
        status = read_status(self._outputs.store)
        identifiers = {alert["id"] for alert in status["alerts"]}
        new = set() if self._known_alerts is None else identifiers - self._known_alerts
        points = [heartbeat_point(status, new, self._results_s or self._began_s, self._stall_s)]
        if not status["is_measuring"] and engine is not None and engine.pipeline.end_ns is not None:
            points.append(verdict_point(status, engine.pipeline.end_ns))  # or the last result's grade would stand
        self._outputs.add(points)
        self._known_alerts, self._stall_s = identifiers, 0.0

    def _link_points(self, engine: Engine, end_ns: int) -> Iterator[Point]:
        counts = {cause: engine.aligner.dropped[cause] for cause in DROP_CAUSES}
        yield point("ingest", end_ns, {}, packets=self._received, latency_s=time.time() - end_ns / NS, **counts)
        stations: dict[int, dict[str, float]] = defaultdict(dict)
        for channel, fields in self._links.items():
            if (slot := engine.channels.slots.get(channel)) is not None:
                stations[slot[1]] |= fields
        self._links.clear()
        for at, fields in stations.items():
            yield point("link", end_ns, {"station": engine.channels.names[at]}, **fields)
