"""Assign channels to stations and components."""

import logging
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TypedDict

import numpy as np

from acquisition.packet import NS, station_of
from acquisition.stations import sensor_channels
from acquisition.stations.epochs import Epoch, Span, epoch_of, overlap_ns
from acquisition.stations.sensor_channels import (
    FASTEST_HZ,
    SLOWEST_HZ,
    VERTICAL,
    is_accelerometer,
    is_fibre,
    is_motion,
    sensor_of,
)
from acquisition.stations.station import Station

log = logging.getLogger(__name__)

_MAX_PER_STATION = 64  # channels, on average
_MAX_IGNORED = 10_000
_WATER_LEVEL = 1e-3  # of the response removal, 60 dB below the peak, as is ObsPy's default
_TOGETHER_NS = 600 * NS  # sensors that were started together; files of slow channels are cut this coarsely
_UNKNOWN_SPAN: Span = (0, 1)

Slot = tuple[int, int]  # (component, station)


class LeftOut(TypedDict):
    channel: str
    why: str
    length_s: int  # from its first such sample to its last


class ChannelMap:
    """Gives each channel its (component, station) slot.

    Of a station's sensors that have recorded side by side from the start, only the best is used. A sensor that begins
    at another time shares the slots, and `choose` says which one serves in a window.
    """

    def __init__(self, stations: Sequence[Station], patterns: Sequence[str] = ()) -> None:
        self.stations = stations
        self.slots: dict[str, Slot] = {}
        self.rates_hz: dict[str, float] = {}
        self.names = [station.name for station in stations]  # the network is added once data arrives
        self.holders: dict[Slot, str] = {}  # the earliest channel of each slot
        self.shared: dict[Slot, list[str]] = {}  # the slots that have several channels, the preferred one first
        self.spans_ns: dict[str, Span] = {}  # of each channel's data, as far as it is known
        self.ignored: dict[str, str] = {}  # each with the reason
        self._patterns = patterns
        self._index = {station.name.casefold(): at for at, station in enumerate(stations)}
        self._by_location = {at for at, station in enumerate(stations) if station.name.count(".") == 2}
        self._wanted: dict[str, int] = {}  # the station of each wanted channel
        self._by_station: dict[int, list[str]] = {}  # the wanted channels of each station
        self._warnings: set[str] = set()

    @property
    def is_fibre(self) -> bool:
        return bool(self.slots) and all(map(is_fibre, self.slots))

    def station_index(self, channel: str) -> int | None:
        network, code, location = channel.casefold().split(".")[:3]
        with_location = (f"{network}.{code}.{location}", f".{code}.{location}")
        for candidate in (*with_location, f"{network}.{code}", code, code.replace("_", ".", 1)):
            if candidate in self._index:
                return self._index[candidate]
        return None

    def node_of(self, channel: str) -> str:
        """Return NET.STA, with the location code if the station table distinguishes stations by it."""
        at = self._wanted[channel] if channel in self._wanted else self.station_index(channel)
        return channel.rsplit(".", 1)[0] if at in self._by_location else station_of(channel)

    def wants(self, channel: str, rate_hz: float) -> bool:
        """Whether the channel would be used if its slot were free."""
        if channel in self._wanted:
            return SLOWEST_HZ <= rate_hz <= FASTEST_HZ
        if channel in self.ignored or not is_motion(channel, rate_hz):
            return False
        if self._patterns and not any(
            fnmatchcase(channel, pattern if "." in pattern else f"*.{pattern}") for pattern in self._patterns
        ):
            return False
        station = self.station_index(channel)
        epoch = None if station is None else self.epoch(station, channel)
        if sensor_channels.component_of(channel, rate_hz) is None and (epoch is None or epoch.dip_deg is None):
            return False
        if station is None:
            self._ignore(channel, f"{station_of(channel)} is not in the station table")
            return False
        if len(self._wanted) >= _MAX_PER_STATION * len(self.stations):
            self._ignore(channel, "there are too many channels")
            return False
        self._wanted[channel] = station
        self._by_station.setdefault(station, []).append(channel)
        return True

    def adopt(
        self, rates_hz: Mapping[str, float], spans_ns: Mapping[str, Span] = {}, needs_three: bool = False
    ) -> None:
        """Assign several channels at once, so that each station gets its best sensor.

        Velocity sensors rank above accelerometers; then come completeness, sampling rate and name.
        With `needs_three`, completeness comes first. Without `spans_ns`, all are taken to record side by side.
        """
        self.spans_ns |= spans_ns

        def rank(channel: str) -> tuple[object, ...]:
            found = self._components(channel)
            kind, lacking = is_accelerometer(channel), 3 - len(set(found.values()))
            order = (lacking, kind) if needs_three else (kind, lacking)
            is_horizontal = found.get(channel) != VERTICAL
            return is_horizontal, *order, -rates_hz[channel], channel.endswith("3"), channel

        for channel in sorted([name for name in rates_hz if self.wants(name, rates_hz[name])], key=rank):
            self.slot(channel, rates_hz[channel])

    def slot(self, channel: str, rate_hz: float) -> Slot | None:
        """Return the channel's slot, which is assigned on first use, or None if the channel is not used."""
        if channel in self.slots and SLOWEST_HZ <= rate_hz <= FASTEST_HZ:
            return self.slots[channel]
        if channel in self.ignored or not self.wants(channel, rate_hz):
            return None
        component, station = self._components(channel).get(channel), self._wanted[channel]
        if component is None:
            self._ignore(channel, "its orientation is not known")
            return None
        slot = (component, station)
        if rival := next((other for other in self._of_slot(slot) if self._are_side_by_side(channel, other)), None):
            self._ignore(channel, f"{rival} is used instead (see windows.channels)")
            return None
        self.slots[channel], self.rates_hz[channel] = slot, rate_hz
        self._set_slot(slot, [*self._of_slot(slot), channel])
        self._drop_foreign_horizontals(station)
        if "." not in self.names[station] or self.names[station].startswith("."):
            self.names[station] = self.node_of(channel).lstrip(".")
        return self.slots.get(channel)

    def component(self, channel: str, rate_hz: float) -> int | None:
        return self._components(channel).get(channel) if self.wants(channel, rate_hz) else None

    def choose(self, station: int, recording: Collection[str]) -> list[str]:
        """Of the station's channels that are `recording`, return one for each component, all from one sensor."""
        chosen: list[str] = []
        for component in range(3):
            candidates = [name for name in self._of_slot((component, station)) if name in recording]
            if chosen and self.slots[chosen[0]][0] == VERTICAL:
                candidates = [name for name in candidates if name in self._sensor(chosen[0])]
            chosen += candidates[:1]
        return chosen

    def left_out(self) -> list[LeftOut]:
        """Return the channels of ground motion that are not used, or not all the time."""
        found = [(name, why, self._span_ns(name)[1] - self._span_ns(name)[0]) for name, why in self.ignored.items()]
        for best, *others in self.shared.values():
            for name in others:
                own, other = self._span_ns(name), self._span_ns(best)
                # One that has ended earlier may only have stood in while the other was away.
                if (beside_ns := overlap_ns(own, other)) > _TOGETHER_NS > other[1] - own[1]:
                    found.append((name, f"it is used only while {best} sends nothing", beside_ns))
        return [
            LeftOut(channel=name, why=why, length_s=round(length_ns / NS)) for name, why, length_ns in sorted(found)
        ]

    def epoch(self, station: int, channel: str, span_ns: Span | None = None) -> Epoch | None:
        """Return the channel's metadata for the span, or by default for the time at which the station is placed."""
        known = self.stations[station]
        return epoch_of(known.epochs, channel, span_ns or known.span_ns)

    def correction(self, channel: str, time_ns: int, frequencies_hz: np.ndarray) -> np.ndarray | None:
        """Return the factor that converts the channel's spectrum from counts to m/s, or None if it is unknown."""
        sensor = self.stations[self._wanted[channel]].sensor
        response = None if sensor is None else sensor.response(channel, time_ns, frequencies_hz)
        if response is None or not np.any(response):
            return None
        size = np.abs(response)
        return np.exp(-1j * np.angle(response)) / np.maximum(size, _WATER_LEVEL * size.max())

    def _span_ns(self, channel: str) -> Span:
        return self.spans_ns.get(channel, _UNKNOWN_SPAN)

    def _are_side_by_side(self, *channels: str) -> bool:
        one, other = map(self._span_ns, channels)
        shorter_ns = min(one[1] - one[0], other[1] - other[0])
        return abs(one[0] - other[0]) < _TOGETHER_NS and 2 * overlap_ns(one, other) >= shorter_ns

    def _of_slot(self, slot: Slot) -> list[str]:
        return self.shared.get(slot) or ([self.holders[slot]] if slot in self.holders else [])

    def _set_slot(self, slot: Slot, channels: list[str]) -> None:
        """A velocity sensor is preferred to an accelerometer, then the higher rate, and then the earlier channel."""
        self.holders.pop(slot, None)
        self.shared.pop(slot, None)
        if by_start := sorted(channels, key=self._span_ns):
            self.holders[slot] = by_start[0]
        if len(channels) > 1:
            self.shared[slot] = sorted(by_start, key=lambda name: (is_accelerometer(name), -round(self.rates_hz[name])))

    def _drop_foreign_horizontals(self, station: int) -> None:
        """Drop those that record beside the vertical of another sensor, and whose own vertical is not used."""
        verticals = self._of_slot((VERTICAL, station))
        for slot in ((1, station), (2, station)):
            for name in self._of_slot(slot):
                beside = [vertical for vertical in verticals if self._are_side_by_side(name, vertical)]
                if beside and not any(name in self._sensor(vertical) for vertical in verticals):
                    self._set_slot(slot, [other for other in self._of_slot(slot) if other != name])
                    del self.slots[name], self.rates_hz[name]
                    self._ignore(name, f"it belongs to another sensor than {beside[0]} (see windows.channels)")

    def _sensor(self, channel: str) -> list[str]:
        """Return the received channels of the same sensor. Some recorders give each component its own location code."""
        location, kind = sensor_of(channel)
        alike = [other for other in self._by_station[self._wanted[channel]] if sensor_of(other)[1] == kind]
        is_one = all(len({other.split(".")[part] for other in alike}) == len(alike) for part in (2, 3))
        return [other for other in alike if is_one or sensor_of(other)[0] == location]

    def _components(self, channel: str) -> Mapping[str, int]:
        """Map the channels of this one's sensor to components: by the metadata if possible, else by their codes."""
        station, received = self._wanted[channel], self._sensor(channel)
        known, prefix, own = self.stations[station], station_of(channel), self.epoch(station, channel)
        span_ns = own.span_ns if own and own.shared_ns(known.span_ns) <= 0 else known.span_ns
        listed = [
            f"{prefix}.{epoch.channel}"
            for epoch in known.epochs
            if epoch.channel and epoch.shared_ns(span_ns) > 0
            if sensor_of(f"{prefix}.{epoch.channel}") == sensor_of(channel)
        ]
        together = sensor_channels.recorded_with(channel, [*received, *listed])
        received = [name for name in received if name in together]
        epochs = {name: self.epoch(station, name, span_ns) for name in together}
        if (found := sensor_channels.by_directions(epochs)) is not None:
            return {name: found[name] for name in received if name in found}
        found, warning = sensor_channels.by_codes(received)
        if all(epoch is not None and epoch.dip_deg is not None for epoch in epochs.values()):
            warning = "their dips and azimuths are impossible, so their codes are used instead"
        if warning is not None and warning not in self._warnings:
            self._warnings.add(warning)
            log.warning("%s: %s", ", ".join(sorted(received)), warning)
        return found

    def _ignore(self, channel: str, reason: str) -> None:
        if len(self.ignored) < _MAX_IGNORED:
            self.ignored[channel] = reason
            log.warning("Ignoring %s: %s", channel, reason)
