"""Reads each zone's dv/v at each step, and follows its level."""

from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from acquisition.packet import NS
from monitor.alerts.contract.zone_alerts import ZoneAlerts
from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.sections.zones import ZoneSettings
from monitor.config.setup import Setup
from monitor.config.zones import fewest_sound, members, polygon_m
from monitor.pipeline.dvv.points import NOISE_CHANGED
from monitor.pipeline.dvv.stage import DvvStage
from monitor.store.contract.zones import ZONE, ZONE_LEVEL, Level, ReferenceOrder, ZoneRow
from monitor.store.points import Point, point, with_error
from monitor.store.stage import Stage
from processors.dvv.deciding.zone_level import Fall, Trigger, ZoneMeans, ZoneReading, could_hide_amber, zone_step
from processors.dvv.measuring.reading import REFERENCE_STACKS
from processors.dvv.units import as_percent, from_percent
from processors.station_mapping import StationMapping

_PATIENCE_STACKS = 6  # without a reading; a reference for new noise takes about four
_LOST_ZERO = "the baseline against which it had fallen is lost; give it a new reference with 'baseline --zone'"


@dataclass(eq=False)
class _Zone:
    stations: list[int]
    means: ZoneMeans = field(default_factory=ZoneMeans)
    amber: Trigger = field(default_factory=Trigger)
    red: Trigger = field(default_factory=Trigger)
    level: Level = "unknown"
    doubted_s: float = 0.0  # for how long it has been known and should not be, or the reverse
    age_s: float = 0.0  # since the baseline was learned
    zero: float = 0.0  # against the baseline
    ordered_ns: int = 0  # orders for a new zero up to this time are done with
    has_lost_zero: bool = False  # the baseline was lost while the zone was amber or red

    @property
    def fall(self) -> Fall:
        return "red" if self.red.is_set else "amber" if self.amber.is_set else "green"


@dataclass(eq=False)
class ZonesState:
    zones: dict[str, _Zone] = field(default_factory=dict)


