"""Pseudo-covariances from samples: a mode's covariance once the other modes are whitened."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ksic_connect.core._fast.fibres import around_axis, pair_products
from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.column_regression import Covariance
from ksic_connect.core.factor import ModeFactor, batches
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.threads import slices, thread_map

# The longest mode for which a dense matrix is formed unless the pattern needs most of it. A judgement: one
# such matrix takes 34 MB.
DENSE_LIMIT = 2048
# Speed only: how many entries BLAS computes in the time that the sparse loop takes for one.
_BLAS_ADVANTAGE = 4
# Speed only.
_PROBED_ROWS = 16
# A judgement: rounding error grows with the length of a sum, and up to here stays near that of one term.
_LONGEST_FLOAT32_SUM = 4096


def needed_pairs(pattern: Pattern) -> sparse.csr_array | None:
    """The entries to compute for a projection on ``pattern``, or None where all of them are cheaper."""
    if pattern.size <= 2 * _BLAS_ADVANTAGE * pattern.n_neighbors:
        return None
    if pattern.size <= DENSE_LIMIT and _BLAS_ADVANTAGE * _share_read(pattern) > 1:
        return None
    return pattern.pairs


def _share_read(pattern: Pattern) -> float:
    """The share of all entries that are in ``pattern.pairs``, judged from a few rows, which is quicker."""
    members = pattern.to_sparse(np.ones((pattern.size, pattern.n_neighbors + 1), bool))
    probed = pattern.order[:: math.ceil(pattern.size / _PROBED_ROWS)]
    return (members[probed] @ members.T).nnz / (len(probed) * pattern.size)


def pseudo_covariance(
    X: Samples,
    mode: int,
    factors: Sequence[ModeFactor | None] = (),
    pairs: sparse.csr_array | None = None,
    dtype: type[np.floating] = np.float64,
) -> Covariance:
    """The paper's tilde Sigma_k for the empirical covariance of X.

        sum over r of X_r L_{-k} L_{-k}ᵀ X_rᵀ / (n p_{-k})

    X_r is sample r unfolded to p_k x p_{-k}, and L_{-k} is the product of the other modes' factors.

    Parameters
    ----------
    X : array of shape (n, p_1, ..., p_K)
        Only a few samples at a time are converted to ``dtype``.
    mode : int
    factors : sequence of ModeFactor or None
        None stands for the identity. The factor of ``mode`` itself is ignored.
    pairs : sparse array of shape (p_k, p_k), optional
        The entries to compute. By default all, as a dense array.
    dtype : float64 or float32
        Of the whitening and the products. The result is float64. `drafts` says when float32 is safe.
    """
    n_fibres = math.prod(X.shape) // X.shape[mode + 1]
    # BLAS needs the mode first or last. The copy that is to be whitened moves it at little cost.
    axes = list(range(len(X.shape)))
    if mode + 1 != axes[-1]:
        axes.insert(0, axes.pop(mode + 1))
    others = {other: factor for other, factor in enumerate(factors) if other != mode and factor is not None}

    # A float32 overflow shows in the variances, which the caller checks.
    @np.errstate(all="ignore" if dtype == np.float32 else None)
    def of_batch(batch: slice) -> Floats:
        source = X[batch].transpose(axes)
        tensor = np.empty(source.shape, dtype)
        # Nothing is whitened along the first axis, so a large sample can go through the cache in slabs.
        for slab in batches(tensor):
            tensor[slab] = source[slab]
            for other, factor in others.items():
                factor.whiten_in_place(tensor[slab], axes.index(other + 1))
        fibres = around_axis(tensor, axes.index(mode + 1))
        return _gram(fibres) if pairs is None else pair_products(fibres, pairs.indptr, pairs.indices)

    parts = thread_map(of_batch, batches(X))
    means = np.asarray(next(parts), np.float64)
    with np.errstate(invalid="ignore" if dtype == np.float32 else None):
        for part in parts:
            means += part
    means /= n_fibres
    if pairs is None:
        return means
    return sparse.csr_array((means, pairs.indices, pairs.indptr), shape=pairs.shape)


def _gram(fibres: Floats) -> Floats:
    """Sum x xᵀ over the fibres x of an array of shape (1, p, n) or (n, p, 1)."""
    unfolded = fibres[0] if len(fibres) == 1 else fibres[:, :, 0].T
    if unfolded.dtype == np.float64 or unfolded.shape[1] <= _LONGEST_FLOAT32_SUM:
        return unfolded @ unfolded.T
    total = np.zeros((len(unfolded), len(unfolded)))
    for part in slices(unfolded.shape[1], _LONGEST_FLOAT32_SUM):
        total += unfolded[:, part] @ unfolded[:, part].T
    return total
