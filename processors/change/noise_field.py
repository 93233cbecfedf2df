"""Where the noise comes from and what colour it has, and how far both have moved from the baseline's."""

from dataclasses import dataclass

import numpy as np

from processors.change.watched_pairs import PairSums, WatchedPairs
from processors.change.wavelets import Wavelets

_WHOLLY_TURNED = 1.4  # change of the direction vector, whose length is 1 for noise from one side only
_WHOLLY_RECOLOURED_DB = 15.0


@dataclass(frozen=True, eq=False)
class NoiseField:
    flow: np.ndarray  # (east, north): the net direction in which the waves travel
    spectrum_db: np.ndarray  # [wavelet row] level of the median station

    @property
    def azimuth_deg(self) -> float:
        """Where the noise comes from, clockwise from north."""
        return float(np.degrees(np.arctan2(-self.flow[0], -self.flow[1])) % 360)

    @property
    def directivity(self) -> float:
        return min(float(np.linalg.norm(self.flow)), 1)

    def turn_from(self, other: "NoiseField") -> float:
        return float(np.linalg.norm(self.flow - other.flow))

    def recolouring_db(self, other: "NoiseField") -> float:
        """A mere change of loudness does not count."""
        return float(np.std(self.spectrum_db - other.spectrum_db))

    def foreign_share(self, other: "NoiseField") -> float:
        """Roughly how much of this noise the other lacks, from 0 to 1."""
        return min(max(self.turn_from(other) / _WHOLLY_TURNED, self.recolouring_db(other) / _WHOLLY_RECOLOURED_DB), 1)


def spectrum_db(power: np.ndarray, frequencies_hz: np.ndarray, wavelets: Wavelets) -> np.ndarray:
    """[row] from `power` [station, frequency], which is NaN for a station without data."""
    power = power[np.isfinite(power[:, 0])]
    edges = np.searchsorted(frequencies_hz, wavelets.centres_hz / 1.1)
    means = np.add.reduceat(power, edges, axis=1) / np.maximum(np.diff(edges, append=len(frequencies_hz)), 1)
    return np.asarray(np.median(10 * np.log10(means + 1e-37), axis=0))


def flow(stack: PairSums, pairs: WatchedPairs, wavelets: Wavelets) -> np.ndarray:
    """Fitted to how much more of each pair's energy arrives at positive than at negative lag."""
    usable = stack.counts > 0
    power = np.abs(wavelets.analyse(stack.mean)) ** 2
    power = np.maximum(power - 2 / np.maximum(stack.counts, 1).astype(np.float32), 0)
    side = np.sign(wavelets.lag_s).astype(np.float32)
    lean = (side @ power / np.maximum(np.abs(side) @ power, 1e-30))[usable]
    if pairs.geometry.is_line:  # it cannot see across itself
        axis = pairs.geometry.axis
        return np.asarray(axis * (np.sign(pairs.vectors_m[usable] @ axis) @ lean) / max(len(lean), 1))
    return np.linalg.lstsq((pairs.vectors_m / pairs.distances_m[:, None])[usable], lean, rcond=0.05)[0]
