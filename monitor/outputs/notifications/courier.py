"""Takes the alerts to one recipient, in a thread. Each message has its own tries, so that none holds up the next."""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from acquisition.errors import InputError
from monitor.alerts.lifecycle import read_alerts
from monitor.config.settings import Site
from monitor.outputs.notifications.escalation import Call, Escalation, Followed
from monitor.outputs.notifications.message import notification
from monitor.outputs.notifications.transports import NotSentError, Recipient
from monitor.store.contract.log import MONITOR, append
from monitor.store.documents.results import Key
from monitor.store.points import Point
from monitor.store.state import Document, from_document, to_document
from monitor.store.store import Store

log = logging.getLogger(__name__)

# These times are chosen by judgement.
_POLL_S = 1.0  # how often the store is checked for events that another process has added
_LONGEST_RETRY_S = 120.0
_PATIENCE_S = 180.0  # a recipient is failing once a message has waited this long
_KEPT_S = 7 * 86400.0


@dataclass
class _Waiting:
    number: int  # of the event's point in the store
    since_s: float
    refusals: int = 0  # failures of a kind that is tried only so often
    remark: str = ""


@dataclass
class _Outbox:
    cursor: int  # the last point that has been looked at
    waiting: list[_Waiting] = field(default_factory=list)
    paused_until_s: float = 0.0  # as the recipient asked
    given_up: str | None = None  # why the last message was given up, until another is taken
    followed: dict[str, Followed] = field(default_factory=dict)


@dataclass
class _Tries:
    """Of one message since the monitor started. A restart may have mended the cause, so it tries all at once."""

    count: int = 0
    due_s: float = 0.0
    allowed_s: float = 0.0  # from then on it may be tried before it is due, to keep the order
    failure: NotSentError | None = None


