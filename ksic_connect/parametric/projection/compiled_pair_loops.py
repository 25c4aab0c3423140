"""The compiled loops of `ModePairs`.

A column's *members* are its own index and then its neighbours. ``slots[column, a, b]`` is the position, in a
vector over pairs, of the pair that members a and b form.
"""

import numpy as np

from ksic_connect.core._fast.compiler import compiled
from ksic_connect.core.array_types import Floats, Indices

# Where a column has fewer than m neighbours.
NO_SLOT = -1


@compiled
def find_slots(members: Indices, indptr: Indices, indices: Indices) -> Indices:
    """The slots, (p, m + 1, m + 1), of members (p, m + 1) among the pairs, given as sorted sparse rows."""
    size, width = members.shape
    slots = np.full((size, width, width), NO_SLOT, np.int32)
    for column in range(size):
        n_padded = np.count_nonzero(members[column] < 0)
        ascending = np.argsort(members[column])[n_padded:]
        for position, a in enumerate(ascending):
            # The row's pairs ascend too, so one pass along it finds them all.
            slot = indptr[members[column, a]]
            for b in ascending[: position + 1]:
                while indices[slot] < members[column, b]:
                    slot += 1
                slots[column, a, b] = slot
                slots[column, b, a] = slot
    return slots


@compiled
def outer_product_sums(slots: Indices, lefts: Floats, right: Floats, n_pairs: int) -> Floats:
    """The weights, (d, n_pairs), of A Bᵀ for d factors A, (d, p, m + 1), and one factor B, (p, m + 1)."""
    sums = np.zeros((len(lefts), n_pairs))
    for which in range(len(lefts)):
        for column, a, b in np.ndindex(slots.shape):
            if slots[column, a, b] != NO_SLOT:
                sums[which, slots[column, a, b]] += lefts[which, column, a] * right[column, b]
    return sums


@compiled
def block_products(slots: Indices, covariances: Floats, vectors: Floats) -> Floats:
    """Each column's block of d covariances, (d, n_pairs), times that column's vector in (p, m + 1)."""
    products = np.zeros((len(covariances), *vectors.shape))
    for which in range(len(covariances)):
        for column, a, b in np.ndindex(slots.shape):
            if slots[column, a, b] != NO_SLOT:
                products[which, column, a] += covariances[which, slots[column, a, b]] * vectors[column, b]
    return products
