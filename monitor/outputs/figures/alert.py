"""The figure of an alert: dv/v before and after it, and a map of the stations that it concerns."""

import numpy as np
from matplotlib.figure import Figure

from acquisition.packet import NS, parse_time
from monitor.outputs.figures.dvv import draw_change
from monitor.outputs.figures.layout import draw_stations
from monitor.outputs.figures.style import escape_math, png_of
from monitor.results.change_history import read_change_history
from monitor.results.evidence import Evidence, read_evidence
from monitor.results.period import Period, period_of
from monitor.store.contract.zones import zone_rows
from monitor.store.documents.results import ARRAY, RUN
from monitor.store.store import Store

_LEAST_MARGIN_NS = 3600 * NS


def alert_figure(store: Store, evidence: Evidence, period: Period | None) -> Figure:
    """It shows nothing from before the recording, or from after the `period`."""
    alert, array = evidence["alert"], store.get(ARRAY)
    reported = [event for event in evidence["events"] if event["state"] != "acknowledged"][-1]
    since_ns, reported_ns = parse_time(evidence["since"]), parse_time(reported["time"])
    margin_ns = max(reported_ns - since_ns, _LEAST_MARGIN_NS)
    start_ns = max(since_ns - margin_ns, (run["start_ns"] or 0) if (run := store.get(RUN)) else 0)
    end_ns = min(reported_ns + margin_ns, max(period.end_ns if period else 0, reported_ns))
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    has_map = array is not None and len(array["names"]) > 1
    change = figure.add_subplot(1, 3, (1, 3 - has_map))
    zone = next((one for one in zone_rows(store) if alert["kind"] == "zone" and one["name"] in alert["zones"]), None)
    if start_ns < end_ns:
        draw_change(change, read_change_history(store, start_ns, end_ns, [alert], zone and zone["name"]))
    change.set_title(escape_math(evidence["title"]))
    if array is not None and has_map:
        where = figure.add_subplot(1, 3, 3)
        named = zone["stations"] if zone else str(alert["finding"].get("places", "")).split(", ")
        are_alerted = [name in named or named == [""] for name in array["names"]]
        faults = {one["station"]: [one["kind"].replace("_", " ")] for one in evidence["faults"] if one["station"]}
        draw_stations(where, array["names"], array["positions_m"], faults, are_alerted)
        where.set_title("Where")
    return figure


def alert_png(store: Store, identifier: str) -> bytes:
    with store.transaction(write=False):
        figure = alert_figure(store, read_evidence(store, identifier), period_of(store))
    return png_of(figure, dpi=80)


def sample_png() -> bytes:
    """Return a picture for a test message. It has about as many bytes as an alert's."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(np.random.default_rng(0).normal(0, 0.1, 600))
    axes.set(title="A test: these are not measurements", xlabel="Minutes", ylabel="dv/v, %")
    return png_of(figure, dpi=80)
