"""Sparse inverse Cholesky factors and their Kronecker product, which is never formed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ksic_connect.core._fast.fibres import around_axis, multiply_fibres, solve_fibres
from ksic_connect.core._fast.outer_products import sum_outer_products
from ksic_connect.core.array_types import Floats, Indices, Samples
from ksic_connect.core.gaussian import negative_log_density
from ksic_connect.core.threads import slices, thread_map

# These set speed only. Above this share of non-zero entries, and from this size, BLAS beats the sparse loop.
_DENSE_SHARE = 0.3
_SMALLEST_FOR_BLAS = 64
# A task's values stay in cache, and its fibres fill several tiles.
_VALUES_PER_TASK = 2**18
_FIBRES_PER_TASK = 128
_COLUMNS_PER_TASK = 256
# Up to this share of non-zero entries, a loop over them forms the precision faster than BLAS.
_SPARSE_PRECISION_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class ModeFactor:
    """One mode's factor L_k. The mode's precision is ``matrix @ matrix.T``.

    Attributes
    ----------
    matrix : sparse array of shape (p, p)
        In the caller's index order.
    order : int array of shape (p,)
        ``matrix[order][:, order]`` is upper triangular.
    """

    matrix: sparse.csc_array
    order: Indices

    @classmethod
    def from_variances(cls, variances: Floats) -> "ModeFactor":
        """The factor of a diagonal covariance."""
        size = len(variances)
        positions = np.arange(size + 1, dtype=np.int32)
        matrix = sparse.csc_array((variances**-0.5, positions[:-1], positions), shape=(size, size))
        return cls(matrix, np.arange(size))

    @property
    def size(self) -> int:
        """The length p of the mode."""
        return len(self.order)

    @cached_property
    def log_det_precision(self) -> float:
        """The log determinant of the mode's precision."""
        return 2 * float(np.log(self.matrix.diagonal()).sum())

    def scaled(self, variance: float) -> "ModeFactor":
        """The factor of ``variance`` times this covariance."""
        return ModeFactor(self.matrix / math.sqrt(variance), self.order)

    def rescaled(self, deviations: Floats) -> "ModeFactor":
        """The factor of D Σ D, where D has the ``deviations``, of shape (p,), on its diagonal."""
        matrix = self.matrix
        values = matrix.data / deviations[matrix.indices]
        return ModeFactor(sparse.csc_array((values, matrix.indices, matrix.indptr), matrix.shape), self.order)

    def normalized(self) -> "ModeFactor":
        """The multiple of this factor with determinant one."""
        return self.scaled(math.exp(self.log_det_precision / self.size))

    def whiten_in_place(self, tensor: Floats, axis: int) -> None:
        """Multiply the fibres of a C-contiguous float64 or float32 tensor by ``matrix.T``."""
        view = around_axis(tensor, axis)
        matrix = self.matrix
        if matrix.nnz <= _DENSE_SHARE * self.size**2 or self.size < _SMALLEST_FOR_BLAS:
            multiply_fibres(view, matrix.indptr, matrix.indices, np.asarray(matrix.data, tensor.dtype))
        elif view.shape[2] == 1:
            view[:, :, 0] = view[:, :, 0] @ np.asarray(self._dense, tensor.dtype)
        else:
            view[:] = np.asarray(self._dense.T, tensor.dtype) @ view

    def color_in_place(self, tensor: Floats, axis: int) -> None:
        """Undo ``whiten_in_place``."""
        matrix = self.matrix
        view = around_axis(tensor, axis)
        solve_fibres(view, matrix.indptr, matrix.indices, matrix.data, matrix.diagonal(), self.order)

    def precision(self) -> sparse.csr_array:
        """The mode's precision, of shape (p, p)."""
        return sparse.csr_array(self.matrix @ self.matrix.T)

    def dense_precision(self) -> Floats:
        """`precision` as an array."""
        matrix = self.matrix
        if matrix.nnz <= _SPARSE_PRECISION_SHARE * self.size**2:
            return sum_outer_products(matrix.indptr, matrix.indices, matrix.data)
        return self._dense @ self._dense.T

    def covariance(self) -> Floats:
        """The mode's covariance, dense, of shape (p, p)."""
        root = np.eye(self.size)
        self.color_in_place(root, 0)
        return root @ root.T

    def variances(self) -> Floats:
        """The diagonal of `covariance`, without the dense matrix. Entry i is ‖L⁻¹ e_i‖².

        That vector is zero but at i's ancestors: its neighbours, their neighbours, and so on.
        """
        neighbors_of = sparse.csr_array(self.matrix.T)
        graph = sparse.csr_matrix(abs(neighbors_of))
        last_first = self.order[::-1]

        def of_indices(part: slice) -> Floats:
            indices = np.arange(part.start, part.stop)
            is_ancestor = np.isfinite(
                csgraph.dijkstra(graph, indices=indices, unweighted=True, min_only=True)
            )
            position = np.cumsum(is_ancestor) - 1
            among = sparse.csc_array(neighbors_of[is_ancestor][:, is_ancestor])
            root = np.zeros((among.shape[0], len(indices)))
            root[position[indices], np.arange(len(indices))] = 1
            ModeFactor(among, position[last_first[is_ancestor[last_first]]]).color_in_place(root, 0)
            return np.einsum("ij,ij->j", root, root)

        return np.concatenate(list(thread_map(of_indices, slices(self.size, _COLUMNS_PER_TASK))))

    def covariance_times(self, vectors: Floats) -> Floats:
        """``covariance() @ vectors`` for vectors of shape (p, k), without the dense matrix."""
        product = np.array(vectors, np.float64, order="C")
        if not product.size:
            return product
        # Rows of the factor are the columns of its transpose, which is triangular in the reverse order.
        transposed = ModeFactor(sparse.csc_array(self.matrix.T), self.order[::-1].copy())
        transposed.color_in_place(product, 0)
        self.color_in_place(product, 0)
        return product

    @cached_property
    def _dense(self) -> Floats:
        return self.matrix.toarray()


