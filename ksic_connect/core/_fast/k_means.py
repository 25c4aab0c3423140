"""k-means on inner products, for the clustering of regions."""

import numpy as np

from ksic_connect.core._fast.compiler import compiled
from ksic_connect.core.array_types import Floats, Indices

# A numerical guard: the squared length below which a sum of points is what rounding left of an empty cluster.
_EMPTY = 1e-9


@compiled
def k_means_by_cosine(products: Floats, start: Indices, most_iterations: int, tie: float) -> Indices:
    """The labels after k-means from the centres at the points ``start``.

    ``products`` holds the inner products of all points. A centre is the sum of its members, so its product
    with each point changes only by the rows of those that come and go. A later cluster wins a point only
    with a score that is better by ``tie`` for each place between them.
    """
    size = len(products)
    labels = np.full(size, -1)
    with_centre = np.zeros((len(start), size))
    squared_lengths = np.empty(len(start))
    for cluster, point in enumerate(start):
        _add_row(with_centre[cluster], 1.0, products[point])
        squared_lengths[cluster] = products[point, point]
    for iteration in range(most_iterations):
        nearest = _nearest_centres(with_centre, squared_lengths, tie)
        if iteration == 0:
            with_centre[:] = 0.0
        n_moved = 0
        for point in range(size):
            if nearest[point] != labels[point]:
                n_moved += 1
                _add_row(with_centre[nearest[point]], 1.0, products[point])
                if iteration > 0:
                    _add_row(with_centre[labels[point]], -1.0, products[point])
        labels = nearest
        if n_moved == 0:
            break
        squared_lengths[:] = 0.0
        for point in range(size):
            squared_lengths[labels[point]] += with_centre[labels[point], point]
    return labels


@compiled
def _add_row(target: Floats, sign: float, row: Floats) -> None:
    for index in range(len(target)):
        target[index] += sign * row[index]


@compiled
def _nearest_centres(with_centre: Floats, squared_lengths: Floats, tie: float) -> Indices:
    n_clusters, size = with_centre.shape
    nearest = np.zeros(size, np.int64)
    best = np.full(size, -np.inf)
    for cluster in range(n_clusters):
        scale = 1 / np.sqrt(squared_lengths[cluster]) if squared_lengths[cluster] > _EMPTY else 0.0
        for point in range(size):
            score = scale * with_centre[cluster, point] - tie * cluster
            # Selections, unlike a branch, run on whole vectors.
            is_better = score > best[point]
            nearest[point] = cluster if is_better else nearest[point]
            best[point] = score if is_better else best[point]
    return nearest
