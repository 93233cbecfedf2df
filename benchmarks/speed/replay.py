"""whole replays from Steim-2 files, beside their targets"""

import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import chain
from operator import attrgetter
from pathlib import Path

import numpy as np
import obspy
from scipy import fft

from acquisition.formats import miniseed
from acquisition.packet import HOUR_NS, NS, iso_time
from acquisition.simulator.street import street
from acquisition.simulator.survey import Survey, line
from acquisition.simulator.writer import write_station_table, write_survey
from benchmarks.harness import DATA, Cost, against, measure, station_table, table
from benchmarks.speed.thousand import crossing_noise, grid

Row = tuple[str, str, str]
_EARLIER = "fb15508"
_WORKERS, _ROUNDS = ("--workers", 2), 3  # of which the best counts
_HOURS, _RATE_HZ, _WINDOW_S, _BINS = 8, 200, 5, slice(25, 401)  # of the long replay, as its plan has them


def _floor_s(folder: Path) -> float:
    """Reading with ObsPy, a bare float32 FFT of every window, and a matrix product for each minute."""
    began_s = time.process_time()
    samples = np.array([obspy.read(path)[0].data for path in sorted(folder.iterdir())], dtype=np.float32)
    for minute in np.split(samples, _HOURS * 60, axis=1):
        spectra = fft.rfft(minute.reshape(len(minute), -1, _RATE_HZ * _WINDOW_S))[..., _BINS].transpose(2, 0, 1)
        spectra.conj() @ spectra.mT
    return time.process_time() - began_s


def _write_street(folder: Path, hours: float) -> None:
    """With a building site, knocks, and a night in every eight hours."""
    survey = Survey(line(16, 2.0), 3600 * hours, rate_hz=_RATE_HZ, three_component=0)
    write_survey(street(survey), folder)


def _write_grid(folder: Path, count: int) -> None:
    (folder / "waveforms").mkdir(parents=True)
    write_station_table(tuple(stations := grid(count)), folder / "stations.csv")
    for station in stations:
        first, *rest = crossing_noise([station], 600)
        whole = replace(first, samples=np.concatenate([packet.samples for packet in (first, *rest)]))
        (folder / "waveforms" / first.channel).write_bytes(b"".join(miniseed.encode(whole)))


def _replay(folder: Path, out: str = "out", *more: object) -> Cost:
    return measure("replay", folder / "waveforms", "--stations", folder / "stations.csv", "--out", folder / out, *more)


def _small_array(scratch: Path) -> Iterator[Row]:
    layout = ("--count", 16, "--spacing", 2, "--rate", _RATE_HZ, "--three-component", 0)
    with ProcessPoolExecutor(1) as apart:
        apart.submit(_write_street, long := scratch / "long", _HOURS).result()
    measure("simulate", "--out", short := scratch / "short", *layout, "--duration", 60)
    rounds = []
    for at in range(_ROUNDS):
        with ProcessPoolExecutor(1) as apart:  # a command's peak memory starts from that of the process that ran it
            floor_s = min(apart.map(_floor_s, [long / "waveforms"] * 3))  # the first takes twice as long, to warm up
        costs = [_replay(data, f"{at}-{len(more)}", *more) for data in (long, short) for more in ((), _WORKERS)]
        rounds.append([floor_s, costs[0].cpu_s, *(cost.wall_s for cost in costs)])
    floor_s, cpu_s, alone_s, shared_s, start_s, shared_start_s = np.min(rounds, axis=0)
    work = "8 hours of a street on 16 channels at 200 Hz, against reading with ObsPy and the bare FFT and product"
    yield work, f"{cpu_s:.0f} s, {cpu_s / floor_s:.0f} times", against(cpu_s <= 5 * floor_s, "5 times")
    gain = (alone_s - start_s) / (shared_s - shared_start_s)
    yield "the same with `--workers 2`, start-up apart", f"{gain:.2f} times as fast", against(gain >= 1.6, "1.6")
    from tests.command import results  # only now, since a command's peak memory starts from this process's

    if results(long / "0-0") != results(long / "0-2"):
        raise AssertionError("workers have changed the results")
    (site := scratch / "site.toml").write_text("[stack]\nstep_s = 300\nlength_s = 900")
    cpu_s = _replay(long, "seldom", "--config", site).cpu_s
    yield "the same in one process, with `stack.step_s = 300`", f"{cpu_s / floor_s:.0f} times", ""


