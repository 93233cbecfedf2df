"""The live monitor: the processing process's main loop."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from acquisition.align.array_time import ArrayTime
from acquisition.channels import VERTICAL, ChannelMap, component_of
from acquisition.packet import NS, Packet, station_of
from acquisition.sources.inbox import Batch
from acquisition.sources.process import Acquisition
from acquisition.stations.station import Station
from monitor import checkpoint
from monitor.engine import Engine
from monitor.outputs import Outputs, open_outputs
from monitor.plan import make_plan
from monitor.pulse import Every, Pulse
from monitor.replay import match_channels
from monitor.site.settings import Site
from monitor.store.store import Store
from monitor.summary import write_summary

log = logging.getLogger(__name__)

RESET_REQUEST = "baseline_reset"
_POLL_S = 0.2
_SNAPSHOT_S = 2.0
# Stacks and checkpoints are tens of megabytes: writing them at every step would wear out an SD card.
_STACKS_S = 60.0
_CHECKPOINT_S = 600.0
_MOST_EARLY_PACKETS = 200_000


class LiveMonitor:
    """Listens for one lateness allowance to learn the channels, then plans and processes."""

    def __init__(self, site: Site, stations: Sequence[Station], outputs: Outputs) -> None:
        self.engine: Engine | None = None
        self.positions: dict[str, int] = {}
        self._site, self._stations, self._outputs = site, stations, outputs
        self._candidates = ChannelMap(stations, site.windows.channels)
        self._clock = ArrayTime(site.windows.lateness_s)
        self._early: list[Packet] = []
        self._early_drops: Counter[str] = Counter()
        self._first_ns: int | None = None
        self.pulse = Pulse(outputs, site.windows.lateness_s)
        if (state := outputs.store.get(checkpoint.NAME)) is not None:
            self.positions = state["positions"]
            if any(self._is_vertical(*channel) for channel in state["rates_hz"].items()):
                checkpoint.restore(self._start(state["rates_hz"]), state)

    def take(self, batch: Batch) -> bool:
        """Whether new results were stored."""
        arrived_s = time.time() - (time.monotonic() - batch.arrived_s)
        (self.engine.aligner.dropped if self.engine else self._early_drops).update(batch.dropped)
        for packet in batch.packets:
            if self._candidates.wants(packet.channel, packet.rate_hz):
                self.pulse.heard(packet, arrived_s)
                self._clock.observe(station_of(packet.channel), packet.end_ns, batch.arrived_s)
                if self.engine is not None:
                    self.engine.aligner.add(packet)
                else:
                    self._early.append(packet)
        if (now_ns := self._clock.read(batch.arrived_s)) is None:
            return False
        if self.engine is None:
            self._first_ns = min(self._first_ns or now_ns, now_ns)
            if now_ns - self._first_ns >= self._site.windows.lateness_s * NS or len(self._early) > _MOST_EARLY_PACKETS:
                self.start_with_what_came()
        if self.engine is None or not self.engine.process(
            self.engine.aligner.release(now_ns, self._site.windows.lateness_s)
        ):
            return False
        self.pulse.results_came(self.engine, self.engine.pipeline.end_ns or now_ns)
        return True

    def start_with_what_came(self) -> None:
        if self.engine is None and any(self._is_vertical(p.channel, p.rate_hz) for p in self._early):
            engine = self._start({packet.channel: packet.rate_hz for packet in self._early})
            engine.aligner.dropped.update(self._early_drops)
            for packet in self._early:
                engine.aligner.add(packet)
        self._early = []

    def _is_vertical(self, channel: str, rate_hz: float) -> bool:
        return self._candidates.wants(channel, rate_hz) and component_of(channel, rate_hz) == VERTICAL

    def _start(self, rates_hz: dict[str, float]) -> Engine:
        channels = match_channels(self._site, self._stations, rates_hz)
        self.engine = Engine(self._site, make_plan(self._site, channels), channels, self._outputs)
        return self.engine


def run(
    site: Site,
    stations: Sequence[Station],
    should_stop: Callable[[], bool],
    report: Callable[[Store], None] = lambda store: None,
    until_idle_s: float | None = None,
    kind: str = "run",
) -> dict[str, Any]:
    """Monitor until told to stop, or until the data ends. `report` is called when there are new results."""
    names = [station.name for station in stations]
    sources = [s.source(names, f"groundhum-{site.name}-{number}") for number, s in enumerate(site.source, 1)]
    with open_outputs(site, kind) as outputs:
        monitor = LiveMonitor(site, stations, outputs)
        acquisition = Acquisition(sources, monitor.positions)
        try:
            _follow(monitor, acquisition, should_stop, report, until_idle_s)
        finally:
            acquisition.close()
        monitor.start_with_what_came()
        if (engine := monitor.engine) is not None:
            if not should_stop():  # after a mere stop, unfinished windows wait in the checkpoint for the rest
                engine.finish()
            engine.save_snapshot(with_stacks=True)
            checkpoint.save(engine, acquisition.positions)
        monitor.pulse.beat(engine, at_once=True, running=False)
        return write_summary(outputs.store, site.output)


def _follow(
    monitor: LiveMonitor,
    acquisition: Acquisition,
    should_stop: Callable[[], bool],
    report: Callable[[Store], None],
    until_idle_s: float | None,
) -> None:
    snapshots, stacks = Every(_SNAPSHOT_S, at_once=True), Every(_STACKS_S, at_once=True)
    checkpoints = Every(_CHECKPOINT_S, at_once=False)
    requests, began_s = Every(1.0, at_once=True), time.monotonic()
    heard_s: float | None = None
    unshown = False
    while not acquisition.ended:
        if (batch := acquisition.receive(_POLL_S)) is not None:
            unshown |= monitor.take(batch)
            heard_s = time.monotonic() if batch.packets else heard_s
        idle = batch is None and heard_s is not None and time.monotonic() - heard_s > (until_idle_s or float("inf"))
        if should_stop() or idle:
            acquisition.stop()
        monitor.pulse.beat(engine := monitor.engine)
        if engine is None:
            continue
        if unshown and snapshots.due():
            engine.save_snapshot(with_stacks=stacks.due())
            report(engine.outputs.store)
            unshown = False
        if requests.due() and _reset_if_asked(engine, acquisition):
            unshown = True
        if batch is None and time.monotonic() - (heard_s or began_s) > engine.site.alerts.silence_s:
            engine.add(list(engine.pipeline.note_silence()))
        if checkpoints.due() or engine.eventful:
            checkpoint.save(engine, acquisition.positions)


def _reset_if_asked(engine: Engine, acquisition: Acquisition) -> bool:
    store = engine.outputs.store
    if (request := store.get(RESET_REQUEST)) is None or request["done"]:
        return False
    with store.transaction():
        engine.add(list(engine.pipeline.change.reset(engine.pipeline.end_ns or 0)))
        checkpoint.save(engine, acquisition.positions)
        store.put(RESET_REQUEST, request | {"done": True})
    log.info("The baseline is being learned anew")
    return True
