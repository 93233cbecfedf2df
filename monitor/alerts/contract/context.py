"""Adds to an alert's event the zones that it concerns, and the planned works in which it falls."""

import json
from collections.abc import Sequence
from dataclasses import replace

from acquisition.packet import parse_time
from monitor.store.contract.works import Works
from monitor.store.contract.zones import ZoneRow
from monitor.store.points import Point, Value

_OF_THE_MONITOR = ("monitor",)  # works explain none of these


def in_context(event: Point, zones: Sequence[ZoneRow], works: Sequence[Works], critical_percent: float) -> Point:
    """An alert that names no place concerns every zone, and gets no `zones`."""
    if event.tags["state"] not in ("firing", "worse") or event.tags["kind"] in _OF_THE_MONITOR:
        return event
    fields: dict[str, Value] = dict(event.fields)
    stations = {event.tags["station"], *str(fields.get("places", "")).split(", ")}
    own = json.loads(str(fields.get("zones", "[]"))) or [
        one["name"] for one in zones if stations & set(one["stations"])
    ]
    if own:
        fields["zones"] = json.dumps(own, ensure_ascii=False)
    onset_ns = parse_time(str(fields["since"])) if fields.get("sudden") else event.time_ns
    covering = [
        one
        for one in works
        if (_is_during(one, event.time_ns) or _is_during(one, onset_ns))
        and (not one["zones"] or not own or set(own) & set(one["zones"]))
    ]
    if covering:
        fields["works"] = "; ".join(one["note"] for one in covering)
        fields["message"] = f"{fields['message']} Planned works: {str(fields['works']).rstrip('.')}."
    if any(_expects(one, event, own, critical_percent) for one in covering):
        fields["expected"], fields["message"] = True, f"{fields['message']} They expect this, so nobody is called."
    return replace(event, fields=fields)


def _is_during(works: Works, time_ns: int) -> bool:
    return parse_time(works["start"]) <= time_ns <= parse_time(works["end"])


def _expects(works: Works, event: Point, zones: Sequence[str], critical_percent: float) -> bool:
    """A fall is expected only while the works last, only within their zones, and only if it is not grave."""
    percent = float(event.fields.get("percent", 0))
    if event.tags["kind"] not in ("velocity_change", "zone") or event.fields["severity"] == "critical":
        return False
    if percent > 0:
        return works["expect"] == "faster"
    is_within = not works["zones"] or (bool(zones) and set(zones) <= set(works["zones"]))
    return (
        works["expect"] == "slower"
        and -critical_percent < percent < 0
        and is_within
        and _is_during(works, event.time_ns)
    )
