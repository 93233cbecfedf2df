"""The ground's present level, and the ties of the references to the baseline.

Readings against a reference differ from those against the baseline by an offset. It is set once, when the reference is
recorded, from the ground's level then. Tying anew at each change of the noise would add each tie's error to the level.
"""

from dataclasses import dataclass

import numpy as np

from processors.dvv.references.library import MOST_REFERENCES
from processors.dvv.units import HOUR_S, Estimate

_WANDER_PER_HOUR = 0.1  # of the ground's level, as a random walk; about the fastest that a daily cycle moves
# The ground has jumped when a running mean of the readings' distance from the level, in errors, passes the first of
# these. Each reading has the second as its weight, and counts as no more than one over that: two are always needed.
_JUMP, _JUMP_WEIGHT = 1.7, 0.25


@dataclass(eq=False)
class Ties:
    """The last axis of `level`, `offsets` and `surprise` is the series."""

    level: np.ndarray  # [(value, variance), series] a running mean of the readings, against the baseline
    offsets: np.ndarray  # [reference, (value, variance), series] what is added to a reading against each
    surprise: np.ndarray  # the running mean that shows a jump; see `_JUMP`
    time_s: float  # of the last reading
    reference: int = 0  # against which the last reading was taken
    tying: int = 0  # after an edit of the array: the steps that `tie_all` still needs

    @classmethod
    def at_baseline(cls, error: np.ndarray, time_s: float) -> "Ties":
        level, offsets = np.array([0 * error, error**2]), np.zeros((MOST_REFERENCES, 2, len(error)))
        return cls(level, offsets, 0 * error, time_s)

    @property
    def ground(self) -> Estimate:
        return Estimate(self.level[0], np.sqrt(self.level[1]))

    def follow(self, reading: Estimate, reference: int, time_s: float, watched: np.ndarray) -> bool:
        """Add a tied reading to the level. True if the ground has jumped in one of the `watched` series."""
        variance = self.level[1] + _WANDER_PER_HOUR**2 * (time_s - self.time_s) / HOUR_S
        gap = np.nan_to_num(reading.value - self.level[0])
        sigmas = np.nan_to_num(gap / np.sqrt(variance + reading.error**2))
        surprise = (1 - _JUMP_WEIGHT) * self.surprise + np.clip(_JUMP_WEIGHT * sigmas, -1, 1)
        has_jumped = bool(np.abs(surprise[watched]).max() > _JUMP)
        variance = variance + has_jumped * np.nan_to_num(gap**2 + reading.error**2)
        gain = np.nan_to_num(variance / (variance + reading.error**2)) * np.isfinite(reading.value)
        self.level = np.array([self.level[0] + gain * gap, variance * (1 - gain)])
        self.surprise, self.time_s, self.reference = surprise * (not has_jumped), time_s, reference
        return has_jumped

    def tie_new(self, reference: int, corrected: np.ndarray) -> None:
        """It has just been recorded, on the present ground, and has been `corrected` for so much of the level."""
        self.offsets, self.reference = self.offsets.copy(), reference  # a saved state may share the array
        self.offsets[reference] = self.level[0] - corrected, self.level[1]

    def tie_all(self, reading: np.ndarray, steps: int) -> None:
        """Take one of the first `steps` readings [series] after an edit of the array.

        All offsets move together, so that the mean of those readings equals the level before the edit.
        """
        self.tying -= 1
        shift = np.nan_to_num(self.level[0] - reading) / max(steps - self.tying, 1)
        self.offsets = self.offsets + np.array([shift, 0 * shift])
