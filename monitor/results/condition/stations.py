"""Summarises each station's recent health readings, names its problems, and says how to fix them."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from statistics import fmean, median
from typing import TypedDict, cast

from acquisition.listing import listed
from acquisition.packet import NS, parse_time
from monitor.alerts.lifecycle import Alert
from monitor.store.documents.intake import IntakeDocument
from monitor.store.documents.results import ArrayDocument
from monitor.store.store import Store

# A station beyond these limits counts as unhealthy, on the page and in the dashboards. All are chosen by judgement.
MAX_CLIPPED = 0.02  # share of windows that are clipped
MIN_WHOLE = 0.9  # share of windows that are complete
HUM_DB = 20  # height of the mains line in the spectrum
COUPLING_DB = 14  # departure of the spectrum's shape from that of the neighbours
LEVEL_DB = 12  # above or below the neighbours
WEAK_DBM = -90  # radio signal

_RECENT_STEPS = 5  # the length of the default rolling stack
_ALERT_PROBLEMS = {"silent_station": "silent", "dead_channel": "dead", "polarity": "polarity", "clock": "clock"}
_AVERAGED = ("whole", "usable", "clipped")  # the other fields take the median
_SERIOUS = {"silent", "dead", "polarity", "clock", "clipping"}
_REMEDIES = {
    "silent": "no data; check power and radio",
    "dead": "dead channel; check the cable and the sensor",
    "polarity": "reversed polarity; swap the leads, or give it a negative gain",
    "clock": "clock is off; check its GPS antenna",
    "clipping": "clipping; lower the gain",
    "gaps": "gaps in the data; check the radio link",
    "late": "data comes late; check the radio link and its clock",
    "slow": "uploads late or in bursts; the results are revised when its data comes",
    "jitter": "time stamps jitter, as if set in software, and are smoothed. A steady delay cannot be seen, and 1 ms "
    "changes the velocity over 10 m at 200 m/s by 2%; stamp from a GPS pulse",
    "level": "level unlike the neighbours'; check the gain and the planting",
    "coupling": "poor coupling; plant it again, firmly and upright",
    "hum": "mains hum; move it or its cable away from power lines",
    "battery": "battery is low",
    "signal": "radio signal is weak",
}
_OF_FIBRE = {  # a fibre's coupling and level always vary along it, and nobody can plant it again
    "silent": "no data; check the interrogator and the delivery of its files",
    "dead": "constant; the fibre may be broken before there",
    "clipping": "clipping; check the interrogator's range",
    "gaps": "gaps in the data; check that no file is missing",
}


class StationReadings(TypedDict, total=False):
    """The fields of the `station`, `link` and `clock` measurements, with the intake's `lag_s` and `jitter_ms`."""

    whole: float
    usable: float
    absent: float
    gapped: float
    flat: float
    clipped: float
    rms_counts: float
    hum_db: float
    level_db: float
    coupling_db: float
    latency_s: float
    lag_s: float
    jitter_ms: float
    battery_v: float
    signal_dbm: float
    offset_ms: float


class StationStatus(StationReadings):
    name: str
    x_m: float
    y_m: float
    problems: list[str]


