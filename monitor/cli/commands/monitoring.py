"""The commands that run the pipeline (demo, run and replay) and manage deployments."""

import logging
import sys
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

from typer import Argument, Exit, Option

from monitor.cli import options, terminal
from monitor.cli.option_groups import Fibre
from monitor.results import wording

if TYPE_CHECKING:
    from monitor.results.summary import Summary
    from monitor.store.store import Store

_DEMO_IDLE_S = 3.0


def demo(
    headless: Annotated[bool, Option("--headless", help="Serve no page, and exit when the survey ends.")] = False,
    out: Annotated[Path, Option(metavar="DIR", help="Where the results go.")] = Path("out/demo"),
    minutes: Annotated[float, Option(min=1, max=1440, help="Length of the survey in minutes.")] = 12,
    speed: Annotated[float, Option(min=0, help="Speed relative to real time; 0 is as fast as possible.")] = 15,
    port: options.Port = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Run the whole live system on a simulated roadside survey."""
    from monitor.config.sections.page import PageSettings
    from monitor.demo.roadside import demo_site, demo_survey, simulated_server
    from monitor.outputs.page.server import serve_page
    from monitor.runtime.live import main_loop

    terminal.one_thread()
    survey = demo_survey(minutes, time.time_ns())
    should_stop = terminal.stop_on_signal()
    with serve_page(out, PageSettings(enabled=not headless, port=port)) as url:
        with simulated_server(survey, speed) as server_port:
            terminal.open_browser(url)
            site = demo_site(server_port, out)
            summary = main_loop.run(site, survey.stations, should_stop, _print_progress, _DEMO_IDLE_S, "demo")
        _finish(summary, out, plot, as_json)
        if url and not should_stop():
            print(f"The survey has ended. The page stays at {url} until Ctrl-C.", file=sys.stderr, flush=True)
            terminal.wait_until(should_stop)


def run(
    site_file: options.SiteFile,
    until_idle: Annotated[
        float | None, Option(metavar="SECONDS", min=0.1, help="Finish when data has arrived and then paused this long.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Monitor live streams until stopped. SIGHUP reloads the site file and the station table."""
    from monitor.outputs.page.server import serve_page
    from monitor.runtime.live import main_loop
    from monitor.runtime.live.reloading import SiteFiles

    terminal.one_thread()
    files = SiteFiles(site_file, terminal.hangups())
    site, stations = files.read()
    with serve_page(site.output, site.page, lambda: files.page_users):
        summary = main_loop.run(site, stations, terminal.stop_on_signal(), _print_progress, until_idle, files=files)
    _finish(summary, site.output, None, as_json)


def replay(
    data: Annotated[list[str], Argument(metavar="DATA...", help="Waveform files or folders, or one fdsn:// address.")],
    out: Annotated[
        Path, Option(metavar="DIR", help="Where the results go; an earlier replay there is extended or replaced.")
    ],
    stations: Annotated[
        Path | None, Option(metavar="FILE", help="Station table or StationXML; by default, the data's headers.")
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="SITE.toml", help="Use this site file's settings, but not its sources.")
    ] = None,
    stack: Annotated[float | None, Option(metavar="SECONDS", help="Length of the rolling stack.")] = None,
    baseline: Annotated[float | None, Option(metavar="SECONDS", help="Length of the dv/v baseline.")] = None,
    start: options.From = None,
    end: options.To = None,
    extend: Annotated[
        bool, Option("--extend", help="Add this data, which is later, to the replay in the --out folder.")
    ] = False,
    invert: Annotated[bool, Option("--invert", help="Also invert the curve for a Vs profile.")] = False,
    method: Annotated[
        list[str] | None,
        Option(
            metavar="M",
            help="A dispersion method, such as phase_shift, fk, capon, mspac, music or combined (an unknown name lists "
            "them all), or a stacking method: coherence, correlation, normalized or deconvolution. "
            "One of each may be given.",
        ),
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", min=1, max=1024, help="Share the work with N processes.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="URL", help="Share the work with this Dask cluster.")] = None,
    rate: options.SampleRate = None,
    components: options.Components = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    *,
    fibre: Fibre,
) -> None:
    """Run the monitor's pipeline over files, or over a data centre's past, at full speed."""
    from acquisition.files.archive import Archive, index_continuous
    from acquisition.stations import read_stations
    from monitor.analyses.shear_velocity.ground_study import FAILED
    from monitor.runtime.replay.data_centre import fetch
    from monitor.runtime.replay.job import Span
    from monitor.runtime.replay.main_loop import replay as replay_archive
    from monitor.runtime.replay.parallel import index_on
    from monitor.runtime.replay.workers import open_workers
    from monitor.runtime.site_file import load_site
    from monitor.runtime.site_stations import stations_in
    from processors.interferometry.cross_spectra import StackMethod

    terminal.one_thread()
    overrides: dict[str, object] = {
        "stack.length_s": stack,
        "change.baseline_s": baseline,
        "inversion.enabled": invert or None,
        **{f"fibre.{name}": value for name, value in fibre.settings().items()},
    }
    for name in map(options.method_name, method or []):
        overrides["stack.method" if name in get_args(StackMethod) else "dispersion.method"] = name
    site, span = load_site(config, overrides), Span(*options.span_ns(start, end), extend)
    site = site.model_copy(update={"output": out, "stations": stations or site.stations})
    table, paths = read_stations(site.stations) if site.stations else None, list(map(Path, data))
    if any("://" in item for item in data):
        with terminal.progress("Fetching") as advance:
            table, paths = fetch(data, site, table, span, advance)
    with open_workers(workers, scheduler) as pool:
        index_each = partial(index_on, pool) if pool else index_continuous
        archive = Archive(paths, rate, components, index_each=index_each, fibre=site.fibre.selection)
        table = table or stations_in(archive, site)
        with terminal.progress("Replaying") as advance:
            summary = replay_archive(archive, table, site, advance, terminal.stop_on_signal(), pool, span)
    if summary is None:
        print("Stopped. The same command carries on from here.", file=sys.stderr)
        raise Exit(130)
    _finish(summary, out, plot, as_json)
    if invert and any(str(summary[key]).startswith(FAILED) for key in ("no_profile", "no_image")):
        raise Exit(1)