def _ten_times_as_long(scratch: Path) -> Iterator[Row]:
    with ProcessPoolExecutor(1) as apart:
        apart.submit(_write_street, folder := scratch / "days", 10 * _HOURS).result()
    short, long = _replay(folder, "short", "--to", iso_time(Survey.start_ns + _HOURS * HOUR_NS)), _replay(folder)
    times = long.cpu_s / short.cpu_s
    yield "80 hours of that street against 8", f"{times:.1f} times", against(times <= 11, "11 times")
    yield (
        "their memory",
        f"{long.peak_mb:.0f} and {short.peak_mb:.0f} MB",
        against(long.peak_mb <= short.peak_mb, "no more"),
    )


def _one_pair(scratch: Path) -> Iterator[Row]:
    (earlier := scratch / _EARLIER).mkdir()
    subprocess.run(f"git archive {_EARLIER} | tar -x -C {earlier}", shell=True, check=True)
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--target", earlier, "xxhash"], check=True
    )  # it needs that
    day = *sorted((DATA / "gofar").glob("*2008-02-01*")), "--stations", station_table("gofar"), "--out"
    now_s, then_s = (
        measure("replay", *day, scratch / "now").cpu_s,
        measure("replay", *day, scratch / "then", code=earlier).cpu_s,
    )
    work = f"a day of two channels at 50 Hz (Gofar), against the release {_EARLIER}"
    yield work, f"{now_s:.1f} s, {now_s / then_s:.2f} of its time", against(now_s <= then_s / 5, "0.2")


def _default_survey(scratch: Path) -> Iterator[Row]:
    """Start-up and the baseline are taken out, as the difference between three hours' replay and the first one's."""
    measure("simulate", "--out", paper := scratch / "paper", "--duration", 3 * 3600)
    (site := paper / "site.toml").write_text("[change]\nbaseline_s = 600")
    spans = [("--config", site, "--to", iso_time(Survey.start_ns + hours * 3600 * NS)) for hours in (1, 3)]
    rounds = [[_replay(paper, f"{at}-{number}", *span) for number, span in enumerate(spans)] for at in range(_ROUNDS)]
    one, three = (min(costs, key=attrgetter("cpu_s")) for costs in zip(*rounds, strict=True))
    yield "an hour of the default survey", f"{one.cpu_s:.0f} s, {one.peak_mb:.0f} MB", ""
    yield "a year of it, scaled from that", f"{365.25 * 24 / 7200 * (three.cpu_s - one.cpu_s):.0f} h on one core", ""


def _large_arrays(scratch: Path) -> Iterator[Row]:
    for count in (100, 120, 1200):
        _write_grid(scratch / str(count), count)
    peak_mb = _replay(scratch / "100").peak_mb
    yield "10 minutes of 100 stations at 500 Hz, all pairs", f"{peak_mb:.0f} MB", against(peak_mb <= 600, "600 MB")
    few, many = _replay(scratch / "120"), _replay(scratch / "1200")
    growth = f"{many.cpu_s / few.cpu_s:.1f} times: {many.cpu_s:.0f} s, {many.peak_mb:.0f} MB"
    yield "1,200 stations against 120", growth, against(many.cpu_s <= 11 * few.cpu_s, "11 times")
    yield "`groundhum --help`", f"{min(measure('--help').wall_s for _ in range(5)):.2f} s", ""


def main(scratch: Path) -> None:
    table(
        ("work", "measured", "target"),
        chain(*(of(scratch) for of in (_one_pair, _ten_times_as_long, _default_survey, _large_arrays, _small_array))),
    )
