"""From a document's pictures to pixels, once for the files, the HTML and the PDF."""

from typing import Any

from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ksic_connect.report.document import Document, Picture
from ksic_connect.report.figures.style import RED, STAMP

DPI = 300
_STAMP_HEIGHT = 0.13
STYLE: dict[str, Any] = {
    "font.size": 7.5,
    "text.hinting": "none",
    "axes.titlesize": 8,
    "axes.titlepad": 2,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 7,
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
}


def render_pictures(document: Document) -> dict[str, Image.Image]:
    """Draw every figure at print resolution, whatever the caller's matplotlib settings."""
    images = {}
    with style.context(["default", STYLE]):
        for picture in document.pictures():
            pixels, size = FigureCanvasAgg(make_figure(picture, document.simulated)).print_to_buffer()
            images[picture.name] = Image.frombytes("RGB", size, pixels, "raw", "RGBX")
    return images


def make_figure(picture: Picture, simulated: bool) -> Figure:
    """Draw one picture in the current style."""
    width, height = picture.size
    figure, stamp = Figure(picture.size, DPI), _STAMP_HEIGHT * simulated
    if picture.margins:
        left, bottom, right, top = picture.margins
        figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - (top + stamp) / height)
    else:
        figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - stamp / height), hspace=0.07)
    picture.draw(figure)
    if simulated:
        corner = {"x": 0.01, "y": 1 - 0.03 / height, "ha": "left"}
        figure.suptitle(STAMP, color=RED, size="medium", weight="bold", **corner)
    return figure
