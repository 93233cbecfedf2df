"""How far a site usually moves within each time scale. Only what the ground has come back from counts as usual."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from processors.dvv.detection import Criteria
from processors.dvv.level_filter import DAY_S, YEAR_S
from processors.seasons.history import trailing_mean
from processors.seasons.weather import Causes, Explanation, explain

SCALES_S = np.append(DAY_S * 2.0 ** np.arange(-3, 9), np.inf)  # from three hours to 256 days, and all of the history
SIGNS = (-1, 1)
_MEAN_SHARE, _LONGEST_MEAN_S = 0.25, 8 * DAY_S  # levels are compared as means over this share of the scale
_LONGEST_LAG_S = 64 * DAY_S  # of the changes to which weather is fitted
_SEASON_S = 64 * DAY_S  # from here on, one swing is all that a year can show
_HALF_YEAR_S = YEAR_S / 2
_ASSUMED_SHARES = (1, 5), (1, 0.6)  # years, and shares: no few years show all that wet and dry ones can do
_MARGIN = 1.5  # over what has been seen; chosen on half of the Utah stations
_SCALES_THAT_ALERT = 4  # about so many of the scales are independent, and share the false alarms


@dataclass(frozen=True, eq=False)
class Usual:
    limits: np.ndarray  # [scale, sign, series]
    explanations: list[Explanation | None]  # [scale] of the first series
    unexplained: np.ndarray  # [scale, sign] the limits of what they leave


def mean_bins(scale_s: float, bin_s: float) -> int:
    return max(round(min(_MEAN_SHARE * scale_s, _LONGEST_MEAN_S) / bin_s), 1)


def assumed(span_s: float, criteria: Criteria) -> np.ndarray:
    """[scale] the seasons that are allowed for: in full for a year, and then less as the history takes over."""
    share = np.interp(span_s / YEAR_S, *_ASSUMED_SHARES)
    return np.asarray(share * criteria.seasonal_percent * np.sqrt(np.minimum(SCALES_S / _HALF_YEAR_S, 1)))


def learn(levels: np.ndarray, causes: Causes, bin_s: float, criteria: Criteria) -> Usual:
    """From `levels` [bin, series], which are NaN in gaps."""
    span_s = float(np.isfinite(levels[:, 0]).sum()) * bin_s
    limits, unexplained = np.zeros((len(SCALES_S), 2, levels.shape[1])), np.zeros((len(SCALES_S), 2))
    by_lag: dict[int, Explanation | None] = {}
    explanations = []
    for at, scale_s in enumerate(SCALES_S.tolist()):
        # One event is no habit, so the largest is passed over; and more of them as the years allow false alarms.
        rank = int(scale_s < _SEASON_S or span_s > 3 * YEAR_S)
        rank += int(criteria.false_alarms_per_year * span_s / YEAR_S / _SCALES_THAT_ALERT)
        bins, means = max(round(min(scale_s / bin_s, len(levels))), 1), mean_bins(scale_s, bin_s)
        apart = round(1.5 * min(bins, _HALF_YEAR_S / bin_s))
        limits[at] = _come_back_from(trailing_mean(levels, means), bins, apart, rank)
        if (lag := max(round(min(scale_s, _LONGEST_LAG_S) / bin_s), 1)) not in by_lag:
            by_lag[lag] = explain(levels[:, 0].astype(float), causes, lag, bin_s)
        explanations.append(found := by_lag[lag])
        if found is not None:
            left = levels[:, :1] - found.of(causes, slice(0, len(levels)))[:, None]
            unexplained[at] = _come_back_from(trailing_mean(left, means), bins, apart, rank)[:, 0]
    for learned in (limits, unexplained):  # what is usual within a week is so within a year
        np.maximum.accumulate(
            learned[SCALES_S >= _LONGEST_MEAN_S], out=learned[np.argmax(SCALES_S >= _LONGEST_MEAN_S) :]
        )
    least = assumed(span_s, criteria)[:, None]
    return Usual(np.maximum(_MARGIN * limits, least[..., None]), explanations, np.maximum(_MARGIN * unexplained, least))


def _come_back_from(levels: np.ndarray, bins: int, apart: int, rank: int) -> np.ndarray:
    """[sign, series] the size of the move within `bins` that has this `rank`, of those since undone by half.

    A fall that goes on, or gathers pace, is never undone, and so never learned.
    """
    moved = np.stack([-sign * levels.T for sign in SIGNS]).reshape(-1, len(levels))  # each move is a fall of these
    known = np.where(np.isfinite(moved), moved, -np.inf)
    highest = ndimage.maximum_filter1d(known, bins + 1, mode="constant", cval=-np.inf, origin=bins // 2)
    later = np.maximum.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    fall = highest - moved
    fall, place = np.where(later - moved >= fall / 2, fall, 0), np.arange(len(levels))
    for _ in range(rank):
        fall *= np.abs(place - fall.argmax(axis=1)[:, None]) > apart
    return np.asarray(fall.max(axis=1, initial=0).reshape(2, -1))
