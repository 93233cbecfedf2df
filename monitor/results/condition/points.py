"""The site's condition as stored points, from which the dashboards show it."""

import time
from collections.abc import Collection

from monitor.config.sections.alerts import AlertKind
from monitor.results.condition.concerns import GROUND_KINDS, LEVELS
from monitor.results.condition.status import Status
from monitor.results.condition.survey_quality import GRADES
from monitor.store.points import Point, point

# The heartbeat's fields that count alerts, for Grafana's rules.
COUNTED: dict[str, tuple[AlertKind, ...]] = {
    "ground_alerts": GROUND_KINDS,
    "blind_alerts": ("blind",),
    "station_alerts": ("clock", "polarity", "dead_channel", "silent_station"),
    "loss_alerts": ("data_loss",),
    "position_alerts": ("position",),
}


def verdict_point(status: Status, time_ns: int) -> Point:
    return point("verdict", time_ns, {}, **_condition(status), faulty_stations=_faulty_stations(status))


def heartbeat_point(status: Status, new_alerts: Collection[str], results_s: float, stall_s: float) -> Point:
    """Return what holds now. An alert counts while it is open, and once if it is among the `new_alerts` and over."""
    counted = [alert for alert in status["alerts"] if not alert["resolved"] or alert["id"] in new_alerts]
    kinds = [alert["kind"] for alert in counted if not alert["expected"]]
    fields = _condition(status) | {name: sum(kind in some for kind in kinds) for name, some in COUNTED.items()}
    if status["is_measuring"]:
        fields["faulty_stations"] = _faulty_stations(status)
        if (reading := status["sight"]) is not None and not reading["blind"]:
            fields |= {"percent": reading["percent"], "sensitivity_percent": reading["sensitivity_percent"]}
    fields |= {"data_age_s": time.time() - results_s, "results_ms": round(1000 * results_s), "stall_s": stall_s}
    return point("heartbeat", time.time_ns(), {}, **fields)


def _condition(status: Status) -> dict[str, object]:
    grade, worst = status["verdict"]["grade"], status["situation"][0]
    return {
        "grade": GRADES.index(grade if grade in GRADES else "fair"),
        "headline": status["verdict"]["headline"],
        "level": LEVELS[::-1].index(worst["level"]),
        "situation": worst["title"],
        "open_alerts": sum(not alert["resolved"] for alert in status["alerts"]),
    }


def _faulty_stations(status: Status) -> int:
    return sum(bool(station["problems"]) for station in status["stations"])
