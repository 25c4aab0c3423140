"""What an analysis found, as the reports see it, and its stored form ``model.npz``."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

SCORE_COLUMNS = ["site", "method", "n_train", "trial", "log_score", "seconds", "status"]
SCAN_COLUMNS = ["site", "subject", "file", "n_volumes", "n_missing_regions", "used", "reason"]
Matrix = NDArray[np.floating]


@dataclass(frozen=True, eq=False)
class Networks:
    """Clusters of regions.

    Attributes
    ----------
    regions : DataFrame, one row per region in the order of every matrix
        ``region`` (id), ``cluster`` (from 1; 0 for a region that no scan has), ``network`` (the cluster's
        name), and from the atlas ``name``, ``yeo_network``, ``hemisphere``, ``x``, ``y``, ``z``, ``size``.
        What is unknown is empty or NaN.
    clusters : DataFrame, one row per cluster from 1
        ``cluster``; ``network``, the Yeo 7 network of most of its regions, "Other" where most lie outside
        them, and empty without an atlas; ``n_regions``; ``overlap``, the share of regions in that network;
        ``stability``, the mean best Jaccard overlap with the clusters of resampled subjects (NaN for fewer
        than three); ``seed``, the id of its most typical region.
    correlation : array of shape (n_clusters, n_clusters)
        The mean correlation between distinct regions of two clusters.
    agreement : float
        Adjusted mutual information with Yeo 7, over the regions that have a network; NaN if none has.
    """

    regions: pd.DataFrame
    clusters: pd.DataFrame
    correlation: Matrix
    agreement: float


@dataclass(frozen=True, eq=False)
class SiteResult:
    """Everything known about one site.

    Attributes
    ----------
    name : str
    settings : dict
        Always ``method``, ``protocol``, ``seed``, ``trials``, ``atlas`` (name or None), ``voxels``,
        ``simulated``, ``version``, ``n_neighbors``, ``converged``. For `ksic-shrunk` and `ksic-pooled`,
        ``ridge``, ``kernel_weight``, ``prior_weight``, ``n_modes``; for `ksic-cor`, ``nugget`` and
        ``n_time_neighbors``. With a Pearson matrix, ``pearson_slope`` and ``pearson_rmse`` of the model
        against it. From a run, ``reading`` (the reader's options) and, if pooled, ``pooled_prior_weight``.
    networks : Networks
        Its ``regions`` also has ``n_missing``, the number of scans that lack the region.
    scans : DataFrame, one row per scan, used or not
        `SCAN_COLUMNS`, then ``n_censored``, ``t_r``, ``motion`` (mm), ``weight`` (1, or less for a scan
        unlike the rest) and ``log_score`` (held out, by three-fold cross-validation).
    scores : DataFrame
        `SCORE_COLUMNS`. ``status`` is "ok", or why there is no number. Empty without a comparison.
    correlation, partial_correlation, pearson : arrays of shape (n_regions, n_regions), or None for voxels
        NaN for a region that no scan has. ``pearson`` is the mean over scans.
    seed_maps : array of shape (n_clusters, n_regions)
        The correlation of each cluster's seed with every region.
    spectra : DataFrame, one row per group of like scans and frequency
        ``group`` (0 is the largest), ``n_volumes``, ``t_r``, ``n_scans``, ``frequency`` (cycles per volume),
        ``power``, ``kept``, ``model_power`` (NaN where not kept).
    autocorrelation : DataFrame
        ``group``, ``lag`` (volumes), ``observed``, ``model``.
    validation : DataFrame
        ``n_neighbors``, ``log_score``. Empty where nothing could be validated.
    convergence : DataFrame
        ``sweep``, ``change`` (relative, of the region factor). Empty for a fit in closed form.
    warnings : list of str
        What to distrust, in plain sentences.
    model : dict of str to array
        The fitted model, which reports do not read.
    provenance : dict
        What a rerun compares: the options, the input checksums and their fingerprint.
    """

    name: str
    settings: dict[str, Any]
    networks: Networks
    scans: pd.DataFrame
    scores: pd.DataFrame
    correlation: Matrix | None
    partial_correlation: Matrix | None
    pearson: Matrix | None
    seed_maps: Matrix
    spectra: pd.DataFrame
    autocorrelation: pd.DataFrame
    validation: pd.DataFrame
    convergence: pd.DataFrame
    warnings: list[str]
    model: dict[str, NDArray[Any]]
    provenance: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class StudyResult:
    """All sites of an output folder.

    Attributes
    ----------
    sites : list of SiteResult
    without_result : dict of str to str
        Why each other site has no result.
    scores, scans : DataFrames
        Those of all sites.
    similarity : DataFrame of shape (n_sites, n_sites), or None
        The correlation between two sites' correlation matrices, labelled by site. None for one site, for
        voxels, and where the sites' regions differ.
    consensus : Networks or None
        The clusters of the sites' mean correlation matrix; their stability is over resampled sites. None
        where ``similarity`` is.
    warnings : list of str
    """

    sites: list[SiteResult]
    without_result: dict[str, str]
    scores: pd.DataFrame
    scans: pd.DataFrame
    similarity: pd.DataFrame | None
    consensus: Networks | None
    warnings: list[str]
