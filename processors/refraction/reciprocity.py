"""Reciprocal times: a wave takes as long from one shot's place to another's as back. What differs is the triggers."""

import numpy as np

from processors.refraction.tomography import TravelTimes

_REACH = 1.5  # in receiver spacings: how far from a source its time may be read
_ROUNDS, _LAST_PICKS = 10, 5


def reciprocal_differences_s(picks: TravelTimes) -> tuple[np.ndarray, np.ndarray]:
    """The sources' positions, and [source, source] the time from one to the other less the time back; or NaN."""
    sources_m = np.unique(picks.source_m)
    times_s = np.full((len(sources_m), len(sources_m)), np.nan)
    for at, source_m in enumerate(sources_m):
        for side in (-1, 1):
            own = (picks.source_m == source_m) & (side * (picks.receiver_m - source_m) > 0)
            receivers_m, first = np.unique(picks.receiver_m[own], return_index=True)
            if len(receivers_m) > 1:
                apart_m = np.abs(sources_m[:, None] - receivers_m).min(axis=1)
                known = (apart_m <= _REACH * np.median(np.diff(receivers_m))) & (side * (sources_m - source_m) > 0)
                times_s[at, known] = _times_at(sources_m[known], receivers_m, picks.time_s[own][first], side)
    return sources_m, times_s - times_s.T


def _times_at(places_m: np.ndarray, receivers_m: np.ndarray, times_s: np.ndarray, side: int) -> np.ndarray:
    """Beyond the furthest receiver, at the apparent velocity of the last few."""
    far = slice(-_LAST_PICKS, None) if side > 0 else slice(_LAST_PICKS)
    slowness = max(side * np.polyfit(receivers_m[far], times_s[far], 1)[0], 0)
    beyond_m = np.maximum(side * places_m - (side * receivers_m).max(), 0)
    return np.asarray(np.interp(places_m, receivers_m, times_s) + slowness * beyond_m)


def trigger_errors_s(differences_s: np.ndarray) -> np.ndarray:
    """[source] by how much its times are late, if most shots are right. NaN with fewer than two reciprocal shots."""
    known = np.isfinite(differences_s)
    errors_s = np.zeros(len(known))
    is_judged = known.sum(axis=1) >= 2
    judged = np.flatnonzero(is_judged)
    for _ in range(_ROUNDS if judged.size else 0):
        for at in judged:
            errors_s[at] = np.median((differences_s[at] + errors_s)[known[at]])
        errors_s[judged] -= np.median(errors_s[judged])
    return np.where(is_judged, errors_s, np.nan)
