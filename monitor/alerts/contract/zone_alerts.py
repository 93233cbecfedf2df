"""Raises the alerts of the kind `zone`. One tells of a fall, and another that the zone cannot be judged.

They are apart so that a red zone which loses its stations does not lose its alert.
"""

from collections.abc import Iterable, Iterator, Mapping

from monitor.alerts.lifecycle import OpenAlert, OpenAlerts
from monitor.config.sections.alerts import Severity
from monitor.store.points import Point, point
from processors.dvv.deciding.zone_level import Fall

KIND = "zone"
SEVERITY: dict[str, Severity] = {"amber": "warning", "red": "critical", "unknown": "warning"}


class ZoneAlerts:
    def __init__(self, zone: str, alerts: OpenAlerts) -> None:
        self._zone, self._alerts = zone, alerts

    @property
    def fall(self) -> OpenAlert | None:
        return self._open("amber", "red")

    @property
    def unknown(self) -> OpenAlert | None:
        return self._open("unknown")

    def tell_fall(self, fall: Fall, words: str, figures: Mapping[str, float], time_ns: int) -> Iterator[Point]:
        told, message = self.fall, f"{self._zone} is {fall}: {words}"
        if fall == (told.level if told else "green"):
            return
        if told and fall == "red":
            yield from _with(self._alerts.worsen(told.id, message, time_ns, SEVERITY[fall], level=fall), **figures)
            return
        if told:  # a red alert that eases is closed, since an alert's severity never falls
            yield from _with(self._alerts.close(told.id, message, time_ns), **figures, level=fall)
        if fall != "green":
            yield from _with([self._fire(fall, message, time_ns)], **figures)

    def tell_unknown(self, why: str, time_ns: int) -> Iterator[Point]:
        if self.unknown is None:
            last = f" It was {self.fall.level} when it was last measured." if self.fall else ""
            yield self._fire("unknown", f"{self._zone} is unknown: {why}.{last}", time_ns)

    def tell_known(self, fall: Fall, time_ns: int) -> Iterator[Point]:
        if self.unknown is not None:
            message = f"{self._zone} is measured again, and is {fall}."
            yield from _with(self._alerts.close(self.unknown.id, message, time_ns), level=fall)

    def dismiss(self, cause: str, time_ns: int) -> Iterator[Point]:
        message = f"{self._zone} {cause}. That closes this alert, whatever the ground is doing."
        for alert in filter(None, (self.fall, self.unknown)):
            yield from _with(self._alerts.close(alert.id, message, time_ns), dismissed=True)

    def _open(self, *levels: str) -> OpenAlert | None:
        return next((one for one in self._alerts.all() if one.zone == self._zone and one.level in levels), None)

    def _fire(self, level: str, message: str, time_ns: int) -> Point:
        return self._alerts.fire_another(KIND, None, message, time_ns, SEVERITY[level], zone=self._zone, level=level)[1]


def _with(events: Iterable[Point], **fields: object) -> Iterator[Point]:
    return (point("alert", one.time_ns, one.tags, **one.fields, **fields) for one in events)
