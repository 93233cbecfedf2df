"""Which events of alerts a recipient gets, and what the message says."""

import base64
import json
import logging
import sqlite3
import threading
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NotRequired, TypedDict

from acquisition.errors import InputError
from acquisition.packet import iso_time
from monitor.alerts.lifecycle import WHOLE_ARRAY, OpenAlert, alerts_of, confirmation_of, read_events, severity_of
from monitor.config.sections.alerts import SEVERITIES, Severity
from monitor.config.sections.notify import NotifySettings
from monitor.config.settings import Site
from monitor.outputs.page.address import alert_link
from monitor.store.points import Point
from monitor.store.store import Store

log = logging.getLogger(__name__)

_KINDS_WITH_PICTURE = ("velocity_change", "waveform_change", "blind", "zone")
DRAWING = threading.Lock()  # Matplotlib cannot draw in two threads at once


class Notification(TypedDict):
    site: str
    time: str
    kind: str
    severity: Severity
    confirmed: bool | None  # of a velocity change
    station: str | None
    zones: list[str]  # none if it is about the whole site
    works: str | None  # the note of the planned works in which it falls
    state: str
    title: str
    id: str
    message: str
    link: str | None  # to the alert on the page
    picture_png: str | None  # in Base64
    report_pdf: NotRequired[str | None]  # in Base64


def is_wanted(event: Point, settings: NotifySettings) -> bool:
    kinds = {*settings.kinds, *["no_data"] * bool({"silent_station", "zone"} & set(settings.kinds))}
    return (
        (not kinds or event.tags["kind"] in kinds)
        and SEVERITIES.index(severity_of(event)) >= SEVERITIES.index(settings.min_severity)
        and (settings.unconfirmed or confirmation_of(event) is not False)
    )


def notification(event: Point, settings: NotifySettings, site: Site, remark: str = "") -> Notification:
    kind, station, state = (event.tags[key] for key in ("kind", "station", "state"))
    identifier, picture = str(event.fields["id"]), None
    if settings.picture and kind in _KINDS_WITH_PICTURE and state != "acknowledged":
        with DRAWING:
            picture = _picture(site.output, identifier, event.time_ns)
    zones, works = _context(event, site.output)
    subject = kind.replace("_", " ")
    if kind == "zone" and zones:
        subject = f"{zones[0]} is {event.fields['level']}" if "level" in event.fields else zones[0]
    return Notification(
        site=site.name,
        time=iso_time(event.time_ns),
        kind=kind,
        severity=severity_of(event),
        confirmed=confirmation_of(event),
        station=None if station == WHOLE_ARRAY else station,
        zones=zones,
        works=works,
        state=state,
        title=f"groundhum {site.name}: {subject}{_news(event)}",
        id=identifier,
        message=f"{event.fields['message']}{remark}",
        link=alert_link(site.page, site.output, identifier),
        picture_png=picture,
    )


def trial_notification(settings: NotifySettings, site: Site) -> Notification:
    """Return a message with a link and a picture, so that it fails wherever a real one would."""
    from monitor.outputs.figures.alert import sample_png

    words = "This is a test. Alerts will come this way."
    body = notification(
        OpenAlert("test", "test", None, "notice").event("firing", words, time.time_ns()), settings, site
    )
    body["link"] = body["link"] and body["link"].partition("#")[0]
    body["picture_png"] = base64.b64encode(sample_png()).decode() if settings.picture else None
    return body


def _context(event: Point, folder: Path) -> tuple[list[str], str | None]:
    """Return the zones and the works. An event that ends or acknowledges an alert has those of the alert."""
    if event.tags["state"] not in ("firing", "worse"):
        with suppress(InputError, sqlite3.Error), Store(folder) as store:
            for alert in alerts_of([one for one in read_events(store) if one.fields["id"] == event.fields["id"]]):
                return alert["zones"], alert["works"]
    return json.loads(str(event.fields.get("zones", "[]"))), str(event.fields.get("works", "")) or None


@lru_cache(maxsize=8)
def _picture(folder: Path, identifier: str, event_ns: int) -> str | None:
    """Draw it once for each event, however many recipients and tries there are."""
    try:
        from monitor.outputs.figures.alert import alert_png

        with Store(folder) as store:
            return base64.b64encode(alert_png(store, identifier)).decode()
    except Exception as error:  # whatever goes wrong with a picture, the message must still be sent
        log.warning("The alert is sent without its picture (%s)", type(error).__name__)
        return None


def _news(event: Point) -> str:
    """Return what follows the kind of alert in the title."""
    state, is_unconfirmed = event.tags["state"], confirmation_of(event) is False
    if "dismissed" in event.fields:
        return " (closed by the operator)"
    if state == "resolved":
        return " (withdrawn)" if is_unconfirmed else " (resolved)"
    words = [] if state == "firing" else ["confirmed" if event.fields.get("is_confirmation") else state]
    words += ["unconfirmed"] * is_unconfirmed
    return f" ({', '.join(words)})" * bool(words)
