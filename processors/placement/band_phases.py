"""A bounded sample of the stations' phases in each quarter of an octave."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

BAND_OCTAVES = 0.25
_FEWEST_BINS, _FEWEST_SAMPLES = 4, 20  # the lowest bands are widened to hold as many
_SAMPLES = 64  # of a band. Chance coherency is then about 0.1, which is what the model's own error leaves


@dataclass(frozen=True, eq=False)
class BandPhases:
    frequencies_hz: np.ndarray  # [band, bin]
    values: np.ndarray  # [band, station, sample] of unit size; the samples run through the bins, window after window

    def among(self, stations: np.ndarray) -> "BandPhases":
        return replace(self, values=self.values[:, stations])

    @cached_property
    def parts(self) -> np.ndarray:
        """[band, station, 2 * sample] real and imaginary parts, scaled so that a dot product is a real coherency."""
        return np.ascontiguousarray(self.values).view(np.float32) * np.float32(self.values.shape[-1] ** -0.5)

    @cached_property
    def coherency(self) -> np.ndarray:
        """[band, station, station] the real part."""
        return np.asarray(self.parts @ self.parts.mT)


def band_edges(frequencies_hz: np.ndarray, windows: int) -> np.ndarray:
    """[band + 1] the first bin of each band, and the end of the last."""
    edges, fewest = [0], max(_FEWEST_BINS, -(-_FEWEST_SAMPLES // windows))
    while edges[-1] + fewest <= len(frequencies_hz):
        end = int(np.searchsorted(frequencies_hz, frequencies_hz[edges[-1]] * 2**BAND_OCTAVES))
        edges.append(max(end, edges[-1] + fewest))
    return np.array(edges if len(edges) > 1 else [0, len(frequencies_hz)])


def band_phases(spectra: np.ndarray, frequencies_hz: np.ndarray, edges: np.ndarray) -> tuple[BandPhases, np.ndarray]:
    """The phases of `spectra` [window, station, frequency], and the mask of the stations that have them all.

    A station is zero in a window that it missed. Coherencies over unlike windows contradict each other, so up to half
    of the windows are given up to keep such stations.
    """
    present = spectra[:, :, len(frequencies_hz) // 2] != 0
    fullest = np.argsort(-present.sum(axis=1), kind="stable")[: (len(present) + 1) // 2]
    heard = present[fullest].all(axis=0)
    windows = np.flatnonzero(present[:, heard].all(axis=1))
    count = max(-(-_SAMPLES // len(windows)), _FEWEST_BINS)
    bins = edges[:-1, None] + (np.diff(edges)[:, None] * (np.arange(count) + 0.5) / count).astype(int)
    values = spectra.take(bins, axis=2)[windows].transpose(2, 1, 0, 3).reshape(len(bins), len(heard), -1)
    values = values * (1 / np.maximum(np.abs(values), np.finfo(np.float32).tiny))
    return BandPhases(frequencies_hz[bins], values.astype(np.complex64, copy=False)), heard
