"""dv/v over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from monitor.store.points import Point


def draw_change(axes: Axes, readings: Sequence[Point]) -> None:
    times = np.array([point.time_ns for point in readings], dtype="datetime64[ns]")
    percent, error = np.array([(p.fields["percent"], p.fields["error_percent"]) for p in readings], dtype=float).T
    held = np.array(["held" in point.fields for point in readings])
    axes.fill_between(times, percent - error, percent + error, alpha=0.2, label="±1 standard error")
    axes.plot(times, percent, label="dv/v")
    if held.any():
        axes.plot(
            times[held],
            percent[held],
            "o",
            color="black",
            markerfacecolor="white",
            markersize=4,
            label="held: the noise had changed",
        )
    axes.axhline(0, color="black", linewidth=0.5)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set(xlabel="Time (UTC)", ylabel="dv/v (%)", title="Velocity change (negative is slower)")
    axes.legend(fontsize="small")
