"""The lags at which a projection needs a kernel. They do not depend on its parameters."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ksic_connect.core.array_types import Floats
from ksic_connect.core.pattern import Pattern
from ksic_connect.parametric.kernels.base_kernel import Kernel
from ksic_connect.parametric.projection.mode_pairs import ModePairs


class LagLayout:
    """Each mode's pairs, their distinct lags, and the map between the two.

    Attributes
    ----------
    pairs : list of ModePairs
    lags : list of arrays of shape (n_lags, ...)
    to_lags : list of sparse arrays of shape (n_lags, n_pairs)
        Gives half of the pair (i, j) to the lag from i to j, and half to that from j to i. The two differ in
        a kernel with a direction.
    """

    def __init__(self, kernel: Kernel, coords: Sequence[Floats], patterns: Sequence[Pattern]) -> None:
        self.pairs = [ModePairs(pattern) for pattern in patterns]
        self.lags: list[Floats] = []
        self.to_lags: list[sparse.csc_array] = []
        for mode, (pairs, points) in enumerate(zip(self.pairs, coords, strict=True)):
            first = points[pairs.rows]
            second = points[pairs.columns]
            lags = kernel.lags(mode, first, second)
            if len(patterns) == 1 and lags.ndim > 1:
                # Sorting rows to find repeats would take longer than evaluating a single mode at them all.
                to_lags = sparse.eye_array(pairs.n_pairs, format="csc")
            else:
                lags, to_lags = _distinct_lags(lags, kernel.lags(mode, second, first))
            self.lags.append(lags)
            self.to_lags.append(to_lags)

    @property
    def patterns(self) -> list[Pattern]:
        """Each mode's pattern."""
        return [pairs.pattern for pairs in self.pairs]


def _distinct_lags(forward: Floats, backward: Floats) -> tuple[Floats, sparse.csc_array]:
    both = np.concatenate([forward, backward])
    distinct, lag_index = np.unique(both, return_inverse=True, axis=0 if both.ndim > 1 else None)
    pair_index = np.tile(np.arange(len(forward)), 2)
    halves = np.full(len(both), 0.5)
    return distinct, sparse.csc_array((halves, (lag_index.ravel(), pair_index)))
