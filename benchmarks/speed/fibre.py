"""a replay of 2,000 channels of fibre at 250 Hz, on one core"""

from pathlib import Path

import numpy as np

from benchmarks.harness import against, measure, table
from tests.recordings.fibre import write_patch

_CHANNELS, _RATE_HZ, _SPACING_M, _MINUTES = 2000, 250, 5.0, 10


def main(scratch: Path) -> None:
    """Waves at 250 m/s run along the fibre both ways, under as much noise of each channel's own."""
    chance, size, delays = np.random.default_rng(0), 60 * _RATE_HZ, 5 * np.arange(_CHANNELS)
    up, down = chance.standard_normal((2, _MINUTES * size + delays[-1]), dtype=np.float32)
    (folder := scratch / "data").mkdir()
    for minute in range(_MINUTES):
        at = minute * size + np.arange(size)[:, None]
        samples = up[at + delays] + down[at + delays[::-1]] + chance.standard_normal((size, _CHANNELS), np.float32)
        write_patch(
            folder / f"{minute}.h5", samples, f"2026-01-05T09:{minute:02d}", _RATE_HZ, _SPACING_M * np.arange(_CHANNELS)
        )
    cost = measure("replay", folder, "--out", scratch / "out", "--baseline", 180)
    share = cost.cpu_s / (60 * _MINUTES)
    row = _CHANNELS, _MINUTES, f"{cost.cpu_s:.0f}", f"{share:.2f}", against(share < 1, "1"), f"{cost.peak_mb:.0f}"
    table(("channels", "minutes", "CPU s", "cores at real time", "target", "peak MB"), [row])
