"""A one-off command's figure: as a file for `--plot`, and as a section of the report for `--out`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_figure(
    name: str,
    title: str,
    lines: Sequence[str],
    draw: Callable[[], "Figure"],
    out: Path | None,
    plot: Path | None,
    table: Sequence[Sequence[str]] = (),
) -> None:
    if out is None and plot is None:
        return
    from monitor.outputs.figures.style import save
    from monitor.outputs.report.sections import save_section

    figure = draw()
    if out is not None:
        save_section(out, name, title, lines, figure, table)
    if plot is not None:
        save(figure, plot)
