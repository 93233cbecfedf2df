"""The report's chapter on change: alerts, coverage, dv/v, and how small a change the monitor could detect."""

from collections.abc import Iterator
from statistics import median

from acquisition.packet import iso_time, parse_time
from monitor.alerts.lifecycle import Alert, read_alerts
from monitor.alerts.supply import duration_words
from monitor.outputs.figures.alert import alert_figure
from monitor.outputs.figures.dvv import draw_change
from monitor.outputs.figures.style import png_of
from monitor.outputs.report.sections import Chapter, Finding, ReportSection, drawn, table_of
from monitor.results.change_history import ChangeHistory, read_change_history
from monitor.results.condition.concerns import GROUND_KINDS, LEVELS, alert_title
from monitor.results.condition.sensitivity import sensitivity_of
from monitor.results.condition.status import Status
from monitor.results.coverage import Coverage, spans_ns
from monitor.results.evidence import read_evidence
from monitor.results.period import Period, PeriodFacts
from monitor.results.wording import acknowledgement_words, alert_state
from monitor.store.coverage import COVERAGE
from monitor.store.points import Point, is_trusted, with_error
from monitor.store.store import Store

_MOST_DETAILED = 4  # the most alerts that get a section of their own
_FEWEST_READINGS = 3  # with fewer, no figures of dv/v are given
_COMPLETE = 0.95  # with less of the data whole, or of the time after the baseline watched, that is a finding
_MARKS = {True: "For", False: "Against", None: "Open"}


def read(store: Store, status: Status, period: Period, facts: PeriodFacts) -> Chapter:
    alerts, coverage = facts["alerts"], facts["coverage"]
    of_ground = [alert for alert in alerts if alert["kind"] in GROUND_KINDS]
    still_open = [one for one in alerts if not one["resolved"]]
    still_open.sort(key=lambda one: (LEVELS.index(one["severity"]), one["kind"] not in GROUND_KINDS))
    findings = [Finding("Open alert", _words(alert), alert["severity"]) for alert in still_open]
    if not period.is_past:
        now = (one for one in status["situation"] if one["alert"] is None and one["level"] == "critical")
        findings += [Finding("Monitor", f"{one['title']}. {one['detail']}", "critical") for one in now]
    if past := [alert for alert in of_ground if alert["resolved"]]:
        words = "; ".join(f"{alert['time']}: {alert_title(alert)}" for alert in past[-_MOST_DETAILED:])
        findings.append(Finding("Past alerts", f"{len(past)} about the ground, since closed. {words}.", "notice"))
    if not (is_complete := _is_complete(coverage, period)):
        findings.append(Finding("Coverage", " ".join(coverage["words"]), "warning"))

    chapter, history = Chapter(findings, [], []), read_change_history(store, period.start_ns, period.end_ns, of_ground)
    if len(trusted := list(filter(is_trusted, history.readings))) >= _FEWEST_READINGS:
        _add_change(chapter, history, trusted, is_complete)
        chapter.limits.append(_sensitivity_words(store, period, trusted))
        figure = drawn(lambda axes: draw_change(axes, history))
        chapter.sections.append(ReportSection("Velocity change", [_zero_words(store, status, period)], [], figure))
    elif not is_complete or coverage["watched_share"]:
        chapter.limits.append("There are too few usable readings of dv/v to say whether the ground changed.")

    detailed = sorted(of_ground, key=lambda one: (bool(one["resolved"]), LEVELS.index(one["severity"])))[
        :_MOST_DETAILED
    ]
    for alert in detailed:
        evidence = read_evidence(store, alert["id"], period.until_ns)
        lines = [_words(alert), *(f"{_MARKS[one['speaks_for_ground']]}: {one['words']}" for one in evidence["reasons"])]
        lines += [f"It was {alert_state(alert)} at {alert['resolved']}."] * bool(alert["resolved"])
        figure = png_of(alert_figure(store, evidence, period))
        chapter.sections.append(ReportSection(f"Alert of {alert['time']}", lines, [], figure))
    if len(alerts) > len(detailed):
        rows = [(one["time"], one["severity"], _words(one), one["resolved"] or "open") for one in alerts]
        table = table_of(("Raised", "Severity", "Alert", "Closed"), rows)
        chapter.sections.append(ReportSection("All alerts", [], table, b""))
    return chapter


def of_closed_deployments(store: Store, status: Status, start_ns: int | None, period: Period) -> Iterator[Finding]:
    """A report covers one deployment, but must not hide what happened in another during the time asked for."""
    for closed in status["deployments"]["earlier"] if start_ns is not None else []:
        if closed["start"] and closed["end"] and (start_ns or 0) < parse_time(closed["end"]) <= period.end_ns:
            since_ns = max(start_ns or 0, parse_time(closed["start"]))
            alerts = [
                f"{one['time']}: {alert_title(one)}"
                for one in read_alerts(store, parse_time(closed["end"]))
                if one["kind"] in GROUND_KINDS and parse_time(one["resolved"] or closed["end"]) > since_ns
            ]
            words = f"{closed['name']} was closed at {closed['end']}, and has its own report. Ground alerts: "
            yield Finding("Earlier deployment", f"{words}{'; '.join(alerts) or 'none'}.", "warning" if alerts else "")


def _is_complete(coverage: Coverage, period: Period) -> bool:
    learning_ns = sum(end_ns - start_ns for start_ns, end_ns in spans_ns(coverage["spans"], "learning"))
    not_lost = coverage["watched_share"] + learning_ns / (period.end_ns - period.start_ns)
    return min(coverage["whole_share"], not_lost) >= _COMPLETE


def _add_change(chapter: Chapter, history: ChangeHistory, trusted: list[Point], is_complete: bool) -> None:
    last, values = trusted[-1], [float(reading.fields["percent"]) for reading in trusted]
    words = f"{with_error(values[-1], float(last.fields.get('error_percent', 'nan')))} at {iso_time(last.time_ns)}"
    words += f", and between {min(values):+.2f} and {max(values):+.2f}% in the period"
    words += ", as a mean over the whole array." if history.places else "."
    if not history.alerts:
        words += " No change raised an alert." if is_complete else " No change raised an alert while it could be seen."
    chapter.findings.append(Finding("Velocity change", words, "good" if is_complete and not history.alerts else ""))


def _sensitivity_words(store: Store, period: Period, trusted: list[Point]) -> str:
    usual = median(map(sensitivity_of, trusted))
    words = f"A sudden change of {usual:.1f}% would usually have been found; a slow, deep or local one must be larger."
    steps = store.points(COVERAGE, period.start_ns, period.end_ns)
    across = [float(step.fields[name]) for step in steps if (name := "outage_sensitivity_percent") in step.fields]
    return words + (f" One that came during an outage had to be about {median(across):.1f}%." if across else "")


def _zero_words(store: Store, status: Status, period: Period) -> str:
    if zero := status["reference_period"]:
        return f"Zero is the mean from {zero[0]} to {zero[1]}."
    if (baseline := store.last("baseline", period.end_ns)) is None:
        return ""
    length = duration_words(float(baseline.fields["length_s"]))
    return f"Zero is the baseline: {length} of noise, in use since {iso_time(baseline.time_ns)}."


def _words(alert: Alert) -> str:
    acknowledged = f" Acknowledged {acknowledgement_words(alert)}." * bool(alert["acknowledged"])
    return (alert["update"] or alert["message"]) + acknowledged + f" Note: {alert['note']}" * bool(alert["note"])