def batches(X: Samples) -> list[slice]:
    """Group samples into tasks of a size that does not depend on the number of threads."""
    values_per_task = max(_VALUES_PER_TASK, _FIBRES_PER_TASK * max(X.shape[1:]))
    return slices(len(X), round(values_per_task / math.prod(X.shape[1:])))


def whiten(X: Samples, factors: Sequence[ModeFactor | None]) -> Floats:
    """Whiten a float64 copy of X, of shape (n, p_1, ..., p_K), along each mode that has a factor."""
    whitened = np.array(X, np.float64, order="C")
    for mode, factor in enumerate(factors):
        if factor is not None:
            factor.whiten_in_place(whitened, mode + 1)
    return whitened


def log_likelihood(X: Samples, factors: Sequence[ModeFactor]) -> Floats:
    """The log density of each sample of X, of shape (n, p_1, ..., p_K), under the product of the factors."""

    def squared_norms(batch: slice) -> Floats:
        flat = whiten(X[batch], factors).reshape(batch.stop - batch.start, -1)
        return np.einsum("ij,ij->i", flat, flat)

    n_values = math.prod(X.shape[1:])
    # In a Kronecker product, mode k's determinant is raised to the power p / p_k.
    log_det_precision = n_values * sum(factor.log_det_precision / factor.size for factor in factors)
    squared_distances = np.concatenate(list(thread_map(squared_norms, batches(X))))
    return -negative_log_density(-log_det_precision, squared_distances, n_values)


def sample(factors: Sequence[ModeFactor], n_samples: int, rng: np.random.Generator) -> Floats:
    """Draw an array of shape (n_samples, p_1, ..., p_K)."""
    draws = rng.standard_normal((n_samples, *(factor.size for factor in factors)))
    for mode, factor in enumerate(factors):
        factor.color_in_place(draws, mode + 1)
    return draws


def to_correlation(covariance: Floats) -> Floats:
    """Scale a covariance to unit diagonal. An index without variance correlates with nothing."""
    deviations = np.sqrt(np.diagonal(covariance))
    deviations[deviations == 0] = np.inf
    correlation = covariance / np.outer(deviations, deviations)
    np.fill_diagonal(correlation, 1.0)
    return correlation
