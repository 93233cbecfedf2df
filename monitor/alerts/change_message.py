"""A change of velocity in words: how much, where, how deep and since when."""

from collections.abc import Sequence

import numpy as np

from acquisition.packet import NS, iso_time
from monitor.alerts.supply import duration_words
from processors.dvv.detection import Change
from processors.dvv.level_filter import DAY_S, Estimate, as_percent
from processors.dvv.series import Series
from processors.seasons.watch import Allowance
from processors.seasons.weather import TIME_OF_YEAR, Weather

_DEPTH_FACTOR = 1.5  # a band senses from two thirds of its depth to one and a half times it
_WEATHER_BEFORE_S = DAY_S  # rain takes its time to soak in
_LONGEST_WEATHER_S = 90 * DAY_S
_CAUSES = {
    TIME_OF_YEAR: "the time of year",
    "temperature_c": "temperature",
    "rain_mm": "rain",
    "water_level_m": "the water level",
}
_WORTH_TELLING = 0.1  # percent


def describe(change: Change, series: Series, names: Sequence[str], depths_m: np.ndarray, noise_changed: bool) -> str:
    """`depths_m` [band] is NaN where the dispersion curve does not reach."""
    percent = series.in_percent(change.size)
    sign = float(np.sign(percent.value[change.series]))
    what = size_words(percent.value[change.series], percent.error[change.series])
    caution = " The noise has changed too, but does not explain it." if noise_changed else ""
    where, depth = _where(change, series, names, sign), _depth(percent, series, depths_m, sign)
    return f"Surface-wave velocity {what} {where}, {depth}, {onset_words(change)}.{caution}"


def size_words(percent: float, error: float) -> str:
    return f"has {'risen' if percent > 0 else 'fallen'} by {abs(percent):.2f} ± {error:.2f}%"


def onset_words(change: Change) -> str:
    since = iso_time(round(change.since_s) * NS)
    return f"since about {since}" if change.sudden else f"gradually, since before {since}"


def against_the_usual(allowed: Allowance, size: float, weather: Weather, since_s: float, now_s: float) -> str:
    """Sentences to follow a change's own, each with a space before it."""
    words = ""
    if abs(allowed.explained) >= _WORTH_TELLING:
        causes = " and ".join(_CAUSES[name] for name in allowed.causes)
        words += f" From {causes}, {as_percent(allowed.explained):+.2f}% would be expected."
    if _WORTH_TELLING <= allowed.usual < abs(size - allowed.explained):
        words += f" Up to {allowed.usual:.1f}%{' more' * bool(words)} in so long is taken as usual here."
    from_s = max(since_s - _WEATHER_BEFORE_S, now_s - _LONGEST_WEATHER_S)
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


def _where(change: Change, series: Series, names: Sequence[str], sign: float) -> str:
    size, places = change.size, series.places
    contrasts = Estimate(size.value[series.sites], size.error[series.sites])
    anomaly = places.locate_anomaly(float(size.value[0]), contrasts, sign)
    if anomaly is None and not change.series:
        return "across the array" if len(names) > 3 else f"around {', '.join(names)}"
    own = change.series - series.sites.start
    held, (x_m, y_m) = anomaly or (np.array([own]), places.positions_m[own])
    first, *rest = (names[at] for at in places.stations[held])
    stations = f"from {first} to {rest[-1]}" if len(rest) > 1 else f"near {' and '.join([first, *rest])}"
    most = np.abs(series.in_percent(size).value[series.sites][held]).max()
    extent = "" if change.series else f"across the array, and by about {most:.1f}% "
    return f"{extent}{stations} (around x = {x_m:.0f} m, y = {y_m:.0f} m)"


def _depth(percent: Estimate, series: Series, depths_m: np.ndarray, sign: float) -> str:
    size = sign * percent.value[series.bands]
    clear = size - 2 * percent.error[series.bands]
    changed = np.flatnonzero((clear > 0) & (size > 0.5 * clear.max()))

    def band(bands: np.ndarray) -> str:
        return f"{series.bands_hz[bands[0], 0]:.0f} to {series.bands_hz[bands[-1], 1]:.0f} Hz"

    if not changed.size:
        return "at a depth that cannot be told"
    if np.isnan(depths_m[changed]).all():
        return f"at {band(changed)} (no depth: the dispersion curve does not reach there)"
    changed = changed[np.isfinite(depths_m[changed])]
    top_m, bottom_m = depths_m[changed[[-1, 0]]] * (1 / _DEPTH_FACTOR, _DEPTH_FACTOR)
    return f"at roughly {top_m:.{0 if top_m > 1 else 1}f} to {np.ceil(bottom_m):.0f} m depth ({band(changed)})"
