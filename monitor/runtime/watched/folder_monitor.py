"""Waits for watched folders to change, updates their results, and tells when nothing has come for too long."""

import logging
import time
from collections.abc import Sequence

from acquisition.errors import InputError
from acquisition.files.watched import Listing, WatchedFolders
from acquisition.packet import NS
from acquisition.stations.station import Station
from monitor.alerts.lifecycle import OpenAlert, read_alerts
from monitor.alerts.supply import NO_DATA, SupplyAlerts
from monitor.config.settings import Site
from monitor.long_work import Parts
from monitor.outputs.destinations import Outputs
from monitor.results.summary import write_summary
from monitor.runtime.contract import check_contract, store_contract
from monitor.runtime.engine import Engine
from monitor.runtime.interval import Interval
from monitor.runtime.live.heartbeat import Heartbeat
from monitor.runtime.live.reloading import SiteFiles
from monitor.runtime.live.watchdog import output_notes
from monitor.runtime.series.feed import SeriesFeed
from monitor.runtime.site_stations import stations_in
from monitor.runtime.vs_profiler import VsProfiler
from monitor.runtime.watched.progress import Progress, read_progress
from monitor.runtime.watched.update import Update
from monitor.store.deployments import read_deployments, withdraw_request
from monitor.store.documents.intake import INTAKE, quiet_intake
from monitor.store.documents.results import BASELINE_REQUESTS, CHECKPOINT, HEARTBEAT, RESET_REQUEST, BaselineRequests
from processors import ProcessingError

log = logging.getLogger(__name__)

# These times are chosen by judgement.
_LOOK_S, _LOOK_SHARE = 1.0, 0.1  # between two listings, which take at most this share of the time
_QUIET_S, _LONGEST_WAIT_S = 2.0, 60.0  # for the rest of a delivery
_SLICE_S = 0.2
_MOST_NAMED = 3


