"""One mode's matrices as vectors over the pairs of indices that its pattern touches.

A projection reads a covariance only at these pairs, and its precision is zero elsewhere. A covariance is held
as its lower triangle. A precision is held as *weights*, with both triangles added, so that the trace of their
product is a dot product.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from ksic_connect.core._fast.compiler import compiled
from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.pattern import NO_NEIGHBOR, Pattern


class ModePairs:
    """The pairs (i, j <= i) of one pattern.

    Attributes
    ----------
    pattern : Pattern
    rows, columns : int arrays of shape (n_pairs,)
    """

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self.rows = np.repeat(np.arange(pattern.size), np.diff(pattern.pairs.indptr))
        self.columns = pattern.pairs.indices
        self._members = np.column_stack([np.arange(pattern.size), pattern.neighbors])
        self._used = self._members != NO_NEIGHBOR

    def as_covariance(self, values: Floats) -> sparse.csr_array:
        """Lay out values of shape (n_pairs,) for `sic.project`."""
        pairs = self.pattern.pairs
        return sparse.csr_array((values, pairs.indices, pairs.indptr), shape=pairs.shape)

    def entries(self, factor: ModeFactor) -> Floats:
        """The factor's columns as an array of shape (p, m + 1), each diagonal entry first."""
        entries = np.zeros(self._used.shape)
        entries[self._used] = factor.matrix[self._members[self._used], np.nonzero(self._used)[0]]
        return entries

    def weights(self, entries: Floats) -> Floats:
        """The precision of a factor with these entries, of shape (1, n_pairs)."""
        return _outer_sums(self._slots, entries[None], entries, len(self.rows))

    def weight_changes(self, entries: Floats, changes: Floats) -> Floats:
        """How the weights, (d, n_pairs), follow changes of the entries of shape (d, p, m + 1)."""
        return 2 * _outer_sums(self._slots, changes, entries, len(self.rows))

    def inverse_blocks(self, covariance: Floats) -> Floats:
        """The inverse covariance of each index and its neighbours, of shape (p, m + 1, m + 1)."""
        blocks = np.where(self._slots >= 0, covariance[self._slots], np.eye(self._slots.shape[1]))
        return np.linalg.inv(blocks)

    def entry_changes(self, entries: Floats, inverse_blocks: Floats, changes: Floats) -> Floats:
        """How a projection's entries, (d, p, m + 1), follow changes of its covariance of shape (d, n_pairs).

        A column l that is projected from the block A moves by ``l (l' dA l) / 2 - inv(A) dA l``.
        """
        pushed = _block_products(self._slots, np.ascontiguousarray(changes), entries)
        stretch = 0.5 * (pushed * entries).sum(axis=2, keepdims=True)
        return stretch * entries - (pushed.transpose(1, 0, 2) @ inverse_blocks.mT).transpose(1, 0, 2)

    @cached_property
    def _slots(self) -> Indices:
        pairs = self.pattern.pairs
        return _find_slots(self._members, pairs.indptr.astype(np.int64), pairs.indices.astype(np.int64))


@compiled
def _find_slots(members: Indices, indptr: Indices, indices: Indices) -> Indices:
    """For each index, the pair that every two of its members form; -1 is padding."""
    size, width = members.shape
    slots = np.full((size, width, width), -1, np.int32)
    for column in range(size):
        ascending = np.argsort(members[column])[np.count_nonzero(members[column] < 0) :]
        for position, a in enumerate(ascending):
            slot = indptr[members[column, a]]
            for b in ascending[: position + 1]:
                while indices[slot] < members[column, b]:
                    slot += 1
                slots[column, a, b] = slots[column, b, a] = slot
    return slots


@compiled
def _outer_sums(slots: Indices, lefts: Floats, right: Floats, n_pairs: int) -> Floats:
    sums = np.zeros((len(lefts), n_pairs))
    for which in range(len(lefts)):
        for column, a, b in np.ndindex(slots.shape):
            if slots[column, a, b] >= 0:
                sums[which, slots[column, a, b]] += lefts[which, column, a] * right[column, b]
    return sums


@compiled
def _block_products(slots: Indices, covariances: Floats, vectors: Floats) -> Floats:
    products = np.zeros((len(covariances), *vectors.shape))
    for which in range(len(covariances)):
        for column, a, b in np.ndindex(slots.shape):
            if slots[column, a, b] >= 0:
                products[which, column, a] += covariances[which, slots[column, a, b]] * vectors[column, b]
    return products
