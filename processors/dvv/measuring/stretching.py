"""dv/v by stretching (Lobkis and Weaver, 2003; Sens-Schönfelder and Wegler, 2006), as a least-squares fit.

In each wavelet row, the cells are fitted as amplitude * (reference + stretch * slope). The rows then share one stretch.
"""

from dataclasses import dataclass, replace

import numpy as np

from processors.dvv.correlations.pairs import WatchedPairs
from processors.dvv.correlations.wavelets import Wavelets
from processors.dvv.references.reference import Reference

_MOST_ROW_WEIGHT = 3.0  # over the mean: a row that is quiet by chance must not rule
_LINEAR_RAD = 0.2  # of the typical cell. Noise makes a Gauss-Newton step fall short, so the last one is kept small.
_LEAST_PHASE_RAD = 10.0  # keeps the grid within 2% on the smallest arrays
SCAN_STEPS = 15  # of the grid, to either side: half a cycle
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Terms:
    """Least-squares terms of parts of the data. A part's stretch is score / information from that of the fit."""

    score: np.ndarray
    information: np.ndarray
    variance: np.ndarray  # of the score, were all cells independent

    def grouped(self, members: np.ndarray) -> "Terms":
        return Terms(members @ self.score, members @ self.information, members @ self.variance)

    @property
    def offset(self) -> np.ndarray:
        return np.asarray(self.score / np.where(self.information > 0, self.information, np.nan))

    @property
    def error(self) -> np.ndarray:
        return np.asarray(np.sqrt(self.variance) / np.where(self.information > 0, self.information, np.nan))


@dataclass(frozen=True, eq=False)
class Fit:
    stretch: float
    summit: float  # of the match nearby, on the grid
    significance: float  # of that match, in formal standard deviations
    error: float  # formal: it takes cells as independent, and so needs scaling to the real scatter
    similarity: float  # amplitude of the reference's waveform in the data; near 1 if it describes them
    rows: Terms
    views: Terms  # see `Stretcher`
    paths: Terms  # [row, pair] of the waves that went straight between the pair, which alone say where a change is
    residual: np.ndarray  # [cell, pair]
    leverage: np.ndarray  # [cell, pair] the square of how far a residual moves the score
    reference_noise: float  # the part of the residual's power, under that leverage, that is the reference's own
    reference: int = 0
    has_converged: bool = True

    def persistence(self, earlier: np.ndarray) -> float:
        """The share of the residual that an `earlier` one has too. Unlike noise, it will not average out."""
        weighted = self.leverage * self.residual
        return float((np.vdot(earlier, weighted).real - self.reference_noise) / np.vdot(self.residual, weighted).real)


def linear_range(reference: Reference, wavelets: Wavelets) -> float:
    """The stretch up to which a fit is linear."""
    return _LINEAR_RAD / max(_typical(wavelets.phase_rad, reference, wavelets), _LEAST_PHASE_RAD)


def _information(reference: Reference, wavelets: Wavelets) -> np.ndarray:
    """[cell] what each has to offer."""
    signal = _power(reference.slope) - reference.noise * wavelets.phase_rad[:, None] ** 2
    return np.asarray(np.vecdot(reference.weight, signal), dtype=float)


def _typical(values: np.ndarray, reference: Reference, wavelets: Wavelets) -> float:
    """The RMS of `values` [cell] among the cells that carry the measurement."""
    weights = np.maximum(_information(reference, wavelets), 0)
    return float(np.sqrt(weights @ values**2 / max(weights.sum(), 1e-30)))


