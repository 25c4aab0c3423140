"""Clusters of regions or voxels that are strongly correlated with the same others.

One run of k-means, like Ward's method, can end far elsewhere when a few correlations change a little. What
many runs agree on is steadier. Nothing is drawn at random.

References
----------
Fred and Jain (2005). Combining multiple clusterings using evidence accumulation. IEEE Transactions on Pattern
Analysis and Machine Intelligence 27, 835-850.

Ward (1963). Hierarchical grouping to optimize an objective function. Journal of the American Statistical
Association 58, 236-244.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from ksic_connect.core._fast.k_means import k_means_by_cosine
from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.pseudo_covariance import DENSE_LIMIT
from ksic_connect.core.threads import own_threads, slices

# A judgement: smaller clusters would be no networks.
_FEWEST_REGIONS_PER_CLUSTER = 5
# Judged on ABIDE: the components that are kept, about three for each default cluster.
_N_COMPONENTS = 40
# Judged on simulations: with more components, few regions' correlations with themselves would dominate.
_FEWEST_REGIONS_PER_COMPONENT = 4
# Judged on ABIDE and simulations: a correlation is strong from this many standard deviations above the mean
# of its row. A fixed share of the row would break up a network that is larger than that share.
_STRONG_FROM = 0.5
# Judged on ABIDE: half as many runs replicate a little less well.
_N_RUNS = 100
# Judgements, for speed and memory.
_MOST_POINTS = 1024
_MOST_ITERATIONS = 30
_POOLING_ITERATIONS = 3
_WIDEST_EXACT = 512
_POWER_ITERATIONS = 2
_SUBSPACE_SIZE = 4 * _N_COMPONENTS
_ROWS_AT_ONCE = 1024
# A numerical guard: below this share of the largest, an eigenvalue is rounding.
_ROUNDING = {np.dtype(np.float64): 1e-12, np.dtype(np.float32): 1e-6}
# A numerical guard: cosines that are closer than this are tied.
_TIE = 1e-10


@own_threads()
def cluster_profiles(profiles: Floats, n_clusters: int) -> Indices:
    """Cluster the rows of a correlation matrix.

    Parameters
    ----------
    profiles : array of shape (n_regions, n_regions) or (n_regions, n_vectors)
        The matrix, or its product with orthonormal vectors that span its leading eigenvectors. In
        float32, the components are found in that precision, and in half the time.
    n_clusters : int
        Fewer are made where there are under five regions for each, or too few distinct rows.

    Returns
    -------
    int array of shape (n_regions,)
    """
    n_clusters = min(n_clusters, len(profiles) // _FEWEST_REGIONS_PER_CLUSTER, _MOST_POINTS)
    labels = np.zeros(len(profiles), int)
    if n_clusters <= 1 or not np.ptp(profiles, axis=0).any():
        return labels
    order = _steady_order(profiles)
    points = _points(_loadings(profiles[order])).astype(np.float64, copy=False)
    pool_of_point, pools = _pool(points)
    runs = _k_means_runs(pools, _starts(_unit_rows(pools), n_clusters))
    labels[order] = _consensus(runs, n_clusters)[pool_of_point]
    return labels


def evenly_spaced(positions: Indices, most: int) -> Indices:
    """All of ``positions``, or ``most`` of them at even steps from the first to the last."""
    steps = np.linspace(0, len(positions) - 1, min(most, len(positions)))
    return positions[steps.round().astype(int)]


def _steady_order(profiles: Floats) -> Indices:
    """The order that settles samples and ties.

    Regions are sorted by their data, so that their order in the files plays no part. Voxels keep that of
    their image: among so many, rounding alone would change the ranks.
    """
    if len(profiles) > DENSE_LIMIT:
        return np.arange(len(profiles))
    return np.argsort(np.linalg.norm(profiles, axis=1), kind="stable")


def _sample(rows: Floats, most: int) -> Floats:
    return rows[evenly_spaced(np.arange(len(rows)), most)]


def _loadings(profiles: Floats) -> Floats:
    """L, such that L Lᵀ is the correlation matrix in its leading eigenvectors."""
    lengths, axes = _leading_components(profiles)
    most = len(profiles) // _FEWEST_REGIONS_PER_COMPONENT
    return profiles @ (axes / np.sqrt(lengths))[:, :most]


def _leading_components(rows: Floats) -> tuple[Floats, Floats]:
    """The largest singular values in falling order, and their right vectors as columns."""
    size = rows.shape[1]
    if size > _WIDEST_EXACT:
        # Subspace iteration, which starts from rows of the data and not from random vectors.
        basis = _sample(rows, _SUBSPACE_SIZE).T
        for _ in range(_POWER_ITERATIONS):
            basis = np.linalg.qr(rows.T @ (rows @ basis))[0]
        lengths, axes = _leading_components(rows @ basis)
        return lengths, basis @ axes
    squares, axes = linalg.eigh(rows.T @ rows, subset_by_index=(max(size - _N_COMPONENTS, 0), size - 1))
    kept = np.flatnonzero(squares > _ROUNDING[squares.dtype] * squares.max())[::-1]
    return np.sqrt(squares[kept]), axes[:, kept]


def _points(loadings: Floats) -> Floats:
    """Each row's strong correlations in their leading components, scaled to length one."""
    targets = _sample(loadings, _MOST_POINTS)
    _, axes = _leading_components(_strong_correlations(targets, targets))
    pieces = slices(len(loadings), _ROWS_AT_ONCE)
    return _unit_rows(np.vstack([_strong_correlations(loadings[rows], targets) @ axes for rows in pieces]))