def read_station_statuses(
    store: Store, array: ArrayDocument, end_ns: int, alerts: Sequence[Alert], intake: IntakeDocument | None
) -> list[StationStatus]:
    """Return their health at `end_ns`. A fault whose alert was dismissed then, with its deployment, still counts."""
    open_alerts = [
        one for one in alerts if not one["resolved"] or (one["dismissed"] and parse_time(one["resolved"]) >= end_ns)
    ]
    readings = _recent_readings(store, array, end_ns)
    usual_latency_s = median([own["latency_s"] for own in readings if "latency_s" in own] or [0])
    lags_s = intake["lag_s"] if intake else {}
    awaited = intake["awaited"] if intake else []
    jitter_ms = intake["jitter_ms"] if intake else {}
    wrong_s = intake["wrong_time_s"] if intake else {}
    misplaced = array["placement"]["misplaced"] if "placement" in array else []
    stations: list[StationStatus] = []
    for name, (x_m, y_m), own in zip(array["names"], array["positions_m"].tolist(), readings):
        problems = [_ALERT_PROBLEMS[alert["kind"]] for alert in open_alerts if alert["station"] == name]
        if name in lags_s:
            own["lag_s"] = lags_s[name]
        if name in jitter_ms:
            own["jitter_ms"] = jitter_ms[name]
        found = {
            "position": name in misplaced,
            "clipping": own.get("clipped", 0) > MAX_CLIPPED,
            "hum": own.get("hum_db", 0) > HUM_DB,
            "coupling": own.get("coupling_db", 0) > COUPLING_DB,
            "silent": own.get("absent", 0) == 1 and name not in awaited,
            "gaps": own.get("whole", 1) < MIN_WHOLE and name not in awaited,
            "slow": name in awaited and own.get("whole", 1) < MIN_WHOLE,
            "jitter": name in jitter_ms,
            "late": name not in lags_s
            and own.get("latency_s", usual_latency_s) - usual_latency_s > array["lateness_s"] / 2,
            "level": abs(own.get("level_db", 0)) > LEVEL_DB,
            "battery": own.get("battery_v", float("inf")) < array["low_battery_v"],
            "signal": own.get("signal_dbm", 0) < WEAK_DBM,
        }
        possible = _OF_FIBRE if array.get("is_fibre") else found
        problems += [one for one, is_present in found.items() if is_present and one in possible and one not in problems]
        causes = [problem for problem in problems if problem in ("silent", "dead")]  # these explain any other problem
        causes = ["clock"] if name in wrong_s else causes
        stations.append({"name": name, "x_m": x_m, "y_m": y_m, **own, "problems": causes or problems})
    return stations


def station_fixes(stations: Sequence[StationStatus], is_fibre: bool) -> list[str]:
    """Return a sentence for each kind of problem, with the stations that have it and the remedy."""
    fixes = []
    for problem, remedy in (_OF_FIBRE if is_fibre else _REMEDIES).items():
        if names := [station["name"] for station in stations if problem in station["problems"]]:
            fixes.append(f"{listed(names)}: {remedy}.")
    return fixes


def health_words(stations: Sequence[StationStatus], at: str | None) -> str:
    """Say how many stations are healthy, or were `at` the end of the data."""
    healthy = sum(not station["problems"] for station in stations)
    if len(stations) == 1:
        words = f"The station {'was' if at else 'is'} healthy"
        words = words if healthy else f"The station {'had' if at else 'has'} a problem"
    else:
        words = f"{healthy} of {len(stations)} stations {'were' if at else 'are'} healthy"
    return "" if not stations else f"{words} when the data ended, at {at}." if at else f"{words}."


def faulty_share(stations: Sequence[StationStatus]) -> float:
    """Return the share of stations that have a problem serious enough to spoil their data."""
    return sum(bool(_SERIOUS & set(station["problems"])) for station in stations) / max(len(stations), 1)


def _recent_readings(store: Store, array: ArrayDocument, end_ns: int) -> list[StationReadings]:
    readings: dict[str, dict[str, float]] = defaultdict(dict)
    start_ns = end_ns - round(_RECENT_STEPS * array["plan"]["step_s"] * NS) + 1
    for measurement in ("station", "link", "clock"):
        for tags, recent in store.fields_by_series(measurement, start_ns, end_ns):
            readings[tags["station"]] |= {
                key: (fmean if key in _AVERAGED else median)([float(fields[key]) for fields in recent if key in fields])
                for key in dict.fromkeys(chain.from_iterable(recent))
                if key != "fault"
            }
    return [cast(StationReadings, readings[name]) for name in array["names"]]
