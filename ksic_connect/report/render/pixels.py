"""From a document's pictures to pixels, once for the files, the HTML and the PDF."""

from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from ksic_connect.report.document import Document, Picture
from ksic_connect.report.figures.style import DPI, RED, STAMP
from ksic_connect.report.render.canvas import ReportCanvas
from ksic_connect.report.render.garbage import collected_at_end
from ksic_connect.report.render.image_files import Encoded, encode
from ksic_connect.report.render.moving_ticks import use_moving_ticks

# Inches kept free above a figure of simulated data.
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
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
}


def render_pictures(document: Document) -> dict[str, Encoded]:
    """Draw every figure at print resolution, whatever the caller's matplotlib settings."""
    images = {}
    with style.context(["default", STYLE]):
        for picture in document.pictures():
            with collected_at_end():
                images[picture.name] = encode(_pixels(picture, document.simulated))
    return images


def _pixels(picture: Picture, simulated: bool) -> np.ndarray:
    figure = make_figure(picture, simulated)
    if picture.margins is not None:
        use_moving_ticks(figure)
    canvas = ReportCanvas(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def make_figure(picture: Picture, simulated: bool) -> Figure:
    """Draw one picture in the current style."""
    width, height = picture.size
    figure = Figure(picture.size, DPI)
    stamp_height = _STAMP_HEIGHT if simulated else 0
    margins = picture.margins
    if margins is None:
        figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - stamp_height / height), hspace=0.07)
    else:
        figure.subplots_adjust(
            left=margins.left / width,
            bottom=margins.bottom / height,
            right=1 - margins.right / width,
            top=1 - (margins.top + stamp_height) / height,
        )
    picture.draw(figure)
    if simulated:
        corner = {"x": 0.01, "y": 1 - 0.03 / height, "ha": "left"}
        figure.suptitle(STAMP, color=RED, size="medium", weight="bold", **corner)
    return figure
