"""Connections on glass brains. All views share one Axes, in millimetres, so an outline is one path."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from ksic_connect.data.results import Networks
from ksic_connect.io.atlases.nilearn_files import brain_schematics
from ksic_connect.report.brain.slices import MNI_BOX
from ksic_connect.report.figures.palette import cluster_colors, region_colors
from ksic_connect.report.figures.style import (
    GREY,
    PALE,
    add_colorbar,
    color_limit,
    diverging,
    literal,
)
from ksic_connect.report.region_facts import (
    cluster_labels,
    coordinates,
    in_mni,
    located_regions,
    strongest_pairs,
)


class _View(NamedTuple):
    """The MNI axis of the line of sight, the two coordinates seen, and their origin in a panel."""

    direction: str
    axes: list[int]
    origin: tuple[int, int]


_SAGITTAL = _View("x", axes=[1, 2], origin=(110, 82))
_CORONAL = _View("y", axes=[0, 2], origin=(268, 82))
_AXIAL = _View("z", axes=[0, 1], origin=(424, 110))
_VIEWS = (_SAGITTAL, _CORONAL, _AXIAL)
# A panel holds the three views side by side, under a title. In millimetres.
_PANEL_WIDTH = 524
_BRAIN_HEIGHT = 190
_TITLE_HEIGHT = 32
_PANEL_HEIGHT = _BRAIN_HEIGHT + _TITLE_HEIGHT
PANEL_ASPECT = _PANEL_HEIGHT / _PANEL_WIDTH
# The x coordinate at which each hemisphere's letter stands. In MNI space, left is negative.
_HEMISPHERES = {"L": -66, "R": 66}
# A judgement: as many lines as can be told apart.
_DRAWN_EDGES = 100
# A judgement: centroids lie a little inside a brain.
_FILLED_SHARE = 0.9
# Judgements: a legend that fits where the title would be.
_LEGEND_COLUMNS = 5
_MOST_KEYS = 15


def drawn_edges(networks: Networks, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the strongest pairs among the regions that have a place in the brain."""
    located = located_regions(networks.regions)
    return strongest_pairs(np.where(np.outer(located, located), matrix, np.nan), _DRAWN_EDGES)


def draw_edges(ax: Axes, networks: Networks, matrix: np.ndarray) -> None:
    """The strongest correlations as lines between regions."""
    rows, columns = drawn_edges(networks, matrix)
    # The strongest lines come last, and so lie on top.
    rows = rows[::-1]
    columns = columns[::-1]
    values = matrix[rows, columns]
    scale = diverging(color_limit(values))
    points = coordinates(networks.regions)
    (corner,) = draw_panels(ax, [""], outline=in_mni(networks))
    if not in_mni(networks):
        points = _fit_to_panel(points)
        x, y = (_in_views(points) + corner).reshape(-1, 2).T
        ax.scatter(x, y, s=13, color=PALE, linewidths=0, zorder=1)
    draw_lines(ax, corner, points, (rows, columns), scale.to_rgba(values), region_colors(networks))
    if len(networks.clusters) <= _MOST_KEYS:
        colors = dict(zip(cluster_labels(networks), cluster_colors(networks), strict=True))
        add_legend(ax, colors, _LEGEND_COLUMNS, bottom=_BRAIN_HEIGHT / _PANEL_HEIGHT)
    add_colorbar(ax, scale, "Correlation", below=True)


def draw_lines(
    ax: Axes,
    corner: np.ndarray,
    points: np.ndarray,
    pairs: tuple[np.ndarray, np.ndarray],
    line_colors: np.ndarray,
    point_colors: np.ndarray,
) -> None:
    """Join pairs of points of shape (n, 3) in the panel at ``corner``. Later lines lie on top."""
    rows, columns = pairs
    ends = np.union1d(rows, columns)
    for places in _in_views(points) + corner:
        lines = np.stack([places[rows], places[columns]], axis=1)
        ax.add_collection(LineCollection(list(lines), colors=line_colors, linewidths=0.9, zorder=2))
        x, y = places[ends].T
        ax.scatter(x, y, s=13, c=list(point_colors[ends]), edgecolors="white", linewidths=0.3, zorder=3)


