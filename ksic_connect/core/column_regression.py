"""The closed-form sparse inverse Cholesky (SIC) projection of one covariance: the paper's Π.

Each column is a regression on its neighbours. For index i with the conditioning set s,

    b = Σ_ss⁻¹ Σ_si         the coefficients
    d = Σ_ii - Σ_is b       the conditional variance
    L_ii = 1 / √d,   L_si = -b / √d

With the neighbours sorted best first, the Cholesky factor of the largest Σ_ss contains that of every smaller
one, so one factorisation serves every m.

References
----------
Schäfer, Katzfuss and Owhadi (2021). Sparse Cholesky factorization by Kullback-Leibler minimization. SIAM
Journal on Scientific Computing 43, A2019-A2046.
"""

import math
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse

from ksic_connect.core._fast.lanes import SLOTS
from ksic_connect.core._fast.side_by_side import UnpackedCovariance, gather, members_of, new_block
from ksic_connect.core._fast.small_cholesky import score_columns, score_mixture, solve_columns
from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.pattern import Pattern, ranks
from ksic_connect.core.threads import slices, thread_map
from ksic_connect.errors import NotEstimableError

# Dense, or the lower triangle at ``Pattern.pairs``.
Covariance: TypeAlias = Floats | sparse.csr_array

# Derived from float64's 16 digits: a conditional variance below this share of the variance is rounding error.
SINGULAR = 1e-13
# Speed only. A column of width w costs in proportion to w² (w + 60): its factorisation and its gathering.
_WORK_PER_TASK = 2**25
_GATHERING_COST = 60


def project(
    covariance: Covariance,
    pattern: Pattern,
    nugget: float = 0.0,
    ridge: Floats | None = None,
    singular: float = SINGULAR,
) -> ModeFactor:
    """Find the factor with this pattern that is closest to a covariance in forward KL divergence.

    Parameters
    ----------
    covariance : array or sparse array of shape (p, p)
        A sparse one holds the lower triangle at ``pattern.pairs``.
    pattern : Pattern
    nugget : float
        Added to the diagonal, in the units of the covariance.
    ridge : array of shape (p, m), optional
        The variance of column i's j-th neighbour is multiplied by ``1 + ridge[i, j]``.
    singular : float
        The share of a variance below which a conditional variance counts as zero.

    Raises
    ------
    NotEstimableError
        If an index is determined by its neighbours.
    """
    if ridge is None and pattern.is_full and not sparse.issparse(covariance):
        return _project_full(covariance, pattern.order, nugget, singular)
    arguments = (_unpack(covariance), pattern.neighbors, nugget, _inflation(ridge, pattern), singular)
    values = np.zeros((pattern.size, pattern.n_neighbors + 1))
    tasks = _tasks(np.arange(pattern.size), pattern)
    list(thread_map(lambda columns: solve_columns(columns, *arguments, values), tasks))
    failed = np.flatnonzero(np.isnan(values[:, 0]))
    if len(failed):
        raise _singular_error(failed[0])
    return ModeFactor(pattern.to_sparse(values), pattern.order)


def validation_terms(
    covariance: Covariance,
    validation: Covariance,
    pattern: Pattern,
    sizes: Indices,
    nugget: float = 0.0,
    ridge: Floats | None = None,
    singular: float = SINGULAR,
    columns: Indices | None = None,
) -> tuple[Floats, Floats]:
    """Score the projection at several m against a validation covariance, from one factorisation.

    Parameters
    ----------
    covariance, pattern, nugget, ridge, singular
        As in `project`.
    validation : array or sparse array of shape (p, p)
    sizes : int array of shape (n_sizes,)
        The values of m.
    columns : int array, optional
        Average over these columns only.

    Returns
    -------
    log_variance, variance_ratio : arrays of shape (n_sizes,)
        Means over columns of the log conditional variance and of the squared whitened validation residual.
        Both are infinite where the projection is singular.
    """
    inflation = _inflation(ridge, pattern)
    sizes = np.asarray(sizes, np.int64)
    training = _unpack(covariance)
    held_out = _unpack(validation)
    columns = np.arange(pattern.size) if columns is None else np.asarray(columns, np.int64)

    def sums(part: Indices) -> Floats:
        return score_columns(part, training, pattern.neighbors, nugget, inflation, singular, held_out, sizes)

    means = np.sum(list(thread_map(sums, _tasks(columns, pattern))), axis=0) / len(columns)
    log_variance, variance_ratio = means
    return log_variance, variance_ratio


