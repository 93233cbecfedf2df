"""Chooses which channels of a fibre are used."""

import math
from dataclasses import dataclass

import numpy as np

_MOST_CHANNELS = 2000  # by default; one core keeps up with so many
_USUAL_GAUGE_M = 10.0


@dataclass(frozen=True)
class Selection:
    """Distances are along the fibre, as the files state them."""

    stretch_m: tuple[float, float] | None = None  # by default all from zero on; what is before is in the interrogator
    step: int | None = None
    spacing_m: float | None = None  # of channels in miniSEED, whose station codes are their numbers

    def keeps(self, numbers: np.ndarray, distances_m: np.ndarray, step: int) -> np.ndarray:
        return np.asarray(self._is_within(distances_m) & (numbers % step == 0))

    def step_for(self, distances_m: np.ndarray, spacing_m: float, gauge_m: float | None) -> int:
        """By default channels are about half a gauge length apart, since nearer ones record the same piece of fibre."""
        apart = math.floor((gauge_m or _USUAL_GAUGE_M) / 2 / spacing_m + 0.25)
        return self.step or max(apart, math.ceil(np.count_nonzero(self._is_within(distances_m)) / _MOST_CHANNELS), 1)

    def _is_within(self, distances_m: np.ndarray) -> np.ndarray:
        from_m, to_m = self.stretch_m or (0, math.inf)
        return np.asarray((distances_m >= from_m) & (distances_m <= to_m))


WHOLE_FIBRE = Selection()
