"""Tells from its heartbeat whether the monitor is running, and whether it is being fed."""

import time
from typing import Literal, TypedDict

from acquisition.packet import NS
from monitor.alerts.supply import duration_words
from monitor.store.coverage import COVERAGE
from monitor.store.documents.results import HEARTBEAT, RUN
from monitor.store.store import Store

BEAT_S = 5.0  # the interval between a live monitor's heartbeats
_OVERDUE_S = 12.0  # without one, after which nothing is called good; with the page's polling that makes under 15 s
_DEAD_S = 60.0  # a service manager may restart a dead monitor, so a busy moment must not pass for death
_MINUTE_NS = 60 * NS
NOT_RESPONDING = "the monitor has stopped responding"

# A "dead" monitor ended without a clean stop. A "stale" one seems to run, but is not making results.
RunState = Literal["finished", "stopped", "dead", "waiting", "stale", "live"]


class Liveness(TypedDict):
    state: RunState
    age_s: float | None  # the age of the latest results
    stale_cause: str | None  # for the states "stale" and "dead"


def liveness(store: Store) -> Liveness:
    beat, now_s = store.get(HEARTBEAT), time.time()
    if beat is None:
        return {"state": "finished" if store.get(RUN) else "waiting", "age_s": None, "stale_cause": None}
    age_s, cause = None if beat["results_s"] is None else now_s - beat["results_s"], None
    if not beat["running"]:
        return {"state": "stopped", "age_s": age_s, "stale_cause": None}
    if now_s - beat["beat_s"] > _DEAD_S:
        return {"state": "dead", "age_s": age_s, "stale_cause": "the monitor is not running"}
    if now_s - beat["beat_s"] > _OVERDUE_S:
        cause = NOT_RESPONDING
    elif (starved_s := beat.get("starved_s")) is not None:
        cause = f"no data has come for {duration_words(round(starved_s))}"
    elif age_s is not None and age_s > beat["stale_s"]:
        cause = f"there have been no results for {duration_words(round(age_s))}"
    return {"state": "stale" if cause else "waiting" if age_s is None else "live", "age_s": age_s, "stale_cause": cause}


def present_ns(store: Store) -> tuple[int, int]:
    """Return the time now, and the time up to which there should be results. Both are by the data's clock.

    The second is the end of the last step or, if the monitor is starved or dead, the start of this minute.
    """
    run, beat = store.get(RUN), store.get(HEARTBEAT)
    end_ns = (run and run["end_ns"]) or 0
    if run and (step := store.last(COVERAGE, end_ns)) and step.time_ns > (run["start_ns"] or 0):
        end_ns = step.time_ns  # a step that is still open has no results yet
    if beat is None or "time_ns" not in beat or liveness(store)["state"] in ("live", "stopped"):
        return max(time.time_ns(), end_ns), end_ns
    now_ns = beat["time_ns"] + round((time.time() - beat["beat_s"]) * NS)
    return max(time.time_ns(), now_ns, end_ns), max(now_ns // _MINUTE_NS * _MINUTE_NS, end_ns)
