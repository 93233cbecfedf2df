"""seven days of city life without a false alert, and a slow drift caught within it (half an hour of CPU)"""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.simulator.events import DAY_S, ground_state
from acquisition.simulator.scenarios import with_scenario
from acquisition.simulator.survey import line
from benchmarks.alerts import survey_of
from benchmarks.harness import table
from tests.simulated import monitored

_SETTINGS = {"stack.step_s": 150}  # fewer steps to compute; the stack and the rules are the defaults


def run(days: float, seed: int, drift: bool) -> tuple[object, ...]:
    survey = replace(survey_of(seed, days * DAY_S), stations=line(13, 4.0))
    for name in ("city", "daily", "drift")[: 2 + drift]:
        survey = with_scenario(survey, name, 0)
    alerts, readings, surprises = [], Counter(), []
    for time_s, point in monitored(survey, _SETTINGS):
        fields = point.fields
        if point.measurement == "dvv":
            readings["withheld" if "withheld" in fields else "held" if "held" in fields else "used"] += 1
            if "percent" in fields:
                truth = [
                    ground_state(survey.softenings, survey.daily_percent, at, survey.start_ns / 1e9)
                    for at in (time_s, 900)
                ]
                surprises.append((fields["percent"] - truth[0].percent + truth[1].percent) / fields["error_percent"])
        if point.measurement == "alert" and point.tags["state"] == "firing":
            # A station that has really dropped out is rightly called silent.
            out = any(f.station == point.tags["station"] and f.onset_s < time_s < f.end_s + 300 for f in survey.faults)
            if not (point.tags["kind"] == "silent_station" and out):
                alerts.append(f"{point.tags['kind']} at {time_s / DAY_S:.2f} days")
                if drift and point.tags["kind"] == "velocity_change":
                    break
    shares = ", ".join(f"{count / readings.total():.1%} {name}" for name, count in readings.most_common())
    case = "-0.1% a day" if drift else f"{days:g} days, no change"
    return case, seed, ", ".join(alerts) or "none", len(survey.faults), shares, f"{np.mean(np.abs(surprises) <= 2):.0%}"


def main(scratch: Path) -> None:
    cases = ((7, 2, False), (7, 2, True), (7, 1, True))
    table(
        ("case", "seed", "alerts", "drop-outs", "readings", "truth within two errors"), (run(*case) for case in cases)
    )
