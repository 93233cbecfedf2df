"""time and memory of a whole replay of the paper's survey, from Steim-2 files"""

from pathlib import Path

from benchmarks.harness import measure, table


def main(scratch: Path) -> None:
    rows = []
    for minutes in (10, 100):
        folder = scratch / str(minutes)
        measure("simulate", "--out", folder, "--duration", 60 * minutes)
        cost = measure("replay", folder / "waveforms", "--stations", folder / "stations.csv", "--out", folder)
        rows.append(
            (f"{minutes} min", f"{cost.wall_s:.1f}", f"{60 * minutes / cost.wall_s:.0f}", f"{cost.peak_mb:.0f}")
        )
    table(("survey", "seconds, start-up included", "times real time", "peak MB"), rows)
