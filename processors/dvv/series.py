"""The series into which a fit is broken down: the whole array, frequency bands, places and single frequencies."""

from dataclasses import dataclass

import numpy as np

from processors.dvv.level_filter import Estimate
from processors.dvv.location import Places
from processors.dvv.pairs import WatchedPairs
from processors.dvv.stretching import Fit, Terms
from processors.dvv.wavelets import Wavelets

_MOST_ERROR = 0.025  # of a band's or row's stretch: beyond it, a linear estimate means nothing
_SLOPE_REACH = 0.15  # in the logarithm of frequency, to either side


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Values are 100 ln(1 + dv/v). A series without one has NaN."""

    value: np.ndarray  # [series]
    formal_error: np.ndarray  # [series]
    shares: np.ndarray  # [series, reference], summing to 1
    place_rows: Estimate  # [row, place] less the array's at that row, with formal errors


class Series:
    """Series 0 is the whole array. Then come the `bands`, the `sites`, which are less the array's, and the `rows`."""

    def __init__(self, pairs: WatchedPairs, wavelets: Wavelets) -> None:
        self.places, self.bands_hz, self.rows_hz = Places(pairs), wavelets.bands_hz, wavelets.centres_hz
        self.bands = slice(1, 1 + len(wavelets.bands))
        self.sites = slice(self.bands.stop, self.bands.stop + len(self.places.stations))
        self.rows = slice(self.sites.stop, self.sites.stop + len(wavelets.rows))
        self.is_site = np.isin(np.arange(len(self)), np.r_[self.sites])
        self._groups = np.vstack([wavelets.bands, np.eye(len(wavelets.rows))])

    def __len__(self) -> int:
        return self.rows.stop

    def break_down(self, fit: Fit) -> Breakdown:
        groups, bands, paths = fit.rows.grouped(self._groups), len(self.bands_hz), fit.paths
        of_row = paths.score.sum(axis=1, keepdims=True) / np.maximum(
            paths.information.sum(axis=1, keepdims=True), 1e-30
        )
        own = (paths.score - of_row * paths.information, paths.information, paths.variance)
        whole_and_rows = (np.vstack([total.sum(axis=0), rows]) for total, rows in zip(vars(paths).values(), own))
        contrasts = self.places.contrasts(Terms(*whole_and_rows))
        sites = Estimate(contrasts.value[0], contrasts.error[0])

        def arranged(array: np.ndarray | float, by_group: np.ndarray, by_site: np.ndarray) -> np.ndarray:
            return np.concatenate([np.array([array]), by_group[:bands], by_site, by_group[bands:]])

        whole = fit.shares.sum(axis=0)
        shares = arranged(whole, self._groups @ fit.shares, np.tile(whole, (len(sites.value), 1)))
        sums, known = shares.sum(axis=1, keepdims=True), np.where(groups.error < _MOST_ERROR, 1, np.nan)
        return Breakdown(
            100 * arranged(fit.stretch, (fit.stretch + groups.offset) * known, sites.value),
            100 * arranged(fit.error, groups.error * known, sites.error),
            np.where(sums > 0, shares / np.where(sums > 0, sums, 1), whole / whole.sum()),
            Estimate(100 * contrasts.value[1:] * known[bands:, None], 100 * contrasts.error[1:]),
        )

    def in_percent(self, estimate: Estimate) -> Estimate:
        """As dv/v, with the array's added to the sites'."""
        value = estimate.value + self.is_site * estimate.value[0]
        return Estimate(value, np.hypot(estimate.error, self.is_site * estimate.error[0])).in_percent()

    def phase_over_group(self, curve: np.ndarray) -> np.ndarray:
        """[row] the ratio of velocities that turns dv/v into the change of phase velocity; NaN off the curve."""
        if curve.shape[1] < 3:
            return np.full(len(self.rows_hz), np.nan)
        below, above = (np.interp(np.log(self.rows_hz) + side * _SLOPE_REACH, *np.log(curve)) for side in (-1, 1))
        picked = (self.rows_hz >= curve[0, 0]) & (self.rows_hz <= curve[0, -1])
        return np.where(picked, 1 - (above - below) / (2 * _SLOPE_REACH), np.nan)
