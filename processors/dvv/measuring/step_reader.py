"""Reads one step's dv/v against the references, with its noise and its possible bias."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from processors.dvv.correlations.machine_lines import Bridged
from processors.dvv.correlations.pairs import PairSums
from processors.dvv.measuring.reading import Measurement
from processors.dvv.measuring.scatter import Scatter
from processors.dvv.measuring.series import Series
from processors.dvv.measuring.stretching import Fit
from processors.dvv.references.library import ReferenceLibrary

_BIAS_PER_MISFIT = 2.0  # the variance of a reading's bias, over that of its noise, if all of its residual persists
_MISFIT_BY_CHANCE = 0.3  # between two steps of the same
_NOVEL_MISFIT = 0.15  # over the baseline's own; with 0.1, Merapi's steady noise passes for new
_MISFIT_MEMORY = 10  # steps
# Shares of the usual similarity. Unrelated correlations reach 0.25 at their best stretch.
_LEAST_SIMILARITY, _WEAK, RECOGNISED = 0.25, 0.5, 0.7
_LEAST_SIGNIFICANCE = 4.0


@dataclass(frozen=True, eq=False)
class StepReading:
    measurement: Measurement  # not tied yet
    similarity: float
    misfit: float  # the share of the residual that persists from step to step


class StepReaderState(TypedDict):
    scatter: dict[str, np.ndarray]
    usual: tuple[float, float]
    residuals: list[np.ndarray]
    misfit: float
    stretch: float


class StepReader:
    def __init__(self, library: ReferenceLibrary, series: Series) -> None:
        self._library, self._series = library, series
        self.scatter = Scatter.unknown(len(series))
        self.usual = 1.0, 0.0  # similarity and misfit, within the baseline
        self._residuals: list[np.ndarray] = []  # the last step's, if there is one
        self._misfit = 0.0
        self.stretch = 0.0  # at which the last step matched

    def rehearse(self, block: Bridged) -> StepReading | None:
        """Read a step of the baseline against those before it, with formal errors. All that it shows is scatter."""
        if not self._library.entries or (fit := self._library.fit(block, block, 0.0)) is None:
            return None
        found = self._series.break_down(fit)
        self.scatter.add(found, 0, clip=False)
        return StepReading(Measurement(found.value, found.error, 0 * found.error), fit.similarity, self._misfit_of(fit))

    def calibrate(self, matches: list[tuple[float, float]]) -> None:
        """From the similarity and misfit of the baseline's steps."""
        if matches:
            self.usual = tuple(np.clip(np.median(matches, axis=0), (_LEAST_SIMILARITY, 0), 1).tolist())
        has_template = np.arange(len(self._series)) < self._series.rows.stop  # the others are read with the slope
        factor = np.where(has_template & ~self._series.is_site, self._library.entries[0].reference.scatter_factor, 1)
        self.scatter.squares, self._residuals = self.scatter.squares * factor[:, None] ** 2, []

    def read(self, block: Bridged, stack: PairSums, tracked: float, search: bool) -> StepReading | None:
        """`tracked` is the ground's stretch. With `search`, look further even if all is well."""
        library = self._library
        fit, rivals = library.fit(block, stack, tracked), [self.stretch]
        if fit is None or fit.similarity < RECOGNISED * self.usual[0]:
            rivals += library.rival_stretches((block, stack), baseline_only=False)
        elif search:
            rivals += library.rival_stretches((stack,), baseline_only=True)
        if (fit := library.best_fit(block, fit, rivals)) is None:
            return None
        misfit, self.stretch = self._misfit_of(fit), fit.stretch
        if fit.similarity < _LEAST_SIMILARITY * self.usual[0] or fit.significance < _LEAST_SIGNIFICANCE:
            return None
        found = self._series.break_down(fit)
        noise = self.scatter.scale(fit.reference) * found.error
        self.scatter.add(found, fit.reference)
        bias = np.sqrt(_BIAS_PER_MISFIT * misfit) * noise
        measurement = Measurement(found.value, noise, bias, fit.reference, paths=fit.paths)
        return StepReading(measurement, fit.similarity, misfit)

    def is_novel(self, read: StepReading) -> bool:
        """Whether it is of noise that needs a reference of its own."""
        return read.similarity < _WEAK * self.usual[0] or read.misfit > self.usual[1] + _NOVEL_MISFIT

    def start_reference(self, number: int) -> None:
        self.scatter.start_reference(number)
        self._residuals, self._misfit = [], self.usual[1]

    def state(self) -> StepReaderState:
        return {
            "scatter": dict(vars(self.scatter)),
            "usual": self.usual,
            "residuals": self._residuals,
            "misfit": self._misfit,
            "stretch": self.stretch,
        }

    def restore(self, state: StepReaderState) -> None:
        self.scatter, self.usual = Scatter(**state["scatter"]), state["usual"]
        self._residuals, self._misfit, self.stretch = state["residuals"], state["misfit"], state["stretch"]

    def _misfit_of(self, fit: Fit) -> float:
        """It is slow to forget, but prompt to notice a new source."""
        earlier, self._residuals = self._residuals, [fit.residual]
        share = float(np.clip(fit.persistence(earlier[0]), -_MISFIT_BY_CHANCE, 1)) if earlier else self._misfit
        self._misfit += (share - self._misfit) / _MISFIT_MEMORY
        return max(self._misfit, (share - _MISFIT_BY_CHANCE) / (1 - _MISFIT_BY_CHANCE), 0)
