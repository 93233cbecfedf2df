"""The Wellington recordings with something done to them from minute 20 on."""

import numpy as np
import obspy
from scipy import signal

ONSET_S = 1200
ONSET = "2017-06-09T22:45:00Z"


def slowed(trace, at):
    """By 2%, through resampling."""
    mean = trace.data[at:].mean()
    trace.data[at:] = (signal.resample_poly(trace.data[at:] - mean, 51, 50, window=("kaiser", 8)) + mean)[
        : len(trace) - at
    ]


def clock_stepped(trace, at):
    trace.data[at:] = trace.data[at - 5 : -5].copy()


def reversed_(trace, at):
    trace.data[at:] *= -1


def flat(trace, at):
    trace.data[at:] *= trace.stats.channel[-1] != "Z"


def hissing(trace, at):
    if trace.stats.channel[-1] == "Z":
        trace.data[at:] = np.random.default_rng(0).normal(0, 300, len(trace) - at)


def absent_for_a_while(trace, at):
    trace.data[at : at + 42_000] = np.nan


def tampered(data, folder, change, station=None, onset_s=ONSET_S):
    folder.mkdir(exist_ok=True)
    for path in (data / "wghs/c50").iterdir():
        stream = obspy.read(path)
        for trace in stream:
            trace.data = trace.data.astype(np.float32)
            if station in (None, trace.stats.station):
                change(trace, onset_s * 100)
        stream.write(folder / path.name, format="MSEED", encoding="FLOAT32")
    return folder
