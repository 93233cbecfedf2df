"""Says, before any data has come, whether a layout can see each zone's amber trigger."""

from collections.abc import Sequence
from typing import Literal, TypedDict

import numpy as np

from acquisition.stations.station import Station
from monitor.config.sections.zones import ZoneSettings
from monitor.config.zones import check_zones, members
from processors.dvv.correlations.pairs import WatchedPairs
from processors.dvv.measuring.location import Places
from processors.dvv.measuring.stretching import Terms
from processors.geometry import Geometry
from processors.interferometry.pairs import nearby_pairs

# A pair's error falls with its length, until that is a few wavelengths in soil. docs/methods/zones.md has the fit.
_PAIR_ERROR_PERCENT, _LONG_PAIR_M = 0.35, 30.0
_MOST_PARTNERS = 32
_DOUBT = 4.0  # the factor by which a site's noise may make the error larger or smaller


class ZoneDesign(TypedDict):
    name: str
    stations: int
    error_percent: float
    sees_amber: Literal["yes", "perhaps", "no"]


def zone_design(zones: Sequence[ZoneSettings], stations: Sequence[Station]) -> tuple[list[ZoneDesign], list[str]]:
    """Return the result for JSON, and as lines of text. A zone is `unknown` while two errors exceed its amber."""
    check_zones(zones, stations)
    geometry, found, lines = Geometry(np.array([(one.x_m, one.y_m) for one in stations])), [], []
    for zone in zones:
        error = expected_error(geometry, is_member := members(zone, stations))
        margin = zone.amber_percent / (2 * error)
        sees: Literal["yes", "perhaps", "no"] = (
            "yes" if margin >= _DOUBT else "perhaps" if margin >= 1 / _DOUBT else "no"
        )
        found.append(ZoneDesign(name=zone.name, stations=int(is_member.sum()), error_percent=error, sees_amber=sees))
        verdict = {"yes": "should be seen", "perhaps": "will be seen only if the noise is good", "no": "CANNOT be seen"}
        advice = f" Give it more or wider-spaced stations, or an amber of at least {2 * error:.1f}%." * (sees == "no")
        lines.append(
            f"Zone {zone.name} ({is_member.sum()} stations): its amber of {zone.amber_percent:g}% {verdict[sees]}; "
            f"expect an error of {error / _DOUBT:.2f} to {error * _DOUBT:.2f}%.{advice}"
        )
    return found, lines


def expected_error(geometry: Geometry, is_member: np.ndarray) -> float:
    """In percent. One station alone is taken to be as good as one long pair."""
    if len(geometry) == 1:
        return _PAIR_ERROR_PERCENT
    reach_m = float(np.sort(geometry.distances_m)[:, min(_MOST_PARTNERS, len(geometry) - 1)].max())
    pairs = WatchedPairs(geometry, nearby_pairs(geometry.distances_m, reach_m, [], False))
    errors = _PAIR_ERROR_PERCENT * np.maximum(_LONG_PAIR_M / pairs.distances_m, 1)
    whole = float(np.sum(errors**-2) ** -0.5)
    places, terms = Places(pairs), Terms(0 * errors, np.ones(len(errors)), errors**2)
    if (shares := places.shares_of(geometry.positions_m, is_member, np.ones(len(geometry), bool))).min() == 1:
        return whole
    shares /= shares.sum()
    return float(
        np.hypot(whole, places.mean_contrast(terms, shares)[1] * np.nan_to_num(places.contrasts(terms).error) @ shares)
    )
