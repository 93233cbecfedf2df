"""Weighs whether a change is the ground's. That shows alike in independent views of the data; a source does not."""

from dataclasses import dataclass

import numpy as np

from processors.dvv.correlations.noise_field import OTHER_NOISE, NoiseField
from processors.dvv.deciding.criteria import SIDES, Watchlist
from processors.dvv.deciding.history import Level
from processors.dvv.units import DAY_S, Estimate

BANDS = "frequency bands"
# Without a sign in the noise, no source has moved the site's dv/v clearly further, or a place's clearly twice as far.
LARGE = 2.5
_SHOWS, _SIGMAS = 0.25, 2.0  # a view shows a change if it has this share of the whole site's, and so many errors


@dataclass(frozen=True)
class Evidence:
    agreeing: tuple[str, ...]  # the ways to split the data in which two or more views show the change
    opposing: tuple[str, ...]  # those in which a view clearly shows the opposite, or a lag side clearly lacks it
    is_even: bool  # no band clearly differs from the whole
    is_same_noise: bool  # it shows against earlier readings whose noise was like the present
    has_outlasted: bool  # the noise has changed since the change was found
    has_lasted: bool  # for half a day
    large_percent: float
    is_large: bool
    sees_sources_move: bool  # the layout does
    is_one_channel: bool  # it rests on autocorrelations, which also follow the spectrum of the sources

    @property
    def views_agree(self) -> bool:
        """A tone shows in all views but the other bands, so those must be among them."""
        return BANDS in self.agreeing and len(self.agreeing) > 1 and not self.opposing

    @property
    def is_borne_out(self) -> bool:
        """As far as this layout can tell."""
        return self.views_agree and self.is_same_noise and not self.is_one_channel

    @property
    def confirms(self) -> bool:
        if self.is_one_channel:
            return self.views_agree and self.has_lasted and (self.is_same_noise or self.has_outlasted)
        if self.is_borne_out:
            return self.is_large or self.sees_sources_move or (self.has_outlasted and self.has_lasted)
        return self.views_agree and self.has_outlasted and self.is_large


def has_noise_of(level: Level, others: Level, watchlist: Watchlist) -> np.ndarray:
    """[other level] whether its noise is like that of `level`."""
    now = NoiseField.from_vector(level.value[watchlist.count :])
    fields = map(NoiseField.from_vector, np.atleast_2d(others.value)[:, watchlist.count :])
    return np.array([now.distance_between(field) < OTHER_NOISE for field in fields])


def weigh(
    change: Estimate,
    sign: float,
    series: int,
    watchlist: Watchlist,
    is_same_noise: bool,
    has_outlasted: bool,
    age_s: float,
) -> Evidence:
    """`change` is by series, a place's less the whole site's. `series` is 0, or the place in which it was found."""
    shown, errors = sign * change.value, _SIGMAS * change.error
    shows, opposes = shown > np.maximum(errors, _SHOWS * shown[0]), shown < -np.maximum(1.5 * errors, _SHOWS * shown[0])
    # Waves that go either way cross the same ground, so a change that one lag side clearly lacks is the sources'.
    if sides := list(dict(watchlist.views).get(SIDES, ())):
        clearly_less = shown[sides].max() - 1.5 * np.linalg.norm(errors[sides])
        opposes[sides] |= shown[sides] < min(_SHOWS * shown[0], clearly_less)
    # A change is found where it looks largest, so it is taken to be one error smaller.
    site, place = shown[0] - change.error[0], shown[0] + shown[series] - change.error[series]
    splits = (BANDS, watchlist.bands), *watchlist.views
    return Evidence(
        tuple(name for name, views in splits if np.count_nonzero(shows[list(views)]) > 1),
        tuple(name for name, views in splits if opposes[list(views)].any()),
        not np.any((np.abs(shown - shown[0]) > 1.5 * errors)[list(watchlist.bands)]),
        is_same_noise,
        has_outlasted,
        age_s >= DAY_S / 2,
        2 * LARGE if series else LARGE,
        bool(site > LARGE or (series and place > 2 * LARGE)),
        watchlist.sees_sources_move,
        bool(sides) and bool(np.isnan(shown[sides]).all()),
    )
