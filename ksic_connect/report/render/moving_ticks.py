"""Ticks drawn by moving one along its axis. matplotlib builds five artists for each, which is slow."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Bbox

from ksic_connect.report.figures.style import POINTS_PER_INCH

# Convention: matplotlib draws a tick that lies this share of the axis beyond its end.
_ROUNDING = 1e-10
# Derived: less than the distance between any two of matplotlib's layers.
_JUST_BELOW = 1e-3


def use_moving_ticks(figure: Figure) -> None:
    """Take over the ticks of a finished figure, which is then drawn once and without a layout engine.

    Their places and labels are still matplotlib's, and all on an axis look like its first.
    """
    # Axes may share a locator, so all are read before any is changed.
    ticks = [_MovingTick(axis) for axis in _shown_axes(figure.axes)]
    for tick in ticks:
        # Without ticks of its own, an axis of matplotlib 3.9 would drop a factor such as 1e-9.
        has_common_factor = bool(tick.axis.get_major_formatter().get_offset())
        has_minor_ticks = len(tick.axis.get_minorticklocs()) > 0
        if not has_common_factor and not has_minor_ticks:
            tick.axis.axes.add_artist(tick)
            tick.axis.set_major_locator(NullLocator())


def _shown_axes(plots: Sequence[Axes]) -> Iterator[Axis]:
    for ax in plots:
        yield from _shown_axes(cast(list[Axes], ax.child_axes))
        if ax.axison:
            yield from (ax.xaxis, ax.yaxis)


class _MovingTick(Artist):
    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self.axis = axis
        places = axis.get_majorticklocs()
        labels = axis.get_major_formatter().format_ticks(list(places))
        self._labels = dict(zip(places, labels, strict=True))
        # The axis comes next, and must know by then how far out its name goes.
        self.set_zorder(axis.get_zorder() - _JUST_BELOW)

    def draw(self, renderer: RendererBase) -> None:
        (tick,) = self.axis.get_major_ticks(1)
        labels = [label for label in (tick.label1, tick.label2) if label.get_visible()]
        boxes = []
        for place in self._places_in_view():
            tick.update_position(place)
            for label in labels:
                label.set_text(self._labels[place])
                boxes.append(label.get_window_extent(renderer))
            tick.draw(renderer)
        reach = self._pixels_toward_name(boxes) * POINTS_PER_INCH / self.axis.axes.figure.dpi
        self.axis.labelpad += max(reach, tick.get_tick_padding())

    def _places_in_view(self) -> list[float]:
        scale = self.axis.get_transform()
        low, high = sorted(scale.transform(self.axis.get_view_interval()))
        slack = _ROUNDING * (high - low)
        return [place for place in self._labels if low - slack <= scale.transform(place) <= high + slack]

    def _pixels_toward_name(self, boxes: list[Bbox]) -> float:
        """How far the boxes stand out from the Axes, on the side of the axis's name."""
        frame = self.axis.axes.bbox
        beyond = np.abs(np.subtract(Bbox.union([frame, *boxes]).extents, frame.extents))
        return beyond[["left", "bottom", "right", "top"].index(self.axis.get_label_position())]
