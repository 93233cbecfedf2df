"""Reads each zone's level, now or at the end of a period, and the time that it has spent at each level."""

from collections.abc import Sequence
from typing import TypedDict, cast, get_args

import numpy as np

from acquisition.packet import NS, iso_time, parse_time
from monitor.results.coverage import Span, spans_ns
from monitor.store.contract.zones import ZONE, ZONE_LEVEL, Level, ZoneRow, zone_rows
from monitor.store.deployments import read_deployments
from monitor.store.documents.results import ArrayDocument
from monitor.store.points import Point, with_error
from monitor.store.store import ALL_TIME, Store

_LONGEST_STEP_NS = 600 * NS  # a period may end within a step, which is no outage


class ZoneStatus(ZoneRow):
    level: Level
    why: str | None  # it is unknown
    since: str | None  # it has had this level
    percent: float | None
    error_percent: float | None


class LevelChange(TypedDict):
    time: str
    level: Level
    new_reference: bool


class ZonePeriod(ZoneStatus):
    seconds: dict[str, float]  # at each level; time without data is unknown
    changes: list[LevelChange]


def read_zones(store: Store, until_ns: int, outage: str | None = None, since_ns: int = ALL_TIME) -> list[ZoneStatus]:
    """Return them as they were at that time, with the triggers then in force. In an `outage` all are unknown.

    A zone that has since been removed is among them if it has a reading after `since_ns`.
    """
    readings, changes = (_latest(store, measurement, until_ns) for measurement in (ZONE, ZONE_LEVEL))
    zones, rows = [], zone_rows(store)
    removed = {name for name, last in readings.items() if last.time_ns > since_ns} - {row["name"] for row in rows}
    rows += [ZoneRow(name=name, amber_percent=0, red_percent=0, stations=[], polygon_m=[]) for name in sorted(removed)]
    for row in rows:
        fields, change = readings[row["name"]].fields if row["name"] in readings else {}, changes.get(row["name"])
        if change and row["name"] in removed and change.time_ns > readings[row["name"]].time_ns:
            fields = {**{name: fields[name] for name in ("amber_percent", "red_percent")}, **change.fields}
        zone = {
            **row,
            **{name: fields[name] for name in ("amber_percent", "red_percent") if name in fields},
            "level": fields.get("level", "unknown"),
            "why": fields.get("why") if fields else "there is no reading yet",
            "since": change and iso_time(change.time_ns),
            "percent": fields.get("percent"),
            "error_percent": fields.get("error_percent"),
        }
        if outage is not None and zone["level"] != "unknown":
            why = f"{outage}, and it was last {zone['level']}"
            zone |= {"level": "unknown", "why": why, "since": None, "percent": None, "error_percent": None}
        zones.append(cast(ZoneStatus, zone))
    return zones


def read_zone_periods(store: Store, start_ns: int, end_ns: int, coverage: Sequence[Span]) -> list[ZonePeriod]:
    gaps_ns, last = spans_ns(coverage, "no_data"), coverage[-1]
    is_cut_off = last["state"] == "no_data" and end_ns - parse_time(last["start"]) > _LONGEST_STEP_NS
    events = list(store.points(ZONE_LEVEL, read_deployments(store)["since_ns"], end_ns))
    periods = []
    for zone in read_zones(store, end_ns, "there was no data at the end" if is_cut_off else None, start_ns):
        own = [event for event in events if event.tags["zone"] == zone["name"]]
        edges_ns = [start_ns, *(max(event.time_ns, start_ns) for event in own), end_ns]
        seconds = dict.fromkeys(get_args(Level), 0.0)
        for level, first_ns, last_ns in zip(
            ["unknown", *(event.fields["level"] for event in own)], edges_ns, edges_ns[1:]
        ):
            lost_ns = sum(max(min(last_ns, gap[1]) - max(first_ns, gap[0]), 0) for gap in gaps_ns)
            seconds[level] += (last_ns - first_ns - lost_ns) / NS
            seconds["unknown"] += lost_ns / NS
        changes = [
            LevelChange(
                time=iso_time(one.time_ns),
                level=cast(Level, one.fields["level"]),
                new_reference="new_reference" in one.fields,
            )
            for one in own
            if one.time_ns >= start_ns
        ]
        periods.append(ZonePeriod(**zone, seconds=seconds, changes=changes))
    return periods


def outline_m(zone: ZoneRow, array: ArrayDocument) -> np.ndarray:
    """Return [corner, (east, north)]: its polygon, or else a line around its stations."""
    from scipy.spatial import ConvexHull  # the command status does without it

    places_m = array["positions_m"][np.isin(array["names"], zone["stations"])]
    if zone["polygon_m"] or not len(places_m):
        return np.array(zone["polygon_m"]).reshape(-1, 2)
    radius_m = max(np.ptp(array["positions_m"], axis=0).max() / 30, 0.2)
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    around_m = (places_m[:, None] + radius_m * np.column_stack([np.cos(angles), np.sin(angles)])).reshape(-1, 2)
    return around_m[ConvexHull(around_m).vertices]


def zone_line(zone: ZoneStatus) -> str:
    reading = "" if zone["percent"] is None else f", {with_error(zone['percent'], zone['error_percent'])}"
    triggers = f"amber at -{zone['amber_percent']:g}%, red at -{zone['red_percent']:g}%"
    return f"{zone['name']}: {zone['level'].upper()}{reading} ({triggers})" + f": {zone['why']}" * bool(zone["why"])


def _latest(store: Store, measurement: str, until_ns: int) -> dict[str, Point]:
    series = store.sampled(measurement, 2**62, 2, 0, (read_deployments(store)["since_ns"], until_ns))
    return {points[-1].tags["zone"]: points[-1] for points in series}
