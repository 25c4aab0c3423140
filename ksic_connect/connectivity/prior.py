"""What other sites lend to a site."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ksic_connect.connectivity.completion import extend
from ksic_connect.core.array_types import Flags, Floats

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
    observed : bool array of shape (n_regions,)
        The regions that some scan has.
    """

    correlation: Floats
    pearson: Floats
    count: float
    observed: Flags

    def reordered(self, order: Sequence[int]) -> "Prior":
        """The same prior with its regions in another order."""
        block = np.ix_(order, order)
        return Prior(self.correlation[block], self.pearson[block], self.count, self.observed[list(order)])

    def completed(self, reference: Floats) -> "Prior":
        """The prior with the regions that it lacks tied to the others as in ``reference``."""
        block = np.ix_(self.observed, self.observed)
        matrices = [
            extend(matrix[block], self.observed, reference) for matrix in (self.correlation, self.pearson)
        ]
        return Prior(matrices[0], matrices[1], self.count, np.ones_like(self.observed))


def combine_priors(priors: Sequence[Prior], correlation: Floats, own_model: Floats) -> Prior | None:
    """Average the sources by their size and their agreement with a site; None if none agrees.

    ``own_model`` is a positive definite estimate of the site's ``correlation``.
    """
    weights = []
    for prior in priors:
        pairs = np.triu(np.outer(prior.observed, prior.observed), 1)
        own, other = correlation[pairs], prior.correlation[pairs]
        # With a handful of pairs there is no pattern to compare, and validation alone decides.
        agreement = np.corrcoef(own, other)[0, 1] if len(own) > 10 and own.std() and other.std() else 1.0
        weights.append(prior.count * agreement**2 if agreement > _LEAST_AGREEMENT else 0.0)
    if not any(weights):
        return None
    used = [(prior, weight) for prior, weight in zip(priors, weights, strict=True) if weight]
    whole = [prior.correlation for prior, _ in used if prior.observed.all()]
    reference = np.mean([own_model, *whole], axis=0)
    completed, weights = [prior.completed(reference) for prior, _ in used], [weight for _, weight in used]
    return Prior(
        np.average([prior.correlation for prior in completed], axis=0, weights=weights),
        np.average([prior.pearson for prior in completed], axis=0, weights=weights),
        sum(prior.count for prior in completed),
        completed[0].observed,
    )