def _strong_correlations(loadings: Floats, targets: Floats) -> Floats:
    """By how much each row's correlations with the targets pass its threshold, scaled to length one."""
    centred = targets - targets.mean(axis=0)
    variances = np.sum((loadings @ (centred.T @ centred)) * loadings, axis=1, keepdims=True) / len(targets)
    excess = loadings @ centred.T
    excess -= _STRONG_FROM * np.sqrt(np.maximum(variances, 0))
    return _unit_rows(np.maximum(excess, 0, out=excess))


def _pool(points: Floats) -> tuple[Indices, Floats]:
    """Pool like points where they are too many. Returns each point's pool, and each pool's sum."""
    positions = np.arange(len(points))
    if len(points) <= _MOST_POINTS:
        return positions, points
    pools = _sample(points, _MOST_POINTS)
    for _ in range(_POOLING_ITERATIONS):
        centres = _unit_rows(pools).T
        nearest = [_first_largest(points[rows] @ centres) for rows in slices(len(points), _ROWS_AT_ONCE)]
        _, pool_of_point = np.unique(np.concatenate(nearest), return_inverse=True)
        pools = sparse.csr_array((np.ones(len(points)), (pool_of_point, positions))) @ points
    return pool_of_point, pools


def _starts(points: Floats, n_clusters: int) -> Indices:
    """Each run's first centres, of shape (n_runs, n_clusters). They lie far apart, as do the runs' first."""
    cosines = points @ points.T
    most_typical = _first_largest(np.maximum(cosines, 0).mean(axis=0, keepdims=True))
    # A point of length zero is like no other, yet can be no centre.
    cosines[:, ~points.any(axis=1)] = np.inf
    [firsts] = _farthest_first(cosines, most_typical, min(_N_RUNS, len(points)))
    return _farthest_first(cosines, firsts, n_clusters)


def _farthest_first(cosines: Floats, firsts: Indices, length: int) -> Indices:
    """From each first point, go on to the point that is least like any so far."""
    chosen = [firsts]
    likeness = cosines[firsts]
    for _ in range(length - 1):
        chosen.append(_first_largest(-likeness))
        likeness = np.maximum(likeness, cosines[chosen[-1]])
    return np.column_stack(chosen)


def _k_means_runs(points: Floats, starts: Indices) -> Indices:
    """k-means by cosine from each start. The labels have shape (n_runs, n_points).

    A point's length is its weight.
    """
    products = points @ points.T
    return np.array([k_means_by_cosine(products, start, _MOST_ITERATIONS, _TIE) for start in starts])


def _consensus(runs: Indices, n_clusters: int) -> Indices:
    """Cluster the points by how often the runs put two together: Ward's method, refined by k-means."""
    # Counts are exact in single precision.
    memberships = np.eye(n_clusters, dtype=np.float32)[runs.T].reshape(runs.shape[1], -1)
    together = (memberships @ memberships.T).astype(np.float64) / len(runs)
    tree = hierarchy.ward(np.sqrt(1 - squareform(together, checks=False)))
    labels = hierarchy.fcluster(tree, n_clusters, "maxclust")
    for _ in range(_MOST_ITERATIONS):
        members = _indicators(labels)
        shares = members / members.sum(axis=0)
        with_cluster = together @ shares
        within_cluster = np.sum(shares * with_cluster, axis=0)
        # The squared distance to a cluster's mean, but for a constant.
        nearest = (within_cluster - 2 * with_cluster).argmin(axis=1)
        if np.array_equal(nearest, labels):
            break
        labels = nearest
    return np.unique(labels, return_inverse=True)[1]


def _first_largest(cosines: Floats) -> Indices:
    """Along the last axis. Profiles with nothing in common are all tied, and rounding must not choose."""
    return (cosines - _TIE * np.arange(cosines.shape[-1])).argmax(axis=-1)


def _indicators(labels: Indices) -> Floats:
    return (labels[:, None] == np.unique(labels)).astype(float)


def _unit_rows(rows: Floats) -> Floats:
    lengths = np.sqrt(np.einsum("...i,...i", rows, rows))[..., None]
    return rows / np.where(lengths > 0, lengths, 1)
