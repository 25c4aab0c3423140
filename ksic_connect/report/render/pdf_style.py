"""The page, the fonts and the paragraph styles of a PDF. Lengths are in points."""

from functools import cache
from xml.sax.saxutils import escape

from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from ksic_connect.report.document import FULL_WIDTH
from ksic_connect.report.font import font_file, printable

PAGE_WIDTH, PAGE_HEIGHT = A4
TEXT_WIDTH = FULL_WIDTH * inch
SIDE_MARGIN = (PAGE_WIDTH - TEXT_WIDTH) / 2
VERTICAL_MARGIN = 0.7 * inch

FONT = "KSICSans"
BOLD_FONT = "KSICSans-Bold"
MUTED = "#555555"

BODY = ParagraphStyle("body", fontName=FONT, fontSize=9, leading=13, spaceAfter=6, bulletFontName=FONT)
TITLE = ParagraphStyle("title", BODY, fontName=BOLD_FONT, fontSize=18, leading=22, textColor="#14466b")
HEADING = ParagraphStyle("heading", TITLE, fontSize=13, leading=16, spaceBefore=14)
SMALL = ParagraphStyle("small", BODY, fontSize=7.5, leading=10.2, spaceAfter=4)
BULLET = ParagraphStyle("bullet", BODY, leftIndent=10, spaceAfter=3)
NOTICE = ParagraphStyle(
    "notice", BODY, backColor="#fdf3dc", borderPadding=4, leftIndent=4, rightIndent=4, spaceAfter=8
)


@cache
def register_fonts() -> None:
    """Make `FONT` and `BOLD_FONT` known to reportlab, once."""
    pdfmetrics.registerFont(TTFont(FONT, font_file()))
    pdfmetrics.registerFont(TTFont(BOLD_FONT, font_file(bold=True)))
    pdfmetrics.registerFontFamily(FONT, normal=FONT, bold=BOLD_FONT, italic=FONT, boldItalic=BOLD_FONT)


def markup(text: str = "", lead: str = "") -> str:
    """Plain text in reportlab's markup, after a ``lead`` in bold."""
    plain = escape(printable(text))
    if not lead:
        return plain
    return f"<b>{escape(printable(lead))}</b> {plain}"
