"""Computes the rolling and whole-run H/V of every three-component station."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, starmap

import numpy as np

from acquisition.align.window import Coverage, Window
from acquisition.packet import NS
from acquisition.stations.channels import Slot
from acquisition.stations.sensor_channels import NAMES
from monitor.config.plan import Plan
from monitor.config.settings import HvSettings
from monitor.config.setup import Setup
from monitor.pipeline.sensors import Sensors
from monitor.pipeline.stacking import gate_point
from monitor.store.documents.results import HvDocument, HvMeasures
from monitor.store.points import Point, point
from monitor.store.stage import Stage, windows_basis
from processors.gating.gate import Gate, GateState, Verdict
from processors.hv import HvResult, hv_frequencies
from processors.hv.ratio import KonnoOhmachi, amplitude_spectra, dead_components
from processors.hv.statistics import Tally, following, merge, summarize, tally_window
from processors.station_mapping import StationMapping

log = logging.getLogger(__name__)

_GATE_HIGHPASS_HZ = 1.0  # keeps drift and the microseism out of STA/LTA; chosen by judgement
# The gate is ignored if it keeps fewer windows than this and under a quarter of all. Both were chosen by judgement.
_ENOUGH_WINDOWS = 10
_BATCH_WINDOWS = 12  # H/V windows transformed in one call; it affects only speed


@dataclass(frozen=True, eq=False)
class StationHv:
    result: HvResult
    transient: int  # the number of windows that the gate rejected
    gated: bool  # False if rejected windows were used anyway, because the gate is off or kept too few

    def measures(self) -> HvMeasures:
        result = self.result
        return {
            "f0_hz": result.f0_hz,
            "amplitude": result.amplitude,
            "reliable": result.sesame.reliable,
            "clear": result.sesame.clear,
            "f0_std_hz": result.f0_std_hz,
            "amplitude_factor": result.f0_hz
            and float(np.exp(np.interp(result.f0_hz, result.frequencies_hz, result.log_std))),
            "windows": result.windows,
            "outlying": result.rejected,
            "transient": self.transient,
            "gated": self.gated,
        }

    def document(self) -> HvDocument:
        result = self.result
        return {
            "peak": {
                **self.measures(),
                "reliability": result.sesame.reliability,
                "clarity": result.sesame.clarity,
                "shoulder": result.sesame.is_shoulder,
                "other_peaks": [{"frequency_hz": at, "amplitude": height} for at, height in result.other_peaks],
            },
            "frequencies_hz": result.frequencies_hz,
            "curve": result.curve,
            "log_std": result.log_std,
        }


@dataclass(eq=False)
class _History:
    recent: list[tuple[int, bool, Tally]] = field(default_factory=list)  # (end time, kept by the gate, H/V)
    kept: Tally = field(default_factory=dict)  # whole-run sums of the windows that the gate kept
    rejected: Tally = field(default_factory=dict)  # whole-run sums of the windows that it rejected

    def add(self, end_ns: int, is_kept: bool, tally: Tally, frequencies_hz: np.ndarray) -> None:
        self.recent.append((end_ns, is_kept, tally))
        tally = following([tally], frequencies_hz, [self.kept, self.rejected])
        if is_kept:
            self.kept = merge([self.kept, tally])
        else:
            self.rejected = merge([self.rejected, tally])


@dataclass(frozen=True, eq=False)
class _HvWindow:
    """One H/V window, which consists of several consecutive windows of the pipeline."""

    end_ns: int
    stations: list[int]
    parts: list[np.ndarray]  # [component, station, sample] of each of those windows
    verdicts: np.ndarray


@dataclass(eq=False)
class HvState:
    gate: GateState
    stations: np.ndarray  # those that have ever had all three components
    samples: list[np.ndarray] = field(default_factory=list)  # [component, station, sample] of the open window's parts
    verdicts: list[np.ndarray] = field(default_factory=list)  # [station] of each of those parts
    histories: dict[int, _History] = field(default_factory=dict)  # by station


class HvMonitor(Stage[HvState]):
    name, title = "hv", "H/V"

    def __init__(self, settings: HvSettings, plan: Plan, names: Sequence[str], sensors: Sensors) -> None:
        self._settings, self._plan, self._names, self._sensors = settings, plan, names, sensors
        self._window_s = plan.hv_windows * plan.window_s
        self._frequencies_hz = hv_frequencies(plan.hv_band_hz)
        size = plan.hv_windows * plan.grid.size
        self._smoothing = KonnoOhmachi(size, self._window_s, self._frequencies_hz, settings.smoothing)
        self._gate = Gate(settings.gate.rule("reject"), plan.grid.rate_hz, _GATE_HIGHPASS_HZ)
        self.state = HvState(self._gate.state, np.zeros(0, dtype=int))
        self.latest_verdicts = np.full(len(names), Verdict.MISSING, dtype=np.int8)
        self.dead: set[Slot] = set()  # the components found dead since this process started

    def add(self, window: Window, follows_on: bool) -> np.ndarray | None:
        """Add a window. If it completes an H/V window, return the gate's verdict on that for each station."""
        if (complete := self._collect(window, follows_on)) is None:
            return None
        self._tally([complete])
        return complete.verdicts

    def add_all(self, windows: Iterable[tuple[Window, bool]]) -> None:
        """Add many (window, follows_on) pairs. This is faster than calling `add` for each."""
        complete = filter(None, starmap(self._collect, windows))
        while batch := list(islice(complete, _BATCH_WINDOWS)):
            self._tally(batch)

    def points(self, stations: dict[str, StationHv], verdicts: np.ndarray, time_ns: int) -> Iterator[Point]:
        yield gate_point("hv", verdicts, time_ns)
        for name, station_hv in stations.items():
            yield point("hv", time_ns, {"station": name}, **station_hv.measures())

    def rolling(self) -> dict[str, StationHv]:
        results = {}
        for station, history in sorted(self.state.histories.items()):
            if history.recent:
                kept = [tally for _, is_kept, tally in history.recent if is_kept]
                rejected = [tally for _, is_kept, tally in history.recent if not is_kept]
                results[self._names[station]] = self._summarize(kept, rejected)
        return results

    def whole_run(self) -> dict[str, StationHv]:
        histories = sorted(self.state.histories.items())
        return {self._names[at]: self._summarize([history.kept], [history.rejected]) for at, history in histories}

    def basis(self, setup: Setup) -> object:
        plan, settings = setup.plan, setup.site.hv
        return windows_basis(setup), plan.hv_windows, plan.hv_band_hz, settings.combine, settings.smoothing

    def take_over(self, earlier: "HvMonitor", mapping: StationMapping, shift_ns: int) -> None:
        later = mapping.later.tolist()
        self.state.histories = {
            later[at]: replace(history, recent=[(end + shift_ns, kept, one) for end, kept, one in history.recent])
            for at, history in earlier.state.histories.items()
            if later[at] >= 0
        }

    def _collect(self, window: Window, follows_on: bool) -> _HvWindow | None:
        if len(window.samples) < 3:
            return None
        state, grid = self.state, self._plan.grid
        part_number = (window.start_ns - grid.origin_ns) // grid.length_ns % self._plan.hv_windows
        if part_number == 0 or not follows_on:
            state.samples, state.verdicts = [], []
            known = np.asarray(window.whole.all(axis=0))
            known[state.stations] = True
            state.stations = np.flatnonzero(known)
        if (is_flat := window.coverage == Coverage.FLAT.value).any():
            self._warn_of_dead(np.argwhere(is_flat & window.whole.any(axis=0)).tolist())
        samples = window.samples[:, state.stations]
        state.samples.append(samples)
        state.verdicts.append(self._gate.judge(samples, window.whole[:, state.stations], follows_on))
        self.latest_verdicts = np.full(len(self._names), Verdict.MISSING.value, dtype=np.int8)
        self.latest_verdicts[state.stations] = state.verdicts[-1]
        if len(state.samples) != self._plan.hv_windows or not state.stations.size:
            return None
        part_verdicts, parts = np.array(state.verdicts), state.samples
        state.samples, state.verdicts = [], []
        # In the mode "keep", one part with a vehicle is enough. Otherwise one part with a transient rejects the window.
        verdicts = part_verdicts.min(axis=0) if self._gate.rule.mode == "keep" else part_verdicts.max(axis=0)
        verdicts[(part_verdicts == Verdict.MISSING.value).any(axis=0)] = Verdict.MISSING
        return _HvWindow(window.end_ns, state.stations.tolist(), parts, verdicts)

    def _tally(self, windows: Sequence[_HvWindow]) -> None:
        """Add each station's H/V to its history. A station with a dead component gets the verdict MISSING instead."""
        rows = [(one, row) for one in windows for row in np.flatnonzero(one.verdicts != Verdict.MISSING.value).tolist()]
        for (window, row), ratio, is_dead in zip(rows, *self._ratios(rows)):
            if any(is_dead):
                self._warn_of_dead((component, window.stations[row]) for component in range(3) if is_dead[component])
                window.verdicts[row] = Verdict.MISSING
            elif tally := tally_window(ratio):
                history = self.state.histories.setdefault(window.stations[row], _History())
                history.add(window.end_ns, int(window.verdicts[row]) == Verdict.KEPT, tally, self._frequencies_hz)
        oldest_ns = windows[-1].end_ns - self._plan.hv_length_s * NS
        for history in self.state.histories.values():
            history.recent = [entry for entry in history.recent if entry[0] > oldest_ns]

    def _ratios(self, rows: Sequence[tuple[_HvWindow, int]]) -> tuple[np.ndarray, list[list[bool]]]:
        """Return H/V [row, frequency] for each (window, station) row, and [row][component] whether it is dead."""
        if not rows:
            return np.empty(0), []
        samples = np.concatenate([part[:, row] for window, row in rows for part in window.parts], axis=-1)
        samples = samples.reshape(3, len(rows), -1)
        bins_hz = np.arange(1, samples.shape[-1] // 2 + 1) / self._window_s
        amplitudes = amplitude_spectra(samples)
        for at, (window, row) in enumerate(rows):
            factors = [
                self._sensors.factor(axis, window.stations[row], window.end_ns - 1, bins_hz) for axis in range(3)
            ]
            if all(factor is not None for factor in factors):
                amplitudes[:, at] *= np.abs(np.array(factors))
        ratios = self._smoothing.ratios(amplitudes, self._settings.combine)
        return ratios, dead_components(amplitudes, self._window_s, self._plan.hv_band_hz).T.tolist()

    def _warn_of_dead(self, slots: Iterable[Sequence[int]]) -> None:
        for component, station in slots:
            if (component, station) not in self.dead:
                self.dead.add((component, station))
                log.warning("%s: the %s component is dead at times or throughout, and H/V leaves those windows out",
                            self._names[station], NAMES[component])  # fmt: skip

    def _summarize(self, kept: list[Tally], rejected: list[Tally]) -> StationHv:
        good, bad = _window_count(kept), _window_count(rejected)
        gated = self._gate.rule.mode != "off" and good >= min(_ENOUGH_WINDOWS, (good + bad) / 4)
        tallies = kept if gated else [*kept, *rejected]
        result = summarize(tallies, self._frequencies_hz, self._window_s, self._settings.reject_sigma or None)
        return StationHv(result, bad, gated)


def _window_count(tallies: list[Tally]) -> int:
    return int(sum(sums[0, 0] for tally in tallies for sums in tally.values()))
