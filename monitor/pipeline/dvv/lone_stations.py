"""Watches the shallow ground under each of a few stations that are kilometres apart.

Only low frequencies pass between such stations, and those do not feel the ground just under one. So each station's own
correlations are measured as a site of one station would be, and a fall that the whole site does not share is told.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypedDict

import numpy as np

from acquisition.packet import NS
from monitor.alerts.ground.change_message import Finding, describe_under_station
from monitor.alerts.ground.velocity_change import VelocityAlerts, VelocityAlertsState
from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.plan import ONE_STATION_HZ
from monitor.config.setup import Setup
from monitor.store.correlations.record import Record
from monitor.store.points import Point, point
from monitor.store.state import Document, from_document, to_document
from processors.dvv.correlations.component_pairs import OWN_LAG_S, ComponentPairs
from processors.dvv.correlations.pairs import PairSums
from processors.dvv.correlations.wavelets import Wavelets
from processors.dvv.deciding.detector import Detector, News
from processors.dvv.measuring.component_meter import Block, ComponentMeter, ComponentMeterState
from processors.dvv.measuring.meter import DvvMeter
from processors.dvv.measuring.reading import Cadence
from processors.dvv.seasons.weather import Weather
from processors.dvv.units import DAY_S
from processors.geometry import Geometry
from processors.station_mapping import StationMapping

_PERSISTENCE_S = DAY_S / 2  # passing tones move a station's own correlations for hours
_SHARED = 0.5  # of a station's fall: if the whole site shows more, the site's own alert tells of it


class LoneStationState(TypedDict):
    meter: ComponentMeterState
    decisions: Document | None


class LoneStation:
    def __init__(
        self,
        setup: Setup,
        station: int,
        frequencies_hz: np.ndarray,
        steps: Cadence,
        alerts: OpenAlerts,
        weather: Callable[[], Weather],
    ) -> None:
        """`frequencies_hz` are those of the stored correlations."""
        self._setup, self.station, self._alerts, self._weather = setup, station, alerts, weather
        self._band = slice(np.count_nonzero(frequencies_hz < ONE_STATION_HZ[0]), None)
        pairs = ComponentPairs(Geometry(np.zeros((1, 2))), between=False, own_lag_s=OWN_LAG_S)
        self.meter = ComponentMeter(
            pairs, Wavelets(frequencies_hz[self._band], OWN_LAG_S), steps, is_baseline_set=False
        )
        self.velocity: VelocityAlerts | None = None  # once there is a baseline

    def add(self, step: int, record: Record, site: Detector) -> Iterator[Point]:
        """Yield the station's reading and its alerts. `site` has already been given the step."""
        name, time_ns = self._setup.channels.names[self.station], record.end_ns
        reading, meter = self.meter.add(step, time_ns / NS, self._own_block(record)), self.meter.meter
        if reading is None or meter is None:
            return
        if reading.is_usable:
            percent, error = reading.stated
            yield point("dvv_place", time_ns, {"station": name}, percent=percent, error_percent=error)
        if reading.step is None:
            return

        def in_words(news: News) -> Finding:
            return describe_under_station(news, meter.series, name)

        velocity = self.velocity = self.velocity or self._make_alerts(meter)
        for news in velocity.detector.add(time_ns / NS, reading.step, reading.noise):
            if news.change.number in velocity.told or not _is_shared(news, site):
                yield from velocity.update(news, in_words, time_ns)

    def take_over(self, earlier: "LoneStation", shift_ns: int) -> None:
        heritage = self.meter.take_over(earlier.meter, StationMapping(np.zeros(1, dtype=int), 1), shift_ns / NS)
        if heritage is not None and earlier.velocity is not None and self.meter.meter is not None:
            self.velocity = self._make_alerts(self.meter.meter)
            self.velocity.take_over(earlier.velocity, heritage, shift_ns)

    def state(self) -> LoneStationState:
        decisions = to_document(self.velocity.state()) if self.velocity else None
        return {"meter": self.meter.state(), "decisions": decisions}

    def restore(self, state: LoneStationState) -> None:
        self.meter.restore(state["meter"])
        if state["decisions"] is not None and self.meter.meter is not None:
            self.velocity = self._make_alerts(self.meter.meter)
            self.velocity.restore(from_document(state["decisions"], VelocityAlertsState))

    def _own_block(self, record: Record) -> Block:
        is_own = record.layout.channels[0] == self.station
        own_pairs = is_own[record.layout.pairs].all(axis=0)
        sums = PairSums(record.sums[self._band][:, own_pairs], record.counts[own_pairs])
        return Block.of_mean_level(sums, record.level_db[is_own, self._band], record.windows[is_own])

    def _make_alerts(self, meter: DvvMeter) -> VelocityAlerts:
        """One station has no other to bear it out. So it has a place's thresholds, and is never critical."""
        alerts, cadence = self._setup.site.alerts, meter.cadence
        place_over_site = alerts.local_threshold_percent / alerts.threshold_percent
        own = {
            "threshold_percent": alerts.local_threshold_percent,
            "slow_threshold_percent": place_over_site * alerts.slow_threshold_percent,
            "persistence_s": max(alerts.persistence_s or 0, _PERSISTENCE_S),
            "critical_percent": math.inf,
            "direction": "slower",
        }
        settings, watchlist = alerts.model_copy(update=own), meter.series.watchlist(meter.pairs)
        detector = Detector(settings.criteria, cadence.step_s, cadence.stack_s, watchlist, self._weather)
        return VelocityAlerts(settings, detector, self._alerts)


def _is_shared(news: News, site: Detector) -> bool:
    """Whether the whole site has changed with the station."""
    return site.change_since(news.change.since_s) / news.size.value[0] > _SHARED
