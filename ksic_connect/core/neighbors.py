"""Conditioning sets: for each index, the best of those that precede it in an order."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ksic_connect.core._fast.selection_loops import draw_earlier, top_earlier
from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.pattern import NO_NEIGHBOR, Pattern, ranks
from ksic_connect.errors import InputError


def from_positions(order: Indices, positions: Indices) -> Pattern:
    """Build a pattern from neighbours whose rows and entries count positions in ``order``."""
    neighbors = np.empty_like(positions)
    neighbors[order] = np.where(positions >= 0, order[positions], NO_NEIGHBOR)
    return Pattern(order, neighbors)


def preceding(order: Indices, n_neighbors: int) -> Pattern:
    """The indices just before each one. With ``n_neighbors = p - 1`` this is full conditioning."""
    return from_positions(order, np.arange(len(order))[:, None] - np.arange(1, n_neighbors + 1))


def random_earlier(order: Indices, n_neighbors: int, rng: np.random.Generator) -> Pattern:
    """Earlier indices drawn without replacement. Fewer neighbours from one seed are a prefix of more."""
    return from_positions(order, draw_earlier(rng.random((n_neighbors, len(order)))))


def most_similar(order: Indices, n_neighbors: int, similarity: Floats) -> Pattern:
    """The earlier indices with the largest ``similarity``, of shape (p, p)."""
    return from_positions(order, top_earlier(similarity[order][:, order], 0, n_neighbors))


def nearest(order: Indices, n_neighbors: int, coords: Floats) -> Pattern:
    """The earlier indices that are nearest in ``coords``, of shape (p, d)."""
    points = coords[order]
    positions = np.full((len(order), n_neighbors), NO_NEIGHBOR)
    start = 1
    # A tree over twice as many points as precede a block keeps at least half of its points eligible.
    while start < len(order) and n_neighbors:
        stop = min(2 * start, len(order))
        tree = KDTree(points[:stop])
        waiting = np.arange(start, stop)
        n_asked = n_neighbors
        while len(waiting):
            n_asked = min(2 * n_asked + 2, stop)
            found = tree.query(points[waiting], n_asked)[1]
            earlier = found < waiting[:, None]
            best = np.argsort(~earlier, axis=1, kind="stable")[:, :n_neighbors]
            eligible = np.where(earlier, found, NO_NEIGHBOR)
            positions[waiting, : best.shape[1]] = np.take_along_axis(eligible, best, 1)
            waiting = waiting[earlier.sum(axis=1) < np.minimum(n_neighbors, waiting)]
        start = stop
    return from_positions(order, positions)


def given(order: Indices, sets: Sequence[Sequence[int]]) -> Pattern:
    """The caller's own sets, one per index, best first. Entries of -1 are padding."""
    if len(sets) != len(order):
        raise InputError(
            f"Got {len(sets)} conditioning sets for a mode of length {len(order)}: give one each."
        )
    rows = [[other for other in row if other != NO_NEIGHBOR] for row in sets]
    neighbors = np.full((len(order), max(map(len, rows))), NO_NEIGHBOR)
    rank = ranks(order)
    for index, row in enumerate(rows):
        valid = all(isinstance(other, int | np.integer) and 0 <= other < len(order) for other in row)
        if not valid or len(set(row)) < len(row) or (rank[row] >= rank[index]).any():
            raise InputError(
                f"The conditioning set of index {index} is {np.array(row).tolist()}. It must hold distinct "
                "indices that come earlier in the mode's ordering; set `ordering` to match the sets."
            )
        neighbors[index, : len(row)] = row
    return Pattern(order, neighbors)
