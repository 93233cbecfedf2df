"""Makes a new three-component sensor record as the earlier one did, so that the baseline holds across a swap.

The cross-spectra between the vertical and the two horizontals turn with the sensor, as a vector does. So the turn of a
sensor whose bearing is not known is the orthogonal matrix that best maps its cross-spectra onto the earlier ones (the
Procrustes problem). It may be a reflection, if horizontals are swapped or one is reversed. A turn delays nothing, so it
can neither make nor hide a change of velocity.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processors.station_mapping import StationMapping

_MEMORY_S = 1800.0  # over which the earlier cross-spectra are averaged, and the new ones; by judgement


@dataclass(eq=False)
class SensorMatching:
    """The first axis of each array is the station."""

    scales: np.ndarray  # [station, component] of the first response that was known; zero until then
    turns: np.ndarray  # [station, 2, 2] from the sensor's horizontals to those of the first sensor
    usual: np.ndarray  # [station, horizontal, frequency] running mean of the cross-spectra, after turning
    matches: np.ndarray  # [station, 2, 2] sums of the products of the usual and the new cross-spectra
    left_s: np.ndarray  # [station] of data, until a turn is settled

    @classmethod
    def empty(cls, stations: int, frequencies: int) -> "SensorMatching":
        turns, usual = np.tile(np.eye(2), (stations, 1, 1)), np.zeros((stations, 2, frequencies), dtype=np.complex64)
        return cls(np.zeros((stations, 3)), turns, usual, 0 * turns, np.zeros(stations))

    def scale(self, station: int, component: int, correction: np.ndarray) -> float:
        """Return what keeps corrected spectra in the first sensor's counts. A known gain then leaves their level."""
        self.scales[station, component] = self.scales[station, component] or 1 / np.abs(correction).max()
        return float(self.scales[station, component])

    def turn(self, spectra: np.ndarray, is_new: Sequence[bool], window_s: float) -> None:
        """Turn the horizontals of a window's `spectra` [station, component, frequency], in place."""
        for station, own in enumerate(spectra):
            if is_new[station] and self.usual[station].any():
                self.left_s[station], self.matches[station] = _MEMORY_S, 0
            size = np.abs(own[0]) * np.linalg.norm(own[1:], axis=0)
            cross, is_whole = own[0].conj() * own[1:] / np.maximum(size, 1e-30), bool(own.any(axis=-1).all())
            if is_whole and self.left_s[station] > 0:
                self.left_s[station] -= window_s
                self.matches[station] += (self.usual[station] @ cross.conj().T).real
                left, _, right = np.linalg.svd(self.matches[station])
                self.turns[station] = left @ right
            elif is_whole:
                self.usual[station] += (self.turns[station] @ cross - self.usual[station]) * min(
                    window_s / _MEMORY_S, 1
                )
            if self.matches[station].any():
                own[1:] = self.turns[station] @ own[1:] * is_whole

    def take_over(self, earlier: "SensorMatching", mapping: StationMapping) -> None:
        kept = mapping.earlier >= 0
        for name, own in vars(self).items():
            own[kept] = getattr(earlier, name)[mapping.earlier[kept]]

    def state(self) -> dict[str, np.ndarray]:
        return {name: own.copy() for name, own in vars(self).items()}
