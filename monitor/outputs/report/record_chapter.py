"""The report's chapter on the recording: station positions, completeness of the data, method and settings."""

from collections.abc import Iterator, Mapping
from statistics import fmean

from acquisition.packet import NS
from monitor.alerts.supply import duration_words
from monitor.outputs.figures.layout import draw_stations
from monitor.outputs.report.sections import Chapter, ReportSection, drawn, table_of
from monitor.results.condition.stations import StationStatus, read_station_statuses
from monitor.results.condition.status import Status
from monitor.results.coverage import percent_words
from monitor.results.period import Fault, Period, PeriodFacts
from monitor.store.documents.results import PROFILE, RUN, ArrayDocument, dvv_cadence, picks_of
from monitor.store.store import Store

_SAMPLES, _ALL_SAMPLES = 2000, 200_000  # the most steps that are read for one station, and for all
_FAULT_COLUMNS = ("Station", "Fault", "Reported", "Mended")


def read(store: Store, status: Status, array: ArrayDocument, period: Period, facts: PeriodFacts) -> Chapter:
    coverage, count = facts["coverage"], len(array["names"])
    shares = _completeness(store, array, period, coverage["data_share"])
    record = f"{count} station{'s' * (count > 1)}, for {duration_words((period.end_ns - period.start_ns) / NS)}."
    origin = array.get("origin_degrees")
    frame = f"Positions are east and north of latitude {origin[0]:.6f}°, longitude {origin[1]:.6f}°." if origin else ""
    stations = _stations_at_end(store, array, period, facts) if period.is_past else status["stations"]
    faults = {one["name"]: one["problems"] for one in stations}
    columns = {
        "Station": [one["name"] for one in stations],
        "East (m)": [f"{one['x_m']:.2f}" for one in stations],
        "North (m)": [f"{one['y_m']:.2f}" for one in stations],
    }
    if any(array.get("elevations_m", [])):
        columns["Elevation (m)"] = [f"{z_m:.2f}" for z_m in array["elevations_m"]]
    columns["Whole data"] = [percent_words(shares[one["name"]]) for one in stations]
    if any(faults.values()):
        columns["Problems at the end"] = [", ".join(one["problems"]) for one in stations]
    table = table_of(list(columns), list(zip(*columns.values())))
    figure = b""
    if count > 1:
        figure = drawn(lambda axes: draw_stations(axes, array["names"], array["positions_m"], faults))
    settings = table_of(("Setting that is not the default", "Value"), list(_flattened(array.get("settings", {}))))
    sections = [
        ReportSection("The recording", [f"{record} {frame}", " ".join(coverage["words"])], table, figure),
        ReportSection("Method and settings", list(_method(store, array, period)), settings, b""),
    ]
    if rows := [_fault_row(fault) for fault in facts["faults"]]:
        sections.insert(1, ReportSection("Stations' faults", [], table_of(_FAULT_COLUMNS, rows), b""))
    if changes := [change["message"] for change in facts["sensor_changes"]]:
        sections.insert(1, ReportSection("Changes of sensors", changes, [], b""))
    return Chapter([], [], sections)


def _fault_row(fault: Fault) -> tuple[str, ...]:
    return fault["station"] or "several", fault["kind"].replace("_", " "), fault["start"], fault["end"] or "no"


def _stations_at_end(store: Store, array: ArrayDocument, period: Period, facts: PeriodFacts) -> list[StationStatus]:
    """The present flow of data and the present check of positions say nothing of a past period."""
    then = array.copy()
    then.pop("placement", None)
    return read_station_statuses(store, then, period.end_ns, facts["alerts"], None)


def _completeness(store: Store, array: ArrayDocument, period: Period, data_share: float) -> dict[str, float]:
    """Return each station's complete windows, as a share of the whole period."""
    series = store.sampled("station", 2**62, _SAMPLES, _ALL_SAMPLES, (period.start_ns + 1, period.end_ns))
    whole = {points[0].tags["station"]: fmean(float(p.fields.get("whole", 0)) for p in points) for points in series}
    return {name: data_share * whole.get(name, 0) for name in array["names"]}


def _method(store: Store, array: ArrayDocument, period: Period) -> Iterator[str]:
    plan, run = array["plan"], None if period.is_past else store.get(RUN)
    whose = "All components'" if array.get("small_site") else "The verticals'"
    yield (
        f"Ambient vibration was cut into windows of {plan['window_s']:g} s at {plan['rate_hz']:g} Hz. {whose} "
        f"cross-spectra from {plan['band_hz'][0]:.3g} to {plan['band_hz'][1]:.3g} Hz were stacked by "
        f"{plan['stack_method']}."
    )
    if run and run["dispersion"] and picks_of(run):
        method = run["dispersion"]["method"].replace("_", " ")
        yield f"Phase velocities are by the method '{method}', with errors from their scatter over time."
    if run and store.get(PROFILE):
        yield "Vs is from an ensemble of layered models that fit the curve. The ranges are that ensemble's."
    if store.last("baseline", period.end_ns):
        stack_s = dvv_cadence(array)["stack_s"]
        yield (
            f"dv/v is the stretch of the correlations against a baseline, over {duration_words(stack_s)}. A change "
            "raises an alert when it stands out of the site's own scatter and seasons."
        )
    yield "A figure after ± is one standard deviation. Times are in UTC."


def _flattened(settings: Mapping[str, object], within: str = "") -> Iterator[tuple[str, str]]:
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{within}{name}.")
        else:
            yield f"{within}{name}", str(value)
