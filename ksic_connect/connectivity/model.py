"""A fitted site: one region covariance, one time covariance per band, and the log-score."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ksic_connect.connectivity.band import Band
from ksic_connect.connectivity.scans import BandScan, closest_band
from ksic_connect.core.array_types import Flags, Floats, Samples
from ksic_connect.core.choice_of_m import ValidationCurve
from ksic_connect.core.factor import ModeFactor, to_correlation, whiten
from ksic_connect.core.pseudo_covariance import DENSE_LIMIT

# Up to this many, a sparse product forms the precision faster than a dense one.
_FEW_NEIGHBORS = 20


@dataclass(frozen=True, eq=False)
class RegionModel:
    """A region precision ``F @ F.T + modes @ strengths @ modes.T``.

    Attributes
    ----------
    factor : ModeFactor
        F, sparse.
    modes : array of shape (n_regions, k)
    strengths : array of shape (k, k)
    """

    factor: ModeFactor
    modes: Floats
    strengths: Floats

    @classmethod
    def sparse(cls, factor: ModeFactor) -> "RegionModel":
        """The model without a low-rank term."""
        return cls(factor, np.zeros((factor.size, 0)), np.zeros((0, 0)))

    def scaled(self, variance: float) -> "RegionModel":
        """The model of ``variance`` times this covariance."""
        return RegionModel(self.factor.scaled(variance), self.modes, self.strengths / variance)

    def precision(self, rows: Flags | slice = slice(None)) -> Floats:
        """Rows of the precision, dense; by default all."""
        if self.factor.size <= DENSE_LIMIT:
            return self._dense_precision[rows]
        matrix = self.factor.matrix
        return (matrix[rows, :] @ matrix.T).toarray() + self.modes[rows] @ self.strengths @ self.modes.T

    def covariance(self) -> Floats:
        """The covariance, of shape (n_regions, n_regions)."""
        spread = self.factor.covariance_times(self.modes)
        lost = spread @ np.linalg.solve(self._capacitance, self.strengths) @ spread.T
        return self.factor.covariance() - (lost + lost.T) / 2

    @cached_property
    def log_det_precision(self) -> float:
        """The log determinant of the precision."""
        return self.factor.log_det_precision + float(np.linalg.slogdet(self._capacitance)[1])

    def inner_products(self, values: Samples) -> Floats:
        """``values @ precision @ values.T`` for values of shape (r, n_regions)."""
        whitened, loadings = whiten(values, [self.factor]), values @ self.modes
        return whitened @ whitened.T + loadings @ self.strengths @ loadings.T

    def misfits(self, values: Samples) -> Floats:
        """The diagonal of `inner_products`, of shape (r,)."""
        whitened, loadings = whiten(values, [self.factor]), values @ self.modes
        return np.einsum("ij,ij->i", whitened, whitened) + ((loadings @ self.strengths) * loadings).sum(
            axis=1
        )

    def complete(self, values: Samples, missing: Flags) -> tuple[Samples, Floats]:
        """Put the missing columns of ``values``, which are zero, at their conditional mean.

        With them there, `misfits` gives the quadratic form of the observed regions' marginal.

        Returns
        -------
        completed : array of shape (r, n_regions)
        uncertainty : array of shape (n_missing, n_missing)
            The conditional covariance.
        """
        if not missing.any():
            return values, np.zeros((0, 0))
        key = missing.tobytes()
        if key not in self._regressions:
            rows = self.precision(missing)
            uncertainty = np.linalg.inv(rows[:, missing])
            self._regressions[key] = (-rows.T @ uncertainty, uncertainty)
        regression, uncertainty = self._regressions[key]
        completed = values.copy()
        completed[:, missing] = values @ regression
        return completed, uncertainty

    @cached_property
    def _regressions(self) -> dict[bytes, tuple[Floats, Floats]]:
        """Each sweep completes a scan twice."""
        return {}

    @cached_property
    def _dense_precision(self) -> Floats:
        if self.factor.matrix.nnz < _FEW_NEIGHBORS * self.factor.size:
            precision = self.factor.precision().toarray()
        else:
            dense = self.factor.matrix.toarray()
            precision = dense @ dense.T
        if self.modes.size:
            low_rank = self.modes @ self.strengths @ self.modes.T
            precision += (low_rank + low_rank.T) / 2
        return precision

    @cached_property
    def _capacitance(self) -> Floats:
        return np.eye(len(self.strengths)) + self.strengths @ self.modes.T @ self.factor.covariance_times(
            self.modes
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"factor": self.factor, "modes": self.modes, "strengths": self.strengths}


@dataclass(frozen=True, eq=False)
class TimeModel:
    """The covariance of the coefficients in each band that had training scans.

    Attributes
    ----------
    factors : dict of Band to ModeFactor
    """

    factors: dict[Band, ModeFactor]

    def factor(self, band: Band) -> ModeFactor:
        """The band's own factor, or the spectrum of the closest band stretched over it."""
        if band in self.factors:
            return self.factors[band]
        source = closest_band(list(self.factors), band.n_volumes, band.t_r)
        spectrum = np.diagonal(self.factors[source].covariance())
        stretched = np.interp(np.linspace(0, 1, band.rank), np.linspace(0, 1, source.rank), spectrum)
        # A standardised scan spreads a variance of n_volumes over its band.
        return ModeFactor.from_variances(
            stretched * band.n_volumes / band.rank * source.rank / source.n_volumes
        )

    def whiten(self, scan: BandScan) -> tuple[Floats, float]:
        """Whiten a scan in time.

        Returns
        -------
        rows : array of shape (scan.n_directions, n_regions)
        log_det_precision : float
        """
        factor = self.factor(scan.band)
        if scan.seen is None:
            return whiten(scan.values[None], [factor])[0], factor.log_det_precision
        variances, axes = linalg.eigh(scan.seen.T @ factor.covariance_times(scan.seen))
        # The symmetric root keeps each row tied to its direction in `seen`.
        return (axes / np.sqrt(variances)) @ (axes.T @ scan.seen.T) @ scan.values, -np.log(variances).sum()


