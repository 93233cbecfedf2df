"""The zones over the site plan, and a zone's dv/v above its other instruments."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.transforms import Affine2D

from monitor.outputs.figures.dvv import draw_change, shade_works
from monitor.outputs.figures.layout import draw_stations
from monitor.outputs.figures.style import LEVEL_COLOURS, escape_math
from monitor.results.change_history import ChangeHistory
from monitor.results.zones import ZoneStatus, outline_m
from monitor.store.contract.instruments import InstrumentRow
from monitor.store.contract.zones import SitePlanDocument
from monitor.store.documents.results import ArrayDocument
from monitor.store.points import Point


def draw_plan(axes: Axes, array: ArrayDocument, zones: Sequence[ZoneStatus], plan: SitePlanDocument | None) -> None:
    """The view fits the stations and the zones, however large the plan is."""
    for at, zone in enumerate(zones):
        corners_m, colour = outline_m(zone, array), LEVEL_COLOURS[zone["level"]]
        if len(corners_m):
            axes.fill(*corners_m.T, facecolor=f"{colour}55", edgecolor=colour, linewidth=1.5)
            place, label = (corners_m[:, 0].mean(), corners_m[:, 1].min()), f"{zone['name']}: {zone['level']}"
            box = {"facecolor": "white", "edgecolor": colour, "pad": 2}
            below = (0, -14 - 16 * (at % 3))  # zones may overlap
            axes.annotate(escape_math(label), place, below, textcoords="offset points", ha="center", bbox=box)
    draw_stations(axes, array["names"], array["positions_m"])
    axes.set_title("Zones")
    if plan is None:
        return
    data_limits = axes.dataLim.frozen()
    axes.add_collection(LineCollection(plan["lines_m"], colors="0.45", linewidths=0.8, zorder=0.5), autolim=False)
    for point_m in (line[0] for line in plan["lines_m"] if len(line) == 1):
        axes.plot(*point_m, ".", color="0.45")
    if "image" in plan:
        origin, right, bottom = plan["corners_m"]
        placed = Affine2D.from_values(*(right - origin), *(bottom - origin), *origin) + axes.transData
        axes.imshow(imread(io.BytesIO(plan["image"].tobytes())), extent=(0, 1, 1, 0), transform=placed, zorder=0)
    axes.dataLim.set(data_limits)
    axes.yaxis.set_inverted(False)
    axes.autoscale()


def zone_figure(history: ChangeHistory, instruments: Sequence[tuple[InstrumentRow, Sequence[Point]]]) -> Figure:
    figure = Figure(figsize=(9, 3.2 + 1.1 * len(instruments)), layout="constrained")
    heights = [3] + [1] * len(instruments)
    change, *rest = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights).flat
    draw_change(change, history)
    for axes, (instrument, points) in zip(rest, instruments):
        times = np.array([one.time_ns for one in points], dtype="datetime64[ns]")
        axes.plot(times, [one.fields["value"] for one in points], ".-" if len(points) < 50 else "-", color="C4")
        shade_works(axes, history.works)
        axes.set_title(escape_math(instrument["name"]), loc="left", fontsize="small")
        axes.set_ylabel(escape_math(instrument["unit"]))
    change.set_xlabel("")
    figure.axes[-1].set_xlabel("Time (UTC)")
    return figure
