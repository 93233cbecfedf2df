"""What a site's past has taught: what its weather explains, and how far the rest usually moves."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from processors.dvv.deciding.criteria import Criteria, Watchlist
from processors.dvv.seasons.bins import Bins
from processors.dvv.seasons.usual import SCALES_S, usual_limits
from processors.dvv.seasons.weather import Explanation, Weather, causes_at, explain
from processors.dvv.units import DAY_S, from_percent

_LESSONS_A_DOUBLING = 16  # of the history's length; at each, all is learned anew


@dataclass(frozen=True, eq=False)
class _Lesson:
    bins: int  # from which it was learned
    explanation: Explanation | None  # of the whole site's series
    limits: np.ndarray  # [(without the explanation, with it), (fall, rise), scale, series]


class Seasons:
    def __init__(
        self, criteria: Criteria, stack_s: float, watchlist: Watchlist, weather: Callable[[], Weather]
    ) -> None:
        self._criteria, self.weather = criteria, weather
        self._is_explained = ~np.isin(np.arange(watchlist.watched.stop), watchlist.places)
        self.bins = Bins(0.0, max(SCALES_S[0], stack_s), np.zeros((2, 0, len(self._is_explained)), dtype=np.float32))
        self._lesson: _Lesson | None = None
        self._expected: tuple[Weather, int, np.ndarray] | None = None

    def restore(self, bins: Bins) -> None:
        self.bins, self._lesson, self._expected = replace(bins, means=bins.means.copy()), None, None

    @property
    def causes(self) -> tuple[str, ...]:
        """The names of those whose effect is being taken out."""
        explanation = self._learned().explanation
        return () if explanation is None or self._by_bin() is None else explanation.names

    def expected(self, times_s: np.ndarray, length_s: np.ndarray | float = 0.0) -> np.ndarray:
        """The part of dv/v that the causes explain, since they were first known: its mean over `length_s`."""
        if (by_bin := self._by_bin()) is None:
            return np.zeros_like(times_s)
        known, places = np.flatnonzero(np.isfinite(by_bin)), np.arange(-1, len(by_bin) + 1)
        sums = np.append(0, np.cumsum(np.interp(places, known, by_bin[known] - by_bin[known[0]])))
        middle = np.clip((times_s - self.bins.first_s) / self.bins.bin_s, 0, len(by_bin) - 1)
        half, edges = np.maximum(length_s / self.bins.bin_s, 1) / 2, np.append(places, len(by_bin) + 1) - 0.5
        return np.asarray((np.interp(middle + half, edges, sums) - np.interp(middle - half, edges, sums)) / (2 * half))

    def usual(self, apart_s: np.ndarray | float, length_s: np.ndarray | float) -> np.ndarray:
        """[(fall, rise), ..., series] the most by which two levels, each a mean over `length_s`, usually differ."""
        limits = self._learned().limits[int(self._by_bin() is not None)]

        def within(scales: np.ndarray) -> np.ndarray:
            """Below the shortest scale, it shrinks as a random walk does."""
            place = np.interp(np.log(np.maximum(apart_s, 1)), np.log(SCALES_S[scales]), scales)
            below, share = np.floor(place).astype(int), (place % 1)[..., None]
            between = limits[:, below] * (1 - share) + limits[:, np.ceil(place).astype(int)] * share
            return np.asarray(between * np.sqrt(np.clip(apart_s / SCALES_S[scales[0]], 0, 1))[..., None])

        of_cycle = within(np.flatnonzero(SCALES_S < DAY_S)) * np.abs(np.sinc(length_s / DAY_S))[..., None]
        usual = np.maximum(of_cycle, within(np.flatnonzero(SCALES_S >= DAY_S)))
        usual[0] = np.minimum(usual[0], -from_percent(-self._criteria.critical_percent))
        return np.asarray(usual)

    def _learned(self) -> _Lesson:
        """It rests on the history up to a round number of bins, so that a restart comes to the same."""
        bins, stride = self.bins, 2 ** int(np.log2(max(len(self.bins) / _LESSONS_A_DOUBLING, 1)))
        count = max(len(bins) - 1, 0) // stride * stride
        if self._lesson is None or self._lesson.bins != count:
            levels, causes = bins.means[0, :count], causes_at(self.weather(), bins.first_s, bins.bin_s, max(count, 1))
            limits = [usual_limits(levels, bins.bin_s, self._criteria)]
            if (found := explain(levels[:, 0].astype(float), causes, bins.bin_s)) is not None:
                rest = levels - found.of(causes)[:, None] * self._is_explained
                limits.append(usual_limits(rest, bins.bin_s, self._criteria))
            self._lesson, self._expected = _Lesson(count, found, np.array(limits)), None
        return self._lesson

    def _by_bin(self) -> np.ndarray | None:
        """[bin] what is explained; None if nothing is, or if the present weather is not known."""
        if (explanation := self._learned().explanation) is None:
            return None
        bins, weather = self.bins, self.weather()
        if self._expected is None or self._expected[0] is not weather or self._expected[1] < len(bins):
            count = len(bins) + len(bins) // _LESSONS_A_DOUBLING + 1
            self._expected = weather, count, explanation.of(causes_at(weather, bins.first_s, bins.bin_s, count))
        by_bin = self._expected[2][: len(bins)]
        return by_bin if np.isfinite(by_bin[-1]) else None
