"""Transforms the vertical channels, applies the gate, and keeps the rolling and whole-run stacks of cross-spectra."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from acquisition.align.window import Window
from acquisition.stations.channels import ChannelMap
from monitor.config.plan import Plan
from monitor.config.settings import StackSettings
from monitor.config.setup import Setup
from monitor.pipeline.sensors import Sensors
from monitor.store.points import Point, point
from monitor.store.stage import Stage, stack_basis
from monitor.store.state import Document, fill, from_document, to_document
from processors.dispersion.narrow_band import in_bands, narrow_bands
from processors.gating.disturbances import WindowFeatures
from processors.gating.gate import Gate, GateState, Verdict
from processors.gating.screen import Screen
from processors.interferometry import CrossSpectra, Spectra, window_spectra
from processors.interferometry.cross_spectra import Factors, factors
from processors.interferometry.pairs import Pairs
from processors.interferometry.stacks import RollingStack, RunStack
from processors.station_mapping import StationMapping

_LARGE_BYTES = 2**24  # above this size, a step's cross-spectra may be kept as `Factors` to save memory
_BATCH_SAMPLES = 2**18  # how many samples a replay transforms in one call; it affects only speed


def gate_point(product: str, verdicts: np.ndarray, time_ns: int) -> Point:
    """Count the station windows that the gate kept, and those that it left out for each reason."""
    counts = {verdict.name.lower(): int(np.sum(verdicts == verdict.value)) for verdict in Verdict}
    return point("gate", time_ns, {"product": product}, **counts)


@dataclass(frozen=True, eq=False)
class WindowMeasurements:
    """Measurements of one window's verticals. They need no earlier window, so a worker process can compute them."""

    spectra: np.ndarray  # [station, frequency], with the instrument responses removed
    features: WindowFeatures | None  # used to detect disturbances; None if screening is off or no data is usable
    std_counts: np.ndarray  # [station] standard deviation of the samples


@dataclass(frozen=True, eq=False)
class StepSpectra:
    """The cross-spectra and power spectra of one step."""

    spectra: CrossSpectra | Factors
    windows: np.ndarray  # [window, station, frequency] the spectra that were summed; zero where left out
    power: np.ndarray  # [station, frequency]; NaN for a station without data
    level_db: np.ndarray  # [station, frequency] power averaged in dB, so that one loud window does not dominate
    gate_counts: Point

    @property
    def has_windows(self) -> np.ndarray:
        """[station] whether any of the station's windows is in the cross-spectra."""
        return np.asarray(self.spectra.counts[np.diagonal(self.spectra.pairs.table)] > 0)


_SavedStack = tuple[int, np.ndarray, np.ndarray]  # step or jackknife group, sums or factors, window counts


@dataclass(eq=False)
class StackerState:
    """The stacks are saved without their frequencies and pairs, since the plan gives those."""

    gate: GateState
    spectra: list[np.ndarray]  # [station, frequency] of each window of the open step
    verdicts: list[np.ndarray]  # [station] of the same windows
    rolling: list[_SavedStack]  # the steps of the rolling stack that are kept as sums
    factors: list[_SavedStack]  # the steps of the rolling stack that are kept as factors
    run_bands: list[_SavedStack]  # the whole run in narrow bands, by jackknife group
    run: tuple[np.ndarray, np.ndarray] | None = None  # the whole run's sums and counts
    run_half: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None  # its first half's pairs, sums and counts


