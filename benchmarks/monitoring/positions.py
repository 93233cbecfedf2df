"""Misplaced stations and moved arrays: what is found, how soon, what is raised falsely, and the cost"""

import copy
import os
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from acquisition.align.aligner import Aligner
from acquisition.align.window import Window
from acquisition.files.archive import Archive
from acquisition.packet import NS
from acquisition.simulator.events import Softening
from acquisition.simulator.survey import Survey
from acquisition.simulator.synthesis import simulate
from acquisition.stations import read_stations
from acquisition.stations.station import Station
from benchmarks.harness import DATA, station_table, table
from benchmarks.monitoring.street import HOUR_S, LAYOUTS, street_of
from benchmarks.speed.thousand import crossing_noise, grid
from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.plan import make_plan
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.placement import Placement
from monitor.pipeline.stacking import StepSpectra
from monitor.runtime.replay.job import match_channels
from monitor.runtime.site_file import load_site
from tests.synthetic.simulated import aligned, pipeline_for, windows_of

# Seeds below 100, and the real recordings, served to choose the method's constants.
_FIRST_SEED = int(os.environ.get("GROUNDHUM_SEED", 3000))
_STREETS = [(layout, 1 if layout.startswith("dense") else 3) for layout in LAYOUTS]  # with the number of seeds
_REAL = ("wghs/c50", "brigerbad", "short_line", "triangle")
_TIMES_S = {"day": 1.5 * HOUR_S, "night": 5 * HOUR_S}
_TRIAL_S = 600
_DRAWS = 4  # of each kind of swap and fault, for each street and time
# Of the layers' velocities, in percent. The first takes a phase velocity of 158 m/s to about 195.
_GROUNDS = {"18% stiffer ground": 18, "15% softer ground": -15, "the same ground, 2% slower": -2}

Step = tuple[StepSpectra, int, int]  # with its start and end
Cycles = Sequence[Sequence[int]]


class Tally:
    """Outcomes by row, and the minutes that the right ones took."""

    def __init__(self) -> None:
        self._counts: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
        self._minutes: dict[tuple[str, ...], list[float]] = defaultdict(list)

    def add(self, row: tuple[str, ...], outcome: str, minutes: float = 0.0) -> None:
        self._counts[row][outcome] += 1
        if outcome == "right":
            self._minutes[row].append(minutes)

    def show(self, heading: Sequence[str], outcomes: Sequence[str]) -> None:
        def minutes(row: tuple[str, ...]) -> str:
            return f"{np.median(took):.0f}, {max(took):.0f}" if (took := self._minutes[row]) else ""

        rows = ((*row, *(counts[name] for name in outcomes), minutes(row)) for row, counts in self._counts.items())
        table((*heading, *outcomes, "minutes: median, most"), rows)


def _pipeline(stations: Sequence[Station], rates_hz: dict[str, float]) -> Pipeline:
    site = load_site(None, {})
    channels = match_channels(site, stations, rates_hz)
    return Pipeline(site, make_plan(site, channels), channels)


def _steps(pipeline: Pipeline, windows: Iterable[Window]) -> Iterator[Step]:
    """Only the stacker runs."""
    end_ns = None
    for window in windows:
        pipeline.stacker.add(window, window.start_ns == end_ns, *pipeline.stacker.measure([window]))
        if (end_ns := window.end_ns) % pipeline.plan.step_ns == 0:
            yield pipeline.stacker.finish_step(end_ns), end_ns - pipeline.plan.step_ns, end_ns


def _trial(survey: Survey, from_s: float, stations: Sequence[Station]) -> tuple[Pipeline, list[Step]]:
    """The steps of a trial that begins at `from_s`."""
    pipeline = _pipeline(stations, {name: survey.rate_hz for _, _, name in survey.channels()})
    chunks = simulate(replace(survey, duration_s=from_s + _TRIAL_S), from_s)
    return pipeline, list(_steps(pipeline, aligned(chunks, pipeline, pipeline.setup.channels)))


