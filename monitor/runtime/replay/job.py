"""What a replay is to work through: its channels, its span, its plan, and the earlier replay that it extends."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median_high, median_low
from typing import Any

from acquisition.errors import InputError
from acquisition.files.archive import Archive
from acquisition.files.piece import index_packet
from acquisition.packet import NS, Packet, iso_time
from acquisition.stations.channels import ChannelMap
from acquisition.stations.epochs import joined_span
from acquisition.stations.sensor_channels import VERTICAL, check_rates
from acquisition.stations.station import Station
from monitor.config.plan import make_plan
from monitor.config.settings import Site
from monitor.config.short_record import for_short_record
from monitor.runtime.array_changes import channel_map
from monitor.runtime.contract import check_contract
from monitor.runtime.replay.extend_replay import Ending, ending_to_extend, tail_of
from monitor.store.stage import digest_of, table_basis

log = logging.getLogger(__name__)

MAX_CLOCK_ERROR_NS = 365 * 86400 * NS  # data further than this from the array's is taken to have a wrong clock
# Saving the state for an extension would slow a replay that is shorter than this, unless its stack is small.
_WORTH_KEEPING_NS = 3600 * NS
_SMALL_STACK = 2**20  # pairs times frequencies
_TAIL_NS = 60 * NS  # of samples, or a shorter step, that is kept for an extension: channels end at different times
_LATER_SOURCE_SETTINGS = {"senders", "watch", "fill_from", "poll_s", "start"}
_LATER_NOTIFY_SETTINGS = {
    "as_json",
    "unconfirmed",
    "name",
    "zones",
    "days",
    "hours",
    "time_zone",
    "delay_s",
    "repeat_s",
}
_NOT_IN_DIGEST: dict[str, Any] = {  # a replay is resumed or extended even if these settings have changed
    **dict.fromkeys(("output", "stations", "inversion", "project", "heartbeat", "fibre"), True),
    **dict.fromkeys(("zone", "works", "instrument", "site_plan", "report", "log"), True),
    "page": {"user"},
    "source": {"__all__": _LATER_SOURCE_SETTINGS},
    "weather": {"__all__": _LATER_SOURCE_SETTINGS | {"columns", "units", "zone", "station"}},
    "store": {"correlations_full_days", "correlations_hourly_days", "correlations_keep_days"},
}


def settings_text(site: Site) -> str:
    """Return the settings as earlier releases wrote them for a replay's digest, with [[notify]] last."""
    last = site.model_dump_json(include={"notify"}, exclude={"notify": {"__all__": _LATER_NOTIFY_SETTINGS}})
    zones = site.model_dump_json(include={"zone"}) if site.zone else ""
    return f"{site.model_dump_json(exclude=_NOT_IN_DIGEST | {'notify': True})[:-1]},{last[1:]}{zones}"


def match_channels(
    site: Site, stations: Sequence[Station], rates_hz: Mapping[str, float], spans_ns: Mapping[str, tuple[int, int]] = {}
) -> ChannelMap:
    """Give the data's channels their stations, and say which stations are left without."""
    channels = ChannelMap(stations, site.windows.channels)
    if not any(channels.station_index(channel) is not None for channel in rates_hz):
        raise InputError(
            f"{site.stations}: none of its stations ({', '.join(channels.names[:3])}, ...) is in the data "
            f"({', '.join(sorted(rates_hz)[:3])}, ...)"
        )
    channels.adopt(rates_hz, spans_ns)
    with_vertical = {station for component, station in channels.slots.values() if component == VERTICAL}
    if not with_vertical:
        check_rates(rates_hz)
        raise InputError(f"no vertical channel (a code ending in Z) among {', '.join(sorted(rates_hz)[:6])}")
    if silent := [name for at, name in enumerate(channels.names) if at not in with_vertical]:
        log.warning("No vertical channel from %s", ", ".join(silent))
    return channels


def median_span_ns(channels: ChannelMap) -> tuple[int, int]:
    """Return when the median station recorded. One clock that is set to 1970 or 2038 does not move that."""
    by_station: dict[int, list[tuple[int, int]]] = {}
    for name, (component, station) in channels.slots.items():
        if component == VERTICAL:
            by_station.setdefault(station, []).append(channels.spans_ns[name])
    starts_ns, ends_ns = zip(*map(joined_span, by_station.values()))
    return median_low(starts_ns), median_high(ends_ns)


@dataclass(frozen=True)
class Span:
    """The part of the data that is wanted, and whether it must go on from the folder's earlier replay."""

    from_ns: int | None = None
    to_ns: int | None = None
    extends: bool = False


