"""Log-scores of the methods, always as paired differences or ranks."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ksic_connect.report.figures.style import GREY, INK, label_axes, literal, with_minus_sign
from ksic_connect.report.method_facts import plot_style
from ksic_connect.report.score_statistics import (
    differences,
    is_complete,
    mean_differences,
    ranking,
    site_differences,
    site_ranks,
)

PANEL_COLUMNS = 3
# Nats per value. Judgements: once a difference exceeds the second, the axis is logarithmic beyond the first,
# so that a failing method does not flatten the rest.
LINEAR_RANGE = 0.1
_LARGEST_TO_SCALE = 0.5
# A judgement: methods lie this share of the axis apart, so that their bars do not hide each other.
_DODGE = 0.007
# Judgements: as many tick labels as fit. Labels side by side take more room than labels above each other.
_MOST_DECADES_WITH_THREES = {"x": 2, "y": 4}
_MOST_TICKS_PER_SIDE = 8


def is_compressed(gaps: np.ndarray) -> bool:
    """Whether these differences are drawn on a partly logarithmic axis."""
    return bool(np.nanmax(np.abs(gaps), initial=0) > _LARGEST_TO_SCALE)


def draw_scores(ax: Axes, paired: pd.DataFrame, reference: str) -> None:
    """One site's differences from the reference against the training size."""
    _draw_differences(ax, paired, reference)
    _scale_differences(ax, "y", differences(paired, reference).to_numpy())
    label_axes(ax, "Training subjects", _difference_label(reference))
    ax.legend(handles=_keys(paired, reference), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def draw_score_panels(figure: Figure, paired: pd.DataFrame, reference: str, sites: Sequence[str]) -> None:
    """`draw_scores` for several sites, on the scale of all sites in ``paired``."""
    n_columns = min(len(sites), PANEL_COLUMNS)
    grid = figure.add_gridspec(math.ceil(len(sites) / n_columns), n_columns)
    everywhere = differences(paired, reference).to_numpy()
    for at, site in enumerate(sites):
        row, column = divmod(at, n_columns)
        ax = figure.add_subplot(grid[row, column])
        _draw_differences(ax, paired.loc[[site]], reference)
        _scale_differences(ax, "y", everywhere)
        ax.tick_params(labelleft=column == 0)
        ax.set_title(literal(site, longest=26), y=1)
        is_lowest = at + n_columns >= len(sites)
        label_axes(ax, "Training subjects" if is_lowest else "", "")
    figure.supylabel(_difference_label(reference), size="medium", ma="center")
    figure.legend(handles=_keys(paired, reference), loc="outside lower center", ncols=4)


def ranked_differences(paired: pd.DataFrame, reference: str) -> np.ndarray:
    """Every difference that `draw_ranking` shows."""
    return np.append(site_differences(paired, reference), mean_differences(paired, reference))


def draw_ranking(figure: Figure, paired: pd.DataFrame, reference: str) -> None:
    """Mean ranks and mean paired differences, each site as a dot."""
    rank_ax, gap_ax = figure.subplots(1, 2, sharey=True)
    ranks = ranking(paired)
    methods = ranks.index

    _draw_intervals(rank_ax, site_ranks(paired), ranks, filled=pd.Series(True, methods))
    rank_ax.set_yticks(range(len(methods)), methods)
    rank_ax.set(xticks=range(1, len(methods) + 1), xlim=(0.6, len(methods) + 0.4))
    rank_ax.set_ylim(len(methods) - 0.5, -0.5)
    label_axes(rank_ax, "Mean rank\n(1 is best)", "")

    gaps = mean_differences(paired, reference).loc[methods]
    _draw_intervals(gap_ax, site_differences(paired, reference), gaps, filled=is_complete(paired))
    gap_ax.axvline(0, color=GREY, linewidth=0.5)
    _scale_differences(gap_ax, "x", ranked_differences(paired, reference))
    label_axes(gap_ax, _difference_label(reference), "")


def _difference_label(reference: str) -> str:
    return f"Log-score minus {reference}\n(nats per value; lower is better)"


def _keys(paired: pd.DataFrame, reference: str) -> list[Line2D]:
    """The legend, with the worst method first as in the plot."""
    gaps = differences(paired, reference).mean().sort_values(ascending=False)
    keys = []
    for method, gap in gaps.items():
        if np.isnan(gap):
            keys.append(Line2D([], [], linestyle="none", label=f"{method} (no number)"))
        else:
            style = plot_style(method)
            keys.append(
                Line2D([], [], color=style.color, marker=style.marker, linestyle=style.line, label=method)
            )
    return keys


def _draw_differences(ax: Axes, paired: pd.DataFrame, reference: str) -> None:
    """Each method's mean and range over trials, against the logarithm of the training size."""
    by_size = differences(paired, reference).groupby("n_train")
    means = by_size.mean()
    lows = by_size.min()
    highs = by_size.max()
    sizes = means.index.to_numpy(float)
    places = np.log(sizes)
    width = max(np.ptp(places), 0.5)
    middle_method = (len(means.columns) - 1) / 2
    styles = [plot_style(method) for method in means]
    # Of shape (n_sizes, n_methods), as the tables.
    dodged = places[:, None] + _DODGE * width * (np.arange(len(styles)) - middle_method)
    colors = [style.color for style in styles] * len(sizes)
    ax.vlines(dodged.ravel(), np.ravel(lows), np.ravel(highs), colors=colors, linewidth=0.6)
    for style, x, y in zip(styles, dodged.T, means.to_numpy().T, strict=True):
        ax.plot(x, y, color=style.color, marker=style.marker, linestyle=style.line, linewidth=0.9)
    ax.set_xticks(places, [f"{size:.0f}" for size in sizes])
    centre = (places[0] + places[-1]) / 2
    ax.set_xlim(centre - 0.58 * width, centre + 0.58 * width)
    ax.grid(axis="y", color="#eeeeee", linewidth=0.5)
    ax.set_axisbelow(True)


def _scale_differences(ax: Axes, direction: Literal["x", "y"], gaps: np.ndarray) -> None:
    """Fit one axis to these differences and to zero."""
    axis = ax.xaxis if direction == "x" else ax.yaxis
    set_scale = ax.set_xscale if direction == "x" else ax.set_yscale
    low = np.nanmin(gaps, initial=0)
    # Even where all differences are zero, the axis needs a length.
    high = np.nanmax(gaps, initial=1e-3)
    if is_compressed(gaps):
        set_scale("symlog", linthresh=LINEAR_RANGE, linscale=0.7)
        ticks = _logarithmic_ticks(max(-low, high), direction)
        axis.set_ticks([*-ticks[::-1], 0, *ticks])
        axis.set_major_formatter(lambda value, _: with_minus_sign(f"{value:g}"))
        ax.minorticks_off()
    # The padding is a share of the axis as drawn, not of the values.
    scale = axis.get_transform()
    ends = scale.transform(np.array([low, high]))
    padding = 0.05 * np.ptp(ends)
    limits = scale.inverted().transform(ends + np.array([-padding, padding]))
    ax.set(**{f"{direction}lim": limits})


def _logarithmic_ticks(largest: float, direction: str) -> np.ndarray:
    """0.1, 0.3, 1, 3 and so on up to ``largest``, thinned where they would crowd."""
    n_decades = math.ceil(math.log10(largest / LINEAR_RANGE)) + 1
    ticks = LINEAR_RANGE * 10.0 ** np.arange(n_decades)
    if n_decades <= _MOST_DECADES_WITH_THREES[direction]:
        ticks = np.outer(ticks, [1, 3]).ravel()
    return ticks[:: math.ceil(len(ticks) / _MOST_TICKS_PER_SIDE)]


def _draw_intervals(ax: Axes, by_site: pd.DataFrame, overall: pd.DataFrame, filled: pd.Series) -> None:
    """A row for each method of ``overall``: its mean and interval, with the sites as dots below."""
    for row, (method, (mean, low, high)) in enumerate(overall.iterrows()):
        color = plot_style(method).color
        face = color if filled[method] else "white"
        ax.plot(by_site[method], np.full(len(by_site), row + 0.27), ".", color=GREY, markersize=2.5)
        ax.plot([low, high], [row, row], color=color, linewidth=1.4)
        ax.plot(mean, row, "o", color=color, markerfacecolor=face, markersize=5)
        if np.isnan(mean):
            ax.text(0.5, row, "no number", color=INK, va="center", transform=ax.get_yaxis_transform())
