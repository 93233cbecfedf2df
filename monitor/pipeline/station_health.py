"""Reports each station's data coverage and signal level in a step, and finds silent stations and flat channels."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from acquisition.align.window import Coverage, Window
from acquisition.stations.sensor_channels import NAMES
from monitor.alerts.faults import Findings
from monitor.config.plan import Plan
from monitor.config.setup import Setup
from monitor.store.coverage import COVERAGE
from monitor.store.points import Point, point
from monitor.store.stage import Stage, stations_basis
from processors.geometry import nearest_stations
from processors.sensor_health import NEIGHBOURS, hum_db, level_and_coupling_db


@dataclass(eq=False)
class HealthState:
    """Each list has an entry for each window of the open step."""

    coverage: list[np.ndarray] = field(default_factory=list)  # [component, station]
    levels: list[np.ndarray] = field(default_factory=list)  # [(standard deviation, clipped), station]


class StationHealth(Stage[HealthState]):
    name, title = "health", "health"

    def __init__(self, names: Sequence[str], plan: Plan) -> None:
        self._names, self._frequencies_hz, self._window_s = names, plan.frequencies_hz, plan.window_s
        self._neighbours = nearest_stations(plan.geometry.distances_m, NEIGHBOURS)
        self.state = HealthState()

    def add(self, window: Window, std_counts: np.ndarray) -> None:
        coverage = np.full((3, len(self._names)), Coverage.ABSENT.value, dtype=window.coverage.dtype)
        coverage[: len(window.coverage)] = window.coverage
        self.state.coverage.append(coverage)
        self.state.levels.append(np.array([std_counts, window.clipped.any(axis=0)]))

    def findings(self, station_checks: Findings, faulty: np.ndarray, awaited: Collection[int] = ()) -> Findings:
        """Return the open step's silent stations and flat channels, merged with the findings of `station_checks`.

        A channel that is not flat is still not reported as healthy while those checks mark it `faulty` [station].
        Stations in `awaited` are skipped, because their data has not arrived yet.
        """
        findings = dict(station_checks)
        for (kind, at), fault in self._coverage_findings().items():
            if at in awaited:
                continue
            if fault or not ((kind, at) in station_checks or (kind == "dead_channel" and faulty[at])):
                findings[kind, at] = fault
        return findings

    def has_delivered(self) -> np.ndarray:
        """Return [station] whether its vertical has a whole window in the open step."""
        return np.any([coverage[0] == Coverage.WHOLE for coverage in self.state.coverage], axis=0) & np.ones(
            len(self._names), bool
        )

    def coverage(self, of_dvv: Mapping[str, object], time_ns: int) -> Point | None:
        """Return the open step's coverage. Its windows count as one span, which ends with the step."""
        if not self.state.coverage:
            return None
        is_whole = np.array(self.state.coverage)[:, 0] == Coverage.WHOLE
        return point(COVERAGE, time_ns, {}, length_s=len(is_whole) * self._window_s, whole=is_whole.mean(), **of_dvv)

    def finish_step(self, power: np.ndarray | None, faults: Mapping[str, str], time_ns: int) -> list[Point]:
        step, self.state = self.state, HealthState()
        return _points(self._names, step, power, faults, self._frequencies_hz, self._neighbours, time_ns)

    def basis(self, setup: Setup) -> object:
        return stations_basis(setup)

    def _coverage_findings(self) -> Findings:
        if not self.state.coverage:
            return {}
        coverage = np.array(self.state.coverage)
        flat = (coverage == Coverage.FLAT).any(axis=0) & ~(coverage == Coverage.WHOLE).any(axis=0)
        delivered = np.sum(np.isin(coverage, (Coverage.WHOLE, Coverage.FLAT)), axis=0)
        silent = delivered[0] == 0
        has_horizontals = delivered[1] + delivered[2] > 0
        findings = {}
        for at in range(len(self._names)):
            findings["silent_station", at] = "sends no usable data" if silent[at] and not has_horizontals[at] else ""
            if dead := [name for name, is_flat in zip(NAMES, flat[:, at]) if is_flat]:
                findings["dead_channel", at] = f"records a constant value on its {' and '.join(dead)} channel"
            elif not silent[at] or has_horizontals[at]:
                findings["dead_channel", at] = "sends its horizontals but not its vertical" if silent[at] else ""
        return findings


def _points(
    names: Sequence[str],
    step: HealthState,
    power: np.ndarray | None,
    faults: Mapping[str, str],
    frequencies_hz: np.ndarray,
    neighbours: np.ndarray,
    time_ns: int,
) -> list[Point]:
    if not step.coverage:
        return []
    coverage, levels = np.array(step.coverage)[:, 0], np.array(step.levels, dtype=float)
    shares = {kind: np.mean(coverage == kind, axis=0) for kind in Coverage}
    columns = {kind.name.lower(): share for kind, share in shares.items()} | {"clipped": levels[:, 1].mean(axis=0)}
    with np.errstate(invalid="ignore", divide="ignore"):
        columns["rms_counts"] = np.sqrt(np.mean(levels[:, 0] ** 2, axis=0) / shares[Coverage.WHOLE])
        if power is not None:
            columns["hum_db"] = hum_db(power, frequencies_hz)
            columns["level_db"], columns["coupling_db"] = level_and_coupling_db(power, frequencies_hz, neighbours)
    columns["usable"] = shares[Coverage.WHOLE] * np.array([name not in faults for name in names])
    rows = np.array(list(columns.values())).T.tolist()
    return [
        point("station", time_ns, {"station": name}, **dict(zip(columns, row)), fault=faults.get(name))
        for name, row in zip(names, rows)
    ]
