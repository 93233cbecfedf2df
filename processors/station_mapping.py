"""Maps the stations and pairs of an edited station table to those of the table before the edit."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


class _PairEnds(Protocol):
    @property
    def source(self) -> np.ndarray: ...

    @property
    def receiver(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class PairMap:
    earlier: np.ndarray  # [pair] the pair's index before the edit; -1 for a new pair
    is_reversed: np.ndarray  # [pair] whether its source and receiver have swapped

    def sums(self, sums: np.ndarray) -> np.ndarray:
        """Rearrange the earlier cross-spectra [frequency, pair] into the new order. A new pair gets zeros."""
        taken = np.pad(sums, ((0, 0), (0, 1))).take(self.earlier, axis=1)
        return np.where(self.is_reversed, taken.conj(), taken)

    def counts(self, counts: np.ndarray) -> np.ndarray:
        return np.pad(counts, (0, 1))[self.earlier]


@dataclass(frozen=True, eq=False)
class StationMapping:
    earlier: np.ndarray  # [station] its index before the edit; -1 if it is new or was moved
    earlier_count: int  # the number of stations before the edit

    @property
    def later(self) -> np.ndarray:
        """The inverse of `earlier`: for each station before the edit, its index now, or -1 if it has none."""
        later = np.full(self.earlier_count, -1)
        kept = np.flatnonzero(self.earlier >= 0)
        later[self.earlier[kept]] = kept
        return later

    @property
    def is_unchanged(self) -> bool:
        return np.array_equal(self.earlier, np.arange(self.earlier_count))

    def by_station(self, values: np.ndarray, new: object, axis: int = 0) -> np.ndarray:
        """Rearrange the earlier `values` into the new order of stations. A new station gets the value `new`."""
        taken = values.take(self.earlier, axis=axis)
        np.moveaxis(taken, axis, 0)[self.earlier < 0] = new
        return taken

    def pairs(self, now: _PairEnds, before: _PairEnds) -> PairMap:
        table = np.full((self.earlier_count + 1,) * 2, -1)  # the last row and column are those of new stations
        table[before.source, before.receiver] = np.arange(len(before.source))
        source, receiver = self.earlier[now.source], self.earlier[now.receiver]
        forward, backward = table[source, receiver], table[receiver, source]
        return PairMap(np.where(forward >= 0, forward, backward), forward < 0)
