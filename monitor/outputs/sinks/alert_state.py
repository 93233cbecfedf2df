"""Gives each alert a series of its own in InfluxDB, since InfluxQL can find the last event only of a series."""

from monitor.alerts.lifecycle import severity_of
from monitor.config.sections.alerts import SEVERITIES
from monitor.store.points import Point, point


def alert_state(event: Point) -> Point:
    """Return the fields that the event changes. The last value of each, and the largest `ended`, give the alert."""
    state, fields = event.tags["state"], event.fields
    changed: dict[str, object] = {"ended": int(state == "resolved")}
    if state == "firing":
        changed["raised_ms"] = event.time_ns // 10**6
    if state in ("firing", "worse"):
        changed |= {
            "severity": SEVERITIES.index(severity_of(event)),
            "message": fields["message"],
            "handling": "not yet",
        }
    elif state == "acknowledged":
        who = f", by {fields['by']}" if "by" in fields else ""
        changed["handling"] = f"yes{who}: {fields['note']}" if "note" in fields else f"yes{who}"
    tags = {"id": str(fields["id"]), "kind": event.tags["kind"], "station": event.tags["station"]}
    return point("alert_state", event.time_ns, tags, **changed)
