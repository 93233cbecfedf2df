"""Finds a change by comparing the level of the latest readings with each earlier level. See docs/methods/alerts.md."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from processors.dvv.deciding.criteria import Criteria, Watchlist
from processors.dvv.deciding.history import History, Level
from processors.dvv.measuring.reading import REFERENCE_STACKS
from processors.dvv.seasons.seasons import Seasons
from processors.dvv.seasons.usual import LONGEST_MEAN_S
from processors.dvv.units import DAY_S, HOUR_S, YEAR_S, Estimate

_TESTS_PER_STACK = 6.0  # neighbouring onsets share their readings, and count as so many independent tests
_SUDDEN_STACKS = 24  # a step that takes longer to show is sought as a drift
SETTLED_STACKS = 6  # the least that the level before a step is taken over, if there are so many
_BEFORE = 3  # times as long as the level after a step; and a drift's levels are this share of its length
_LASTING = 0.6  # of a change, which each half of the readings after it must show
_BAND_THRESHOLD = 2.5  # times the threshold, for one band, if the whole site shows half of the threshold
_NEARLY_A_DAY_S = 0.9 * DAY_S
_LEAST_FREEDOM = 20  # only the first few tests have fewer degrees, and so few need no rate of one a year
_EARLIER_LEVELS = 20  # from before a change, each longer than the last; with five-minute stacks they reach back a day
_SCALES = 5  # lengths at which the scatter is learned: from one stack, doubling
_PRIOR_SAMPLES, _MOST_SAMPLES = 10.0, 2000.0  # of each
_CLIP = 3.0  # standard deviations: a real change must not pass for scatter


@dataclass(frozen=True, eq=False)
class Found:
    series: int  # 0, or a place's
    sign: float
    size: Estimate  # [series]
    is_sudden: bool
    is_isolated: bool  # it is sudden, and the ground had rested for two stacks, and far longer than this took to show
    since_s: float
    origin: Level
    origin_of_day: Level  # over the whole day before `since_s`
    earlier: Level  # several, from parts of that day, among which to find the present noise again
    level: Level  # the present one

    @property
    def floor_s(self) -> float:
        return self.level.start_s

    @property
    def whole(self) -> float:
        return float(self.size.value[self.series] + bool(self.series) * self.size.value[0])


class Search:
    def __init__(
        self, history: History, seasons: Seasons, criteria: Criteria, watchlist: Watchlist, stack_s: float
    ) -> None:
        self._history, self._seasons, self._criteria, self._stack_s = history, seasons, criteria, stack_s
        self._watched, series = watchlist.watched, np.arange(watchlist.count)
        self._is_place, self._is_band = np.isin(series, watchlist.places), np.isin(series, watchlist.bands)
        local = criteria.local_threshold_percent / criteria.threshold_percent
        self._factor = np.select([self._is_place, self._is_band], [local, _BAND_THRESHOLD], 1)[self._watched]
        self._persistence_s = stack_s if criteria.persistence_s is None else criteria.persistence_s
        # Half the false alarms are allowed to the whole site, and half to its parts together.
        chance = criteria.false_alarms_per_year * stack_s / YEAR_S / _TESTS_PER_STACK / 2
        chances = np.minimum(chance / np.where(series[self._watched], max(self._watched.stop - 1, 1), 1), 0.5)
        self._sigmas = np.array([-NormalDist().inv_cdf(one / 2) for one in chances])
        # [(in use, being learned), (samples, their squares), scale, watched series] of differences over their errors
        self.scatter = np.full((2, 2, _SCALES, self._watched.stop), _PRIOR_SAMPLES)

    def difference(self, after: Level, before: Level) -> Estimate:
        """[..., series] less what the weather explains. The error is widened to the site's own scatter."""
        count = min(after.value.shape[-1], len(self._is_place))
        expected = self.expected(after, before)
        value = (after.value - before.value)[..., :count] - expected[..., None] * ~self._is_place[:count]
        widening = np.sqrt(np.maximum(self.scatter[0, 1] / self.scatter[0, 0], 1))
        widening = widening[:, np.where(np.arange(count) < self._watched.stop, np.arange(count), 0)]
        return Estimate(value, _error(after, before)[..., :count] * widening[self._scale(after)])

    def expected(self, after: Level, before: Level) -> np.ndarray:
        """The change that the weather explains."""
        expected = self._seasons.expected
        return np.asarray(expected(after.time_s, after.length_s) - expected(before.time_s, before.length_s))

    def changes(self, floor_s: float) -> list[Found]:
        """Return the clearest rise and the clearest fall since `floor_s`. Call it after each reading."""
        read_s, count, floor = self._history.read_since_s, len(self._history), self._history.row_after(floor_s)
        onsets = np.flatnonzero(read_s <= _SUDDEN_STACKS * self._stack_s)
        if not (onsets := onsets[onsets > floor]).size:
            return []
        reach_s = read_s[onsets] + np.maximum(_BEFORE * read_s[onsets], SETTLED_STACKS * self._stack_s)
        firsts = np.clip(np.searchsorted(-read_s, -reach_s, "right") - 1, floor, onsets - 1)
        found = self._test(np.array([firsts, onsets, onsets]), floor, is_step=True)
        start_s, now_s, _ = self._history.times_s[-1]
        if found or start_s // self._stack_s == now_s // self._stack_s:  # drifts are sought once in a stack
            return found

        ends_s = self._history.times_s[floor:-1, 1]
        lengths_s = (now_s - ends_s) / _BEFORE
        whole_days_s = np.clip(DAY_S * (lengths_s // DAY_S), DAY_S, LONGEST_MEAN_S)  # they hold no daily cycle
        lengths_s = np.where(now_s - ends_s < DAY_S, lengths_s, whole_days_s)
        stops, lasts = np.arange(floor + 1, count), np.minimum(self._history.row_at(now_s - lengths_s), count - 1)
        firsts = np.clip(self._history.row_at(ends_s - lengths_s), floor, stops - 1)
        is_tried = stops <= lasts
        return self._test(np.array([firsts, stops, lasts])[:, is_tried], floor, is_step=False) if is_tried.any() else []

    def sensitivity(self, stack: Level, floor_s: float, until_s: float) -> float:
        """The smallest fall from the level before `until_s` that six stacks like this one find 19 times in 20."""
        span_s = SETTLED_STACKS * self._stack_s
        before = self._history.latest(_BEFORE * span_s, floor_s, slice(1), until_s)
        after = Level(stack.time_s + span_s / 2, np.array(span_s), stack.value, stack.noise / 6**0.5, stack.bias)
        error, usual = self.difference(after, before).error[0], self._usual(after, before)[0, 0]
        return float(max(np.hypot(self._critical[0] * error, usual), self._criteria.threshold_percent) + 1.645 * error)

    def _test(self, rows: np.ndarray, floor: int, is_step: bool) -> list[Found]:
        """`rows` [(first before, stop before, first after), trial]. The level after a change lasts until now."""
        history, criteria, (firsts, stops, lasts) = self._history, self._criteria, rows
        before, after = history.level(firsts, stops, self._watched), history.level(lasts, len(history), self._watched)
        change = self.difference(after, before)
        size, sign = np.nan_to_num(np.abs(change.value)), np.sign(change.value)
        sigmas = np.nan_to_num(size / np.maximum(change.error, 1e-12))
        if is_step:
            self._learn_scatter(np.nan_to_num(size / _error(after, before)), self._scale(after))
        is_beyond = (sigmas > self._critical) & (history.read_since_s[lasts] >= self._persistence_s)[:, None]
        if is_step:  # only the likeliest onset speaks for a step
            is_beyond &= sigmas == sigmas.max(axis=0)
        if not is_beyond.any():
            return []

        is_of_days = np.minimum(after.length_s, before.length_s) > _NEARLY_A_DAY_S
        slow = np.where(is_of_days, criteria.slow_threshold_percent, 2 * criteria.threshold_percent)
        least = np.where(is_step, criteria.threshold_percent, slow)[:, None]
        of_site = sign * change.value[:, :1]
        is_beyond &= size + self._is_place[self._watched] * of_site >= least * self._factor
        is_beyond &= ~self._is_band[self._watched] | (of_site > np.maximum(least / 2, 2 * change.error[:, :1]))
        usual = np.where(sign < 0, *self._usual(after, before))
        strength = np.nan_to_num(is_beyond * size / np.maximum(np.hypot(self._critical * change.error, usual), 1e-12))
        found: dict[int, Found] = {}  # by sign: the strongest that stands examination
        for trial, series in sorted(np.argwhere(strength > 1).tolist(), key=lambda at: -strength[at[0], at[1]]):
            side = int(sign[trial, series])
            if side not in found and (one := self._examined(series, side, floor, *rows[:, trial].tolist())):
                found[side] = one
        return [found[side] for side in (1, -1) if side in found]

    def _examined(self, series: int, sign: int, floor: int, first: int, stop: int, last: int) -> Found | None:
        """None unless the change shows in both halves of the readings after it. A step leaves both levels flat."""
        history, end = self._history, len(self._history)
        origin = history.level(first, stop)
        size = sign * self.difference(history.level(last, end), origin).value[series]
        edges = np.array([[first, (first + stop) // 2, stop], [last, (last + end) // 2, end]])
        halves = self.difference(history.level(edges[:, :2], edges[:, 1:]), origin)
        # A loud source reads with small errors, so a few hours of it can rule the mean of a day, but not its median.
        shown = sign * (halves.value[..., series] - self._median_less_mean(first, stop, series))
        least = max(_LASTING * size, 2 * halves.error[1, 1, series])
        if end - last > 1 and self._persistence_s and not shown[1].min() > least:
            return None
        is_sudden = stop == last and np.nansum(np.diff(shown)) < _LASTING * size
        self.scatter = self.scatter[[0, 0]]  # a change is no scatter
        since_s, level = float(history.times_s[stop - 1, 1]), self._level_since(last, series, sign)
        rested_s = history.times_s[floor:stop, 2].sum()
        day = int(np.clip(history.row_at(since_s - DAY_S), floor, first))
        ages_s = history.read_since_s[stop] + REFERENCE_STACKS * self._stack_s * np.arange(_EARLIER_LEVELS) ** 1.5
        edges = np.unique(np.r_[day, np.searchsorted(-history.read_since_s, -ages_s).clip(day, stop)])
        return Found(
            series * bool(self._is_place[series]),
            float(sign),
            self.difference(level, origin),
            bool(is_sudden),
            bool(is_sudden and rested_s >= max(2 * self._stack_s, _BEFORE * level.length_s - self._stack_s)),
            since_s,
            origin,
            history.level(day, stop),
            history.level(edges[:-1], edges[1:]),
            level,
        )

    def _median_less_mean(self, first: int, stop: int, series: int) -> float:
        """Of these rows. In the median, each counts by its length, whatever its error."""
        rows = np.arange(first, stop)
        moved = self.difference(self._history.level(rows, rows + 1), self._history.level(first, stop)).value[:, series]
        return float(np.nanquantile(moved, 0.5, weights=self._history.times_s[rows, 2], method="inverted_cdf"))

    def _level_since(self, first: int, series: int, sign: int) -> Level:
        """Of the rows from `first` on. That one is left out if it holds only a part of the change."""
        history, end = self._history, len(self._history)
        if end - first > 2:
            lacking = self.difference(rest := history.level(first + 1, end), history.level(first, first + 1))
            if sign * lacking.value[series] > 2 * lacking.error[series]:
                return rest
        return history.level(first, end)

    @property
    def _critical(self) -> np.ndarray:
        """[watched series] in errors. These are estimates themselves, so it is Student's t, to first order."""
        if self._criteria.significance is not None:
            return np.full_like(self._sigmas, self._criteria.significance)
        freedom = max(self._history.times_s[:, 2].sum() / self._history.times_s[-1, 2], _LEAST_FREEDOM)
        return np.asarray(self._sigmas * (1 + (self._sigmas**2 + 1) / (4 * freedom)))

    def _usual(self, after: Level, before: Level) -> np.ndarray:
        """[(fall, rise), ..., watched series]"""
        return self._seasons.usual(after.time_s - before.time_s, np.minimum(after.length_s, before.length_s))

    def _scale(self, after: Level) -> np.ndarray:
        """The scatter over hours is mostly the daily cycle, which means of whole days do not hold."""
        is_free_of_cycle = (after.length_s > _NEARLY_A_DAY_S) & (self._stack_s < HOUR_S)
        longest = np.where(is_free_of_cycle, _SCALES // 2, _SCALES - 1)
        return np.asarray(np.log2(np.clip(after.length_s / self._stack_s, 1, 2**longest)).astype(int))

    def _learn_scatter(self, sigmas: np.ndarray, scales: np.ndarray) -> None:
        """Each scale gains one sample in its own length of time."""
        in_use, learning = self.scatter
        members = (scales == np.arange(_SCALES)[:, None]) / np.maximum(np.bincount(scales), 1)[scales]
        samples = members * self._history.times_s[-1, 2] / (self._stack_s * 2.0 ** np.arange(_SCALES)[:, None])
        squares = np.minimum(sigmas**2, _CLIP**2 * np.maximum(in_use[1] / in_use[0], 1)[scales])
        learning = learning + np.array([samples @ np.ones_like(squares), samples @ squares])
        learning *= _MOST_SAMPLES / np.maximum(learning[0], _MOST_SAMPLES)
        # It is taken into use only now and then, so that a change on its way to being found does not hide itself.
        is_due = learning[0, 0, 0] - in_use[0, 0, 0] > SETTLED_STACKS or learning[0, 0, 0] >= _MOST_SAMPLES
        self.scatter = np.array([learning if is_due else in_use, learning])


def _error(after: Level, before: Level) -> np.ndarray:
    """A bias that both levels have is taken to be the same one."""
    return np.asarray(np.sqrt(after.noise**2 + before.noise**2 + (after.bias - before.bias) ** 2))