@dataclass(frozen=True, eq=False)
class SiteModel:
    """A region x time covariance.

    Attributes
    ----------
    region : RegionModel
    time : TimeModel
    settings : dict
        What the fit chose, as plain numbers.
    curve : ValidationCurve or None
        The validation score against the number of region neighbours.
    changes : list of float
        The relative change of the region factor at each sweep.
    """

    region: RegionModel
    time: TimeModel
    settings: dict[str, Any] = field(default_factory=dict)
    curve: ValidationCurve | None = None
    changes: list[float] = field(default_factory=list)

    def negative_log_density(self, scan: BandScan) -> float:
        """That of the scan's observed regions and directions, under the model's marginal on them."""
        rows, time_log_det = self.time.whiten(scan)
        completed, uncertainty = self.region.complete(rows, scan.missing)
        region_log_det = self.region.log_det_precision + np.linalg.slogdet(uncertainty)[1]
        log_det = scan.n_observed * time_log_det + len(rows) * region_log_det
        constant = len(rows) * scan.n_observed * math.log(2 * math.pi)
        return 0.5 * float(constant - log_det + self.region.misfits(completed).sum())

    def log_score(self, scans: Sequence[BandScan]) -> float:
        """The negative log density per projected value, in nats. Lower is better."""
        n_values = sum(scan.n_directions * scan.n_observed for scan in scans)
        return sum(map(self.negative_log_density, scans)) / n_values


def to_partial_correlation(precision: Floats) -> Floats:
    """The correlation of each two regions given all others, with ones on the diagonal."""
    return 2 * np.eye(len(precision)) - to_correlation((precision + precision.T) / 2)
