"""The closed-form sparse inverse Cholesky (SIC) projection of one covariance: the paper's Pi.

Each column is a regression on its neighbours. With the neighbours sorted best first, the Cholesky factor of
the largest regression contains that of every smaller one, so one factorisation serves every m.
"""

from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse

from ksic_connect.core._fast.lanes import LANES, add, aligned_zeros, load, multiply, splat, store
from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.pattern import Pattern, ranks
from ksic_connect.core.threads import kernel, slices, thread_map
from ksic_connect.errors import NotEstimableError

# Dense, or the lower triangle at ``Pattern.pairs``.
Covariance: TypeAlias = Floats | sparse.csr_array
_Unpacked = tuple[Floats, Indices, Indices, Floats]

# A conditional variance below this share of the variance is taken for rounding error.
SINGULAR = 1e-13
_WORK_PER_TASK = 2**23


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
    ridge : array of shape (m,), optional
        The variance of each column's j-th neighbour is multiplied by ``1 + ridge[j]``.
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
    tasks = _tasks(np.arange(pattern.size), pattern)
    values = np.concatenate(list(thread_map(lambda columns: _columns(columns, *arguments), tasks)))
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
    """Judge the projection at several m against a validation covariance, from one factorisation.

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
    log_variance, misfit : arrays of shape (n_sizes,)
        Means over columns of the log conditional variance and of the squared whitened validation residual.
        Both are infinite where the projection is singular.
    """
    inflation, sizes = _inflation(ridge, pattern), np.asarray(sizes, np.int64)
    training, held_out = _unpack(covariance), _unpack(validation)
    columns = np.arange(pattern.size) if columns is None else np.asarray(columns, np.int64)

    def judge(part: Indices) -> Floats:
        return _judge(part, training, pattern.neighbors, nugget, inflation, singular, held_out, sizes)

    log_variance, misfit = np.sum(list(thread_map(judge, _tasks(columns, pattern))), axis=0) / len(columns)
    return log_variance, misfit


def _singular_error(index: int) -> NotEstimableError:
    return NotEstimableError(
        f"Index {index} is constant or determined by its neighbours, so the covariance is singular. "
        "Use fewer neighbours, more samples or a nugget."
    )


def _project_full(covariance: Floats, order: Indices, nugget: float, singular: float) -> ModeFactor:
    size = len(order)
    ordered = np.array(covariance.take(order, 0).take(order, 1), np.float64)
    ordered[np.diag_indices(size)] += nugget
    upper, failed_at = linalg.lapack.dpotrf(ordered.T, lower=False, clean=False)
    tiny = np.flatnonzero(~(np.diagonal(upper) ** 2 > singular * np.diagonal(ordered)))
    if failed_at or len(tiny):
        raise _singular_error(order[failed_at - 1 if failed_at else tiny[0]])
    # Index i takes the column at its place in the order, down to the diagonal.
    place = ranks(order)
    inverse, used = linalg.lapack.dtrtri(upper, lower=False)[0].T[place], np.tri(size, dtype=bool)[place]
    rows = np.broadcast_to(order.astype(np.int32), used.shape)[used]
    indptr = np.concatenate([[0], np.cumsum(place + 1)]).astype(np.int32)
    return ModeFactor(sparse.csc_array((inverse[used], rows, indptr), shape=used.shape), order)


def _inflation(ridge: Floats | None, pattern: Pattern) -> Floats:
    return np.ones(pattern.n_neighbors) if ridge is None else 1.0 + ridge[: pattern.n_neighbors]


