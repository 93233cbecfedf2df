"""Single arguments and options that several commands share, and the parsing of their values."""

import getpass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from acquisition.errors import InputError

if TYPE_CHECKING:
    from monitor.store.store import Store

Data = Annotated[list[Path], Argument(metavar="DATA...", help="Waveform files or folders.")]
Results = Annotated[Path, Argument(metavar="DIR", help="The output folder of a run, replay or demo; or a site file.")]
SiteFile = Annotated[Path, Argument(metavar="SITE.toml", help="The site file.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
SampleRate = Annotated[float | None, Option(metavar="HZ", help="Sampling rate of text files that do not state it.")]
Components = Annotated[
    str | None, Option(metavar="ZNE", help="Order of the components in columns, traces or channels 1 to 3.")
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the result in this file (PNG, PDF or SVG).")]
From = Annotated[
    str | None, Option("--from", metavar="TIME", help="Start of the period, such as 2026-03-01 or 2026-03-01T14:00Z.")
]
To = Annotated[str | None, Option("--to", metavar="TIME", help="End of the period. A date alone includes that day.")]
By = Annotated[str | None, Option(metavar="NAME", help="Your name, for the log; by default, your login.")]
Why = Annotated[str, Option(metavar="TEXT", help="The reason, for the log.")]
Zones = Annotated[
    Path | None,
    Option(metavar="FILE", help="A file with [[zone]] sections, to say whether their triggers can be seen."),
]
Host = Annotated[str, Option(help="Address to listen on. One that other computers can reach needs --token-env.")]
TokenEnv = Annotated[
    str | None, Option(metavar="NAME", help="Environment variable that holds the page's access token.")
]
Port = Annotated[
    int | None, Option(min=0, max=65535, help="The page's port; by default 8750, or any if that is in use.")
]


def who(by: str | None) -> str:
    """A name that is typed is only a claim, so the log gets the login too."""
    try:
        login = f"login {getpass.getuser()}"
    except (KeyError, OSError):  # as in a container whose user has no name
        login = "command line"
    return f"{' '.join(by.split())} ({login})" if by else login


def method_name(typed: str) -> str:
    """Return a method's standard name, accepting spellings such as "phase-shift", "F-K" and "normalised"."""
    name = typed.casefold().replace("-", "_").replace(" ", "_")
    return {"f_k": "fk", "phaseshift": "phase_shift", "normalised": "normalized"}.get(name, name)


def span_ns(start: str | None, end: str | None, flags: str = "--from and --to") -> tuple[int | None, int | None]:
    """Parse the ends of a period into nanoseconds. An end without a time of day means the end of that day."""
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
    """Return the output folder that `results` stands for: itself, or the one that a site file names."""
    if results.suffix.lower() != ".toml":
        return results
    from monitor.runtime.site_file import load_site

    return load_site(results).output


def open_store(results: Path) -> "Store":
    from monitor.store.store import Store

    return Store(results_folder(results))
