"""What alignment hands on."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from acquisition.packet import NS


class Coverage(IntEnum):
    WHOLE = 0
    ABSENT = 1  # no sample came
    GAPPED = 2  # some samples are missing or not finite
    FLAT = 3  # constant for half a second or more: a dead sensor, or a gap filled by a logger


@dataclass(frozen=True, eq=False)
class Window:
    """Every station's samples at the same instants, in counts.

    Components are vertical, north (or 1), east (or 2); an array without horizontals has only the first.
    A row that is not WHOLE holds zeros and must not be used.
    """

    start_ns: int
    rate_hz: float
    samples: np.ndarray  # [component, station, sample] float32
    coverage: np.ndarray  # [component, station] of Coverage
    clipped: np.ndarray  # [component, station] whether the native samples had a flat top

    @property
    def end_ns(self) -> int:
        return self.start_ns + round(self.samples.shape[-1] * NS / self.rate_hz)

    @property
    def whole(self) -> np.ndarray:
        return np.asarray(self.coverage == Coverage.WHOLE)
