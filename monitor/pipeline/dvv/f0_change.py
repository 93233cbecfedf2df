"""Follows each station's H/V peak against its baseline."""

from collections.abc import Iterator, Mapping

import numpy as np

from monitor.alerts.ground.f0_change import F0Alert
from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.setup import Setup
from monitor.pipeline.hv import StationHv
from monitor.store.points import Point, point
from processors.station_mapping import StationMapping

_FEWEST_WINDOWS = 10  # as SESAME (2004) asks


class F0Changes:
    def __init__(self, setup: Setup, alerts: OpenAlerts) -> None:
        self._names = setup.channels.names
        self.baselines: dict[str, list[float]] = {}  # by station: its first reliable f0, and the error, in Hz
        self.alert = F0Alert(setup.site.alerts, setup.plan.hv_length_s, alerts)

    def follow(self, stations: Mapping[str, StationHv], time_ns: int) -> Iterator[Point]:
        clear = {}
        for name, station in stations.items():
            result = station.result
            if not result.f0_hz or not result.sesame.reliable or result.windows < _FEWEST_WINDOWS:
                continue
            error_hz = (result.f0_std_hz or 0) / result.windows**0.5
            f0_hz, then_hz = self.baselines.setdefault(name, [result.f0_hz, error_hz])
            change, error = 100 * (result.f0_hz / f0_hz - 1), 100 * float(np.hypot(error_hz, then_hz)) / f0_hz
            yield point("f0_change", time_ns, {"station": name}, percent=change, error_percent=error, baseline_hz=f0_hz)
            if result.sesame.clear:
                clear[name] = result.f0_hz
        yield from self.alert.update(clear, time_ns)

    def take_over(self, earlier: "F0Changes", mapping: StationMapping, shift_ns: int) -> None:
        renamed = {earlier._names[at]: name for name, at in zip(self._names, mapping.earlier.tolist()) if at >= 0}
        self.baselines = {renamed[name]: f0 for name, f0 in earlier.baselines.items() if name in renamed}
        self.alert.take_over(earlier.alert, renamed, shift_ns)
