"""One mode's matrices as vectors over the pairs of indices that its pattern touches.

A projection reads a covariance only at these pairs, and its precision is zero elsewhere. A covariance is held
as its lower triangle. A precision is held as *weights*, with both triangles added, so that the trace of their
product is a dot product.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.pattern import NO_NEIGHBOR, Pattern
from ksic_connect.parametric.projection.compiled_pair_loops import (
    NO_SLOT,
    block_products,
    find_slots,
    outer_product_sums,
)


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

    @property
    def n_pairs(self) -> int:
        """How many pairs there are."""
        return len(self.rows)

    def as_covariance(self, values: Floats) -> sparse.csr_array:
        """Lay out values of shape (n_pairs,) for `column_regression.project`."""
        pairs = self.pattern.pairs
        return sparse.csr_array((values, pairs.indices, pairs.indptr), shape=pairs.shape)

    def values_of(self, covariance: Floats | sparse.csr_array) -> Floats:
        """The values, (n_pairs,), of a covariance that is dense or laid out by `as_covariance`."""
        if isinstance(covariance, np.ndarray):
            return covariance[self.rows, self.columns]
        return covariance.data

    def entries(self, factor: ModeFactor) -> Floats:
        """The factor's columns as an array of shape (p, m + 1), each diagonal entry first."""
        rows = self._members[self._used]
        columns = np.nonzero(self._used)[0]
        entries = np.zeros(self._used.shape)
        entries[self._used] = factor.matrix[rows, columns]
        return entries

    def identity_weights(self) -> Floats:
        """The weights of the identity, of shape (1, n_pairs)."""
        return np.equal(self.rows, self.columns)[None].astype(np.float64)

    def weights(self, entries: Floats) -> Floats:
        """The weights, (1, n_pairs), of the precision L Lᵀ of a factor with these entries."""
        return outer_product_sums(self._slots, entries[None], entries, self.n_pairs)

    def weight_derivatives(self, entries: Floats, entry_derivatives: Floats) -> Floats:
        """The weights, (d, n_pairs), of ∂L Lᵀ + L ∂Lᵀ, for ∂L of shape (d, p, m + 1)."""
        return 2 * outer_product_sums(self._slots, entry_derivatives, entries, self.n_pairs)

    def inverse_blocks(self, covariance: Floats) -> Floats:
        """The inverse covariance of each index and its neighbours, of shape (p, m + 1, m + 1)."""
        padding = np.eye(self._slots.shape[1])
        blocks = np.where(self._slots != NO_SLOT, covariance[self._slots], padding)
        return np.linalg.inv(blocks)

    def entry_derivatives(
        self, entries: Floats, inverse_blocks: Floats, covariance_derivatives: Floats
    ) -> Floats:
        """The derivatives of a projection's entries, (d, p, m + 1), from its covariance's, (d, n_pairs).

        A column l comes from the covariance A of its index and neighbours, and solves A l = e_1 / l_1. So

            ∂l = (lᵀ ∂A l / 2) l - A⁻¹ ∂A l
        """
        products = block_products(self._slots, np.ascontiguousarray(covariance_derivatives), entries)
        half_quadratic = 0.5 * (products * entries).sum(axis=2, keepdims=True)
        solved = (products.transpose(1, 0, 2) @ inverse_blocks.mT).transpose(1, 0, 2)
        return half_quadratic * entries - solved

    @cached_property
    def _slots(self) -> Indices:
        pairs = self.pattern.pairs
        return find_slots(self._members, pairs.indptr.astype(np.int64), pairs.indices.astype(np.int64))