class Zones(Stage[ZonesState]):
    name, title = "zones", "the zones"

    def __init__(self, setup: Setup, alerts: OpenAlerts, orders: Callable[[], Sequence[ReferenceOrder]]) -> None:
        self._setup, self._alerts, self._orders = setup, alerts, orders
        self._members = {zone.name: members(zone, setup.channels.stations) for zone in setup.site.zone}
        self.state = ZonesState()

    def rows(self) -> list[ZoneRow]:
        channels = self._setup.channels
        return [
            ZoneRow(
                name=zone.name,
                amber_percent=zone.amber_percent,
                red_percent=zone.red_percent,
                stations=[channels.names[at] for at in np.flatnonzero(self._members[zone.name])],
                polygon_m=polygon_m(zone, channels.stations).tolist(),
            )
            for zone in self._setup.site.zone
        ]

    def finish_step(
        self, dvv: DvvStage, is_sound: np.ndarray, awaited: Collection[int], time_ns: int
    ) -> Iterator[Point]:
        """Call it after that of `dvv`. `is_sound` [station] says which have delivered, and have no fault."""
        zones = self.state.zones
        for name in sorted(zones.keys() - self._members.keys()):
            del zones[name]
            yield from ZoneAlerts(name, self._alerts).dismiss("has been removed from the site file", time_ns)
            yield point(ZONE_LEVEL, time_ns, {"zone": name}, level="unknown", why="it was removed from the site file")
        orders = self._orders() if self._members else ()
        for settings in self._setup.site.zone:
            stations, alerts = (
                np.flatnonzero(self._members[settings.name]).tolist(),
                ZoneAlerts(settings.name, self._alerts),
            )
            zone = zones.setdefault(settings.name, _Zone(stations, ordered_ns=time_ns))
            if not dvv.is_learned:
                zone = zones[settings.name] = _Zone(stations, level=zone.level, ordered_ns=time_ns)
                zone.has_lost_zero = alerts.fall is not None  # a reset would have closed that
            elif zone.stations != stations:
                zone.stations, zone.means = stations, replace(zone.means, steps=zone.means.steps[-1:])
            own = [
                one for one in orders if one.zone in (settings.name, "") and zone.ordered_ns < one.time_ns <= time_ns
            ]
            if has_new_zero := bool(own) and _take_new_zero(zone, own[-1], time_ns / NS, dvv.cadence.stack_s):
                yield from alerts.dismiss("has a new reference", time_ns)
            coming = sum(at in awaited and not is_sound[at] for at in stations)
            level = zone.level
            fields = yield from self._update(settings, zone, dvv, is_sound, coming, time_ns)
            yield point(ZONE, time_ns, {"zone": settings.name}, **fields)
            if level != zone.level or has_new_zero:
                yield point(ZONE_LEVEL, time_ns, {"zone": settings.name}, **fields, new_reference=has_new_zero or None)

    def basis(self, setup: Setup) -> object:
        return None

    def take_over(self, earlier: "Zones", mapping: StationMapping, shift_ns: int) -> None:
        self.restore(earlier.save())
        for name, zone in self.state.zones.items():
            zone.stations = np.flatnonzero(self._members.get(name, ())).tolist()
            zone.means.steps = zone.means.steps + np.array([shift_ns / NS, 0, 0, 0])

    def _update(
        self,
        settings: ZoneSettings,
        zone: _Zone,
        dvv: DvvStage,
        is_sound: np.ndarray,
        coming: int,
        time_ns: int,
    ) -> Generator[Point, None, dict[str, object]]:
        """Yield its events, and return its point's fields. The data of `coming` stations will revise the step."""
        sound, needed = int(is_sound[zone.stations].sum()), fewest_sound(settings, len(zone.stations))
        reading, why = self._read(settings, zone, dvv, is_sound, time_ns / NS)
        alerts, was_known = ZoneAlerts(settings.name, self._alerts), zone.level != "unknown"
        is_known = self._is_known(zone, dvv, why, is_first=alerts.unknown is None and not was_known)
        zone.level = zone.fall if is_known else "unknown"

        figures = {} if reading is None else {"percent": as_percent(reading.value), "error_percent": reading.error}
        if reading is not None and not why:
            yield from alerts.tell_fall(zone.fall, _fall_words(settings, reading, dvv), figures, time_ns)
        is_awaited = sound < needed <= sound + coming
        has_had_time = was_known or zone.age_s > _PATIENCE_STACKS * dvv.cadence.stack_s
        if is_known:
            yield from alerts.tell_known(zone.fall, time_ns)
        elif why and dvv.is_learned and has_had_time and not is_awaited:
            yield from alerts.tell_unknown(why, time_ns)
        return {
            **figures,
            "level": zone.level,
            "why": None if is_known else why or "its readings are not yet steady",
            "amber_percent": settings.amber_percent,
            "red_percent": settings.red_percent,
            "zero_percent": as_percent(zone.zero),
            "stations": sound,
        }

    def _read(
        self, settings: ZoneSettings, zone: _Zone, dvv: DvvStage, is_sound: np.ndarray, now_s: float
    ) -> tuple[ZoneReading | None, str | None]:
        """Add the step and follow the triggers. Return the zone's reading, and why it gives no level if it does not."""
        stack_s, was_known = dvv.cadence.stack_s, zone.level != "unknown"
        limits = -from_percent(-settings.amber_percent), -from_percent(-settings.red_percent)
        sound, needed = int(is_sound[zone.stations].sum()), fewest_sound(settings, len(zone.stations))
        is_fresh = sound >= needed and self._add_step(zone, dvv, is_sound, now_s)
        zone.age_s += self._setup.plan.step_s * dvv.is_learned
        reading = zone.means.reading(now_s, stack_s, zone.zero, limits)
        if not dvv.is_learned or (zone.age_s < stack_s and not was_known):
            return None, "the baseline is being learned"
        if sound < needed:
            return None, f"{sound} of its {len(zone.stations)} stations are sound, and it needs {needed}"
        if reading is None or now_s - zone.means.steps[-1, 0] > _PATIENCE_STACKS * stack_s:
            return None, "there is no usable reading of dv/v"
        if could_hide_amber(reading, limits[0], was_known):
            return reading, f"its error of {reading.error:.2f}% could hide a fall of {settings.amber_percent:g}%"
        if is_fresh:
            hold_s = stack_s if settings.hold_s is None else settings.hold_s
            for trigger, limit in zip((zone.amber, zone.red), limits):
                trigger.follow(reading, limit, now_s, dvv.cadence.step_s, hold_s)
        zone.has_lost_zero &= zone.fall != "red"
        return reading, _LOST_ZERO if zone.has_lost_zero else None

    def _is_known(self, zone: _Zone, dvv: DvvStage, why: str | None, is_first: bool) -> bool:
        """It takes a stack for a zone to become unknown, or known again. Its first level needs only a step."""
        was_known, step_s = zone.level != "unknown", self._setup.plan.step_s
        zone.doubted_s = zone.doubted_s + step_s if was_known == bool(why) else 0.0
        if dvv.is_learned and zone.doubted_s < (step_s if is_first else dvv.cadence.stack_s):
            return was_known
        is_turning_amber = zone.fall == "green" and zone.amber.against_s > 0
        return not why and (was_known or not is_turning_amber)

    def _add_step(self, zone: _Zone, dvv: DvvStage, is_sound: np.ndarray, now_s: float) -> bool:
        """Add the zone's part of the step's reading, if there is one."""
        if (watched := dvv.watched) is None or (step := watched.reading.step) is None:
            return False
        series, geometry = watched.meter.series, self._setup.plan.geometry
        shares = series.places.shares_of(
            geometry.positions_m, np.isin(np.arange(len(geometry)), zone.stations), is_sound
        )
        value, noise, lasting = zone_step(step, watched.meter.lasting_error(step.reference), series, shares)
        if is_read := bool(np.isfinite([value, noise, lasting]).all()):
            zone.means.add(now_s, value, noise, lasting, dvv.cadence.stack_s)
        return is_read


