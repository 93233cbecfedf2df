"""Fetches a span of waveforms into a folder, which then serves every replay of that span."""

import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from urllib.parse import quote

from acquisition.align.spans import lacking
from acquisition.errors import BadPacketError, InputError
from acquisition.fdsn.centre import DataCentre, Request, patiently
from acquisition.formats import miniseed
from acquisition.packet import HOUR_NS, NS, iso_time

_PIECE_NS = 6 * HOUR_NS
_MARGIN_NS = 10 * NS  # the first and last windows are resampled with some of their neighbours' samples
_SETTLED_NS = 24 * HOUR_NS  # until then, more data may reach the data centre


def download(
    centre: DataCentre,
    stations: Sequence[str],
    span_ns: tuple[int, int],
    folder: Path,
    progress: Callable[[float], None],
) -> list[Path]:
    """Fetch what the folder lacks, and return the files of the span. Each file's name is the time that it answers."""
    span_ns = span_ns[0] // NS * NS - _MARGIN_NS, min(span_ns[1], time.time_ns()) // NS * NS + _MARGIN_NS
    folders = {
        channel: folder / quote(centre.name.partition("://")[2], safe="") / quote(channel, safe="").replace("*", "%2A")
        for station in stations
        for channel in centre.channels_of(station)
    }
    requests = [
        Request(channel, start_ns, min(start_ns + _PIECE_NS, end_ns))
        for channel, own in folders.items()
        for first_ns, end_ns in lacking(span_ns, list(_held(own).values()))
        for start_ns in range(first_ns, end_ns, _PIECE_NS)
    ]
    for done, request in enumerate(requests):
        progress(done / len(requests))
        for (part,), records in centre.waveforms([request], patiently):
            _keep(folders[request.channel], part, records, centre.name)
    files = [
        file
        for own in folders.values()
        for file, (start_ns, end_ns) in _held(own).items()
        if start_ns < span_ns[1] and end_ns > span_ns[0] and file.stat().st_size
    ]
    if not files:
        raise InputError(f"{centre.name}: has no data of these stations from {' to '.join(map(iso_time, span_ns))}")
    return files


def _held(folder: Path) -> dict[Path, tuple[int, int]]:
    names = ((file, re.fullmatch(r"(-?\d+)_(\d+)\.mseed", file.name)) for file in sorted(folder.glob("*")))
    return {file: (int(name[1]), int(name[2])) for file, name in names if name}


def _keep(folder: Path, request: Request, records: bytes, name: str) -> None:
    """An empty file records that there is no data. Of a recent span, only the time that has come counts as answered."""
    try:
        ends_ns = {packet.channel: packet.end_ns for packet in miniseed.decode(records)}
    except BadPacketError as error:
        raise InputError(f"{name}: its answer is {error}") from error
    end_ns = request.end_ns
    if end_ns > time.time_ns() - _SETTLED_NS:
        end_ns = min(end_ns, min(ends_ns.values(), default=request.start_ns))
    if end_ns > request.start_ns or records:
        folder.mkdir(parents=True, exist_ok=True)
        (draft := folder / ".part").write_bytes(records)
        draft.replace(folder / f"{request.start_ns}_{max(end_ns, request.start_ns + 1)}.mseed")