def _tasks(columns: Indices, pattern: Pattern) -> list[Indices]:
    width = pattern.n_neighbors + 1
    return [columns[part] for part in slices(len(columns), _WORK_PER_TASK // (width**2 * (width + 60)) * 4)]


def _unpack(covariance: Covariance) -> _Unpacked:
    if isinstance(covariance, sparse.csr_array):
        indptr, indices = (np.asarray(part, np.int32) for part in (covariance.indptr, covariance.indices))
        return np.empty((0, 0)), indptr, indices, covariance.data
    nothing = np.empty(0, np.int32)
    return np.require(covariance, np.float64, ["C", "W"]), nothing, nothing, np.empty(0)


@kernel
def _workspace(n_neighbors: int) -> Floats:
    """A square buffer whose rows are padded for whole vectors."""
    width = (n_neighbors + LANES + 8) // 8 * 8
    return aligned_zeros((n_neighbors + 1) * width).reshape(n_neighbors + 1, width)


@kernel
def _members(column: int, neighbors: Indices) -> Indices:
    """The column's neighbours, then the column itself."""
    members = np.empty(neighbors.shape[1] + 1, np.uint32)
    count = 0
    while count < neighbors.shape[1] and neighbors[column, count] >= 0:
        members[count] = neighbors[column, count]
        count += 1
    members[count] = column
    return members[: count + 1]


@kernel
def _gather(covariance: _Unpacked, members: Indices, block: Floats) -> None:
    """Fill the upper triangle of ``block`` with the covariance among ``members``."""
    dense, indptr, indices, values = covariance
    if len(dense):
        for a in range(len(members)):
            source, target = dense[members[a]], block[a]
            for b in range(np.uint64(a), np.uint64(len(members))):
                target[b] = source[members[b]]
        return
    ascending = np.argsort(members)
    for position in range(len(members)):
        a = ascending[position]
        entry = indptr[members[a]]
        for b in ascending[: position + 1]:
            while indices[entry] < members[b]:
                entry += 1
            block[min(a, b), max(a, b)] = values[entry]


@kernel
def _factorize(block: Floats, count: int, nugget: float, inflation: Floats, singular: float) -> int:
    """Turn the first ``count`` rows into those of the upper Cholesky factor; return how many succeeded."""
    flat, width = block.reshape(-1), block.shape[1]
    block[count, count] += nugget
    for row in range(count):
        variance = (block[row, row] + nugget) * inflation[row]
        block[row, row] = variance
        scale = 0.0
        for start in range(row // 8 * 8, count + 1, LANES):
            running = load(flat, row * width + start)
            for earlier in range(row):
                weight = splat(-flat[np.uint64(earlier * width + row)])
                running = add(running, multiply(weight, load(flat, earlier * width + start)))
            if start <= row:
                store(flat, row * width + start, running)
                if not block[row, row] > singular * variance:
                    return row
                scale = 1.0 / np.sqrt(block[row, row])
            store(flat, row * width + start, multiply(running, splat(scale)))
        # Lanes outside the triangle would otherwise grow or shrink into slow subnormal numbers.
        block[row, row // 8 * 8 : row] = 0.0
    return count


@kernel
def _regress(block: Floats, count: int, used: int, coefficients: Floats) -> float:
    """Regress member ``count`` on the first ``used`` members; return the conditional variance."""
    variance = block[count, count]
    for row in range(used - 1, -1, -1):
        upper, known = block[row, row + 1 : used], coefficients[row + 1 : used]
        explained = 0.0
        for later in range(len(upper)):
            explained += upper[later] * known[later]
        coefficients[row] = (block[row, count] - explained) / block[row, row]
        variance -= block[row, count] ** 2
    return variance


@kernel
def _columns(
    columns: Indices,
    covariance: _Unpacked,
    neighbors: Indices,
    nugget: float,
    inflation: Floats,
    singular: float,
) -> Floats:
    """The factor's columns, diagonal entry first; NaN there marks a singular one."""
    values = np.zeros((len(columns), neighbors.shape[1] + 1))
    block, coefficients = _workspace(neighbors.shape[1]), np.empty(neighbors.shape[1])
    for position, column in enumerate(columns):
        members = _members(column, neighbors)
        count = len(members) - 1
        block[: count + 1] = 0.0
        _gather(covariance, members, block)
        values[position, 0] = np.nan
        if _factorize(block, count, nugget, inflation, singular) == count:
            variance = _regress(block, count, count, coefficients)
            if variance > singular * block[count, count]:
                values[position, 0] = 1.0 / np.sqrt(variance)
                for neighbor in range(count):
                    values[position, neighbor + 1] = -coefficients[neighbor] * values[position, 0]
    return values


@kernel
def _squared_residual(block: Floats, count: int, used: int, coefficients: Floats) -> float:
    residual = block[count, count]
    for row in range(used):
        upper, later = block[row, row + 1 : used], coefficients[row + 1 : used]
        cross = 0.0
        for other in range(len(upper)):
            cross += upper[other] * later[other]
        residual += coefficients[row] * (
            coefficients[row] * block[row, row] + 2 * (cross - block[row, count])
        )
    return residual


@kernel
def _judge(
    columns: Indices,
    covariance: _Unpacked,
    neighbors: Indices,
    nugget: float,
    inflation: Floats,
    singular: float,
    validation: _Unpacked,
    sizes: Indices,
) -> Floats:
    sums = np.zeros((2, len(sizes)))
    block, held_out = _workspace(neighbors.shape[1]), _workspace(neighbors.shape[1])
    coefficients = np.empty(neighbors.shape[1])
    for column in columns:
        members = _members(column, neighbors)
        count = len(members) - 1
        block[: count + 1] = 0.0
        _gather(covariance, members, block)
        _gather(validation, members, held_out)
        usable = _factorize(block, count, nugget, inflation, singular)
        for position, size in enumerate(sizes):
            used = min(size, count)
            variance = _regress(block, count, used, coefficients) if used <= usable else 0.0
            if variance > singular * block[count, count]:
                sums[0, position] += np.log(variance)
                sums[1, position] += _squared_residual(held_out, count, used, coefficients) / variance
            else:
                sums[:, position] = np.inf
    return sums
