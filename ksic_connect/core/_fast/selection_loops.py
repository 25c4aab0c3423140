"""The loops behind `ordering` and `neighbors`."""

import numpy as np

from ksic_connect.core._fast.compiler import compiled
from ksic_connect.core.array_types import Floats, Indices, Samples
from ksic_connect.core.pattern import NO_NEIGHBOR


@compiled
def top_earlier(scores: Samples, first_row: int, n_best: int) -> Indices:
    """For row r of ``scores``, the best columns below ``first_row + r``, best first and ties in order."""
    best = np.full((len(scores), n_best), NO_NEIGHBOR, np.int64)
    kept = np.empty(n_best)
    for row in range(len(scores) if n_best else 0):
        kept[:] = -np.inf
        for column in range(first_row + row):
            score = scores[row, column]
            if score > kept[n_best - 1]:
                slot = min(column, n_best - 1)
                while slot > 0 and kept[slot - 1] < score:
                    kept[slot] = kept[slot - 1]
                    best[row, slot] = best[row, slot - 1]
                    slot -= 1
                kept[slot] = score
                best[row, slot] = column
    return best


@compiled
def draw_earlier(uniform: Floats) -> Indices:
    """Distinct earlier positions for each position, of shape (p, m), from uniform numbers (m, p)."""
    n_neighbors, size = uniform.shape
    drawn = np.full((size, n_neighbors), NO_NEIGHBOR, np.int64)
    deck = np.arange(size)
    swaps = np.empty(n_neighbors, np.int64)
    for position in range(size):
        count = min(position, n_neighbors)
        for slot in range(count):
            swaps[slot] = slot + int(uniform[slot, position] * (position - slot))
            deck[slot], deck[swaps[slot]] = deck[swaps[slot]], deck[slot]
            drawn[position, slot] = deck[slot]
        # Undoing the partial shuffle keeps the cost at m per index.
        for slot in range(count - 1, -1, -1):
            deck[slot], deck[swaps[slot]] = deck[swaps[slot]], deck[slot]
    return drawn


@compiled
def maximin(table: Floats, first: int, holds_distances: bool) -> Indices:
    """``table`` has one column per index: its coordinates, or its distance to every index."""
    size = table.shape[1]
    order = np.empty(size, np.int64)
    nearest = np.full(size, np.inf)
    distance = np.empty(size)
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
                farthest = nearest[index]
                chosen = index
    return order