class Mixture:
    """`validation_terms` at the pattern's own m, for many weighted sums of the same few covariances.

    Collecting each column's entries takes longer than its regression, so that is done only once.

    Parameters
    ----------
    covariances : array of shape (n_covariances, p, p)
    validation : array of shape (p, p)
    pattern : Pattern
    columns : int array
    """

    def __init__(self, covariances: Floats, validation: Floats, pattern: Pattern, columns: Indices) -> None:
        self._pattern = pattern
        self._n_columns = len(columns)
        groups = slices(len(columns), SLOTS)
        self._members = np.array([members_of(columns[group], pattern.neighbors) for group in groups])
        matrices = [_unpack(matrix) for matrix in (*covariances, validation)]
        self._blocks = np.empty((len(groups), len(matrices), *new_block(pattern.n_neighbors).shape))
        for members, blocks in zip(self._members, self._blocks, strict=True):
            for matrix, block in zip(matrices, blocks, strict=True):
                gather(matrix, members, block)

    def validation_terms(self, weights: Floats, ridge: Floats) -> Floats:
        """Both terms, of shape (2, 1), for ``weights`` that add up to one and a ridge as in `project`."""
        inflation = _inflation(ridge, self._pattern)
        sums = score_mixture(self._blocks, self._members, self._n_columns, weights, inflation, SINGULAR)
        return sums / self._n_columns


def _singular_error(index: int) -> NotEstimableError:
    return NotEstimableError(
        f"Index {index} is constant or determined by its neighbours, so the covariance is singular. "
        "Use fewer neighbours, more samples or a nugget."
    )


def _project_full(covariance: Floats, order: Indices, nugget: float, singular: float) -> ModeFactor:
    """With full conditioning the factor is the inverse of the Cholesky factor, which LAPACK finds at once."""
    size = len(order)
    ordered = covariance.take(order, 0).take(order, 1).astype(np.float64, copy=False)
    ordered[np.diag_indices(size)] += nugget
    upper, failed_at = linalg.lapack.dpotrf(ordered.T, lower=False, clean=False)
    tiny = np.flatnonzero(~(np.diagonal(upper) ** 2 > singular * np.diagonal(ordered)))
    if failed_at or len(tiny):
        raise _singular_error(order[failed_at - 1 if failed_at else tiny[0]])
    # Index i takes the column at its place in the order, down to the diagonal.
    place = ranks(order)
    inverse = linalg.lapack.dtrtri(upper, lower=False, overwrite_c=True)[0].T[place]
    used = np.tri(size, dtype=bool)[place]
    rows = np.broadcast_to(order.astype(np.int32), used.shape)[used]
    indptr = np.concatenate([[0], np.cumsum(place + 1)]).astype(np.int32)
    return ModeFactor(sparse.csc_array((inverse[used], rows, indptr), shape=used.shape), order)


def _inflation(ridge: Floats | None, pattern: Pattern) -> Floats:
    if ridge is None:
        return np.ones(pattern.neighbors.shape)
    return 1.0 + ridge[:, : pattern.n_neighbors]


def _tasks(columns: Indices, pattern: Pattern) -> list[Indices]:
    width = pattern.n_neighbors + 1
    n_groups = math.ceil(_WORK_PER_TASK / (SLOTS * width**2 * (width + _GATHERING_COST)))
    # Columns that are solved side by side all cost as much as the widest.
    by_width = columns[np.argsort(pattern.counts[columns], kind="stable")]
    return [by_width[part] for part in slices(len(columns), SLOTS * n_groups)]


def _unpack(covariance: Covariance) -> UnpackedCovariance:
    if isinstance(covariance, sparse.csr_array):
        indptr, indices = (np.asarray(part, np.int32) for part in (covariance.indptr, covariance.indices))
        return np.empty((0, 0)), indptr, indices, covariance.data
    nothing = np.empty(0, np.int32)
    return np.require(covariance, np.float64, ["C", "W"]), nothing, nothing, np.empty(0)
