"""Log-scores of the methods, always as paired differences or ranks."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ksic_connect.report import scores
from ksic_connect.report.figures.style import GREY, INK, METHOD_STYLES, label_axes, literal

PANEL_COLUMNS = 3
# Differences are drawn to scale up to here and logarithmically beyond, so that a failing method fits too.
LINEAR_RANGE = 0.1
_DODGE = 0.014


def is_compressed(differences: np.ndarray) -> bool:
    """Whether these differences are drawn on a partly logarithmic axis."""
    return bool(np.nanmax(np.abs(differences), initial=0) > 5 * LINEAR_RANGE)


def draw_scores(ax: Axes, cells: pd.DataFrame, reference: str) -> None:
    """One site's differences from the reference against the training size."""
    _draw_differences(ax, cells, reference)
    _scale_differences(ax, ax.yaxis, scores.differences(cells, reference).to_numpy())
    label_axes(ax, "Training subjects", _difference_label(reference))
    ax.legend(handles=_keys(cells, reference), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def draw_score_panels(figure: Figure, cells: pd.DataFrame, reference: str, sites: Sequence[str]) -> None:
    """`draw_scores` for several sites, on the scale of all sites in ``cells``."""
    n_columns = min(len(sites), PANEL_COLUMNS)
    grid = figure.add_gridspec(math.ceil(len(sites) / n_columns), n_columns)
    everywhere = scores.differences(cells, reference).to_numpy()
    for at, site in enumerate(sites):
        ax = figure.add_subplot(grid[divmod(at, n_columns)])
        _draw_differences(ax, cells.loc[[site]], reference)
        _scale_differences(ax, ax.yaxis, everywhere)
        ax.tick_params(labelleft=at % n_columns == 0)
        ax.set_title(literal(site, 26), y=1)
        label_axes(ax, "Training subjects" if at + n_columns >= len(sites) else "", "")
    figure.supylabel(_difference_label(reference), size="medium", ma="center")
    figure.legend(handles=_keys(cells, reference), loc="outside lower center", ncols=4)


def ranked_differences(cells: pd.DataFrame, reference: str) -> np.ndarray:
    """Every difference that `draw_ranking` shows."""
    return np.append(scores.site_differences(cells, reference), scores.mean_differences(cells, reference))


def draw_ranking(figure: Figure, cells: pd.DataFrame, reference: str) -> None:
    """Mean ranks and mean paired differences, each site as a dot."""
    ranks, gaps = figure.subplots(1, 2, sharey=True)
    ranking, by_site = scores.ranking(cells), scores.site_differences(cells, reference)
    overall, complete = scores.mean_differences(cells, reference), scores.is_complete(cells)
    _draw_intervals(ranks, scores.site_ranks(cells), ranking, pd.Series(True, ranking.index))
    _draw_intervals(gaps, by_site, overall.loc[ranking.index], complete)
    ranks.set_yticks(range(len(ranking)), ranking.index)
    ranks.set(xticks=range(1, len(ranking) + 1), xlim=(0.6, len(ranking) + 0.4))
    ranks.set_ylim(len(ranking) - 0.5, -0.5)
    gaps.axvline(0, color=GREY, linewidth=0.5)
    _scale_differences(gaps, gaps.xaxis, ranked_differences(cells, reference))
    label_axes(ranks, "Mean rank\n(1 is best)", "")
    label_axes(gaps, _difference_label(reference), "")


def _difference_label(reference: str) -> str:
    return f"Log-score minus {reference}\n(nats per value; lower is better)"


def _keys(cells: pd.DataFrame, reference: str) -> list[Line2D]:
    """The legend, with the worst method first as in the plot."""
    gaps = scores.differences(cells, reference).mean().sort_values(ascending=False)
    keys = []
    for method, gap in gaps.items():
        color, marker, line = METHOD_STYLES[method]
        if np.isnan(gap):
            keys.append(Line2D([], [], linestyle="none", label=f"{method} (no number)"))
        else:
            keys.append(Line2D([], [], color=color, marker=marker, linestyle=line, label=method))
    return keys


def _draw_differences(ax: Axes, cells: pd.DataFrame, reference: str) -> None:
    by_size = scores.differences(cells, reference).groupby("n_train")
    means, lows, highs = by_size.mean(), by_size.min(), by_size.max()
    sizes = means.index.to_numpy(float)
    width = max(np.ptp(np.log(sizes)), 0.5)
    for at, method in enumerate(means):
        color, marker, line = METHOD_STYLES[method]
        x = np.log(sizes) + _DODGE * width * (at - (means.shape[1] - 1) / 2) / 2
        ax.vlines(x, lows[method], highs[method], color=color, linewidth=0.6)
        ax.plot(x, means[method], color=color, marker=marker, linestyle=line, linewidth=0.9)
    ax.set_xticks(np.log(sizes), [f"{size:.0f}" for size in sizes])
    ax.set_xlim(np.mean(np.log(sizes[[0, -1]])) + 0.58 * width * np.array([-1, 1]))
    ax.grid(axis="y", color="#eeeeee", linewidth=0.5)
    ax.set_axisbelow(True)


def _scale_differences(ax: Axes, axis: Axis, values: np.ndarray) -> None:
    low, high = np.nanmin(values, initial=0), np.nanmax(values, initial=1e-3)
    name = "x" if axis is ax.xaxis else "y"
    if is_compressed(values):
        getattr(ax, f"set_{name}scale")("symlog", linthresh=LINEAR_RANGE, linscale=0.7)
        decades = LINEAR_RANGE * 10.0 ** np.arange(math.ceil(math.log10(max(-low, high) / LINEAR_RANGE)) + 1)
        ticks = np.outer(decades, [1, 3]).ravel() if len(decades) <= (4 if name == "y" else 2) else decades
        ticks = ticks[:: math.ceil(len(ticks) / 8)]
        axis.set_ticks([*-ticks[::-1], 0, *ticks])
        axis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "\N{MINUS SIGN}"))
        ax.minorticks_off()
    scale = axis.get_transform()
    ends = scale.transform(np.array([low, high]))
    ax.set(**{f"{name}lim": scale.inverted().transform(ends + 0.05 * np.ptp(ends) * np.array([-1, 1]))})


def _draw_intervals(ax: Axes, by_site: pd.DataFrame, overall: pd.DataFrame, filled: pd.Series) -> None:
    for row, (method, (mean, low, high)) in enumerate(overall.iterrows()):
        color = METHOD_STYLES[method][0]
        ax.plot(by_site[method], np.full(len(by_site), row + 0.27), ".", color=GREY, markersize=2.5)
        ax.plot([low, high], [row, row], color=color, linewidth=1.4)
        ax.plot(
            mean, row, "o", color=color, markerfacecolor=color if filled[method] else "white", markersize=5
        )
        if np.isnan(mean):
            ax.text(0.5, row, "no number", color=INK, va="center", transform=ax.get_yaxis_transform())
