"""What the baseline's dispersion curve says of the ground, which gives dv/v its depths."""

from collections.abc import Iterable, Sequence

import numpy as np

from monitor.store.documents.images import TimeLapseDocument
from monitor.store.points import rounded
from processors.dispersion import Pick
from processors.dvv.measuring.series import Series
from processors.dvv.units import Estimate
from processors.timelapse import DepthKernels, depth_kernels, vs_change


class SiteGround:
    def __init__(self, curve: np.ndarray, series: Series) -> None:
        """`curve` is [(frequency, velocity), pick]."""
        self.curve, self.series = curve, series
        self.kernels = depth_kernels(curve[0], curve[1], series.rows_hz) if curve.shape[1] >= 3 else None
        self.band_depths_m = np.full(len(series.bands_hz), np.nan)  # NaN far below the curve
        if self.kernels is not None:
            middles = np.log(series.bands_hz).mean(axis=1)
            self.band_depths_m = np.interp(middles, np.log(series.rows_hz), self.kernels.depths_m)


class BaselineCurve:
    """The mean of the picks that are made while the baseline is learned."""

    def __init__(self, saved: Iterable[tuple[float, float, int]] = ()) -> None:
        self._sums = {f: (total, count) for f, total, count in saved}  # of the velocities at each frequency
        self._ground: SiteGround | None = None

    def add(self, picks: Iterable[Pick]) -> None:
        for pick in picks:
            # Rounded, because checkpoints key these sums by the rounded frequency.
            total, count = self._sums.get(frequency_hz := rounded(pick.frequency_hz), (0.0, 0))
            self._sums[frequency_hz] = total + rounded(pick.velocity_m_s), count + 1

    def state(self) -> list[tuple[float, float, int]]:
        return [(f, *sums) for f, sums in self._sums.items()]

    def ground(self, series: Series, steps: int) -> SiteGround:
        """From the frequencies that were picked in a third of the baseline's `steps`, which are 0 if unknown."""
        steps = steps or max((count for _, count in self._sums.values()), default=0)
        usual = [(f, total / count) for f, (total, count) in sorted(self._sums.items()) if 3 * count >= steps]
        curve, known = np.array(usual).reshape(-1, 2).T, self._ground
        if known is None or known.series is not series or not np.array_equal(known.curve, curve):
            known = self._ground = SiteGround(curve, series)
        return known


def time_lapse_document(
    series: Series, ground: Estimate, kernels: DepthKernels, names: Sequence[str]
) -> TimeLapseDocument | None:
    by_row = series.by_row_and_place(ground, ground)
    found = [vs_change(kernels, value, error) for value, error in zip(by_row.value.T, by_row.error.T)]
    if (some := next(filter(None, found), None)) is None:
        return None
    blank = np.nan * some.percent
    return {
        "stations": [names[at] for at in series.places.stations],
        "positions_m": series.places.positions_m,
        "edges_m": some.edges_m,
        "percent": np.array([blank if one is None else one.percent for one in found]),
        "error_percent": np.array([blank if one is None else one.error_percent for one in found]),
    }
