"""Step 4: blend the data's correlation R with the distance kernel G, and with other sites' P.

    B = (R + κ G + π P) / (1 + κ + π)

G and P are priors, which the site's own data can overrule.
"""

from dataclasses import dataclass, replace

import numpy as np

from ksic_connect.connectivity.shrunk.direct_edges import edge_evidence, edge_surprise, restore_edges
from ksic_connect.connectivity.shrunk.moments import Moments
from ksic_connect.connectivity.shrunk.silent_regions import release_silent_regions
from ksic_connect.core.array_types import Floats
from ksic_connect.data.prior import Prior

# Judged on ABIDE: m. Other sites pin down weak partial correlations, so with them more neighbours pay.
_N_NEIGHBORS = 120
_N_NEIGHBORS_WITH_PRIOR = 200
# Judged on ABIDE: without other sites, how much more the kernel counts than the data in ranking neighbours.
_KERNEL_IN_RANKING = 2
# Judged on ABIDE: how much a negative correlation counts there. Few of them are direct.
_NEGATIVE_IN_RANKING = 0.5


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """What the data are shrunk toward, and how far.

    Attributes
    ----------
    kernel : array of shape (n_regions, n_regions)
    prior : Prior or None
    kernel_ratio, prior_ratio : float
        κ and π: how much each counts, where the data count one.
    ridge : float
        λ: the ridge on a column's twentieth neighbour, unless the data show a direct edge.
    pearson_noise : float
        η: the variance that chance, and these subjects' own traits, add to a leading component of the mean
        Pearson matrix.
    """

    kernel: Floats
    prior: Prior | None
    kernel_ratio: float
    ridge: float
    prior_ratio: float = 0.0
    pearson_noise: float = 0.0

    @property
    def kernel_weight(self) -> float:
        """The kernel's share of the blend."""
        return self.kernel_ratio / (1 + self.kernel_ratio + self.prior_ratio)

    @property
    def prior_weight(self) -> float:
        """The other sites' share of the blend."""
        return self.prior_ratio / (1 + self.kernel_ratio + self.prior_ratio)

    @property
    def n_neighbors(self) -> int:
        """The size m of the conditioning sets."""
        wanted = _N_NEIGHBORS if self.prior is None else _N_NEIGHBORS_WITH_PRIOR
        return min(wanted, len(self.kernel) - 1)

    @property
    def shares(self) -> Floats:
        """The shares of R, G and any P in the blend."""
        ratios = np.array([1, self.kernel_ratio, self.prior_ratio])
        return ratios[: 2 if self.prior is None else 3] / ratios.sum()

    def mix(self, sources: Floats) -> Floats:
        """B, from R, G and any P, stacked."""
        return np.tensordot(self.shares, sources, 1)

    def priors_alone(self, sources: Floats) -> Floats:
        """(κ G + π P) / (κ + π): the blend without its data."""
        if self.prior is None:
            return sources[1]
        return np.average(sources[1:], axis=0, weights=[self.kernel_ratio, self.prior_ratio])

    def with_prior(self, own: Floats, other_sites: Floats) -> Floats:
        """(own + π other_sites) / (1 + π): the blend without its kernel."""
        return (own + self.prior_ratio * other_sites) / (1 + self.prior_ratio)

    def deviations(self, covariance: Floats) -> Floats:
        """Each region's standard deviation, shrunk toward the common one as far as the kernel counts."""
        variances = np.diagonal(covariance)
        return np.sqrt((variances + self.kernel_ratio * variances.mean()) / (1 + self.kernel_ratio))


@dataclass(frozen=True, eq=False)
class Blend:
    """The outcome of `blend_with_kernel`.

    Attributes
    ----------
    sources : array of shape (2 or 3, n_regions, n_regions)
        R, G and any P. Tuning mixes one stack many times.
    correlation : array of shape (n_regions, n_regions)
        B.
    similarity : array of shape (n_regions, n_regions)
        The score by which regions are ordered and neighbours ranked.
    evidence : array of shape (n_regions, n_regions)
        For a direct edge, in standard deviations.
    """

    sources: Floats
    correlation: Floats
    similarity: Floats
    evidence: Floats


def blend_with_kernel(moments: Moments, shrinkage: Shrinkage) -> Blend:
    """Blend the correlation of the whitened scans, and restore clear edges that the priors lack."""
    own = moments.correlation()
    blend = blend_correlation(own, moments.pair_rows, shrinkage)
    surprise = edge_surprise(own, shrinkage.priors_alone(blend.sources), moments.pair_rows)
    return replace(
        blend,
        correlation=restore_edges(blend.correlation, own, surprise),
        evidence=np.maximum(blend.evidence, surprise),
    )


def blend_correlation(correlation: Floats, pair_rows: Floats, shrinkage: Shrinkage) -> Blend:
    """Blend a correlation matrix whose entries rest on ``pair_rows`` rows each."""
    kernel = release_silent_regions(shrinkage.kernel, correlation, pair_rows)
    if shrinkage.prior is None:
        sources = np.array([correlation, kernel])
        strength = np.maximum(correlation, -_NEGATIVE_IN_RANKING * correlation)
        similarity = strength + _KERNEL_IN_RANKING * kernel
    else:
        other_sites = release_silent_regions(shrinkage.prior.correlation, correlation, pair_rows)
        sources = np.array([correlation, kernel, other_sites])
        similarity = np.abs(shrinkage.with_prior(correlation, other_sites)) + kernel
    blended = shrinkage.mix(sources)
    return Blend(sources, blended, similarity, edge_evidence(blended, pair_rows))
