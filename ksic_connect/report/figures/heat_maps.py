"""Heat maps: regions, clusters and sites against each other. Each fills the unit square."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgba_array

from ksic_connect.data.results import Networks, SiteResult
from ksic_connect.report.document import Margins
from ksic_connect.report.figures.palette import cluster_colors
from ksic_connect.report.figures.style import (
    GREY,
    INK,
    add_colorbar,
    color_limit,
    diverging,
    literal,
    spread,
    with_minus_sign,
)
from ksic_connect.report.figures.tiles import add_cells
from ksic_connect.report.region_facts import cluster_labels, matrix_order

# Room for the longest cluster label and for the colour bar.
MATRIX_MARGINS = Margins(left=1.6, bottom=0.2, right=0.92, top=0.06)
# A judgement: a few very strong pairs must not wash out the rest.
_SATURATED_QUANTILE = 0.997
# A judgement: beyond this many regions, a printed cell is about a pixel or less.
_MOST_UNSMOOTHED = 1000
# Judgements of what fits: the characters of a name, and the rows of a map with each kind of label.
LONGEST_SITE_NAME = 20
_MOST_ANNOTATED = 14
_MOST_MEDIUM_LABELS = 20
_MOST_UPRIGHT_LABELS = 22
_MOST_SMALL_LABELS = 30
# The thickness of the clusters' coloured bands, as a share of the map.
_BAND = 0.022
# The conventional weights of red, green and blue in a colour's brightness.
_LUMA = [0.3, 0.59, 0.11]


def matrix_limit(matrix: np.ndarray) -> float:
    """Where the colour scale of a region x region matrix ends."""
    return color_limit(matrix[np.triu_indices(len(matrix), 1)], _SATURATED_QUANTILE)


def draw_matrix(ax: Axes, site: SiteResult, matrix: np.ndarray, label: str) -> None:
    """A region x region matrix sorted by cluster, with a coloured band for each."""
    order = matrix_order(site)
    shown = matrix[np.ix_(order, order)].astype(np.float32)
    np.fill_diagonal(shown, np.nan)
    limit = matrix_limit(matrix)
    scale = diverging(limit)
    add_cells(ax, scale.to_rgba(shown, bytes=True), is_smooth=len(order) > _MOST_UNSMOOTHED)
    edges = np.cumsum([0, *site.networks.clusters["n_regions"]]) / len(order)
    ax.hlines(edges[1:-1], 0, 1, color=INK, linewidth=0.3)
    ax.vlines(edges[1:-1], 0, 1, color=INK, linewidth=0.3)
    _draw_bands(ax, site.networks, edges)
    add_colorbar(ax, scale, label, clipped=bool((np.abs(shown) > limit).any()))


def draw_cluster_matrix(ax: Axes, networks: Networks) -> None:
    """The mean correlation within and between clusters."""
    scale = diverging(color_limit(networks.correlation))
    draw_cells(ax, networks.correlation, scale)
    _draw_bands(ax, networks, np.linspace(0, 1, len(networks.clusters) + 1))
    add_colorbar(ax, scale, "Mean correlation")


def draw_similarity(ax: Axes, similarity: pd.DataFrame) -> None:
    """The correlation between sites' correlation matrices."""
    values = np.where(np.eye(len(similarity)), np.nan, similarity.to_numpy(float))
    scale = _similarity_scale(values)
    draw_cells(ax, values, scale)
    centres = (np.arange(len(values)) + 0.5) / len(values)
    names = [literal(name, LONGEST_SITE_NAME) for name in similarity.index]
    size = label_size(len(names))
    ax.set_xticks(centres, names, size=size, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(centres, names, size=size)
    ax.spines[:].set_visible(False)
    add_colorbar(ax, scale, "Correlation of matrices")


def _similarity_scale(values: np.ndarray) -> ScalarMappable:
    """From the twentieth below the lowest value, or from 0.9, up to 1. Negative values need both signs."""
    lowest = np.nanmin(values, initial=0.9)
    if lowest < 0:
        return diverging(1.0)
    colors = mpl.colormaps["viridis"].with_extremes(bad="#eeeeee")
    return ScalarMappable(Normalize(np.floor(20 * lowest) / 20, 1), colors)


def label_size(n_labels: int) -> str:
    """The largest type in which so many rows can be labelled."""
    if n_labels <= _MOST_MEDIUM_LABELS:
        return "medium"
    if n_labels <= _MOST_SMALL_LABELS:
        return "small"
    return "x-small"


def draw_cells(ax: Axes, values: np.ndarray, scale: ScalarMappable, spec: str | None = "z.2f") -> None:
    """A small symmetric matrix, with its values written in the lower triangle if they fit."""
    colors = scale.to_rgba(values)
    edges = np.linspace(0, 1, len(values) + 1)
    ax.pcolormesh(edges, edges, colors)
    ax.set(aspect="equal", xlim=(0, 1), ylim=(1, 0))
    if spec is None or len(values) > _MOST_ANNOTATED:
        return
    for row, column in np.argwhere(np.tril(np.isfinite(values))):
        is_dark = colors[row, column, :3] @ _LUMA < 0.5
        ax.text(
            (column + 0.5) / len(values),
            (row + 0.5) / len(values),
            with_minus_sign(format(values[row, column], spec)),
            color="white" if is_dark else INK,
            size="small",
            ha="center",
            va="center",
            in_layout=False,
        )


def _draw_bands(ax: Axes, networks: Networks, edges: np.ndarray) -> None:
    """Bands left of and below a map, with labels moved apart where clusters are thin."""
    colors = to_rgba_array(cluster_colors(networks))
    across = np.array([0.2, 1.2]) * _BAND
    ax.pcolormesh(-across, edges, colors[:, None], edgecolors="white", linewidth=0.4)
    ax.pcolormesh(edges, 1 + across, colors[None], edgecolors="white", linewidth=0.4)

    # A short line leads from the centre of each band to the place of its label.
    centres = (edges[:-1] + edges[1:]) / 2
    places = spread(centres, gap=0.045)
    inner = 1.3 * _BAND
    outer = 2.2 * _BAND
    leaders = []
    for centre, place in zip(centres, places, strict=True):
        leaders.append([(-inner, centre), (-outer, place)])
        leaders.append([(centre, 1 + inner), (place, 1 + outer)])
    ax.add_collection(LineCollection(leaders, colors=GREY, linewidths=0.5))

    size = label_size(len(centres))
    rotation = 0 if len(centres) <= _MOST_UPRIGHT_LABELS else 90
    labels = cluster_labels(networks)
    for place, number, label in zip(places, networks.clusters["cluster"], labels, strict=True):
        ax.text(-1.1 * outer, place, literal(label), size=size, ha="right", va="center_baseline")
        ax.text(place, 1 + 1.1 * outer, str(number), size=size, rotation=rotation, ha="center", va="top")
    ax.set(xlim=(-outer, 1), ylim=(1 + outer, 0))
    ax.set_axis_off()
