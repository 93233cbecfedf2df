"""Checks the monitor's own health, and raises the alerts of the kind `monitor`."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import suppress

from acquisition import disk
from acquisition.errors import InputError
from acquisition.packet import NS, iso_time
from monitor.alerts.lifecycle import read_alerts
from monitor.alerts.own_health import MonitorAlerts
from monitor.alerts.supply import duration_words
from monitor.config.settings import Site
from monitor.outputs.destinations import Outputs
from monitor.runtime.interval import Interval
from monitor.runtime.live.live_monitor import LiveMonitor
from monitor.runtime.watched.folder_monitor import FolderMonitor
from monitor.store.contract import log
from monitor.store.documents.results import ARRAY, HEARTBEAT
from monitor.store.ownership import JOURNAL_FOLDER
from monitor.store.points import Point

# These limits are chosen by judgement.
_CHECK_S = 1.0
_STEADY_S = 600.0  # of running, after which a restart is over. A monitor that keeps dying thus sends one alert.
_SINK_DOWN_S = 1800.0
_RESERVE_BYTES = 2**21  # kept on the disk, so that there is room to store that it is full
_EVENTS = {
    "restart": "The monitor has run steadily since its restart.",
    "failure": "The monitor has run steadily since that error.",
    "acquisition": "The acquisition process has run steadily since its restart.",
    "damage": "The monitor has run steadily since the damage was found.",
}


class SelfCheck:
    def __init__(self, site: Site, outputs: Outputs, is_reload: bool) -> None:
        """Make it before the `LiveMonitor`, which overwrites what the last one left."""
        self._site, self._outputs, store = site, outputs, outputs.store
        self._alerts, self._checks = MonitorAlerts(read_alerts(store)), Interval(_CHECK_S, at_once=True)
        self._reserve, self._time_ns = site.output / ".reserve", time.time_ns()
        self._events_s = dict.fromkeys(_EVENTS, time.monotonic())  # when each last happened, at the latest
        self._news: dict[str, str] = {}  # by subject, until the next check
        beat, array = store.get(HEARTBEAT), store.get(ARRAY)
        self._had_baseline = array is not None and array["baseline"]["learned"] is not None
        if beat is None and (site.output / JOURNAL_FOLDER).exists() and not store.last_number():
            self._news["damage"] = "A monitor has run in this folder, but its store is gone. All starts afresh."
        if beat is not None and beat["running"] and not is_reload and "failure" not in self._alerts.open:
            ended, down = iso_time(round(beat["beat_s"]) * NS), duration_words(round(time.time() - beat["beat_s"]))
            self._news["restart"] = (
                f"The monitor ended without a clean stop at about {ended}, and has started again {down} later. "
                "It was killed, froze, failed or lost its power; its log may say which."
            )

    def note_damage(self, findings: list[str]) -> None:
        if findings:
            self._news["damage"] = f"The store was damaged: {'; '.join(findings)}. Check the disk."

    def check(self, monitor: LiveMonitor | FolderMonitor, restarts: list[str]) -> None:
        """`restarts` are those of the acquisition process; the list is emptied."""
        while restarts:
            self._news["acquisition"] = f"The acquisition process {restarts.pop()}, and has been started again."
        if self._checks.due() or self._news:
            self._time_ns = monitor.time_ns
            self._outputs.add([*self._of_events(), *self._of_baseline(monitor), *self._of_disk(), *self._of_outputs()])

    def report_failure(self, error: Exception) -> None:
        """Store why the monitor is ending, so that it is sent before it does."""
        is_expected = isinstance(error, InputError | OSError | sqlite3.Error)  # any other's words may hold a secret
        cause = str(error) if is_expected else f"{type(error).__name__}; see its log"
        with suppress(OSError, sqlite3.Error, InputError):
            self._reserve.unlink(missing_ok=True)
            self._outputs.add(
                list(self._alerts.fire("failure", f"The monitor stopped on an error: {cause}.", self._time_ns))
            )
            log.append(self._outputs.store, log.MONITOR, "stop", "The monitor stopped on an error", cause)

    def _of_events(self) -> Iterator[Point]:
        while self._news:
            subject, message = self._news.popitem()
            self._events_s[subject] = time.monotonic()
            yield from self._alerts.fire(subject, message, self._time_ns)
        for subject, happened_s in self._events_s.items():
            if time.monotonic() - happened_s > _STEADY_S:
                yield from self._alerts.resolve(subject, _EVENTS[subject], self._time_ns)

    def _of_baseline(self, monitor: LiveMonitor | FolderMonitor) -> Iterator[Point]:
        if monitor.engine is None and isinstance(monitor, FolderMonitor):  # its first update has not ended
            return
        has_baseline = monitor.engine is not None and monitor.engine.pipeline.dvv.is_learned
        if self._had_baseline and not has_baseline and not monitor.was_told_to_start_afresh:
            message = (
                "The baseline is lost, through damage or an edit of the settings or the table; the log says which. "
                "The ground is not watched until a new one is learned, and a change until then will not show. "
                "To keep the old one, restore a backup."
            )
            yield from self._alerts.fire("baseline", message, self._time_ns)
        if has_baseline:
            yield from self._alerts.resolve("baseline", "There is a baseline again.", self._time_ns)
        self._had_baseline, monitor.was_told_to_start_afresh = has_baseline, False

    def _of_disk(self) -> Iterator[Point]:
        folders = {"disk": self._site.output, "archive's disk": self._site.store.archive}
        rooms = {subject: disk.room(folder) for subject, folder in folders.items() if folder is not None}
        for subject, folder in folders.items():
            is_same = subject != "disk" and abs(rooms.get(subject, 0) - rooms["disk"]) < 0.01  # as one disk is
            if folder is not None and rooms[subject] < disk.WARN and not is_same:
                message = (
                    f"The {subject} will soon be full: {disk.free_bytes(folder) / 1e6:.0f} MB are free. As it fills, "
                    "the raw archive is paused, then old results are thinned, and at last the monitor stops."
                )
                yield from self._alerts.fire(subject, message, self._time_ns)
            elif folder is None or rooms[subject] > 1.2 * disk.WARN:
                yield from self._alerts.resolve(subject, f"The {subject} has room again.", self._time_ns)
        if rooms["disk"] > disk.THIN_RESULTS and not self._reserve.exists():
            with suppress(OSError):
                self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))  # a file system may compress zeros

    def _of_outputs(self) -> Iterator[Point]:
        """Sinks and recipients. An alert about one that has left the site file is resolved too."""
        feeders, couriers = self._outputs.feeders, self._outputs.couriers
        for feeder in feeders:
            if feeder.failure and (down_s := time.monotonic() - feeder.failed_s) > _SINK_DOWN_S:
                message = f"{feeder.name} has taken no results for {duration_words(round(down_s))}: {feeder.failure}."
                yield from self._alerts.fire(feeder.name, f"{message} They wait in the store.", self._time_ns)
        for courier in couriers:
            if cause := courier.failure():
                message = (
                    f"Alerts do not reach {courier.name}: {cause}. The command notify shows which address that is."
                )
                yield from self._alerts.fire(courier.name, message, self._time_ns)
        for reporter in self._outputs.reporters:
            if reporter.failure:
                message = f"The weekly report has not reached {reporter.name}: {reporter.failure}."
                yield from self._alerts.fire(reporter.name, message, self._time_ns)
        troubled = {
            one.name for some in (feeders, couriers, self._outputs.reporters) for one in some if not one.is_clear
        }
        for name in self._alerts.open.keys() - troubled - {*_EVENTS, "baseline", "disk", "archive's disk"}:
            yield from self._alerts.resolve(name, f"{name} no longer fails.", self._time_ns)
