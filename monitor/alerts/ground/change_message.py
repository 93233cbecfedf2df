"""A change of velocity in words and figures: how much, where, how deep and since when."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.packet import NS, iso_time
from monitor.alerts.ground.coverage import Outage
from monitor.alerts.supply import duration_words
from monitor.store.points import with_error
from processors.dvv.deciding.detector import Change, Detector, News
from processors.dvv.deciding.evidence import BANDS, Evidence
from processors.dvv.measuring.series import Series
from processors.dvv.seasons.weather import TIME_OF_YEAR, Weather
from processors.dvv.units import DAY_S, Estimate, as_percent
from processors.timelapse import ChangedLayer, DepthKernels, changed_layer

_WEATHER_BEFORE_S = DAY_S  # rain takes its time to soak in
_LONGEST_WEATHER_S = 90 * DAY_S
_CAUSES = {
    TIME_OF_YEAR: "the time of year",
    "temperature_c": "temperature",
    "rain_mm": "rain",
    "water_level_m": "the water level",
}
_WORTH_TELLING = 0.1  # percent
_UNEVEN_SIGMAS = 2.0  # of each of two frequencies, which are the furthest apart of many
_WELL_READ = 3.0  # times the least error of any frequency. Poorer readings have heavy tails.
_ELSEWHERE = 0.6  # of a change, frequency by frequency: with more at the other places, it is not local


@dataclass(frozen=True)
class Finding:
    words: str
    figures: dict[str, object]  # for the alert's point


def describe(
    news: News,
    series: Series,
    reading: Estimate,
    names: Sequence[str],
    kernels: DepthKernels | None,
    outage: Outage | None,
) -> Finding:
    """`reading` is the latest, which has each place's change by frequency. The change came during the `outage`."""
    change, percent, sign, layer = news.change, series.in_percent(news.size), news.change.sign, None
    size, error = float(percent.value[change.series]), float(percent.error[change.series])
    by_row, (held, middle_m) = series.by_row_and_place(news.size, reading), _places(news, series)
    if held.size and not change.series and _is_everywhere(by_row, held):
        held = held[:0]
    if kernels is not None:
        # The array's rows hold a local change too, diluted. They serve if the places' own are too noisy.
        undiluted = (
            np.abs(percent.value[series.sites][held]).mean() / max(abs(percent.value[0]), 1e-9) if held.size else 1
        )
        readings = [_of_places(by_row, held)] if held.size else []
        readings.append((undiluted * percent.value[series.rows], undiluted * percent.error[series.rows]))
        layers = filter(None, (changed_layer(kernels, *some) for some in readings))
        layer = next((one for one in layers if one.percent * sign > 0), None)
    stations = [names[at] for at in series.places.stations[held]]
    where = "across the array" if len(names) > 3 else f"around {', '.join(names)}"
    sizes = sign * percent.value[series.sites][held]
    if stations:
        extent = "" if change.series else f"across the array, and by about {sizes.max():.1f}% "
        where = extent + _near(stations, middle_m)
    depth = _band(percent, series, sign, kernels is not None) if layer is None else _depth(layer)
    figures = _figures(news, size, error, depth, outage)
    if stations:
        worst = (
            names[series.places.stations[change.series - series.sites.start]]
            if change.series
            else stations[sizes.argmax()]
        )
        figures |= {"places": ", ".join(stations), "worst_place": worst, "is_local": bool(change.series)}
    if layer is not None:
        figures |= {"top_m": layer.top_m, "bottom_m": layer.bottom_m, "vs_percent": layer.percent}
    words = f"Surface-wave velocity {size_words(size, error)} {where}, {depth}, {onset_words(change, outage)}."
    return Finding(words + _unevenness(percent[series.rows], series.rows_hz), figures)


def describe_under_station(news: News, series: Series, name: str) -> Finding:
    """Of a change in one station's own correlations."""
    change, percent = news.change, series.in_percent(news.size)
    size, error, depth = float(percent.value[0]), float(percent.error[0]), _band(percent, series, change.sign, False)
    figures = _figures(news, size, error, depth) | {"places": name, "worst_place": name, "is_local": True}
    words = f"The velocity just under {name} {size_words(size, error)}, {depth}, {onset_words(change)}."
    return Finding(words + _unevenness(percent[series.rows], series.rows_hz), figures)


