"""From a document's pictures to pixels, once for the files, the HTML and the PDF."""

from typing import Any

from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..document import Document, Picture
from .style import RED, STAMP

DPI = 300
_STYLE: dict[str, Any] = {
    "font.size": 7.5,
    "axes.titlesize": 8,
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
    with style.context(["default", _STYLE]):
        return {picture.name: _render(picture, document.simulated) for picture in document.pictures()}


def _render(picture: Picture, simulated: bool) -> Image.Image:
    figure = Figure(picture.size, DPI, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    picture.draw(figure)
    if simulated:
        figure.suptitle(STAMP, x=0.99, ha="right", color=RED, size="medium", weight="bold")
    pixels, size = canvas.print_to_buffer()
    return Image.frombuffer("RGBA", size, pixels).convert("RGB")
