"""Checks the stations, reads dv/v at each step, and raises the alerts about the ground.

An array is read from its verticals, with single stations as a second witness. A site of up to three stations is read
from all their components. Which of the two leads is settled with the baseline, and holds while stations come and go.
"""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NotRequired, TypedDict, cast

import numpy as np

from acquisition.align.window import Window
from acquisition.packet import NS, iso_time
from monitor.alerts.contract import zone_alerts
from monitor.alerts.faults import Findings
from monitor.alerts.ground import f0_change, rules
from monitor.alerts.ground.change_message import Finding, describe
from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.plan import FEW_STATIONS, Sizing
from monitor.config.setup import Setup
from monitor.pipeline.dvv import points, upgrade
from monitor.pipeline.dvv.component_stacks import MOST_STATIONS, Components, ComponentsState
from monitor.pipeline.dvv.correlator import StepCorrelations, make_layout
from monitor.pipeline.dvv.f0_change import F0Changes
from monitor.pipeline.dvv.lone_stations import LoneStation, LoneStationState
from monitor.pipeline.dvv.picture import Watched
from monitor.pipeline.dvv.site_ground import BaselineCurve, SiteGround, time_lapse_document
from monitor.pipeline.dvv.verticals import Verticals
from monitor.pipeline.hv import StationHv
from monitor.pipeline.sensors import Sensors
from monitor.pipeline.stacking import StepSpectra
from monitor.store.correlations.layout import Layout
from monitor.store.correlations.thinning import Retention, retention
from monitor.store.documents.images import TimeLapseDocument
from monitor.store.documents.results import BaselineStatus, SmallSite
from monitor.store.points import Point, point
from monitor.store.stage import Stage, stack_basis
from monitor.store.state import Document, from_document, to_document, unreadable
from processors.dispersion import Pick
from processors.dvv.correlations.pairs import WatchedPairs
from processors.dvv.deciding.criteria import ONE_SERIES
from processors.dvv.deciding.detector import News
from processors.dvv.measuring.handover import hand_over
from processors.dvv.measuring.meter import DvvMeter, MeterState
from processors.dvv.measuring.reading import Cadence, Measurement, Reading
from processors.dvv.seasons.weather import Weather
from processors.dvv.stations.checks import StationChecksState
from processors.station_mapping import StationMapping

log = logging.getLogger(__name__)

_FEWEST_STEPS = 3  # of a baseline: two to read against, and one to read
_NO_PAIRS = "no two sound stations have recorded together"
_NO_CHANNELS = "no channel has recorded anything usable"
_NOT_CONVERGED = "the correlations do not repeat yet, so there is no baseline"


class DvvState(TypedDict):
    picks: list[tuple[float, float, int]]
    f0: list[tuple[str, list[float]]]
    learned_ns: int
    timing: StationChecksState
    verticals: MeterState
    alerts: Document
    components: ComponentsState
    components_lead: bool
    f0_alert: f0_change.F0AlertState
    pairs: np.ndarray
    lone: NotRequired[list[LoneStationState]]


