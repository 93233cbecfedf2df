"""Raises velocity_change: turns the detector's news into alerts, and gives them their severity."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from acquisition.packet import NS
from monitor.alerts.ground.change_message import Finding, context_words, evidence_words
from monitor.alerts.lifecycle import OpenAlerts, identifier_of
from monitor.config.sections.alerts import SEVERITIES, AlertSettings, Severity
from monitor.store.points import Point, point
from processors.dvv.deciding.detector import Detector, DetectorState, News
from processors.dvv.measuring.handover import Heritage
from processors.dvv.units import as_percent

KIND = "velocity_change"
# Growth is told once the change has doubled and grown by the first of these, or grown by the second and by a quarter.
_LEAST_GROWTH, _SURE_GROWTH = 0.5, 2.0
_PLACE_SIGMAS = 5.0  # by which a place must stand out from the array for its own size to set the severity


@dataclass(frozen=True)
class Told:
    """What the latest message about a change said."""

    id: str
    size: float
    severity: Severity


@dataclass(eq=False)
class VelocityAlertsState:
    detector: DetectorState
    told: dict[int, Told]


class VelocityAlerts:
    def __init__(self, settings: AlertSettings, detector: Detector, alerts: OpenAlerts) -> None:
        self._settings, self.detector, self._alerts = settings, detector, alerts
        self.told: dict[int, Told] = {}  # by the number of the change

    def update(self, news: News, describe: Callable[[News], Finding], time_ns: int) -> Iterator[Point]:
        change, told = news.change, self.told.get(news.change.number)
        if news.what in ("passed", "faded"):
            if told is not None:
                del self.told[change.number]
                yield from self._alerts.close(told.id, _ending(news, told), time_ns)
            return
        size, severity = change.whole(news.size), self._severity(news)
        if told is None and not self._is_wanted(news):
            return
        if told is not None and news.what == "grown":
            growth, before = change.sign * (size - told.size), abs(told.size)
            has_grown = growth >= min(max(before, _LEAST_GROWTH), max(_SURE_GROWTH, before / 4))
            if not has_grown and SEVERITIES.index(severity) <= SEVERITIES.index(told.severity):
                return
        finding = describe(news)
        message = finding.words + context_words(news, self.detector, time_ns / NS) + evidence_words(news)
        is_confirmed, figures = change.is_confirmed, finding.figures
        if told is None:  # a rise and a fall may be found at one time, and each needs an identifier of its own
            while identifier_of(KIND, None, time_ns) in self._alerts.state.open:
                time_ns += 1
            identifier, event = self._alerts.fire_another(KIND, None, message, time_ns, severity, is_confirmed)
            events = [event]
        else:
            identifier, figures = told.id, figures | {"is_confirmation": news.what == "confirmed" or None}
            events = list(self._alerts.worsen(identifier, message, time_ns, severity, is_confirmed))
        self.told[change.number] = Told(identifier, size, severity)
        yield from (point("alert", event.time_ns, event.tags, **event.fields, **figures) for event in events)

    def sign_of(self, identifier: str) -> float:
        return next((float(np.sign(told.size)) for told in self.told.values() if told.id == identifier), 0.0)

    def take_over(self, earlier: "VelocityAlerts", heritage: Heritage, shift_ns: int) -> None:
        self.detector.take_over(earlier.detector, heritage, shift_ns / NS)
        self.told = dict(earlier.told)

    def state(self) -> VelocityAlertsState:
        return VelocityAlertsState(self.detector.state(), self.told)

    def restore(self, state: VelocityAlertsState) -> None:
        self.detector.restore(state.detector)
        self.told = state.told

    def _is_wanted(self, news: News) -> bool:
        """A rise that ends at or below the baseline is a recovery. One that a source may explain waits.

        Most sources that mislead make the ground look faster, and no rise is urgent.
        """
        change, settings, level, evidence = news.change, self._settings, news.level, news.evidence
        end = level.value[change.series] + bool(change.series) * level.value[0]
        least = settings.threshold_percent if change.is_sudden else settings.slow_threshold_percent
        is_beyond = end > max(least, 2 * news.size.error[change.series])
        is_doubted = not change.is_confirmed and not (evidence and evidence.is_borne_out and evidence.is_even)
        return bool(change.sign < 0 or (settings.direction == "both" and is_beyond and not is_doubted))

    def _severity(self, news: News) -> Severity:
        """A fall is as grave as its sum with earlier ones, or as its worst place. Failing ground never gets faster."""
        change, places = news.change, list(self.detector.watchlist.places)
        size = change.whole(news.size)
        if change.sign < 0:
            value, error = news.size.value[places], news.size.error[places]
            worst_place = news.size.value[0] + value[-value > _PLACE_SIGMAS * error].min(initial=0)
            size = min(size, worst_place, self.detector.total_fall(news.level))
        if as_percent(size) <= -self._settings.critical_percent and change.is_confirmed:
            return "critical"
        return "warning" if abs(as_percent(size)) >= self._settings.warning_percent else "notice"


def _ending(news: News, told: Told) -> str:
    what = f"The {'rise' if told.size > 0 else 'fall'} of {abs(as_percent(told.size)):.2f}%"
    if news.what == "faded":
        return f"{what} can no longer be told from the site's seasons."
    how = "has passed" if news.change.is_confirmed else "was never confirmed, and is withdrawn"
    return f"{what} {how}: the velocity is back at or beyond its earlier level."
