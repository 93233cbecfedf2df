"""The facts on which the site's condition is judged, read from the store once."""

from dataclasses import dataclass
from functools import cached_property

from acquisition.packet import NS
from monitor.alerts.lifecycle import Alert, read_alerts
from monitor.alerts.supply import NO_DATA
from monitor.results.condition.monitor_state import RunState, liveness
from monitor.results.condition.stations import StationStatus, read_station_statuses
from monitor.results.zones import ZoneStatus, read_zones
from monitor.store.coverage import COVERAGE
from monitor.store.deployments import is_closed
from monitor.store.documents.intake import INTAKE, Connection, IntakeDocument
from monitor.store.documents.results import ARRAY, RUN, ArrayDocument, ResultsDocument, SmallSite, dvv_cadence
from monitor.store.points import Point
from monitor.store.reference import referenced
from monitor.store.store import Store

NOT_MEASURING = "Nothing is being measured"


@dataclass(frozen=True)
class Facts:
    state: RunState
    age_s: float | None
    stale_cause: str | None
    is_closed: bool  # the store is that of a closed deployment
    array: ArrayDocument | None
    run: ResultsDocument | None
    intake: IntakeDocument | None
    alerts: list[Alert]  # oldest first, as are the open ones
    open_alerts: list[Alert]
    stations: list[StationStatus]
    readings: list[Point]  # dv/v during the last two stack lengths
    last_step: Point | None  # its coverage
    zones: list[ZoneStatus]

    @property
    def is_measuring(self) -> bool:
        return self.state == "live" and self.outage is None

    @property
    def has_ended(self) -> bool:
        """Whether a live run has been stopped or closed. A replay's results, in contrast, are simply complete."""
        return self.state == "stopped" or self.is_closed

    @property
    def is_running(self) -> bool:
        return self.state in ("waiting", "stale", "live")

    @property
    def small_site(self) -> SmallSite | None:
        """Set for a site of up to three stations, which is monitored for change and gives no dispersion curve."""
        return self.array.get("small_site") if self.array else None

    @property
    def is_fibre(self) -> bool:
        return self.array is not None and self.array.get("is_fibre", False)

    @property
    def connections(self) -> list[Connection]:
        """The connections to data servers. A monitor that is not running has none."""
        return self.intake["connections"] if self.intake and self.is_running else []

    @property
    def changed_files(self) -> list[str]:
        """The site file and the station table, if they have been edited since the running monitor read them."""
        return self.intake["changed_files"] if self.intake and self.is_running else []

    @cached_property
    def connection_faults(self) -> list[str]:
        """A sentence for each server that is not connected."""
        return [f"{one['name']}: {one['cause']}." for one in self.connections if not one["connected"]]

    @cached_property
    def outage(self) -> str | None:
        """Says why nothing is being measured, beginning with NOT_MEASURING. It is None if there is no outage."""
        if self.is_running and (no_data := self.array_alert(NO_DATA)) is not None:
            return f"{NOT_MEASURING}. {no_data['message']}"
        return self.stale_cause and f"{NOT_MEASURING}: {self.stale_cause}."

    def array_alert(self, kind: str) -> Alert | None:
        """Return the open alert of this kind that is about the whole array, if there is one."""
        return next((one for one in self.open_alerts if one["kind"] == kind and one["station"] is None), None)


def read_facts(store: Store) -> Facts:
    array, run, intake = store.get(ARRAY), store.get(RUN), store.get(INTAKE)
    alerts = read_alerts(store)
    open_alerts = [alert for alert in alerts if not alert["resolved"]]
    stations, readings = [], []
    if array and run and (end_ns := run["end_ns"]):
        stations = read_station_statuses(store, array, end_ns, alerts, intake)
        start_ns = end_ns - round(2 * dvv_cadence(array)["stack_s"] * NS)
        readings = list(referenced(store, store.points("dvv", start_ns, end_ns)))
    state = liveness(store)
    return Facts(
        **state,
        is_closed=is_closed(store),
        array=array,
        run=run,
        intake=intake,
        alerts=alerts,
        open_alerts=open_alerts,
        stations=stations,
        readings=readings,
        last_step=store.last(COVERAGE, (run and run["end_ns"]) or 0),
        zones=read_zones(store, (run and run["end_ns"]) or 0, state["stale_cause"]),
    )
