"""One scan's connectome: its own correlations R, shrunk toward a group S that does not include it.

    w R + (1 - w) S,    w = r / (r + n0)

r is the scan's temporal rank. This is the posterior mean under an inverse Wishart prior worth n0 rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

from ksic_connect.connectivity.fitted_site import whole_site
from ksic_connect.connectivity.model.missing_regions import extend_correlation
from ksic_connect.connectivity.prepare.band import Band
from ksic_connect.connectivity.prepare.band_scan import to_band
from ksic_connect.connectivity.prepare.prepared_site import PreparedSite
from ksic_connect.connectivity.prepare.standardize import StandardScan
from ksic_connect.connectivity.shrunk.fit import fit_shrunk, site_moments
from ksic_connect.connectivity.shrunk.kernel_blend import Shrinkage, blend_with_kernel
from ksic_connect.connectivity.shrunk.low_rank import restore_leading_components
from ksic_connect.connectivity.shrunk.moments import Moments
from ksic_connect.connectivity.shrunk.ridge_factor import fit_ridge_factor
from ksic_connect.connectivity.shrunk.tuning import for_more_rows, tune
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.gaussian import dense_negative_log_density
from ksic_connect.core.threads import own_threads
from ksic_connect.data.settings import Analysis
from ksic_connect.data.space import Space

# All judgements. The group always keeps a share, which makes every connectome positive definite.
_MOST_OWN_WEIGHT = 0.99
# Whitening lifts a direction in time as if it had at least this share of the typical variance.
_WEAKEST_DIRECTION = 1e-3
# Two numbers are chosen, for which a few scans are enough.
_MOST_SCANS_TO_HALVE = 10
_FEWEST_VOLUMES_TO_HALVE = 8
# The search is over log(n0 / r) within these bounds, and over the logit of the whitening.
_LOG_RATIO_BOUNDS = (-5, 4)
_SEARCH_OPTIONS = {"initial_simplex": [[0, 0], [1, 0], [0, 2]], "maxfev": 24, "xatol": 0.5, "fatol": 1e-3}
# Keeps a constant column, or an exact prediction, from dividing by zero.
_TINY = 1e-12


@dataclass(frozen=True)
class Mixture:
    """How a scan and its group are mixed.

    Attributes
    ----------
    group_rows : float
        n0.
    whitening : float
        From 0 to 1: how far a scan is whitened in time, so that bursts and slow waves do not dominate it.
    """

    group_rows: float
    whitening: float

    def own_weight(self, n_rows: float) -> float:
        """w, for a scan of this temporal rank."""
        return min(n_rows / (n_rows + self.group_rows), _MOST_OWN_WEIGHT)


@dataclass(frozen=True, eq=False)
class Group:
    """What scans are shrunk toward.

    Attributes
    ----------
    correlation : array of shape (n_regions, n_regions)
        `ksic-shrunk` of all fitted scans.
    without_own : list of arrays of shape (n_regions, n_regions)
        For each fitted scan, the same without its subject.
    signatures : array of shape (n_scans, 64)
    bands : list of Band
    """

    correlation: Floats
    without_own: list[Floats]
    signatures: Floats
    bands: list[Band]

    def target_for(self, scan: StandardScan) -> Floats:
        """S. A fitted scan has no advantage over a new one."""
        position = scan.position_among(self.signatures)
        return self.correlation if position is None else self.without_own[position]

    def n_rows(self, scan: StandardScan) -> int:
        """The temporal rank r."""
        return to_band(scan, self.bands).n_rows


@dataclass(frozen=True, eq=False)
class ShrunkToGroup:
    """The connectomes of scans that have a group."""

    group: Group
    mixture: Mixture

    def own_weight(self, scan: StandardScan) -> float:
        """The weight of the scan's own correlations."""
        return self.mixture.own_weight(self.group.n_rows(scan))

    def correlation_of(self, scan: StandardScan) -> Floats:
        """The scan's connectome, of shape (n_regions, n_regions). Missing regions follow the group."""
        target = self.group.target_for(scan)
        observed = ~scan.missing
        block = target[np.ix_(observed, observed)]
        own = _OwnSeries.of(scan.volumes()[:, observed], self.group.n_rows(scan), block)
        return extend_correlation(own.shrunk(self.mixture), observed, target)


@dataclass(frozen=True, eq=False)
class EachAlone:
    """The connectomes where one subject was fitted, who is no group: each scan's own `ksic-shrunk`."""

    space: Space
    seed: int

    def own_weight(self, scan: StandardScan) -> float:
        """Always one."""
        return 1.0

    @own_threads()
    def correlation_of(self, scan: StandardScan) -> Floats:
        """The scan's connectome, of shape (n_regions, n_regions)."""
        alone = PreparedSite(scan.subject, [scan], self.space)
        return fit_shrunk(whole_site(alone, Analysis(seed=self.seed))).region.correlation()


@own_threads()
def fit_connectomes(site: PreparedSite, seed: int) -> ShrunkToGroup | EachAlone:
    """Fit the group, and the mixture under which half a scan best predicts the rest. Keeps no series."""
    if len(set(site.subjects)) == 1:
        return EachAlone(site.space, seed)
    group = _fit_group(site, seed)
    return ShrunkToGroup(group, _choose_mixture(site, group, seed))


