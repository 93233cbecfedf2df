"""What the monitor of a watched folder has worked through, and the states from which it can do so again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypedDict

from acquisition.align.spans import lacking, merged
from acquisition.packet import NS
from acquisition.stations.epochs import Span
from monitor.alerts.lifecycle import OpenAlert
from monitor.pipeline.pipeline import Pipeline
from monitor.store.documents.results import Key
from monitor.store.state import Document, from_document, to_document
from monitor.store.store import Store

Recorded = Mapping[str, list[Span]]  # when each channel has data
_PROGRESS, _RESTART = Key[Document]("folder/progress"), "folder/restart/"
_SLACK_NS = NS // 2  # shorter holes do not count


@dataclass
class Progress:
    used: dict[str, list[Span]] = field(default_factory=dict)  # also what has since been removed from the folder
    rates_hz: dict[str, float] = field(default_factory=dict)
    bases: dict[str, str] = field(default_factory=dict)  # of the stages in the restart points
    reached_ns: int = 0
    gained_ns: int = 0  # by which the last delivery moved that
    open_alerts: list[tuple[OpenAlert, tuple[str, str | None, float]]] = field(default_factory=list)
    aliases: dict[str, str] = field(default_factory=dict)
    left_out: str | None = None  # says what came too late

    def add(self, recorded: Recorded, until_ns: int) -> None:
        for channel, spans in recorded.items():
            reached = [(start_ns, min(end_ns, until_ns)) for start_ns, end_ns in spans if start_ns < until_ns]
            self.used[channel] = merged([*self.used.get(channel, []), *reached], _SLACK_NS)

    def save(self, store: Store) -> None:
        store.put(_PROGRESS, to_document(self))


def read_progress(store: Store) -> Progress | None:
    return None if (document := store.get(_PROGRESS)) is None else from_document(document, Progress)


def only_in(one: Recorded, other: Recorded) -> list[Span]:
    holes = (hole for channel, spans in one.items() for span in spans for hole in lacking(span, other.get(channel, [])))
    return [(start_ns, end_ns) for start_ns, end_ns in holes if end_ns - start_ns > _SLACK_NS]


class _RestartPoint(TypedDict):
    pipeline: Document


class RestartPoints:
    """The pipeline's state at several times. They thin out with age, so that a year needs about twenty."""

    def __init__(self, store: Store) -> None:
        self._store = store
        names = (name for name in store.document_names() if name.startswith(_RESTART))
        self.times_ns = sorted(int(name.removeprefix(_RESTART)) for name in names)

    def state_at(self, time_ns: int) -> Document:
        return (self._store.get(_key(time_ns)) or _RestartPoint(pipeline={}))["pipeline"]

    def save(self, pipeline: Pipeline) -> None:
        if (now_ns := pipeline.end_ns) is None or now_ns in self.times_ns:
            return
        self._store.put(_key(now_ns), _RestartPoint(pipeline=pipeline.save()))
        self.times_ns.append(now_ns)
        for at in reversed(range(1, len(self.times_ns) - 2)):
            if self.times_ns[at + 1] - self.times_ns[at - 1] <= now_ns - self.times_ns[at + 1]:
                self._store.remove(_key(self.times_ns.pop(at)))

    def forget_after(self, time_ns: int) -> None:
        while self.times_ns and self.times_ns[-1] > time_ns:
            self._store.remove(_key(self.times_ns.pop()))


def _key(time_ns: int) -> Key[_RestartPoint]:
    return Key(f"{_RESTART}{time_ns}")
