"""The site's condition as one document and as text. The page and the report show the same."""

from typing import TypedDict

from acquisition.packet import NS, iso_time
from acquisition.stations.channels import LeftOut
from monitor.alerts.lifecycle import Alert
from monitor.results.condition.concerns import Concern, list_concerns
from monitor.results.condition.facts import Facts, read_facts
from monitor.results.condition.monitor_state import BEAT_S, Liveness, present_ns
from monitor.results.condition.sensitivity import (
    Sensitivity,
    present_sensitivity,
    reading_words,
    sensitivity_words,
    thresholds_of,
)
from monitor.results.condition.stations import StationStatus, health_words
from monitor.results.condition.survey_quality import Verdict, grade_survey
from monitor.results.condition.withheld import Withheld, read_withheld
from monitor.results.wording import alert_line, dropped_words, instrument_line, unused_lines, verdict_lines
from monitor.results.zones import ZoneStatus, zone_line
from monitor.store.contract.instruments import InstrumentStatus, read_instruments
from monitor.store.contract.works import Works, read_works, works_line
from monitor.store.deployments import ClosedDeployment, is_live_run, read_deployments
from monitor.store.documents.intake import Connection, Missing
from monitor.store.documents.results import (
    HEARTBEAT,
    PROFILE,
    BaselineStatus,
    GatherMeasures,
    PlanDocument,
    Thresholds,
)
from monitor.store.reference import REFERENCE
from monitor.store.store import Store

_MAX_RESOLVED = 50  # the number of resolved alerts that are listed


class DeploymentsStatus(TypedDict):
    present: str
    next: str | None  # a deployment that has been requested but has not begun
    earlier: list[ClosedDeployment]
    can_close: bool  # only a live run's deployment can be closed
    is_closed: bool  # the one that is shown


class Words(TypedDict):
    """Sentences for every view. They are in the past tense unless the monitor is measuring."""

    reading: str | None
    sensitivity: str | None
    stations: str


class Status(Liveness):
    site: str | None
    revision: str  # changes whenever the page's other routes have something new
    start: str | None
    end: str | None
    now: str | None  # later than the end of the data while an outage lasts
    is_measuring: bool
    words: Words
    withheld: Withheld
    situation: list[Concern]  # the most severe first
    verdict: Verdict
    sight: Sensitivity | None
    thresholds: Thresholds
    gather: GatherMeasures | None
    is_small_site: bool  # a small site is monitored for change, and gives no dispersion curve
    baseline: BaselineStatus | None
    reference_period: tuple[str, str] | None  # the zero of dv/v, if that is not the baseline
    plan: PlanDocument | None
    dropped_packets: dict[str, int]
    missing: Missing | None
    connections: list[Connection]
    unknown_stations: list[str]
    unused_channels: list[LeftOut]
    changed_files: list[str]
    deployments: DeploymentsStatus
    zones: list[ZoneStatus]
    works: list[Works]  # that have not ended
    instruments: list[InstrumentStatus]
    stations: list[StationStatus]
    alerts: list[Alert]  # the open ones first, each group newest first


def read_status(store: Store) -> Status:
    with store.transaction(write=False):
        facts = read_facts(store)
        profile, reference = store.get(PROFILE), store.get(REFERENCE)
        deployments = read_deployments(store)
        can_close, withheld, now_ns = is_live_run(store), read_withheld(store, facts), present_ns(store)[1]
        works, instruments = read_works(store, now_ns), read_instruments(store, _present_ns(store, facts, now_ns))
    array, run, intake = facts.array, facts.run, facts.intake
    verdict = grade_survey(facts)
    thresholds = thresholds_of(array)
    sensitivity = present_sensitivity(facts.readings, facts.last_step, thresholds["critical_percent"])
    resolved = [alert for alert in facts.alerts if alert["resolved"]][-_MAX_RESOLVED:]
    end, is_now = iso_time(run["end_ns"]) if run and run["end_ns"] is not None else None, facts.is_measuring
    return {
        "state": facts.state,
        "age_s": facts.age_s,
        "stale_cause": facts.stale_cause,
        "site": array["site"] if array else None,
        "revision": f"{array['written_ns'] if array else None}-{profile.get('time_ns') if profile else None}"
        + (f"-{reference['percent']}" if reference else ""),
        "start": iso_time(run["start_ns"]) if run and run["start_ns"] is not None else None,
        "end": end,
        "now": end and iso_time(now_ns),
        "is_measuring": is_now,
        "words": {
            "reading": sensitivity and reading_words(sensitivity, is_now),
            "sensitivity": sensitivity and sensitivity_words(sensitivity, is_now),
            "stations": health_words(facts.stations, None if is_now else end),
        },
        "withheld": withheld,
        "situation": list_concerns(facts, verdict, sensitivity),
        "verdict": verdict,
        "sight": sensitivity,
        "thresholds": thresholds,
        "gather": run["gather"] if run else None,
        "is_small_site": facts.small_site is not None,
        "baseline": array["baseline"] if array else None,
        "reference_period": (reference["start"], reference["end"]) if reference else None,
        "plan": array["plan"] if array else None,
        "dropped_packets": intake["dropped"] if intake else array["dropped"] if array else {},
        "missing": intake["missing"] if intake else None,
        "connections": facts.connections,
        "unknown_stations": intake["unknown_stations"] if intake else [],
        "unused_channels": array.get("unused_channels", []) if array else [],
        "changed_files": facts.changed_files,
        "deployments": {
            "present": deployments["present"],
            "next": deployments["request"]["name"] if deployments["request"] else None,
            "earlier": deployments["earlier"],
            "can_close": can_close,
            "is_closed": facts.is_closed,
        },
        "zones": facts.zones,
        "works": works,
        "instruments": instruments,
        "stations": facts.stations,
        "alerts": [*facts.open_alerts[::-1], *resolved[::-1]],
    }


def _present_ns(store: Store, facts: Facts, results_ns: int) -> int:
    """Return the time from which a reading's age counts: now by the data's clock, or the end of the results."""
    beat = store.get(HEARTBEAT)
    return max(beat.get("time_ns", 0) + round(BEAT_S * NS), results_ns) if beat and facts.is_running else results_ns


def status_text(status: Status) -> str:
    state = f"STALE: {status['stale_cause']}" if status["stale_cause"] else status["state"]
    state = "a closed deployment" if status["deployments"]["is_closed"] else state
    lines = [f"{status['site'] or 'The site'} ({state}), data to {status['end'] or 'come'}"]
    lines += [f"{one['level'].upper()}: {one['title']}." for one in status["situation"] if one["view"] == "watch"]
    lines += [f"Zone: {zone_line(zone)}" for zone in status["zones"]]
    lines += [f"Planned: {works_line(works)}: {works['note']}" for works in status["works"]]
    lines += [f"Instrument: {instrument_line(one)}" for one in status["instruments"]]
    lines += verdict_lines(status["verdict"])
    for server in status["connections"]:
        lines.append(f"Server: {server['name']}: {server['cause'] or 'connected'}, since {server['since']}")
    if status["dropped_packets"]:
        lines.append(f"Dropped: {dropped_words(status['dropped_packets'])}")
    lines += [f"Not used: {line}" for line in unused_lines(status["unused_channels"])]
    lines += [f"Alert: {alert_line(alert)}" for alert in status["alerts"] if not alert["resolved"]]
    return "\n".join(lines)
