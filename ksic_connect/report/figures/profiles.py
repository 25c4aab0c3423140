"""Correlations as points: against distance, and against Pearson's."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from scipy.spatial.distance import pdist

from ksic_connect.data.results import SiteResult
from ksic_connect.report.figures.brain import is_located
from ksic_connect.report.figures.matrices import matrix_order
from ksic_connect.report.figures.style import BLUE, GREY, INK, RED, label_axes, literal, region_colors, spread
from ksic_connect.report.words import coordinates, unit

_PAPER_SEED = ("cc400", "3")
_NAMED_PARTNERS = 3
_MOST_POINTS = 1500
_DISTANCE_BINS = 20
_DENSITY = LinearSegmentedColormap.from_list("density", ["#cfe3f1", BLUE, "#06213d"])


def default_seed(result: SiteResult) -> int:
    """The position of the paper's seed region, or else of the seed of a somatomotor or the first cluster."""
    regions, clusters = result.networks.regions, result.networks.clusters
    ids = regions["region"].astype(str).tolist()
    atlas, region = _PAPER_SEED
    usable = result.correlation is not None and result.settings["atlas"] == atlas and region in ids
    if usable and regions["cluster"].iloc[ids.index(region)]:
        return ids.index(region)
    return ids.index(str(clusters["seed"].iloc[np.argmax(clusters["network"] == "Somatomotor")]))


def seed_profile(result: SiteResult, seed: int) -> np.ndarray:
    """A region's correlation with every other, NaN with itself. Without a matrix, only a cluster's seed."""
    if result.correlation is not None:
        profile = result.correlation[seed]
    else:
        seeds = result.networks.clusters["seed"].tolist()
        profile = result.seed_maps[seeds.index(result.networks.regions["region"].iloc[seed])]
    return np.where(np.arange(len(profile)) == seed, np.nan, profile)


def partners(profile: np.ndarray) -> np.ndarray:
    """The positions of the few largest correlations, the largest first."""
    return np.argsort(-profile)[: min(_NAMED_PARTNERS, np.isfinite(profile).sum())]


def draw_seed_profile(ax: Axes, result: SiteResult, seed: int) -> None:
    """One region against all others, by distance or, where that is unknown, in the order of the matrix."""
    regions, profile = result.networks.regions, seed_profile(result, seed)
    places, ids = coordinates(regions), regions["region"].astype(str).to_numpy()
    x, x_label = np.linalg.norm(places - places[seed], axis=1), "Distance from the seed (mm)"
    if not is_located(result.networks) or np.isnan(places[seed]).any():
        x, x_label = (
            np.argsort(matrix_order(result)) + 1.0,
            f"{unit(result).capitalize()}s, sorted by cluster",
        )
    ax.axhline(0, color=GREY, linewidth=0.5)
    size = 9 if len(x) <= _MOST_POINTS else 1.5
    ax.scatter(x, profile, size, region_colors(result.networks), linewidths=0, rasterized=size < 9)
    label_axes(ax, x_label, f"Correlation with {unit(result)} {literal(ids[seed], 14)}")
    named = sorted((at for at in partners(profile) if np.isfinite(x[at])), key=lambda at: x[at])
    if named and not result.settings["voxels"]:
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.1 * (high - low))
        labels = [literal(ids[at], 12) for at in named]
        gap = 0.03 + 0.025 * max(map(len, labels))
        wanted = (x[named] - ax.get_xlim()[0]) / np.ptp(ax.get_xlim())
        line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0}
        for at, label, place in zip(
            named, labels, gap / 2 + (1 - gap) * spread(wanted, gap / (1 - gap)), strict=True
        ):
            point = (x[at], profile[at])
            ax.annotate(label, point, (place, 0.96), textcoords="axes fraction", ha="center", arrowprops=line)


def draw_distance(ax: Axes, result: SiteResult, correlation: np.ndarray) -> None:
    """Every pair's correlation against the distance between its centroids, with the mean by distance."""
    pairs = pd.DataFrame(
        {
            "distance": pdist(coordinates(result.networks.regions)),
            "correlation": correlation[np.triu_indices(len(correlation), 1)],
        }
    ).dropna()
    ax.axhline(0, color=GREY, linewidth=0.5)
    _draw_pairs(ax, pairs["distance"].to_numpy(), pairs["correlation"].to_numpy())
    if len(pairs) > 10 * _DISTANCE_BINS:
        bins = pairs.groupby(pd.cut(pairs["distance"], _DISTANCE_BINS), observed=True)
        means = bins.mean()[bins.size() >= 5]
        ax.plot(means["distance"], means["correlation"], color=RED, label="Mean")
        ax.legend(loc="upper right", frameon=False)
    label_axes(ax, "Distance between regions (mm)", "Correlation")


def draw_agreement(ax: Axes, correlation: np.ndarray, pearson: np.ndarray) -> None:
    """The model's correlation against the mean Pearson correlation, pair by pair."""
    pairs = np.triu(np.isfinite(correlation + pearson), 1)
    _draw_pairs(ax, pearson[pairs], correlation[pairs])
    limits = (min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1]))
    ax.plot(limits, limits, "--", color=INK, linewidth=0.7, label="Equal")
    ax.set(xlim=limits, ylim=limits)
    ax.legend(loc="upper left", frameon=False)
    label_axes(ax, "Mean Pearson correlation", "Model correlation")


def _draw_pairs(ax: Axes, x: np.ndarray, y: np.ndarray) -> None:
    if len(x) <= _MOST_POINTS:
        ax.scatter(x, y, 7, BLUE, alpha=0.7, linewidths=0)
        return
    counts, x_edges, y_edges = np.histogram2d(x, y, 80)
    cells = ax.pcolormesh(x_edges, y_edges, counts.T, norm=LogNorm(1, max(counts.max(), 10)), cmap=_DENSITY)
    cells.set_rasterized(True)
    ax.use_sticky_edges = False
    bar = ax.figure.colorbar(cells, cax=ax.inset_axes((1.03, 0.2, 0.03, 0.6)), format="%g")
    bar.ax.set_title("Pairs", size="medium", loc="left", y=1)
    bar.minorticks_off()
    bar.ax.spines[:].set_linewidth(0.4)
