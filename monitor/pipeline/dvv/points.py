"""A dv/v reading as stored points."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from acquisition.packet import NS
from monitor.alerts.ground.rules import NO_MATCH, GroundAlerts
from monitor.pipeline.dvv.site_ground import SiteGround
from monitor.store.points import Point, point
from processors.dvv.measuring.meter import DvvMeter
from processors.dvv.measuring.reading import Reading
from processors.dvv.units import DAY_S, HOUR_S, as_percent
from processors.timelapse import DepthKernels, vs_change

HELD = "the noise has changed enough to explain it"
_UNSURE = "it is far from the last level, and not yet confirmed"
NOISE_CHANGED = 0.85  # the distance from the baseline's noise; Wellington's stays under it
_SEES_NOTHING_PERCENT = 100.0
_LOW_BAND_HZ = 5.0  # if all bands lie below this, they need more decimals to be told apart
_USEFUL = 10.0  # a band or frequency is reported if its error is at most this many times the array's


def withheld_point(reason: str, time_ns: int) -> Point:
    return point("dvv", time_ns, withheld=reason, sensitivity_percent=_SEES_NOTHING_PERCENT)


def reading_points(
    reading: Reading,
    alerts: GroundAlerts,
    meter: DvvMeter,
    ground: SiteGround,
    places: Sequence[str],
    time_ns: int,
    with_second_opinion: bool,
) -> Iterator[Point]:
    noise, usual, series = reading.noise, meter.library.entries[0].noise, meter.series
    yield point(
        "noise",
        time_ns,
        azimuth_deg=noise.azimuth_deg if noise.directivity else None,
        directivity=noise.directivity,
        turn=noise.turn_from(usual),
        recolouring_db=noise.recolouring_db(usual),
        level_change_db=noise.level_change_db(usual),
    )
    if reading.estimate is None:
        yield withheld_point(NO_MATCH, time_ns)
        return
    percent = series.in_percent(reading.estimate)
    known = np.isfinite(percent.value) & (series.is_site | (percent.error <= _USEFUL * percent.error[0]))

    def of(at: int, factor: float = 1.0) -> dict[str, float]:
        return {"percent": factor * percent.value[at], "error_percent": factor * percent.error[at]}

    notes: dict[str, object] = {
        "sensitivity_percent": min(_SEES_NOTHING_PERCENT, alerts.sensitivity or np.inf),
        "similarity": reading.similarity,
        "noise_changed": reading.noise_distance > NOISE_CHANGED,
        "reference": reading.reference,
        "held": _why_held(reading),
    }
    if (seasons := alerts.detector.seasons).causes:
        notes["weather_percent"] = as_percent(float(seasons.expected(np.array(time_ns / NS))))
    notes |= _means(meter, time_ns / NS)
    second = _second_opinion(reading, meter) if with_second_opinion else None
    size, error = reading.stated
    yield point("dvv", time_ns, {}, percent=size, error_percent=error, mwcs_percent=second, **notes)
    form = "05.1f" if series.bands_hz[-1, 1] > _LOW_BAND_HZ else "06.3f"  # tags sort as text
    for at, ((low_hz, high_hz), depth_m) in enumerate(zip(series.bands_hz, ground.band_depths_m), series.bands.start):
        if known[at]:
            tags = {"band": f"{low_hz:{form}}-{high_hz:{form}}"}
            yield point("dvv_band", time_ns, tags, **of(at), low_hz=low_hz, high_hz=high_hz, depth_m=depth_m)
    for at, station in enumerate(places, series.sites.start):
        if known[at]:
            yield point("dvv_place", time_ns, {"station": station}, **of(at))
    for at, (f, factor) in enumerate(zip(series.rows_hz, series.phase_over_group(ground.curve)), series.rows.start):
        if known[at] and np.isfinite(factor):
            yield point("phase_change", time_ns, {"frequency": f"{f:07.2f}"}, **of(at, factor), frequency_hz=f)
    if ground.kernels is not None:
        yield from _by_depth(ground.kernels, percent.value[series.rows], percent.error[series.rows], time_ns)


def cross_checks(reading: Reading, meter: DvvMeter) -> dict[str, object]:
    """Return what else the stack says, to be stored with an alert as its evidence."""
    return {
        "similarity": reading.similarity,
        "stack_percent": reading.mean and as_percent(float(reading.mean.value[0])),
        "mwcs_percent": _second_opinion(reading, meter),
    }


def _second_opinion(reading: Reading, meter: DvvMeter) -> float | None:
    return None if (stretch := meter.second_opinion(reading)) is None else as_percent(100 * stretch)


def _by_depth(kernels: DepthKernels, percent: np.ndarray, error_percent: np.ndarray, time_ns: int) -> list[Point]:
    points = []
    if (found := vs_change(kernels, percent, error_percent)) is not None:
        for (top_m, bottom_m), size, error in zip(pairwise(found.edges_m), found.percent, found.error_percent):
            tags = {"depth": f"{top_m:05.1f}-{bottom_m:05.1f}"}
            points.append(
                point("vs_change", time_ns, tags, percent=size, error_percent=error, top_m=top_m, bottom_m=bottom_m)
            )
    return points


def _why_held(reading: Reading) -> str | None:
    if reading.is_usable:
        return None
    return HELD if reading.noise_distance > NOISE_CHANGED else _UNSURE


def _means(meter: DvvMeter, now_s: float) -> dict[str, float]:
    """Once readings cover half of the hour, or a quarter of the day."""
    fields: dict[str, float] = {}
    for name, span_s, least_s in (("hour", HOUR_S, HOUR_S / 2), ("day", DAY_S, DAY_S / 4)):
        if (found := meter.means.mean(now_s, span_s, least_s)) is not None:
            fields |= {f"{name}_percent": as_percent(found[0]), f"{name}_error_percent": found[1]}
    return fields
