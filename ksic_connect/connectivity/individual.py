"""One scan's connectome: its own correlations, shrunk toward a group that does not include it."""

import hashlib

import numpy as np
from scipy import fft

from ..core.arrays import Floats
from ..core.factor import to_correlation
from .cohort import Cohort
from .fitted import whole_site
from .scans import StandardScan, project_scan
from .tuning import tune

# A scan keeps some of its own evidence, and the group keeps the result positive definite.
_OWN_WEIGHT_RANGE = (0.02, 0.98)
_FEWEST_VOLUMES_TO_HALVE = 8


class GroupShrinkage:
    """Shrinks scans toward a fitted group.

    A scan with N temporal dimensions keeps the weight N / (N + ``group_rows``), as under an inverse Wishart
    prior. ``group_rows`` minimises the squared error with which one half of each fitted scan predicts
    the other.

    Parameters
    ----------
    cohort : Cohort

    Attributes
    ----------
    group_rows : float
    correlation : array of shape (n_regions, n_regions)
        The group's.
    """

    def __init__(self, cohort: Cohort) -> None:
        self._evidence = whole_site(cohort).evidence
        self._tuning = tune(self._evidence, cohort.analysis.seed)
        self._cohort = cohort
        self._subjects = {_fingerprint(scan): scan.subject for scan in cohort.scans}
        self.correlation = to_correlation(self._tuning.fit(self._evidence.total).covariance())
        self._fitted_groups = {name: self._without(name) for name in set(cohort.subjects)}
        self.group_rows = self._choose_group_rows()

    def own_weight(self, scan: StandardScan) -> float:
        """The weight of the scan's own correlations."""
        n_rows = self._n_rows(scan)
        return float(np.clip(n_rows / (n_rows + self.group_rows), *_OWN_WEIGHT_RANGE))

    def correlation_of(self, scan: StandardScan) -> Floats:
        """The scan's connectome, of shape (n_regions, n_regions). Missing regions follow the group."""
        group, weight = self._group_for(scan), self.own_weight(scan)
        observed = np.ix_(~scan.missing, ~scan.missing)
        shrunk = weight * _pearson(_series(scan)) + (1 - weight) * group[observed]
        if not scan.missing.any():
            return shrunk
        # The missing regions keep the group's regression on the observed ones.
        regression = np.linalg.solve(group[observed], group[~scan.missing]).T
        return to_correlation(group + regression @ (shrunk - group[observed]) @ regression.T)

    def covariance_of(self, scan: StandardScan) -> Floats:
        """`correlation_of` in the scan's own units. A missing region has the scan's median variance."""
        deviations = np.where(scan.missing, np.nanmedian(scan.deviations), scan.deviations)
        return self.correlation_of(scan) * np.outer(deviations, deviations)

    def _group_for(self, scan: StandardScan) -> Floats:
        subject = self._subjects.get(_fingerprint(scan))
        return self.correlation if subject is None else self._fitted_groups[subject]

    def _without(self, subject: str) -> Floats:
        """The group's correlation without one subject, at the weights tuned for all."""
        own = [at for at, name in enumerate(self._cohort.subjects) if name == subject]
        if len(own) == len(self._cohort.scans):
            return self.correlation
        rest = self._evidence.total - self._evidence.moments(own)
        tuning = self._tuning.for_rows(rest.count / self._evidence.total.count)
        return to_correlation(tuning.fit(rest).covariance())

    def _n_rows(self, scan: StandardScan) -> int:
        return project_scan(scan, list(self._evidence.time.factors)).n_directions

    def _choose_group_rows(self) -> float:
        agreements, spreads, half_rows = [], [], []
        for scan in self._cohort.scans:
            series = _series(scan)
            if len(series) >= _FEWEST_VOLUMES_TO_HALVE:
                group = self._group_for(scan)[np.ix_(~scan.missing, ~scan.missing)]
                first, second = (_pearson(half) - group for half in np.array_split(series, 2))
                agreements.append(np.mean(first * second))
                spreads.append(np.mean(first**2 + second**2) / 2)
                half_rows.append(self._n_rows(scan) / 2)
        if not any(spreads):
            return float(len(self.correlation))
        weight = np.clip(sum(agreements) / sum(spreads), *_OWN_WEIGHT_RANGE)
        return float(np.mean(half_rows) * (1 - weight) / weight)


def _series(scan: StandardScan) -> Floats:
    """The scan's uncensored volumes of its observed regions."""
    return fft.idct(scan.cosines, axis=0, norm="ortho")[np.ix_(~scan.censored, ~scan.missing)]


def _pearson(series: Floats) -> Floats:
    centred = series - series.mean(axis=0)
    return to_correlation(centred.T @ centred)


def _fingerprint(scan: StandardScan) -> bytes:
    """The same for a scan in any units or memory layout."""
    return hashlib.sha256(
        np.ascontiguousarray(np.round(scan.cosines[1:3], 3) + 0.0, np.float32).data
    ).digest()
