"""Lets a replay's workers index the archive, and decode, align and transform it a chunk at a time.

Windows sit on a grid of absolute time, so these are exactly the windows that one process would make. The gate remembers
the noise's past, so it stays in the main process with all that follows it.
"""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from acquisition.align.aligner import Aligner
from acquisition.align.jitter import StampSmoother
from acquisition.align.window import Window
from acquisition.errors import InputError
from acquisition.files.archive import Archive, index_continuous
from acquisition.files.piece import FileIndex
from acquisition.packet import NS
from acquisition.stations.channels import ChannelMap
from monitor.config.plan import Plan
from monitor.config.settings import StackSettings
from monitor.pipeline.stacking import WindowMeasurements, with_measurements
from monitor.runtime.engine import Engine
from monitor.runtime.replay.held_warnings import held_warnings
from monitor.runtime.replay.workers import Answer, Workers

log = logging.getLogger(__name__)

# A chunk is one job's part of the archive. Longer ones take more memory, and shorter ones decode more of it twice.
_CHUNK_SAMPLES, _CHUNK_NS = 2**23, (120 * NS, 1800 * NS)
_MOST_AT_ONCE = 6  # jobs; more would only take memory
_INDEX_JOBS = 4  # for each worker, so that they end at about the same time


@dataclass(frozen=True, eq=False)
class _Chunk:
    windows: list[tuple[Window, WindowMeasurements]]
    duplicates: int
    warnings: list[str]


def windows_from(
    workers: Workers, engine: Engine, archive: Archive, span_ns: tuple[int, int]
) -> Iterator[tuple[Window, WindowMeasurements]]:
    grid, slots, warned = engine.plan.grid, engine.channels.slots, set()
    fitting_ns = round(_CHUNK_SAMPLES / len(slots) / grid.rate_hz * NS)
    length_ns = max(min(max(fitting_ns, _CHUNK_NS[0]), _CHUNK_NS[1]) // grid.length_ns, 1) * grid.length_ns
    read = partial(_read, engine.site.stack, engine.plan, engine.channels)

    def start(start_ns: int) -> Callable[[], _Chunk]:
        part = archive.only(slots, start_ns - grid.margin_ns, start_ns + length_ns + grid.margin_ns)
        return workers.start(partial(read, part, max(start_ns, span_ns[0]), start_ns + length_ns))

    started = map(start, archive.stretches(grid.floor_ns(span_ns[0]), span_ns[1], length_ns))
    for chunk in _in_flight(started, min(workers.count, _MOST_AT_ONCE)):
        engine.aligner.dropped["duplicate"] += chunk.duplicates
        for message in dict.fromkeys(chunk.warnings):
            if message not in warned:
                warned.add(message)
                log.warning("%s", message)
        yield from chunk.windows


def _in_flight(started: Iterable[Callable[[], Answer]], count: int) -> Iterator[Answer]:
    """Yield the jobs' answers in order, while keeping `count` more jobs started."""
    waiting: deque[Callable[[], Answer]] = deque()
    for wait in started:
        waiting.append(wait)
        if len(waiting) > count:
            yield _answer(waiting.popleft())
    while waiting:
        yield _answer(waiting.popleft())


def index_on(workers: Workers, paths: Sequence[Path]) -> Iterator[FileIndex | None]:
    """Do the work of `index_continuous` on the workers. It reads the header of every miniSEED record."""
    size = max(len(paths) // (_INDEX_JOBS * workers.count), 1)
    for wait in [workers.start(partial(_index, paths[first : first + size])) for first in range(0, len(paths), size)]:
        indexes, warnings = _answer(wait)
        for message in warnings:
            log.warning("%s", message)
        yield from indexes


def _answer(wait: Callable[[], Answer]) -> Answer:
    try:
        return wait()
    except FileNotFoundError as error:
        raise InputError(f"{error.filename}: a worker cannot find it; it must lie at the same path for all") from error


def _index(paths: Sequence[Path]) -> tuple[list[FileIndex | None], list[str]]:
    with held_warnings() as held:
        return index_continuous(paths), [record.getMessage() for record in held]


def _read(
    settings: StackSettings, plan: Plan, channels: ChannelMap, archive: Archive, start_ns: int, end_ns: int
) -> _Chunk:
    threadpool_limits(1)
    aligner, stamps = Aligner(channels, plan.grid), StampSmoother()
    windows: list[Window] = []
    duplicates, reach_ns = 0, end_ns + plan.grid.margin_ns
    aligner.begin_at(start_ns)
    with held_warnings() as held:
        for packets, complete_ns in archive.pieces():
            for packet in (
                packet for packet in packets if packet.start_ns < reach_ns and packet.channel in channels.slots
            ):
                before = aligner.dropped["duplicate"]
                aligner.add(stamps.smooth(packet))
                duplicates += (start_ns <= packet.start_ns < end_ns) * (aligner.dropped["duplicate"] - before)
            windows += aligner.settle(min(complete_ns, reach_ns))
        measured = list(with_measurements(iter(windows), settings, plan, channels))
    return _Chunk(measured, duplicates, [record.getMessage() for record in held])
