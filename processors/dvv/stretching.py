"""dv/v by stretching (Lobkis and Weaver, 2003; Sens-Schönfelder and Wegler, 2006), against several references.

Noise is a changing mixture of sources, so at each frequency the correlations are fitted as a mixture of the
references, and the stretch is taken from what no mixture can explain. All pairs and both lag sides are fitted at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processors.dvv.reference import Reference
from processors.dvv.wavelets import Wavelets

_RIDGE = 1e-3  # of a reference's own power: keeps the mixture of two near-equal references bounded
_MOST_ROW_WEIGHT = 3.0  # over the mean: a row that is quiet by chance must not rule
LINEAR_RAD = 0.2  # of the typical cell. Noise makes a Gauss-Newton step fall short, so the last one is kept small.
_LEAST_PHASE_RAD = 10.0  # keeps the grid within 2% on the smallest arrays
_LOBE_STEPS = 5  # a radian: further from the best match than this, a fit is on a side lobe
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
    summit: float  # of the match with the references nearby, on a grid
    significance: float  # of that match, in formal standard deviations
    error: float  # formal: it takes cells as independent, and so needs scaling to the real scatter
    similarity: float  # amplitude of the references' waveform in the data; near 1 if they describe it
    rows: Terms
    paths: Terms  # [row, pair]
    shares: np.ndarray  # [row, reference] of each row's information
    residual: np.ndarray  # [cell, pair]
    leverage: np.ndarray  # [cell, pair] the square of how far a residual moves the score
    reference_noise: float  # the part of the residual's power, under that leverage, that is the references' own

    def persistence(self, earlier: np.ndarray) -> float:
        """The share of the residual that an `earlier` one has too. Unlike noise, it will not average out."""
        weighted = self.leverage * self.residual
        return float((np.vdot(earlier, weighted).real - self.reference_noise) / np.vdot(self.residual, weighted).real)


def typical_phase_rad(reference: Reference, wavelets: Wavelets) -> float:
    """How far the cells that carry the measurement turn per unit stretch."""
    by_cell = np.maximum(_information(reference, wavelets).sum(axis=1), 0)
    return max(float(np.sqrt(by_cell @ wavelets.phase_rad**2 / max(by_cell.sum(), 1e-30))), _LEAST_PHASE_RAD)


def _information(reference: Reference, wavelets: Wavelets) -> np.ndarray:
    return np.asarray(reference.weight * (_power(reference.slope) - reference.noise * wavelets.phase_rad[:, None] ** 2))


class Stretcher:
    def __init__(self, references: Sequence[Reference], wavelets: Wavelets, grid: float, direct: np.ndarray) -> None:
        """Stretches are undone in multiples of `grid`, so that their wavelets serve again; the rest is linear.

        `direct` [cell, pair] marks the waves that went straight between the pair, which alone say where a change is.
        """
        self._direct = direct
        self._wavelets, self._grid = wavelets, grid
        self._cells, self._slopes = (np.array([getattr(r, n) for r in references]) for n in ("cells", "slope"))
        self._weights, self._noise = (np.array([getattr(r, n) for r in references]) for n in ("weight", "noise"))
        self._templates = np.array([r.template for r in references])
        self._kept_noise = np.array([r.kept_noise for r in references]).T
        # [row, reference] what each reference alone would offer
        self._information = np.maximum(self._by_row(np.array([_information(r, wavelets) for r in references])), 0)
        self._trials = np.arange(-SCAN_STEPS, SCAN_STEPS + 1) * grid
        self._turns = np.exp(-1j * np.outer(self._trials, wavelets.phase_rad)).astype(np.complex64)
        self._share = np.zeros(0)

    def fit(self, spectra: np.ndarray, counts: np.ndarray, start: float) -> Fit | None:
        """The nearest match to `start` of `spectra` [frequency, pair]; None if the data holds nothing to match."""
        if not counts.any():
            return None
        self._weigh_pairs(counts / counts.max())
        grid = self._grid
        about = round(start / grid)
        for _ in range(_ROUNDS):
            if (fit := self._fit_about(spectra, about * grid)) is None:
                return None
            # Late cells give the match side lobes, which Gauss-Newton steps alone would not leave.
            goal = fit.summit if abs(fit.summit - fit.stretch) > _LOBE_STEPS * grid else fit.stretch
            if abs(goal - about * grid) < grid:
                break
            about += round(float(np.clip(goal / grid - about, -SCAN_STEPS, SCAN_STEPS)))
        return fit

    def _weigh_pairs(self, share: np.ndarray) -> None:
        if np.array_equal(share, self._share):
            return
        self._share = share.astype(np.float32)
        weight = self._mix(1 / (self._by_row(self._weights * _power(self._cells)) + 1e-9), self._weights) * self._share
        self._duals, self._dual_noise = self._cells * weight, self._products(self._noise, weight)
        gram = np.array([_flat(self._duals, r) @ _flat(self._cells, r).T for r in self._wavelets.rows], dtype=float)
        diagonal = np.einsum("rkk->rk", gram)
        diagonal += _RIDGE * diagonal + 1e-12 * diagonal.max() + 1e-30
        self._inverse = np.linalg.inv(gram)

    def _fit_about(self, spectra: np.ndarray, about: float) -> Fit | None:
        wavelets = self._wavelets
        cells, covered = wavelets.analyse(spectra, about), wavelets.covered(about)
        mixture = self._solve(self._products(self._duals, cells)) * covered[:, None]
        model, slope = self._mix(mixture, self._cells), self._mix(mixture, self._slopes)
        residual = cells - model
        offered = mixture**2 * self._information
        weight = self._mix(offered / np.maximum(offered.sum(axis=1, keepdims=True), 1e-30), self._weights) * self._share

        # What another mixture of the references could imitate is no evidence of a stretch.
        template = weight * self._mix(mixture, self._templates)
        imitation = self._solve(self._products(self._cells, template))
        template -= self._mix(imitation, self._duals)
        # The references' noise is in the template, and in their slopes and the residual too, but not in the data.
        own_noise = mixture**2 * self._products(self._noise, weight * wavelets.phase_rad[:, None] ** 2)
        shares = mixture * self._products(self._slopes, template) - own_noise * self._kept_noise
        score = self._by_row(_real_product(template, residual)) - np.sum(mixture * imitation * self._dual_noise, axis=1)
        # A mixture fitted to noise alone would explain one unit of power for each reference.
        noise_power = _power(residual) / 2
        power = self._by_row(weighted := weight * _power(model))
        explained = power**2 / (self._by_row(weighted * weight * noise_power) + 1e-30)
        information = np.maximum(shares.sum(axis=1), 0) * np.maximum(1 - len(self._cells) / (explained + 1e-9), 0)
        if not information.any():
            return None

        leverage = _power(template)
        row_weight = information / (self._by_row(leverage * noise_power) + 1e-30)
        row_weight = np.minimum(row_weight / np.average(row_weight, weights=information), _MOST_ROW_WEIGHT)
        by_cell = row_weight.astype(np.float32)[wavelets.row, None]
        shares *= (row_weight * information / np.maximum(shares.sum(axis=1), 1e-30))[:, None]
        score, information, leverage = score * row_weight, information * row_weight, leverage * by_cell**2
        offset = float(score.sum() / information.sum())
        residual -= np.float32(offset) * slope
        rows = Terms(score - offset * information, information, self._by_row(leverage * _power(residual)) / 2)

        weight *= by_cell
        cross = np.einsum("cp,cp->c", weight * model.conj(), cells)
        usual = covered * (self._information @ (shares.sum(axis=0).clip(0) / (self._information.sum(axis=0) + 1e-30)))
        return Fit(
            stretch=about + offset,
            summit=about + float(self._trials[(self._turns @ cross).real.argmax()]),
            significance=float(np.sqrt(explained.sum())),
            error=float(np.sqrt(rows.variance.sum()) / information.sum()),
            similarity=float(usual @ mixture.sum(axis=1) / max(usual.sum(), 1e-30)),
            rows=rows,
            paths=_by_path(weight * self._direct, slope, residual, self._mix(mixture**2, self._noise), wavelets),
            shares=shares,
            residual=residual,
            leverage=leverage,
            reference_noise=float(np.sum(mixture**2 * self._products(self._noise, leverage))),
        )

    def _solve(self, products: np.ndarray) -> np.ndarray:
        """[row, reference] the mixture that has these products with the references."""
        return np.asarray(np.einsum("rjk,rk->rj", self._inverse, products))

    def _products(self, basis: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """[row, reference] real inner products of `basis` [reference, cell, pair] with `cells` [cell, pair]."""
        return np.array([_flat(basis, row) @ _flat(cells[None], row)[0] for row in self._wavelets.rows], dtype=float)

    def _mix(self, amounts: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """[cell, pair] sums of `basis` [reference, cell, pair] by `amounts` [row, reference]."""
        parts = [amount @ _flat(basis, row) for amount, row in zip(amounts.astype(np.float32), self._wavelets.rows)]
        return np.concatenate(parts).view(basis.dtype).reshape(basis.shape[1:])

    def _by_row(self, values: np.ndarray) -> np.ndarray:
        return self._wavelets.by_row(values.sum(axis=-1, dtype=float).T)


def _by_path(
    weight: np.ndarray, slope: np.ndarray, residual: np.ndarray, noise: np.ndarray, wavelets: Wavelets
) -> Terms:
    """With the plain slope as template, since the GLS template holds only for all pairs together."""
    power = _power(slope) * weight
    information = power - weight * noise * wavelets.phase_rad[:, None] ** 2
    parts = weight * _real_product(slope, residual), information, power * weight * _power(residual) / 2
    return Terms(*map(wavelets.by_row, parts))


def _flat(values: np.ndarray, row: slice) -> np.ndarray:
    return values[:, row].reshape(len(values), -1).view(np.float32)


def _real_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(first.real * second.real + first.imag * second.imag)


def _power(values: np.ndarray) -> np.ndarray:
    return _real_product(values, values)
