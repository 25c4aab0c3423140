"""A canvas that sets each label once, because figures and sites share most of theirs.

Labels are remembered without matplotlib's settings, so it serves only figures in the reports' own style.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import Affine2D
from matplotlib.typing import ColorType

from ksic_connect.report.figures.style import POINTS_PER_INCH

# A judgement: the labels of a few reports, which take about ten megabytes.
_MOST_LABELS = 1024
# In units of the type's size. A judgement: a glyph may reach this far beyond the box that is measured.
_OVERHANG = 0.25


class ReportCanvas(FigureCanvasAgg):
    """Agg, with labels at whole pixels. The figure must keep its size."""

    def __init__(self, figure: Figure) -> None:
        super().__init__(figure)
        self.renderer = _Renderer(*self.get_width_height(), figure.dpi)

    def get_renderer(self) -> RendererAgg:
        """The one renderer, which both measures and draws."""
        return self.renderer


class _Renderer(RendererAgg):
    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        return _measure(s, prop.copy(), ismath, self.dpi)

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: object = None,
    ) -> None:
        label = _set_label(s, prop.copy(), ismath, self.dpi, angle, gc.get_rgb())
        # Text is placed from the top, and images from the bottom.
        self.draw_image(gc, round(x) + label.left, round(self.height - y) + label.bottom, label.pixels)


class _Label(NamedTuple):
    """Bytes of shape (height, width, 4), the bottom row first, and their corner from the baseline's start."""

    pixels: np.ndarray
    left: int
    bottom: int


@lru_cache(maxsize=_MOST_LABELS)
def _measure(text: str, font: FontProperties, is_math: bool, dpi: float) -> tuple[float, float, float]:
    return RendererAgg(1, 1, dpi).get_text_width_height_descent(text, font, is_math)


@lru_cache(maxsize=_MOST_LABELS)
def _set_label(
    text: str, font: FontProperties, is_math: bool, dpi: float, angle: float, color: ColorType
) -> _Label:
    width, height, descent = _measure(text, font, is_math, dpi)
    upright = [(x, y) for x in (0, width) for y in (-descent, height - descent)]
    corners = Affine2D().rotate_deg(angle).transform(upright)
    overhang = _OVERHANG * font.get_size_in_points() * dpi / POINTS_PER_INCH
    left, bottom = np.floor(corners.min(axis=0) - overhang).astype(int).tolist()
    right, top = np.ceil(corners.max(axis=0) + overhang).astype(int).tolist()

    blank = RendererAgg(right - left, top - bottom, dpi)
    pen = blank.new_gc()
    pen.set_foreground(color)
    blank.draw_text(pen, -left, top, text, font, angle, is_math)
    return _Label(np.asarray(blank.buffer_rgba())[::-1].copy(), left, bottom)
