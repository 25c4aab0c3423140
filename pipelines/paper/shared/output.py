"""An experiment's table and figure."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Layout, chosen by eye. Lengths are in inches.
_PANEL_WIDTH = 3.4
_PANEL_HEIGHT = 2.8
_LEGEND_WIDTH = 1.8
_TITLE_HEIGHT = 0.4
_DOTS_PER_INCH = 130
_MARKERS = "osD^v<>"
# Judgements: how far above and below the best log-score a panel reaches, in nats per value.
_RANGE_ABOVE_BEST = 2
_MARGIN_BELOW_BEST = 0.1


def panels(n_rows: int, n_columns: int) -> tuple[Figure, np.ndarray]:
    """A figure and its axes, of shape (n_rows, n_columns)."""
    width = _PANEL_WIDTH * n_columns + _LEGEND_WIDTH
    height = _PANEL_HEIGHT * n_rows + _TITLE_HEIGHT
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(n_rows, n_columns, squeeze=False)


def plot_medians(axes: Axes, table: pd.DataFrame, x: str, y: str, title: str = "", log: str = "") -> None:
    """One line per method: the median of ``y`` against ``x``. ``log`` names the logarithmic axes."""
    # A method keeps its colour in every panel of the figure.
    methods = list(_lines_by_method(axes.figure))
    for method, rows in table.groupby("method", sort=False):
        if method not in methods:
            methods.append(method)
        style = methods.index(method)
        marker = _MARKERS[style % len(_MARKERS)]
        medians = rows.groupby(x)[y].median()
        axes.plot(medians.index, medians, color=f"C{style}", marker=marker, markersize=4, label=method)
    axes.set(xlabel=x, ylabel=y.replace("_", " "))
    axes.set_title(title, fontsize="medium", parse_math=False)
    if table[y].isna().all():
        axes.text(0.5, 0.5, "not estimable", ha="center", transform=axes.transAxes)
    else:
        axes.set(**{f"{axis}scale": "log" for axis in log})


def cut_off_worst(axes: Axes) -> None:
    """Keep the few huge log-scores of singular estimates from flattening the rest."""
    scores = np.concatenate([np.asarray(line.get_ydata(), float) for line in axes.lines])
    if not np.isfinite(scores).any():
        return
    best = np.nanmin(scores)
    if np.nanmax(scores) > best + _RANGE_ABOVE_BEST:
        axes.set_ylim(best - _MARGIN_BELOW_BEST, best + _RANGE_ABOVE_BEST)


def save(
    out: Path, name: str, title: str, table: pd.DataFrame, figure: Figure, data: str = "simulated"
) -> None:
    """Write NAME.tsv and NAME.png, both labelled with where the ``data`` came from."""
    out.mkdir(parents=True, exist_ok=True)
    table.assign(data=data).to_csv(out / f"{name}.tsv", sep="\t", index=False, float_format="%.8g")
    lines = _lines_by_method(figure)
    figure.legend(lines.values(), lines.keys(), loc="outside right center")
    figure.suptitle(f"{title} ({data})", parse_math=False)
    figure.savefig(out / f"{name}.png", dpi=_DOTS_PER_INCH)
    print(f"Wrote {out / name}.tsv and .png")


def print_medians(table: pd.DataFrame, index: Sequence[str], *values: str) -> None:
    """Print the medians of each of ``values``, with one column per method."""
    for value in values:
        medians = table.groupby([*index, "method"])[value].median().unstack()[table.method.unique()]
        print(f"\n{value}, median\n{medians.to_string(float_format='{:.4g}'.format)}")


def _lines_by_method(figure: Any) -> dict[str, Any]:
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    return {label: line for label, line in lines.items() if not label.startswith("_")}
