"""Colours, axes and saving, which all figures share."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from acquisition.errors import InputError

SEVERITY_COLOURS = {"critical": "#b00020", "warning": "#d56a00", "notice": "#b79b00"}
LEVEL_COLOURS = {"green": "#0a7a33", "amber": "#e08a00", "red": "#b00020", "unknown": "#666666"}


def level_colour(cell: str) -> str | None:
    """Of a table's cell that holds a zone's level, which is written in capitals."""
    return LEVEL_COLOURS.get(cell.lower()) if cell.isupper() else None


def save(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path, dpi=130)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def png_of(figure: Figure, dpi: int = 130) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=dpi)
    return file.getvalue()


def escape_math(text: str) -> str:
    """Escape dollar signs, so that Matplotlib does not read a name as mathematics."""
    return text.replace("$", r"\$")


def log_frequency_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("Frequency (Hz)")
