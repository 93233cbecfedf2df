"""Feeds the dv/v meter that uses every component: a small site's only one, and an array's second witness."""

from collections.abc import Collection, Iterator
from typing import NotRequired, TypedDict

import numpy as np

from acquisition.align.resample import PASSBAND
from acquisition.align.window import Window
from acquisition.packet import NS
from monitor.config.plan import ONE_STATION_HZ
from monitor.config.setup import Setup
from monitor.pipeline.dvv.correlator import pack_components
from monitor.pipeline.sensors import Sensors
from monitor.store.correlations.layout import Layout
from monitor.store.correlations.record import Record
from monitor.store.documents.results import SmallSite
from monitor.store.points import Point, point, with_error
from processors.dvv.correlations.component_pairs import COMPONENTS, OWN_LAG_S, ComponentPairs
from processors.dvv.correlations.pairs import PairSums
from processors.dvv.correlations.sensor_matching import SensorMatching
from processors.dvv.correlations.wavelets import Wavelets, longest_lag_s
from processors.dvv.measuring.component_meter import Block, ComponentMeter, ComponentMeterState
from processors.dvv.measuring.handover import Heritage
from processors.dvv.measuring.reading import Cadence, Reading
from processors.dvv.units import as_percent
from processors.geometry import Geometry
from processors.interferometry.spectra import band_frequencies, window_spectra
from processors.numerics.even_sample import even_sample
from processors.station_mapping import StationMapping

MOST_STATIONS = 6  # it bounds the cost
_LEAST_CYCLES = 4  # in a window
_RECENT_STEPS = 360  # kept to be set beside the array's changes


class ComponentsState(TypedDict):
    stations: np.ndarray
    spectra: list[np.ndarray]
    recent: np.ndarray
    meter: ComponentMeterState | None
    matching: NotRequired[dict[str, np.ndarray]]