def _order(count: int, cycles: Cycles) -> np.ndarray:
    order = np.arange(count)
    for cycle in cycles:
        order[list(cycle)] = np.roll(cycle, -1)
    return order


def _judge(pipeline: Pipeline, steps: Sequence[Step], wanted: Cycles) -> tuple[str, float]:
    """Right if it comes to propose just the `wanted` cycles and strays; "in part" if it names only guilty stations."""
    stage, guilty = Placement(pipeline.setup, OpenAlerts()), {at for cycle in wanted for at in cycle}
    answer = {tuple(np.roll(cycle, -np.argmin(cycle)).tolist()) for cycle in wanted}
    outcome, minutes = "silent", 0.0
    for step in steps:
        if list(stage.finish_step(*step)) and (found := set(stage.state.alert.reported)):
            if not {at for finding in found for at in finding} <= guilty:
                return "wrong station", 0.0
            if outcome != "right" or found != answer:
                outcome, minutes = "right" if found == answer else "in part", (step[2] - steps[0][1]) / NS / 60
    return outcome, minutes


def _swapped(pipeline: Pipeline, steps: Sequence[Step], cycles: Cycles) -> tuple[str, float]:
    order = _order(len(pipeline.plan.geometry), cycles)
    return _judge(pipeline, [(replace(b, windows=b.windows[:, order]), *span) for b, *span in steps], cycles)


def _faulty(pipeline: Pipeline, steps: Sequence[Step], fault: str, at: int, random: np.random.Generator) -> str:
    late_s = random.choice([-1, 1]) * np.exp(random.uniform(np.log(0.003), np.log(0.3)))
    spoiled = []
    for block, *span in steps:
        windows = block.windows.copy()
        turns = {"polarity": 0.5, "clock": late_s * pipeline.plan.frequencies_hz}
        windows[:, at] *= np.exp(2j * np.pi * turns.get(fault, random.random(windows[:, at].shape)))
        spoiled.append((replace(block, windows=windows), *span))
    return _judge(pipeline, spoiled, ())[0]


def _tamper(pipeline: Pipeline, steps: Sequence[Step], where: str, tally: Tally, random: np.random.Generator) -> None:
    distances_m = pipeline.plan.geometry.distances_m
    for _ in range(_DRAWS):
        a, b, c, d = random.permutation(len(distances_m))[:4].tolist()
        kinds = {
            "neighbours swapped": [(a, int(np.argsort(distances_m[a])[1]))],
            "any two swapped": [(a, b)],
            "two swaps": [(a, b), (c, d)],
            "a cycle of three": [(a, b, c)],
        }
        for kind, cycles in kinds.items():
            tally.add((kind, where), *_swapped(pipeline, steps, cycles))
        for fault in ("clock", "polarity", "dead"):
            tally.add(("clock, polarity or dead channel", where), _faulty(pipeline, steps, fault, a, random))


def _mistyped(stations: Sequence[Station], off_m: float, random: np.random.Generator) -> tuple[list[Station], int]:
    at, way_m = int(random.integers(len(stations))), off_m * np.exp(2j * np.pi * random.random())
    wrong = replace(stations[at], x_m=stations[at].x_m + way_m.real, y_m=stations[at].y_m + way_m.imag)
    return [*stations[:at], wrong, *stations[at + 1 :]], at


def _moved(stage: Placement, steps: Sequence[Step], pause_ns: int) -> tuple[str, float]:
    """Right if the time that it gives is within a step of the truth."""
    for block, start_ns, end_ns in steps:
        list(stage.finish_step(block, start_ns + pause_ns, end_ns + pause_ns))
        if (since_ns := stage.document()["moved_since_ns"]) is not None:
            is_right = abs(since_ns - pause_ns - steps[0][1]) <= end_ns - start_ns
            return "right" if is_right else "wrong time", (end_ns - steps[0][1]) / NS / 60
    return "silent", 0.0