class DvvStage(Stage[DvvState]):
    name, title = "change", "the dv/v baseline"

    def __init__(
        self,
        setup: Setup,
        sensors: Sensors,
        alerts: OpenAlerts,
        weather: Callable[[], Weather],
        sensor_changes: Callable[[int, int], list[str]] = lambda start_ns, end_ns: [],
    ) -> None:
        plan = setup.plan
        self._setup, self._sensors, self._alerts, self._weather = setup, sensors, alerts, weather
        self._plan, self._names, self._sensor_changes = plan, setup.channels.names, sensor_changes
        baseline_steps = max(round(plan.baseline_s / plan.step_s), _FEWEST_STEPS)
        self._cadence = Cadence(plan.step_s, plan.step_windows, plan.stack_steps, baseline_steps)
        pairs = WatchedPairs(plan.geometry, plan.pairs, plan.sizing.watched, len(plan.frequencies_hz))
        self.verticals = Verticals(setup, self._cadence, pairs)
        self.begin(len(self._names) <= FEW_STATIONS)

    def begin(self, components_lead: bool) -> None:
        """Start with no baseline."""
        site = self._setup.site
        self._layouts: list[Layout] = []
        self.verticals.begin()
        self.components = Components(self._setup, self._sensors, self._cadence, components_lead)
        self._ground = self._make_alerts()
        self._lone = [
            LoneStation(self._setup, at, self.components.frequencies_hz, self._cadence, self._alerts, self._weather)
            for at in (self.components.lone_stations if site.change.witness else ())
        ]
        self._f0 = F0Changes(self._setup, self._alerts)
        self._learned_ns = 0
        self._curve = BaselineCurve()
        self.watched: Watched | None = None  # the last step's reading

    def _make_alerts(self) -> rules.GroundAlerts:
        """For the leading meter as it now is."""
        components, meter = self.components, self._meter
        cadence = components.meter.cadence if components.leads and components.meter else self._cadence
        watchlist = ONE_SERIES if meter is None else meter.series.watchlist(meter.pairs)
        return rules.GroundAlerts(self._setup.site.alerts, cadence, watchlist, self._alerts, self._weather)

    @property
    def _meter(self) -> DvvMeter | None:
        """The one that leads. That of components does not exist until they have converged."""
        if not self.components.leads:
            return self.verticals.meter
        return self.components.meter.meter if self.components.meter else None

    @property
    def faulty(self) -> np.ndarray:
        """[station] unfit for gathers and dispersion."""
        return self.verticals.checks.faulty

    @property
    def cadence(self) -> Cadence:
        """Of the readings. A small site's may be slower than the pipeline's steps."""
        return self._ground.cadence

    @property
    def is_learned(self) -> bool:
        return self._meter is not None and self._meter.ties is not None

    @property
    def sizing(self) -> Sizing:
        """The plan's, with the pairs that are watched."""
        pairs = self._plan.pairs if self.components.leads else self.verticals.pairs
        ends = np.array([pairs.source, pairs.receiver])
        return replace(self._plan.sizing, watched_m=self.verticals.watched_m, watched=ends)

    def can_serve(self, stations: int) -> bool:
        """Whether there is a baseline that a table of so many could keep. A small site's would leave most unwatched."""
        return self.is_learned and not (self.components.leads and stations > MOST_STATIONS)

    def direction_of(self, identifier: str) -> float:
        """The sign of the velocity change of which an alert tells; zero for another alert."""
        tellers = self._ground.velocity, *(one.velocity for one in self._lone)
        return sum(one.sign_of(identifier) for one in tellers if one)

    def borrow_references(self, other: "DvvStage") -> None:
        """Before `restore`, which is quicker for each reference that `other` has too."""
        self.verticals.meter.library.lent = list(other.verticals.meter.library.entries)

    def reset(self, time_ns: int) -> Iterator[Point]:
        """A new baseline for any other reason leaves the alerts about the ground open."""
        self.begin(len(self._names) <= FEW_STATIONS)
        message = "The baseline was reset. That closes this alert, whatever the ground is doing."
        return self._alerts.dismiss(message, time_ns, (*rules.KINDS, f0_change.KIND, zone_alerts.KIND))

    def renew(self) -> None:
        """Record the baseline anew from the present noise. The series, its history and its alerts carry on."""
        for meter in self._meter, *(one.meter.meter for one in self._lone):
            if meter is not None and meter.ties is not None:
                meter.renew_baseline()

    def add(self, window: Window, kept: np.ndarray, turned: Collection[int]) -> None:
        self.components.add(window, kept, turned)

    @property
    def layouts(self) -> list[Layout]:
        """That of the verticals, and that of the components once their stations are known."""
        components, layouts = self.components, self._layouts
        if len(layouts) != 1 + (components.meter is not None) or layouts[0].names != self._names:
            make = partial(make_layout, self._setup, self.sizing)
            layouts[:] = [make(self.verticals.stored_pairs, self._plan.frequencies_hz, not components.leads, None)]
            if components.meter is not None:
                pairs = components.meter.pairs.channels
                layouts.append(make(pairs, components.frequencies_hz, components.leads, components.stations))
        return layouts

    def retention(self) -> Retention | None:
        """Return for how long the correlations are kept as steps and as hours; None if there are none."""
        site, layouts = self._setup.site, [layout for layout in self.layouts if layout.is_stored]
        phase_bytes = 0 if self.components.leads else self.verticals.phase_bytes
        return retention(site.store, layouts, phase_bytes, site.windows.horizon_s) if layouts else None

    def correlate(self, block: StepSpectra, is_misplaced: np.ndarray, end_ns: int) -> StepCorrelations:
        """Close the step. Everything else about dv/v follows from what this returns."""
        span_ns = end_ns - len(block.windows) * self._plan.grid.length_ns, end_ns
        verticals = self.verticals.correlate(self.layouts[0], span_ns, block, is_misplaced)
        return StepCorrelations(verticals, self.components.correlate(self.layouts[-1], span_ns))

    def check_stations(self, correlations: StepCorrelations) -> Findings:
        """Call it before `finish_step`."""
        return {} if correlations.verticals is None else self.verticals.check_stations(correlations.verticals)

    def finish_step(
        self, step: int, time_ns: int, correlations: StepCorrelations, picks: Sequence[Pick], with_mwcs: bool = True
    ) -> Iterator[Point | None]:
        """`picks` are read only until the baseline is learned. None marks the end of a long part."""
        yield from self._finish_site(step, time_ns, correlations, picks, with_mwcs)
        if correlations.components is not None:
            for one in self._lone:
                yield from one.add(step, correlations.components, self._ground.detector)

    def _finish_site(
        self, step: int, time_ns: int, correlations: StepCorrelations, picks: Sequence[Pick], with_mwcs: bool
    ) -> Iterator[Point | None]:
        was_learned, components = self.is_learned, self.components
        reading, self.watched = components.measure(step, correlations.components), None
        if components.leads and components.meter is not None:
            if components.meter.cadence != self._ground.cadence or was_learned != self.is_learned:
                self._ground, earlier = self._make_alerts(), self._ground
                self._ground.take_over(earlier, None, 0)
            if was_learned and not components.meter.is_due(step):
                return
            cause = _NO_CHANNELS if was_learned else _NOT_CONVERGED if components.meter.is_slow else None
        else:
            yield from components.witness_points(reading, time_ns)
            reading, cause = None, _NO_PAIRS
            if correlations.verticals is not None and self.verticals.has_pairs:
                reading, cause = (yield from self.verticals.measure(step, time_ns, correlations.verticals)), None

        meter = self._meter
        if reading is not None and meter is not None:
            yield from self._report(reading, meter, time_ns, with_mwcs)
            return
        if was_learned and cause is not None:
            yield points.withheld_point(cause, time_ns)
        elif cause != _NO_PAIRS:
            yield from self._learn(picks, time_ns)
        if components.leads or len(self.verticals.pairs):
            yield from self._ground.update_without_reading(cause, time_ns)

    def hv_points(self, stations: Mapping[str, StationHv], time_ns: int) -> Iterator[Point]:
        if self.is_learned or self.components.leads:
            yield from self._f0.follow(stations, time_ns)

    def status(self) -> BaselineStatus:
        recorded_s, needed_s = self.verticals.meter.recorded_s, self._cadence.baseline_steps * self._cadence.step_s
        if self.components.leads and (meter := self.components.meter) is not None:
            recorded_s, needed_s = meter.recorded_s, meter.needed_s
        return {
            "learned": iso_time(self._learned_ns) if self.is_learned else None,
            "recorded_s": recorded_s,
            "needed_s": recorded_s if self.is_learned else needed_s,
        }

    def coverage(self) -> dict[str, object]:
        """Return the fields of the last step's coverage that say whether a change could be seen."""
        coverage, alerts = self._ground.coverage, self._setup.site.alerts
        return {
            "state": "learning" if not self.is_learned else "blind" if coverage.blind_cause else "watched",
            "why": coverage.blind_cause,
            "outage_sensitivity_percent": coverage.outage_sensitivity,
            "threshold_percent": alerts.threshold_percent,
            "critical_percent": alerts.critical_percent,
        }

    def small_site(self) -> SmallSite | None:
        """None for an array."""
        return self.components.small_site() if len(self._names) <= FEW_STATIONS else None

    def time_lapse(self) -> TimeLapseDocument | None:
        meter = self.verticals.meter
        if self.components.leads or meter.ties is None or (kernels := self._ground_of(meter).kernels) is None:
            return None
        return time_lapse_document(meter.series, meter.ties.ground, kernels, self._names)

    def basis(self, setup: Setup) -> object:
        return *stack_basis(setup), setup.site.change.max_lag_s

    def take_over(self, earlier: "DvvStage", mapping: StationMapping, shift_ns: int) -> None:
        if self._plan.sizing.watched is None:  # there is no baseline, or none of its pairs is left
            return
        self.begin(earlier.components.leads)
        self.verticals.checks.take_over(earlier.verticals.checks, mapping)
        heritage = self.components.take_over(earlier.components, mapping, shift_ns)
        if not self.components.leads:
            heritage = hand_over(earlier.verticals.meter, self.verticals.meter, mapping, shift_ns / NS)
        self._ground = self._make_alerts()
        self._ground.take_over(earlier._ground, heritage, shift_ns)
        lone_before = {one.station: one for one in earlier._lone}
        for one in self._lone:
            if before := lone_before.get(mapping.earlier[one.station]):
                one.take_over(before, shift_ns)
        self._curve, self._learned_ns = earlier._curve, earlier._learned_ns + shift_ns
        self._f0.take_over(earlier._f0, mapping, shift_ns)

    def save(self) -> Document:
        state: DvvState = {
            "picks": self._curve.state(),
            "f0": list(self._f0.baselines.items()),
            "learned_ns": self._learned_ns,
            "timing": self.verticals.checks.state(),
            "verticals": self.verticals.meter.state(),
            "alerts": to_document(self._ground.state()),
            "components": self.components.state(),
            "components_lead": self.components.leads,
            "f0_alert": self._f0.alert.state(),
            "pairs": np.array([self.verticals.pairs.source, self.verticals.pairs.receiver]),
            "lone": [one.state() for one in self._lone],
        }
        return dict(state)

    def restore(self, document: Document) -> None:
        """A baseline of verticals that a small site has stored carries on, until it is reset."""
        is_current = "verticals" in document
        if unknown := document.keys() - DvvState.__annotations__.keys() - upgrade.KEYS:
            raise unreadable(f"unknown keys of dv/v: {', '.join(sorted(unknown))}")
        state = cast(DvvState, document)
        lent, saved = self.verticals.meter.library.lent, state.get("pairs", self._plan.sizing.watched)
        if saved is None or not np.array_equal(saved, [self.verticals.pairs.source, self.verticals.pairs.receiver]):
            pairs = WatchedPairs(self._plan.geometry, self._plan.pairs, saved)
            self.verticals = Verticals(self._setup, self._cadence, pairs)
        self.begin(state.get("components_lead", self.components.leads and not state["learned_ns"]))
        self.verticals.meter.library.lent = lent
        self._curve, self._f0.baselines = BaselineCurve(state["picks"]), dict(state["f0"])
        self._learned_ns = state["learned_ns"]
        self.verticals.checks.restore(state["timing"])
        if "f0_alert" in state:
            self._f0.alert.restore(state["f0_alert"])
        for one, its_state in zip(self._lone, state.get("lone", ())):
            one.restore(its_state)
        if not is_current:
            upgrade.restore_meters(document, self.verticals.meter, self.components)
            self._ground = self._make_alerts()
            upgrade.restore_alerts(document, self._meter, self._ground, self._alerts)
            return
        self.verticals.meter.restore(state["verticals"])
        self.components.restore(state["components"])
        self._ground = self._make_alerts()
        self._ground.restore(from_document(state["alerts"], rules.GroundAlertsState))

    def _learn(self, picks: Sequence[Pick], time_ns: int) -> Iterator[Point]:
        self._curve.add(picks)
        if (meter := self._meter) is not None and self.is_learned:
            zero = Measurement(0 * meter.baseline_error, meter.baseline_error, 0 * meter.baseline_error)
            self._ground.detector.remember(time_ns / NS, meter.recorded_s, zero, meter.library.entries[0].noise)
            yield self._baseline_point("learned", time_ns)

    def _baseline_point(self, how: str, time_ns: int) -> Point:
        self._learned_ns, length_s = time_ns, self.status()["recorded_s"]
        log.info("The baseline is %s, from %g s up to %s", how, length_s, iso_time(time_ns))
        return point("baseline", time_ns, length_s=length_s, renewed=how == "renewed" or None)

    def _ground_of(self, meter: DvvMeter) -> SiteGround:
        return self._curve.ground(meter.series, self.verticals.meter.recorded_steps)

    def _report(self, reading: Reading, meter: DvvMeter, time_ns: int, with_mwcs: bool) -> Iterator[Point]:
        components, cadence = self.components, self._ground.cadence
        names = [self._names[at] for at in components.stations] if components.leads else self._names
        channels = [f"{name} {letter}" for name in names for letter in "ZNE"] if components.leads else names
        self.watched = Watched(meter, reading, channels, names)
        site = self._ground_of(meter)

        def in_words(news: News) -> Finding:
            outage = self._ground.outage_of(news.change)
            found = describe(news, meter.series, reading.estimate or news.size, names, site.kernels, outage)
            testimony = "" if news.change.series else components.testimony(news.change.since_s)
            onset_s = outage[0] if outage else news.change.since_s
            changed = " ".join(self._sensor_changes(round((onset_s - cadence.stack_s) * NS), time_ns))
            figures = found.figures | points.cross_checks(reading, meter) | {"sensor_changes": changed or None}
            return Finding(f"{found.words}{testimony} {changed}".rstrip(), figures)

        yield from self._ground.update(reading, in_words, time_ns)
        step_ns = round(cadence.step_s * NS)
        steps = (time_ns - 1) // step_ns - self._learned_ns // step_ns + 1
        if steps >= cadence.stack_steps or meter.means.covered_s >= cadence.stack_s:  # from the first whole stack
            places = () if self._lone else [names[at] for at in meter.series.places.stations]
            yield from points.reading_points(reading, self._ground, meter, site, places, time_ns, with_mwcs)
        if reading.is_renewed:
            yield self._baseline_point("renewed", time_ns)
