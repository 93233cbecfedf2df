"""miniSEED files, cut at record boundaries into pieces that libmseed decodes in one call."""

import logging
import re
from collections.abc import Iterator
from functools import partial, reduce
from itertools import islice
from pathlib import Path

import numpy as np
from pymseed import MiniSEEDError, MS3Record, MS3TraceList
from pymseed.mstracelist import MS3TraceID

from acquisition.align.spans import merged
from acquisition.errors import BadPacketError
from acquisition.files.piece import PIECE_BYTES, Extent, FileIndex, joined_extents
from acquisition.formats import miniseed
from acquisition.packet import NS, Packet

log = logging.getLogger(__name__)

_HEADER = re.compile(rb"MS\x03|[0-9 \0]{6}[DRQM][ \0]")
_LOOKAHEAD_BYTES = 2 * 65536  # room to find and check a header, for records of up to 64 kB
_STAMP_TOLERANCE_NS = 2000  # record times are rounded to a microsecond


def index(path: Path) -> FileIndex | None:
    """Index a miniSEED file. Return None if it is in another format."""
    channels: dict[str, Extent] = {}
    runs: dict[str, list[tuple[int, int]]] = {}
    pieces = []
    with path.open("rb") as file:
        if next(_records(file.read(_LOOKAHEAD_BYTES)), None) is None:
            return None
        first = 0
        while file.seek(first) >= 0 and (block := file.read(PIECE_BYTES + _LOOKAHEAD_BYTES)):
            size = next(_records(block, PIECE_BYTES), (len(block), 0))[0]
            extents = list(_extents(memoryview(block)[:size]))
            if extents:
                channels = joined_extents([*channels.items(), *extents])
                for name, extent in extents:
                    runs.setdefault(name, []).append((extent.start_ns, extent.end_ns))
                span = reduce(Extent.joined, (extent for _, extent in extents))
                pieces.append((span.start_ns, first, first + size, min(span.end_ns, 2**63 - 1)))
            first += size
            if size == len(block) and (rest := _unfinished_bytes(block)):
                log.warning("%s: the last %d bytes are not a whole record and are skipped", path, rest)
    runs = {name: merged(spans, NS // 2) for name, spans in runs.items()}
    return FileIndex(channels, np.array(pieces, dtype=np.int64).reshape(-1, 4), partial(_read, path), runs)


def _records(block: bytes | memoryview, position: int = 0) -> Iterator[tuple[int, int]]:
    """Yield the byte range of each whole record from `position` on, skipping anything else."""
    while match := _HEADER.search(block, position):
        try:
            position = match.start() + miniseed.parse(memoryview(block)[match.start() :])[0].reclen
        except MiniSEEDError:
            position = match.start() + 1
        else:
            yield match.start(), position


def _unfinished_bytes(block: bytes) -> int:
    for position in (max(len(block) - 8192, 0), 0):  # the short search serves all usual record lengths
        if ends := [stop for _, stop in _records(block, position)]:
            return len(block) - ends[-1]
    return len(block)


def _traces(block: bytes | memoryview, unpack: bool) -> MS3TraceList | None:
    """Decode a block in one call. Return None if its records must be decoded one by one."""
    try:
        for first, stop in islice(_records(block), 1):
            MS3Record.parse(block[first:stop])  # fails if records state no length; the last one would then be lost
        return MS3TraceList.from_buffer(block, unpack_data=unpack)
    except (MiniSEEDError, ValueError):
        return None


def _channel(trace: MS3TraceID) -> str:
    try:
        return miniseed.channel_of(trace.sourceid)
    except UnicodeDecodeError:
        return ".unreadable.."


def _extents(block: memoryview) -> Iterator[tuple[str, Extent]]:
    traces = _traces(block, unpack=False)
    if traces is None:
        for packet in _decoded(bytes(block))[0]:
            if packet.rate_hz < 1e9:
                yield packet.channel, Extent(packet.rate_hz, packet.start_ns, packet.end_ns)
    for trace in traces or ():
        for segment in trace:
            if 1e-6 < segment.samprate < 1e9 and segment.samplecnt:
                end_ns = segment.endtime + round(NS / segment.samprate)
                yield _channel(trace), Extent(segment.samprate, segment.starttime, end_ns)


def _read(path: Path, first: int, stop: int) -> list[Packet]:
    with path.open("rb") as file:
        file.seek(first)
        block = file.read(stop - first)
    traces = _traces(block, unpack=True)
    if traces is None:
        return _read_records(path, first, block)
    packets = []
    for trace in traces:
        for segment in trace:
            if not 1e-6 < segment.samprate < 1e9 or segment.sampletype in ("t", None):
                continue
            channel = _channel(trace)
            packet = Packet(channel, segment.starttime, segment.samprate, segment.take_np_datasamples())
            if abs(packet.time_ns(len(packet.samples) - 1) - segment.endtime) > _STAMP_TOLERANCE_NS:
                # libmseed joins records up to half a sample apart, which would hide a drifting oscillator.
                return _read_records(path, first, block)
            packets.append(packet)
    return packets


def _read_records(path: Path, offset: int, block: bytes) -> list[Packet]:
    packets, unread = _decoded(block)
    if unread:
        log.warning("%s: %d damaged bytes after byte %d are left out", path, unread, offset)
    return packets


def _decoded(block: bytes) -> tuple[list[Packet], int]:
    """Decode record by record. Return the packets, and the number of bytes that belong to no valid record."""
    packets = []
    unread = len(block)
    for first, stop in _records(block):
        try:
            packets += miniseed.decode(block[first:stop])
        except BadPacketError:
            continue
        unread -= stop - first
    return packets, unread
