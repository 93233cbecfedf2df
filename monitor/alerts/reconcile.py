"""Updates the alerts that were already sent when late data revises the results, without sending any of them twice."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

from acquisition.packet import parse_time
from monitor.alerts.lifecycle import WHOLE_ARRAY, Alert, OpenAlert, identifier_of
from monitor.config.sections.alerts import SEVERITIES
from monitor.store.points import Point


class Aliases:
    """Maps the identifier of a revised alert to the one under which users were first notified, where they differ."""

    def __init__(self) -> None:
        self.sent_as: dict[str, str] = {}

    def of(self, identifier: str) -> str:
        return self.sent_as.get(identifier, identifier)

    def applied(self, point: Point) -> Point:
        if point.measurement != "alert" or point.fields["id"] not in self.sent_as:
            return point
        return replace(point, fields={**point.fields, "id": self.sent_as[str(point.fields["id"])]})

    def reconcile(
        self,
        before: Sequence[tuple[OpenAlert, Hashable]],
        after: Sequence[tuple[OpenAlert, Hashable]],
        events: Sequence[Point],
        sent: Sequence[Alert],
        span_ns: tuple[int, int],
    ) -> Iterator[Point]:
        """Yield the events that still have to be sent, under the pipelines' own identifiers.

        `before` and `after` are the alerts that are open without and with the late data, each with its subject.
        `events` come from reprocessing `span_ns` with the late data. `sent` are the alerts already in the store.
        """
        now_ns = span_ns[1]
        sent_by_id = {alert["id"]: alert for alert in sent}
        history: dict[str, list[Point]] = {}
        for event in events:
            history.setdefault(str(event.fields["id"]), []).append(event)
        unmatched = {self.of(alert.id): (alert, subject) for alert, subject in before}
        for alert, subject in sorted(after, key=lambda entry: self.of(entry[0].id) not in unmatched):
            its_events = history.pop(alert.id, [])
            match = self.of(alert.id)
            if match not in unmatched:
                match = next((key for key, (_, other) in unmatched.items() if other == subject), "")
            if match and _has_eased(unmatched[match][0], alert):
                history.pop((red := unmatched.pop(match)[0]).id, None)
                yield red.event("resolved", f"{alert.zone} is amber, as data that came late shows.", now_ns)
                match = ""
            if match:
                earlier, _ = unmatched.pop(match)
                if match != alert.id:
                    self.sent_as[alert.id] = match
                is_graver = SEVERITIES.index(alert.severity) > SEVERITIES.index(earlier.severity)
                if its_events and (is_graver or (alert.confirmed and not earlier.confirmed)):
                    yield replace(its_events[-1], time_ns=now_ns, tags={**its_events[-1].tags, "state": "worse"})
            elif its_events and its_events[0].tags["state"] == "firing" and self.of(alert.id) not in sent_by_id:
                yield from its_events
            else:  # it was reported as resolved, but the late data shows that it is still open
                previous = sent_by_id.get(self.of(alert.id))
                last_message = (previous["update"] or previous["message"]) if previous else ""
                message = str(its_events[-1].fields["message"]) if its_events else last_message
                message = f"{alert.zone} is {alert.level}, as data that came late shows." if alert.zone else message
                self.sent_as[alert.id] = identifier_of(alert.kind, alert.id, now_ns)
                yield alert.event("firing", message, now_ns)
        for at, (alert, _) in enumerate(unmatched.values()):
            ends = [event for event in history.pop(alert.id, []) if event.tags["state"] == "resolved"]
            message = str(ends[0].fields["message"]) if ends else "Data that came late does not bear this out."
            yield alert.event("resolved", message, now_ns + at)
        for its_events in history.values():  # alerts that opened and closed within the late data
            first = its_events[0]
            if first.tags["state"] == "firing" and not any(
                _is_duplicate(its_events, alert, span_ns[0]) for alert in sent
            ):
                yield from its_events


def _has_eased(earlier: OpenAlert, revised: OpenAlert) -> bool:
    """A zone's alert names its level, so a red one cannot stand for an amber one."""
    return (earlier.level, revised.level) == ("red", "amber")


def _is_duplicate(events: Sequence[Point], alert: Alert, since_ns: int) -> bool:
    event, reported = events[0], [one for one in events if one.tags["state"] != "resolved"][-1]
    levels = reported.fields.get("level"), "red" if reported.fields.get("level") == "amber" else None
    is_same = (event.tags["kind"], event.tags["station"]) == (alert["kind"], alert["station"] or WHOLE_ARRAY)
    if "zone" in event.tags:
        is_same &= alert["zones"] == [event.tags["zone"]] and alert["finding"].get("level") in levels
    return is_same and (alert["resolved"] is None or parse_time(alert["resolved"]) >= since_ns)
