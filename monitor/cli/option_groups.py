"""Options that several commands take together, each declared once.

A group is a dataclass whose fields are Typer options. A command takes a group as one keyword argument, and
`expand_groups` presents its fields to Typer as separate options.
"""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from acquisition.errors import InputError
from monitor.cli.options import Json, Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from acquisition.shots import Shot


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` with each group in its signature replaced by the group's options."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters += inspect.signature(groups[parameter.name]).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def expanded(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        command(**values)

    signature = inspect.Signature([one.replace(kind=one.KEYWORD_ONLY) for one in parameters])
    expanded.__signature__ = signature  # type: ignore[attr-defined]
    return expanded


@dataclass(frozen=True)
class ShotHeaders:
    """Values that replace those in the headers of shot files."""

    spacing: Annotated[float | None, Option(metavar="M", help="Receiver spacing, in place of the headers'.")] = None
    offset: Annotated[
        float | None,
        Option(metavar="M", help="Distance of the source before the first receiver; negative is along the line."),
    ] = None
    rate: Annotated[float | None, Option(metavar="HZ", help="Sampling rate, in place of the headers'.")] = None
    geometry: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A table of file,source_m[,delay_s] or of channel,position_m. May be repeated."),
    ] = None

    def read_shots(self, paths: Sequence[Path]) -> list["Shot"]:
        from acquisition.shots import read_shots

        return read_shots(paths, self.spacing, self.offset, self.rate, self.geometry or ())


@dataclass(frozen=True)
class PickingLimits:
    """The frequencies and phase velocities within which a dispersion curve is picked."""

    fmin: Annotated[float | None, Option(metavar="HZ", help="Lowest frequency; by default, from the data.")] = None
    fmax: Annotated[float | None, Option(metavar="HZ", help="Highest frequency; by default, from the data.")] = None
    vmin: Annotated[float | None, Option(metavar="M/S", help="Lowest phase velocity; by default 40.")] = None
    vmax: Annotated[float | None, Option(metavar="M/S", help="Highest phase velocity; by default 4000.")] = None

    def ranges(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Return the range of velocities in m/s and the band in Hz, with the defaults filled in."""
        from processors.dispersion.picking.rules import ANY_VELOCITY_M_S

        slowest_m_s = ANY_VELOCITY_M_S[0] if self.vmin is None else self.vmin
        fastest_m_s = ANY_VELOCITY_M_S[1] if self.vmax is None else self.vmax
        band_hz = (self.fmin or 0, math.inf if self.fmax is None else self.fmax)
        if not 1 <= slowest_m_s < fastest_m_s:
            raise InputError("--vmin must be 1 m/s or more, and below --vmax")
        if not 0 <= band_hz[0] < band_hz[1]:
            raise InputError("--fmin must not be negative, and must be below --fmax")
        return (slowest_m_s, fastest_m_s), band_hz


@dataclass(frozen=True)
class Output:
    """Where the result of a one-off analysis goes."""

    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the result's files here, with a section for the report.")
    ] = None
    plot: Plot = None
    as_json: Json = False

    @property
    def wants_figure(self) -> bool:
        return self.out is not None or self.plot is not None

    def check_paths(self) -> None:
        """Refuse a wrong path now, before the long work."""
        if self.out is not None:
            self.out.mkdir(parents=True, exist_ok=True)
        if self.plot is not None and not self.plot.parent.is_dir():
            raise InputError(f"{self.plot}: there is no folder {self.plot.parent}")

    def save_figure(
        self, name: str, title: str, lines: Sequence[str], figure: "Figure", table: Sequence[Sequence[str]] = ()
    ) -> None:
        """Save the figure as a section of the report for --out, and as a file of its own for --plot."""
        from monitor.outputs.figures.style import save
        from monitor.outputs.report.sections import save_section

        if self.out is not None:
            save_section(self.out, name, title, lines, figure, table)
        if self.plot is not None:
            save(figure, self.plot)


@dataclass(frozen=True)
class ServerLogin:
    """How to connect to a SeedLink server or an MQTT broker. The fields are those of the site file's [[source]]."""

    protocol: Annotated[str | None, Option(help="Protocol version: 3.1.1 or 5 for MQTT, 3 or 4 for SeedLink.")] = None
    username: Annotated[str | None, Option(help="Login name for the server.")] = None
    password_env: Annotated[str | None, Option(metavar="NAME", help="Environment variable with the password.")] = None
    ca_file: Annotated[Path | None, Option(help="The certificate authority's certificate, for mqtts://.")] = None


@dataclass(frozen=True)
class Fibre:
    """Which channels of a fibre are used, and where they lie. The site file's [fibre] holds the same."""

    stretch: Annotated[
        tuple[float, float] | None, Option(metavar="FROM TO", help="Use this part of a fibre, in metres along it.")
    ] = None
    channel_step: Annotated[int | None, Option(metavar="N", min=1, help="Use every Nth channel of a fibre.")] = None
    channel_spacing: Annotated[
        float | None, Option(metavar="M", help="Distance between the channels of a fibre in miniSEED.")
    ] = None
    taps: Annotated[Path | None, Option(metavar="FILE", help="Tap tests, which put a fibre on the map.")] = None

    def settings(self) -> dict[str, object]:
        """Return those that are given, by their names in the site file."""
        given = {
            "stretch_m": self.stretch,
            "channel_step": self.channel_step,
            "channel_spacing_m": self.channel_spacing,
            "taps": self.taps and str(self.taps.resolve()),
        }
        return {name: value for name, value in given.items() if value is not None}
