"""The processing chain, from aligned windows of samples to results.

A window holds a few seconds of every channel. A step is a fixed number of windows, after which results are updated.
A point is one stored result, such as a dispersion pick or an alert.

For each window (`Pipeline.add_in_parts`):
    1. samples -> spectra of the verticals -> gate, which decides whether each station's window is stacked
    2. samples -> STA/LTA gate -> rolling H/V
    3. samples -> the other stages that need them
For each step (`Pipeline._finish_step`):
    4. spectra -> cross-spectra -> correlations, which are stored -> checks of position, clock and polarity
    5. cross-spectra -> rolling and whole-run stacks
    6. rolling stack -> virtual gather and its quality, dispersion curve
    7. correlations -> dv/v -> alerts about the ground
    8. station health -> alerts about stations, and the step's coverage
    9. dv/v and the stations' health -> each zone's level

The Vs profile is inverted from the stored curve in another process (`VsProfiler`).
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from acquisition.align.window import Window
from acquisition.packet import HOUR_NS, NS
from acquisition.stations.channels import ChannelMap
from monitor.alerts.faults import FaultRules, Findings
from monitor.alerts.lifecycle import OpenAlert, OpenAlerts
from monitor.config.plan import Plan
from monitor.config.settings import Site
from monitor.config.setup import Setup
from monitor.pipeline.dvv.correlator import StepCorrelations
from monitor.pipeline.dvv.picture import CorrelationPicture
from monitor.pipeline.dvv.stage import DvvStage
from monitor.pipeline.hammer import Hammer
from monitor.pipeline.hv import HvMonitor
from monitor.pipeline.love import LoveWaves
from monitor.pipeline.placement import Placement
from monitor.pipeline.products.product import StepResults
from monitor.pipeline.products.registry import PRODUCTS
from monitor.pipeline.sensor_changes import SensorChanges
from monitor.pipeline.sensors import Sensors
from monitor.pipeline.stacking import Stacker, WindowMeasurements
from monitor.pipeline.station_health import StationHealth
from monitor.pipeline.survey import StepSurvey
from monitor.pipeline.waveforms import RecentWaveforms
from monitor.pipeline.zones import Zones
from monitor.store.contract.zones import ReferenceOrder
from monitor.store.correlations.record import Record
from monitor.store.documents.results import Scope
from monitor.store.points import Point
from monitor.store.stage import Stage
from monitor.store.state import Document, from_document, to_document, unreadable
from processors.dvv.seasons.weather import NO_WEATHER, Weather
from processors.gating.gate import Verdict
from processors.station_mapping import StationMapping
from processors.survey_assessment import Assessment, assess_survey

# Files give every step in full while a crew would watch a survey, and then only as often as a long plot can show.
_SURVEY_NS, _SURVEYED_EVERY_NS = HOUR_NS, 600 * NS


@dataclass
class PipelineState:
    start_ns: int | None
    end_ns: int | None
    step_open: bool
    stages: dict[str, Document]  # by name


class Pipeline:
    def __init__(
        self,
        site: Site,
        plan: Plan,
        channels: ChannelMap,
        weather: Callable[[], Weather] = lambda: NO_WEATHER,
        store_correlations: Callable[[Sequence[Record]], None] = lambda records: None,
        reference_orders: Callable[[], Sequence[ReferenceOrder]] = list,
    ) -> None:
        self._store_correlations = store_correlations
        self.setup, self.plan = Setup(site, plan, channels), plan
        self.sensors = Sensors(channels)
        self.sensor_changes = SensorChanges(channels.names, self.sensors)
        self.alerts = OpenAlerts()
        self.health = StationHealth(channels.names, plan)
        self.stacker = Stacker(site.stack, plan, self.sensors)
        self.dvv = DvvStage(self.setup, self.sensors, self.alerts, weather, self.sensor_changes.between)
        self.zones = Zones(self.setup, self.alerts, reference_orders)
        self.picture = CorrelationPicture()
        self.love = LoveWaves(self.setup, self.sensors)
        self.hammer = Hammer(site.dispersion, plan)
        self.faults = FaultRules(site.alerts, channels.names, self.alerts)
        self.hv = HvMonitor(site.hv, plan, channels.names, self.sensors)
        self.placement = Placement(self.setup, self.alerts)
        self.waveforms = RecentWaveforms(len(channels.names))
        self.products = [product(self.setup) for product in PRODUCTS]
        self.start_ns: int | None = None
        self.end_ns: int | None = None
        self._step_open = False
        self._survey: StepSurvey | None = None  # the last step's, kept until the next window arrives
        self.is_live = True  # if not, what serves only the latest picture is left out of most steps
        self.awaited_ns: Mapping[int, int] = {}  # for each station that uploads late, the end of its data so far

        parts = [*vars(self).values(), *self.products]
        self.stages: list[Stage[Any]] = [part for part in parts if isinstance(part, Stage)]
        if len({stage.name for stage in self.stages}) < len(self.stages):
            raise ValueError("two stages have the same name, so one would overwrite the other's checkpoint")

    def add(self, window: Window, measured: WindowMeasurements | None = None) -> Iterator[Point]:
        """Process the next window and yield its results. A worker may have computed `measured` in advance."""
        return filter(None, self.add_in_parts(window, measured))

    def finish_step(self) -> Iterator[Point]:
        return filter(None, self._finish_step())

    def add_in_parts(self, window: Window, measured: WindowMeasurements | None = None) -> Iterator[Point | None]:
        """Do the work of `add`, and also yield None after each slow stage, where a live monitor may pause."""
        if self.end_ns is not None and window.start_ns // self.plan.step_ns > self._step(self.end_ns):
            yield from self._finish_step()  # the end of the previous step fell in a gap
        window = self.sensors.rotate_to_zne(window)
        follows_on = window.start_ns == self.end_ns  # false after a gap
        if self.start_ns is None:
            self.start_ns = window.start_ns
        self.end_ns = window.end_ns
        self._step_open = True
        self._survey = None

        changes, turned = self.sensor_changes.add(window)
        yield from changes

        # 1. samples -> spectra -> gate
        measured = measured or self.stacker.measure([window])[0]
        stack_verdicts = self.stacker.add(window, follows_on, measured)
        is_kept = stack_verdicts == Verdict.KEPT.value

        # 2. samples -> STA/LTA gate -> rolling H/V
        hv_verdicts = self.hv.add(window, follows_on)
        if hv_verdicts is not None:
            hv_by_station = self.hv.rolling()
            yield from self.hv.points(hv_by_station, hv_verdicts, window.end_ns)
            yield from self.dvv.hv_points(hv_by_station, window.end_ns)

        # 3. samples -> the other stages that need them
        self.dvv.add(window, is_kept, turned)
        self.love.add(window, is_kept)
        self.health.add(window, measured.std_counts)
        self.hammer.add(window, follows_on)
        self.waveforms.add(window, stack_verdicts, self.hv.latest_verdicts)
        for product in self.products:
            product.add(window, follows_on)

        if window.end_ns % self.plan.step_ns == 0:
            yield from self._finish_step()

    def _finish_step(self) -> Iterator[Point | None]:
        if not self._step_open or self.end_ns is None:
            return
        self._step_open = False
        end_ns = self.end_ns
        step = self._step(end_ns)
        start_ns = step * self.plan.step_ns
        is_surveyed = self._is_surveyed(end_ns)
        station_checks: Findings = {}
        correlations, survey = StepCorrelations(), None

        # 4. spectra -> cross-spectra -> correlations, which are stored -> checks of position, clock and polarity
        block = self.stacker.finish_step(end_ns)
        if block is not None:
            yield block.gate_counts
            block = self.stacker.in_smaller_form(block)
            yield None
            if not self.plan.geometry.is_fibre:  # whose channels cannot be swapped
                yield from self.placement.finish_step(block, start_ns, end_ns)
            yield None
            correlations = self.dvv.correlate(block, self.placement.is_suspect, end_ns)
            self._store_correlations(correlations.to_store)
            yield None
            station_checks = self.dvv.check_stations(correlations)
            block = self.placement.without_misplaced(block)

            # 5. cross-spectra -> stacks, without the stations that failed a check
            self.stacker.stack(step, block.spectra, leave_out=self.dvv.faulty)
            self.love.finish_step(step, block.has_windows & ~self.dvv.faulty)
            yield None

            # 6. rolling stack -> virtual gather and its quality, dispersion curve
            names = self.setup.channels.names
            self._survey = StepSurvey(self.assessor("rolling"), names, len(self.hammer.recent()), end_ns)
            if is_surveyed or self.products or not self.dvv.is_learned:  # which keeps the curve
                survey = self._survey.assessment
                yield from self._survey.points()
            yield None

        # 7. correlations -> dv/v -> alerts about the ground
        dvv_points = []
        picks = survey.fundamental if survey else []
        for point in self.dvv.finish_step(step, end_ns, correlations, picks, is_surveyed):
            if point is not None:
                dvv_points.append(point)
            yield point
        self.picture.finish_step(self.dvv.watched, dvv_points, self.dvv.time_lapse, end_ns)

        # 8. station health -> alerts about stations, and the step's coverage
        awaited = {station for station, delivered_ns in self.awaited_ns.items() if delivered_ns < end_ns}
        findings = self.health.findings(station_checks, self.dvv.faulty, awaited)
        yield from self.faults.update(findings, start_ns, end_ns)
        yield self.health.coverage(self.dvv.coverage(), end_ns)
        is_sound = self.health.has_delivered() & ~self.dvv.faulty & ~self.placement.is_suspect
        yield from self.health.finish_step(block.power if block else None, self.faults.by_station(), end_ns)

        # 9. dv/v and the stations' health -> each zone's level
        yield from self.zones.finish_step(self.dvv, is_sound, awaited, end_ns)

        results = StepResults(end_ns, block, list(self.stacker.rolling.blocks.values()), survey)
        for product in self.products:
            yield from product.finish_step(results)

    def assess(self, scope: Scope) -> Assessment | None:
        return self._survey.assessment if self._survey and scope == "rolling" else self.assessor(scope)()

    def assessor(self, scope: Scope) -> Callable[[], Assessment | None]:
        """Return a function that computes a stack's gather and curve. Only the whole run uses expired hammer blows."""
        site, whole_run = self.setup.site, scope == "run"
        return partial(
            assess_survey,
            self.stacker.run.parts if whole_run else self.stacker.rolling.parts,
            self.plan.geometry,
            self.plan.source,
            site.dispersion.method,
            site.dispersion.velocity_m_s,
            site.stack.band_hz,
            self.hammer.curve(any_age=whole_run),
        )

    def open_alerts(self) -> list[tuple[OpenAlert, tuple[str, str | None, float]]]:
        """Return each open alert with its kind, its station or zone, and the sign of any velocity change."""
        return [(alert, (alert.kind, alert.subject, self.dvv.direction_of(alert.id))) for alert in self.alerts.all()]

    def take_over(self, earlier: "Pipeline", mapping: StationMapping, shift_ns: int) -> list[Stage[Any]]:
        """Continue from an `earlier` pipeline with no open step, after the station table or the clocks changed.

        Returns the stages that must start empty because the frequency band or the windows have changed.
        """
        if earlier.start_ns is not None and earlier.end_ns is not None:
            self.start_ns, self.end_ns = earlier.start_ns + shift_ns, earlier.end_ns + shift_ns
        is_same_sampling = _sampling(self.plan) == _sampling(earlier.plan)
        emptied: list[Stage[Any]] = [] if is_same_sampling else [self.stacker, self.dvv, self.hv]
        for stage, before in zip(self.stages, earlier.stages, strict=True):
            if stage in self.products and stage.basis(self.setup) == before.basis(earlier.setup):
                stage.restore(before.save())
            elif stage not in emptied:
                stage.take_over(before, mapping, shift_ns)
        return emptied

    def save(self) -> Document:
        stages = {stage.name: stage.save() for stage in self.stages}
        return to_document(PipelineState(self.start_ns, self.end_ns, self._step_open, stages))

    def restore(self, document: Document, skip: Collection[Stage[Any]] = ()) -> None:
        """Load a checkpoint. A stage that is missing from it, or is in `skip`, is left as it is."""
        state = from_document(document, PipelineState)
        if unknown := state.stages.keys() - {stage.name for stage in self.stages}:
            raise unreadable(f"unknown stages: {', '.join(sorted(unknown))}")
        self.start_ns, self.end_ns, self._step_open = state.start_ns, state.end_ns, state.step_open
        self._survey = None
        for stage in self.stages:
            if stage.name in state.stages and stage not in skip:
                stage.restore(state.stages[stage.name])

    def _is_surveyed(self, end_ns: int) -> bool:
        """Whether a step gets a gather, a curve and a second estimate of dv/v. Nothing is decided on those."""
        every_ns = max(_SURVEYED_EVERY_NS, self.plan.stack_steps * self.plan.step_ns)
        return self.is_live or end_ns - (self.start_ns or 0) <= _SURVEY_NS or end_ns % every_ns < self.plan.step_ns

    def _step(self, end_ns: int) -> int:
        """Return the number of the step that holds the window which ends at `end_ns`."""
        return (end_ns - 1) // self.plan.step_ns


def _sampling(plan: Plan) -> tuple[object, ...]:
    return plan.grid, plan.step_ns, plan.frequencies_hz.tolist(), plan.hv_band_hz
