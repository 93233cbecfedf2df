"""Applies each sensor's metadata to its data: orientation, position at the time, and instrument response."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from acquisition.align.window import Coverage, Feed, Window
from acquisition.listing import listed
from acquisition.packet import iso_time
from acquisition.stations.channels import ChannelMap, Slot
from acquisition.stations.epochs import ALWAYS, Epoch, Span, are_orientations_valid, local_code, nearest
from acquisition.stations.sensor_channels import VERTICAL, is_accelerometer, is_north
from acquisition.stations.station import Geophone
from processors.interferometry.spectra import Spectra, window_spectra

log = logging.getLogger(__name__)

_MOVED_SHARE = 0.02  # of the distance to the nearest station; a smaller shift counts as a resurvey, not a move
_GAIN_AT_HZ = np.array([5.0])  # the frequency at which the gains of a sensor's components are compared
_RESPONSE_AT_HZ = np.array([1.0, 4.0, 16.0])  # at which two sensors are compared
_MIN_VERTICAL_COSINE = math.cos(math.radians(5))

_NO_EPOCH_WARNING = "No epoch of the StationXML covers {names} at {time}, so the nearest is used"
_MOVED_WARNING = "In the StationXML, {names} stood elsewhere at {time}. That data is left out: use one run per layout"
_NO_RESPONSE_WARNING = "No response is known for {names}: it is assumed flat, and H/V there uses raw counts"
_MIXED_WARNING = "{names}: accelerometers need a response from StationXML to be in phase with the velocity sensors"


@dataclass
class Description:
    """What is known of the channel that feeds one component of a station."""

    code: str  # LOC.CHA
    rate_hz: float
    response: list[float]  # real and imaginary parts at a few frequencies; empty if it is not known
    axis: list[float]  # up, north and east; empty if they are not known
    has_bearing: bool


class Sensors:
    def __init__(self, channels: ChannelMap, log_warnings: bool = True) -> None:
        self._channels, self._log_warnings = channels, log_warnings
        self._edges_ns = np.unique([ALWAYS, *(e.span_ns for station in channels.stations for e in station.epochs)])
        self._valid_key = (-1, 0)
        self._feeds: dict[Slot, Feed] = {}  # of the last window that had each row; by default, a slot's first channel
        self._holders: dict[Slot, str] = {}
        self.revision = 0  # counts the changes of channels, rates and epochs
        self._factors: dict[tuple[int, int, int, float], np.ndarray | None] = {}
        self._rotations: dict[int, np.ndarray] = {}  # by station: the matrix from its channels to up, north, east
        self._moved: list[int] = []  # the stations whose current epoch puts them somewhere else
        self._has_bearing = np.zeros(len(channels.stations), dtype=bool)
        self._has_sensor = np.array([station.sensor is not None for station in channels.stations])
        self._warned: set[tuple[str, str]] = set()

    def rotate_to_zne(self, window: Window) -> Window:
        """Rotate the window to up, north and east, and blank the stations that stood elsewhere at that time."""
        self._follow(window)
        if not self._rotations and not self._moved:
            return window
        samples, coverage, clipped = window.samples.copy(), window.coverage.copy(), window.clipped.copy()
        count = len(samples)
        for station, rotation in self._rotations.items():
            states = np.pad(window.coverage[:, station], (0, 3 - count), constant_values=Coverage.ABSENT)
            samples[:, station] = rotation[:count, :count] @ window.samples[:, station]
            coverage[:, station] = ((rotation != 0) * states).max(axis=1)[:count]
            clipped[:, station] = (rotation != 0)[:count, :count] @ window.clipped[:, station]
        coverage[:, self._moved] = Coverage.ABSENT
        samples[coverage != Coverage.WHOLE.value] = 0
        return replace(window, samples=samples, coverage=coverage, clipped=clipped)

    def has_bearing(self, time_ns: int) -> np.ndarray:
        """Return [station] whether the horizontals point north and east, by their channel codes or after rotation."""
        self._update_for(time_ns)
        return self._has_bearing

    def factor(self, component: int, station: int, time_ns: int, frequencies_hz: np.ndarray) -> np.ndarray | None:
        """Return the factor [frequency] that converts counts to m/s, or None if the response is unknown."""
        self._update_for(time_ns)
        key = (component, station, len(frequencies_hz), float(frequencies_hz[-1]))
        if key not in self._factors:
            factor = self._correction((component, station), time_ns, frequencies_hz)
            self._factors[key] = None if factor is None else factor.astype(np.complex64)
        return self._factors[key]

    def description(self, slot: Slot, time_ns: int) -> Description:
        """Describe the channel that fed this row of the last window."""
        name, station = self._holders[slot], slot[1]
        factor, epoch = (
            self._correction(slot, time_ns, _RESPONSE_AT_HZ),
            self._channels.epoch(station, name, (time_ns, time_ns + 1)),
        )
        return Description(
            local_code(name),
            self._feeds[slot][1] if slot in self._feeds else self._channels.rates_hz[name],
            [] if factor is None else (1 / factor).astype(complex).view(float).tolist(),
            [] if epoch is None or epoch.axis is None else epoch.axis.tolist(),
            slot[0] == VERTICAL or bool(self._has_bearing[station]),
        )

    def remove_response(
        self, spectra: np.ndarray, present: np.ndarray, window: Window, frequencies_hz: np.ndarray
    ) -> None:
        """Remove the instrument responses from the `spectra` [station, frequency] of its verticals, in place."""
        self._follow(window)
        for station in np.flatnonzero(present & self._has_sensor).tolist():
            if (factor := self.factor(VERTICAL, station, window.start_ns, frequencies_hz)) is not None:
                spectra[station] *= factor

    def spectra(
        self, window: Window, stations: np.ndarray, present: np.ndarray, band_hz: tuple[float, float]
    ) -> Spectra:
        """Return the spectra [component, station, frequency] of `stations`, with the responses removed."""
        spectra = window_spectra(window.samples[:, stations], window.rate_hz, band_hz, present)
        for component, row in np.argwhere(spectra.present).tolist():
            factor = self.factor(component, int(stations[row]), window.start_ns, spectra.frequencies_hz)
            if factor is not None:
                spectra.values[component, row] *= factor
        return spectra

    def _correction(self, slot: Slot, time_ns: int, frequencies_hz: np.ndarray) -> np.ndarray | None:
        name = self._holders.get(slot)
        return None if name is None else self._channels.correction(name, time_ns, frequencies_hz)

    def _follow(self, window: Window) -> None:
        """Note the channels from which the window was cut."""
        whole = window.whole
        feeds = {slot: feed for slot, feed in self._feeds.items() if slot[0] >= len(whole) or not whole[slot]}
        feeds |= {
            slot: (name, float(f"{rate_hz:.3g}")) for slot, (name, rate_hz) in window.feeds.items() if whole[slot]
        }
        if feeds != self._feeds:
            self._feeds, self._valid_key = feeds, (-1, 0)
        self._update_for(window.start_ns)

    def _update_for(self, time_ns: int) -> None:
        """Recompute the rotations and responses if an epoch has begun or ended, or a new channel has appeared."""
        key = (int(self._edges_ns.searchsorted(time_ns, "right")), len(self._channels.slots))
        if key == self._valid_key:
            return
        self._valid_key, self.revision = key, self.revision + 1
        self._holders = self._channels.holders | {slot: name for slot, (name, _) in self._feeds.items()}
        self._factors, self._rotations, self._moved = {}, {}, []
        self._has_bearing = np.zeros_like(self._has_bearing)
        for (component, at), name in self._holders.items():
            if component == 1:
                epoch = self._channels.epoch(at, name, (time_ns, time_ns + 1))
                self._has_bearing[at] = is_north(name) or (epoch is not None and epoch.azimuth_deg is not None)
        names_by_warning: dict[str, list[str]] = {}
        for warning, name in [*self._apply_epochs((time_ns, time_ns + 1)), *self._lacking_responses(time_ns)]:
            if self._log_warnings and (warning, name) not in self._warned:
                self._warned.add((warning, name))
                names_by_warning.setdefault(warning, []).append(name)
        for warning, names in names_by_warning.items():
            log.warning("%s", warning.format(names=listed(names), time=iso_time(time_ns)))

    def _apply_epochs(self, span_ns: Span) -> Iterator[tuple[str, str]]:
        """Find the stations that have moved or need rotating, and yield (warning, station name) for each problem."""
        channels = self._channels
        places_m = np.array([(station.x_m, station.y_m) for station in channels.stations])
        for at, station in enumerate(channels.stations):
            names = {c: self._holders[c, at] for c in range(3) if (c, at) in self._holders}
            if not names or not station.epochs:
                continue
            epochs = {c: epoch for c, name in names.items() if (epoch := channels.epoch(at, name, span_ns))}
            first = next(iter(epochs.values()), None) or nearest(station.epochs, span_ns)
            if any(epoch.shared_ns(span_ns) <= 0 for epoch in filter(None, [first, *epochs.values()])):
                yield _NO_EPOCH_WARNING, channels.names[at]
            moved_m = math.dist(first.place_m[:2], places_m[at]) if first and first.place_m else 0.0
            nearest_m = np.sort(np.linalg.norm(places_m - places_m[at], axis=1))[1:2].sum() if moved_m else 0.0
            if moved_m > _MOVED_SHARE * nearest_m > 0:
                self._moved.append(at)
                yield _MOVED_WARNING, channels.names[at]
            rotation = self._rotation(at, epochs, span_ns[0])
            if not np.allclose(rotation, np.eye(3), atol=1e-3):
                self._rotations[at] = rotation

    def _rotation(self, station: int, epochs: dict[int, Epoch], time_ns: int) -> np.ndarray:
        """Return the 3 x 3 rotation. Each row keeps its own channel's gain, so responses can be removed afterwards."""
        axes = np.eye(3)
        known = {component: axis for component, epoch in epochs.items() if (axis := epoch.axis) is not None}
        if not are_orientations_valid(list(epochs.values())):
            has_clear_vertical = [component for component, epoch in epochs.items() if epoch.is_steep] == [VERTICAL]
            known = {VERTICAL: known[VERTICAL]} if has_clear_vertical else {}
        if len(known) == 3:
            axes = np.array(list(known.values()))
        elif VERTICAL in known and epochs[VERTICAL].is_steep:
            axes[0, 0] = np.sign(known[VERTICAL][0])
        elif VERTICAL in known:  # an oblique channel is unusable without the other two directions
            return np.full((3, 3), 1 / 3)
        if np.abs(axes[0, 0]) > _MIN_VERTICAL_COSINE:  # ignore a slight tilt, so the vertical needs no horizontals
            axes[0], axes[1:, 0] = (np.sign(axes[0, 0]), 0, 0), 0
        factors = [self._correction((component, station), time_ns, _GAIN_AT_HZ) for component in range(3)]
        usable = [factor[0] for factor in factors if factor is not None]
        gains = (usable[0] / np.array(usable)).real if len(usable) == 3 else np.ones(3)
        return np.asarray(np.round(gains[:, None] * np.linalg.inv(axes) / gains, 6))

    def _lacking_responses(self, time_ns: int) -> Iterator[tuple[str, str]]:
        channels = self._channels
        sensors = [channels.stations[station].sensor for _, station in self._holders]
        if not any(sensors):
            kinds = {name: is_accelerometer(name) for slot, name in self._holders.items() if slot[0] == VERTICAL}
            yield from ((_MIXED_WARNING, name) for name, kind in kinds.items() if kind and not all(kinds.values()))
            return
        for name, sensor in zip(self._holders.values(), sensors):
            if not isinstance(sensor, Geophone) and channels.correction(name, time_ns, _GAIN_AT_HZ) is None:
                yield _NO_RESPONSE_WARNING, name
