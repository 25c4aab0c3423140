"""The conventions that all figures share. Blue and red are Okabe and Ito's."""

import math

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from ksic_connect.report.font import printable

INK = "#222222"
GREY = "#888888"
PALE = "#dddddd"
BLUE = "#0072b2"
RED = "#d55e00"
BARE_BRAIN = "#f1f1f1"
# The conventional resolution for print.
DPI = 300
POINTS_PER_INCH = 72
STAMP = "Simulated data"
# Left, bottom, width and height of a colour bar beside the axes, as shares of these.
COLORBAR_BESIDE = (1.03, 0.2, 0.03, 0.6)
# Ticks lie at these multiples of a power of ten.
ROUND_STEPS = [1, 2, 5]

# A judgement: a narrower colour scale would make correlations of nearly zero look strong.
_SMALLEST_COLOR_LIMIT = 0.02


def literal(text: str, longest: int = 40) -> str:
    """A user's text as a label: never mathtext, and shortened in the middle if it would not fit."""
    text = printable(text)
    if len(text) > longest:
        n_first = longest // 2
        n_last = (longest - 1) // 2
        text = f"{text[:n_first]}…{text[-n_last:]}"
    return text.replace("$", r"\$")


def with_minus_sign(number: str) -> str:
    """A formatted number with the minus sign of matplotlib's own tick labels."""
    return number.replace("-", "\N{MINUS SIGN}")


def color_limit(values: np.ndarray, quantile: float = 1.0) -> float:
    """A round number just above this quantile of the magnitudes, and at most 1."""
    magnitudes = np.abs(values[np.isfinite(values)])
    if not magnitudes.size:
        return 1
    largest = max(float(np.quantile(magnitudes, quantile)), _SMALLEST_COLOR_LIMIT)
    step = 10 ** math.floor(math.log10(largest))
    return min(math.ceil(largest / step) * step, 1.0)


def diverging(limit: float) -> ScalarMappable:
    """Blue to red, centred on zero."""
    colors = mpl.colormaps["RdBu_r"].with_extremes(bad="#bbbbbb")
    return ScalarMappable(Normalize(-limit, limit), colors)


def add_colorbar(
    ax: Axes, scale: ScalarMappable, label: str, clipped: bool = False, below: bool = False
) -> None:
    """Put a colour bar beside or below the axes, with pointed ends if values lie beyond it."""
    bounds = COLORBAR_BESIDE
    if below:
        # Its thickness follows the width of the axes, however many rows of brains they hold.
        height = ax.get_data_ratio()
        bounds = (0.35, -0.02 / height, 0.3, 0.014 / height)
    low, high = scale.get_clim()
    bar = ax.figure.colorbar(
        scale,
        cax=ax.inset_axes(bounds),
        orientation="horizontal" if below else "vertical",
        label=label,
        extend="both" if clipped else "neither",
        ticks=np.linspace(low, high, 5) if low == -high else MaxNLocator(5, steps=ROUND_STEPS),
    )
    bar.ax.spines[:].set_linewidth(0.4)


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Name both axes and drop the box around them."""
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)


def legend_above(ax: Axes) -> None:
    """Put the legend in one row above the axes, where it covers no data."""
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)


def spread(positions: np.ndarray, gap: float) -> np.ndarray:
    """Move ascending positions in [0, 1] as little as needed to lie ``gap`` apart."""
    gap = min(gap, 1 / len(positions))
    steps = gap * np.arange(len(positions))
    # Positions lie far enough apart exactly if they still ascend without these steps.
    without_steps = positions - steps
    pushed_up = np.maximum.accumulate(without_steps)
    pushed_down = np.minimum.accumulate(without_steps[::-1])[::-1]
    return np.clip((pushed_up + pushed_down) / 2, 0, 1 - steps[-1]) + steps
