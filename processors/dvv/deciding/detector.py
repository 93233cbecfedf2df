"""The one detector: it finds changes in readings of dv/v, confirms them, and follows each until it has passed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from processors.dvv.correlations.noise_field import NoiseField
from processors.dvv.deciding.criteria import ONE_SERIES, Criteria, Watchlist
from processors.dvv.deciding.evidence import Evidence, has_noise_of, weigh
from processors.dvv.deciding.history import History, Level
from processors.dvv.deciding.search import SETTLED_STACKS, Found, Search
from processors.dvv.measuring.handover import Heritage
from processors.dvv.measuring.reading import REFERENCE_STACKS, Measurement
from processors.dvv.seasons.bins import Bins
from processors.dvv.seasons.seasons import Seasons
from processors.dvv.seasons.weather import NO_WEATHER, Weather
from processors.dvv.units import DAY_S, Estimate

_PAUSE_S = 3 * DAY_S  # a drift of 0.1% a day passes the slow threshold again within this
_FASTER = 3.0  # than an earlier change has gone: a step at this pace is a change of its own
_NO_CHANGE = 0.25  # of a change: with less than this against like noise, it is the sources' doing
_SETTLED_S = 120 * DAY_S  # a season without growth


@dataclass(eq=False)
class Change:
    number: int
    series: int  # 0, or a place's
    sign: float
    is_sudden: bool
    since_s: float
    found_s: float
    origin: Level  # before it
    origin_of_day: Level  # over the whole day before it, and so without the daily cycle
    earlier: Level  # several, from parts of that day
    first_level: Level  # when it was found
    floor_s: float  # its present level began here, and later changes are measured from that
    furthest: float  # that it has gone
    furthest_s: float
    is_confirmed: bool = False
    has_outlasted: bool = False  # a change of the noise

    def whole(self, size: Estimate) -> float:
        """Its own, of a `size` [series] in which a place's is less the whole site's."""
        return float(size.value[self.series] + bool(self.series) * size.value[0])


@dataclass(frozen=True, eq=False)
class News:
    what: Literal["found", "grown", "confirmed", "passed", "faded"]
    change: Change
    size: Estimate  # [series] from the change's origin to the present level, less what the weather explains
    level: Level
    evidence: Evidence | None = None  # None if the readings have no views


@dataclass(eq=False)
class DetectorState:
    history: History
    bins: Bins
    scatter: np.ndarray
    changes: list[Change]
    settled_s: float


class Detector:
    """The columns of its history are the watchlist's series, and then the description of the noise."""

    def __init__(
        self,
        criteria: Criteria,
        step_s: float,
        stack_s: float,
        watchlist: Watchlist = ONE_SERIES,
        weather: Callable[[], Weather] = lambda: NO_WEATHER,
    ) -> None:
        self._criteria, self._step_s, self._stack_s, self.watchlist = criteria, step_s, stack_s, watchlist
        self.history, self.seasons = History.empty(), Seasons(criteria, stack_s, watchlist, weather)
        self.search = Search(self.history, self.seasons, criteria, watchlist, stack_s)
        self.changes: list[Change] = []  # that have not passed, oldest first
        self.settled_s = -np.inf  # the floor of the last change that has faded

    def remember(self, time_s: float, length_s: float, reading: Measurement, noise: NoiseField | None = None) -> None:
        """Add readings that ended at `time_s` to the history, without judging them."""
        own, described = slice(self.watchlist.count), np.zeros(0) if noise is None else noise.as_vector()
        spread, bias = (np.append(one[own], np.full(len(described), one[0])) for one in (reading.noise, reading.bias))
        self.history.add(time_s, length_s, np.append(reading.value[own], described), spread, bias)
        self.seasons.bins.add(time_s - length_s / 2, reading.estimate[self.watchlist.watched])

    def add(self, time_s: float, reading: Measurement, noise: NoiseField | None = None) -> Iterator[News]:
        """With a usable reading of the step that ends at `time_s`."""
        self.remember(time_s, self._step_s, reading, noise)
        for found in self.search.changes(self._floor_s):
            yield from self._take(found, time_s)
        for change in [one for one in self.changes if one.found_s < time_s]:
            yield from () if change.is_confirmed else self._confirm_or_withdraw(change)
            yield from self._end_if_return_is_whole(change, time_s) if change in self.changes else ()
            yield from self._end_if_back_or_usual(change, time_s) if change in self.changes else ()

    def sensitivity(self, time_s: float, stack: Measurement, until_s: float = np.inf) -> float:
        """The smallest fall that would be found, if it came at `time_s` or in a gap from `until_s` to then."""
        level = Level(np.array(time_s), np.array(self._stack_s), stack.value[:1], stack.noise[:1], stack.bias[:1])
        return self.search.sensitivity(level, self._floor_s, until_s)

    def change_since(self, time_s: float) -> float:
        """Of the whole site, from the stacks before then to the latest one; NaN without readings on both sides."""
        history = self.history
        if not 0 < history.row_at(time_s) < len(history):
            return np.nan
        before = history.latest(REFERENCE_STACKS * self._stack_s, -np.inf, until_s=time_s)
        return float(self.search.difference(history.latest(self._stack_s, time_s), before).value[0])

    def total_fall(self, level: Level) -> float:
        """Of the whole site, from before the first confirmed fall that has not passed."""
        first = next((one for one in self.changes if one.sign < 0 and one.is_confirmed and not one.series), None)
        return 0.0 if first is None else float(self.search.difference(level, first.origin).value[0])

    def state(self) -> DetectorState:
        bins, changes = replace(self.seasons.bins, means=self.seasons.bins.means.copy()), map(replace, self.changes)
        return DetectorState(replace(self.history), bins, self.search.scatter, list(changes), self.settled_s)

    def restore(self, state: DetectorState) -> None:
        self.history.times_s, self.history.sums = state.history.times_s, state.history.sums
        self.seasons.restore(state.bins)
        self.search.scatter, self.changes, self.settled_s = state.scatter, state.changes, state.settled_s

    def take_over(self, earlier: "Detector", heritage: Heritage, shift_s: float) -> None:
        """Carry on after an edit of the array, or with clocks that are `shift_s` later."""
        state, watched = earlier.state(), heritage.sources[self.watchlist.watched]
        columns = np.r_[heritage.sources[: self.watchlist.count], earlier.watchlist.count : state.history.sums.shape[2]]
        now = earlier.history.latest(REFERENCE_STACKS * self._stack_s, earlier._floor_s).value
        for one in state.changes:
            # If its place has gone, the nearest one takes it over, from whatever level that has.
            heir, shifts = int(heritage.heirs[one.series]), np.zeros(len(columns))
            shifts[heir], own_columns = now[columns[heir]] - now[one.series], columns.copy()
            own_columns[heir], one.series = one.series, heir
            for name, value in vars(one).items():
                if isinstance(value, Level):
                    setattr(one, name, value.moved(own_columns, shifts, shift_s))
                elif name.endswith("_s"):
                    setattr(one, name, value + shift_s)
        history = History(state.history.times_s + np.array([shift_s, shift_s, 0]), state.history.sums[..., columns])
        bins = Bins(state.bins.first_s + shift_s, state.bins.bin_s, state.bins.means[..., watched])
        self.restore(
            DetectorState(history, bins, state.scatter[..., watched], state.changes, state.settled_s + shift_s)
        )

    @property
    def _floor_s(self) -> float:
        return max([self.settled_s, *(one.floor_s for one in self.changes)])

    def _take(self, found: Found, now_s: float) -> Iterator[News]:
        """What was found may undo earlier changes, continue one, or be a new one."""
        is_return, level, series = False, found.level, found.series
        for one in list(self.changes):
            size = self.search.difference(level, one.origin)
            is_beyond = found.sign * size.value[series] > max(self._least(series), 2 * size.error[series])
            # A sudden fall after an old rise is a change of its own.
            is_old = found.since_s - one.since_s > 1.5 * max(DAY_S, self._stack_s)
            is_own_change = one.sign > 0 and is_old and self._is_far_faster(found, one)
            if one.sign != found.sign and not is_beyond and not is_own_change:
                is_return, one.floor_s = True, found.floor_s
            if self._is_back(one, size):
                yield self._end("passed", one, level, found.since_s)
                if is_beyond and not one.is_confirmed:  # a source may have made that level, so it is no measure
                    found = replace(found, size=size, origin=one.origin, earlier=one.earlier)
        if is_return or self._against_like_noise(found, level) < _NO_CHANGE:
            return
        if going := next((one for one in reversed(self.changes) if self._continues(found, one)), None):
            going.floor_s, going.furthest_s = found.floor_s, now_s
            going.is_sudden &= now_s - going.since_s < SETTLED_STACKS * self._stack_s
            yield self._judged("grown", going, level)
            return
        number, far = 1 + max((one.number for one in self.changes), default=0), abs(float(found.size.value[series]))
        levels = found.origin, found.origin_of_day, found.earlier, level
        self.changes.append(
            Change(
                number, series, found.sign, found.is_sudden, found.since_s, now_s, *levels, found.floor_s, far, now_s
            )
        )
        yield self._judged("found", self.changes[-1], level)

    def _continues(self, found: Found, change: Change) -> bool:
        """Noise makes a steady slide look like a run of steps, so after a slide a new step must be much faster."""
        is_there = change.sign * change.whole(found.size) > abs(found.whole) / 4
        is_new_step = found.is_isolated if change.is_sudden else self._is_far_faster(found, change)
        return change.sign == found.sign and is_there and not is_new_step

    def _is_far_faster(self, found: Found, change: Change) -> bool:
        """Than the change has gone so far, on average."""
        so_far = abs(change.whole(self.search.difference(found.origin, change.origin)))
        at_its_pace = so_far * (found.level.time_s - found.origin.time_s) / (found.since_s - change.origin.time_s)
        return found.is_isolated and bool(abs(found.whole) > _FASTER * at_its_pace)

    def _confirm_or_withdraw(self, change: Change) -> Iterator[News]:
        """By the latest readings, if they are good enough to tell the change from none."""
        level = self.history.latest(REFERENCE_STACKS * self._stack_s, self._floor_s)
        size = self.search.difference(level, change.origin)
        if not size.error[change.series] < change.furthest / 3:
            return
        if self._is_back(change, size) or self._against_like_noise(change, level) < _NO_CHANGE:
            change.since_s = change.origin.start_s  # it may be that level which a source had moved
            yield self._end("passed", change, level, level.start_s)
        elif change.sign * size.value[change.series] > change.furthest / 2:
            news = self._judged("confirmed", change, level)
            yield from [news] * change.is_confirmed

    def _end_if_return_is_whole(self, change: Change, now_s: float) -> Iterator[News]:
        """A return is found from its first few readings, which may fall short of where the ground has gone."""
        since_s, longest_s = now_s - self._floor_s, min(REFERENCE_STACKS * self._stack_s, DAY_S)
        if change.floor_s > change.furthest_s and self._stack_s <= since_s <= longest_s:
            level = self.history.latest(self._stack_s, self._floor_s)
            if self._is_back(change, self.search.difference(level, change.origin)):
                yield self._end("passed", change, level, self._floor_s)

    def _end_if_back_or_usual(self, change: Change, now_s: float) -> Iterator[News]:
        """By the last day's mean."""
        history, criteria = self.history, self._criteria
        if (first := min(int(history.row_at(now_s - DAY_S)), len(history) - 1)) < history.row_after(self._floor_s):
            return
        level = history.level(first, len(history))
        size = self.search.difference(level, change.origin_of_day)
        if (left := change.sign * size.value[change.series]) > change.furthest + criteria.slow_threshold_percent / 2:
            change.furthest, change.furthest_s = float(left), now_s
        rest_s, usual = now_s - change.furthest_s, self.seasons.usual(now_s - change.origin.time_s, DAY_S)
        is_usual = (
            left < (criteria.hysteresis + min(rest_s / _SETTLED_S, 1)) * usual[int(change.sign > 0), change.series]
        )
        is_grave = change.sign < 0 and left > criteria.hysteresis * criteria.critical_percent
        if self._is_back(change, size):
            yield self._end("passed", change, level, level.start_s)
        elif rest_s > _PAUSE_S and is_usual and not is_grave:
            self.settled_s = max(self.settled_s, change.floor_s)
            yield self._end("faded", change, level, -np.inf)

    def _judged(self, what: Literal["found", "grown", "confirmed"], change: Change, level: Level) -> News:
        size, watchlist, evidence = self.search.difference(level, change.origin), self.watchlist, None
        if watchlist.views:
            change.has_outlasted |= not has_noise_of(level, change.first_level, watchlist)[0]
            is_same = self._against_like_noise(change, level) > 2 * _NO_CHANGE
            age_s = float(level.time_s) - change.first_level.start_s
            evidence = weigh(size, change.sign, change.series, watchlist, is_same, change.has_outlasted, age_s)
        if not change.is_confirmed and (evidence is None or evidence.confirms):
            change.is_confirmed, what = True, "found" if what == "found" else "confirmed"
        return News(what, change, size, level, evidence)

    def _against_like_noise(self, change: Change | Found, level: Level) -> float:
        """The share of the change that shows against the earlier levels whose noise was like the present; or NaN."""
        if not self.watchlist.views or not (is_like := has_noise_of(level, change.earlier, self.watchlist)).any():
            return np.nan
        like, whole = (self.search.difference(level, one).value for one in (change.earlier, change.origin))
        return float(np.median(like[is_like, change.series]) / whole[change.series])

    def _end(self, how: Literal["passed", "faded"], change: Change, level: Level, until_s: float) -> News:
        """The readings during a change that has passed are no measure for later ones."""
        self.changes.remove(change)
        self.history.forget(change.since_s, until_s)
        return News(how, change, self.search.difference(level, change.origin), level)

    def _is_back(self, change: Change, size: Estimate) -> bool:
        least = self._criteria.hysteresis * min(self._least(change.series), change.furthest)
        doubt = min(2 * size.error[change.series], change.furthest / 4)
        return bool(change.sign * size.value[change.series] < max(least, doubt))

    def _least(self, series: int) -> float:
        return self._criteria.local_threshold_percent if series else self._criteria.threshold_percent
