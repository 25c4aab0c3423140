"""Glass brains. All views of a figure share one Axes, in millimetres, so each outline is a single path."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from nilearn.plotting.glass_brain import plot_brain_schematics

from ksic_connect.data.results import Networks, SiteResult
from ksic_connect.report.figures.style import (
    GREY,
    INK,
    add_colorbar,
    cluster_colors,
    color_limit,
    diverging,
    literal,
    region_colors,
)
from ksic_connect.report.words import cluster_labels, coordinates, count

# Sagittal, coronal and axial: nilearn's name, the two coordinates shown, and where their origin lies.
_VIEWS = (("x", [1, 2], (110, 82)), ("y", [0, 2], (268, 82)), ("z", [0, 1], (424, 110)))
_WIDTH, _HEIGHT, _TITLE = 524, 190, 32
PANEL_ASPECT = (_HEIGHT + _TITLE) / _WIDTH
_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_STRONGEST_EDGES = 100


def is_located(networks: Networks) -> bool:
    """Whether any clustered region has a place in the brain."""
    return bool(_drawable(networks.regions).any())


def located_part(networks: Networks, matrix: np.ndarray) -> np.ndarray:
    """The matrix with NaN for regions that have no place in the brain."""
    drawable = _drawable(networks.regions)
    return np.where(np.outer(drawable, drawable), matrix, np.nan)


def strongest_edges(matrix: np.ndarray, most: int = _STRONGEST_EDGES) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the pairs of largest magnitude, the strongest first."""
    rows, columns = np.nonzero(np.triu(np.isfinite(matrix), 1))
    order = np.argsort(-np.abs(matrix[rows, columns]), kind="stable")[:most]
    return rows[order], columns[order]


def draw_networks(ax: Axes, networks: Networks, shown: Sequence[int], voxels: bool) -> None:
    """Three views of each cluster at the positions ``shown``."""
    labels, colors = cluster_labels(networks), cluster_colors(networks)
    titles = [f"{labels[at]}: {_about(networks.clusters.iloc[at], voxels)}" for at in shown]
    for at, corner in zip(shown, _draw_panels(ax, titles), strict=True):
        members = networks.regions[networks.regions["cluster"] == networks.clusters["cluster"].iloc[at]]
        _draw_regions(ax, members, to_rgba_array([colors[at]] * len(members)), corner, voxels)


def draw_seed_maps(ax: Axes, result: SiteResult, shown: Sequence[int]) -> None:
    """The strongest correlation with each cluster's seed along every line of sight."""
    regions, labels = result.networks.regions, cluster_labels(result.networks)
    seeds = pd.Index(regions["region"]).get_indexer(result.networks.clusters["seed"])
    maps = np.where(np.arange(len(regions)) == seeds[:, None], np.nan, result.seed_maps)
    limit = color_limit(maps, 0.999)
    scale = diverging(limit)
    for at, corner in zip(shown, _draw_panels(ax, [f"Seed of {labels[at]}" for at in shown]), strict=True):
        order = np.argsort(np.nan_to_num(np.abs(maps[at])))
        order = order[np.isfinite(maps[at][order])]
        _draw_regions(
            ax, regions.iloc[order], scale.to_rgba(maps[at][order]), corner, result.settings["voxels"]
        )
        places = _project(coordinates(regions)[[seeds[at]]])[:, 0] + corner
        ax.plot(*places.T, "P", color="white", mec=INK, mew=0.4, markersize=4.5, zorder=5)
    add_colorbar(ax, scale, "Correlation with the seed (+)", bool((np.abs(maps) > limit).any()), below=True)


def draw_edges(ax: Axes, networks: Networks, matrix: np.ndarray) -> None:
    """The strongest correlations as lines between regions."""
    places = _project(coordinates(networks.regions))
    rows, columns = strongest_edges(located_part(networks, matrix))
    values = matrix[rows, columns][::-1]
    scale, ends = diverging(color_limit(values)), np.union1d(rows, columns)
    _draw_panels(ax, [""])
    for view in places:
        lines = np.stack([view[rows], view[columns]], axis=1)[::-1]
        ax.add_collection(LineCollection(list(lines), colors=scale.to_rgba(values), linewidths=0.9, zorder=2))
        colors = region_colors(networks)[ends]
        ax.scatter(view[ends, 0], view[ends, 1], s=13, c=colors, edgecolors="white", linewidths=0.3, zorder=3)
    names = dict(zip(networks.clusters["network"], cluster_colors(networks), strict=True))
    keys = [
        ax.plot([], [], "o", color=color, label=literal(name))[0] for name, color in names.items() if name
    ]
    if keys:
        tight = {"handletextpad": 0, "columnspacing": 0.6, "borderaxespad": 0, "fontsize": "small"}
        ax.legend(handles=keys, loc="upper center", ncols=len(keys), frameon=False, **tight)
    add_colorbar(ax, scale, "Correlation", below=True)


