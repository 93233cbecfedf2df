"""Recordings in which a station's sensor changes, with the StationXML that describes that."""

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Response, Station
from scipy import signal

_AZIMUTHS = {"Z": 0, "N": 0, "E": 90}
_TURN_DEG = 145


def _poles(corner_hz, damping=0.7):
    return np.roots([1, 4 * np.pi * damping * corner_hz, (2 * np.pi * corner_hz) ** 2])


def _refit(trace, before_hz, after_hz):
    """As a geophone of another natural frequency would have recorded it."""
    s = 2j * np.pi * np.fft.rfftfreq(len(trace), trace.stats.delta)
    ratio = np.polyval(np.poly(_poles(before_hz)), s) / np.polyval(np.poly(_poles(after_hz)), s)
    trace.data = np.fft.irfft(np.fft.rfft(trace.data - trace.data.mean()) * ratio, len(trace))


def _turn(stream):
    north, east = (stream.select(component=letter)[0] for letter in "NE")
    turned = (north.data + 1j * east.data) * np.exp(-1j * np.radians(_TURN_DEG))
    for trace, letter, samples in ((north, "1", turned.real), (east, "2", turned.imag)):
        trace.meta.azimuth = trace.meta.azimuth + _TURN_DEG
        trace.stats.channel, trace.data = trace.stats.channel[:2] + letter, samples


def changed(stream, kind):
    """Change one station's three traces in place. Their `gain`, `corner_hz` and `azimuth` say what was done."""
    kinds = KINDS if kind == "all" else (kind,)
    if "orientation" in kinds:
        _turn(stream)
    for trace in stream:
        if "location" in kinds:
            trace.stats.location = "00"
        if "band" in kinds:
            trace.stats.channel = "E" + trace.stats.channel[1:]
        if "gain" in kinds:
            trace.data, trace.meta.gain = 8 * trace.data, 8
        if "response" in kinds:
            _refit(trace, 1, 4.5)
            trace.meta.corner_hz = 4.5
        for name, (up, down) in {"faster": (2, 1), "slower": (4, 5)}.items():
            if name in kinds and (kind != "all" or name == "faster"):
                trace.data = signal.resample_poly(trace.data, up, down, padtype="mean", window=("kaiser", 8))
                trace.stats.sampling_rate *= up / down


KINDS = ("location", "band", "orientation", "faster", "slower", "gain", "response")


def swapped(stream, station, time, kind):
    """Return the traces, with a change of this kind at one station, and an inventory that has its two epochs."""
    stream = stream.copy()
    for trace in stream:
        trace.data = trace.data.astype(float)
        trace.meta.update({"gain": 1, "corner_hz": 1, "azimuth": _AZIMUTHS[trace.stats.channel[-1]]})
    own, others = stream.select(station=station), [trace for trace in stream if trace.stats.station != station]
    before, after = own.slice(None, time - 1e-3, nearest_sample=False).copy(), own.slice(time).copy()
    changed(after, kind)
    channels = [_channel(trace, None, time) for trace in before] + [_channel(trace, time, None) for trace in after]
    network = Network(own[0].stats.network, [Station(station, 0, 0, 0, channels)])
    whole = before + after + obspy.Stream(others)
    for trace in whole:
        trace.data = trace.data.astype(np.float32)
    return whole, Inventory([network])


def _channel(trace, start, end):
    stats = trace.stats
    response = Response.from_paz([0j, 0j], list(_poles(stats.corner_hz)), 1e8 * stats.gain, 20, "M/S", "COUNTS", 20)
    dip = -90 * stats.channel.endswith("Z")
    return Channel(
        *(stats.channel, stats.location, 0, 0, 0, 0, stats.azimuth, dip),
        sample_rate=stats.sampling_rate,
        response=response,
        start_date=start,
        end_date=end,
    )


def write(stream, folder):
    folder.mkdir()
    for at, trace in enumerate(stream):
        trace.write(folder / f"{trace.id}.{at}", format="MSEED", encoding="FLOAT32")
    return folder
