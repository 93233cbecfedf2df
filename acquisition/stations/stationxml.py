"""Reads stations from StationXML, with every epoch of their positions, orientations and responses."""

import io
import math
import re
import warnings
from collections.abc import Set
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.stations.epochs import ALWAYS, LATEST, Epoch, Span, epoch_of, nearest
from acquisition.stations.sensor_channels import SLOWEST_HZ, is_motion
from acquisition.stations.station import Station, local_metres

_APART_M = 0.2  # sensors that are closer than this count as being at one position


@dataclass(frozen=True, eq=False)
class DescribedSensor:
    epochs: tuple[Epoch, ...]

    def response(self, channel: str, time_ns: int, frequencies_hz: np.ndarray) -> np.ndarray | None:
        epoch = epoch_of(self.epochs, channel, (time_ns, time_ns + 1))
        return None if epoch is None else _to_velocity(channel, epoch.response, frequencies_hz)


def _to_velocity(channel: str, response: Any, frequencies_hz: np.ndarray) -> np.ndarray | None:
    if response is None:
        return None
    if response.response_stages:
        try:
            with warnings.catch_warnings(action="ignore"):
                return np.asarray(response.get_evalresp_response_for_frequencies(frequencies_hz, output="VEL"))
        except Exception as error:  # ObsPy raises many unrelated types
            raise InputError(f"the StationXML response of {channel} cannot be evaluated: {error}") from error
    sensitivity = response.instrument_sensitivity
    if sensitivity is None or not sensitivity.value:
        return None
    length, _, per = (sensitivity.input_units or "M/S").upper().partition("/")
    metres = {"NM": 1e-9, "UM": 1e-6, "MM": 1e-3, "CM": 1e-2}.get(length, 1.0)
    derivatives = 1 if re.search(r"2|S/S", per) else -1 if length.endswith("M") and not per else 0
    return np.asarray(sensitivity.value / metres * (2j * np.pi * frequencies_hz) ** derivatives)


def parse_stationxml(text: str) -> list[Station]:
    from obspy import read_inventory

    try:
        document = re.sub(r"^\s*<\?xml.*?\?>", "", text).encode()  # the declared encoding no longer holds
        with warnings.catch_warnings(action="ignore"):
            inventory = read_inventory(io.BytesIO(document), format="STATIONXML")
    except Exception as error:  # ObsPy and lxml raise many unrelated types
        raise InputError(f"not valid StationXML: {error}") from error
    return from_inventory(inventory)


def from_inventory(inventory: Any) -> list[Station]:
    """Return stations at their latest positions. Location codes at different positions become separate stations."""
    histories: dict[str, list[Any]] = {}
    for network in inventory:
        for station in sorted(network, key=lambda epoch: float(epoch.start_date or 0)):
            histories.setdefault(f"{network.code}.{station.code}", []).append(station)
    if not histories:
        raise InputError("the StationXML holds no stations")
    origin = next(iter(histories.values()))[-1]
    stations_at: dict[tuple[float, ...], set[tuple[float, ...]]] = {}  # by a channel's position
    for station, channel in ((s, channel) for history in histories.values() for s in history for channel in s):
        own, usual = ((float(one.latitude), float(one.longitude)) for one in (channel, station))
        stations_at.setdefault(own, set()).add(usual)
    shared = {place for place, stations in stations_at.items() if len(stations) > 1}
    return [
        replace(_station(*sensor), origin_degrees=(float(origin.latitude), float(origin.longitude)))
        for name, history in histories.items()
        for sensor in _sensors(name, [epoch for station in history for epoch in _epochs(station, origin, shared)])
    ]


def _epochs(station: Any, origin: Any, shared: Set[tuple[float, ...]]) -> list[Epoch]:
    def span_ns(item: Any, within: Span) -> Span:
        start, end = (None if time is None else time.ns for time in (item.start_date, item.end_date))
        return within[0] if start is None else start, within[1] if end is None else min(end, ALWAYS[1])

    def place_m(item: Any) -> tuple[float, float, float]:
        own, usual = (np.array([one.latitude, one.longitude], dtype=float) for one in (item, station))
        is_rounded = any(np.allclose(own, usual.round(digits), rtol=0, atol=1e-9) for digits in range(7))
        # Programs fill in a channel's position with zeros, the station's rounded position, or one for the whole array.
        item = station if not own.any() or is_rounded or tuple(own) in shared else item
        east, north = local_metres(*np.array([(float(s.latitude), float(s.longitude)) for s in (origin, item)]).T)
        return float(east[1]), float(north[1]), float(item.elevation or 0)

    def dip(channel: Any) -> float | None:
        """If the sensor has a Z channel, a missing dip is vertical for Z and horizontal for any with an azimuth."""
        has_vertical = any(other.code == channel.code[:-1] + "Z" for other in station)
        if channel.dip is None and has_vertical and (channel.code[-1:] == "Z" or channel.azimuth is not None):
            return -90.0 if channel.code[-1:] == "Z" else 0.0
        return angle(channel.dip)

    def angle(value: Any) -> float | None:
        return None if value is None else float(value)

    whole = Epoch("", span_ns(station, ALWAYS), place_m(station))
    channels = [
        Epoch(
            f"{channel.location_code.strip('- ')}.{channel.code}",
            span_ns(channel, whole.span_ns),
            place_m(channel),
            dip(channel),
            angle(channel.azimuth),
            channel.response,
            float(channel.sample_rate or 0),
        )
        for channel in station
        if is_motion(f".{channel.code}", float(channel.sample_rate or SLOWEST_HZ))
    ]
    return channels or [whole]


def _sensors(name: str, epochs: list[Epoch]) -> list[tuple[str, list[Epoch]]]:
    locations = dict.fromkeys(epoch.channel.split(".")[0] for epoch in epochs)
    stand_apart = len(locations) > 1 and any(
        one.channel.split(".")[0] != other.channel.split(".")[0]
        and one.channel.split(".")[-1] == other.channel.split(".")[-1]
        and one.shared_ns(other.span_ns) > 0
        and one.place_m
        and other.place_m
        and math.dist(one.place_m[:2], other.place_m[:2]) > _APART_M
        for one, other in combinations(epochs, 2)
    )
    if not stand_apart:
        return [(name, epochs)]
    return [(f"{name}.{code}", [e for e in epochs if e.channel.split(".")[0] == code]) for code in locations]


def _station(name: str, epochs: list[Epoch]) -> Station:
    station = Station(name, 0, 0, sensor=DescribedSensor(tuple(epochs)), epochs=tuple(epochs))
    return station.placed(nearest(epochs, LATEST))
