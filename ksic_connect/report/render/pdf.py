"""A document as a paginated PDF with selectable text and embedded fonts."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from reportlab import platypus, rl_config
from reportlab.lib.units import inch
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, Paragraph, Spacer

from ksic_connect.report.document import (
    SIMULATED,
    Block,
    Bullets,
    Document,
    Picture,
    Pictures,
    Section,
    SmallPrint,
    Table,
    Text,
)
from ksic_connect.report.font import printable
from ksic_connect.report.render.image_files import Encoded
from ksic_connect.report.render.pdf_style import (
    BODY,
    BULLET,
    FONT,
    HEADING,
    MUTED,
    NOTICE,
    PAGE_HEIGHT,
    PAGE_WIDTH,
    SIDE_MARGIN,
    SMALL,
    TEXT_WIDTH,
    TITLE,
    VERTICAL_MARGIN,
    markup,
    register_fonts,
)
from ksic_connect.report.render.pdf_table import pdf_table

# Judgements: a taller table may break across pages, provided that this much of it fits on the first.
_TALLEST_UNBROKEN_TABLE = 2.8 * inch
_SHORTEST_TABLE_START = 2.2 * inch
# A judgement: as many characters as leave room for the page number.
_LONGEST_FOOTER_TITLE = 70


def write_pdf(document: Document, images: dict[str, Encoded], path: Path) -> None:
    """Lay the document out on A4 pages."""
    register_fonts()
    numbers = document.figure_numbers()
    story = _first_page(document, images, numbers)
    for section in document.sections:
        story += _section(section, images, numbers)

    frame = platypus.Frame(
        SIDE_MARGIN,
        VERTICAL_MARGIN,
        width=TEXT_WIDTH,
        height=PAGE_HEIGHT - 2 * VERTICAL_MARGIN,
        leftPadding=0,
        bottomPadding=0,
        rightPadding=0,
        topPadding=0,
    )
    template = platypus.BaseDocTemplate(
        str(path),
        pagesize=(PAGE_WIDTH, PAGE_HEIGHT),
        pageTemplates=[platypus.PageTemplate(frames=[frame], onPage=partial(_draw_footer, document))],
        title=printable(document.title),
        author="",
        subject=document.subtitle,
        creator="ksic-connect",
        invariant=True,
        initialFontName=FONT,
    )
    with _binary_streams():
        template.build(story)


def _draw_footer(document: Document, canvas: Canvas, _template: object) -> None:
    title = printable(document.title)[:_LONGEST_FOOTER_TITLE]
    if document.simulated:
        title += " (simulated data)"
    canvas.setFont(FONT, 7)
    canvas.setFillColor(MUTED)
    canvas.drawString(SIDE_MARGIN, VERTICAL_MARGIN / 2, title)
    canvas.drawRightString(SIDE_MARGIN + TEXT_WIDTH, VERTICAL_MARGIN / 2, f"Page {canvas.getPageNumber()}")


@contextmanager
def _binary_streams() -> Iterator[None]:
    """Keep reportlab from recoding images as ASCII, which takes seconds and has no option per document."""
    before = rl_config.useA85
    rl_config.useA85 = 0
    try:
        yield
    finally:
        rl_config.useA85 = before


class _Heading(Paragraph):
    """A heading with an entry in the PDF's outline."""

    def draw(self) -> None:
        title = self.getPlainText()
        self.canv.bookmarkHorizontal(title, 0, self.height)
        self.canv.addOutlineEntry(title, title)
        super().draw()


class _Bitmap(Flowable):
    """A figure at its size. It hands reportlab a named JPEG, which is embedded without being decoded."""

    def __init__(self, picture: Picture, image: Encoded) -> None:
        super().__init__()
        self.name = picture.name
        self.image = image
        self.hAlign = "CENTER"
        self.width = picture.size.width * inch
        self.height = picture.size.height * inch

    def __str__(self) -> str:
        return self.name

    def jpeg_fh(self) -> io.BytesIO:
        return io.BytesIO(self.image.for_print)

    def draw(self) -> None:
        self.canv.drawImage(self, 0, 0, self.width, self.height)


