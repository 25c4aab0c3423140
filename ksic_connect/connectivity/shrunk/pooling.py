"""Priors: what a site offers to others, and how the offers of several sites become one."""

from collections.abc import Sequence

import numpy as np

from ksic_connect.connectivity.model.missing_regions import extend_correlation
from ksic_connect.connectivity.shrunk.moments import SiteMoments
from ksic_connect.core.array_types import Floats
from ksic_connect.data.prior import Prior

# A judgement: a source that resembles the site less than this describes other brains or other regions.
_LEAST_RESEMBLANCE = 0.15
# A judgement: with no more pairs than this there is no pattern to compare, and validation alone decides.
_TOO_FEW_PAIRS = 10


def as_prior(moments: SiteMoments) -> Prior:
    """What these scans can offer to another site."""
    total = moments.total
    observed = ~np.all([scan.missing for scan in moments.whitened.scans], axis=0)
    return Prior(total.correlation(), total.pearson(), total.n_rows, observed)


def combine_priors(priors: Sequence[Prior], moments: SiteMoments) -> Prior | None:
    """Average the sources, weighted by rows times squared resemblance to the site; None if none is alike."""
    if not priors:
        return None
    correlation = moments.total.correlation()
    alike = []
    weights = []
    for prior in priors:
        resemblance = _resemblance(prior, correlation)
        if resemblance > _LEAST_RESEMBLANCE:
            alike.append(prior)
            weights.append(prior.n_rows * resemblance**2)
    if not alike:
        return None
    # Regions that a source lacks follow the site's own model and the sources that lack none.
    whole = [prior.correlation for prior in alike if prior.observed.all()]
    reference = np.mean([moments.whitened.working_model.correlation(), *whole], axis=0)
    completed = [_completed(prior, reference) for prior in alike]
    return Prior(
        correlation=np.average([prior.correlation for prior in completed], axis=0, weights=weights),
        pearson=np.average([prior.pearson for prior in completed], axis=0, weights=weights),
        n_rows=sum(prior.n_rows for prior in completed),
        observed=completed[0].observed,
    )


def _resemblance(prior: Prior, correlation: Floats) -> float:
    """The correlation, over pairs of regions, between the source's matrix and the site's."""
    pairs = np.triu(np.outer(prior.observed, prior.observed), 1)
    own = correlation[pairs]
    other = prior.correlation[pairs]
    if len(own) <= _TOO_FEW_PAIRS or not own.std() or not other.std():
        return 1.0
    return float(np.corrcoef(own, other)[0, 1])


def _completed(prior: Prior, reference: Floats) -> Prior:
    block = np.ix_(prior.observed, prior.observed)
    return Prior(
        correlation=extend_correlation(prior.correlation[block], prior.observed, reference),
        pearson=extend_correlation(prior.pearson[block], prior.observed, reference),
        n_rows=prior.n_rows,
        observed=np.ones_like(prior.observed),
    )
