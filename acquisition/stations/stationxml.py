"""Stations and their full responses from StationXML."""

import io
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.packet import NS
from acquisition.stations.station import Station, local_metres


@dataclass(frozen=True, eq=False)
class DescribedSensor:
    """All epochs of one station's channels, as ObsPy `Channel` objects."""

    channels: tuple[Any, ...]

    def response(self, channel: str, time_ns: int, frequencies_hz: np.ndarray) -> np.ndarray | None:
        from obspy import UTCDateTime

        location, code = channel.split(".")[2:]
        for epoch in self.channels:
            if (epoch.location_code, epoch.code) == (location, code) and epoch.is_active(UTCDateTime(time_ns / NS)):
                response = _to_velocity(channel, epoch.response, frequencies_hz)
                points_down = epoch.dip is not None and epoch.dip > 45
                return -response if points_down and response is not None else response
        return None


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
    units = (sensitivity.input_units or "").upper()
    derivatives = 1 if re.search(r"S\*\*2|S/S|S\^?2", units) else -1 if units == "M" else 0
    return np.asarray(sensitivity.value * (2j * np.pi * frequencies_hz) ** derivatives)


def parse_stationxml(text: str) -> list[Station]:
    from obspy import read_inventory

    try:
        document = re.sub(r"^\s*<\?xml.*?\?>", "", text).encode()  # the declared encoding no longer holds
        inventory = read_inventory(io.BytesIO(document), format="STATIONXML")
    except Exception as error:  # ObsPy and lxml raise many unrelated types
        raise InputError(f"not valid StationXML: {error}") from error
    epochs: dict[str, list[Any]] = {}
    for network in inventory:
        for station in sorted(network, key=lambda epoch: float(epoch.start_date or 0)):
            epochs.setdefault(f"{network.code}.{station.code}", []).append(station)
    if not epochs:
        raise InputError("the StationXML holds no stations")
    latest = [history[-1] for history in epochs.values()]
    east, north = local_metres(*np.array([(float(s.latitude), float(s.longitude)) for s in latest]).T)
    return [
        Station(
            name,
            float(x),
            float(y),
            float(history[-1].elevation or 0),
            DescribedSensor(tuple(channel for epoch in history for channel in epoch)),
        )
        for (name, history), x, y in zip(epochs.items(), east, north)
    ]
