"""The ground's level over years, in even bins."""

from dataclasses import dataclass

import numpy as np

from processors.dvv.units import YEAR_S, Estimate

_LONGEST_S = 20 * YEAR_S


@dataclass(eq=False)
class Bins:
    first_s: float  # the middle of the first bin
    bin_s: float
    means: np.ndarray  # [(value, error), bin, series] NaN in a gap

    def __len__(self) -> int:
        return self.means.shape[1]

    def add(self, time_s: float, level: Estimate) -> None:
        if not len(self) or time_s - self.first_s > len(self) * self.bin_s + _LONGEST_S:
            self.first_s, self.means = time_s, self.means[:, :0]
        if (more := round((time_s - self.first_s) / self.bin_s) + 1 - len(self)) > 0:
            self.means = np.pad(self.means, ((0, 0), (0, more), (0, 0)), constant_values=np.nan)
        values, errors = np.stack([self.means[:, -1], [level.value, level.error]], axis=1)
        weights = np.nan_to_num(np.maximum(errors, 1e-6) ** -2.0)
        total = np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
        self.means[:, -1] = np.nansum(weights * values, axis=0) / total, total**-0.5
        if (old := len(self) - round(_LONGEST_S / self.bin_s)) > YEAR_S / self.bin_s:
            self.first_s, self.means = self.first_s + old * self.bin_s, self.means[:, old:]


def trailing_mean(values: np.ndarray, bins: int) -> np.ndarray:
    """Along the first axis, of those that are known. A value that is not known stays so, as do the very first."""
    known = np.isfinite(values)
    sums = np.cumsum([np.where(known, values, 0), known], axis=1, dtype=float)
    sums[:, bins:] -= sums[:, :-bins].copy()
    return np.where(known & (np.arange(len(values)) >= bins - 1)[:, None], sums[0] / np.maximum(sums[1], 1), np.nan)
