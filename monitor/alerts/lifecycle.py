"""Opens, updates and resolves alerts, without repeats. Each event is stored as a point, which is its only record."""

import hashlib
import json
import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypedDict

from acquisition.errors import InputError
from acquisition.packet import iso_time
from monitor.config.sections.alerts import SEVERITIES, Severity
from monitor.config.setup import Setup
from monitor.store.contract import log
from monitor.store.points import Point, Value, point
from monitor.store.stage import Stage
from monitor.store.store import ALL_TIME, Store
from processors.station_mapping import StationMapping

WHOLE_ARRAY = "array"  # the station tag of an alert that names none
DEFAULT_SEVERITY: Severity = "warning"  # also assumed for alerts that were stored without a severity
_LONGEST_NOTE = 1000
_SAME_STEP_NS = 1000  # the events of one step are stamped a few nanoseconds after its end


class Alert(TypedDict):
    """One alert and its history since it was raised. Times are in ISO 8601."""

    id: str
    time: str
    kind: str
    severity: Severity  # the highest that it has had
    confirmed: bool | None  # of a velocity change; None for other kinds, and for those stored without it
    station: str | None
    message: str
    update: str | None  # the latest message, if it has grown worse
    finding: dict[str, Value]  # for a velocity change, the numbers in the latest message
    zones: list[str]  # that it concerns; none if it is about the whole site
    works: str | None  # the note of the planned works in which it falls
    expected: bool  # those works expect it, so nobody is called
    acknowledged: str | None
    acknowledged_by: str | None
    note: str | None  # the note given with the acknowledgement
    resolved: str | None
    dismissed: bool  # closed by a reset or a new deployment, not because the condition ended


@dataclass(frozen=True)
class OpenAlert:
    id: str
    kind: str
    station: str | None
    severity: Severity
    confirmed: bool | None = None
    zone: str | None = None  # of the kind `zone`
    level: str | None = None

    @property
    def subject(self) -> str | None:
        """What it is about, among the alerts of its kind."""
        return self.station if self.zone is None else f"{self.zone}: {'unknown' if self.level == 'unknown' else 'fall'}"

    def event(self, state: str, message: str, time_ns: int) -> Point:
        tags = {"kind": self.kind, "station": self.station or WHOLE_ARRAY, "state": state}
        fields: dict[str, object] = {
            "id": self.id,
            "message": message,
            "severity": self.severity,
            "confirmed": self.confirmed,
        }
        if self.zone is not None:
            tags["zone"], fields["zones"] = self.zone, json.dumps([self.zone], ensure_ascii=False)
            fields["level"] = self.level if state in ("firing", "worse") else None
        return point("alert", time_ns, tags, **fields)


def identifier_of(kind: str, station: str | None, time_ns: int) -> str:
    """Derive an alert's identifier from the data's time, so that reprocessing the data gives the same one."""
    return hashlib.sha256(f"{kind} {station} {time_ns}".encode()).hexdigest()[:8]


def severity_of(event: Point) -> Severity:
    return next((severity for severity in SEVERITIES if severity == event.fields.get("severity")), DEFAULT_SEVERITY)


def confirmation_of(event: Point) -> bool | None:
    return bool(event.fields["confirmed"]) if "confirmed" in event.fields else None


@dataclass
class OpenAlertsState:
    open: dict[str, OpenAlert] = field(default_factory=dict)  # by identifier


