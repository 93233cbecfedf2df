"""Renders a report as one self-contained HTML file, which prints on A4."""

import base64
from collections.abc import Sequence
from html import escape
from importlib.resources import files

from monitor.outputs.figures.style import level_colour
from monitor.outputs.report.contents import Report
from monitor.outputs.report.sections import ReportSection, plain_times

_LONGEST_TABLE = 12  # rows; a longer one goes to the end
_NARROW = 48  # a table whose rows have at most this many characters is printed in two columns


def report_html(report: Report) -> str:
    style = (files("monitor.outputs.report") / "report.css").read_text(encoding="utf-8")
    title = escape(report.title)
    findings = "".join(
        f'<tr class="{level}"><th>{_text(name)}</th><td>{_text(words)}</td></tr>'
        for name, words, level in report.findings
    )
    details = "".join(f"<dt>{_text(name)}</dt><dd>{_text(value)}</dd>" for name, value in report.details.items())
    limits = "".join(f"<li>{_text(limit)}</li>" for limit in report.limits)
    long = [section for section in report.sections if len(section.table) > 1 + _LONGEST_TABLE]
    parts = [
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f'<meta name="viewport" content="width=device-width"><style>{style}</style>',
        f"<h1>{title}</h1><dl>{details}</dl>",
        *(_section(section, with_table=True) for section in report.front),
        f'<section><h2>Findings</h2><table class="findings">{findings}</table></section>',
        f"<section><h2>Limits</h2><ul>{limits}</ul></section>" * bool(limits),
        *(_section(section, with_table=section not in long) for section in report.sections),
        "<h2>Tables</h2>" * bool(long),
        *(
            f'<h3>{_text(section.title)}</h3><div class="{_width(section)}">{_table(section.table)}</div>'
            for section in long
        ),
        "</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _section(section: ReportSection, with_table: bool) -> str:
    parts = [f"<h2>{_text(section.title)}</h2>", *(f"<p>{_text(line)}</p>" for line in section.lines if line)]
    if not with_table:
        parts.append("<p>The table is at the end.</p>")
    if section.png:
        image = base64.b64encode(section.png).decode()
        parts.append(f'<img alt="{_text(section.title)}" src="data:image/png;base64,{image}">')
    table = _table(section.table) if section.table and with_table else ""
    return f"<section>{''.join(parts)}</section>{table}"


def _width(section: ReportSection) -> str:
    return "narrow" if max(len("".join(map(str, row))) for row in section.table) <= _NARROW else "wide"


def _table(rows: Sequence[Sequence[str]]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}{_colour(cell)}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    return f"<table><thead>{row(rows[0], 'th')}</thead>{''.join(row(cells, 'td') for cells in rows[1:])}</table>"


def _colour(cell: str) -> str:
    colour = level_colour(str(cell))
    return f' class="level" style="background: {colour}"' if colour else ""


def _text(words: object) -> str:
    return escape(plain_times(words))
