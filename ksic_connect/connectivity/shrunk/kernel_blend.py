"""Step 4: blend the data's correlation R with the distance kernel G, and with other sites' P.

B = (R + κ G + π P) / (1 + κ + π)
"""

from dataclasses import dataclass

import numpy as np

from ksic_connect.connectivity.shrunk.moments import Moments
from ksic_connect.core.array_types import Floats
from ksic_connect.data.prior import Prior

# Judged on ABIDE: m. Other sites pin down weak partial correlations, so with them more neighbours pay.
_N_NEIGHBORS = 120
_N_NEIGHBORS_WITH_PRIOR = 200
# Judged on ABIDE: without other sites, how much more the kernel counts than the data in ranking neighbours.
_KERNEL_IN_RANKING = 2
# Only the unit of ``ridge``: it is the ridge on the neighbour of this rank.
_REFERENCE_RANK = 20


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
        λ: the variance of a column's j-th neighbour is multiplied by 1 + λ j / 20.
    """

    kernel: Floats
    prior: Prior | None
    kernel_ratio: float
    ridge: float
    prior_ratio: float = 0.0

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

    def ridges(self) -> Floats:
        """The ridge on each neighbour, of shape (n_neighbors,)."""
        return self.ridge * np.arange(1, self.n_neighbors + 1) / _REFERENCE_RANK

    def sources(self, correlation: Floats) -> Floats:
        """R, G and any P, stacked for `mix`. Tuning mixes one stack many times."""
        if self.prior is None:
            return np.array([correlation, self.kernel])
        return np.array([correlation, self.kernel, self.prior.correlation])

    def mix(self, sources: Floats) -> Floats:
        """B, from the `sources`."""
        ratios = np.array([1, self.kernel_ratio, self.prior_ratio])
        return np.tensordot(ratios[: len(sources)] / ratios.sum(), sources, 1)

    def with_prior(self, own: Floats, other_sites: Floats) -> Floats:
        """(own + π other_sites) / (1 + π): the blend without its kernel."""
        return (own + self.prior_ratio * other_sites) / (1 + self.prior_ratio)

    def deviations(self, covariance: Floats) -> Floats:
        """Each region's standard deviation, shrunk toward the common one as far as the kernel counts."""
        variances = np.diagonal(covariance)
        return np.sqrt((variances + self.kernel_ratio * variances.mean()) / (1 + self.kernel_ratio))

    def similarity(self, correlation: Floats) -> Floats:
        """The score by which regions are ordered and neighbours ranked."""
        if self.prior is None:
            return np.abs(correlation) + _KERNEL_IN_RANKING * self.kernel
        return np.abs(self.with_prior(correlation, self.prior.correlation)) + self.kernel


@dataclass(frozen=True, eq=False)
class Blend:
    """The outcome of `blend_with_kernel`.

    Attributes
    ----------
    correlation : array of shape (n_regions, n_regions)
        B.
    similarity : array of shape (n_regions, n_regions)
    """

    correlation: Floats
    similarity: Floats


def blend_with_kernel(moments: Moments, shrinkage: Shrinkage) -> Blend:
    """Blend the correlation of the whitened scans."""
    correlation = moments.correlation()
    return Blend(shrinkage.mix(shrinkage.sources(correlation)), shrinkage.similarity(correlation))
