"""Checks the stations, reads dv/v at each step, and raises the alerts about the ground."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NotRequired, TypedDict, cast

import numpy as np

from acquisition.packet import NS, iso_time
from monitor.alerts import blind, velocity_change, waveform_change
from monitor.alerts.change_message import describe
from monitor.alerts.faults import Findings, findings_of
from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.plan import Plan, Sizing
from monitor.config.settings import Site
from monitor.config.setup import Setup
from monitor.pipeline import dvv_points
from monitor.pipeline.dvv_upgrade import SingleReferenceState, upgrade
from monitor.pipeline.hv import StationHv
from monitor.pipeline.stacking import Block
from monitor.store.documents import BaselineStatus
from monitor.store.points import Point, point, rounded
from monitor.store.stage import Stage, stack_basis
from processors.dispersion import Pick
from processors.dvv.detection import Change, ChangeDetector
from processors.dvv.handover import hand_over
from processors.dvv.meter import Cadence, DvvMeter, MeterState, Reading
from processors.dvv.pairs import PairSums, WatchedPairs
from processors.dvv.station_checks import StationChecks, StationChecksState
from processors.dvv.wavelets import Wavelets, longest_lag_s
from processors.interferometry import CrossSpectra
from processors.succession import Succession

log = logging.getLogger(__name__)

_FEWEST_STEPS = 3  # of a baseline: two to read against, and one to read
_FEWEST_HV_WINDOWS = 10  # as SESAME (2004) asks
_ANCHORED = 0.5  # similarity to the baseline
_NO_PAIRS = "no two sound stations have recorded together"


class _Tracking(TypedDict):
    meter: MeterState
    velocity: velocity_change.VelocityAlertsState
    waveform: waveform_change.WaveformAlertState
    blind: blind.BlindAlertState


class DvvState(TypedDict):
    picks: list[tuple[float, float, int]]
    f0: list[tuple[str, list[float]]]
    learned_ns: int
    timing: StationChecksState
    tracking: NotRequired[_Tracking]  # without it, the keys of a SingleReferenceState


class DvvStage(Stage[DvvState]):
    name, title = "change", "the dv/v baseline"

    def __init__(self, site: Site, plan: Plan, names: Sequence[str], alerts: OpenAlerts) -> None:
        self._settings, self._plan, self._names, self._alerts = site.alerts, plan, names, alerts
        self._pairs = WatchedPairs(plan.geometry, plan.pairs, plan.sizing.watched)
        self._watched_m = plan.sizing.watched_m or float(self._pairs.distances_m.max(initial=0))
        max_lag_s = longest_lag_s(np.array([self._watched_m]), plan.window_s, site.change.max_lag_s)
        self._wavelets = Wavelets(plan.frequencies_hz, max_lag_s)
        step_s = plan.step_windows * plan.window_s
        baseline_steps = max(round(site.change.baseline_s / step_s), _FEWEST_STEPS)
        self._cadence = Cadence(step_s, plan.step_windows, plan.stack_steps, baseline_steps)
        self._forget()

    def _forget(self) -> None:
        self._checks = StationChecks(self._pairs, self._plan.frequencies_hz, self._settings.clock_s)
        self._meter = DvvMeter(self._pairs, self._wavelets, self._cadence, self._settings.criteria)
        self._velocity = velocity_change.VelocityAlerts(
            self._settings, self._cadence.stack_s, self._alerts, self._meter.series.sites
        )
        self._waveform = waveform_change.WaveformAlert(self._cadence, self._alerts)
        self._blind = blind.BlindAlert(self._settings, self._plan.step_ns, self._alerts)
        self._learned_ns = 0
        self._picks: dict[float, tuple[float, int]] = {}  # sum of the velocities at a frequency, and their number
        self._f0: dict[str, list[float]] = {}
        self._checked: tuple[PairSums, np.ndarray] | None = None  # the open step's corrected sums and clock offsets

    @property
    def faulty(self) -> np.ndarray:
        """[station] unfit for gathers and dispersion."""
        return self._checks.faulty

    @property
    def is_learned(self) -> bool:
        return self._meter.detector is not None

    @property
    def sizing(self) -> Sizing:
        """The plan's, with the pairs that are watched."""
        watched = np.array([self._pairs.source, self._pairs.receiver])
        return replace(self._plan.sizing, watched_m=self._watched_m, watched=watched)

    def direction_of(self, identifier: str) -> float:
        """The sign of the velocity change of which an alert tells; zero for another alert."""
        return self._velocity.sign_of(identifier)

    def borrow_references(self, other: "DvvStage") -> None:
        """Before `restore`, which is quicker for each reference that `other` has too."""
        self._meter.library.lent = list(other._meter.library.entries)

    def reset(self, time_ns: int) -> Iterator[Point]:
        """A new baseline for any other reason leaves the alerts about the ground open."""
        self._forget()
        message = "The baseline was reset. That closes this alert, whatever the ground is doing."
        return self._alerts.dismiss(message, time_ns, (velocity_change.KIND, waveform_change.KIND, blind.KIND))

    def check_stations(self, block: CrossSpectra) -> Findings:
        """Before `finish_step`, whenever the step has a block."""
        sums, library = self._pairs.of(block), self._meter.library
        if not sums.counts.any():
            return {}
        faults = self._checks.check(sums, library.spectra_at(0, self._meter.stretch) if library.entries else None)
        self._checked = self._checks.correct(sums), faults.offset_s
        return findings_of(faults)

    def finish_step(self, step: int, time_ns: int, block: Block | None, picks: Sequence[Pick]) -> Iterator[Point]:
        checked, self._checked, detector = self._checked, None, self._meter.detector
        if block is None or checked is None or not checked[0].counts.any():
            if detector is not None:
                yield dvv_points.withheld_point(_NO_PAIRS, time_ns)
            if len(self._pairs):
                yield from self._blind.update(_NO_PAIRS, False, time_ns)
            return
        sums, offsets_s = checked
        reading = self._meter.add(step, time_ns / NS, sums, block.level_db, self._checks.correct_windows(block.windows))
        if reading is None or detector is None:
            yield from self._learn(picks, time_ns)
            yield from self._blind.update(None, True, time_ns)
            return
        for at in np.flatnonzero(np.isfinite(offsets_s)).tolist():
            yield point("clock", time_ns, {"station": self._names[at]}, offset_ms=1e3 * offsets_s[at])
        yield from self._alert(reading, detector, time_ns)
        if step - self._learned_ns // self._plan.step_ns + 1 >= self._plan.stack_steps:  # the first whole stack
            yield from dvv_points.reading_points(reading, self._meter, self._curve(), self._names, time_ns)

    def hv_points(self, stations: Mapping[str, StationHv], time_ns: int) -> Iterator[Point]:
        """A station's baseline f0 is its first reliable one after the array's baseline is learned."""
        for name, station in stations.items():
            result = station.result
            if (
                self._meter.detector is None
                or not result.f0_hz
                or not result.sesame.reliable
                or result.windows < _FEWEST_HV_WINDOWS
            ):
                continue
            error_hz = (result.f0_std_hz or 0) / result.windows**0.5
            f0_hz, then_hz = self._f0.setdefault(name, [result.f0_hz, error_hz])
            change, error = 100 * (result.f0_hz / f0_hz - 1), 100 * float(np.hypot(error_hz, then_hz)) / f0_hz
            yield point("f0_change", time_ns, {"station": name}, percent=change, error_percent=error, baseline_hz=f0_hz)

    def status(self) -> BaselineStatus:
        steps, is_learned = self._meter.recorded_steps, self._meter.detector is not None
        return {
            "learned": iso_time(self._learned_ns) if is_learned else None,
            "recorded_s": steps * self._cadence.step_s,
            "needed_s": (steps if is_learned else self._cadence.baseline_steps) * self._cadence.step_s,
        }

    def basis(self, setup: Setup) -> object:
        return *stack_basis(setup), setup.site.change.max_lag_s

    def take_over(self, earlier: "DvvStage", succession: Succession, shift_ns: int) -> None:
        if self._plan.sizing.watched is None:  # there is no baseline, or none of its pairs is left
            return
        self._checks.take_over(earlier._checks, succession)
        heirs = hand_over(earlier._meter, self._meter, succession, shift_ns / NS)
        if (before := earlier._meter.detector) and (now := self._meter.detector):
            rises = now.level.departure().value[heirs] - before.level.departure().value
            self._velocity.take_over(earlier._velocity, heirs, rises, shift_ns / NS)
        self._waveform.take_over(earlier._waveform, shift_ns)
        self._blind.take_over(earlier._blind, shift_ns)
        self._picks, self._learned_ns = earlier._picks, earlier._learned_ns + shift_ns
        renamed = {earlier._names[at]: name for name, at in zip(self._names, succession.earlier.tolist()) if at >= 0}
        self._f0 = {renamed[name]: f0 for name, f0 in earlier._f0.items() if name in renamed}

    def state(self) -> DvvState:
        return {
            "picks": [(f, *sums) for f, sums in self._picks.items()],
            "f0": list(self._f0.items()),
            "learned_ns": self._learned_ns,
            "timing": self._checks.state(),
            "tracking": {
                "meter": self._meter.state(),
                "velocity": self._velocity.state(),
                "waveform": self._waveform.state(),
                "blind": self._blind.state(),
            },
        }

    def restore(self, state: DvvState) -> None:
        self._picks, self._f0 = {f: (total, n) for f, total, n in state["picks"]}, dict(state["f0"])
        self._learned_ns = state["learned_ns"]
        self._checks.restore(state["timing"])
        if (tracking := state.get("tracking")) is None:
            upgrade(cast(SingleReferenceState, state), self._meter, self._velocity, self._alerts)
            return
        self._meter.restore(tracking["meter"])
        self._velocity.restore(tracking["velocity"])
        self._waveform.restore(tracking["waveform"])
        self._blind.restore(tracking["blind"])

    def _learn(self, picks: Sequence[Pick], time_ns: int) -> Iterator[Point]:
        for pick in picks:
            # Rounded, because checkpoints key these sums by the rounded frequency.
            total, count = self._picks.get(frequency_hz := rounded(pick.frequency_hz), (0.0, 0))
            self._picks[frequency_hz] = total + rounded(pick.velocity_m_s), count + 1
        if self._meter.detector is not None:
            self._learned_ns, length_s = time_ns, self._meter.recorded_steps * self._cadence.step_s
            log.info("The baseline is learned, from %g s up to %s", length_s, iso_time(time_ns))
            yield point("baseline", time_ns, length_s=length_s)

    def _curve(self) -> np.ndarray:
        """[(frequency, velocity), pick] of the frequencies that were picked in a third of the baseline's steps."""
        steps = self._meter.recorded_steps
        usual = [(f, total / count) for f, (total, count) in sorted(self._picks.items()) if 3 * count >= steps]
        return np.array(usual).reshape(-1, 2).T

    def _alert(self, reading: Reading, detector: ChangeDetector, time_ns: int) -> Iterator[Point]:
        series, sensitivity = self._meter.series, dvv_points.sensitivity_percent(reading)

        def in_words(change: Change) -> str:
            noise_changed = reading.noise_distance > dvv_points.NOISE_CHANGED
            return describe(change, series, self._names, series.depths_m(self._curve()), noise_changed)

        if reading.sensitivity is not None:
            yield from self._velocity.update(detector.level, reading.change, in_words, time_ns)
        yield from self._waveform.update(reading, time_ns)
        cause = None
        if reading.sensitivity is None:
            cause = (
                dvv_points.NO_MATCH
                if reading.estimate is None
                else "the readings are held, as a new source may have caused them"
            )
        elif sensitivity > self._settings.critical_percent:
            cause = f"the readings scatter so much that only a change of {sensitivity:.0f}% would show"
        yield from self._blind.update(cause, reading.similarity > _ANCHORED, time_ns)