def _about(cluster: pd.Series, voxels: bool) -> str:
    size = count(cluster["n_regions"], "voxel" if voxels else "region")
    return size if pd.isna(cluster["stability"]) else f"{size}, stability {cluster['stability']:.2f}"


def _drawable(regions: pd.DataFrame) -> np.ndarray:
    return np.isfinite(coordinates(regions)).all(axis=1) & (regions["cluster"].to_numpy() > 0)


def _project(points: np.ndarray) -> np.ndarray:
    """Where points of shape (n, 3) fall in a panel: (3 views, n, 2)."""
    return np.array([points[:, axes] + origin for _, axes, origin in _VIEWS])


@cache
def _outline() -> Path:
    """The three views of nilearn's glass brain. Its thousands of patches are too slow to draw per panel."""
    paths = []
    for direction, _, origin in _VIEWS:
        collector = _Collector(Figure(), (0, 0, 1, 1))
        plot_brain_schematics(collector, direction)
        to_panel = (collector.found[0].get_transform() - collector.transData) + Affine2D().translate(*origin)
        joined = Path.make_compound_path(*(patch.get_path() for patch in collector.found))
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


def _draw_panels(ax: Axes, titles: Sequence[str]) -> list[np.ndarray]:
    """Draw empty brains in two columns, and return each panel's lower left corner."""
    n_columns, corners = min(len(titles), 2), []
    for at, title in enumerate(titles):
        left, bottom = at % n_columns * _WIDTH, -(at // n_columns) * (_HEIGHT + _TITLE)
        outline = Affine2D().translate(left, bottom).transform_path(_outline())
        ax.add_artist(PathPatch(outline, fill=False, color=GREY, linewidth=0.3, zorder=1.5, in_layout=False))
        ax.text(left + 4, bottom + _HEIGHT + 4, literal(title, 64), in_layout=False)
        for side, shift in (("L", -66), ("R", 66)):
            for _, _, (middle, _) in _VIEWS[1:]:
                place = (left + middle + shift, bottom + 12)
                ax.text(*place, side, size="small", color=GREY, ha="center", in_layout=False)
        corners.append(np.array([left, bottom]))
    n_rows = math.ceil(len(titles) / n_columns)
    ax.set(xlim=(0, n_columns * _WIDTH), ylim=np.array([1 - n_rows, 1]) * (_HEIGHT + _TITLE), aspect="equal")
    ax.set_axis_off()
    return corners


def _draw_regions(
    ax: Axes, regions: pd.DataFrame, colors: np.ndarray, corner: np.ndarray, voxels: bool
) -> None:
    """Discs for regions and squares for voxels; later ones cover earlier ones."""
    drawable = _drawable(regions)
    sides = np.cbrt(regions["size"].to_numpy(float)[drawable])
    for places in _project(coordinates(regions)[drawable]) + corner:
        if voxels:
            # Only the last voxel on each line of sight shows.
            seen = ~pd.DataFrame(places.round(1)).duplicated(keep="last").to_numpy()
            squares = places[seen, None] + _SQUARE * np.nan_to_num(sides[seen], nan=3)[:, None, None]
            shown = colors[drawable][seen]
            marks = PolyCollection(list(squares), facecolors=shown, edgecolors=shown, linewidths=0.2)
            ax.add_collection(marks, autolim=False)
        else:
            widths = np.clip(0.75 * np.nan_to_num(sides, nan=14), 6, 18)
            style = {"facecolors": colors[drawable], "edgecolors": "white", "linewidths": 0.25, "zorder": 2}
            discs = EllipseCollection(
                widths, widths, 0, units="xy", offsets=places, offset_transform=ax.transData, **style
            )
            ax.add_collection(discs, autolim=False)
