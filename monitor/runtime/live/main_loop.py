"""The live monitor: the processing process's main loop."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from importlib.metadata import version

from acquisition.errors import InputError
from acquisition.sources.process import GATHER_S, Acquisition
from acquisition.stations.station import Station
from monitor.config.settings import Site
from monitor.outputs.destinations import Outputs, open_outputs
from monitor.outputs.notifications.escalation import uncovered_hours
from monitor.results.condition.monitor_state import liveness
from monitor.results.summary import Summary, write_summary
from monitor.runtime.contract import log_settings, store_contract
from monitor.runtime.live.live_monitor import LiveMonitor
from monitor.runtime.live.reloading import SiteFiles
from monitor.runtime.unattended.self_check import SelfCheck
from monitor.runtime.unattended.sessions import open_sources
from monitor.runtime.unattended.signs_of_life import SignsOfLife
from monitor.runtime.watched.folder_monitor import FolderMonitor
from monitor.runtime.watched.progress import read_progress
from monitor.store.contract.log import MONITOR, append
from monitor.store.documents.results import HEARTBEAT, RunKind
from monitor.store.store import Store

log = logging.getLogger(__name__)

_POLL_S = 0.2


@dataclass
class _Idleness:
    limit_s: float | None
    last_packet_s: float | None = None

    def is_over(self) -> bool:
        if self.limit_s is None or self.last_packet_s is None:
            return False
        return time.monotonic() - self.last_packet_s > self.limit_s + GATHER_S


def run(
    site: Site,
    stations: Sequence[Station],
    should_stop: Callable[[], bool],
    report: Callable[[Store], None] = lambda store: None,
    until_idle_s: float | None = None,
    kind: RunKind = "run",
    files: SiteFiles | None = None,
) -> Summary:
    """Monitor until told to stop, or until the data ends. `report` is called when there are new results.

    A reload of the `files` is a restart from the checkpoint, within this process.
    """
    idleness, is_reload = _Idleness(until_idle_s), False
    while True:
        signs = SignsOfLife(site.heartbeat if kind == "run" else None)
        with open_outputs(site, kind) as outputs:
            run = _Run(site, outputs, SelfCheck(site, outputs, is_reload), signs, idleness, files, should_stop, report)
            try:
                _begin(outputs, site, stations, is_reload)
                monitor = run.watch_folders(stations) if site.is_watched else run.take_streams(stations)
                is_reload = outputs.is_reloading = run.reloaded is not None and not should_stop()
                monitor.close(data_has_ended=not (is_reload or should_stop()), is_reloading=is_reload)
                if not is_reload:
                    why = "it was told to" if should_stop() else "the data has ended"
                    append(outputs.store, MONITOR, "stop", "The monitor stopped", why)
            except Exception as error:
                run.health.report_failure(error)
                raise
            if run.reloaded is None or not is_reload:
                return write_summary(outputs.store, site.output)
        site, stations = run.reloaded
        log.info("The site file and the station table are reloaded")


def _begin(outputs: Outputs, site: Site, stations: Sequence[Station], is_reload: bool) -> None:
    beat = outputs.store.get(HEARTBEAT)
    why = "the last one ended without a clean stop" * bool(beat and beat["running"] and not is_reload)
    what = "The monitor reloaded its files" if is_reload else f"The monitor started, at version {version('groundhum')}"
    append(outputs.store, MONITOR, "start", what, why)
    log_settings(outputs.store, site, stations)
    store_contract(outputs.store, site, stations)
    for warning in uncovered_hours(site, time.time()):
        log.warning("%s", warning)


@dataclass
class _Run:
    """The monitor from a start or a reload until the next."""

    site: Site
    outputs: Outputs
    health: SelfCheck
    signs: SignsOfLife
    idleness: _Idleness
    files: SiteFiles | None
    should_stop: Callable[[], bool]
    report: Callable[[Store], None]
    reloaded: tuple[Site, list[Station]] | None = None

    def take_streams(self, stations: Sequence[Station]) -> LiveMonitor:
        site, outputs, idleness = self.site, self.outputs, self.idleness
        if read_progress(outputs.store) is not None:
            raise InputError(f"{site.output}: holds the results of a watched folder; choose another for these sources")
        sources = open_sources(site, [station.name for station in stations], outputs.store)
        monitor = LiveMonitor(site, stations, sources, outputs, self.files)
        self.health.note_damage(outputs.damage)
        with closing(Acquisition(sources, monitor.positions, site.store.archive)) as acquisition:
            while not acquisition.ended:
                batch, began_s = acquisition.receive(0 if monitor.is_busy else _POLL_S), time.monotonic()
                if batch is not None:
                    monitor.take(batch)
                    idleness.last_packet_s = time.monotonic() if batch.packets else idleness.last_packet_s
                if self._is_to_end(monitor) or (batch is None and idleness.is_over()):
                    acquisition.stop()
                if monitor.maintain(is_idle=batch is None):
                    self.report(outputs.store)
                self.health.check(monitor, acquisition.restarts)
                self.signs.give(lambda: acquisition.is_responding and self._is_measuring())
                monitor.heartbeat.was_busy(time.monotonic() - began_s)
        return monitor

    def watch_folders(self, stations: Sequence[Station]) -> FolderMonitor:
        monitor = FolderMonitor(self.site, stations, self.outputs, self.files)
        self.health.note_damage(self.outputs.damage)
        while not self._is_to_end(monitor) and (monitor.is_busy or not self.idleness.is_over()):
            if monitor.maintain():
                self.report(self.outputs.store)
            self.idleness.last_packet_s = monitor.delivered_s if monitor.engine else None
            self.health.check(monitor, [])
            self.signs.give(self._is_measuring)
        return monitor

    def _is_measuring(self) -> bool:
        return liveness(self.outputs.store)["state"] == "live"

    def _is_to_end(self, monitor: LiveMonitor | FolderMonitor) -> bool:
        """Reload the files if that is asked for. A new deployment takes the table as it then is."""
        if (files := self.files) is not None and self.reloaded is None:
            has_moved, monitor.has_new_deployment = monitor.has_new_deployment, False
            if files.was_asked() or (has_moved and files.changed()):
                self.reloaded = files.reread(self.site, monitor.engine.channels.rates_hz if monitor.engine else {})
        return self.should_stop() or self.reloaded is not None