class OpenAlerts(Stage[OpenAlertsState]):
    """The open alerts. A station has at most one of each kind. The ground may have several, each with its own id."""

    name, title = "alerts", "alerts"

    def __init__(self) -> None:
        self.state = OpenAlertsState()
        self._last_ns: dict[tuple[str, str | None, str], int] = {}

    def find(self, kind: str, station: str | None = None) -> list[OpenAlert]:
        return [alert for alert in self.state.open.values() if (alert.kind, alert.station) == (kind, station)]

    def is_open(self, kind: str, station: str | None = None) -> bool:
        return bool(self.find(kind, station))

    def fire(
        self, kind: str, station: str | None, message: str, time_ns: int, severity: Severity = DEFAULT_SEVERITY
    ) -> Iterator[Point]:
        """Raise an alert. If the station already has one of this kind, only raise its severity where that is lower."""
        already_open = self.find(kind, station)
        if not already_open:
            yield self.fire_another(kind, station, message, time_ns, severity)[1]
        for alert in already_open:
            if SEVERITIES.index(severity) > SEVERITIES.index(alert.severity):
                yield from self.worsen(alert.id, message, time_ns, severity)

    def fire_or_worsen(self, kind: str, message: str, time_ns: int) -> Iterator[Point]:
        """Raise an alert for the whole array. If one of this kind is open, update it with the new message."""
        for alert in self.find(kind):
            yield from self.worsen(alert.id, message, time_ns, DEFAULT_SEVERITY)
        yield from self.fire(kind, None, message, time_ns)

    def fire_another(
        self,
        kind: str,
        station: str | None,
        message: str,
        time_ns: int,
        severity: Severity,
        confirmed: bool | None = None,
        zone: str | None = None,
        level: str | None = None,
    ) -> tuple[str, Point]:
        alert = OpenAlert("", kind, station, severity, confirmed, zone, level)
        identifier = identifier_of(kind, alert.subject, time_ns)
        alert = self.state.open[identifier] = replace(alert, id=identifier)
        return identifier, self._event(alert, "firing", message, time_ns)

    def worsen(
        self,
        identifier: str,
        message: str,
        time_ns: int,
        severity: Severity,
        confirmed: bool | None = None,
        level: str | None = None,
    ) -> Iterator[Point]:
        if (alert := self.state.open.get(identifier)) is not None:
            alert = replace(
                alert, severity=max(alert.severity, severity, key=SEVERITIES.index), confirmed=confirmed, level=level
            )
            self.state.open[identifier] = alert
            yield self._event(alert, "worse", message, time_ns)

    def close(self, identifier: str, message: str, time_ns: int) -> Iterator[Point]:
        if identifier in self.state.open:
            yield self._event(self.state.open.pop(identifier), "resolved", message, time_ns)

    def resolve(self, kind: str, station: str | None, message: str, time_ns: int) -> Iterator[Point]:
        """Close all of the station's alerts of this kind."""
        for alert in self.find(kind, station):
            yield from self.close(alert.id, message, time_ns)

    def dismiss(self, message: str, time_ns: int, kinds: Collection[str] | None = None) -> Iterator[Point]:
        """Close all alerts, or those of some `kinds`, and mark them as dismissed: the condition may still hold."""
        for alert in self.all():
            if kinds is None or alert.kind in kinds:
                for event in self.close(alert.id, message, time_ns):
                    yield replace(event, fields={**event.fields, "dismissed": True})

    def adopt(self, alerts: Iterable[Alert]) -> None:
        """Take the open alerts from the store's record, for when there is no checkpoint of them."""
        self.state.open = {alert["id"]: _as_open_alert(alert) for alert in alerts if not alert["resolved"]}

    def all(self) -> list[OpenAlert]:
        return list(self.state.open.values())

    def basis(self, setup: Setup) -> object:
        return None

    def take_over(self, earlier: "OpenAlerts", mapping: StationMapping, shift_ns: int) -> None:
        self.restore(earlier.save())

    def _event(self, alert: OpenAlert, state: str, message: str, time_ns: int) -> Point:
        """Make the event's point. Points with equal tags and time overwrite each other, so those are set 1 ns apart."""
        key = (alert.kind, alert.station or alert.zone, state)
        self._last_ns[key] = max(time_ns, self._last_ns.get(key, time_ns - 1) + 1)
        return alert.event(state, message, self._last_ns[key])


def _as_open_alert(alert: Alert) -> OpenAlert:
    of_zone = (alert["zones"][0], str(alert["finding"]["level"])) if alert["kind"] == "zone" and alert["zones"] else ()
    return OpenAlert(alert["id"], alert["kind"], alert["station"], alert["severity"], alert["confirmed"], *of_zone)


def read_events(store: Store, until_ns: int | None = None) -> list[Point]:
    return list(store.points("alert", end_ns=ALL_TIME if until_ns is None else until_ns + _SAME_STEP_NS))


