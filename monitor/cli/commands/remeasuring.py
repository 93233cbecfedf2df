"""The commands that work again from what a run has stored: measure and backtest."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from acquisition.errors import InputError
from monitor.cli import options, terminal
from monitor.results import wording


def measure(
    results: options.Results,
    band: Annotated[
        list[Any] | None, Option(metavar="LOW HIGH", parser=lambda typed: typed, help="A band in Hz. May be repeated.")
    ] = None,
    lag: Annotated[
        tuple[float, float] | None, Option(metavar="MIN MAX", help="The lags in seconds. Both sides are used.")
    ] = None,
    reference: Annotated[
        tuple[str, str] | None, Option(metavar="START END", help="The period that is zero; by default, the first data.")
    ] = None,
    stack: Annotated[float | None, Option(metavar="SECONDS", help="How much data makes one reading.")] = None,
    pair: Annotated[
        list[str] | None,
        Option(
            metavar="A:B", help="A pair of stations, or of components as in A:A:ZN; by default all. May be repeated."
        ),
    ] = None,
    method: Annotated[str, Option(metavar="M", help="stretching or mwcs.")] = "stretching",
    start: options.From = None,
    end: options.To = None,
    limit: Annotated[float, Option(metavar="PERCENT", help="The largest dv/v for which stretching searches.")] = 10,
    out: Annotated[
        Path | None,
        Option(metavar="FILE.csv", help="Write the site's mean for `backtest`; with several bands, a file for each."),
    ] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Measure dv/v from the stored correlations by the textbook method, in any band, lags and reference.

    A band, lags or stack that is not given is chosen from what repeats.
    """
    from monitor.analyses.measure.job import Request
    from monitor.analyses.measure.job import measure as measure_store
    from monitor.analyses.measure.results import measure_document, measure_lines

    request = Request(
        bands_hz=list(dict.fromkeys(map(_band_hz, band or ()))),
        lag_s=lag,
        reference=reference and options.span_ns(*reference, "--reference"),
        stack_s=stack,
        pairs=pair or (),
        method=options.method_name(method),
        period=options.span_ns(start, end),
        limit_percent=limit,
    )
    with options.open_store(results) as store, terminal.progress("Measuring") as advance:
        found = measure_store(store, request, advance)
    lines = measure_lines(document := measure_document(found))
    if out is not None:
        from monitor.outputs.export.tables import write_measured

        lines += [f"Wrote {path}" for path in write_measured(out, document)]
    if plot is not None:
        from monitor.outputs.figures.measure import measure_figure
        from monitor.outputs.figures.style import save

        save(measure_figure(found), plot)
    terminal.show(document, "\n".join(lines), as_json)


def backtest(
    series: Annotated[
        Path,
        Argument(
            metavar="SERIES", help="A run's folder, a table of time,percent[,error_percent], or MSNoise's output."
        ),
    ],
    config: Annotated[
        Path | None,
        Option(metavar="SITE.toml", help="Use what this file sets in [alerts], [change] and [[weather]]."),
    ] = None,
    weather: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A table of temperature, rain or water level. May be repeated.")
    ] = None,
    start: options.From = None,
    end: options.To = None,
    column: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=HEADING",
            help="The column of time, dvv, error, temperature, rain or water_level in a table. May be repeated.",
        ),
    ] = None,
    unit: Annotated[
        list[str] | None,
        Option(metavar="NAME=UNIT", help="Its unit, such as dvv=fraction, rain=0.1mm or time=mjd. May be repeated."),
    ] = None,
    zone: Annotated[
        str | None, Option(help="The time zone of tables that state none, such as Asia/Seoul or +09:00.")
    ] = None,
    station: Annotated[str | None, Option(help="The station to read from a table that holds several.")] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Show which alerts about the ground a run's correlations, or a series of dv/v, would have raised."""
    from acquisition.tables.series.hints import Hints
    from acquisition.tables.series.weather import Readings, joined, read_weather_file
    from monitor.analyses.backtest.job import backtest_of
    from monitor.runtime.site_file import load_site

    terminal.one_thread()
    site = load_site(config or (series if series.suffix.lower() == ".toml" else None))
    records: Readings = {}
    hints = Hints(_pairs(column, "--column"), _pairs(unit, "--unit"), zone, station)
    for path, its_hints in [(one.path, one.hints) for one in site.weather] + [(one, hints) for one in weather or []]:
        for name, (times_s, values) in (read_weather_file(path, its_hints) if path else {}).items():
            records[name] = (
                joined(records[name], (times_s, values), f"{path}: {name}") if name in records else (times_s, values)
            )
    with terminal.progress("Backtesting") as advance:
        result, readings, used = backtest_of(
            options.results_folder(series), site, records, options.span_ns(start, end), advance, hints
        )
    if plot is not None:
        from monitor.analyses.backtest.of_series import explained_percent
        from monitor.outputs.figures.series import series_figure
        from monitor.outputs.figures.style import save

        save(
            series_figure(
                readings.times_s, readings.percent, explained_percent(readings, used), result["alerts"], used
            ),
            plot,
        )
    count = len(result["alerts"])
    lines = [
        f"{result['readings']} readings from {result['start']} to {result['end']}, "
        f"between {readings.percent.min():+.2f} and {readings.percent.max():+.2f}%",
        *result["notes"],
        *([f"Weather: {', '.join(result['weather'])}"] if result["weather"] else []),
        f"{count} alert{'s' * (count != 1)}" + f", open {result['open_share']:.1%} of the time" * bool(count),
        *map(wording.alert_line, result["alerts"]),
    ]
    terminal.show(result, "\n".join(lines), as_json)


def _pairs(typed: list[str] | None, option: str) -> dict[str, str]:
    if wrong := [one for one in typed or [] if "=" not in one]:
        raise InputError(f"{option} takes a name, an equals sign and a value, and not {wrong[0]!r}")
    return {name.strip(): value.strip() for name, _, value in (one.partition("=") for one in typed or [])}


def _band_hz(typed: tuple[str, str]) -> tuple[float, float]:
    try:
        return float(typed[0]), float(typed[1])
    except ValueError as error:
        raise InputError(f"--band takes two frequencies in Hz, as in --band 5 20, and not {' '.join(typed)}") from error
