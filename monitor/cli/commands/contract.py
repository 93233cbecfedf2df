"""The commands for a monitoring contract: works, log and fleet."""

from typing import Annotated, Literal

from typer import Argument, Exit, Option

from acquisition.errors import InputError
from monitor.cli import options, terminal


def works(
    results: options.Results,
    note: Annotated[str | None, Option(metavar="TEXT", help="Add works, with this note on what is done.")] = None,
    start: options.From = None,
    end: options.To = None,
    zone: Annotated[
        list[str] | None, Option(metavar="NAME", help="Their zone; by default, the whole site. May be repeated.")
    ] = None,
    expect: Annotated[
        Literal["faster", "slower"] | None, Option(help="A change of this kind is recorded, and calls nobody.")
    ] = None,
    new_reference: Annotated[
        bool, Option("--new-reference", help="When they end, their zones take the new state as zero, unless red.")
    ] = False,
    cancel: Annotated[str | None, Option(metavar="ID", help="Cancel these works.")] = None,
    by: options.By = None,
    why: options.Why = "",
    as_json: options.Json = False,
) -> None:
    """List planned works, add some, or cancel them."""
    from monitor.config.load import validated
    from monitor.config.sections.zones import WorksSettings
    from monitor.store.contract.works import add_works, cancel_works, read_works, works_line

    given = {"note": note, "start": start, "end": end, "zones": zone, "expect": expect, "new_reference": new_reference}
    given = {name: value for name, value in given.items() if value}
    if given and not (note and start):
        raise InputError("to add works, give --note, --from and --to")
    with options.open_store(results) as store:
        with store.transaction(write=bool(given or cancel)):
            if cancel is not None:
                cancel_works(store, cancel, options.who(by), why)
            if given:
                add_works(store, validated(WorksSettings, given, "the works"), options.who(by), why)
        found = read_works(store)
    lines = [f"Planned {works_line(one)}: {one['note']} (added by {one['by']})" for one in found]
    terminal.show({"works": found}, "\n".join(lines) or "No works.", as_json)


def log(
    results: options.Results, start: options.From = None, end: options.To = None, as_json: options.Json = False
) -> None:
    """Show who did what, when and why."""
    from monitor.store.contract.log import read_log
    from monitor.store.store import ALL_TIME

    start_ns, end_ns = options.span_ns(start, end)
    with options.open_store(results) as store:
        entries = read_log(store, start_ns or 0, end_ns or ALL_TIME)
    lines = [f"{one['time']} {one['who']}: {one['what']}" + f" ({one['why']})" * bool(one["why"]) for one in entries]
    terminal.show({"log": entries}, "\n".join(lines) or "The log is empty.", as_json)


def fleet(
    monitors: Annotated[
        list[str],
        Argument(metavar="MONITOR...", help="Pages' addresses, output folders, site files, or a file of [[monitor]]."),
    ],
    serve: Annotated[bool, Option("--serve", help="Serve a page that keeps asking, until Ctrl-C.")] = False,
    host: options.Host = "127.0.0.1",
    port: options.Port = None,
    token_env: options.TokenEnv = None,
    check: Annotated[bool, Option("--check", help="Exit with 1 if one is silent or critical.")] = False,
    as_json: options.Json = False,
) -> None:
    """Show many monitors: first those that do not answer, and then the worst."""
    from monitor.config.fleet import read_fleet
    from monitor.config.load import validated
    from monitor.config.sections.page import PageSettings
    from monitor.outputs.fleet.page import FleetApplication
    from monitor.outputs.fleet.poll import SILENT, Fleet, row_words
    from monitor.outputs.page.server import serve_application

    found = Fleet(read_fleet(monitors))
    if serve:
        settings = validated(PageSettings, {"host": host, "port": port, "token_env": token_env}, "options")
        users, should_stop = settings.users(), terminal.stop_on_signal()
        with serve_application(FleetApplication(found, lambda: users), settings) as url:
            terminal.open_browser(url)
            terminal.wait_until(should_stop)
        return
    rows = found.rows()
    terminal.show(
        {"monitors": rows}, "\n".join(f"{r['level'].upper():8} {r['name']}: {row_words(r)}" for r in rows), as_json
    )
    if check and rows[0]["level"] in (SILENT, "critical"):
        raise Exit(1)
