"""Writes and reads the store's table of correlations."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from acquisition.errors import InputError
from acquisition.packet import iso_time
from monitor.store.correlations.layout import Layout
from monitor.store.correlations.record import Record, type_of
from monitor.store.documents.results import UPGRADED, Key
from monitor.store.store import ALL_TIME, DamagedError, Store

_FIRST_FORMAT = 2  # that has the table


class Entry(NamedTuple):
    """A record, without its data."""

    layout: Layout
    start_ns: int
    end_ns: int


class CorrelationTable:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._layouts: dict[str, Layout] = {}  # by key, as last written or read

    def put(self, records: Sequence[Record]) -> None:
        """Store the records of one step. They replace what the same time held, as when late data revises it."""
        if not records:
            return
        with self._store.transaction():
            # No record is longer than a day, and that bound lets the index find the few that can overlap.
            self._store.sql(
                "DELETE FROM correlations WHERE end_ns > ?1 AND end_ns < ?2 + 86400e9 AND start_ns < ?2",
                min(record.start_ns for record in records),
                records[0].end_ns,
            )
            for record in records:
                self._insert(record)

    def replace(self, entries: Sequence[Entry], total: Record) -> None:
        """Replace some records by their sum."""
        with self._store.transaction():
            for entry in entries:
                self._store.sql(
                    "DELETE FROM correlations WHERE end_ns = ? AND layout = ?", entry.end_ns, entry.layout.key
                )
            self._insert(total)

    def delete(self, after_ns: int = -ALL_TIME, until_ns: int = ALL_TIME) -> None:
        """Delete the records that end in this period."""
        self._store.sql("DELETE FROM correlations WHERE end_ns > ? AND end_ns <= ?", after_ns, until_ns)

    def move_back(self, after_ns: int, by_ns: int) -> None:
        """Move the records that end after `after_ns` back in time, except onto existing ones."""
        query = "UPDATE OR IGNORE correlations SET start_ns = start_ns - ?2, end_ns = end_ns - ?2 WHERE end_ns > ?1"
        self._store.sql(query, after_ns, by_ns)

    def entries(self, until_ns: int = ALL_TIME) -> list[Entry]:
        """List the records that have ended by `until_ns`, in order of time."""
        if self._store.version < _FIRST_FORMAT:
            return []
        query = "SELECT layout, start_ns, end_ns FROM correlations WHERE end_ns <= ? ORDER BY end_ns, layout"
        return [Entry(self._layout(key), *span_ns) for key, *span_ns in self._store.sql(query, until_ns).fetchall()]

    def last_layout(self) -> Layout | None:
        """Return that of the latest records on which the alerts rest."""
        query = "SELECT layout FROM correlations WHERE end_ns = (SELECT max(end_ns) FROM correlations)"
        keys = self._store.sql(query).fetchall() if self._store.version >= _FIRST_FORMAT else []
        return next((layout for (key,) in keys if (layout := self._layout(key)).leads), None)

    def read(self, entries: Sequence[Entry], with_phases: bool = False) -> Iterator[Record]:
        """Yield the records. Beside a running monitor, list and read them in one transaction."""
        query = (
            f"SELECT packed, {'phases' if with_phases else 'NULL'} FROM correlations WHERE end_ns = ? AND layout = ?"
        )
        for layout, start_ns, end_ns in entries:
            packed, phases = self._store.sql(query, end_ns, layout.key).fetchone()
            try:
                packed = np.frombuffer(zlib.decompress(packed), type_of(layout)).reshape(())
                if phases is not None:
                    phases = np.frombuffer(zlib.decompress(phases), np.int8).reshape(-1, *packed["level_db"].shape)
            except (TypeError, ValueError, zlib.error) as error:
                raise DamagedError(f"{self._store.path}: its correlations of {iso_time(end_ns)} are damaged") from error
            yield Record(layout, start_ns, end_ns, packed, phases)

    def upgrade_note(self) -> str | None:
        """Return a sentence that says why the correlations begin later than the results, if they do."""
        if self._store.version < _FIRST_FORMAT:
            return (
                "The release that wrote this store kept no correlations. They begin at the upgrade, when this release "
                "carries the run on; for earlier ones, replay the waveforms into another folder."
            )
        if self._store.get(UPGRADED) is None:
            return None
        return "The release that began this store kept no correlations, so they begin at the upgrade."

    def required_entries(self) -> list[Entry]:
        """As `entries`, but raise InputError if there are none."""
        if not (entries := self.entries()):
            why = self.upgrade_note() or "No step has been completed yet, or `store.correlations_keep_days` is 0."
            raise InputError(f"{self._store.path.parent}: holds no correlations. {why}")
        return entries

    def _insert(self, record: Record) -> None:
        layout = record.layout
        if self._layouts.get(layout.key) is not layout:
            self._store.put(_document(layout.key), {one.name: getattr(layout, one.name) for one in fields(layout)})
            self._layouts[layout.key] = layout
        # Noise hardly compresses, so level 0 only adds a checksum. Components that are not recorded are all zeros.
        packed = zlib.compress(record.packed.tobytes(), level=int(layout.has_components))
        phases = None if record.phases is None else zlib.compress(record.phases.tobytes(), level=0)
        row = record.end_ns, layout.key, record.start_ns, packed, phases
        self._store.sql("INSERT INTO correlations VALUES (?, ?, ?, ?, ?)", *row)

    def _layout(self, key: str) -> Layout:
        if key not in self._layouts:
            if (document := self._store.get(_document(key))) is None:
                raise DamagedError(f"{self._store.path}: the description of its correlations is missing")
            self._layouts[key] = replace(Layout(**document), key=key)
        return self._layouts[key]


def _document(key: str) -> Key[dict[str, Any]]:
    return Key(f"layout/{key}")
