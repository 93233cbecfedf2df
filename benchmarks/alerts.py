"""time to detect a velocity change, where it is placed, and how often the error bars cover the truth"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acquisition.simulator.scenarios import with_scenario
from acquisition.simulator.survey import Survey, line
from benchmarks.harness import table
from tests.simulated import monitored

_ONSET_S = 2700.0
_WAIT_S = 1800.0


def survey_of(seed: int, duration_s: float) -> Survey:
    """The paper's 50 m line with every other geophone, sampled no faster than its band needs."""
    return Survey(stations=line(26, 2.0), rate_hz=160, three_component=0, duration_s=duration_s, seed=seed)


def _trial(scenario: str, percent: float, seed: int) -> tuple[float, str, list[float]]:
    """Minutes to the alert (NaN if none, negative if false), its message, and errors in standard deviations."""
    survey = with_scenario(survey_of(seed, _ONSET_S + _WAIT_S), scenario, _ONSET_S, percent)
    surprises = []
    for time_s, point in monitored(survey, {}):
        if point.measurement == "dvv" and "percent" in point.fields and not _ONSET_S < time_s < _ONSET_S + 300:
            surprises.append((point.fields["percent"] - percent * (time_s > _ONSET_S)) / point.fields["error_percent"])
        if point.measurement == "alert":
            wrong = point.tags["kind"] != "velocity_change"
            return -1.0 if wrong else (time_s - _ONSET_S) / 60, point.fields["message"], surprises
    return np.nan, "", surprises


def _steps(surprises: list[float]) -> Iterator[tuple[object, ...]]:
    for percent, seeds in ((-0.2, 5), (-0.35, 5), (-0.5, 20), (-1.0, 5), (-2.0, 5)):
        trials = [_trial("step", percent, round(-1000 * percent) + seed) for seed in range(seeds)]
        minutes = np.array([trial[0] for trial in trials])
        surprises += [value for trial in trials for value in trial[2]]
        found = minutes[minutes > 0]
        times = (f"{np.median(found):.1f}", f"{found.max():.1f}") if found.size else ("", "")
        yield f"{percent:g}%", f"{found.size} of {seeds}", *times, int(np.sum(minutes <= 0))


def main(scratch: Path) -> None:
    surprises: list[float] = []
    table(("step", "found in 30 min", "median, min", "slowest, min", "false alerts"), _steps(surprises))
    within = [f"{np.mean(np.abs(surprises) <= count):.0%}" for count in (1, 2)]
    table(("readings", "truth within one error", "within two"), [(len(surprises), *within)])

    centre_m = with_scenario(survey_of(0, 1), "patch", 0).softenings[0].disc.x_m
    places = [re.search(r"x = (-?\d+) m", _trial("patch", -3, seed)[1]) for seed in range(10)]
    misses_m = [abs(float(place[1]) - centre_m) for place in places if place]
    row = (f"{sum(miss <= 5 for miss in misses_m)} of {len(places)}", f"{max(misses_m, default=np.nan):.0f}")
    table(("-3% under a fifth of the line: placed within 5 m", "furthest, m"), [row])
