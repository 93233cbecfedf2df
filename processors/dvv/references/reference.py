"""Reference correlations and their time-frequency weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from processors.dvv.correlations.machine_lines import bridge, find_lines
from processors.dvv.correlations.pairs import PairSums, WatchedPairs
from processors.dvv.correlations.wavelets import Wavelets
from processors.dvv.references.source_variation import FEWEST_WINDOWS, gls_template, without_bins

# The constants were chosen on the real recordings and the simulated street.
_LAG_WIDTH = 0.05  # of the lag, as the coda's envelope changes ever more slowly
_OVERLAP = 2.1  # cells in one independent one, for Gaussians 1.2 widths apart
_SIGNAL_SIGMAS = 2.0  # by which coda must exceed the noise; from 1.5 to 3, the real recordings read alike
# With no like pairs to average over, noise passes for coda sooner. Widths from 0.2 to 0.3 read alike.
_LAG_WIDTH_OF_FEW, _SIGNAL_SIGMAS_OF_FEW = 0.25, 3.0
_NUDGE = 2e-4  # a tenth of a radian at the latest cell
_SOURCE_VARIANCE = 0.15  # of a cell's power: what moving sources change in it, however long the stack


@dataclass(frozen=True, eq=False)
class Reference:
    """The correlations of one state of the noise, brought back to the baseline's velocity. Arrays are [cell, pair]."""

    cells: np.ndarray
    slope: np.ndarray  # how the cells of a faster ground differ, per unit stretch
    noise: np.ndarray  # variance of the cells
    windows: np.ndarray  # [pair] that went into them
    weight: np.ndarray  # how much each cell of a stack is to be trusted
    template: np.ndarray  # the slope, less what the sources' own variation can imitate
    kept_noise: np.ndarray  # [row] the share of the slope's noise that is in the template
    scatter_factor: float = 1.0  # the ratio of real to formal errors, over that of the plain slope


def make_reference(
    parts: Sequence[PairSums],
    phases: np.ndarray | None,
    pairs: WatchedPairs,
    wavelets: Wavelets,
    stack_windows: int,
    stretch: float,
) -> Reference:
    """`parts` are two or more stretches of time. Their disagreement marks noise and moving sources alike.

    `phases` [window, station, frequency] are those of some of their windows, if any were kept.
    """
    whole = reduce(add, parts)
    recorded = np.sum([part.counts > 0 for part in parts], axis=0)
    present = recorded >= 2
    lines = find_lines(whole, pairs)
    spectra = bridge(whole.mean, lines) * present
    cells = wavelets.analyse(spectra, stretch)

    def window_variance() -> np.ndarray:
        scatter = np.zeros(cells.shape)
        for part in parts:
            scatter += part.counts * np.abs(wavelets.analyse(bridge(part.mean, lines), stretch) - cells) ** 2
        return np.asarray(scatter / np.maximum(recorded - 1, 1))

    pool, counts = _Pool(pairs.classes() * present[:, None], wavelets, pairs.are_few), whole.counts * present
    noise, weight = _weigh(cells, pool.mean(window_variance()) + 1e-9, counts, pool, len(parts), stack_windows)
    whole_rows = wavelets.covered(stretch - _NUDGE) & wavelets.covered(stretch + _NUDGE)

    def slope_of(values: np.ndarray) -> np.ndarray:
        slope = wavelets.analyse(values, stretch - _NUDGE)
        slope -= wavelets.analyse(values, stretch + _NUDGE)
        slope *= (whole_rows[wavelets.row, None] / (2 * _NUDGE)).astype(np.float32)
        return slope

    slope, weight = slope_of(spectra), (weight * pairs.trust(wavelets)).astype(np.float32)
    plain = Reference(cells, slope, noise, counts, weight, slope, np.ones(len(wavelets.rows)))
    if phases is None or len(phases) < FEWEST_WINDOWS:
        return plain
    errors = [slope_of((bridge(part.mean, lines) - spectra) * (part.counts > 0)) for part in parts]
    found = gls_template(cells, slope, errors, weight, without_bins(phases, lines), pairs, wavelets, stretch)
    return plain if found is None else replace(plain, **vars(found))


def _weigh(
    cells: np.ndarray, window_noise: np.ndarray, counts: np.ndarray, pool: "_Pool", parts: int, stack_windows: int
) -> tuple[np.ndarray, np.ndarray]:
    """The variance of the cells, and their weight in a stack. Both are zero for a pair without `counts`."""
    noise = window_noise / np.maximum(counts, 1) * (counts > 0)
    signal = pool.mean(np.abs(cells) ** 2 - noise)
    # Late cells count by the square of their lag, so noise that passed for coda there would rule the fit.
    signal -= pool.sigmas * noise * np.sqrt(pool.variance * parts / (parts - 1))
    np.maximum(signal, 0, out=signal)
    weight = signal / (signal + noise + 1e-30)
    weight /= window_noise / stack_windows + _SOURCE_VARIANCE * signal
    return noise.astype(np.float32), weight * (counts > 0)


class _Pool:
    """Averages over neighbouring lags and like pairs: one cell alone is too noisy to weigh itself."""

    def __init__(self, membership: np.ndarray, wavelets: Wavelets, are_few: bool) -> None:
        lag_width, self.sigmas = (_LAG_WIDTH_OF_FEW, _SIGNAL_SIGMAS_OF_FEW) if are_few else (_LAG_WIDTH, _SIGNAL_SIGMAS)
        self._to_classes, self._to_pairs = _normalised(membership.T).T, _normalised(membership).T
        self._rows = wavelets.rows
        self._over_lags = []
        for row in wavelets.rows:
            place = np.arange(row.stop - row.start) - (row.stop - row.start) // 2
            width = np.maximum(lag_width * np.abs(place), 1)
            self._over_lags.append(_normalised(np.exp(-0.5 * ((place[:, None] - place) / width[:, None]) ** 2)))
        self._by_pair = np.einsum("kp,kl,lp->p", self._to_pairs, self._to_classes.T @ self._to_classes, self._to_pairs)
        self._by_cell = np.concatenate([np.sum(weights**2, axis=1) for weights in self._over_lags])

    @property
    def variance(self) -> np.ndarray:
        """[cell, pair] of the mean of unit variances."""
        return _OVERLAP * np.outer(self._by_cell, self._by_pair)

    def mean(self, values: np.ndarray) -> np.ndarray:
        by_class = values @ self._to_classes
        return np.asarray(
            np.vstack([w @ by_class[row] for w, row in zip(self._over_lags, self._rows)]) @ self._to_pairs
        )


def _normalised(weights: np.ndarray) -> np.ndarray:
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-30))