def deployments(
    results: options.Results,
    next_name: Annotated[
        str | None, Option("--next", metavar="NAME", help="Close the present deployment, and begin one of this name.")
    ] = None,
    rename: Annotated[str | None, Option(metavar="NAME", help="Rename the present deployment first.")] = None,
    by: options.By = None,
    why: options.Why = "",
    as_json: options.Json = False,
) -> None:
    """List a live run's deployments, or begin the next when the array is moved."""
    from monitor.results.condition.status import read_status
    from monitor.store.deployments import ask_for_next, rename_present

    with options.open_store(results) as store:
        with store.transaction(write=rename is not None or next_name is not None):
            if rename is not None:
                rename_present(store, rename, options.who(by))
            if next_name is not None:
                ask_for_next(store, next_name, options.who(by), why)
        found = read_status(store)["deployments"]
    folder = options.results_folder(results)
    lines = [f"{one['name']}: {one['start']} to {one['end']}, in {folder / one['folder']}" for one in found["earlier"]]
    lines.append(f"{found['present']}: the present one")
    if found["next"] is not None:
        lines.append(f"{found['next']}: begins when the monitor has the last data, or when it next starts")
    terminal.show(found, "\n".join(lines), as_json)


def _print_progress(store: "Store") -> None:
    from acquisition.packet import iso_time
    from monitor.store.documents.results import ROLLING, picks_of

    if logging.getLogger("monitor").isEnabledFor(logging.INFO) and (rolling := store.get(ROLLING)):
        gather = rolling["gather"]
        quality = f"RMS ratio {gather['rms_ratio']:.0%}, SNR {gather['snr']:.0f}" if gather else "no gather"
        curve = wording.curve_line(picks_of(rolling), rolling["no_dispersion"])
        print(f"{iso_time(rolling['end_ns'] or 0)}  {quality}; {curve}", file=sys.stderr, flush=True)


def _finish(summary: "Summary", folder: Path, plot: Path | None, as_json: bool) -> None:
    from monitor.results.summary import summary_text

    if plot is not None:
        from monitor.outputs.figures.run import run_figure
        from monitor.outputs.figures.style import save
        from monitor.store.store import Store

        with Store(folder) as store:
            save(run_figure(store), plot)
    terminal.show(summary, summary_text(summary, folder), as_json)