class Job:
    """What is to be replayed, and how."""

    def __init__(self, archive: Archive, stations: Sequence[Station], site: Site, span: Span) -> None:
        self._rates_hz = archive.rates_hz
        self.channels = match_channels(site, archive.placed(stations), self._rates_hz, archive.spans_ns)
        check_contract(site, self.channels.stations)
        start_ns, end_ns = median_span_ns(self.channels)
        self.first_ns = start_ns - MAX_CLOCK_ERROR_NS if span.from_ns is None else span.from_ns
        self.last_ns = end_ns + MAX_CLOCK_ERROR_NS if span.to_ns is None else span.to_ns + 1
        self.start_ns, self.end_ns = max(start_ns, self.first_ns), min(end_ns, self.last_ns)
        if self.start_ns >= self.end_ns and (span.from_ns, span.to_ns) != (None, None):
            raise InputError(f"there is no data then: it is from {iso_time(start_ns)} to {iso_time(end_ns)}")
        for name in self.channels.slots:
            extent = archive.channels[name]
            if extent.start_ns <= start_ns - MAX_CLOCK_ERROR_NS or extent.end_ns >= end_ns + MAX_CLOCK_ERROR_NS:
                log.warning("%s has data over a year from the other stations', which is left out", name)

        def settings_of(site: Site) -> str:
            table = site.stations.read_bytes() if site.stations else table_basis(stations)
            return digest_of((settings_text(site), table))

        self.archive, self.site = archive, site
        if not span.extends:
            self.site = for_short_record(site, make_plan(site, self.channels), (self.end_ns - self.start_ns) / NS)
        self._settings = settings_of(self.site)
        self.earlier = ending_to_extend(site.output, archive, self._settings, self.end_ns, span.extends)
        if self.earlier is not None and not span.extends and self.earlier["start_ns"] != self.start_ns:
            self.earlier = None
        if self.earlier is not None:
            self._follow(self.earlier, stations)
        self.plan = make_plan(self.site, self.channels)
        if (earlier := self.earlier) is not None:  # it keeps the plan with which its baseline was recorded
            then = channel_map(self.site, self.channels.stations, earlier["rates_hz"], self.channels.spans_ns)
            sizing = replace(make_plan(self.site, then).sizing, wide_spacing_m=earlier.get("wide_spacing_m", 0.0))
            self.plan = make_plan(self.site, self.channels, sizing)
        self.task = digest_of((archive.digest(), self._settings, span)) + " wide" * self.plan.sizing.is_wide

    @property
    def ending_ns(self) -> int | None:
        """The time at which the state is saved for a later extension. None for a short survey of a large array."""
        plan = self.plan
        if (
            self.end_ns - self.start_ns < _WORTH_KEEPING_NS
            and len(plan.pairs) * len(plan.frequencies_hz) > _SMALL_STACK
        ):
            return None
        tail_ns = min(plan.step_ns, plan.grid.floor_ns(_TAIL_NS) + plan.grid.length_ns)
        until_ns = (self.end_ns - plan.grid.length_ns) // tail_ns * tail_ns - tail_ns
        return max(until_ns, self.earlier["until_ns"]) if self.earlier else until_ns

    def ending(self, until_ns: int) -> Ending:
        from_ns = until_ns - self.plan.grid.margin_ns
        return {
            "settings": self._settings,
            "rates_hz": self._rates_hz,
            "spans_ns": self.channels.spans_ns,
            "wide_spacing_m": self.plan.sizing.wide_spacing_m,
            "start_ns": self.earlier["start_ns"] if self.earlier else self.start_ns,
            "end_ns": self.end_ns,
            "until_ns": until_ns,
            "layout": self.archive.digest(until_ns),
            "tail": tail_of(self.archive, list(self.channels.slots), from_ns, self.end_ns + self.plan.step_ns),
        }

    def _follow(self, earlier: Ending, stations: Sequence[Station]) -> None:
        """Go on from an earlier replay. The new files alone lack the end of the old data, and may lack a station."""
        reached_ns = earlier["until_ns"]
        known = self.archive.channels
        tail = [Packet(*fields) for fields in earlier["tail"]]
        tail = [one for one in tail if one.channel not in known or known[one.channel].start_ns >= reached_ns]
        self.archive = self.archive.with_held([index_packet(packet) for packet in tail])
        self._rates_hz = {**self._rates_hz, **earlier["rates_hz"]}
        spans_ns = dict.fromkeys(earlier["rates_hz"], (earlier["start_ns"], earlier["end_ns"]))
        spans_ns |= earlier.get("spans_ns", {})
        for name, span_ns in self.archive.spans_ns.items():
            spans_ns[name] = joined_span([spans_ns.get(name, span_ns), span_ns])
        self.channels = match_channels(self.site, self.archive.placed(stations), self._rates_hz, spans_ns)
        self.start_ns = min(reached_ns, self.end_ns - 1)
