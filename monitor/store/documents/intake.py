"""The stored document that says how data is reaching a live monitor. It stays current when results have stopped."""

from typing import TypedDict

from monitor.store.documents.results import Key

DROP_CAUSES = ("late", "duplicate", "overflow", "malformed", "queue_full", "wrong_time")  # fields of `ingest`


class Connection(TypedDict):
    name: str
    connected: bool
    cause: str | None  # why it is not connected
    since: str


class Missing(TypedDict):
    """Gaps in the last hour's data that no late packet has filled, and that no other alert has reported."""

    all_s: float  # missing from three quarters of the channels
    worst_s: float  # missing from the worst channel
    worst_station: str | None
    span_s: float  # the length of time examined


class IntakeDocument(TypedDict):
    connections: list[Connection]
    dropped: dict[str, int]  # packets, by cause
    missing: Missing
    unknown_stations: list[str]  # stations that send data but are not in the table
    wrong_time_s: dict[str, float]  # how far ahead the timestamps are, for stations whose timestamps are rejected
    lag_s: dict[str, float]  # the latency of each station that delivers late
    awaited: list[str]  # the late stations that are not overdue yet
    jitter_ms: dict[str, float]  # timestamp jitter of each station that sets its timestamps in software
    changed_files: list[str]  # files edited since the monitor read them
    notes: list[str]  # messages about a failed reload or output


INTAKE = Key[IntakeDocument]("intake")


def quiet_intake(notes: list[str]) -> IntakeDocument:
    """Return the document of a monitor that has no connections and gets no packets."""
    return {
        "connections": [],
        "dropped": {},
        "missing": {"all_s": 0, "worst_s": 0, "worst_station": None, "span_s": 0},
        "unknown_stations": [],
        "wrong_time_s": {},
        "lag_s": {},
        "awaited": [],
        "jitter_ms": {},
        "changed_files": [],
        "notes": notes,
    }
