"""The report's parts for a contract: its first page, the zones with their instruments, planned works and the log."""

from collections.abc import Iterator

from monitor.alerts.lifecycle import Alert
from monitor.alerts.supply import duration_words
from monitor.outputs.figures.style import png_of
from monitor.outputs.figures.zones import draw_plan, zone_figure
from monitor.outputs.report.sections import ReportSection, drawn, table_of
from monitor.results.change_history import read_change_history, read_instrument_history
from monitor.results.condition.concerns import GROUND_KINDS, LEVELS, alert_title
from monitor.results.condition.status import Status
from monitor.results.coverage import percent_words
from monitor.results.period import Period, PeriodFacts
from monitor.results.wording import acknowledgement_words, instrument_line
from monitor.results.zones import ZonePeriod, zone_line
from monitor.store.contract.instruments import read_instruments
from monitor.store.contract.log import read_log
from monitor.store.contract.zones import SITE_PLAN
from monitor.store.coverage import COVERAGE
from monitor.store.documents.results import ARRAY
from monitor.store.points import with_error
from monitor.store.store import ALL_TIME, Store

_MOST_LOGGED = 1000  # rows
_MOST_INSTRUMENTS = 5  # in one figure, which must fit a page


def first_page(store: Store, status: Status, period: Period, facts: PeriodFacts) -> list[ReportSection]:
    coverage, step = facts["coverage"], store.last(COVERAGE, period.end_ns)
    limits = {**status["thresholds"], **(step.fields if step else {})}
    lines = [
        f"Availability over the whole period: {percent_words(coverage['whole_share'])} of the data is whole, and dv/v "
        f"could have shown a change in {percent_words(coverage['watched_share'])} of the time.",
        f"In force at the end: a sudden change of {limits['threshold_percent']:g}% may raise a velocity alert, and a "
        f"confirmed fall of {limits['critical_percent']:g}% a critical one.",
    ]
    columns = ("Zone", "Level", "Change", "In amber", "In red", "Unknown", "Amber at", "Red at")
    zones = table_of(columns, [_zone_row(zone) for zone in facts["zones"]])
    alerts = sorted(facts["alerts"], key=lambda one: (LEVELS.index(one["severity"]), one["kind"] not in GROUND_KINDS))
    table = table_of(("Raised", "Severity", "Alert", "Acknowledged", "Closed"), [_alert_row(one) for one in alerts])
    return [
        ReportSection("Zones" if zones else "Availability", lines, zones, b""),
        ReportSection("Alerts", [] if alerts else ["There was none."], table, b""),
    ]


def read(store: Store, period: Period, facts: PeriodFacts) -> Iterator[ReportSection]:
    array, plan = store.get(ARRAY), store.get(SITE_PLAN)
    if array is not None and (facts["zones"] or plan):
        yield ReportSection("Site plan", [], [], drawn(lambda axes: draw_plan(axes, array, facts["zones"], plan)))
    instruments = read_instruments(store, period.end_ns)
    for zone in [*facts["zones"], *[None] * any(one["zone"] is None for one in instruments)]:
        name = zone["name"] if zone else None
        own = [one for one in instruments if one["zone"] == name]
        history = read_change_history(store, period.start_ns, period.end_ns, (), name)
        title, lines = (f"Zone {name}", _zone_lines(zone)) if zone else ("Other instruments", [])
        for first in range(0, max(len(own), 1), _MOST_INSTRUMENTS):
            some = own[first : first + _MOST_INSTRUMENTS]
            series = [(one, read_instrument_history(store, one["name"], *history.span_ns)) for one in some]
            figure = png_of(zone_figure(history, series))
            yield ReportSection(title, [*lines * (not first), *map(instrument_line, some)], [], figure)
    rows = [
        (one["start"], one["end"], ", ".join(one["zones"]) or "all", one["note"], one["expect"] or "", one["by"])
        for one in facts["works"]
    ]
    if table := table_of(("From", "To", "Zones", "Note", "Expected", "Added by"), rows):
        yield ReportSection("Planned works", [], table, b"")


def log_sections(store: Store, period: Period) -> Iterator[ReportSection]:
    entries = read_log(store, 0 if period.is_from_the_start else period.start_ns, period.until_ns or ALL_TIME)
    shown = entries if len(entries) <= _MOST_LOGGED else [one for one in entries if one["action"] != "delivery"]
    rows = [(one["time"], one["who"], one["what"], one["why"]) for one in shown[-_MOST_LOGGED:]]
    if rows:
        more = f"{len(entries) - len(rows)} entries are left out, deliveries first. The command export writes all."
        yield ReportSection(
            "The log", [more] * (len(rows) < len(entries)), table_of(("When", "Who", "What", "Why"), rows), b""
        )


def _zone_row(zone: ZonePeriod) -> tuple[str, ...]:
    change = "none" if zone["percent"] is None else with_error(zone["percent"], zone["error_percent"])
    times = [
        duration_words(round(s)) if (s := zone["seconds"][level]) else "never" for level in ("amber", "red", "unknown")
    ]
    return (
        zone["name"],
        zone["level"].upper(),
        change,
        *times,
        f"-{zone['amber_percent']:g}%",
        f"-{zone['red_percent']:g}%",
    )


def _zone_lines(zone: ZonePeriod) -> list[str]:
    changes = [
        f"{one['level']}{' with a new reference' * one['new_reference']} at {one['time']}" for one in zone["changes"]
    ]
    return [f"{zone_line(zone)}.", *[f"It became {', '.join(changes)}."] * bool(changes)]


def _alert_row(alert: Alert) -> tuple[str, ...]:
    title = alert_title(alert) + f" ({alert['station']})" * bool(alert["station"])
    seen = acknowledgement_words(alert) if alert["acknowledged"] else "expected" if alert["expected"] else "no"
    return alert["time"], alert["severity"], title, seen, alert["resolved"] or "open"