class Stretcher:
    """Besides the fit, it reads seven views: both lag sides, early and late lags, and three groups of pairs."""

    def __init__(self, reference: Reference, wavelets: Wavelets, grid: float, pairs: WatchedPairs) -> None:
        """Stretches are undone in multiples of `grid`, so that their wavelets serve again; the rest is linear."""
        self._reference, self._wavelets, self._grid = reference, wavelets, grid
        self._direct, self._groups, lag_s = pairs.local_cells(wavelets), pairs.groups(), wavelets.lag_s
        is_late = np.abs(lag_s) > _typical(lag_s, reference, wavelets)
        self._sides, self._lags = np.array([[lag_s > 0, lag_s < 0], [~is_late, is_late]], dtype=np.float32)
        self._two_sided = pairs.are_crossed.astype(np.float32)  # an autocorrelation's two sides are one
        self._offered = np.maximum(wavelets.by_row(_information(reference, wavelets)), 0)
        self._trials = np.arange(-SCAN_STEPS, SCAN_STEPS + 1) * grid
        self._turns = np.exp(-1j * np.outer(self._trials, wavelets.phase_rad)).astype(np.complex64)
        self._slope_noise = reference.noise * wavelets.phase_rad[:, None] ** 2

    def fit(self, spectra: np.ndarray, counts: np.ndarray, start: float) -> Fit | None:
        """The nearest match to `start` of `spectra` [frequency, pair]; None if the data holds nothing to match."""
        if not counts.any():
            return None
        weight = self._reference.weight * (counts / counts.max()).astype(np.float32)
        grid, about = self._grid, round(start / self._grid)
        usual_noise = self._reference.noise * (self._reference.windows / np.maximum(counts, 1)).astype(np.float32)
        for _ in range(_ROUNDS):
            if (fit := self._fit_about(spectra, weight, usual_noise, about * grid)) is None:
                return None
            # Late cells give the match side lobes, which Gauss-Newton steps alone would not leave.
            is_on_side_lobe = abs(fit.summit - fit.stretch) > SCAN_STEPS / 3 * grid
            goal = fit.summit if is_on_side_lobe else fit.stretch
            if abs(goal - about * grid) < grid:
                return fit
            about += round(float(np.clip(goal / grid - about, -SCAN_STEPS, SCAN_STEPS)))
        return None if fit is None else replace(fit, has_converged=False)

    def _fit_about(self, spectra: np.ndarray, weight: np.ndarray, usual_noise: np.ndarray, about: float) -> Fit | None:
        reference, wavelets, product, by_cell = self._reference, self._wavelets, self._product, self._by_cell
        data, covered, weighted = wavelets.analyse(spectra, about), wavelets.covered(about), weight * reference.cells
        power = product(weighted, reference.cells) + 1e-30
        amplitude = product(weighted, data) / power * covered
        residual = data - by_cell(amplitude) * reference.cells
        noise_power = _power(residual) / 2
        explained = (amplitude * power) ** 2 / (product(_power(weighted), noise_power) + 1e-30)

        # What another amplitude could imitate is no evidence of a stretch.
        imitation = product(weighted, reference.template) / power
        template = weight * reference.template - by_cell(imitation) * weighted
        # The reference's noise is in the template, and in the slope and the residual too, but not in the data.
        score = amplitude * (product(template, residual) - amplitude * imitation * product(weight, reference.noise))
        information = product(template, reference.slope) - reference.kept_noise * product(weight, self._slope_noise)
        information = np.maximum(amplitude**2 * information, 0) * np.maximum(1 - 1 / (explained + 1e-9), 0)
        if not information.any():
            return None

        leverage = _power(template) * by_cell(amplitude**2)
        row_weight = information / (product(leverage, noise_power) + 1e-30)
        row_weight = np.minimum(row_weight / np.average(row_weight, weights=information), _MOST_ROW_WEIGHT)
        score, information = score * row_weight, information * row_weight
        leverage *= by_cell(row_weight**2)
        offset = float(score.sum() / information.sum())
        residual -= by_cell(offset * amplitude) * reference.slope
        # A fit to a few cells leaves hardly any residual, however noisy they are.
        variance = np.maximum(product(leverage, _power(residual)), product(leverage, usual_noise)) / 2
        rows = Terms(score - offset * information, information, variance)
        match = self._turns @ (np.vecdot(weighted, data) * by_cell(amplitude * row_weight)[:, 0])
        return Fit(
            about + offset,
            about + float(self._trials[match.real.argmax()]),
            float(np.sqrt(explained.sum())),
            float(np.sqrt(rows.variance.sum()) / information.sum()),
            float(self._offered @ amplitude / max(self._offered @ covered, 1e-30)),
            rows,
            *self._views_and_paths(weight * by_cell(row_weight), by_cell(amplitude), residual),
            residual,
            leverage,
            float(amplitude**2 @ product(reference.noise, leverage)),
        )

    def _views_and_paths(self, weight: np.ndarray, amplitude: np.ndarray, residual: np.ndarray) -> tuple[Terms, Terms]:
        """With the plain slope, since the reference's template holds only for all cells of a row together."""
        slope = amplitude * self._reference.slope
        power = _power(slope) * weight
        cells = (
            (slope.conj() * residual).real * weight,
            power - amplitude**2 * self._slope_noise * weight,
            power * weight * _power(residual) / 2,
        )
        views = (
            (self._sides @ (one @ self._two_sided), self._lags @ one.sum(axis=1), self._groups @ one.sum(axis=0))
            for one in cells
        )
        return (
            Terms(*map(np.concatenate, views)),
            Terms(*(self._wavelets.by_row(one * self._direct) for one in cells)),
        )

    def _product(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """[row] the real inner product of two arrays [cell, pair]."""
        return self._wavelets.by_row(np.vecdot(first.view(np.float32), second.view(np.float32)).astype(float))

    def _by_cell(self, by_row: np.ndarray) -> np.ndarray:
        return np.asarray(by_row.astype(np.float32)[self._wavelets.row, None])


def _power(values: np.ndarray) -> np.ndarray:
    power = np.abs(values)
    return np.asarray(np.square(power, out=power))
