"""Networks: clusters of regions with like correlations, named after the Yeo 7 networks."""

from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_mutual_info_score, euclidean_distances

from ksic_connect.core.array_types import Flags, Floats, Indices
from ksic_connect.core.pseudo_covariance import DENSE_LIMIT
from ksic_connect.data.atlas import NETWORKS
from ksic_connect.data.results import Networks

_FEWEST_REGIONS_PER_CLUSTER = 5
_RESAMPLES = 20
_RESAMPLES_OF_VOXELS = 5


def find_networks(
    profiles: Floats,
    correlate: Callable[[Floats], Floats],
    resampled: Iterable[Floats],
    atlas: pd.DataFrame,
    observed: Flags,
    n_clusters: int,
) -> Networks:
    """Cluster regions by their correlation profiles.

    Parameters
    ----------
    profiles : array of shape (n_regions, n_features)
        Rows of the correlation matrix, or points with the same distances.
    correlate : callable
        Multiplies an array of shape (n_regions, k) by the correlation matrix.
    resampled : iterable of arrays of shape (n_regions, n_features)
        Profiles of resampled subjects, for the stability. May be endless or empty.
    atlas : DataFrame
        As `Atlas.table`, one row per region.
    observed : bool array of shape (n_regions,)
    n_clusters : int
        Fewer are made where there are under five regions for each.
    """
    n_clusters = max(min(n_clusters, int(observed.sum()) // _FEWEST_REGIONS_PER_CLUSTER), 1)
    yeo = atlas["network"].to_numpy(str)[observed]
    labels, clusters = _name_and_sort(_cluster(profiles[observed], n_clusters), yeo)
    members = labels[:, None] == np.arange(len(clusters))

    n_resamples = _RESAMPLES if len(labels) <= DENSE_LIMIT else _RESAMPLES_OF_VOXELS
    overlaps = [
        _best_jaccard(members, _cluster(p[observed], n_clusters)) for p in islice(resampled, n_resamples)
    ]
    clusters["stability"] = np.mean(overlaps, axis=0) if overlaps else np.nan

    indicators = np.zeros((len(observed), len(clusters)))
    indicators[observed] = members
    sums = correlate(indicators)[observed]
    clusters["seed"] = atlas.index[observed][np.where(members, sums, -np.inf).argmax(axis=0)]
    sizes = members.sum(axis=0)
    n_pairs = np.outer(sizes, sizes) - np.diag(sizes)
    between = (members.T @ sums - np.diag(sizes)) / np.where(n_pairs > 0, n_pairs, np.nan)

    regions = atlas.rename(columns={"network": "yeo_network"}).rename_axis("region").reset_index()
    numbers = np.zeros(len(observed), int)
    numbers[observed] = labels + 1
    regions.insert(1, "cluster", numbers)
    regions.insert(2, "network", np.array(["", *clusters["network"]])[numbers])
    known = yeo != ""
    agreement = adjusted_mutual_info_score(yeo[known], labels[known]) if known.any() else np.nan
    return Networks(regions, clusters, between, float(agreement))


def _cluster(profiles: Floats, n_clusters: int) -> Indices:
    """Ward's method; k-means, which has the same objective, where all distances would be too many."""
    if n_clusters == 1:
        return np.zeros(len(profiles), int)
    if len(profiles) > DENSE_LIMIT:
        return KMeans(n_clusters, n_init=4, random_state=0).fit_predict(profiles)
    tree = hierarchy.ward(squareform(euclidean_distances(profiles), checks=False))
    return hierarchy.fcluster(tree, n_clusters, "maxclust") - 1


def _name_and_sort(labels: Indices, yeo: np.ndarray) -> tuple[Indices, pd.DataFrame]:
    """Number the clusters in the order of the Yeo networks, the larger first."""
    counts = pd.crosstab(labels, pd.Categorical(yeo, [*NETWORKS, *sorted(set(yeo) - set(NETWORKS))]))
    main, sizes = counts.to_numpy().argmax(axis=1), counts.sum(axis=1).to_numpy()
    order = np.lexsort((-sizes, main))
    named = bool((yeo != "").any())
    clusters = pd.DataFrame(
        {
            "cluster": np.arange(1, len(order) + 1),
            "network": [(name or "Other") if named else "" for name in counts.columns[main[order]]],
            "n_regions": sizes[order],
            "overlap": (counts.max(axis=1).to_numpy() / sizes)[order] if named else np.nan,
        }
    )
    return np.argsort(order)[counts.index.get_indexer(labels)], clusters


def _best_jaccard(members: Flags, labels: Indices) -> Floats:
    others = labels[:, None] == np.unique(labels)
    shared = members.T.astype(float) @ others
    return (shared / (members.sum(axis=0)[:, None] + others.sum(axis=0) - shared)).max(axis=1)
