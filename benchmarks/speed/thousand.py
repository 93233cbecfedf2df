"""large live arrays at 500 Hz: 100 channels with all pairs, and thousands with neighbouring pairs"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median

import numpy as np

from acquisition.packet import NS, Packet, parse_time
from acquisition.stations.station import Station
from benchmarks.harness import against, table
from benchmarks.speed.streaming import stream

_RATE_HZ = 500
_SETTINGS = "[change]\nbaseline_s = 180\n[inversion]\ninterval_s = 300"  # so that an inversion meets dv/v at work


def grid(count: int) -> list[Station]:
    return [Station(f"GH.N{at:04d}", 5.0 * (at % 40), 5.0 * (at // 40)) for at in range(count)]


def crossing_noise(stations: Sequence[Station], seconds: int) -> Iterator[Packet]:
    """Two plane waves at 250 m/s, along the grid's axes. The simulator's paths would not fit in memory."""
    east, north = np.random.default_rng(0).integers(-2000, 2000, (2, (seconds + 4) * _RATE_HZ), dtype=np.int32)
    start_ns = parse_time("2026-01-05T09:00:00Z")
    for second in range(seconds):
        for station in stations:
            x, y = ((second + 4) * _RATE_HZ - round(way_m / 250 * _RATE_HZ) for way_m in (station.x_m, station.y_m))
            samples = east[x : x + _RATE_HZ] + north[y : y + _RATE_HZ]
            yield Packet(f"{station.name}..DPZ", start_ns + second * NS, _RATE_HZ, samples)


def main(scratch: Path) -> None:
    def row(count: int, minutes: int, speed: float, most_mb: float) -> tuple[object, ...]:
        stations = grid(count)
        cost = stream(scratch / str(count), stations, crossing_noise(stations, 60 * minutes + 2), speed, _SETTINGS)
        return (
            count,
            f"{cost.speed:.2f} of {speed}",
            f"{cost.cores:.2f}",
            cost.dropped,
            f"{cost.peak_mb:.0f}",
            against(cost.peak_mb < most_mb, f"{most_mb} MB"),
            f"{cost.own_peak_mb:.0f}",
            f"{median(cost.stalls_s):.1f}, {max(cost.stalls_s):.1f}",
            against(max(cost.stalls_s) <= 2, "2 s"),
            f"{median(cost.delays_s):.1f}, {max(cost.delays_s):.1f}",
        )

    memory = "peak MB", "target", "without the inversion's process"
    stalls = ("a minute's longest stall, s: median, most", "target")
    cases = ((100, 15, 6, 600), (3000, 6, 1, 4000), (4000, 6, 1, 4000))
    heading = ("channels", "times real time", "cores used", "dropped", *memory, *stalls, "delay of a step's results, s")
    table(heading, (row(*case) for case in cases))