def _fit_group(site: PreparedSite, seed: int) -> Group:
    moments = site_moments(whole_site(site, Analysis(seed=seed)))
    shrinkage = tune(moments, None, seed).shrinkage
    without = {}
    for subject in set(site.subjects):
        rest = moments.without(subject)
        share = rest.n_rows / moments.total.n_rows
        without[subject] = _shrunk_correlation(rest, for_more_rows(shrinkage, share))
    return Group(
        correlation=_shrunk_correlation(moments.total, shrinkage),
        without_own=[without[subject] for subject in site.subjects],
        signatures=site.signatures,
        bands=moments.whitened.time.bands,
    )


def _shrunk_correlation(moments: Moments, shrinkage: Shrinkage) -> Floats:
    """Steps 4 to 6 of `fit_shrunk`, at weights that are already tuned."""
    ridge = fit_ridge_factor(blend_with_kernel(moments, shrinkage), shrinkage)
    return restore_leading_components(ridge.factor, moments, shrinkage).correlation()


@dataclass(frozen=True, eq=False)
class _OwnSeries:
    """A scan's volumes, rotated to their principal directions in time, as measured by the group's precision.

    Attributes
    ----------
    rows : array of shape (n_volumes, n_regions)
    variances : array of shape (n_volumes,)
        Of each direction.
    whitening_limit : float
        1 - r / n_regions. With more dimensions than regions, whitening time would whiten space too.
    n_rows : float
    target : array of shape (n_regions, n_regions)
    """

    rows: Floats
    variances: Floats
    whitening_limit: float
    n_rows: float
    target: Floats

    @classmethod
    def of(cls, series: Floats, n_rows: float, target: Floats) -> "_OwnSeries":
        rows = _unit_columns(series)
        limit = 1 - n_rows / len(target)
        if limit <= 0:
            return cls(rows, np.ones(len(rows)), 0.0, n_rows, target)
        variances, axes = np.linalg.eigh(rows @ linalg.solve(target, rows.T, assume_a="pos"))
        floor = _WEAKEST_DIRECTION * variances.sum() / n_rows
        return cls(axes.T @ rows, variances + floor, limit, n_rows, target)

    def shrunk(self, mixture: Mixture) -> Floats:
        rows = self.rows * self.variances[:, None] ** (-mixture.whitening * self.whitening_limit / 2)
        weight = mixture.own_weight(self.n_rows)
        return weight * to_correlation(rows.T @ rows) + (1 - weight) * self.target


@dataclass(frozen=True, eq=False)
class _Halves:
    """A scan's first half, and its second half's standardised volumes and correlations."""

    first: _OwnSeries
    later_volumes: Floats
    later_pearson: Floats

    def errors(self, mixture: Mixture) -> tuple[float, float]:
        """The second half's log-score, and the mean squared error of its correlations."""
        connectome = self.first.shrunk(mixture)
        log_score = dense_negative_log_density(self.later_volumes, connectome).mean() / len(connectome)
        return float(log_score), float(np.mean((connectome - self.later_pearson) ** 2))


def _halve(scan: StandardScan, group: Group) -> _Halves:
    observed = ~scan.missing
    first, second = np.array_split(scan.volumes()[:, observed], 2)
    target = group.target_for(scan)[np.ix_(observed, observed)]
    later = _unit_columns(second)
    return _Halves(
        _OwnSeries.of(first, group.n_rows(scan) / 2, target), later * np.sqrt(len(later)), later.T @ later
    )


def _choose_mixture(site: PreparedSite, group: Group, seed: int) -> Mixture:
    """Minimise the second halves' log-score plus the log of the RMSE of their correlations."""
    long = [scan for scan in site.scans if np.count_nonzero(~scan.censored) >= _FEWEST_VOLUMES_TO_HALVE]
    if not long:
        return Mixture(group_rows=len(group.correlation), whitening=0.0)
    drawn = np.random.default_rng(seed).permutation(len(long))[:_MOST_SCANS_TO_HALVE]
    halves = [_halve(long[position], group) for position in drawn]
    typical_rows = float(np.mean([pair.first.n_rows for pair in halves]))

    def mixture_at(point: Floats) -> Mixture:
        log_ratio, logit = point
        group_rows = typical_rows * float(np.exp(np.clip(log_ratio, *_LOG_RATIO_BOUNDS)))
        return Mixture(group_rows, whitening=float(special.expit(logit)))

    def loss(point: Floats) -> float:
        log_score, squared_error = np.mean([pair.errors(mixture_at(point)) for pair in halves], axis=0)
        return float(log_score + np.log(squared_error + _TINY) / 2)

    return mixture_at(optimize.minimize(loss, [0, 0], method="Nelder-Mead", options=_SEARCH_OPTIONS).x)


def _unit_columns(series: Floats) -> Floats:
    """Columns with mean zero and norm one."""
    centred = series - series.mean(axis=0)
    return centred / np.maximum(np.linalg.norm(centred, axis=0), _TINY)
