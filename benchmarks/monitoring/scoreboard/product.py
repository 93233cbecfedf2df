"""Scores the monitor's own measurement and alerts, run on stored correlations as `backtest` runs them."""

import copy
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from acquisition.packet import NS, parse_time
from benchmarks.monitoring.scoreboard.cases import Case, correlations_of
from benchmarks.monitoring.scoreboard.score import BLIND_PERCENT, Score
from monitor.alerts.faults import FaultRules
from monitor.alerts.lifecycle import alerts_of
from monitor.analyses.backtest.of_correlations import Rerun
from monitor.config.sections.alerts import AlertSettings
from monitor.store.correlations.record import Record
from monitor.store.correlations.table import CorrelationTable
from monitor.store.points import Point, is_trusted
from monitor.store.store import Store
from processors.dvv.seasons.weather import NO_WEATHER

_DAY_NS = 86400 * NS


def score_product(case: Case, falls_percent: Sequence[float]) -> tuple[Score, list[str]]:
    """Return the score, and the alerts on the untouched data in words."""
    rerun, trials, steady_ns = Rerun({}, NO_WEATHER, is_hourly=False), case.trials_ns, parse_time(case.steady_until)
    score, faults = Score(found_s={size: [] for size in falls_percent}), None
    real = set()  # the identifiers of the alerts that tell of a known local fall
    with Store(correlations_of(case)) as store:
        events = [point for point in store.points("alert") if point.tags["kind"] == "position"]
    for records in _steps(correlations_of(case), parse_time(case.start), steady_ns):
        start_ns, end_ns = records[0].start_ns, records[0].end_ns
        while trials and trials[0][0] < end_ns:
            for size, waits_s in score.found_s.items():
                told_s, confirmed_s = _waits_s(copy.deepcopy(rerun), correlations_of(case, size), *trials[0])
                waits_s.append(told_s)
                score.confirmed[size] += bool(np.isfinite(confirmed_s))
            trials = trials[1:]
        points = list(rerun.add(records))
        faults = faults or FaultRules(AlertSettings(), records[0].layout.names, rerun.alerts)
        points += faults.update(rerun.station_checks, start_ns, end_ns)
        events += [point for point in points if point.measurement == "alert"]
        real |= {point.fields["id"] for point in points if _tells_local_fall(point, case)}
        is_open = any(alert.id not in real for alert in rerun.alerts.find("velocity_change"))
        _count_readings(score, [point for point in points if point.measurement == "dvv"], rerun, is_open)
    told = [alert for alert in alerts_of(events) if parse_time(alert["time"]) <= steady_ns]
    alerts = [alert for alert in told if alert["id"] not in real]
    score.alerts.update(alert["kind"] for alert in alerts)
    score.alerts.update("confirmed" for alert in alerts if alert["confirmed"])
    score.alerts.update("critical" for alert in alerts if alert["severity"] == "critical")
    return score, [
        f"{case.name} {one['time']} {'real' if one['id'] in real else 'false'}: {one['update'] or one['message']}"
        for one in told
    ]


def _steps(folder: Path, after_ns: int = 0, until_ns: int = 2**63 - 1) -> Iterator[list[Record]]:
    with Store(folder) as store:
        table = CorrelationTable(store)
        entries = [entry for entry in table.entries(until_ns) if entry.end_ns > after_ns]
        for _, records in groupby(table.read(entries, with_phases=True), lambda record: record.end_ns):
            yield list(records)


def _tells_local_fall(point: Point, case: Case) -> bool:
    if case.local_fall is None or not point.fields.get("is_local"):
        return False
    return point.fields["worst_place"] == case.local_fall[0] and point.time_ns > parse_time(case.local_fall[1])


def _count_readings(score: Score, readings: Sequence[Point], rerun: Rerun, is_open: bool) -> None:
    for reading in readings:
        small_site = rerun.stage.small_site()
        days = (small_site["step_s"] if small_site else rerun.stage.layouts[0].step_s) * NS / _DAY_NS
        score.days += days
        score.open_days += days * is_open
        score.blind_days += days * (not is_trusted(reading) or reading.fields["sensitivity_percent"] > BLIND_PERCENT)
        if is_trusted(reading):
            score.readings.append((reading.fields["percent"], reading.fields["error_percent"]))


def _waits_s(rerun: Rerun, slowed: Path, onset_ns: int, last_ns: int) -> tuple[float, float]:
    """Go on with the slowed correlations. Return the times to the first message of a fall, and to a confirmed one."""
    told_s = np.inf
    for records in _steps(slowed, onset_ns, last_ns):
        for point in rerun.add(records):
            is_told = point.measurement == "alert" and point.tags["state"] != "resolved"
            is_told &= not point.fields.get("is_local")  # an imposed fall is everywhere
            if is_told and point.tags["kind"] == "velocity_change" and "fallen" in point.fields["message"]:
                told_s = min(told_s, wait_s := (point.time_ns - onset_ns) / NS)
                if point.fields["confirmed"]:
                    return told_s, wait_s
    return told_s, np.inf
