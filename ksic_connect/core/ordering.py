"""Maximin orders: each next index is the one farthest from all that came before."""

import numpy as np

from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.threads import kernel


def maximin_in_coordinates(coords: Floats) -> Indices:
    """Order points of shape (p, d), starting nearest to their centre. Ties go to the lowest index."""
    first = np.argmin(np.square(coords - coords.mean(axis=0)).sum(axis=1))
    return _maximin(np.array(coords.T, np.float64, order="C"), first, False)


def maximin_in_similarity(similarity: Floats) -> Indices:
    """Order by a similarity of shape (p, p), such as absolute correlation, starting at the most central."""
    return _maximin(np.ascontiguousarray(-similarity, np.float64), np.argmax(similarity.sum(axis=1)), True)


@kernel
def _maximin(table: Floats, first: int, holds_distances: bool) -> Indices:
    """``table`` has one column per index: its coordinates, or its distance to every index."""
    size = table.shape[1]
    order, nearest, distance = np.empty(size, np.int64), np.full(size, np.inf), np.empty(size)
    chosen = first
    for position in range(size):
        order[position] = chosen
        if holds_distances:
            distance[:] = table[chosen]
        else:
            distance[:] = 0.0
            for axis in table:
                for index in range(size):
                    distance[index] += (axis[index] - axis[chosen]) ** 2
        nearest[chosen] = -np.inf
        farthest = -np.inf
        for index in range(size):
            nearest[index] = min(nearest[index], distance[index])
            if nearest[index] > farthest:
                farthest, chosen = nearest[index], index
    return order
