"""The time side of the model, for the largest group of like scans."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import StepPatch
from matplotlib.ticker import MaxNLocator

from ksic_connect.data.results import SiteResult
from ksic_connect.report.figures.style import GREY, INK, RED, ROUND_STEPS, label_axes, legend_above

# A judgement: what a filter removed is rounding error, and showing all its decades would flatten the band.
_POWER_RANGE = 1e-4
# A judgement: over a wider ratio of powers, the decades alone are ticks enough.
_WIDEST_WITH_MINOR_TICKS = 30


def draw_spectrum(ax: Axes, site: SiteResult) -> None:
    """The observed power, the frequencies kept, and the model's power."""
    # The first row is the mean, at frequency zero.
    spectrum = _largest_group(site.spectra).iloc[1:]
    frequency = spectrum["frequency"].to_numpy()
    frequency_unit = "cycles per volume"
    t_r = spectrum["t_r"].iloc[0]
    if pd.notna(t_r):
        frequency = frequency / t_r
        frequency_unit = "Hz"

    # Each frequency owns a strip as wide as the step between two, which is also the first frequency.
    step = frequency[0]
    edges = np.append(frequency, frequency[-1] + step) - step / 2
    kept = spectrum["kept"].to_numpy(float)
    # Unlike `stairs`, this does not fit the limits to each of the steps.
    ax.add_artist(
        StepPatch(kept, edges, color="#e3eef6", lw=0, transform=ax.get_xaxis_transform(), label="Kept")
    )
    floor = _POWER_RANGE * spectrum["power"].max()
    ax.plot(frequency, spectrum["power"].clip(lower=floor / 10), color=INK, linewidth=0.8, label="Observed")
    ax.plot(frequency, spectrum["model_power"], color=RED, label="Model")

    lowest = spectrum["power"].min()
    highest = spectrum[["power", "model_power"]].max(axis=None)
    ax.set(yscale="log", xlim=(0, edges[-1]))
    ax.set_ylim(max(lowest / 2, floor), 2 * highest)
    if lowest < highest / _WIDEST_WITH_MINOR_TICKS:
        ax.minorticks_off()
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(_label_twos_and_fives)
    legend_above(ax)
    label_axes(ax, f"Frequency ({frequency_unit})", "Power")


def draw_autocorrelation(ax: Axes, site: SiteResult) -> None:
    """The observed and the modelled autocorrelation."""
    table = _largest_group(site.autocorrelation)
    ax.axhline(0, color=GREY, linewidth=0.5)
    ax.plot(table["lag"], table["observed"], "o", color=INK, label="Observed", zorder=3)
    ax.plot(table["lag"], table["model"], color=RED, label="Model")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=ROUND_STEPS))
    legend_above(ax)
    label_axes(ax, "Lag (volumes)", "Autocorrelation")


def _largest_group(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["group"] == 0]


def _label_twos_and_fives(value: float, _position: float) -> str:
    first_digit = f"{value:e}"[0]
    return f"{value:g}" if first_digit in ("2", "5") else ""
