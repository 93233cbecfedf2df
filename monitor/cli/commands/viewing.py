"""The commands that show a run: status, view and report."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from monitor.cli import options, terminal


def status(
    results: options.Results,
    start: options.From = None,
    end: options.To = None,
    check: Annotated[bool, Option("--check", help="Exit with 1 unless the monitor is measuring now.")] = False,
    as_json: options.Json = False,
) -> None:
    """Say whether the survey is good and what to fix; or, for a period, what was covered and which alerts were open."""
    from monitor.results.condition.status import read_status, status_text
    from monitor.results.period import period_of, period_text, read_period

    with options.open_store(results) as store, store.transaction(write=False):
        found, period = read_status(store), period_of(store, *options.span_ns(start, end))
        facts = period and read_period(store, period)
    text = period_text(facts) if facts and (start or end) else status_text(found)
    terminal.show({**found, "period": facts}, text, as_json)
    if check and not found["is_measuring"]:
        raise Exit(1)


def view(
    results: options.Results,
    host: options.Host = "127.0.0.1",
    port: options.Port = None,
    token_env: options.TokenEnv = None,
) -> None:
    """Serve a web page that shows a run's results, until Ctrl-C."""
    from monitor.config.load import validated
    from monitor.config.sections.page import PageSettings
    from monitor.outputs.page.server import serve_page
    from monitor.runtime.site_file import load_site

    users = load_site(results).page.user if options.results_folder(results) != results else ()
    settings = validated(PageSettings, {"host": host, "port": port, "token_env": token_env, "user": users}, "options")
    with options.open_store(results) as store:
        path = store.path
    should_stop = terminal.stop_on_signal()
    with serve_page(path, settings) as url:
        terminal.open_browser(url)
        terminal.wait_until(should_stop)


def report(
    results: options.Results,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="HTML or PDF file to write; by default, report.html in DIR.")
    ] = None,
    start: options.From = None,
    end: options.To = None,
    deployment: Annotated[
        str | None, Option(metavar="NAME", help="Report on this earlier deployment, not the present one.")
    ] = None,
    title: Annotated[
        str | None, Option(help="The report's title, in place of that in the site file's [project].")
    ] = None,
    client: Annotated[str | None, Option(help="The client, in place of that in [project].")] = None,
    location: Annotated[str | None, Option(help="The location, in place of that in [project].")] = None,
    author: Annotated[str | None, Option(help="The author, in place of that in [project].")] = None,
    survey: Annotated[
        bool | None, Option(help="With the chapters on the ground's structure; by default, unless --to is given.")
    ] = None,
    font: Annotated[Path | None, Option(metavar="FILE", help="A TrueType font for a PDF with other scripts.")] = None,
    as_json: options.Json = False,
) -> None:
    """Write one self-contained HTML or PDF file for a client. It prints on A4."""
    from monitor.outputs.report.contents import read_report
    from monitor.outputs.report.html import report_html
    from monitor.outputs.report.pdf import report_pdf
    from monitor.runtime.site_file import load_site
    from monitor.store.deployments import folder_of, read_deployments

    folder = options.results_folder(results)
    # The two differ if a site file was given, and only then is there a [project] section.
    project = load_site(results).project.model_dump(exclude_none=True) if folder != results else {}
    given = {"title": title, "client": client, "location": location, "author": author}
    project |= {name: value for name, value in given.items() if value}
    if deployment is not None:
        with options.open_store(folder) as store:
            folder = folder if deployment == read_deployments(store)["present"] else folder_of(store, deployment)
    path = out or folder / "report.html"
    found = read_report(folder, project, *options.span_ns(start, end), survey)
    path.write_bytes(report_pdf(found, font) if path.suffix.lower() == ".pdf" else report_html(found).encode())
    terminal.show({"file": str(path)}, f"Wrote {path}", as_json)
