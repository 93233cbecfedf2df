"""Asks each monitor of a fleet for its status, and sorts the answers."""

import sqlite3
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypedDict

import urllib3

from acquisition.errors import InputError
from monitor.config.fleet import MonitorSettings
from monitor.config.section import read_secret
from monitor.results.condition.concerns import LEVELS
from monitor.results.condition.monitor_state import NOT_RESPONDING
from monitor.results.condition.status import read_status
from monitor.store.store import Store

_ANSWER_S, _AT_ONCE = 10, 64
SILENT = "silent"  # the level of a monitor that does not answer, or has stopped


class Row(TypedDict):
    name: str
    address: str
    level: str  # silent, or that of its worst concern
    situation: str
    zones: dict[str, str]  # their levels
    unacknowledged: int  # open alerts
    data_to: str | None


class Fleet:
    def __init__(self, monitors: Sequence[MonitorSettings]) -> None:
        self._monitors = monitors
        self._tokens = {one: read_secret(one.token_env, one.token_file) for one in monitors}
        self._answered: dict[MonitorSettings, Row] = {}

    def rows(self) -> list[Row]:
        """Return the silent monitors first, and then the worst."""
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            rows = list(pool.map(self._row, self._monitors))
        return sorted(
            rows, key=lambda row: ((SILENT, *LEVELS).index(row["level"]), -row["unacknowledged"], row["name"])
        )

    def _row(self, monitor: MonitorSettings) -> Row:
        address = monitor.url or str(monitor.path)
        try:
            self._answered[monitor] = _row_of(self._status(monitor), monitor.name, address)
            return self._answered[monitor]
        except (InputError, OSError, sqlite3.Error) as error:
            cause = str(error)
        except urllib3.exceptions.HTTPError as error:
            cause = type(error).__name__
        except (ValueError, LookupError, TypeError):
            cause = "the answer is not a monitor's"
        last = self._answered.get(monitor)
        return Row(
            name=last["name"] if last else monitor.name or address,
            address=address,
            level=SILENT,
            situation=f"It does not answer ({cause})" + (f". It last said: {last['situation']}" if last else ""),
            zones=dict.fromkeys(last["zones"] if last else (), "unknown"),
            unacknowledged=last["unacknowledged"] if last else 0,
            data_to=last and last["data_to"],
        )

    def _status(self, monitor: MonitorSettings) -> Mapping[str, Any]:
        if monitor.path is not None:
            with Store(monitor.path) as store:
                return read_status(store)
        headers = {"Authorization": f"Bearer {token}"} if (token := self._tokens[monitor]) else {}
        ca_file = monitor.ca_file and str(monitor.ca_file)
        with urllib3.PoolManager(ca_certs=ca_file, timeout=urllib3.Timeout(_ANSWER_S), retries=False) as http:
            answer = http.request("GET", f"{str(monitor.url).rstrip('/')}/api/status", headers=headers)
        if answer.status != 200:
            raise InputError(
                f"HTTP {answer.status}" + "; give its token in a [[monitor]] section" * (answer.status == 401)
            )
        return dict(answer.json())


def _row_of(status: Mapping[str, Any], name: str | None, address: str) -> Row:
    """A monitor of an earlier release has no zones."""
    worst = status["situation"][0]
    is_silent = status["state"] in ("dead", "stopped") or status["stale_cause"] == NOT_RESPONDING
    situation = (status["stale_cause"] or "the monitor is stopped").capitalize() if is_silent else worst["title"]
    return Row(
        name=str(name or status["site"] or address),
        address=address,
        level=SILENT if is_silent else LEVELS[LEVELS.index(worst["level"])],
        situation=str(situation),
        zones={str(zone["name"]): "unknown" if is_silent else str(zone["level"]) for zone in status.get("zones", [])},
        unacknowledged=sum(not one["resolved"] and not one["acknowledged"] for one in status["alerts"]),
        data_to=status["end"] and str(status["end"]),
    )


def row_words(row: Row) -> str:
    zones = ", ".join(f"{name} {level}" for name, level in row["zones"].items())
    parts = [
        f"Zones: {zones}" * bool(zones),
        f"Alerts not acknowledged: {row['unacknowledged']}" * bool(row["unacknowledged"]),
    ]
    parts.append(f"Data to {row['data_to']}" * bool(row["data_to"]))
    return " ".join(f"{part}." for part in (row["situation"], *parts) if part)