def add_legend(ax: Axes, colors: dict[str, str], n_columns: int, bottom: float = 1) -> None:
    """Names and their colours, above the height ``bottom``, which is a share of the Axes."""
    keys = []
    for name, color in colors.items():
        if name:
            keys += ax.plot([], [], "o", color=color, label=literal(name))
    if keys:
        tight: dict[str, Any] = {
            "handletextpad": 0,
            "columnspacing": 0.6,
            "borderaxespad": 0,
            "labelspacing": 0.2,
        }
        above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, bottom)}
        ax.legend(handles=keys, ncols=n_columns, frameon=False, fontsize="small", **above, **tight)


def _fit_to_panel(points: np.ndarray) -> np.ndarray:
    """Move and scale points of another space into the box of the template's brain."""
    low = np.nanmin(points, axis=0)
    high = np.nanmax(points, axis=0)
    scale = _FILLED_SHARE / max(((high - low) / np.ptp(MNI_BOX, axis=0)).max(), np.finfo(float).eps)
    return MNI_BOX.mean(axis=0) + scale * (points - (low + high) / 2)


def _in_views(points: np.ndarray) -> np.ndarray:
    """Where points of shape (n, 3) fall in a panel: (3 views, n, 2)."""
    return np.array([points[:, view.axes] + view.origin for view in _VIEWS])


@cache
def _outline() -> Path:
    """The three views of nilearn's glass brain. Its thousands of patches are too slow to draw per panel."""
    plot_schematics = brain_schematics()
    paths = []
    for view in _VIEWS:
        collector = _Collector(Figure(), (0, 0, 1, 1))
        plot_schematics(collector, view.direction)
        joined = Path.make_compound_path(*(patch.get_path() for patch in collector.found))
        to_millimetres = collector.found[0].get_transform() - collector.transData
        to_panel = to_millimetres + Affine2D().translate(*view.origin)
        paths.append(to_panel.transform_path(joined))
    return Path.make_compound_path(*paths)


class _Collector(Axes):
    """Keeps the patches that it is given, without the cost of fitting its limits to each."""

    def __init__(self, figure: Figure, bounds: tuple[float, float, float, float]) -> None:
        super().__init__(figure, bounds)
        self.found: list[PathPatch] = []

    def add_patch(self, p: PathPatch) -> PathPatch:  # type: ignore[override]
        self.found.append(p)
        return p


def draw_panels(ax: Axes, titles: Sequence[str], outline: bool = True) -> list[np.ndarray]:
    """Draw a row of empty brains for each title, and return each row's lower left corner."""
    corners = []
    for row, title in enumerate(titles):
        bottom = -row * _PANEL_HEIGHT
        if outline:
            path = Affine2D().translate(0, bottom).transform_path(_outline())
            ax.add_artist(PathPatch(path, fill=False, color=GREY, linewidth=0.3, zorder=1.5, in_layout=False))
        _label_panel(ax, title, bottom)
        corners.append(np.array([0, bottom]))
    ax.set_xlim(0, _PANEL_WIDTH)
    ax.set_ylim((1 - len(titles)) * _PANEL_HEIGHT, _PANEL_HEIGHT)
    ax.set_aspect("equal")
    ax.set_axis_off()
    return corners


def _label_panel(ax: Axes, title: str, bottom: float) -> None:
    ax.text(4, bottom + _BRAIN_HEIGHT + 4, literal(title, longest=64), in_layout=False)
    for letter, x in _HEMISPHERES.items():
        for view in (_CORONAL, _AXIAL):
            midline = view.origin[0]
            ax.text(midline + x, bottom + 12, letter, size="small", color=GREY, ha="center", in_layout=False)
