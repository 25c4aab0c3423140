"""A kernel as the target of a projection: its values at the lags that the patterns touch, and no others.

For two modes, with C the kernel and Ω_2 = L_2 L_2ᵀ, the pseudo-covariance of the first is

    S_1[i, j] = sum over a, b of Ω_2[a, b] C(lag(i, j), lag(a, b)) / p_2

Ω_2 is sparse, and the projection reads few pairs (i, j). So the values of C that are needed form a *table*
with one axis per mode, whose size is linear in p, and smaller where lags repeat. A pseudo-covariance is that
table summed over the other axes, weighted by their precisions.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ksic_connect.core._fast.fibres import around_axis
from ksic_connect.core.array_types import Floats
from ksic_connect.core.kronecker_projection import Factors, KroneckerProjection, project_kronecker
from ksic_connect.core.threads import slices, thread_map
from ksic_connect.errors import NotEstimableError
from ksic_connect.parametric.kernels.base_kernel import Kernel, along_axes
from ksic_connect.parametric.kernels.separable import Separable
from ksic_connect.parametric.projection.lag_layout import LagLayout

# A judgement: a table of this size takes 268 MB. A larger one is evaluated afresh for each update.
_MOST_VALUES_KEPT = 2**25
# Speed only: the table is evaluated in blocks of rows that stay in cache.
_VALUES_PER_BLOCK = 2**16


class KernelTarget:
    """A kernel, or its derivative in the parameter ``derivative``, on a layout."""

    def __init__(self, kernel: Kernel, layout: LagLayout, derivative: str | None = None) -> None:
        self.layout = layout
        self._kernel = kernel
        self._function = kernel if derivative is None else partial(kernel.derivative, derivative)
        self._table_shape = [len(lags) for lags in layout.lags]
        rows_per_block = _VALUES_PER_BLOCK // math.prod(self._table_shape[1:])
        self._block_rows = slices(self._table_shape[0], rows_per_block)
        # A separable kernel's table is the outer product of these vectors, and is never formed.
        self._separable_terms: list[Floats] = []
        self._kept_blocks: list[Floats] = []
        if isinstance(kernel, Separable):
            self._separable_terms = [self._finite(term) for term in kernel.terms(layout.lags, derivative)]
        elif math.prod(self._table_shape) <= _MOST_VALUES_KEPT:
            self._kept_blocks = list(self._evaluate_blocks())

    @property
    def is_separable(self) -> bool:
        """Whether one sweep is known to give the projection."""
        return bool(self._separable_terms) or len(self._table_shape) == 1

    def project(self, tol: float, max_iter: int, start: Factors | None = None) -> KroneckerProjection:
        """`project_kronecker` of this target, in one sweep if it is separable."""
        if self.is_separable:
            max_iter = 1
        try:
            return project_kronecker(self, self.layout.patterns, tol=tol, max_iter=max_iter, start=start)
        except NotEstimableError as error:
            raise NotEstimableError(
                "The covariance of some index and its neighbours is not positive definite to working "
                "precision. Remove repeated coordinates, use fewer neighbours or add a nugget."
            ) from error

    def __call__(self, mode: int, factors: Factors) -> sparse.csr_array:
        """The pseudo-covariance of ``mode``, as `project_kronecker` asks for it."""
        weights = []
        for other, (pairs, factor) in enumerate(zip(self.layout.pairs, factors, strict=True)):
            if factor is None or other == mode:
                weights.append(pairs.identity_weights())
            else:
                weights.append(pairs.weights(pairs.entries(factor)))
        values = self.pseudo_covariances(mode, weights)[0]
        return self.layout.pairs[mode].as_covariance(values)

    def pseudo_covariances(self, mode: int, weights: Sequence[Floats]) -> Floats:
        """The pseudo-covariance of ``mode`` at its pairs, of shape (d, n_pairs).

        Parameters
        ----------
        mode : int
        weights : sequence of arrays of shape (1, n_pairs)
            Each mode's precision, as in `ModePairs`; that of ``mode`` itself is ignored. One of them may have
            d rows, each of which gives a row of the result.
        """
        layout = self.layout
        lag_weights = {
            other: (layout.to_lags[other] @ pair_weights.T).T / layout.pairs[other].pattern.size
            for other, pair_weights in enumerate(weights)
            if other != mode
        }
        if self._separable_terms:
            return self._sum_separable_table(mode, lag_weights)
        return self._sum_table(mode, lag_weights)

    def _sum_separable_table(self, mode: int, lag_weights: dict[int, Floats]) -> Floats:
        """Each other mode only multiplies this mode's own covariance by a number."""
        scales = np.ones((1, 1))
        for other, weights in lag_weights.items():
            scales = scales * (weights @ self._separable_terms[other][:, None])
        return scales * (self._separable_terms[mode] @ self.layout.to_lags[mode])

    def _sum_table(self, mode: int, lag_weights: dict[int, Floats]) -> Floats:
        blocks = self._kept_blocks or self._evaluate_blocks()
        parts = (
            _weighted_sum(block, rows, lag_weights)
            for rows, block in zip(self._block_rows, blocks, strict=True)
        )
        # The blocks divide the first mode's axis, which is either kept or summed over.
        sums = np.concatenate(list(parts)) if mode == 0 else sum(parts, np.zeros(1))
        by_lag = np.moveaxis(sums, mode, 0).reshape(self._table_shape[mode], -1)
        return (self.layout.to_lags[mode].T @ by_lag).T

    def _evaluate_blocks(self) -> Iterator[Floats]:
        return thread_map(self._evaluate_block, self._block_rows)

    def _evaluate_block(self, rows: slice) -> Floats:
        lags = [self.layout.lags[0][rows], *self.layout.lags[1:]]
        shape = [len(mode_lags) for mode_lags in lags]
        grid = [along_axes(lags[mode], [mode], [size], len(shape)) for mode, size in enumerate(shape)]
        return self._finite(np.broadcast_to(self._function(*grid), shape))

    def _finite(self, values: Floats) -> Floats:
        if not np.isfinite(values).all():
            raise NotEstimableError(f"{self._kernel} is NaN or infinite at some lags. Check it at lag zero.")
        return values


def _weighted_sum(block: Floats, rows: slice, lag_weights: dict[int, Floats]) -> Floats:
    """Sum a block, which holds ``rows`` of the table, along each axis that has weights."""
    for axis, all_weights in reversed(lag_weights.items()):
        weights = all_weights[:, rows] if axis == 0 else all_weights
        view = around_axis(block, axis)
        # Along the last axis, one large product is faster than many small ones.
        product = view[:, :, 0] @ weights.T if view.shape[2] == 1 else weights @ view
        block = product.reshape(*block.shape[:axis], len(weights), *block.shape[axis + 1 :])
    return block