def _undisturbed(pipeline: Pipeline, steps: Iterable[Step], keep_ns: Iterable[int] = ()) -> tuple[Counter, dict]:
    """What a sound array is told, and the stage as it stood at those times."""
    stage, counts, kept = pipeline.placement, Counter[str](), dict.fromkeys(keep_ns)
    for step in steps:
        if step[1] in kept:
            kept[step[1]] = copy.deepcopy(stage)
        counts["alerts"] += len(list(stage.finish_step(*step)))
        counts["steps"] += 1
        counts["doubted"] += stage.without_misplaced(step[0]) is not step[0]
        counts["moved"] += stage.document()["moved_since_ns"] is not None
    return counts, kept


def _streets(sound: dict[str, Counter], swaps: Tally, moves: Tally) -> None:
    for number, (layout, seed) in enumerate((layout, seed) for layout, seeds in _STREETS for seed in range(seeds)):
        survey, random = street_of(layout, _FIRST_SEED + number, 8 * HOUR_S), np.random.default_rng([number, seed])
        pipeline, channels = pipeline_for(survey, {})
        times_ns = [survey.start_ns + round(time_s * NS) for time_s in _TIMES_S.values()]
        counts, stages = _undisturbed(pipeline, _steps(pipeline, windows_of(survey, pipeline, channels)), times_ns)
        sound[f"street, {layout}"] += counts
        for (when, from_s), stage in zip(_TIMES_S.items(), stages.values()):
            _tamper(*_trial(survey, from_s, survey.stations), f"street by {when}", swaps, random)
            for off_m in (20, 100):
                stations, at = _mistyped(survey.stations, off_m, random)
                row = f"a coordinate {off_m} m off", f"street by {when}"
                swaps.add(row, *_judge(*_trial(survey, from_s, stations), [(at,)]))
            for ground, percent in _GROUNDS.items():
                elsewhere = survey.seed + 500 * (abs(percent) > 2)  # other scatterers and vehicles
                steps = _trial(
                    replace(survey, seed=elsewhere, softenings=(Softening(0, percent),)), from_s, survey.stations
                )[1]
                moves.add((ground, when), *_moved(copy.deepcopy(stage), steps, number % 2 * 1200 * NS))


