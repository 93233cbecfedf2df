"""Assign channels to stations and components."""

import logging
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np

from acquisition.packet import station_of
from acquisition.stations.station import Station

log = logging.getLogger(__name__)

VERTICAL = 0
_COMPONENTS = {"Z": 0, "3": 0, "U": 0, "V": 0, "N": 1, "1": 1, "Y": 1, "E": 2, "2": 2, "X": 2}
_SPELT_OUT = {"UD": "Z", "NS": "N", "EW": "E"}
_GROUND_MOTION = "HLNPGX"  # SEED instrument codes; others are pressure, voltage, mass position, ...
SLOWEST_HZ, FASTEST_HZ = 10.0, 100_000.0  # sampling rates; slower channels are state of health or long period
_MAX_PER_STATION = 64  # channels, on average
_MAX_IGNORED = 10_000
_WATER_LEVEL = 1e-3  # water level of the response removal, 60 dB below the peak, as is ObsPy's default

Slot = tuple[int, int]  # (component, station)


def component_of(channel: str, rate_hz: float) -> int | None:
    """0 for a vertical, 1 and 2 for horizontals, None for what is not ground motion."""
    code = channel.rsplit(".", 1)[1].upper()
    code = _SPELT_OUT.get(code.replace("-", ""), code)
    if not SLOWEST_HZ <= rate_hz <= FASTEST_HZ or (len(code) == 3 and code[1] not in _GROUND_MOTION):
        return None
    return _COMPONENTS.get(code[-1]) if code else VERTICAL


class ChannelMap:
    """Gives each (component, station) slot to one channel, permanently."""

    def __init__(self, stations: Sequence[Station], patterns: Sequence[str] = ()) -> None:
        self.stations = stations
        self.slots: dict[str, Slot] = {}
        self.rates_hz: dict[str, float] = {}
        self.names = [station.name for station in stations]  # gain their network once data names it
        self._patterns = patterns
        self._index = {station.name.casefold(): at for at, station in enumerate(stations)}
        self._holders: dict[Slot, str] = {}
        self._wanted: set[str] = set()
        self._ignored: set[str] = set()

    def station_index(self, channel: str) -> int | None:
        name = station_of(channel).casefold()
        code = name.split(".")[-1]
        for candidate in (name, code, code.replace("_", ".", 1)):
            if candidate in self._index:
                return self._index[candidate]
        return None

    def wants(self, channel: str, rate_hz: float) -> bool:
        """Whether the channel would be used if its slot were free."""
        if channel in self._wanted:
            return SLOWEST_HZ <= rate_hz <= FASTEST_HZ
        if channel in self._ignored or component_of(channel, rate_hz) is None:
            return False
        if self._patterns and not any(
            fnmatchcase(channel, pattern if "." in pattern else f"*.{pattern}") for pattern in self._patterns
        ):
            return False
        if self.station_index(channel) is None:
            self._ignore(channel, f"{station_of(channel)} is not in the station table")
            return False
        if len(self._wanted) >= _MAX_PER_STATION * len(self.stations):
            self._ignore(channel, "there are too many channels")
            return False
        self._wanted.add(channel)
        return True

    def adopt(self, rates_hz: Mapping[str, float]) -> None:
        """Assign several channels at once. Where two compete, the higher rate wins, then the first by name."""
        for channel in sorted(rates_hz, key=lambda channel: (-rates_hz[channel], channel.endswith("3"), channel)):
            self.slot(channel, rates_hz[channel])

    def slot(self, channel: str, rate_hz: float) -> Slot | None:
        if channel in self.slots and SLOWEST_HZ <= rate_hz <= FASTEST_HZ:
            return self.slots[channel]
        component, station = component_of(channel, rate_hz), self.station_index(channel)
        if channel in self._ignored or not self.wants(channel, rate_hz) or component is None or station is None:
            return None
        slot = (component, station)
        if slot in self._holders:
            self._ignore(channel, f"{self._holders[slot]} is used instead (see windows.channels)")
            return None
        self.slots[channel], self.rates_hz[channel], self._holders[slot] = slot, rate_hz, channel
        if "." not in self.names[station]:
            self.names[station] = station_of(channel).lstrip(".")
        return slot

    def rival(self, channel: str, rate_hz: float) -> str | None:
        """The other channel that holds this one's slot."""
        component, station = component_of(channel, rate_hz), self.station_index(channel)
        holder = None if component is None or station is None else self._holders.get((component, station))
        return None if holder == channel else holder

    def correction(self, slot: Slot, time_ns: int, frequencies_hz: np.ndarray) -> np.ndarray | None:
        """The factor that turns the slot's spectrum from counts into m/s, or None if unknown."""
        sensor = self.stations[slot[1]].sensor
        if sensor is None or slot not in self._holders:
            return None
        response = sensor.response(self._holders[slot], time_ns, frequencies_hz)
        if response is None or not np.any(response):
            return None
        size = np.abs(response)
        return np.exp(-1j * np.angle(response)) / np.maximum(size, _WATER_LEVEL * size.max())

    def _ignore(self, channel: str, reason: str) -> None:
        if len(self._ignored) < _MAX_IGNORED:
            self._ignored.add(channel)
            log.warning("Ignoring %s: %s", channel, reason)
