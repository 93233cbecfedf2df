"""Sends the weekly report to one recipient, in a thread. After an outage, one report covers all that was missed."""

import base64
import logging
import sqlite3
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from acquisition.errors import InputError
from acquisition.packet import NS, iso_time
from monitor.config.sections.notify import NotifySettings, ReportSettings
from monitor.config.settings import Site
from monitor.outputs.notifications.message import DRAWING, Notification
from monitor.outputs.notifications.transports import NotSentError, Recipient, all_recipients
from monitor.outputs.page.address import page_link
from monitor.store.contract.log import MONITOR, append
from monitor.store.documents.results import RUN, Key
from monitor.store.store import Store

log = logging.getLogger(__name__)

FOLDER = "reports"  # in the output folder
# These times are chosen by judgement.
_POLL_S, _LONGEST_RETRY_S = 1.0, 1800.0
_BACKLOG_S = 900.0  # the longest wait for the results to reach the period's end
_STOP_WAIT_S = 30.0  # for a report that is on its way, which would be sent again if it were not seen to arrive


def report_recipients(sections: Sequence[ReportSettings]) -> list[tuple[ReportSettings, Recipient]]:
    found = []
    for settings in sections:
        if settings.font is not None and not settings.font.is_file():
            raise InputError(f"{settings.font}: there is no such font")
        shared = {name: getattr(settings, name) for name in NotifySettings.model_fields.keys() & dict(settings).keys()}
        for one in all_recipients([NotifySettings.model_construct(**shared)], "report"):
            found.append((settings, replace(one, name=f"{one.name} on {settings.day}")))
    if len({recipient.name for _, recipient in found}) < len(found):
        raise InputError("two [[report]] sections have the same address and day")
    return found


class ReportSender:
    def __init__(self, store: Store, settings: ReportSettings, recipient: Recipient, site: Site) -> None:
        """A new recipient gets its first report when the next is due."""
        self.name, self._settings, self._recipient, self._site = recipient.name, settings, recipient, site
        self._key = Key[dict[str, float]](f"reported/{self.name}")
        if (saved := store.get(self._key)) is None:
            store.put(self._key, saved := {"until_s": settings.last_due_s(time.time())})
        self._until_s = saved["until_s"]  # the end of the last report that was taken
        self.failure: str | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=self.name, daemon=True)
        self._thread.start()

    @property
    def is_clear(self) -> bool:
        return self._settings.last_due_s(time.time()) <= self._until_s and self.failure is None

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_STOP_WAIT_S)

    def _run(self) -> None:
        began_s, tries, refusals, wait_s = time.time(), 0, 0, _POLL_S
        with Store(self._site.output) as store:
            while not self._closing.wait(wait_s):
                if (due_s := self._settings.last_due_s(time.time())) <= self._until_s:
                    continue
                try:
                    if time.time() > max(due_s, began_s) + _BACKLOG_S or _has_reached(store, due_s):
                        self._recipient.send(self._message(due_s))
                        self._finish(store, due_s, "was taken by", "")
                        self.failure, tries, refusals, wait_s = None, 0, 0, _POLL_S
                except Exception as error:  # if the thread ended, the reports would stop with no message
                    known = str(error) if isinstance(error, InputError) else type(error).__name__
                    failure = error if isinstance(error, NotSentError) else NotSentError(known)
                    log.warning("%s: %s", self.name, failure.cause)
                    self.failure, tries, refusals = failure.cause, tries + 1, refusals + (failure.most_tries < 10)
                    wait_s = max(failure.wait_s, failure.pause_s, min(5 * 2 ** min(tries, 10), _LONGEST_RETRY_S))
                    if refusals >= failure.most_tries:
                        self._finish(store, due_s, "was given up for", failure.cause)
                        tries, refusals, wait_s = 0, 0, _POLL_S

    def _finish(self, store: Store, due_s: float, outcome: str, why: str) -> None:
        self._until_s = due_s
        with suppress(sqlite3.Error), store.transaction():
            store.put(self._key, {"until_s": due_s})
            what = f"The report up to {iso_time(round(due_s) * NS)} {outcome} {self._recipient.label}"
            append(store, MONITOR, "delivery", what, why)

    def _message(self, due_s: float) -> Notification:
        """A week without results gets a message that says so, since silence would be read as good news."""
        from monitor.outputs.report.contents import read_report, report_text
        from monitor.outputs.report.pdf import report_pdf

        site, end = self._site, iso_time(round(due_s) * NS)
        span_ns, project = (round(self._until_s) * NS, round(due_s) * NS), site.project.model_dump(exclude_none=True)
        with DRAWING:
            try:
                report = read_report(site.output, project, *span_ns, survey=self._settings.survey)
            except InputError as error:
                text, pdf = f"There is no report: {str(error).removeprefix(f'{site.output}: ')}.", None
            else:
                text, pdf = report_text(report), report_pdf(report, self._settings.font)
        if pdf is not None:
            with suppress(OSError):  # a full disk must not hold it back
                (site.output / FOLDER).mkdir(exist_ok=True)
                (site.output / FOLDER / f"{end[:10]}.pdf").write_bytes(pdf)
        return Notification(
            site=site.name,
            time=end,
            kind="report",
            severity="notice",
            confirmed=None,
            station=None,
            zones=[],
            works=None,
            state="report",
            title=f"groundhum {site.name}: weekly report",
            id=f"report-{end[:10]}",
            message=text,
            link=page_link(site.page, site.output),
            picture_png=None,
            report_pdf=base64.b64encode(pdf).decode() if pdf else None,
        )


def _has_reached(store: Store, due_s: float) -> bool:
    run = store.get(RUN)
    return run is not None and (run["end_ns"] or 0) >= due_s * NS
