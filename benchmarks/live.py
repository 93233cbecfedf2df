"""the live monitor on the paper's survey: load in real time, and the delay of results"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acquisition.packet import Packet
from acquisition.simulator.survey import Survey
from acquisition.simulator.synthesis import simulate
from benchmarks.harness import table
from benchmarks.streaming import stream


def _seconds(survey: Survey) -> Iterator[Packet]:
    size = round(survey.rate_hz)
    for chunk in simulate(survey):
        for first in range(0, len(chunk[0].samples), size):
            yield from (packet.part(first, first + size) for packet in chunk)


def main(scratch: Path) -> None:
    def row(case: str, duration_s: float, speed: float, settings: str) -> tuple[object, ...]:
        survey = Survey(duration_s=duration_s + 2)
        cost = stream(scratch / str(speed), survey.stations, _seconds(survey), speed, settings)
        delays = (f"{value:.2f}" for value in np.percentile(cost.delays_s, [50, 99]))
        return case, f"{cost.cores / cost.speed:.1%}", f"{cost.peak_mb:.0f}", cost.dropped, cost.steps, *delays

    cases = (
        ("real time, 9 min, 3 min baseline", 540, 1, "[change]\nbaseline_s = 180"),
        ("5 times real time, 45 min, defaults", 2700, 5, ""),
    )
    heading = (
        "case",
        "of one core, per real time",
        "peak MB",
        "dropped",
        "steps",
        "median delay, s",
        "99th percentile, s",
    )
    table(heading, (row(*case) for case in cases))
