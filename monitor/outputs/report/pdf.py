"""Renders a report as a PDF on A4, with ReportLab."""

import io
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

import numpy as np
from matplotlib import get_data_path
from reportlab import platypus
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFError, TTFont
from reportlab.pdfgen.canvas import Canvas

from acquisition.errors import InputError
from monitor.outputs.figures.style import LEVEL_COLOURS, SEVERITY_COLOURS, level_colour
from monitor.outputs.report.contents import Report
from monitor.outputs.report.sections import ReportSection, plain_times

_MARGIN = 16 * mm
_WIDTH = A4[0] - 2 * _MARGIN - 12  # a frame has a padding of 6 points
_EDGES = {**SEVERITY_COLOURS, "good": LEVEL_COLOURS["green"]}
_WIDEST_WORD, _PADDING = 40 * mm, 13


def report_pdf(report: Report, font: Path | None = None) -> bytes:
    """Matplotlib's DejaVu Sans covers Latin, Greek and Cyrillic. Other scripts need a `font`."""
    fonts = Path(get_data_path(), "fonts", "ttf")
    text = _Text(_registered(font or fonts / "DejaVuSans.ttf"), _registered(font or fonts / "DejaVuSans-Bold.ttf"))
    findings = [(one.name, one.words) for one in report.findings]
    edges = [
        ("LINEBEFORE", (0, at), (0, at), 4, _EDGES.get(one.level, "#bbbbbb")) for at, one in enumerate(report.findings)
    ]
    story = [
        text.paragraph(report.title, 16, bold=True),
        *(text.paragraph(f"{name}: {value}") for name, value in report.details.items()),
        *(part for section in report.front for part in text.section(section)),
        *([text.heading("Findings"), text.table(findings, edges, has_heading=False)] if findings else []),
        *([text.heading("Limits"), *map(text.paragraph, report.limits)] if report.limits else []),
        *(part for section in report.sections for part in text.section(section)),
    ]

    def number_page(canvas: Canvas, document: platypus.SimpleDocTemplate) -> None:
        canvas.setFont(text.font, 8)
        canvas.drawRightString(A4[0] - _MARGIN, _MARGIN / 2, str(document.page))

    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), _MARGIN)
    document = platypus.SimpleDocTemplate(file := io.BytesIO(), pagesize=A4, title=report.title, **margins)
    document.build(story, onFirstPage=number_page, onLaterPages=number_page)
    return file.getvalue()


def _registered(font: Path) -> str:
    try:
        pdfmetrics.registerFont(TTFont(font.stem, str(font)))
    except (TTFError, OSError) as error:
        raise InputError(f"{font}: cannot be used as a TrueType font") from error
    return font.stem


class _Text:
    def __init__(self, font: str, bold_font: str) -> None:
        self.font, self._bold_font = font, bold_font

    def paragraph(self, words: str, size: float = 9, bold: bool = False, **style: object) -> platypus.Paragraph:
        """ReportLab reads markup in a paragraph, so names and notes are escaped."""
        font = self._bold_font if bold else self.font
        own = ParagraphStyle("", fontName=font, fontSize=size, leading=1.3 * size, spaceAfter=size / 4, **style)
        return platypus.Paragraph(escape(plain_times(words), quote=False), own)

    def heading(self, words: str) -> platypus.Paragraph:
        return self.paragraph(words, 12, bold=True, spaceBefore=10, keepWithNext=True)

    def section(self, section: ReportSection) -> Iterator[platypus.Flowable]:
        parts = [self.heading(section.title), *map(self.paragraph, filter(None, section.lines))]
        if section.png:
            parts = [
                platypus.KeepTogether(
                    [*parts, platypus.Image(io.BytesIO(section.png), _WIDTH, 190 * mm, "proportional")]
                )
            ]
        elif len(parts) == 1:  # a heading that kept with a long table would leave its page empty
            parts = [platypus.CondPageBreak(30 * mm), self.paragraph(section.title, 12, bold=True, spaceBefore=10)]
        yield from parts
        if section.table:
            yield self.table(section.table)

    def table(
        self, rows: Sequence[Sequence[str]], more: Sequence[object] = (), has_heading: bool = True
    ) -> platypus.Table:
        style = [*more, ("VALIGN", (0, 0), (-1, -1), "TOP"), ("LINEBELOW", (0, 0), (-1, -1), 0.4, "#cccccc")]
        cells: list[list[platypus.Paragraph]] = [[] for _ in rows]
        for down, row in enumerate(rows):
            for across, cell in enumerate(map(str, row)):
                if colour := level_colour(cell):
                    style.append(("BACKGROUND", (across, down), (across, down), colour))
                is_bold = bool(colour) or not (down if has_heading else across)
                cells[down].append(self.paragraph(cell, 8, is_bold, textColor="white" if colour else "black"))
        return platypus.Table(cells, self._widths(rows), style=style, repeatRows=int(has_heading), splitInRow=1)

    def _widths(self, rows: Sequence[Sequence[str]]) -> list[float]:
        """Each column gets room for its longest word. The rest is shared by what their longest cells still lack."""

        def widest(texts: Iterable[str]) -> float:
            return float(max((pdfmetrics.stringWidth(text, self._bold_font, 8) for text in texts), default=0))

        columns = [[plain_times(cell) for cell in column] for column in zip(*rows)]
        least = np.array([min(widest(" ".join(column).split()), _WIDEST_WORD) + _PADDING for column in columns])
        lacking = np.sqrt(np.maximum([widest(column) + _PADDING for column in columns] - least, 1))
        widths = least + max(_WIDTH - least.sum(), 0) * lacking / lacking.sum()
        return list(widths * _WIDTH / widths.sum())
