"""dv/v of a stack against the baseline, by stretching and by moving-window cross-spectra.

Both are fits to all pairs and both lag sides at once. All values are fractions; negative is slower.
"""

from dataclasses import dataclass

import numpy as np

from processors.change.baseline import Baseline
from processors.change.watched_pairs import PairSums
from processors.change.wavelets import Wavelets
from processors.peaks import refine

LARGEST_CHANGE = 0.1
_LEAST_SIGNIFICANCE = 6.0  # of the match with the baseline; below it the fit may have skipped a cycle
_SCAN_RAD = 0.5  # the step of the search, at the latest cell that matters
_CLOSE_ENOUGH_RAD = 0.05
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Estimate:
    """dv/v and its formal error, which takes cells as independent and so needs scaling to the real scatter."""

    value: np.ndarray
    error: np.ndarray


@dataclass(frozen=True, eq=False)
class Fit:
    stretching: float
    mwcs: float
    without_offset: float  # with a free constant phase, which is what a change of sources adds
    error: float
    similarity: float  # amplitude of the baseline's waveform in this stack; under 1 by the baseline's own noise
    radian: float  # the dv/v that turns the phase of a typical cell by one radian
    _cells: np.ndarray  # [(slope, curvature, variance), cell] the terms of the fit, about the stretched waveform
    _pairs: np.ndarray  # [(curvature, variance), pair]
    _trials: np.ndarray  # [trial] evenly spaced values of dv/v
    _slopes: np.ndarray  # [trial, pair]

    def by_cells(self, groups: np.ndarray) -> Estimate:
        """One estimate for each row of the weights `groups` [group, cell]."""
        return _step(self.stretching, *self._cells @ groups.T)

    def by_pairs(self, guess: np.ndarray) -> Estimate:
        """Each pair's dv/v, one step on from a guess. Only a near guess gives the whole way."""
        place = np.clip((guess - self._trials[0]) / (self._trials[1] - self._trials[0]), 0, len(self._trials) - 1.001)
        below, pair = place.astype(int), np.arange(len(guess))
        slope = self._slopes[below, pair] * (1 - place % 1) + self._slopes[below + 1, pair] * (place % 1)
        return _step(guess, slope, *self._pairs)


def _step(guess: float | np.ndarray, slope: np.ndarray, curvature: np.ndarray, variance: np.ndarray) -> Estimate:
    curvature = np.where(curvature > 0, curvature, np.nan)
    return Estimate(guess + slope / curvature, np.sqrt(variance) / curvature)


def fit_change(stack: PairSums, baseline: Baseline, wavelets: Wavelets) -> Fit | None:
    """None if the stack does not resemble the baseline at any stretch."""
    share = (stack.counts / max(stack.counts.max(), 1)).astype(np.float32)
    template, spectra, turn = baseline.template * share, stack.mean, baseline.turn_rad
    noise = baseline.noise * (share**2 / np.maximum(stack.counts, 1) / 2).astype(np.float32)
    leverage = np.einsum("cp,cp->c", template, baseline.cells).real * turn**2
    if not leverage.sum() > 0:
        return None
    usual_rad = np.sqrt(leverage @ turn**2 / leverage.sum())

    unstretched = np.einsum("cp,cp->c", template, wavelets.analyse(spectra))
    trials = np.arange(-LARGEST_CHANGE, LARGEST_CHANGE, min(_SCAN_RAD / usual_rad, LARGEST_CHANGE / 20))
    stretch = _best(_matches(unstretched, turn, trials).real, trials)
    for _ in range(_ROUNDS):
        terms = template * wavelets.analyse(spectra, stretch)
        cells = terms.sum(axis=1)
        curvature = cells.real @ turn**2
        step = float(np.clip(cells.imag @ turn / curvature, -1 / usual_rad, 1 / usual_rad)) if curvature > 0 else 0.0
        about, stretch = stretch, stretch + step
        if abs(step) * usual_rad < _CLOSE_ENOUGH_RAD:
            break
    cell_noise = noise.sum(axis=1)
    if abs(stretch) > 0.95 * LARGEST_CHANGE or curvature < _LEAST_SIGNIFICANCE * np.sqrt(cell_noise @ turn**4):
        return None

    folded = np.where(turn < 0, cells.conj(), cells) * np.abs(turn)
    nearby = np.linspace(-4, 4, 33) / usual_rad
    apart = np.linspace(-1, 1, 33) * min(6 / usual_rad, LARGEST_CHANGE)
    cells = cells * np.exp(-1j * turn * step)
    square = (turn**2).astype(np.float32)
    similarity = float(curvature / leverage.sum())
    return Fit(
        stretching=stretch,
        mwcs=_moving_windows(unstretched, turn, stretch),
        without_offset=about + _best(np.abs(_matches(folded, np.abs(turn), nearby)), nearby),
        error=float(np.sqrt(cell_noise @ turn**2) / curvature),
        similarity=similarity,
        radian=float(1 / usual_rad),
        _cells=np.stack([cells.imag * turn, cells.real * square, cell_noise * square]),
        _pairs=np.stack([similarity * square @ (template * baseline.cells).real, square @ noise]),
        _trials=about + apart,
        _slopes=_matches(terms * turn.astype(np.float32)[:, None], turn, apart).imag,
    )


def _matches(cells: np.ndarray, turn_rad: np.ndarray, trials: np.ndarray) -> np.ndarray:
    phase = np.outer(trials, turn_rad).astype(np.float32)
    return np.asarray((np.cos(phase) - 1j * np.sin(phase)) @ cells.astype(np.complex64))


def _best(matches: np.ndarray, trials: np.ndarray) -> float:
    return float(np.interp(refine(matches, np.asarray(matches.argmax())), np.arange(len(trials)), trials))


def _moving_windows(cross: np.ndarray, turn_rad: np.ndarray, guess: float) -> float:
    """The weighted slope of the windows' cross-spectral phase against frequency times lag (Clarke et al., 2011).

    The guess only settles which cycle each phase lies in.
    """
    rest = np.angle(cross * np.exp(-1j * turn_rad * guess))
    weight = np.abs(cross) * np.cos(rest / 2) ** 2  # a window half a cycle off the line is noise
    return float(guess + (weight * turn_rad) @ rest / (weight @ turn_rad**2))
