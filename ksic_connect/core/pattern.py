"""The sparsity pattern of one mode's factor: an order and the conditioning sets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ksic_connect.core.array_types import Indices

NO_NEIGHBOR = -1


@dataclass(frozen=True, eq=False)
class Pattern:
    """Which earlier indices each index is regressed on: the paper's S_k.

    Attributes
    ----------
    order : int array of shape (p,)
        The indices in sequence. The first is conditioned on nothing. The paper counts from the other end.
    neighbors : int array of shape (p, m)
        Row i is the conditioning set s_i of index i, best first, padded with -1.
    """

    order: Indices
    neighbors: Indices

    def __post_init__(self) -> None:
        # One type for every compiled function, so that each is compiled once.
        object.__setattr__(self, "order", np.array(self.order, np.int64))
        object.__setattr__(self, "neighbors", np.array(self.neighbors, np.int32, order="C"))

    @property
    def size(self) -> int:
        """The length p of the mode."""
        return len(self.order)

    @property
    def n_neighbors(self) -> int:
        """The size m of the largest conditioning set."""
        return self.neighbors.shape[1]

    @cached_property
    def counts(self) -> Indices:
        """The size of each index's conditioning set, of shape (p,)."""
        return np.count_nonzero(self.neighbors != NO_NEIGHBOR, axis=1)

    @property
    def is_full(self) -> bool:
        """Whether every index is conditioned on all earlier ones."""
        return bool(self.counts.sum() == self.size * (self.size - 1) // 2)

    def truncated(self, n_neighbors: int) -> "Pattern":
        """Keep the best ``n_neighbors`` of each set."""
        if n_neighbors >= self.n_neighbors:
            return self
        return Pattern(self.order, self.neighbors[:, :n_neighbors])

    def to_sparse(self, values: np.ndarray) -> sparse.csc_array:
        """Lay out ``values`` of shape (p, m + 1), each row's diagonal entry first, as sparse columns."""
        rows = np.column_stack([np.arange(self.size, dtype=np.int32), self.neighbors])
        used = rows != NO_NEIGHBOR
        indptr = np.concatenate([[0], np.cumsum(self.counts + 1)]).astype(np.int32)
        return sparse.csc_array((values[used], rows[used], indptr), shape=(self.size, self.size))

    @cached_property
    def pairs(self) -> sparse.csr_array:
        """The entries (i, j <= i) of a covariance that its projection reads, with sorted indices."""
        members = self.to_sparse(np.ones((self.size, self.n_neighbors + 1), bool))
        every = sparse.csc_array(members @ members.T)
        lower = every.indices >= np.repeat(np.arange(self.size, dtype=np.int32), np.diff(every.indptr))
        every.data = lower
        every.eliminate_zeros()
        # Going from columns to rows sorts the indices in linear time.
        return every.tocsr()


def ranks(order: Indices) -> Indices:
    """Each index's position in ``order``."""
    return np.argsort(order)
