"""Reads any set of files and folders, such as an SDS tree, as a single stream in time order.

ObsPy's `read` returns whole streams in memory; this reads a piece at a time, so that memory does not grow with the
length of a replay.
"""

import hashlib
import heapq
import logging
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import compress, pairwise
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.fibre.files import index_das, may_be_das, placed_by_number
from acquisition.fibre.selection import WHOLE_FIBRE, Selection
from acquisition.files import miniseed_file, other_formats, saf
from acquisition.files.passive_records import Segment, lay_out, read_segments
from acquisition.files.piece import FileIndex, joined_extents
from acquisition.files.sample_table import read_sample_table, why_refused
from acquisition.formats.unpacking import Unpacker
from acquisition.packet import NS, Packet, station_of
from acquisition.stations.epochs import Epoch, Span, local_code
from acquisition.stations.placing import as_recorded, from_headers
from acquisition.stations.sensor_channels import is_fibre
from acquisition.stations.station import Station

log = logging.getLogger(__name__)

_END_OF_TIME_NS = 2**63 - 1
NEVER_WAVEFORMS = {".json", ".md", ".pdf", ".png", ".sqlite", ".toml", ".xml"}
_DIRECTIONS = {"Z": (-90, 0), "N": (0, 0), "E": (0, 90)}  # dip and azimuth
_FORMATS = "miniSEED, SAC, GCF, SEG-2, SEG-Y, SAF, DAS in HDF5 or TDMS, columns of text, ..."

Indexer = Callable[[Sequence[Path]], Iterable[FileIndex | None]]


def index_continuous(paths: Sequence[Path]) -> list[FileIndex | None]:
    """Index each file that is SAC, miniSEED or SAF, the formats of long archives. Any other file gives None."""
    return [other_formats.index_sac(path) or miniseed_file.index(path) or saf.index(path) for path in paths]


