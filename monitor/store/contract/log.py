"""The log: who did what, when and why. It is a table of its own, which refuses to be changed."""

import time
from typing import Literal, TypedDict

from acquisition.packet import NS, iso_time
from monitor.store.store import ALL_TIME, Store

Action = Literal[
    "start", "stop", "settings", "acknowledgement", "note", "baseline", "reference", "works", "deployment", "delivery"
]
MONITOR = "groundhum"  # who does what no person does
_TABLE = (
    "CREATE TABLE IF NOT EXISTS log (time_ns INTEGER NOT NULL, who TEXT, action TEXT, what TEXT, why TEXT)",
    *(
        f"CREATE TRIGGER IF NOT EXISTS log_no_{verb} BEFORE {verb} ON log "
        "BEGIN SELECT RAISE(ABORT, 'the log can only be added to'); END"
        for verb in ("update", "delete")
    ),
)


class LogEntry(TypedDict):
    time: str  # by the wall clock
    who: str
    action: Action
    what: str
    why: str


def append(store: Store, who: str, action: Action, what: str, why: str = "") -> None:
    """Call it in the transaction that does what is logged."""
    with store.transaction():
        for statement in _TABLE:
            store.sql(statement)
        store.sql("INSERT INTO log VALUES (?, ?, ?, ?, ?)", time.time_ns(), who, action, what, " ".join(why.split()))


def read_log(store: Store, start_ns: int = 0, end_ns: int = ALL_TIME, most: int = -1) -> list[LogEntry]:
    """Return the entries of a period in the order in which they were made, or only the `most` recent."""
    if not store.sql("SELECT 1 FROM sqlite_master WHERE name = 'log'").fetchone():
        return []
    query = "SELECT * FROM log WHERE time_ns BETWEEN ? AND ? ORDER BY rowid DESC LIMIT ?"
    rows = store.sql(query, start_ns, end_ns, most).fetchall()
    return [
        LogEntry(time=iso_time(ns - ns % NS), who=who, action=action, what=what, why=why)
        for ns, who, action, what, why in rows[::-1]
    ]
