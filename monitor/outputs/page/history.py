"""Answers the JSON API's routes about a span of time: `history`, thinned for drawing, and `period`."""

import time
from collections.abc import Mapping

from acquisition.errors import InputError
from acquisition.packet import NS, iso_time, parse_time
from monitor.results.period import PeriodFacts, period_of, read_period
from monitor.store.deployments import read_deployments
from monitor.store.documents.results import RUN
from monitor.store.reference import referenced
from monitor.store.store import Store
from monitor.store.weather import WEATHER, weather_history

# These keep an answer small enough for a phone on a field network. They are chosen by judgement.
_SERIES_POINTS, _TOTAL_POINTS = 400, 20_000


def span_asked(query: Mapping[str, str]) -> tuple[int | None, int | None]:
    start_ns, end_ns = (
        min(max(parse_time(query[key]), 0), 2**62) if query.get(key) else None for key in ("start", "end")
    )
    return start_ns, end_ns


def period(store: Store, query: Mapping[str, str]) -> PeriodFacts | None:
    with store.transaction(write=False):
        return None if (asked := period_of(store, *span_asked(query))) is None else read_period(store, asked)


def history(store: Store, query: Mapping[str, str]) -> Mapping[str, object]:
    try:
        hours = float(query.get("hours", "inf"))
    except ValueError:
        hours = 0
    if not hours > 0 or "measurement" not in query:
        raise InputError("give measurement, and optionally a positive number of hours")
    span_ns, run = round(min(hours, 1e6) * 3600 * NS), store.get(RUN)
    start_ns, end_ns = (run and run["start_ns"]) or 0, (run and run["end_ns"]) or 0
    first_ns, last_ns = (
        min(max(parse_time(query[key]), 0), 2**62) if query.get(key) else usual
        for key, usual in (("start", 0), ("end", 2**62))
    )
    if query["measurement"] == WEATHER:  # limited to the recording's period, and thinned without losing rain
        last_ns = min(last_ns, end_ns)
        first_ns = min(max(first_ns, start_ns, last_ns - span_ns), last_ns)
        series = weather_history(store, first_ns, last_ns, _SERIES_POINTS)
    else:
        until_ns = max(time.time_ns(), end_ns)  # later points are from wrong clocks
        between_ns = max(first_ns, read_deployments(store)["since_ns"]), min(last_ns, until_ns)
        tags = {tag: query[tag] for tag in ("station", "zone", "name") if query.get(tag)}
        series = store.sampled(query["measurement"], span_ns, _SERIES_POINTS, _TOTAL_POINTS, between_ns, tags)
    return {
        "series": [
            {
                "tags": points[0].tags,
                "points": [{"time": iso_time(p.time_ns), **p.fields} for p in referenced(store, points)],
            }
            for points in series
        ]
    }
