"""Measures and decides again from a store's correlations, with the monitor's own dv/v stage."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from acquisition.packet import HOUR_NS, NS
from acquisition.stations.channels import ChannelMap
from monitor.alerts.faults import Findings
from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.load import validated
from monitor.config.plan import Sizing, make_plan
from monitor.config.settings import Site
from monitor.config.setup import Setup
from monitor.config.table_edits import match_stations
from monitor.pipeline.dvv.correlator import StepCorrelations
from monitor.pipeline.dvv.stage import DvvStage
from monitor.pipeline.sensors import Sensors
from monitor.store.correlations.layout import Layout
from monitor.store.correlations.record import Record, summed
from monitor.store.correlations.table import CorrelationTable, Entry
from monitor.store.documents.results import BASELINE_REQUESTS
from monitor.store.points import Point
from monitor.store.store import DamagedError, Store
from processors.dispersion import Pick
from processors.dvv.seasons.weather import Weather

Settings = dict[str, dict[str, object]]


def are_summed(entries: Sequence[Entry]) -> bool:
    """Return whether any of the records is the sum of several steps."""
    return any(entry.end_ns - entry.start_ns > 1.5 * entry.layout.step_s * NS for entry in entries)


class Rerun:
    """The monitor's dv/v stage, fed with stored correlations. It follows the run's changes of layout."""

    def __init__(self, settings: Settings, weather: Weather, is_hourly: bool) -> None:
        """`settings` may hold a whole [alerts] section, and some of [change], in place of the run's."""
        self._settings, self._weather, self._is_hourly = settings, weather, is_hourly
        self.alerts = OpenAlerts()
        self.stage: DvvStage | None = None
        self.station_checks: Findings = {}  # of the last step
        self._layout: Layout | None = None
        self._step_ns = HOUR_NS

    def add(self, records: Sequence[Record], picks: Sequence[Pick] = ()) -> Iterator[Point]:
        """Yield the readings and the alerts about the ground for one step's records, one for each layout."""
        leading = next(record for record in records if record.layout.leads)
        stage, end_ns = self._stage_for(leading.layout), leading.end_ns
        kinds = {"components" if record.layout.has_components else "verticals": record for record in records}
        self.station_checks = stage.check_stations(correlations := StepCorrelations(**kinds))
        yield from filter(None, stage.finish_step((end_ns - 1) // self._step_ns, end_ns, correlations, picks, False))

    def _stage_for(self, layout: Layout) -> DvvStage:
        if self.stage is not None and self._layout is not None and layout.key == self._layout.key:
            return self.stage
        setup, weather = _setup(layout, self._settings, self._is_hourly), self._weather
        stage = DvvStage(setup, Sensors(setup.channels), self.alerts, lambda: weather)
        stage.begin(components_lead=layout.has_components)
        if self.stage is not None and self._layout is not None and _can_follow(self._layout, layout):
            stage.take_over(self.stage, match_stations(self._layout.table, layout.table), 0)
        if not self._is_hourly and not any(_have_same_rows(layout, one) for one in stage.layouts):
            raise DamagedError("the correlations do not fit the settings that are stored with them")
        self.stage, self._layout, self._step_ns = stage, layout, HOUR_NS if self._is_hourly else setup.plan.step_ns
        return stage


def points_again(
    store: Store, entries: Sequence[Entry], trial: Site, weather: Weather, progress: Callable[[float], None]
) -> Iterator[Point]:
    """Yield the readings and the alerts about the ground. What `trial` sets overrides the run's settings.

    If any record is a sum of steps, all are read an hour at a time, since the stage needs one length of step.
    """
    table, latest, is_hourly = CorrelationTable(store), entries[-1].layout.settings, are_summed(entries)
    settings = {
        "alerts": latest.get("alerts", {}) | trial.alerts.model_dump(exclude_unset=True),
        "change": trial.change.model_dump(exclude_unset=True),
    }
    rerun, requests = Rerun(settings, weather, is_hourly), (store.get(BASELINE_REQUESTS) or {"done": []})["done"]
    steps = [list(group) for _, group in groupby(entries, _hour if is_hourly else lambda entry: entry.end_ns)]
    for number, step in enumerate(steps):
        while requests and requests[0][0] < step[-1].end_ns:
            time_ns, request = requests.pop(0)
            if rerun.stage is not None and request == "renew":
                rerun.stage.renew()
            elif rerun.stage is not None:
                yield from rerun.stage.reset(time_ns)
        picks = [] if rerun.stage and rerun.stage.is_learned else _picks(store, step[-1].end_ns)
        if any(entry.layout.leads for entry in step):
            yield from rerun.add(_read(table, step), picks)
        progress(number / len(steps))


def _hour(entry: Entry) -> int:
    return (entry.end_ns - 1) // HOUR_NS


def _read(table: CorrelationTable, step: Sequence[Entry]) -> list[Record]:
    """Return the step's leading record, and its witness's. If a layout changed within an hour, the later is used."""
    records = []
    for layout in {entry.layout.leads: entry.layout for entry in step}.values():
        found = list(table.read([entry for entry in step if entry.layout is layout], with_phases=True))
        records.append(summed(found) if len(found) > 1 else found[0])
    return records


def _setup(layout: Layout, settings: Settings, is_hourly: bool) -> Setup:
    """Rebuild the run's plan, as a restart does."""
    changed = {"change": layout.settings.get("change", {}) | settings.get("change", {})}
    site = validated(Site, layout.settings | settings | changed, "the run's settings")
    channels = ChannelMap(layout.table)
    plan = make_plan(site, channels, Sizing(**layout.sizing))
    if is_hourly and plan.step_ns < HOUR_NS:
        step_windows = round(HOUR_NS / plan.grid.length_ns)
        plan = replace(plan, step_windows=step_windows, stack_steps=max(round(plan.stack_s * NS / HOUR_NS), 1))
    return Setup(site, plan, channels)


def _can_follow(earlier: Layout, layout: Layout) -> bool:
    """Return whether a baseline outlasts this change of the layout, as it does an edit of the station table."""
    before, now = (
        (one.has_components, one.window_s, one.step_s, one.method, one.settings.get("change", {}).get("max_lag_s"))
        for one in (earlier, layout)
    )
    return before == now and np.array_equal(earlier.frequencies_hz, layout.frequencies_hz)


def _have_same_rows(one: Layout, other: Layout) -> bool:
    return np.array_equal(one.pairs, other.pairs) and np.array_equal(one.frequencies_hz, other.frequencies_hz)


def _picks(store: Store, time_ns: int) -> list[Pick]:
    """Return the fundamental mode that the run last picked up to this step, from which a change gets its depth."""
    time_ns = curve.time_ns if (curve := store.last("curve", time_ns)) else time_ns
    return [
        Pick(float(point.fields["frequency_hz"]), float(point.fields["velocity_m_s"]), float(point.fields["std_m_s"]))
        for point in store.points("dispersion", time_ns, time_ns)
        if point.tags["mode"] == "0"
    ]
