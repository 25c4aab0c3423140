"""A table in a PDF, with columns that fit the page."""

from typing import Any

import numpy as np
from reportlab import platypus
from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics

from ksic_connect.report.document import Cell, is_numeric
from ksic_connect.report.font import printable
from ksic_connect.report.render.pdf_style import BOLD_FONT, FONT, MUTED, SMALL, TEXT_WIDTH, markup

_CELL = ParagraphStyle("cell", SMALL, spaceAfter=0)
# Points on each side of a cell's text.
_PADDING = 4
# A judgement: a narrow table is stretched no further, so that the eye can follow its rows.
_MOST_STRETCH = 1.3


def pdf_table(columns: dict[str, list[Cell]]) -> platypus.LongTable:
    """Lay out the cells under their headers, which repeat on every page."""
    # A command applies from one (column, row) to another, where -1 is the last.
    style: list[tuple[Any, ...]] = [
        ("FONT", (0, 0), (-1, -1), FONT, _CELL.fontSize, _CELL.leading),
        ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
        ("VALIGN", (0, 1), (-1, -1), "TOP"),
        ("LINEBELOW", (0, 0), (-1, 0), 0.6, MUTED),
        ("LINEBELOW", (0, 1), (-1, -1), 0.25, "#cccccc"),
        ("LEFTPADDING", (0, 0), (-1, -1), _PADDING),
        ("RIGHTPADDING", (0, 0), (-1, -1), _PADDING),
        ("TOPPADDING", (0, 0), (-1, -1), 1.5),
        ("BOTTOMPADDING", (0, 0), (-1, -1), 1.5),
    ]
    widths = _column_widths(columns)
    laid_out = []
    for at, (header, cells) in enumerate(columns.items()):
        numeric = is_numeric(cells)
        style.append(("ALIGN", (at, 0), (at, -1), "RIGHT" if numeric else "LEFT"))
        aligned = ParagraphStyle("column", _CELL, alignment=TA_RIGHT if numeric else TA_LEFT)
        laid_out.append([_cell(cell, widths[at], aligned) for cell in (Cell(header, strong=True), *cells)])
    rows = [list(row) for row in zip(*laid_out, strict=True)]
    return platypus.LongTable(
        rows, widths, style=style, repeatRows=1, splitInRow=1, hAlign="LEFT", spaceAfter=10
    )


def _cell(cell: Cell, width: float, style: ParagraphStyle) -> str | platypus.Paragraph:
    """Plain text where it fits on a line, because paragraphs are slow."""
    is_plain = not cell.color and not cell.strong
    if is_plain and _width(cell) <= width:
        return printable(cell.text)
    swatch = f'<font color="{cell.color}">■</font>&nbsp;' if cell.color else ""
    text = markup(lead=cell.text) if cell.strong else markup(cell.text)
    return platypus.Paragraph(swatch + text, style)


def _width(cell: Cell) -> float:
    """The points that a cell takes on one line, and one to spare."""
    swatch = "■ " if cell.color else ""
    font = BOLD_FONT if cell.strong else FONT
    return pdfmetrics.stringWidth(swatch + printable(cell.text), font, _CELL.fontSize) + 2 * _PADDING + 1


def _column_widths(columns: dict[str, list[Cell]]) -> list[float]:
    """Natural widths where they fit. Otherwise headers wrap first, and then the widest columns."""
    body = np.array([max(map(_width, cells)) for cells in columns.values()])
    headers = [_width(Cell(header, strong=True)) for header in columns]
    roomy = np.maximum(body, headers)
    if roomy.sum() <= TEXT_WIDTH:
        stretch = min(TEXT_WIDTH / roomy.sum(), _MOST_STRETCH)
        return (roomy * stretch).tolist()

    longest_words = [max(_width(Cell(word, strong=True)) for word in header.split()) for header in columns]
    tight = np.maximum(body, longest_words)
    if tight.sum() <= TEXT_WIDTH:
        wanted = roomy - tight
        spare = TEXT_WIDTH - tight.sum()
        return (tight + wanted * spare / wanted.sum()).tolist()

    widest = int(TEXT_WIDTH)
    while np.minimum(tight, widest).sum() > TEXT_WIDTH:
        widest -= 1
    return np.minimum(tight, widest).tolist()
