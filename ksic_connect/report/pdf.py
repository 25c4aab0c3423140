"""A document as a paginated PDF with selectable text and embedded fonts."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
from PIL import Image
from reportlab import platypus, rl_config
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from ksic_connect.report.document import (
    FULL_WIDTH,
    SIMULATED,
    Block,
    Bullets,
    Cell,
    Document,
    Picture,
    Pictures,
    SmallPrint,
    Table,
    Text,
    is_numeric,
)
from ksic_connect.report.words import font_file, printable

_FONT, _BOLD = "KSICSans", "KSICSans-Bold"
_WIDTH, _MARGIN = FULL_WIDTH * inch, 0.7 * inch
_LEFT = (A4[0] - _WIDTH) / 2
_MUTED, _ACCENT, _RULE = "#555555", "#14466b", "#cccccc"
_BODY = ParagraphStyle("body", fontName=_FONT, fontSize=9, leading=13, spaceAfter=6, bulletFontName=_FONT)
_TITLE = ParagraphStyle("title", _BODY, fontName=_BOLD, fontSize=18, leading=22, textColor=_ACCENT)
_HEADING = ParagraphStyle("heading", _TITLE, fontSize=13, leading=16, spaceBefore=14)
_SMALL = ParagraphStyle("small", _BODY, fontSize=7.5, leading=10.2, spaceAfter=4)
_BULLET = ParagraphStyle("bullet", _BODY, leftIndent=10, spaceAfter=3)
_NOTICE = ParagraphStyle(
    "notice", _BODY, backColor="#fdf3dc", borderPadding=4, leftIndent=4, rightIndent=4, spaceAfter=8
)
_CELL = ParagraphStyle("cell", _SMALL, spaceAfter=0)
_PADDING = 4
_TALLEST_UNBROKEN_TABLE = 2.8 * inch


def write_pdf(document: Document, images: dict[str, Image.Image], path: Path) -> None:
    """Lay the document out on A4 pages."""
    _register_fonts()
    story, numbers = _first_page(document), document.figure_numbers()
    for section in document.sections:
        parts = [part for block in section.blocks for part in _flowables(block, images, numbers)]
        if len(parts) > 1 and isinstance(section.blocks[0], Text) and not isinstance(section.blocks[1], Text):
            parts[:2] = [parts[0] + parts[1]]
        if parts:
            parts[0] = [_Heading(_markup(section.title), _HEADING), *parts[0]]
        for part in parts:
            story += _keep_start_together(part)

    def footer(canvas: Canvas, _: object) -> None:
        canvas.setFont(_FONT, 7)
        canvas.setFillColor(_MUTED)
        title = printable(document.title)[:70] + (" (simulated data)" if document.simulated else "")
        canvas.drawString(_LEFT, _MARGIN / 2, title)
        canvas.drawRightString(_LEFT + _WIDTH, _MARGIN / 2, f"Page {canvas.getPageNumber()}")

    frame = platypus.Frame(_LEFT, _MARGIN, _WIDTH, A4[1] - 2 * _MARGIN, 0, 0, 0, 0)
    template = platypus.BaseDocTemplate(
        str(path),
        pagesize=A4,
        pageTemplates=[platypus.PageTemplate(frames=[frame], onPage=footer)],
        title=printable(document.title),
        author="",
        subject=document.subtitle,
        creator="ksic-connect",
        invariant=True,
        initialFontName=_FONT,
    )
    with _binary_streams():
        template.build(story)


@cache
def _register_fonts() -> None:
    pdfmetrics.registerFont(TTFont(_FONT, font_file()))
    pdfmetrics.registerFont(TTFont(_BOLD, font_file(bold=True)))
    pdfmetrics.registerFontFamily(_FONT, _FONT, _BOLD, _FONT, _BOLD)


@contextmanager
def _binary_streams() -> Iterator[None]:
    """Keep reportlab from recoding images as ASCII, which takes seconds and has no option per document."""
    before, rl_config.useA85 = rl_config.useA85, 0
    try:
        yield
    finally:
        rl_config.useA85 = before


class _Heading(platypus.Paragraph):
    """A heading with an entry in the PDF's outline."""

    def draw(self) -> None:
        title = self.getPlainText()
        self.canv.bookmarkHorizontal(title, 0, self.height)
        self.canv.addOutlineEntry(title, title)
        super().draw()


class _Bitmap(platypus.Flowable):
    """A figure at its size. It hands reportlab a named JPEG, which is embedded without being decoded."""

    def __init__(self, picture: Picture, image: Image.Image) -> None:
        super().__init__()
        self.name, self.image, self.hAlign = picture.name, image, "CENTER"
        self.width, self.height = (inches * inch for inches in picture.size)

    def __str__(self) -> str:
        return self.name

    def jpeg_fh(self) -> io.BytesIO:
        buffer = io.BytesIO()
        self.image.save(buffer, "jpeg", quality=88, subsampling=0)
        buffer.seek(0)
        return buffer

    def draw(self) -> None:
        self.canv.drawImage(self, 0, 0, self.width, self.height)


def _markup(text: str, lead: str = "") -> str:
    return (f"<b>{escape(printable(lead))}</b> " if lead else "") + escape(printable(text))


def _first_page(document: Document) -> list[Any]:
    story = [
        platypus.Paragraph(_markup(document.title), _TITLE),
        platypus.Paragraph(_markup(document.subtitle), _SMALL),
        platypus.Spacer(0, 8),
    ]
    if document.simulated:
        story.append(platypus.Paragraph(_markup("", SIMULATED), _NOTICE))
    story += [platypus.Paragraph(_markup(text, "Warning."), _NOTICE) for text in document.warnings]
    return story + [platypus.Paragraph(_markup(text, f"{label}."), _BODY) for label, text in document.summary]


