"""A kernel as the target of a projection: its values at the lags that the patterns touch, and no others.

Those values form a table with one axis per mode. A pseudo-covariance is that table summed over the other
axes, weighted by their precisions. The table's size is linear in p, and smaller where lags repeat.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ksic_connect.core._fast.fibres import around_axis
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.threads import slices, thread_map
from ksic_connect.errors import NotEstimableError
from ksic_connect.parametric.kernel import Kernel, along
from ksic_connect.parametric.kernels import Separable
from ksic_connect.parametric.pairs import ModePairs

# A larger table is evaluated afresh, block by block, for each update.
_MOST_VALUES_KEPT = 2**25
_VALUES_PER_BLOCK = 2**16


class Layout:
    """All that does not depend on a kernel's parameters.

    Attributes
    ----------
    modes : list of ModePairs
    lags : list of arrays of shape (n_lags, ...)
        Each mode's distinct lags.
    to_lags : list of sparse arrays of shape (n_lags, n_pairs)
        Shares a pair between its lag and that of its mirror image.
    """

    def __init__(self, kernel: Kernel, coords: Sequence[Floats], patterns: Sequence[Pattern]) -> None:
        self.modes = [ModePairs(pattern) for pattern in patterns]
        self.lags: list[Floats] = []
        self.to_lags: list[sparse.csc_array] = []
        for mode, (pairs, points) in enumerate(zip(self.modes, coords, strict=True)):
            first, second, n_pairs = points[pairs.rows], points[pairs.columns], len(pairs.rows)
            lags = kernel.lags(mode, first, second)
            if len(patterns) == 1 and lags.ndim > 1:
                # Sorting rows to find repeats would take longer than a table with one axis does.
                to_lags = sparse.eye_array(n_pairs, format="csc")
            else:
                both = np.concatenate([lags, kernel.lags(mode, second, first)])
                lags, which = np.unique(both, return_inverse=True, axis=0 if both.ndim > 1 else None)
                shares = (np.full(len(both), 0.5), (which.ravel(), np.tile(np.arange(n_pairs), 2)))
                to_lags = sparse.csc_array(shares)
            self.lags.append(lags)
            self.to_lags.append(to_lags)

    @property
    def patterns(self) -> list[Pattern]:
        """Each mode's pattern."""
        return [pairs.pattern for pairs in self.modes]


class KernelTarget:
    """A kernel, or its derivative in the parameter ``derivative``, on a layout."""

    def __init__(self, kernel: Kernel, layout: Layout, derivative: str | None = None) -> None:
        self._layout, self._kernel = layout, kernel
        self._function = kernel if derivative is None else partial(kernel.derivative, derivative)
        self._shape = [len(lags) for lags in layout.lags]
        self._rows = slices(self._shape[0], _VALUES_PER_BLOCK // math.prod(self._shape[1:]))
        self._terms: list[Floats] = []
        self._kept: list[Floats] = []
        if isinstance(kernel, Separable):
            self._terms = [self._finite(term) for term in kernel.terms(layout.lags, derivative)]
        elif math.prod(self._shape) <= _MOST_VALUES_KEPT:
            self._kept = list(self._blocks())

    @property
    def is_separable(self) -> bool:
        """Whether one sweep is known to give the projection."""
        return bool(self._terms) or len(self._shape) == 1

    def __call__(self, mode: int, factors: Sequence[ModeFactor | None]) -> sparse.csr_array:
        """The pseudo-covariance of ``mode``, as `descend` asks for it."""
        weights = [
            np.equal(pairs.rows, pairs.columns)[None].astype(np.float64)
            if factor is None or other == mode
            else pairs.weights(pairs.entries(factor))
            for other, (pairs, factor) in enumerate(zip(self._layout.modes, factors, strict=True))
        ]
        return self._layout.modes[mode].as_covariance(self.pseudo_covariances(mode, weights)[0])

    def pseudo_covariances(self, mode: int, weights: Sequence[Floats]) -> Floats:
        """The pseudo-covariance of ``mode`` at its pairs, of shape (d, n_pairs).

        The other modes' ``weights`` have one row each, but for one that may have d.
        """
        layout = self._layout
        by_lag = {
            other: (layout.to_lags[other] @ rows.T).T / layout.modes[other].pattern.size
            for other, rows in enumerate(weights)
            if other != mode
        }
        if self._terms:
            scales = np.ones((1, 1))
            for other, rows in by_lag.items():
                scales = scales * (rows @ self._terms[other][:, None])
            return scales * (self._terms[mode] @ layout.to_lags[mode])
        blocks = zip(self._rows, self._kept or self._blocks(), strict=True)
        parts = (_weighted_sum(block, rows, by_lag) for rows, block in blocks)
        table = np.concatenate(list(parts)) if mode == 0 else sum(parts, np.zeros(1))
        return (layout.to_lags[mode].T @ np.moveaxis(table, mode, 0).reshape(self._shape[mode], -1)).T

    def _blocks(self) -> Iterator[Floats]:
        return thread_map(self._block, self._rows)

    def _block(self, rows: slice) -> Floats:
        lags = [self._layout.lags[0][rows], *self._layout.lags[1:]]
        spread = [along(axis, [mode], [len(axis)], len(lags)) for mode, axis in enumerate(lags)]
        return self._finite(np.broadcast_to(self._function(*spread), [len(axis) for axis in lags]))

    def _finite(self, values: Floats) -> Floats:
        if not np.isfinite(values).all():
            raise NotEstimableError(f"{self._kernel} is NaN or infinite at some lags. Check it at lag zero.")
        return values


def _weighted_sum(block: Floats, rows: slice, weights: dict[int, Floats]) -> Floats:
    """Multiply each axis of the table's ``rows`` that has weights by them."""
    for axis, matrix in reversed(weights.items()):
        view, used = around_axis(block, axis), matrix[:, rows] if axis == 0 else matrix
        product = view[:, :, 0] @ used.T if view.shape[2] == 1 else used @ view
        block = product.reshape(*block.shape[:axis], len(used), *block.shape[axis + 1 :])
    return block
