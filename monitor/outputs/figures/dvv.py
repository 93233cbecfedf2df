"""dv/v over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from acquisition.packet import parse_time
from monitor.outputs.figures.style import LEVEL_COLOURS, SEVERITY_COLOURS, escape_math
from monitor.results.change_history import ChangeHistory
from monitor.results.coverage import spans_ns
from monitor.store.contract.works import Works
from monitor.store.coverage import State
from monitor.store.points import Point, is_trusted, point

_LEAST_SPAN_NS = 120 * 10**9
_SHORTEST_BREAK = 0.001  # of the axis; a shorter gap is only shaded
_SENSOR_COLOUR, _WORKS_COLOUR = "#7b3294", "#c9b8a3"
_SHADES: dict[State, tuple[str, str]] = {
    "no_data": ("no data", "0.8"),
    "blind": ("blind", "#f3e3b5"),
    "learning": ("learning the baseline", "#e4eef7"),
}


def draw_change(axes: Axes, history: ChangeHistory) -> None:
    """Draw dv/v with its errors, alerts and coverage. Held readings and outages break the line."""
    (first_ns, last_ns), gaps_ns = history.span_ns, spans_ns(history.coverage, "no_data")
    breaks = [point("", start + 1) for start, end in gaps_ns if end - start > _SHORTEST_BREAK * (last_ns - first_ns)]
    readings, places = _in_order(history.readings, breaks), history.places
    series = {"whole array" if places else "dv/v": history.readings} | {
        f"near {name}": own for name, own in places.items()
    }
    for label, own in series.items():
        points = _in_order(own, breaks)
        rows = [(p.fields["percent"], p.fields["error_percent"]) if is_trusted(p) else (np.nan, np.nan) for p in points]
        times, (percent, error) = _dates([p.time_ns for p in points]), np.array(rows, dtype=float).reshape(-1, 2).T
        (line,) = axes.plot(times, percent, ".-" if len(points) < 50 else "-", label=escape_math(f"{label}, ±1 error"))
        axes.fill_between(times, percent - error, percent + error, color=line.get_color(), alpha=0.2, linewidth=0)
    if np.isfinite(explained := [p.fields.get("weather_percent", np.nan) for p in readings]).any():
        axes.plot(_dates([p.time_ns for p in readings]), explained, "k:", label="explained by weather, and taken out")
    for state, (label, colour) in _SHADES.items():
        for at, span_ns in enumerate(spans_ns(history.coverage, state)):
            axes.axvspan(*_dates(span_ns), color=colour, linewidth=0.5, zorder=0, label=None if at else label)
    for severity, colour in SEVERITY_COLOURS.items():
        for at, alert in enumerate(one for one in history.alerts if one["severity"] == severity):
            axes.axvline(
                _dates([parse_time(alert["time"])])[0], color=colour, label=None if at else f"alert ({severity})"
            )
    for at, time in enumerate(_dates([parse_time(change["time"]) for change in history.sensor_changes])):
        axes.axvline(time, color=_SENSOR_COLOUR, linestyle="-.", label=None if at else "a sensor changed")
    shade_works(axes, history.works)
    if history.zone is None:
        axes.axhline(
            -history.threshold_percent, color="C0", linestyle="--", linewidth=0.8, label="least step that alerts"
        )
        axes.axhline(history.threshold_percent, color="C0", linestyle="--", linewidth=0.8)
    for level in () if history.zone is None else ("amber", "red"):
        triggers = [-float(one.fields[f"{level}_percent"]) for one in history.readings]  # they may have been edited
        times = _dates([one.time_ns for one in history.readings])
        axes.step(times, triggers, "--", where="post", color=LEVEL_COLOURS[level], linewidth=1, label=level)
    axes.axhline(0, color="black", linewidth=0.5)
    margin_ns = max((last_ns - first_ns) // 50, _LEAST_SPAN_NS // 2)
    locator = AutoDateLocator(minticks=4, maxticks=9)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set(xlabel="Time (UTC)", ylabel="dv/v (%)", title="Velocity change (negative is slower)")
    axes.set_xlim(*_dates([first_ns - margin_ns, last_ns + margin_ns]))
    axes.legend(fontsize="small", ncols=1 + (history.zone is not None))


def shade_works(axes: Axes, works: Sequence[Works]) -> None:
    for at, one in enumerate(works):
        span = _dates([parse_time(one["start"]), parse_time(one["end"])])
        label = None if at else "planned works"
        axes.axvspan(*span, facecolor="none", edgecolor=_WORKS_COLOUR, hatch="//", linewidth=0, zorder=0.5, label=label)


def _in_order(points: Sequence[Point], breaks: Sequence[Point]) -> list[Point]:
    return sorted([*points, *breaks], key=lambda one: one.time_ns)


def _dates(times_ns: Sequence[int]) -> np.ndarray:
    return np.array(times_ns, dtype="datetime64[ns]")
