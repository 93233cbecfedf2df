"""What `masw`, `sasw` and `merge` print, draw and leave in an output folder."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.cli import terminal
from monitor.cli.figure_output import save_figure
from monitor.results import wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from monitor.analyses.curves import CurveResult

_TITLES = {"masw": "Dispersion from shots", "sasw": "Dispersion from two receivers", "merged": "Merged dispersion"}
_TABLE_ROWS = 15  # of each mode; the files hold them all


def show_curve(
    name: str,
    result: "CurveResult",
    inputs: Sequence[str],
    draw: "Callable[[], Figure]",
    out: Path | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """`inputs` are lines that say what was analysed."""
    picks = result["dispersion"]
    lines = [*inputs, f"Fundamental mode: {wording.curve_line(picks, result['no_dispersion'])}"]
    table = [("Mode", "Frequency (Hz)", "Velocity (m/s)", "Std (m/s)")]
    for mode in sorted({pick["mode"] for pick in picks}):
        own = [pick for pick in picks if pick["mode"] == mode]
        if mode:
            lines.append(f"Mode {mode}: {wording.curve_line([{**pick, 'mode': 0} for pick in own], None)}")
        table += [
            (str(mode), f"{pick['frequency_hz']:.1f}", f"{pick['velocity_m_s']:.0f}", f"{pick['std_m_s']:.0f}")
            for pick in own[:: 1 + (len(own) - 1) // _TABLE_ROWS]
        ]
    lines += wording.doubt_lines(result["mode_doubts"])
    if result["disagreement"] is not None:
        lines.append(f"Where the curves overlap they usually span {result['disagreement']:.1%}.")
    if out is not None:
        from monitor.outputs.export.curves import write_curve

        write_curve(out, name, result)
    save_figure(name, _TITLES[name], lines, draw, out, plot, table if picks else ())
    rows = terminal.table_lines(table) if picks else []
    terminal.show(result, "\n".join([*lines, *rows, *([f"Results: {out}"] if out else [])]), as_json)
