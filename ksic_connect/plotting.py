"""The reports' figures, on axes of your own.

Every function takes a fitted `KSICCovariance` and an optional ``ax``, follows your matplotlib style, and
returns the Axes. Without ``ax`` it opens a new pyplot figure.
"""

import numpy as np
from matplotlib.axes import Axes

from ksic_connect.data.results import SiteResult
from ksic_connect.errors import InputError
from ksic_connect.models import KSICCovariance
from ksic_connect.report import scores
from ksic_connect.report.figures import brain, checks, comparison, matrices, profiles
from ksic_connect.report.figures.style import RED, STAMP

__all__ = [
    "plot_autocorrelation",
    "plot_distance",
    "plot_edges",
    "plot_log_scores",
    "plot_matrix",
    "plot_network_matrix",
    "plot_networks",
    "plot_pearson",
    "plot_seed_profile",
    "plot_spectrum",
]


def plot_matrix(model: KSICCovariance, ax: Axes | None = None, *, partial: bool = False) -> Axes:
    """Draw the correlation matrix, or with ``partial`` the partial correlations, sorted by cluster."""
    result = model._result
    matrix = _dense(result.partial_correlation if partial else result.correlation)
    ax = _axes(ax, result, (8, 5.5))
    matrices.draw_matrix(ax, result, matrix, "Partial correlation" if partial else "Correlation")
    return ax


def plot_network_matrix(model: KSICCovariance, ax: Axes | None = None) -> Axes:
    """Draw the mean correlation within and between clusters."""
    ax = _axes(ax, model._result, (8.5, 6))
    matrices.draw_cluster_matrix(ax, model._result.networks)
    return ax


def plot_networks(model: KSICCovariance, ax: Axes | None = None, *, cluster: int | None = None) -> Axes:
    """Draw every cluster on a glass brain, or only the one numbered ``cluster`` (from 1)."""
    result = _located(model)
    numbers = result.networks.clusters["cluster"].tolist()
    if cluster is not None and cluster not in numbers:
        raise InputError(f"There is no cluster {cluster!r}. Give a number from 1 to {len(numbers)}.")
    shown = range(len(numbers)) if cluster is None else [numbers.index(cluster)]
    ax = _axes(ax, result, (9.5, 0.3 + 2 * ((len(shown) + 1) // 2)) if len(shown) > 1 else (6, 2.8))
    brain.draw_networks(ax, result.networks, shown, result.settings["voxels"])
    return ax


def plot_edges(model: KSICCovariance, ax: Axes | None = None) -> Axes:
    """Draw the 100 correlations of largest magnitude on a glass brain."""
    result = _located(model)
    correlation = _dense(result.correlation)
    ax = _axes(ax, result, (9, 4.6))
    brain.draw_edges(ax, result.networks, correlation)
    return ax


def plot_seed_profile(
    model: KSICCovariance, ax: Axes | None = None, *, region: str | int | None = None
) -> Axes:
    """Draw one region's correlation with all others, by distance where that is known.

    ``region`` is an id, as in ``model.regions_``, and never a position. By default it is the report's.
    """
    result = model._result
    ids = result.networks.regions["region"].astype(str).tolist()
    known = ids if result.correlation is not None else result.networks.clusters["seed"].astype(str).tolist()
    if region is not None and str(region) not in known:
        raise InputError(f"There is no profile of {region!r}. Give an id such as {', '.join(known[:12])}.")
    seed = profiles.default_seed(result) if region is None else ids.index(str(region))
    if not result.networks.regions["cluster"].iloc[seed]:
        raise InputError(f"No scan covers region {region}, so it has no profile. Choose another.")
    ax = _axes(ax, result)
    profiles.draw_seed_profile(ax, result, seed)
    return ax


def plot_distance(model: KSICCovariance, ax: Axes | None = None) -> Axes:
    """Draw every pair's correlation against the distance between its regions."""
    result = _located(model)
    correlation = _dense(result.correlation)
    ax = _axes(ax, result)
    profiles.draw_distance(ax, result, correlation)
    return ax


def plot_pearson(model: KSICCovariance, ax: Axes | None = None) -> Axes:
    """Draw the model's correlations against the mean Pearson correlations."""
    correlation, pearson = _dense(model._result.correlation), _dense(model._result.pearson)
    ax = _axes(ax, model._result)
    profiles.draw_agreement(ax, correlation, pearson)
    return ax


def plot_spectrum(model: KSICCovariance, ax: Axes | None = None) -> Axes:
    """Draw the observed and modelled power of the most common kind of scan, and the frequencies kept."""
    ax = _axes(ax, model._result)
    checks.draw_spectrum(ax, model._result)
    return ax


def plot_autocorrelation(model: KSICCovariance, ax: Axes | None = None) -> Axes:
    """Draw the observed and modelled autocorrelation of the most common kind of scan."""
    ax = _axes(ax, model._result)
    checks.draw_autocorrelation(ax, model._result)
    return ax


def plot_log_scores(model: KSICCovariance, ax: Axes | None = None) -> Axes:
    """Draw the compared methods' log-scores against the training size, for a model from `load_model`."""
    result = model._result
    if not scores.has_numbers(result.scores):
        raise InputError("This model has no log-scores. Load a model.npz that `ksic-connect run` wrote.")
    cells, ax = scores.by_cell(result.scores), _axes(ax, result, (7.5, 4))
    comparison.draw_scores(ax, cells, scores.reference_method(cells, [result]))
    return ax


def _axes(ax: Axes | None, result: SiteResult, size: tuple[float, float] = (5, 3.6)) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    if result.settings["simulated"]:
        ax.set_title(STAMP, loc="left", color=RED, size="small", weight="bold")
    return ax


def _dense(matrix: np.ndarray | None) -> np.ndarray:
    if matrix is None:
        raise InputError("A model of voxels or of very many regions has no matrix. Try `plot_networks`.")
    return matrix


def _located(model: KSICCovariance) -> SiteResult:
    if not brain.is_located(model._result.networks):
        raise InputError("This plot needs the regions' coordinates. Fit the model with an `atlas`.")
    return model._result