class Courier:
    """The outbox is in memory and only copied to the store, so that a full disk neither stops nor repeats messages."""

    def __init__(self, store: Store, recipient: Recipient, site: Site) -> None:
        self.name, self._recipient, self._site = recipient.name, recipient, site
        self._key = Key[Document](f"outbox/{self.name}")
        is_new = (saved := store.get(self._key)) is None
        if saved is None:
            # An earlier version kept one cursor for the whole address. A new recipient gets no old alerts.
            cursor = store.cursor_of(self.name.partition(" #")[0])
            store.put(self._key, saved := to_document(_Outbox(store.last_number() if cursor is None else cursor)))
        self._outbox, self._saved = from_document(saved, _Outbox), saved
        self._escalation = Escalation(recipient.settings, self._outbox.followed)
        self._events: dict[int, Point] = {}
        self._tries: dict[int, _Tries] = {}
        if is_new and self._escalation.can_wait:  # an address on call may have been changed in the middle of an alert
            unseen = {one["id"] for one in read_alerts(store) if not one["resolved"] and not one["acknowledged"]}
            reports = (one for one in store.alerts_after(0) if one[1].tags["state"] in ("firing", "worse"))
            for number, event in {
                one[1].fields["id"]: one for one in reports if one[1].fields["id"] in unseen
            }.values():
                self._enqueue(self._escalation.take(number, event, time.time()))
        self._cause: str | None = None  # of the last failure, until a message is taken
        self._new_points, self._closing = threading.Event(), threading.Event()
        self._untold: set[str] = set()  # why messages were given up, until `failure` has returned that
        self._is_abandoned = False  # another courier may have the outbox by now
        self._thread = threading.Thread(target=self._run, name=self.name, daemon=True)
        self._thread.start()

    @property
    def is_clear(self) -> bool:
        """Whether nothing waits, and the last message was taken."""
        return not self._outbox.waiting and self._outbox.given_up is None

    def failure(self) -> str | None:
        """Return why the recipient is missing alerts, if that is more than a passing trouble."""
        if self._untold:  # even if it has taken a later message meanwhile
            return self._untold.pop()
        for one in list(self._outbox.waiting):
            failure = self._tries.get(one.number, _Tries()).failure
            if failure is not None and (failure.wait_s or time.time() - one.since_s > _PATIENCE_S):
                return failure.cause
        return self._outbox.given_up

    def wake(self) -> None:
        self._new_points.set()

    def stop(self) -> None:
        """Try once more what is waiting, and end."""
        self._closing.set()
        self._new_points.set()

    def join(self, until_s: float) -> None:
        self._thread.join(max(until_s - time.monotonic(), 0))
        self._is_abandoned = True
        if self._outbox.waiting:
            log.warning("%s has not taken all alerts; they are kept in the store", self.name)

    def _run(self) -> None:
        with Store(self._site.output) as store:
            while not self._closing.is_set():
                self._new_points.clear()
                self._collect(store)
                due = [one for one in self._outbox.waiting if self._tries[one.number].due_s <= time.time()]
                if not due or time.time() < self._outbox.paused_until_s:
                    self._new_points.wait(_POLL_S)
                    continue
                chosen = min(due, key=lambda one: self._tries[one.number].due_s)
                any(self._try(one, store) for one in self._with_earlier_ones(chosen))  # until one is taken
            self._collect(store)
            is_back = True  # once one has failed, only those that were never tried are worth the time
            for one in list(self._outbox.waiting):
                if is_back or not self._tries[one.number].count:
                    is_back = self._try(one, store)

    def _collect(self, store: Store) -> None:
        """Put in the outbox the new events, and those whose delay or repeat is over."""
        outbox = self._outbox
        with suppress(sqlite3.Error, InputError):  # the monitor itself reports a store that cannot be read
            for number, event in store.alerts_after(outbox.cursor):
                if event.fields.get("subject") != self.name:  # it is not told that it fails
                    self._enqueue(self._escalation.take(number, event, time.time()))
                outbox.cursor, self._events[number] = number, event
            self._enqueue(self._escalation.due(time.time()))
            if unknown := [one.number for one in outbox.waiting if one.number not in self._events]:
                self._events |= dict(store.alerts_after(min(unknown) - 1))
            outbox.waiting = [one for one in outbox.waiting if one.number in self._events]
        self._events = {one.number: self._events[one.number] for one in outbox.waiting if one.number in self._events}
        self._tries = {one.number: self._tries.get(one.number, _Tries()) for one in outbox.waiting}
        self._save(store)

    def _enqueue(self, calls: Iterable[Call]) -> None:
        for number, remark in calls:
            if all(one.number != number for one in self._outbox.waiting):  # a repeat may find the first still there
                self._outbox.waiting.append(_Waiting(number, time.time(), remark=remark))

    def _with_earlier_ones(self, chosen: _Waiting) -> list[_Waiting]:
        """The oldest message goes first, and those about the same alert. If one is taken, the rest follow in order."""
        earlier = self._outbox.waiting[: self._outbox.waiting.index(chosen)]
        identifier = self._events[chosen.number].fields["id"]
        same = [one for one in earlier[1:] if self._events[one.number].fields["id"] == identifier]
        return [*earlier[:1], *same, chosen]

    def _try(self, one: _Waiting, store: Store) -> bool:
        """Return whether the message was taken."""
        outbox, tries = self._outbox, self._tries[one.number]
        if self._is_abandoned or time.time() < max(tries.allowed_s, outbox.paused_until_s):
            return False
        try:
            self._recipient.send(
                notification(self._events[one.number], self._recipient.settings, self._site, one.remark)
            )
        except Exception as error:  # if the thread ended, alerts would stop with no message
            # A library's own message may quote an address, and so a secret.
            self._failed(one, error if isinstance(error, NotSentError) else NotSentError(type(error).__name__))
        else:
            outbox.waiting.remove(one)
            if self._cause is not None:
                log.info("%s takes messages again", self.name)
            self._cause = outbox.given_up = None
            for other in self._tries.values():
                other.due_s = other.allowed_s
        self._save(store)
        if one not in outbox.waiting:
            self._log(store, self._events[one.number])
        return self._cause is None

    def _log(self, store: Store, event: Point) -> None:
        outcome = "was taken by" if self._cause is None else "was given up for"
        about = f"alert {event.fields['id']} ({event.tags['kind']}, {event.tags['state']})"
        with suppress(sqlite3.Error):
            append(
                store,
                MONITOR,
                "delivery",
                f"A message about {about} {outcome} {self._recipient.label}",
                self._cause or "",
            )

    def _failed(self, one: _Waiting, failure: NotSentError) -> None:
        outbox, tries, now_s = self._outbox, self._tries[one.number], time.time()
        is_counted = math.isfinite(failure.most_tries)
        tries.failure, outbox.paused_until_s = failure, now_s + failure.pause_s
        tries.due_s = now_s + max(failure.wait_s, min(2 ** min(tries.count, 10), _LONGEST_RETRY_S))
        tries.count, tries.allowed_s = tries.count + 1, tries.due_s * is_counted
        one.refusals += is_counted
        if one.refusals >= failure.most_tries or now_s - one.since_s > _KEPT_S:
            outbox.waiting.remove(one)
            self._untold.add(failure.cause)
            outbox.given_up, identifier = failure.cause, self._events[one.number].fields["id"]
            log.warning("%s: %s; a message about alert %s is given up", self.name, failure.cause, identifier)
        elif failure.cause != self._cause:
            log.warning("%s: %s; the message waits, and is tried again", self.name, failure.cause)
        self._cause = failure.cause

    def _save(self, store: Store) -> None:
        document = to_document(self._outbox)
        document["paused_until_s"] *= self._outbox.paused_until_s > time.time()  # or each failure would be written
        if document != self._saved and not self._is_abandoned:
            with suppress(sqlite3.Error):
                store.put(self._key, document)
                self._saved = document


def close_all(couriers: Sequence[Courier], timeout_s: float) -> None:
    """They end side by side, so that a slow recipient takes no time from the others."""
    until_s = time.monotonic() + timeout_s
    for courier in couriers:
        courier.stop()
    for courier in couriers:
        courier.join(until_s)