class Archive:
    """Reads the headers at once and the samples on demand, about one piece per channel at a time.

    `rate_hz` and the `order` of components, such as NEZ, apply to data that does not state them.
    `held` is further data, in memory. `index_each` may share the reading of the headers among workers.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        rate_hz: float | None = None,
        order: str | None = None,
        is_one_station: bool = False,
        held: Sequence[FileIndex] = (),
        index_each: Indexer = index_continuous,
        fibre: Selection = WHOLE_FIBRE,
    ) -> None:
        if rate_hz is not None and not 0 < rate_hz < math.inf:
            raise InputError(f"--rate must be a positive number, not {rate_hz:g}")
        if order is not None and sorted(order := re.sub(r"\W", "", order).upper().replace("V", "Z")) != list("ENZ"):
            raise InputError(f"--components must be Z, N and E in the order of the columns, not {order!r}")
        self._unpacker, self._order, self._fibre = Unpacker(), order, fibre
        try:
            self._set_files([*self._index_all(paths, rate_hz, is_one_station, index_each), *held])
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from error
        except InputError as error:
            raise InputError(self._unpacker.renamed(str(error))) from error
        self.channels = joined_extents(item for file in self.files for item in file.channels.items())
        if not self.channels:
            raise InputError(f"{', '.join(map(str, paths)) or 'the data'}: no waveforms found")

    def __getstate__(self) -> dict[str, object]:
        """Leave out the unpacker, so that only the original deletes the unpacked files."""
        return vars(self) | {"_unpacker": None}

    @property
    def rates_hz(self) -> dict[str, float]:
        return {name: extent.rate_hz for name, extent in self.channels.items()}

    @property
    def spans_ns(self) -> dict[str, Span]:
        return {name: (extent.start_ns, extent.end_ns) for name, extent in self.channels.items()}

    def recorded_ns(self) -> dict[str, list[Span]]:
        """Return when each channel has data, file by file."""
        recorded: dict[str, list[Span]] = {name: [] for name in self.channels}
        for file in self.files:
            for name in file.channels.keys() & recorded.keys():
                recorded[name] += file.runs.get(name) or [(file.channels[name].start_ns, file.channels[name].end_ns)]
        return recorded

    def placed(self, stations: Sequence[Station]) -> list[Station]:
        """Return the stations with the positions and orientations that they had at the time of the data."""
        directions = {name: epoch for file in self.files for name, epoch in file.directions.items()}
        for name in self.channels:
            if self._order and name[-1] in "123" and all(name[:-1] + number in self.channels for number in "123"):
                dip_deg, azimuth_deg = _DIRECTIONS[self._order[int(name[-1]) - 1]]
                directions[name] = Epoch(local_code(name), dip_deg=dip_deg, azimuth_deg=azimuth_deg)
        return as_recorded(stations, self.spans_ns, directions)

    def stations(self) -> list[Station]:
        """Return the stations whose positions are in the files' own headers."""
        files = self.files[::-1]
        places_m = {station_of(name): place for file in files for name, place in file.places_m.items()}
        degrees = {station_of(name): place for file in files for name, place in file.degrees.items()}
        names = {station_of(name) for name in self.channels}
        if not places_m and len(names) > 1 and all(map(is_fibre, self.channels)):
            raise InputError("miniSEED does not say how far apart a fibre's channels are: give --channel-spacing")
        if not places_m and len(names) == 1:  # one station needs no position
            return [Station(names.pop().lstrip("."), 0, 0)]
        return from_headers(places_m, degrees)

    def leave_out_all_but(self, stations: Collection[str]) -> None:
        """Forget the channels of other stations, by NET.STA, which then do not count as data that was left out."""
        self.channels = {name: extent for name, extent in self.channels.items() if station_of(name) in stations}

    def pieces(self) -> Iterator[tuple[list[Packet], int]]:
        """Yield each piece's packets, with the time in ns before which all samples have now been delivered."""

        def in_order(number: int) -> Iterator[tuple[int, int, int, int]]:
            table = self.files[number].pieces
            for row in np.argsort(table[:, 0], kind="stable"):
                start_ns, first, stop, _ = table[row].tolist()
                yield start_ns, number, first, stop

        merged = heapq.merge(*map(in_order, range(len(self.files))), [(_END_OF_TIME_NS, 0, 0, 0)])
        for (_, number, first, stop), following in pairwise(merged):
            try:
                packets = self.files[number].read(first, stop)
            except OSError as error:
                raise InputError(f"{error.filename}: {error.strerror}") from error
            yield packets, following[0]

    def only(self, channels: Collection[str], start_ns: int, end_ns: int) -> "Archive":
        """Return an archive of only the pieces that may hold those channels in that span."""
        part, files, in_span = copy(self), [], (self._firsts_ns < end_ns) & (self._lasts_ns > start_ns)
        part.channels = {name: self.channels[name] for name in channels}
        for file in compress(self.files, in_span.tolist()):
            if not part.channels.keys().isdisjoint(file.channels):
                pieces = file.pieces[(file.pieces[:, 0] < end_ns) & (file.pieces[:, 3] > start_ns)]
                files += [replace(file, pieces=pieces)] if len(pieces) else []
        part._set_files(files)
        return part

    def with_held(self, held: Sequence[FileIndex]) -> "Archive":
        whole = copy(self)
        added = (item for file in held for item in file.channels.items())
        whole.channels = joined_extents([*self.channels.items(), *added])
        whole._set_files([*self.files, *held])
        return whole

    def stretches(self, start_ns: int, end_ns: int, length_ns: int) -> list[int]:
        """Cut the span into stretches of `length_ns`, and return the starts of those that hold any data."""
        spans = np.concatenate([file.pieces[:, [0, 3]] for file in self.files])
        spans = spans[(spans[:, 0] < end_ns) & (spans[:, 1] > start_ns)].clip(start_ns, end_ns)
        numbers = np.unique((spans - start_ns) // length_ns, axis=0).tolist()
        return sorted({start_ns + at * length_ns for first, last in numbers for at in range(first, last + 1)})

    def digest(self, until_ns: int = _END_OF_TIME_NS) -> str:
        """Return a hash of the files' channels, rates and times before `until_ns`."""
        rows = []
        for file in self.files:
            pieces = file.pieces[file.pieces[:, 0] < until_ns]
            names = sorted((name, one.rate_hz) for name, one in file.channels.items() if one.start_ns < until_ns)
            rows += [repr((names, pieces[:, :2].tolist(), pieces[:, 3].clip(max=until_ns).tolist()))] * bool(names)
        return hashlib.sha256("".join(sorted(rows)).encode()).hexdigest()

    def as_sent(self, packet_s: float) -> Iterator[Packet]:
        """Yield packets of at most `packet_s`, in the order in which live nodes would finish them."""
        waiting: list[tuple[int, int, int, Packet]] = []

        def wait(number: int, packet: Packet, first: int) -> None:
            if first < len(packet.samples):
                heapq.heappush(waiting, (packet.time_ns(stop_of(packet, first)), number, first, packet))

        def stop_of(packet: Packet, first: int) -> int:
            length_ns = round(packet_s * NS)
            left_ns = length_ns - packet.time_ns(first) % length_ns
            return min(first + max(math.ceil(left_ns * packet.rate_hz / NS - 1e-3), 1), len(packet.samples))

        count = 0
        for packets, complete_ns in self.pieces():
            for packet in packets:
                wait(count := count + 1, packet, 0)
            while waiting and waiting[0][0] <= complete_ns:
                _, number, first, packet = heapq.heappop(waiting)
                stop = stop_of(packet, first)
                yield packet.part(first, stop)
                wait(number, packet, stop)

    def _set_files(self, files: list[FileIndex]) -> None:
        self.files = files
        self._firsts_ns = np.array([file.pieces[:, 0].min(initial=_END_OF_TIME_NS) for file in files])
        self._lasts_ns = np.array([file.pieces[:, 3].max(initial=-_END_OF_TIME_NS) for file in files])

    def _index_all(
        self, paths: Sequence[Path], rate_hz: float | None, is_one_station: bool, index_each: Indexer
    ) -> list[FileIndex]:
        """Index every file under the paths, with the first reader that recognises it."""
        files: list[FileIndex] = []
        segments: list[Segment] = []
        skipped: list[str] = []
        seen: set[Path] = set()
        for path in paths:
            found, is_one = self._unpacker.files(path, NEVER_WAVEFORMS)
            found = [file.resolve() for file in found if self._unpacker.name_of(file).resolve() not in seen]
            seen |= {self._unpacker.name_of(file).resolve() for file in found}
            unread, distinct = [], list(dict.fromkeys(found))
            for file, index in zip(distinct, index_each(distinct)):
                if index is not None:
                    files.append(placed_by_number(index, self._fibre))
                elif may_be_das(file):
                    files += (arrays := index_das(file, self._fibre))
                    unread += [file] * (not arrays)
                elif (records := read_segments(file, rate_hz, self._order)) is not None:
                    segments += records
                elif (index := other_formats.index_any(file)) is not None:
                    files.append(index)
                else:
                    unread.append(file)
            if len(unread) == len(found):  # next to waveform files, a table of numbers is a log or a curve
                tables = {file: read_sample_table(file, rate_hz, self._order, is_one_station) for file in unread}
                segments += filter(None, tables.values())
                unread = [file for file, segment in tables.items() if segment is None]
            if unread and is_one:
                raise InputError(f"{path}: not a waveform file ({_FORMATS}). {why_refused(unread[0])}")
            skipped += [file.name for file in unread if file.suffix.lower() != ".csv"]
        if skipped and (files or segments):
            log.warning("Skipping %d file(s) that hold no waveforms: %s", len(skipped), ", ".join(skipped[:5]))
        return files + lay_out(segments)
