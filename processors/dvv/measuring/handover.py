"""Carries a meter's references and ties over to an edited array, or to clocks that have been set."""

from dataclasses import dataclass, replace

import numpy as np

from processors.dvv.measuring.meter import DvvMeter
from processors.dvv.measuring.series import Series
from processors.dvv.references.source_variation import MISSING
from processors.station_mapping import StationMapping

_UNEVEN = 1.0  # by which a place differs from the array


@dataclass(frozen=True, eq=False)
class Heritage:
    heirs: np.ndarray  # [earlier series] the series that each has become
    sources: np.ndarray  # [series] the earlier one that each continues, at its level


def hand_over(earlier: DvvMeter, meter: DvvMeter, mapping: StationMapping, shift_s: float) -> Heritage | None:
    """`meter` is new, and has the same wavelets. None if there was no baseline.

    New pairs have no reference, and join when they have been recorded.
    """
    if (ties := earlier.ties) is None:
        return None
    state, heritage = earlier.state(), _match_series(earlier, meter, mapping)
    pairs = meter.pairs.channel_mapping(mapping).pairs(meter.pairs.channels, earlier.pairs.channels)
    recordings = [
        (
            [(pairs.sums(sums), pairs.counts(counts)) for sums, counts in parts],
            description,
            stretch,
            None if phases is None else mapping.by_station(phases, MISSING, 1),
        )
        for parts, description, stretch, phases in state["library"]["recordings"]
    ]
    sources, scatter, new = heritage.sources, state["reader"]["scatter"], meter.state()
    state["library"]["recordings"], state["reader"]["residuals"] = recordings, []
    state["reader"]["scatter"] = {name: one.take(sources, int(name == "last")) for name, one in scatter.items()}
    state["candidate"], state["ring"], state["measurements"] = new["candidate"], [], []
    state["baseline_error"] = earlier.baseline_error[sources]
    state["means"] = state["means"] + np.array([shift_s, 0, 0, 0, 0])
    by_series = {name: getattr(ties, name)[..., sources] for name in ("level", "offsets", "surprise")}
    state["ties"] = vars(replace(ties, **by_series, time_s=ties.time_s + shift_s))
    meter.restore(state)
    # With fewer pairs, uneven ground reads otherwise, and a change must not pass just because its stations have gone.
    places = ties.ground[earlier.series.sites]
    is_uneven = np.any(np.abs(places.value) > np.maximum(_UNEVEN, 3 * places.error))
    if meter.ties is not None and is_uneven and np.count_nonzero(pairs.earlier >= 0) < len(earlier.pairs):
        meter.ties.tying = meter.cadence.tying_steps
    return heritage


def _match_series(earlier: DvvMeter, meter: DvvMeter, mapping: StationMapping) -> Heritage:
    """Places go by where they are."""
    before, now = earlier.series, meter.series
    kept = np.flatnonzero(mapping.earlier >= 0)
    moved_m = meter.pairs.geometry.positions_m[kept] - earlier.pairs.geometry.positions_m[mapping.earlier[kept]]
    places_m = before.places.positions_m + np.median(moved_m, axis=0)  # the table may have another origin
    apart_m = np.linalg.norm(now.places.positions_m[:, None] - places_m, axis=-1)

    def into(series: Series, places: np.ndarray) -> np.ndarray:
        site_rows = np.r_[series.site_rows].reshape(len(series.rows_hz), -1)[:, places].ravel()
        others = slice(series.sites.stop, series.site_rows.start)
        return np.asarray(np.r_[: series.sites.start, series.sites.start + places, others, site_rows])

    return Heritage(into(now, apart_m.argmin(axis=0)), into(before, apart_m.argmin(axis=1)))
