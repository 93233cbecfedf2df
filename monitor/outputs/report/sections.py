"""The parts of which a report is made, and the saving and reading of the sections that one-off analyses add."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acquisition.errors import InputError
from monitor.outputs.figures.style import png_of, save

_SUFFIX = ".section.json"


@dataclass(frozen=True)
class ReportSection:
    title: str
    lines: Sequence[str]  # the result in words
    table: Sequence[Sequence[str]]  # its first row is the heading
    png: bytes


class Finding(NamedTuple):
    name: str
    words: str
    level: str = ""  # good, or an alert's severity


class Chapter(NamedTuple):
    findings: list[Finding]
    limits: list[str]
    sections: list[ReportSection]


def table_of(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Sequence[str]]:
    return [heading, *rows] if rows else []


def plain_times(words: object) -> str:
    """Rewrite the ISO 8601 times in a text as "2026-03-01 14:00 UTC"."""
    return re.sub(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d)[\d:.]*Z", r"\1 \2 UTC", str(words))


def drawn(draw: Callable[[Axes], None]) -> bytes:
    """Call `draw` on new axes of the report's usual size, and return the figure as PNG."""
    figure = Figure(figsize=(9, 3.7), layout="constrained")
    draw(figure.subplots())
    return png_of(figure)


def save_section(
    folder: Path, name: str, title: str, lines: Sequence[str], figure: Figure, table: Sequence[Sequence[str]] = ()
) -> None:
    """Write NAME.png and NAME.section.json, replacing any earlier ones."""
    folder.mkdir(parents=True, exist_ok=True)
    save(figure, folder / f"{name}.png")
    body = {"title": title, "lines": list(lines), "table": [list(row) for row in table]}
    (folder / f"{name}{_SUFFIX}").write_text(json.dumps(body, indent=1), encoding="utf-8")


def read_sections(folder: Path) -> list[ReportSection]:
    sections = []
    for path in sorted(folder.glob(f"*{_SUFFIX}")):
        try:
            body = json.loads(path.read_text(encoding="utf-8"))
            png = path.with_name(path.name.removesuffix(_SUFFIX) + ".png").read_bytes()
            sections.append(ReportSection(body["title"], body["lines"], body["table"], png))
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path}: damaged; run the command that wrote it again") from error
    return sections
