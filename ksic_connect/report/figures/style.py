"""Colours and the other conventions that all figures share. Palettes are Okabe and Ito's and Paul Tol's."""

import math
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from ksic_connect.data.atlas import NETWORKS
from ksic_connect.data.results import Networks
from ksic_connect.report.words import printable

INK, GREY, PALE, BLUE, RED = "#222222", "#888888", "#dddddd", "#0072b2", "#d55e00"
STAMP = "Simulated data"
_YEO = ("#332288", "#56b4e9", "#009e73", "#cc79a7", "#d9cb2e", "#e69f00", "#b8400a")
_NETWORK_COLORS = dict(zip(NETWORKS, _YEO, strict=True))
_UNNAMED = (
    *("#332288", "#88ccee", "#117733", "#ddcc77", "#882255", "#44aa99"),
    *("#cc6677", "#999933", "#aa4499", "#ee7733", "#0077bb", "#555555"),
)
# Colour, marker and line; a naive method is dashed in the colour of its KSIC counterpart.
METHOD_STYLES: dict[str, tuple[str, str, Any]] = {
    "naive": ("#882255", "v", "--"),
    "naive-vecchia": ("#e69f00", "x", "--"),
    "naive-vecchia-cor": ("#0072b2", "+", "--"),
    "mle": ("#882255", "^", "-"),
    "ksic-random": ("#e69f00", "s", "-"),
    "ksic-cor": ("#0072b2", "o", "-"),
    "ksic-shrunk": (INK, "D", "-"),
    "ksic-pooled": ("#d55e00", "*", "-"),
    "ledoit-wolf": ("#009e73", "p", "-"),
    "glasso": ("#cc79a7", "h", "-"),
    "mmcd": (GREY, "<", ":"),
    "banded": ("#56b4e9", ">", ":"),
    "kronecker-glasso": ("#cc79a7", "d", ":"),
}


def literal(text: str, longest: int = 40) -> str:
    """A user's text as a label: never mathtext, and shortened in the middle if it would not fit."""
    text = printable(text)
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[-((longest - 1) // 2) :]}"
    return text.replace("$", r"\$")


def cluster_colors(networks: Networks) -> list[str]:
    """Each cluster's colour, which is that of its Yeo network wherever it has one."""
    return [
        _NETWORK_COLORS.get(name, GREY) if name else _UNNAMED[at % len(_UNNAMED)]
        for at, name in enumerate(networks.clusters["network"])
    ]


def region_colors(networks: Networks) -> np.ndarray:
    """The colour of each region's cluster, of shape (n_regions,)."""
    return np.array([PALE, *cluster_colors(networks)])[networks.regions["cluster"].to_numpy(int)]


def color_limit(values: np.ndarray, quantile: float = 1.0) -> float:
    """A round number just above this quantile of the magnitudes."""
    sizes = np.abs(values[np.isfinite(values)])
    largest = max(float(np.quantile(sizes, quantile)), 0.02) if sizes.size else 1.0
    step = 10 ** math.floor(math.log10(largest))
    return min(math.ceil(largest / step) * step, 1.0)


def diverging(limit: float) -> ScalarMappable:
    """Blue to red, centred on zero."""
    return ScalarMappable(Normalize(-limit, limit), mpl.colormaps["RdBu_r"].with_extremes(bad="#bbbbbb"))


def add_colorbar(
    ax: Axes, scale: ScalarMappable, label: str, clipped: bool = False, below: bool = False
) -> None:
    """Put a colour bar beside or below the axes, with pointed ends if values lie beyond it."""
    height, (low, high) = ax.get_data_ratio(), scale.get_clim()
    bounds = (0.35, -0.02 / height, 0.3, 0.014 / height) if below else (1.03, 0.2, 0.03, 0.6)
    bar = ax.figure.colorbar(
        scale,
        cax=ax.inset_axes(bounds),
        orientation="horizontal" if below else "vertical",
        label=label,
        extend="both" if clipped else "neither",
        ticks=np.linspace(low, high, 5) if low == -high else MaxNLocator(5, steps=[1, 2, 5]),
    )
    bar.ax.spines[:].set_linewidth(0.4)


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Name both axes and drop the box around them."""
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)


def spread(positions: np.ndarray, gap: float) -> np.ndarray:
    """Move ascending positions in [0, 1] as little as needed to lie ``gap`` apart."""
    gap = min(gap, 1 / len(positions))
    steps = gap * np.arange(len(positions))
    packed = positions - steps
    middle = (np.maximum.accumulate(packed) + np.minimum.accumulate(packed[::-1])[::-1]) / 2
    return np.clip(middle, 0, 1 - steps[-1]) + steps
