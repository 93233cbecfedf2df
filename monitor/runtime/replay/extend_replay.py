"""What a finished replay keeps, so that a later one can go on from its end with the results of a single replay.

Its last windows lack the data that follows them, so it goes on from a little before the end.
"""

import logging
from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np

from acquisition.errors import InputError
from acquisition.files.archive import Archive
from acquisition.packet import iso_time
from monitor.outputs.destinations import Outputs
from monitor.runtime.checkpoint import ReplayCheckpoint
from monitor.runtime.replay.held_warnings import held_warnings
from monitor.store.documents.results import Key
from monitor.store.points import GIVEN, Point
from monitor.store.state import Document
from monitor.store.store import FILE_NAME, DamagedError, Store

log = logging.getLogger(__name__)


_StoredPacket = tuple[str, int, float, np.ndarray]  # its channel, start, rate and samples


class Ending(TypedDict):
    settings: str  # a digest, with the station table's
    rates_hz: dict[str, float]  # by channel
    start_ns: int
    end_ns: int  # of its data
    until_ns: int  # of the state that is kept
    layout: str  # a digest of the files' pieces up to then
    tail: list[_StoredPacket]  # the later packets
    spans_ns: NotRequired[dict[str, tuple[int, int]]]  # by channel
    wide_spacing_m: NotRequired[float]  # as in the plan's `Sizing`


ENDING = Key[Ending]("ending")
ENDING_STATE = Key[ReplayCheckpoint]("ending/state")
DRAFT_STATE = Key[ReplayCheckpoint]("ending/draft")  # until the replay has finished


def ending_to_extend(folder: Path, archive: Archive, settings: str, end_ns: int, is_asked: bool) -> Ending | None:
    """Return the ending of the folder's earlier replay, if this replay is to go on from it.

    Without `is_asked` (--extend), that is only if the archive is the earlier one with more data after it.
    """
    ending = None
    if (folder / FILE_NAME).is_file():
        with Store(folder) as store:
            try:
                ending = store.get(ENDING)
            except DamagedError as error:
                log.warning("%s", error)
    if not is_asked:
        is_longer = ending is not None and ending["settings"] == settings and end_ns > ending["end_ns"]
        return ending if ending and is_longer and archive.digest(ending["until_ns"]) == ending["layout"] else None
    if ending is None and (folder / FILE_NAME).is_file():
        raise InputError(f"{folder}: holds no replay that can be extended; replay all the data without --extend")
    if ending is not None and ending["settings"] != settings:
        raise InputError(f"{folder}: was replayed with other settings or another station table, so it is not extended")
    if ending is not None and end_ns < ending["end_ns"]:
        raise InputError(f"{folder}: already reaches to {iso_time(ending['end_ns'])}, and this data ends before that")
    return ending


def state_of(store: Store) -> Document:
    if (saved := store.get(ENDING_STATE)) is None:
        raise InputError(f"{store.path}: its replay's last state is missing; replay all the data into another folder")
    return saved["pipeline"]


def forget_after(outputs: Outputs, time_ns: int) -> None:
    """Delete the results that will be worked out again. A step's alerts are stamped a few nanoseconds after it."""

    def is_kept(point: Point) -> bool:
        return point.measurement in GIVEN or point.tags.get("state") == "acknowledged"

    outputs.rewrite([], time_ns + 1000, 2**63 - 1, is_kept)
    outputs.correlations.delete(after_ns=time_ns)
    outputs.store.remove(DRAFT_STATE)


def tail_of(archive: Archive, channels: list[str], from_ns: int, end_ns: int) -> list[_StoredPacket]:
    """Return the samples between two times, which a later replay of only the new files would lack."""
    tail = []
    with held_warnings():  # the replay has read it once, and warned of any damage
        pieces = archive.only(channels, from_ns, end_ns).pieces()
        for whole in (packet for packets, _ in pieces for packet in packets if packet.channel in channels):
            if (packet := whole.within(from_ns, end_ns)) is not None:
                tail.append((packet.channel, packet.start_ns, packet.rate_hz, packet.samples))
    return tail
