"""Runs commands under measurement, and prints tables."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

DATA = Path(os.environ.get("GROUNDHUM_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
COMMAND = (sys.executable, "-m", "monitor", "--quiet")


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float


def station_table(site: str) -> Path:
    """Of the recording in that folder of `DATA`."""
    return DATA / ("wghs/c50_stations.txt" if site == "wghs/c50" else f"{site}/stations.csv")


def cpu_times_s(pid: int | str) -> list[float]:
    """A process's user and system time, and then those of its children that have ended."""
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")")[-1].split()
    return [int(ticks) / os.sysconf("SC_CLK_TCK") for ticks in fields[11:15]]


def measure(*arguments: object, code: Path | None = None) -> Cost:
    """`code` is the folder of another version of groundhum."""
    began_s = time.perf_counter()
    process = subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=code
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"groundhum {' '.join(map(str, arguments))} ended with {process.returncode}")
    return Cost(time.perf_counter() - began_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def answer(*arguments: object) -> dict[str, Any]:
    return json.loads(
        subprocess.run([*COMMAND, *map(str, arguments), "--json"], capture_output=True, check=True).stdout
    )


def against(is_met: bool, target: str) -> str:
    return f"{target}: {'met' if is_met else 'MISSED'}"


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n| " + " | ".join(heading) + " |\n" + "| --- " * len(heading) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
