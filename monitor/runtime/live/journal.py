"""Keeps on disk what is needed to work recent results out again when late data comes.

That is the windows since the oldest one that still lacks data, the packets of their incomplete rows, and restart
points: the pipeline's state just before such a window. While all data comes in time, nothing is kept.
"""

import logging
import shutil
import sqlite3
from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np

from acquisition.align.window import Coverage, Feed, Gaps, Window
from acquisition.bundle import Bundle, bundled, unbundled
from acquisition.errors import InputError
from acquisition.packet import NS, Packet
from acquisition.stations.channels import Slot
from monitor.long_work import Parts
from monitor.runtime.checkpoint_migration import upgrade_bundle
from monitor.store.documents.results import Body, Key
from monitor.store.state import Document
from monitor.store.store import REMEDY, DamagedError, Store

log = logging.getLogger(__name__)

RESTART_NS = 600 * NS  # between restart points, which are as large as checkpoints


class _WindowDocument(TypedDict):
    rate_hz: float
    arrays: list[np.ndarray]  # the samples of the whole rows, coverage, clipped, complete
    feeds: NotRequired[list[tuple[Slot, Feed]]]


class Journal:
    """A store of its own, whose document names are its index.

    They are restart/TIME, window/START/LACKS (1 if the window lacks data), and packets/FIRST/LAST/NUMBER.
    """

    def __init__(self, folder: Path) -> None:
        try:
            self._open(folder)
        except (InputError, OSError, sqlite3.Error, ValueError) as error:
            cause = str(error).removesuffix(f". {REMEDY}")
            log.warning("%s starts empty, so late data for earlier windows is dropped and counted: %s", folder, cause)
            shutil.rmtree(folder) if folder.is_dir() else folder.unlink()
            self._open(folder)

    def _open(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self._store = Store(folder, create=True)
        self._store.check()
        self._store.shrink()
        # One transaction runs from flush to flush, without a log of changes, so each page is written once. A crash
        # undoes what came after the last checkpoint, and the sources send that again.
        self._store.sql("PRAGMA journal_mode = TRUNCATE")
        self._store.sql("PRAGMA synchronous = FULL")
        names = [name.split("/") for name in self._store.document_names()]
        restarts, windows, bundles = (
            sorted(tuple(map(int, numbers)) for kind, *numbers in names if kind == wanted)
            for wanted in ("restart", "window", "packets")
        )
        self.restarts_ns = [time_ns for (time_ns,) in restarts]  # each holds the windows before its time
        self._starts_ns = [start_ns for start_ns, _ in windows]
        self._lacks = {start_ns: bool(lacks) for start_ns, lacks in windows}
        self._bundles = bundles
        self._number = max((bundle[2] for bundle in bundles), default=0)
        self._store.sql("BEGIN")

    def close(self) -> None:
        self.flush()
        self._store.close()

    def flush(self) -> None:
        self._store.sql("COMMIT")
        self._store.sql("BEGIN")

    def restart_before(self, time_ns: int) -> int | None:
        at = bisect_right(self.restarts_ns, time_ns)
        return self.restarts_ns[at - 1] if at else None

    def put_restart(self, time_ns: int, state: Document) -> Parts:
        """Save a restart point. It is listed at once, so that late packets which come meanwhile are kept."""
        if time_ns not in self.restarts_ns:
            insort(self.restarts_ns, time_ns)
        return self._store.put_in_parts(Key[Document](f"restart/{time_ns}"), state)

    def state_at(self, time_ns: int) -> Document:
        return self._get(Key[Document](f"restart/{time_ns}"))

    def put_window(self, window: Window, lacks: bool) -> None:
        if not (lacks or self._lacks.get(window.start_ns, True)):
            return
        complete = window.gaps.complete if window.gaps else np.zeros(0)
        arrays = [window.samples[window.coverage == Coverage.WHOLE], window.coverage, window.clipped, complete]
        with self._store.transaction():
            if window.start_ns in self._lacks:
                self._store.remove(self._window_key(window.start_ns))
            else:
                insort(self._starts_ns, window.start_ns)
            self._lacks[window.start_ns] = lacks
            document = _WindowDocument(rate_hz=window.rate_hz, arrays=arrays, feeds=list(window.feeds.items()))
            self._store.put(self._window_key(window.start_ns), document)

    def window_from(self, time_ns: int) -> Window | None:
        """Return the first window that starts at or after `time_ns`."""
        if (at := bisect_left(self._starts_ns, time_ns)) == len(self._starts_ns):
            return None
        document = self._get(self._window_key(start_ns := self._starts_ns[at]))
        samples, coverage, clipped, complete = document["arrays"]
        if samples.ndim == 2:  # earlier versions kept every row
            rows, samples = samples, np.zeros((*coverage.shape, samples.shape[1]), samples.dtype)
            samples[coverage == Coverage.WHOLE] = rows
        feeds = {(component, at): (name, rate_hz) for (component, at), (name, rate_hz) in document.get("feeds", [])}
        return Window(start_ns, document["rate_hz"], samples, coverage, clipped, Gaps(complete, []), feeds)

    def put_packets(self, packets: Sequence[Packet]) -> None:
        if not packets:
            return
        self._number += 1
        bundle = min(p.start_ns for p in packets), max(p.end_ns for p in packets), self._number
        self._store.put(_packets_key(bundle), bundled(packets))
        insort(self._bundles, bundle)

    def bundles(self, start_ns: int, end_ns: int) -> list[tuple[int, ...]]:
        """The first and last times and the number of each bundle of packets that reaches into a span, in order."""
        return [bundle for bundle in self._bundles[: bisect_left(self._bundles, (end_ns,))] if bundle[1] > start_ns]

    def packets(self, bundle: tuple[int, ...]) -> Iterator[Packet]:
        return unbundled(upgrade_bundle(self._get(_packets_key(bundle))))

    def forget_restarts(self, is_stale: Callable[[int], bool]) -> None:
        for time_ns in list(filter(is_stale, self.restarts_ns)):
            self._store.remove(Key[Document](f"restart/{time_ns}"))
            self.restarts_ns.remove(time_ns)

    def forget_after(self, time_ns: int) -> None:
        """Forget the windows from a checkpoint's time on, since they will be closed again."""
        with self._store.transaction():
            self.forget_restarts(lambda other_ns: other_ns > time_ns)
            self._forget_windows(slice(bisect_left(self._starts_ns, time_ns), None))

    def prune(self, oldest_ns: int, needed_ns: int | None) -> None:
        """Keep what it takes to mend the windows from `oldest_ns` on that lack data, and all from `needed_ns` on."""
        wanted_ns = list(islice(self._gaps(oldest_ns), 1))
        wanted_ns += [] if needed_ns is None else [needed_ns]
        if not wanted_ns or not self.restarts_ns:
            self.clear()
            return
        kept_ns = self.restart_before(min(wanted_ns))
        self._forget_before(self.restarts_ns[0] if kept_ns is None else kept_ns)
        self.flush()

    def clear(self) -> None:
        if self.restarts_ns or self._starts_ns or self._bundles:
            self._forget_before(2**63)
            self._store.shrink()  # it commits
            self._store.sql("BEGIN")

    def _gaps(self, oldest_ns: int) -> Iterator[int]:
        """The windows that lack data, or are followed by a time without any, which reaches beyond `oldest_ns`."""
        for start_ns, next_ns in zip(self._starts_ns, [*self._starts_ns[1:], 2**63]):
            if self._lacks[start_ns] and next_ns > oldest_ns:
                yield start_ns

    def _forget_before(self, time_ns: int) -> None:
        with self._store.transaction():
            self.forget_restarts(lambda other_ns: other_ns < time_ns)
            self._forget_windows(slice(bisect_left(self._starts_ns, time_ns)))
            old = {bundle for bundle in self._bundles if bundle[1] < time_ns - RESTART_NS}
            for bundle in old:
                self._store.remove(_packets_key(bundle))
            self._bundles = [bundle for bundle in self._bundles if bundle not in old]

    def _forget_windows(self, some: slice) -> None:
        for start_ns in self._starts_ns[some]:
            self._store.remove(self._window_key(start_ns))
            del self._lacks[start_ns]
        del self._starts_ns[some]

    def _window_key(self, start_ns: int) -> Key[_WindowDocument]:
        return Key(f"window/{start_ns}/{self._lacks[start_ns]:d}")

    def _get(self, key: Key[Body]) -> Body:
        if (document := self._store.get(key)) is None:
            raise DamagedError(f"{self._store.path}: its {key.name} is missing")
        return document


def _packets_key(bundle: tuple[int, ...]) -> Key[Bundle]:
    return Key("packets/{}/{}/{}".format(*bundle))
