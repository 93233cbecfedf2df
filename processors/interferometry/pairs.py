"""Which station pairs a stack holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Pairs:
    """Ordered pairs, sorted. Every station is also paired with itself."""

    stations: int
    source: np.ndarray  # [pair]
    receiver: np.ndarray  # [pair]

    def __len__(self) -> int:
        return len(self.source)

    @classmethod
    def of(cls, wanted: np.ndarray, both_ways: bool = False) -> "Pairs":
        """From a mask [station, station]. Unless `both_ways`, a pair is kept once, lower index first."""
        mask = wanted | wanted.T | np.eye(len(wanted), dtype=bool)
        source, receiver = np.nonzero(mask if both_ways else np.triu(mask))
        return cls(len(wanted), source, receiver)

    def touching(self, stations: np.ndarray) -> np.ndarray:
        """[pair] whether either end is in the mask."""
        return np.asarray(stations[self.source] | stations[self.receiver])

    def __getstate__(self) -> dict[str, object]:
        """A copy works out its own table, which grows with the square of the stations."""
        return {"stations": self.stations, "source": self.source, "receiver": self.receiver}

    @cached_property
    def table(self) -> np.ndarray:
        """[source, receiver] index of the pair, or -1."""
        table = np.full((self.stations, self.stations), -1, dtype=np.int32)
        table[self.source, self.receiver] = np.arange(len(self))
        return table

    @cached_property
    def distinct(self) -> np.ndarray:
        """Indices of the pairs of two different stations, each once."""
        return np.flatnonzero(self.source < self.receiver)


def nearby_pairs(
    distances_m: np.ndarray, max_distance_m: float, sources: Sequence[int] = (), both_ways: bool = False
) -> Pairs:
    """Pairs within `max_distance_m`, and those of the virtual `sources` at any distance."""
    wanted = distances_m <= max_distance_m
    wanted[list(sources)] = True
    return Pairs.of(wanted, both_ways)