class Stacker(Stage[StackerState]):
    """Each window goes through `measure` and `add`. At the end of a step, `finish_step` and `stack` follow."""

    name, title = "stacks", "stacks"

    def __init__(self, settings: StackSettings, plan: Plan, sensors: Sensors) -> None:
        self.rolling = RollingStack(plan.stack_steps)
        self._settings, self._plan, self._sensors = settings, plan, sensors
        self.run = self._new_run()
        screen = Screen(plan.frequencies_hz, plan.geometry.distances_m, plan.stack_s) if settings.gate.screens else None
        self._gate = Gate(settings.gate.rule(), plan.grid.rate_hz, plan.band_hz[0], screen)
        self._spectra: list[np.ndarray] = []  # [station, frequency] of each window of the open step
        self._verdicts: list[np.ndarray] = []

    def measure(self, windows: Sequence[Window]) -> list[WindowMeasurements]:
        """Measure windows that `Sensors` has rotated. A batch is faster than single windows, with identical results."""
        samples = np.array([window.samples[0] for window in windows])
        whole = np.array([window.whole[0] for window in windows])
        spectra = window_spectra(samples, self._plan.grid.rate_hz, self._plan.band_hz, whole)
        screen = self._gate.screen
        features = screen.measure(spectra.values, spectra.present) if screen else [None] * len(windows)
        samples -= samples.mean(axis=-1, keepdims=True)
        std_counts = np.sqrt(np.vecdot(samples, samples) / samples.shape[-1])
        for window, values, present in zip(windows, spectra.values, spectra.present):
            self._sensors.remove_response(values, present, window, spectra.frequencies_hz)
        return list(map(WindowMeasurements, spectra.values, features, std_counts))

    def add(self, window: Window, follows_on: bool, measured: WindowMeasurements) -> np.ndarray:
        """Add a window to the open step, and return the gate's `Verdict` for each station."""
        verdicts = self._gate.judge(window.samples[:1], window.whole[:1], follows_on, measured.features)
        self._spectra.append(measured.spectra)
        self._verdicts.append(verdicts)
        return verdicts

    def finish_step(self, time_ns: int) -> StepSpectra | None:
        """Close the step and return the spectra of the windows that the gate kept, or None if no window arrived."""
        if not self._verdicts:
            return None
        verdicts, values = np.array(self._verdicts), np.array(self._spectra)
        self._verdicts, self._spectra = [], []
        kept = verdicts == Verdict.KEPT.value
        values[~kept] = 0
        counts = kept.sum(axis=0)
        power, log_power = sum(map(_power_and_log, values)) / np.where(counts > 0, counts, np.nan)[None, :, None]
        spectra = Spectra(self._plan.frequencies_hz, values, kept)
        cross = factors(spectra, self._settings.method, self._settings.water_level, self._plan.pairs)
        return StepSpectra(cross, values, power, 10 / np.log(10) * log_power, gate_point("stack", verdicts, time_ns))

    def in_smaller_form(self, block: StepSpectra) -> StepSpectra:
        """Multiply the factors out into cross-spectra, unless those would be large and take more memory."""
        if isinstance(block.spectra, Factors) and self._plan.sums_bytes > max(_LARGE_BYTES, block.spectra.sides.nbytes):
            return block
        return replace(block, spectra=block.spectra.summed())

    def stack(self, step: int, block: CrossSpectra | Factors, leave_out: np.ndarray) -> None:
        """Add a step to both stacks, without the stations in `leave_out`, whose faults would blur every gather."""
        block = block.without(leave_out) if leave_out.any() else block
        bands = self._in_bands(block)
        self.rolling.add(step, block, bands)
        self.run.add(step, block, bands)

    def basis(self, setup: Setup) -> object:
        return stack_basis(setup)

    def take_over(self, earlier: "Stacker", mapping: StationMapping, shift_ns: int) -> None:
        pairs, steps = self._plan.pairs, shift_ns // self._plan.step_ns
        for step, earlier_block in earlier.rolling.blocks.items():
            block = _remapped(earlier_block.summed(), pairs, mapping)
            self.rolling.add(step + steps, block, self._in_bands(block))
        if earlier.run.sums is not None:
            whole, half = earlier.run.sums
            self.run.sums = _remapped(whole, pairs, mapping), _remapped(half, self.run.halved_pairs, mapping)
        self.run.bands = {part: _remapped(bands, pairs, mapping) for part, bands in earlier.run.bands.items()}

    def save(self) -> Document:
        blocks = self.rolling.blocks.items()
        state = StackerState(
            self._gate.state,
            self._spectra,
            self._verdicts,
            rolling=[(step, one.sums, one.counts) for step, one in blocks if isinstance(one, CrossSpectra)],
            factors=[(step, one.sides, one.counts) for step, one in blocks if isinstance(one, Factors)],
            run_bands=[(part, bands.sums, bands.counts) for part, bands in self.run.bands.items()],
        )
        if self.run.sums is not None:
            whole, half = self.run.sums
            state.run = whole.sums, whole.counts
            state.run_half = np.array([half.pairs.source, half.pairs.receiver]), half.sums, half.counts
        return to_document(state)

    def restore(self, document: Document) -> None:
        state = from_document(document, StackerState)
        fill(self._gate.state, state.gate)
        self._spectra, self._verdicts = state.spectra, state.verdicts
        f, pairs = self._plan.frequencies_hz, self._plan.pairs
        is_phase_only = self._settings.method == "coherence"
        blocks: dict[int, CrossSpectra | Factors] = {
            step: form(f, pairs, values, counts, is_phase_only)
            for form, saved in ((CrossSpectra, state.rolling), (Factors, state.factors))
            for step, values, counts in saved
        }
        self.rolling, self.run = RollingStack(self._plan.stack_steps), self._new_run()
        for step, block in sorted(blocks.items()):
            self.rolling.add(step, block, self._in_bands(block))
        if state.run is not None and state.run_half is not None:
            ends, sums, counts = state.run_half
            half = CrossSpectra(f, Pairs(pairs.stations, *ends), sums, counts, is_phase_only)
            # The half-stack needs other pairs if the preferred virtual source has changed since it was saved.
            half = _remapped(half, self.run.halved_pairs, StationMapping(np.arange(pairs.stations), pairs.stations))
            self.run.sums = CrossSpectra(f, pairs, *state.run, is_phase_only), half
        bands_hz = f[narrow_bands(f, 1)[0]]
        for part, sums, counts in state.run_bands:
            self.run.bands[part] = CrossSpectra(bands_hz, pairs, sums, counts, is_phase_only)

    def _new_run(self) -> RunStack:
        return RunStack(self._plan.pairs, self._plan.geometry.distances_m[self._plan.source])

    def _in_bands(self, block: CrossSpectra | Factors) -> CrossSpectra:
        return in_bands(block, self._plan.geometry.positions_m)