def _unevenness(rows: Estimate, rows_hz: np.ndarray) -> str:
    """A sentence if the change differs clearly between frequencies, and so is no plain stretch."""
    errors = np.nan_to_num(rows.error, nan=np.inf)
    errors[errors > _WELL_READ * errors.min()] = np.inf
    ends = [np.argmax(sign * np.nan_to_num(rows.value) - _UNEVEN_SIGMAS * errors) for sign in (-1, 1)]
    if not np.diff(rows.value[ends])[0] > _UNEVEN_SIGMAS * errors[ends].sum():
        return ""
    first, second = (f"{rows.value[at]:+.1f}% at {rows_hz[at]:.2g} Hz" for at in sorted(ends))
    return f" It is no plain stretch: {first}, and {second}."


def describe_one_series(news: News) -> Finding:
    size = news.size.in_percent()
    return Finding(f"The velocity {size_words(size.value[0], size.error[0])}, {onset_words(news.change)}.", {})


def size_words(percent: float, error: float) -> str:
    return f"has {'risen' if percent > 0 else 'fallen'} by {with_error(abs(percent), error, sign='')}"


def onset_words(change: Change, outage: Outage | None = None) -> str:
    if outage is not None:
        return f"between {_time(outage[0])} and {_time(outage[1])}, while there was no data"
    return f"{'' if change.is_sudden else 'gradually, '}since about {_time(change.since_s)}"


def _time(time_s: float) -> str:
    return iso_time(round(time_s) * NS)


def _figures(news: News, size: float, error: float, depth: str, outage: Outage | None = None) -> dict[str, object]:
    figures: dict[str, object] = {
        "percent": size,
        "error_percent": error,
        "since": _time(outage[0] if outage else news.change.since_s),
        "since_latest": outage and _time(outage[1]),
        "sudden": news.change.is_sudden,
        "depth": depth,
    }
    if (evidence := news.evidence) is None:
        return figures
    return figures | {
        "agreeing_views": ", ".join(evidence.agreeing) or None,
        "opposing_views": ", ".join(evidence.opposing) or None,
        "is_same_noise": evidence.is_same_noise,
        "has_outlasted_noise": evidence.has_outlasted,
    }


def evidence_words(news: News) -> str:
    """Sentences on what has been tested, and on what would settle an unconfirmed change. Each has a space before it."""
    if (evidence := news.evidence) is None:
        return ""
    if not evidence.confirms:
        return "" if news.change.is_confirmed else f" Unconfirmed: {_doubt(evidence)}"
    noise = "it has outlasted a change of the noise" if evidence.has_outlasted else "the noise is as it was before"
    return f" Confirmed: independent views agree ({_listed(evidence.agreeing)}), and {noise}."


def _doubt(evidence: Evidence) -> str:
    if evidence.opposing:
        return f"the {_listed(evidence.opposing)} disagree. It is confirmed if they come to agree."
    if not evidence.views_agree:
        lacking = "only one view of the data" if BANDS in evidence.agreeing else "at most one frequency band"
        return f"so far it shows clearly in {lacking}. It is confirmed if more readings show it in others."
    if evidence.is_one_channel:
        return "one channel cannot tell the ground from its sources. It is confirmed if it has lasted half a day."
    if evidence.is_same_noise:
        return (
            "this layout cannot tell a change from a source that has moved, "
            f"unless it is clearly over {evidence.large_percent:g}%. "
            "It is confirmed if it is still there in half a day, and the noise has changed and come back."
        )
    until = "changes again" if evidence.is_large else "is as it was before"
    return (
        f"the noise has changed too, and may be the cause. It is confirmed if it is still there when the noise {until}."
    )


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def context_words(news: News, detector: Detector, now_s: float) -> str:
    """Sentences on earlier falls, the weather and what is usual. Each has a space before it."""
    change, seasons, words = news.change, detector.seasons, ""
    if change.sign < 0 and (total := detector.total_fall(news.level)) < change.whole(news.size) - _WORTH_TELLING:
        words += f" With earlier falls that makes {-as_percent(total):.2f}%."
    expected = float(detector.search.expected(news.level, change.origin))
    if abs(expected) >= _WORTH_TELLING and not change.series:
        causes = " and ".join(_CAUSES[name] for name in seasons.causes)
        words += f" That is apart from the {as_percent(expected):+.2f}% that is expected from {causes}."
    usual = seasons.usual(news.level.time_s - change.origin.time_s, DAY_S)[int(change.sign > 0), change.series]
    if _WORTH_TELLING <= usual < abs(news.size.value[change.series]):
        words += f" Up to {usual:.1f}% in so long is taken as usual here."
    weather, from_s = seasons.weather(), max(change.since_s - _WEATHER_BEFORE_S, now_s - _LONGEST_WEATHER_S)
    if parts := _weather_words(weather, from_s, now_s):
        words += f" In the last {duration_words(now_s - from_s)}: {', '.join(parts)}."
    return words


