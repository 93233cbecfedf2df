"""Collects an alert's history and its evidence, as they were stored with its events."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypedDict

from acquisition.errors import InputError
from acquisition.packet import iso_time, parse_time
from monitor.alerts.lifecycle import Alert, alerts_of, read_alerts, read_events
from monitor.results.condition.concerns import GROUND_KINDS, STATION_KINDS, alert_title
from monitor.store.documents.images import CORRELATIONS, Comparison, TimeLapseDocument, comparison_key
from monitor.store.points import Value
from monitor.store.store import Store

# These thresholds are chosen by judgement.
_AGREES = 0.5  # the second method agrees if it differs from the first by less than this share of the change
_MATCHES = 0.6  # the similarity above which the stretched waveform matches the baseline


class Reason(TypedDict):
    speaks_for_ground: bool | None  # None if this evidence is inconclusive
    words: str


class Event(TypedDict):
    time: str
    state: str
    message: str


class Evidence(TypedDict):
    """All but `alert` and `events` is of the time of its latest message."""

    alert: Alert
    title: str
    since: str  # the change's onset, or else the alert's time
    events: list[Event]
    reasons: list[Reason]  # empty unless the alert is about the ground
    faults: list[Alert]  # of stations, since the onset
    correlations: Comparison | None
    time_lapse: TimeLapseDocument | None


def read_evidence(store: Store, identifier: str, until_ns: int | None = None) -> Evidence:
    """Events after `until_ns` are left out. The pictures are always those of the alert's latest message."""
    own = [event for event in read_events(store, until_ns) if event.fields["id"] == identifier]
    if not (found := alerts_of(own)):
        raise InputError(f"there is no alert {identifier}")
    alert, reported_ns = found[0], max(event.time_ns for event in own if event.tags["state"] in ("firing", "worse"))
    since = str(alert["finding"].get("since", alert["time"]))
    faults = [
        one
        for one in read_alerts(store, reported_ns)
        if one["kind"] in STATION_KINDS
        and (one["resolved"] is None or parse_time(one["resolved"]) >= parse_time(since))
    ]
    recent = store.get(CORRELATIONS)  # format 1 has the pictures only there
    comparison = store.get(comparison_key(identifier)) or (recent["comparisons"].get(identifier) if recent else None)
    return {
        "alert": alert,
        "title": alert_title(alert),
        "since": since,
        "events": [
            {"time": iso_time(one.time_ns), "state": one.tags["state"], "message": str(one.fields["message"])}
            for one in own
        ],
        "reasons": [*_of_readings(alert["finding"]), _of_stations(faults)]
        if alert["kind"] in GROUND_KINDS and alert["finding"].get("level") != "unknown"
        else [],
        "faults": faults,
        "correlations": comparison,
        "time_lapse": comparison.get("time_lapse") if comparison else None,
    }


def _of_readings(finding: Mapping[str, Value]) -> Iterator[Reason]:
    size = abs(float(finding.get("percent", 0)))
    if error := float(finding.get("error_percent", 0)):
        yield _reason(True, f"The change is {size / error:.0f} times its standard error, and it has lasted.")
    if views := finding.get("agreeing_views"):
        yield _reason(True, f"It shows in independent views of the data: {views}.")
    if views := finding.get("opposing_views"):
        yield _reason(False, f"These views disagree: {views}.")
    if "similarity" in finding:
        similarity = min(max(float(finding["similarity"]), 0), 1)
        words = f"Once the change is undone, {similarity:.0%} of the baseline's waveform is found."
        yield _reason(similarity > _MATCHES or None, words)
    if "mwcs_percent" in finding and "stack_percent" in finding:
        second, first = float(finding["mwcs_percent"]), float(finding["stack_percent"])
        words = f"A second method, moving windows, reads {second:+.2f}% in the stack, and stretching {first:+.2f}%."
        yield _reason(abs(second - first) < _AGREES * size, words)
    if finding.get("has_outlasted_noise"):
        yield _reason(True, "It has outlasted a change of the noise.")
    elif "is_same_noise" in finding:
        other = "The noise has changed too, and may be the cause: look for new works or traffic."
        yield _reason(True, "The noise is as it was before.") if finding["is_same_noise"] else _reason(None, other)
    if changes := finding.get("sensor_changes"):
        yield _reason(None, f"{changes} A sensor that is moved or planted anew can imitate a change.")
    if "since_latest" in finding:
        yield _reason(None, "It came while there was no data. Check that no sensor was moved or replanted meanwhile.")


def _of_stations(faults: Sequence[Alert]) -> Reason:
    if not faults:
        return _reason(True, "No fault of a station's clock, polarity, sensor or position had been found.")
    named = ", ".join(f"{one['station'] or 'several stations'} ({one['kind'].replace('_', ' ')})" for one in faults)
    return _reason(None, f"Faults at that time: {named}. Such stations are corrected or left out.")


def _reason(speaks_for_ground: bool | None, words: str) -> Reason:
    return {"speaks_for_ground": speaks_for_ground, "words": words}
