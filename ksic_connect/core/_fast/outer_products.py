"""The dense precision of a sparse factor."""

import numpy as np

from ksic_connect.core._fast.compiler import compiled
from ksic_connect.core.array_types import Floats, Indices


@compiled
def sum_outer_products(indptr: Indices, indices: Indices, values: Floats) -> Floats:
    """``F @ F.T`` as an array, for a square F in compressed sparse columns."""
    size = len(indptr) - 1
    product = np.zeros((size, size))
    for column in range(size):
        # Unsigned indices spare numba its check for negative ones.
        start = np.uint64(indptr[column])
        stop = np.uint64(indptr[column + 1])
        for entry in range(start, stop):
            row = product[indices[entry]]
            weight = values[entry]
            for other in range(start, stop):
                row[np.uint64(indices[other])] += weight * values[other]
    return product