def _take_new_zero(zone: _Zone, order: ReferenceOrder, now_s: float, stack_s: float) -> bool:
    """Carry out an order, once there are enough readings since. Return whether the zero has changed."""
    if order.unless_red and now_s - order.time_ns / NS > 2 * REFERENCE_STACKS * stack_s:
        zone.ordered_ns = order.time_ns  # what the ground does so long after works is not their doing
        return False
    if order.zero_percent is not None:
        zero = from_percent(order.zero_percent)
    else:
        since_s = max(order.time_ns / NS, now_s - REFERENCE_STACKS * stack_s)
        times_s = zone.means.steps[:, 0]
        is_over = now_s - order.time_ns / NS >= REFERENCE_STACKS * stack_s
        if (
            not is_over
            or np.ptp([now_s, *times_s[times_s > since_s]]) < stack_s
            or not (mean := zone.means.mean(since_s))
        ):
            return False
        zero = mean.value
    zone.ordered_ns = order.time_ns
    if order.unless_red and (zone.red.is_set or zone.red.against_s):
        return False
    zone.zero, zone.amber, zone.red, zone.has_lost_zero = zero, Trigger(), Trigger(), False
    zone.means.steps = zone.means.steps[zone.means.steps[:, 0] > order.time_ns / NS - stack_s]
    return True


def _fall_words(settings: ZoneSettings, reading: ZoneReading, dvv: DvvStage) -> str:
    words = (
        f"its velocity is at {with_error(as_percent(reading.value), reading.error)} against the reference. "
        f"Amber is at -{settings.amber_percent:g}% and red at -{settings.red_percent:g}%."
    )
    has_other_noise = dvv.watched is not None and dvv.watched.reading.noise_distance > NOISE_CHANGED
    return words + " The noise is unlike the baseline's, and may have a part in this." * has_other_noise
