"""Opens the store, and the sinks that the site file asks for."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from acquisition.packet import parse_time
from monitor.alerts.contract.context import in_context
from monitor.config.settings import Site
from monitor.outputs.notifications.courier import Courier, close_all
from monitor.outputs.notifications.transports import all_recipients
from monitor.outputs.notifications.weekly_report import ReportSender, report_recipients
from monitor.outputs.sinks.feeder import Feeder
from monitor.outputs.sinks.registry import SINKS
from monitor.store.contract.works import read_works
from monitor.store.contract.zones import ReferenceOrder, reference_orders, zone_rows
from monitor.store.correlations.table import CorrelationTable
from monitor.store.documents.results import RunKind
from monitor.store.ownership import own_store, set_aside_damaged
from monitor.store.points import Point
from monitor.store.store import Store
from monitor.store.weather import WEATHER, read_weather
from processors.dvv.seasons.weather import Weather

log = logging.getLogger(__name__)

_STOP_WAIT_S = 10.0  # how long a live monitor waits for each sink when it stops; by judgement
_RELOAD_WAIT_S = 75.0  # for a message that is on its way, which would otherwise be sent again


class Outputs:
    """The store, the feeders that pass its new points to the sinks, and the couriers that take alerts to people."""

    def __init__(
        self,
        site: Site,
        store: Store,
        feeders: Sequence[Feeder],
        couriers: Sequence[Courier] = (),
        damaged: Sequence[str] = (),
    ) -> None:
        self._critical_percent = site.alerts.critical_percent
        self.reporters: list[ReportSender] = []
        self.store, self.feeders, self.couriers, self.correlations = store, feeders, couriers, CorrelationTable(store)
        self.damage = [f"its {name} was set aside" for name in damaged]  # what was found wrong with the store
        self.is_reloading = False
        self._weather: Weather | None = None

    def weather(self) -> Weather:
        """Return the store's weather. It is the same object until more weather is added."""
        if self._weather is None:
            self._weather = read_weather(self.store)
        return self._weather

    def reference_orders(self) -> list[ReferenceOrder]:
        """Return the orders that give zones a new zero, in order of time: those of users, and those of works."""
        orders = [
            ReferenceOrder(zone, parse_time(works["end"]), None, unless_red=True)
            for works in read_works(self.store)
            if works["new_reference"]
            for zone in works["zones"] or [""]
        ]
        return sorted([*orders, *reference_orders(self.store)], key=lambda order: order.time_ns)

    def add(self, points: Sequence[Point]) -> None:
        if any(point.measurement == "alert" for point in points):
            context = zone_rows(self.store), read_works(self.store), self._critical_percent
            points = [in_context(point, *context) if point.measurement == "alert" else point for point in points]
        if points:
            self.store.add(points)
            self._wake()
        for point in points:
            if point.measurement == WEATHER:
                self._weather = None
            elif point.measurement == "alert":
                log.info("ALERT %s (%s): %s", point.tags["kind"], point.tags["state"], point.fields["message"])

    def rewrite(self, points: Sequence[Point], first_ns: int, last_ns: int, is_spared: Callable[[Point], bool]) -> None:
        self.store.rewrite(points, first_ns, last_ns, is_spared)
        self._wake()

    def _wake(self) -> None:
        for feeder in self.feeders:
            feeder.wake()
        for courier in self.couriers:
            courier.wake()


@contextmanager
def open_outputs(site: Site, kind: RunKind, task: str | None = None, keeps_results: bool = False) -> Iterator[Outputs]:
    with ExitStack() as stack:
        feeders, couriers = [], []
        sinks = [sink for each in SINKS for sink in each.open_all(site)]
        # A replay of old data must not alert anyone.
        recipients = all_recipients(site.notify) if kind == "run" else []
        store = stack.enter_context(own_store(site.output, kind, task, keeps_results))
        damaged = set_aside_damaged(store) if kind == "run" else []
        for sink in sinks:
            feeders.append(Feeder(site.output, sink))
            # A live monitor catches up when it next starts; a replay must send everything now.
            stack.callback(feeders[-1].close, _STOP_WAIT_S if kind == "run" else None)
        for recipient in recipients:
            couriers.append(Courier(store, recipient, site))
        store.sql("DELETE FROM cursors WHERE reader LIKE 'notify %'")  # an earlier version's, which are outboxes now
        stack.callback(lambda: close_all(couriers, _RELOAD_WAIT_S if outputs.is_reloading else _STOP_WAIT_S))
        outputs = Outputs(site, store, feeders, couriers, damaged)
        for settings, recipient in report_recipients(site.report) if kind == "run" else []:
            outputs.reporters.append(ReportSender(store, settings, recipient, site))
            stack.callback(outputs.reporters[-1].close)
        yield outputs