def with_measurements(
    windows: Iterator[Window], settings: StackSettings, plan: Plan, channels: ChannelMap
) -> Iterator[tuple[Window, WindowMeasurements]]:
    """Yield each window with its measurements. This reads a batch ahead, so it suits a replay but not live data."""
    sensors = Sensors(channels, log_warnings=False)  # the pipeline logs the same warnings
    stacker = Stacker(settings, plan, sensors)
    batch_size = max(_BATCH_SAMPLES // (len(plan.geometry) * plan.grid.size), 1)
    while batch := list(islice(windows, batch_size)):
        yield from zip(batch, stacker.measure([sensors.rotate_to_zne(window) for window in batch]))


def _remapped(block: CrossSpectra, pairs: Pairs, mapping: StationMapping) -> CrossSpectra:
    """Rearrange cross-spectra for the `pairs` of an edited station table. New pairs start at zero."""
    pair_map = mapping.pairs(pairs, block.pairs)
    return replace(block, pairs=pairs, sums=pair_map.sums(block.sums), counts=pair_map.counts(block.counts))


def _power_and_log(spectra: np.ndarray) -> np.ndarray:
    """Return the power and its natural logarithm (the fastest to compute). Both are zero for a station left out."""
    both = np.empty((2, *spectra.shape), dtype=np.float32)
    power, log_power = both
    np.square(np.abs(spectra, out=power), out=power)
    np.log(np.add(power, power == 0, out=log_power), out=log_power)
    return both