class FolderMonitor:
    def __init__(self, site: Site, stations: Sequence[Station], outputs: Outputs, files: SiteFiles | None) -> None:
        self._site, self._stations, self._outputs, self._files = site, stations, outputs, files
        self._paths = [source.path for source in site.source if source.path is not None]
        if absent := [path for path in self._paths if not path.is_dir()]:
            raise InputError(f"{absent[0]}: there is no such folder to watch")
        if CHECKPOINT.name in outputs.store.document_names():
            raise InputError(f"{site.output}: holds the results of live streams; choose another for a watched folder")
        self._folders = WatchedFolders(self._paths, site.fibre.selection, site.output)
        self._progress = read_progress(outputs.store) or Progress()
        self._weather, self._profiler = SeriesFeed(site, outputs, listens=True), VsProfiler(site.inversion)
        self._supply = SupplyAlerts(read_alerts(outputs.store))
        self.heartbeat = Heartbeat(outputs, site.windows.lateness_s, self)
        self.engine: Engine | None = None  # of the last update that has ended
        self.was_told_to_start_afresh = self.has_new_deployment = False
        self.delivered_s: float | None = None  # when the last update ended, by a steady clock
        self._work: Parts | None = None
        self._looks, self._checks = Interval(_LOOK_S, at_once=True), Interval(_LOOK_S, at_once=True)
        self._listing: Listing | None = None
        self._changed_s: tuple[float, float] | None = None  # the first and the last change that is not yet used
        beat = outputs.store.get(HEARTBEAT)
        self._gained_s = (beat and beat["results_s"]) or time.time()  # when the data last reached further
        self._problem: str | None = None

    @property
    def is_busy(self) -> bool:
        return self._work is not None or self._changed_s is not None

    @property
    def open_alerts(self) -> list[OpenAlert]:
        return self._supply.alerts.all()

    @property
    def time_ns(self) -> int:
        """The time now, by the data's clock."""
        reached_ns = self._progress.reached_ns
        return reached_ns + round((time.time() - self._gained_s) * NS) if reached_ns else time.time_ns()

    @property
    def usual_wait_s(self) -> float:
        """Unless the user sets the limit, a delivery may take twice as long as the data in the last one."""
        alerts = self._site.alerts
        return alerts.silence_s + ("silence_s" not in alerts.model_fields_set) * 2 * self._progress.gained_ns / NS

    @property
    def starved_s(self) -> float | None:
        quiet_s = time.time() - self._gained_s
        return quiet_s if quiet_s > self.usual_wait_s and self._work is None else None

    def maintain(self) -> bool:
        """Do a slice of work, or wait a little. Returns True if an update has just ended."""
        began_s, engine = time.monotonic(), self.engine
        if self._work is None and self._looks.due():
            self._look(began_s)
            self._looks.done(_LOOK_SHARE)
        if self._work is None:
            time.sleep(_SLICE_S)
        elif not any(time.monotonic() - began_s > _SLICE_S for _ in self._work):
            self._work, self.delivered_s = None, time.monotonic()
        if self._checks.due() or self.engine is not engine:
            self._check()
        self.heartbeat.beat(self.engine, has_snapshot=self.engine is not engine)
        return self.engine is not engine

    def close(self, data_has_ended: bool, is_reloading: bool = False) -> None:
        self._weather.close()
        if data_has_ended and self.engine is not None and self.engine.inverts:
            self._profiler.finish(self.engine)
        self._profiler.close()
        self.heartbeat.beat(self.engine, at_once=True, running=is_reloading)

    def _look(self, now_s: float) -> None:
        if (listing := self._folders.listing()) != self._listing:
            self._listing, self._changed_s = listing, (self._changed_s[0] if self._changed_s else now_s, now_s)
        is_due = self._changed_s and (
            now_s - self._changed_s[1] > _QUIET_S or now_s - self._changed_s[0] > _LONGEST_WAIT_S
        )
        if self._takes_request() or is_due:
            self._work, self._changed_s = self._update(listing), None

    def _update(self, listing: Listing) -> Parts:
        yield from self._folders.index(listing)
        if (archive := self._folders.archive()) is None:
            return
        reached_ns, self._problem = self._progress.reached_ns, None
        try:
            stations = self._stations or stations_in(archive, self._site)
            if not self._stations:  # they are known only now
                check_contract(self._site, stations)
                store_contract(self._outputs.store, self._site, stations)
            update = Update(self._site, stations, archive, self._outputs, self._progress)
            yield from update.work()
        except (InputError, ProcessingError) as error:  # a file may have gone, or the first vertical may be yet to come
            self._problem = f"The folder cannot be worked through as it is: {error}."
            log.warning("%s", self._problem)
            return
        self.engine, engine = update.engine, update.engine
        if self._progress.reached_ns > reached_ns:
            self._gained_s = time.time()
        self.heartbeat.results_came(engine, self._progress.reached_ns, self._gained_s)
        write_summary(self._outputs.store, self._site.output)
        if engine.inverts:
            self._profiler.offer(engine)

    def _takes_request(self) -> bool:
        """Note a request for a new baseline, which the next update carries out where the data now ends."""
        store = self._outputs.store
        if read_deployments(store)["request"] is not None:
            self._problem = "A watched folder has no deployments: give each place a folder and a site file of its own."
            withdraw_request(store)
        if (request := store.get(RESET_REQUEST)) is None or request["done"] or not self._progress.reached_ns:
            return False
        with store.transaction():
            requests = store.get(BASELINE_REQUESTS) or BaselineRequests(done=[])
            requests["done"].append((self._progress.reached_ns, "renew" if request.get("renew") else "reset"))
            store.put(BASELINE_REQUESTS, requests)
            store.put(RESET_REQUEST, request | {"done": True})
        self.was_told_to_start_afresh = True
        return True

    def _check(self) -> None:
        self._weather.poll()
        if self.engine is not None:
            self._profiler.collect(self.engine)
        unreadable = [f"Not read: {why}" for why in self._folders.unreadable.values()][:_MOST_NAMED]
        notes = [self._problem, self._progress.left_out, *unreadable, *self._weather.problems]
        document = quiet_intake([*filter(None, notes), *output_notes(self._outputs, self._files)])
        self._outputs.store.put(INTAKE, document | {"changed_files": self._files.changed() if self._files else []})
        cause = None if self.starved_s is None else f"no later data has come into {', '.join(map(str, self._paths))}"
        if self._work is None and (cause or self._supply.alerts.is_open(NO_DATA)):
            since_ns = self._progress.reached_ns or round(self._gained_s * NS)
            self._outputs.add(list(self._supply.update_no_data(cause, since_ns, self.time_ns)))
