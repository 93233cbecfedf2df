"""Joins the aligner, the pipeline and the outputs. Replay and the live monitor differ only in what feeds it."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace

from acquisition.align.aligner import Aligner
from acquisition.align.window import Window
from acquisition.memory import release_memory
from acquisition.packet import NS
from acquisition.stations.channels import ChannelMap
from monitor.alerts.reconcile import Aliases
from monitor.config.plan import Plan
from monitor.config.settings import Site
from monitor.config.setup import STATED
from monitor.long_work import Parts, finish
from monitor.outputs.destinations import Outputs
from monitor.pipeline.gathers import gather_measures, stack_document, traces_document
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.stacking import WindowMeasurements
from monitor.results.condition.points import verdict_point
from monitor.results.condition.sensitivity import thresholds_from
from monitor.results.condition.status import read_status
from monitor.store.contract.zones import ZONES
from monitor.store.correlations import thinning
from monitor.store.documents.curve_rows import dispersion_document, pick_rows
from monitor.store.documents.images import CORRELATIONS, TIME_LAPSE, comparison_key
from monitor.store.documents.results import (
    ARRAY,
    PRODUCT_RESULTS,
    RESULTS,
    STACKS,
    WAVEFORMS,
    ArrayDocument,
    EllipticityRow,
    ResultsDocument,
    Scope,
)
from monitor.store.points import Point
from monitor.store.reference import clear_reference
from processors.survey_assessment import Assessment

log = logging.getLogger(__name__)


class Engine:
    """Passes windows through the pipeline, and its results to the store and the sinks."""

    def __init__(self, site: Site, plan: Plan, channels: ChannelMap, outputs: Outputs, is_live: bool = False) -> None:
        self.site, self.plan, self.channels, self.outputs = site, plan, channels, outputs
        self.aligner = Aligner(channels, plan.grid, note_gaps=is_live)
        self.aliases, self._is_live = Aliases(), is_live
        self.pipeline = self.new_pipeline()
        self.checkpoint_needed = False  # an alert or a baseline has come since the last checkpoint
        self._store_zones()
        log.info("%s", plan.describe())

    def new_pipeline(self) -> Pipeline:
        """Return an empty pipeline that stores its correlations, unless the site file turns that off."""
        is_stored = self.site.store.correlations_keep_days != 0
        store_correlations = self.outputs.correlations.put if is_stored else lambda records: None
        pipeline = Pipeline(
            self.site, self.plan, self.channels, self.outputs.weather, store_correlations, self.outputs.reference_orders
        )
        pipeline.is_live = self._is_live
        return pipeline

    def thin_correlations(self, is_crowded: bool = False) -> Parts:
        """Sum the old correlations, and delete the oldest. Call it just after a checkpoint.

        If the disk `is_crowded`, only the last day keeps its steps, and only the last week its hours.
        """
        table, site = self.outputs.correlations, self.site
        if (now_ns := self.pipeline.end_ns) is None or (kept := self.pipeline.dvv.retention()) is None:
            return
        if is_crowded:
            full_days = min(kept.full_days, 1 + site.windows.horizon_s * NS / thinning.DAY_NS)
            kept = replace(kept, full_days=full_days, hourly_days=max(min(kept.hourly_days, 7), full_days))
        keep_days = site.store.correlations_keep_days
        if self._is_live:  # a clock that is set to the future must not delete the past
            now_ns, keep_days = min(now_ns, time.time_ns()), keep_days or site.store.keep_days
        if keep_days:
            table.delete(until_ns=now_ns - round(keep_days * thinning.DAY_NS))
        yield from thinning.thin(table, kept, now_ns)

    @property
    def inverts(self) -> bool:
        """The inversion is slow, so a replay runs it only if the site file has [inversion], or with --invert."""
        return self.site.inversion.enabled and (self._is_live or "inversion" in self.site.model_fields_set)

    def process(self, window: Window, measured: WindowMeasurements | None = None) -> None:
        self.add(list(self.pipeline.add(window, measured)))

    def add(self, points: Sequence[Point]) -> None:
        for point in points:  # first, so that they are there when the alert is seen
            if point.measurement == "alert" and point.tags["state"] != "resolved":
                self._store_pictures(str(point.fields["id"]))
        self.outputs.add([self.aliases.applied(point) for point in points] if self.aliases.sent_as else points)
        for point in points:
            self.checkpoint_needed |= point.measurement in ("alert", "baseline")
            if point.measurement == "baseline" and "renewed" not in point.fields:
                clear_reference(self.outputs.store, time.time_ns())

    def finish_step(self) -> None:
        """Store the results of the open step, which no more data will complete."""
        self.add(list(self.pipeline.finish_step()))

    def save_snapshot(self, with_stacks: bool) -> None:
        """Store the documents from which the page, the summary, exports and figures are made."""
        finish(self.snapshot_in_parts(with_stacks))

    def snapshot_in_parts(self, with_stacks: bool) -> Parts:
        pipeline, store = self.pipeline, self.outputs.store
        # Computed first, so that the store is not locked meanwhile.
        surveys: dict[Scope, Assessment | None] = {}
        for scope in RESULTS:
            surveys[scope] = pipeline.assess(scope)
            yield
        results = {scope: self._results_document(scope, survey) for scope, survey in surveys.items()}
        products = {p.name: document for p in pipeline.products if (document := p.document()) is not None}
        time_lapse, correlations = pipeline.dvv.time_lapse(), pipeline.picture.document()
        release_memory()
        with store.transaction():
            store.put(ARRAY, self._array_document())
            self._store_zones()
            store.put(WAVEFORMS, pipeline.waveforms.document())
            for scope, result in results.items():
                store.put(RESULTS[scope], result)
            if time_lapse is None:
                store.remove(TIME_LAPSE)
            else:
                store.put(TIME_LAPSE, time_lapse)
            if correlations is not None:
                store.put(CORRELATIONS, correlations)
            if pipeline.products:
                store.put(PRODUCT_RESULTS, products)
        yield
        if pipeline.end_ns is not None:
            self.outputs.add([verdict_point(read_status(store), pipeline.end_ns)])
        for scope, survey in surveys.items():
            if survey and with_stacks:
                yield
                yield from store.put_in_parts(STACKS[scope], stack_document(survey))

    def _store_zones(self) -> None:
        if rows := self.pipeline.zones.rows():
            self.outputs.store.put(ZONES, {"zones": rows})
        else:
            self.outputs.store.remove(ZONES)

    def _store_pictures(self, alert: str) -> None:
        if (comparison := self.pipeline.picture.state.comparisons.get(alert)) is not None:
            self.outputs.store.put(comparison_key(self.aliases.of(alert)), comparison)

    def _results_document(self, scope: Scope, survey: Assessment | None) -> ResultsDocument:
        pipeline = self.pipeline
        hv = pipeline.hv.whole_run() if scope == "run" else pipeline.hv.rolling()
        love = pipeline.love.curve() if scope == "run" else None
        ellipticity = pipeline.love.ellipticity(survey.fundamental) if survey and scope == "run" else ()
        no_gather = "no two stations have recorded at the same time" if len(self.plan.geometry) > 1 else "one station"
        return {
            "start_ns": pipeline.start_ns,
            "end_ns": pipeline.end_ns,
            "gather": gather_measures(survey, self.channels.names) if survey else None,
            "traces": traces_document(survey) if survey else None,
            "dispersion": dispersion_document(survey.dispersion) if survey and survey.dispersion else None,
            "no_dispersion": survey.no_dispersion if survey else no_gather,
            "hv": [(name, station.document()) for name, station in hv.items()],
            "love": pick_rows(love.picks if love else ()),
            "ellipticity": [
                EllipticityRow(frequency_hz=e.frequency_hz, ratio=e.ratio, std=e.std, is_retrograde=e.is_retrograde)
                for e in ellipticity
            ],
        }

    def _array_document(self) -> ArrayDocument:
        plan = self.plan
        return {
            "site": self.site.name,
            "written_ns": time.time_ns(),
            "road_bearing_deg": self.site.road_bearing_deg,
            "lateness_s": self.site.windows.lateness_s,
            "low_battery_v": self.site.alerts.low_battery_v,
            "names": self.channels.names,
            "positions_m": plan.geometry.positions_m,
            "baseline": self.pipeline.dvv.status(),
            "dropped": dict(+self.aligner.dropped),
            "is_fibre": plan.geometry.is_fibre,
            "unused_channels": self.channels.left_out(),
            "placement": self.pipeline.placement.document(),
            "small_site": self.pipeline.dvv.small_site(),
            "thresholds": thresholds_from(self.site.alerts),
            "project": self.site.project.model_dump(exclude_none=True),
            "settings": self.site.model_dump(mode="json", include=set(STATED), exclude_defaults=True),
            "elevations_m": [station.elevation_m for station in self.channels.stations],
            "inverts": self.inverts,
            "makes_image": self.site.inversion.image,
            "origin_degrees": self.channels.stations[0].origin_degrees,
            "plan": {
                "rate_hz": plan.grid.rate_hz,
                "window_s": plan.window_s,
                "step_s": plan.step_s,
                "stack_s": plan.stack_s,
                "band_hz": plan.band_hz,
                "stack_method": self.site.stack.method,
            },
        }