class Components:
    def __init__(self, setup: Setup, sensors: Sensors, steps: Cadence, leads: bool) -> None:
        """If it `leads`, it has all stations and pairs them. If not, it has some with horizontals, each alone."""
        self._setup, self._sensors, self._steps, self.leads = setup, sensors, steps, leads
        plan = setup.plan
        top_hz = PASSBAND * min(plan.grid.rate_hz, plan.sizing.native_hz) / 2
        # At least one station's band: its own correlations do not depend on the layout.
        low_hz = min(max(min(plan.band_hz[0], ONE_STATION_HZ[0]), _LEAST_CYCLES / plan.window_s), plan.band_hz[0])
        self._band_hz = setup.site.stack.band_hz or (low_hz, min(max(plan.band_hz[1], ONE_STATION_HZ[1]), top_hz))
        self.frequencies_hz = band_frequencies(plan.window_s, self._band_hz)
        # Between distant stations only low frequencies repeat. The higher ones are left to `LoneStation`.
        measured_hz = plan.band_hz[1] if leads and plan.sizing.is_wide else np.inf
        self._measured = slice(np.count_nonzero(self.frequencies_hz <= measured_hz))
        self.stations = np.zeros(0, dtype=int)
        self.meter: ComponentMeter | None = None
        self._spectra: list[np.ndarray] = []  # [channel, frequency] of each window of the open step
        self._recent = np.zeros((0, 3))  # [step, (time, value, noise)]
        self._matching = SensorMatching.empty(0, 0)
        if leads:
            self._choose(np.arange(min(len(plan.geometry), MOST_STATIONS)))

    @property
    def lone_stations(self) -> list[int]:
        """Those whose own correlations hold frequencies that this meter leaves out."""
        return self.stations.tolist() if self._measured.stop < len(self.frequencies_hz) else []

    def choose_witnesses(self, stations: np.ndarray) -> None:
        """Take some of these three-component stations, unless stations have been chosen already."""
        if self.meter is None and stations.size and self._setup.site.change.witness:
            self._choose(even_sample(stations, MOST_STATIONS))

    def add(self, window: Window, kept: np.ndarray, turned: Collection[int]) -> None:
        """`kept` [station] is the verdict of the stack's gate. The `turned` stations may now point another way."""
        if self.meter is None and len(window.samples) == COMPONENTS:
            self.choose_witnesses(np.flatnonzero(window.whole.all(axis=0)))
        if self.meter is None:
            return
        present = (window.whole[:, self.stations] & kept[self.stations]).T
        samples = window.samples[:, self.stations].swapaxes(0, 1)
        spectra = window_spectra(samples, window.rate_hz, self._band_hz, present)
        values = np.zeros((len(self.stations), COMPONENTS, len(spectra.frequencies_hz)), dtype=np.complex64)
        values[:, : len(window.samples)] = spectra.values
        for row, component in np.argwhere(spectra.present).tolist():
            factor = self._sensors.factor(component, int(self.stations[row]), window.start_ns, spectra.frequencies_hz)
            if factor is not None:
                values[row, component] *= factor * self._matching.scale(row, component, factor)
        self._matching.turn(
            values, [station in turned for station in self.stations.tolist()], self._setup.plan.window_s
        )
        self._spectra.append(values.reshape(-1, values.shape[-1]))

    def correlate(self, layout: Layout, span_ns: tuple[int, int]) -> Record | None:
        """Close the step, and return its correlations."""
        if self.meter is None or not self._spectra:
            return None
        spectra, self._spectra = np.array(self._spectra), []
        return pack_components(layout, span_ns, spectra, self.meter.pairs)

    def measure(self, step: int, record: Record | None) -> Reading | None:
        if record is None or not (self.leads or self._setup.site.change.witness):
            return None
        stations, time_ns = record.layout.channels[0, ::COMPONENTS], record.end_ns
        meter = self.meter if self.meter and np.array_equal(stations, self.stations) else self._choose(stations)
        sums = PairSums(record.sums[self._measured], record.counts)
        block = Block.of_mean_level(sums, record.level_db[:, self._measured], record.windows)
        reading = meter.add(step, time_ns / NS, block)
        if not self.leads and reading is not None and reading.step is not None:
            row = time_ns / NS, reading.step.value[0], reading.step.noise[0]
            self._recent = np.vstack([self._recent[1 - _RECENT_STEPS :], row])
        return reading

    def small_site(self) -> SmallSite | None:
        """None for a witness."""
        if not self.leads or self.meter is None:
            return None
        return {
            "step_s": self.meter.cadence.step_s,
            "stack_s": self.meter.cadence.stack_s,
            "channels": sum(station in self.stations for _, station in self._setup.channels.holders),
            "is_slow": self.meter.is_slow,
            "critical_percent": self._setup.site.alerts.critical_percent,
        }

    def witness_points(self, reading: Reading | None, time_ns: int) -> Iterator[Point]:
        if reading is not None and reading.is_usable:
            percent, error = reading.stated
            yield point("dvv_witness", time_ns, percent=percent, error_percent=error, stations=len(self.stations))

    def testimony(self, since_s: float) -> str:
        """A sentence on what the witness has read since an onset, against the time before; empty if it cannot say."""
        times_s, values, noise = self._recent.T
        sides = [np.flatnonzero(side) for side in (times_s <= since_s, times_s > since_s + self._steps.step_s)]
        if min(map(len, sides)) < 2:
            return ""
        before, after = (np.average(values[side], weights=noise[side] ** -2) for side in sides)
        error = np.sqrt(sum(1 / np.sum(noise[side] ** -2) for side in sides))
        return f" Single stations, which need no clock, read {with_error(as_percent(after - before), error)}."

    def take_over(self, earlier: "Components", mapping: StationMapping, shift_ns: int) -> Heritage | None:
        kept = mapping.later[earlier.stations]
        kept = kept[kept >= 0]
        if earlier.meter is None or not kept.size:
            return None
        joining = np.setdiff1d(np.arange(len(mapping.earlier) * self.leads), kept)
        meter = self._choose(np.sort(np.append(kept, joining)[:MOST_STATIONS]))
        before = mapping.earlier[self.stations]
        own = np.where(np.isin(before, earlier.stations), np.searchsorted(earlier.stations, before), -1)
        self._recent = earlier._recent + np.array([shift_ns / NS, 0, 0])
        mapping = StationMapping(own, len(earlier.stations))
        self._matching.take_over(earlier._matching, mapping)
        return meter.take_over(earlier.meter, mapping, shift_ns / NS)

    def state(self) -> ComponentsState:
        meter = self.meter.state() if self.meter else None
        return {
            "stations": self.stations,
            "spectra": self._spectra,
            "recent": self._recent,
            "meter": meter,
            "matching": self._matching.state(),
        }

    def restore(self, state: ComponentsState) -> None:
        if state["meter"] is not None and (self.leads or self._setup.site.change.witness):
            self._choose(state["stations"]).restore(state["meter"])
            self._spectra, self._recent = list(state["spectra"]), state["recent"]
            if "matching" in state:
                self._matching = SensorMatching(**{name: one.copy() for name, one in state["matching"].items()})

    def _choose(self, stations: np.ndarray) -> ComponentMeter:
        site, plan = self._setup.site, self._setup.plan
        own_lag_s = longest_lag_s(np.zeros(0), plan.window_s, site.change.max_lag_s or OWN_LAG_S)
        pairs = ComponentPairs(Geometry(plan.geometry.positions_m[stations]), self.leads, own_lag_s)
        # Within these limits, the reference gives weight to the lags and frequencies that repeat.
        longest_m = np.array([plan.sizing.longest_m * self.leads])
        lag_s = max(longest_lag_s(longest_m, plan.window_s, site.change.max_lag_s), own_lag_s)
        wavelets = Wavelets(self.frequencies_hz[self._measured], lag_s)
        is_baseline_set = not self.leads or "baseline_s" in site.change.model_fields_set
        self.stations, self._matching = stations, SensorMatching.empty(len(stations), len(self.frequencies_hz))
        self.meter = ComponentMeter(pairs, wavelets, self._steps, is_baseline_set)
        return self.meter
