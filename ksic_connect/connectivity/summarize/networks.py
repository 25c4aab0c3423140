"""Networks: clusters of regions with like correlations, named after Yeo 7 networks or structures.

References
----------
Hennig (2007). Cluster-wise assessment of cluster stability. Computational Statistics and Data Analysis 52,
258-271.
"""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_mutual_info_score

from ksic_connect.connectivity.summarize.clustering import cluster_profiles
from ksic_connect.connectivity.summarize.distance import baseline_agreement
from ksic_connect.connectivity.summarize.profiles import Correlation
from ksic_connect.core.array_types import Flags, Floats, Indices
from ksic_connect.core.pseudo_covariance import DENSE_LIMIT
from ksic_connect.data.atlas import NETWORKS, STRUCTURES
from ksic_connect.data.results import Networks

# Judgements, for speed.
_RESAMPLES = 20
_RESAMPLES_OF_VOXELS = 5


def find_networks(
    correlation: Correlation,
    atlas: pd.DataFrame,
    observed: Flags,
    n_clusters: int,
    resampled_clusters: Sequence[Indices],
    profiles: Floats | None = None,
) -> Networks:
    """Cluster regions by their correlation profiles.

    Parameters
    ----------
    correlation : DenseCorrelation or SparseCorrelation
    atlas : DataFrame
        As `Atlas.table`, one row per region.
    observed : bool array of shape (n_regions,)
    n_clusters : int
        Fewer are made where there are under five regions for each.
    resampled_clusters : sequence of int arrays
        From `cluster_resamples`. Without any, the stability is NaN.
    profiles : array of shape (n_regions, n_regions), optional
        A matrix to cluster in place of ``correlation``, which still gives the seeds and mean correlations.
    """
    if profiles is None:
        profiles = correlation.profiles()
    yeo = atlas["network"].to_numpy(str)[observed]
    structures = atlas["structure"].to_numpy(str)[observed]
    # Yeo's map spills into the top of the cerebellum.
    names = np.where(structures != "", structures, yeo)
    labels, clusters = _name_and_sort(cluster_profiles(profiles[observed], n_clusters), names)
    members = labels[:, None] == np.arange(len(clusters))
    overlaps = [_best_jaccard(members, resampled) for resampled in resampled_clusters]
    clusters["stability"] = np.mean(overlaps, axis=0) if overlaps else np.nan

    indicators = np.zeros((len(observed), len(clusters)))
    indicators[observed] = members
    # Each region's summed correlation with each cluster. A cluster's seed is its member with the largest.
    sums = correlation.times(indicators)[observed]
    clusters["seed"] = atlas.index[observed][np.where(members, sums, -np.inf).argmax(axis=0)]

    known = yeo != ""
    agreement = adjusted_mutual_info_score(yeo[known], labels[known]) if known.any() else np.nan
    regions = _region_table(atlas, observed, labels, clusters)
    baseline = baseline_agreement(atlas[observed], len(clusters))
    return Networks(regions, clusters, _mean_correlations(members, sums), float(agreement), baseline)


def cluster_resamples(profiles: Iterable[Floats], observed: Flags, n_clusters: int) -> list[Indices]:
    """Cluster the observed regions of the first few ``profiles``, which may be endless or empty."""
    n_resamples = _RESAMPLES if observed.sum() <= DENSE_LIMIT else _RESAMPLES_OF_VOXELS
    # Resamples differ by far more than single precision loses.
    resamples = (resample[observed].astype(np.float32) for resample in islice(profiles, n_resamples))
    return [cluster_profiles(resample, n_clusters) for resample in resamples]


def _name_and_sort(labels: Indices, names: np.ndarray) -> tuple[Indices, pd.DataFrame]:
    """Number the clusters in the order of the Yeo networks and then the structures, the larger first."""
    # The unknown comes last, so that it loses a tie.
    name_order = dict.fromkeys([*NETWORKS, *STRUCTURES, *sorted(set(names) - {""}), ""])
    counts = pd.crosstab(labels, pd.Categorical(names, list(name_order)))
    main_network = counts.to_numpy().argmax(axis=1)
    sizes = counts.sum(axis=1).to_numpy()
    order = np.lexsort((-sizes, main_network))
    clusters = pd.DataFrame(
        {"cluster": np.arange(1, len(order) + 1), "network": "", "n_regions": sizes[order], "overlap": np.nan}
    )
    if (names != "").any():
        clusters["network"] = [name or "Other" for name in counts.columns[main_network[order]]]
        clusters["overlap"] = (counts.max(axis=1).to_numpy() / sizes)[order]
    return np.argsort(order)[counts.index.get_indexer(labels)], clusters


def _best_jaccard(members: Flags, labels: Indices) -> Floats:
    """For each cluster A, the largest |A and B| / |A or B| over the clusters B of ``labels``."""
    others = labels[:, None] == np.unique(labels)
    in_both = members.T.astype(float) @ others
    in_either = members.sum(axis=0)[:, None] + others.sum(axis=0) - in_both
    return (in_both / in_either).max(axis=1)


def _mean_correlations(members: Flags, sums: Floats) -> Floats:
    """Between each two clusters, leaving out each region's correlation with itself."""
    sizes = members.sum(axis=0)
    n_pairs = np.outer(sizes, sizes) - np.diag(sizes)
    return (members.T @ sums - np.diag(sizes)) / np.where(n_pairs > 0, n_pairs, np.nan)


def _region_table(
    atlas: pd.DataFrame, observed: Flags, labels: Indices, clusters: pd.DataFrame
) -> pd.DataFrame:
    numbers = np.zeros(len(observed), int)
    numbers[observed] = labels + 1
    regions = atlas.rename(columns={"network": "yeo_network"}).rename_axis("region").reset_index()
    regions.insert(1, "cluster", numbers)
    regions.insert(2, "network", np.array(["", *clusters["network"]])[numbers])
    return regions
