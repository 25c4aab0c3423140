"""What one site offers to others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Prior:
    """A site's correlations, which `ksic-pooled` blends into another site's.

    Attributes
    ----------
    correlation : array of shape (n_regions, n_regions)
        Of the time-whitened scans.
    pearson : array of shape (n_regions, n_regions)
        The mean Pearson correlation.
    n_rows : float
        The weighted number of whitened rows behind them.
    observed : bool array of shape (n_regions,)
        The regions that some scan has.
    """

    correlation: NDArray[np.floating]
    pearson: NDArray[np.floating]
    n_rows: float
    observed: NDArray[np.bool_]

    def reordered(self, order: Sequence[int]) -> "Prior":
        """The same prior with its regions in another order."""
        block = np.ix_(order, order)
        return Prior(self.correlation[block], self.pearson[block], self.n_rows, self.observed[list(order)])
