"""The series into which a fit is broken down."""

from itertools import pairwise

import numpy as np

from processors.dvv.correlations.pairs import WatchedPairs
from processors.dvv.correlations.wavelets import Wavelets
from processors.dvv.deciding.criteria import SIDES, Watchlist
from processors.dvv.measuring.location import Places
from processors.dvv.measuring.stretching import Fit, Terms
from processors.dvv.units import Estimate

_MOST_ERROR = 0.025  # of a part's stretch: beyond it, a linear estimate means nothing
_SLOPE_REACH = 0.15  # in the logarithm of frequency, to either side


class Series:
    """Series 0 is the whole array, and the others are slices that follow it.

    `bands` are about an octave wide, and `rows` are single frequencies. `sides`, `lags` and `groups` are the views of
    `Stretcher`. `sites` are the places, less the array's; `site_rows` are those at each frequency, less the array's.
    """

    def __init__(self, pairs: WatchedPairs, wavelets: Wavelets) -> None:
        self.places, self.bands_hz, self.rows_hz = Places(pairs), wavelets.bands_hz, wavelets.centres_hz
        places, rows = len(self.places.stations), len(wavelets.rows)
        edges = np.cumsum([1, len(wavelets.bands), places, rows, 2, 2, len(pairs.groups()), rows * places]).tolist()
        parts = [slice(*ends) for ends in pairwise(edges)]
        self.bands, self.sites, self.rows, self.sides, self.lags, self.groups, self.site_rows = parts
        self.is_site = np.isin(np.arange(len(self)), np.r_[self.sites, self.site_rows])
        self._bands = wavelets.bands

    def __len__(self) -> int:
        return self.site_rows.stop

    def watchlist(self, pairs: WatchedPairs) -> Watchlist:
        bands, sites, *views = (
            range(len(self))[at] for at in (self.bands, self.sites, self.sides, self.lags, self.groups)
        )
        names = SIDES, "lag ranges", "groups of pairs"
        return Watchlist(
            self.groups.stop, bands, sites, tuple(zip(names, views)), not pairs.is_line and not pairs.are_few
        )

    def break_down(self, fit: Fit) -> Estimate:
        """With formal errors."""
        paths = fit.paths
        of_row = paths.score.sum(axis=1) / np.maximum(paths.information.sum(axis=1), 1e-30)
        own = (paths.score - of_row[:, None] * paths.information, paths.information, paths.variance)
        whole_and_rows = (np.vstack([total.sum(axis=0), rows]) for total, rows in zip(vars(paths).values(), own))
        places = self.places.contrasts(Terms(*whole_and_rows))

        def of(part: Terms) -> np.ndarray:
            return np.where(part.error < _MOST_ERROR, [fit.stretch + part.offset, part.error], np.nan)

        rows, by_place = of(fit.rows), np.array([places.value, places.error])
        site_rows = np.where(np.isfinite(rows[..., None]), by_place[:, 1:], np.nan).reshape(2, -1)
        parts = [[fit.stretch], [fit.error]], of(fit.rows.grouped(self._bands)), by_place[:, 0], rows, of(fit.views)
        return Estimate(*100 * np.hstack([*parts, site_rows]))

    def disagreement(self, estimate: Estimate) -> float:
        """Return how far the views of the worst split scatter, in their own errors, and at least 1: the Birge ratio."""
        squares = [1.0]
        for views in (estimate[split] for split in (self.bands, self.sides, self.lags, self.groups)):
            if len((views := views[np.isfinite(views.value + views.error)]).value) > 1:
                mean = np.average(views.value, weights=views.error**-2)
                squares.append(np.sum(((views.value - mean) / views.error) ** 2) / (len(views.value) - 1))
        return float(np.sqrt(max(squares)))

    def in_percent(self, estimate: Estimate) -> Estimate:
        """As dv/v, with the array's added to the sites'."""
        is_site = self.is_site[: len(estimate.value)]
        value = estimate.value + is_site * estimate.value[0]
        return Estimate(value, np.hypot(estimate.error, is_site * estimate.error[0])).in_percent()

    def by_row_and_place(self, array: Estimate, contrasts: Estimate) -> Estimate:
        """[row, place] dv/v in percent, from the rows of `array` and the site rows of `contrasts`."""
        value, error = (one[self.site_rows].reshape(len(self.rows_hz), -1) for one in vars(contrasts).values())
        return Estimate(
            array.value[self.rows, None] + value, np.hypot(array.error[self.rows, None], error)
        ).in_percent()

    def phase_over_group(self, curve: np.ndarray) -> np.ndarray:
        """[row] the ratio of velocities that turns dv/v into the change of phase velocity; NaN off the curve."""
        if curve.shape[1] < 3:
            return np.full(len(self.rows_hz), np.nan)
        below, above = (np.interp(np.log(self.rows_hz) + side * _SLOPE_REACH, *np.log(curve)) for side in (-1, 1))
        picked = (self.rows_hz >= curve[0, 0]) & (self.rows_hz <= curve[0, -1])
        return np.where(picked, 1 - (above - below) / (2 * _SLOPE_REACH), np.nan)
