"""One scan's connectome: its own correlations, shrunk toward a group that does not include it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize, special

from ksic_connect.connectivity.cohort import Cohort
from ksic_connect.connectivity.completion import extend
from ksic_connect.connectivity.fitted import fit_site, whole_site
from ksic_connect.connectivity.scans import StandardScan, project_scan
from ksic_connect.connectivity.tuning import tune
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import to_correlation

_FEWEST_VOLUMES_TO_HALVE = 8
_MOST_SCANS_TO_HALVE = 10
# Temporal directions with less than this share of the typical variance are lifted no further.
_WEAKEST_DIRECTION = 1e-3
# The group keeps every connectome positive definite.
_MOST_OWN_WEIGHT = 0.99


@dataclass(frozen=True)
class Blend:
    """How a scan and its group are mixed.

    Attributes
    ----------
    group_rows : float
        A scan with N temporal dimensions has the weight N / (N + group_rows), as under an inverse Wishart
        prior.
    whitening : float
        From 0 to 1: how far a scan is whitened in time, so that bursts and slow waves do not dominate it.
    """

    group_rows: float
    whitening: float

    def own_weight(self, n_rows: float) -> float:
        """The weight of a scan with this many temporal dimensions."""
        return min(n_rows / (n_rows + self.group_rows), _MOST_OWN_WEIGHT)


class _OwnEvidence:
    """Volumes of shape (n_volumes, n_regions) with ``n_rows`` temporal dimensions, beside their group."""

    def __init__(self, series: Floats, n_rows: float, group: Floats) -> None:
        self.n_rows, self.group, self._rows = n_rows, group, _standardized(series)
        # With more dimensions than regions, whitening time would whiten space too.
        self._room = max(1 - n_rows / len(group), 0)
        self._variances = np.ones(len(series))
        if self._room:
            variances, axes = np.linalg.eigh(self._rows @ linalg.solve(group, self._rows.T, assume_a="pos"))
            self._rows, self._variances = (
                axes.T @ self._rows,
                variances + _WEAKEST_DIRECTION * variances.sum() / n_rows,
            )

    def shrunk(self, blend: Blend) -> Floats:
        rows = self._rows * self._variances[:, None] ** (-blend.whitening * self._room / 2)
        weight = blend.own_weight(self.n_rows)
        return weight * to_correlation(rows.T @ rows) + (1 - weight) * self.group


class GroupShrinkage:
    """Shrinks scans toward a fitted group, with the blend under which half a scan best predicts the rest.

    Parameters
    ----------
    cohort : Cohort

    Attributes
    ----------
    blend : Blend or None
        None for one subject, who is no group: each scan then has its own `ksic-shrunk` model.
    correlation : array of shape (n_regions, n_regions)
        The group's.
    """

    def __init__(self, cohort: Cohort) -> None:
        evidence = whole_site(cohort).evidence
        tuning = tune(evidence, cohort.analysis.seed)
        self._bands = list(evidence.pilot.time.factors)
        self.correlation = to_correlation(tuning.fit(evidence.total).covariance())
        self._cohort, self._signatures = cohort, np.array([scan.signature for scan in cohort.scans])
        self._groups_without: dict[str, Floats] = {}
        self.blend: Blend | None = None
        if len(set(cohort.subjects)) == 1:
            return
        for subject in set(cohort.subjects):
            rest = evidence.total - evidence.moments(
                [at for at, s in enumerate(cohort.subjects) if s == subject]
            )
            model = tuning.for_rows(rest.count / evidence.total.count).fit(rest)
            self._groups_without[subject] = to_correlation(model.covariance())
        self.blend = self._choose_blend(cohort)

    def own_weight(self, scan: StandardScan) -> float:
        """The weight of the scan's own correlations."""
        return self.blend.own_weight(self._n_rows(scan)) if self.blend else 1.0

    def correlation_of(self, scan: StandardScan) -> Floats:
        """The scan's connectome, of shape (n_regions, n_regions). Missing regions follow the group."""
        if self.blend is None:
            return to_correlation(
                fit_site(replace(self._cohort, scans=[scan]), "ksic-shrunk").model.region.covariance()
            )
        group, observed = self._group_for(scan), ~scan.missing
        own = _OwnEvidence(scan.volumes()[:, observed], self._n_rows(scan), group[np.ix_(observed, observed)])
        return extend(own.shrunk(self.blend), observed, group)

    def covariance_of(self, scan: StandardScan) -> Floats:
        """`correlation_of` in the scan's own units. A missing region has the scan's median variance."""
        deviations = np.where(scan.missing, np.nanmedian(scan.deviations), scan.deviations)
        return self.correlation_of(scan) * np.outer(deviations, deviations)

    def _group_for(self, scan: StandardScan) -> Floats:
        at = scan.place_among(self._signatures)
        return self.correlation if at is None else self._groups_without[self._cohort.scans[at].subject]

    def _n_rows(self, scan: StandardScan) -> int:
        return project_scan(scan, self._bands).n_directions

    def _choose_blend(self, cohort: Cohort) -> Blend:
        """Minimise the second halves' log-score plus the log of the RMSE of their correlations."""
        long = [scan for scan in cohort.scans if np.count_nonzero(~scan.censored) >= _FEWEST_VOLUMES_TO_HALVE]
        halves = []
        for at in np.random.default_rng(cohort.analysis.seed).permutation(len(long))[:_MOST_SCANS_TO_HALVE]:
            scan, observed = long[at], ~long[at].missing
            first, second = np.array_split(scan.volumes()[:, observed], 2)
            group, later = self._group_for(scan)[np.ix_(observed, observed)], _standardized(second)
            halves.append((_OwnEvidence(first, self._n_rows(scan) / 2, group), later, later.T @ later))
        if not halves:
            return Blend(len(self.correlation), 0.0)
        typical_rows = float(np.mean([own.n_rows for own, _, _ in halves]))

        def blend_at(point: Floats) -> Blend:
            return Blend(
                typical_rows * float(np.exp(np.clip(point[0], -5, 4))), float(special.expit(point[1]))
            )

        def loss(point: Floats) -> float:
            terms = []
            for own, later, pearson in halves:
                shrunk = own.shrunk(blend_at(point))
                root = linalg.cholesky(shrunk, lower=True, check_finite=False)
                misfit = np.square(
                    linalg.solve_triangular(root, later.T, lower=True, check_finite=False)
                ).sum()
                terms.append(
                    [
                        np.log(np.diagonal(root)).mean() + misfit / len(root) / 2,
                        np.mean((shrunk - pearson) ** 2),
                    ]
                )
            log_score, squared_error = np.mean(terms, axis=0)
            return float(log_score + np.log(squared_error + 1e-12) / 2)

        options = {"initial_simplex": [[0, 0], [1, 0], [0, 2]], "maxfev": 24, "xatol": 0.5, "fatol": 1e-3}
        return blend_at(optimize.minimize(loss, [0, 0], method="Nelder-Mead", options=options).x)


def _standardized(series: Floats) -> Floats:
    """Columns with mean zero and norm one."""
    centred = series - series.mean(axis=0)
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
