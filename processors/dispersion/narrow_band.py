"""Narrow-band coherencies at logarithmically spaced frequencies, with their jackknife replicates."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from processors.dispersion.image import Coherencies
from processors.errors import ProcessingError
from processors.geometry import Geometry
from processors.interferometry.cross_spectra import CrossSpectra

# All by judgement.
_FREQUENCY_STEP = 1.05  # ratio between neighbouring frequencies
_JACKKNIFE_GROUPS = 5
_SLOW_M_S = 100.0  # a band's half-width turns a wave this slow by at most a quarter cycle across the array
_MIN_SHARE = 0.1  # of the median window count: a pair with fewer adds more noise than signal


def narrow_band(parts: Sequence[CrossSpectra], positions_m: np.ndarray) -> Coherencies:
    """Stations without a usable pair are left out, geometry included, so the limits follow the data."""
    pairs, frequencies_hz = parts[0].pairs, parts[0].frequencies_hz
    counts = np.sum([part.counts for part in parts], axis=0)
    index = pairs.distinct[counts[pairs.distinct] > 0]
    if not index.size:
        raise ProcessingError("no two stations have recorded at the same time")
    index = index[counts[index] >= _MIN_SHARE * np.median(counts[index])]
    stations, ends = np.unique([pairs.source[index], pairs.receiver[index]], return_inverse=True)
    geometry = Geometry.cached(positions_m[stations])

    centres, halves = narrow_bands(frequencies_hz, geometry.aperture_m)

    def narrowed(part: CrossSpectra) -> CrossSpectra:
        sums = part.sums[centres].astype(np.complex64, copy=False)
        for row in np.flatnonzero(halves).tolist():
            sums[row] = np.add.reduce(part.sums[centres[row] - halves[row] : centres[row] + halves[row] + 1])
        return replace(part, frequencies_hz=frequencies_hz[centres], sums=sums)

    members = np.array_split(np.arange(len(parts)), min(len(parts), _JACKKNIFE_GROUPS))
    groups = [reduce(add, (narrowed(parts[at]) for at in group)) for group in members]
    whole = reduce(add, groups)
    versions = [whole, *(whole - group for group in groups if len(groups) > 1)]
    values = np.stack([version.coherency(index) for version in versions])
    source, receiver = ends.reshape(2, -1)
    return Coherencies(frequencies_hz[centres], geometry, source, receiver, values, whole.is_phase_only)


def narrow_bands(frequencies_hz: np.ndarray, aperture_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Each band's middle bin, and the bins that it has to either side."""
    # Frequencies are powers of the step, so that they are the same in every run and can be followed in time.
    last = len(frequencies_hz) - 1
    step_hz = (frequencies_hz[-1] - frequencies_hz[0]) / last
    powers = np.arange(*np.log(frequencies_hz[[0, -1]]) // np.log(_FREQUENCY_STEP) + 1)
    centres = np.unique(np.rint((_FREQUENCY_STEP**powers - frequencies_hz[0]) / step_hz).astype(int))
    # A wider band would smear the phase of the longest pairs.
    half_hz = np.minimum((_FREQUENCY_STEP - 1) * frequencies_hz[centres], _SLOW_M_S / 4 / aperture_m)
    return centres, np.minimum(np.rint(half_hz / step_hz).astype(int), np.minimum(centres, last - centres))
