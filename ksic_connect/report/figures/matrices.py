"""Heat maps: regions, clusters and sites against each other."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgba_array

from ksic_connect.data.results import Networks, SiteResult
from ksic_connect.report.figures.style import (
    GREY,
    INK,
    add_colorbar,
    cluster_colors,
    color_limit,
    diverging,
    literal,
    spread,
)
from ksic_connect.report.words import cluster_labels

# A few very strong pairs must not wash out the rest.
_SATURATED_QUANTILE = 0.997
_MOST_ANNOTATED = 14
# Beyond this, a printed cell is smaller than a pixel.
_MOST_UNSMOOTHED = 1000
_BAND = 0.022
LONGEST_SITE_NAME = 20
# Room for the longest cluster label and for the colour bar.
MARGINS = (1.6, 0.2, 0.92, 0.06)


def matrix_order(result: SiteResult) -> np.ndarray:
    """Regions by cluster, those most like its seed first; regions that no scan has come last."""
    cluster = result.networks.regions["cluster"].to_numpy(int)
    likeness = result.seed_maps[cluster - 1, np.arange(len(cluster))]
    return np.lexsort((-likeness, cluster, cluster == 0))


def matrix_limit(matrix: np.ndarray) -> float:
    """Where the colour scale of a region x region matrix ends."""
    return color_limit(matrix[np.triu_indices(len(matrix), 1)], _SATURATED_QUANTILE)


def draw_matrix(ax: Axes, result: SiteResult, matrix: np.ndarray, label: str) -> None:
    """A region x region matrix sorted by cluster, with a coloured band for each."""
    order, limit = matrix_order(result), matrix_limit(matrix)
    shown = matrix[np.ix_(order, order)].astype(np.float32)
    np.fill_diagonal(shown, np.nan)
    scale, interpolation = diverging(limit), "none" if len(order) <= _MOST_UNSMOOTHED else "antialiased"
    ax.imshow(scale.to_rgba(shown, bytes=True), extent=(0, 1, 1, 0), interpolation=interpolation)
    edges = np.cumsum([0, *result.networks.clusters["n_regions"]]) / len(order)
    for lines in (ax.hlines, ax.vlines):
        lines(edges[1:-1], 0, 1, color=INK, linewidth=0.3)
    _draw_bands(ax, result.networks, edges)
    add_colorbar(ax, scale, label, clipped=bool((np.abs(shown) > limit).any()))


def draw_cluster_matrix(ax: Axes, networks: Networks) -> None:
    """The mean correlation within and between clusters."""
    scale = diverging(color_limit(networks.correlation))
    _draw_cells(ax, networks.correlation, scale)
    _draw_bands(ax, networks, np.linspace(0, 1, len(networks.clusters) + 1))
    add_colorbar(ax, scale, "Mean correlation")


def draw_similarity(ax: Axes, similarity: pd.DataFrame) -> None:
    """The correlation between sites' correlation matrices."""
    values = np.where(np.eye(len(similarity)), np.nan, similarity.to_numpy(float))
    lowest = np.nanmin(values, initial=0.9)
    scale = diverging(1.0)
    if lowest >= 0:
        colors = mpl.colormaps["viridis"].with_extremes(bad="#eeeeee")
        scale = ScalarMappable(Normalize(np.floor(20 * lowest) / 20, 1), colors)
    _draw_cells(ax, values, scale)
    centres = (np.arange(len(values)) + 0.5) / len(values)
    names, size = [literal(name, LONGEST_SITE_NAME) for name in similarity.index], _label_size(len(values))
    ax.set_xticks(centres, names, size=size, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(centres, names, size=size)
    ax.spines[:].set_visible(False)
    add_colorbar(ax, scale, "Correlation of matrices")


def _label_size(n_labels: int) -> str:
    return "medium" if n_labels <= 20 else "small" if n_labels <= 30 else "x-small"


def _draw_cells(ax: Axes, values: np.ndarray, scale: ScalarMappable) -> None:
    colors, edges = scale.to_rgba(values), np.linspace(0, 1, len(values) + 1)
    ax.pcolormesh(edges, edges, colors)
    ax.set(aspect="equal", xlim=(0, 1), ylim=(1, 0))
    if len(values) <= _MOST_ANNOTATED:
        for row, column in np.argwhere(np.tril(np.isfinite(values))):
            ax.text(
                (column + 0.5) / len(values),
                (row + 0.5) / len(values),
                f"{values[row, column]:z.2f}".replace("-", "\N{MINUS SIGN}"),
                color="white" if colors[row, column, :3] @ [0.3, 0.59, 0.11] < 0.5 else INK,
                size="small",
                ha="center",
                va="center",
                in_layout=False,
            )


def _draw_bands(ax: Axes, networks: Networks, edges: np.ndarray) -> None:
    """Bands beside a matrix on the unit square, with labels moved apart where clusters are thin."""
    colors, centres = cluster_colors(networks), (edges[:-1] + edges[1:]) / 2
    strip, across = to_rgba_array(colors), np.array([0.2, 1.2]) * _BAND
    ax.pcolormesh(-across, edges, strip[:, None], edgecolors="white", linewidth=0.4)
    ax.pcolormesh(edges, 1 + across, strip[None], edgecolors="white", linewidth=0.4)
    places, inner, outer = spread(centres, 0.045), 1.3 * _BAND, 2.2 * _BAND
    leaders = [
        line
        for centre, place in zip(centres, places, strict=True)
        for line in ([(-inner, centre), (-outer, place)], [(centre, 1 + inner), (place, 1 + outer)])
    ]
    ax.add_collection(LineCollection(leaders, colors=GREY, linewidths=0.5))
    size, turn = _label_size(len(centres)), 90 * (len(centres) > 22)
    for place, number, label in zip(
        places, networks.clusters["cluster"], cluster_labels(networks), strict=True
    ):
        ax.text(-1.1 * outer, place, literal(label), size=size, ha="right", va="center_baseline")
        ax.text(place, 1 + 1.1 * outer, str(number), size=size, rotation=turn, ha="center", va="top")
    ax.set(xlim=(-outer, 1), ylim=(1 + outer, 0))
    ax.set_axis_off()