def _keep_start_together(part: list[Any]) -> list[Any]:
    """Keep a heading or a caption on the page of what follows; only a long table may then break."""
    if isinstance(part[-1], platypus.LongTable) and part[-1].wrap(_WIDTH, A4[1])[1] > _TALLEST_UNBROKEN_TABLE:
        return [platypus.CondPageBreak(2.2 * inch), *part]
    return [platypus.KeepTogether(part)] if len(part) > 1 else part


def _flowables(block: Block, images: dict[str, Image.Image], numbers: dict[str, int]) -> list[list[Any]]:
    """The block's flowables, in groups that belong on one page."""
    match block:
        case Text():
            return [[platypus.Paragraph(_markup(block.text), _BODY)]]
        case SmallPrint():
            return [
                [platypus.Spacer(0, 6), *(platypus.Paragraph(_markup(item), _SMALL) for item in block.items)]
            ]
        case Bullets():
            return [[platypus.Paragraph(_markup(item), _BULLET, bulletText="•")] for item in block.items]
        case Pictures():
            return [[_figures(block.pictures, images, numbers)]]
        case Table() if block.printed and block.shown():
            caption = platypus.Paragraph(_markup(block.caption, f"{block.title}."), _SMALL)
            return [[platypus.Spacer(0, 4), caption, _table(block.shown())]]
    return []


def _figures(pictures: Sequence[Picture], images: dict[str, Image.Image], numbers: dict[str, int]) -> Any:
    cells = [
        [
            _Bitmap(picture, images[picture.name]),
            platypus.Spacer(0, 3),
            platypus.Paragraph(
                _markup(picture.caption, f"Figure {numbers[picture.name]}. {picture.title}."), _SMALL
            ),
        ]
        for picture in pictures
    ]
    style = [
        ("FONT", (0, 0), (-1, -1), _FONT),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ("ALIGN", (0, 0), (-1, -1), "CENTER"),
        ("LEFTPADDING", (0, 0), (-1, -1), 0),
        ("RIGHTPADDING", (0, 0), (-1, -1), 0),
        ("RIGHTPADDING", (0, 0), (0, 0), 7 * (len(cells) - 1)),
        ("LEFTPADDING", (-1, 0), (-1, 0), 7 * (len(cells) - 1)),
    ]
    return platypus.Table([cells], [_WIDTH / len(cells)] * len(cells), style=style, spaceAfter=6)


def _table(columns: dict[str, list[Cell]]) -> Any:
    widths, laid_out = _column_widths(columns), []
    style: list[tuple[Any, ...]] = [
        ("FONT", (0, 0), (-1, -1), _FONT, _CELL.fontSize, _CELL.leading),
        ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
        ("VALIGN", (0, 1), (-1, -1), "TOP"),
        ("LINEBELOW", (0, 0), (-1, 0), 0.6, _MUTED),
        ("LINEBELOW", (0, 1), (-1, -1), 0.25, _RULE),
        *((f"{side}PADDING", (0, 0), (-1, -1), _PADDING) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", (0, 0), (-1, -1), 1.5) for side in ("TOP", "BOTTOM")),
    ]
    for at, ((header, cells), width) in enumerate(zip(columns.items(), widths, strict=True)):
        right = is_numeric(cells)
        style.append(("ALIGN", (at, 0), (at, -1), "RIGHT" if right else "LEFT"))
        paragraph = ParagraphStyle("column", _CELL, alignment=2 if right else 0)
        laid_out.append([_cell(cell, width, paragraph) for cell in (Cell(header, strong=True), *cells)])
    rows = [list(row) for row in zip(*laid_out, strict=True)]
    return platypus.LongTable(
        rows, widths, style=style, repeatRows=1, splitInRow=1, hAlign="LEFT", spaceAfter=10
    )


def _cell(cell: Cell, width: float, style: ParagraphStyle) -> Any:
    """Plain text where it fits on a line, because paragraphs are slow."""
    if not (cell.color or cell.strong) and _width(cell) <= width:
        return printable(cell.text)
    swatch = f'<font color="{cell.color}">■</font>&nbsp;' if cell.color else ""
    return platypus.Paragraph(swatch + (_markup("", cell.text) if cell.strong else _markup(cell.text)), style)


def _width(cell: Cell) -> float:
    text = ("■ " if cell.color else "") + printable(cell.text)
    return pdfmetrics.stringWidth(text, _BOLD if cell.strong else _FONT, _CELL.fontSize) + 2 * _PADDING + 1


def _column_widths(columns: dict[str, list[Cell]]) -> list[float]:
    """Natural widths where they fit. Otherwise headers wrap first, and then the widest columns."""
    body = np.array([max(map(_width, cells)) for cells in columns.values()])
    roomy = np.maximum(body, [_width(Cell(header, strong=True)) for header in columns])
    if roomy.sum() <= _WIDTH:
        return (roomy * min(_WIDTH / roomy.sum(), 1.3)).tolist()
    words = [max(_width(Cell(word, strong=True)) for word in header.split()) for header in columns]
    tight = np.maximum(body, words)
    if tight.sum() <= _WIDTH:
        return (tight + (roomy - tight) * (_WIDTH - tight.sum()) / (roomy - tight).sum()).tolist()
    cap = next(cap for cap in range(int(_WIDTH), 0, -1) if np.minimum(tight, cap).sum() <= _WIDTH)
    return np.minimum(tight, cap).tolist()
