"""Assembles a report in the order in which a client needs it: findings, their limits, figures, and the recording."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from acquisition.errors import InputError
from acquisition.packet import iso_time
from monitor.outputs.report import change_chapter, contract_chapter, ground_chapter, record_chapter
from monitor.outputs.report.sections import Chapter, Finding, ReportSection, plain_times, read_sections
from monitor.results.condition.status import read_status
from monitor.results.period import period_of, read_period
from monitor.store.documents.results import ARRAY, RUN
from monitor.store.store import FILE_NAME, Store

_DETAILS = {"client": "Client", "location": "Location", "reference": "Reference", "author": "Prepared by"}
_KEY_LINES = ("Site class", "Bedrock", "Slow zone", "Stiff zone", "NO MODEL FITS")
_MONITORING = "Ground monitoring"
_ONLY_THE_PERIOD = (
    "This report holds only what was known at the end of its period. Results on the ground's structure are of the "
    "whole deployment, and are in a report for which no end is given."
)
_STRUCTURE_IS_OF_TODAY = "Results on the ground's structure are of the whole deployment, up to the day of issue."


@dataclass
class Report:
    title: str
    details: dict[str, str]
    front: list[ReportSection]  # what a contract wants on the first page
    findings: list[Finding]
    limits: list[str]
    sections: list[ReportSection]


def read_report(
    folder: Path,
    project: Mapping[str, str] = {},
    start_ns: int | None = None,
    end_ns: int | None = None,
    survey: bool | None = None,
) -> Report:
    """Collect the results of a run and of any one-off analyses in its folder. `project` overrides its site file's.

    `survey` says whether it has the chapters on the ground's structure. By default it has, unless its period is past.
    """
    front: list[ReportSection] = []
    chapters, subject, details = [_of_one_offs(read_sections(folder))], "Ground survey", {}
    if (folder / FILE_NAME).is_file():
        with Store(folder) as store, store.transaction(write=False):
            status, array, run = read_status(store), store.get(ARRAY), store.get(RUN)
            if array and run and (period := period_of(store, start_ns, end_ns)):
                facts = read_period(store, period)
                change = change_chapter.read(store, status, period, facts)
                record = record_chapter.read(store, status, array, period, facts)
                change.findings.extend(change_chapter.of_closed_deployments(store, status, start_ns, period))
                contract = contract_chapter.read(store, period, facts)
                change = Chapter(change.findings, change.limits, [*contract, *change.sections])
                record.sections.extend(contract_chapter.log_sections(store, period))
                if facts["zones"] or survey is False:
                    front = contract_chapter.first_page(store, status, period, facts)
                if survey is False or (period.is_past and not survey):
                    chapters, subject = (
                        [change, record, Chapter([], [_ONLY_THE_PERIOD] * (survey is None), [])],
                        _MONITORING,
                    )
                else:
                    ground = ground_chapter.read(store, status, run, period)
                    ground.limits.extend([_STRUCTURE_IS_OF_TODAY] * period.is_past)
                    has_news = any(one.level not in ("good", "") for one in change.findings)
                    change_first = has_news or bool(front) or status["situation"][0]["view"] == "watch"
                    chapters = [change, ground, *chapters] if change_first else [ground, *chapters, change]
                    chapters.append(record)
                    subject = _MONITORING if change.findings and change_first else "Passive seismic survey"
                project = {**array.get("project", {}), **project}
                subject += f": {status['site']}" * (status["site"] != "site")
                details["Period"] = f"{facts['start']} to {facts['end']}"
                if status["deployments"]["earlier"] or status["deployments"]["present"] != "1":
                    details["Deployment"] = status["deployments"]["present"]
    sections = [section for chapter in chapters for section in chapter.sections]
    if not sections:
        raise InputError(f"{folder}: holds no results to report")
    details = {name: project[key] for key, name in _DETAILS.items() if key in project} | details
    details["Issued"] = f"{iso_time(time.time_ns())[:10]}, by groundhum {version('groundhum')}"
    if "notes" in project:
        details["Notes"] = project["notes"]
    findings = [finding for chapter in chapters for finding in chapter.findings]
    limits = [limit for chapter in chapters for limit in chapter.limits]
    return Report(project.get("title", subject), details, front, findings, limits, sections)


def report_text(report: Report) -> str:
    """Return the gist, for the message that carries the report."""
    lines = [report.title, *(f"{name}: {report.details[name]}" for name in ("Period",) if name in report.details)]
    lines += [f"{row[0]}: {row[1]}, {row[2]}" for one in report.front if one.title == "Zones" for row in one.table[1:]]
    return plain_times("\n".join([*lines, *(f"{one.name}: {one.words}" for one in report.findings)]))


def _of_one_offs(sections: list[ReportSection]) -> Chapter:
    def key_lines(section: ReportSection) -> str:
        lines = [*section.lines[:1], *(line for line in section.lines[1:] if line.startswith(_KEY_LINES))]
        return " ".join(f"{line.rstrip('.')}." for line in lines)

    return Chapter([Finding(section.title, key_lines(section)) for section in sections], [], sections)
