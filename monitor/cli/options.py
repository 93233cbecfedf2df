"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from monitor.store.store import Store

Data = Annotated[list[Path], typer.Argument(metavar="DATA...", help="Waveform files or folders.")]
Results = Annotated[
    Path, typer.Argument(metavar="DIR", help="The output folder of a run, replay or demo; or a site file.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
SampleRate = Annotated[float | None, typer.Option(metavar="HZ", help="Of columns of text that do not state it.")]
Components = Annotated[
    str | None, typer.Option(metavar="ZNE", help="The order of columns, traces, or channels 1 to 3.")
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the result (PNG, PDF or SVG).")]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Such as 2026-03-01 or 2026-03-01T14:00Z.")]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="A date alone is the end of that day.")]
Port = Annotated[int | None, typer.Option(min=0, max=65535, help="Of the page; by default 8750, or any free one.")]
Protocol = Annotated[str | None, typer.Option(help="MQTT 3.1.1 or 5; SeedLink 3 or 4.")]
Username = Annotated[str | None, typer.Option(help="Login name for the server.")]
PasswordEnv = Annotated[str | None, typer.Option(metavar="NAME", help="Environment variable with the password.")]
CaFile = Annotated[Path | None, typer.Option(help="Certificate authority, for mqtts://.")]


def method_name(typed: str) -> str:
    """Methods are known by one spelling each, but "phase-shift", "F-K" and "normalised" mean the same."""
    name = typed.casefold().replace("-", "_").replace(" ", "_")
    return {"f_k": "fk", "phaseshift": "phase_shift", "normalised": "normalized"}.get(name, name)


def span_ns(start: str | None, end: str | None, flags: str = "--from and --to") -> tuple[int | None, int | None]:
    """An end without a time of day is the end of that day."""
    from acquisition.errors import InputError
    from acquisition.packet import NS, parse_time

    try:
        start_ns = None if start is None else parse_time(start)
        end_ns = None if end is None else parse_time(end) + (86400 * NS - 1) * (len(end) <= len("2026-03-31"))
    except ValueError as error:
        raise InputError(f"{flags}: {error}; write times like 2026-03-31 or 2026-03-31T14:00Z") from error
    if not 0 <= (start_ns or 0) < (2**63 - 1 if end_ns is None else end_ns) < 2**63:
        raise InputError(f"{flags}: give the start first, then the end, between 1970 and 2262")
    return start_ns, end_ns


def results_folder(results: Path) -> Path:
    if results.suffix.lower() != ".toml":
        return results
    from monitor.runtime.site_file import load_site

    return load_site(results).output


def open_store(results: Path) -> "Store":
    from monitor.store.store import Store

    return Store(results_folder(results))
