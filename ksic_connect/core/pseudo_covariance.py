"""Pseudo-covariances from samples: a mode's covariance once the other modes are whitened."""

import math
from collections.abc import Callable, Sequence

from scipy import sparse

from ksic_connect.core._fast.fibres import around_axis, pair_products
from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.column_regression import Covariance
from ksic_connect.core.factor import ModeFactor, batches, whiten
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.threads import thread_map

# The longest mode for which a dense matrix is formed unless the pattern needs most of it. A judgement: one
# such matrix takes 34 MB.
DENSE_LIMIT = 2048
# Speed only: how many entries BLAS computes in the time that the sparse loop takes for one.
_BLAS_ADVANTAGE = 4


def needed_pairs(pattern: Pattern) -> sparse.csr_array | None:
    """The entries to compute for a projection on ``pattern``, or None where all of them are cheaper."""
    if pattern.size <= 2 * _BLAS_ADVANTAGE * pattern.n_neighbors:
        return None
    if pattern.size <= DENSE_LIMIT and _BLAS_ADVANTAGE * pattern.pairs.nnz > pattern.size**2 / 2:
        return None
    return pattern.pairs


def pseudo_covariance(
    X: Samples, mode: int, factors: Sequence[ModeFactor | None] = (), pairs: sparse.csr_array | None = None
) -> Covariance:
    """The paper's tilde Sigma_k for the empirical covariance of X.

        sum over r of X_r L_{-k} L_{-k}ᵀ X_rᵀ / (n p_{-k})

    X_r is sample r unfolded to p_k x p_{-k}, and L_{-k} is the product of the other modes' factors.

    Parameters
    ----------
    X : array of shape (n, p_1, ..., p_K)
        Only a few samples at a time are converted to float64.
    mode : int
    factors : sequence of ModeFactor or None
        None stands for the identity. The factor of ``mode`` itself is ignored.
    pairs : sparse array of shape (p_k, p_k), optional
        The entries to compute. By default all, as a dense array.
    """
    others = [None if other == mode else factor for other, factor in enumerate(factors)]
    n_fibres = math.prod(X.shape) // X.shape[mode + 1]

    def mean_of(products: Callable[[Floats], Floats]) -> Floats:
        def of_batch(batch: slice) -> Floats:
            return products(around_axis(whiten(X[batch], others), mode + 1))

        parts = thread_map(of_batch, batches(X))
        running = next(parts)
        for part in parts:
            running += part
        return running / n_fibres

    if pairs is None:
        return mean_of(_gram)
    values = mean_of(lambda tensor: pair_products(tensor, pairs.indptr, pairs.indices))
    return sparse.csr_array((values, pairs.indices, pairs.indptr), shape=pairs.shape)


def _gram(tensor: Floats) -> Floats:
    if tensor.shape[2] == 1:
        return tensor[:, :, 0].T @ tensor[:, :, 0]
    unfolded = tensor.transpose(1, 0, 2).reshape(tensor.shape[1], -1)
    return unfolded @ unfolded.T
