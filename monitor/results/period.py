"""The facts of a period, as they stood at its end. The page, the report and `status` all show these."""

from dataclasses import dataclass
from typing import TypedDict

from acquisition.errors import InputError
from acquisition.packet import iso_time, parse_time
from monitor.alerts.lifecycle import Alert, read_alerts
from monitor.results.condition.concerns import STATION_KINDS
from monitor.results.condition.monitor_state import present_ns
from monitor.results.coverage import Coverage, read_coverage
from monitor.results.sensor_changes import SensorChange, read_sensor_changes
from monitor.results.wording import alert_line
from monitor.results.zones import ZonePeriod, read_zone_periods, zone_line
from monitor.store.contract.works import Works, read_works
from monitor.store.deployments import read_deployments
from monitor.store.documents.results import RUN
from monitor.store.store import Store


@dataclass(frozen=True)
class Period:
    start_ns: int
    end_ns: int
    is_from_the_start: bool
    is_past: bool  # an end was asked for, and has come; nothing that happened after it may show

    @property
    def until_ns(self) -> int | None:
        """The time of the last event that counts."""
        return self.end_ns if self.is_past else None


class Fault(TypedDict):
    id: str  # of its alert
    kind: str
    station: str | None  # None if it is of several, which the alert names
    start: str  # when it was reported
    end: str | None  # None if it had not been mended


class PeriodFacts(TypedDict):
    start: str
    end: str
    coverage: Coverage
    alerts: list[Alert]  # all that were open at some time in it, oldest first
    faults: list[Fault]
    sensor_changes: list[SensorChange]
    zones: list[ZonePeriod]
    works: list[Works]


def period_of(store: Store, start_ns: int | None = None, end_ns: int | None = None) -> Period | None:
    """Return the period between these times, which by default is the whole deployment. None before the first data."""
    if (run := store.get(RUN)) is None or (first_ns := run["start_ns"]) is None:
        return None
    now_ns, last_ns = present_ns(store)
    until_ns = end_ns if end_ns is not None and end_ns <= now_ns else None
    period = Period(
        max(start_ns or 0, first_ns),
        last_ns if until_ns is None else until_ns,
        (start_ns or 0) <= first_ns,
        until_ns is not None,
    )
    if period.start_ns >= period.end_ns:
        raise InputError(f"nothing was recorded then: the data is from {iso_time(first_ns)} to {iso_time(last_ns)}")
    return period


def read_period(store: Store, period: Period) -> PeriodFacts:
    # An alert about the supply of data may be over before the first data has come.
    since_ns = read_deployments(store)["since_ns"] if period.is_from_the_start else period.start_ns
    alerts = [
        alert
        for alert in read_alerts(store, period.until_ns)
        if alert["resolved"] is None or parse_time(alert["resolved"]) >= since_ns
    ]
    coverage = read_coverage(store, period.start_ns, period.end_ns)
    return {
        "zones": read_zone_periods(store, period.start_ns, period.end_ns, coverage["spans"]),
        "works": read_works(store, period.start_ns, period.end_ns),
        "start": iso_time(period.start_ns),
        "end": iso_time(period.end_ns),
        "coverage": coverage,
        "alerts": alerts,
        "faults": [_fault(alert) for alert in alerts if alert["kind"] in STATION_KINDS],
        "sensor_changes": read_sensor_changes(store, period.start_ns, period.end_ns),
    }


def period_text(facts: PeriodFacts) -> str:
    alerts = [f"Alert: {alert_line(alert)}" for alert in facts["alerts"]] or ["There was no alert."]
    zones = [f"Zone: {zone_line(zone)}" for zone in facts["zones"]]
    changes = [change["message"] for change in facts["sensor_changes"]]
    return "\n".join(
        [f"From {facts['start']} to {facts['end']}", *facts["coverage"]["words"], *changes, *zones, *alerts]
    )


def _fault(alert: Alert) -> Fault:
    end = None if alert["dismissed"] else alert["resolved"]
    return {"id": alert["id"], "kind": alert["kind"], "station": alert["station"], "start": alert["time"], "end": end}
