"""Stacks over time, kept as parts so that their scatter gives the uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processors import jackknife
from processors.interferometry.cross_spectra import CrossSpectra, Factors, Stack

_BATCH_VALUES = 2**19  # of sums that are made at a time; it bounds memory


class Total(Stack):
    """Of some stacks, whose pairs are added up only when they are asked for."""

    def __init__(self, parts: Sequence[Stack]) -> None:
        self._parts, first = parts, parts[0]
        self.frequencies_hz, self.pairs, self.is_phase_only = first.frequencies_hz, first.pairs, first.is_phase_only
        self.counts = np.sum([part.counts for part in parts], axis=0)

    def of_pairs(self, index: np.ndarray) -> np.ndarray:
        sums = self._parts[0].of_pairs(index).astype(np.complex64, copy=False)
        for part in self._parts[1:]:
            sums += part.of_pairs(index)
        return sums

    def at(self, bins: slice | np.ndarray) -> np.ndarray:
        wanted = np.arange(len(self.frequencies_hz))[bins]
        sums = np.zeros((len(wanted), len(self.pairs)), dtype=np.complex64)
        for part in self._parts:
            _add_to(sums, part, wanted)
        return sums


@dataclass(frozen=True, eq=False)
class Parts:
    """A stack, divided in time in the two ways that its assessment needs."""

    halves: Sequence[Stack]  # that share no window; only one at first
    bands: Sequence[CrossSpectra]  # in narrow bands, for the jackknife

    @classmethod
    def of(cls, parts: Sequence[Stack], bands: Sequence[CrossSpectra]) -> "Parts":
        return cls([Total(half) for half in (parts[::2], parts[1::2]) if half], bands)


class RollingStack:
    """The blocks of the last `length` steps. It is summed afresh each time, so it cannot drift."""

    def __init__(self, length: int) -> None:
        self.length = length
        self.blocks: dict[int, CrossSpectra | Factors] = {}
        self._bands: dict[int, CrossSpectra] = {}

    def add(self, step: int, block: CrossSpectra | Factors, bands: CrossSpectra) -> None:
        self.blocks = {at: kept for at, kept in self.blocks.items() if at > step - self.length}
        self._bands = {at: self._bands[at] for at in self.blocks}
        if step in self.blocks:
            self.blocks[step], self._bands[step] = Total([self.blocks[step], block]).summed(), self._bands[step] + bands
        elif _has_pairs(block):
            self.blocks[step], self._bands[step] = block, bands

    @property
    def parts(self) -> Parts:
        return Parts.of(list(self.blocks.values()), list(self._bands.values()))


class RunStack:
    """The stack since the start. A step joins the shorter of two halves, and in rotation one of a few narrow-band sums.

    Single precision will do: the rounding of a year's steps adds up to 3e-5 of a sum.
    """

    def __init__(self) -> None:
        self.halves: list[CrossSpectra] = []
        self.bands: dict[int, CrossSpectra] = {}

    def add(self, step: int, block: Stack, bands: CrossSpectra) -> None:
        if not _has_pairs(block):
            return
        if len(self.halves) < 2:
            self.halves.append(Total([block]).summed())
        else:
            shorter = min(self.halves, key=lambda half: int(half.counts.sum()))
            _add_to(shorter.sums, block)
            shorter.counts[...] += block.counts
        kept = self.bands.get(step % jackknife.GROUPS)
        self.bands[step % jackknife.GROUPS] = bands if kept is None else kept + bands

    @property
    def parts(self) -> Parts:
        return Parts(self.halves, [self.bands[at] for at in sorted(self.bands)])


def _has_pairs(block: Stack) -> bool:
    return bool(block.counts[block.pairs.distinct].any())


def _add_to(sums: np.ndarray, part: Stack, bins: np.ndarray | None = None) -> None:
    size = max(_BATCH_VALUES // sums.shape[1], 16)
    for first in range(0, len(sums), size):
        some = slice(first, first + size)
        sums[some] += part.at(some if bins is None else bins[some])
