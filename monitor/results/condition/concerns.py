"""Lists what is wrong now with the ground, the monitor and the survey, the most severe first."""

from collections.abc import Iterator
from typing import Literal, TypedDict

from acquisition.packet import HOUR_NS
from monitor.alerts.lifecycle import Alert
from monitor.alerts.supply import NO_DATA
from monitor.config.sections.alerts import AlertKind
from monitor.results.condition.facts import NOT_MEASURING, Facts
from monitor.results.condition.sensitivity import Sensitivity, sensitivity_words
from monitor.results.condition.survey_quality import Verdict

Level = Literal["critical", "warning", "notice", "waiting", "good"]
View = Literal["watch", "survey"]  # the page's tabs
GROUND_KINDS: tuple[AlertKind, ...] = ("velocity_change", "waveform_change", "f0_change", "zone")
STATION_KINDS: tuple[AlertKind, ...] = ("clock", "polarity", "dead_channel", "silent_station", "position")
LEVELS: tuple[Level, ...] = ("critical", "warning", "notice", "waiting", "good")
GRADE_LEVELS: dict[str, Level] = {"poor": "warning", "fair": "notice", "waiting": "waiting", "good": "good"}

_LONGEST_SURVEY_NS = 6 * HOUR_NS  # an array that has recorded for longer is taken to be monitoring; by judgement
_TITLES = {
    "waveform_change": "The ground no longer matches the baseline",
    "f0_change": "The ground's resonance has moved",
    "blind": "The monitor is blind",
    "clock": "A clock is wrong",
    "polarity": "A sensor is reversed",
    "dead_channel": "A channel is dead",
    "silent_station": "A station is silent",
    "position": "Stations are not where the table says",
    "no_data": "No data is coming",
    "data_loss": "Data is being lost",
    "zone": "A zone is not green",
    "monitor": "The monitor itself needs attention",
}


class Concern(TypedDict):
    level: Level
    title: str
    detail: str
    view: View  # the tab that shows it
    alert: str | None  # the identifier of its alert
    acknowledged: str | None  # when its alert was
    acknowledged_by: str | None
    note: str | None


def alert_title(alert: Alert) -> str:
    if alert["kind"] == "zone" and alert["zones"]:
        return (
            f"{alert['zones'][0]} {'was' if alert['resolved'] else 'is'} {alert['finding'].get('level', 'not green')}"
        )
    if alert["kind"] != "velocity_change":
        return _TITLES.get(alert["kind"], alert["kind"])
    if (percent := alert["finding"].get("percent")) is None:
        return "The ground's velocity has changed"
    where = f" near {alert['finding']['worst_place']}" if alert["finding"].get("is_local") else ""
    size = f"{abs(float(percent)):.1f}% {'slower' if float(percent) < 0 else 'faster'}"
    return f"The ground {'was' if alert['resolved'] else 'is'} {size}{where}"


def list_concerns(facts: Facts, verdict: Verdict, sensitivity: Sensitivity | None) -> list[Concern]:
    """Return the concerns, the most severe first. If nothing is wrong, the list has one entry that says so."""
    recorded_ns = (facts.run["end_ns"] or 0) - (facts.run["start_ns"] or 0) if facts.run else 0
    is_monitoring = recorded_ns >= _LONGEST_SURVEY_NS or (facts.small_site is not None and sensitivity is not None)
    is_monitoring |= bool(facts.zones) and sensitivity is not None
    main_view: View = "watch" if is_monitoring else "survey"
    concerns = list(_problems(facts, sensitivity, main_view))
    level = "waiting" if facts.has_ended and verdict["grade"] == "good" else GRADE_LEVELS[verdict["grade"]]
    if facts.outage is None and (not is_monitoring or level == "warning"):
        title, _, detail = verdict["headline"].partition(". ")
        concerns.append(_concern(level, title.rstrip("."), f"{detail} {verdict['time_advice']}".strip(), "survey"))
    concerns.sort(key=lambda concern: LEVELS.index(concern["level"]))
    if facts.is_closed:  # nothing in it is of the present, so that is said first
        detail = "Nothing is measured for it any more. What is shown is as it was at its end."
        concerns.insert(0, _concern("waiting", "This deployment is closed", detail, main_view))
    return concerns or [_all_clear(facts, sensitivity)]


def _problems(facts: Facts, sensitivity: Sensitivity | None, main_view: View) -> Iterator[Concern]:
    """Yield open alerts and the monitor's own faults. Within each level, the most important comes first."""
    yield from (_of_alert(alert, "watch") for alert in facts.open_alerts if alert["kind"] in GROUND_KINDS)
    if facts.state == "stopped":
        yield _concern("warning", "The monitor is stopped", f"{NOT_MEASURING}.", main_view)
    yield from (_of_alert(alert, "watch") for alert in facts.open_alerts if alert["kind"] == "blind")
    told = (*GROUND_KINDS, "blind", NO_DATA if facts.is_running else "")  # while it runs, that is told as the outage
    yield from (_of_alert(alert, main_view) for alert in facts.open_alerts if alert["kind"] not in told)
    if facts.outage is not None:
        no_data = facts.array_alert(NO_DATA)
        cause = facts.outage.removeprefix(NOT_MEASURING).lstrip(".: ")
        yield _concern(
            no_data["severity"] if no_data else "critical",
            NOT_MEASURING,
            cause[:1].upper() + cause[1:],
            main_view,
            no_data,
        )
        return
    if sensitivity is not None and sensitivity["blind"] and facts.array_alert("blind") is None:
        detail = f"{sensitivity['blind'].capitalize()}."
        when = "would not be seen now" if facts.is_running else "would not have been seen at the end"
        yield _concern("warning", f"A change in the ground {when}", detail, "watch")
    for fault in facts.connection_faults:
        yield _concern("warning", "A server is not connected", fault, main_view)


def _of_alert(alert: Alert, view: View) -> Concern:
    return _concern(alert["severity"], alert_title(alert), alert["update"] or alert["message"], view, alert)


def _all_clear(facts: Facts, sensitivity: Sensitivity | None) -> Concern:
    if sensitivity is None or facts.state == "waiting":
        return _concern("waiting", "The ground is not being watched yet", "There is no reading of dv/v yet.", "watch")
    if not facts.is_measuring:
        return _concern("waiting", "No alert was open at the end", sensitivity_words(sensitivity, False), "watch")
    if unknown := [zone for zone in facts.zones if zone["level"] == "unknown"]:
        return _concern("waiting", f"{unknown[0]['name']} is unknown", f"{unknown[0]['why']}.".capitalize(), "watch")
    return _concern("good", "All is well: no alert is open", sensitivity_words(sensitivity, True), "watch")


def _concern(level: Level, title: str, detail: str, view: View, alert: Alert | None = None) -> Concern:
    return {
        "level": level,
        "title": title,
        "detail": detail,
        "view": view,
        "alert": alert["id"] if alert else None,
        "acknowledged": alert["acknowledged"] if alert else None,
        "acknowledged_by": alert["acknowledged_by"] if alert else None,
        "note": alert["note"] if alert else None,
    }
