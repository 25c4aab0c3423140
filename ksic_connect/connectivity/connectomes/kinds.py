"""Each kind of connectome is estimated for its purpose.

Correlations and covariances are read entry by entry, so they keep their size and are shrunk toward the group.
The other kinds invert a matrix or take its logarithm, which blows up the weakest directions. These are mostly
noise, and the group would only make them weaker. So they get a ridge instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ksic_connect.connectivity.connectomes.follow_group import fill_missing
from ksic_connect.connectivity.connectomes.group_target import Target, fit_target, sum_site
from ksic_connect.connectivity.connectomes.steady_scan import SteadyScan
from ksic_connect.connectivity.connectomes.toward_group import shrink
from ksic_connect.connectivity.fitted_site import whole_site
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.prepare.prepared_site import PreparedSite
from ksic_connect.connectivity.prepare.standardize import StandardScan
from ksic_connect.connectivity.shrunk.fit import fit_shrunk
from ksic_connect.core.array_types import Floats
from ksic_connect.core.gaussian import positive_definite_inverse
from ksic_connect.data.settings import Analysis
from ksic_connect.data.space import Space

# Judged on ABIDE and CNI: an inverse gets this multiple of the typical eigenvalue of noise.
_INVERSE_RIDGE = 3
# Keeps the matrix of a scan without noise invertible.
_LEAST_RIDGE = 1e-6


@dataclass(frozen=True, eq=False)
class TowardGroup:
    """w R + (1 - w) S."""

    target: Target

    def own_weight(self, scan: SteadyScan) -> float:
        """The weight w."""
        return self.target.own_weight(scan.own)

    def correlation_of(self, scan: SteadyScan) -> Floats:
        """Of shape (n_regions, n_regions)."""
        return shrink(scan.own, self.target)


@dataclass(frozen=True, eq=False)
class EachAlone:
    """Each scan's own `ksic-shrunk`, where one subject was fitted, who must not be imposed on others."""

    space: Space
    seed: int

    def own_weight(self, scan: SteadyScan) -> float:
        """Always one."""
        return 1.0

    def correlation_of(self, scan: SteadyScan) -> Floats:
        """Of shape (n_regions, n_regions)."""
        return self.model_of(scan.scan)

    def model_of(self, scan: StandardScan) -> Floats:
        """The same, for a scan whose bursts were not damped: the model does not use that step."""
        alone = PreparedSite(scan.subject, [replace(scan, is_copy=False)], self.space)
        return fit_group_model(alone, self.seed).region.correlation()


@dataclass(frozen=True, eq=False)
class Ridged:
    """(R + λ I) / (1 + λ), with one λ for all scans, so that they stay comparable.

    Attributes
    ----------
    ridge : float
        λ.
    group_precision : array of shape (n_regions, n_regions)
        The inverse of the correlations that missing regions follow.
    """

    ridge: float
    group_precision: Floats

    @property
    def floor(self) -> float:
        """λ / (1 + λ). No eigenvalue is smaller."""
        return self.ridge / (1 + self.ridge)

    def own_weight(self, scan: SteadyScan) -> float:
        """1 / (1 + λ)."""
        return 1 / (1 + self.ridge)

    def correlation_of(self, scan: SteadyScan) -> Floats:
        """Of shape (n_regions, n_regions)."""
        return self.scaled(scan, np.ones(len(self.group_precision)))

    def scaled(self, scan: SteadyScan, amplitudes: Floats) -> Floats:
        """(A R A + λ I) / (1 + λ), for a diagonal A. The ridge then weighs more on a quiet region."""
        matrix = scan.own.matrix.copy()
        fill_missing(matrix, scan.own.observed, self.group_precision)
        scales = amplitudes / np.sqrt(1 + self.ridge)
        matrix *= np.outer(scales, scales)
        matrix[np.diag_indices_from(matrix)] += self.floor
        return matrix


def fit_group_model(site: PreparedSite, seed: int) -> SiteModel:
    """The `ksic-shrunk` of all scans."""
    return fit_shrunk(whole_site(site, Analysis(seed=seed)))


def fit_toward_group(scans: Sequence[SteadyScan], model: Floats) -> TowardGroup:
    """For correlations and covariances. ``model`` holds the correlations of `fit_group_model`."""
    target = fit_target(sum_site([scan.own for scan in scans], model))
    originals = [scan.own for scan in scans if not scan.scan.is_copy]
    if len(originals) < len(scans):
        # A copy counts in the mean, as a bootstrap needs, but is no evidence that people are alike.
        target = replace(target, group_rows=fit_target(sum_site(originals, model)).group_rows)
    return TowardGroup(target)


def fit_ridge_for_inverse(scans: Sequence[SteadyScan], model: Floats) -> Ridged:
    """For partial correlations and precisions: λ = 3 ψ p v, three times a typical eigenvalue of noise."""
    unique_variance, crowding = _noise(scans, model)
    return Ridged(
        max(_INVERSE_RIDGE * unique_variance * crowding, _LEAST_RIDGE), positive_definite_inverse(model)
    )


def fit_ridge_for_tangent(scans: Sequence[SteadyScan], model: Floats) -> Ridged:
    """For the tangent space: λ = ψ √(p v), the spread that chance gives the eigenvalues of noise."""
    unique_variance, crowding = _noise(scans, model)
    return Ridged(max(unique_variance * crowding**0.5, _LEAST_RIDGE), positive_definite_inverse(model))


def _noise(scans: Sequence[SteadyScan], model: Floats) -> tuple[float, float]:
    """ψ, the share of a typical region's variance that the others do not explain, and p v.

    v is the variance that chance gives a correlation, so p v is the regions for each independent row.
    """
    observed = np.any([scan.own.observed for scan in scans], axis=0)
    unique_variances = 1 / np.diagonal(positive_definite_inverse(model[np.ix_(observed, observed)]))
    crowding = np.count_nonzero(observed) * np.median([scan.own.noise for scan in scans])
    return float(np.median(unique_variances)), float(crowding)