def _first_page(document: Document, images: dict[str, Encoded], numbers: dict[str, int]) -> list[Flowable]:
    story = [
        Paragraph(markup(document.title), TITLE),
        Paragraph(markup(document.subtitle), SMALL),
        Spacer(0, 8),
    ]
    if document.simulated:
        story.append(Paragraph(markup(lead=SIMULATED), NOTICE))
    if document.answer:
        story.append(Paragraph(markup(lead=document.answer), BODY))
    if document.opening:
        story += [_figures([document.opening], images, numbers), Spacer(0, 6)]
    story += [Paragraph(markup(text, lead="Warning."), NOTICE) for text in document.warnings]
    story += [Paragraph(markup(text, lead=f"{label}."), BODY) for label, text in document.summary.items()]
    return story


def _section(section: Section, images: dict[str, Encoded], numbers: dict[str, int]) -> list[Flowable]:
    groups = []
    for block in section.blocks:
        groups += _groups(block, images, numbers)
    if not groups:
        return []
    if len(groups) > 1 and _opens_with_introduction(section):
        groups = [groups[0] + groups[1], *groups[2:]]
    groups[0].insert(0, _Heading(markup(section.title), HEADING))
    return [flowable for group in groups for flowable in _keep_start_together(group)]


def _opens_with_introduction(section: Section) -> bool:
    """Whether one paragraph leads up to a figure or a table, and so belongs on its page."""
    return isinstance(section.blocks[0], Text) and not isinstance(section.blocks[1], Text)


def _keep_start_together(group: list[Flowable]) -> list[Flowable]:
    """Keep a heading or a caption on the page of what follows; only a long table may then break."""
    if isinstance(group[-1], platypus.LongTable):
        _, height = group[-1].wrap(TEXT_WIDTH, PAGE_HEIGHT)
        if height > _TALLEST_UNBROKEN_TABLE:
            return [platypus.CondPageBreak(_SHORTEST_TABLE_START), *group]
    return [platypus.KeepTogether(group)] if len(group) > 1 else group


def _groups(block: Block, images: dict[str, Encoded], numbers: dict[str, int]) -> list[list[Flowable]]:
    """The block's flowables, in groups that belong on one page."""
    match block:
        case Text():
            return [[Paragraph(markup(block.text), BODY)]]
        case SmallPrint():
            items = [Paragraph(markup(item), SMALL) for item in block.items]
            return [[Spacer(0, 6), *items]]
        case Bullets():
            return [[Paragraph(markup(item), BULLET, bulletText="•")] for item in block.items]
        case Pictures():
            return [[_figures(block.pictures, images, numbers)]]
        case Table() if block.printed and block.shown():
            caption = Paragraph(markup(block.caption, lead=f"{block.title}."), SMALL)
            return [[Spacer(0, 4), caption, pdf_table(block.shown())]]
    return []


def _figures(pictures: Sequence[Picture], images: dict[str, Encoded], numbers: dict[str, int]) -> Flowable:
    """Figures side by side with their captions, as a table of one row."""
    cells = []
    for picture in pictures:
        lead = f"Figure {numbers[picture.name]}. {picture.title}."
        caption = Paragraph(markup(picture.caption, lead), SMALL)
        cells.append([_Bitmap(picture, images[picture.name]), Spacer(0, 3), caption])
    half_gap = 7 if len(cells) > 1 else 0
    style = [
        ("FONT", (0, 0), (-1, -1), FONT),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ("ALIGN", (0, 0), (-1, -1), "CENTER"),
        ("LEFTPADDING", (0, 0), (-1, -1), 0),
        ("RIGHTPADDING", (0, 0), (-1, -1), 0),
        ("RIGHTPADDING", (0, 0), (0, 0), half_gap),
        ("LEFTPADDING", (-1, 0), (-1, 0), half_gap),
    ]
    return platypus.Table([cells], [TEXT_WIDTH / len(cells)] * len(cells), style=style, spaceAfter=6)