def _weather_words(weather: Weather, since_s: float, now_s: float) -> list[str]:
    parts = []
    for name, record in weather.items():
        if not (values := record.values[(record.times_s >= since_s) & (record.times_s <= now_s)]).size:
            continue
        if name == "rain_mm":
            parts.append(f"{values.sum():.0f} mm of rain")
        elif name == "temperature_c":
            frost = f" (down to {values.min():.0f} °C)" if values.min() < min(values[0], values[-1], 0) - 1 else ""
            parts.append(f"temperature from {values[0]:.0f} to {values[-1]:.0f} °C{frost}")
        else:
            parts.append(f"water level from {values[0]:.2f} to {values[-1]:.2f} m")
    return parts


def _places(news: News, series: Series) -> tuple[np.ndarray, np.ndarray]:
    """Those that hold the change, and their centre. None do if it may be everywhere."""
    change = news.change
    own = np.array([change.series - series.sites.start] if change.series else [], dtype=int)
    anomaly = series.places.locate_anomaly(float(news.size.value[0]), news.size[series.sites], change.sign)
    return anomaly or (own, series.places.positions_m[own].sum(axis=0))


def _of_places(by_row: Estimate, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[row] Neighbours share their pairs, and so their errors."""
    return by_row.value[:, held].mean(axis=1), by_row.error[:, held].mean(axis=1)


def _is_everywhere(by_row: Estimate, held: np.ndarray) -> bool:
    """Far from the sources only long waves are left, so a deep change reads larger there though it is everywhere."""
    if not (others := np.setdiff1d(np.arange(by_row.value.shape[1]), held)).size:
        return True
    (here, error), (there, other_error) = _of_places(by_row, held), _of_places(by_row, others)
    weights = here / (error**2 + other_error**2)
    return bool(np.nansum(weights * there) > _ELSEWHERE * np.nansum(weights * here))


def _near(stations: Sequence[str], middle_m: np.ndarray) -> str:
    named = f"from {stations[0]} to {stations[-1]}" if len(stations) > 2 else f"near {' and '.join(stations)}"
    return f"{named} (around x = {middle_m[0]:.0f} m, y = {middle_m[1]:.0f} m)"


def _depth(layer: ChangedLayer) -> str:
    top, bottom = (
        f"{depth_m:.{0 if depth_m > 10 else 1}f}".removesuffix(".0") for depth_m in (layer.top_m, layer.bottom_m)
    )
    further = " and perhaps deeper" * layer.goes_deeper
    return f"at roughly {top} to {bottom} m depth{further} (Vs there {layer.percent:+.1f} ± {layer.error_percent:.1f}%)"


def _band(percent: Estimate, series: Series, sign: float, has_curve: bool) -> str:
    size = sign * percent.value[series.bands]
    clear = size - 2 * percent.error[series.bands]
    if not (changed := np.flatnonzero((clear > 0) & (size > 0.5 * clear.max()))).size:
        return "at a depth that cannot be told"
    why = "the readings leave it open" if has_curve else "there is no dispersion curve"
    ends_hz = series.bands_hz[changed[0], 0], series.bands_hz[changed[-1], 1]
    low, high = (f"{hz:.0f}" if hz >= 10 else f"{hz:.2g}" for hz in ends_hz)
    return f"at {low} to {high} Hz (no depth: {why})"
