"""The time side of the model, and the checks of its fit."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ksic_connect.data.results import SiteResult
from ksic_connect.report.figures.style import BLUE, GREY, INK, RED, label_axes
from ksic_connect.report.words import unit, used_scans

# What a filter removed is rounding error, many decades down; showing it all would flatten the band.
_POWER_RANGE = 1e-4


def draw_spectrum(ax: Axes, result: SiteResult) -> None:
    """The power of the largest group of like scans, the frequencies kept, and the model's power."""
    spectrum = result.spectra[result.spectra["group"] == 0].iloc[1:]
    t_r = spectrum["t_r"].iloc[0]
    frequency = spectrum["frequency"].to_numpy() / (1 if pd.isna(t_r) else t_r)
    floor = _POWER_RANGE * spectrum["power"].max()
    # Each frequency owns a strip as wide as the step between two, which is also the first frequency.
    edges = np.append(frequency, frequency[-1] + frequency[0]) - frequency[0] / 2
    kept = spectrum["kept"].to_numpy(float)
    ax.stairs(kept, edges, fill=True, color="#e3eef6", transform=ax.get_xaxis_transform(), label="Kept")
    ax.plot(frequency, spectrum["power"].clip(lower=floor / 10), color=INK, linewidth=0.8, label="Observed")
    ax.plot(frequency, spectrum["model_power"], color=RED, label="Model")
    ax.set(yscale="log", xlim=(0, edges[-1]))
    highest = spectrum[["power", "model_power"]].max(axis=None)
    ax.set_ylim(max(spectrum["power"].min() / 2, floor), 2 * highest)
    if spectrum["power"].min() < highest / 30:
        ax.minorticks_off()
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(lambda value, _: f"{value:g}" if f"{value:e}"[0] in "25" else "")
    _legend_above(ax)
    label_axes(ax, f"Frequency ({'cycles per volume' if pd.isna(t_r) else 'Hz'})", "Power")


def draw_autocorrelation(ax: Axes, result: SiteResult) -> None:
    """The observed and the modelled autocorrelation of the largest group of like scans."""
    table = result.autocorrelation[result.autocorrelation["group"] == 0]
    ax.axhline(0, color=GREY, linewidth=0.5)
    ax.plot(table["lag"], table["observed"], "o", color=INK, label="Observed", zorder=3)
    ax.plot(table["lag"], table["model"], color=RED, label="Model")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5]))
    _legend_above(ax)
    label_axes(ax, "Lag (volumes)", "Autocorrelation")


def draw_validation(ax: Axes, result: SiteResult) -> None:
    """The validation score against the number of neighbours."""
    curve, used = result.validation.dropna(), result.settings["n_neighbors"]
    ax.plot(curve["n_neighbors"], curve["log_score"], "o-", color=BLUE, markersize=2.5)
    ax.axvline(used, color=RED, linestyle="--", linewidth=0.8, label=f"Used: m = {used}")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5]))
    _legend_above(ax)
    label_axes(ax, f"Neighbours per {unit(result)}, m", "Validation score (nats per value)")


def draw_convergence(ax: Axes, result: SiteResult) -> None:
    """The change of the region factor at each sweep."""
    sweeps, changes = result.convergence["sweep"], result.convergence["change"].clip(lower=1e-16)
    ax.semilogy(sweeps, changes, "o-", color=BLUE)
    decades = np.log10([changes.min() / 1.2, changes.max() * 1.2])
    ax.set(xlim=(sweeps.min() - 0.5, sweeps.max() + 0.5))
    ax.set_ylim(10 ** np.floor(decades[0]), 10 ** np.ceil(decades[1]))
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
    label_axes(ax, "Sweep", "Relative change of the factor")


def has_motion(result: SiteResult) -> bool:
    """Whether most scored scans have their head motion."""
    scored = used_scans(result).dropna(subset="log_score")
    return bool(scored["motion"].notna().mean() > 0.5)


def draw_scan_scores(ax: Axes, result: SiteResult) -> None:
    """Each scan's held-out log-score, against head motion where that is known."""
    scans = used_scans(result).dropna(subset="log_score").sort_values("log_score")
    x, x_label = scans["motion"].to_numpy(float), "Head motion (mm)"
    if not has_motion(result):
        x, x_label = np.arange(len(scans)) + 1, "Scans, from best to worst predicted"
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.locator_params("x", nbins=6)
    reduced = scans["weight"].to_numpy() < 1
    ax.plot(x[~reduced], scans["log_score"][~reduced], "o", color=BLUE, alpha=0.8, label="Full weight")
    if reduced.any():
        ax.plot(x[reduced], scans["log_score"][reduced], "^", color=RED, label="Reduced weight")
        _legend_above(ax)
    label_axes(ax, x_label, "Held-out log-score (nats per value)")


def draw_missing(ax: Axes, result: SiteResult) -> None:
    """How many regions each scan lacks."""
    missing = np.sort(used_scans(result)["n_missing_regions"].to_numpy(int))[::-1]
    ax.stairs(missing, np.arange(len(missing) + 1) + 0.5, fill=True, color=BLUE)
    ax.set_xlim(0.5, len(missing) + 0.5)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5]))
    n_regions = len(result.networks.regions)
    label_axes(ax, "Scans, from least to most complete", f"Missing {unit(result)}s (of {n_regions:,})")


def _legend_above(ax: Axes) -> None:
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
