"""A Morlet wavelet transform of correlation functions into cells of frequency and lag (Mao et al., 2020).

A stretch is ln(1 + dv/v) throughout this package, so that successive changes add.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from processors.geometry import SLOW_M_S
from processors.interferometry.spectra import bin_width_hz

_Q = 6.0  # centre frequency over Gaussian width: the usual Morlet wavelet
_SPACING = 1.2  # between cells, in widths: closer cells would be redundant
ROW_SPACING = _SPACING / _Q  # in the logarithm of frequency
_REACH = 3.0  # in widths, where the Gaussian is down to 1%
_FADE = 1.5  # in widths. A cut at the band's edge would ring at all lags, and pin dv/v to zero.
_MOST_CYCLES = 80  # of lag. With Q of 20 to 50, soil has attenuated later coda by over 40 dB.
_IN_BAND = 0.995  # share of a stretched wavelet's energy that the data's band must hold
_ROWS_PER_BAND = 4  # a little over an octave
_PASSAGES = 2.5  # of a slow wave along the longest pair: the direct waves and their early coda
_KEPT_BYTES = 2**23  # of kernels
_WINDOW_SHARE = 0.4  # later lags wrap around


def longest_lag_s(distances_m: np.ndarray, window_s: float, wanted_s: float | None) -> float:
    return min(wanted_s or _PASSAGES * float(distances_m.max(initial=0)) / SLOW_M_S, _WINDOW_SHARE * window_s)


@dataclass(frozen=True, eq=False)
class _Kernel:
    bins: slice
    waves: np.ndarray  # [(cosines, then sines), bin] for the lags from zero up


class Wavelets:
    """Cells have unit norm, so that white noise is equally strong in all. A row is the cells of one frequency."""

    def __init__(self, frequencies_hz: np.ndarray, max_lag_s: float) -> None:
        self.frequencies_hz, self.max_lag_s = frequencies_hz, max_lag_s
        self._step_hz = bin_width_hz(frequencies_hz)
        low_hz, high_hz = max(frequencies_hz[0] * (1 + 1 / _Q), _Q * self._step_hz), frequencies_hz[-1] / (1 + 1 / _Q)
        self.centres_hz = high_hz * np.exp(-np.arange(0, max(np.log(high_hz / low_hz), 1e-9), ROW_SPACING))[::-1]
        self._intervals_s = _SPACING * _Q / (2 * np.pi * self.centres_hz)
        counts = np.maximum(np.minimum(max_lag_s, _MOST_CYCLES / self.centres_hz) // self._intervals_s, 1).astype(int)
        edges = np.append(0, np.cumsum(2 * counts + 1)).tolist()
        self.rows = [slice(first, stop) for first, stop in pairwise(edges)]
        self.row = np.repeat(np.arange(len(counts)), 2 * counts + 1)  # [cell]
        self.lag_s = np.concatenate([np.arange(-n, n + 1) * dt for n, dt in zip(counts, self._intervals_s)])
        self.phase_rad = (2 * np.pi * self.centres_hz[self.row] * self.lag_s).astype(np.float32)  # per unit stretch
        band_of_row = (len(counts) - 1 - np.arange(len(counts))) // _ROWS_PER_BAND
        self.bands = np.arange(band_of_row.max(), -1, -1)[:, None] == band_of_row  # [band, row], rising
        half_row = np.exp(ROW_SPACING / 2)
        self.bands_hz = np.array([self.centres_hz[rows][[0, -1]] * (1 / half_row, half_row) for rows in self.bands])
        self.top_hz = float(frequencies_hz[-1])
        self._kernels: dict[float, list[_Kernel | None]] = {}  # by stretch, the latest last

    def end_at(self, top_hz: float) -> None:
        """Use no data above this frequency. The rows stay as they are, and those beyond it are not `covered`."""
        self.top_hz, self._kernels = top_hz, {}

    def analyse(self, spectra: np.ndarray, stretch: float = 0.0) -> np.ndarray:
        """[cell, pair] of `spectra` [frequency, pair], after undoing `stretch`. Rows not `covered` are zero."""
        parts = np.ascontiguousarray(spectra, dtype=np.complex64).view(np.float32)
        cells = np.zeros((len(self.lag_s), spectra.shape[1]), dtype=np.complex64)
        for row, kernel in zip(self.rows, self._kernels_at(stretch)):
            if kernel is not None:
                # The two lag sides share their cosines and sines, and real products are the cheaper.
                both, middle = (kernel.waves @ parts[kernel.bins]).view(np.complex64), (row.start + row.stop) // 2
                even, odd = both[: len(both) // 2], both[len(both) // 2 :] * np.complex64(1j)
                np.add(even, odd, out=cells[middle : row.stop])
                np.subtract(even[:0:-1], odd[:0:-1], out=cells[row.start : middle])
        return cells

    def synthesize(self, cells: np.ndarray) -> np.ndarray:
        """The adjoint of `analyse` without a stretch: [frequency, pair]."""
        spectra = np.zeros((len(self.frequencies_hz), cells.shape[1]), dtype=np.complex64)
        for row, kernel in zip(self.rows, self._kernels_at(0.0)):
            if kernel is not None:
                later, earlier = np.split(np.vstack([cells[row][::-1], cells[row]]), 2)
                later, earlier = earlier[len(earlier) // 2 :], later[len(later) // 2 :].copy()
                earlier[0] = 0
                both = np.concatenate([later + earlier, (later - earlier) * np.complex64(-1j)])
                spectra[kernel.bins] += (kernel.waves.T @ both.view(np.float32)).view(np.complex64)
        return spectra

    def covered(self, stretch: float) -> np.ndarray:
        """[row] whether the stretch leaves the row inside the data's band."""
        return np.array([kernel is not None for kernel in self._kernels_at(stretch)])

    def stretched_bins(self, stretch: float) -> np.ndarray:
        """[frequency] the fractional bin to which the stretch takes each."""
        f = self.frequencies_hz
        return np.asarray((f * np.exp(stretch) - f[0]) / self._step_hz)

    def direct_waves(self, distances_m: np.ndarray) -> np.ndarray:
        """[cell, pair] whether a cell comes no later than a slow wave along the pair, and a period."""
        return np.asarray(np.abs(self.lag_s[:, None]) <= distances_m / SLOW_M_S + 1 / self.centres_hz[self.row, None])

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """[row, ...] sums of `values` [cell, ...]."""
        return np.add.reduceat(values, [row.start for row in self.rows], axis=0)

    def _kernels_at(self, stretch: float) -> list[_Kernel | None]:
        """Those of the last few stretches are kept, since a step tries much the same ones as the step before."""
        self._kernels[stretch] = kernels = self._kernels.pop(stretch, None) or self._make_kernels(stretch)
        size = sum(kernel.waves.nbytes for kernel in kernels if kernel)
        while len(self._kernels) > max(_KEPT_BYTES // max(size, 2**16), 1):
            del self._kernels[next(iter(self._kernels))]
        return kernels

    def _make_kernels(self, stretch: float) -> list[_Kernel | None]:
        data_hz, factor = self.frequencies_hz, np.exp(stretch)
        kernels: list[_Kernel | None] = []
        for row, centre_hz in zip(self.rows, self.centres_hz):
            low_hz, high_hz = np.clip(centre_hz * (1 + np.array([-_REACH, _REACH]) / _Q), data_hz[0], self.top_hz)
            low, high = np.ceil((np.array([low_hz, high_hz]) * factor - data_hz[0]) / self._step_hz).astype(int)
            bins = np.arange(low, high)
            f = (data_hz[0] + bins * self._step_hz) / factor
            fade = np.sin(np.pi / 2 * np.minimum(np.minimum(f - low_hz, high_hz - f) * _Q / (_FADE * centre_hz), 1))
            shape = fade**2 * np.exp(-0.5 * ((f / centre_hz - 1) * _Q) ** 2)
            inside = (bins >= 0) & (bins < len(data_hz)) & (f * factor <= self.top_hz)
            if centre_hz > self.top_hz or not np.sum(shape[inside] ** 2) > _IN_BAND * np.sum(shape**2):
                kernels.append(None)
                continue
            # A wider row sums more bins of the same waveform, which must not make it larger.
            shape = (shape / np.linalg.norm(shape) / np.sqrt(factor))[inside].astype(np.float32)
            phase = np.outer(2 * np.pi * self.lag_s[(row.start + row.stop) // 2 : row.stop], f[inside])
            phase = phase.astype(np.float32)
            waves = np.concatenate([np.cos(phase), np.sin(phase)]) * shape
            kernels.append(_Kernel(slice(bins[inside][0], bins[inside][-1] + 1), waves))
        return kernels
