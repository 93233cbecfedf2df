"""Cuts correlation functions into cells of frequency and lag, optionally stretching them on the way."""

from dataclasses import dataclass

import numpy as np

_Q = 6.0  # a cell's centre frequency over its Gaussian width
_SPACING = 1.2  # between cells, in widths
_REACH = 3.0  # in widths
_FADE = 1.5  # in widths. A cut at the band's edge would ring at all lags, and pin dv/v to zero.
_MOST_CYCLES = 80  # of lag: soil has swallowed anything later


@dataclass(frozen=True, eq=False)
class _Row:
    centre_hz: float
    lags_s: np.ndarray
    bins: slice
    cells: slice
    fade: np.ndarray  # [bin]


class Wavelets:
    """Cells have unit norm, so that white noise is equally strong in all. Arrays are [cell] or [row]."""

    def __init__(self, frequencies_hz: np.ndarray, max_lag_s: float) -> None:
        self._frequencies_hz = frequencies_hz
        step_hz = frequencies_hz[1] - frequencies_hz[0]
        low_hz, high_hz = max(frequencies_hz[0] * (1 + 1 / _Q), _Q * step_hz), frequencies_hz[-1] / (1 + 1 / _Q)
        self.centres_hz = high_hz * np.exp(-np.arange(0, max(np.log(high_hz / low_hz), 1e-9), _SPACING / _Q))[::-1]
        self.rows: list[_Row] = []
        first = 0
        for centre_hz in self.centres_hz:
            interval_s = _SPACING * _Q / (2 * np.pi * centre_hz)
            count = max(int(min(max_lag_s, _MOST_CYCLES / centre_hz) / interval_s), 1)
            low, high = np.searchsorted(frequencies_hz, centre_hz * (1 + np.array([-_REACH, _REACH]) / _Q))
            cells = slice(first, first := first + 2 * count + 1)
            inside_hz = step_hz * np.minimum(np.arange(high - low), np.arange(high - low)[::-1]) + step_hz / 2
            fade = np.sin(np.pi / 2 * np.minimum(inside_hz * _Q / (_FADE * centre_hz), 1), dtype=np.float32) ** 2
            self.rows.append(_Row(centre_hz, np.arange(-count, count + 1) * interval_s, slice(low, high), cells, fade))
        self.lag_s = np.concatenate([row.lags_s for row in self.rows])
        self.row = np.repeat(np.arange(len(self.rows)), [len(row.lags_s) for row in self.rows])

    def analyse(self, spectra: np.ndarray, stretch: float | np.ndarray = 0.0) -> np.ndarray:
        """[cell, pair] of `spectra` [frequency, pair], after undoing a dv/v of `stretch` (one, or one per row)."""
        parts = np.ascontiguousarray(spectra, dtype=np.complex64).view(np.float32)
        cells = np.empty((len(self.lag_s), spectra.shape[1]), dtype=np.complex64)
        for row, change in zip(self.rows, np.broadcast_to(stretch, len(self.rows))):
            f = (self._frequencies_hz[row.bins] / (1 + change)).astype(np.float32)
            shape = row.fade * np.exp(-0.5 * ((f / np.float32(row.centre_hz) - 1) * _Q) ** 2)
            middle = row.cells.start + len(row.lags_s) // 2
            phase = np.outer((2 * np.pi * row.lags_s[len(row.lags_s) // 2 :]).astype(np.float32), f)
            # The two lag sides share their cosines and sines, and real products are the cheaper.
            waves = np.concatenate([np.cos(phase), np.sin(phase)]) * (shape / np.linalg.norm(shape))
            even, odd = np.split((waves @ parts[row.bins]).view(np.complex64), 2)
            odd *= np.complex64(1j)
            np.add(even, odd, out=cells[middle : row.cells.stop])
            np.subtract(even[:0:-1], odd[:0:-1], out=cells[row.cells.start : middle])
        return cells
