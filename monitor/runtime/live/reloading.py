"""The site file and the station table of a running monitor: says when they have changed, and reads them again."""

import hashlib
import logging
from collections.abc import Callable, Mapping
from pathlib import Path

from acquisition.errors import InputError
from acquisition.stations import read_stations
from acquisition.stations.station import Station
from monitor.config.plan import make_plan
from monitor.config.sections.page import User
from monitor.config.settings import Site
from monitor.outputs.notifications.transports import all_recipients
from monitor.outputs.notifications.weekly_report import report_recipients
from monitor.runtime.array_changes import channel_map
from monitor.runtime.contract import check_contract
from monitor.runtime.site_file import load_site
from monitor.runtime.site_stations import stations_without_table
from monitor.runtime.unattended.signs_of_life import SignsOfLife
from processors import ProcessingError

log = logging.getLogger(__name__)


class SiteFiles:
    def __init__(self, path: Path, was_asked: Callable[[], bool] = lambda: False) -> None:
        """`was_asked` returns True once for each request to reload."""
        self._path, self.was_asked = path, was_asked
        self.problem: str | None = None  # why the last reload was refused
        self._digests: dict[Path, tuple[object, str]] = {}  # each file's time and size, and its digest
        self._read_as: dict[Path, str] = {}
        self.page_users: list[User] = []  # those of the last site file that had any
        self._logged: list[str] = []

    def read(
        self, check: Callable[[Site, list[Station]], None] = lambda site, stations: None
    ) -> tuple[Site, list[Station]]:
        digests = {self._path: self._digest(self._path)}
        site = load_site(self._path)
        if not site.source:
            raise InputError(f"{self._path}: has no [[source]]; 'groundhum init' writes one")
        if site.stations is None:
            try:
                stations = stations_without_table(site)
            except InputError as error:
                raise InputError(f"{self._path}: {error}") from error
        else:
            digests[site.stations] = self._digest(site.stations)
            stations = read_stations(site.stations)
        try:
            if stations:
                check_contract(site, stations)
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from error
        check(site, stations)
        self.page_users = (site.page.users() if site.page.enabled else []) or self.page_users
        self._read_as, self.problem = digests, None
        return site, stations

    def reread(self, running: Site, rates_hz: Mapping[str, float]) -> tuple[Site, list[Station]] | None:
        """Read both files again. If the monitor could not start on them, set `problem` and return None."""

        def check(site: Site, stations: list[Station]) -> None:
            if site.output != running.output or dict(site.page, user=()) != dict(running.page, user=()):
                raise InputError("a change of output or [page] takes a restart")
            if site.is_watched != running.is_watched:
                raise InputError("watched folders and other sources cannot share an output folder")
            for source in site.source:
                source.source([station.name for station in stations], None)
            for series in (*site.weather, *site.instrument):
                if series.url is not None:
                    series.broker()
            report_recipients(site.report)
            all_recipients(site.notify)
            SignsOfLife(site.heartbeat)
            if rates_hz and stations:
                make_plan(site, channel_map(site, stations, rates_hz), None, min(rates_hz.values()))

        try:
            return self.read(check)
        except (InputError, ProcessingError, OSError) as error:
            self.problem = f"The reload was refused, and the earlier settings hold: {error}."
            log.warning("%s", self.problem)
            return None

    def changed(self) -> list[str]:
        """Return the names of the files that have changed since they were read."""
        names = [path.name for path, digest in self._read_as.items() if self._digest(path) != digest]
        if names and names != self._logged:
            log.warning("%s changed on disk; SIGHUP reloads", " and ".join(names))
        self._logged = names
        return names

    def _digest(self, path: Path) -> str:
        try:
            stamp = (status := path.stat()).st_mtime_ns, status.st_size
            if self._digests.get(path, (None,))[0] != stamp:
                self._digests[path] = stamp, hashlib.sha256(path.read_bytes()).hexdigest()
            return self._digests[path][1]
        except OSError:
            return ""
