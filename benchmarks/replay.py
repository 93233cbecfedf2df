"""whole replays from Steim-2 files, beside their targets"""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
from scipy import fft

from acquisition import miniseed
from acquisition.simulator.writer import write_station_table
from benchmarks.harness import Cost, measure, table
from benchmarks.thousand import crossing_noise, grid

_HOURS, _RATE_HZ, _WINDOW_S, _BINS = 8, 200, 5, slice(25, 401)  # of the long replay, as its plan has them


def _floor_s(folder: Path) -> float:
    """Reading with ObsPy, a bare float32 FFT of every window, and a matrix product for each minute."""
    began_s = time.process_time()
    samples = np.array([obspy.read(path)[0].data for path in sorted(folder.iterdir())], dtype=np.float32)
    for minute in np.split(samples, _HOURS * 60, axis=1):
        spectra = fft.rfft(minute.reshape(len(minute), -1, _RATE_HZ * _WINDOW_S))[..., _BINS].transpose(2, 0, 1)
        spectra.conj() @ spectra.mT
    return time.process_time() - began_s


def _write_grid(folder: Path, count: int) -> None:
    (folder / "waveforms").mkdir(parents=True)
    write_station_table(tuple(stations := grid(count)), folder / "stations.csv")
    for station in stations:
        first, *rest = crossing_noise([station], 600)
        whole = replace(first, samples=np.concatenate([packet.samples for packet in (first, *rest)]))
        (folder / "waveforms" / first.channel).write_bytes(b"".join(miniseed.encode(whole)))


def _replay(folder: Path, out: str = "out", *more: object) -> Cost:
    return measure("replay", folder / "waveforms", "--stations", folder / "stations.csv", "--out", folder / out, *more)


def _rows(scratch: Path) -> Iterator[tuple[str, str, str]]:
    line = ("--count", 16, "--spacing", 2, "--rate", _RATE_HZ, "--three-component", 0)
    measure("simulate", "--out", long := scratch / "long", *line, "--duration", 3600 * _HOURS)
    with ProcessPoolExecutor(1) as apart:  # a command's peak memory starts from that of the process that ran it
        floor_s = apart.submit(_floor_s, long / "waveforms").result()
    alone = _replay(long)
    times = f"{alone.cpu_s:.0f} s, {alone.cpu_s / floor_s:.0f} times"
    yield "8 hours of 16 channels at 200 Hz, against reading with ObsPy and the bare FFT and product", times, "3 times"
    yield (
        "the same with `--workers 2`",
        f"{alone.wall_s / _replay(long, 'two', '--workers', 2).wall_s:.2f} times as fast",
        "1.6",
    )

    measure("simulate", "--out", paper := scratch / "paper", "--duration", 600)
    cost = _replay(paper)
    yield "10 minutes of the default survey", f"{cost.cpu_s:.1f} s, {cost.peak_mb:.0f} MB", ""
    for count in (100, 120, 1200):
        _write_grid(scratch / str(count), count)
    yield "10 minutes of 100 stations at 500 Hz, all pairs", f"{_replay(scratch / '100').peak_mb:.0f} MB", "600 MB"
    few, many = _replay(scratch / "120"), _replay(scratch / "1200")
    growth = f"{many.cpu_s / few.cpu_s:.1f} times: {many.cpu_s:.0f} s, {many.peak_mb:.0f} MB"
    yield "1,200 stations against 120", growth, "11 times"
    yield "`groundhum --help`", f"{min(measure('--help').wall_s for _ in range(5)):.2f} s", ""


def main(scratch: Path) -> None:
    table(("work", "measured", "target"), _rows(scratch))
