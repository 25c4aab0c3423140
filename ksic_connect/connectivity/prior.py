"""What other sites lend to a site."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats

# A source whose correlations agree with the site's less than this describes other brains or other regions.
_LEAST_AGREEMENT = 0.15


@dataclass(frozen=True, eq=False)
class Prior:
    """A site's evidence, summarised for others.

    Attributes
    ----------
    correlation : array of shape (n_regions, n_regions)
        Of the time-whitened scans.
    pearson : array of shape (n_regions, n_regions)
        The mean Pearson correlation.
    count : float
        The number of whitened rows behind them.
    """

    correlation: Floats
    pearson: Floats
    count: float

    def reordered(self, order: Sequence[int]) -> "Prior":
        """The same prior with its regions in another order."""
        block = np.ix_(order, order)
        return Prior(self.correlation[block], self.pearson[block], self.count)


def combine_priors(priors: Sequence[Prior], correlation: Floats) -> Prior | None:
    """Average the sources by their size and their agreement with a site; None if none agrees."""
    upper = np.triu_indices(len(correlation), 1)
    own, weights = correlation[upper], []
    for prior in priors:
        other = prior.correlation[upper]
        # With a handful of pairs there is no pattern to compare, and validation alone decides.
        agreement = np.corrcoef(own, other)[0, 1] if len(own) > 10 and own.std() and other.std() else 1.0
        weights.append(prior.count * agreement**2 if agreement > _LEAST_AGREEMENT else 0.0)
    if not any(weights):
        return None
    return Prior(
        np.average([prior.correlation for prior in priors], axis=0, weights=weights),
        np.average([prior.pearson for prior in priors], axis=0, weights=weights),
        sum(prior.count for prior, weight in zip(priors, weights, strict=True) if weight),
    )
