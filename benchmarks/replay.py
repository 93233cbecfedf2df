"""whole replays from Steim-2 files: against the cost of decoding and the floor, and at ten times the size"""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from pymseed import MS3TraceList
from scipy import fft

from acquisition import miniseed
from acquisition.simulator.writer import write_station_table
from benchmarks.harness import Cost, measure, table
from benchmarks.thousand import crossing_noise, grid


def _decoding_s(folder: Path) -> float:
    """libmseed alone, a file in one call."""
    began_s = time.process_time()
    for path in folder.iterdir():
        MS3TraceList.from_file(path, unpack_data=True).close()
    return time.process_time() - began_s


def _floor_s() -> float:
    """Ten minutes of 51 channels: a bare float32 FFT of 5 s windows and one matrix product from 10 to 60 Hz."""
    samples, times_s = np.random.default_rng(0).standard_normal((120, 51, 10_000), dtype=np.float32), []
    for _ in range(3):
        began_s = time.process_time()
        spectra = np.ascontiguousarray(fft.rfft(samples)[..., 50:301].transpose(2, 1, 0))
        spectra.conj() @ spectra.transpose(0, 2, 1)
        times_s.append(time.process_time() - began_s)
    return min(times_s)


def _write_grid(folder: Path, count: int) -> None:
    (folder / "waveforms").mkdir(parents=True)
    write_station_table(tuple(stations := grid(count)), folder / "stations.csv")
    for station in stations:
        first, *rest = crossing_noise([station], 600)
        whole = replace(first, samples=np.concatenate([packet.samples for packet in (first, *rest)]))
        (folder / "waveforms" / first.channel).write_bytes(b"".join(miniseed.encode(whole)))


def main(scratch: Path) -> None:
    def row(case: str, folder: Path, minutes: int, *more: object) -> tuple[str, ...]:
        costs[case] = cost = measure(
            "replay", folder / "waveforms", "--stations", folder / "stations.csv", "--out", folder, *more
        )
        return (
            case,
            f"{cost.wall_s:.1f}",
            f"{cost.cpu_s:.1f}",
            f"{60 * minutes / cost.wall_s:.0f}",
            f"{cost.peak_mb:.0f}",
        )

    costs: dict[str, Cost] = {}
    rows = []
    for minutes in (10, 60, 100):
        measure("simulate", "--out", scratch / str(minutes), "--duration", 60 * minutes)
        rows.append(row(f"paper's survey, {minutes} min", scratch / str(minutes), minutes))
    rows.append(row("the same, --workers 2", scratch / "100", 100, "--workers", 2))
    for count in (120, 1200):
        _write_grid(scratch / f"grid{count}", count)
        rows.append(row(f"{count} channels at 500 Hz, 10 min", scratch / f"grid{count}", 10))
    table(("case", "seconds", "CPU seconds", "times real time", "peak MB"), rows)

    decoding_s, floor_s, hour_s = (
        _decoding_s(scratch / "60/waveforms"),
        6 * _floor_s(),
        costs["paper's survey, 60 min"].cpu_s,
    )
    ratio = f"{hour_s / (decoding_s + floor_s):.1f}"
    table(
        ("an hour: decoding, s", "floor, s", "replay over their sum"), [(f"{decoding_s:.2f}", f"{floor_s:.2f}", ratio)]
    )
    table(("groundhum --help, s",), [(f"{min(measure('--help').wall_s for _ in range(5)):.2f}",)])
