"""Stacks the horizontals of a 2-D array over the whole run, for its Love waves."""

from contextlib import suppress
from typing import TypedDict

import numpy as np

from acquisition.align.window import Window
from monitor.config.setup import Setup
from monitor.pipeline.sensors import Sensors
from monitor.store.stage import Stage, stack_basis
from processors import ProcessingError
from processors.dispersion import Dispersion
from processors.dispersion.love import LEAST_STATIONS, HorizontalSums, horizontal_sums, love_curve
from processors.interferometry import window_spectra
from processors.succession import Succession

_MOST_STATIONS = 24  # it bounds the cost
_PARTS = 5  # the jackknife's groups, which take the steps in turn


class LoveState(TypedDict):
    stations: np.ndarray
    spectra: list[np.ndarray]
    parts: list[tuple[int, np.ndarray, np.ndarray, np.ndarray]]


class LoveWaves(Stage[LoveState]):
    name, title = "love", "Love waves"

    def __init__(self, setup: Setup, sensors: Sensors) -> None:
        self._setup, self._sensors = setup, sensors
        geometry = setup.plan.geometry
        self._is_possible = setup.site.dispersion.love and len(geometry) >= LEAST_STATIONS and not geometry.is_line
        self._stations = np.zeros(0, dtype=int)
        self._spectra: list[np.ndarray] = []  # [(north, east), station, frequency] of each window of the open step
        self._parts: dict[int, HorizontalSums] = {}

    def add(self, window: Window, kept: np.ndarray) -> None:
        """`kept` [station] is the verdict of the stack's gate."""
        if not self._is_possible or len(window.samples) < 3:
            return
        is_whole = window.whole[1] & window.whole[2] & self._sensors.has_bearing(window.start_ns)
        if not self._stations.size:
            if is_whole.sum() < LEAST_STATIONS:
                return
            # A small array keeps room for the stations that have yet to be planted.
            found = np.flatnonzero(is_whole | (len(is_whole) <= _MOST_STATIONS))
            self._stations = found[np.unique(np.linspace(0, len(found) - 1, _MOST_STATIONS).round().astype(int))]
        present = np.tile((is_whole & kept)[self._stations], (2, 1))
        spectra = window_spectra(window.samples[1:, self._stations], window.rate_hz, self._setup.plan.band_hz, present)
        for level, row in np.argwhere(spectra.present).tolist():
            factor = self._sensors.factor(level + 1, int(self._stations[row]), window.start_ns, spectra.frequencies_hz)
            spectra.values[level, row] *= 1 if factor is None else factor
        self._spectra.append(spectra.values * (spectra.present[0] & spectra.present[1])[:, None])

    def finish_step(self, step: int, is_sound: np.ndarray) -> None:
        """Stations whose place, clock or polarity is wrong are not `is_sound`."""
        if not self._spectra:
            return
        spectra, self._spectra, plan = np.array(self._spectra) * is_sound[self._stations, None], [], self._setup.plan
        added = horizontal_sums(spectra, plan.frequencies_hz, plan.sizing.longest_m)
        if (part := self._parts.get(step % _PARTS)) is not None:
            added = HorizontalSums(added.frequencies_hz, part.sums + added.sums, part.counts + added.counts)
        if added.counts.any():
            self._parts[step % _PARTS] = added

    def curve(self) -> Dispersion | None:
        parts, positions_m = [self._parts[at] for at in sorted(self._parts)], self._setup.plan.geometry.positions_m
        with suppress(ProcessingError):  # too little data, or too few stations
            return love_curve(parts, positions_m[self._stations], self._setup.site.dispersion.velocity_m_s)
        return None

    def basis(self, setup: Setup) -> object:
        return stack_basis(setup), round(float(setup.plan.sizing.longest_m), 3)

    def take_over(self, earlier: "LoveWaves", succession: Succession, shift_ns: int) -> None:
        if succession.is_unchanged and self.basis(self._setup) == earlier.basis(earlier._setup):
            self.restore(earlier.state())

    def state(self) -> LoveState:
        parts = [(at, part.frequencies_hz, part.sums, part.counts) for at, part in self._parts.items()]
        return {"stations": self._stations, "spectra": self._spectra, "parts": parts}

    def restore(self, state: LoveState) -> None:
        if self._is_possible:
            self._stations, self._spectra = state["stations"], list(state["spectra"])
            self._parts = {at: HorizontalSums(*arrays) for at, *arrays in state["parts"]}
