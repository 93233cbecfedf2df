"""The ground's level over years, in even bins."""

from typing import TypedDict

import numpy as np

from processors.dvv.level_filter import HOUR_S, YEAR_S, Estimate

_BIN_S = 3 * HOUR_S  # faster changes are the detector's
_LONGEST_S = 20 * YEAR_S


class HistoryState(TypedDict):
    first_s: float
    bin_s: float
    means: np.ndarray
    count: int


class History:
    def __init__(self, series: int, interval_s: float) -> None:
        self.bin_s = max(_BIN_S, interval_s)
        self.first_s = 0.0  # the middle of the first bin
        self._means = np.zeros((2, 0, series), dtype=np.float32)  # of values and of errors; NaN in a gap
        self._count = 0  # of the readings in the last bin

    def __len__(self) -> int:
        return self._means.shape[1]

    @property
    def values(self) -> np.ndarray:
        """[bin, series]"""
        return self._means[0]

    @property
    def errors(self) -> np.ndarray:
        return self._means[1]

    def bin_at(self, time_s: float) -> int:
        return int(np.floor((time_s - self.first_s) / self.bin_s + 0.5))

    def time_of(self, number: int) -> float:
        return self.first_s + number * self.bin_s

    def add(self, time_s: float, level: Estimate) -> bool:
        """True if it begins a bin."""
        if not len(self) or self.bin_at(time_s) - len(self) > _LONGEST_S / self.bin_s:
            self.first_s, self._means = time_s, self._means[:, :0]
        reading = np.array([level.value, level.error])[:, : self._means.shape[2]]
        if (more := self.bin_at(time_s) + 1 - len(self)) > 0:
            gap = np.full((2, more, self._means.shape[2]), np.nan, dtype=np.float32)
            self._means, self._count = np.concatenate([self._means, gap], axis=1), 0
        self._count += 1
        last = self._means[:, -1]
        last[:] = reading if self._count == 1 else last + (reading - last) / self._count
        if (old := len(self) - round(_LONGEST_S / self.bin_s)) > YEAR_S / self.bin_s:
            self.first_s, self._means = self.time_of(old), self._means[:, old:]
        return more > 0

    def take_over(self, earlier: "History", sources: np.ndarray, shift_s: float) -> None:
        self.restore(earlier.state() | {"means": earlier._means[:, :, sources]})
        self.first_s += shift_s

    def state(self) -> HistoryState:
        return {"first_s": self.first_s, "bin_s": self.bin_s, "means": self._means, "count": self._count}

    def restore(self, state: HistoryState) -> None:
        self.first_s, self.bin_s, self._count = state["first_s"], state["bin_s"], state["count"]
        self._means = state["means"].copy()


def trailing_mean(values: np.ndarray, bins: int) -> np.ndarray:
    """Along the first axis, of those that are known. A value that is not known stays so."""
    if bins <= 1:
        return values
    known = np.isfinite(values)
    sums = np.cumsum([np.where(known, values, 0), known], axis=1, dtype=float)
    sums[:, bins:] -= sums[:, :-bins].copy()
    return np.where(known, sums[0] / np.maximum(sums[1], 1), np.nan)
