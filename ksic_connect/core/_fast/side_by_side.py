"""The covariance blocks of several columns, side by side, so that one instruction serves them all.

``block[a, b, slot]`` is the covariance of members a <= b of the column in that slot. Its neighbours come
first and the column itself last. Where it has fewer neighbours than the others, independent ones fill up.
"""

import numpy as np

from ksic_connect.core._fast.compiler import compiled
from ksic_connect.core._fast.lanes import LANES, SLOTS, add, aligned_zeros, load, multiply, splat, store
from ksic_connect.core.array_types import Floats, Indices

# A dense matrix and the three arrays of a sparse one. Those of the other kind are empty.
UnpackedCovariance = tuple[Floats, Indices, Indices, Floats]

# Derived: one vector holds this many members of every slot.
SPAN = LANES // SLOTS


@compiled
def new_block(n_neighbors: int) -> Floats:
    """A block whose rows hold an odd number of whole vectors, which spreads them over the cache."""
    width = ((n_neighbors // SPAN + 1) | 1) * SPAN
    return aligned_zeros((n_neighbors + 1) * width * SLOTS).reshape(n_neighbors + 1, width, SLOTS)


@compiled
def members_of(columns: Indices, neighbors: Indices) -> Indices:
    """The members, of shape (m + 1, SLOTS). A column stands in for the neighbours that it lacks."""
    members = np.empty((neighbors.shape[1] + 1, SLOTS), np.uint64)
    for slot in range(SLOTS):
        column = columns[min(slot, len(columns) - 1)]
        members[-1, slot] = column
        for position in range(neighbors.shape[1]):
            neighbor = neighbors[column, position]
            members[position, slot] = neighbor if neighbor >= 0 else column
    return members


@compiled
def without_spare(members: Indices) -> Indices:
    """Drop the neighbours that all slots lack."""
    count = 0
    for position in range(len(members)):
        for slot in range(SLOTS):
            if members[position, slot] != members[-1, slot]:
                count = position + 1
    return members[: count + 1]


@compiled
def mix(blocks: Floats, weights: Floats, block: Floats) -> None:
    """Fill ``block`` with the weighted sum of ``blocks``."""
    n_rows, width, _ = block.shape
    for row in range(n_rows):
        for start in range(row // SPAN * SPAN, n_rows, SPAN):
            offset = (row * width + start) * SLOTS
            running = splat(0.0)
            for source in range(len(blocks)):
                running = add(
                    running, multiply(splat(weights[source]), load(blocks, source * block.size + offset))
                )
            store(block, offset, running)


@compiled
def gather(covariance: UnpackedCovariance, members: Indices, block: Floats) -> None:
    """Fill ``block`` with the covariance among the ``members``."""
    count = len(members) - 1
    for a in range(count + 1):
        # Whole vectors reach beyond the triangle, where old values could grow without bound.
        block[a, a // SPAN * SPAN : a] = 0.0
        block[a, count + 1 : (count // SPAN + 1) * SPAN] = 0.0
    if len(covariance[0]):
        _gather_dense(covariance[0], members, block)
    else:
        _gather_sparse(covariance[1], covariance[2], covariance[3], members, block)
    for slot in range(SLOTS):
        for a in range(count):
            if members[a, slot] == members[count, slot]:
                for other in range(count + 1):
                    block[min(a, other), max(a, other), slot] = a == other


@compiled
def _gather_dense(dense: Floats, members: Indices, block: Floats) -> None:
    for a in range(len(members)):
        target = block[a]
        for slot in range(SLOTS):
            source = dense[members[a, slot]]
            # Unsigned indices spare numba its check for negative ones.
            for b in range(np.uint64(a), np.uint64(len(members))):
                target[b, slot] = source[members[b, slot]]


@compiled
def _gather_sparse(
    indptr: Indices, indices: Indices, values: Floats, members: Indices, block: Floats
) -> None:
    for slot in range(SLOTS):
        own = members[:, slot].astype(np.int64)
        ascending = _ascending(own)
        for position, a in enumerate(ascending):
            entry = indptr[own[a]]
            for b in ascending[: position + 1]:
                while indices[entry] < own[b]:
                    entry += 1
                block[min(a, b), max(a, b), slot] = values[entry]


@compiled
def _ascending(values: Indices) -> Indices:
    """``np.argsort`` by insertion, which takes far less time to compile."""
    order = np.empty(len(values), np.int64)
    for position in range(len(values)):
        place = position
        while place > 0 and values[order[place - 1]] > values[position]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = position
    return order
