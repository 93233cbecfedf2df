"""Decodes and aligns an archive on Dask workers, by stretch of time and by sub-array.

Windows sit on a grid of absolute time, so the shares fit together into exactly the windows that one
process would make. Stacks, baselines and alerts follow time in order, and stay in this process.
"""

import logging
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from acquisition.align.aligner import Aligner
from acquisition.align.jitter import StampSmoother
from acquisition.align.resample import Grid
from acquisition.align.window import Window, join_windows
from acquisition.channels import ChannelMap
from acquisition.errors import InputError
from acquisition.files.archive import Archive
from acquisition.packet import NS

# A share is one task's part of the archive. These sizes are judgements.
_SHARE_SAMPLES = 4_000_000  # of aligned data in one task's answer
_LONGEST_SHARE_NS = 600 * NS
_STATIONS_PER_SHARE = 16
_CONNECT_S = 20


@contextmanager
def dask_client(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--workers and --scheduler need Dask: install groundhum with its [cluster] extra") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    local = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    try:
        client = Client(scheduler, timeout=_CONNECT_S) if scheduler else Client(silence_logs=logging.CRITICAL, **local)
    except (OSError, ValueError) as error:
        raise InputError(f"{scheduler or 'the workers'}: {error}") from error
    with client:
        yield client


def distributed_windows(client: Any, archive: Archive, aligner: Aligner, span_ns: tuple[int, int]) -> Iterator[Window]:
    """The windows within the span. `aligner` gives the channels and grid, and takes the counts of drops."""
    channels, grid = aligner.channels, aligner.grid
    workers = max(len(client.nthreads()), 1)
    groups = _sub_arrays(archive, channels, workers)
    windows_per_share = min(_SHARE_SAMPLES // (max(map(len, groups)) * grid.size), _LONGEST_SHARE_NS // grid.length_ns)
    length_ns = max(windows_per_share, 1) * grid.length_ns
    running: deque[list[Any]] = deque()

    def collect() -> Iterator[Window]:
        try:
            shares = client.gather(running.popleft())
        except OSError as error:
            raise InputError(
                f"a worker cannot read the data, which must lie at the same path for all: {error}"
            ) from error
        for _, dropped in shares:
            aligner.dropped.update(dropped)
        return join_windows([windows for windows, _ in shares])

    for start_ns in archive.stretches(grid.floor_ns(span_ns[0]), span_ns[1], length_ns):
        first_ns, reach = max(start_ns, span_ns[0]), (start_ns - grid.margin_ns, start_ns + length_ns + grid.margin_ns)
        jobs = [_Share(archive.only(group, *reach), channels, group, grid, first_ns, reach[1]) for group in groups]
        running.append([client.submit(_align, job, pure=False) for job in jobs])
        if len(running) * len(groups) > 2 * workers:
            yield from collect()
    while running:
        yield from collect()


@dataclass(frozen=True, eq=False)
class _Share:
    archive: Archive
    channels: ChannelMap
    names: Sequence[str]
    grid: Grid
    start_ns: int
    reach_ns: int  # its last window's end, and the margin


def _align(share: _Share) -> tuple[list[Window], Counter[str]]:
    aligner = Aligner(share.channels, share.grid, keep_empty=True)
    aligner.begin_at(share.start_ns)
    windows: list[Window] = []
    duplicates, stamps = 0, StampSmoother()
    for packets, complete_ns in share.archive.pieces():
        for packet in packets:
            if packet.channel in share.names and packet.start_ns < share.reach_ns:
                before = aligner.dropped["duplicate"]
                aligner.add(stamps.smooth(packet))
                is_ours = share.start_ns <= packet.start_ns < share.reach_ns - share.grid.margin_ns
                duplicates += is_ours * (aligner.dropped["duplicate"] - before)
        windows += aligner.settle(min(complete_ns, share.reach_ns))
    return windows, Counter(duplicate=duplicates)


def _sub_arrays(archive: Archive, channels: ChannelMap, workers: int) -> list[list[str]]:
    """Files that hold the whole array would be decoded once for each sub-array, so those are split by time alone."""
    stations = sorted({station for _, station in channels.slots.values()})
    count = min(workers, -(-len(stations) // _STATIONS_PER_SHARE))
    parts = np.array_split(stations, 1 if 2 * archive.most_channels_in_a_file() > len(channels.slots) else count)
    return [[name for name, (_, station) in channels.slots.items() if station in part] for part in parts]
