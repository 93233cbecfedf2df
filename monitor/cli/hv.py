"""The command for H/V of one station: hv."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import options, terminal
from monitor.results import wording


def hv(
    data: options.Data,
    window: Annotated[float | None, typer.Option(metavar="SECONDS", help="60, or less for a short record.")] = None,
    gate: Annotated[bool, typer.Option(help="Leave out transients and outlying windows; --no-gate uses all.")] = True,
    fmin: Annotated[float | None, typer.Option(metavar="HZ", help="By default, 12 cycles in a window.")] = None,
    fmax: Annotated[float | None, typer.Option(metavar="HZ", help="By default a fifth of the rate, 20 to 50.")] = None,
    combine: Annotated[
        str, typer.Option(help="Horizontals: quadratic, geometric, arithmetic, total, maximum, north or east.")
    ] = "quadratic",
    smoothing: Annotated[float, typer.Option(metavar="B", help="Konno-Ohmachi bandwidth.")] = 40,
    reject: Annotated[
        float | None, typer.Option(metavar="SIGMA", help="Frequency-domain rejection: 2, or with --no-gate 0 (none).")
    ] = None,
    station: Annotated[str | None, typer.Option(help="Which station, if the data holds several.")] = None,
    stations: Annotated[
        Path | None, typer.Option(metavar="FILE", help="StationXML, for directions and responses.")
    ] = None,
    rate: options.SampleRate = None,
    components: options.Components = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the curve.")] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Compute H/V of one three-component station, with the SESAME checks."""
    from acquisition.files.archive import Archive
    from acquisition.packet import NS
    from acquisition.stations import read_stations
    from monitor.analyses.hv import choose_channels, hv_result, shared_span_ns, station_hv
    from monitor.config.load import read_site
    from monitor.config.plan import hv_band
    from monitor.config.settings import Site
    from monitor.config.short_record import shorter_window_s
    from monitor.outputs.export.tables import write_hv_curves

    settings = {
        "hv.window_s": window,
        "hv.combine": combine,
        "hv.smoothing": smoothing,
        "hv.gate.mode": "reject" if gate else "off",
        "hv.reject_sigma": 0 if reject is None and not gate else reject,
    }
    usual = read_site(Site, None, settings).hv
    archive = Archive(data, rate, components, is_one_station=True)
    channels = choose_channels(archive, station, read_stations(stations, is_array=False) if stations else [])
    if window is None:
        start_ns, end_ns = shared_span_ns(archive, channels)
        settings["hv.window_s"] = max(shorter_window_s(usual.window_s, (end_ns - start_ns) / NS), 1.0)
        usual = read_site(Site, None, settings).hv
    rate_hz = round(min(channels.rates_hz.values()))
    low_hz, high_hz = hv_band(usual, rate_hz, rate_hz)
    band_hz = (low_hz if fmin is None else fmin, high_hz if fmax is None else fmax)
    name = channels.names[0]
    result = station_hv(archive, channels, read_site(Site, None, settings | {"hv.band_hz": band_hz})).document()
    if csv is not None:
        write_hv_curves(csv, [(name, result)])
    if plot is not None:
        from monitor.outputs.figures.hv import hv_figure
        from monitor.outputs.figures.style import save

        save(hv_figure(name, result), plot)
    peak = result["peak"]
    lines = [f"{name}: {wording.hv_line(peak)}", *wording.sesame_lines(peak), f"Windows of {usual.window_s:g} s"]
    terminal.show(hv_result(name, result), "\n".join(lines), as_json)


COMMANDS = (hv,)
