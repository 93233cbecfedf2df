"""One self-contained HTML file of a run and of any one-off analyses in its folder."""

import base64
import io
from collections.abc import Callable, Iterator, Sequence
from html import escape
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acquisition.errors import InputError
from monitor.analyses.vs_profile import layer_table, profile_lines
from monitor.outputs.figures.dispersion import draw_dispersion
from monitor.outputs.figures.dvv import draw_change
from monitor.outputs.figures.gather import draw_gather
from monitor.outputs.figures.hv import draw_hv
from monitor.outputs.figures.layout import draw_stations
from monitor.outputs.figures.profile import draw_profile
from monitor.outputs.report.sections import ReportSection, read_sections
from monitor.results import wording
from monitor.results.status import Status, read_status
from monitor.store.documents import PROFILE, RUN, PlanDocument, ResultsDocument
from monitor.store.reference import referenced
from monitor.store.store import FILE_NAME, Store
from processors.interferometry import Gather

_STYLE = """body { max-width: 56em; margin: 2em auto; padding: 0 1em;
font: 15px/1.45 system-ui, sans-serif; color: #111 }
img { max-width: 100% } section { break-inside: avoid-page } h2 { border-bottom: 1px solid #bbb }
table { border-collapse: collapse } th, td { padding: .1em .7em; border-bottom: 1px solid #ddd; text-align: left }"""
_HISTORY_POINTS = 2000


def report_html(folder: Path) -> str:
    title, sections = "groundhum report", read_sections(folder)
    if (folder / FILE_NAME).is_file():
        with Store(folder) as store, store.transaction(write=False):
            status, run = read_status(store), store.get(RUN)
            if status["end"] and run and (plan := status["plan"]):
                title, sections = (
                    f"groundhum report: {status['site']}",
                    [*_run_sections(store, status, run, plan), *sections],
                )
    if not sections:
        raise InputError(f"{folder}: holds no results to report")
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
    body = "\n".join(map(_section_html, sections))
    return f'<!doctype html>\n<html lang="en">{head}<style>{_STYLE}</style>\n<h1>{escape(title)}</h1>\n{body}</html>\n'


def _section_html(section: ReportSection) -> str:
    parts = [f"<h2>{escape(section.title)}</h2>", *(f"<p>{escape(line)}</p>" for line in section.lines)]
    if section.png:
        parts.append(
            f'<img alt="{escape(section.title)}" src="data:image/png;base64,{base64.b64encode(section.png).decode()}">'
        )
    rows = (
        "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row) + "</tr>"
        for row, tag in zip(section.table, ["th", *["td"] * len(section.table)])
    )
    return f"<section>{''.join(parts)}{f'<table>{chr(10).join(rows)}</table>' if section.table else ''}</section>"


def _png(draw: Callable[[Axes], None]) -> bytes:
    figure, file = Figure(figsize=(8, 4.4), layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    figure.savefig(file, format="png", dpi=110)
    return file.getvalue()


def _table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Sequence[str]]:
    return [heading, *rows] if rows else []


def _run_sections(store: Store, status: Status, run: ResultsDocument, plan: PlanDocument) -> Iterator[ReportSection]:
    verdict, stations = status["verdict"], status["stations"]
    record = (
        f"{len(stations)} stations recorded from {status['start']} to {status['end']}. Vertical motion was stacked by "
        f"{plan['stack_method']} in {plan['window_s']:g} s windows."
    )
    lines = [verdict["headline"], verdict["time_advice"], *verdict["fixes"], record]
    yield ReportSection("Verdict", lines, [], _png(lambda axes: draw_stations(axes, stations)))
    if found := run["dispersion"]:
        rows = [
            (f"{p['frequency_hz']:.2f}", f"{p['velocity_m_s']:.0f} ± {p['std_m_s']:.0f}", str(p["mode"]))
            for p in found["picks"]
        ]
        table = _table(("Frequency (Hz)", "Phase velocity (m/s)", "Mode"), rows)
        line = f"Rayleigh waves: {wording.curve_line(found['picks'], run['no_dispersion'])}."
        yield ReportSection("Dispersion", [line], table, _png(lambda axes: draw_dispersion(axes, found)))
    if (gather := run["gather"]) and run["traces"]:
        shot = Gather(**run["traces"]["gather"])
        yield ReportSection(
            "Virtual gather",
            [wording.gather_line(gather)],
            [],
            _png(lambda axes: draw_gather(axes, shot, gather["source"])),
        )
    if run["hv"]:
        table = _table(("Station", "Peak"), [(name, wording.hv_line(hv["peak"])) for name, hv in run["hv"]])
        line = "Reliable and clear are meant as in the SESAME (2004) guidelines."
        yield ReportSection("H/V", [line], table, _png(lambda axes: draw_hv(axes, run["hv"])))
    if profile := store.get(PROFILE):
        figure = _png(lambda axes: draw_profile(axes, profile))
        yield ReportSection("Shear-wave velocity", profile_lines(profile), layer_table(profile), figure)
    readings = [
        p
        for series in store.sampled("dvv", 2**62, _HISTORY_POINTS, _HISTORY_POINTS)
        for p in referenced(store, series)
        if "percent" in p.fields
    ]
    lines = [f"Baseline: {wording.baseline_line(status['baseline'])}.", *(() if status["alerts"] else ("No alerts.",))]
    if period := status["reference_period"]:
        lines.append(f"dv/v is shown against its mean from {period[0]} to {period[1]}.")
    table = _table(("Alerts",), [(wording.alert_line(alert),) for alert in status["alerts"]])
    yield ReportSection(
        "Velocity change", lines, table, _png(lambda axes: draw_change(axes, readings)) if readings else b""
    )
