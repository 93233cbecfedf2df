"""Tells a site's usual changes from the others, and finds those that are too slow for the detector.

Levels and sizes are 100 ln(1 + dv/v), without the daily cycle.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from processors.dvv.detection import Change, Criteria
from processors.dvv.level_filter import DAY_S, Estimate
from processors.seasons.history import History, HistoryState, trailing_mean
from processors.seasons.usual import SCALES_S, SIGNS, Usual, assumed, learn, mean_bins
from processors.seasons.weather import Causes, Weather, causes_at

_SIGMAS = 4.0  # of the levels' own errors; the site's history, not this, sets the rate of false alarms
_LESSONS_A_DOUBLING, _LONGEST_LESSON_S = 8, 128 * DAY_S  # what is usual is learned anew as the history grows
_BEGUN = 0.1  # a change began when the level had last covered no more than this share of it
_SUDDEN_BINS = 2


@dataclass(frozen=True)
class Allowance:
    """For a change of one sign, over one stretch of time."""

    usual: float  # the most that is usual, of what is not explained
    explained: float = 0.0  # with its sign
    causes: tuple[str, ...] = ()


class SeasonsState(TypedDict):
    history: HistoryState
    passed_s: list[tuple[float, float, bool]]
    settled_s: np.ndarray


class Seasons:
    def __init__(self, criteria: Criteria, interval_s: float, places: slice, weather: Callable[[], Weather]) -> None:
        """The first series and the `places` are watched, and those between are kept for describing a change."""
        self._criteria, self._interval_s, self._weather = criteria, interval_s, weather
        self._watched = np.r_[0, places]
        self.history = History(int(self._watched.max()) + 1, interval_s)
        self._passed_s: list[tuple[float, float, bool]] = []  # alerts that came and went, and if they were local
        self._settled_s = np.zeros((len(SIGNS), self.history.values.shape[1]))  # changes before these have been told
        self._lesson: tuple[int, Usual] | None = None  # from so many bins
        self._causes: tuple[Weather, tuple[float, int], Causes] | None = None

    def add(self, time_s: float, level: Estimate) -> bool:
        """True if it is time to `find`."""
        return self.history.add(time_s, level)

    def note_passed(self, series: int, since_s: float, until_s: float) -> None:
        """The levels during such an alert are no measure for later ones."""
        self._passed_s.append((since_s, until_s, bool(series)))

    def note_settled(self, series: int, sign: float, time_s: float) -> None:
        """An alert has ended with the ground at a new level."""
        self._settled_s[int(sign > 0), series] = time_s

    def level_before(self, series: int, onset_s: float) -> float | None:
        """A little earlier than an onset, so as to be before an outlier too. None if it is unknown, or no measure."""
        history = self.history
        known = np.flatnonzero(np.isfinite(history.values[: max(history.bin_at(onset_s), 0), series]))
        if not known.size or any(a < history.time_of(known[-1]) < b + history.bin_s for a, b, _ in self._passed_s):
            return None
        is_recent = onset_s - history.time_of(known[-1]) <= 3 * history.bin_s
        return float(history.values[known[-1], series]) if is_recent else None

    def began_s(self, change: Change, level: float, now_s: float, began_s: float) -> float:
        """For a drift, whose onset the detector does not know. The readings `began_s` before any history."""
        if change.sudden or not len(self.history):
            return change.since_s
        size = change.size.value[change.series]
        before = np.flatnonzero((level - self.history.values[:-1, change.series]) / size >= 1 - _BEGUN)
        return min(self.history.time_of(int(before[-1])), now_s) if before.size else began_s

    def allowance(self, series: int, sign: float, since_s: float, now_s: float, explain: bool = True) -> Allowance:
        if not len(self.history):
            return Allowance(_at_age(assumed(0, self._criteria), now_s - since_s))
        usual, side, age_s = self._usual(), int(sign > 0), now_s - since_s
        scale = min(int(np.searchsorted(SCALES_S, age_s)), len(SCALES_S) - 1)
        if explain and not series and (found := usual.explanations[scale]) is not None:
            first = max(min(self.history.bin_at(since_s), len(self.history) - 2), 0)
            ends = found.of(self._known_causes(), slice(first, len(self.history)))[[0, -1]]
            if np.isfinite(ends).all():
                return Allowance(_at_age(usual.unexplained[:, side], age_s), float(ends[1] - ends[0]), found.names)
        return Allowance(_at_age(usual.limits[:, side, np.searchsorted(self._watched, series)], age_s))

    def find(self, level: Estimate, told_s: np.ndarray, most: float) -> list[Change]:
        """The most unusual fall, and rise, over a day or longer, up to the `level` now.

        Each series is followed from when it was last `told_s` [series] of. No fall of over `most` is usual.
        """
        history, usual, watched = self.history, self._usual(), self._watched
        levels, told_s = history.values[:, watched], told_s[watched]
        times_s = history.time_of(0) + history.bin_s * np.arange(len(history))
        is_free = times_s[:, None] - history.bin_s / 2 >= told_s - self._interval_s
        for since_s, until_s, is_local in self._passed_s:
            is_free[(times_s > since_s) & (times_s < until_s - history.bin_s / 2), int(is_local) :] = False
        levels = np.where(is_free, levels, np.nan)
        least = np.where(watched, self._criteria.local_threshold_percent / self._criteria.threshold_percent, 1)
        least = least * self._criteria.slow_threshold_percent

        best: dict[int, tuple[float, int, int, int]] = {}  # by sign: excess, series, bin and the bins of a mean
        for scale, scale_s in enumerate(SCALES_S.tolist()):
            if scale_s < max(DAY_S, 0.7 * history.bin_s):
                continue
            means = max(mean_bins(scale_s, history.bin_s), round(DAY_S / history.bin_s))
            first = max(len(history) - 1 - round(min(scale_s / history.bin_s, len(history))), 0)
            span = slice(max(first - 2 * means, 0), len(history))
            found, smallest = usual.explanations[scale], np.minimum(usual.limits[scale].min(axis=0), most)
            if not (np.abs(levels[span] - levels[-1]) >= np.maximum(least, smallest * (found is None))).any():
                continue
            moved = _moves(levels[span], means)[first - span.start :]
            errors = trailing_mean(history.errors[span][:, watched], means)[first - span.start :]
            noise = _SIGMAS * np.hypot(errors, errors[-1]) / np.sqrt(max(means * history.bin_s / DAY_S, 1))
            left, limits = moved.copy(), usual.limits[scale].copy()
            if found is not None:
                rest = _moves(levels[span, :1] - found.of(self._known_causes(), span)[:, None], means)
                if np.isfinite(rest[-1, 0]):
                    left[:, :1], limits[:, 0] = rest[first - span.start :], usual.unexplained[scale]
            for sign, limit, settled_s in zip(SIGNS, limits, self._settled_s[:, watched]):
                excess = np.minimum(sign * left / np.maximum(limit, 1e-9), sign * moved / np.maximum(least, noise))
                excess = np.nan_to_num(np.fmax(excess, (sign < 0) * -moved / np.maximum(most, noise)))
                excess *= times_s[first:, None] + history.bin_s / 2 >= settled_s
                at, column = np.unravel_index(excess.argmax(), excess.shape)
                if excess[at, column] > best.get(sign, (1,))[0]:
                    best[sign] = float(excess[at, column]), int(watched[column]), first + int(at), means
        return [self._change(level, is_free, *best[sign][1:]) for sign in SIGNS if sign in best]

    def take_over(self, earlier: "Seasons", sources: np.ndarray, shift_s: float) -> None:
        """`sources` [series] are the earlier ones that these continue."""
        sources = sources[: self._watched.max() + 1]
        self.history.take_over(earlier.history, sources, shift_s)
        self._passed_s = [(a + shift_s, b + shift_s, is_local) for a, b, is_local in earlier._passed_s]
        self._settled_s = earlier._settled_s[:, sources] + shift_s

    def state(self) -> SeasonsState:
        return {"history": self.history.state(), "passed_s": self._passed_s, "settled_s": self._settled_s}

    def restore(self, state: SeasonsState) -> None:
        self.history.restore(state["history"])
        self._passed_s, self._settled_s, self._lesson = list(state["passed_s"]), state["settled_s"].copy(), None

    def _change(self, level: Estimate, is_free: np.ndarray, series: int, origin: int, means: int) -> Change:
        history, kept = self.history, self.history.values.shape[1]
        bins = np.arange(max(origin - means + 1, 0), origin + 1)
        bins = bins[is_free[bins, np.searchsorted(self._watched, series)] & np.isfinite(history.values[bins, 0])]
        size, error = np.zeros(len(level.value)), np.full(len(level.value), np.inf)
        size[:kept] = level.value[:kept] - history.values[bins].mean(axis=0)
        error[:kept] = np.hypot(level.error[:kept], history.errors[bins].mean(axis=0))
        covered = 1 - (level.value[series] - history.values[origin:-1, series]) / size[series]
        begun = origin + int(np.flatnonzero(covered <= _BEGUN).max(initial=0))
        is_sudden = len(history) - 1 - begun <= _SUDDEN_BINS
        return Change(series, Estimate(size, error), history.time_of(begun), is_sudden)

    def _usual(self) -> Usual:
        """It rests on the history up to a round number of bins, so that a restart comes to the same."""
        history = self.history
        stride = 2 ** int(np.log2(max(len(history) / _LESSONS_A_DOUBLING, 1)))
        stride = min(stride, max(int(_LONGEST_LESSON_S / history.bin_s), 1))
        bins = max((len(history) - 1) // stride * stride, 1)
        if self._lesson is None or self._lesson[0] != bins:
            levels = history.values[:bins, self._watched]
            self._lesson = bins, learn(levels, self._known_causes(), history.bin_s, self._criteria)
        return self._lesson[1]

    def _known_causes(self) -> Causes:
        history, weather = self.history, self._weather()
        grid = history.first_s, 2 ** len(history).bit_length()
        if self._causes is None or self._causes[0] is not weather or self._causes[1] != grid:
            self._causes = weather, grid, causes_at(weather, history.first_s, history.bin_s, grid[1])
        return self._causes[2]


def _moves(levels: np.ndarray, means: int) -> np.ndarray:
    """[bin, series] from each bin's trailing mean to the last's.

    It goes only as far as the last bin alone bears it out, and the mean before the first: one outlier is no level.
    """
    smooth = trailing_mean(levels, means)
    moves, earlier = smooth[-1] - smooth, smooth[np.maximum(np.arange(len(smooth)) - means, 0)]
    for other in (levels[-1] - smooth, smooth[-1] - np.where(np.isnan(earlier), smooth, earlier)):
        moves = np.clip(moves, np.minimum(other, 0), np.maximum(other, 0))
    return np.asarray(moves)


def _at_age(limits: np.ndarray, age_s: float) -> float:
    scales_s = np.minimum(SCALES_S, 2 * SCALES_S[-2])
    return float(np.interp(np.log(max(age_s, 1)), np.log(scales_s), limits))
