"""Scales formal errors to the scatter that the site's readings have shown, for each reference and series.

Formal errors take cells as independent. Traffic moves them together, by a factor of 2 to 10 that depends on the noise.
"""

from dataclasses import dataclass

import numpy as np

from processors.dvv.references.library import MOST_REFERENCES
from processors.dvv.units import Estimate

_FIRST_SCALE = 5.0  # the middle of that range
_INHERITED = 4.0  # readings' worth of belief that a new reference scatters as the others do
_MEMORY = 300.0  # readings
_CLIP = 3.0  # standard deviations: a real step must not pass for scatter


@dataclass(eq=False)
class Scatter:
    squares: np.ndarray  # [series, reference] of the differences between successive readings, over their errors
    counts: np.ndarray
    last: np.ndarray  # [(value, formal error), series]

    @classmethod
    def unknown(cls, series: int) -> "Scatter":
        counts = np.full((series, MOST_REFERENCES), 0.5)
        return cls(counts * _FIRST_SCALE**2, counts, np.full((2, series), np.nan))

    def scale(self, reference: int) -> np.ndarray:
        """[series] at least the baseline's. A machine hardly scatters, but its reference may also serve traffic."""
        both = [0, reference]
        return np.asarray(np.sqrt(self.squares[:, both] / self.counts[:, both]).max(axis=1))

    def add(self, formal: Estimate, reference: int, clip: bool = True) -> None:
        square = (formal.value - self.last[0]) ** 2 / (formal.error**2 + self.last[1] ** 2)
        if clip:
            square = np.minimum(square, (_CLIP * self.scale(reference)) ** 2)
        is_added = np.outer(np.isfinite(square), np.arange(MOST_REFERENCES) == reference)
        fading = _MEMORY / np.maximum(self.counts + is_added, _MEMORY)
        self.squares = (self.squares + np.where(is_added, square[:, None], 0)) * fading
        self.counts, self.last = (self.counts + is_added) * fading, np.stack([formal.value, formal.error])

    def start_reference(self, reference: int) -> None:
        is_new, usual = np.arange(MOST_REFERENCES) == reference, self.squares.sum(axis=1) / self.counts.sum(axis=1)
        self.squares = np.where(is_new, _INHERITED * usual[:, None], self.squares)
        self.counts = np.where(is_new, _INHERITED, self.counts)
