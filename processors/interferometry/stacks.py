"""Stacks over time, kept as parts so that their scatter gives the uncertainty."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processors.interferometry.cross_spectra import CrossSpectra

_RUN_PARTS = 5  # as many as the groups of the dispersion jackknife


def total(parts: Sequence[CrossSpectra]) -> CrossSpectra:
    sums = parts[0].sums.astype(np.complex64)
    for part in parts[1:]:
        sums += part.sums
    return replace(parts[0], sums=sums, counts=np.sum([part.counts for part in parts], axis=0))


class RollingStack:
    """The blocks of the last `length` steps. It is summed afresh each time, so it cannot drift."""

    def __init__(self, length: int) -> None:
        self.length = length
        self.blocks: dict[int, CrossSpectra] = {}

    def add(self, step: int, block: CrossSpectra) -> None:
        self.blocks = {at: kept for at, kept in self.blocks.items() if at > step - self.length}
        if block.counts[block.pairs.distinct].any():
            self.blocks[step] = self.blocks[step] + block if step in self.blocks else block

    @property
    def parts(self) -> list[CrossSpectra]:
        return list(self.blocks.values())


class RunStack:
    """The stack since the start. Steps are added in rotation to a few sums.

    Single precision will do: the rounding of a year's steps adds up to 2e-5 of a sum.
    """

    def __init__(self) -> None:
        self.blocks: dict[int, CrossSpectra] = {}

    def add(self, step: int, block: CrossSpectra) -> None:
        if (kept := self.blocks.get(step % _RUN_PARTS)) is not None:
            kept.sums[...] += block.sums
            kept.counts[...] += block.counts
        elif block.counts[block.pairs.distinct].any():
            fresh = replace(block, sums=block.sums.copy(), counts=block.counts.copy())
            self.blocks[step % _RUN_PARTS] = fresh

    @property
    def parts(self) -> list[CrossSpectra]:
        return [self.blocks[at] for at in sorted(self.blocks)]
