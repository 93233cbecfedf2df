"""Decides when a recipient is told of an alert: by its zones, its hours of duty, its delay and its repeat."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from zoneinfo import ZoneInfo

from monitor.alerts.lifecycle import OpenAlert
from monitor.alerts.supply import duration_words
from monitor.config.sections.notify import NotifySettings
from monitor.config.settings import Site
from monitor.outputs.notifications.message import is_wanted
from monitor.store.points import Point

_WEEK_MINUTES = 7 * 24 * 60

Call = tuple[int, str]  # the number of an event's point in the store, and a remark for its message


@dataclass
class Followed:
    """One alert, as one recipient knows it. Times are by the wall clock."""

    number: int = 0  # of the event to send
    state: str = "firing"  # of that event
    since_s: float = 0.0  # it has waited for an acknowledgement
    due_s: float | None = None  # None if there is nothing to send
    is_told: bool = False


class Escalation:
    def __init__(self, settings: NotifySettings, followed: dict[str, Followed]) -> None:
        """It changes `followed`, which is by the alerts' identifiers, and which the caller stores."""
        self._settings, self._followed = settings, followed

    def take(self, number: int, event: Point, now_s: float) -> Iterator[Call]:
        """Note an alert's event, and yield it if it is to be sent at once."""
        settings, identifier, state = self._settings, str(event.fields["id"]), event.tags["state"]
        # An alert that is not followed has ended, or is older than the recipient or this version.
        is_choosy = bool(settings.zones) or self.can_wait
        one = self._followed.setdefault(identifier, Followed(is_told=state != "firing" and not is_choosy))
        if state in ("acknowledged", "resolved"):
            one.due_s = now_s if one.is_told and is_wanted(event, settings) else None
            one.number, one.state, one.since_s = number, state, 0.0
        elif is_for(event, settings):
            one.number, one.state, one.since_s = number, state, one.since_s or now_s
            one.due_s = max(one.since_s + settings.delay_s, now_s)
        yield from self._call(identifier, now_s)

    def due(self, now_s: float) -> Iterator[Call]:
        """Yield what has waited long enough. Take all new events first, since one may be an acknowledgement."""
        for identifier in list(self._followed):
            yield from self._call(identifier, now_s)

    def _call(self, identifier: str, now_s: float) -> Iterator[Call]:
        one, settings = self._followed[identifier], self._settings
        if one.due_s is not None and one.due_s <= now_s and settings.is_on_duty(now_s):
            is_open = one.state in ("firing", "worse")
            waited = f" Nobody has acknowledged it for {duration_words(round(now_s - one.since_s))}."
            yield one.number, waited * (is_open and now_s - one.since_s >= 1 and self.can_wait)
            one.is_told, one.due_s = True, now_s + settings.repeat_s if is_open and settings.repeat_s else None
        if one.state == "resolved" and one.due_s is None:
            del self._followed[identifier]

    @property
    def can_wait(self) -> bool:
        return bool(self._settings.delay_s or self._settings.repeat_s or self._settings.days or self._settings.hours)


def is_for(event: Point, settings: NotifySettings) -> bool:
    """Whether the recipient is to be called about an alert that fires or grows worse."""
    zones = json.loads(str(event.fields.get("zones", "[]")))
    is_its_zone = not zones or not settings.zones or bool(set(zones) & set(settings.zones))
    return is_wanted(event, settings) and is_its_zone and "expected" not in event.fields


def uncovered_hours(site: Site, now_s: float) -> list[str]:
    """Say when in the coming week a red zone, or without zones a critical change, would reach nobody."""
    if not site.notify:
        return []
    clock = ZoneInfo(site.notify[0].time_zone)
    minutes_s = [(now_s // 60 + minute) * 60 for minute in range(_WEEK_MINUTES)]
    duty = [[one.is_on_duty(time_s) for time_s in minutes_s] if one.days or one.hours else None for one in site.notify]
    uncovered: dict[str, list[str]] = {}
    for name in [zone.name for zone in site.zone] or [""]:
        event = OpenAlert("", "zone" if name else "velocity_change", None, "critical").event("firing", "", 0)
        event = Point("alert", 0, event.tags, {**event.fields, "zones": json.dumps([name] * bool(name))})
        rows = [row for row, one in zip(duty, site.notify) if is_for(event, one)]
        if None not in rows and (rows or name):
            uncovered.setdefault(_gaps([row for row in rows if row], minutes_s, clock), []).append(name or "the site")
    return [f"No recipient is on duty for {', '.join(names)} {gaps}" for gaps, names in uncovered.items() if gaps]


def _gaps(duty: list[list[bool]], minutes_s: list[float], clock: ZoneInfo) -> str:
    is_covered = [any(minute) for minute in zip(*duty)]
    if not any(is_covered):
        return "at any time"
    first = is_covered.index(True)  # the week is a circle, so a gap that is under way stays whole
    order, gaps = [*range(first, _WEEK_MINUTES), *range(first)], []
    for covered, group in groupby(order, is_covered.__getitem__):
        if not covered:
            gap = list(group)
            start, end = (datetime.fromtimestamp(at_s, clock) for at_s in (minutes_s[gap[0]], minutes_s[gap[-1]] + 60))
            gaps.append(f"from {start:%a %H:%M} to {end:%a %H:%M}")
    return f"{', '.join(gaps)} ({clock.key})" * bool(gaps)
