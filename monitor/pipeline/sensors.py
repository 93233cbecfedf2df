"""The factors that turn counts into ground velocity, kept so that they are not worked out for each window."""

import logging

import numpy as np

from acquisition.channels import ChannelMap
from acquisition.packet import NS

log = logging.getLogger(__name__)

_REFRESH_NS = 3600 * NS  # StationXML epochs are followed to the hour


class Sensors:
    def __init__(self, channels: ChannelMap) -> None:
        self._channels = channels
        self._kept: dict[tuple[int, int, int], np.ndarray | None] = {}
        self._valid_for = (0, 0)
        self._warned = False

    def factor(self, component: int, station: int, time_ns: int, frequencies_hz: np.ndarray) -> np.ndarray | None:
        """None where the sensor is unknown."""
        if (moment := (time_ns // _REFRESH_NS, len(self._channels.slots))) != self._valid_for:
            self._kept, self._valid_for = {}, moment
        key = (component, station, len(frequencies_hz))
        if key not in self._kept:
            factor = self._channels.correction((component, station), time_ns, frequencies_hz)
            self._kept[key] = None if factor is None else factor.astype(np.complex64)
        return self._kept[key]

    def correct(self, spectra: np.ndarray, present: np.ndarray, time_ns: int, frequencies_hz: np.ndarray) -> None:
        """Correct the verticals' `spectra` [station, frequency] in place."""
        unknown = []
        for station in np.flatnonzero(present).tolist():
            if (factor := self.factor(0, station, time_ns, frequencies_hz)) is None:
                unknown.append(self._channels.names[station])
            else:
                spectra[station] *= factor
        if 0 < len(unknown) < present.sum() and not self._warned:
            self._warned = True
            log.warning("No response is known for %s: taken as flat, which may not match the rest", ", ".join(unknown))