def read_alerts(store: Store, until_ns: int | None = None) -> list[Alert]:
    """Return the alerts as they are now, or as they were at `until_ns`."""
    return alerts_of(read_events(store, until_ns))


def alerts_of(events: Sequence[Point]) -> list[Alert]:
    """Assemble stored events into one entry for each alert, oldest first."""
    alerts: dict[Value, Alert] = {
        p.fields["id"]: {
            "id": str(p.fields["id"]),
            "time": iso_time(p.time_ns),
            "kind": p.tags["kind"],
            "severity": severity_of(p),
            "confirmed": confirmation_of(p),
            "station": None if p.tags["station"] == WHOLE_ARRAY else p.tags["station"],
            "message": str(p.fields["message"]),
            "update": None,
            "finding": _finding(p),
            "zones": json.loads(str(p.fields.get("zones", "[]"))),
            "works": str(p.fields.get("works", "")) or None,
            "expected": "expected" in p.fields,
            "acknowledged": None,
            "acknowledged_by": None,
            "note": None,
            "resolved": None,
            "dismissed": False,
        }
        for p in events
        if p.tags["state"] == "firing"
    }
    # An acknowledgement has the wall clock's time, and the data's may lag. So it says how many reports it answers.
    reports = _reports(events)
    for p in sorted(events, key=lambda p: "answers" in p.fields):
        if (alert := alerts.get(p.fields["id"])) is None:
            continue
        match p.tags["state"]:
            case "worse":
                alert["update"], alert["acknowledged"] = str(p.fields["message"]), None
                alert["severity"], alert["finding"] = severity_of(p), _finding(p)
                alert["confirmed"], alert["acknowledged_by"] = confirmation_of(p), None
                alert["works"] = str(p.fields.get("works", "")) or alert["works"]
                alert["zones"], alert["expected"] = json.loads(str(p.fields.get("zones", "[]"))), "expected" in p.fields
            case "acknowledged":
                if int(p.fields.get("answers", len(events))) >= reports[alert["id"]]:
                    alert["acknowledged"] = iso_time(p.time_ns)
                    alert["acknowledged_by"] = str(p.fields.get("by", "")) or None
                alert["note"] = str(p.fields.get("note", "")) or alert["note"]
            case "resolved":
                alert["resolved"], alert["dismissed"] = iso_time(p.time_ns), "dismissed" in p.fields
    return list(alerts.values())


def _reports(events: Sequence[Point]) -> Counter[Value]:
    return Counter(p.fields["id"] for p in events if p.tags["state"] in ("firing", "worse"))


def _finding(event: Point) -> dict[str, Value]:
    return {
        name: value
        for name, value in event.fields.items()
        if name not in ("id", "message", "severity", "confirmed", "is_confirmation", "zones", "works", "expected")
    }


def acknowledge(store: Store, identifier: str, note: str = "", who: str = "someone") -> None:
    """Record that someone has seen an alert. A second acknowledgement is recorded only if it has a new note."""
    note = " ".join(note.split())
    if len(note) > _LONGEST_NOTE:
        raise InputError(f"a note may have at most {_LONGEST_NOTE} characters, and this one has {len(note)}")
    with store.transaction():
        events = read_events(store)
        alert = next((alert for alert in alerts_of(events) if alert["id"] == identifier), None)
        if alert is None:
            raise InputError(f"there is no alert {identifier}")
        if alert["acknowledged"] is None or note not in ("", alert["note"]):
            message = f"Acknowledged{f' ({note})' * bool(note)}: {alert['update'] or alert['message']}"
            answers = _reports(events)[identifier]
            event = _as_open_alert(alert).event("acknowledged", message, time.time_ns())
            store.add(
                [
                    replace(
                        event, fields={**event.fields, "by": who, "answers": answers} | ({"note": note} if note else {})
                    )
                ]
            )
            action: log.Action = "acknowledgement" if alert["acknowledged"] is None else "note"
            verb = "Added a note to" if action == "note" else "Acknowledged"
            log.append(store, who, action, f"{verb} alert {identifier} ({alert['kind']}, {alert['severity']})", note)
