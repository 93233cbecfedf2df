"""Writes fibre recordings with DASCore."""

import warnings

import dascore
import numpy as np
from scipy import signal


def write_patch(path, samples, start, rate_hz, distances_m, **attributes):
    """`samples` are [time, channel]."""
    times = np.datetime64(start, "ns") + np.arange(len(samples)) * np.timedelta64(round(1e9 / rate_hz), "ns")
    coordinates = {"time": times, "distance": distances_m}
    attributes = {"data_type": "strain_rate", **attributes}
    patch = dascore.Patch(samples.astype(np.float32), coordinates, ("time", "distance"), attributes)
    with warnings.catch_warnings(action="ignore"):  # that PyTables pickles attributes
        patch.io.write(path, "DASDAE")
    return path


def street_slowed(data, folder, channels, onset_s):
    """The street's recording in one file, with these channels slowed by 2% from the onset."""
    patches = [dascore.read(path)[0] for path in sorted((data / "fibre/street").iterdir())]
    samples, at = np.concatenate([patch.data for patch in patches]), round(onset_s * 62.5)
    slowed = signal.resample_poly(samples[at:, channels], 50, 49, window=("kaiser", 8))
    samples[at:, channels] = slowed[: len(samples) - at]
    folder.mkdir(exist_ok=True)
    first = patches[0]
    return write_patch(folder / "street.h5", samples, first.get_coord("time").min(), 62.5, first.get_array("distance"))