def _recordings(sound: dict[str, Counter], swaps: Tally) -> None:
    for name in _REAL:
        archive, stations, random = Archive([DATA / name]), read_stations(station_table(name)), np.random.default_rng(0)

        def recorded(stations: Sequence[Station], archive: Archive = archive) -> tuple[Pipeline, list[Step]]:
            pipeline = _pipeline(stations, {channel: extent.rate_hz for channel, extent in archive.channels.items()})
            aligner = Aligner(pipeline.setup.channels, pipeline.plan.grid)
            for packets, _ in archive.pieces():
                for packet in packets:
                    aligner.add(packet)
            return pipeline, list(_steps(pipeline, aligner.drain()))

        pipeline, steps = recorded(stations)
        sound[name] += _undisturbed(pipeline, steps)[0]
        trial = steps[: _TRIAL_S * NS // pipeline.plan.step_ns]
        for pair in combinations(range(len(stations)), 2):
            swaps.add(("every swap of two", name), *_swapped(pipeline, trial, [pair]))
        for at in range(len(stations)):
            for fault in ("clock", "polarity", "dead"):
                swaps.add(("clock, polarity or dead channel", name), _faulty(pipeline, steps, fault, at, random))
        for _ in range(2 * _DRAWS * (len(stations) > 4)):
            a, b, c, d = random.permutation(len(stations))[:4].tolist()
            swaps.add(("two swaps", name), *_swapped(pipeline, trial, [(a, b), (c, d)]))
            swaps.add(("a cycle of three", name), *_swapped(pipeline, trial, [(a, b, c)]))
            wrong, at = _mistyped(stations, 100, random)
            replanned, all_steps = recorded(wrong)
            trial_steps = all_steps[: _TRIAL_S * NS // replanned.plan.step_ns]
            swaps.add(("a coordinate 100 m off", name), *_judge(replanned, trial_steps, [(at,)]))


def _other_alerts() -> None:
    """Nodes are swapped during minute 16 of 35, after a baseline of 10, with the whole pipeline running."""
    raised: dict[bool, Counter[str]] = {False: Counter(), True: Counter()}
    for number, layout in enumerate(2 * list(LAYOUTS)[:3]):
        survey, random = street_of(layout, _FIRST_SEED + 100 + number, 2100), np.random.default_rng(number)
        windows, count = list(windows_of(survey, *pipeline_for(survey, {}))), len(survey.stations)
        a, b, c, d = random.permutation(count - 1)[:4].tolist()
        for cycles in ([(a, a + 1)], [(a, b)], [(a, b), (c, d)]):
            order, onset = _order(count, cycles), 90 + random.integers(6)
            swapped = windows[:onset] + [replace(w, samples=w.samples[:, order]) for w in windows[onset:]]
            for checked, kinds in raised.items():
                pipeline = pipeline_for(survey, {"change": {"baseline_s": 600}})[0]
                pipeline.assessor = lambda scope: lambda: None
                pipeline.dvv.verticals.meter.second_opinion = lambda reading: None
                if not checked:
                    pipeline.placement.finish_step = lambda *step: ()
                events = (p.tags for window in swapped for p in pipeline.add(window) if p.measurement == "alert")
                kinds.update(["runs", *(event["kind"] for event in events if event["state"] == "firing")])
    names = ("runs", "position", "clock", "polarity", "dead_channel", "velocity_change", "waveform_change")
    table(("positions checked", *names), ((checked, *(n[name] for name in names)) for checked, n in raised.items()))


def _cost(pipeline: Pipeline, windows: Sequence[Window]) -> tuple[object, ...]:
    began_s = time.process_time()
    for window in windows:
        list(pipeline.add(window))
    step_s = (time.process_time() - began_s) * pipeline.plan.step_windows / len(windows)
    steps, count, costs = list(_steps(pipeline, windows)), len(pipeline.plan.geometry), []
    for cycles in ([], [(1, count // 2)]):
        stage, order = Placement(pipeline.setup, OpenAlerts()), _order(count, cycles)
        swapped = [(replace(block, windows=block.windows[:, order]), *span) for block, *span in steps]
        began_s = time.process_time()
        for step in swapped:
            list(stage.finish_step(*step))
        check_s = (time.process_time() - began_s) / len(steps)
        costs.append(f"{1e3 * check_s:.1f} ({check_s / step_s:.0%})")
    return count, f"{1e3 * step_s:.0f}", *costs


def _costs() -> Iterator[tuple[object, ...]]:
    for survey in (street_of("line across", _FIRST_SEED, 1200), Survey(rate_hz=250, seed=_FIRST_SEED, duration_s=300)):
        pipeline, channels = pipeline_for(survey, {})
        yield _cost(pipeline, list(windows_of(survey, pipeline, channels)))
    stations = grid(1000)
    packets = list(crossing_noise(stations, 62))
    pipeline = _pipeline(stations, {packet.channel: packet.rate_hz for packet in packets})
    yield _cost(pipeline, list(aligned([packets], pipeline, pipeline.setup.channels)))


def main(scratch: Path) -> None:
    sound: dict[str, Counter] = defaultdict(Counter)
    swaps, moves = Tally(), Tally()
    _streets(sound, swaps, moves)
    _recordings(sound, swaps)
    heading = ("sound array", "steps", "alerts", "steps with a station left out", "steps called moved")
    table(heading, ((name, n["steps"], n["alerts"], n["doubted"], n["moved"]) for name, n in sound.items()))
    swaps.show(("case", "array"), ("right", "in part", "wrong station", "silent"))
    moves.show(("case", "time"), ("right", "wrong time", "silent"))
    _other_alerts()
    table(("stations", "step, ms", "check, ms", "with a swap, ms"), _costs())
