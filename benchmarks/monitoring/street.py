"""The simulated street through the monitor's pipeline, with copies that branch off when the ground changes."""

import copy
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from acquisition.align.aligner import Aligner
from acquisition.packet import NS
from acquisition.simulator.street import street
from acquisition.simulator.survey import Survey, grid, line
from acquisition.simulator.synthesis import simulate
from monitor.store.points import Point
from tests.synthetic.simulated import pipeline_for

HOUR_S = 3600.0
# Seeds below 7000 served to develop the method.
FIRST_SEED = int(os.environ.get("GROUNDHUM_SEED", 7000))
LAYOUTS = {
    "patch": Survey(stations=grid(9, 8.0), rate_hz=125, band_hz=(6, 42)),
    "line across": Survey(stations=line(13, 3.0), rate_hz=125, band_hz=(6, 42)),
    "line along": Survey(stations=line(13, 3.0, 0), rate_hz=125, band_hz=(6, 42)),
    "dense line across": Survey(stations=line(26, 2.0), rate_hz=160),
}

Job = TypeVar("Job")
Result = TypeVar("Result")


def street_of(layout: str, seed: int, duration_s: float) -> Survey:
    return street(replace(LAYOUTS[layout], three_component=0, duration_s=duration_s, seed=seed))


class Run:
    """Default settings. Gathers, dispersion and MWCS, on which no alert depends, are left out for speed.

    `with_curve` keeps the dispersion, which gives alerts their depths. A branch keeps that of the baseline.
    """

    def __init__(self, survey: Survey, with_curve: bool = False) -> None:
        self.survey, self.time_s = survey, 0.0
        self._pipeline, self._channels = pipeline_for(survey, {})
        if not with_curve:
            self._pipeline.assessor = lambda scope: lambda: None
        self._pipeline.dvv.verticals.meter.second_opinion = lambda reading: None
        self._aligner = Aligner(self._channels, self._pipeline.plan.grid)

    def until(self, end_s: float) -> Iterator[tuple[float, Point]]:
        """Each point, with its seconds into the survey. `end_s` is a multiple of four."""
        for packets in simulate(replace(self.survey, duration_s=end_s), self.time_s):
            for packet in packets:
                self._aligner.add(packet)
            for window in self._aligner.settle(min(packet.end_ns for packet in packets) - NS):
                for point in self._pipeline.add(window):
                    yield (point.time_ns - self.survey.start_ns) / NS, point
        self.time_s = end_s

    def branch(self, survey: Survey) -> "Run":
        """Carries on from here in `survey`, as a restart from a checkpoint would."""
        run = Run(survey)
        run.time_s = self.time_s
        run._pipeline.restore(copy.deepcopy(self._pipeline.save()))
        run._aligner.restore(copy.deepcopy(self._aligner.state()))
        return run


def detections(minutes: np.ndarray) -> str:
    """How many trials alerted, and after how long in the median and at most. The others are not finite."""
    done = minutes[np.isfinite(minutes)]
    times = f": {np.median(done):.0f}, {done.max():.0f} min" if done.size else ""
    return f"{done.size}/{minutes.size}{times}"


def on_all_cores(work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        yield from pool.map(work, jobs)
