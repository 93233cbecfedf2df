"""Raises the alerts of the kind `zone`. One tells of a fall, and another that the zone cannot be judged.

They are apart so that a red zone which loses its stations does not lose its alert.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from monitor.alerts.lifecycle import OpenAlerts, identifier_of
from monitor.config.sections.alerts import Severity
from monitor.store.points import Point, point
from processors.dvv.deciding.zone_level import Fall

KIND = "zone"
SEVERITY: dict[str, Severity] = {"amber": "warning", "red": "critical", "unknown": "warning"}


@dataclass
class ZoneAlertsState:
    fall: str | None = None  # the identifiers of its open alerts
    unknown: str | None = None
    told: Fall = "green"


class ZoneAlerts:
    def __init__(self, zone: str, state: ZoneAlertsState, alerts: OpenAlerts) -> None:
        self._zone, self._state, self._alerts = zone, state, alerts

    def tell_fall(self, fall: Fall, words: str, figures: dict[str, float], time_ns: int) -> Iterator[Point]:
        state, message = self._state, f"{self._zone} is {fall}: {words}"
        if fall == state.told:
            return
        state.told = fall
        if fall == "red" and state.fall is not None:
            yield from self._about(self._alerts.worsen(state.fall, message, time_ns, SEVERITY[fall]), fall, figures)
            return
        if state.fall is not None:  # a red alert that eases is closed, since an alert's severity never falls
            yield from self._about(self._alerts.close(state.fall, message, time_ns), fall, figures)
        state.fall = None
        if fall != "green":
            state.fall, event = self._fire(fall, message, time_ns)
            yield from self._about([event], fall, figures)

    def tell_unknown(self, why: str, time_ns: int) -> Iterator[Point]:
        if self._state.unknown is None:
            last = f" It was {self._state.told} when it was last measured." * (self._state.told != "green")
            self._state.unknown, event = self._fire("unknown", f"{self._zone} is unknown: {why}.{last}", time_ns)
            yield from self._about([event], "unknown", {})

    def tell_known(self, fall: Fall, time_ns: int) -> Iterator[Point]:
        if (identifier := self._state.unknown) is not None:
            self._state.unknown, message = None, f"{self._zone} is measured again, and is {fall}."
            yield from self._about(self._alerts.close(identifier, message, time_ns), fall, {})

    def dismiss(self, message: str, time_ns: int) -> Iterator[Point]:
        for identifier in filter(None, (self._state.fall, self._state.unknown)):
            for event in self._alerts.close(identifier, message, time_ns):
                yield replace(event, fields={**event.fields, "dismissed": True})
        self._state.fall, self._state.unknown, self._state.told = None, None, "green"

    def _fire(self, level: str, message: str, time_ns: int) -> tuple[str, Point]:
        while identifier_of(KIND, None, time_ns) in self._alerts.state.open:  # that of another zone, in this step
            time_ns += 1
        return self._alerts.fire_another(KIND, None, message, time_ns, SEVERITY[level])

    def _about(self, events: Iterable[Point], level: str, figures: dict[str, float]) -> Iterator[Point]:
        zones = json.dumps([self._zone], ensure_ascii=False)
        for one in events:
            yield point("alert", one.time_ns, one.tags, **one.fields, **figures, zones=zones, level=level)
